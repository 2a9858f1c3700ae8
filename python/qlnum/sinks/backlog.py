"""The rows that wait for something slow."""

from collections import deque

from ..model.checks import Warn
from .rows import Row

MOST_WAITING = 10_000  # rows, which take about 10 MB


class Backlog:
    """One thread adds and another takes. When it is full the oldest row goes, since the newest is the most urgent."""

    def __init__(self, taker: str, warn: Warn) -> None:
        self.lost = 0
        self._taker, self._warn = taker, warn
        self._rows: deque[Row] = deque(maxlen=MOST_WAITING)
        self._has_warned = False

    def __len__(self) -> int:
        return len(self._rows)

    def add(self, row: Row) -> None:
        if len(self._rows) == self._rows.maxlen:
            self.lost += 1
            if not self._has_warned:
                self._warn(f"{len(self._rows)} rows are waiting for {self._taker}, so the oldest are dropped")
            self._has_warned = True
        self._rows.append(row)

    def take(self) -> Row:
        row = self._rows.popleft()
        self._has_warned &= bool(self._rows)
        return row
