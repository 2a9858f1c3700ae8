"""Overlap-save: one forward FFT of the band, and for each channel a small inverse FFT of its own bins.

The filters have zero phase, so sample n of a channel lies n / rate after sample 0 of the band, with no delay.
"""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np
from scipy import fft, signal

from .plan import Mode

_BLOCK_S = 0.04  # a quarter of it overlaps the next. Filters of those 10 ms have edges 570 Hz wide
_KAISER_BETA, LEAKAGE = 9.0, 1e-9  # 90 dB against the neighbours
_ROOM = 1.1  # a channel's rate over its width, at the least: the filter's edges must fit too
_LOWEST_PITCH = 100.0  # Hz: where a sideband's filter is 6 dB down, which keeps the other sideband out
_ROWS = 16  # SciPy transforms a matrix with vector instructions, so an FFT in two such steps takes half the time
_SPIKE_BLOCKS = 100  # over which the DC spike is averaged: 3 s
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
        rows, columns = np.indices((math.gcd(self.size, _ROWS), self.size // math.gcd(self.size, _ROWS)), sparse=True)
        self._twiddles = np.exp(-2j * np.pi / self.size * rows * columns).astype(np.complex64)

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
        spectrum = self._dft()
        if not abs(complex(spectrum[0])) < _LARGEST_SUM:  # one bad sample shows in every bin
            with np.errstate(all="ignore"):
                invalid = np.flatnonzero(~(np.abs(self._block) < _LARGEST_SUM / self.size))
            if self.first_invalid is None:
                self.first_invalid = self.next_block * self.hop + int(invalid[0])
            self._block[invalid] = 0
            spectrum = self._dft()
        return spectrum

    def _dft(self) -> np.ndarray:
        halfway = fft.fft(self._block.reshape(self._twiddles.shape), axis=0)
        with np.errstate(all="ignore"):
            halfway *= self._twiddles
        return np.asarray(fft.fft(halfway, overwrite_x=True)).ravel()


class Spike:
    """The receiver's own DC. A block counts for less the more there is near DC, so it is learnt in the pauses."""

    def __init__(self) -> None:
        self._mean, self._weight = 0j, 0.0

    def follow(self, spectrum: np.ndarray) -> complex:
        """What it puts into bin 0."""
        beside = spectrum[_places(_BESIDE_DC, len(spectrum))].astype(complex)
        if not (variance := float(np.vdot(beside, beside).real)):
            return 0j
        self._weight += 1 / variance - self._weight / _SPIKE_BLOCKS
        self._mean += (complex(spectrum[0]) - self._mean) / (variance * self._weight)
        return self._mean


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
        taps = signal.firwin(self.size // 4 + 1, passed / 2, window=("kaiser", _KAISER_BETA), fs=self.rate)
        delays = np.arange(len(taps)) - len(taps) // 2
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
    """Channels at `offsets` Hz from the centre. Each comes out at 0 Hz but for its `residuals`, up to half a bin."""

    def __init__(self, passband: Passband, offsets: np.ndarray, gain: float) -> None:
        self._size, self._response = passband.size, (gain * passband.response).astype(np.complex64)
        self._shifts = np.rint(offsets / passband.bin_hz).astype(int)
        self.residuals = offsets - self._shifts * passband.bin_hz
        around = fft.ifftshift(np.arange(self._size) - self._size // 2)
        self._bins = _places(self._shifts[:, None] + around, passband.band_size)

    def __call__(self, block: int, spectrum: np.ndarray, rows: slice | np.ndarray = np.s_[:]) -> np.ndarray:
        """Channels × samples."""
        bins = spectrum.take(self._bins[rows])
        bins *= self._response
        samples = fft.ifft(bins, overwrite_x=True)[:, self._size // 8 : -self._size // 8]
        # A shift by one bin falls behind by three quarters of a turn from block to block.
        turns = np.array([1, 1j, -1, -1j], np.complex64)[self._shifts[rows] * block % 4]
        return np.asarray(samples * turns[:, None])
