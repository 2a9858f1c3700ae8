"""One list's stages in the pipeline: windows, verdicts and events, the tone squelch, and calls."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from operator import attrgetter

import numpy as np

from ..calls.reader import Found, Reader, event_as_call
from ..model.checks import InputError
from ..model.results import Counts, Edge, joined
from ..model.rf import RfTones
from ..model.tones import changed
from .clock import UtcAt
from .cutter import Cutter
from .decider import Decided, Decider, no_counts
from .notices import Notice, Notices
from .settings import Settings
from .tone_squelch import ToneSquelch
from .wanted import Wanted

_BY_TIME = attrgetter("sample", "event.sample", "event.index")


class Heard:
    """What one push has brought for one list."""

    def __init__(self, settings: Settings, wanted: Wanted) -> None:
        self.settings = settings  # those at its end
        self.batches: list[Decided] = []
        self.edges: list[Edge] = []  # the starts and ends of events, in the order found
        self.squelch_edges: Sequence[Edge] = ()
        self.found: list[Found] = []  # the calls that no other list has heard better
        self.notices: list[Notice] = []
        self.near_misses: dict[str, dict[str, int]] = {}  # at the end
        self.silence = 0  # samples that were added to complete the last window
        self._wanted = wanted
        self._counts: Counts | None = None

    @property
    def counts(self) -> Counts:
        """All of it in one. If the list has changed, there is a column for each name that it has had."""
        if self._counts is None:
            self._counts = self._joined(
                self.batches or [Decided(self.settings, 0, no_counts(self.settings, self._wanted, 0))]
            )
        return self._counts

    def _joined(self, batches: Sequence[Decided]) -> Counts:
        parts = []
        for settings, _, counts in batches:
            counts.names = settings.tones.names
            parts.append(counts)
        counts = joined(parts)
        counts.window, counts.near_misses = self.settings.window, self.near_misses
        if self.edges:
            counts.events = [edge.event for edge in sorted(self.edges, key=_BY_TIME) if not edge.on]
        if self.found:
            counts.calls = [each.call for each in self.found]
        return counts


class Listener:
    """Only the pipeline feeds it. Callers may read `settings` and its properties."""

    def __init__(self, settings: Settings, wanted: Wanted, utc_at: UtcAt, earlier: Listener | None, start: int) -> None:
        self.settings = settings
        self._requested: Settings = earlier._requested if earlier else settings
        self._notices: Notices = earlier._notices if earlier else Notices(settings.listed, settings.stated)
        self._wanted, self._utc_at = wanted, utc_at
        self._cutter = Cutter(settings.window, settings.first_sample, start)
        self._decider = Decider(settings, wanted, self._notices, utc_at) if wanted.needs_rule(settings.tones) else None
        if self._decider and earlier and earlier._decider:
            self._decider.take_over(earlier._decider)
            if earlier.windows_done:
                settings.rule.mark_break(0.0)
        self._calls: Reader | None = None
        self._squelch = ToneSquelch(settings.iq, start, utc_at) if wanted.squelch else None
        self._heard = Heard(settings, wanted)
        self._follow_settings()

    @property
    def windows_done(self) -> int:
        return self._cutter.done

    @property
    def next_window(self) -> int:
        """The sample at which it begins."""
        return self._cutter.next_window

    @property
    def leftover(self) -> int:
        """Samples that wait for their window to fill."""
        return self._cutter.leftover

    @property
    def settled(self) -> int:
        """The sample before which no edge is still to come."""
        return self.next_window - (self.settings.longest_delay if self._decider else 0)

    @property
    def horizon(self) -> float:
        """Seconds. No call still to come ends before this."""
        if self._calls:
            return self._calls.horizon
        return self.settled / self.settings.tones.samp_rate if self._wanted.events_as_calls else math.inf

    @property
    def is_in_a_call(self) -> bool:
        return self._calls is not None and self._calls.is_awake

    @property
    def call_delay(self) -> int:
        """Samples by which a call is found after its end, unless other tones follow it."""
        return self._calls.longest_delay if self._calls else 0

    def request(self, settings: Settings) -> None:
        """They hold from the next window, unless others come before it is whole."""
        self._requested = settings

    def begin_calls(self) -> None:
        if not self._wanted.calls:
            self._wanted = replace(self._wanted, calls=True)
            self._calls = self._new_reader()

    def mark_break(self, retune_hz: float, center: float | None) -> None:
        requested, listed = self._requested, self._requested.listed
        if retune_hz and center and isinstance(listed, RfTones) and not (self._decider and requested.rule.keeps_list):
            with suppress(InputError):  # a tone has left the band, and the rule warns of the retune
                moved = changed(listed, freqs=listed.freqs + (listed.center - center))
                self.request(requested.changed(RfTones(moved, center), requested.stated))
                retune_hz = 0.0
        self.apply_request()
        if self._decider:
            self.settings.rule.mark_break(retune_hz)

    def push(self, samples: np.ndarray) -> None:
        cutter = self._cutter
        if self._requested is not self.settings and cutter.leftover + len(samples) >= self.settings.window:
            self.apply_request()
        first = cutter.done
        for windows in cutter.cut(samples):
            self._heard.batches += self._decider.decide(windows, first) if self._decider else ()
            first += len(windows)
        if self._calls:
            self._calls.push(samples)
        if self._squelch:
            self._squelch.push(samples)

    def complete_window(self) -> None:
        """With silence."""
        self._heard.silence = -self.leftover % self.settings.window
        self.push(np.zeros(self._heard.silence, np.float32))

    def take(self, is_last: bool) -> Heard:
        """What is new. If the stream is over, that ends what is still on."""
        heard, decider = self._heard, self._decider
        if is_last and decider:
            heard.near_misses = decider.finish()
        self._gather(ends_calls=is_last)
        if self._squelch:
            if is_last:
                self._squelch.finish()
            heard.squelch_edges = self._squelch.merged(heard.edges)
        heard.notices = decider.take_notices() if decider else self._notices.take({})
        self._heard = Heard(self.settings, self._wanted)
        return heard

    def _gather(self, ends_calls: bool) -> None:
        edges = self._decider.take_edges() if self._decider else []
        self._heard.edges += edges
        if self._calls:
            if ends_calls:
                self._calls.finish()
            for found in self._calls.take():
                call = replace(found.call, utc=self._utc_at(found.call.sample))
                self._heard.found.append(found._replace(call=call))
        elif self._wanted.events_as_calls:
            name = self.settings.tones.facts.name
            self._heard.found += [event_as_call(edge, name) for edge in edges if not edge.on]

    def apply_request(self) -> None:
        """A call in progress ends here."""
        if self._requested is not self.settings:
            self._gather(ends_calls=True)
            self.settings = self._heard.settings = self._requested
            if self._decider:
                self._decider.apply(self.settings)
            self._follow_settings()

    def _follow_settings(self) -> None:
        self._calls = self._new_reader() if self._wanted.calls else None
        if self._squelch:
            self._squelch.watch(self.settings)

    def _new_reader(self) -> Reader | None:
        settings = self.settings
        if settings.is_empty or not settings.tones.facts.pattern:
            return None
        reader = Reader(settings.tones, settings.options, settings.window, settings.iq, self.next_window)
        for samples in self._cutter.unfinished:
            reader.push(samples)
        return reader
