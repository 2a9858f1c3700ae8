"""The audio of a recording's channels, through its gaps and retunes."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from ..channels.channelizer import passband_of
from ..channels.plan import Channel
from ..channels.receiver import Audio, Receiver
from ..files.units import with_prefix
from ..model.checks import InputError
from .band import band_of, labels
from .level import LevelMeter
from .recording import Chunk, Recording
from .samples import Capture, Stored
from .tuning_error import TuningError

NO_CARRIER = "no carrier was heard; check --at and --demod, and --ppm if the radio is over half a channel off"
_CLIPPED = 0.01  # of the samples of one second. Noise has as many at full scale when it is 8 dB under that
_CLIPPING_S = 1.0


class Health(NamedTuple):
    """What shows that a radio is hearing."""

    level_db: float  # of the band, against full scale; -inf for silence or no samples
    clipped: float  # the share of its samples at full scale
    carriers: int  # channels that have one now
    error_ppm: float | None  # what the carriers share beyond any --ppm, with an RTL-SDR's sign. None until it is known


class Reception:
    """Takes the chunks of `recording`, and adds to its warnings. A gap or a retune ends every transmission."""

    def __init__(self, recording: Recording, channels: Sequence[Channel]) -> None:
        recording.leave_unshifted()
        self._recording, self._channels = recording, channels
        self._receiver: Receiver | None = None
        self._has_warned: set[str] = set()
        self._end = 0
        self._meter = LevelMeter()
        self._clipping, self._clipping_samples = LevelMeter(), 0
        self._error = TuningError(channels, recording.ppm)

    @property
    def settled_s(self) -> float:
        """No transmission that has yet to be heard begins before this time."""
        return min(self._receiver.settled_s if self._receiver else np.inf, self._end / self._recording.rate)

    def health(self) -> Health:
        """The level and the clipping are those since the last call."""
        return Health(*self._meter.take(), self._receiver.carriers if self._receiver else 0, self._error.ppm)

    def push(self, chunk: Chunk) -> list[Audio]:
        self._meter.add(chunk.samples)
        self._watch_clipping(chunk.samples)
        ended = self.finish() if chunk.is_break else []
        self._receiver = self._receiver or self._tuned(chunk.start)
        self._end = chunk.start + len(chunk.samples)
        pieces = self._receiver.push(chunk.samples)
        self._check(self._receiver)
        return ended + pieces

    def finish(self) -> list[Audio]:
        receiver, self._receiver = self._receiver, None
        if receiver is None:
            return []
        pieces = receiver.finish()
        self._check(receiver, is_last=True)
        return pieces

    def _tuned(self, sample: int) -> Receiver:
        recording, center = self._recording, self._recording.capture_at(sample).center
        held = {channel: channel.lies_in(*band_of(recording, center)) for channel in self._channels}
        if outside := [channel for channel, is_held in held.items() if not is_held]:
            since = f"from {sample / recording.rate:.9g} s the centre is {with_prefix(center or 0)}"
            self._warn(
                "retune", f"{since}, which leaves out {labels(outside)}; a channel is silent while it is outside"
            )
        true_center = (center or 0.0) + recording.error_at(sample)
        return Receiver(list(filter(held.get, held)), recording.rate, true_center, sample, recording.iq)

    def _check(self, receiver: Receiver, is_last: bool = False) -> None:
        readings = receiver.take_readings()
        for channel, hertz in readings if self._recording.center else ():
            self._error.add(channel, hertz)
        if (readings or is_last) and "ppm" not in self._has_warned and (advice := self._error.advice(is_last)):
            self._warn("ppm", advice)
        if is_last:
            self._judge_clipping()
        if (sample := receiver.spectra.first_invalid) is not None:
            self._warn("invalid", f"sample {sample} is NaN, Inf or absurdly large; such samples are taken as 0")

    def _watch_clipping(self, samples: np.ndarray) -> None:
        size = max(round(_CLIPPING_S * self._recording.rate), 1)
        while len(samples) and "clipping" not in self._has_warned:
            part, samples = np.split(samples, [size - self._clipping_samples])
            self._clipping.add(part)
            self._clipping_samples += len(part)
            if self._clipping_samples == size:
                self._judge_clipping()

    def _judge_clipping(self) -> None:
        self._clipping_samples = 0
        if (share := self._clipping.take().clipped) > _CLIPPED:
            self._warn(
                "clipping",
                f"{share:.0%} of the samples are clipped, which hides weak stations and copies strong ones to other "
                "channels; lower the radio's gain, as with --gain 20",
            )

    def _warn(self, kind: str, text: str) -> None:
        if kind not in self._has_warned:
            self._has_warned.add(kind)
            self._recording.stored.warnings.append(text)


class ChannelAudio(Recording):
    """One channel as a recording of its own, on the clock of the `band`."""

    def __init__(self, band: Recording, channel: Channel) -> None:
        self.band, self.channel = band, channel
        rate = passband_of(channel.mode, channel.width, band.rate).audio_rate
        self.decimation = band.rate / rate
        length = None if band.length is None else int(band.length / self.decimation)
        super().__init__(band.name, Stored("", lambda first: iter(()), False, length), rate, [Capture()], (0,))

    def in_band(self, sample: int) -> int:
        """The band's sample at the same time."""
        return round(sample * self.decimation)

    def utc_at(self, sample: int) -> datetime | None:
        return self.band.utc_at(self.in_band(sample))

    def time_at(self, sample: int) -> tuple[int, float]:
        return self.band.time_at(self.in_band(sample))

    def take_warnings(self) -> list[str]:
        return self.band.take_warnings()

    def chunks(self, start: int = 0, count: int | None = None) -> Iterator[Chunk]:
        """Only where there is a carrier: silence between would pass for a noise floor, and the noise for tones."""
        reception, has_had_carrier = Reception(self.band, [self.channel]), False

        def heard(pieces: list[Audio]) -> Iterator[Chunk]:
            nonlocal has_had_carrier
            has_had_carrier |= bool(pieces)
            return (Chunk(audio.start, audio.samples) for audio in pieces)

        for chunk in self.band.chunks(self.in_band(start), None if count is None else self.in_band(count)):
            if chunk.is_break:
                yield from heard(reception.finish())
            if chunk.is_break and has_had_carrier:
                yield Chunk(int(chunk.start / self.decimation), np.zeros(0, np.float32), is_break=True)
            yield from heard(reception.push(chunk))
        yield from heard(reception.finish())
        if not has_had_carrier:
            raise InputError(NO_CARRIER)
