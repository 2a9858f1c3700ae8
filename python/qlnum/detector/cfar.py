"""The noise floor at each tone, from reference cells beside it, for a constant false-alarm rate."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..dsp.batch import NO_POWER
from ..dsp.compiled import Records, compiled, inlined, records
from .chart import Chart
from .colour import Colour
from .knowledge import Setup
from .spectrum import LINE, LISTED, UNUSABLE, Spectrum, power_at

REFERENCE_CELLS = 16  # enough to know the floor to 1 dB, and near enough to follow its colour
LINE_CELLS = 1.5  # the noise that a line's fit takes along: one cell for its amplitude, and half for its place
_CENSOR = 3.0  # times the mean: no cell counts for more, so a quarter of them may hold something else
_CENSORED_MEAN = 1 - math.exp(-_CENSOR)  # what that leaves of the mean of noise
_EFFICIENCY = 0.9  # what a censored cell is worth beside a plain one, by simulation
_SHARED = 3.0  # bins: tones this close take one measurement
_PACKED = 2.0  # times the usual distance to the reference cells: beyond that, the cells of silent tones serve too
_FEWEST_CELLS = REFERENCE_CELLS // 2  # they also serve where the band has no more free cells than this; tuned
_HORIZON = 24.0  # windows over which a steady floor is averaged
_CHANGE = 3.0  # standard deviations from the average at which that starts afresh
_LEAST_CHANGE = 0.1  # nepers: smaller changes of the whole band's power are averaged
_UNREST_HORIZON = 4.0  # windows
_UNREST_LOSS = 0.65  # of its looks, for a floor that changes in every window: speech has a longer tail than noise
_STEADY = 16.0  # windows for which a higher floor must hold, to become the quiet one; no vowel does
_HISTORY = 2.0  # times its average: a floor that lines may still be lifting is taken as no higher
_AGREES = 3.0  # a ratio of two floors that chance seldom reaches
_ONE_NEIGHBOURHOOD = REFERENCE_CELLS  # cells: in a spectrum so small none is far off, so all have the tone's noise
_SURVEY = 32  # cells across the band whose geometric mean shows the receiver's gain, to 1 dB
_ROUNDING = 1e-11  # of the window's power: float32 leaves no floor below this


@dataclass
class Floor:
    """The noise in one cell at one tone, as a power."""

    rough: float = 0.0  # what a peak is held against while lines are sought
    level: float = 0.0  # in this window
    cells: float = 0.0  # how many independent powers that is worth
    mean: float = 0.0  # over the windows since it last changed
    looks: float = 0.0  # how many powers that is worth
    unrest: float = 0.0  # the share of recent windows in which it changed
    quiet: float = 0.0  # the lowest since it was last steady
    is_held: bool = False  # the tone's own sidebands lift it in this window


@dataclass
class Band:
    """The power of all cells, lines aside. A step in the noise shows here sooner than in any tone's few cells."""

    power: float = 0.0
    windows: float = 0.0
    least: float = 0.0  # the lowest floor that this window can show


class Cfar(NamedTuple):
    floors: Records
    colours: Records
    band: Records  # one
    powers: np.ndarray  # of the reference cells in hand


def new_cfar(tone_count: int) -> Cfar:
    return Cfar(
        records(Floor, tone_count), records(Colour, tone_count), records(Band, 1), np.zeros(REFERENCE_CELLS + 1)
    )


@inlined
def level_near(cfar: Cfar, spectrum: Spectrum, place: float, avoid: int, guess: float) -> tuple[float, int, int]:
    """The censored mean of the nearest cells without the marks `avoid`; how many they are, and over how many cells."""
    size, powers, count = len(spectrum.real), cfar.powers, 0
    down = min(max(math.floor(place), -1), size - 1)
    up = down + 1
    while count < REFERENCE_CELLS and (down >= 0 or up < size):
        if down >= 0:
            powers[count] = spectrum.real[down] ** 2 + spectrum.imag[down] ** 2
            count, down = count + (spectrum.marks[down] & avoid == 0), down - 1
        if up < size:
            powers[count] = spectrum.real[up] ** 2 + spectrum.imag[up] ** 2
            count, up = count + (spectrum.marks[up] & avoid == 0), up + 1
    if not count:
        return guess, 0, up - down
    return _censored_mean(powers, count), count, up - down


@inlined
def _censored_mean(powers: np.ndarray, count: int) -> float:
    """The level L at which the powers, each cut off at `_CENSOR`·L, average to what noise of that level would."""
    level, known = math.inf, -1
    for _ in range(count):  # from above, each round censors more cells
        total, censored = 0.0, 0
        for k in range(count):
            is_kept = powers[k] <= _CENSOR * level
            total, censored = total + powers[k] * is_kept, censored + (not is_kept)
        room = count * _CENSORED_MEAN - _CENSOR * censored
        if censored == known or (room < 1 and known >= 0):
            break
        level, known = total / room, censored
    return level


@compiled
def measure(cfar: Cfar, spectrum: Spectrum, chart: Chart, setup: Setup) -> None:
    """Each tone's floor in what is left of this window."""
    least, shared_to, packed_to = cfar.band[0].least, -math.inf, -math.inf
    level = rough = far_level = 0.0
    count = 0
    for tone in chart.ascending:
        floor, colour, place = cfar.floors[tone], cfar.colours[tone].ratio, chart.places[tone]
        if setup.given_floor:
            level = rough = setup.given_floor
        elif place > shared_to:
            if place > packed_to:
                far_level, count, extent = level_near(cfar, spectrum, place, LISTED | LINE | UNUSABLE, floor.level)
                if extent > _PACKED * REFERENCE_CELLS or count < _FEWEST_CELLS:
                    packed_to = place + extent / 2
            level, shared_to = far_level, place + _SHARED
            if place <= packed_to:
                level, count, _ = level_near(cfar, spectrum, place + _SHARED, LINE | UNUSABLE, floor.level)
                shared_to += _SHARED
            # Tones not yet found lift the cells among them. Those further off are believed if the past agrees.
            # A tiny spectrum needs no past: tones that fill it would keep the floor of earlier, louder noise up.
            agrees, is_tiny = floor.quiet < _AGREES * far_level, len(spectrum.real) <= _ONE_NEIGHBOURHOOD
            rough = min(level, far_level) if agrees or is_tiny else level
        floor.level, floor.rough, floor.cells = level + least, rough * colour + least, count * _EFFICIENCY
        if floor.looks:
            floor.rough = min(floor.rough, _HISTORY * colour * floor.mean + least)


@compiled
def average(cfar: Cfar, spectrum: Spectrum, setup: Setup, leftover: float, line_count: int) -> None:
    """Average each floor with earlier ones while they agree. `leftover` is the power of all cells, lines aside."""
    band = cfar.band[0]
    cells = max(len(spectrum.real) - 1 - LINE_CELLS * line_count, 1.0)
    ratio = (leftover + NO_POWER) / (band.power + NO_POWER)
    stepped = _differs(ratio, cells, cells * max(band.windows, 1.0)) and abs(math.log(ratio)) > _LEAST_CHANGE
    band.windows = 1.0 if stepped else min(band.windows + 1, _HORIZON)
    band.power += (leftover - band.power) / band.windows
    for floor in cfar.floors:
        if setup.given_floor:
            floor.mean, floor.looks = floor.level, math.inf
        elif floor.cells:
            has_changed = floor.looks > 0 and (stepped or _has_moved(floor))
            floor.unrest += (has_changed - floor.unrest) / _UNREST_HORIZON
            if has_changed or not floor.looks:
                floor.looks = floor.mean = 0.0
            floor.looks = min(floor.looks + floor.cells, _HORIZON * floor.cells)
            floor.mean += (floor.level - floor.mean) * floor.cells / floor.looks
        elif not floor.looks:
            floor.mean, floor.looks = floor.level, 1.0
        at_most = floor.mean * (1 + _CHANGE / math.sqrt(floor.looks))
        if not 0 < floor.quiet < at_most or (floor.looks >= _STEADY * floor.cells and not floor.is_held):
            floor.quiet = at_most
        floor.is_held = False


@compiled
def typical_power(cfar: Cfar, spectrum: Spectrum) -> float:
    """The mean log power of cells all over the band: a gain step moves it in full, and sidebands hardly."""
    total, count = 0.0, 0
    for cell in range(1, len(spectrum.real), max(len(spectrum.real) // _SURVEY, 1)):
        total, count = total + math.log(power_at(spectrum, cell) + cfar.band[0].least), count + 1
    return total / count


@inlined
def trusted_looks(floor: Floor) -> float:
    """How many powers the floor counts for, which is fewer while it is restless."""
    return floor.looks * (1 - _UNREST_LOSS * floor.unrest)


@inlined
def _has_moved(floor: Floor) -> bool:
    """Whether this window's floor is too far from its average for chance."""
    return _differs(floor.level / floor.mean, floor.cells, floor.looks)


@inlined
def _differs(ratio: float, cells: float, looks: float) -> bool:
    """Whether means of so many powers are too far apart for chance. The cube root of each is nearly Gaussian."""
    limit = _CHANGE / 3 * math.sqrt(1 / cells + 1 / looks)
    return ratio > (1 + limit) ** 3 or ratio < (1 - limit) ** 3


@inlined
def begin(cfar: Cfar, power: float) -> None:
    """Start a window of this `power`, which sets the lowest floor that it can show."""
    cfar.band[0].least = _ROUNDING * power + NO_POWER
