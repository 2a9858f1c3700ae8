"""A carrier that comes in from beside a tone counts while it passes, but `track` must not follow it away."""

import math
from dataclasses import dataclass

from ...dsp.compiled import compiled
from ..plan import CLUSTERED, Listed
from ..records import Expectation, Measurement
from ..spectrum.bin_map import HALF_CELL
from ..spectrum.cells import Spectrum

_KNOWN = 5.0  # windows for which a line must have been seen outside, for its course to be known
_AT_REST = 0.01  # bins a window: a line that stays so still within the tolerance is the tone after all


@dataclass
class State:
    """The line that was last seen beside one tone."""

    frequency: float = 0.0  # bins
    rate: float = 0.0  # bins a window
    windows: float = 0.0  # for which it was seen outside


@compiled
def review(state: State, seen: Measurement, expected: Expectation, listed: Listed, spectrum: Spectrum) -> None:
    """While that line's course leads through the tone, the tone's measurement says nothing of its frequency."""
    state.frequency += state.rate
    is_near = abs(state.frequency - expected.frequency) < max(CLUSTERED, 2 * listed.tolerance)
    is_passing = state.windows >= _KNOWN and abs(state.rate) > _AT_REST and is_near
    error = seen.beside_frequency - state.frequency
    if seen.beside and abs(error) < HALF_CELL:  # a straight line through all its frequencies, by least squares
        state.windows = min(state.windows + 1, _KNOWN**2)
        size = state.windows
        state.frequency += 2 * (2 * size - 1) / (size * (size + 1)) * error
        state.rate += 6 / (size * (size + 1)) * error
    elif not is_passing:
        state.windows = max(state.windows - 1, 0.0)
        if state.windows < 2:
            state.frequency, state.rate, state.windows = seen.beside_frequency, 0.0, 1.0 * (seen.beside > 0)
    if is_passing:
        seen.frequency_variance = math.inf
