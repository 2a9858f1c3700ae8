"""Exact carrier phases at any sample of an endless stream."""

from functools import lru_cache

import numpy as np

from ..model.tones import CYCLE_BITS, Tones

_TURN = 2**64  # steps of phase in a whole turn
_TABLE = 64  # windows in the table of fine rotations


class Clock:
    """The phase by which each listed carrier has turned at the start of a window.

    Phases are 64-bit fractions of a turn, so they wrap instead of losing digits.
    """

    def __init__(self, tones: Tones, window: int, first_sample: int) -> None:
        self._start = _turns(tones, first_sample)[:, None]
        self._step = _turns(tones, window)[:, None]
        self._fine = np.exp(1j * _radians(self._step * np.arange(_TABLE, dtype=np.uint64)))[:, None, :]

    def _angles(self, index: np.ndarray) -> np.ndarray:
        """Radians, tones × windows."""
        return _radians(self._start + self._step * index.astype(np.uint64))

    def rotations(self, index: np.ndarray) -> np.ndarray:
        """exp(j·angle) for ascending windows, from two short tables."""
        first, last = index[0] // _TABLE, index[-1] // _TABLE
        coarse = np.exp(1j * self._angles(_TABLE * np.arange(first, last + 1)))
        every = (coarse[:, :, None] * self._fine).reshape(len(coarse), -1)
        return every.take(index - first * _TABLE, axis=1)


def advance(tones: Tones, samples: int) -> np.ndarray:
    """The radians by which each carrier turns in so many samples, from −π to π."""
    return _radians(_steps(tones) * np.uint64(samples % _TURN))


@lru_cache(maxsize=8)
def _steps(tones: Tones) -> np.ndarray:
    """Their rounding adds up to under 2e-7 rad in 1e12 samples."""
    return _turns(tones, 1)


def _turns(tones: Tones, samples: int) -> np.ndarray:
    return np.array([(cycles * int(samples) * _TURN >> CYCLE_BITS) % _TURN for cycles in tones.cycles], np.uint64)


def _radians(turns: np.ndarray) -> np.ndarray:
    return turns.view(np.int64) * (2 * np.pi / _TURN)
