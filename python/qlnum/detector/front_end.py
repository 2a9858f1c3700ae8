"""From a window's DFT to a sighting for each tone, and the loop over windows. docs/detector.md has the model."""

import math
from typing import NamedTuple

import numpy as np

from ..dsp.compiled import compiled, entry_point
from . import afc, association, cfar, chart, crowd, lines, search, sidebands, spectrum
from .back_end import BackEnd, Rows, judge
from .knowledge import Setup

_IN_TUNE = 16  # windows in a row in which a tone is found as listed, after which no advice is needed
_CROWD_PASSES = 2  # the second is against the floor that the first has uncovered


class FrontEnd(NamedTuple):
    """The stages' state."""

    spectrum: spectrum.Spectrum
    chart: chart.Chart
    cfar: cfar.Cfar
    lines: lines.Lines
    crowd: crowd.Crowd
    search: search.Search


@entry_point
def detect(front: FrontEnd, back: BackEnd, spectra: np.ndarray, scales: np.ndarray, rows: Rows) -> None:
    """Decide windows from their DFTs, which are to be multiplied by `scales`."""
    setup = back.setup[0]
    for row in range(len(spectra)):
        _find_lines(front, back, setup, spectra[row], scales[row])
        _sight(front, back, setup, spectra[row], scales[row])
        judge(back, rows, row)
        _steer(front, back, setup)
        rows.floor[row] = 0.0
        for floor in front.cfar.floors:
            rows.floor[row] += floor.mean / len(front.cfar.floors)


@compiled
def _find_lines(front: FrontEnd, back: BackEnd, setup: Setup, bins: np.ndarray, scale: float) -> None:
    """Load a window, take its lines out, and pin those in crowds to their tones."""
    cells, window_lines, tally = front.spectrum, front.lines, back.tally[0]
    for attempt in range(2):  # again if `search` has moved the tones
        chart.keep_up(front.chart, cells, setup, back.listed, back.tunings)
        tally.power = spectrum.load(cells, bins, scale, front.chart.cut[0].first)
        cfar.begin(front.cfar, tally.power)
        lines.find(window_lines, cells, front.chart, front.cfar, setup)
        if attempt or not _moves_tones(front, back, setup):
            break
    if not setup.is_crowded:
        return
    for _ in range(_CROWD_PASSES):
        if not crowd.resolve(
            front.crowd, window_lines, cells, front.chart, front.cfar, back.listed, back.tunings, back.beliefs
        ):
            break
        cfar.measure(front.cfar, cells, front.chart, setup)


@compiled
def _moves_tones(front: FrontEnd, back: BackEnd, setup: Setup) -> bool:
    """Let the lines vote on a shared offset, and act on the winner."""
    cells, window_lines = front.spectrum, front.lines
    if not setup.search:
        if not front.chart.cut[0].advice_reach:
            return False
        for belief in back.beliefs:
            if belief.log_odds > 0:  # a tone was just found as listed
                search.forget_measurement(front.search.offset[0])
                return False
    winner = search.vote(front.search, window_lines, cells, front.chart, front.cfar, setup, back.listed, back.tunings)
    if not setup.search:
        search.advise(front.search, window_lines, cells, front.chart, back.listed, back.tunings, winner)
    elif not math.isnan(winner):
        search.move(front.search, front.chart, back.tunings, winner)
        return True
    return False


@compiled
def _sight(front: FrontEnd, back: BackEnd, setup: Setup, bins: np.ndarray, scale: float) -> None:
    """Average the floors, and turn the lines into a sighting for each tone."""
    cells, window_lines, tally = front.spectrum, front.lines, back.tally[0]
    cfar.average(front.cfar, cells, setup, spectrum.leftover(cells), window_lines.count[0])
    known = back.listed, back.tunings, back.beliefs, back.levels
    association.sight(back.sightings, window_lines, cells, front.chart, front.cfar, setup, *known)
    if not (setup.duration or setup.knows_tolerance):  # either says that the tone is a line
        sidebands.claim(back.sightings, bins, scale, front.cfar, setup, back.listed, back.tunings)
    tally.foreign = 0.0
    if setup.alone:
        for index in range(window_lines.count[0]):
            if window_lines.found[index].tone < 0:
                tally.foreign += spectrum.power_of(window_lines.found[index].amplitude)


@compiled
def _steer(front: FrontEnd, back: BackEnd, setup: Setup) -> None:
    """Move the tones on to the next window, and stop looking for advice once none is needed."""
    cut = front.chart.cut[0]
    if setup.search:
        search.follow(front.search, back.tunings)
    if cut.advice_reach:
        for tuning in back.tunings:
            if tuning.run >= _IN_TUNE or front.search.offset[0].is_advice:
                cut.advice_reach, cut.is_drawn = 0.0, False
    afc.predict(back.tunings, setup.tracks)
