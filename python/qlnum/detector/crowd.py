"""Tones about a bin apart or less. Free lines cannot tell several of them from one, but the list can.

So the best subset of the tones, pinned at their expected frequencies, competes with the free lines found there.
"""

import math
from typing import NamedTuple

import numpy as np

from ..dsp.compiled import Records, compiled
from .cfar import Cfar
from .chart import Chart, place_of
from .knowledge import CROWDED
from .lines import Lines, copy_line, mark, nearest_tone
from .odds import probability
from .spectrum import TAPS, Spectrum, power_of, shape_near, take_out

_BLOCK = 12  # tones tried together. Blocks overlap by half
_MARGIN = 3  # cells beyond a block's outer tones that go into its fit
_CELLS = math.ceil(_BLOCK * CROWDED) + 2 * _MARGIN + TAPS
_OWN = 0.8  # bins beyond its outer tones within which a free line competes
_FREE_COST = 4.0  # nats for a line's own choice of frequency: a tone is as expected more often than not
_KNOWN_TO = 0.05  # bins rms at best; a line further from its tone than that allows pays that cost up to twice
_LEAST_PRICE, _MOST_PRICE = -3.0, 7.0  # nats: the most that a tone's past counts for and against it
_LEAST_PRIOR = 1e-9  # keeps the log of the prior odds finite, far beyond those prices
_FLIPS = 4  # for each tone of a block, after which a climb is cut off; tuned
_PAIR_REACH = 2  # tones: two that are further apart in the block are not flipped together; tuned
_LEAST_GAIN = 1e-6  # nats: a flip must pay more than rounding does, or it could be undone for ever
_LEAST_PIVOT = 1e-12  # of a shape's energy: rounding may leave less, or under 0, of one that the others explain
_FROM_LAST, _FROM_NONE, _FROM_ALL, _FROM_BEST = range(4)  # where the climbs start


class Crowd(NamedTuple):
    cells: np.ndarray  # 2 × cells: the block's real and imaginary parts, with its lines put back
    shapes: np.ndarray  # 2 × tones × cells
    table: np.ndarray  # 2 × tones × (tones + 1): the normal equations, swept on the tones that are in
    inside: np.ndarray  # for each tone of the block: whether it is in the subset in hand
    best: np.ndarray  # and in the best so far
    ridge: np.ndarray  # the floor over the variance of each tone's amplitude, before this window
    price: np.ndarray  # nats for taking each tone in
    doubt: np.ndarray  # the log-odds of the best subset in which it is flipped
    pull: np.ndarray  # 2 × tones: the ridge times the forecast
    forecasts: Records  # for each tone of the list


def new_crowd(forecasts: Records) -> Crowd:
    return Crowd(
        cells=np.zeros((2, _CELLS)),
        shapes=np.zeros((2, _BLOCK, _CELLS)),
        table=np.zeros((2, _BLOCK, _BLOCK + 1)),
        inside=np.zeros(_BLOCK, bool),
        best=np.zeros(_BLOCK, bool),
        ridge=np.zeros(_BLOCK),
        price=np.zeros(_BLOCK),
        doubt=np.zeros(_BLOCK),
        pull=np.zeros((2, _BLOCK)),
        forecasts=forecasts,
    )


@compiled
def resolve(
    crowd: Crowd, lines: Lines, spectrum: Spectrum, chart: Chart, cfar: Cfar,
    listed: Records, tunings: Records, beliefs: Records,
) -> bool:  # fmt: skip
    """Pin lines to crowded tones where that explains the window better. Returns whether it did anywhere."""
    order, start, changed = chart.ascending, 0, False
    while start < len(order) - 1:
        end = start + 1
        while end < len(order) and end - start < _BLOCK and _crowds(chart, listed, order[end - 1], order[end]):
            end += 1
        if end - start > 1:
            changed |= _resolve_block(crowd, lines, spectrum, chart, cfar, tunings, beliefs, order[start:end])
        start = end - _BLOCK // 2 if end - start == _BLOCK and end < len(order) else end
    return changed


@compiled
def _crowds(chart: Chart, listed: Records, lower: int, upper: int) -> bool:
    """Whether two neighbouring tones are close, and may be on together."""
    share_a_group = 0 <= listed[lower].group == listed[upper].group
    return chart.places[upper] - chart.places[lower] < CROWDED and not share_a_group


@compiled
def _resolve_block(
    crowd: Crowd, lines: Lines, spectrum: Spectrum, chart: Chart, cfar: Cfar,
    tunings: Records, beliefs: Records, tones: np.ndarray,
) -> bool:  # fmt: skip
    """Replace the lines among these tones by their best subset, if that costs fewer nats. Returns whether it did."""
    size, low, high = len(tones), chart.places[tones[0]], chart.places[tones[-1]]
    cell_count = min(max(math.ceil(high) - math.floor(low) + 1 + 2 * _MARGIN, TAPS), len(spectrum.real))
    first = max(0, min(math.floor(low) - _MARGIN, len(spectrum.real) - cell_count))
    floor = cfar.floors[tones[size // 2]].rough
    for k in range(cell_count):
        crowd.cells[0, k], crowd.cells[1, k] = spectrum.real[first + k], spectrum.imag[first + k]
    free_cost, rivals, was_pinned, strongest = _energy(crowd, cell_count) / floor, 0, False, 0.0
    for index in range(lines.count[0]):
        line = lines.found[index]
        if _competes(chart, tones, line.place, line.tone):
            rivals, was_pinned, strongest = (
                rivals + 1,
                was_pinned | line.is_pinned,
                max(strongest, power_of(line.amplitude)),
            )
    if not rivals:
        return False
    for index in range(lines.count[0]):
        line = lines.found[index]
        if _competes(chart, tones, line.place, line.tone):
            owner = nearest_tone(chart, line.place)
            error = line.place - place_of(chart, spectrum, tunings[owner].expected)
            free_cost += _FREE_COST + min(error**2 / (2 * (tunings[owner].variance + _KNOWN_TO**2)), _FREE_COST)
            free_cost += _price(beliefs[owner].prior) + math.log1p(strongest / floor)
            _lay_out(crowd, spectrum, 0, line.place, first, cell_count)
            for k in range(cell_count):
                crowd.cells[0, k] += line.amplitude.real * crowd.shapes[0, 0, k]
                crowd.cells[1, k] += line.amplitude.imag * crowd.shapes[1, 0, k]

    for row in range(size):
        belief = beliefs[tones[row]]
        _lay_out(crowd, spectrum, row, place_of(chart, spectrum, tunings[tones[row]].expected), first, cell_count)
        crowd.ridge[row], crowd.price[row] = floor / (strongest + floor), _price(belief.prior)
        crowd.best[row], forecast = belief.prior > 0.5, crowd.forecasts[tones[row]]
        if forecast.amplitude:
            crowd.ridge[row] = floor / forecast.variance
            crowd.price[row] += power_of(forecast.amplitude) / forecast.variance
        pull = crowd.ridge[row] * forecast.amplitude
        crowd.pull[0, row], crowd.pull[1, row] = pull.real, pull.imag
    pinned_cost = _energy(crowd, cell_count) / floor - _best_subset(crowd, size, cell_count, floor)
    if pinned_cost > free_cost and not was_pinned:
        return False
    _replace(crowd, lines, spectrum, chart, tunings, tones, floor)
    return True


@compiled
def _competes(chart: Chart, tones: np.ndarray, place: float, pinned_to: int) -> bool:
    """Whether a line stands among these tones, or is pinned to one of them."""
    if pinned_to >= 0:
        return chart.rank[tones[0]] <= chart.rank[pinned_to] <= chart.rank[tones[-1]]
    return chart.places[tones[0]] - _OWN < place < chart.places[tones[-1]] + _OWN


@compiled
def _price(prior: float) -> float:
    """Nats against a tone that is on with the probability `prior`."""
    return min(max(math.log((1 - prior + _LEAST_PRIOR) / (prior + _LEAST_PRIOR)), _LEAST_PRICE), _MOST_PRICE)


@compiled
def _energy(crowd: Crowd, count: int) -> float:
    total = 0.0
    for k in range(count):
        total += crowd.cells[0, k] ** 2 + crowd.cells[1, k] ** 2
    return total


@compiled
def _lay_out(crowd: Crowd, spectrum: Spectrum, row: int, place: float, first: int, count: int) -> None:
    """Fill a row of `shapes` with a line at `place`, over `count` cells from `first` on."""
    for done in range(0, count, TAPS):
        part = min(TAPS, count - done)
        shape_near(spectrum, place, first + done, part)
        for k in range(part):
            crowd.shapes[0, row, done + k], crowd.shapes[1, row, done + k] = spectrum.shape[0, k], spectrum.shape[1, k]


@compiled
def _best_subset(crowd: Crowd, size: int, count: int, floor: float) -> float:
    """Climb from the last window's tones, from none and from all. Returns the best log-odds, with the table there."""
    table = crowd.table
    for part in range(2):
        for row in range(size):
            for other in range(size + 1):
                vector, total = crowd.shapes[part, other] if other < size else crowd.cells[part], 0.0
                for k in range(count):
                    total += crowd.shapes[part, row, k] * vector[k]
                table[part, row, other] = total
            table[part, row, row] += crowd.ridge[row]
            table[part, row, size] += crowd.pull[part, row]
    crowd.inside[:] = False
    score, best_score = 0.0, -math.inf
    for start in (_FROM_LAST, _FROM_NONE, _FROM_ALL, _FROM_BEST):  # the last only brings the table back there
        for row in range(size):
            is_wanted = crowd.best[row] if start in (_FROM_LAST, _FROM_BEST) else start == _FROM_ALL
            if crowd.inside[row] != is_wanted:
                score += _flip(crowd, size, row, floor)
        score += _climb(crowd, size, floor)
        if score > best_score:
            best_score = score
            for row in range(size):
                crowd.best[row] = crowd.inside[row]
    return score


@compiled
def _climb(crowd: Crowd, size: int, floor: float) -> float:
    """Flip one tone or two while that pays. Leaves in `doubt` how nearly each tone's best pair did."""
    score = 0.0
    for _ in range(_FLIPS * size):
        best, one, two = _LEAST_GAIN, -1, -1
        for row in range(size):
            gain = _gain(crowd, row, -1, size, floor)
            if gain > best:
                best, one = gain, row
        if one < 0:
            crowd.doubt[:] = -math.inf
            for row in range(size):
                gain = _gain(crowd, row, -1, size, floor)
                if crowd.pull[0, row] or crowd.pull[1, row]:  # its amplitude is no longer the window's word alone
                    crowd.doubt[row] = gain
                for other in range(max(row - _PAIR_REACH, 0), row):
                    both = gain + _gain(crowd, other, row, size, floor)
                    crowd.doubt[row], crowd.doubt[other] = max(crowd.doubt[row], both), max(crowd.doubt[other], both)
                    if both > best:
                        best, one, two = both, row, other
        if one < 0:
            break
        score += _flip(crowd, size, one, floor)
        if two >= 0:
            score += _flip(crowd, size, two, floor)
    return score


@compiled
def _gain(crowd: Crowd, row: int, after: int, size: int, floor: float) -> float:
    """What flipping a tone adds to the log-odds, `after` flipping another unless that is −1."""
    explained, pivots = 0.0, 1.0
    for part in range(2):
        table = crowd.table[part]
        pivot, value = table[row, row], table[row, size]
        if after >= 0:
            share = table[row, after] / table[after, after]
            pivot, value = pivot - share * table[after, row], value - share * table[after, size]
        pivot = max(pivot, _LEAST_PIVOT)
        explained, pivots = explained + value**2 / pivot, pivots * pivot
    if crowd.inside[row]:
        return crowd.price[row] - explained / floor - math.log(math.sqrt(pivots) * crowd.ridge[row])
    return explained / floor - math.log(math.sqrt(pivots) / crowd.ridge[row]) - crowd.price[row]


@compiled
def _flip(crowd: Crowd, size: int, row: int, floor: float) -> float:
    """Take a tone in or out, by exchanging its row and column."""
    gain = _gain(crowd, row, -1, size, floor)
    for part in range(2):
        table = crowd.table[part]
        pivot = max(table[row, row], _LEAST_PIVOT)
        for other in range(size):
            if other != row:
                share = table[other, row] / pivot
                for column in range(size + 1):
                    table[other, column] -= share * table[row, column]
                table[other, row] = -share
        for column in range(size + 1):
            table[row, column] /= pivot
        table[row, row] = 1 / pivot
    crowd.inside[row] = not crowd.inside[row]
    return gain


@compiled
def _replace(
    crowd: Crowd, lines: Lines, spectrum: Spectrum, chart: Chart, tunings: Records, tones: np.ndarray, floor: float
) -> None:
    """Put the competing lines back, and take the best subset out in their place."""
    size, kept, table = len(tones), 0, crowd.table
    for index in range(lines.count[0]):
        line = lines.found[index]
        if _competes(chart, tones, line.place, line.tone):
            take_out(spectrum, line.place, -line.amplitude, line.floor)
            mark(spectrum, line.place, False)
        else:
            copy_line(line, lines.found[kept])
            kept += 1
    for row in range(size):
        if crowd.inside[row] and kept < len(lines.found):
            line, kept = lines.found[kept], kept + 1
            line.place, line.floor = place_of(chart, spectrum, tunings[tones[row]].expected), floor
            line.amplitude = complex(table[0, row, size], table[1, row, size])
            line.gain = (table[0, row, row] + table[1, row, row]) / 2
            line.tone, line.is_pinned, line.doubt = tones[row], True, probability(crowd.doubt[row])
            take_out(spectrum, line.place, line.amplitude, floor)
    lines.count[0] = kept
    for index in range(kept):
        mark(spectrum, lines.found[index].place, True)
