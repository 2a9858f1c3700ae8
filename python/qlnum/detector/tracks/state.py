"""All that is remembered of the tones, and which of them are awake."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...dsp.compiled import Records, inlined, records
from ..plan import CLEAR, Plan
from ..records import Expectation
from . import burst, choice, duration, frequency, level, phase, presence, tail

_DOZE = 16  # windows between two looks at a sleeping tone's prior, which changes slowly


@dataclass
class Wake:
    """One tone's, in this window."""

    is_awake: bool = False
    snr: float = 0.0  # nats
    statistic: float = 0.0  # the same, less what its line's choice of frequency costs
    fault: int = -1  # what keeps it from starting, if anything is known to


class Tracks(NamedTuple):
    """The fields in `FOR_EACH_TONE` come first."""

    expectations: Records
    wakes: Records
    tunings: Records
    tails: Records
    phases: Records
    beliefs: Records
    bursts: Records
    votes: Records
    misses: np.ndarray  # tones × faults: how many clear lines were refused for each
    levels: Records
    looks: Records  # a ring of `span` for each tone in turn
    company: np.ndarray  # one such ring: the power of the tones, and of other sound
    history: Records  # one
    awake: np.ndarray  # the tones that are, from the start


FOR_EACH_TONE = Tracks._fields[: Tracks._fields.index("levels")]


def new_tracks(plan: Plan) -> Tracks:
    size, span = len(plan.tones), plan.rules[0].span
    kinds = Expectation, Wake, frequency.Tuning, tail.Tail, phase.Phase, presence.Belief, burst.Burst, choice.Vote
    levels = records(level.Level, size, usual=plan.tones["amplitude"])
    looks = records(duration.Look, size * span)
    misses, awake = np.zeros((size, duration.PASSES), np.int64), np.zeros(size, np.int64)
    each = [records(kind, size) for kind in kinds]
    return Tracks._make([*each, misses, levels, looks, np.zeros((span, 2)), records(choice.History, 1), awake])


@inlined
def wake(tracks: Tracks, measurements: Records, plan: Plan) -> int:
    """List the tones that need any more work in `awake`. Returns how many they are."""
    rules, window, count = plan.rules[0], tracks.history[0].windows, 0
    slot = window % rules.span
    for tone in range(len(measurements)):
        seen, state, belief, vote = measurements[tone], tracks.wakes[tone], tracks.beliefs[tone], tracks.votes[tone]
        run, state.snr = tracks.bursts[tone], presence.snr_of(seen)
        state.statistic = state.snr
        if seen.has_line:
            state.statistic -= presence.choice_cost(seen, plan.tones[tone], state.snr, tracks.expectations[tone])
        if rules.sustains:  # the running sum wakes a tone that is too weak for one window
            burst.remember(run, tracks.looks[tone * rules.span + slot], seen, state.statistic, True)
        is_seen = seen.has_line or seen.beside > 0 or seen.hidden > -math.inf
        is_seen |= (run.statistic if rules.sustains else state.snr) > rules.waking
        if not rules.duration:  # which sums weak tones by itself
            is_seen |= presence.sum_faint(belief, state.statistic, state.snr > CLEAR or seen.within < 0.5)
        is_busy = vote.is_on or belief.line > 0.5 or tracks.tails[tone].level > 0 or run.fault >= 0
        is_faint = 0 < tracks.levels[tone].usual ** 2 < CLEAR * seen.variance  # the screen might miss it
        was_awake, state.is_awake = state.is_awake, is_seen or is_busy or is_faint
        if state.is_awake:
            tracks.awake[count], count = tone, count + 1
            continue
        presence.learn(belief, False, False)
        if was_awake or window % _DOZE == 0:
            presence.doze(belief, rules, len(measurements))
            vote.score = vote.log_odds = belief.log_odds
            vote.is_there = vote.is_excluded = run.is_pending = False
            tracks.expectations[tone].prior = belief.prior
    return count
