"""The detector's figures for the last windows."""

import math
from collections import deque

import numpy as np

MAGNITUDE, VARIANCE, FREQUENCY = range(3)


class Windows:
    """Times are in seconds of the stream."""

    def __init__(self, origin_s: float, length_s: float) -> None:
        self.origin, self.length = origin_s, length_s
        self.is_complete = False  # the stream is over
        self._batches: deque[tuple[int, np.ndarray]] = deque()

    def add(self, first: int, figures: np.ndarray) -> None:
        """Windows from number `first` on: figures × windows × tones, of which the first three are used."""
        self._batches.append((first, figures))

    def forget(self, before: float) -> None:
        number = self.number(before)
        while len(self._batches) > 1 and self._batches[1][0] < number:
            self._batches.popleft()

    def number(self, time: float) -> float:
        return (time - self.origin) / self.length

    def is_last(self, number: int) -> bool:
        """Whether the stream ends before that window."""
        return self.is_complete and number >= self._batches[-1][0] + self._batches[-1][1].shape[1]

    def between(self, first: int, end: int, tones: slice = slice(None)) -> np.ndarray:
        """Figures × windows × tones. A window that was never seen is silent, and has no variance."""
        found = np.zeros((3, max(end - first, 0), self._batches[0][1][0, :0, tones].shape[1]))
        for start, figures in self._batches:
            low, high = max(first, start), min(end, start + figures.shape[1])
            if low < high:
                found[:, low - first : high - first] = figures[:3, low - start : high - start, tones]
        return found

    def inside(self, start: float, end: float) -> tuple[int, int]:
        """The numbers of the first whole window and of the one after the last."""
        return math.ceil(self.number(start)), math.floor(self.number(end))
