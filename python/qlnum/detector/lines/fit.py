"""Finding the lines in one window, the strongest first, each taken out before weaker ones are judged."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...dsp.compiled import Records, compiled, inlined, records
from ..odds import squared
from ..plan import CLEAR
from ..spectrum.bin_map import BinMap
from ..spectrum.cells import (
    SLOPES,
    STRIP,
    TAPS,
    Spectrum,
    cell_of,
    first_tap,
    lay_out,
    left_around,
    left_in,
    project,
    take_out,
)
from ..spectrum.floor import SIDE, Floor, calm_floor, far_fall, recent_floor, strip_of
from ..spectrum.screen import matters, peak_at, screen

_FLOOR_CELLS = (2 * SIDE + 1) * STRIP
_SPARE_LINES = 64  # room for lines beyond two for each tone
_LEAST_GAP = 1.0  # bins between two lines of free frequency; any closer, and a keyed line would split in two
_SWEEPS = 12  # two lines a bin apart settle by about 10 dB in each
_STRONG = 10.0  # ratio of powers: a new line so far over the floor has disturbed the others, which wait their turn
_UNSETTLED = 6.0  # times the floor, in the four nearest cells: noise alone leaves more once in thirty
_PROGRESS = 0.3  # of that power: steady lines settle by more in a sweep, and those of a voice never do
_SLACK = 0.1  # of that power too: a line is not moved for less gain
_STEPS = 4  # of Gauss–Newton, for one line
_LONGEST_STEP = 0.3  # bins: the fit is linear up to about here
_WORTH_FAINT, _WORTH_CLEAR = 0.3, 2.0  # times the floor: a faint line, and a clear one, is not moved for less gain
_CENSORED = 3.0  # times the floor: what each of the two cells of such a peak holds on average
_ON_CELL = 0.02  # bins: a line so near to a cell empties no other
_ABOVE_DC = 0.55  # bins: any lower, a real line is mostly in the DC cell, which is not used
_OFF_DC = 0.1  # bins: any nearer to that cell, a line leaves too little in the others to be fitted
_TELLING = 1000.0  # SNR from which the other cells place it there all the same


@dataclass
class Line:
    frequency: float = 0.0  # bins
    amplitude: complex = 0j  # at the window's centre
    floor: float = 0.0  # it is fitted, and taken out, as finely as this asks
    snr: float = 0.0  # over the floor as it then was
    nudge: float = 0.0  # bins from there to its best frequency, which was not worth moving to
    gain: float = 1.0  # the variance of the amplitude, over the floor
    frequency_gain: float = 0.0  # the variance of the frequency, over the floor
    pinned_to: int = -1  # the tone at whose expected frequency it was fitted, or −1 if it chose its own
    doubt: float = 0.0  # the probability that a cluster would do as well without it


class Lines(NamedTuple):
    found: Records
    count: np.ndarray  # one number
    taken: np.ndarray  # for each cell: the frequency of the free line nearest to it, if that is within half a bin
    reference: np.ndarray  # 2 × cells: 1 if a cell shows the noise, and the power that stands in for a faint line there
    peak_cells: np.ndarray
    peak_powers: np.ndarray
    shape: np.ndarray  # of the line in hand
    own_cells: np.ndarray  # 2 × TAPS: its real and imaginary parts, the other lines taken out


def new_lines(spectrum: Spectrum, tone_count: int) -> Lines:
    size = len(spectrum.real)
    cells = np.full(size, math.nan), np.zeros((2, size)), np.zeros(size, np.int32), np.zeros(size)
    found = records(Line, 2 * tone_count + _SPARE_LINES)
    return Lines._make([found, np.zeros(1, np.int64), *cells, np.zeros((2 * SLOPES, TAPS)), np.zeros((2, TAPS))])


@inlined
def clear(lines: Lines, spectrum: Spectrum) -> None:
    for index in range(lines.count[0]):
        lines.taken[cell_of(spectrum, lines.found[index].frequency)] = math.nan
    lines.count[0] = 0


@inlined
def find(lines: Lines, spectrum: Spectrum, floor: Floor, bin_map: BinMap) -> bool:
    """Take out the lines that stand over the floor as it is now. Returns whether that changed much."""
    known, has_changed = lines.count[0], False
    peaks, ceiling = screen(lines.peak_cells, lines.peak_powers, spectrum, floor, bin_map), math.inf
    while peaks and ceiling > 0:
        strongest = 0.0
        for power in lines.peak_powers[:peaks]:
            strongest = max(strongest, power if power < ceiling else 0.0)
        for peak in range(peaks):
            if strongest / _STRONG <= lines.peak_powers[peak] < ceiling:
                has_changed |= _add(lines, spectrum, floor, bin_map, lines.peak_cells[peak])
        ceiling = strongest / _STRONG
    if has_changed and lines.count[0] > max(known, 1):
        _settle(lines, spectrum)
    return has_changed


@inlined
def _add(lines: Lines, spectrum: Spectrum, floor: Floor, bin_map: BinMap, cell: int) -> bool:
    """Make a line of the peak at `cell`, if it is still there now that stronger lines are out. Is it a strong one?"""
    power, frequency = peak_at(spectrum, cell)
    if lines.count[0] == len(lines.found) or not matters(power, cell, spectrum, floor, bin_map):
        return False
    if cell == spectrum.zero - 1 and not spectrum.weight[spectrum.zero] and left_in(spectrum, cell + 2) > power:
        return False  # slow hum has a peak on each side of the unused cell, and lies on that of the stronger
    low, high = _room(lines, spectrum, frequency)
    if not low <= frequency <= high:
        return False
    line, strip = lines.found[lines.count[0]], strip_of(floor, cell)
    line.frequency, line.amplitude, line.floor = frequency, 0j, calm_floor(floor, strip)
    if bin_map.distance[cell] < 1:
        line.floor = min(line.floor, recent_floor(floor, strip))
    line.pinned_to, line.doubt, lines.count[0] = -1, 0.0, lines.count[0] + 1
    _fit(lines, spectrum, line, 0.0)
    line.snr = squared(line.amplitude) / floor.power[strip]
    return squared(line.amplitude) > _STRONG * line.floor


@inlined
def refine(lines: Lines, spectrum: Spectrum, floor: Floor) -> bool:
    """Where the floor has fallen far, a line was fitted and taken out too coarsely. Returns whether any was."""
    has_changed = False
    for index in range(lines.count[0]):
        line = lines.found[index]
        cell = cell_of(spectrum, line.frequency)
        if far_fall(line.floor, floor.power[strip_of(floor, cell)]) < 1:
            take_out(spectrum, line.frequency, -line.amplitude, line.floor)
            line.amplitude, line.floor, lines.taken[cell] = 0j, floor.power[strip_of(floor, cell)], math.nan
            has_changed |= _fit(lines, spectrum, line, 0.0) > _STRONG * line.floor
    return has_changed


@inlined
def _room(lines: Lines, spectrum: Spectrum, frequency: float) -> tuple[float, float]:
    """Between which frequencies a line may move, within the band and without closing in on another."""
    low = max(frequency - _LEAST_GAP, TAPS - spectrum.zero - spectrum.iq)
    high, cell = min(frequency + _LEAST_GAP, spectrum.window / 2 + spectrum.iq), cell_of(spectrum, frequency)
    for other in lines.taken[cell - STRIP // 2 : cell + STRIP // 2 + 1]:
        if other <= frequency:
            low = max(low, other + _LEAST_GAP)
        elif other > frequency:
            high = min(high, other - _LEAST_GAP)
    return low, high


@compiled
def _settle(lines: Lines, spectrum: Spectrum) -> None:
    """Fit each line again with the others out of the way, until none moves much."""
    for _ in range(_SWEEPS):
        has_moved = False
        for index in range(lines.count[0]):
            line = lines.found[index]
            left = left_around(spectrum, line.frequency)
            if left > _UNSETTLED * line.floor:
                lines.taken[cell_of(spectrum, line.frequency)] = math.nan
                has_moved |= _fit(lines, spectrum, line, _SLACK * left) > max(_STRONG * line.floor, _PROGRESS * left)
        if not has_moved:
            return


@inlined
def _fit(lines: Lines, spectrum: Spectrum, line: Line, slack: float) -> float:
    """Move a line to its best frequency and amplitude, by Gauss–Newton. Returns the power of the change.

    A change of less than `slack` is not made.
    """
    first, frequency, amplitude, curvature = gather(lines, spectrum, line), line.frequency, 0j, 0.0
    for steps_left in range(_STEPS, -1, -1):
        amplitude, line.gain = project(lines.shape, lines.own_cells[0], lines.own_cells[1])
        curvature = look_aside(lines, line, amplitude)
        worth = max((_WORTH_CLEAR if curvature > CLEAR * line.floor else _WORTH_FAINT) * line.floor, slack)
        if not steps_left or line.nudge**2 * curvature <= worth:
            break
        low, high = _room(lines, spectrum, line.frequency)
        if not spectrum.weight[spectrum.zero]:
            least = _OFF_DC if spectrum.iq or curvature > _TELLING * line.floor else _ABOVE_DC
            low, high = (max(low, least), high) if frequency > 0 else (low, min(high, -least))
        wanted = min(max(frequency + min(max(line.nudge, -_LONGEST_STEP), _LONGEST_STEP), low), high)
        if low > high or (wanted - frequency) ** 2 * curvature <= worth / 2:
            line.nudge = 0.0
            break
        frequency = wanted
        lay_out(lines.shape, spectrum, frequency, first)
    change = squared(amplitude - line.amplitude) + (frequency - line.frequency) ** 2 * curvature
    if frequency != line.frequency and line.amplitude:
        take_out(spectrum, line.frequency, -line.amplitude, line.floor)
        line.amplitude = 0j
    if frequency != line.frequency or change > max(_WORTH_FAINT * line.floor, slack):
        take_out(spectrum, frequency, amplitude - line.amplitude, line.floor)
        line.frequency, line.amplitude = frequency, amplitude
    lines.taken[cell_of(spectrum, frequency)] = frequency
    return change


@inlined
def gather(lines: Lines, spectrum: Spectrum, line: Line) -> int:
    """Fill `own_cells` and `shape` for a line. Returns the first of its cells."""
    first = first_tap(spectrum, line.frequency)
    lay_out(lines.shape, spectrum, line.frequency, first)
    real, imag = spectrum.real[first:], spectrum.imag[first:]
    for k in range(lines.shape.shape[1]):
        lines.own_cells[0, k] = real[k] + line.amplitude.real * lines.shape[0, k]
        lines.own_cells[1, k] = imag[k] + line.amplitude.imag * lines.shape[1, k]
    return first


@inlined
def look_aside(lines: Lines, line: Line, amplitude: complex) -> float:
    """Set the gathered line's `nudge` and `frequency_gain`. Returns half the curvature of its fit."""
    shape, slope, curvature = lines.shape, 0.0, 0.0
    for part in range(2):
        value = amplitude.imag if part else amplitude.real
        misfit = norm = overlap = slope_norm = 0.0
        for k in range(shape.shape[1]):
            misfit += shape[SLOPES + part, k] * (lines.own_cells[part, k] - value * shape[part, k])
            norm += shape[part, k] ** 2
            overlap += shape[part, k] * shape[SLOPES + part, k]
            slope_norm += shape[SLOPES + part, k] ** 2
        if value and norm:
            slope, curvature = slope + value * misfit, curvature + value**2 * max(slope_norm - overlap**2 / norm, 0.0)
    line.nudge = min(max(slope / (curvature + line.floor), -_LEAST_GAP), _LEAST_GAP)
    line.frequency_gain = 1 / (2 * curvature + line.floor)
    return curvature


@inlined
def free_cells(lines: Lines, spectrum: Spectrum, floor: Floor, bin_map: BinMap, most_tones: int) -> None:
    """Set `reference` to the map's, less the one or two that each line's fit has emptied.

    A faint line may be a peak of the noise. Leaving out all such peaks would lower the floor, and so make more of them.
    """
    first, end = STRIP * (floor.band[0].low - SIDE), STRIP * (floor.band[0].high + SIDE)
    mapped, used, stand_in = bin_map.reference[first:end], lines.reference[0, first:], lines.reference[1, first:]
    for cell in range(len(mapped)):
        used[cell], stand_in[cell] = mapped[cell], 0.0
    for index in range(lines.count[0]):
        line = lines.found[index]
        is_faint = squared(line.amplitude) < CLEAR * line.floor and line.pinned_to < 0
        margin = 0.0 if is_faint else _ON_CELL
        for number in (math.floor(line.frequency + margin), math.ceil(line.frequency - margin)):
            if is_faint:
                lines.reference[1, number + spectrum.zero] = _CENSORED * line.floor
            else:
                lines.reference[0, number + spectrum.zero] = 0.0
    if 2 * most_tones < _FLOOR_CELLS <= 2 * lines.count[0]:
        _give_back(used[: len(mapped)], stand_in, spectrum.power[first:])


@inlined
def _give_back(used: np.ndarray, stand_in: np.ndarray, power: np.ndarray) -> None:
    """Lines that leave a floor no cell, and are too many for the list's tones, are noise that has just set in."""
    run = 0
    for cell in range(len(used)):
        run = 0 if used[cell] else run + 1
        if run >= _FLOOR_CELLS:
            for taken in range(cell + 1 - _FLOOR_CELLS, cell + 1):
                used[taken], stand_in[taken] = 1.0, power[taken]
