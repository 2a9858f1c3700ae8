"""A chart of the spectrum: which tone is nearest to each cell, and how strong a line there must be to matter."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..dsp.compiled import Records, compiled, inlined, records
from .afc import around
from .knowledge import TOLERANCE_LIMIT, Setup
from .spectrum import LISTED, UNUSABLE, Spectrum

_NEAR_BAR = 5.0  # times the floor, for a line that may be a tone: well under any threshold, and 2 % of noise
_SEARCH_BAR = 12.0  # the same where only `search` could make it one
FOREIGN_BAR = 20.0  # the least for any other line: noise exceeds it in 1e-5 of cells, with a floor from 12 cells
_LEAK = 5.0  # times the distance²: a weaker line leaks under half the floor into the tone
_GUARD = 1.2  # bins on each side of a tone that are not used as reference cells
_ON_DC = 0.5  # bins: a tone this near to 0 Hz cannot be told from the receiver's DC spike, and so includes it
_STALE = 0.5  # bins that a tone may move before the chart is drawn again
_LOBE = 1.0  # bins from a line within which its strongest cell lies
_USUAL_REACH = 2.0  # bins around a tone at the default tolerance; for a wider reach, the bar rises by the log of that
_FEW_SAMPLES = 16  # a real window up to this long cannot spare its Nyquist cell as a reference cell; tuned


@dataclass
class Cut:
    first: int = 0  # the bin of cell 0
    first_with_list: int = 0  # the same while the tones are where they are listed
    advice_reach: float = 0.0  # bins within which lines are found for the advice to use `search`
    is_drawn: bool = False


class Chart(NamedTuple):
    cut: Records  # one
    places: np.ndarray  # for each tone: where it was expected when the chart was drawn
    ascending: np.ndarray  # the tones by place
    rank: np.ndarray  # each tone's position in that
    nearest: np.ndarray  # for each cell: a tone
    bar: np.ndarray  # for each cell: the power over that tone's floor from which a peak is taken for a line


def new_chart(listed: np.ndarray, spectrum: Spectrum, advice_reach: float) -> Chart:
    cut, cells = records(Cut, 1), len(spectrum.real)
    cut[0].advice_reach, cut[0].first_with_list = advice_reach, first_cell(listed, spectrum)
    order = np.arange(len(listed))
    return Chart(cut, np.zeros(len(listed)), order, order.copy(), np.zeros(cells, np.int16), np.zeros(cells, "f4"))


def first_cell(listed: np.ndarray, spectrum: Spectrum) -> int:
    """The bin in the middle of the widest gap between the tones."""
    ordered = np.sort(listed % spectrum.window)
    gaps = np.diff(ordered, append=ordered[0] + spectrum.window)
    return round(ordered[gaps.argmax()] + gaps.max() / 2 + 0.5) if spectrum.iq else 0


@inlined
def place_of(chart: Chart, spectrum: Spectrum, frequency: float) -> float:
    """Bins from cell 0, for a frequency in bins."""
    return around(frequency - chart.cut[0].first, spectrum.window, spectrum.iq)


@inlined
def frequency_of(chart: Chart, spectrum: Spectrum, place: float, near: float) -> float:
    """The inverse: of the frequencies that fall on `place`, the one closest to `near`."""
    frequency = place + chart.cut[0].first
    if not spectrum.iq:
        return frequency
    return frequency - spectrum.window * math.floor((frequency - near) / spectrum.window + 0.5)


@compiled
def keep_up(chart: Chart, spectrum: Spectrum, setup: Setup, listed: Records, tunings: Records) -> None:
    """Draw the chart again if the tones have moved."""
    cut, shift = chart.cut[0], 0.0
    for tone in range(len(tunings)):
        shift += (tunings[tone].expected - tunings[tone].listed) / len(tunings)
        if setup.tracks or setup.search:
            cut.is_drawn &= abs(place_of(chart, spectrum, tunings[tone].expected) - chart.places[tone]) < _STALE
    if cut.is_drawn:
        return
    cut.is_drawn, cut.first = True, cut.first_with_list + round(shift) if spectrum.iq else 0
    for tone in range(len(tunings)):
        chart.places[tone] = place_of(chart, spectrum, tunings[tone].expected)
    _sort(chart)
    _draw_distances(chart, spectrum)
    for tone in range(len(tunings)):
        tuning, reach = tunings[tone], TOLERANCE_LIMIT * listed[tone].tolerance + _LOBE
        if setup.search:
            _lower_bar(chart, spectrum, tuning.listed, setup.search + reach, _SEARCH_BAR, -1)
        for frequency in (tuning.home, tuning.herded, tuning.last_seen, tuning.expected):
            _lower_bar(chart, spectrum, frequency, reach, _NEAR_BAR + max(0.0, math.log(reach / _USUAL_REACH)), tone)


@compiled
def _sort(chart: Chart) -> None:
    """Order the tones by place. An insertion sort needs no memory, and the order seldom changes."""
    order = chart.ascending
    for done in range(1, len(order)):
        while done and chart.places[order[done - 1]] > chart.places[order[done]]:
            order[done - 1], order[done] = order[done], order[done - 1]
            done -= 1
    for rank in range(len(order)):
        chart.rank[order[rank]] = rank


@compiled
def _draw_distances(chart: Chart, spectrum: Spectrum) -> None:
    """Set each cell's nearest tone, its bar for foreign lines, its marks and its weight."""
    order, rank, dc = chart.ascending, 0, -chart.cut[0].first % spectrum.window
    for cell in range(len(chart.bar)):
        while rank + 1 < len(order) and chart.places[order[rank]] + chart.places[order[rank + 1]] < 2 * cell:
            rank += 1
        distance = abs(chart.places[order[rank]] - cell)
        chart.nearest[cell] = order[rank]
        chart.bar[cell] = max(FOREIGN_BAR, _LEAK * distance**2 if distance > chart.cut[0].advice_reach else 0.0)
        spectrum.marks[cell], spectrum.weight[cell] = LISTED if distance < _GUARD else 0, 1.0
        if not spectrum.iq and (cell == 0 or 2 * cell == spectrum.window):
            spectrum.weight[cell] = math.sqrt(0.5)
            if cell == 0 or spectrum.window > _FEW_SAMPLES:
                spectrum.marks[cell] |= UNUSABLE
        if cell == dc and distance >= _ON_DC:
            spectrum.marks[cell], spectrum.weight[cell] = UNUSABLE, 0.0


@compiled
def _lower_bar(chart: Chart, spectrum: Spectrum, frequency: float, reach: float, bar: float, tone: int) -> None:
    """Around a frequency. Cells that no tone has claimed yet go to `tone`, unless that is −1."""
    place = place_of(chart, spectrum, frequency)
    for step in range(math.ceil(place - reach), math.floor(place + reach) + 1):
        cell = step % spectrum.window if spectrum.iq else step
        if 0 <= cell < len(chart.bar):
            if tone >= 0 and abs(chart.places[chart.nearest[cell]] - cell) > reach:
                chart.nearest[cell] = tone
            chart.bar[cell] = min(chart.bar[cell], bar)


@inlined
def is_searched(chart: Chart, place: float) -> bool:
    """Whether some offset could put a tone there."""
    highest = FOREIGN_BAR if chart.cut[0].advice_reach else _SEARCH_BAR
    return chart.bar[min(max(round(place), 0), len(chart.bar) - 1)] <= highest
