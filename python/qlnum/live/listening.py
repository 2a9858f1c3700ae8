"""A radio's samples as a `Recording`, so that whatever reads a recording can listen."""

import os
import select
import time
from collections.abc import Callable, Iterator

import numpy as np

from ..files.recording import Recording
from ..files.samples import Capture, Stored
from .radio import Radio, RadioError, Tuning

_STALL_S = 3.0
_POLL_S = 0.05
_SAMPLE_BYTES = np.dtype(np.complex64).itemsize
_MOST_BYTES = 2**20 * _SAMPLE_BYTES  # in one batch
_PACE_S = 5.0  # how long the arrival of samples is watched before it is judged
_PACE_RANGE = (0.7, 1.4)  # of the rate set; wider than a busy network's jitter over that time
_CLOCK_SLIP_S = 0.1  # more than the batches and the pipe delay a sample


def as_recording(radio: Radio, echo: Callable[[str], object]) -> Recording:
    """Its samples can be read once, while the radio is open. `echo` gets what the driver prints."""

    def frames(first: int) -> Iterator[np.ndarray]:
        clock = None if radio.driver == "file" else ArrivalClock(recording)
        for samples, received in _batches(radio, echo):
            if clock:
                clock.observe(received - len(samples), received, time.time())
            yield samples[max(first - received + len(samples), 0) :, None]

    stored = Stored("", frames, iq=True, length=None, warnings=radio.warnings)
    recording = Recording(radio.tuning.device, stored, radio.rate, [Capture(center=radio.tuning.center)], (0,))
    return recording


def record(tuning: Tuning, seconds: float, echo: Callable[[str], object]) -> Recording:
    """So many seconds from a radio, in memory. The radio is closed again."""
    with Radio(tuning) as radio:
        heard = as_recording(radio, echo)
        samples = heard.read(0, round(seconds * radio.rate))
    stored = Stored("", lambda first: iter([samples[first:, None]]), True, len(samples), warnings=heard.take_warnings())
    return Recording(heard.name, stored, heard.rate, heard.captures, heard.channels)


def _batches(radio: Radio, echo: Callable[[str], object]) -> Iterator[tuple[np.ndarray, int]]:
    """All the samples that have come, and their number so far. Raises if the radio fails."""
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
            yield samples, received
        if has_ended and radio.driver == "file":
            return
        if has_ended or idle_polls * _POLL_S > _STALL_S:
            raise failure("has gone away" if has_ended else f"has sent nothing for {_STALL_S:g} s")


class ArrivalClock:
    """Dates a radio's samples by this computer's clock, since gr-osmosdr neither dates them nor marks lost ones.

    A sample can arrive late but never early, so the earliest arrival within a few seconds gives the time.
    """

    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        self._origin: float | None = None  # when sample 0 was taken, in seconds since 1970
        self._watched_from, self._earliest = (0.0, 0), np.inf
        self._has_warned = False

    def observe(self, start: int, end: int, now: float) -> None:
        """The samples from `start` to `end` have arrived `now`, and are about to be read."""
        origin = now - end / self._recording.rate
        self._earliest = min(self._earliest, origin)
        since, samples = self._watched_from
        if self._origin is None:
            self._date(start, origin)
        elif abs(now - since) < _PACE_S:
            return
        else:
            self._judge_pace((end - samples) / (now - since))
            if abs(self._earliest - self._origin) > _CLOCK_SLIP_S:
                self._date(start, self._earliest)
        self._watched_from, self._earliest = (now, end), np.inf

    def _date(self, sample: int, origin: float) -> None:
        self._origin, captures = origin, self._recording.captures
        seconds, fraction = divmod(origin + sample / self._recording.rate, 1)
        dated = Capture(sample, captures[0].center, (int(seconds), fraction), continues=sample > 0)
        captures[len(captures) if sample else 0 :] = [dated]

    def _judge_pace(self, pace: float) -> None:
        """An rtl_tcp server, for one, never says that it refused a rate."""
        rate = self._recording.rate
        if not self._has_warned and not _PACE_RANGE[0] < pace / rate < _PACE_RANGE[1]:
            self._has_warned = True
            self._recording.stored.warnings.append(
                f"samples come at {pace:.3g} a second, not {rate:.3g}: the radio does not have that rate, or the link "
                "or this computer is too slow for it"
            )
