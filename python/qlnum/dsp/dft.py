"""Long transforms, and the arithmetic around them."""

import math

import numpy as np
from scipy import fft


def power_of(samples: np.ndarray) -> np.ndarray:
    return np.asarray(samples.real**2 + samples.imag**2)


def phasors(cycles: np.ndarray | float, count: int, dtype: type = complex) -> np.ndarray:
    """exp(−2πj·cycles·n) along a last axis of `count`. It is the product of two short tables, since exp is slow."""
    width = math.isqrt(count) + 1
    turns = -2j * np.pi * np.multiply.outer(cycles, np.arange(width))
    coarse, fine = np.exp(width * turns).astype(dtype), np.exp(turns).astype(dtype)
    return np.asarray(coarse[..., None] * fine[..., None, :]).reshape(*np.shape(cycles), -1)[..., :count]


class Dft:
    """In two steps, over a matrix of up to `most_rows`. SciPy gives that vector instructions, which halves the time.

    Bin k comes out in row k % `rows` and column k // `rows`.
    """

    def __init__(self, size: int, most_rows: int) -> None:
        self.rows = math.gcd(size, most_rows)
        self._twiddles = phasors(np.arange(self.rows) / size, size // self.rows, np.complex64)

    def __call__(self, samples: np.ndarray, overwrite: bool = False) -> np.ndarray:
        """Of the last axis, which becomes two."""
        matrix = samples.reshape(*samples.shape[:-1], self.rows, -1)
        if self.rows == 1:
            return np.asarray(fft.fft(matrix, overwrite_x=overwrite))
        halfway = fft.fft(matrix, axis=-2, overwrite_x=overwrite)
        with np.errstate(all="ignore"):
            halfway *= self._twiddles
        return np.asarray(fft.fft(halfway, overwrite_x=True))
