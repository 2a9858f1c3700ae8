"""What phase `free` finds in a list without amplitudes, and its inverses: the SNR and the duration that it takes.

The detector is taken as a CFAR test on the power at a tone, summed over the windows of `min_duration`. Its statistic
is then F-distributed in noise, and noncentral F with a steady tone.

A burst of D windows touches S = D + 1 and brings γ·(D − ⅓) on average, for a window SNR γ. With a floor from M cells
the degrees of freedom are 2S and 2SM, and the threshold is that for pfa/S. A tolerance of ±b bins gives noise 2b places
to pass, which share that. A burst too short to be summed is missed if each window misses its share of it.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import betainc, gammaln, xlogy

from ..detector.plan import DEFAULT_TOLERANCE, LEAST_DURATION, tolerances_hz
from ..engine.window import chosen_window, with_usual_tolerances
from ..model.checks import InputError, is_complex, window_length
from ..model.options import Options
from ..model.tones import Tones, changed, check_fit, folded
from .arguments import takes
from .scene import check_snr, check_target, log_excess

# All that is assumed of the detector. The losses are fitted to it; `predict --simulate` shows how well.
FLOOR_CELLS = 350  # what a steady noise floor is worth, once it has been averaged over time
SEARCH_LOSS_DB = 0.3  # the price of seeking a tone within the default tolerance
SUMMING_LOSS_DB = 0.2  # beyond that of an ideal non-coherent sum: the line must also prove long and steady

_STARTS = (np.arange(16) + 0.5) / 16  # of a short burst within its first window
_MOST_WINDOWS = 10**4  # that a duration may span
_POISSON_REACH = 40  # deviations; the weights beyond are under 1e-300
_CERTAIN_SNR = 1e5  # summed over the windows; the chance of a miss is then under 1e-300 at any setting
_PRECISION = 1e-10  # dB, or relative for a duration


class Detection(NamedTuple):
    """How `free` does on a list without amplitudes, as `detection` returns it.

    Attributes
    ----------
    p_detect, p_miss : float
        The probability that a tone is found, and that it is not: in one window,
        or with `min_duration` in one burst.
    p_false_alarm : float
        The probability that noise passes for any of the listed tones in one
        window. With `min_duration`, at most.
    false_alarms_per_hour : float
        Over all listed tones. With `min_duration`, at most.

    Examples
    --------
    >>> from gnuradio import qlnum
    >>> tones = qlnum.Tones([697, 1209], samp_rate=8000)
    >>> found = qlnum.detection(tones, 200, snr_db=0)
    >>> round(found.false_alarms_per_hour, 1)
    28.8
    """

    p_detect: float
    p_miss: float
    p_false_alarm: float
    false_alarms_per_hour: float


@dataclass(frozen=True)
class FreeRule:
    """Phase `free` as it is set up for a list of frequencies."""

    tones: Tones
    window: int
    iq: bool
    options: Options

    @classmethod
    def checked(
        cls,
        tones: Tones,
        window: int | None,
        dtype: Any = float,
        *,
        pfa: float = Options.pfa,
        tolerance: float | str | None = None,
        min_duration: float | None = None,
    ) -> FreeRule:
        """The rule, from the arguments of a public function.

        Parameters
        ----------
        tones : Tones
            The list. Its frequencies, sample rate, tolerances and duration are
            used, and no amplitudes or phases.
        window : int or None
            N, in samples. None takes the one that `count` would choose.
        dtype : {float, complex}
            Real samples, or IQ.
        pfa : float
            False alarms per tone and window, as for `count`.
        tolerance : float or str, optional
            How far a tone may be off: Hz, or text such as "1.5%".
        min_duration : float, optional
            Seconds. Without one here or in the list, the tone fills the window.
            With one, it lasts that long from any sample.
        """
        iq = is_complex(dtype)
        tones = changed(folded(tones, iq), amplitudes=None, phases=None)
        stated = Options(phase="free", order="any", pfa=pfa, tolerance=tolerance, min_duration=min_duration)
        options = stated.resolved(tones)
        if window is None:
            window = chosen_window(tones, iq, options)
            tones = with_usual_tolerances(tones, window, iq, options)
        window = window_length(window)
        check_fit(tones, window, iq)
        rule = cls(tones, window, iq, options)
        if rule.duration > _MOST_WINDOWS:
            raise InputError(f"min_duration spans over {_MOST_WINDOWS} windows; shorten it, or lengthen the window")
        return rule

    @property
    def window_s(self) -> float:
        return self.window / self.tones.samp_rate

    @property
    def duration(self) -> float:
        """`min_duration` in windows; 0 without one."""
        return (self.options.min_duration or 0) / self.window_s

    @property
    def tolerances(self) -> np.ndarray:
        """In bins, for each tone."""
        return tolerances_hz(self.tones, self.window, self.options) / (self.tones.samp_rate / self.window)

    @property
    def gain_db(self) -> float:
        """From the SNR of a sample to that of a window."""
        return float(10 * np.log10(self.window if self.iq else self.window / 2))

    def miss(self, snr_db: float) -> float:
        """For the tone with the widest tolerance."""
        duration, energy = self.duration, 10 ** ((snr_db + self.gain_db - SEARCH_LOSS_DB) / 10)
        # A wider tolerance adds places for noise to pass as a tone, one for each bin.
        pfa = self.options.pfa / max(1.0, self.tolerances.max() / DEFAULT_TOLERANCE)
        if duration >= LEAST_DURATION:
            # A window that a burst fills in part gets the square of that share. This is the mean sum over all starts.
            energy *= (duration - 1 / 3) * 10 ** (-SUMMING_LOSS_DB / 10)
            span = duration + 1
            return _stays_under(_threshold(span, pfa / span), span, energy)
        threshold = _threshold(1, pfa)
        if not duration:
            return _stays_under(threshold, 1, energy)
        # The bursts that straddle two windows make most of the misses, so a mean energy would be too hopeful.
        shares = np.diff(np.clip(np.arange(4) - _STARTS[:, None], 0, duration))
        misses = [[_stays_under(threshold, 1, energy * share**2) for share in burst if share] for burst in shares]
        return float(np.mean([np.prod(burst) for burst in misses]))


def _threshold(terms: float, pfa: float) -> float:
    """As the tone's share of the power in it and the cells. SciPy 1.10's betaincinv fails far out in the tail."""
    return brentq(lambda share: log_excess(betainc(FLOOR_CELLS * terms, terms, 1 - share), pfa), 0, 1, xtol=1e-15)


def _stays_under(threshold: float, terms: float, energy: float) -> float:
    """A Poisson mixture of central terms, which keeps its digits in the tail where SciPy's ncf does not."""
    if energy > _CERTAIN_SNR:
        return 0.0
    reach = _POISSON_REACH * (np.sqrt(energy) + 5)
    extra = np.arange(max(0, int(energy - reach)), int(energy + reach))
    weights = np.exp(xlogy(extra, energy) - energy - gammaln(extra + 1))
    return min(1.0, float(weights @ betainc(terms + extra, FLOOR_CELLS * terms, threshold)))


@takes(FreeRule)
def detection(rule: FreeRule, snr_db: float) -> Detection:
    """How often phase `free` finds a tone, and how often it invents one.

    That rule runs on a list of frequencies. A window has the SNR ρ = N·snr for
    IQ, and N·snr/2 for real samples. The power at the tone is summed over the S
    windows that a burst of D windows touches, and divided by a noise floor from
    M cells in each. So, with a threshold T that noise passes with `pfa`/S,

        p_detect = Pr(F > T)

    where F has 2·S and 2·S·M degrees of freedom and the noncentrality 2·D·ρ,
    less small losses for the search in frequency and for the windows that a
    burst fills only in part. It holds for a steady tone within its tolerance,
    two bins or more from the others, in noise that is flat around it.

    {parameters}
    snr_db : float
        The tone's SNR per sample in dB: a²/2σ², or a²/σ² for IQ, where σ² is
        the noise power of the whole band.

    Returns
    -------
    Detection
        The probabilities of finding the tone, of missing it and of a false
        alarm.

    See Also
    --------
    required_detection_snr, required_duration : The inverses.
    error_probability : The same question for the paper's rule.

    Examples
    --------
    >>> from gnuradio import qlnum
    >>> tones = qlnum.Tones([697, 1209], samp_rate=8000)
    >>> found = [qlnum.detection(tones, 200, db) for db in (-15, -10, -5)]
    >>> [round(each.p_detect, 1) for each in found]
    [0.0, 0.5, 1.0]
    """
    miss = rule.miss(check_snr("snr_db", snr_db))
    pfa, listed = rule.options.pfa, len(rule.tones)
    return Detection(1 - miss, miss, float(-np.expm1(listed * np.log1p(-pfa))), listed * pfa * 3600 / rule.window_s)


@takes(FreeRule)
def required_detection_snr(rule: FreeRule, *, target: float) -> float:
    """The SNR at which phase `free` misses a tone with the probability `target`.

    This is `detection`, solved for `snr_db`.

    {parameters}
    target : float
        The probability of a miss, under 0.5.

    Returns
    -------
    float
        The SNR per sample, in dB.

    Examples
    --------
    >>> from gnuradio import qlnum
    >>> tones = qlnum.Tones([697, 1209], samp_rate=8000)
    >>> snr_db = qlnum.required_detection_snr(tones, 200, target=0.01)
    >>> round(qlnum.detection(tones, 200, snr_db).p_miss, 6)
    0.01
    """
    target = check_target(target)
    ends = np.array([-100, 300]) - rule.gain_db
    return float(brentq(lambda snr_db: log_excess(rule.miss(snr_db), target), *ends, xtol=_PRECISION))


@takes(FreeRule, min_duration=lambda _: None)
def required_duration(rule: FreeRule, snr_db: float, *, target: float) -> float | None:
    """How long a tone must last for phase `free` to find it.

    This is `detection`, solved for `min_duration`.

    {parameters}
    snr_db : float
        As for `detection`.
    target : float
        The probability of missing a burst, under 0.5.

    Returns
    -------
    float or None
        Seconds, and at least one window. Give them as `min_duration`, with the
        same window. None if 10000 windows are not enough.

    Examples
    --------
    >>> from gnuradio import qlnum
    >>> tones = qlnum.Tones([697, 1209], samp_rate=8000)
    >>> seconds = qlnum.required_duration(tones, 200, snr_db=-14, target=0.01)
    >>> round(qlnum.detection(tones, 200, -14, min_duration=seconds).p_miss, 6)
    0.01
    """
    snr_db, target = check_snr("snr_db", snr_db), check_target(target)

    def is_enough(seconds: float) -> bool:
        return replace(rule, options=replace(rule.options, min_duration=seconds)).miss(snr_db) <= target

    short, long = rule.window_s, _MOST_WINDOWS * rule.window_s
    if is_enough(short):
        return short
    if not is_enough(long):
        return None
    # The misses jump where summing sets in, and a root finder might end on the wrong side of that.
    while long > short * (1 + _PRECISION):
        middle = (short * long) ** 0.5
        short, long = (short, middle) if is_enough(middle) else (middle, long)
    return long
