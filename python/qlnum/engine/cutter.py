"""Cuts a stream into whole windows."""

import numpy as np

_CHEAP_COPY = 2**16  # samples: to copy so many costs less than a batch of its own for the window that waited


class Cutter:
    """Window 0 begins at `first_sample`, and the first to be cut at `start`."""

    def __init__(self, window: int, first_sample: int, start: int) -> None:
        self._window, self._first_sample = window, first_sample
        self.done = (start - first_sample) // window  # the number of the next window
        self.unfinished: list[np.ndarray] = []  # its start
        self.leftover = 0  # the length of that

    @property
    def next_window(self) -> int:
        """The sample at which it begins."""
        return self._first_sample + self.done * self._window

    def cut(self, samples: np.ndarray) -> list[np.ndarray]:
        """Runs of windows × samples. The rest waits for the next call."""
        window, waiting = self._window, self.leftover
        windows, self.leftover = divmod(waiting + len(samples), window)
        if not windows:
            self.unfinished += [samples.copy()] if len(samples) else []
            return []
        self.done += windows
        end = len(samples) - self.leftover
        unfinished, self.unfinished = self.unfinished, [samples[end:].copy()] if self.leftover else []
        if not waiting:
            return [samples[:end].reshape(-1, window)]
        joined = end if end <= _CHEAP_COPY else window - waiting
        runs = np.concatenate([*unfinished, samples[:joined]]), samples[joined:end]
        return [run.reshape(-1, window) for run in runs if len(run)]
