"""Evidence of an FM carrier whose envelope is not steady: one that two transmitters fade, or one as weak as the noise.

Such a carrier still gathers its power about the middle of the filter, so that each sample resembles the one before.
How much the channel's noise does so is learnt while there is no carrier, since a radio's own filters may shape it.
"""

import numpy as np
from scipy import special

from .channelizer import Passband

_WEAKEST = 4.0  # deviations from noise at which a block says nothing either way: a carrier 6 dB under the noise
_IDLE_BLOCKS = 100  # over which the noise is averaged: 3 s
_LONGEST_BLOCKS = 333  # 10 s, which holds the longest page. A hump that is never steady for longer is the new noise


class Hump:
    """The arrays have an entry for each channel."""

    def __init__(self, passband: Passband, channels: int) -> None:
        unlimited = np.average(np.cos(2 * np.pi * np.fft.fftfreq(passband.size)), weights=passband.response**2)
        # The likeness of white noise behind a limiter (Van Vleck and Middleton), and its deviation in one block.
        self._flat = np.pi / 4 * unlimited * special.hyp2f1(0.5, 0.5, 2, unlimited**2)
        self._deviation = np.sqrt((1 - self._flat**2) / (2 * passband.hop))
        self._idle = np.full(channels, self._flat)
        self._unsteady_blocks = np.zeros(channels, int)
        self._blocks = 0

    def evidence(self, likeness: np.ndarray, is_steady: np.ndarray, is_open: np.ndarray) -> np.ndarray:
        """Nats for one more block. `likeness` is the correlation of neighbouring samples, about the filter's middle."""
        self._blocks = min(self._blocks + 1, _IDLE_BLOCKS)
        self._unsteady_blocks = (self._unsteady_blocks + 1) * (is_open & ~is_steady)
        share = np.where(self._unsteady_blocks > _LONGEST_BLOCKS, 1, ~(is_open | is_steady) / self._blocks)
        self._idle += share * (likeness - self._idle)
        deviations = (likeness - np.maximum(self._idle, self._flat)) / self._deviation
        return np.asarray(2 * _WEAKEST * (deviations - _WEAKEST))
