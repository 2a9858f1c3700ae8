"""The posterior that a tone is on: a forward filter over "no line", "the tone" and "something else"."""

import math
from dataclasses import dataclass

from ...dsp.compiled import inlined
from ..odds import RULED, SURE, TINY, capped_exp
from ..plan import Listed, Rules
from ..records import Expectation, Measurement

_RATE_HORIZON = 1024.0  # windows over which it is learnt how often a tone starts and stops
_FIRST_DWELL = 10.0  # durations, or else windows, for which a tone is taken to stay on and off until it is watched
_STAYS_TONE, _BECOMES_TONE = 0.98, 0.05  # the prior that a lasting line is the tone, if it was and if it was not
_SLEEPS_THROUGH = 2e-3  # the probability that a tone starts without waking: it is far weaker than any found so far
_FAINT = 2.0  # the SNR of a tone that no window shows, but a few dozen do; the test is good from half of that
_FAINT_PRICE = 12.0  # nats against the start of such a tone, about as for one that sleeps through
_NOTICED = 4.0  # nats for it, from which it outweighs that


@dataclass
class Belief:
    """One tone's filter."""

    line: float = 0.0  # the probability of a line at the tone
    identity: float = 0.5  # the probability that this line is the tone
    prior: float = 0.0  # that the tone is on in the next window
    log_odds: float = -SURE  # that it is on in this one
    faint: float = 0.0  # nats, by Page's cumulative sum, for a tone that is too weak to be reported
    starts: float = 0.0  # leaky counts of the verdicts
    stops: float = 0.0
    windows_on: float = 0.0
    windows_off: float = 0.0


@inlined
def snr_of(seen: Measurement) -> float:
    """Nats: noise alone exceeds s with a probability of exp(−s), however few cells the floor is known from."""
    snr = seen.magnitude**2 / seen.variance
    if snr > seen.looks:
        return seen.looks * math.log1p(snr / seen.looks)
    return snr / (1 + snr / (2 * seen.looks))  # the same within 4 %


@inlined
def choice_cost(seen: Measurement, listed: Listed, snr: float, expected: Expectation) -> float:
    """Nats: a line that chose its own frequency had more chances to be noise than one where it was `expected`."""
    error = seen.frequency - expected.frequency
    return 0.0 if seen.is_pinned else min(listed.choice_cost, snr * (math.pi * error) ** 2 / 3)


@inlined
def _rates(belief: Belief, rules: Rules, tone_count: int) -> tuple[float, float]:
    """Of starting and of stopping. A list is taken to be as busy as two tones at first, however long it is."""
    dwell = _FIRST_DWELL * max(rules.duration, 1.0)
    start = (belief.starts + min(1.0, 2 / tone_count)) / (belief.windows_off + dwell)
    return start, (belief.stops + 1) / (belief.windows_on + dwell)


@inlined
def weigh(belief: Belief, nats: float, within: float, doubt: float, rules: Rules, tone_count: int) -> None:
    """Take in a window that has so many `nats` for a line, which is the tone with the probability `within`."""
    start, stop = _rates(belief, rules, tone_count)
    no_line = belief.line * stop + (1 - belief.line) * (1 - start)
    any_line = (1 - no_line) * capped_exp(nats) + TINY
    was_tone = belief.line * (_BECOMES_TONE + (_STAYS_TONE - _BECOMES_TONE) * belief.identity) + (1 - belief.line) / 2
    tone, other = was_tone * within, (1 - was_tone) * (1 - within)
    belief.line, belief.identity = any_line / (any_line + no_line), tone / (tone + other)
    on, off = any_line * tone * (1 - doubt), no_line * (tone + other) + any_line * (other + tone * doubt)
    belief.log_odds = math.log((on + TINY) / off)
    belief.prior = (on * (1 - stop) + off * start) / (on + off)


@inlined
def sum_faint(belief: Belief, snr: float, is_explained: bool) -> bool:
    """Take in a window, unless the tone or another line explains it. Returns whether a faint tone is likely at all."""
    nats = snr * (_FAINT / (1 + _FAINT)) - math.log(1 + _FAINT)
    belief.faint = 0.0 if is_explained else min(max(belief.faint + nats, 0.0), _FAINT_PRICE)
    return belief.faint > _NOTICED


@inlined
def faint_odds(belief: Belief) -> float:
    """They stay under even, since noise that the floor misses adds up too."""
    return min(belief.faint - _FAINT_PRICE, -RULED) if belief.faint > _NOTICED else -math.inf


@inlined
def doze(belief: Belief, rules: Rules, tone_count: int) -> None:
    """The filter for a tone of which only that is known: it did not wake."""
    belief.prior = _rates(belief, rules, tone_count)[0]
    belief.line, belief.log_odds = 0.0, math.log(_SLEEPS_THROUGH * belief.prior)


@inlined
def learn(belief: Belief, was_on: bool, is_on: bool) -> None:
    """Count the verdict towards the rates of starting and stopping."""
    belief.faint *= not is_on
    if was_on:
        belief.stops += (not is_on) - belief.stops / _RATE_HORIZON
        belief.windows_on += 1 - belief.windows_on / _RATE_HORIZON
    else:
        belief.starts += is_on - belief.starts / _RATE_HORIZON
        belief.windows_off += 1 - belief.windows_off / _RATE_HORIZON


@inlined
def score(belief: Belief, statistic: float, was_on: bool, rules: Rules) -> float:
    """Nats; above 0 for a tone that is on as far as this window can say."""
    if rules.knows_levels or rules.duration:
        return belief.log_odds
    # Without levels, a start must pass the threshold that `pfa` sets.
    start = statistic - rules.threshold if belief.identity > 0.5 else min(belief.log_odds, -RULED)
    return max(min(start, SURE), belief.log_odds if was_on else min(belief.log_odds, 0.0))
