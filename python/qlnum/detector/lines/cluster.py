"""Tones about a bin apart or less. Free lines cannot tell several of them from one, but the list can.

So the best subset of the tones, pinned at their expected frequencies, competes with the free lines found there.
"""

import math
from typing import NamedTuple

import numpy as np

from ...dsp.compiled import Records, compiled, inlined
from ..odds import TINY, probability, squared
from ..plan import CLUSTERED, Plan
from ..spectrum.cells import TAPS, Spectrum, cell_of, in_band, lay_out, take_out
from ..spectrum.floor import Floor, recent_floor, strip_of
from .fit import Line, Lines, gather, look_aside

_BLOCK = 12  # tones tried together. Blocks overlap by half
_CELLS = math.ceil(_BLOCK * CLUSTERED) + TAPS
_FREE_COST = 4.0  # nats for a line's own choice of frequency: a tone is as expected more often than not
_KNOWN_TO = 0.05  # bins rms at best; a line further from its tone than that allows pays that cost up to twice
_LEAST_PRICE, _MOST_PRICE = -3.0, 7.0  # nats: the most that a tone's past counts for and against it
_DEEPEST = 1e-7  # of the strongest line: a floor is taken as no lower, which keeps the equations well conditioned


class Cluster(NamedTuple):
    """Room for the work on one block."""

    shapes: np.ndarray  # (tones + 1) × 2 × cells: real and imaginary parts. The last is the block with its lines back
    shape: np.ndarray  # 4 × cells
    table: np.ndarray  # 2 × tones × (tones + 1): the normal equations, swept on the tones that are in
    inside: np.ndarray  # for each tone of the block: whether it is in the subset in hand
    best: np.ndarray  # and in the best so far
    ridge: np.ndarray  # the floor over the variance of each tone's amplitude, before this window
    price: np.ndarray  # nats for taking each tone in
    doubt: np.ndarray  # the log-odds of the best subset in which it is flipped


def new_cluster() -> Cluster:
    shapes, table = np.zeros((_BLOCK + 1, 2, _CELLS)), np.zeros((2, _BLOCK, _BLOCK + 1))
    return Cluster._make([shapes, np.zeros((4, _CELLS)), table, *np.zeros((2, _BLOCK), bool), *np.zeros((3, _BLOCK))])


@compiled
def resolve(cluster: Cluster, lines: Lines, spectrum: Spectrum, floor: Floor, plan: Plan, expected: Records) -> bool:
    """Pin lines to clustered tones where that explains the window better. Returns whether it did anywhere."""
    order, start, has_changed = plan.ascending, 0, False
    while start < len(order) - 1 and lines.count[0]:
        end = start + 1
        while end - start < _BLOCK and plan.tones[order[end - 1]].joins_next:
            end += 1
        if end - start > 1:
            has_changed |= _resolve_block(cluster, lines, spectrum, floor, order[start:end], expected)
        start = end - _BLOCK // 2 if plan.tones[order[end - 1]].joins_next else end
    return has_changed


@compiled
def _resolve_block(
    cluster: Cluster, lines: Lines, spectrum: Spectrum, floor: Floor, tones: np.ndarray, expected: Records
) -> bool:
    """Replace the lines among these tones by their best subset, if that costs fewer nats. Returns whether it did."""
    size, strongest, was_pinned, cells = len(tones), 0.0, False, cluster.shapes[len(tones)]
    for index in range(lines.count[0]):
        if _owner(lines.found[index], tones, expected) >= 0:
            strongest = max(strongest, squared(lines.found[index].amplitude))
            was_pinned |= lines.found[index].pinned_to >= 0
    low, high = cell_of(spectrum, expected[tones[0]].frequency), cell_of(spectrum, expected[tones[-1]].frequency)
    if not strongest or high < low:
        return False
    first, count = low - TAPS // 2, min(high - low + TAPS + 1, _CELLS)
    noise = max(recent_floor(floor, strip_of(floor, (low + high) // 2)), _DEEPEST * strongest)
    shape = cluster.shape[:, :count]
    for k in range(count):
        cells[0, k], cells[1, k] = spectrum.real[first + k], spectrum.imag[first + k]
    free_cost = _overlap(cells, cells, count) / noise
    for index in range(lines.count[0]):
        line = lines.found[index]
        tone = _owner(line, tones, expected)
        if tone >= 0:
            error = (line.frequency - expected[tone].frequency) ** 2 / (2 * (expected[tone].variance + _KNOWN_TO**2))
            free_cost += (
                _FREE_COST + min(error, _FREE_COST) + _price(expected[tone].prior) + math.log1p(strongest / noise)
            )
            lay_out(shape, spectrum, line.frequency, first)
            for k in range(count):
                cells[0, k] += line.amplitude.real * shape[0, k]
                cells[1, k] += line.amplitude.imag * shape[1, k]
    for row in range(size):
        lay_out(shape, spectrum, in_band(expected[tones[row]].frequency, spectrum.window, spectrum.iq), first)
        for k in range(count):
            cluster.shapes[row, 0, k], cluster.shapes[row, 1, k] = shape[0, k], shape[1, k]
    _set_up(cluster, tones, expected, count, noise, strongest)
    if _overlap(cells, cells, count) / noise - _best_subset(cluster, size, noise) > free_cost and not was_pinned:
        return False
    _replace(lines, spectrum, cluster, tones, expected, noise)
    return True


@inlined
def _owner(line: Line, tones: np.ndarray, expected: Records) -> int:
    """The tone of the block that a line is pinned to, or else is nearest to if it stands among them; or −1."""
    owner, least = -1, CLUSTERED / 2
    for tone in tones:
        distance = abs(line.frequency - expected[tone].frequency)
        if line.pinned_to == tone or (line.pinned_to < 0 and distance < least):
            owner, least = tone, distance
    return owner


@inlined
def _price(prior: float) -> float:
    """Nats against a tone that is on with the probability `prior`."""
    return min(max(math.log((1 - prior + TINY) / (prior + TINY)), _LEAST_PRICE), _MOST_PRICE)


@inlined
def _overlap(one: np.ndarray, other: np.ndarray, count: int) -> float:
    return _dot(one[0], other[0], count) + _dot(one[1], other[1], count)


@inlined
def _dot(one: np.ndarray, other: np.ndarray, count: int) -> float:
    total = 0.0
    for k in range(count):
        total += one[k] * other[k]
    return total


@compiled
def _set_up(cluster: Cluster, tones: np.ndarray, expected: Records, count: int, noise: float, strongest: float) -> None:
    """The normal equations with no tone in. An amplitude is near its forecast, or else up to `strongest`."""
    size = len(tones)
    for row in range(size):
        tone = expected[tones[row]]
        variance = max(tone.phasor_variance, noise) if tone.phasor else strongest + noise
        cluster.ridge[row], cluster.price[row] = max(noise / variance, _DEEPEST), _price(tone.prior)
        cluster.price[row] += squared(tone.phasor) * cluster.ridge[row] / noise
        cluster.best[row], cluster.inside[row] = tone.prior > 0.5, False
        for part in range(2):
            for other in range(size + 1):
                cluster.table[part, row, other] = _dot(cluster.shapes[row, part], cluster.shapes[other, part], count)
            cluster.table[part, row, row] += cluster.ridge[row]
            cluster.table[part, row, size] += cluster.ridge[row] * (tone.phasor.imag if part else tone.phasor.real)


@compiled
def _best_subset(cluster: Cluster, size: int, noise: float) -> float:
    """Climb from the last window's tones, from none, from all, and from the best of those. Returns its log-odds."""
    score, best_score = 0.0, -math.inf
    for start in range(4):
        for row in range(size):
            if cluster.inside[row] != (start == 2 if 0 < start < 3 else cluster.best[row]):
                score += _flip(cluster, size, row, noise)
        score += _climb(cluster, size, noise)
        if score > best_score:
            best_score = score
            for row in range(size):
                cluster.best[row] = cluster.inside[row]
    return score


@compiled
def _climb(cluster: Cluster, size: int, noise: float) -> float:
    """Flip one tone, or two neighbours, while that pays. Leaves in `doubt` how nearly each tone's best pair did."""
    score = 0.0
    for _ in range(2 * size):
        best, one, two = 0.0, -1, -1
        for row in range(size):
            gain = _gain(cluster, row, -1, size, noise)
            if gain > best:
                best, one = gain, row
        stuck = size if one < 0 else 0
        for row in range(stuck):
            gain = _gain(cluster, row, -1, size, noise)
            cluster.doubt[row] = gain
            for other in range(max(row - 2, 0), row):
                both = gain + _gain(cluster, other, row, size, noise)
                cluster.doubt[row] = max(cluster.doubt[row], both)
                cluster.doubt[other] = max(cluster.doubt[other], both)
                if both > best:
                    best, one, two = both, row, other
        if one < 0:
            break
        score += _flip(cluster, size, one, noise)
        if two >= 0:
            score += _flip(cluster, size, two, noise)
    return score


@inlined
def _gain(cluster: Cluster, row: int, after: int, size: int, noise: float) -> float:
    """What flipping a tone adds to the log-odds, `after` flipping another unless that is −1."""
    explained, pivots, table = 0.0, 1.0, cluster.table
    for part in range(2):
        pivot, value = table[part, row, row], table[part, row, size]
        if after >= 0:
            share = table[part, row, after] / table[part, after, after]
            pivot, value = pivot - share * table[part, after, row], value - share * table[part, after, size]
        pivot = max(pivot, _DEEPEST**2)
        explained, pivots = explained + value**2 / pivot, pivots * pivot
    if cluster.inside[row]:
        return cluster.price[row] - explained / noise - math.log(math.sqrt(pivots) * cluster.ridge[row])
    return explained / noise - math.log(math.sqrt(pivots) / cluster.ridge[row]) - cluster.price[row]


@compiled
def _flip(cluster: Cluster, size: int, row: int, noise: float) -> float:
    """Take a tone in or out, by exchanging its row and column."""
    gain = _gain(cluster, row, -1, size, noise)
    for part in range(2):
        table = cluster.table[part]
        pivot = max(table[row, row], _DEEPEST**2)
        for other in range(size):
            if other != row:
                share = table[other, row] / pivot
                for column in range(size + 1):
                    table[other, column] -= share * table[row, column]
                table[other, row] = -share
        for column in range(size + 1):
            table[row, column] /= pivot
        table[row, row] = 1 / pivot
    cluster.inside[row] = not cluster.inside[row]
    return gain


@compiled
def _replace(
    lines: Lines, spectrum: Spectrum, cluster: Cluster, tones: np.ndarray, expected: Records, noise: float
) -> None:
    """Put the competing lines back, and take the best subset out in their place."""
    size, kept, table = len(tones), 0, cluster.table
    for index in range(lines.count[0]):
        line = lines.found[index]
        if _owner(line, tones, expected) >= 0:
            take_out(spectrum, line.frequency, -line.amplitude, line.floor)
            lines.taken[cell_of(spectrum, line.frequency)] = math.nan
        else:
            lines.found[kept] = line
            kept += 1
    lines.count[0] = kept
    for row in range(size):
        if cluster.inside[row] and lines.count[0] < len(lines.found):
            line, lines.count[0] = lines.found[lines.count[0]], lines.count[0] + 1
            line.frequency = in_band(expected[tones[row]].frequency, spectrum.window, spectrum.iq)
            line.amplitude, line.floor = complex(table[0, row, size], table[1, row, size]), noise
            line.gain = max((table[0, row, row] + table[1, row, row]) / 2, _DEEPEST)
            line.pinned_to, line.doubt = tones[row], probability(cluster.doubt[row])
            take_out(spectrum, line.frequency, line.amplitude, noise)
    for index in range(kept, lines.count[0]):  # where each would go if it were let
        line = lines.found[index]
        gather(lines, spectrum, line)
        look_aside(lines, line, line.amplitude)
        line.frequency_gain *= line.gain
