"""The estimator block: N samples in, one count out."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, get_args

import numpy as np
import pmt
from gnuradio import gr

from ..calls.reader import Found
from ..engine.notices import told_leftover
from ..engine.settings import Settings
from ..engine.wanted import Wanted
from ..model.checks import one_of
from ..model.options import Options, takes_options
from ..model.results import Counts, Edge
from ..model.tones import Tones, known_rate, named
from . import state
from .adjustable import TONES
from .base import guarded
from .detecting import Detecting
from .messages import lamp_message, to_message, tone_fields
from .shell import Shell
from .tagging import CountTags, TagMode, changes_in

_COUNT, _STATE, _FIRST_WATCHED = range(3)
_MOST_LEFT_WAITING = 2048  # samples; a block that joins a running flowgraph gets a buffer of only four times this


@takes_options
class estimator(Detecting):
    """A GNU Radio block that counts the listed tones in each window of samples.

    Output 0 is the count as a float, or −1 for a window with NaN or Inf. The
    optional output 1 feeds `companion` or `display`. The message output
    `events` announces each start and end of a tone, `calls` each call, and the
    message input `tones` changes the list. All phases refer to the first sample
    of the stream. docs/blocks.md lists the tags and messages.

    Parameters
    ----------
    tones : Tones
        The tones to look for.
    window : int, optional
        Samples for each count. Without it, one is chosen for the list and
        reported.
    dtype : {complex, float}
        Whether the input is IQ or real.
    tags : {"window", "change", "none"}
        Which counts are also given as tags.
    watch : str or sequence of str, optional
        Names of tones. Watched tone k, from 0, gets output 2 + k, which is 1.0
        for each window that holds the tone and else 0.0, and the message output
        "lamp<k>" for an LED Indicator. Any output may then stay unconnected.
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
    >>> samples = np.random.default_rng(0).normal(0, 0.1, 4000)
    >>> samples += np.cos(2 * np.pi * 697 * np.arange(4000) / 8000)
    >>> tones = qlnum.Tones([697, 1209], samp_rate=8000)
    >>> estimator = qlnum.estimator(tones, 400, float)
    >>> flowgraph, counts = gr.top_block(), blocks.vector_sink_f()
    >>> flowgraph.connect(blocks.vector_source_f(samples), estimator, counts)
    >>> flowgraph.run()
    >>> len(counts.data()), counts.data()[-1]
    (10, 1.0)
    """

    def __init__(
        self,
        tones: Tones,
        window: int | None = None,
        dtype: Any = complex,
        tags: TagMode = "window",
        *,
        watch: Any = None,
        book: Any = None,
        **options: Any,
    ) -> None:
        one_of("tags", tags, get_args(TagMode))
        settings = Settings.of(tones, window, dtype, Options.from_keywords(options))
        self._watched = named(tones, "watch", watch)
        items = [np.float32, state.ITEM, *[np.float32] * len(self._watched)]
        super().__init__(settings, gr.py_io_signature(1, len(items), items), settings.window, book)
        self._tag_mode, self._waiting = tags, 0
        self._tagged = settings  # the last that the outputs have been told of
        self._is_new_run = self._has_follower = False
        self._unshown: list[Any] = []  # calls for the display, as tags
        self._count_tags = CountTags(tags, None, is_nested=settings.options.order != "any")
        self._lamps = [(name, f"lamp{number}") for number, name in enumerate(self._watched)]
        if len(self._watched) == 1:
            self._lamps.append((self._watched[0], "lamp"))  # GRC numbers a port only if there are several
        for _, port in self._lamps:
            self.message_port_register_out(pmt.intern(port))
        if self._watched:
            self._shell = Shell(self.gateway)

    @guarded
    def start(self) -> bool:
        self._is_new_run = True
        try:
            self.nitems_written(_STATE)
            self._has_follower = True
        except ValueError:  # GNU Radio has no other way to tell which outputs are connected
            self._has_follower = False
        return bool(super().start())

    def _wanted(self) -> Wanted:
        return replace(super()._wanted(), p_a=True, calls=True) if self._has_follower else super()._wanted()

    @guarded
    def stop(self) -> bool:
        leftover, self._waiting = self._listener.leftover + self._waiting, 0
        has_ended = self.error is None and self._outbox.stream_has_ended
        if 0 < leftover < self.window and has_ended and not self._requested.is_window_chosen:
            self.warn(told_leftover(leftover, self.window))
        has_stopped, self._unshown = bool(super().stop()), []
        return has_stopped

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # Asking for one sample more than is waiting lets the block see what is left at the end. It also avoids the
        # stock forecast, which overflows 32 bits for long windows and makes the scheduler halve each call.
        return [min(self._waiting + 1, self.window - self._listener.leftover)]

    @guarded
    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        samples, room = input_items[0], len(output_items[_COUNT])
        if self._pacer.gathers(len(samples), room * self.window):
            return 0
        held = self._listener.leftover
        windows = min(room, (held + len(samples)) // self.window)
        # Whole windows need no copy, so the start of the next stays in the buffer unless that may be too small for it.
        size = windows * self.window - held if windows else len(samples) * (len(samples) > _MOST_LEFT_WAITING)
        self._waiting = len(samples) - size
        self._pass_tags(size)
        done = 0
        for settings, _, counts in self._detect(samples[:size]).stretches:
            if self._is_new_run or settings is not self._tagged:
                self._tag_settings(settings, self.nitems_written(0) + done)
            self._write(counts, self.nitems_written(0) + done, [items[done:windows] for items in output_items])
            done += len(counts.count)
        while self._unshown and windows:
            self.add_item_tag(_STATE, self.nitems_written(0) + windows - 1, state.CALL_KEY, self._unshown.pop(0))
        self.consume_each(size)
        self._pacer.end_call()
        return windows

    def _pass_tags(self, sample_count: int) -> None:
        """Put upstream tags on their windows."""
        window_start, rate = self.nitems_read(0) - self._listener.leftover, known_rate(self._requested.tones)
        for tag in self._read_tags(sample_count):
            row, inside = divmod(tag.offset - window_start, self.window)
            value = self._radio.restated(tag, -inside, self.window, rate)
            self.add_item_tag(_COUNT, self.nitems_written(0) + row, tag.key, value, tag.srcid)

    def _write(self, counts: Counts, first: int, outputs: list[np.ndarray]) -> None:
        size, names = len(counts.count), self._tagged.tones.names
        outputs[_COUNT][:size] = counts.count
        self._count_tags.add_counts(self.gateway, first, counts.count)
        if self._has_follower or self._count_tags.names_tones:
            self._tag_present(counts.present, first)
        if self._has_follower:
            state.pack(counts, first, outputs[_STATE][:size])
            if counts.errors is not None:
                errors = to_message(state.error_fields(counts.errors))
                self.add_item_tag(_STATE, first + size - 1, state.ERRORS_KEY, errors)
        for name, items in zip(self._watched, outputs[_FIRST_WATCHED:], strict=True):
            items[:size] = counts.present[:, names.index(name)] if name in names else 0

    def _tag_present(self, present: np.ndarray, first: int) -> None:
        rows = changes_in(present)
        windows, tones_on = first + rows, present[rows]
        if self._count_tags.names_tones:
            self._count_tags.add_present(self.gateway, windows, tones_on)
        if self._has_follower:
            self.add_item_tag(_STATE, first, state.PRESENT_KEY, state.present_tag(windows, tones_on))

    def _tag_settings(self, settings: Settings, first: int) -> None:
        """On the first window of a run, or the first with other settings."""
        if settings is not self._tagged:
            self.add_item_tag(_COUNT, first, TONES, to_message(tone_fields(settings.tones)))
            self._warn_of_missing("watch", self._watched)
        self._tagged = settings
        self._is_new_run = False
        names = settings.tones.names if settings.options.order != "nested" else None
        self._count_tags = CountTags(self._tag_mode, names, self._count_tags.is_nested)
        if self._has_follower:
            self.add_item_tag(_STATE, first, state.SETUP_KEY, state.setup_tag(settings))

    def _on_call(self, found: Found) -> None:
        super()._on_call(found)
        if self._has_follower:
            self._unshown.append(state.call_tag(found.call))

    def _on_edge(self, edge: Edge) -> None:
        super()._on_edge(edge)
        for name, port in self._lamps:
            if name == edge.event.tone:
                self._outbox.send(port, lamp_message(name, edge.on))
