"""The paper's rule, with the tones exactly as listed: phase `window` and `stream`."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..dsp.batch import Batch
from ..dsp.correlator import Correlator, pair_sum, planar
from ..dsp.gram import phasors
from ..dsp.gridding import GriddedCorrelator
from ..dsp.least_squares import Fit, Product
from ..dsp.oscillator import Clock
from ..model.options import Options
from ..model.rule import Assessment, Decision
from ..model.tones import Tones, same_tones
from . import order
from .abridged import abridged
from .likelihood import Likelihood
from .misfit import out_of_order
from .neighbours import MOST_DETUNING, neighbours_of, ramp
from .noise import WhiteNoise
from .truth import Findings, Limits, Truth, Windows

_FLOAT32_ERROR = 2e-5  # of a correlation, relative to the window's rms; generous
_GRIDDED_TONES = 112  # from which an FFT is cheaper than a product
_START_PRICE = 4.6  # nats against an event before it is seen: one in a hundred windows
_HELD_SHARE = 0.7  # of `min_duration`, as `hold`: the rest is for the partly filled windows at the edges


class Verdict(NamedTuple):
    """The paper's estimate, and what was measured on the way. Windows run along the last axis."""

    present: np.ndarray
    listed: np.ndarray  # planar phasors
    z: np.ndarray  # planar correlations
    amplitude: np.ndarray
    variance: np.ndarray
    sigma: np.ndarray

    def log_odds(self) -> np.ndarray:
        snr = self.amplitude**2 / self.variance
        return np.asarray(snr - np.log1p(snr) - _START_PRICE)


def listed_phasors(tones: Tones, clock: Clock | None, index: np.ndarray) -> np.ndarray:
    """Planar a·exp(j·phase) at the start of each window. Without a clock, time restarts in each."""
    if clock is None:
        return np.repeat(planar(phasors(tones))[:, None], len(index), axis=1)
    return planar(phasors(tones)[:, None] * clock.rotations(index))


class PaperRule:
    lag = 0

    def __init__(
        self,
        tones: Tones,
        window: int,
        iq: bool,
        options: Options,
        first_sample: int,
        most_detuning: float = MOST_DETUNING,
    ) -> None:
        assert tones.amplitudes is not None
        self.notices: dict[str, str] = {}
        self.hold = max(options.hold, round(_HELD_SHARE * (options.min_duration or 0) * tones.samp_rate / window))
        self._tones, self._window, self._iq, self._options = tones, window, iq, options
        self._amplitudes, self._nested = tones.amplitudes[:, None], options.order == "nested"
        self._highest = min(options.max_count or len(tones), len(tones))
        self._clock = Clock(tones, window, first_sample) if options.phase == "stream" else None
        self._likelihood = Likelihood(tones, window, iq)
        self._fit = Fit(self._likelihood.response, iq)
        self._unmix, self._mix = (
            Product(each, tones, window) for each in (self._fit.inverse, self._likelihood.response)
        )
        is_gridded = len(tones) >= _GRIDDED_TONES and tones.modulation is None
        self._correlator = (
            GriddedCorrelator(tones.omega, window)
            if is_gridded
            else Correlator(tones.omega, window, iq, tones.modulation)
        )
        # Summed over the tones: the most that rounding can do to a d_i, for each unit of the window's rms.
        sizes = tones.amplitudes * np.sqrt(2 * self._fit.unit)
        self._rounding, self._listed_rms = _FLOAT32_ERROR * np.append(0, sizes.cumsum()), np.linalg.norm(sizes)
        self.noise = WhiteNoise(window, iq, len(tones), options.sigma)
        near, self._ramp_response = neighbours_of(tones, window, iq, with_ramp=self._clock is None)
        self._ramp = ramp(window).astype(np.float32) if self._clock is None else None
        self.truth = Truth(near, Limits(options.min_count, self._highest, self._nested, most_detuning), window)

    @cached_property
    def _exact_correlator(self) -> Correlator:
        return Correlator(self._tones.omega, self._window, self._iq, self._tones.modulation, np.float64)

    def decide(self, batch: Batch) -> Decision:
        verdict, options = self.verdict(batch), self._options
        loud = order.within_range(verdict.present, verdict.amplitude, options)

        def assess(reported: np.ndarray) -> Assessment:
            true = self.findings(batch, verdict)
            misfits = true.is_outlier | true.is_lost | true.is_reversed
            if not options.is_papers:
                return Assessment(self.error(true, verdict, reported), misfits, errors=self.truth.errors())
            r, q, rho = self._likelihood.margins(
                true.excess, verdict.listed, true.count, verdict.sigma, options.min_count
            )
            return Assessment(
                abridged(r, q, rho, is_rough=True), misfits | (r < 0) | (q < 0), r, q, self.truth.errors()
            )

        freqs = np.broadcast_to(self._tones.freqs[:, None], loud.shape)
        gaps = out_of_order(verdict.amplitude, verdict.variance, self._amplitudes) if self._nested else None
        return Decision(loud, verdict.amplitude, verdict.variance, freqs, verdict.sigma, gaps, verdict.log_odds, assess)

    def verdict(self, batch: Batch, most_sigma: np.ndarray | float = np.inf) -> Verdict:
        listed = listed_phasors(self._tones, self._clock, batch.index)
        z = self._correlator(batch.samples) * batch.scale if self._nested else self._exact_correlator(batch.original)
        fitted = self._unmix(z)
        if self._nested:
            present = order.first(self._best_count(z, listed, batch), len(self._tones))
        else:
            guess = pair_sum(fitted * listed) > self._amplitudes**2 / 2
            present = self._likelihood.best_subset(z, listed, guess, self._options.min_count)
        sigma = np.fmin(self.noise(batch.power, np.einsum("iw,iw->w", fitted, z)), most_sigma)
        amplitude, variance = np.sqrt(pair_sum(fitted**2)), self._fit.gain * (sigma**2 / self._window)
        return Verdict(present, listed, z, amplitude, variance, sigma)

    def findings(self, batch: Batch, verdict: Verdict) -> Findings:
        """What the true tones were. Each batch may come only once."""
        found = verdict.listed * np.concatenate([verdict.present, verdict.present])
        left = ramp_left = verdict.z - self._mix(found)
        if self._ramp is not None:
            ramp_left = self._correlator(batch.samples * self._ramp) * batch.scale - self._ramp_response @ found
        nats = self._likelihood.nats(verdict.sigma)
        return self.truth(Windows(batch.index, verdict.listed, verdict.present, left, ramp_left, nats))

    def error(self, true: Findings, verdict: Verdict, reported: np.ndarray) -> np.ndarray:
        """The probability that the `reported` tones are wrong, however they were arrived at."""
        is_on, doubt = true.is_on.T, true.doubt.T
        heard = is_on | verdict.present
        # A line that `dynamic_range` or `max_count` drops is absent by definition.
        dropped = heard & ~order.within_range(heard, verdict.amplitude, self._options)
        wrong = np.where(dropped, reported, np.where(reported == is_on, doubt, 1 - doubt))
        if self._nested:
            return np.asarray(np.minimum((wrong * reported).max(axis=0) + (wrong * ~reported).max(axis=0), 1))
        return order.any_wrong(wrong)

    def _best_count(self, z: np.ndarray, listed: np.ndarray, batch: Batch) -> np.ndarray:
        allowed = slice(self._options.min_count, self._highest + 1)
        totals = order.totals(self._likelihood.increments(z, listed, is_exact=False))[allowed]
        count = totals.argmax(axis=0)
        # Where float32 could have picked the wrong winner, float64 decides.
        rounding, rms = self._rounding[allowed], np.sqrt(batch.power) + self._listed_rms
        lead = totals.max(axis=0) - totals
        close = np.flatnonzero((lead <= rounding[-1] * rms).sum(axis=0) > 1)
        if close.size:  # only the tones between two counts bear on their difference
            between = np.abs(rounding[:, None] - rounding[count[close]])
            close = close[(lead[:, close] <= between * rms[close]).sum(axis=0) > 1]
        if close.size:
            exact = self._exact_correlator(batch.original[close])
            increments = self._likelihood.increments(exact, listed[:, close], is_exact=True)
            count[close] = order.totals(increments)[allowed].argmax(axis=0)
        return np.asarray(count + allowed.start)

    def take_over(self, earlier: Any) -> None:
        if isinstance(earlier, PaperRule) and earlier.is_for(self._tones, self._options.sigma):
            self.noise = earlier.noise
            self.truth.take_over(earlier.truth)

    def is_for(self, tones: Tones, sigma: float | None) -> bool:
        return same_tones(tones, self._tones) and sigma == self._options.sigma

    def mark_break(self, retune_hz: float) -> None:
        self.truth.forget()
        if self._clock is not None:
            self.notices["break"] = "the stream has a break, which phase 'stream' does not follow; phase 'track' does"

    def finish(self) -> None:
        """Nothing waits."""

    def near_misses(self) -> None:
        return None

    def measurement(self) -> None:
        return None
