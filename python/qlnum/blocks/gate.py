"""The gate block: samples in, and the same samples out while the chosen tones are on."""

from __future__ import annotations

from dataclasses import replace
from time import sleep
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
import pmt
from gnuradio import gr

from ..calls.book import as_book
from ..calls.reader import Found
from ..engine.listener import Heard
from ..engine.settings import Settings
from ..engine.wanted import Wanted
from ..model.checks import InputError, finite_number, one_of, shown
from ..model.options import Options, takes_options
from ..model.results import Edge
from ..model.tones import Tones, known_rate
from .base import guarded
from .delay_line import DelayLine
from .detecting import Detecting
from .messages import lamp_message
from .openings import MOST_HELD, Bursts, GateRule, Time
from .radio_tags import RADIO_KEYS, RX_TIME
from .shell import Shell
from .whole_windows import tags_of

Closed = Literal["zero", "drop", "pass"]
_MARGIN = 0.5  # windows on each side of a burst: twice the error of an edge on a clear tone
_SHORTEST_POLL_S, _LONGEST_POLL_S = 0.0005, 0.02  # a file is back within the first, and a radio need not be polled more
_TONE_ON, _TONE_OFF, _BURST, _SOB, _EOB = map(
    pmt.intern, ("tone_on", "tone_off", "burst", "squelch_sob", "squelch_eob")
)


class _Tag(NamedTuple):
    key: Any
    value: Any
    srcid: Any = pmt.PMT_F


def _delay_samples(delay: Any, tones: Tones) -> int:
    if not 0 <= finite_number("delay", delay) <= MOST_HELD / tones.samp_rate:
        raise InputError(f"delay is {shown(delay)}; give seconds from 0 to {MOST_HELD / tones.samp_rate:.3g}, or None")
    return int(delay * tones.samp_rate)


def _require_room(settings: Settings) -> None:
    if (held := settings.longest_delay) > MOST_HELD:
        raise InputError(
            f"the gate would hold back {held} samples to decide on them, and its limit is {MOST_HELD}; "
            "shorten min_duration, lower the sample rate, or give a delay"
        )


@takes_options
class gate(Detecting, gr.basic_block):
    """A GNU Radio block that passes its input while the chosen tones are on.

    It holds the samples back until it has decided on them, so the start of a
    burst is not lost; or with `delay=0` it is a live squelch. It tags where it
    opens and closes, for the Tagged File Sink and as the stock squelch does. It
    takes the messages and tags `tones` of `estimator` and sends its `events`
    and `calls`, and the message output `lamp` lights an LED Indicator while it
    is open. docs/gate.md has the details.

    Parameters
    ----------
    tones : Tones
        The tones to look for. List the neighbours of the wanted tone too, so
        that they are told from it.
    window : int, optional
        Samples for each decision. Without it, one is chosen for the list and
        reported.
    dtype : {complex, float}
        Whether the stream is IQ or real.
    open_on : str or sequence of str, optional
        The names of the tones that open the gate; by default, all. A name in
        `book`, or a call's code, opens it from the end of that call for `hang`
        seconds, or for 30 if `hang` is 0.
    closed : {"zero", "drop", "pass"}
        What comes out while it is closed: zeros, nothing, or the input, so that
        the gate only tags.
    lead_in, hang : float
        Seconds for which it is open before a tone starts, and after it ends.
        `update` changes these and `open_on`.
    delay : float, optional
        The most seconds by which it holds the samples back. It then opens on a
        clear tone without waiting out `min_duration`, and closes as soon as
        that stops or reverses its phase. By default it holds them for as long
        as deciding takes, up to 2**27 samples.
    book : Book or dict, optional
        Names for the codes of `calls`, as from `read_book`.
    {options}

    Attributes
    ----------
    window : int
        The window in samples, as given or chosen.
    error : Exception or None
        What ended the stream, if the block failed while running.

    Raises
    ------
    InputError
        If a parameter is wrong. The message names it.

    Examples
    --------
    >>> import numpy as np
    >>> from gnuradio import blocks, gr, qlnum
    >>> samples = np.random.default_rng(0).normal(0, 0.1, 24000).astype("f4")
    >>> samples[8000:16000] += np.cos(2 * np.pi * 1750 * np.arange(8000) / 8000)
    >>> gate = qlnum.gate(qlnum.Tones([1750], samp_rate=8000), 200, float)
    >>> flowgraph, sink = gr.top_block(), blocks.vector_sink_f()
    >>> flowgraph.connect(blocks.vector_source_f(samples), gate, sink)
    >>> flowgraph.run()
    >>> out = sink.data()
    >>> np.array_equal(out[8000:16000], samples[8000:16000]), any(out[:7000])
    (True, False)
    """

    def __init__(
        self,
        tones: Tones,
        window: int | None = None,
        dtype: Any = complex,
        open_on: Any = None,
        closed: Closed = "zero",
        lead_in: float = 0.0,
        hang: float = 0.0,
        delay: float | None = None,
        *,
        book: Any = None,
        **options: Any,
    ) -> None:
        one_of("closed", closed, get_args(Closed))
        settings = Settings.of(tones, window, dtype, Options.from_keywords(options))
        book = as_book(book)
        self._rule = GateRule.checked(settings.tones, book, open_on, lead_in, hang)
        self._delay = None if delay is None else _delay_samples(delay, tones)
        items = [np.complex64 if settings.iq else np.float32]
        gr.basic_block.__init__(self, f"qlnum_{type(self).__name__}", items, items)
        if delay is None:
            _require_room(settings)
        Detecting.__init__(self, settings, 1, book)
        self._changes.check = _require_room if delay is None else None
        if codes := self._rule.typed_codes:  # a mistyped tone may pass for one
            self.warn(f"opens after the call {' or '.join(codes)}, since no tone has that name")
        self._closed = closed
        self._line, self._bursts = DelayLine(), Bursts()
        self._radio_tags: dict[str, tuple[int, _Tag]] = {}  # the newest of each kind, with its position
        self._is_open = False
        self.message_port_register_out(pmt.intern("lamp"))
        self._shell = Shell(self.gateway)

    def _wanted(self) -> Wanted:
        return replace(super()._wanted(), events=True, squelch=self._delay is not None)

    def _change(self, fields: dict[str, Any]) -> None:
        with self._changes.lock:
            rule = {key: getattr(self._rule, key) for key in ("open_on", "lead_in", "hang")}
            changes = {key: fields.pop(key) for key in list(fields) if key in rule}
            if changes and fields.get("at") is not None:
                raise InputError(f"{min(changes)} changes only at once; give it without at")
            super()._change(fields)
            try:
                if changes:
                    self._rule = GateRule.checked(self._requested.tones, self._book, **rule | changes)
            except InputError as error:
                chosen = ", ".join(self._rule.open_on) or "any tone"
                raise InputError(f"the gate still opens on {chosen}, since {error}") from None

    @guarded
    def start(self) -> bool:
        self._origin = self._line.received - self.nitems_read(0)  # the position of input item 0
        self._poll_s = _SHORTEST_POLL_S
        self._saw_end = self._is_flushing = False
        self._shell.input_end.reset()
        return bool(super().start())

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # A block that asks for input after the last sample is stopped at once, with whatever it holds.
        return [0 if len(self._line) else 1]

    @guarded
    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        rule = self._rule
        # Nothing comes in while something can go out, which bounds the memory.
        if self._decided(rule) <= 0:
            if len(input_items[0]):
                self._take(input_items[0])
            else:
                self._await_input()
        size = min(self._decided(rule), len(output_items[0]))
        return self._release(rule, output_items[0][:size]) if size > 0 else 0

    def _take(self, samples: np.ndarray) -> None:
        self._poll_s = _SHORTEST_POLL_S
        if self._pacer.gathers(len(samples), self._pacer.call_samples):
            return
        self._line.put(samples)
        tags = tags_of(self, len(samples))
        self._read_tags(tags)
        for tag in tags:
            self._line.tag(self._origin + tag.offset, _Tag(tag.key, tag.value, tag.srcid))
        if self._rule.has_calls:
            self._pipeline.begin_calls()
        before = self._listener.settings
        self._detect(samples)
        if self._listener.settings is not before:
            self._warn_of_missing("open_on", self._rule.tones, self._tones)
        self.consume_each(len(samples))
        self._pacer.end_call()

    def _await_input(self) -> None:
        # More samples may have come between the scheduler's look at the buffer and this look at the end.
        if self._saw_end:
            self._is_flushing = True
            self._end_events()
        elif self._shell.input_end.has_ended:
            self._saw_end = True
        else:
            sleep(self._poll_s)
            self._poll_s = min(2 * self._poll_s, _LONGEST_POLL_S)

    def _on_call(self, found: Found) -> None:
        super()._on_call(found)
        rule, call, tones = self._rule, found.call, self._tones
        if tones.facts.pattern and rule.opens_after(call, tones):
            end = self._origin + call.sample + call.samples
            known = self._origin + found.known + self.window  # the rule waits for whole windows
            time = Time(end, 0 if self._delay is None else known - self._delay)
            start = time.moved(-round(rule.lead_in * tones.samp_rate))
            self._bursts.add_call(start, max(start, end) + round(rule.call_hang * tones.samp_rate))

    def _pass_on(self, heard: Heard) -> None:
        for edge in heard.edges if self._delay is None else heard.squelch_edges:
            self._follow(edge)
        super()._pass_on(heard)

    def _follow(self, edge: Edge) -> None:
        name, position = edge.event.tone, self._origin + edge.sample
        unjudged = self._widened(0) + self._listener.leftover
        if self._is_flushing and not edge.on and position + unjudged >= self._line.received:
            position = self._line.received  # no window judges the last few samples, and the tone was on until them
        # Under "drop", the closing tags need an open sample that has not gone out.
        earliest = 0 if self._delay is None else self._origin + edge.found - self._delay + (not edge.on)
        time = Time(position, min(earliest, self._line.received + 1))
        self._bursts.add_edge(name, edge.on, time)
        if self._rule.opens_on(name):
            self._line.tag(time.moved(0), _Tag(_TONE_ON if edge.on else _TONE_OFF, pmt.intern(name)))

    def _widened(self, seconds: float) -> int:
        """Samples by which the gate is open beyond an edge."""
        return round(_MARGIN * self.window + seconds * self._tones.samp_rate)

    def _decided(self, rule: GateRule) -> int:
        """How many of the held samples no edge to come can touch, nor the sample after them."""
        # Counting a whole window for the unfinished one keeps the delay constant, and so audio smooth.
        for_calls = self._listener.call_delay if rule.has_calls else 0
        delay = self.window + max(self._listener.settings.longest_delay, for_calls) + self._widened(rule.lead_in)
        delay = delay if self._delay is None else min(delay, self._delay)
        return len(self._line) - (0 if self._is_flushing else delay)

    def _release(self, rule: GateRule, out: np.ndarray) -> int:
        """Put the oldest samples through the gate. Returns how many of `out` that leaves."""
        line, size = self._line, 0
        first, last = line.released, line.released + len(out)
        openings = self._bursts.openings(rule, self._widened(rule.lead_in), self._widened(rule.hang), first, last)
        if self._is_open and not (openings and openings[0][0] <= first):
            openings.insert(0, (first, first + (self._closed == "drop")))  # the closing tags need a sample
        for start, stop in openings:
            size += self._pass_closed(out, size, max(start - line.released, 0))
            size += self._pass_open(out, size, min(stop, last) - line.released)
            is_over = self._is_flushing and last == line.received
            if is_over or stop < last or (stop == last and (self._closed == "drop" or last < line.received)):
                self._close(size)
        return size + self._pass_closed(out, size, last - line.released)

    def _pass_closed(self, out: np.ndarray, at: int, size: int) -> int:
        self._move(out, at, size, with_tags=self._closed != "drop")
        if self._closed == "zero":
            out[at : at + size] = 0
        return 0 if self._closed == "drop" else size

    def _pass_open(self, out: np.ndarray, at: int, size: int) -> int:
        if not self._is_open:
            self._set_open(True, at)
            if self._closed == "drop":
                self._restate_radio_tags(at)
        self._move(out, at, size, with_tags=True)
        return size

    def _close(self, at: int) -> None:
        # The stock blocks close on the first sample after the burst. Where none follows, that is its last.
        self._set_open(False, at - (self._closed == "drop" or not len(self._line)))

    def _set_open(self, is_open: bool, at: int) -> None:
        self._is_open = is_open
        self._add_tag(at, _Tag(_SOB if is_open else _EOB, pmt.PMT_NIL))
        self._add_tag(at, _Tag(_BURST, pmt.from_bool(is_open)))
        self._outbox.send("lamp", lamp_message("open", is_open))

    def _move(self, out: np.ndarray, at: int, size: int, with_tags: bool) -> None:
        first = self._line.released
        for position, tag in self._line.release(out[at : at + size]):
            if any(pmt.eq(tag.key, key) for key in RADIO_KEYS):
                self._radio_tags[str(tag.key)] = position, tag
            if with_tags:
                self._add_tag(at + position - first, tag)

    def _restate_radio_tags(self, at: int) -> None:
        """Say again what the radio said, as it does itself after a gap."""
        rate = known_rate(self._tones) or self._radio.rate
        for position, tag in self._radio_tags.values():
            if not pmt.eq(tag.key, RX_TIME):
                self._add_tag(at, tag)
            elif rate:
                self._add_tag(
                    at, tag._replace(value=self._radio.restated(tag, self._line.released - position, 1, rate))
                )

    def _add_tag(self, at: int, tag: _Tag) -> None:
        self.add_item_tag(0, self.nitems_written(0) + at, *tag)
