"""Overlap-save: one forward FFT of the band, and for each channel a small inverse FFT of its own bins.

The filters have zero phase, so sample n of a channel lies n / rate after sample 0 of the band, with no delay.
"""

import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..dsp.dft import Dft, power_of
from .plan import Mode

_BLOCK_S = 0.04  # a quarter of it overlaps the next. Filters of those 10 ms have edges 570 Hz wide
_KAISER_BETA, LEAKAGE = 9.0, 1e-9  # 90 dB against the neighbours
_ROOM = 1.1  # a channel's rate over its width, at the least: the filter's edges must fit too
_LOWEST_PITCH = 100.0  # Hz: where a sideband's filter is 6 dB down, which keeps the other sideband out
_ROWS = 16  # of the `Dft`
_SPIKE_BLOCKS = 100  # over which the DC spike is averaged: 3 s
_STRANGE = 100.0  # times its variance: a change of DC that could pass for a carrier, 7 dB under a channel's noise
_DRIFT = 0.1  # of the spike: a change that its own drift may bring, as the radio warms up
_STRANGE_BLOCKS = 333  # 10 s. A change that lasts longer is the spike's own
_FALLEN = 1 / 4  # of the DC so far: less shows that this was a station's, which has now left
_BESIDE_DC = np.r_[-4:0, 1:5]  # bins that show how far a block's DC can be trusted
_LARGEST_SUM = 1e17  # of a block's samples; float32 could not hold the powers that follow from more


def block_size(rate: float) -> int:
    return 4 * int(fft.next_fast_len(max(round(rate * _BLOCK_S / 4), 1)))


def _places(bins: np.ndarray, size: int) -> np.ndarray:
    """Where these bins lie in a spectrum of `Spectra`. Bin 0 stays first."""
    columns, rows = np.divmod(bins % size, math.gcd(size, _ROWS))
    return np.asarray(rows * (size // math.gcd(size, _ROWS)) + columns)


class Spectra:
    """Cuts the band into blocks. Block number b begins at sample b × `hop`, and what lies before `first` is 0."""

    def __init__(self, rate: float, first: int) -> None:
        self.size = block_size(rate)
        self.hop = 3 * self.size // 4
        self.next_block = (8 * first - self.size) // (8 * self.hop)  # its first eighth is of no use
        self.first_invalid: int | None = None  # a sample that was NaN, Inf or absurd, and is taken as 0
        self._block, self._filled = np.zeros(self.size, np.complex64), first - self.next_block * self.hop
        self._dft = Dft(self.size, _ROWS)

    def push(self, samples: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """The number and the DFT of each block that `samples` complete."""
        while len(samples):
            part, samples = samples[: self.size - self._filled], samples[self.size - self._filled :]
            with np.errstate(over="ignore"):
                self._block[self._filled : self._filled + len(part)] = part
            self._filled += len(part)
            if self._filled == self.size:
                spectrum = self._transform()
                self._filled, self.next_block = self.size - self.hop, self.next_block + 1
                self._block[: self._filled] = self._block[self.hop :]
                yield self.next_block - 1, spectrum

    def finish(self) -> Iterator[tuple[int, np.ndarray]]:
        """The blocks that hold the last samples."""
        blocks = math.ceil((self._filled - self.size / 8) / self.hop)
        return self.push(np.zeros(max(self.size + (blocks - 1) * self.hop - self._filled, 0), np.complex64))

    def _transform(self) -> np.ndarray:
        spectrum = self._dft(self._block).ravel()
        if not abs(complex(spectrum[0])) < _LARGEST_SUM:  # one bad sample shows in every bin
            with np.errstate(all="ignore"):
                invalid = np.flatnonzero(~(np.abs(self._block) < _LARGEST_SUM / self.size))
            if self.first_invalid is None:
                self.first_invalid = self.next_block * self.hop + int(invalid[0])
            self._block[invalid] = 0
            spectrum = self._dft(self._block).ravel()
        return spectrum


class Spike:
    """The receiver's own DC. A block counts for less the more there is near DC, so it is learnt in the pauses.

    A sudden change is not learnt: it is a station at the very centre, and would stay behind as a false carrier.
    """

    def __init__(self) -> None:
        self._mean, self._weight = 0j, 0.0
        self._strange_blocks = 0

    def follow(self, spectrum: np.ndarray) -> complex:
        """What it puts into bin 0."""
        beside = spectrum[_places(_BESIDE_DC, len(spectrum))].astype(complex)
        if not (variance := float(power_of(beside).mean())):
            return 0j
        dc = complex(spectrum[0])
        change = abs(dc - self._mean)
        is_sure = self._weight > 0 and change**2 > _STRANGE * (variance + 1 / self._weight)
        is_strange = is_sure and change > _DRIFT * abs(self._mean)
        self._strange_blocks = self._strange_blocks + 1 if is_strange else 0
        if is_strange:
            if self._strange_blocks < _STRANGE_BLOCKS and abs(dc) > _FALLEN * abs(self._mean):
                return self._mean
            self._weight = 0.0
        self._weight += 1 / variance - self._weight / _SPIKE_BLOCKS
        self._mean += (dc - self._mean) / (variance * self._weight)
        return self._mean


class PowerSpectrum:
    """Where a block's power lies, to about 400 Hz and in units of its own. `dc` is left out of bin 0."""

    def __init__(self, spectrum: np.ndarray, dc: complex, rate: float) -> None:
        bins = spectrum.reshape(math.gcd(len(spectrum), _ROWS), -1)  # each column is a run of neighbours
        even = np.concatenate([bins[::2], np.roll(bins[:1], -1)])
        even[0, 0] = even[-1, -1] = spectrum[0] - dc
        # A Hann window keeps a strong station out of its neighbours. Behind it, every other bin tells all.
        windowed = (even[:-1] + even[1:]).view(np.float32)
        windowed *= -0.5
        windowed += bins.view(np.float32)[1::2]
        parts = np.einsum("ij,ij->j", windowed, windowed, dtype=float)
        runs = fft.fftshift(parts[::2] + parts[1::2])
        self._sums = np.concatenate([[0], np.cumsum(runs)])
        self._freqs = (np.arange(len(runs) + 1) - len(runs) // 2) * (rate / len(runs))

    def below(self, freqs: np.ndarray) -> np.ndarray:
        """The power from the band's lower edge up to each of these offsets from its centre."""
        return np.asarray(np.interp(freqs, self._freqs, self._sums))

    def around(self, freqs: np.ndarray, hertz: float) -> np.ndarray:
        """The power within so many Hz of each."""
        return np.asarray(self.below(freqs + hertz) - self.below(freqs - hertz))


class Block(NamedTuple):
    """What all channels share of one block."""

    number: int
    spectrum: np.ndarray
    dc: complex  # what the spike puts into bin 0
    power: PowerSpectrum
    leakage: float  # a channel with less power has only another's, as shows in a band without noise


class Passband:
    """The rates and the filter that channels of one mode and width share.

    The audio has the mode's rate exactly if the band's rate suits an FFT, as the usual ones do, or else nearly.
    """

    def __init__(self, mode: Mode, width: float, band_rate: float) -> None:
        self.mode, self.width, self.band_size = mode, width, block_size(band_rate)
        audio_size = round(mode.audio_rate * _BLOCK_S) * math.ceil(width / mode.width)
        self.bin_hz = band_rate / self.band_size
        self.audio_rate = audio_size * band_rate / self.band_size
        self.decimation = math.ceil(_ROOM * width / self.audio_rate)
        self.size, self.rate = self.decimation * audio_size, self.decimation * self.audio_rate
        self.hop = 3 * self.size // 4
        passed = width - _LOWEST_PITCH * abs(mode.side)
        delays = np.arange(-self.size // 8, self.size // 8 + 1)
        taps = np.sinc(passed / self.rate * delays) * np.kaiser(len(delays), _KAISER_BETA)
        taps /= taps.sum()
        wrapped = np.zeros(self.size, complex)
        wrapped[delays] = taps * np.exp(2j * np.pi * mode.side * (width - passed / 2) / self.rate * delays)
        self.response = fft.fft(wrapped).real * self.size / self.band_size

    def first_sample(self, block: int) -> int:
        """The number of the first sample that a block gives a channel."""
        return block * self.hop + self.size // 8


@cache
def passband_of(mode: Mode, width: float, band_rate: float) -> Passband:
    return Passband(mode, width, band_rate)


class Channelizer:
    """Channels at `offsets` Hz from the centre. Each comes out at 0 Hz but for its `residuals`, up to half a bin.

    Its filter lies `tunings` Hz from there. Moving a filter moves no frequency, so a carrier keeps its phase.
    """

    def __init__(self, passband: Passband, offsets: np.ndarray, iq: bool, tunings: np.ndarray | float = 0.0) -> None:
        self._passband = passband
        self._response = ((1 if iq else 2) * passband.response).astype(np.complex64)  # half a real signal is its image
        self._shifts = np.rint(offsets / passband.bin_hz).astype(int)
        self.residuals = offsets - self._shifts * passband.bin_hz
        self.tunings = np.zeros(len(offsets))
        self._bins = np.zeros((len(offsets), passband.size), int)
        self._places = np.zeros_like(self._bins)
        self._gains = np.zeros(self._bins.shape, np.complex64)
        self.tune(np.arange(len(offsets)), tunings)

    @property
    def turns(self) -> np.ndarray:
        """The middle of each filter, in radians a sample."""
        return np.asarray(2 * np.pi / self._passband.rate * self.tunings)

    def tune(self, rows: np.ndarray, tunings: np.ndarray | float) -> None:
        """Moves these filters, each to the nearest bin."""
        if not len(rows):
            return
        passband, size = self._passband, self._passband.size
        moves = np.rint(np.reshape(tunings, (-1, 1)) / passband.bin_hz).astype(int)
        from_middle = (np.arange(size) - moves + size // 2) % size - size // 2
        self.tunings[rows] = moves[:, 0] * passband.bin_hz
        self._bins[rows] = self._shifts[rows, None] + moves + from_middle
        self._places[rows] = _places(self._bins[rows], passband.band_size)
        self._gains[rows] = self._response[from_middle]

    def __call__(self, block: int, spectrum: np.ndarray) -> np.ndarray:
        """Channels × samples."""
        return self._filtered(block, spectrum.take(self._places), np.s_[:])

    def mirrored(self, block: int, spectrum: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """What these channels would hold if Q had the other sign."""
        return self._filtered(block, spectrum.take(_places(-self._bins[rows], len(spectrum))).conj(), rows)

    def of_dc(self, block: int, dc: complex, rows: np.ndarray) -> np.ndarray:
        """What they would hold if the spectrum had nothing but `dc` in bin 0."""
        return self._filtered(block, np.complex64(dc) * (self._places[rows] == 0), rows)

    def _filtered(self, block: int, bins: np.ndarray, rows: slice | np.ndarray) -> np.ndarray:
        size = self._passband.size
        bins *= self._gains[rows]
        samples = fft.ifft(bins, overwrite_x=True)[:, size // 8 : -size // 8]
        # A shift by one bin falls behind by three quarters of a turn from block to block.
        turns = np.array([1, 1j, -1, -1j], np.complex64)[self._shifts[rows] * block % 4]
        return np.asarray(samples * turns[:, None])
