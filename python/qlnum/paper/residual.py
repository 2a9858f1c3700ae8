"""What is left of one window's correlations when some of the tones, as estimated, are taken off."""

from typing import NamedTuple

import numpy as np

from ..dsp.compiled import inlined
from .neighbours import Neighbours, leak, shares


class Residual(NamedTuple):
    """A row for each tone. The amplitudes are both parts of each of the three shapes."""

    left: np.ndarray  # both correlations, less the listed tones that the paper's rule found
    found: np.ndarray  # the amplitudes of those tones, and 0 for the others
    estimated: np.ndarray  # the amplitudes of each tone as it is thought to be
    is_on: np.ndarray  # whether it is thought to be there
    surplus: np.ndarray  # the amplitudes that are thought to be there, less `found`


def fresh_residual(tone_count: int) -> Residual:
    found, estimated, surplus = np.zeros((3, tone_count, 6))
    return Residual(np.zeros((tone_count, 2), complex), found, estimated, np.zeros(tone_count, bool), surplus)


@inlined
def estimate(near: Neighbours, residual: Residual, tone: int, phasor: complex, detuning: float) -> None:
    """Take the tone to have this amplitude and phase in the middle of the window."""
    row = residual.estimated
    if near.coupling.shape[2] == 1:
        row[tone, 0], row[tone, 1] = phasor.real, phasor.imag
    else:
        level, ramp, bow = shares(detuning)
        row[tone, 0], row[tone, 1] = level * phasor.real, level * phasor.imag
        row[tone, 2], row[tone, 3] = -ramp * phasor.imag, ramp * phasor.real
        row[tone, 4], row[tone, 5] = bow * phasor.real, bow * phasor.imag


@inlined
def switch(residual: Residual, tone: int, is_on: bool) -> None:
    residual.is_on[tone] = is_on
    for part in range(6):
        residual.surplus[tone, part] = is_on * residual.estimated[tone, part] - residual.found[tone, part]


@inlined
def without_others(near: Neighbours, residual: Residual, tone: int) -> tuple[complex, complex]:
    """The tone's two correlations, less what the other tones put there."""
    level, ramp = leak(near, tone, 0, residual.found)
    level, ramp = level + residual.left[tone, 0], ramp + residual.left[tone, 1]
    for slot in range(1, near.index.shape[1]):
        other_level, other_ramp = leak(near, tone, slot, residual.surplus)
        level, ramp = level - other_level, ramp - other_ramp
    return level, ramp


@inlined
def increment(near: Neighbours, residual: Residual, tone: int) -> float:
    """The paper's d_i for the tone as estimated, given the others that are thought to be there."""
    level, ramp = without_others(near, residual, tone)
    own_level, own_ramp = leak(near, tone, 0, residual.estimated)
    row = residual.estimated
    return float(
        (level.real - own_level.real / 2) * row[tone, 0]
        + (level.imag - own_level.imag / 2) * row[tone, 1]
        + (ramp.real - own_ramp.real / 2) * row[tone, 2]
        + (ramp.imag - own_ramp.imag / 2) * row[tone, 3]
    )
