"""What the tracks learn from a verdict, and what they then expect of the next window."""

import math

from ...dsp.compiled import Records, compiled, inlined
from ..lines.fit import Lines
from ..plan import CLEAR, MOST_DOUBT, Listed, Plan, Rules
from ..records import Measurement
from ..spectrum.floor import far_fall
from . import burst, frequency, level, offset, phase, presence
from .duration import EDGE_ERROR, RULED_OUT
from .state import Tracks

_CUT_SHORT = 0.1  # of its level: a tone that lacks more may have ended within the window


@inlined
def learn(tracks: Tracks, measurements: Records, lines: Lines, shared: offset.Offset, plan: Plan) -> None:
    """Update each tone's frequency, level, phase and rates, and the offset that they share."""
    rules, value, rate, weights = plan.rules[0], 0.0, 0.0, 0.0
    is_any_on = False
    for tone in range(len(measurements)):
        if not tracks.wakes[tone].is_awake:
            continue
        seen, vote, tuning, listed = measurements[tone], tracks.votes[tone], tracks.tunings[tone], plan.tones[tone]
        expected, is_there = tracks.expectations[tone], vote.is_on and tracks.beliefs[tone].log_odds > 0
        is_any_on |= vote.is_on
        _follow_frequency(tracks, tone, seen, is_there, listed, rules)
        if is_there and not expected.is_on and abs(seen.frequency - expected.home) < listed.tolerance:
            tuning.was_seen = False  # as listed, so what error it has is its sender's, and is not shared
        if is_there and tuning.run and (tuning.was_seen or rules.search > 0):
            weight = min(tuning.run, offset.MEASURED)
            value, rate = value + weight * (tuning.offset - tuning.own), rate + weight * frequency.plain_rate(tuning)
            weights += weight
        if is_there:
            level.follow(tracks.levels[tone], seen, listed, rules)
        elif not vote.is_on:
            level.forget(tracks.levels[tone])
        if vote.is_on and (rules.tracks or listed.doubt != MOST_DOUBT):
            phase.learn(tracks.phases[tone], seen)
        else:
            phase.forget(tracks.phases[tone])
        presence.learn(tracks.beliefs[tone], expected.is_on, vote.is_on)
        fault = -1 if tracks.tails[tone].down_for else RULED_OUT if vote.is_excluded else tracks.wakes[tone].fault
        fault = burst.near_miss(tracks.bursts[tone], seen, vote.is_on, fault, listed, rules)
        if fault >= 0:
            tracks.misses[tone, fault] += 1
    before = shared.value
    if rules.tracks or rules.search:
        offset.follow(shared, value, rate * rules.tracks, weights)
    if rules.tracks and not (rules.search or is_any_on):
        offset.forget_within(shared, 0.0 if shared.rate else rules.widest / 2)
        offset.regain(shared, lines, plan, tracks.expectations)
    _expect(tracks, measurements, shared, shared.value - before, plan)
    tracks.history[0].windows += 1


@inlined
def _follow_frequency(
    tracks: Tracks, tone: int, seen: Measurement, is_there: bool, listed: Listed, rules: Rules
) -> None:
    """A line that has yet to last is followed too, so that the next window is measured where it is."""
    tuning, expected, full = tracks.tunings[tone], tracks.expectations[tone], tracks.levels[tone].present
    is_pending = rules.duration > 0 and not (expected.is_on or seen.is_taken) and seen.within > 0.5
    is_followed = is_pending or (is_there and (expected.is_on or tracks.wakes[tone].snr > CLEAR))
    if is_followed and seen.frequency_variance < math.inf:
        lack = 1 - seen.magnitude / full if seen.magnitude < (1 - _CUT_SHORT) * full else 0.0
        variance = seen.frequency_variance + (EDGE_ERROR * lack) ** 2
        tuning.jitter, tuning.jitter_floor = tuning.jitter * far_fall(tuning.jitter_floor, seen.floor), seen.floor
        frequency.correct(tuning, listed, seen.frequency, seen.frequency - expected.frequency, variance)
    elif seen.has_line or not is_there:
        tuning.run = 0
    if tuning.run:
        frequency.predict(tuning)


@inlined
def _expect(tracks: Tracks, measurements: Records, shared: offset.Offset, step: float, plan: Plan) -> None:
    """Write each tone's expectation. The shared offset has just moved by `step`."""
    rules = plan.rules[0]
    for tone in range(len(measurements)):
        expected, tuning, listed = tracks.expectations[tone], tracks.tunings[tone], plan.tones[tone]
        is_awake, is_on = tracks.wakes[tone].is_awake, tracks.votes[tone].is_on
        is_at_rest = expected.frequency == expected.centre and tuning.variance >= listed.doubt**2
        if is_at_rest and not (is_awake or is_on or step or expected.is_on):
            continue
        if not (is_awake and tuning.run):
            frequency.wait(tuning, listed, tuning.offset + step if is_awake else tuning.own + shared.value, shared.rate)
        elif is_on and rules.tracks:
            tuning.own, tuning.last_seen, tuning.was_seen = tuning.offset - shared.value, tuning.offset, True
        expected.frequency, expected.variance = listed.frequency + tuning.offset, tuning.variance
        expected.centre = listed.frequency + (tuning.own + shared.value)
        expected.last_seen = listed.frequency + tuning.last_seen if rules.tracks else expected.centre
        expected.jitter, expected.jitter_floor = tuning.jitter, tuning.jitter_floor
        expected.prior, expected.is_on = tracks.beliefs[tone].prior, is_on
        expected.level = measurements[tone].magnitude if is_on else tracks.levels[tone].usual
        phase.forecast(tracks.phases[tone], expected)


@compiled
def jump(tracks: Tracks, shared: offset.Offset, plan: Plan) -> None:
    """Start all tones afresh at the shared offset."""
    for tone in range(len(plan.tones)):
        tuning, expected, listed = tracks.tunings[tone], tracks.expectations[tone], plan.tones[tone]
        tuning.offset = tuning.last_seen = shared.value
        tuning.own, tuning.rate, tuning.was_seen = 0.0, 0.0, False
        frequency.restart(tuning, listed, listed.doubt**2)
        expected.frequency = expected.centre = expected.last_seen = listed.frequency + shared.value
        expected.variance, expected.home = tuning.variance, listed.frequency + shared.origin
