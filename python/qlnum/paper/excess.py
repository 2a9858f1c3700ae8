"""What the list's errors, as the belief filter estimates them, add to the paper's d_i."""

import cmath
import math

import numpy as np

from ..belief.findings import BELIEVED_VARIANCE, DETUNING, IMAG, REAL, Findings
from ..dsp.compiled import entry_point
from ..dsp.gram import moments
from ..model.tones import Tones

_MOST_DETUNING = math.pi  # radians a window, which is half a bin: the series below holds no further
_TERMS = 5  # of the series for a tone that is off frequency
_SIGNIFICANT = 3.0  # deviations by which an estimate must differ from the list to be believed


class Excess:
    """`middles` are those of the tones' envelopes, in samples."""

    def __init__(self, tones: Tones, window: int, iq: bool, middles: np.ndarray) -> None:
        factorials = np.maximum(np.arange(_TERMS), 1).cumprod()[:, None, None, None]
        # Rows × columns × (direct, image) × terms
        series = moments(tones, window, _TERMS)[:, : 1 if iq else 2] / factorials / (window if iq else 2 * window)
        self._series = np.ascontiguousarray(series.transpose(2, 3, 1, 0))
        self._to_start, self._to_centre = np.exp(-1j * tones.omega * middles), ((window - 1) / 2 - middles) / window

    def __call__(self, found: Findings, listed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What `Likelihood.margins` takes, and in which windows a tone is too far off for that. `listed` is planar."""
        size, figures = len(found.count), found.figures
        excess, is_far = np.zeros((2, size)), np.zeros(size, bool)
        believed = figures[REAL], figures[IMAG], figures[BELIEVED_VARIANCE], figures[DETUNING]
        _sum(
            self._series, self._to_start, self._to_centre, listed, found.count, found.present, excess, is_far, *believed
        )
        return excess, is_far


@entry_point
def _sum(
    series: np.ndarray,
    to_start: np.ndarray,
    to_centre: np.ndarray,
    listed: np.ndarray,
    count: np.ndarray,
    present: np.ndarray,
    excess: np.ndarray,
    is_far: np.ndarray,
    reals: np.ndarray,
    imags: np.ndarray,
    variances: np.ndarray,
    detunings: np.ndarray,
) -> None:
    """It stays 0 unless the signal shows it clearly, so that a right list gets the paper's own figure."""
    size = len(series)
    for row in range(len(count)):
        for tone in range(size):
            is_far[row] |= present[row, tone] and abs(detunings[row, tone]) > _MOST_DETUNING
        last = count[row] - 1
        for tone in range(last, min(last + 2, size) if last >= 0 else last):
            surplus = 0j
            for other in range(count[row]):
                # At the start of the window, but for the turn that its detuning gives by the window's centre.
                true = complex(reals[row, other], imags[row, other]) * to_start[other]
                if to_centre[other]:
                    true *= cmath.exp(1j * detunings[row, other] * to_centre[other])
                as_listed = complex(listed[other, row], listed[other + size, row])
                turn = 1j * min(max(detunings[row, other], -_MOST_DETUNING), _MOST_DETUNING)
                for image in range(series.shape[2]):
                    terms, response = series[tone, other, image], 0j
                    for term in range(_TERMS - 1, -1, -1):
                        response = response * turn + terms[term]
                    surplus += response * true - terms[0] * as_listed
                    true, as_listed, turn = true.conjugate(), as_listed.conjugate(), -turn
            real, imag = listed[tone, row], listed[tone + size, row]
            shown = surplus.real * real + surplus.imag * imag
            variance = (
                variances[row, last] * abs(series[last, last, 0, 0] * series[tone, tone, 0, 0]) * (real**2 + imag**2)
            )
            excess[tone - last, row] = shown if shown**2 > _SIGNIFICANT**2 * variance else 0.0
