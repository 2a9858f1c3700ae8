"""Correlation of windows with carriers.

Complex values are *planar* here and in the rules: the real parts of all tones, then their imaginary parts, along the
first axis, with the windows along the last. One real matrix then serves real and IQ signals alike.
"""

import numpy as np

from .gram import waveforms

_LONGEST_SEGMENT = 8192  # samples
_SMALL_PRODUCT = 2**19  # multiplications, up to which OpenBLAS takes a product for small


def planar(values: np.ndarray) -> np.ndarray:
    return np.concatenate([values.real, values.imag])


def as_complex(values: np.ndarray) -> np.ndarray:
    half = len(values) // 2
    joined = np.empty((half, *values.shape[1:]), complex)
    joined.real, joined.imag = values[:half], values[half:]
    return joined


def pair_sum(values: np.ndarray) -> np.ndarray:
    """The real half plus the imaginary half. Of a product of planar values, that is Re(ū·v)."""
    return values[: len(values) // 2] + values[len(values) // 2 :]


def _real_weights(weights: np.ndarray, iq: bool, precision: type) -> np.ndarray:
    """The real matrix that multiplies interleaved samples as the complex `weights` (samples × columns) would."""
    rows = np.stack([weights, 1j * weights], 1).reshape(-1, weights.shape[1]) if iq else weights
    return np.ascontiguousarray(rows).view(rows.real.dtype).astype(precision, copy=False)


def _in_segments(windows: np.ndarray, length: int) -> np.ndarray:
    """A row of real values for each segment. Each window is padded with zeros to whole segments."""
    missing = -windows.shape[1] % length
    if missing:
        windows = np.concatenate([windows, np.zeros((len(windows), missing), windows.dtype)], axis=1)
    return windows.reshape(-1, length).view(windows.real.dtype)


class Correlator:
    """z_i = mean of x(n)·ē_i(n) over each window: one matrix product."""

    def __init__(
        self, omega: np.ndarray, window: int, iq: bool, modulation: np.ndarray | None, precision: type = np.float32
    ) -> None:
        # A long window goes in segments, which keeps the matrix small and the sums accurate.
        self._segments = 1 if modulation is not None else -(-window // _LONGEST_SEGMENT)
        self._length = -(-window // self._segments)
        self._weights = _real_weights(waveforms(omega, self._length, modulation).T.conj() / window, iq, precision)
        self._turns = np.exp(-1j * np.multiply.outer(self._length * np.arange(self._segments), omega))
        self._sample_type = np.result_type(precision, np.complex64) if iq else np.dtype(precision)

    def __call__(self, windows: np.ndarray) -> np.ndarray:
        """Planar, in double precision."""
        rows = _in_segments(np.ascontiguousarray(windows, self._sample_type), self._length)
        # OpenBLAS multiplies small matrices in place, six rows at a time, and copies large ones first.
        group = _SMALL_PRODUCT // self._weights.size // 6 * 6
        grouped = len(rows) - len(rows) % group if group else 0
        sums = rows[grouped:] @ self._weights
        if grouped:
            groups = rows[:grouped].reshape(-1, group, rows.shape[1]) @ self._weights
            sums = np.concatenate([groups.reshape(grouped, -1), sums])
        if self._segments > 1:
            parts = sums.astype(float).view(complex).reshape(len(windows), self._segments, -1)
            sums = (parts * self._turns).sum(axis=1).view(float)
        return sums.reshape(len(windows), -1, 2).T.astype(float, "C").reshape(-1, len(windows))
