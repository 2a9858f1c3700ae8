"""When the decoder is to read, and which frames, by what the screen has heard. All times are in frames."""

import math
from typing import NamedTuple

from .plan import HOPS, Plan
from .screen import COLD

_LEAST_WAIT = 4  # after a symbol, before the next can be ruled out
_UNSEEN = 3  # symbols that the screen may miss in a row, at either end of a call
_LONG_GAP = 24  # where gaps may be so long, they leave room for those
_PATIENCE = 2  # more, if what may be another symbol has begun
_LEAST_SHARE = 0.6  # of the shortest call: if the screen has heard less, the decoder sleeps on
_HEATING = 3  # that the screen takes to hear a loud symbol
# A stretch may always have the first number of frames. Memory limits a longer one: in frames, in samples, and in
# frames times symbols times nodes.
_USUAL_MOST, _MOST, _MOST_SAMPLES, _MOST_CELLS = 2**10, 2**13, 2**25, 2**22


class Look(NamedTuple):
    start: int
    end: int
    is_open: bool  # more tones follow, so a call may go on beyond the end


class Limits:
    """What a list's pattern means for its schedule. `nodes` are those of its grammar."""

    def __init__(self, plan: Plan, nodes: int) -> None:
        pattern = plan.pattern
        self.is_counted = pattern.is_counted
        self.has_beat = pattern.has_beat and bool(pattern.repeat)  # so no call of it is one tone throughout
        gap = plan.frames(max(pattern.gap.most, pattern.pause))
        unseen = _UNSEEN * plan.frames(pattern.lengths[0].least)
        beyond = -1 if pattern.is_counted else min(unseen, max(_LONG_GAP - gap, 2))
        self.wait = max(gap + beyond, _LEAST_WAIT)
        self.settling = max(gap - 2, 2)  # after a call as the decoder reads it, before that is complete
        self.longest_wait = self.wait + _PATIENCE
        self.lookback = gap + unseen + 4 * HOPS
        self.shortest = plan.frames(pattern.shortest)
        rest = pattern.gap.least
        briefest = min(sum(times.least * (length.least + rest) for times, length in form) for form in pattern.forms)
        self.least_heard = _LEAST_SHARE * plan.frames(briefest - rest) - _HEATING
        calls = (sum(times.most * (length.most + pattern.gap.most) for times, length in form) for form in pattern.forms)
        room = min(
            _MOST,
            max(_MOST_SAMPLES // plan.hop, _USUAL_MOST),
            _MOST_CELLS // nodes // max(len(plan.alphabet.chords), 1),
        )
        self.longest_call = min(plan.frames(max(calls)) + self.wait, room)
        self.most = max(self.longest_call * (1 + pattern.is_counted), 2 * self.lookback, _USUAL_MOST)


class Schedule:
    """A stretch begins some way before the first symbol that is heard, and is read when none has come for a while.

    Calls of a fixed length may be stacked, so for them it is also read after each symbol.
    """

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self.now = 0  # the next frame of the screen
        self.done = 0  # all before this is reported
        self._start: int | None = None  # of the stretch, while there is one
        self._first_heard = self._last_heard = 0
        self._symbol, self._held = COLD, 0  # the last that was heard, and for how long
        self._has_changed = False  # the symbol, within the stretch
        self._breaks: list[tuple[int, int]] = []  # between the stretch's symbols: the length and the middle of each
        self._due = math.inf  # when a call may be complete, although more tones follow

    @property
    def is_asleep(self) -> bool:
        return self._start is None

    @property
    def oldest(self) -> int:
        """No stretch is still to begin before this."""
        return max(self.now - self._limits.lookback, 0) if self._start is None else self._start

    @property
    def horizon(self) -> int:
        """Nothing that is still to be read was heard before this."""
        return self.now if self._start is None else max(self._first_heard, self.done)

    @property
    def _has_heard_enough(self) -> bool:
        return self._last_heard - self._first_heard >= self._limits.least_heard and (
            self._has_changed or not self._limits.has_beat
        )

    def step(self, symbol: int) -> Look | None:
        """Take the screen's word for the next frame. If that returns a look, call `looked` after it."""
        self.now += 1
        if symbol >= 0:
            self._hear(symbol)
        if self._start is None:
            return None
        if self.now >= self._last_heard + self._limits.wait + _PATIENCE * (symbol != COLD):
            return self.last_look()
        is_full = self.now - self._start >= self._limits.most
        if self._limits.is_counted and (is_full or self.now >= self._due):
            return Look(self._start, self.now, is_open=True)
        if is_full:
            late = [each for each in self._breaks if 2 * each[1] > self._start + self.now]
            return Look(self._start, max(late, default=(0, self.now))[1], is_open=False)
        return None

    def last_look(self) -> Look | None:
        if self._start is not None and self._has_heard_enough:
            return Look(self._start, self.now, is_open=False)
        self._start, self._due = None, math.inf
        return None

    def given_up(self, look: Look) -> int:
        """The frame before which this look is the last. Tones that go on for long are left behind at a break."""
        if not look.is_open:
            return look.end
        too_old = self.now - self._limits.longest_call
        if self.now - look.start >= self._limits.most:
            return too_old
        return max((middle for _, middle in self._breaks if middle <= too_old), default=look.start)

    def looked(self, look: Look, reported: int, unfinished: int | None) -> None:
        """All is reported up to `reported`. A call that ends at `unfinished` may have more symbols to come."""
        self._due = math.inf
        self.done = max(self.done, reported)
        if look.is_open or look.end < self.now or self._last_heard == self.now:
            self._start = self.done = max(self.done, self.given_up(look), look.start)
        elif unfinished is None:
            self._start = None
        else:
            self._start = max(look.start, self.done)
            self._last_heard = max(unfinished, self.now + 1 - self._limits.wait)
        self._breaks = [each for each in self._breaks if self._start is not None and each[1] > self._start]

    def _hear(self, symbol: int) -> None:
        if self._start is None:
            self._start = max(self.now - self._limits.lookback, self.done)
            self._first_heard = self.now
            self._held = 0
            self._breaks = []
            self._has_changed = False
        elif symbol != self._symbol or self.now > self._last_heard + 1:
            self._has_changed |= symbol != self._symbol
            self._breaks.append((self.now - self._last_heard, (self._last_heard + self.now - 1) // 2))
            if 2 * self._held >= self._limits.shortest and self._has_heard_enough:
                self._due = min(self._due, self._last_heard + self._limits.wait)
            self._held = 0
        self._symbol = symbol
        self._held += 1
        self._last_heard = self.now
