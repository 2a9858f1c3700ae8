"""A carrier that hops many times in a window, as in FSK, fills its band like noise. But its envelope is steady.

A tone under it may be one of its frequencies. One window cannot tell, so the tone is absent, but not surely.
"""

import math

from ...dsp.compiled import Records, compiled
from ..lines.fit import Lines
from ..odds import squared

HALF_STEADY = 0.25  # the steadiness of a carrier that has half of the power
MOST_DC = 0.25  # of the power: a stronger DC spike, which is in no line, would steady the envelope itself
_CHANCE = 2.5  # times the root of the number of cells that noise fills: what it adds to that, at the most
_STEADY = 0.85  # which even a few cells of noise seldom reach
_FEWEST = 32  # cells: a shorter window has too few samples to show a steady envelope
_HIDDEN = -2.5  # log-odds: chirps, FM voice and other people's data cross a tone far more often than its own sender


@compiled
def review(measurements: Records, lines: Lines, steadiness: float, power: float, cells: int) -> None:
    """`steadiness` is the sum of the squares of the shares that carriers have in the window's `power`."""
    for index in range(lines.count[0]):
        steadiness -= (squared(lines.found[index].amplitude) / power) ** 2
    for seen in measurements[: len(measurements) * (steadiness > HALF_STEADY)]:
        filled = power / seen.floor
        if filled < cells > _FEWEST and steadiness > min(HALF_STEADY + _CHANCE / math.sqrt(filled), _STEADY):
            seen.hidden = _HIDDEN
