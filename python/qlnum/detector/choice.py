"""From a score for each tone to the set that the list's facts allow. A score above 0 makes a candidate."""

import math
from dataclasses import dataclass

import numpy as np

from ..dsp.compiled import Records, compiled
from .knowledge import ANY, NESTED, Setup
from .odds import RULED

_CROSSTALK = 0.03  # with listed levels: a tone at less than this share of its own, beside others, is their distortion
_NOT_NESTED = 20.0  # nats: the log-likelihood ratio at which an order that was only assumed is given up
_NESTING_CREDIT = 3.0  # nats that each window takes off that
_PLAIN = 8.0  # nats for or against a tone at which a verdict that says otherwise is a misfit
_NOISE_ONLY = 2.0  # SNR under which a tone that the order or `min_count` has forced on is a misfit; tuned
_TIE_BREAK = 1e-12  # relative: of two equal tones, the one listed first is the stronger


@dataclass
class Nesting:
    against: float = 0.0  # nats
    is_given_up: bool = False


@dataclass
class Vote:
    """One tone on its way to a verdict."""

    score: float = 0.0  # nats; above 0 for a candidate
    log_odds: float = 0.0
    magnitude: float = 0.0
    strength: float = 0.0  # what it competes with: its magnitude, or through a gap what that was
    variance: float = 0.0
    is_excluded: bool = False
    is_there: bool = False  # in this window, whether or not it has lasted
    is_on: bool = False


@compiled
def exclude(votes: Records, listed: Records, setup: Setup, spares_on: bool) -> None:
    """Of the candidates, drop those that stronger ones rule out. `spares_on` if those have yet to prove tones."""
    strongest = gain = 0.0
    count = 0
    for tone in range(len(votes)):
        if votes[tone].score > 0:
            strongest, count = max(strongest, votes[tone].strength), count + 1
            gain = max(gain, votes[tone].strength / listed[tone].amplitude) if setup.knows_levels else 0.0
    for tone in range(len(votes)):
        vote = votes[tone]
        bar = max(setup.least_ratio * strongest, _CROSSTALK * min(gain, 1.0) * listed[tone].amplitude)
        if vote.score > 0 and (listed[tone].group >= 0 or count > setup.max_count):
            bar = max(bar, _rival(votes, listed, setup, tone))
        vote.is_excluded = vote.score > 0 and vote.strength < bar and not (spares_on and vote.is_on)
        if vote.is_excluded:  # how surely it is the weaker
            vote.log_odds = min(vote.log_odds, -((bar - vote.strength) ** 2) / (2 * vote.variance))
    for vote in votes:
        if vote.is_excluded:
            vote.score = min(vote.log_odds, -RULED)


@compiled
def _rival(votes: Records, listed: Records, setup: Setup, tone: int) -> float:
    """The strength that a tone would have to beat, in its group and for the last place under `max_count`."""
    stronger, weakest_stronger, in_group = 0, math.inf, 0.0
    for other in range(len(votes)):
        strength = votes[other].strength * (1 + _TIE_BREAK if other < tone else 1.0)
        if other != tone and votes[other].score > 0 and strength > votes[tone].strength:
            if 0 <= listed[tone].group == listed[other].group:
                in_group = max(in_group, strength)
            if _leads_its_group(votes, listed, other):
                stronger, weakest_stronger = stronger + 1, min(weakest_stronger, strength)
    return max(in_group, weakest_stronger if stronger >= setup.max_count else 0.0)


@compiled
def _leads_its_group(votes: Records, listed: Records, tone: int) -> bool:
    """Whether no stronger candidate shares the tone's group."""
    if listed[tone].group < 0:
        return True
    for other in range(len(votes)):
        rival = listed[other].group == listed[tone].group and votes[other].score > 0
        if rival and votes[other].strength > votes[tone].strength:
            return False
    return True


@compiled
def keep_together(votes: Records, setup: Setup) -> None:
    """Tones start only with enough others that are there now, and end when too few are left."""
    ready = lasting = 0
    for vote in votes:
        ready += vote.score > 0 and (vote.is_there or not vote.is_on)
        lasting += vote.score > 0 and vote.is_on
    for vote in votes:
        if ready < setup.together and (lasting < setup.together or not vote.is_on):
            vote.score = min(vote.score, -RULED)


@compiled
def choose(votes: Records, nesting: Nesting, setup: Setup, odds: np.ndarray) -> tuple[bool, bool]:
    """Set `is_on`, and write the log-odds to `odds`. Returns whether the choice is nested, and whether it misfits."""
    any_score = nested_score = running_score = 0.0
    nested_count, candidates = 0, 0
    for tone in range(len(votes)):
        vote = votes[tone]
        vote.is_on, odds[tone], running_score = vote.score > 0, vote.log_odds, running_score + vote.score
        any_score, candidates = any_score + max(vote.score, 0.0), candidates + vote.is_on
        if tone + 1 == setup.min_count or (running_score > nested_score and setup.min_count <= tone < setup.max_count):
            nested_score, nested_count = running_score, tone + 1
    if setup.order != ANY and candidates >= setup.min_count:
        nesting.against = max(0.0, nesting.against + any_score - nested_score - _NESTING_CREDIT)
        nesting.is_given_up |= nesting.against > _NOT_NESTED
    is_nested = setup.order == NESTED or (setup.order != ANY and not nesting.is_given_up)
    if is_nested:
        for tone in range(len(votes)):
            votes[tone].is_on = tone < nested_count
    else:
        for _ in range(setup.min_count - candidates):
            votes[_likeliest_off(votes)].is_on = True
    misfits = False
    for vote in votes:
        if not vote.is_on:
            misfits |= vote.score > _PLAIN
        elif vote.score <= 0 and not vote.is_excluded:
            misfits |= vote.magnitude**2 < _NOISE_ONLY * vote.variance
    return is_nested, misfits


@compiled
def _likeliest_off(votes: Records) -> int:
    likeliest = -1
    for tone in range(len(votes)):
        if not votes[tone].is_on and (likeliest < 0 or votes[tone].log_odds > votes[likeliest].log_odds):
            likeliest = tone
    return likeliest
