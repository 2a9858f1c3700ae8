"""Gathers the events of one list until a call is over, and has them judged."""

import math
from collections.abc import Iterable, Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np

from ..model.options import Options
from ..model.pattern import Call
from ..model.results import Edge, Event
from ..model.tones import Tones
from . import faint
from .alphabet import Alphabet
from .judge import Judge, Verdict
from .partners import with_partners
from .sounds import Ear, Sound, end_of
from .windows import Windows

MOST_FALSE = 0.05  # the greatest `p_misread` of a call that is reported
_OVERLONG = 1.5  # times the longest symbol: a line that lasts longer is some other signal
_EVENTS_PER_SYMBOL, _SPARE_EVENTS = 4, 64  # beyond so many in a row, they are judged without waiting for a pause


class Found(NamedTuple):
    call: Call
    nats: float  # for it, against no call: of two lists that hear one signal, the better has more
    known: int  # the samples that it took to know of it


class Reader:
    """Calls depend on the order of the edges alone, and so not on how the stream is cut.

    `window` and `lag` are the detector's, in samples: no edge is found later than that. `first` is its first sample.
    """

    def __init__(self, tones: Tones, options: Options, window: int, lag: int, first: int) -> None:
        self._alphabet, self._rate = Alphabet(tones), tones.samp_rate
        pattern = self.pattern = self._alphabet.pattern
        self._windows = Windows(first / self._rate, window / self._rate)
        self._tolerances = np.nan_to_num(options.tolerances(tones), nan=0.5 / self._windows.length)
        shift = max(pattern.shift, options.search)
        self._ear = Ear(self._alphabet, self._tolerances.tolist(), shift, self._windows)
        self._judge = Judge(self._alphabet, shift)
        self._reach = faint.reach(pattern)
        self.longest_delay = math.ceil(self._reach * self._rate) + lag  # samples, from the last event to its call
        self._longest = _OVERLONG * max(length.most for length in pattern.lengths)
        self._fewest, most = pattern.counts
        self._most_events = _EVENTS_PER_SYMBOL * most + _SPARE_EVENTS
        self._ends_by_count = pattern.is_counted and not pattern.pause
        self._events: list[Event] = []
        self._open: dict[int, float] = {}  # the start of each tone that is on
        self._last_end = -math.inf
        self._found: list[Found] = []
        self.horizon = self._windows.origin  # seconds: no call still to come has an event that began before this

    def add_windows(self, first: int, figures: np.ndarray) -> None:
        """As `Windows.add`. They come before the edges that were found in them."""
        self._windows.add(first, figures)

    def read(self, edges: Iterable[Edge], settled: float) -> list[Found]:
        """The calls that are now complete. No edge still to come lies before the sample `settled`, which may be inf."""
        self._windows.is_complete = settled == math.inf
        for edge in edges:
            self._wait_until(edge.sample / self._rate)
            self._take(edge)
        now = settled / self._rate
        self._wait_until(now)
        pending = (start for start in self._open.values() if start > now - self._longest)
        self.horizon = min((now, *pending, *(event.start_s for event in self._events)))
        self._windows.forget(self.horizon - self._reach - 4 * self._windows.length)
        found, self._found = self._found, []
        return found

    def _take(self, edge: Edge) -> None:
        event = edge.event
        if edge.on:
            self._open[event.index] = event.start_s
            return
        self._open.pop(event.index, None)
        if event.duration_s < self._longest:
            self._events.append(event)
            self._last_end = max(self._last_end, end_of(event))
        middle = event.start_s + event.duration_s / 2
        if len(self._events) > self._most_events:
            self._close()
        elif self._ends_by_count and not self._is_sounding(middle, end_of(event)):
            self._report(edge.found, is_over=False)

    def _is_sounding(self, since: float, now: float) -> bool:
        """Whether a tone that began by then is still on, and may be a symbol."""
        return any(now - self._longest < start <= since for start in self._open.values())

    def _wait_until(self, now: float) -> None:
        due = self._last_end + self._reach
        if self._events and now > due and not self._is_sounding(due, now):
            self._close()

    def _close(self) -> None:
        self._report(round(self._last_end * self._rate) + self.longest_delay, is_over=True)
        self._events = []

    def _report(self, known: int, is_over: bool) -> None:
        """Most of a call must have given events, which are then used up."""
        events, seeks = self._events, is_over and bool(self._alphabet.symbols)
        if len(events) < (self._fewest // 2 + 1 if seeks else self._fewest):
            return
        if self.pattern.shift and self._alphabet.sizes[-1] > 1:
            events = with_partners(events, self._windows)
        sounds = heard = self._ear.sounds(events)
        if seeks and 2 * len(heard) > self._fewest:
            sounds = faint.Search(heard, self._alphabet, self._windows, self._tolerances).sounds()
        for verdict in self._judge.verdicts(sounds):
            is_heard = 2 * sum(bool(sound.events) for sound in verdict.sounds) > self._fewest
            if verdict.p_misread <= MOST_FALSE and is_heard and self._stands_apart(verdict.sounds, heard):
                self._found.append(Found(self._call(verdict), verdict.nats, known))
                self._events = [event for event in self._events if event.start_s > verdict.sounds[-1].end]

    def _stands_apart(self, call: Sequence[Sound], heard: Sequence[Sound]) -> bool:
        start, end, pause = call[0].start, call[-1].end, self.pattern.pause
        return not any(start - pause < other.end < start or end < other.start < end + pause for other in heard)

    def _call(self, verdict: Verdict) -> Call:
        events = [event for sound in verdict.sounds for event in sound.events]
        first = round(max(verdict.sounds[0].start, self._windows.origin) * self._rate)
        length = round(verdict.sounds[-1].end * self._rate) - first
        return Call(
            verdict.code,
            "",
            self.pattern.name,
            first / self._rate,
            length / self._rate,
            fmean(event.snr_db for event in events),
            verdict.p_false,
            None,
            tuple(event.freq_hz for event in events),
            first,
            length,
        )
