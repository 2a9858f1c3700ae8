"""The tuning error that all tones share. It follows the tones that are on, and with `search` it jumps to the lines.

For that, each line votes for every offset that would put a listed tone on it. Frequencies are in bins.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...dsp.compiled import Records, compiled, inlined, records
from ..lines.fit import Lines
from ..odds import SURE, squared
from ..plan import CLEAR, DEFAULT_TOLERANCE, Plan
from ..spectrum.bin_map import reach_of
from ..spectrum.cells import wrapped

_STEPS_PER_TOLERANCE = 4  # offsets tried: the best is then within an eighth of the tolerance
_COAST = 200.0  # windows over which its rate fades while all tones are silent
_FASTEST = 0.05  # bins a window by which an offset that has drifted may move unseen, as in a satellite's pass
_HORIZON = 8.0  # windows that hold a line
MEASURED = 8  # windows with a tone on, over which the offset is averaged for the user
_HALF_VOTE = 8.0  # SNR from which a line's vote grows as its log
_FULL_VOTE = 6.0  # nats: no line counts for more, so that two listed tones outvote one strong carrier
_FAR = 1.0  # nats against the furthest offset: small errors are likelier
_LOYALTY = 1.0  # nats for the offset as it is


@dataclass
class Offset:
    value: float = 0.0
    rate: float = 0.0  # a window
    silent_for: int = 0  # windows
    had_line: bool = False  # the last of those had one that could be taken for a tone
    origin: float = 0.0  # how far retuning the receiver has moved the tones; `search` reaches from here
    step: float = 0.0  # between the offsets that are tried
    present_votes: float = 0.0  # for the tones where they now are
    weight: float = 0.0  # the windows behind the votes
    log_odds: float = SURE  # that the lines are not other tones at another offset
    windows: float = 0.0  # with a tone on, since the last jump
    total: float = 0.0  # of its values in those


class Shared(NamedTuple):
    offset: Records  # one
    votes: np.ndarray  # nats for each offset, from the lowest
    ballot: np.ndarray  # one line's


def new_shared(plan: Plan) -> Shared:
    step = max(plan.tones["tolerance"].min(), DEFAULT_TOLERANCE / 2) / _STEPS_PER_TOLERANCE
    return Shared(records(Offset, 1, step=step), *np.zeros((2, 2 * math.ceil(plan.rules[0].search / step) + 1)))


@inlined
def follow(offset: Offset, value: float, rate: float, weight: float) -> None:
    """Take the weighted sums of what the tones that are on say. With none, coast."""
    offset.silent_for = 0 if weight else offset.silent_for + 1
    if weight:
        offset.value, offset.rate = value / weight, rate / weight
        if offset.windows < MEASURED:
            offset.windows, offset.total = offset.windows + 1, offset.total + offset.value - offset.origin
    else:
        offset.value, offset.rate = offset.value + offset.rate, offset.rate * (1 - 1 / _COAST)


@inlined
def forget_within(offset: Offset, reach: float) -> None:
    """For a silence. A small offset may be the last sender's own, and those of many senders must not add up."""
    if abs(offset.value - offset.origin) < reach:
        offset.value = offset.origin


@inlined
def regain(offset: Offset, lines: Lines, plan: Plan, expected: Records) -> None:
    """Tones that drifted have gone on unseen in a silence. Move to a new, clear line that only one of them can be."""
    rules, error, strongest, drifted = plan.rules[0], math.inf, CLEAR, abs(offset.value - offset.origin)
    for index in range(lines.count[0] * (drifted > rules.widest)):
        line = lines.found[index]
        for tone in range(len(expected) * (line.snr > strongest)):
            listed, distance = plan.tones[tone], wrapped(line.frequency - expected[tone].centre, rules.window, rules.iq)
            if abs(distance) < min(drifted, listed.gap_below / 2, listed.gap_above / 2):
                error, strongest = distance, line.snr
    if abs(error) < _FASTEST * offset.silent_for and not offset.had_line:
        offset.value += error
    offset.had_line = error < math.inf


@compiled
def search(shared: Shared, lines: Lines, plan: Plan, expected: Records) -> bool:
    """Count this window's lines, and jump to an offset that beats the present one. Returns whether it did."""
    offset, votes, least, has_voted = shared.offset[0], shared.votes, _least_voter(shared, lines, plan), False
    narrowest = math.inf
    for index in range(lines.count[0]):
        line = lines.found[index]
        snr = line.snr
        if snr > _HALF_VOTE and squared(line.amplitude) >= least and _is_searched(shared, line.frequency, plan):
            if not has_voted:
                kept, has_voted = 1 - 1 / _HORIZON, True
                offset.present_votes, offset.weight = offset.present_votes * kept, offset.weight * kept + 1
                for step in range(len(votes)):
                    votes[step] *= kept
            weight = min(2 * math.log(snr / _HALF_VOTE) + 2, _FULL_VOTE)
            narrowest = min(narrowest, _vote(shared, line.frequency + line.nudge, weight, plan, expected))
    if not has_voted:
        return False
    # A transmitter's own error is the same in every window, so the votes are averaged and do not add up.
    best, most = _winner(shared, math.inf, 0.0)
    present = offset.present_votes / offset.weight - _distance_cost(shared, offset.value)
    if most > present + _LOYALTY * (offset.windows > 0) and abs(best - offset.value) > offset.step:
        offset.value, offset.rate, offset.windows, offset.total = best, 0.0, 0.0, 0.0
        offset.present_votes, offset.log_odds = (most + _distance_cost(shared, best)) * offset.weight, 0.0
        return True
    # An offset is a rival from where any of these lines would leave its tone.
    lead = present - _winner(shared, offset.value, 2 * narrowest)[1] if narrowest < math.inf else 0.0
    # What has once settled the offset holds while tones are on.
    offset.log_odds = max(lead, offset.log_odds if _is_any_on(expected) else 0.0)
    return False


@inlined
def _is_any_on(expected: Records) -> bool:
    count = 0
    for tone in expected:
        count += tone.is_on
    return count > 0


@inlined
def _vote(shared: Shared, frequency: float, weight: float, plan: Plan, expected: Records) -> float:
    """Returns how far from its tone the line may be; infinity if it is on none at the present offset."""
    offset, votes, ballot, rules, present = shared.offset[0], shared.votes, shared.ballot, plan.rules[0], 0.0
    ballot[:], reach = 0.0, math.inf
    for tone in range(len(expected)):
        listed = plan.tones[tone]
        width = max(rules.vote_edge * listed.tolerance / offset.step, _STEPS_PER_TOLERANCE)
        distance = wrapped(frequency - listed.frequency - offset.origin, rules.window, rules.iq)
        centre = distance / offset.step + len(votes) // 2
        for step in range(max(math.ceil(centre - width), 0), min(math.floor(centre + width) + 1, len(votes))):
            ballot[step] = max(ballot[step], 1 - ((step - centre) / width) ** 2)
        error = wrapped(frequency - expected[tone].centre, rules.window, rules.iq)
        fit = 1 - (error / offset.step / width) ** 2
        present, reach = max(present, fit), width * offset.step if fit > present else reach
    for step in range(len(votes)):
        votes[step] += weight * ballot[step]
    offset.present_votes += weight * present
    return reach


@inlined
def _winner(shared: Shared, beside: float, distance: float) -> tuple[float, float]:
    """The best of the offsets that are more than `distance` from `beside`, and its nats."""
    offset, best, most = shared.offset[0], 0.0, -SURE
    for step in range(len(shared.votes)):
        value = offset.origin + (step - len(shared.votes) // 2) * offset.step
        nats = shared.votes[step] / offset.weight - _distance_cost(shared, value)
        if nats > most and shared.votes[step] and abs(value - beside) > distance:
            best, most = value, nats
    return best, most


@inlined
def _distance_cost(shared: Shared, value: float) -> float:
    return _FAR * min(abs(value - shared.offset[0].origin) / (shared.offset[0].step * len(shared.votes) / 2), 1.0)


@inlined
def _is_searched(shared: Shared, frequency: float, plan: Plan) -> bool:
    """Whether a line lies within the span of the list at any offset."""
    rules, lowest, highest = plan.rules[0], plan.tones[plan.ascending[0]], plan.tones[plan.ascending[-1]]
    reach = max(rules.search, abs(shared.offset[0].value - shared.offset[0].origin)) + reach_of(rules.widest)
    error = frequency - shared.offset[0].origin - (lowest.frequency + highest.frequency) / 2
    return abs(wrapped(error, rules.window, rules.iq)) < (highest.frequency - lowest.frequency) / 2 + reach


@compiled
def _least_voter(shared: Shared, lines: Lines, plan: Plan) -> float:
    """The power under which `dynamic_range` or `max_count` would drop a line, so that it has no vote."""
    rules, least, ceiling = plan.rules[0], 0.0, math.inf
    is_limited = rules.max_count < min(len(plan.tones), lines.count[0])
    for rank in range(rules.max_count if is_limited else 1):
        strongest = 0.0
        for index in range(lines.count[0]):
            power = squared(lines.found[index].amplitude)
            if strongest < power < ceiling and _is_searched(shared, lines.found[index].frequency, plan):
                strongest = power
        least, ceiling = least if rank else rules.least_ratio**2 * strongest, strongest
    return max(least, ceiling) if is_limited else least
