"""One pass over the cells for the peaks that may be lines. Where it finds none, the tones sleep on."""

import math

import numpy as np

from ...dsp.compiled import inlined
from .bin_map import AROUND, WORD, BinMap
from .cells import STRIP, TAPS, Spectrum, left_in
from .floor import Floor, calm_floor, recent_floor, strip_of

_FOREIGN = 12.0  # times its surroundings, for a line that is no tone: noise exceeds that in about 1e-3 of cells


@inlined
def screen(cells: np.ndarray, powers: np.ndarray, spectrum: Spectrum, floor: Floor, bin_map: BinMap) -> int:
    """List the peaks in `cells` and `powers`. Returns how many they are."""
    count, lowest, is_high = 0, floor.band[0].lowest, bin_map.is_high[TAPS : spectrum.end]
    real, imag, thresholds = spectrum.real[TAPS - 1 :], spectrum.imag[TAPS - 1 :], bin_map.threshold[TAPS:]
    for k in range(len(is_high)):  # without branches. A line has at most the power of its two strongest cells
        here = real[k + 1] ** 2 + imag[k + 1] ** 2
        beside = max(real[k] ** 2 + imag[k] ** 2, real[k + 2] ** 2 + imag[k + 2] ** 2)
        is_high[k] = (here >= beside) & (here + beside > thresholds[k] * lowest)
    for word in range(len(bin_map.any_high)):
        if not bin_map.any_high[word]:
            continue
        for cell in range(WORD * word, WORD * (word + 1)):
            power = peak_at(spectrum, cell)[0] if bin_map.is_high[cell] else 0.0
            if power > bin_map.threshold[cell] * lowest and matters(power, cell, spectrum, floor, bin_map):
                cells[count], powers[count], count = cell, power, count + 1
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
