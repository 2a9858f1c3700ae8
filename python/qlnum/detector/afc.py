"""Automatic frequency control: where each tone is expected, from a Kalman filter on its frequency and rate.

Frequencies are in bins and rates in bins a window. Under `free` the estimate moves but the tolerance stays around the
listed frequency; under `track` the tolerance moves along.
"""

import math
from dataclasses import dataclass

from ..dsp.compiled import Records, compiled, entry_point, inlined

_FIRST_RATE = 0.02  # rms, before anything is measured: a satellite pass in windows of a second reaches 0.05
_ACCELERATION = 4e-4  # bins a window², rms: four times that pass's greatest
_WALK = 0.02  # bins a window, rms: how fast a silent tone's place grows doubtful
MOST_DOUBT = 0.3  # bins rms: a lost tone is sought up to about a bin away, but not among its neighbours
_PLAIN_RATE = 4.0  # standard deviations: a smaller rate is not carried into a silence
_COAST = 200.0  # windows over which that rate then fades
_JUMP = 4.0  # standard deviations: a second line further off starts the filter afresh
_JITTER_HORIZON = 16.0  # windows
_RETURN = 32.0  # windows over which a silent tone's estimate goes back to the list, under `free`
_ELSEWHERE = 3.0  # nats against finding a tracked tone anywhere but where it is expected


@dataclass
class Afc:
    """One tone's frequency. `move_home` starts it."""

    listed: float = 0.0  # less any retuning of the receiver
    home: float = 0.0  # that plus the offset which `search` found
    last_seen: float = 0.0
    herded: float = 0.0  # where it would be, had it moved as far from home as the tones that were last on
    expected: float = 0.0
    rate: float = 0.0
    variance: float = 0.0  # of `expected`
    looseness: float = 1.0  # the share of that doubt, of the walk and of the first rate that this tone is allowed
    covariance: float = 0.0
    rate_variance: float = 0.0
    jitter: float = 0.0  # bins²: how much more its line jumps from window to window than noise explains
    line: float = 0.0  # where it was last measured, and the variance of that
    line_variance: float = 0.0
    run: int = 0  # windows in a row in which it was measured
    correction: float = 0.0  # what the last of them did to `expected`
    was_seen: bool = False
    is_surprised: bool = False  # the last line was too far off to be believed at once


@inlined
def mistuning(tuning: Afc, frequency: float, tracks: bool) -> tuple[float, float, float]:
    """How far a line is from where the tone may be, the variance of that place, and the nats against the place."""
    from_home = abs(frequency - tuning.home)
    if not tracks:
        return from_home, 0.0, 0.0
    from_expected = abs(frequency - tuning.expected)
    elsewhere = min(from_home, abs(frequency - tuning.last_seen), abs(frequency - tuning.herded))
    if elsewhere < from_expected - MOST_DOUBT:
        return elsewhere, 0.0, _ELSEWHERE
    return from_expected, tuning.variance if tuning.was_seen else 0.0, 0.0


@compiled
def correct(tuning: Afc, frequency: float, variance: float) -> None:
    """Learn from a line that is the tone."""
    if tuning.run:
        jump = (frequency - tuning.line - tuning.rate) ** 2 - variance - tuning.line_variance
        tuning.jitter = max(0.0, tuning.jitter + (jump / 2 - tuning.jitter) / _JITTER_HORIZON)
    error, noise = frequency - tuning.expected, variance + tuning.jitter
    is_far = error**2 > _JUMP**2 * (tuning.variance + noise)
    tuning.is_surprised = is_far and tuning.run > 0 and not tuning.is_surprised
    if tuning.is_surprised:
        tuning.correction = 0.0
        return
    if is_far:
        _restart(tuning, error**2)
    error_variance = tuning.variance + noise
    gain, rate_gain = tuning.variance / error_variance, tuning.covariance / error_variance
    tuning.correction = gain * error
    tuning.expected += tuning.correction
    tuning.rate += rate_gain * error
    tuning.rate_variance -= rate_gain * tuning.covariance
    tuning.covariance *= 1 - gain
    tuning.variance *= 1 - gain
    tuning.last_seen, tuning.line, tuning.line_variance = tuning.expected, frequency, variance
    tuning.run, tuning.was_seen = tuning.run + 1, True


@compiled
def predict(tunings: Records, tracks: bool) -> None:
    """Move on to the next window. A silent tone goes where the others go, as it would on a drifting receiver."""
    weight = step = rate = moved = 0.0
    for tuning in tunings:
        if tuning.run > 1:
            weight += 1 / tuning.variance
            moved += (tuning.expected - tuning.home) / tuning.variance
            step += (tuning.correction + tuning.rate) / tuning.variance
            if tuning.rate**2 > _PLAIN_RATE**2 * tuning.rate_variance:
                rate += tuning.rate / tuning.variance
    for tuning in tunings:
        if weight:
            tuning.herded = tuning.home + moved / weight
        if tuning.run:
            tuning.expected += tuning.rate
            tuning.variance += 2 * tuning.covariance + tuning.rate_variance
            tuning.covariance += tuning.rate_variance
            tuning.rate_variance += _ACCELERATION**2
            continue
        if not tracks:
            tuning.expected, tuning.rate = tuning.expected + (tuning.home - tuning.expected) / _RETURN, 0.0
        elif weight:
            tuning.expected, tuning.rate = tuning.expected + step / weight, rate / weight
        else:
            tuning.expected, tuning.rate = tuning.expected + tuning.rate, tuning.rate * (1 - 1 / _COAST)
        walked = tuning.variance + (tuning.looseness * _WALK) ** 2
        tuning.variance, tuning.covariance = min(walked, (tuning.looseness * MOST_DOUBT) ** 2), 0.0
        tuning.rate_variance = min(tuning.rate_variance + _ACCELERATION**2, (tuning.looseness * _FIRST_RATE) ** 2)


@inlined
def lose(tuning: Afc) -> None:
    """The tone was not measured in this window."""
    if tuning.run and tuning.rate**2 < _PLAIN_RATE**2 * tuning.rate_variance:
        tuning.rate = 0.0
    tuning.run = 0


@entry_point
def move_home(tunings: Records, offset: float) -> None:
    """Start all tones afresh at `offset` from their listed frequencies."""
    for tuning in tunings:
        tuning.home = tuning.herded = tuning.last_seen = tuning.expected = tuning.listed + offset
        tuning.rate, tuning.was_seen = 0.0, False
        _restart(tuning, (tuning.looseness * MOST_DOUBT) ** 2)


@inlined
def _restart(tuning: Afc, variance: float) -> None:
    """The place is known to this `variance`, and the rate no better than at first."""
    tuning.variance, tuning.covariance, tuning.run = variance, 0.0, 0
    tuning.rate_variance = (tuning.looseness * _FIRST_RATE) ** 2


@inlined
def around(place: float, window: int, iq: bool) -> float:
    """A place within the spectrum: IQ goes around the circle, and a real signal ends at 0 and at Nyquist."""
    if iq:
        return place - window * math.floor((place + 0.5) / window)
    return min(max(place, 0.0), window / 2)
