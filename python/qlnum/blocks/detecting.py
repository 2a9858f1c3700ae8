"""What the estimator and the gate share: samples and tags into the pipeline, events and calls out as messages."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..calls.alphabet import NO_PATTERN
from ..calls.book import as_book, check_book, index_of
from ..calls.reader import Found
from ..engine.listener import Heard, Listener
from ..engine.pipeline import Pipeline
from ..engine.settings import Settings
from ..engine.wanted import Wanted
from ..model.options import Options
from ..model.results import Edge
from ..model.tones import Tones, known_rate
from .adjustable import TONES, Adjustable
from .base import guarded
from .messages import call_message, event_message, to_message, tone_fields
from .outbox import Outbox
from .pacing import Pacer
from .radio_tags import RX_TIME, RadioTags, utc_of

_MOST_MULTIPLE = 2**14  # output items of a decimator; larger buffers for counts gain nothing
_RATE_AGREEMENT = 1e-4  # radios round the rate that they are asked for by less than this


class Detecting(Adjustable, gr.basic_block):
    """A block around a pipeline. It makes one output item of `decimation` samples.

    Its `general_work` passes each sample once to `_detect`, in pieces of any size.
    """

    def __init__(self, settings: Settings, outputs: Any, decimation: int, book: Any) -> None:
        self._book = as_book(book)
        if self._book:
            check_book(self._book, [settings.tones], self.warn)
        inputs = [np.complex64 if settings.iq else np.float32]
        gr.basic_block.__init__(self, f"qlnum_{type(self).__name__}", inputs, outputs)
        Adjustable.__init__(self, settings)
        self._pipeline = Pipeline([settings], Wanted(), self._book)  # each run gets one for what is then connected
        self._decimation = decimation
        self._radio = RadioTags()
        self._pacer = Pacer(known_rate(settings.tones))
        self._noted_rate = False

        self.set_relative_rate(1, decimation)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.message_port_register_in(TONES)
        self.set_msg_handler(TONES, self._on_tones)
        for port in ("measurements", "events", "calls"):
            self.message_port_register_out(pmt.intern(port))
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
        self.set_output_multiple(multiple if self._decimation == 1 else min(multiple, _MOST_MULTIPLE))

    @guarded
    def start(self) -> bool:
        self.set_output_multiple(1)
        self._outbox = Outbox(self.gateway)
        self._pipeline = self._pipeline.resumed(self._wanted(), self.nitems_read(0))  # a restart resets that counter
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
        return Wanted(events=events, early_starts=events, calls=calls, rule_names=True, near_misses=True)

    def _prepared(self, tones: Tones, options: Options) -> Settings:
        settings = super()._prepared(tones, options)
        if self._book and settings.tones.facts.pattern:
            index_of(self._book, settings.tones)  # which may refuse it
        return settings

    def _on_edge(self, edge: Edge) -> None:
        if "events" in self._outbox.connected:
            self._outbox.send("events", event_message(edge))

    def _on_call(self, found: Found) -> None:
        self._outbox.send("calls", call_message(found.call))

    def _end_events(self) -> None:
        self._pass_on(*self._pipeline.finish())

    def _pass_on(self, heard: Heard) -> None:
        for edge in heard.edges:
            self._on_edge(edge)
        for found in heard.found:
            self._on_call(found)
        for notice in heard.notices:
            self.warn(notice.text)

    def _read_tags(self, sample_count: int) -> list[Any]:
        """The tags of the next samples, in order. Call this before those samples go to `_detect`."""
        start = self.nitems_read(0)
        tags = sorted(self.get_tags_in_range(0, start, start + sample_count), key=lambda tag: tag.offset)
        rate = known_rate(self._requested.tones)
        for tag in tags:
            retune = self._radio.read(tag)
            if retune is not None and (tag.offset >= self.window or retune):
                self._pipeline.mark_break(tag.offset, retune)
            if rate and pmt.eq(tag.key, RX_TIME):
                self._pipeline.set_time(tag.offset, utc_of(tag.value))
        tagged = self._radio.rate
        if rate and tagged and abs(tagged / rate - 1) > _RATE_AGREEMENT and not self._noted_rate:
            self._noted_rate = True
            self.warn(
                f"using the sample rate of {rate:.9g}, not the stream's rx_rate tag of {tagged:.9g}. That is right "
                "behind a decimator or resampler, which pass the tag on unchanged"
            )
        return tags

    def _detect(self, samples: np.ndarray) -> Heard:
        """Decide the windows that `samples` complete, and send the messages that follow from them."""
        self._pipeline.change(self._requested)
        (heard,) = self._pipeline.push(samples)
        self._pass_on(heard)
        is_wanted = heard.stretches and "measurements" in self._outbox.connected
        if is_wanted and (measured := self._listener.settings.rule.measurement()):
            fields = tone_fields(self._tones) | vars(measured)
            fields["sample"] = fields.pop("index") * self.window
            self._outbox.send("measurements", to_message(fields))
        return heard

    def _warn_of_missing(self, what: str, names: Sequence[str]) -> None:
        if missing := [name for name in names if name not in self._tones.names]:
            self.warn(f"{what} names the tone {missing[0]!r}, which the new list lacks; it stays off")
