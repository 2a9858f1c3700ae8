"""How strong the samples are, and how many of them are clipped."""

import math
from typing import NamedTuple

import numpy as np

_FULL_SCALE = (0.98, 1.005)  # where the last codes of a converter of 8 bits or more lie. Floats may go on beyond
_LOOKS = 2**12  # samples of each array that are looked at, which show a share of 1 % to a fifth of it


class Level(NamedTuple):
    level_db: float  # mean power against that of a full-scale sample; -inf for silence or no samples
    clipped: float  # the share of samples at full scale, in I or Q


class LevelMeter:
    """For real or IQ samples whose full scale is 1."""

    def __init__(self) -> None:
        self._samples = 0
        self._energy = self._clipped = 0.0

    def add(self, samples: np.ndarray) -> None:
        """Takes more samples. Of a long array it looks at some, evenly spread."""
        if not len(samples):
            return
        step = len(samples) // _LOOKS | 1  # odd, so that a tone at a quarter of the rate shows all its phases
        some = samples[::step]
        values = np.array([some.real, some.imag], float)
        values[~(np.abs(values) < np.finfo(np.float32).max)] = 0
        # A sine that only reaches full scale is not clipped. One that is has the very same value again and again.
        rails = [rail for rail in (values.min(), values.max()) if _FULL_SCALE[0] < abs(rail) < _FULL_SCALE[1]]
        self._samples += len(samples)
        self._energy += len(samples) * float(np.square(values).sum(axis=0).mean())
        self._clipped += len(samples) * float(np.isin(values, rails).any(axis=0).mean())

    def take(self) -> Level:
        """The figures of the samples added since the last call."""
        count = max(self._samples, 1)
        level = Level(10 * math.log10(self._energy / count) if self._energy else -math.inf, self._clipped / count)
        self._samples = 0
        self._energy = self._clipped = 0.0
        return level
