"""Least-squares amplitudes of all listed tones at once."""

import numpy as np

from ..model.tones import Tones
from .correlator import pair_sum
from .gram import couplings

_RIDGE = 1e-7  # float32 correlations carry no more digits
_NO_QUADRATURE = 1e-6  # of a tone's response: a real tone at 0 or at Nyquist has less in that part, which is not fitted


def response(rows: Tones, columns: Tones, window: int, iq: bool) -> np.ndarray:
    """The matrix from planar complex amplitudes of the `columns` tones to their correlations with the `rows` tones."""
    return planar_response(*couplings(rows, columns, window), iq) / window


def planar_response(direct: np.ndarray, image: np.ndarray, iq: bool) -> np.ndarray:
    plus, minus = (direct, direct) if iq else ((direct + image) / 2, (direct - image) / 2)
    return np.block([[plus.real, -minus.imag], [plus.imag, minus.real]])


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
