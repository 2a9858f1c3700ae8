"""From the sightings of one window to its verdict, and what the stages learn from that."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..dsp.compiled import Records, compiled, entry_point
from . import afc, choice, duration, forecast, intruder, level, presence
from .knowledge import Setup
from .odds import RULED
from .spectrum import power_of

_CLEAR = 25.0  # SNR from which one window alone may move a tone's frequency, or make a misfit
_CUT_SHORT = 0.1  # of its level: a tone that lacks more may have ended within the window
_FADING = 0.5  # a window: how fast a tone in a gap loses its claim against rivals
_MISTUNED_REACH = 1.5  # bins within which a line beside an absent tone may be that tone, listed wrongly
_MISTUNED_POWER = 0.1  # of the strongest tone's: a weaker such line is taken for distortion


@dataclass
class Tally:
    windows: int = 0
    power: float = 0.0  # of this window, as an amplitude squared
    foreign: float = 0.0  # the part of it in lines that are no tone's


class BackEnd(NamedTuple):
    """The stages' state. Records are for each tone, unless there is one."""

    setup: Records  # one
    tally: Records  # one
    nesting: Records  # one
    runs: duration.Runs
    listed: Records
    tunings: Records
    sightings: Records
    beliefs: Records
    levels: Records
    votes: Records
    intruders: Records
    forecasts: Records


class Rows(NamedTuple):
    """What the detector says: windows × tones, and the last three for each window."""

    present: np.ndarray
    log_odds: np.ndarray
    magnitude: np.ndarray
    variance: np.ndarray
    frequency: np.ndarray  # bins
    floor: np.ndarray  # the mean over the tones
    is_nested: np.ndarray
    misfits: np.ndarray


@entry_point
def judge_fitted(back: BackEnd, amplitudes: np.ndarray, variances: np.ndarray, powers: np.ndarray, rows: Rows) -> None:
    """Decide windows from amplitudes that were fitted at the listed frequencies, as tones with envelopes are."""
    for row in range(len(powers)):
        for tone in range(len(back.sightings)):
            seen = back.sightings[tone]
            seen.amplitude, seen.variance = amplitudes[row, tone], variances[row, tone]
            seen.frequency, seen.looks, seen.band_noise = back.tunings[tone].expected, math.inf, math.log(seen.variance)
        back.tally[0].power = powers[row]
        judge(back, rows, row)


@compiled
def judge(back: BackEnd, rows: Rows, row: int) -> None:
    """Decide the window whose sightings are in hand, write it to `row`, and learn from it."""
    setup, votes = back.setup[0], back.votes
    for tone in range(len(votes)):
        seen, belief, vote = back.sightings[tone], back.beliefs[tone], votes[tone]
        error = seen.frequency - back.tunings[tone].expected
        presence.weigh(belief, back.levels[tone], seen, back.listed[tone], setup, error)
        vote.magnitude = math.sqrt(power_of(seen.amplitude))
        lingers = setup.duration > 0 and (vote.is_on or vote.is_there)
        vote.strength = max(vote.magnitude, _FADING * vote.strength if lingers else 0.0)
        vote.variance, vote.log_odds, vote.score = seen.variance, belief.log_odds, presence.score(belief, setup)
    if setup.limits:
        choice.exclude(votes, back.listed, setup, setup.duration > 0)
    if setup.duration or setup.together or setup.alone:
        _sustain(back, setup)
    rows.is_nested[row], misfits = choice.choose(votes, back.nesting[0], setup, rows.log_odds[row])
    rows.misfits[row] = misfits or _is_mistuned(back, setup)
    for tone in range(len(votes)):
        vote = votes[tone]
        rows.present[row, tone], rows.frequency[row, tone] = vote.is_on, back.sightings[tone].frequency
        rows.magnitude[row, tone], rows.variance[row, tone] = vote.magnitude, vote.variance
    _learn(back, setup)


@compiled
def _sustain(back: BackEnd, setup: Setup) -> None:
    """Turn the scores of one window into those of tones that last, sound together, and sound alone."""
    votes, runs, tally = back.votes, back.runs, back.tally[0]
    sounding = 0.0
    for vote in votes:
        if vote.score > 0:
            sounding += vote.magnitude**2
    fits = not setup.alone or duration.are_alone(runs, tally.windows, sounding, tally.power, tally.foreign, setup)
    slot = tally.windows % setup.span
    for tone in range(len(votes)):
        seen, belief, vote, tuning = back.sightings[tone], back.beliefs[tone], votes[tone], back.tunings[tone]
        listed, moved = back.listed[tone], tuning.expected - tuning.home if setup.tracks else 0.0
        statistic = 0.0 if vote.is_excluded or back.levels[tone].down_for else belief.statistic
        duration.remember(runs, tone, slot, seen, statistic, seen.frequency - tuning.home - moved, fits)
        was_there, vote.is_there = vote.is_there, vote.score > 0
        if belief.is_on:
            is_on = duration.goes_on(runs, tone, vote.is_there, setup)
        else:
            is_on = (was_there or vote.is_there) and duration.has_lasted(runs, tone, slot, moved, listed, setup)
        vote.score = max(vote.score, RULED) if is_on else min(vote.score, -RULED)
    if setup.limits:
        choice.exclude(votes, back.listed, setup, False)
    if setup.together:
        choice.keep_together(votes, setup)
    for tone in range(len(votes)):
        vote = votes[tone]
        vote.log_odds = duration.settle(runs, tone, vote.score > 0, vote.is_there, vote.log_odds)


@compiled
def _is_mistuned(back: BackEnd, setup: Setup) -> bool:
    """Whether a clear line stands beside an absent tone, and no stated tolerance settles whose it is."""
    if setup.knows_tolerance:
        return False
    strongest = beside = 0.0
    for tone in range(len(back.votes)):
        seen, vote = back.sightings[tone], back.votes[tone]
        if vote.is_on:
            strongest = max(strongest, vote.magnitude**2)
        elif seen.beside > _CLEAR * seen.variance:
            distance = abs(seen.beside_frequency - back.tunings[tone].expected)
            if distance < _MISTUNED_REACH:
                beside = max(beside, seen.beside)
    return beside > _MISTUNED_POWER * strongest


@compiled
def _learn(back: BackEnd, setup: Setup) -> None:
    """Update each tone's level, phase, frequency, forecast and rates from the verdict."""
    for tone in range(len(back.votes)):
        seen, belief, tuning, listed = back.sightings[tone], back.beliefs[tone], back.tunings[tone], back.listed[tone]
        is_on = back.votes[tone].is_on
        is_there = is_on and belief.log_odds > 0
        full = back.levels[tone].present if belief.is_on else 0.0
        lack = 1 - back.votes[tone].magnitude / full if back.votes[tone].magnitude < (1 - _CUT_SHORT) * full else 0.0
        if is_there:
            level.follow_level(back.levels[tone], seen, listed, setup, belief.is_on)
        if setup.tracks:
            level.follow_phase(back.levels[tone], seen.amplitude, is_on)
        has_intruded = setup.tracks and intruder.has_intruded(back.intruders[tone], seen, tuning.expected)
        if has_intruded or not (is_there and (belief.is_on or belief.statistic > _CLEAR)):
            afc.lose(tuning)
        elif seen.has_line:
            afc.correct(tuning, seen.frequency, seen.frequency_variance + (duration.EDGE_ERROR * lack) ** 2)
        else:
            tuning.correction = 0.0
        if listed.is_crowded:
            forecast.learn(back.forecasts[tone], seen.cell_amplitude if is_on else 0j, seen.variance)
        presence.learn(belief, is_on)
    back.tally[0].windows += 1
