"""One pass over the cells for the peaks that may be lines. Where it finds none, the tones sleep on."""

import math

import numpy as np

from ...dsp.compiled import compiled, inlined
from .bin_map import AROUND, STRETCH, BinMap
from .cells import STRIP, TAPS, Spectrum, left_in
from .floor import Floor, calm_floor, recent_floor, strip_of

_SCALLOPING = 2.0  # the most that a peak's rough power exceeds that of its strongest cell by: 3 dB
_FOREIGN = 12.0  # times its surroundings, for a line that is no tone: noise exceeds that in about 1e-3 of cells


@compiled
def screen(cells: np.ndarray, powers: np.ndarray, spectrum: Spectrum, floor: Floor, bin_map: BinMap) -> int:
    """List the peaks in `cells` and `powers`. Returns how many they are."""
    count, lowest = 0, floor.band[0].lowest / _SCALLOPING
    for start in range(TAPS, spectrum.end, STRETCH):
        end = min(start + STRETCH, spectrum.end)
        real, imag, thresholds, high = spectrum.real[start:end], spectrum.imag[start:], bin_map.threshold[start:], 0
        for k in range(len(real)):  # a bit for each cell, without branches
            high |= int(real[k] ** 2 + imag[k] ** 2 > thresholds[k] * lowest) << k
        cell = start
        while high:
            if high & 1:
                power = peak_at(spectrum, cell)[0]
                is_high = power > bin_map.threshold[cell] * floor.band[0].lowest
                if is_high and matters(power, cell, spectrum, floor, bin_map):
                    cells[count], powers[count], count = cell, power, count + 1
            high, cell = (high >> 1, cell + 1) if high & 0xF else (high >> 4, cell + 4)
    return count


@inlined
def matters(power: float, cell: int, spectrum: Spectrum, floor: Floor, bin_map: BinMap) -> bool:
    """Whether a peak may be a tone, or else stands out from its surroundings and could disturb one."""
    threshold, strip, distance = bin_map.threshold[cell], strip_of(floor, cell), bin_map.distance[cell]
    if distance < STRIP:
        power /= bin_map.colours[bin_map.nearest[cell]]
    if threshold < AROUND:
        return power > threshold * (recent_floor(floor, strip) if distance < 1 else floor.power[strip])
    if power <= max(threshold * floor.band[0].lowest, AROUND * calm_floor(floor, strip)):
        return False
    lowest = math.inf
    for first in (cell - STRIP + 1 - TAPS, cell + STRIP):  # the quieter side, since the other may hold more lines
        total = count = 0.0
        for other in range(max(first, TAPS), min(first + TAPS, spectrum.end)):
            total, count = total + left_in(spectrum, other), count + 1
        lowest = min(lowest, total / count if 2 * count >= TAPS else math.inf)
    return lowest == math.inf or power > _FOREIGN * lowest


@inlined
def peak_at(spectrum: Spectrum, cell: int) -> tuple[float, float]:
    """The rough power and frequency of a line whose strongest cell this is; no power if a neighbour is stronger."""
    here, below, above = left_in(spectrum, cell), left_in(spectrum, cell - 1), left_in(spectrum, cell + 1)
    if here < below or here <= above:
        return 0.0, math.nan
    # A line between two cells enters them with opposite signs, in the inverse ratio of its distances.
    power, offset, least = here, 0.0, 0.0
    for side in (-1, 1):
        overlap = spectrum.real[cell] * spectrum.real[cell + side] + spectrum.imag[cell] * spectrum.imag[cell + side]
        if overlap < least:
            least, offset = overlap, side * overlap / (overlap - here)
            power = max(here, (here + (above if side > 0 else below)) / 2 - overlap)
    return power, cell - spectrum.zero + offset
