"""From a score for each tone to the set that the list's facts allow. A score above 0 makes a candidate."""

import math
from dataclasses import dataclass

import numpy as np

from ...dsp.compiled import Records, compiled, inlined
from ..odds import RULED
from ..plan import ANY, NESTED, Plan, Rules

_CROSSTALK = 0.03  # with listed levels: a tone at less than this share of its own, beside others, is their distortion
_NOT_NESTED = 20.0  # nats: the log-likelihood ratio at which an order that was only assumed is given up
_NESTING_CREDIT = 3.0  # nats that each window takes off that
PLAIN = 8.0  # nats for or against a tone at which a verdict that says otherwise is a misfit


@dataclass
class History:
    windows: int = 0
    against: float = 0.0  # nats against a nested order
    is_given_up: bool = False
    has_found: bool = False  # any tone, ever


@dataclass
class Vote:
    """One tone on its way to a verdict."""

    score: float = -math.inf  # nats; above 0 for a candidate
    log_odds: float = 0.0
    strength: float = 0.0  # what it competes with: its magnitude, or through a gap what that was
    variance: float = 0.0  # of that
    is_excluded: bool = False
    is_there: bool = False  # in this window, whether or not it has lasted
    is_on: bool = False


@compiled
def exclude(votes: Records, awake: np.ndarray, plan: Plan, spares_on: bool) -> None:
    """Of the candidates, drop those that stronger ones rule out. `spares_on` if those have yet to prove tones."""
    rules, strongest, gain, count = plan.rules[0], 0.0, 0.0, 0
    for tone in awake:
        if votes[tone].score > 0:
            strongest, count = max(strongest, votes[tone].strength), count + 1
            gain = max(gain, votes[tone].strength / plan.tones[tone].amplitude) if rules.knows_levels else 0.0
    for tone in awake:
        vote, listed = votes[tone], plan.tones[tone]
        least = max(rules.least_ratio * strongest, _CROSSTALK * min(gain, 1.0) * listed.amplitude)
        if vote.score > 0 and (listed.group >= 0 or count > rules.max_count):
            least = max(least, _rival(votes, awake, plan, tone))
        vote.is_excluded = vote.score > 0 and vote.strength <= least and least > 0 and not (spares_on and vote.is_on)
        if vote.is_excluded:  # how surely it is the weaker
            vote.log_odds = min(vote.log_odds, -((least - vote.strength) ** 2) / (2 * vote.variance))
    for tone in awake:
        if votes[tone].is_excluded:
            votes[tone].score = min(votes[tone].log_odds, -RULED)


@inlined
def _beats(one: Vote, other: Vote, is_first: bool) -> bool:
    """Of two tones that hold the same line, the likelier wins, and then the one that `is_first` in the list."""
    if one.strength != other.strength:
        return one.score > 0 and one.strength > other.strength
    return one.score > 0 and (one.log_odds > other.log_odds or (one.log_odds == other.log_odds and is_first))


@compiled
def _rival(votes: Records, awake: np.ndarray, plan: Plan, tone: int) -> float:
    """The strength that a tone would have to beat, in its group and for the last place under `max_count`."""
    stronger, weakest_stronger, in_group = 0, math.inf, 0.0
    for other in awake:
        if other != tone and _beats(votes[other], votes[tone], other < tone):
            group, leads_group = plan.tones[other].group, True
            if 0 <= group == plan.tones[tone].group:
                in_group = max(in_group, votes[other].strength)
            for third in awake[: len(awake) * (group >= 0)]:
                leads_group &= plan.tones[third].group != group or not _beats(votes[third], votes[other], third < other)
            if leads_group:
                stronger, weakest_stronger = stronger + 1, min(weakest_stronger, votes[other].strength)
    return max(in_group, weakest_stronger if stronger >= plan.rules[0].max_count else 0.0)


@compiled
def keep_together(votes: Records, awake: np.ndarray, rules: Rules) -> None:
    """Tones start only with enough others that are there now, and end when too few are left."""
    ready = lasting = 0
    for tone in awake:
        ready += votes[tone].score > 0 and (votes[tone].is_there or not votes[tone].is_on)
        lasting += votes[tone].score > 0 and votes[tone].is_on
    for tone in awake:
        if ready < rules.together and (lasting < rules.together or not votes[tone].is_on):
            votes[tone].score = min(votes[tone].score, -RULED)


@inlined
def choose(votes: Records, history: History, rules: Rules) -> bool:
    """Set `is_on`. Returns whether the choice is nested."""
    any_score = nested_score = running_score = 0.0
    nested_count, candidates = 0, 0
    for tone in range(len(votes)):
        vote = votes[tone]
        vote.is_on, running_score = vote.score > 0, running_score + vote.score
        any_score, candidates = any_score + max(vote.score, 0.0), candidates + vote.is_on
        if tone + 1 == rules.min_count or (running_score > nested_score and rules.min_count <= tone < rules.max_count):
            nested_score, nested_count = running_score, tone + 1
    history.has_found |= candidates > 0
    if rules.order != ANY and candidates >= rules.min_count:
        history.against = max(0.0, history.against + any_score - nested_score - _NESTING_CREDIT)
        history.is_given_up |= history.against > _NOT_NESTED
    is_nested = rules.order == NESTED or (rules.order != ANY and not history.is_given_up)
    for tone in range(len(votes) if is_nested else 0):
        votes[tone].is_on = tone < nested_count
    for _ in range(0 if is_nested else rules.min_count - candidates):
        likeliest = -1
        for tone in range(len(votes)):
            if not votes[tone].is_on and (likeliest < 0 or votes[tone].log_odds > votes[likeliest].log_odds):
                likeliest = tone
        votes[likeliest].is_on = True
    return is_nested
