"""The noise floor of a spectrum, from the medians beside each bin. They are taken only where they are needed."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

MAIN_LOBE = 2.0  # bins to either side, under a Hann window
FLANK = 31  # bins on each side of a peak that give its floor: their median is good to about 1 dB
_FLANKS_IN_SPECTRUM = 3  # at least, so that the two flanks of a peak do not meet on the far side
_LONG_SPECTRUM, _MEDIANS_IN_FLANK = 4096, 3  # bins, beyond which so few medians to a flank's width save time
_BATCH = 2**12  # flanks at once, to stay in the cache
_ROUNDING = 1e-12  # of the strongest bin; below this lies the error of float32


def usual_flank(frame: int) -> int:
    return min(FLANK, frame // _FLANKS_IN_SPECTRUM | 1)


class Floor:
    """The higher of the medians on either side, so that a slope or the edge of a filter does not pass for a peak."""

    def __init__(self, power: np.ndarray, flank: int) -> None:
        self.power, self._half, self._reach = power, flank // 2, flank // 2 + int(MAIN_LOBE)
        self._step = 1 if len(power) <= _LONG_SPECTRUM else flank // _MEDIANS_IN_FLANK  # bins that share a median
        self._padded = np.pad(power, (self._half, self._half + self._reach + self._step), mode="wrap")
        self._flanks = sliding_window_view(self._padded, flank)[self._step // 2 : len(power) : self._step]
        self._least = _ROUNDING * power.max()

    def at(self, bins: np.ndarray) -> np.ndarray:
        sides = np.add.outer([-self._reach, self._reach], bins) % len(self.power) // self._step % len(self._flanks)
        needed = np.zeros(len(self._flanks), bool)
        needed[sides] = True
        medians = np.zeros(len(self._flanks))
        for batch in np.array_split(np.flatnonzero(needed), 1 + sides.size // _BATCH):
            medians[batch] = np.partition(self._flanks[batch], self._half)[:, self._half]
        return np.asarray(medians[sides].max(axis=0).clip(min=self._least))

    def exceeded(self, ratio: float) -> np.ndarray:
        """The bins whose power is over `ratio` times the floor."""
        # Most of the lower flank must then lie under power / ratio, and to count is far quicker than to sort.
        served = sliding_window_view(self._padded[self._half + self._reach :], self._step)[:: self._step]
        possible = [np.arange(len(self._flanks), len(served))]  # the last bins may have no flank of their own
        for first in range(0, len(self._flanks), _BATCH):
            flanks = self._flanks[first : first + _BATCH]
            limits = np.asfortranarray(served[first : first + len(flanks)]).max(axis=1) / ratio
            under = np.einsum("ij->i", (flanks <= limits[:, None]).view(np.uint8))
            possible.append(first + np.flatnonzero(under > self._half))
        bins = np.add.outer(self._step * np.concatenate(possible), np.arange(self._step))
        bins = np.sort((bins[bins < len(self.power)] + self._reach) % len(self.power))
        return np.asarray(bins[self.power[bins] > ratio * self.at(bins)])
