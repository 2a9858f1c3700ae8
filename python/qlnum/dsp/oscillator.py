"""Exact carrier phases at any sample of an endless stream."""

from functools import lru_cache

import numpy as np

from ..model.tones import CYCLE_BITS, Tones

_TURN = 2**64  # steps of phase in a whole turn
STEP = 2 * np.pi / _TURN  # radians


def advance(tones: Tones, samples: int) -> np.ndarray:
    """The radians by which each carrier turns in so many samples, from −π to π."""
    return radians_of(_steps(tones) * np.uint64(samples % _TURN))


@lru_cache(maxsize=8)
def _steps(tones: Tones) -> np.ndarray:
    """Their rounding adds up to under 2e-7 rad in 1e12 samples."""
    return turns_in(tones, 1)


def turns_in(tones: Tones, samples: int) -> np.ndarray:
    """The same as 64-bit fractions of a turn, which wrap instead of losing digits."""
    return np.array([(cycles * int(samples) * _TURN >> CYCLE_BITS) % _TURN for cycles in tones.cycles], np.uint64)


def radians_of(turns: np.ndarray) -> np.ndarray:
    return turns.view(np.int64) * STEP
