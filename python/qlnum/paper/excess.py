"""What the list's errors, as the belief filter estimates them, add to the paper's d_i."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from ..belief.filter import Filter
from ..belief.findings import Findings, detail
from ..dsp.compiled import entry_point
from ..dsp.gram import moments
from ..model.tones import Tones

MOST_DETUNING = math.pi  # radians a window, which is half a bin: the series below holds no further
_TERMS = 5  # of the series for a tone that is off frequency
_SIGNIFICANT = 3.0  # deviations by which an estimate must differ from the list to be believed


class TrueTones(NamedTuple):
    """Tones × windows."""

    phasors: np.ndarray  # at the start of the window, but for the turn that their detuning gives by its middle
    detunings: np.ndarray
    variances: np.ndarray  # of the amplitudes


class Excess:
    def __init__(self, tones: Tones, window: int, iq: bool) -> None:
        self._tones, self._window = tones, window
        factorials = np.maximum(np.arange(_TERMS), 1).cumprod()[:, None, None, None]
        # Rows × columns × (direct, image) × terms
        series = moments(tones, window, _TERMS)[:, : 1 if iq else 2] / factorials / (window if iq else 2 * window)
        self._series = np.ascontiguousarray(series.transpose(2, 3, 1, 0))

    def true_tones(self, belief: Filter, found: Findings) -> TrueTones:
        size, window = len(self._tones), self._window
        middles, scales = belief.bank.middles[:size, None], belief.unit / belief.bank.sizes[:size, None]
        parts = found.details["believed"]
        phasors = (parts[:, :, 0] + 1j * parts[:, :, 1]).reshape(len(parts), -1)[:, :size].T
        phasors = phasors * (scales * np.exp(-1j * self._tones.omega[:, None] * middles))
        detunings = detail(found, "frequency")
        if self._tones.modulation is not None:
            phasors *= np.exp(1j * detunings * ((window - 1) / 2 - middles) / window)
        return TrueTones(phasors, detunings, detail(found, "believed_variance") * scales**2)

    def __call__(self, true: TrueTones, listed: np.ndarray, count: np.ndarray) -> np.ndarray:
        """For the last tone on and for the next, as `Likelihood.margins` takes it. `listed` is planar."""
        excess = np.zeros((2, len(count)))
        phasors, detunings, variances, listed = map(np.ascontiguousarray, (*true, listed))
        _sum(self._series, phasors, detunings, variances, listed, count, excess)
        return excess


@cache
def compile_excess() -> None:
    """That must not hold up a live stream."""
    nothing = np.zeros((1, 0))
    Excess(Tones([0.25]), 8, True)(TrueTones(nothing + 0j, nothing, nothing), np.zeros((2, 0)), np.zeros(0, int))


@entry_point
def _sum(
    series: np.ndarray,
    phasors: np.ndarray,
    detunings: np.ndarray,
    variances: np.ndarray,
    listed: np.ndarray,
    count: np.ndarray,
    excess: np.ndarray,
) -> None:
    """It stays 0 unless the signal shows it clearly, so that a right list gets the paper's own figure."""
    size = len(series)
    for row in range(len(count)):
        last = count[row] - 1
        for tone in range(last, min(last + 2, size) if last >= 0 else last):
            surplus = 0j
            for other in range(count[row]):
                true, as_listed = phasors[other, row], complex(listed[other, row], listed[other + size, row])
                turn = 1j * min(max(detunings[other, row], -MOST_DETUNING), MOST_DETUNING)
                for image in range(series.shape[2]):
                    terms, response = series[tone, other, image], 0j
                    for term in range(_TERMS - 1, -1, -1):
                        response = response * turn + terms[term]
                    surplus += response * true - terms[0] * as_listed
                    true, as_listed, turn = true.conjugate(), as_listed.conjugate(), -turn
            real, imag = listed[tone, row], listed[tone + size, row]
            shown = surplus.real * real + surplus.imag * imag
            variance = (
                variances[last, row] * abs(series[last, last, 0, 0] * series[tone, tone, 0, 0]) * (real**2 + imag**2)
            )
            excess[tone - last, row] = shown if shown**2 > _SIGNIFICANT**2 * variance else 0.0
