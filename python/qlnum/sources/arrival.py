"""Samples that arrive as they are taken, from a radio or through a pipe: their time, and the pauses between them."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ..model.checks import InputError
from .recording import Recording
from .samples import Capture

_PACE_S = 5.0  # how long the arrival of samples is watched before it is judged
_PACE_RANGE = (0.7, 1.4)  # of the rate set; wider than a busy network's jitter over that time
_CLOCK_SLIP_S = 0.1  # more than the batches and the pipe delay a sample
_TRIAL_S = 0.5  # for which a pipe must have been no faster than the clock, to count as live
_MOST_HELD = 2**22  # samples that wait for that verdict, so that the first events have a time too
_MOST_AHEAD_S = 10.0  # of signal that a live pipe may have stored up: its 64 kB hold 8 s of the slowest audio
_PAUSE_S = 1.0  # without samples, after the time that the last burst of them lasts
_LONGEST_BURST_S = 2.0
_BETWEEN_BURSTS_S = 0.01


class _Arrival(Capture):
    """One that has been dated by this computer's clock."""


class ArrivalClock:
    """Dates samples by this computer's clock, since gr-osmosdr and pipes neither date them nor mark lost ones.

    A sample can arrive late but never early, so the earliest arrival within a few seconds gives the time.
    """

    def __init__(self, recording: Recording, judges_pace: bool = True) -> None:
        self._recording, self._judges_pace = recording, judges_pace
        self._origin: float | None = None  # when sample 0 was taken, in seconds since 1970
        self._has_gap = False  # before the next samples
        self._watched_from, self._earliest = (0.0, 0), np.inf

    def pause(self, loses_samples: bool = True) -> None:
        """The next samples are dated anew."""
        self._origin = None
        self._has_gap = loses_samples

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
        captures, continues = self._recording.captures, not (self._has_gap and sample)
        self._has_gap = False
        seconds, fraction = divmod(origin + sample / self._recording.rate, 1)
        dated = _Arrival(sample, captures[0].center, (int(seconds), fraction), continues)
        self._origin, captures[len(captures) if sample else 0 :] = origin, [dated]

    def _judge_pace(self, pace: float) -> None:
        """An rtl_tcp server, for one, never says that it refused a rate."""
        rate = self._recording.rate
        if self._judges_pace and not _PACE_RANGE[0] < pace / rate < _PACE_RANGE[1]:
            self._judges_pace = False
            self._recording.stored.warnings.append(
                f"samples come at {pace:.3g} a second, not {rate:.3g}: the radio does not have that rate, or the link "
                "or this computer is too slow for it"
            )


def is_live(recording: Recording) -> bool:
    """Whether its samples are arriving as they are taken, so that they would be lost if they had to wait."""
    return isinstance(recording.captures[-1], _Arrival) and recording.captures[-1].time is not None


def follow_pipe(recording: Recording, pause_s: float | None = None) -> None:
    """If the recording is a pipe that turns out to be live, date it by the clock and mark its pauses.

    With `pause_s`, so long without samples is a pause in any pipe, and samples are missing there. Without it none are,
    so that the same bytes give the same rows however they arrive.
    """
    stored = recording.stored
    is_dated = any(capture.time for capture in recording.captures)
    if stored.wait and (pause_s or not is_dated):
        stored.frames = _Pipe(recording, stored.frames, stored.wait, pause_s, may_date=not is_dated).frames
    elif pause_s and not stored.paths:
        cause = "a decoder reads ahead; pipe raw samples or WAV, or" if stored.is_compressed else "this is Windows;"
        raise InputError(f"--pause cannot tell when this pipe pauses, since {cause} leave out --pause")


class _Pipe:
    """It is live if it keeps its reader waiting. A recording that is piped in runs ahead of the clock."""

    def __init__(
        self,
        recording: Recording,
        blocks: Callable[[int], Iterator[np.ndarray]],
        wait: Callable[[float], bool],
        pause_s: float | None,
        may_date: bool,
    ) -> None:
        self._recording, self._blocks, self._wait = recording, blocks, wait
        self._pause_s, self._may_date = pause_s, may_date
        self._opened = time.monotonic()
        self._trial: tuple[float, int, float] | None = None  # its start, the samples by then, and the time waited
        self._clock: ArrivalClock | None = None
        self._burst = 0  # samples that have come without a wait

    def frames(self, first: int) -> Iterator[np.ndarray]:
        recording, received = self._recording, first
        held: list[np.ndarray] = []
        for block in self._blocks(first):
            arrived, since = time.time(), time.monotonic()
            received += len(block)
            self._burst += len(block)
            held.append(block)
            is_ahead = received / recording.rate > _PACE_RANGE[1] * (since - self._opened) + _MOST_AHEAD_S
            is_on_trial = False
            if is_ahead or not self._may_date:
                self._undate()
            elif self._clock:
                self._clock.observe(received - len(block), received, arrived)
            elif self._passes_trial(received):
                self._clock = ArrivalClock(recording, judges_pace=False)
                self._clock.observe(0, received, arrived)
            else:
                is_on_trial = received - first <= _MOST_HELD
            if is_on_trial:
                continue
            yield from held
            held = []
            if self._has_paused(since):
                if self._clock:
                    self._clock.pause(loses_samples=bool(self._pause_s))
                yield block[:0]
        yield from held

    def _undate(self) -> None:
        if self._clock:
            captures = self._recording.captures
            captures[:] = [replace(each, time=None, continues=True) for each in captures]
        self._clock = self._trial = None

    def _has_paused(self, since: float) -> bool:
        """Waits for the samples after those that came at `since`."""
        if self._pause_s:
            return not self._wait(max(since + self._pause_s - time.monotonic(), 0))
        if not self._clock or self._wait(_BETWEEN_BURSTS_S):
            return False
        burst_s = self._burst / self._recording.rate
        self._burst = 0
        return not self._wait(_PAUSE_S + min(burst_s, _LONGEST_BURST_S))

    def _passes_trial(self, received: int) -> bool:
        """Waits for more samples, for as long as the trial has left. Most of a trial must go in waiting."""
        now = time.monotonic()
        since, samples, waited = self._trial or (now, received, 0.0)
        is_ahead = (received - samples) / self._recording.rate > _PACE_RANGE[1] * _TRIAL_S
        if is_ahead or now - since - waited > _TRIAL_S / 2:
            since, samples, waited = now, received, 0.0
        has_more = self._wait(min(max(since + _TRIAL_S - now, 0), self._pause_s or math.inf))
        self._trial = since, samples, waited + time.monotonic() - now
        return not has_more
