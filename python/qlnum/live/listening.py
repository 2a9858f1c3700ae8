"""A radio's samples as a `Recording`, so that whatever reads a recording can listen."""

import os
import select
import time
from collections.abc import Callable, Iterator
from contextlib import closing

import numpy as np

from ..sources.arrival import ArrivalClock
from ..sources.recording import Recording
from ..sources.samples import Capture, Stored
from .radio import Radio, RadioError, Tuning

_STALL_S = 3.0
_POLL_S = 0.05
_SAMPLE_BYTES = np.dtype(np.complex64).itemsize
_MOST_BYTES = 2**20 * _SAMPLE_BYTES  # in one batch
_RETRY_SHARE, _RETRY_RANGE_S = 0.05, (0.5, 10.0)  # of the time waited so far: each attempt starts a process


def as_recording(radio: Radio, echo: Callable[[str], object], reconnects: bool = False) -> Recording:
    """Its samples can be read once, while the radio is open. `echo` gets what the driver prints, and news of it."""

    def frames(first: int) -> Iterator[np.ndarray]:
        clock, received = ArrivalClock(recording), 0
        while True:
            try:
                for samples in _batches(radio, echo):
                    received += len(samples)
                    if radio.driver != "file":
                        clock.observe(received - len(samples), received, time.time())
                    if received > first:
                        yield samples[max(first - received + len(samples), 0) :, None]
                return
            except RadioError as error:
                if not reconnects:
                    raise
                clock.pause()
                for _ in awaiting(radio, error, echo):
                    yield np.zeros((0, 1), np.complex64)
            if radio.rate != recording.rate:
                raise RadioError(f"{recording.name} is back at another rate, {radio.rate:.9g} S/s; start again")

    stored = Stored("", frames, iq=True, length=None, warnings=radio.warnings)
    recording = Recording(radio.tuning.device, stored, radio.rate, [Capture(center=radio.tuning.center)], (0,))
    recording.ppm = radio.tuning.ppm
    return recording


def awaiting(radio: Radio, error: RadioError, echo: Callable[[str], object]) -> Iterator[None]:
    """Open a radio that has failed with `error`, however long that takes. Yields at once, and now and then."""
    since, told = time.monotonic(), ""
    while not error.is_final:
        yield
        radio.close()
        if str(error) != told:
            echo(f"Warning: {(told := str(error))}; waiting for it\n")
        waited = time.monotonic() - since
        for _ in range(round(np.clip(_RETRY_SHARE * waited, *_RETRY_RANGE_S) / _POLL_S)):
            time.sleep(_POLL_S)
            yield
        try:
            radio.open()
        except RadioError as again:
            error = again
        else:
            echo(f"{radio.tuning.device} is open, after {time.monotonic() - since:.0f} s of waiting\n")
            return
    raise error


def record(tuning: Tuning, seconds: float, echo: Callable[[str], object]) -> Recording:
    """So many seconds from a radio, in memory. The radio is closed again."""
    with closing(Radio(tuning)) as radio:
        radio.open()
        heard = as_recording(radio, echo)
        samples = heard.read(0, round(seconds * radio.rate))
    stored = Stored("", lambda first: iter([samples[first:, None]]), True, len(samples), warnings=heard.take_warnings())
    recording = Recording(heard.name, stored, heard.rate, heard.captures, heard.channels)
    recording.ppm = tuning.ppm
    return recording


def _batches(radio: Radio, echo: Callable[[str], object]) -> Iterator[np.ndarray]:
    """All the samples that have come. Raises if the radio fails."""
    data, received, idle_polls = bytearray(), 0, 0

    def failure(what: str) -> RadioError:
        return RadioError(
            f"{radio.tuning.device} {what}, after {received / radio.rate:.3g} s of signal; "
            "check its cable, or its server and the network"
        )

    while True:
        has_ended, wait = False, _POLL_S
        while not has_ended and len(data) < _MOST_BYTES and select.select([radio.samples], [], [], wait)[0]:
            more = os.read(radio.samples, _MOST_BYTES)
            data += more
            has_ended, wait = not more, 0.0
        if chatter := radio.take_chatter():
            echo(chatter)
        count = len(data) // _SAMPLE_BYTES
        # Polls are counted, not seconds, so that a pause of this process is not blamed on the radio.
        received, idle_polls = received + count, 0 if count else idle_polls + 1
        if count:
            samples, data = np.frombuffer(data, np.complex64, count), data[count * _SAMPLE_BYTES :]
            yield samples
        if has_ended and radio.driver == "file":
            return
        if has_ended or idle_polls * _POLL_S > _STALL_S:
            raise failure("has gone away" if has_ended else f"has sent nothing for {_STALL_S:g} s")
