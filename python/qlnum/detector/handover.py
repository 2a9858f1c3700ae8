"""Handing what the stages have learnt on to a changed list, or to a retuned receiver."""

from ..model.tones import SAME_TONE_RATIO, Tones, counterparts
from .pipeline import Stages
from .plan import Plan
from .tracks.state import FOR_EACH_TONE


def carry_over(old: Stages, old_plan: Plan, old_tones: Tones, new: Stages, plan: Plan, tones: Tones) -> Stages:
    """A tone keeps its state if its frequency is listed about as before, and its level if its amplitude is."""
    before, after, span = old.tracks, new.tracks, plan.rules[0].span
    rules = plan.rules[0]
    pairs = counterparts(old_tones, tones, int(rules.window))
    if not old_plan.rules[0].given_floor:
        new = new._replace(floor=old.floor)
    if not pairs:
        return new
    shared, was_shared = new.shared.offset[0], old.shared.offset[0]
    if rules.tracks or rules.search:
        shared.value, shared.rate, shared.origin = was_shared.value, was_shared.rate, was_shared.origin
    if len(new.shared.votes) == len(old.shared.votes) and shared.step == was_shared.step and rules.search:
        new = new._replace(shared=old.shared)
    places = plan.tones["frequency"] + shared.value
    for name in ("frequency", "centre", "last_seen"):
        after.expectations[name] = places
    after.expectations["home"] = places - shared.value + shared.origin
    after.tunings["offset"] = after.tunings["last_seen"] = shared.value
    after.tunings["variance"] = plan.tones["doubt"] ** 2
    for was, tone in pairs:
        for name in FOR_EACH_TONE:
            getattr(after, name)[tone] = getattr(before, name)[was]
        new.passing[tone] = old.passing[was]
        new.keying[tone] = old.keying[was]
        new.probes.tones[tone] = old.probes.tones[was]
        new.probes.shapes[tone] = old.probes.shapes[was]
        old_listed, listed = old_plan.tones[was], plan.tones[tone]
        moved = listed.frequency - old_listed.frequency
        after.expectations["home"][tone] += moved
        stays = rules.tracks and after.tunings[tone].was_seen  # where it was heard; any other moves with the list
        for name in ("offset", "own", "last_seen") if stays else ():
            after.tunings[name][tone] -= moved
        for name in () if stays else ("frequency", "centre", "last_seen"):
            after.expectations[name][tone] += moved
        weaker, stronger = sorted((old_listed.amplitude, listed.amplitude))
        if stronger <= weaker * (SAME_TONE_RATIO if before.levels[was].usual_windows else 1):
            after.levels[tone] = before.levels[was]
        if old_plan.rules[0].span == span:
            after.looks[tone * span : (tone + 1) * span] = before.looks[was * span : (was + 1) * span]
        else:
            after.bursts[tone].statistic = 0.0
    after.history[0] = before.history[0]
    past = old.past if old.past.cells.shape == new.past.cells.shape else new.past
    return new._replace(background=old.background, past=past)


def retune(stages: Stages, plan: Plan, shift: float) -> None:
    """The centre has moved up by so many bins. Tones that have moved along are found where last seen."""
    tracks, shared = stages.tracks, stages.shared.offset[0]
    shared.value, shared.origin = shared.value - shift, shared.origin - shift
    tracks.tunings["offset"] -= shift
    tracks.tunings["run"] = 0
    for name in ("frequency", "centre", "home"):
        tracks.expectations[name] -= shift
    tracks.phases["turn"] = 0
