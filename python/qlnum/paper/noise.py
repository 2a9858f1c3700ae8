"""White noise, measured in what a fit of all listed tones leaves, so that no wrong count or phase inflates it."""

from itertools import combinations, pairwise

import numpy as np
from scipy.special import betaincinv

from ..dsp.batch import NO_POWER
from ..model.checks import require_room

_SPANS = (1, 3, 9, 27)  # windows
_FALSE_CHANGE = 3e-4  # how often steady noise may look changed, for each comparison of two spans
_LEAST_CHANGE = 1.1  # a ratio of powers: smaller changes are averaged
_ROUNDING = 1e-7  # of the window's power: float32 correlations leave no less


class WhiteNoise:
    """Averages over the longest recent span that agrees with every shorter one, so a change shows at once."""

    def __init__(self, window: int, iq: bool, tone_count: int, sigma: float | None) -> None:
        self._sigma, self._bins = sigma, window if iq else window / 2
        self._free_bins = self._bins - tone_count
        require_room(self._free_bins >= 1 or sigma is not None, window, tone_count)
        self._recent, self._age, self._limits = np.zeros(_SPANS[-1] - 1), 0, {}
        for short, long in combinations(range(len(_SPANS)), 2):
            inside, outside = max(self._free_bins, 1) * np.array([_SPANS[short], _SPANS[long] - _SPANS[short]])
            low, high = betaincinv(inside, outside, [_FALSE_CHANGE, 1 - _FALSE_CHANGE]) * (inside + outside) / inside
            self._limits[short, long] = min(low, 1 / _LEAST_CHANGE), max(high, _LEAST_CHANGE)

    def __call__(self, power: np.ndarray, explained: np.ndarray) -> np.ndarray:
        """σ for each window, from its mean power and the part of that which the fit explains."""
        if self._sigma is not None:
            return np.full(len(power), self._sigma)
        levels = np.maximum(power - explained, _ROUNDING * power + NO_POWER) * self._bins / self._free_bins
        sums, age, means = np.append(self._recent, levels), self._age + np.arange(1, len(levels) + 1), [levels]
        self._recent, self._age = sums[len(levels) :].copy(), self._age + len(levels)
        for step, span in pairwise(_SPANS):
            sums = sums[2 * step :] + sums[step:-step] + sums[: -2 * step]
            means.append(sums[-len(levels) :] * (1 / np.minimum(age, span)))
        floor, steady = levels, np.ones(len(levels), bool)
        for long in range(1, len(_SPANS)):
            for short in range(long):
                low, high = self._limits[short, long]
                ratio = means[short] / means[long]
                steady &= (ratio > low) & (ratio < high)
            floor = np.where(steady, means[long], floor)
        return np.asarray(np.sqrt(floor))
