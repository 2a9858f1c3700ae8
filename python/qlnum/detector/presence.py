"""The posterior that each tone is on: a forward filter over "no line", "the tone" and "something else"."""

import math
from dataclasses import dataclass

from ..dsp.compiled import compiled, inlined
from .association import Sighting
from .knowledge import Listed, Setup
from .level import Level, is_keyed_down, log_likelihood_ratios
from .odds import RULED, TINY
from .spectrum import power_of

SURE = 40.0  # nats; no window counts for more
_RATE_HORIZON = 1024.0  # windows over which it is learnt how often a tone starts and stops
_STAYS_TONE, _BECOMES_TONE = 0.98, 0.05  # the prior that a lasting line is the tone, if it was and if it was not
_KEYED_DOWN = 0.01  # the probability that a carrier keyed far down is still meant as on
_NEW_IS_TONE = 0.5  # the prior that a new line is the tone, before its frequency is looked at
_SLIGHT_SNR, _SLIGHT_SHARE = 2.0, 0.1  # an SNR under this, and this share of the looks, would change by under 5 %
_BARELY = 1e-3  # nats: log-odds alone cannot start a tone, and are held this far under 0


@dataclass
class Belief:
    """One tone's filter."""

    line: float = 0.5  # the probability of a line at the tone
    identity: float = 1.0  # the probability that this line is the tone
    prior: float = 0.5  # that the tone is on in the next window
    log_odds: float = 0.0  # that it is on in this one
    statistic: float = 0.0  # nats: noise alone exceeds s with a probability of about exp(−s)
    is_on: bool = False  # the last verdict
    starts: float = 0.0  # leaky counts of the verdicts
    stops: float = 0.0
    windows_on: float = 0.0
    windows_off: float = 0.0


@compiled
def weigh(belief: Belief, level: Level, seen: Sighting, listed: Listed, setup: Setup, error: float) -> None:
    """Take in a sighting whose line is `error` bins from where it was expected."""
    power = power_of(seen.amplitude)
    snr = seen.share * power / seen.variance
    # A floor from few cells may be too low, so a high ratio means less.
    if seen.looks < math.inf and snr > min(_SLIGHT_SNR, _SLIGHT_SHARE * seen.looks):
        snr = seen.looks * math.log1p(snr / seen.looks)
    variance = power / snr if snr > 0 else seen.variance
    # A line that chose its own frequency had more chances to be noise than one where it was expected.
    choice_cost = 0.0 if seen.is_pinned else min(listed.mistuning_cost, snr * (math.pi * error) ** 2 / 3)
    belief.statistic = snr - choice_cost

    start = (belief.starts + setup.first_starts) / (belief.windows_off + setup.first_dwell)
    stop = (belief.stops + 1) / (belief.windows_on + setup.first_dwell)
    lasting, new = belief.line * (1 - stop), (1 - belief.line) * start
    if_lasting, if_new = log_likelihood_ratios(level, seen.amplitude, snr, variance, setup, lasting > new)
    lasting, new = (
        lasting * math.exp(min(if_lasting - choice_cost, SURE)),
        new * math.exp(min(if_new - choice_cost, SURE)),
    )
    no_line, any_line = belief.line * stop + (1 - belief.line) * (1 - start), lasting + new + TINY

    was_tone = _BECOMES_TONE + (_STAYS_TONE - _BECOMES_TONE) * belief.identity
    was_tone = belief.line * was_tone + (1 - belief.line) * _NEW_IS_TONE
    tone, other = was_tone * seen.within, (1 - was_tone) * (1 - seen.within)
    if setup.knows_levels and is_keyed_down(level, math.sqrt(power), seen, belief.line):
        tone, other = _KEYED_DOWN, 1 - _KEYED_DOWN
    belief.line, belief.identity = any_line / (any_line + no_line), tone / (tone + other)
    on, off = any_line * tone * (1 - seen.doubt), no_line * (tone + other) + any_line * (other + tone * seen.doubt)
    belief.log_odds = math.log((on + TINY) / off)
    on /= on + off
    belief.prior = on * (1 - stop) + (1 - on) * start


@inlined
def learn(belief: Belief, is_on: bool) -> None:
    """Count the verdict towards the rates of starting and stopping."""
    if belief.is_on:
        belief.stops += (not is_on) - belief.stops / _RATE_HORIZON
        belief.windows_on += 1 - belief.windows_on / _RATE_HORIZON
    else:
        belief.starts += is_on - belief.starts / _RATE_HORIZON
        belief.windows_off += 1 - belief.windows_off / _RATE_HORIZON
    belief.is_on = is_on


@inlined
def score(belief: Belief, setup: Setup) -> float:
    """Nats; above 0 for a tone that is on as far as this window can say."""
    if setup.knows_levels or setup.duration:
        return belief.log_odds
    # Without levels, a start must pass the threshold that `pfa` sets.
    start = belief.statistic - setup.threshold if belief.identity > 0.5 else min(belief.log_odds, -RULED)
    return max(min(start, SURE), belief.log_odds if belief.is_on else min(belief.log_odds, -_BARELY))
