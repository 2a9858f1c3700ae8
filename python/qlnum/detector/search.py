"""A tuning error that all tones share. Each line votes for every offset that would put a listed tone on it.

With `search` the tones move to the winner. Without it, a plain winner becomes advice.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..dsp.compiled import Records, compiled, inlined, records
from .afc import mistuning, move_home
from .cfar import Cfar
from .chart import Chart, frequency_of, is_searched
from .knowledge import TOLERANCE_EDGE, Setup
from .lines import Lines, nearest_tone
from .spectrum import Spectrum, power_of

REPORT_AFTER = 8  # windows with a tone on, over which the offset is measured for the user
_STEPS_PER_TOLERANCE = 3  # offsets tried: the best is then within a sixth of the tolerance
_FINEST_TOLERANCE = 0.5  # bins: a finer tolerance brings no more offsets; tuned
_LEAST_WIDTH = 2.0  # steps to either side, within which a line agrees with an offset at any tolerance; tuned
_SAME_MOVE, _SAME_ADVICE = 2.0, 3.0  # steps: a winner further from the last one is measured afresh; tuned
_HORIZON = 8.0  # windows that hold a line
_HALF_VOTE = 8.0  # SNR from which a line's vote grows as its log
_FULL_VOTE = 3.0  # nats: no line counts for more, so that two listed tones outvote one strong carrier
_FAR = 0.05  # of its votes, what the furthest offset loses: small errors are likelier
_MARGIN = 1.0  # votes by which an offset must beat the tones' present place
_LOYALTY = 0.05  # of the present place's votes, on top of that
_FOLLOW = 0.25  # the share of the tones' mean error by which the offset moves in a window
_PLAIN_WINDOWS = 6.0  # in which most of the lines' power must agree on an offset, for that to be advice
_MOST_POWER = 0.8  # the share that this takes


@dataclass
class Offset:
    """Bins."""

    step: float = 0.0  # between the offsets that are tried
    applied: float = 0.0
    present_votes: float = 0.0  # for the tones where they now are
    measured: float = 0.0  # the sum of the lines' distances from the list, and how many those are
    lines: float = 0.0
    windows: float = 0.0  # in which they were measured
    is_advice: bool = False


class Search(NamedTuple):
    offset: Records  # one
    votes: np.ndarray  # for each offset, from the lowest
    ballot: np.ndarray  # one line's


def new_search(reach: float, least_tolerance: float) -> Search:
    offset = records(Offset, 1)
    offset[0].step = max(least_tolerance, _FINEST_TOLERANCE) / _STEPS_PER_TOLERANCE
    size = 2 * math.ceil(reach / offset[0].step) + 1
    return Search(offset, np.zeros(size), np.zeros(size))


@compiled
def vote(
    search: Search, lines: Lines, spectrum: Spectrum, chart: Chart, cfar: Cfar, setup: Setup,
    listed: Records, tunings: Records,
) -> float:  # fmt: skip
    """Count this window's lines. Returns the offset that clearly beats the present place, or else NaN."""
    offset, votes, ballot, middle = search.offset[0], search.votes, search.ballot, len(search.votes) // 2
    bar, voted = _least_voter(lines, chart, setup), False
    for index in range(lines.count[0]):
        line = lines.found[index]
        snr = power_of(line.amplitude) / cfar.floors[nearest_tone(chart, line.place)].level
        if snr < _HALF_VOTE or abs(line.amplitude) < bar:
            continue
        if not voted:
            voted, offset.present_votes = True, offset.present_votes * (1 - 1 / _HORIZON)
            for step in range(len(votes)):
                votes[step] *= 1 - 1 / _HORIZON
        weight, present = min(math.log(snr / _HALF_VOTE) + 1, _FULL_VOTE), 0.0
        ballot[:] = 0.0
        for tone in range(len(tunings)):
            width = max(TOLERANCE_EDGE * listed[tone].tolerance, _LEAST_WIDTH * offset.step)
            frequency = frequency_of(chart, spectrum, line.place, tunings[tone].listed)
            centre = (frequency - tunings[tone].listed) / offset.step + middle
            reach = width / offset.step
            for step in range(max(math.ceil(centre - reach), 0), min(math.floor(centre + reach) + 1, len(votes))):
                ballot[step] = max(ballot[step], 1 - ((step - centre) / reach) ** 2)
            present = max(present, 1 - (mistuning(tunings[tone], frequency, setup.tracks)[0] / width) ** 2)
        for step in range(len(votes)):
            votes[step] += weight * ballot[step]
        offset.present_votes += weight * present
    if not voted:
        return math.nan
    best, most = 0, 0.0
    for step in range(len(votes)):
        weighted = votes[step] * (1 - _FAR * abs(step - middle) / (middle + 1))
        if weighted > most:
            best, most = step, weighted
    return (best - middle) * offset.step if most > (1 + _LOYALTY) * offset.present_votes + _MARGIN else math.nan


@compiled
def _least_voter(lines: Lines, chart: Chart, setup: Setup) -> float:
    """Lines that `dynamic_range` or `max_count` would drop have no vote."""
    bar, ceiling = 0.0, math.inf
    ranks = min(setup.max_count, lines.count[0]) if setup.max_count < len(chart.places) else 1
    for rank in range(ranks):
        strongest = 0.0
        for index in range(lines.count[0]):
            magnitude = abs(lines.found[index].amplitude)
            if magnitude < ceiling and is_searched(chart, lines.found[index].place):
                strongest = max(strongest, magnitude)
        if rank == 0:
            bar = setup.least_ratio * strongest
        ceiling = strongest
    return max(bar, ceiling) if setup.max_count < min(len(chart.places), lines.count[0]) else bar


@compiled
def move(search: Search, chart: Chart, tunings: Records, to: float) -> None:
    """Put the tones at the offset `to` from the list."""
    offset = search.offset[0]
    if abs(to - offset.applied) > _SAME_MOVE * offset.step:
        forget_measurement(offset)
    offset.applied, chart.cut[0].is_drawn = to, False
    offset.present_votes = search.votes[round(to / offset.step) + len(search.votes) // 2]
    move_home(tunings, to)


@compiled
def follow(search: Search, tunings: Records) -> None:
    """Keep the offset on the tones that are on, and measure it."""
    offset, error, measured, count = search.offset[0], 0.0, 0.0, 0
    for tuning in tunings:
        if tuning.run:
            error, count = error + tuning.expected - tuning.home, count + 1
            measured += tuning.line - tuning.listed
    if count:
        offset.applied += _FOLLOW * error / count
        if offset.windows < REPORT_AFTER:
            _measure(offset, measured, count)
        for tuning in tunings:
            tuning.home = tuning.listed + offset.applied


@compiled
def advise(
    search: Search, lines: Lines, spectrum: Spectrum, chart: Chart, listed: Records, tunings: Records, winner: float
) -> None:
    """Without `search`: note whether the lines lie on the list moved by `winner`, window after window."""
    offset, matched, total, distance, count = search.offset[0], 0.0, 0.0, 0.0, 0
    if math.isnan(winner):
        forget_measurement(offset)
        return
    for index in range(lines.count[0]):
        line = lines.found[index]
        total += power_of(line.amplitude)
        for tone in range(len(tunings)):
            error = frequency_of(chart, spectrum, line.place, tunings[tone].listed) - tunings[tone].listed
            if abs(error - winner) < max(listed[tone].tolerance, _LEAST_WIDTH * offset.step):
                matched, distance, count = matched + power_of(line.amplitude), distance + error, count + 1
                break
    # One line fits any list at some offset.
    agrees = matched > _MOST_POWER * total and (count > 1 or len(tunings) == 1)
    if not agrees or (offset.lines and abs(offset.measured / offset.lines - winner) > _SAME_ADVICE * offset.step):
        forget_measurement(offset)
    if agrees:
        _measure(offset, distance, count)
        offset.is_advice = offset.windows >= _PLAIN_WINDOWS


@inlined
def _measure(offset: Offset, distance: float, count: int) -> None:
    """Take in a window whose `count` lines lie `distance` from the list in sum."""
    offset.measured += distance
    offset.lines += count
    offset.windows += 1


@inlined
def forget_measurement(offset: Offset) -> None:
    offset.measured = offset.lines = offset.windows = 0.0
