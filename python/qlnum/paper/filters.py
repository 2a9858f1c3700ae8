"""A causal filter along the last axis, which is time in windows. It gives the same however its input is cut."""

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
