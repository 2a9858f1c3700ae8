"""A carrier that is keyed many times in a window is no line, but a hump of sidebands centred on its frequency."""

import math
from dataclasses import dataclass

from ...dsp.compiled import compiled
from ..plan import CLEAR, Listed
from ..records import Expectation, Measurement
from ..spectrum.cells import STRIP, TAPS, Spectrum, cell_of, in_band

_HUMP = 8  # bins on each side, and twice as many beyond for its noise. No other tone may be listed within them
_RAISED = 10.0  # times the quiet floor: a hump that was always there is the noise's own colour
_STANDS_OUT = 12.0  # its core over the higher side, by cell; sensors on 433 MHz reach 60, and flat noise under 5
_PEAKED = 0.4  # of the hump that lies in its core; two foreign lines on either side have their centroid there too


@dataclass
class State:
    is_humped: bool = False  # in the last window


@compiled
def review(state: State, seen: Measurement, expected: Expectation, listed: Listed, spectrum: Spectrum) -> None:
    """Where the tone has such a hump, make that its measurement."""
    is_new, state.is_humped = seen.rise > _RAISED or state.is_humped, False
    has_room = min(listed.gap_below, listed.gap_above) > _HUMP and spectrum.end - TAPS > 6 * _HUMP
    if not (is_new and has_room) or max(seen.magnitude**2, seen.beside) > 2 * CLEAR * seen.variance:
        return
    top = core = hump = moment = below = above = 0.0
    for step in range(-3 * _HUMP, 3 * _HUMP + 1):
        number = round(expected.frequency) + step
        place = in_band(number if spectrum.iq else abs(number), spectrum.window, spectrum.iq)
        power = spectrum.power[cell_of(spectrum, place)]
        if abs(step) > _HUMP:
            below, above = below + power * (step < 0), above + power * (step > 0)
        else:
            hump, core = hump + power, core + power * (2 * abs(step) <= STRIP)
            top = max(top, power)
            moment += power * (number - expected.frequency)
    side = max(below, above) / (2 * _HUMP)
    state.is_humped = abs(moment) < hump and core > max(_PEAKED * hump, _STANDS_OUT * (STRIP + 1) * side) and side > 0
    if state.is_humped:
        seen.magnitude, seen.variance, seen.frequency = math.sqrt(top), side * top / core, expected.frequency
        seen.amplitude, seen.frequency_variance, seen.has_line = complex(seen.magnitude), math.inf, False
        seen.within, seen.doubt, seen.beside = 1.0, 0.0, 0.0
