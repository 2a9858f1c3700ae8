"""Where a call's tones may lie in one stretch: the few tunings that its peaks suggest."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..dsp.compiled import entry_point, inlined
from .plan import Plan
from .spectrogram import DB
from .stretch import Stretch, middle

_LEAST_SNR, _MOST_SNR = 3.0, 15.0  # a peak votes with what it has between these
_FINE = 4  # cells of the votes in a bin
_LEAST_ERROR = 0.4  # bins: a weak peak's place is no better known
_MOST_TUNINGS = 3
_DISTINCT = 1.2  # deviations, on average, between the tones of two tunings that are both tried
_RUNNER_UP = 0.4  # of the best tuning's votes
_MOST_STEPS = 200  # of scale, and of shift
_FEWEST_LINES, _FRAMES_A_LINE = 8, 32  # where any frequency will do: so many are tried, and one more for so many frames
_LINES_APART = 2.0  # bins
_DROWNED, _AS_LOUD = 10 * DB, 3 * DB  # a line that stays within the second under one that is the first louder is none


class Tunings(NamedTuple):
    """The likeliest comes first."""

    places: np.ndarray  # tunings × tones
    priors: np.ndarray
    errors: np.ndarray  # bins: for each tone, its deviation from its place


class Tuner:
    """A sender's clock scales all its tones, and a receiver's dial shifts them."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._errors = plan.own_errors(plan.freqs) / plan.bin_hz
        self._blur = np.hypot(self._errors, _LEAST_ERROR)
        steps = min(math.ceil(1.5 * (plan.tolerances / plan.bin_hz / self._blur).max()), _MOST_STEPS // 2)
        scales = np.linspace(-1, 1, 2 * steps + 1) if plan.pattern.accuracy or plan.pattern.is_measured else np.zeros(1)
        steps = min(math.ceil(2 * plan.shift / plan.bin_hz), _MOST_STEPS)
        shifts = np.linspace(-plan.shift, plan.shift, 2 * steps + 1)
        freqs = plan.freqs + scales[:, None, None] * plan.tolerances * np.sign(plan.freqs) + shifts[:, None]
        self._places = plan.place(freqs).reshape(-1, len(plan.freqs))
        self._priors = np.repeat(np.exp(-2 * scales**2), len(shifts))  # half a tolerance is one deviation
        self._priors /= self._priors.sum()
        self._tiebreak = self._priors**0.01
        self._smoothing = _FINE * float(np.median(self._blur))

    def tunings(self, stretch: Stretch) -> Tunings:
        frames, places, snr = stretch.peaks(_LEAST_SNR)
        weights = np.minimum(snr, _MOST_SNR) - _LEAST_SNR
        cells = np.rint(np.maximum(places, 0) * _FINE).astype(int)
        votes = np.bincount(cells, weights, _FINE * self._plan.bins).astype(float)
        if self._plan.pattern.is_measured:
            return self._lines(stretch, votes, frames, places, weights)
        votes = ndimage.gaussian_filter1d(votes, self._smoothing) + 1e-9
        scores, chosen, priors = self._tiebreak.copy(), np.empty(_MOST_TUNINGS, int), np.zeros(_MOST_TUNINGS)
        count = _choose(
            votes, self._places, self._priors, self._blur, scores, np.empty_like(self._blur), chosen, priors
        )
        return Tunings(self._places[chosen[:count]], priors[:count], self._errors)

    def _lines(
        self, stretch: Stretch, votes: np.ndarray, frames: np.ndarray, places: np.ndarray, weights: np.ndarray
    ) -> Tunings:
        """Where any frequency will do, the tones are the commonest lines."""
        votes = ndimage.gaussian_filter1d(votes, _FINE * _LEAST_ERROR)
        is_top = (votes == ndimage.maximum_filter1d(votes, 2 * round(_FINE * _LINES_APART) + 1)) & (votes > 0)
        tops = np.flatnonzero(is_top)
        tops = tops[(tops >= _FINE * self._places.min()) & (tops <= _FINE * self._places.max())]
        loudest, lines = stretch.power.max(axis=1), []
        for top in tops[np.argsort(-votes[tops])][: _FEWEST_LINES + len(stretch) // _FRAMES_A_LINE]:
            is_near = np.abs(places - top / _FINE) < _LINES_APART / 2
            levels = stretch.power[:, min(round(top / _FINE), self._plan.bins - 1)]
            if is_near.any() and not self._is_drowned(levels, loudest, frames[is_near]):
                lines.append(np.average(places[is_near], weights=weights[is_near] + 1e-9))
        found = np.sort(lines)
        return Tunings(found[None], np.ones(1), self._plan.own_errors(self._plan.freq(found)) / self._plan.bin_hz)

    def _is_drowned(self, levels: np.ndarray, loudest: np.ndarray, seen: np.ndarray) -> bool:
        """Whether it goes on unchanged under much louder sound, as a whine does and no symbol."""
        usual = middle(levels[seen])
        under = np.sort(levels[loudest > usual + _DROWNED])
        shortest = self._plan.frames(self._plan.pattern.shortest)
        return len(under) >= max(shortest, 1) and bool(under[len(under) // 4] > usual - _AS_LOUD)


@entry_point
def _choose(
    votes: np.ndarray,
    places: np.ndarray,
    priors: np.ndarray,
    blur: np.ndarray,
    scores: np.ndarray,
    weights: np.ndarray,
    chosen: np.ndarray,
    shares: np.ndarray,
) -> int:
    """The tunings with most votes, and how many there are. Each takes the `priors` of those that are like it."""
    tunings, tones = places.shape
    for tuning in range(tunings):
        total = 0.0
        for tone in range(tones):
            total += _votes_at(votes, places[tuning, tone])
        scores[tuning] *= total
    enough = 0.0
    for count in range(len(chosen)):
        best, total = 0, 0.0
        for tuning in range(tunings):
            best = tuning if scores[tuning] > scores[best] else best
        if scores[best] <= enough:
            return count
        chosen[count], enough = best, max(enough, _RUNNER_UP * scores[best])
        for tone in range(tones):
            weights[tone] = _votes_at(votes, places[best, tone]) / blur[tone]
            total += weights[tone] * blur[tone]
        for tuning in range(tunings):
            distance = 0.0
            for tone in range(tones):
                distance += abs(places[tuning, tone] - places[best, tone]) * weights[tone]
            if distance < _DISTINCT * total and scores[tuning] > 0:
                shares[count] += priors[tuning]
                scores[tuning] = 0
    return len(chosen)


@inlined
def _votes_at(votes: np.ndarray, place: float) -> float:
    at = min(max(place * _FINE, 0.0), len(votes) - 1.0)
    cell = min(int(at), len(votes) - 2)
    return float(votes[cell] + (at - cell) * (votes[cell + 1] - votes[cell]))
