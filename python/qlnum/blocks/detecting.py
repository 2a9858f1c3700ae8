"""What the estimator and the gate share: samples and tags into the engine, events and calls out as messages."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import count
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..calls.alphabet import NO_PATTERN
from ..calls.book import as_book, check_book, index_of
from ..calls.reader import Found
from ..engine.calling import CallFinder
from ..engine.prompt import Prompt
from ..engine.stream import Engine, Settings
from ..model.options import Options
from ..model.results import Counts, Edge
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
    """A block around an engine. It makes one output item of `decimation` samples.

    Its `general_work` passes each sample once to `_detect`, in pieces of any size.
    """

    def __init__(self, engine: Engine, outputs: Any, decimation: int, book: Any) -> None:
        self._book = as_book(book)
        if self._book:
            check_book(self._book, [engine.tones], self.warn)
        self._item = np.complex64 if engine.iq else np.float32
        gr.basic_block.__init__(self, f"qlnum_{type(self).__name__}", [self._item], outputs)
        Adjustable.__init__(self, engine)
        self._applied, self._decimation = engine.settings, decimation
        self._radio = RadioTags()
        self._pacer = Pacer(known_rate(engine.tones))
        self._unfinished: list[np.ndarray] = []  # the start of the next window
        self._held = 0  # its length
        self._cues: list[tuple[int, int, Callable[[], None]]] = []  # a heap of what to tell the engine at which window
        self._cue_order = count()
        self._just_started = self._noted_rate = False
        self._prompt: Prompt | None = None
        self._calls: CallFinder | None = None  # from the first window for which they are wanted

        self.set_relative_rate(1, decimation)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.message_port_register_in(TONES)
        self.set_msg_handler(TONES, self._on_tones)
        for port in ("measurements", "events", "calls"):
            self.message_port_register_out(pmt.intern(port))
        self._ask_for_large_buffer()
        if engine.is_window_chosen:
            self.warn(f"chose a window of {engine.describe_window()}")

    @property
    def window(self) -> int:
        """The window in samples, as given or chosen."""
        return self._engine.window

    def _ask_for_large_buffer(self) -> None:
        # Buffers are sized from the output multiple just before `start`, which sets it back to keep latency low.
        multiple = max(1, self._pacer.call_samples // self._decimation)
        self.set_output_multiple(multiple if self._decimation == 1 else min(multiple, _MOST_MULTIPLE))

    @guarded
    def start(self) -> bool:
        self.set_output_multiple(1)
        self._outbox = Outbox(self.gateway)
        self._unfinished, self._held, self._cues, self._just_started = [], 0, [], True
        engine = self._engine
        engine.finds_events = self._needs_events()
        self._calls = engine.on_figures = None
        if engine.windows_done:
            engine.mark_break()
            engine.windows_done = self.nitems_read(0) // engine.window  # a restart resets the item counters
            engine.set_time(self.nitems_read(0), None)
        self._prompt = self._new_prompt() if engine.finds_events else None
        if self._prompt:
            self._prompt.watch(engine.tones, engine.options, engine.longest_delay)
        if "calls" in self._outbox.connected and not engine.tones.facts.pattern:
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

    def _needs_events(self) -> bool:
        return bool(self._outbox.connected - {"measurements"})

    def _needs_calls(self) -> bool:
        return "calls" in self._outbox.connected

    def _prepared(self, tones: Tones, options: Options) -> Settings:
        settings = super()._prepared(tones, options)
        if self._book and settings.tones.facts.pattern:
            index_of(self._book, settings.tones)  # which may refuse it
        return settings

    def _new_prompt(self) -> Prompt | None:
        """What tells of clear tones sooner than the engine does, if anything is to."""
        engine = self._engine
        return Prompt(engine.iq, self.nitems_read(0), False, engine.utc_at) if engine.tones.facts.prompt else None

    def _on_settings(self, is_change: bool) -> None:
        """The next window is the first of a run, or if `is_change`, the first with other settings."""

    def _on_edge(self, edge: Edge) -> None:
        self._outbox.send("events", event_message(edge))

    def _on_call(self, found: Found) -> None:
        self._outbox.send("calls", call_message(found.call))

    def _end_events(self) -> None:
        self._engine.finish()
        if self._prompt:
            self._prompt.finish()
        self._pass_on_findings(np.zeros(0, self._item), is_over=True)

    def _pass_on_findings(self, decided: np.ndarray, is_over: bool = False) -> None:
        edges = self._engine.take_edges()
        for edge in self._prompt.merged(edges, is_over) if self._prompt else edges:
            self._on_edge(edge)
        if self._calls and (len(decided) or is_over):
            for found in self._calls.take(decided, edges, is_over):
                self._on_call(found)
        for notice in self._engine.take_notices():
            self.warn(notice.text)

    def _read_tags(self, sample_count: int) -> list[Any]:
        """The tags of the next samples, in order. Call this before those samples go to `_detect`."""
        engine, start = self._engine, self.nitems_read(0)
        tags = sorted(self.get_tags_in_range(0, start, start + sample_count), key=lambda tag: tag.offset)
        rate = known_rate(self._requested.tones)
        for tag in tags:
            retune = self._radio.read(tag)
            if retune is not None and (tag.offset >= engine.window or retune):
                self._cue(tag.offset + engine.window // 2, partial(engine.mark_break, retune))
            if rate and pmt.eq(tag.key, RX_TIME):
                self._cue(tag.offset, partial(engine.set_time, tag.offset, utc_of(tag.value)))
        tagged = self._radio.rate
        if rate and tagged and abs(tagged / rate - 1) > _RATE_AGREEMENT and not self._noted_rate:
            self._noted_rate = True
            self.warn(
                f"using the sample rate of {rate:.9g}, not the stream's rx_rate tag of {tagged:.9g}. That is right "
                "behind a decimator or resampler, which pass the tag on unchanged"
            )
        return tags

    def _cue(self, sample: int, action: Callable[[], None]) -> None:
        heapq.heappush(self._cues, (sample // self.window, next(self._cue_order), action))

    def _detect(self, samples: np.ndarray) -> Iterator[Counts]:
        """Decide the windows that `samples` complete, and keep the rest."""
        engine = self._engine
        whole = self._whole_windows(samples)
        if len(whole):
            self._apply_settings()
        if self._prompt:
            self._prompt.push(samples)
        if not len(whole):
            self._pass_on_findings(whole)
            return
        rest = whole
        while len(rest):
            while self._cues and self._cues[0][0] <= engine.windows_done:
                heapq.heappop(self._cues)[2]()
            size = (self._cues[0][0] - engine.windows_done) * engine.window if self._cues else len(rest)
            yield engine.push(rest[:size])
            rest = rest[size:]
        self._pass_on_findings(whole)
        if "measurements" in self._outbox.connected and (measured := engine.measurement()) is not None:
            fields = tone_fields(engine.tones) | vars(measured)
            fields["sample"] = fields.pop("index") * engine.window
            self._outbox.send("measurements", to_message(fields))

    def _whole_windows(self, samples: np.ndarray) -> np.ndarray:
        rest = (self._held + len(samples)) % self.window
        cut = max(len(samples) - rest, 0)
        whole = samples[:cut]
        if cut and self._unfinished:
            whole, self._unfinished = np.concatenate([*self._unfinished, whole]), []
        if cut < len(samples):
            self._unfinished.append(samples[cut:].copy())
        self._held = rest
        return whole

    def _apply_settings(self) -> None:
        settings = self._requested
        is_change = settings is not self._applied
        if is_change:
            self._applied = settings
            self._engine.apply(settings)
            if self._prompt:
                self._prompt.watch(settings.tones, settings.options, self._engine.longest_delay)
        if self._calls:
            self._calls.follow()
        elif self._engine.tones.facts.pattern and self._needs_calls():
            self._calls = CallFinder(self._engine, self._book)
        if is_change or self._just_started:
            self._just_started = False
            self._on_settings(is_change)

    def _warn_of_missing(self, what: str, names: Sequence[str]) -> None:
        if missing := [name for name in names if name not in self._engine.tones.names]:
            self.warn(f"{what} names the tone {missing[0]!r}, which the new list lacks; it stays off")
