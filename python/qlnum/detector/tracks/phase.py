"""A forecast of a tone's amplitude and phase. `track` gains by it, and so do the tones of a cluster."""

import math
from dataclasses import dataclass

from ...dsp.compiled import compiled, inlined
from ..odds import capped_exp, squared
from ..records import Expectation, Measurement
from .level import log_i0

_HORIZON = 8.0  # windows
_LEAST_MISS = 0.15**2  # relative, squared: no forecast is trusted further
_USELESS = 0.5  # the same, from where there is no forecast
_RESTART = 0.1  # the prior that a transmitter has restarted its phase


@dataclass
class Phase:
    """One tone's. Phases are those at the centre of a window."""

    phasor: complex = 0j  # for the next window; 0 while the tone is off
    variance: float = 0.0  # of that
    last: complex = 0j  # as measured
    turn: complex = 0j  # the sum of the turns from window to window
    miss: float = 1.0  # the mean error of the forecasts beyond the noise, relative and squared


@compiled
def learn(phase: Phase, seen: Measurement) -> None:
    """Take in a window in which the tone is on. Nothing feeds back into the turn, so there is no loop to lose lock."""
    gain = 1.0
    if phase.phasor and phase.turn:
        miss = (squared(seen.amplitude - phase.phasor) - seen.variance - phase.variance) / squared(phase.phasor)
        phase.miss = max(phase.miss + (min(miss, 2.0) - phase.miss) / _HORIZON, 0.0)
        doubt = phase.variance + (max(phase.miss, miss) + _LEAST_MISS) * squared(phase.phasor)
        gain = doubt / (doubt + seen.variance)
    step = seen.amplitude * phase.last.conjugate()
    if step:
        phase.turn += step / math.sqrt(squared(step)) - phase.turn / (2 * _HORIZON)
    phase.phasor += gain * (seen.amplitude - phase.phasor)
    phase.last, phase.variance = seen.amplitude, gain * seen.variance
    if phase.turn:
        phase.phasor *= phase.turn / math.sqrt(squared(phase.turn))


@inlined
def forget(phase: Phase) -> None:
    """The next window's phase does not follow from the last. How it turns from there on still holds."""
    phase.phasor = phase.last = 0j


@inlined
def is_steady(phase: Phase) -> bool:
    return phase.miss < _USELESS


@inlined
def forecast(phase: Phase, expected: Expectation) -> None:
    expected.phasor = phase.phasor if phase.turn and is_steady(phase) else 0j
    expected.phasor_variance = 2 * phase.variance + (phase.miss + _LEAST_MISS) * squared(phase.phasor)


@inlined
def agreement(expected: Expectation, seen: Measurement) -> float:
    """Nats that the forecast phase adds to those of any phase."""
    scale, overlap = 2 / (seen.variance + expected.phasor_variance), seen.amplitude * expected.phasor.conjugate()
    nats = scale * overlap.real - log_i0(scale * math.sqrt(squared(overlap)))
    return math.log(_RESTART + (1 - _RESTART) * capped_exp(nats))
