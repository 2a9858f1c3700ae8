"""The noise floor under each strip of cells, for a constant false-alarm rate.

It is worked out from the cells' magnitudes: their mean is nearly Gaussian, and a stray line lifts it little.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...dsp.batch import NO_POWER
from ...dsp.compiled import Records, inlined, records
from .cells import STRIP, TAPS, Spectrum

SIDE = TAPS // STRIP  # strips on each side that go into a floor: 20 cells know it to 1 dB, and follow its colour
STALE = 4.0  # a ratio of floors that chance does not reach
_SPLATTER = 250.0  # a ratio of floors that a line's own keying or speech seldom makes: 24 dB
_SPREAD = 4 / math.pi - 1  # the variance of the magnitude of noise, over its mean squared
_EDGE = 1.25  # the ratio to a floor two strips on, from which the one here begins to lack power; by simulation
_MOST_EDGE_LOSS = 8.0  # with two thirds of its cells in the stop band
_MOST_LOOKS = 400.0  # cells over which a steady floor is averaged: 0.2 dB
_CHANGE = 3.5  # standard deviations from the average at which that starts afresh
_LEAST_CHANGE = 0.05  # of the magnitude: smaller steps of the whole band are averaged
_UNREST_LOSS = 0.65  # of its looks, for a floor that changed in the last four windows: speech has a longer tail
_STEADY, _STEADY_S = 16.0, 0.7  # windows, and seconds within 64 windows, that no vowel and few chords hold a floor for
_ROUNDING = 1e-11  # of the window's power: float32 leaves no floor below this


@dataclass
class Band:
    """The strips that have a floor. Cells beyond them take the nearest."""

    low: int = 0
    high: int = 0
    is_known: bool = False
    least: float = 0.0  # the lowest floor that this window can show
    lowest: float = 0.0  # and the lowest that it does


class Floor(NamedTuple):
    """For each strip, but for the first."""

    band: Records  # one
    power: np.ndarray  # of the noise in one cell
    looks: np.ndarray  # how many cells that is known from
    past: np.ndarray  # its root up to the last window, and the same count for that
    past_looks: np.ndarray
    unrest: np.ndarray  # the share of recent windows in which it changed
    age: np.ndarray  # windows since it last did
    quiet: np.ndarray  # the lowest power since it was last steady
    sums: np.ndarray  # 4 × strips, of this window: magnitudes and cells in the strip; their mean, and cells around it


def new_floor(spectrum: Spectrum) -> Floor:
    size = len(spectrum.real) // STRIP
    return Floor._make([records(Band, 1), *np.zeros((6, size)), np.full(size, math.inf), np.zeros((4, size))])


@inlined
def strip_of(floor: Floor, cell: int) -> int:
    return min(max(cell // STRIP, floor.band[0].low), floor.band[0].high - 1)


@inlined
def cover(floor: Floor, low: int, high: int) -> None:
    """Have a floor for these strips at least. A wider band starts afresh, so it comes with room to spare."""
    band = floor.band[0]
    if low < band.low or high > band.high:
        band.low, band.high = max(low - TAPS, SIDE), min(high + TAPS, len(floor.power) - SIDE)
        band.is_known = False


@inlined
def begin(floor: Floor, spectrum: Spectrum, reference: np.ndarray, given: float, power: float) -> None:
    """Set the floor against which a window of this `power` is first screened."""
    band = floor.band[0]
    band.least, band.lowest = _ROUNDING * power + NO_POWER, given + _ROUNDING * power + NO_POWER
    powers, past = floor.power[band.low : band.high], floor.past[band.low : band.high]
    if given:
        powers[:], past[:], floor.looks[:], band.is_known = band.lowest, math.sqrt(band.lowest), math.inf, False
        return
    if not band.is_known:  # tones that are on from the start lift their own floor, but not all within 32 cells
        past[:], floor.past_looks[:], band.is_known = math.sqrt(power / spectrum.window + band.least), 0.0, True
        measure(floor, spectrum, reference)
        for strip in range(len(past)):
            past[strip] = math.inf
            for other in powers[max(strip - TAPS, 0) : strip + TAPS + 1]:
                past[strip] = min(past[strip], math.sqrt(other))
    least, lowest = band.least, math.inf
    for strip in range(len(past)):
        powers[strip] = past[strip] ** 2 + least
        lowest = past[strip] if past[strip] < lowest else lowest
    band.lowest = lowest**2 + least


@inlined
def measure(floor: Floor, spectrum: Spectrum, reference: np.ndarray) -> bool:
    """Join what is left in the `reference` cells to the past floor. Returns whether it fell far anywhere."""
    band = floor.band[0]
    low, size, least, first = band.low, band.high - band.low, band.least, STRIP * (band.low - SIDE)
    real, imag = spectrum.real[first:], spectrum.imag[first:]
    used, stand_in = reference[0, first:], reference[1, first:]
    sums, counts, levels, cells = floor.sums[0], floor.sums[1], floor.sums[2, low:], floor.sums[3, low:]
    for strip in range(size + 2 * SIDE):
        total = count = 0.0
        for k in range(STRIP):
            cell = STRIP * strip + k
            total += used[cell] * math.sqrt(real[cell] ** 2 + imag[cell] ** 2 + stand_in[cell])
            count += used[cell]
        sums[strip], counts[strip] = total, count
    past, past_looks, now, before, spread = floor.past[low:], floor.past_looks[low:], 0.0, 0.0, 0.0
    for strip in range(size):
        total = count = 0.0
        for k in range(2 * SIDE + 1):
            total, count = total + sums[strip + k], count + counts[strip + k]
        levels[strip], cells[strip] = total * math.sqrt(1 + _SPREAD) / max(count, 1.0), count
        now, before = now + count * min(levels[strip], 2 * past[strip]), before + count * past[strip]
        spread += count * past[strip] ** 2
    # A step of the whole band shows here sooner than in any one strip.
    chance = _CHANGE**2 * _SPREAD * (2 * SIDE + 1) * spread
    has_stepped = (now - before) ** 2 > max(chance, (_LEAST_CHANGE * before) ** 2)
    power, looks, fallen = floor.power[low:], floor.looks[low:], 0
    for strip in range(size):
        count, known = cells[strip], past_looks[strip]
        variance = _SPREAD * past[strip] * (past[strip] + levels[strip]) / 2  # of one magnitude
        has_moved = (levels[strip] - past[strip]) ** 2 * count * known > _CHANGE**2 * variance * (count + known)
        kept = (0.0 if has_stepped | has_moved else min(known, _MOST_LOOKS)) if count else max(known, 1.0)
        level = ((kept * past[strip] + count * levels[strip]) / (kept + count)) ** 2 + least
        fallen += STALE * level < power[strip]
        power[strip], looks[strip] = level, kept + count
    for strip in range(size if fallen else 0):
        band.lowest = min(band.lowest, power[strip])
    return fallen > 0


@inlined
def commit(floor: Floor, window_s: float) -> None:
    """This window's floor becomes the past."""
    low, steady = floor.band[0].low, min(max(_STEADY_S / window_s, _STEADY), STALE * _STEADY)
    power, looks, past, past_looks = floor.power[low:], floor.looks[low:], floor.past[low:], floor.past_looks[low:]
    unrest, age, quiet, cells = floor.unrest[low:], floor.age[low:], floor.quiet[low:], floor.sums[3, low:]
    size = floor.band[0].high - low
    for strip in range(size):  # loops over few arrays, which the compiler will vectorize
        has_changed = (looks[strip] == cells[strip]) & (past_looks[strip] > 0)
        unrest[strip], age[strip] = (3 * unrest[strip] + has_changed) / 4, 0.0 if has_changed else age[strip] + 1
    for strip in range(size):
        past[strip], past_looks[strip] = math.sqrt(power[strip]), looks[strip]
    for strip in range(size):
        at_most = power[strip] * (1 + _CHANGE / math.sqrt(looks[strip]))
        quiet[strip] = at_most if age[strip] >= steady else min(quiet[strip], at_most)


@inlined
def recent_floor(floor: Floor, strip: int) -> float:
    """The floor, unless it has just risen. Tones that have not been found yet lift it."""
    return min(floor.power[strip], 2 * floor.past[strip] ** 2 + floor.band[0].least)


@inlined
def calm_floor(floor: Floor, strip: int) -> float:
    """The floor, unless it has risen far. Lines that are close together or badly fitted lift it, and so hide."""
    return min(floor.power[strip], STALE * floor.quiet[strip] + math.sqrt(_ROUNDING) * floor.power[strip])


@inlined
def edge_loss(floor: Floor, strip: int) -> float:
    """The factor that a floor may lack at a filter's edge, where cells of the stop band pull it down; else under 1."""
    band, quiet = floor.band[0], floor.quiet
    beyond = min(quiet[max(strip - SIDE, band.low)], quiet[min(strip + SIDE, band.high - 1)])
    return min((quiet[strip] / (_EDGE * beyond)) ** 2, _MOST_EDGE_LOSS)


@inlined
def far_fall(before: float, now: float) -> float:
    """The factor by which a floor has fallen beyond `_SPLATTER`, which means that other noise has stopped."""
    return _SPLATTER * now / before if _SPLATTER * now < before else 1.0


@inlined
def trusted_looks(floor: Floor, strip: int) -> float:
    """How many powers the floor counts for, which is fewer while it is restless."""
    return floor.looks[strip] * (1 - _UNREST_LOSS * floor.unrest[strip]) * (1 / (4 * _SPREAD))


@inlined
def band_noise(floor: Floor) -> tuple[float, float]:
    """The geometric mean of a few floors, which follows the gain; and the same with restless ones taken as quiet."""
    band, product, steady = floor.band[0], 1.0, 1.0
    for part in range(STRIP):
        strip = band.low + (band.high - band.low) * (2 * part + 1) // (2 * STRIP)
        product *= math.sqrt(floor.power[strip])
        steady *= math.sqrt(floor.power[strip] if floor.age[strip] >= _STEADY else floor.quiet[strip])
    return math.sqrt(product), math.sqrt(steady)
