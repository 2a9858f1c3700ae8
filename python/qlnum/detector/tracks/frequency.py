"""Where each tone is expected, from a Kalman filter on its frequency and rate.

Frequencies are in bins, and rates in bins a window.
"""

from dataclasses import dataclass

from ...dsp.compiled import inlined
from ..odds import TINY
from ..plan import MOST_DOUBT, Listed

_FIRST_RATE = 0.02  # rms, before anything is measured: a satellite pass in windows of a second reaches 0.05
_ACCELERATION = 4e-4  # bins a window², rms: four times that pass's greatest
_JUMP = 4.0  # standard deviations: a second line further off starts the filter afresh; and a rate that is plainly real
_JITTER_HORIZON = 16.0  # windows


@dataclass
class Tuning:
    """One tone's."""

    offset: float = 0.0  # from its listed frequency
    own: float = 0.0  # the part of that which it did not share with the others, when `track` last had it on
    rate: float = 0.0
    variance: float = MOST_DOUBT**2  # of `offset`
    covariance: float = 0.0
    rate_variance: float = _FIRST_RATE**2
    jitter: float = 0.0
    jitter_floor: float = 0.0  # some jitter comes by chance, so it falls with this noise
    line: float = 0.0  # the frequency at which it was last measured, and the variance of that
    line_variance: float = 0.0
    last_seen: float = 0.0  # its offset when it was last on
    run: int = 0  # windows in a row in which it was measured
    was_seen: bool = False
    is_surprised: bool = False  # the last line was too far off to be believed at once


@inlined
def correct(tuning: Tuning, listed: Listed, frequency: float, error: float, variance: float) -> None:
    """Learn from a line that may be the tone, at a `frequency` that is `error` from where it was expected."""
    if tuning.run:
        jump = (frequency - tuning.line - tuning.rate) ** 2 - variance - tuning.line_variance
        # The chance error of one noisy window, or of the rate that it gave, would pass for flutter in the quiet ones.
        before = max(tuning.line_variance, tuning.rate_variance * (tuning.run > 1))
        finer, coarser = min(variance, before), max(variance, before)
        weight = (tuning.jitter + finer) / (tuning.jitter + coarser + TINY) / _JITTER_HORIZON
        tuning.jitter = max(0.0, tuning.jitter + weight * (min(jump, 1.0) / 2 - tuning.jitter))
    noise = variance + tuning.jitter
    is_far = error**2 > _JUMP**2 * (tuning.variance + noise)
    # In a cluster, a line far off is rather two tones than one.
    tuning.is_surprised = is_far and (tuning.run > 0 or listed.doubt < MOST_DOUBT) and not tuning.is_surprised
    if tuning.is_surprised:
        return
    if is_far:
        restart(tuning, listed, error**2)
    gain, rate_gain = tuning.variance / (tuning.variance + noise), tuning.covariance / (tuning.variance + noise)
    tuning.offset, tuning.rate = tuning.offset + gain * error, tuning.rate + rate_gain * error
    tuning.rate_variance = max(tuning.rate_variance - rate_gain * tuning.covariance, 0.0)
    tuning.covariance, tuning.variance = tuning.covariance * (1 - gain), tuning.variance * (1 - gain)
    tuning.line, tuning.line_variance, tuning.run = frequency, variance, tuning.run + 1


@inlined
def predict(tuning: Tuning) -> None:
    """Move a measured tone on to the next window."""
    tuning.offset += tuning.rate
    tuning.variance = abs(tuning.variance + 2 * tuning.covariance + tuning.rate_variance)  # rounding may leave under 0
    tuning.covariance += tuning.rate_variance
    tuning.rate_variance += _ACCELERATION**2


@inlined
def wait(tuning: Tuning, listed: Listed, offset: float, rate: float) -> None:
    """A tone that was not measured is taken to be at this `offset` and `rate`, and that grows more doubtful."""
    first_variance = (listed.doubt / MOST_DOUBT * _FIRST_RATE) ** 2
    tuning.offset, tuning.rate, tuning.covariance, tuning.run = offset, rate, 0.0, 0
    tuning.variance = min(tuning.variance + first_variance, listed.doubt**2)
    tuning.rate_variance = min(tuning.rate_variance + _ACCELERATION**2, first_variance)


@inlined
def plain_rate(tuning: Tuning) -> float:
    """The rate, if it is known well enough to be carried into a silence."""
    is_plain = tuning.rate**2 > _JUMP**2 * tuning.rate_variance and 2 * tuning.run > _JITTER_HORIZON
    return tuning.rate if is_plain else 0.0


@inlined
def restart(tuning: Tuning, listed: Listed, variance: float) -> None:
    """The frequency is known to this `variance`, and the rate no better than at first."""
    tuning.variance, tuning.covariance, tuning.run = variance, 0.0, 0
    tuning.rate_variance = (listed.doubt / MOST_DOUBT * _FIRST_RATE) ** 2
