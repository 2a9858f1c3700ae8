"""When a tone starts and ends. With `min_duration`, a start takes a line that was strong and steady for that long."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..dsp.compiled import Records, compiled, records
from .association import Sighting
from .knowledge import TOLERANCE_EDGE, Listed, Setup
from .presence import SURE

_LONG_ENOUGH = 0.88  # of the duration, as the effective length (Σa)²/Σa², which overstates a short pulse a little
_NOISE_ALLOWANCE = 0.7  # of the noise's power comes off Σa², so that noise does not make a weak tone look short
_SPLATTER = 3e-3  # of a pure line's power: a floor this high next to it is its edge, whose line may have gone astray
_LEAST_FILL = 0.3  # of a window: it takes about this much of the tone to splatter so
_GAP = 0.5  # of the duration: midway between a gap that must not end a tone and a pause that must
_WANDER = 0.25  # tolerances, rms: a line that wanders more within the duration is not steady
_FAINT = 10.0  # SNR under which a line's frequency has outliers that its variance does not foresee
EDGE_ERROR = 1.5  # bins rms, times the part of a window that a tone leaves empty: its neighbours pull at it then
_CHANCE = 4.0  # standard deviations by which chance may add to the variance of the lines' frequencies
_CLUTTER = 0.25  # of the tones' power: more other sound than this, and they are not alone
_HUM = 1.0  # the same for foreign lines, even if they are always there
_BACKGROUND_SWING = 2.5  # times the band's quietest window, that steady noise reaches
_RESTLESS = 4.0  # times its quiet value: a floor this high is other sound, not noise
_CLEAR = 20.0  # the SNR that a line then needs in each window; the harmonics of speech seldom keep it up
_WELL_WITHIN = 0.75  # and the probability with which it must be within the tolerance
_PURE = 1000.0  # an SNR that those harmonics do not reach over their own skirts
_MOSTLY = 0.85  # of the windows
_MOST_STATISTIC = 4 * SURE  # nats: no window adds more to the running sum; tuned
_EDGE_SLACK = 0.5  # standard deviations by which the lines' mean may lie beyond the tolerance's edge; tuned
_VAGUE = 2.0  # standard deviations from the tone within which that mean passes, whatever the tolerance; tuned
_LARGEST_EXPONENT = 700.0  # nats: `math.exp` overflows at 709.8
_FIGURES = 8  # kept of each window:
_STATISTIC, _MAGNITUDE, _VARIANCE, _ERROR, _ERROR_VARIANCE, _IS_CALM, _IS_CLEAR, _IS_PURE = range(_FIGURES)


@dataclass
class Background:
    """The power of all that is no tone, in the quietest window of this stretch and of the one before."""

    now: float = math.inf
    before: float = math.inf


@dataclass
class Run:
    """One tone's recent past. The counts start at one in two, by Laplace's rule of succession."""

    statistic: float = 0.0  # summed over the span
    gap: float = 0.0  # windows
    is_on: bool = False
    is_pending: bool = False  # its line is there, but has not lasted yet
    lines: float = 2.0  # how many lines have been pending, and how many of those lasted
    lasted: float = 1.0
    gaps: float = 2.0  # how many gaps it has had while on, and how many of those were its end
    ends: float = 1.0
    is_in_gap: bool = False


class Runs(NamedTuple):
    tones: Records
    background: Records  # one
    recent: np.ndarray  # tones × span × figures, as a ring


def new_runs(tone_count: int, span: int) -> Runs:
    return Runs(records(Run, tone_count), records(Background, 1), np.zeros((tone_count, span, _FIGURES)))


@compiled
def are_alone(runs: Runs, window: int, sounding: float, total: float, foreign: float, setup: Setup) -> bool:
    """Whether the tones, of power `sounding`, have the window to themselves but for the usual noise."""
    background, rest = runs.background[0], max(total - sounding, 0.0)
    if window % setup.memory == 0:
        background.before, background.now = background.now, math.inf
    background.now = min(background.now, rest)
    other = rest - _BACKGROUND_SWING * min(background.now, background.before)
    return other <= _CLUTTER * sounding and foreign <= _HUM * sounding


@compiled
def remember(runs: Runs, tone: int, slot: int, seen: Sighting, statistic: float, error: float, fits: bool) -> None:
    """Note a window. `error` is from the tone's place, in bins; `fits` is false if it is not alone but should be."""
    run, row, magnitude = runs.tones[tone], runs.recent[tone, slot], abs(seen.amplitude)
    statistic = min(statistic, _MOST_STATISTIC)
    run.statistic += statistic - row[_STATISTIC]
    row[_STATISTIC], row[_VARIANCE], row[_ERROR] = statistic, seen.variance, error
    snr = magnitude**2 / seen.variance
    is_calm, is_line = seen.variance < _RESTLESS * seen.quiet, seen.has_line and statistic > 0
    row[_MAGNITUDE] = magnitude if statistic else 0.0
    row[_ERROR_VARIANCE] = seen.frequency_variance * (1 + (_FAINT / snr) ** 2) if is_line else 0.0
    row[_IS_CALM] = fits and is_calm and (statistic > 0 or not seen.has_line)
    row[_IS_CLEAR] = fits and is_line and seen.within > _WELL_WITHIN and seen.share * snr > _CLEAR
    row[_IS_PURE] = row[_IS_CLEAR] and (is_calm or snr > _PURE)


@compiled
def has_lasted(runs: Runs, tone: int, slot: int, moved: float, listed: Listed, setup: Setup) -> bool:
    """Whether the span that ends in `slot` holds a tone. `track` has `moved` it so many bins from the list."""
    rows = runs.recent[tone]
    return (
        runs.tones[tone].statistic > setup.threshold
        and _is_long_enough(rows, setup)
        and _is_steady(rows, slot, moved, listed)
        and _is_credible(rows, slot, setup)
    )


@compiled
def _is_long_enough(rows: np.ndarray, setup: Setup) -> bool:
    """Whether the effective length of the magnitudes reaches the duration. It does not depend on their level."""
    total = squares = full = 0.0
    for row in rows:
        if row[_IS_PURE]:
            full = max(full, row[_MAGNITUDE] ** 2)
    for row in rows:
        if row[_MAGNITUDE]:
            noise = row[_VARIANCE] if row[_IS_CALM] else 0.0
            power = max(row[_MAGNITUDE] ** 2 - noise, 0.0)
            if not row[_IS_CALM] and row[_VARIANCE] > _SPLATTER * full:
                power = max(power, _LEAST_FILL**2 * full)
            total += math.sqrt(power)
            squares += power - _NOISE_ALLOWANCE * noise
    return total**2 >= _LONG_ENOUGH * setup.duration * squares


@compiled
def _is_steady(rows: np.ndarray, slot: int, moved: float, listed: Listed) -> bool:
    """Whether the lines keep one frequency, and that within the tolerance."""
    total_weight = moment = squares = lines = full = 0.0
    newest, oldest = len(rows), 0
    for age in range(len(rows)):
        full = max(full, rows[slot - age, _MAGNITUDE])
        if rows[slot - age, _ERROR_VARIANCE]:
            newest, oldest = min(newest, age), age
    inflation = 1 + _CHANCE * math.sqrt(2 / len(rows))
    for age in range(len(rows)):
        row = rows[slot - age]
        if row[_ERROR_VARIANCE]:
            edge_error = 0.0 if newest < age < oldest else EDGE_ERROR * (1 - row[_MAGNITUDE] / full)
            weight = 1 / (inflation * row[_ERROR_VARIANCE] + edge_error**2 + (_WANDER * listed.tolerance) ** 2)
            total_weight += weight
            moment += weight * row[_ERROR]
            squares += weight * row[_ERROR] ** 2
            lines += 1
    if not total_weight:
        return True
    mean = moment / total_weight
    error = min(abs(mean), abs(mean + moved))
    deviation = 1 / math.sqrt(inflation * total_weight)
    is_within = error <= max(TOLERANCE_EDGE * listed.tolerance + _EDGE_SLACK * deviation, _VAGUE * deviation)
    chi_squared = squares - moment * mean  # the variance of the frequencies, over what is allowed, times their number
    return is_within and chi_squared <= lines


@compiled
def _is_credible(rows: np.ndarray, slot: int, setup: Setup) -> bool:
    """Faint lines add up only in calm noise. Amid other sound it takes an unbroken run of clear lines.

    If they are pure as well, the windows that the shortest tone must fill are enough.
    """
    calm = clear = pure = 0.0
    for age in range(len(rows)):
        row = rows[slot - age]
        calm += row[_IS_CALM]
        clear = clear + 1 if row[_IS_CLEAR] else 0.0
        pure = pure + 1 if row[_IS_PURE] else 0.0
        if clear >= max(1.0, _MOSTLY * setup.duration) or pure >= max(1.0, _MOSTLY * setup.duration - 1):
            return True
    return calm >= max(1.0, _MOSTLY * (len(rows) - 1))


@compiled
def goes_on(runs: Runs, tone: int, is_there: bool, setup: Setup) -> bool:
    """For a tone that is on: whether it outlasts this window."""
    run = runs.tones[tone]
    run.gap = max(run.gap - 1, 0.0) if is_there else run.gap + 1
    return is_there or run.gap < _GAP * setup.duration


@compiled
def settle(runs: Runs, tone: int, is_on: bool, is_there: bool, log_odds: float) -> float:
    """Note the verdict. From the `log_odds` of a line in this window, returns those of a tone that lasts."""
    run = runs.tones[tone]
    if run.is_on and not is_on:
        run.statistic = run.gap = 0.0
        runs.recent[tone] = 0.0
    if run.is_pending and (is_on or not is_there):
        run.lines, run.lasted = run.lines + 1, run.lasted + is_on
    if run.is_in_gap and (is_there or not is_on):
        run.gaps, run.ends = run.gaps + 1, run.ends + (not is_on)
    run.is_on, run.is_pending, run.is_in_gap = is_on, is_there and not is_on, is_on and not is_there
    # A line may yet prove too short, and a gap may yet close.
    sign, share = (-1, run.ends / run.gaps) if is_on else (1, run.lasted / run.lines)
    return sign * math.log(share / (1 - share + math.exp(min(-sign * log_odds, _LARGEST_EXPONENT))))
