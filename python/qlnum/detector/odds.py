"""Probabilities and log-odds that stay finite."""

import math

from ..dsp.compiled import inlined

TINY = 1e-300  # added to a probability that may have underflowed, so that it has a log
SURE = 40.0  # nats: beside exp of this, a 1 is lost in rounding
RULED = 1.0  # nats: the least score for or against a tone that a rule has settled; only the sign decides on or off


@inlined
def capped_exp(nats: float) -> float:
    """The ratio for a log-ratio, which may be far too large for `math.exp`."""
    return math.exp(min(nats, SURE))


@inlined
def probability(log_odds: float) -> float:
    return 1 / (1 + capped_exp(-log_odds))


@inlined
def squared(amplitude: complex) -> float:
    return amplitude.real**2 + amplitude.imag**2
