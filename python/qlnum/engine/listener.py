"""One list's stages in the pipeline: verdicts and edges, early edges, and calls."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..calls.reader import Found, Reader, event_as_call
from ..model.checks import InputError
from ..model.results import Counts, Edge, Event, joined
from ..model.rf import RfTones
from ..model.tones import changed
from .clock import UtcAt
from .decider import Decider, Stretch
from .notices import Notice
from .prompt import Prompt
from .settings import Settings
from .wanted import Wanted


@dataclass
class Heard:
    """What one push has brought for one list."""

    decider: Decider
    stretches: list[Stretch] = field(default_factory=list)
    edges: list[Edge] = field(default_factory=list)  # the starts and ends, early ones too, in the order found
    events: list[Event] = field(default_factory=list)  # that the rule has ended, in the order of their ends
    found: list[Found] = field(default_factory=list)  # the calls that no other list has heard better
    notices: list[Notice] = field(default_factory=list)
    near_misses: dict[str, dict[str, int]] = field(default_factory=dict)  # at the end
    silence: int = 0  # samples that were added to complete the last window

    @cached_property
    def counts(self) -> Counts:
        """All of it in one. If the list has changed, there is a column for each name that it has had."""
        stretches = self.stretches or [Stretch(self.decider.settings, 0, self.decider.no_counts(0))]
        for settings, _, counts in stretches:
            counts.names = settings.tones.names
        counts = joined([stretch.counts for stretch in stretches])
        counts.window = self.decider.settings.window
        counts.events = self.events
        counts.calls = [each.call for each in self.found]
        counts.near_misses = self.near_misses
        return counts


class Listener:
    """Only the pipeline feeds it. Callers may read its properties."""

    def __init__(self, settings: Settings, wanted: Wanted, utc_at: UtcAt, earlier: Listener | None, start: int) -> None:
        self._decider = Decider(settings, wanted, utc_at)
        self._requested = settings
        if earlier:
            self._decider.take_over(earlier._decider, start)
            self._requested = earlier._requested
        self._wanted = wanted
        self._wants_calls = wanted.calls
        self._calls: Reader | None = None
        self._prompt: Prompt | None = None
        if wanted.squelch or (wanted.early_starts and settings.tones.facts.prompt):
            self._prompt = Prompt(settings.iq, start, wanted.squelch, utc_at)
        self._heard = Heard(self._decider)
        self._edges: list[Edge] = []  # the decider's, until the early ones join them
        self._follow_settings()

    @property
    def settings(self) -> Settings:
        return self._decider.settings

    @property
    def windows_done(self) -> int:
        return self._decider.windows_done

    @property
    def next_window(self) -> int:
        """The sample at which it begins."""
        return self._decider.next_window

    @property
    def leftover(self) -> int:
        """Samples that wait for their window to fill."""
        return self._decider.leftover

    @property
    def settled(self) -> int:
        """The sample before which no edge is still to come."""
        if self._is_resting:
            return self.next_window
        delays = 2 if self._prompt else 1  # the end of an early start awaits the rule
        return self.next_window - delays * self.settings.longest_delay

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

    @property
    def _is_resting(self) -> bool:
        """Whether the rule is, because nothing is wanted of it."""
        return self._wanted.only_calls and self._calls is not None

    def request(self, settings: Settings) -> None:
        """They hold from the next window, unless others come before it is whole."""
        self._requested = settings

    def begin_calls(self) -> None:
        self._wants_calls = True
        settings = self.settings
        if settings.tones.facts.pattern and not (self._calls or settings.is_empty):
            self._calls = Reader(settings.tones, settings.options, settings.window, settings.iq, self.next_window)
            for samples in self._decider.unfinished:
                self._calls.push(samples)

    def mark_break(self, retune_hz: float, center: float | None) -> None:
        listed = self._requested.listed
        # Phase "track" follows a retune unaided, and keeps what it has learned.
        if retune_hz and center and isinstance(listed, RfTones) and self._requested.options.phase != "track":
            with suppress(InputError):  # a tone has left the band, and the rule warns of the retune
                moved = changed(listed, freqs=listed.freqs + (listed.center - center))
                self.request(self._requested.changed(RfTones(moved, center), self._requested.stated))
                retune_hz = 0.0
        self.apply_request()
        self.settings.rule.mark_break(retune_hz)

    def push(self, samples: np.ndarray) -> None:
        if self.leftover + len(samples) >= self.settings.window:
            self.apply_request()
        if self._is_resting:
            self._decider.skip(len(samples))
        else:
            self._heard.stretches += self._decider.push(samples)
        if self._calls:
            self._calls.push(samples)
        if self._prompt:
            self._prompt.push(samples)

    def complete_window(self) -> None:
        """With silence."""
        self._heard.silence = -self.leftover % self.settings.window
        self.push(np.zeros(self._heard.silence, np.float32))

    def take(self, is_last: bool) -> Heard:
        """What is new. If the stream is over, that ends what is still on."""
        heard = self._heard
        if is_last:
            self._decider.finish()
            heard.near_misses = self._decider.near_misses()
            if self._prompt:
                self._prompt.finish()
        self._read_edges(ends_calls=is_last)
        heard.events = [edge.event for edge in sorted(self._edges, key=Edge.order) if not edge.on]
        heard.edges = self._prompt.merged(self._edges, is_last) if self._prompt else self._edges
        heard.notices = self._decider.take_notices()
        self._heard = Heard(self._decider)
        self._edges = []
        return heard

    def _read_edges(self, ends_calls: bool) -> None:
        edges = self._decider.take_edges()
        self._edges += edges
        if self._calls:
            if ends_calls:
                self._calls.finish()
            for found in self._calls.take():
                call = replace(found.call, utc=self._decider.utc_at(found.call.sample))
                self._heard.found.append(found._replace(call=call))
        elif self._wanted.events_as_calls:
            name = self.settings.tones.facts.name
            self._heard.found += [event_as_call(edge, name) for edge in edges if not edge.on]

    def apply_request(self) -> None:
        """A call in progress ends here."""
        if self._requested is not self.settings:
            self._read_edges(ends_calls=True)
            self._decider.apply(self._requested)
            self._follow_settings()

    def _follow_settings(self) -> None:
        self._calls = None
        if self._wants_calls:
            self.begin_calls()
        if self._prompt:
            self._prompt.watch(self.settings)
