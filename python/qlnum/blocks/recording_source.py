"""Plays any recording that the command reads into a flowgraph."""

from __future__ import annotations

from collections.abc import Iterator
from os import PathLike
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..model.checks import InputError, finite_number, is_complex, positive_number
from ..sources.channel_choice import Choice
from ..sources.recording import Chunk, open_recording
from .base import WORK_DONE, Guarded, guarded
from .radio_tags import RX_FREQ, RX_RATE, RX_TIME, rx_time


class recording_source(Guarded, gr.sync_block):
    """A block that plays SigMF, WAV, compressed audio, File Meta or raw files.

    It has one output, with integers scaled to ±1, and does not throttle. The
    tags rx_rate, rx_time and, where known, rx_freq mark the first sample, each
    capture and each repeat.

    Parameters
    ----------
    path : str or path
        The file, or "-" for standard input.
    dtype : {complex, float}, optional
        Insist on IQ (complex64) or real (float32) samples. By default,
        whichever the file holds.
    repeat : bool, default False
        Play the stretch over and over.
    format : str, optional
        How raw samples are stored: "cu8", "cs8", "cs16", "cu16", "cs32",
        "cf32", "cf64", "s16" or "f32". By default from the file's name.
    rate, center : float, optional
        Samples per second, and the centre frequency in Hz. They override the
        file's metadata and name.
    channels : {"iq", "left", "right"}, int or pair of int, optional
        Read one channel, counted from 1, or two as I and Q, such as (3, 4).
    start, duration : float, optional
        The stretch to play, in seconds. By default all of the recording.

    Attributes
    ----------
    rate : float
        Samples per second.
    center : float or None
        The centre frequency in Hz at `start`, if it is known.

    Raises
    ------
    InputError
        If the file cannot be read, or its format or rate is not known.

    Examples
    --------
    >>> import tempfile
    >>> import numpy as np
    >>> from gnuradio import blocks, gr, qlnum
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = f"{folder}/g001_433.92M_250k.cf32"
    ...     np.ones(1000, np.complex64).tofile(path)
    ...     source, sink = qlnum.recording_source(path), blocks.vector_sink_c()
    ...     flowgraph = gr.top_block()
    ...     flowgraph.connect(source, sink)
    ...     flowgraph.run()
    >>> source.rate, source.center, len(sink.data())
    (250000.0, 433920000.0, 1000)
    """

    def __init__(
        self,
        path: str | PathLike[str],
        dtype: Any = None,
        repeat: bool = False,
        format: str | None = None,
        rate: float | None = None,
        center: float | None = None,
        channels: Choice = None,
        start: float = 0.0,
        duration: float | None = None,
    ) -> None:
        recording = self._recording = open_recording(path, format, rate, center, channels)
        if dtype is not None and is_complex(dtype) != recording.iq:
            holds, remedy = ("IQ", "complex") if recording.iq else ("real", "float")
            raise InputError(f"{recording.name} holds {holds} samples; set the output type (dtype) to {remedy}")
        if repeat and not recording.stored.paths:
            raise InputError(f"{recording.name} is a pipe, which can be read only once; turn repeat off")
        if finite_number("start", start) < 0:
            raise InputError(f"start is {start}; give seconds from 0 up")
        self._span = recording.span(start, None if duration is None else positive_number("duration", duration))
        gr.sync_block.__init__(self, "recording_source", None, [np.complex64 if recording.iq else np.float32])
        self.rate, self.center = recording.rate, recording.capture_at(self._span[0]).center
        self._chunks = self._played(repeat)
        self._samples: np.ndarray = np.empty(0)
        self._position = self._span[0]
        self._tags_due = True

    @guarded
    def start(self) -> bool:
        self._tags_due = True  # a restart loses the samples that were in flight
        return True

    @guarded
    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        if not len(self._samples):
            chunk = next(self._chunks, None)
            for warning in self._recording.take_warnings():
                self.warn(warning)
            if chunk is None:
                return WORK_DONE
            self._samples, self._position = chunk.samples, chunk.start
            self._tags_due |= chunk.capture is not None
        if self._tags_due:
            self._add_tags()
        size = min(len(self._samples), len(output_items[0]))
        output_items[0][:size], self._samples = self._samples[:size], self._samples[size:]
        self._position += size
        return size

    def _played(self, repeat: bool) -> Iterator[Chunk]:
        while True:
            chunk = None
            for chunk in self._recording.chunks(*self._span):
                yield chunk
            if not repeat or chunk is None:
                return

    def _add_tags(self) -> None:
        tags = [(RX_RATE, pmt.from_double(self.rate)), (RX_TIME, rx_time(*self._recording.time_at(self._position)))]
        if (center := self._recording.capture_at(self._position).center) is not None:
            tags.append((RX_FREQ, pmt.from_double(center)))
        for key, value in tags:
            self.add_item_tag(0, self.nitems_written(0), key, value)
        self._tags_due = False
