"""How far a verdict can be trusted: its error probability, and whether the signal fits the model at all."""

import numpy as np

from .memory import Memory
from .options import Options
from .rule import Decision

MISFIT_ERROR = 0.5  # the least p_a of a window that does not fit: its count is no better than a guess
_RATE_HORIZON = 1024  # windows over which it is learnt how often each tone switches
_MISFIT_HORIZON = 16
_PLAIN = 25.0  # a power this many times the noise is no accident


def posterior_error(memory: Memory, reported: np.ndarray, evidence: np.ndarray, options: Options) -> np.ndarray:
    """The probability that the `reported` tones are wrong, given the last few windows.

    Each tone is a two-state Markov chain with the switching rates seen so far. The result holds for any way of
    arriving at `reported`, so it covers thresholds, tracking and `hold` alike.
    """
    was = memory.previous("reported", reported)
    tallies = np.stack([was, was & ~reported, ~was, ~was & reported]).astype(float)
    on, stops, off, starts = memory.leaky_sum("switches", tallies, _RATE_HORIZON)[..., :-1]
    stop_rate, start_rate = (stops + 0.5) / (on + 1), (starts + 0.5) / (off + 1)
    depth = min(2 * options.hold, 24)
    ratios = memory.history("likelihood ratios", np.exp(np.clip(evidence, -600, 600)), depth, 1.0)
    odds = start_rate / stop_rate
    for age in range(depth + 1):
        prior = (start_rate + odds * (1 - stop_rate)) / (1 - start_rate + odds * stop_rate)
        odds = prior * ratios[:, age : age + reported.shape[1]]
    wrong = np.where(reported, 1.0, odds) / (1 + odds)
    if options.order == "nested":
        return np.asarray(wrong.max(axis=0))  # one wrong count shows in several tones
    return np.asarray(-np.expm1(np.log1p(-np.minimum(wrong, 1 - 1e-15)).sum(axis=0)))


def misfit(memory: Memory, decision: Decision) -> np.ndarray:
    """Windows in which a tone is far from what the verdict implies: plainly now, or less so for some time."""
    deviation, variance, expected = decision.deviation(), decision.variance, decision.expected
    plain = deviation > (0.45 * expected + 4 * np.sqrt(variance)) ** 2
    excess = np.minimum(deviation / (2.5 * variance + (0.4 * expected) ** 2), 3.0)
    lasting = memory.leaky_sum("misfit", excess, _MISFIT_HORIZON)[:, 1:] > _MISFIT_HORIZON
    return np.asarray((plain | lasting).any(axis=0))


def gaps(decision: Decision) -> np.ndarray:
    """Where a tone is plainly absent although a later one is plainly there, whatever their phases."""
    power, noise, energy = decision.amplitude**2, decision.variance, decision.expected**2
    there = power > np.maximum(2 * _PLAIN * noise, energy / 2)
    missing = np.where(energy > 0, (16 * power < energy) & (energy > _PLAIN * noise), power < 2 * noise)
    return np.asarray(missing & (np.cumsum(there[::-1], axis=0)[::-1] > 0))
