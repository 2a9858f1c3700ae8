"""Estimates how each true tone differs from the listed one, from the windows that hold it.

In frames the difference is the same in each, and a least-squares fit to all of them finds it. In a stream an error of
frequency turns the phase from window to window, and a Kalman filter follows that.
"""

import cmath
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..dsp.compiled import inlined
from .belief import Belief, chance_both, chance_on
from .neighbours import Neighbours, leak, power, scaled, shares
from .residual import Residual

SIGNIFICANT = 3.0  # deviations by which an estimate must differ from the list to be believed
LEAST_HEARD = 3  # windows that surely held a tone, before it counts as heard
_UNLIKELY = 0.01
_HORIZON = 512  # windows
_GAIN_SPREAD = 0.3  # of either part of the gain, before anything is seen: about the paper's error of amplitude
_DETUNING_SPREAD = 0.2  # bins, the same in frames: the largest in the paper's figures
_TURN_SPREAD = 1e-3  # radians a window, the same in a stream: a list with more is stale within a thousand windows
_LOST_TURN_SPREAD = 0.1  # the same for a tone that was lost: what `spin` is good to, at the paper's SNR
_SMALL_ANGLE = 0.01  # radians, under which a short series is good to seven digits
_SPIN_KEPT = 1 - 1 / 16  # from one window to the next


@dataclass
class ToneError:
    """One true tone against the listed one."""

    gain: complex = 1 + 0j  # in the middle of the window
    detuning: float = 0.0  # bins
    variance: float = _GAIN_SPREAD**2  # of either part of the gain
    heard: float = 0.0  # windows that surely held it
    lately: float = 0.0  # the same, of the recent ones
    # In a stream, where the turn is 2π times the detuning:
    covariance: float = 0.0  # of the phase and the turn
    turn_variance: float = _TURN_SPREAD**2
    last: complex = 0j  # the gain that the window before showed
    spin: complex = 0j  # sums the turns between windows, without regard to any estimate


class Sums(NamedTuple):
    """Over the frames that hold each tone, weighted by their SNR."""

    correlations: np.ndarray  # tones × 2
    together: np.ndarray  # tones × slots: the weight of those that also hold the neighbour


@inlined
def hears(error: ToneError, chance: float) -> bool:
    """Whether to learn from a window that holds the tone with this chance.

    The doubtful ones keep the estimate unbiased. But for a tone that is never on they are all noise, and would teach
    that it is as faint as that.
    """
    is_sure = chance > 1 - _UNLIKELY
    error.heard, error.lately = error.heard + is_sure, error.lately * (1 - 1 / _HORIZON) + is_sure + 1e-30
    return is_sure or (chance > _UNLIKELY and error.lately > LEAST_HEARD)


@inlined
def restart(error: ToneError, gain: complex, variance: float, is_stream: bool, most_detuning: float) -> None:
    """Go on from the gain of one window, or from the list if that is as good."""
    is_listed = power(gain - 1) < SIGNIFICANT**2 * variance
    turns = is_stream and not is_listed
    error.gain, error.variance, error.covariance = 1 + 0j if is_listed else gain, _GAIN_SPREAD**2, 0.0
    error.detuning = _within(cmath.phase(error.spin) / (2 * math.pi), most_detuning) if turns else 0.0
    error.turn_variance = (_LOST_TURN_SPREAD if turns else _TURN_SPREAD) ** 2


@inlined
def advance(error: ToneError, windows: int, was_on: bool) -> None:
    """Move on in a stream. Across a pause, a turn that may be noise would only spoil a good phase."""
    turn = 2 * math.pi * error.detuning
    if was_on or turn**2 > SIGNIFICANT**2 * error.turn_variance:
        angle = turn * windows
        is_small = abs(angle) < _SMALL_ANGLE
        error.gain *= complex(1 - angle**2 / 2, angle) if is_small else complex(math.cos(angle), math.sin(angle))
    error.variance += windows * (2 * error.covariance + windows * error.turn_variance)
    error.covariance += windows * error.turn_variance
    if error.variance > _GAIN_SPREAD**2:
        error.covariance *= _GAIN_SPREAD**2 / error.variance
        error.variance = _GAIN_SPREAD**2


@inlined
def note_spin(error: ToneError, shown: complex) -> None:
    step = shown * error.last.conjugate()
    error.spin, error.last = scaled(error.spin, _SPIN_KEPT) + scaled(step, 1 / max(power(shown), 1.0)) + 1e-30, shown


@inlined
def doubtful_leak(near: Neighbours, residual: Residual, belief: Belief, tone: int, is_nested: bool) -> complex:
    """What the neighbours would put into the tone's correlation if it were on, beyond what was taken off."""
    total, chance = 0j, chance_on(residual, belief, tone)
    for slot in range(1, near.index.shape[1]):
        other = near.index[tone, slot]
        if belief.doubt[other] > _UNLIKELY**2:
            share = chance_both(near, residual, belief, tone, slot, is_nested) / chance - residual.is_on[other]
            total += scaled(leak(near, tone, slot, residual.estimated)[0], share)
    return total


@inlined
def follow_stream(error: ToneError, miss: complex, chance: float, precision: float, most_detuning: float) -> None:
    """One window showed a gain `miss` from the estimate. Each part has this `precision`, if the tone was there."""
    weight = chance * precision / (1 + chance * precision * error.variance)
    angle = (miss * error.gain.conjugate()).imag / max(power(error.gain), error.variance)
    error.gain += scaled(miss, weight * error.variance)
    error.detuning = _within(error.detuning + weight * error.covariance * angle / (2 * math.pi), most_detuning)
    fading = 1 + chance / _HORIZON
    kept = fading / (1 + chance * precision * error.variance)
    error.turn_variance = fading * max(error.turn_variance - weight * error.covariance**2, 0.0)
    error.variance, error.covariance = kept * error.variance, kept * error.covariance


@inlined
def forget_frames(near: Neighbours, sums: Sums, tone: int) -> None:
    """The neighbours' sums hold the tone as it was, too."""
    for other in near.index[tone]:
        sums.correlations[other, 0] = sums.correlations[other, 1] = 0
        for slot in range(near.index.shape[1]):
            sums.together[other, slot] = 0


@inlined
def add_frame(
    near: Neighbours, residual: Residual, sums: Sums, belief: Belief, tone: int, nats: float, is_nested: bool
) -> None:
    chance = chance_on(residual, belief, tone)
    kept, level, ramp = 1 - chance / _HORIZON, residual.left[tone, 0], residual.left[tone, 1]
    for slot in range(near.index.shape[1]):
        found_level, found_ramp = leak(near, tone, slot, residual.found)
        level, ramp = level + found_level, ramp + found_ramp
        both = chance_both(near, residual, belief, tone, slot, is_nested)
        sums.together[tone, slot] = kept * sums.together[tone, slot] + both * nats + 1e-200
    sums.correlations[tone, 0] = scaled(sums.correlations[tone, 0], kept) + scaled(level, chance * nats)
    sums.correlations[tone, 1] = scaled(sums.correlations[tone, 1], kept) + scaled(ramp, chance * nats)


@inlined
def refit_frames(
    near: Neighbours, residual: Residual, sums: Sums, error: ToneError, tone: int, listed: complex, most_detuning: float
) -> None:
    """One Gauss–Seidel step of the fit. With one in each window, it keeps up also where the tones overlap."""
    level, ramp = sums.correlations[tone, 0], sums.correlations[tone, 1]
    for slot in range(near.index.shape[1]):
        other_level, other_ramp = leak(near, tone, slot, residual.estimated)
        level -= scaled(other_level, sums.together[tone, slot])
        ramp -= scaled(other_ramp, sums.together[tone, slot])
    level, ramp = level * listed.conjugate(), -1j * ramp * listed.conjugate()
    weight, gain = sums.together[tone, 0] * power(listed), error.gain
    level_share, ramp_share, _ = shares(error.detuning)
    curvature = weight * near.unit[tone, 0]
    stiffness = curvature * near.ridge[tone, 0] + _GAIN_SPREAD**-2
    error.variance = 1 / (curvature + stiffness)
    error.gain += error.variance * (level_share * level + ramp_share * ramp - (gain - 1) * stiffness)
    # The slopes of the two shares, to first order.
    slope = ((ramp - math.pi / 3**0.5 * error.detuning * level) * gain.conjugate()).real * math.pi / 3**0.5
    curvature = weight * max(power(gain), power(error.gain)) * near.unit[tone, 1] * math.pi**2 / 3
    stiffness = curvature * near.ridge[tone, 1] + _DETUNING_SPREAD**-2
    step = (slope - error.detuning * stiffness) / (curvature + stiffness)
    error.detuning = _within(error.detuning + step, most_detuning)


@inlined
def _within(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)
