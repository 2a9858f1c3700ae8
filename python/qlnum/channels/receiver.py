"""Many channels of one band at once. All is decided on fixed blocks, so it does not matter how the stream is cut."""

from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..dsp.dft import power_of
from .channelizer import LEAKAGE, Block, Passband, PowerSpectrum, Spectra, Spike, passband_of
from .demodulators import DEMODULATORS, Demodulator
from .plan import Channel, carrier_limits
from .squelch import LONGEST_DOUBT, Squelch
from .tuner import Tuner

_FIRST_BLOCKS = 4  # are demodulated together, since they set the carrier's frequency and level
_ENDS = 16  # the part of a block at each end that shows whether the carrier has dropped within it
_EDGE = 0.1  # of a carrier's power: where it begins and ends


class Audio(NamedTuple):
    """A piece of one transmission, which lasts for as long as its channel has a carrier."""

    channel: Channel | None  # None for a signal that is not demodulated, which is one long transmission
    start: int  # in samples of the audio, from sample 0 of the band
    samples: np.ndarray
    is_last: bool = False
    has_dropped: bool = False  # it is the last because the carrier has gone, and not the stream


class Receiver:
    """For one unbroken stretch of samples from number `first` on, with `center` Hz at their 0 Hz."""

    def __init__(self, channels: Sequence[Channel], rate: float, center: float, first: int, iq: bool = True) -> None:
        self.spectra, self._end = Spectra(rate, first), first
        self._rate, self._spike = rate, Spike()
        self._readings: list[tuple[Channel, float]] = []
        groups: dict[Passband, list[Channel]] = {}
        for channel in channels:
            groups.setdefault(passband_of(channel.mode, channel.width, rate), []).append(channel)
        limits = carrier_limits(channels)
        self._banks = []
        for passband, group in groups.items():
            tuner = Tuner(passband, group, np.array([limits[channel] for channel in group]), center, iq)
            self._banks.append(_Bank(passband, group, tuner, first, self.spectra.next_block))

    @property
    def settled_s(self) -> float:
        """No transmission that has yet to be heard begins before this time."""
        return min((bank.settled_s for bank in self._banks), default=np.inf)

    @property
    def carriers(self) -> int:
        """How many channels have one now."""
        return sum(bank.carriers for bank in self._banks)

    def take_readings(self) -> list[tuple[Channel, float]]:
        """How many Hz above its channel each carrier lay, for every half second of it since the last call."""
        readings, self._readings = self._readings, []
        return readings

    def push(self, samples: np.ndarray) -> list[Audio]:
        """The audio that is new, in order of time for each channel."""
        self._end += len(samples)
        return _joined(self._receive(self.spectra.push(samples)))

    def finish(self) -> list[Audio]:
        for bank in self._banks:
            bank.end_at(self._end)
        pieces = self._receive(self.spectra.finish())
        return _joined(pieces + [audio for bank in self._banks for audio in bank.close()])

    def _receive(self, blocks: Iterable[tuple[int, np.ndarray]]) -> list[Audio]:
        pieces = []
        for number, spectrum in blocks:
            dc = self._spike.follow(spectrum)
            parts = spectrum.view(np.float32)
            leakage = LEAKAGE * float(np.einsum("i,i", parts, parts)) / len(spectrum) ** 2
            block = Block(number, spectrum, dc, PowerSpectrum(spectrum, dc, self._rate), leakage)
            for bank in self._banks:
                pieces += bank.receive(block)
                self._readings += bank.readings
        return pieces


@dataclass
class _Transmission:
    demodulator: Demodulator
    next_audio: int  # the number of that sample
    power: float  # of the carrier, lately


class _Bank:
    """The channels of one mode and width. Those without a carrier are only rows of arrays."""

    def __init__(self, passband: Passband, channels: list[Channel], tuner: Tuner, first: int, first_block: int) -> None:
        self._passband, self._channels, self._kind = passband, channels, DEMODULATORS[passband.mode.name]
        self._tuner = tuner
        self._squelch = Squelch(len(channels), first_block)
        self._history: deque[np.ndarray] = deque(maxlen=LONGEST_DOUBT + 1)
        self._next_block, self._first, self._end = first_block, self._in_channel(first), np.inf
        self._on_air: dict[int, _Transmission] = {}

    @property
    def settled_s(self) -> float:
        return self._passband.first_sample(int(self._squelch.since.min())) / self._passband.rate

    @property
    def carriers(self) -> int:
        return 0 if self._passband.mode.side else int(self._squelch.is_open.sum())

    @property
    def readings(self) -> list[tuple[Channel, float]]:
        return [(self._channels[row], float(hertz)) for row, hertz in self._tuner.readings]

    def receive(self, block: Block) -> list[Audio]:
        squelch, number = self._squelch, block.number
        samples, evidence = self._tuner.receive(block, squelch.is_open)
        self._history.append(samples)
        self._next_block = number + 1
        closing = squelch.judge(number, evidence)
        pieces = [self._demodulate(*blocks, is_last=True, has_dropped=True) for blocks in closing]
        if squelch.is_open.any():
            pieces += [self._demodulate(*blocks) for blocks in squelch.take(number, self._is_ready(number, samples))]
        self._tuner.rest(squelch.is_idle)
        return list(filter(None, pieces))

    def end_at(self, sample: int) -> None:
        self._end = self._in_channel(sample)

    def close(self) -> list[Audio]:
        return list(filter(None, (self._demodulate(*blocks, is_last=True) for blocks in self._squelch.close())))

    def _is_ready(self, block: int, samples: np.ndarray) -> np.ndarray:
        """A block in which the carrier drops waits for what follows, so that the noise in it can still be cut off."""
        has_enough, end = block + 1 - self._squelch.since >= _FIRST_BLOCKS, self._passband.hop // _ENDS
        has_enough[list(self._on_air)] = True
        is_dropping = power_of(samples[:, -end:]).sum(axis=1) < _EDGE * power_of(samples[:, :end]).sum(axis=1)
        return np.asarray(has_enough & (~is_dropping | bool(self._passband.mode.side)))

    def _in_channel(self, sample: int) -> int:
        """The first sample of a channel from that of the band on, at which the audio has one too."""
        step = self._passband.decimation
        return -(-sample * self._passband.size // (step * self._passband.band_size)) * step

    def _demodulate(
        self, row: int, since: int, until: int, is_last: bool = False, has_dropped: bool = False
    ) -> Audio | None:
        """None if a transmission has yet to begin in these blocks."""
        passband, step, filters = self._passband, self._passband.decimation, self._tuner.filters
        blocks = [self._history[block - self._next_block][row] for block in range(since, min(until, self._next_block))]
        start = passband.first_sample(int(since))
        samples = np.array(blocks, np.complex64).reshape(-1, passband.hop)
        power = max((float(np.vdot(block, block).real) for block in samples), default=0.0) / passband.hop
        samples = samples.ravel()[: int(min(max(self._end - start, 0), samples.size))]
        if row not in self._on_air:
            rise = 0 if passband.mode.side else _noise_before(samples, power) // step * step
            skipped = max(self._first - start, rise)
            start, samples = start + skipped, samples[skipped:]
            if not len(samples):
                return None
            demodulator = self._kind(passband, start, float(filters.residuals[row]))
            self._on_air[row] = _Transmission(demodulator, start // step, power)
        transmission = self._on_air.pop(row) if is_last else self._on_air[row]
        if has_dropped:
            samples = samples[: len(samples) - _noise_before(samples[::-1], transmission.power)]
        audio = transmission.demodulator(samples, filters.turns[row], is_last)
        transmission.next_audio, transmission.power = transmission.next_audio + len(audio), power
        return Audio(self._channels[row], transmission.next_audio - len(audio), audio, is_last, has_dropped)


def _noise_before(samples: np.ndarray, power: float) -> int:
    """How many samples come before a carrier of this power. Demodulated, their noise would be far louder than it."""
    return int(np.argmin(np.cumsum(np.append(0, power_of(samples) - _EDGE * power))))


def _joined(pieces: list[Audio]) -> list[Audio]:
    """One for each transmission."""
    runs: list[list[Audio]] = []
    unfinished: dict[Channel | None, list[Audio]] = {}
    for audio in pieces:
        if audio.channel not in unfinished:
            runs.append(unfinished.setdefault(audio.channel, []))
        (unfinished.pop(audio.channel) if audio.is_last else unfinished[audio.channel]).append(audio)
    return [
        run[-1]._replace(start=run[0].start, samples=np.concatenate([audio.samples for audio in run])) for run in runs
    ]
