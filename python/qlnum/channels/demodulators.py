"""A demodulator for each mode. The class tests for a carrier, and an instance follows one transmission."""

import math
from abc import ABC, abstractmethod
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy import fft
from scipy.linalg.blas import dtbsv

from ..dsp.dft import power_of
from .channelizer import Passband
from .plan import AUDIO_BAND
from .squelch import SURE

_LAG = 6.0  # over the width: samples so far apart have independent noise, and lie in the same fade
_WEAKEST_FM = 1.5  # deviations from noise at which a block says nothing either way: a carrier as strong as the noise
_WEAKEST_AM = 3.0  # nats over the strongest bin of noise, for the same
_RESTING_HZ = 2.0  # slower changes are the carrier's own frequency or level, and not audio
_AUDIO_TAPS = 64  # at the audio's rate. With the next, they fall by 70 dB from AUDIO_BAND to half that rate
_KAISER_BETA = 7.0
_TINY = np.float32(1e-37)


class Signs(NamedTuple):
    """Of a carrier, in each row of one block."""

    evidence: np.ndarray  # nats. Noise gives less than 0 as a rule
    correlation: np.ndarray  # of its neighbouring samples, so that the angle is its frequency
    power: np.ndarray  # of the samples


class Demodulator(ABC):
    """Sample `start` of the channel comes first, and is a multiple of the decimation. The audio is not delayed."""

    def __init__(self, passband: Passband, start: int, residual_hz: float) -> None:
        self._passband, self._next, self._residual_hz = passband, start, residual_hz
        self._taps = _audio_taps(passband)
        self._pending = np.zeros((len(self._taps) - 1) // 2, np.float32)
        self._turn = 0.0
        self._rest: float | None = None

    @staticmethod
    @abstractmethod
    def examine(samples: np.ndarray, passband: Passband) -> Signs:
        """Looks for a carrier in each row of one block."""

    @staticmethod
    @abstractmethod
    def is_on_centre(samples: np.ndarray, without_dc: np.ndarray, was: bool) -> bool:
        """Whether the band's DC is a station's carrier, in a channel that holds it, and not the receiver's spike."""

    @abstractmethod
    def _detect(self, samples: np.ndarray) -> np.ndarray:
        """Audio at the channel's rate."""

    def __call__(self, samples: np.ndarray, turn: float, is_last: bool) -> np.ndarray:
        """`turn` is the middle of the channel's filter, in radians a sample."""
        self._turn = turn
        taps, step = self._taps, self._passband.decimation
        detected = [self._detect(samples)] if len(samples) else []
        self._next += len(samples)
        audio = np.concatenate([self._pending, *detected, np.zeros(is_last * len(taps) // 2)], dtype=np.float32)
        count = max((len(audio) - len(taps)) // step + 1, 0)
        self._pending = audio[count * step :]
        return np.einsum("ij,j", as_strided(audio, (count, len(taps)), (step * audio.itemsize, audio.itemsize)), taps)

    def _resting(self, values: np.ndarray) -> np.ndarray:
        """Their slow part. It starts at their mean, so that a transmission does not begin with a step."""
        share = 2 * math.pi * _RESTING_HZ / self._passband.rate
        driven = share * values.astype(float)
        driven[0] += (1 - share) * (values.mean() if self._rest is None else self._rest)
        # A filter with one pole is a system with two diagonals. scipy.signal would take long to import.
        slow = dtbsv(1, np.full((2, len(values)), share - 1, order="F"), driven, lower=True, diag=True)
        self._rest = slow[-1]
        return np.asarray(slow)


class Fm(Demodulator):
    """Audio in units of the mode's deviation."""

    _last: np.ndarray | None = None

    @staticmethod
    def examine(samples: np.ndarray, passband: Passband) -> Signs:
        """By a steady envelope. In noise of any level, (p − q) / (p + q) of two powers is uniform from −1 to 1."""
        power, lag = power_of(samples), round(_LAG * passband.rate / passband.width)
        later, earlier = power[:, lag:] + _TINY, power[:, :-lag]
        contrast = (later - earlier) / (later + earlier)
        looks = contrast.shape[1] * passband.width / passband.rate
        deviations = (1 / 3 - np.einsum("ij,ij->i", contrast, contrast) / contrast.shape[1]) / math.sqrt(4 / 45 / looks)
        limited = samples * (1 / np.sqrt(power + _TINY))  # so that a spark counts for no more than its time
        correlation = np.einsum("ij,ij->i", limited[:, 1:], limited[:, :-1].conj()) / (power.shape[1] - 1)
        return Signs(2 * _WEAKEST_FM * (deviations - _WEAKEST_FM), correlation, power.mean(axis=1))

    @staticmethod
    def is_on_centre(samples: np.ndarray, without_dc: np.ndarray, was: bool) -> bool:
        """A station circles around 0, or else around the spike. A bare carrier and a spike alone look the same."""
        envelope, other = np.abs(samples), np.abs(without_dc)
        if was:
            return bool(envelope.std() * other.mean() <= other.std() * envelope.mean())
        return bool(2 * envelope.var() < other.var())

    def _detect(self, samples: np.ndarray) -> np.ndarray:
        before = np.concatenate([samples[:1] if self._last is None else self._last, samples[:-1]])
        turns = np.angle(samples * before.conj() * np.complex64(np.exp(-1j * self._turn))) + np.float32(self._turn)
        if self._last is None:
            turns[0] = turns.mean()
        self._last = samples[-1:]
        return (turns - self._resting(turns)) * (self._passband.rate / (2 * np.pi * self._passband.mode.deviation))


class Am(Demodulator):
    """Audio as the depth of the modulation."""

    @staticmethod
    def examine(samples: np.ndarray, passband: Passband) -> Signs:
        """By the strongest line. Deep modulation makes the envelope as restless as that of noise."""
        lines = power_of(fft.fft(samples, norm="forward"))
        power, bins = lines.sum(axis=1), lines.shape[1] * passband.width / passband.rate
        evidence = lines.max(axis=1) / (power + _TINY) * bins - math.log(bins) - _WEAKEST_AM
        return Signs(evidence, np.exp(2j * np.pi / lines.shape[1] * lines.argmax(axis=1)), power)

    @staticmethod
    def is_on_centre(samples: np.ndarray, without_dc: np.ndarray, was: bool) -> bool:
        """A carrier has most of the power. So has a spike alone, which passes for a bare one."""
        dc = samples - without_dc
        return bool(
            2 * abs(np.mean(dc.conj() * samples, dtype=complex)) ** 2
            > power_of(dc).mean(dtype=float) * power_of(samples).mean()
        )

    def _detect(self, samples: np.ndarray) -> np.ndarray:
        envelope = np.abs(samples)
        carrier = self._resting(envelope)
        return (envelope - carrier) / (carrier + _TINY)


class Sideband(Demodulator):
    """Audio in the units of the band's samples."""

    @staticmethod
    def examine(samples: np.ndarray, passband: Passband) -> Signs:
        """There is no carrier to wait for."""
        return Signs(np.full(len(samples), SURE), np.ones(len(samples)), np.ones(len(samples)))

    @staticmethod
    def is_on_centre(samples: np.ndarray, without_dc: np.ndarray, was: bool) -> bool:
        return False

    def _detect(self, samples: np.ndarray) -> np.ndarray:
        turns = self._residual_hz / self._passband.rate * (self._next + np.arange(len(samples)))
        return np.asarray((samples * np.exp(-2j * np.pi * turns)).real)


DEMODULATORS: dict[str, type[Demodulator]] = {"nfm": Fm, "wfm": Fm, "am": Am, "usb": Sideband, "lsb": Sideband}


@cache
def _audio_taps(passband: Passband) -> np.ndarray:
    """For FM they also undo the discriminator's droop and its delay of half a sample, and half of the emphasis.

    Half, 3 dB an octave, leaves tones within a few dB of each other whether or not the sender emphasised them.
    """
    mode, count = passband.mode, _AUDIO_TAPS * passband.decimation
    freqs = np.linspace(0, passband.rate / 2, 8 * count + 1)
    gains = 1.0 * (freqs < (AUDIO_BAND + 0.5) / 2 * passband.audio_rate)
    if mode.deviation:
        gains *= (1 + (freqs / mode.emphasis_from) ** 2) ** -0.25 / np.sinc(freqs / passband.rate)
    length = count + (not mode.deviation)
    centred = fft.irfft(gains * np.exp(-1j * np.pi * (length - 1) * freqs / passband.rate))[:length]
    return np.asarray(centred * np.kaiser(length, _KAISER_BETA), np.float32)
