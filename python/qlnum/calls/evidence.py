"""How well the windows bear out each symbol at a given time, at about the level of its call's other tones."""

import math
from collections.abc import Sequence
from functools import cached_property
from statistics import median

import numpy as np

from ..model.results import Event
from .alphabet import Alphabet
from .sounds import LEAST_SPREAD, snr_of
from .windows import MAGNITUDE, VARIANCE, Windows

_LEVELS = np.array([-2.0, -1.0, 0.0, 1.0])[:, None, None]  # standard deviations from the call's mean level
_LEVEL_WEIGHTS = np.array([0.06, 0.24, 0.4, 0.3])[:, None, None]  # a normal distribution's; the last takes its tail
_PUREST = 1e-3  # of a tone's power: less noise than this is not believed
_OFF_TUNE = 1.5  # tolerances, as for an event
_FREQUENCY_NOISE = 1.2  # bins, over the root of the SNR: three standard deviations
_LONE = math.log(0.01)  # that other sound puts a line on a given tone, which is then no half of a chord
_AUDIBLE, _OVER_NOISE = 0.01, 15.0  # of a tone's power, and of the noise's: a window with more holds some sound
_SILENT = -3.0  # nats in each window, of which a symbol fills three or more


class Evidence:
    """For the time `span`, which is in seconds like all here. `events` are the call's."""

    def __init__(
        self,
        events: Sequence[Event],
        span: tuple[float, float],
        alphabet: Alphabet,
        windows: Windows,
        tolerances: np.ndarray,
    ) -> None:
        self._events, self._alphabet, self._windows, self._tolerances = events, alphabet, windows, tolerances
        mean = sum(event.level_db for event in events) / len(events)
        spread = math.sqrt(sum((event.level_db - mean) ** 2 for event in events) / len(events))
        self._amplitudes = 10 ** ((mean + max(spread, LEAST_SPREAD) * _LEVELS) / 20)
        self._first, end = windows.inside(*span)
        self._figures = figures = windows.between(self._first, end)
        power = 10 ** (mean / 10)
        self._audible = power * max(_AUDIBLE, _OVER_NOISE / median(map(snr_of, events)))
        np.maximum(figures[VARIANCE], _PUREST * power, out=figures[VARIANCE])
        weakest = self._amplitudes[0, 0, 0]
        bounds = ((2 * figures[MAGNITUDE] - weakest) / figures[VARIANCE]).max(axis=1) * weakest
        self._bounds: list[float] = bounds.tolist()  # for each window, the most nats that any tone can have

    def is_silent(self, start: float, end: float) -> bool:
        """Whether no symbol can lie there, by a test that spares a clear call the search."""
        return max(self._bounds[self._inside(start, end)], default=0.0) < _SILENT

    def sounding(self, start: float, end: float, may_hide_talk: bool) -> float:
        """For how long there is any sound there; or if it `may_hide_talk`, noise as loud as a symbol."""
        rows = self._inside(start, end)
        is_audible = self._figures[MAGNITUDE, rows].max(axis=1) ** 2 > self._audible
        return float((is_audible | (may_hide_talk & (np.array(self._bounds[rows]) > 0))).sum() * self._windows.length)

    def _inside(self, start: float, end: float) -> slice:
        first, last = self._windows.inside(start, end)
        return slice(max(first - self._first, 0), max(last - self._first, 0))

    def nats(self, starts: np.ndarray, length: float | np.ndarray, is_rough: bool = False) -> np.ndarray:
        """The log likelihood ratio of each symbol from each start on: starts × symbols. Roughly: at one level only."""
        sums, windows = self._sums[1:2] if is_rough else self._sums, self._windows
        places = (np.concatenate([starts, starts + length]) - windows.origin) / windows.length - self._first
        places = np.minimum(np.maximum(places, 0), sums.shape[1] - 2)
        whole = places.astype(int)
        below = sums[:, whole]
        sums = below + (sums[:, whole + 1] - below) * (places - whole)[:, None]
        each = sums[:, len(starts) :] - sums[:, : len(starts)]
        nats = each.max(axis=0)
        if not is_rough:
            nats += np.log((_LEVEL_WEIGHTS * np.exp(each - nats)).sum(axis=0))
        chords = nats[:, self._alphabet.chords].sum(axis=2)
        if self._alphabet.sizes[0] > 1:
            chords -= np.logaddexp(0.0, nats.max(axis=1, keepdims=True) + _LONE)
        return np.asarray(chords)

    @cached_property
    def _sums(self) -> np.ndarray:
        """The running sum of the log likelihood ratio: levels × windows × tones, and a last tone that adds nothing."""
        (magnitude, variance, frequency), amplitudes, freqs = self._figures, self._amplitudes, self._alphabet.freqs
        offset = median(event.freq_hz - freqs[event.index] for event in self._events)
        beyond = (np.abs(frequency - freqs - offset) - _OFF_TUNE * self._tolerances) * self._windows.length
        is_other = beyond * magnitude > _FREQUENCY_NOISE * np.sqrt(variance)
        # Rice's likelihood against Rayleigh's, with Amos's bound for log I₀.
        root = np.sqrt((2 * np.where(is_other, 0.0, magnitude / variance) * amplitudes) ** 2 + 2.25)
        nats = root - 1.5 - np.log((root + 0.5) / 2) / 2 - amplitudes**2 / variance
        sums = np.zeros((len(amplitudes), len(magnitude) + 2, len(freqs) + 1))
        np.cumsum(nats, axis=1, out=sums[:, 1:-1, :-1])
        sums[:, -1] = sums[:, -2]
        return sums
