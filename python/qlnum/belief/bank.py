"""Chooses how a list is correlated, and makes the tables for that."""

from functools import lru_cache

import numpy as np
from scipy import fft

from ..dsp.compiled import entry_point, inlined, read_only
from ..dsp.gridding import kaiser_bessel, taper_for
from ..dsp.lanes import WIDTH, blocks
from ..model.tones import Tones
from .correlate import ROW, TAPS, Correlators, Row, Tap

_MOST_DIRECT = 96  # tones: for more, an FFT is cheaper
_OVERSAMPLING = 1.25  # with `TAPS`, good to −90 dB
_KERNEL_STEPS = 4096  # over all taps
_PIECE = 2**17  # values transformed at a time: they fit the cache


class Bank:
    """It has room for `size` lines.

    `sizes` are the envelopes' rms, `middles` their centres in samples, and `durations` their rms widths in windows.
    """

    def __init__(self, tones: Tones, window: int, iq: bool, size: int) -> None:
        time = np.arange(window if tones.modulation is not None else 0)
        self._window, self._iq = window, iq
        self.sizes, self.middles = np.ones(size), np.full(size, (window - 1) / 2)
        self.durations = np.full(size, np.sqrt((1 - window**-2.0) / 12))
        envelopes, ramps = np.zeros((0, 0), np.complex64), np.zeros((0, 0), np.float32)
        if tones.modulation is not None:
            peaks = np.abs(tones.modulation).max(axis=1)
            weights = np.abs(tones.modulation / peaks[:, None]) ** 2
            self.sizes, self.middles = peaks * np.sqrt(weights.mean(axis=1)), weights @ time / weights.sum(axis=1)
            centred = time - self.middles[:, None]
            widths = np.sqrt((weights * centred**2).sum(axis=1) / weights.sum(axis=1) + 1e-6)
            envelopes = (tones.modulation / self.sizes[:, None]).astype(np.complex64)
            ramps, self.durations = (centred / widths[:, None]).astype(np.float32), widths / window
        is_gridded = len(tones) > _MOST_DIRECT and tones.modulation is None and window >= ROW
        grid = fft.next_fast_len(int(np.ceil(_OVERSAMPLING * window))) if is_gridded else 0
        direct = 0 if is_gridded or len(envelopes) else -(-size // WIDTH)
        self.correlators = Correlators(
            blocks(Tap, direct, ROW // 2),
            blocks(Row, direct, -(-window // ROW)),
            np.zeros(ROW, np.complex64),
            np.zeros(ROW, np.float32),
            np.zeros((size, TAPS), np.uint32),
            np.zeros((size, 2, TAPS), np.float32),
            np.zeros(size, complex),
            _kernel(window, grid) if grid else np.zeros((0, 0)),
            grid,
            envelopes,
            ramps,
            self.middles,
            np.zeros_like(envelopes),
        )
        self.most_windows = max(_PIECE // grid, 1) if grid else 2**31
        self._padded = np.empty((self.most_windows if grid else 0, grid), np.complex64)
        self._taper = _taper(window, grid) if grid else np.zeros(0)
        self._nothing = read_only(np.zeros((0, 0), np.float32 if iq else np.complex64))

    def samples(self, windows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """IQ and real ones."""
        return (read_only(windows), self._nothing) if self._iq else (self._nothing, read_only(windows))

    def spectra(self, windows: np.ndarray) -> np.ndarray:
        """Of up to `most_windows`, with time zero at the sample window // 2. Empty unless they are needed."""
        if not self.correlators.grid:
            return self._padded
        padded = self._padded[: len(windows)]
        _pad(*self.samples(windows), self._taper, padded)
        return np.asarray(fft.fft(padded, overwrite_x=True))


@lru_cache(4)
def _taper(window: int, grid: int) -> np.ndarray:
    return taper_for(np.arange(window) - window // 2, window, grid, TAPS).astype(np.float32)


@lru_cache(4)
def _kernel(window: int, grid: int) -> np.ndarray:
    """The weight of a point of the spectrum, and its slope by ω, from TAPS/2 points on one side to the other."""
    distances = (np.arange(_KERNEL_STEPS + 2) / _KERNEL_STEPS - 0.5) * TAPS
    weights = kaiser_bessel(distances, window, grid, TAPS) / window
    return np.array([weights, np.gradient(weights, distances) * grid / (2 * np.pi)])


@entry_point
def _pad(iq: np.ndarray, real: np.ndarray, taper: np.ndarray, padded: np.ndarray) -> None:
    for row in range(len(padded)):
        if len(iq):
            _pad_row(iq[row], taper, padded[row])
        else:
            _pad_row(real[row], taper, padded[row])


@inlined
def _pad_row(samples: np.ndarray, taper: np.ndarray, padded: np.ndarray) -> None:
    """The later half goes to the start, and the earlier one to the end."""
    half = len(samples) // 2
    for start, end, target in ((half, len(samples), padded), (0, half, padded[-half:])):
        part, weights = samples[start:end], taper[start:end]
        for place in range(len(part)):
            target[place] = complex(part[place].real * weights[place], part[place].imag * weights[place])
    for place in range(len(samples) - half, len(padded) - half):
        padded[place] = 0
