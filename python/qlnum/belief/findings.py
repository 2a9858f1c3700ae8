"""What the filter reports of each window."""

from typing import NamedTuple

import numpy as np

from ..dsp.compiled import Records, inlined
from ..dsp.lanes import WIDTH, Lanes, Phasors, power, sqrt, where, wide
from .decide import verdict
from .doubt import with_doubts
from .state import Shared

_GAP = 20.0  # nats for tones that the order does not allow: a misfit


class Detail:
    """One window's tones."""

    measured: Lanes  # the amplitude
    variance: Lanes
    frequency: Lanes
    on: Lanes
    believed: Phasors
    believed_variance: Lanes


class Findings(NamedTuple):
    """For each window."""

    present: np.ndarray
    count: np.ndarray
    p_a: np.ndarray
    noise: np.ndarray
    is_misfit: np.ndarray
    is_stream: np.ndarray
    details: Records  # windows × blocks, or empty


def detail(findings: Findings, name: str) -> np.ndarray:
    """A real field of `Detail`, as tones × windows."""
    return findings.details[name].reshape(len(findings.count), -1)[:, : findings.present.shape[1]].T.astype(float)


@inlined
def report(tones: Records, shared: Shared, findings: Findings, row: int) -> None:
    count, p_a = verdict(tones, shared)
    findings.count[row], findings.p_a[row] = count, with_doubts(shared, count, p_a)
    is_mistuned = min(shared.tuning_doubt, findings.p_a[row]) > 0.5
    findings.is_misfit[row] = is_mistuned or (not shared.may_be_any and shared.gap_nats > _GAP)
    findings.is_stream[row], findings.noise[row] = shared.is_stream, shared.rest
    for tone in range(shared.size):
        findings.present[row, tone] = tones[tone // WIDTH].is_present[tone % WIDTH] > 0
    for block in range(len(tones) * (len(findings.details) > 0)):
        tone, figures = wide(tones[block]), wide(findings.details[row, block])
        track = tone.remembered
        figures.measured, figures.variance = sqrt(power(tone.own)), tone.variance
        figures.frequency = track.frequency + shared.shift
        # A tone with a new phase is known only from this window.
        is_known = track.share > 0.5
        figures.on, figures.believed = tone.on, where(is_known, track.predicted * track.amplitude, tone.own)
        figures.believed_variance = where(is_known, track.amplitude_variance, tone.variance / 2)
