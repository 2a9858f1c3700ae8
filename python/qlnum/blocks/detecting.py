"""What the estimator and the gate share: samples and tags into the pipeline, events and calls out as messages."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..calls.alphabet import NO_PATTERN
from ..calls.book import as_book, check_book
from ..calls.reader import Found
from ..engine.listener import Heard, Listener
from ..engine.pipeline import Pipeline
from ..engine.settings import Settings
from ..engine.wanted import Wanted
from ..model.results import Edge
from ..model.tones import Tones, known_rate
from .adjustable import TONES, Adjustable
from .base import guarded
from .messages import call_message, event_message, read_change, to_message, tone_fields
from .outbox import Outbox
from .pacing import Pacer
from .radio_tags import RX_TIME, RadioTags, utc_of

_MOST_MULTIPLE = 2**14  # output items of a decimator; larger buffers for counts gain nothing
_RATE_AGREEMENT = 1e-4  # radios round the rate that they are asked for by less than this


class Detecting(Adjustable):
    """A mixin for a block around a pipeline. It makes one output item of `decimation` samples.

    The block passes each sample once to `_detect`, in pieces of any size. An input item is `vlen` samples.
    """

    def __init__(self, settings: Settings, decimation: int, book: Any, vlen: int = 1) -> None:
        """Call this after the GNU Radio base class's own."""
        self._book = as_book(book)
        if self._book:
            check_book(self._book, [settings.tones], self.warn)
        Adjustable.__init__(self, settings, self._book, vlen)
        # Each run gets a pipeline for what is then connected.
        self._pipeline = Pipeline([settings], Wanted(), self._book, changes=self._changes)
        self._vlen = vlen
        self._decimation = decimation
        self._radio = RadioTags()
        self._pacer = Pacer(known_rate(settings.tones))
        self._noted_rate = False
        self._missed: set[str] = set()

        self.gateway.set_tag_propagation_policy(gr.TPP_DONT)
        self.gateway.message_port_register_in(TONES)
        self.set_msg_handler(TONES, self._on_tones)
        for port in ("measurements", "events", "calls"):
            self.gateway.message_port_register_out(pmt.intern(port))
        self._ask_for_large_buffer()
        if settings.is_window_chosen:
            self.warn(f"chose a window of {settings.describe_window()}")

    @property
    def window(self) -> int:
        """The window in samples, as given or chosen."""
        return self._requested.window

    @property
    def _listener(self) -> Listener:
        return self._pipeline.lists[0]

    @property
    def _tones(self) -> Tones:
        return self._listener.settings.tones

    def _ask_for_large_buffer(self) -> None:
        # Buffers are sized from the output multiple just before `start`, which sets it back to keep latency low.
        multiple = max(1, self._pacer.call_samples // self._decimation)
        self.gateway.set_output_multiple(multiple if self._decimation == 1 else min(multiple, _MOST_MULTIPLE))

    @guarded
    def start(self) -> bool:
        self.gateway.set_output_multiple(1)
        self._outbox = Outbox(self.gateway)
        first_sample = self.gateway.nitems_read(0) * self._vlen  # a restart resets that counter
        self._pipeline = self._pipeline.resumed(self._wanted(), first_sample)
        if "calls" in self._outbox.connected and not self._tones.facts.pattern:
            self.warn(f"the output calls stays silent: {NO_PATTERN}")
        return True

    @guarded
    def stop(self) -> bool:
        self._ask_for_large_buffer()
        try:
            self._end_events()
        finally:
            self._outbox.close()
        return True

    def _wanted(self) -> Wanted:
        """By the message outputs that are connected."""
        events = bool(self._outbox.connected - {"measurements", "calls"})
        calls = "calls" in self._outbox.connected
        return Wanted(events=events, calls=calls, rule_names=self._vlen == 1, near_misses=True)

    def _on_edge(self, edge: Edge) -> None:
        if "events" in self._outbox.connected:
            self._outbox.send("events", event_message(edge, self._vlen))

    def _on_call(self, found: Found) -> None:
        self._outbox.send("calls", call_message(found.call, self._vlen))

    def _end_events(self) -> None:
        self._pass_on(*self._pipeline.finish())

    def _pass_on(self, heard: Heard) -> None:
        for edge in heard.edges:
            self._on_edge(edge)
        for found in heard.found:
            self._on_call(found)
        for notice in heard.notices:
            self.warn(notice.text)

    @property
    def _item_rate(self) -> float | None:
        """Samples per second, where that says when each input item was taken. Frames may have gaps between them."""
        return known_rate(self._requested.tones) if self._vlen == 1 else None

    def _read_tags(self, tags: list[Any]) -> None:
        """Those of the next samples, in order. Call this before those samples go to `_detect`."""
        rate = self._item_rate
        for tag in tags:
            sample = tag.offset * self._vlen
            if pmt.eq(tag.key, TONES):
                self._changes.add_tag(tag.offset, partial(read_change, tag.value))
            elif (retune := self._radio.read(tag)) is not None:
                if sample >= self.window or retune:
                    self._pipeline.mark_break(sample, retune)
                if rate and pmt.eq(tag.key, RX_TIME):
                    self._pipeline.set_time(sample, utc_of(tag.value))
        tagged = self._radio.rate
        if rate and tagged and abs(tagged / rate - 1) > _RATE_AGREEMENT and not self._noted_rate:
            self._noted_rate = True
            self.warn(
                f"using the sample rate of {rate:.9g}, not the stream's rx_rate tag of {tagged:.9g}. That is right "
                "behind a decimator or resampler, which pass the tag on unchanged"
            )

    def _detect(self, samples: np.ndarray) -> Heard:
        """Decide the windows that `samples` complete, and send the messages that follow from them."""
        # What was sent before these samples were is on time, even if the scheduler has not yet handed it over.
        while not self.gateway.empty_p(TONES):
            self._on_tones(self.gateway.delete_head_nowait(TONES))
        (heard,) = self._pipeline.push(samples)
        self._pass_on(heard)
        if heard.batches and "measurements" in self._outbox.connected:
            self._send_measurement(self._listener.settings)
        return heard

    def _send_measurement(self, settings: Settings) -> None:
        if not settings.is_empty and (measured := settings.rule.measurement()):
            fields, items = tone_fields(settings.tones) | vars(measured), self.window // self._vlen
            sample = fields.pop("index") * items
            self._outbox.send("measurements", to_message(fields | {"sample": sample, "at": sample + items}))

    def _warn_of_missing(self, what: str, names: Sequence[str], tones: Tones) -> None:
        """Once for each name, since a tracker's list may lack it time and again."""
        for name in set(names) - self._missed - set(tones.names):
            self._missed.add(name)
            self.warn(f"{what} names the tone {name!r}, which the new list lacks; it stays off")
