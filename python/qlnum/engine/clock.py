"""When each sample was taken."""

from collections import deque
from collections.abc import Callable
from datetime import datetime, timedelta

UtcAt = Callable[[int], datetime | None]  # of a sample, if that is known
_STAMPS = 64  # how many of the last are kept


class Clock:
    """For a stream whose time stamps come along with its samples."""

    def __init__(self) -> None:
        self._stamps: deque[tuple[int, datetime | None, float]] = deque(maxlen=_STAMPS)

    def stamp(self, sample: int, utc: datetime | None, rate: float) -> None:
        self._stamps.append((sample, utc, rate))

    def utc_at(self, sample: int) -> datetime | None:
        if not self._stamps:
            return None
        since, utc, rate = next((stamp for stamp in reversed(self._stamps) if stamp[0] <= sample), self._stamps[0])
        return utc and utc + timedelta(seconds=(sample - since) / rate)
