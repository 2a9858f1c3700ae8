"""The estimator block: N samples in, one count out."""

from __future__ import annotations

from dataclasses import replace
from itertools import groupby
from typing import Any, get_args

import numpy as np
import pmt
from gnuradio import gr

from ..calls.reader import Found
from ..engine.decider import Decided
from ..engine.notices import told_leftover
from ..engine.settings import Settings
from ..engine.wanted import Wanted
from ..model.checks import MAX_WINDOW, InputError, one_of, whole_number
from ..model.options import FrameOptions, Options, takes_options
from ..model.results import Counts, Edge, joined
from ..model.tones import Tones, named
from . import state
from .adjustable import TONES
from .base import guarded
from .detecting import Detecting
from .messages import lamp_message, to_message, tone_fields
from .shell import Shell
from .tagging import CountTags, TagMode, changes_in
from .whole_windows import WholeWindows

_COUNT, _STATE, _FIRST_WATCHED = range(3)


@takes_options
class estimator(Detecting, WholeWindows):
    """A GNU Radio block that counts the listed tones in each window of samples.

    Output 0 is the count as a float, or −1 for a window with NaN or Inf. The
    optional output 1 feeds `companion` or `display`. The message output
    `events` announces each start and end of a tone, and `calls` each call. A
    message or a stream tag `tones` changes the list. The phases refer to the
    first sample of the stream. docs/blocks.md lists the tags and messages.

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
    vlen : int, default 1
        Above 1, each input item is a whole window of so many samples, as from
        Streams to Vector or `frames`. The phases then refer to the first sample
        of each.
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
        vlen: int = 1,
        **options: Any,
    ) -> None:
        one_of("tags", tags, get_args(TagMode))
        vlen = whole_number("vlen", vlen, 1, MAX_WINDOW)
        if vlen > 1 and window not in (None, vlen):
            raise InputError(f"window is {window}, but with vlen each item is a window of {vlen}; leave window out")
        stated = (FrameOptions if vlen > 1 else Options).from_keywords(options)
        settings = Settings.of(tones, vlen if vlen > 1 else window, dtype, stated)
        self._watched = named(tones, "watch", watch)
        items = [np.float32, state.ITEM, *[np.float32] * len(self._watched)]
        outputs, item = gr.py_io_signature(1, len(items), items), np.complex64 if settings.iq else np.float32
        WholeWindows.__init__(self, f"qlnum_{type(self).__name__}", item, outputs, settings.window, vlen)
        Detecting.__init__(self, settings, settings.window, book, vlen)
        self._tag_mode = tags
        self._setup_tags = state.SetupTags()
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
        leftover = (self._held + self._waiting) * self._vlen
        self._begin_window()
        has_ended = self.error is None and self._outbox.stream_has_ended
        if 0 < leftover < self.window and has_ended and not self._requested.is_window_chosen:
            self.warn(told_leftover(leftover, self.window))
        has_stopped, self._unshown = bool(super().stop()), []
        return has_stopped

    @guarded
    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        windows, first = len(output_items[_COUNT]), self.nitems_written(0)
        self._pass_tags(windows, first)
        batches = self._detect(input_items[0].reshape(-1)).batches
        done = 0
        for _, group in groupby(batches, lambda batch: batch.settings.tones.names):
            for counts in self._tag_settings(list(group), first + done):
                self._write(counts, first + done, [items[done:] for items in output_items])
                done += len(counts.count)
        while self._unshown:
            self.add_item_tag(_STATE, first + windows - 1, state.CALL_KEY, self._unshown.pop(0))
        return windows

    def _pass_tags(self, windows: int, first: int) -> None:
        """Put upstream tags on their windows. A tag `tones` is followed by our own, where it comes to hold."""
        start, tags = self._window_tags(windows)
        self._read_tags(tags)
        for tag in tags:
            if not pmt.eq(tag.key, TONES):
                row, inside = divmod(tag.offset - start, self._decim)
                value = self._radio.restated(tag, -inside, self._decim, self._item_rate)
                self.add_item_tag(_COUNT, first + row, tag.key, value, tag.srcid)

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

    def _tag_settings(self, batches: list[Decided], first: int) -> list[Counts]:
        """Tag the first window of a run, and each with other settings. The batches have the same names.

        Returns their counts: joined where changes have cut them short, since each has a fixed cost.
        """
        tones, order = batches[0].settings.tones, batches[0].settings.options.order
        if self._is_new_run or tones.names != self._tagged.tones.names:
            names = tones.names if order != "nested" else None
            self._count_tags = CountTags(self._tag_mode, names, self._count_tags.is_nested)
            self._warn_of_missing("watch", self._watched, tones)
        for settings, _, counts in batches:
            if self._is_new_run or settings is not self._tagged:
                self._tag_list(settings, first)
            first += len(counts.count)
        parts = [batch.counts for batch in batches]
        return parts if batches[0].settings is self._tagged else [joined(parts)]

    def _tag_list(self, settings: Settings, first: int) -> None:
        listed = to_message(tone_fields(settings.tones, settings.is_empty))
        if settings is not self._tagged:
            self.gateway.add_item_tag(_COUNT, first, TONES, listed)
        if self._has_follower:
            self.gateway.add_item_tag(_STATE, first, state.SETUP_KEY, self._setup_tags.tag(settings, listed))
        self._tagged = settings
        self._is_new_run = False

    def _on_call(self, found: Found) -> None:
        super()._on_call(found)
        if self._has_follower:
            self._unshown.append(state.call_tag(found.call))

    def _on_edge(self, edge: Edge) -> None:
        super()._on_edge(edge)
        for name, port in self._lamps:
            if name == edge.event.tone:
                self._outbox.send(port, lamp_message(name, edge.on))
