"""The signal around one frequency, at any time resolution, cut from one transform of the whole stretch."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..dsp.dft import Dft, phasors

_ONE_STEP, _ROWS = 2**14, 64  # samples, up to which a `Dft` gains nothing; the quickest shape beyond
_BATCH = 2**16  # samples transformed at once, to stay in the cache
_TAIL = 3  # deviations of the Gaussian, beyond which it holds 0.1 % of its weight


@dataclass(frozen=True)
class Baseband:
    """Complex amplitudes, `step` samples apart."""

    values: np.ndarray
    times: np.ndarray
    step: int

    @property
    def bandwidth(self) -> float:
        """The noise bandwidth of `Subband.smooth`, in cycles per sample."""
        return 1 / (2 * np.sqrt(np.pi) * self.step)

    def hann(self, length: int) -> np.ndarray:
        """The taper over a stretch of `length` samples, at these times."""
        return np.sin(np.pi * (self.times + 0.5) / length) ** 2


def step_within(samples: float) -> int:
    """The longest step that a `Subband` can take in so many samples."""
    return 1 << max(0, int(samples).bit_length() - 1)


def batches(frames: np.ndarray, size: int) -> list[np.ndarray]:
    """Of frames that each take a transform of this size."""
    return np.array_split(frames, min(len(frames), -(-len(frames) * size // _BATCH)))


def dft_of(size: int) -> Dft:
    return Dft(size, _ROWS if size > _ONE_STEP else 1)


def padded_power(rows: np.ndarray, size: int, padding: int) -> Iterator[np.ndarray]:
    """Of rows padded to `padding` × `size`, batch by batch: rows × fractions of a bin × bins.

    A short transform for each fraction takes half the time of one that is mostly zeros.
    """
    shifts = phasors(np.arange(padding) / (padding * size), rows.shape[1], rows.dtype)
    for batch in batches(rows, padding * size):
        power = np.abs(fft.fft(batch[:, None] * shifts, size, overwrite_x=True))
        power *= power
        yield power


class Subband:
    """A spectrum whose middle, `freq`, can be brought back to the time domain. Steps are powers of two."""

    def __init__(self, samples: np.ndarray, length: int, freq: float = 0.0, step: int = 1) -> None:
        self.length = length  # of the stretch, in samples
        self.freq = freq
        self.step = step
        size = 1 << (len(samples) - 1).bit_length()
        padded = np.zeros(size, np.result_type(samples, np.complex64))
        np.multiply(samples, 1 / size, out=padded[: len(samples)])
        self._spectrum = dft_of(size)(padded, overwrite=True).T.ravel()

    def around(self, freq: float, step: int) -> "Subband":
        """The part within half a cycle per `step` of `freq`."""
        size = len(self._spectrum) * self.step
        centre = round((freq - self.freq) * size)
        part = Subband.__new__(Subband)
        part.length, part.freq, part.step = self.length, self.freq + centre / size, step
        bins = fft.ifftshift(np.arange(size // step) - size // step // 2)
        part._spectrum = self._spectrum.take(centre + bins, mode="wrap")
        return part

    def sharp(self) -> Baseband:
        """All of the band, unweighted."""
        times = np.arange(0, self.length, self.step)
        return Baseband(fft.ifft(self._spectrum, norm="forward")[: len(times)], times, self.step)

    def smooth(self, step: int) -> Baseband:
        """Through a Gaussian of deviation `step`, which does not ring. Values that feel the ends are left out."""
        spectrum = self.around(self.freq, step)._spectrum
        gaussian = np.exp(-2 * (np.pi * fft.fftfreq(len(spectrum))) ** 2).astype(np.float32)
        times = np.arange(0, self.length, step)
        values = fft.ifft(spectrum * gaussian, norm="forward")[: len(times)]
        return Baseband(values[_TAIL:-_TAIL], times[_TAIL:-_TAIL], step)
