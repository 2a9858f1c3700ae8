"""Finding the lines in one window, the strongest first, each taken out before weaker ones are judged."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..dsp.compiled import Records, compiled, inlined, records
from .cfar import Cfar, level_near, measure
from .chart import FOREIGN_BAR, Chart
from .knowledge import Setup
from .spectrum import (
    LINE,
    LISTED,
    NEAREST_CELLS,
    SLOPES,
    TAPS,
    UNUSABLE,
    Spectrum,
    amplitude_in,
    cells_near,
    power_around,
    power_at,
    power_of,
    shape_near,
    take_out,
)

LEAST_GAP = 1.0  # bins between two lines of free frequency; any closer, and a keyed line would split in two
_SPARE_LINES = 64  # room for lines beyond two for each tone
_ROUNDS = 8  # each uncovers lines some 20 dB weaker than the last
_SWEEPS = 12  # two lines a bin apart settle by about 10 dB in each
_TIER = 10.0  # ratio of powers within which peaks are taken in any order
_STEPS = 4  # of Gauss–Newton, for one line
_LONGEST_STEP = 0.3  # bins: the fit is linear up to about here
_LONGEST_MOVE = 1.0  # bins, in all the steps of one fit; tuned
_WORTH_FAINT, _WORTH_CLEAR = 0.3, 2.0  # times the floor: a faint line, and a clear one, is not moved for less gain
_WORTH_SHORTENED = 0.5  # of that gain is enough for a step that its limits have shortened; tuned
_CLEAR = 25.0  # SNR from which a line is that clear, and is looked for again in the next window
_ABOVE_DC = 0.55  # bins: any lower, a real line is mostly in the DC cell, which is not used
_TELLING = 1000.0  # SNR from which the other cells place it there all the same
_STRONG = 10.0  # SNR from which a new line has disturbed the floor, and the other lines
_MUCH = 4.0  # times the floor: a line that gains more by its fit has disturbed its neighbours
_STALE_FLOOR = 4.0  # a ratio of floors that chance does not reach
_UNSTEADY = 2.0  # times the floor: what the nearest cells hold beyond this is the line's unsteadiness; tuned
_SAME_POWER = 2.5  # a ratio within which a peak is the last window's line
_TAKEN = 0.9  # bins from a line within which a cell has lost noise to its fit; tuned
_STRETCH = 32  # cells that are screened for peaks at a time; tuned for speed
_SCALLOPING = 2.0  # the most that a peak's rough power exceeds that of its strongest cell by: 3 dB


@dataclass
class Line:
    place: float = 0.0  # bins from cell 0
    amplitude: complex = 0j  # at the window's centre
    floor: float = 0.0
    nudge: float = 0.0  # bins from there to its best place, which was not worth moving to
    gain: float = 1.0  # the variance of the amplitude, over the floor
    place_gain: float = 0.0  # the variance of the place, over the floor
    unsteadiness: float = 0.0  # the power beyond the noise that a steady line leaves in the nearest cells
    tone: int = -1  # whose it is, or −1
    is_pinned: bool = False  # fitted at its tone's expected frequency, not at its own best one
    doubt: float = 0.0  # the probability that it is a neighbour's


class Lines(NamedTuple):
    found: Records
    count: np.ndarray  # one number
    peak_cells: np.ndarray
    peak_powers: np.ndarray
    line_cells: np.ndarray  # 2 × TAPS: the real and imaginary parts of the line in hand, the others taken out


def new_lines(tone_count: int, cells: int) -> Lines:
    found = records(Line, 2 * tone_count + _SPARE_LINES)
    return Lines(found, np.zeros(1, np.int64), np.zeros(cells, np.int32), np.zeros(cells), np.zeros((2, TAPS)))


@compiled
def find(lines: Lines, spectrum: Spectrum, chart: Chart, cfar: Cfar, setup: Setup) -> None:
    """Take the lines out of `spectrum`, and leave the floors as measured without them."""
    _recall(lines, spectrum, chart, cfar)
    for round_number in range(_ROUNDS):
        known = lines.count[0]
        if known > 1:
            _settle(lines, spectrum)
        measure(cfar, spectrum, chart, setup)
        peaks, ceiling, needs_more = _find_peaks(lines, spectrum, chart, cfar), math.inf, False
        while ceiling > 0:
            strongest = 0.0
            for peak in range(peaks):
                if lines.peak_powers[peak] < ceiling:
                    strongest = max(strongest, lines.peak_powers[peak])
            for peak in range(peaks):
                if strongest / _TIER <= lines.peak_powers[peak] < ceiling:
                    _add(lines, spectrum, chart, cfar, lines.peak_cells[peak])
            ceiling = strongest / _TIER
        for index in range(lines.count[0]):
            line = lines.found[index]
            floor = cfar.floors[nearest_tone(chart, line.place)].rough
            is_lifted = cfar.floors[nearest_tone(chart, line.place)].level > floor
            needs_more |= index >= known and (
                power_of(line.amplitude) > _STRONG * floor or (is_lifted and not round_number)
            )
            if floor < line.floor / _STALE_FLOOR:  # it was fitted, and taken out, only as finely as that floor asked
                take_out(spectrum, line.place, -line.amplitude, line.floor)
                take_out(spectrum, line.place, line.amplitude, floor)
                line.floor, needs_more = floor, True
                _fit(lines, spectrum, index)
        if not needs_more:
            return


@compiled
def _recall(lines: Lines, spectrum: Spectrum, chart: Chart, cfar: Cfar) -> None:
    """Start from the last window's clear lines, where they are still there. That spares most of the search."""
    earlier, lines.count[0] = lines.count[0], 0
    for index in range(earlier):
        mark(spectrum, lines.found[index].place, False)
    for index in range(earlier):
        line = lines.found[index]
        last_power, floor, cell = (
            power_of(line.amplitude),
            cfar.floors[nearest_tone(chart, line.place)].mean,
            int(line.place),
        )
        if line.is_pinned or last_power < _CLEAR * floor or not 0 <= cell < len(spectrum.real) - 1:
            continue
        if power_at(spectrum, cell + 1) > power_at(spectrum, cell):
            cell += 1
        power, place = _peak(spectrum, cell)
        if last_power / _SAME_POWER < power < last_power * _SAME_POWER and abs(place - line.place) < _LONGEST_STEP:
            _begin(lines, spectrum, line.place, floor)


@inlined
def mark(spectrum: Spectrum, place: float, taken: bool) -> None:
    """The two cells of a line hold less than their share of noise once it is fitted."""
    for cell in range(max(math.floor(place), 0), min(math.floor(place) + 2, len(spectrum.marks))):
        if abs(cell - place) < _TAKEN:
            spectrum.marks[cell] = spectrum.marks[cell] | LINE if taken else spectrum.marks[cell] & (LISTED | UNUSABLE)


@compiled
def _find_peaks(lines: Lines, spectrum: Spectrum, chart: Chart, cfar: Cfar) -> int:
    """List the peaks over the chart's bar in `peak_cells` and `peak_powers`. Returns how many they are."""
    count, real, imag, lowest = 0, spectrum.real, spectrum.imag, math.inf
    for floor in cfar.floors:
        lowest = min(lowest, floor.rough)
    for start in range(0, len(real), _STRETCH):  # most stretches hold nothing, which one pass without branches shows
        end, high = min(start + _STRETCH, len(real)), 0
        x, y, bar = real[start:end], imag[start:end], chart.bar[start:end]
        for k in range(end - start):
            high += _SCALLOPING * (x[k] * x[k] + y[k] * y[k]) > bar[k] * lowest
        if not high:
            continue
        for cell in range(start, end):
            if _SCALLOPING * (real[cell] ** 2 + imag[cell] ** 2) > chart.bar[cell] * lowest:
                power = _peak(spectrum, cell)[0]
                if power > chart.bar[cell] * cfar.floors[chart.nearest[cell]].rough:
                    lines.peak_cells[count], lines.peak_powers[count] = cell, power
                    count += 1
    return count


@inlined
def _peak(spectrum: Spectrum, cell: int) -> tuple[float, float]:
    """The rough power and place of a line whose strongest cell this is; no power if a neighbour is stronger."""
    here, below, above = power_at(spectrum, cell), power_at(spectrum, cell - 1), power_at(spectrum, cell + 1)
    if here < below or here <= above:
        return 0.0, 0.0
    # A line between two cells enters them with opposite signs, in the inverse ratio of its distances.
    power, place, least = here, float(cell), 0.0
    for side in (-1, 1):
        if 0 <= cell + side < len(spectrum.real):
            overlap = (
                spectrum.real[cell] * spectrum.real[cell + side] + spectrum.imag[cell] * spectrum.imag[cell + side]
            )
            if overlap < least:
                least, place = overlap, cell + side * overlap / (overlap - here)
                power = max(here, (here + (above if side > 0 else below)) / 2 - overlap)
    return power, place


@compiled
def _add(lines: Lines, spectrum: Spectrum, chart: Chart, cfar: Cfar, cell: int) -> None:
    """Make a line of the peak at `cell`, if it is still there now that stronger lines are out."""
    power, place = _peak(spectrum, cell)
    floor, count = cfar.floors[chart.nearest[cell]].rough, lines.count[0]
    if power <= chart.bar[cell] * floor or count == len(lines.found):
        return
    # Away from the tones the noise may be another, so the line must stand out from its own surroundings too.
    if chart.bar[cell] >= FOREIGN_BAR and power < FOREIGN_BAR * level_near(cfar, spectrum, place, UNUSABLE, floor)[0]:
        return
    _begin(lines, spectrum, place, floor)


@compiled
def _begin(lines: Lines, spectrum: Spectrum, place: float, floor: float) -> None:
    """Fit a new line from `place`, unless another is too near."""
    count = lines.count[0]
    low, high = _room(lines, spectrum, place, count)
    if low <= place <= high:
        line = lines.found[count]
        line.place, line.amplitude, line.floor, line.tone, line.is_pinned, line.doubt = place, 0j, floor, -1, False, 0.0
        lines.count[0] += 1
        _fit(lines, spectrum, count)


@inlined
def _room(lines: Lines, spectrum: Spectrum, place: float, own: int) -> tuple[float, float]:
    """Between which places a line may move without closing in on another."""
    low, high = place - _LONGEST_MOVE, place + _LONGEST_MOVE
    if not spectrum.iq:
        low, high = max(low, 0.0), min(high, spectrum.window / 2)
    marked = False
    for cell in range(max(math.floor(place) - 1, 0), min(math.floor(place) + 3, len(spectrum.marks))):
        marked |= spectrum.marks[cell] & LINE != 0
    if not marked:
        return low, high
    for index in range(lines.count[0]):
        other = lines.found[index].place
        if index != own:
            low, high = (max(low, other + LEAST_GAP), high) if other < place else (low, min(high, other - LEAST_GAP))
    return low, high


@compiled
def _fit(lines: Lines, spectrum: Spectrum, index: int) -> bool:
    """Move a line to its best place and amplitude, by Gauss–Newton. Returns whether that changed much."""
    line, shape, real, imag = lines.found[index], spectrum.shape, lines.line_cells[0], lines.line_cells[1]
    first, count = _gather(lines, spectrum, line)
    place, amplitude, low, high, curvature = line.place, line.amplitude, math.nan, math.nan, 0.0
    for steps_left in range(_STEPS, -1, -1):
        amplitude, line.gain = amplitude_in(shape, real, imag, count)
        slope, curvature = _slope(shape, real, imag, amplitude, count)
        line.place_gain = 1 / (2 * curvature + line.floor)
        line.nudge = slope / (curvature + line.floor)
        worth = _WORTH_CLEAR if curvature > _CLEAR * line.floor else _WORTH_FAINT
        if not steps_left or slope**2 <= worth * line.floor * curvature:
            break
        if steps_left == _STEPS:
            mark(spectrum, line.place, False)
            low, high = _room(lines, spectrum, line.place, index)
            if not (spectrum.iq or spectrum.weight[0]) and curvature < _TELLING * line.floor:
                low = max(low, _ABOVE_DC)
        wanted = min(max(place + min(max(slope / curvature, -_LONGEST_STEP), _LONGEST_STEP), low), high)
        if (wanted - place) ** 2 * curvature <= _WORTH_SHORTENED * worth * line.floor:
            line.nudge = 0.0
            break
        place = wanted
        shape_near(spectrum, place, first, count)
    change = power_of(amplitude - line.amplitude) + (place - line.place) ** 2 * curvature
    if place != line.place and line.amplitude:
        take_out(spectrum, line.place, -line.amplitude, line.floor)
        line.amplitude = 0j
    if place != line.place or change > _WORTH_FAINT * line.floor:
        take_out(spectrum, place, amplitude - line.amplitude, line.floor)
        line.place, line.amplitude = place, amplitude
    mark(spectrum, line.place, True)
    return change > _MUCH * line.floor


@inlined
def _gather(lines: Lines, spectrum: Spectrum, line: Line) -> tuple[int, int]:
    """Fill `line_cells` and `spectrum.shape` for a line. Returns the first of its cells, and how many they are."""
    first, count = cells_near(spectrum, line.place)
    shape_near(spectrum, line.place, first, count)
    for k in range(count):
        lines.line_cells[0, k] = spectrum.real[first + k] + line.amplitude.real * spectrum.shape[0, k]
        lines.line_cells[1, k] = spectrum.imag[first + k] + line.amplitude.imag * spectrum.shape[1, k]
    return first, count


@inlined
def _slope(
    shape: np.ndarray, real: np.ndarray, imag: np.ndarray, amplitude: complex, count: int
) -> tuple[float, float]:
    """Half the slope of the explained power with the place, and half its curvature, the amplitude being free."""
    slope = curvature = 0.0
    for part in range(2):
        cells, value = (real, amplitude.real) if part == 0 else (imag, amplitude.imag)
        misfit = norm = overlap = slope_norm = 0.0
        for k in range(count):
            misfit += shape[SLOPES + part, k] * (cells[k] - value * shape[part, k])
            norm += shape[part, k] ** 2
            overlap += shape[part, k] * shape[SLOPES + part, k]
            slope_norm += shape[SLOPES + part, k] ** 2
        if value:
            slope += value * misfit
            curvature += value**2 * max(slope_norm - overlap**2 / norm, 0.0)
    return slope, curvature


@compiled
def _settle(lines: Lines, spectrum: Spectrum) -> None:
    """Fit each line again with the others out of the way, until none moves much."""
    for _ in range(_SWEEPS):
        moved = False
        for index in range(lines.count[0]):
            moved |= _fit(lines, spectrum, index)
        if not moved:
            return


@inlined
def nearest_tone(chart: Chart, place: float) -> int:
    return chart.nearest[min(max(round(place), 0), len(chart.nearest) - 1)]


@inlined
def unsteadiness(spectrum: Spectrum, place: float, floor: float) -> float:
    """What keying, fading or modulation within the window leave beside a line, beyond what noise would."""
    return max(0.0, power_around(spectrum, place) - _UNSTEADY * NEAREST_CELLS * floor)


@compiled
def copy_line(line: Line, to: Line) -> None:
    """Field by field, which works for records and dataclasses alike. The unsteadiness is measured later."""
    to.place, to.amplitude, to.floor, to.tone = line.place, line.amplitude, line.floor, line.tone
    to.gain, to.place_gain, to.is_pinned, to.doubt = line.gain, line.place_gain, line.is_pinned, line.doubt
    to.nudge = line.nudge


@compiled
def measure_place(lines: Lines, spectrum: Spectrum, line: Line) -> float:
    """Where a pinned line would go if it were let."""
    _, count = _gather(lines, spectrum, line)
    slope, curvature = _slope(spectrum.shape, lines.line_cells[0], lines.line_cells[1], line.amplitude, count)
    line.place_gain = line.gain / (2 * curvature + line.floor)
    return line.place + slope / (curvature + line.floor)
