"""The frames block: a stream with trigger tags in, and one window for each of them out."""

from __future__ import annotations

from collections import deque
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..model.checks import InputError, is_complex, shown, window_length
from .base import Guarded, guarded
from .whole_windows import tags_of

_MOST_TAGS = 4096  # that wait for a trigger; of more, the oldest are dropped


class frames(Guarded, gr.basic_block):
    """A GNU Radio block that cuts a frame from the stream at each trigger tag.

    Each output item is a vector of `window` samples, the first of which had the
    tag. It suits `estimator(tones, vlen=window)`. Frames may overlap, and
    samples outside them are dropped. Every tag goes to the first frame that
    begins at or after it.

    Parameters
    ----------
    window : int
        Samples in each frame.
    trigger : str
        The key of the tags at which frames begin. Their values do not matter.
    dtype : {complex, float}
        Whether the stream is IQ or real.

    Raises
    ------
    InputError
        If a parameter is wrong. The message names it.

    Examples
    --------
    >>> import pmt
    >>> from gnuradio import blocks, gr, qlnum
    >>> key = pmt.intern("pulse")
    >>> tags = [gr.python_to_tag((at, key, pmt.PMT_T)) for at in (2, 7)]
    >>> source = blocks.vector_source_f(range(10), tags=tags)
    >>> flowgraph, sink = gr.top_block(), blocks.vector_sink_f(3)
    >>> flowgraph.connect(source, qlnum.frames(3, "pulse", float), sink)
    >>> flowgraph.run()
    >>> list(sink.data())
    [2.0, 3.0, 4.0, 7.0, 8.0, 9.0]
    """

    def __init__(self, window: int, trigger: str, dtype: Any = complex) -> None:
        if not isinstance(trigger, str) or not trigger.isprintable() or not trigger:
            raise InputError(f"trigger is {shown(trigger)}; give the key of the tags as text, such as 'pulse'")
        self._window = window_length(window)
        self._trigger = pmt.intern(trigger)
        item = np.complex64 if is_complex(dtype) else np.float32
        gr.basic_block.__init__(self, "qlnum_frames", [item], [(item, self._window)])
        self.set_relative_rate(1, self._window)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._starts: deque[int] = deque()  # of the frames that are not yet whole
        self._pieces: list[np.ndarray] = []  # the samples since the first of those
        self._tags: deque[Any] = deque()

    @guarded
    def stop(self) -> bool:
        if not self.nitems_written(0) and not self._starts and self.nitems_read(0):
            self.warn(f"no sample had a tag with the key {shown(str(self._trigger))}, so there was no frame")
        self._starts.clear()
        self._pieces.clear()
        self._tags.clear()
        return True

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1]

    @guarded
    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        (samples,), (out,) = input_items, output_items
        first = self.nitems_read(0)
        tags = tags_of(self, len(samples))
        starts = [*self._starts, *dict.fromkeys(tag.offset for tag in tags if pmt.eq(tag.key, self._trigger))]
        end = first + len(samples)
        if len(starts) > len(out):  # a frame that is whole must go out at once, since the stream may end there
            end = min(end, starts[len(out)] + self._window - 1)
        self._tags += (tag for tag in tags if tag.offset < end)
        self._starts = deque(start for start in starts if start < end)
        made = self._cut(samples[: end - first], end, out)
        while len(self._tags) > _MOST_TAGS and not self._starts:
            self._tags.popleft()
        self.consume_each(end - first)
        return made

    def _cut(self, samples: np.ndarray, end: int, out: np.ndarray) -> int:
        """Write the frames that `samples` complete, and keep what the others need. Returns how many it wrote."""
        made, written = 0, self.nitems_written(0)
        while self._starts and self._starts[0] + self._window <= end:
            if self._pieces:
                samples, self._pieces = np.concatenate([*self._pieces, samples]), []
            start = self._starts.popleft()
            out[made] = samples[start - end :][: self._window]
            while self._tags and self._tags[0].offset <= start:
                tag = self._tags.popleft()
                self.add_item_tag(0, written + made, tag.key, tag.value, tag.srcid)
            made += 1
        if self._starts:
            self._pieces.append(samples[self._starts[0] - end :].copy())
        return made
