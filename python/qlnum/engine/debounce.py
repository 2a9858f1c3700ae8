"""`hold`: a tone changes state only once so many windows in a row agree. Tones start absent."""

import numpy as np

from ..model.order import topped_up


class Debounce:
    def __init__(self, tone_count: int) -> None:
        self.verdict = np.zeros(tone_count, bool)  # the rule's last
        self.run = np.zeros(tone_count, int)  # the windows for which it has stood
        self.held = np.zeros(tone_count, bool)

    def __call__(self, present: np.ndarray, hold: int, min_count: int) -> np.ndarray:
        """Tones × windows."""
        if hold <= 1:
            self.verdict = self.held = present[:, -1].copy()
            return present
        time = np.arange(present.shape[1])
        flipped = present != np.column_stack([self.verdict, present[:, :-1]])
        run = time + 1 - np.maximum.accumulate(np.where(flipped, time, -self.run[:, None]), axis=1)
        settled = np.maximum.accumulate((run >= hold) * (time + 1), axis=1)
        held, self.run = np.take_along_axis(np.column_stack([self.held, present]), settled, 1), run[:, -1]
        self.verdict, self.held = present[:, -1].copy(), held[:, -1].copy()
        return topped_up(held, 1.0 * present, min_count)

    def carried_over(self, pairs: list[tuple[int, int]], tone_count: int) -> "Debounce":
        if tone_count == len(self.held) == sum(was == tone for was, tone in pairs):
            return self
        new = Debounce(tone_count)
        for was, tone in pairs:
            new.verdict[tone], new.run[tone], new.held[tone] = self.verdict[was], self.run[was], self.held[was]
        return new
