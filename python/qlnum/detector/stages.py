"""Setting the stages up for a tone list, and handing what they have learnt on to a changed one."""

import numpy as np

from ..dsp.compiled import column, fill, records
from ..model.options import Options
from ..model.tones import Tones, counterparts
from .afc import MOST_DOUBT, Afc, move_home
from .association import Sighting
from .back_end import BackEnd, Tally
from .cfar import new_cfar
from .chart import first_cell, new_chart
from .choice import Nesting, Vote
from .crowd import new_crowd
from .duration import new_runs
from .forecast import Forecast
from .front_end import FrontEnd
from .intruder import Intruder
from .knowledge import knowledge
from .level import Level
from .lines import new_lines
from .presence import Belief
from .search import new_search
from .spectrum import new_spectrum

_CROWDED_DOUBT = 0.08  # of the gap between crowded tones, rms: whoever lists them so close knows them this well
_SPARSE = 1.5  # bins between tones: a denser list fits any line at any offset
_ADVICE_REACH = 48.0  # bins: how far off a receiver is looked for without `search`
_ADVICE_SHARE = 0.25  # of the window's bins, and no further; tuned


def build(tones: Tones, window: int, iq: bool, options: Options) -> tuple[FrontEnd, BackEnd]:
    """The state of all stages before the first window. `options` are resolved."""
    setup, listed = knowledge(tones, window, iq, options)
    size, bins = len(tones), tones.freqs * window / tones.samp_rate
    gives_advice = not options.search and np.median(column(listed, "gap")) > _SPARSE
    advice_reach = min(_ADVICE_REACH, _ADVICE_SHARE * window) if gives_advice else 0.0
    spectrum, forecasts = new_spectrum(window, iq), records(Forecast, size)
    front = FrontEnd(
        spectrum,
        new_chart(bins, spectrum, advice_reach),
        new_cfar(size),
        new_lines(size, len(spectrum.real)),
        new_crowd(forecasts),
        new_search(setup[0].search or advice_reach, column(listed, "tolerance").min()),
    )
    back = BackEnd(
        setup=setup,
        tally=records(Tally, 1),
        nesting=records(Nesting, 1),
        runs=new_runs(size, setup[0].span),
        listed=listed,
        tunings=records(Afc, size),
        sightings=records(Sighting, size),
        beliefs=records(Belief, size),
        levels=records(Level, size),
        votes=records(Vote, size),
        intruders=records(Intruder, size),
        forecasts=forecasts,
    )
    doubt = np.where(column(listed, "is_crowded"), _CROWDED_DOUBT * column(listed, "gap"), MOST_DOUBT)
    fill(back.tunings, listed=bins, looseness=np.minimum(doubt / MOST_DOUBT, 1.0))
    move_home(back.tunings, 0.0)
    fill(back.levels, usual=column(listed, "amplitude"))
    fill(back.beliefs, line=setup[0].first_starts / setup[0].first_dwell)
    return front, back


def carry_over(
    old_front: FrontEnd, old: BackEnd, old_tones: Tones, front: FrontEnd, back: BackEnd, tones: Tones
) -> None:
    """A tone keeps its state if its frequency is listed as before, and its level if its amplitude is."""
    pairs = counterparts(old_tones, tones)
    if not pairs:
        return
    same_span = old.setup[0].span == back.setup[0].span
    keeps_offset = bool(back.setup[0].search and old.setup[0].search)
    if keeps_offset:
        applied = front.search.offset[0].applied = old_front.search.offset[0].applied
        move_home(back.tunings, applied)
        if len(front.search.votes) == len(old_front.search.votes):
            front.search.votes[:] = old_front.search.votes
        front.search.offset[0].present_votes = old_front.search.offset[0].present_votes
    looseness = column(back.tunings, "looseness")  # it follows from the new neighbours
    for was, tone in pairs:
        for before, after in (
            (old.tunings, back.tunings),
            (old.sightings, back.sightings),
            (old.beliefs, back.beliefs),
            (old.votes, back.votes),
            (old.intruders, back.intruders),
            (old.runs.tones, back.runs.tones),
            (old_front.cfar.floors, front.cfar.floors),
            (old_front.cfar.colours, front.cfar.colours),
        ):
            after[tone] = before[was]
        if old.listed[was].amplitude == back.listed[tone].amplitude:
            back.levels[tone] = old.levels[was]
        if same_span:
            back.runs.recent[tone] = old.runs.recent[was]
        else:
            back.runs.tones[tone].statistic = 0.0
    fill(back.tunings, looseness=looseness)
    if not keeps_offset:
        fill(back.tunings, home=column(back.tunings, "listed"))
    if old.setup[0].given_floor:
        fill(front.cfar.floors, looks=0.0)
    back.nesting[0], front.cfar.band[0] = old.nesting[0], old_front.cfar.band[0]
    back.tally[0].windows, back.runs.background[0] = old.tally[0].windows, old.runs.background[0]
    recut(front, column(back.tunings, "listed"))
    _carry_forecasts(old_front, front, back, pairs)


def _carry_forecasts(old_front: FrontEnd, front: FrontEnd, back: BackEnd, pairs: list[tuple[int, int]]) -> None:
    for was, tone in pairs:
        if back.listed[tone].is_crowded:  # no other tone's forecast is kept up to date
            back.forecasts[tone] = old_front.crowd.forecasts[was]
    if front.chart.cut[0].first_with_list != old_front.chart.cut[0].first_with_list:
        forget_forecast_phases(back)  # they count from the cut


def forget_forecast_phases(back: BackEnd) -> None:
    """The next window's phases do not follow from the last. How they turn from there on still holds."""
    fill(back.forecasts, amplitude=0j, last=0j)


def recut(front: FrontEnd, listed: np.ndarray) -> None:
    """The listed frequencies have changed to these bins."""
    fill(front.chart.cut, first_with_list=first_cell(listed, front.spectrum), is_drawn=False)
