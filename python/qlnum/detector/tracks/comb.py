"""Whether a line is one tooth of a comb. Data that repeat, and hum, have a steady line at each multiple of their rate.

For each rate that the line may be a multiple of, the power at the other teeth is set against that between them. Speech
and noise favour neither. The windows of a whole duration are joined, which parts teeth only a bin apart.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from ...dsp.compiled import Records, compiled, inlined
from ..odds import TINY, squared
from ..plan import Plan
from ..spectrum.cells import STRIP, TAPS, Spectrum

_ABOVE = 1.2  # times the highest tone: teeth are sought so far, which for squelch tones is where the voice begins
_LOWEST = 1.6  # bins: under this, the DC spike leaks into the teeth
_CLOSEST = 3.3  # cycles in the span, between teeth: the gap is then beyond the main lobes of both
_FASTEST_HZ = 130.0  # rectified mains reaches 120. A faster comb is a sound with its own harmonics, such as a buzzer
_MOST_ORDER = 64  # the highest multiple that a line is taken for; 254 Hz is the 43rd of DCS
_COARSEST = 8  # teeth between those of another comb, such as hum under a real tone; a sparser one counts for little
_TOOTHED = 0.15  # DCS and DMR reach 0.37 or more; a tone that is just strong enough to be found, 0.08 as a rule
_FAINT = 3.0  # times the noise: teeth under this flicker, so a comb that faint is remembered
_FORGETTING = 0.9  # of its power, in each window


class Past(NamedTuple):
    """Empty unless the list sounds one tone at a time, amid other real audio."""

    cells: np.ndarray  # a ring of `span` windows × cells, from TAPS under 0 Hz
    teeth: np.ndarray  # one number: the `_tooth_power` of the last comb
    coarser: np.ndarray  # room for the sums over every second tooth, every third, and so on
    fastest: float  # bins


def new_past(plan: Plan) -> Past:
    rules = plan.rules[0]
    is_asked = rules.duration and rules.max_count == 1 < len(plan.tones) and not (rules.iq or rules.alone)
    highest = min(_ABOVE * plan.tones["frequency"].max() + rules.widest, rules.window / 2)
    cells = np.zeros((rules.span, math.floor(highest) + TAPS + STRIP if is_asked else 0), complex)
    return Past(cells, np.zeros(1), np.zeros(_COARSEST + 1), _FASTEST_HZ * float(rules.window_s))


@inlined
def keep(past: Past, spectrum: Spectrum, slot: int) -> None:
    """Take a window before any line is taken out."""
    for cell in range(past.cells.shape[1]):
        past.cells[slot, cell] = complex(spectrum.real[cell], spectrum.imag[cell])
    past.teeth[0] *= _FORGETTING


@compiled
def is_tooth(past: Past, looks: Records, newest: int, frequency: float) -> bool:
    """For a line at this `frequency`, with these `looks`."""
    highest = past.cells.shape[1] - TAPS - STRIP
    if not _LOWEST < frequency < highest:
        return False
    power, most = _power_at(past, looks, newest, frequency), 0.0
    for order in range(
        math.ceil(frequency / past.fastest), min(int(frequency * len(looks) / _CLOSEST), _MOST_ORDER) + 1
    ):
        most = max(most, _tooth_power(past, looks, newest, frequency / order, order, power))
    past.teeth[0] = max(min(past.teeth[0], _FAINT * looks[newest].variance), most)
    return past.teeth[0] > _TOOTHED * power


@inlined
def _tooth_power(past: Past, looks: Records, newest: int, rate: float, order: int, power: float) -> float:
    """What the other teeth have over their gaps, summed, over the root of their number. None has over `power`.

    Other lines fit some rate by chance, so they must do without the strongest, and without any coarser comb.
    """
    first, last = math.ceil(_LOWEST / rate + 0.5), math.floor((past.cells.shape[1] - TAPS - STRIP) / rate)
    total, strongest, below = 0.0, 0.0, min(_power_at(past, looks, newest, (first - 0.5) * rate), power)
    past.coarser[:] = 0.0
    for tooth in range(first, last + 1):
        above = min(_power_at(past, looks, newest, (tooth + 0.5) * rate), power)
        if tooth % order or (order == 1 and tooth > 1):  # its own harmonics tell only of the lowest order
            excess = min(_power_at(past, looks, newest, tooth * rate), power) - (below + above) / 2
            total, strongest = total + excess, max(strongest, excess)
            for step in range(2, len(past.coarser)):
                past.coarser[step] += excess * (tooth % step == 0)
        below = above
    if order <= 2:  # no chance puts lines at its halves or its multiples
        return total / math.sqrt(max(last - first, 1))
    least = total - strongest
    for step in range(2, len(past.coarser)):
        least = min(least, (total - past.coarser[step] * (order % step > 0)) * step / (step - 1))
    return least / math.sqrt(max(last - first, 1))


@compiled
def _power_at(past: Past, looks: Records, newest: int, frequency: float) -> float:
    """Of a steady line there, over the windows that the line in hand fills, each by its worth."""
    frequency = min(frequency, past.cells.shape[1] - TAPS - STRIP) + 1e-9
    first, turn = math.floor(frequency) + 1 - STRIP // 2, cmath.exp(2j * math.pi * frequency)
    total, weights = 0j, TINY
    for age in range(len(looks) - 1, -1, -1):
        look, cells, amplitude = looks[newest - age], past.cells[newest - age, TAPS + first :], 0j
        for k in range(STRIP):
            amplitude += cells[k] * (1 / (frequency - first - k))
        weight = look.magnitude / (look.variance + TINY)
        total, weights = total * turn + weight * amplitude, weights + weight
    return squared(total * (math.sin(math.pi * frequency) / math.pi / weights))
