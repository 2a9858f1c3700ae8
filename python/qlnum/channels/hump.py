"""Evidence of an FM carrier whose envelope is not steady: one that two transmitters fade, or one as weak as the noise.

Such a carrier still gathers its power about the middle of the filter, so that each sample resembles the one before.
How much the channel's noise does so is learnt while there is no carrier, since a radio's own filters may shape it.
"""

import numpy as np
from scipy import special

from .channelizer import Passband

_WEAKEST = 4.0  # deviations from noise at which a block says nothing either way: a carrier 6 dB under the noise
_STEADY = 10.0  # nats from the envelope of one block, which noise has once in 1e6
_IDLE_BLOCKS = 100  # over which the noise is averaged: 3 s
_LONGEST_BLOCKS = 333  # 10 s, which holds the longest page. A hump that is never steady for longer is the new noise
_LONGEST_UNLEARNT = 25  # the same before any noise has been heard: 0.75 s, which holds a fade


class Hump:
    """The arrays have an entry for each channel."""

    def __init__(self, passband: Passband, channels: int) -> None:
        unlimited = np.average(np.cos(2 * np.pi * np.fft.fftfreq(passband.size)), weights=passband.response**2)
        # The likeness of white noise behind a limiter (Van Vleck and Middleton), and its deviation in one block.
        self._flat = np.pi / 4 * unlimited * special.hyp2f1(0.5, 0.5, 2, unlimited**2)
        self._deviation = np.sqrt((1 - self._flat**2) / (2 * passband.hop))
        self._idle = np.full(channels, self._flat)
        self._unsteady_blocks = np.zeros(channels, int)
        self._idle_blocks = np.zeros(channels, int)
        self._has_begun = False

    def evidence(self, likeness: np.ndarray, steadiness: np.ndarray, is_open: np.ndarray) -> np.ndarray:
        """Nats for one more block, beside the `steadiness` of its envelope, also in nats.

        `likeness` is the correlation of neighbouring samples, about the filter's middle.
        """
        if not self._has_begun:  # the first block is partly empty
            self._has_begun = True
            return steadiness
        is_steady = steadiness > _STEADY
        is_idle = ~(is_open | is_steady)
        self._idle_blocks = np.minimum(self._idle_blocks + is_idle, _IDLE_BLOCKS)
        self._unsteady_blocks = (self._unsteady_blocks + 1) * (is_open & ~is_steady)
        is_too_long = self._unsteady_blocks > np.where(self._idle_blocks, _LONGEST_BLOCKS, _LONGEST_UNLEARNT)
        share = np.where(is_too_long, 1, is_idle / np.maximum(self._idle_blocks, 1))
        self._idle += share * (likeness - self._idle)
        deviations = (likeness - np.maximum(self._idle, self._flat)) / self._deviation
        return np.asarray(2 * _WEAKEST * (deviations - _WEAKEST))
