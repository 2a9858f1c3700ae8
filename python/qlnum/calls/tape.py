"""The recent rows of a stream, under their numbers in it."""

from typing import Any

import numpy as np


class Tape:
    def __init__(self, shape: tuple[int, ...], dtype: Any, first: int = 0) -> None:
        self.first = self.end = first  # the numbers of the oldest row, and of the next
        self._rows = np.empty((0, *shape), dtype)
        self._origin = first  # the number of row 0 in memory

    def __getitem__(self, numbers: slice) -> np.ndarray:
        assert self.first <= numbers.start <= numbers.stop <= self.end
        return self._rows[numbers.start - self._origin : numbers.stop - self._origin]

    @property
    def held(self) -> np.ndarray:
        return self[self.first : self.end]

    def extend(self, count: int) -> np.ndarray:
        """So many new rows, for the caller to fill."""
        if self.end + count - self._origin > len(self._rows):
            held = self.held
            needed = len(held) + count
            if not 1.25 * needed <= len(self._rows) <= 4 * needed:
                self._rows = np.empty((2 * needed, *held.shape[1:]), held.dtype)
            self._rows[: len(held)] = held
            self._origin = self.first
        self.end += count
        return self[self.end - count : self.end]

    def forget(self, before: int) -> None:
        self.first = min(max(self.first, before), self.end)
