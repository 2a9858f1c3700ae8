"""What the filter reports of each window."""

import math
from typing import NamedTuple

import numpy as np

from ..dsp.compiled import Records, entry_point, inlined
from ..dsp.lanes import WIDTH
from .decide import verdict
from .doubt import with_doubts
from .state import BIN, Shared

LEAST_ERROR = 1e-5  # benchmarks/belief.py finds no more than this wrong, of the windows that the filter is surer of
_SURE = math.log(1 / LEAST_ERROR - 1)
_GAP = 20.0  # nats for tones that the order does not allow: a misfit
_CLEAR = 25.0  # a power this many times the noise is no accident
_QUIET = 1 / 16  # of the listed power, under which a tone is plainly absent
# What is told of each tone. The first four are as in a `Decision`. The others are of the tone as believed: its phasor
# at its middle, the variance of its amplitude, and the radians by which it gains on the listed one in a window.
FIGURES = 8
AMPLITUDE, VARIANCE, FREQUENCY, LOG_ODDS, REAL, IMAG, BELIEVED_VARIANCE, DETUNING = range(FIGURES)
MEASURED = REAL  # the number of the first kind


class Findings(NamedTuple):
    """For each window."""

    present: np.ndarray
    count: np.ndarray
    p_a: np.ndarray
    noise: np.ndarray
    is_misfit: np.ndarray
    is_stream: np.ndarray
    figures: np.ndarray  # none, `MEASURED` or all × windows × tones


class Units(NamedTuple):
    """From the filter's to the user's."""

    amplitudes: np.ndarray  # for each tone
    listed_hz: np.ndarray
    hz_per_bin: float


@inlined
def report(tones: Records, shared: Shared, suspicions: Records, units: Units, findings: Findings, row: int) -> None:
    count, p_a = verdict(tones, shared)
    findings.count[row], findings.p_a[row] = count, with_doubts(tones, shared, suspicions, count, p_a)
    is_mistuned = min(shared.tuning_doubt, findings.p_a[row]) > 0.5
    findings.is_misfit[row] = is_mistuned or (not shared.may_be_any and shared.gap_nats > _GAP)
    findings.is_stream[row], findings.noise[row] = shared.is_stream, shared.rest
    for tone in range(shared.size):
        findings.present[row, tone] = tones[tone // WIDTH].is_present[tone % WIDTH] > 0
    for tone in range(shared.size * (len(findings.figures) > 0)):
        _tell(tones[tone // WIDTH], tone, shared, units, findings.figures[:, row, tone])


@inlined
def _tell(block: Records, tone: int, shared: Shared, units: Units, figures: np.ndarray) -> None:
    lane, unit, track = tone % WIDTH, units.amplitudes[tone], block.remembered
    real, imag, on = block.own[0, lane], block.own[1, lane], np.float64(block.on[lane])
    detuning = track.frequency[lane] + shared.shift
    figures[AMPLITUDE], figures[VARIANCE] = np.sqrt(real * real + imag * imag) * unit, block.variance[lane] * unit**2
    figures[FREQUENCY] = units.listed_hz[tone] + detuning * (units.hz_per_bin / BIN)
    is_sure = min(on, 1 - on) < LEAST_ERROR
    figures[LOG_ODDS] = math.copysign(_SURE, on - 0.5) if is_sure else math.log(on / (1 - on))
    if len(figures) > MEASURED:
        variance = block.variance[lane] * np.float32(0.5)
        if track.share[lane] > 0.5:  # a tone with a new phase is known only from this window
            amplitude, variance = track.amplitude[lane], track.amplitude_variance[lane]
            real, imag = track.predicted[0, lane] * amplitude, track.predicted[1, lane] * amplitude
        figures[REAL], figures[IMAG] = real * unit, imag * unit
        figures[BELIEVED_VARIANCE], figures[DETUNING] = variance * unit**2, detuning


def out_of_order(amplitudes: np.ndarray, variances: np.ndarray, listed: np.ndarray) -> np.ndarray | None:
    """Where a tone is plainly absent although a later one is plainly there, whatever their phases, if anywhere.

    It takes windows × tones, and gives tones × windows.
    """
    gaps = np.empty(amplitudes.shape, bool)
    return gaps.T if _mark_gaps(amplitudes, variances, listed, gaps) else None


@entry_point
def _mark_gaps(amplitudes: np.ndarray, variances: np.ndarray, listed: np.ndarray, gaps: np.ndarray) -> bool:
    has_any = False
    for row in range(len(gaps)):
        has_later = False
        for tone in range(len(listed) - 1, -1, -1):
            heard, variance, energy = amplitudes[row, tone] ** 2, variances[row, tone], listed[tone] ** 2
            gaps[row, tone] = has_later and heard < _QUIET * energy and variance < energy / _CLEAR
            has_later |= heard > 2 * _CLEAR * variance and heard > energy / 2
            has_any |= gaps[row, tone]
    return has_any
