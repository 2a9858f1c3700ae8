"""The listed tones' phases at the start of each window."""

import cmath

import numpy as np

from ..dsp.compiled import entry_point
from ..dsp.oscillator import STEP, radians_of, turns_in
from ..model.tones import Tones

_TABLE = 64  # windows in the table of fine rotations


class Carriers:
    """In a stream the carriers run on from sample 0. Otherwise time restarts in each window."""

    def __init__(self, tones: Tones, window: int, first_sample: int, is_stream: bool) -> None:
        self._starts, self._steps = turns_in(tones, first_sample * is_stream), turns_in(tones, window * is_stream)
        self._fine = np.exp(1j * radians_of(self._steps[:, None] * np.arange(_TABLE, dtype=np.uint64)))

    def turned(self, phasors: np.ndarray, index: np.ndarray) -> np.ndarray:
        """Planar: what these `phasors` of sample 0 have become in the windows with these numbers."""
        planar = np.empty((2 * len(phasors), len(index)))
        _turn(phasors, self._starts, self._steps, self._fine, index, planar)
        return planar


@entry_point
def _turn(
    phasors: np.ndarray, starts: np.ndarray, steps: np.ndarray, fine: np.ndarray, index: np.ndarray, planar: np.ndarray
) -> None:
    for tone in range(len(phasors)):
        base, coarse = -1, 0j
        for row in range(len(index)):
            rest = index[row] % _TABLE
            if index[row] - rest != base:
                base = index[row] - rest
                coarse = phasors[tone] * cmath.exp(1j * STEP * np.int64(starts[tone] + steps[tone] * np.uint64(base)))
            turned = coarse * fine[tone, rest]
            planar[tone, row], planar[tone + len(phasors), row] = turned.real, turned.imag
