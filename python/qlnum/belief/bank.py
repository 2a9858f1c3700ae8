"""Chooses how a list is correlated, and makes the tables for that."""

from functools import lru_cache

import numpy as np
from scipy import fft

from ..dsp.compiled import entry_point, read_only
from ..dsp.gridding import kaiser_bessel, taper_for
from ..dsp.lanes import blocks
from ..model.tones import Tones
from .correlate import MOST_FOLDS, ROW, TAPS, Comb, Correlators, Fold

_MOST_DIRECT = 96  # tones: for more, an FFT is cheaper
_SHORTEST_GRIDDED = 64  # samples: the taps must be a small part of the spectrum
_OVERSAMPLING = 1.25  # with `TAPS`, good to −90 dB
_KERNEL_STEPS = 4096  # over all taps
_PIECE = 2**17  # values transformed at a time: they fit the cache


class Bank:
    """It has room for `size` lines.

    `sizes` are the envelopes' rms, `middles` their centres in samples, and `durations` their rms widths in windows.
    """

    def __init__(self, tones: Tones, window: int, iq: bool, size: int) -> None:
        time = np.arange(window if tones.modulation is not None else 0)
        self._window = window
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
        is_gridded = len(tones) > _MOST_DIRECT and tones.modulation is None and window >= _SHORTEST_GRIDDED
        grid = fft.next_fast_len(int(np.ceil(_OVERSAMPLING * window))) if is_gridded else 0
        direct = 0 if is_gridded or len(envelopes) else size
        folds = -(-(window - window // 2) * (1 + iq) // ROW) * (direct > 0)
        self.correlators = Correlators(
            blocks(Fold, min(folds, MOST_FOLDS)),
            np.zeros(2 * ROW, np.float32),
            blocks(Comb, direct),
            np.zeros((direct, folds, 4), np.float32),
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
        self._taper = _taper(window, grid, iq) if grid else np.zeros(0)

    def spectra(self, values: np.ndarray) -> np.ndarray:
        """Of up to `most_windows`, with time zero at the sample window // 2. Empty unless they are needed."""
        if not self.correlators.grid:
            return self._padded
        padded = self._padded[: len(values)]
        _pad(values, self._taper, self._window, padded.view(np.float32))
        return np.asarray(fft.fft(padded, overwrite_x=True))


@lru_cache(4)
def _taper(window: int, grid: int, iq: bool) -> np.ndarray:
    return taper_for(np.arange(window) - window // 2, window, grid, TAPS).astype(np.float32).repeat(1 + iq)


@lru_cache(4)
def _kernel(window: int, grid: int) -> np.ndarray:
    """The weight of a point of the spectrum, and its slope by ω, from TAPS/2 points on one side to the other."""
    distances = (np.arange(_KERNEL_STEPS + 2) / _KERNEL_STEPS - 0.5) * TAPS
    weights = kaiser_bessel(distances, window, grid, TAPS) / window
    return np.array([weights, np.gradient(weights, distances) * grid / (2 * np.pi)])


def compile_padding() -> None:
    nothing = np.zeros((0, 0), np.float32)
    _pad(read_only(nothing), np.zeros(0, np.float32), 0, nothing)


@entry_point
def _pad(values: np.ndarray, taper: np.ndarray, window: int, padded: np.ndarray) -> None:
    """The later half of each window goes to the start of its row of complex numbers, and the earlier to the end."""
    half, is_iq = window // 2, len(taper) > window
    middle = half * (1 + is_iq)
    for row in range(len(padded)):
        padded[row, 2 * (window - half) * is_iq : len(padded[row]) - 2 * half * is_iq] = 0
        for start, end, target in ((middle, len(taper), padded[row]), (0, middle, padded[row, -2 * half :])):
            part, weights = values[row, start:end], taper[start:end]
            if is_iq:
                for place in range(len(part)):
                    target[place] = part[place] * weights[place]
            else:
                for place in range(len(part)):
                    target[2 * place] = part[place] * weights[place]
