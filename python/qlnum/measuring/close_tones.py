"""Tones under four bins apart, which a spectrum shows as one peak that looks keyed or drifting.

Matching pursuit parts them. But enough steady tones also add up to any burst or chirp, so they replace the lines found
in the spectra only where no single tone would do as well.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..dsp.circle import wrapped
from .bursts import best_freq
from .floor import MAIN_LOBE
from .joint_fit import Fitted, JointFit
from .line import FoundLine
from .peaks import HANN_BANDWIDTH, Peak
from .pursuit import FALSE_AMONG, NoiseFloor, bins_apart, steady_tones

_FAINTEST = 0.18  # of a cluster's highest amplitude (−15 dB); tuned on recorded calls, whose wobble makes fainter lines
_SHAPELESS = 0.04  # share of the energy that soft edges leave over; tuned. Three equal tones leave twice that


def with_close_tones(
    samples: np.ndarray, lines: list[FoundLine], closest: float, comes_from: Callable[[FoundLine, Peak], bool]
) -> list[FoundLine]:
    """`lines`, parted into tones at least `closest` bins apart, and with the weak tones that the spectra missed."""
    fit, length = JointFit(samples), len(samples)
    best = steady_tones(fit)
    noise, count = NoiseFloor.of(fit, best), len(best.freqs)
    peaks = [
        Peak(float(freq), length, abs(phasor) ** 2, HANN_BANDWIDTH * power / length)
        for freq, phasor, power in zip(wrapped(best.freqs), best.phasors, noise.at(best.freqs), strict=True)
    ]
    linked = np.zeros((count + len(lines),) * 2, bool)
    linked[:count, :count] = bins_apart(best.freqs, length) < max(2 * MAIN_LOBE, closest)
    linked[count:, :count].flat = [comes_from(line, peak) for line in lines for peak in peaks]
    clusters = connected_components(linked, directed=False)[1]
    # In white noise the pursuit is the keener, so a steady line that it does not confirm is noise.
    unconfirmed = noise.is_white & ~linked[count:].any(axis=1)
    kept = [line for line, is_doubted in zip(lines, unconfirmed, strict=True) if not (is_doubted and line.is_steady)]
    for cluster in np.unique(clusters[:count]):
        members = np.flatnonzero(clusters[:count] == cluster)
        rivals = [lines[index] for index in np.flatnonzero(clusters[count:] == cluster)]
        if _are_several(fit, best, members, rivals, closest) if len(members) > 1 else not rivals:
            kept = [line for line in kept if line not in rivals]
            kept += [fit.line(best, index, peaks[index].noise) for index in members]
    return kept


def _are_several(fit: JointFit, best: Fitted, members: np.ndarray, rivals: list[FoundLine], closest: float) -> bool:
    """Whether these tones of `best` fit clearly better than one that drifts, fades, is keyed or swells."""
    freqs, phasors = best.freqs[members], best.phasors[members]
    if bins_apart(freqs, fit.length).min() < closest or np.abs(phasors).min() < _FAINTEST * np.abs(phasors).max():
        return False
    tones, times = fit.tones(freqs, phasors), np.arange(fit.length)
    level, wandering = np.abs(tones), np.exp(1j * np.angle(tones))
    shapes = [wandering * _trend(level), wandering * (level > np.average(level, weights=level) / 2)]
    shapes += [line.is_on(times) * np.exp(2j * np.pi * line.freq * times) for line in rivals]
    least_gain = NoiseFloor.of(fit, best).gain(freqs, FALSE_AMONG)
    if len(members) > 2:  # two tones under a bin apart are no more than a swell, so a pair is spared this
        shapes.append(level * np.exp(2j * np.pi * best_freq((level * tones)[None], 0.5)[0] * times))
        least_gain += _SHAPELESS * fit.sides * np.sum(level**2)
    samples = fit.without(best.residual, -tones)[0]
    misfits = (fit.without(samples, shape * np.vdot(shape, samples) / np.vdot(shape, shape))[1] for shape in shapes)
    return min(misfits) - best.misfit > least_gain


def _trend(level: np.ndarray) -> np.ndarray:
    """The exponential rise or decay that fits best."""
    times = np.linspace(0, 1, len(level))
    return np.exp(np.polyfit(times, np.log(level.clip(min=np.finfo(np.float32).tiny)), 1, w=level)[0] * times)
