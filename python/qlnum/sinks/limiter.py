"""Warnings that may come again and again."""

import math

from ..model.checks import Warn

# A station that goes wrong for a day then fills a few screens an hour, and one with a call a minute tells of each.
_MOST_IN_A_ROW = 10
_SPACING_S = 20.0


class Limiter:
    """Passes each warning on, until they come too often. Those that it leaves out are counted."""

    def __init__(self, warn: Warn, kind: str) -> None:
        """`kind` completes "3 more warnings …"."""
        self._warn, self._kind = warn, kind
        self._paid_until = -math.inf
        self._left_out = 0

    def warn(self, text: str, now_s: float) -> None:
        paid_until = max(self._paid_until, now_s) + _SPACING_S
        if paid_until > now_s + _MOST_IN_A_ROW * _SPACING_S:
            self._left_out += 1
            return
        self._paid_until = paid_until
        self.sum_up()
        self._warn(text)

    def sum_up(self) -> None:
        if self._left_out:
            self._warn(f"{self._left_out} more warning{'s' * (self._left_out > 1)} {self._kind} came too fast to show")
        self._left_out = 0
