"""A carrier that comes in from beside a tone counts while it passes, but `track` must not follow it away."""

from dataclasses import dataclass

from ..dsp.compiled import compiled
from .association import Sighting

_SAME_LINE = 0.5  # bins from one window to the next
_KNOWN = 5.0  # windows for which a line must have been seen outside
_MOST_KNOWN = 100.0  # windows
_UNSEEN = 0.95  # what is left of that count after a window without the line
_AT_REST = 0.01  # bins a window: a line that stays so still within the tolerance is the tone after all
_RATE_HORIZON = 16.0  # windows
_FIRST_WINDOWS = 2.0  # windows that a new line's rate of 0 counts for; tuned
_MIXING = 1.5  # bins within which two lines disturb each other's frequency
_MERGED_TRUST = 0.15  # the gain of the filter there


@dataclass
class Intruder:
    """The line that was last seen beside one tone."""

    distance: float = 0.0  # bins from where the tone is expected
    rate: float = 0.0  # bins a window
    windows: float = 0.0  # for which it was seen outside


@compiled
def has_intruded(intruder: Intruder, seen: Sighting, expected: float) -> bool:
    """Follow that line. Returns whether the line sighted at the tone may be it, or mixed with it."""
    is_known = intruder.windows >= _KNOWN
    is_passing = is_known and abs(intruder.rate) > _AT_REST and abs(intruder.distance) < _MIXING
    if is_known:
        intruder.distance += intruder.rate
    own_error = seen.frequency - expected - intruder.distance if seen.has_line else _SAME_LINE
    beside_error = seen.beside_frequency - expected - intruder.distance if seen.beside else _SAME_LINE
    error = own_error if abs(own_error) < abs(beside_error) else beside_error
    is_outside = error == beside_error or seen.within < 0.5
    if abs(error) >= _SAME_LINE or not (is_known or is_outside):
        intruder.windows *= _UNSEEN
        if seen.beside and intruder.windows < 1:
            intruder.distance, intruder.rate = seen.beside_frequency - expected, 0.0
        return is_passing
    # While it passes, its line may be merged with the tone's, and says little.
    trust = _MERGED_TRUST if is_passing and intruder.windows > _RATE_HORIZON else 1.0
    intruder.distance += trust * error
    rate_error = error if is_known else error - intruder.rate  # only a known line was moved on by its rate
    intruder.rate += trust**2 * rate_error / min(intruder.windows + _FIRST_WINDOWS, _RATE_HORIZON)
    if is_outside:
        intruder.windows = min(intruder.windows + 1, _MOST_KNOWN)
    elif not is_passing:
        intruder.windows -= 1
    return is_passing or (is_known and abs(own_error) < _SAME_LINE)
