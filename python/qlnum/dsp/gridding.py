"""Correlation with many plain carriers at once: an oversampled FFT, read between its bins.

This is the non-uniform FFT with a Kaiser–Bessel kernel. Its cost hardly depends on the number of carriers.
"""

import numpy as np
from scipy import fft

from .compiled import entry_point

_OVERSAMPLING, _TAPS = 1.5, 9  # together good to about 1e-7 of the window's rms, as float32 is
_PIECE = 2**16  # values transformed at a time: they fit the cache


def _beta(window: int, size: int, taps: int) -> float:
    """It puts the kernel's edge at the first alias."""
    return float(np.pi * np.sqrt((taps * (1 - window / size / 2)) ** 2 - 0.8))


def kaiser_bessel(distances: np.ndarray, window: int, size: int, taps: int) -> np.ndarray:
    """The weights of the points that lie so far off, in a spectrum of `size` points."""
    beta = _beta(window, size, taps)
    return np.asarray(np.i0(beta * np.sqrt(np.maximum(1 - (2 * distances / taps) ** 2, 0))) / np.i0(beta))


def taper_for(times: np.ndarray, window: int, size: int, taps: int) -> np.ndarray:
    """What undoes that kernel, for the samples that lie so far from time zero."""
    beta = _beta(window, size, taps)
    root = np.sqrt(beta**2 - (np.pi * taps * times / size) ** 2)
    return np.asarray(np.i0(beta) * root / (taps * np.sinh(root)))


class GriddedCorrelator:
    """Gives what a single-precision `Correlator` does."""

    def __init__(self, omega: np.ndarray, window: int) -> None:
        size, centre = fft.next_fast_len(int(np.ceil(_OVERSAMPLING * window))), (window - 1) / 2
        self._taper = taper_for(np.arange(window) - centre, window, size, _TAPS).astype(np.float32)
        places = omega[:, None] * size / (2 * np.pi)
        bins = np.ceil(places - _TAPS / 2) + np.arange(_TAPS)
        kernel = kaiser_bessel(places - bins, window, size, _TAPS)
        self._weights = kernel * np.exp(2j * np.pi * (bins - places) * centre / size) / window
        self._bins = (bins % size).astype(np.uint32)
        self._padded = np.empty((max(1, _PIECE // size), size), np.complex64)
        _interpolate(self._padded[:0], self._bins, self._weights, np.empty((2 * len(omega), 0)), 0)  # compiles

    def __call__(self, windows: np.ndarray) -> np.ndarray:
        planar, length = np.empty((2 * len(self._bins), len(windows))), windows.shape[1]
        for first in range(0, len(windows), len(self._padded)):
            piece = windows[first : first + len(self._padded)]
            padded = self._padded[: len(piece)]
            np.multiply(piece, self._taper, out=padded[:, :length])
            padded[:, length:] = 0
            _interpolate(fft.fft(padded, overwrite_x=True), self._bins, self._weights, planar, first)
        return planar


@entry_point
def _interpolate(spectra: np.ndarray, bins: np.ndarray, weights: np.ndarray, planar: np.ndarray, first: int) -> None:
    for tone in range(len(bins)):
        for row in range(len(spectra)):
            total = 0j
            for tap in range(_TAPS):
                total += weights[tone, tap] * spectra[row, bins[tone, tap]]
            planar[tone, first + row], planar[tone + len(bins), first + row] = total.real, total.imag
