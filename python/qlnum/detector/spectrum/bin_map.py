"""A map of the cells: which tone is nearest, how strong a peak must be to matter, and which cells show the noise."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...dsp.compiled import Records, compiled, inlined, records
from ..plan import Plan
from ..records import Expectation
from .cells import STRIP, TAPS, Spectrum, cell_of, in_band, wrapped
from .floor import SIDE

WORD = 8  # cells whose flags are read as one number
_NEAR = 5.0  # times the floor, for a peak that may be a tone: under any threshold, and 2 % of noise
AROUND = 8.0  # the same where it would lift a tone's floor, or `search` could make it one. It lifts its own floor too
_LEAK = 0.1  # of the floor: a far line is fitted if it leaks more into a tone. Its own leakage may be all of that floor
HALF_CELL = 0.5  # bins: the map is redrawn when a tone has moved so far; a tone so near to 0 Hz includes the DC spike
_FEWEST = 0.4  # of the cells around a strip: if the tones leave fewer, the cells of silent tones show the noise too


@dataclass
class Drawing:
    is_drawn: bool = False
    keeps_dc: bool = False
    low: int = 0  # the strips in which tones are sought, and so need a floor
    high: int = 0


class BinMap(NamedTuple):
    drawing: Records  # one
    places: np.ndarray  # for each tone: where it was expected when the map was drawn
    colours: np.ndarray  # the noise there, over the floor
    nearest: np.ndarray  # for each cell: a tone
    distance: np.ndarray  # bins from that tone
    threshold: np.ndarray  # the power over the floor from which a peak is taken for a line
    reference: np.ndarray  # 1 for a cell that shows the noise, else 0
    is_high: np.ndarray  # room for the screen's flags
    any_high: np.ndarray  # the same memory, by words


def new_bin_map(spectrum: Spectrum, tone_count: int) -> BinMap:
    size = len(spectrum.real)
    cells = np.zeros(size, np.int16), *np.zeros((3, size))
    words = np.zeros(size // WORD + 1, np.uint64)
    return BinMap._make(
        [records(Drawing, 1), np.zeros(tone_count), np.ones(tone_count), *cells, words.view(bool), words]
    )


@inlined
def keep_up(bin_map: BinMap, spectrum: Spectrum, plan: Plan, expectations: Records) -> None:
    """Draw the map again if the tones have moved."""
    drawing, rules = bin_map.drawing[0], plan.rules[0]
    for tone in range(len(expectations) if rules.tracks or rules.search else 0):
        drawing.is_drawn &= abs(expectations[tone].centre - bin_map.places[tone]) < HALF_CELL
    if not drawing.is_drawn:
        _draw_distances(bin_map, spectrum, expectations)
        _draw_reference(bin_map, spectrum)
        _draw_thresholds(bin_map, spectrum, plan, expectations)
        drawing.is_drawn, drawing.keeps_dc = True, bin_map.distance[spectrum.zero] < HALF_CELL


@compiled
def _draw_distances(bin_map: BinMap, spectrum: Spectrum, expectations: Records) -> None:
    """Each tone claims the cells to either side, for as long as it is the nearest."""
    window, iq = spectrum.window, spectrum.iq
    bin_map.distance[:] = math.inf
    for tone in range(len(expectations)):
        bin_map.places[tone] = expectations[tone].centre
    for reach in (1, window):  # first each its own cells, which bound the others
        for tone in range(len(expectations)):
            place = in_band(bin_map.places[tone], window, iq)
            for side in (-1, 1):
                for step in range(reach):
                    cell = _cell_at(spectrum, math.floor(place) + (side > 0) + side * step)
                    distance = abs(wrapped(cell - spectrum.zero - place, window, iq))
                    if distance < bin_map.distance[cell]:
                        bin_map.distance[cell], bin_map.nearest[cell] = distance, tone
                    elif step:
                        break


@inlined
def _cell_at(spectrum: Spectrum, number: int) -> int:
    """The cell of any bin."""
    return (number + spectrum.zero - TAPS) % spectrum.window + TAPS if spectrum.iq else cell_of(spectrum, number)


@compiled
def _draw_reference(bin_map: BinMap, spectrum: Spectrum) -> None:
    """A tone too weak to be a line would lift its own floor, so its two cells are left out where enough others are."""
    for cell in range(TAPS, spectrum.end):
        free = usable = 0
        for other in range(max(cell - SIDE * STRIP, TAPS), min(cell + SIDE * STRIP + 1, spectrum.end)):
            if other != spectrum.zero and spectrum.weight[other] == 1:
                free, usable = free + (bin_map.distance[other] >= 1), usable + 1
        is_usable = cell != spectrum.zero and spectrum.weight[cell] == 1
        bin_map.reference[cell] = is_usable and (bin_map.distance[cell] >= 1 or free < _FEWEST * usable)


@compiled
def _draw_thresholds(bin_map: BinMap, spectrum: Spectrum, plan: Plan, expectations: Records) -> None:
    rules, first = plan.rules[0], expectations[0]
    searched = rules.search + abs(first.centre - first.home) + reach_of(rules.widest) if rules.search else 0.0
    for cell in range(TAPS, spectrum.end):
        distance = bin_map.distance[cell]
        leaking = _LEAK * (spectrum.window * math.sin(math.pi * distance / spectrum.window)) ** 2
        bin_map.threshold[cell] = AROUND if distance < max(searched, (SIDE + 1) * STRIP) else leaking
    # A start that must pass the threshold of `pfa` in one window needs no line far under that.
    near = _NEAR if rules.knows_levels else max(_NEAR, min(rules.weakest, AROUND) - 1)
    for tone in range(len(expectations)):
        _lower_threshold(bin_map, spectrum, tone, expectations[tone], reach_of(plan.tones[tone].tolerance), near)
    drawing = bin_map.drawing[0]
    drawing.low, drawing.high = len(bin_map.threshold), 0
    for cell in range(TAPS, spectrum.end):
        if bin_map.threshold[cell] <= AROUND:
            drawing.low, drawing.high = min(drawing.low, cell // STRIP), cell // STRIP + 1
    for cell in range(spectrum.zero - 1, spectrum.zero + 2):  # slow hum shows only here, and leaks far
        bin_map.threshold[cell] = min(bin_map.threshold[cell], AROUND)


@inlined
def reach_of(tolerance: float) -> float:
    """Bins from a tone within which the strongest cell of its line lies."""
    return 2 * tolerance + 1


@inlined
def _lower_threshold(
    bin_map: BinMap, spectrum: Spectrum, tone: int, expected: Expectation, reach: float, near: float
) -> None:
    """Around each place where the tone is sought. A wider reach has more noise peaks, and so a higher threshold."""
    threshold, reach = max(near, _NEAR + min(math.log(reach / 2), 2.0)), min(reach, spectrum.window / 2)
    for place in (expected.centre, expected.home, expected.last_seen):
        for number in range(math.ceil(place - reach), math.floor(place + reach) + 1):
            cell = _cell_at(spectrum, number)
            if bin_map.threshold[cell] >= AROUND and bin_map.distance[cell] > reach:
                bin_map.nearest[cell] = tone
            bin_map.threshold[cell] = min(bin_map.threshold[cell], threshold)
