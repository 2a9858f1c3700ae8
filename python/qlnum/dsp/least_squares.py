"""Least-squares amplitudes of all listed tones at once."""

import numpy as np

from ..model.tones import Tones
from .batch import NO_POWER
from .correlator import pair_sum
from .gram import couplings

_LONG_LIST = 64  # tones, from which a product costs more than turning its values does
_MOST_GAIN = 4.0  # on a diagonal: the inverse for crowded tones has more, and needs all its digits
_RIDGE = 1e-7  # float32 correlations carry no more digits
_NO_QUADRATURE = 1e-6  # of a tone's response: a real tone at 0 or at Nyquist has less in that part, which is not fitted


def response(rows: Tones, columns: Tones, window: int, iq: bool) -> np.ndarray:
    """The matrix from planar complex amplitudes of the `columns` tones to their correlations with the `rows` tones."""
    return planar_response(*couplings(rows, columns, window), iq) / window


def planar_response(direct: np.ndarray, image: np.ndarray, iq: bool) -> np.ndarray:
    plus, minus = (direct, direct) if iq else ((direct + image) / 2, (direct - image) / 2)
    return np.block([[plus.real, -minus.imag], [plus.imag, minus.real]])


class Product:
    """Multiplies planar values by a `response` or a matrix made of one, with no more digits than float32 has.

    For plain tones, such a matrix does not mix real and imaginary parts once the phases refer to the middle of the
    window. For a long list, that and single precision make it four times as fast.
    """

    def __init__(self, matrix: np.ndarray, tones: Tones, window: int) -> None:
        self._matrix, self._halves, size = matrix, None, len(tones)
        if size < _LONG_LIST or tones.modulation is not None or np.diag(matrix).max() > _MOST_GAIN:
            return
        turn = tones.omega[:, None] * (window - 1) / 2
        self._cos, self._sin = np.cos(turn).astype(np.float32), np.sin(turn).astype(np.float32)
        turned = self._turned(self._turned(matrix, 1).reshape(2 * size, -1).T, 1).reshape(2 * size, -1).T
        self._halves = np.stack([turned[:size, :size], turned[size:, size:]]).astype(np.float32)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        if self._halves is None:
            return self._matrix @ values
        scale = np.maximum(values.max(axis=0), -values.min(axis=0)) + NO_POWER  # float32 has too little range
        scaled = np.multiply(values, 1 / scale, out=np.empty(values.shape, np.float32))
        return np.asarray(self._turned(self._halves @ self._turned(scaled, 1), -1).reshape(values.shape) * scale)

    def _turned(self, values: np.ndarray, sign: int) -> np.ndarray:
        real, imag = values.reshape(2, len(self._cos), -1)
        return np.stack([self._cos * real - sign * self._sin * imag, self._cos * imag + sign * self._sin * real])


class Fit:
    """Undoes the tones' leakage into each other's correlations. `own_response` is their `response` to themselves."""

    def __init__(self, own_response: np.ndarray, iq: bool) -> None:
        diagonal = np.diag(own_response)
        self.unit = pair_sum(diagonal) / 2  # the correlation of a lone tone of amplitude 1
        typical = np.tile(self.unit, 2)
        unfit = diagonal < _NO_QUADRATURE * typical
        root = np.sqrt(np.outer(typical, typical))
        values, vectors = np.linalg.eigh((own_response + own_response.T) / 2 / root + np.diag(unfit))
        # Rounding can turn the smallest eigenvalues of many close tones negative.
        self.inverse = (vectors / (np.maximum(values, 0) + _RIDGE)) @ vectors.T / root
        # An amplitude's variance, over the noise σ²/N of one bin. IQ noise has half its power in each part.
        self.gain = (0.5 if iq else 1.0) * pair_sum(np.diag(self.inverse))[:, None]
