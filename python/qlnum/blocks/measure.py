"""The measure block: finds the tones in a stream, and tells the estimator."""

from __future__ import annotations

import threading
from dataclasses import replace
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..measuring.survey import DEFAULT_MAX_TONES, MIN_SAMPLES, STRETCH, Request
from ..measuring.tones import measure_latest
from ..model.checks import InputError, is_complex, whole_number
from ..model.tones import Tones
from .base import Guarded, guarded
from .messages import to_message, tone_fields
from .radio_tags import RADIO_KEYS

_MEASURE, _TONES = pmt.intern("measure"), pmt.intern("tones")


class measure(Guarded, gr.sync_block):
    """A GNU Radio block that finds the tones in a stream, and tells the estimator.

    It measures after each message on the input `measure`. The message output
    `tones` then sends a dict that the estimator's `tones` takes: `freqs` in Hz,
    linear `amplitudes`, `phases` in radians at the input item `sample`, `names`
    and `samp_rate`. They hold from the item `at`, where the measured samples
    end. The optional stream output repeats the input.

    Parameters
    ----------
    samp_rate : float
        Samples per second.
    length : int
        Samples for each measurement, from 64 to 2²².
    dtype : {complex, float}
        Whether the stream is IQ or real.
    at_start : bool, default True
        Also measure the first samples, unasked.
    wait : bool, default False
        Hold the stream until the result is there, as a file needs. Otherwise
        the work is done beside the stream, so that a radio loses nothing.
    freqs : array_like, optional
        Rough frequencies in Hz. Only these tones are then measured.
    names : sequence of str, optional
        A name for each of `freqs`.
    search : float, default 0
        All of `freqs` may be off together by up to this many Hz.
    max_tones : int, default 32
        Without `freqs`, keep this many of the strongest tones.
    dynamic_range : float, optional
        Ignore lines this many dB under the strongest.
    window : int, optional
        The estimator's window in samples. Give it if the keying is faster.

    Raises
    ------
    InputError
        If a parameter is wrong. The message names it.

    Examples
    --------
    >>> import numpy as np
    >>> import pmt
    >>> from gnuradio import blocks, gr, qlnum
    >>> samples = np.random.default_rng(0).normal(0, 0.1, 16000)
    >>> samples += np.cos(2 * np.pi * 1750 * np.arange(16000) / 8000)
    >>> measure = qlnum.measure(8000, 8000, float, wait=True)
    >>> flowgraph, store = gr.top_block(), blocks.message_debug()
    >>> flowgraph.connect(blocks.vector_source_f(samples), measure)
    >>> flowgraph.msg_connect(measure, "tones", store, "store")
    >>> flowgraph.run()
    >>> tones = pmt.to_python(store.get_message(0))
    >>> [round(float(freq)) for freq in tones["freqs"]]
    [1750]
    """

    def __init__(
        self,
        samp_rate: float,
        length: int,
        dtype: Any = complex,
        at_start: bool = True,
        wait: bool = False,
        freqs: Any = None,
        names: Any = None,
        search: float = 0.0,
        max_tones: int = DEFAULT_MAX_TONES,
        dynamic_range: float | None = None,
        window: int | None = None,
    ) -> None:
        self._iq = is_complex(dtype)
        self._fields: dict[str, Any] = {
            "samp_rate": samp_rate,
            "length": length,
            "freqs": freqs,
            "names": names,
            "search": search,
            "max_tones": max_tones,
            "dynamic_range": dynamic_range,
            "window": window,
        }
        self._settings = self._checked(**self._fields)
        self._item = np.complex64 if self._iq else np.float32
        gr.sync_block.__init__(self, "qlnum_measure", [self._item], gr.py_io_signature(0, 1, [self._item]))
        self._at_start, self._wait = bool(at_start), bool(wait)
        self._requested = False
        self._capture: np.ndarray | None = None
        self._filled = 0
        self._worker: threading.Thread | None = None
        self.message_port_register_in(_MEASURE)
        self.set_msg_handler(_MEASURE, self._on_request)
        self.message_port_register_out(_TONES)

    def request(self) -> None:
        """Measure the samples that come next."""
        self._requested = True

    def update(self, **fields: Any) -> None:
        """Change parameters for the next measurement. A bad change is logged.

        Parameters
        ----------
        **fields
            Any parameter of `measure` but dtype, at_start and wait.
        """
        with self._ignoring_bad("change"):
            if unknown := fields.keys() - self._fields.keys():
                raise InputError(f"{min(unknown)} cannot be changed; use {', '.join(self._fields)}")
            self._settings = self._checked(**self._fields | fields)
            self._fields |= fields

    def _checked(self, samp_rate: float, length: int, freqs: Any, names: Any, **rest: Any) -> tuple[int, Request]:
        request = Request(samp_rate, self._iq, **rest)
        if freqs is not None and (not hasattr(freqs, "__len__") or len(freqs)):
            request = replace(request, rough=Tones(freqs, names=names, samp_rate=samp_rate))
        return whole_number("length", length, MIN_SAMPLES, STRETCH), request

    @guarded
    def _on_request(self, message: Any) -> None:
        self.request()

    @guarded
    def start(self) -> bool:
        self._requested |= self._at_start
        return True

    @guarded
    def stop(self) -> bool:
        if self._worker:
            self._worker.join()
        if self._capture is not None:
            self.warn(f"the stream stopped after {self._filled} of the {len(self._capture)} samples to measure")
            self._capture, self._requested = None, True
        return True

    @guarded
    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        samples = input_items[0]
        if self._requested and not (self._worker and self._worker.is_alive()):
            # A request during a capture starts it again: the user wants what is on the air now.
            self._requested = False
            self._capture, self._filled = np.empty(self._settings[0], self._item), 0
        if self._capture is not None:
            samples = samples[: len(self._capture) - self._filled]
            self._collect(self._capture, samples)
        if output_items:
            output_items[0][: len(samples)] = samples
        return len(samples)

    def _collect(self, capture: np.ndarray, samples: np.ndarray) -> None:
        start = self.nitems_read(0)
        end = start + len(samples)
        # No frequency or phase holds across a retune or an overflow.
        if breaks := [tag.offset for key in RADIO_KEYS for tag in self.get_tags_in_range(0, start, end, key)]:
            samples, self._filled = samples[max(breaks) - start :], 0
        capture[self._filled : self._filled + len(samples)] = samples
        self._filled += len(samples)
        if self._filled == len(capture):
            self._capture = None
            self._worker = threading.Thread(target=self._publish, args=(capture, self._settings[1], end))
            self._worker.start()
            if self._wait:
                self._worker.join()

    @guarded
    def _publish(self, samples: np.ndarray, request: Request, end: int) -> None:
        try:
            result = measure_latest(samples, request)
        except InputError as error:
            self.warn(f"nothing sent: {error}")
            return
        for notice in result.notices:
            self.warn(notice)
        if result.crowd:
            self.warn(result.crowd.advice("a dynamic range of"))
        self.message_port_pub(_TONES, to_message(tone_fields(result.tones) | {"sample": end, "at": end}))
