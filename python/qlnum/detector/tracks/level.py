"""What level a tone is expected at, and how well a measurement fits that."""

import math
from dataclasses import dataclass

from ...dsp.compiled import inlined
from ..odds import capped_exp
from ..plan import Listed, Rules
from ..records import Measurement

_LEAST_SPREAD = 0.1  # of the level, rms: however steady a tone has been
_FIRST_SPREAD = 0.3  # the same for a listed level, the size of the errors in the paper's scene
_HORIZON = 16.0  # windows
_JUMP = 3.5  # standard deviations from the level at which it is measured afresh
_STEP = 3e-3  # the prior that a tone which is on jumps to any other level, as under a gain step
_OTHER_LEVEL = 0.1  # the same for a new burst
_EDGE_SLOPE = 8  # nats a neper: a line at half the least amplitude is a sender's once in 250 times
_LEVELS = 3.7  # nepers of amplitude, 32 dB, over which an unknown level is spread, from the weakest up


@dataclass
class Level:
    """One tone's amplitude."""

    present: float = 0.0  # in this burst; 0 while it is off
    usual: float = 0.0  # over bursts, or as listed; 0 while unknown
    spread: float = _FIRST_SPREAD**2  # of `present` from window to window, relative and squared
    windows: float = 0.0  # behind `present`
    usual_windows: float = 0.0


@inlined
def log_likelihood_ratio(level: Level, snr: float, variance: float, phase_nats: float, rules: Rules) -> float:
    """Nats for a line against noise alone. `phase_nats` is what its forecast phase adds at the expected level."""
    any_level = _unknown_level(snr, max(snr, rules.weakest), 1.0)
    if rules.duration:  # a tone too weak for one window keeps its level, so it pays for that choice only once
        any_level = max(any_level, _unknown_level(snr, rules.weakest, 1 / rules.duration))
    expected = level.present or level.usual
    if not expected:
        return any_level
    # A tone within the spread of its level is a fixed one in that much more noise.
    total = variance + 2 * level.spread * expected**2
    as_expected = snr - (snr * variance + expected**2) / total - math.log(total / variance)
    as_expected += log_i0(2 * math.sqrt(snr * variance) * expected / total) + phase_nats
    other = _STEP if level.present else _OTHER_LEVEL ** (1 / rules.duration) if rules.duration else _OTHER_LEVEL
    return any_level + math.log(other + capped_exp(as_expected - any_level))


@inlined
def is_a_senders(seen: Measurement, rules: Rules) -> float:
    """The probability that a line is strong enough for a tone that was sent on purpose."""
    if not rules.least_amplitude:
        return 1.0
    return 1 / (1 + (rules.least_amplitude / max(seen.magnitude, rules.least_amplitude / 100)) ** _EDGE_SLOPE)


@inlined
def _unknown_level(snr: float, likeliest: float, share: float) -> float:
    """Rice's likelihood averaged over the level, by Laplace's method around the `likeliest` SNR that is allowed."""
    magnitude, level = math.sqrt(snr), math.sqrt(likeliest)
    choices = _LEVELS * level * (1 / math.sqrt(math.pi) + 2 * max(level - magnitude, 0.0))
    return log_i0(2 * level * magnitude) - likeliest - share * math.log(choices)


@inlined
def log_i0(x: float) -> float:
    """ln I₀(x), good to 0.02: the first terms of its series at 0 and at infinity, the last of each adjusted."""
    if x < 2:
        return x * x / 4 - x**4 / 88
    return x - math.log(2 * math.pi * x) / 2 + 1 / (7 * x)


@inlined
def follow(level: Level, seen: Measurement, listed: Listed, rules: Rules) -> None:
    """Learn from a window in which the tone is on."""
    variance, faintest = seen.variance, rules.weakest * seen.variance  # any lower, and noise would keep the tone on
    if rules.knows_levels:
        faintest = min(faintest, (listed.amplitude / 2) ** 2)
    magnitude = math.sqrt(max(seen.magnitude**2 - variance / 2, faintest))
    if level.present:
        excess = min(((magnitude - level.present) ** 2 - variance / 2) / level.present**2, _JUMP * level.spread)
        level.spread = max(level.spread + (excess - level.spread) / _HORIZON, _LEAST_SPREAD**2)
    expected = level.present or level.usual
    error, wander = magnitude - expected, level.spread * expected**2
    if not expected or error**2 > _JUMP**2 * (wander + variance / 2):
        level.present, level.windows = magnitude, 1.0
    else:
        level.windows = min(level.windows + 1, _HORIZON)
        level.present = expected + error * max(1 / (level.windows + 1), wander / (wander + _JUMP * variance))
    if level.windows > 2:  # neither an edge nor a false alarm
        level.usual_windows = min(level.usual_windows + 1, _HORIZON)
        level.usual += (level.present - level.usual) / (level.usual_windows + (level.usual > 0))


@inlined
def forget(level: Level) -> None:
    """The burst is over, and the next may have any level."""
    level.present = level.windows = 0.0
