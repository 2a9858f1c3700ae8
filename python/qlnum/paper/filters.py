"""Causal filters along the last axis, which is time in windows. Each gives the same however its input is cut."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike


class Delay:
    """Puts the `depth` earlier values in front of the new ones."""

    def __init__(self, depth: int, initial: ArrayLike = 0) -> None:
        self._depth, self._kept = depth, initial

    def __call__(self, values: np.ndarray) -> np.ndarray:
        joined = np.empty((*values.shape[:-1], self._depth + values.shape[-1]), values.dtype)
        joined[..., : self._depth], joined[..., self._depth :] = self._kept, values
        self._kept = joined[..., values.shape[-1] :].copy()
        return joined


class LeakySum:
    """Sums that forget over `horizon` windows. One more than the values: [:-1] are before each, and [1:] after."""

    def __init__(self, horizon: float) -> None:
        from scipy.signal import lfilter  # takes half a second, which only the paper's rule need wait for

        self._filter, self._last = partial(lfilter, [1.0], [1.0, 1 / horizon - 1]), np.zeros(1)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        joined = np.concatenate([np.broadcast_to(self._last, (*values.shape[:-1], 1)), values], axis=-1)
        sums = np.asarray(self._filter(joined))
        self._last = sums[..., -1:].copy()
        return sums
