"""A carrier that is keyed many times in a window is no line, but a hump of sidebands centred on its frequency."""

import math

import numpy as np

from ..dsp.compiled import Records, compiled
from .cfar import Cfar
from .knowledge import Setup
from .spectrum import power_of

_HUMP = 8  # bins on each side. No other tone may be listed within them, or the hump could be that one's
_CORE = 2  # bins on each side that make the tone's level
_SIDE = 16  # bins beyond the hump, on each side, in which its noise is measured
_RAISED = 10.0  # times the quiet floor: a hump that was always there is the noise's own colour
_STANDS_OUT = 12.0  # core over the higher side, by cell; sensors on 433 MHz reach 60, and flat noise under 5
_CENTRED = 1.0  # bins from the centroid to the tone; those sensors stay within 0.9
_PEAKED = 0.4  # of the hump that lies in its core; two foreign lines on either side have their centroid there too
_PLAIN_LINE = 50.0  # SNR from which a line, the tone's or a foreign one, needs no such help


@compiled
def claim(
    sightings: Records, bins: np.ndarray, scale: float, cfar: Cfar, setup: Setup, listed: Records, tunings: Records
) -> None:
    """Where a tone has such a hump, make it the sighting. `bins` is the window's DFT."""
    for tone in range(len(sightings)):
        seen, floor, frequency = sightings[tone], cfar.floors[tone], tunings[tone].expected
        if floor.mean < _RAISED * floor.quiet or listed[tone].gap <= _HUMP or len(bins) <= 2 * (_HUMP + _SIDE):
            continue
        if max(power_of(seen.amplitude), seen.beside) > _PLAIN_LINE * seen.variance:
            continue
        core = hump = moment = below = above = 0.0
        for step in range(-_HUMP - _SIDE, _HUMP + _SIDE + 1):
            cell = (round(frequency) + step) % setup.window
            power = abs(bins[cell if cell < len(bins) else setup.window - cell] * scale / setup.window) ** 2
            if step < -_HUMP:
                below += power
            elif step > _HUMP:
                above += power
            else:
                hump += power
                core += power if abs(step) <= _CORE else 0.0
                moment += power * (round(frequency) + step - frequency)
        side = max(below, above) / _SIDE
        is_centred = abs(moment) < _CENTRED * hump and core > _PEAKED * hump
        if is_centred and core > _STANDS_OUT * (2 * _CORE + 1) * side > 0:
            seen.amplitude, seen.variance, seen.frequency = math.sqrt(core), side, frequency
            seen.has_line, seen.within, seen.doubt, seen.beside, floor.is_held = False, 1.0, 0.0, 0.0, True
