"""White noise, measured in what a fit of all listed tones leaves, so that no wrong count or phase inflates it."""

from itertools import combinations

import numpy as np
from scipy.special import betaincinv

from ..dsp.batch import NO_POWER
from ..dsp.compiled import entry_point
from ..model.checks import require_room

_SPANS = (1, 3, 9, 27)  # windows: each is three of the one before
_RING = 32  # windows: more than two of the third span
_FALSE_CHANGE = 3e-4  # how often steady noise may look changed, for each comparison of two spans
_LEAST_CHANGE = 1.1  # a ratio of powers: smaller changes are averaged
_ROUNDING = 1e-7  # of the window's power: float32 correlations leave no less


class WhiteNoise:
    """Averages over the longest recent span that agrees with every shorter one, so a change shows at once."""

    def __init__(self, window: int, iq: bool, tone_count: int, sigma: float | None) -> None:
        self._sigma, self._bins = sigma, window if iq else window / 2
        self._free_bins = self._bins - tone_count
        require_room(self._free_bins >= 1 or sigma is not None, window, tone_count)
        self._sums, self._age = np.zeros((len(_SPANS), _RING)), 0
        self._limits = np.zeros((len(_SPANS), len(_SPANS), 2))
        for short, long in combinations(range(len(_SPANS)), 2):
            inside, outside = max(self._free_bins, 1) * np.array([_SPANS[short], _SPANS[long] - _SPANS[short]])
            low, high = betaincinv(inside, outside, [_FALSE_CHANGE, 1 - _FALSE_CHANGE]) * (inside + outside) / inside
            self._limits[short, long] = min(low, 1 / _LEAST_CHANGE), max(high, _LEAST_CHANGE)
        self(np.zeros(0), np.zeros(0))  # compiles

    def __call__(self, power: np.ndarray, explained: np.ndarray) -> np.ndarray:
        """σ for each window, from its mean power and the part of that which the fit explains."""
        if self._sigma is not None:
            return np.full(len(power), self._sigma)
        sigma = np.empty(len(power))
        _average(power, explained, self._bins / self._free_bins, self._limits, self._sums, self._age, sigma)
        self._age += len(power)
        return sigma


@entry_point
def _average(
    power: np.ndarray,
    explained: np.ndarray,
    gain: float,
    limits: np.ndarray,
    sums: np.ndarray,
    age: int,
    sigma: np.ndarray,
) -> None:
    """`sums` is a ring for each span, of the levels over that span up to each window."""
    for row in range(len(power)):
        now, slot = age + row, (age + row) % _RING
        floor = sums[0, slot] = max(power[row] - explained[row], _ROUNDING * power[row] + NO_POWER) * gain
        is_steady = True
        for long in range(1, len(_SPANS)):
            parts, step = sums[long - 1], _SPANS[long - 1]
            sums[long, slot] = parts[slot] + parts[(now - step) % _RING] + parts[(now - 2 * step) % _RING]
            mean = sums[long, slot] / min(now + 1, _SPANS[long])
            for short in range(long):
                expected = mean * min(now + 1, _SPANS[short])
                is_steady &= limits[short, long, 0] * expected < sums[short, slot] < limits[short, long, 1] * expected
            if is_steady:
                floor = mean
        sigma[row] = np.sqrt(floor)
