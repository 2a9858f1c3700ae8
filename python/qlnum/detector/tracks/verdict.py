"""From the measurements of the tones that are awake to the verdict on one window."""

import numpy as np

from ...dsp.compiled import Records, compiled, inlined
from ..odds import RULED
from ..plan import CLEAR, TOLERANCE_EDGE, Plan
from ..records import Scene
from . import burst, choice, company, level, phase, presence, tail
from .comb import Past
from .duration import PASSES, RULED_OUT, TOO_SHORT
from .state import Tracks

_MISTUNED = 0.1  # of the strongest tone's power: a weaker line beside an absent tone is taken for distortion


@inlined
def decide(tracks: Tracks, awake: np.ndarray, measurements: Records, scene: Scene, past: Past, plan: Plan) -> bool:
    """Set each vote's `is_on` and `log_odds`. Returns whether the choice is nested."""
    rules, votes = plan.rules[0], tracks.votes
    holding = 0
    for tone in awake:
        holding += tracks.tails[tone].held_for > 0
    for tone in awake:
        seen, state, belief, vote = measurements[tone], tracks.wakes[tone], tracks.beliefs[tone], votes[tone]
        expected = tracks.expectations[tone]
        meant = tail.watch(tracks.tails[tone], seen, vote.is_on, belief.line > 0.5, holding, scene, rules)
        variance = seen.magnitude**2 / state.snr if state.snr else seen.variance
        phase_nats = phase.agreement(expected, seen) if rules.tracks and expected.phasor else 0.0
        nats = level.log_likelihood_ratio(tracks.levels[tone], state.snr, variance, phase_nats, rules)
        within = seen.within * level.is_a_senders(seen, rules)
        presence.weigh(belief, nats + state.statistic - state.snr, within, seen.doubt, rules, len(votes))
        belief.log_odds = min(belief.log_odds, meant)
        lingers = rules.duration > 0 and (vote.is_on or vote.is_there)  # through a gap, it loses its claim by halves
        vote.strength, vote.variance = max(seen.magnitude, vote.strength / 2 * lingers), seen.variance
        vote.log_odds = max(belief.log_odds, seen.hidden, presence.faint_odds(belief))
        vote.score = min(presence.score(belief, state.statistic, vote.is_on, rules), meant)
        state.fault, vote.is_excluded = TOO_SHORT if rules.duration else -1, False
    if rules.has_limits and len(awake) > 1:
        choice.exclude(votes, awake, plan, rules.duration > 0)
    if rules.sustains:
        _sustain(tracks, awake, measurements, scene, past, plan)
    return choice.choose(votes, tracks.history[0], rules)


@compiled
def _sustain(tracks: Tracks, awake: np.ndarray, measurements: Records, scene: Scene, past: Past, plan: Plan) -> None:
    """Turn the scores of one window into those of tones that last, sound together, and sound alone."""
    rules, votes, window, sounding = plan.rules[0], tracks.votes, tracks.history[0].windows, 0.0
    for tone in awake:
        sounding += measurements[tone].magnitude ** 2 * (votes[tone].score > 0)
    company.note(tracks.company[window % rules.span], sounding, scene)
    for tone in awake:
        seen, state, vote, run = measurements[tone], tracks.wakes[tone], votes[tone], tracks.bursts[tone]
        looks = tracks.looks[tone * rules.span : (tone + 1) * rules.span]
        was_there, vote.is_there, is_on = vote.is_there, vote.score > 0, False
        if vote.is_excluded or seen.is_taken or tracks.tails[tone].down_for:
            burst.remember(run, looks[window % rules.span], seen, 0.0, False)
        if vote.is_on:
            is_on = burst.goes_on(run, vote.is_there, rules)
        elif (was_there or vote.is_there) and burst.is_due(run, window, rules):
            run.company, has_rivals = company.share(tracks.company, looks), _has_rivals(tracks, awake, tone, plan)
            state.fault = burst.starts(run, looks, past, window, has_rivals, plan.tones[tone], rules)
            is_on = state.fault == PASSES
        if vote.is_excluded or state.fault == PASSES:  # should it not start after all, other tones are the cause
            state.fault = RULED_OUT
        vote.score = max(vote.score, RULED) if is_on else min(vote.score, -RULED)
    if rules.has_limits and len(awake) > 1:
        choice.exclude(votes, awake, plan, False)
    if rules.together:
        choice.keep_together(votes, awake, rules)
    for tone in awake:
        vote, looks = votes[tone], tracks.looks[tone * rules.span : (tone + 1) * rules.span]
        vote.log_odds = burst.settle(tracks.bursts[tone], looks, vote.score > 0, vote.is_there, vote.log_odds, rules)
        if tracks.tails[tone].held_for:  # it may yet prove a step
            vote.log_odds = max(vote.log_odds, tracks.beliefs[tone].log_odds)


@inlined
def _has_rivals(tracks: Tracks, awake: np.ndarray, tone: int, plan: Plan) -> bool:
    """Whether more tones than `max_count` allows have half as much evidence: a comb of lines, and no tone."""
    rivals, most = 0, plan.rules[0].max_count
    for other in awake[: len(awake) * (most < len(awake))]:
        is_apart = abs(plan.tones[other].frequency - plan.tones[tone].frequency) > 1 and not tracks.votes[other].is_on
        rivals += is_apart and 2 * tracks.bursts[other].statistic > tracks.bursts[tone].statistic
    return rivals >= most


@inlined
def misfits(tracks: Tracks, measurements: Records, plan: Plan) -> bool:
    """Whether the order or `min_count` has overruled the signal, or a clear line just misses an absent tone."""
    is_overruled, strongest, beside = False, 0.0, 0.0
    for tone in range(len(measurements)):
        seen, vote = measurements[tone], tracks.votes[tone]
        if vote.is_on:
            strongest = max(strongest, seen.magnitude**2)
            is_overruled |= vote.score <= 0 and not vote.is_excluded and seen.magnitude**2 < 2 * seen.variance
        elif tracks.wakes[tone].is_awake:
            is_overruled |= vote.score > choice.PLAIN
            distance = abs(seen.beside_frequency - tracks.expectations[tone].centre)
            if seen.beside > CLEAR * seen.variance and distance < 2 * TOLERANCE_EDGE * plan.tones[tone].tolerance:
                beside = max(beside, seen.beside)
    return is_overruled or (beside > _MISTUNED * strongest and not plan.rules[0].duration)
