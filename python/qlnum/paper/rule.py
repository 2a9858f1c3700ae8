"""The paper's rule, with the tones exactly as listed: phase `window` and `stream`."""

from functools import cached_property
from typing import Any

import numpy as np

from ..belief.follower import Follower, compile_filter
from ..belief.rule import error_of
from ..dsp.batch import Batch
from ..dsp.correlator import Correlator, pair_sum, planar
from ..dsp.gram import phasors
from ..dsp.gridding import GriddedCorrelator
from ..dsp.least_squares import Fit, Product
from ..dsp.oscillator import Clock
from ..model import order
from ..model.options import Options
from ..model.rule import Assessment, Decision
from ..model.tones import Tones, same_tones
from .abridged import abridged
from .excess import MOST_DETUNING, Excess, compile_excess
from .likelihood import Likelihood
from .noise import WhiteNoise

_FLOAT32_ERROR = 2e-5  # of a correlation, relative to the window's rms; generous
_GRIDDED_TONES = 112  # from which an FFT is cheaper than a product
_START_PRICE = 4.6  # nats against an event before it is seen: one in a hundred windows
_CONTRADICTED = 1e-4  # a p_a that no other count could survive


def listed_phasors(tones: Tones, clock: Clock | None, index: np.ndarray) -> np.ndarray:
    """Planar a·exp(j·phase) at the start of each window. Without a clock, time restarts in each."""
    if clock is None:
        return np.repeat(planar(phasors(tones))[:, None], len(index), axis=1)
    return planar(phasors(tones)[:, None] * clock.rotations(index))


class PaperRule:
    """Its p_a needs the true tones, for which it runs the belief filter. That never changes its count."""

    lag = 0
    keeps_list = False

    def __init__(self, tones: Tones, window: int, iq: bool, options: Options, first_sample: int) -> None:
        assert tones.amplitudes is not None
        self.notices: dict[str, str] = {}
        self.hold = order.hold_for(options, tones.samp_rate / window)
        self._tones, self._window, self._iq, self._options = tones, window, iq, options
        self._amplitudes, self._nested = tones.amplitudes[:, None], options.order == "nested"
        self._highest = min(options.max_count or len(tones), len(tones))
        self._clock = Clock(tones, window, first_sample) if options.phase == "stream" else None
        self._likelihood = Likelihood(tones, window, iq)
        self._fit = Fit(self._likelihood.response, iq)
        self._unmix = Product(self._fit.inverse, tones, window)
        is_gridded = len(tones) >= _GRIDDED_TONES and tones.modulation is None
        self._correlator = (
            GriddedCorrelator(tones.omega, window)
            if is_gridded
            else Correlator(tones.omega, window, iq, tones.modulation)
        )
        # Summed over the tones: the most that rounding can do to a d_i, for each unit of the window's rms.
        sizes = tones.amplitudes * np.sqrt(2 * self._fit.unit)
        self._rounding, self._listed_rms = _FLOAT32_ERROR * np.append(0, sizes.cumsum()), np.linalg.norm(sizes)
        self._noise = WhiteNoise(window, iq, len(tones), options.sigma)
        self._follower = Follower(tones, window, iq, options, first_sample)
        compile_filter()
        compile_excess()

    @cached_property
    def _excess(self) -> Excess:
        return Excess(self._tones, self._window, self._iq)

    @cached_property
    def _exact_correlator(self) -> Correlator:
        return Correlator(self._tones.omega, self._window, self._iq, self._tones.modulation, np.float64)

    def decide(self, batch: Batch, measures: bool) -> Decision:
        listed = listed_phasors(self._tones, self._clock, batch.index)
        z = self._correlator(batch.samples) * batch.scale if self._nested else self._exact_correlator(batch.original)
        fitted = self._unmix(z)
        if self._nested:
            present = order.first(self._best_count(z, listed, batch), len(self._tones))
        else:
            guess = pair_sum(fitted * listed) > self._amplitudes**2 / 2
            present = self._likelihood.best_subset(z, listed, guess, self._options.min_count)
        sigma = self._noise(batch.power, np.einsum("iw,iw->w", fitted, z))
        amplitude, variance = np.sqrt(pair_sum(fitted**2)), self._fit.gain * (sigma**2 / self._window)

        def log_odds() -> np.ndarray:
            snr = amplitude**2 / variance
            return np.asarray(snr - np.log1p(snr) - _START_PRICE)

        def assess(reported: np.ndarray) -> Assessment:
            return self._assess(batch, reported, listed, amplitude, sigma)

        freqs = self._tones.freqs[None].repeat(len(batch) * measures, axis=0).T
        gaps = order.out_of_order(amplitude, variance, self._amplitudes) if self._nested else None
        loud = order.within_range(present, amplitude, self._options)
        return Decision(loud, amplitude, variance, freqs, sigma, gaps, log_odds, assess)

    def _assess(
        self, batch: Batch, reported: np.ndarray, listed: np.ndarray, amplitude: np.ndarray, sigma: np.ndarray
    ) -> Assessment:
        found, belief, options = self._follower(batch, with_details=True), self._follower.filter, self._options
        assert belief
        if not options.is_papers:
            verdict = order.within_range(found.present.T, amplitude, options)
            return Assessment(error_of(reported, verdict, found), found.is_misfit, errors=belief.errors())
        true = self._excess.true_tones(belief, found)
        excess = self._excess(true, listed, found.count)
        r, q, rho = self._likelihood.margins(excess, listed, found.count, sigma, options.min_count)
        p_a = abridged(r, q, rho, is_rough=True)
        is_far = ((np.abs(true.detunings) > MOST_DETUNING) & found.present.T).any(axis=0)
        is_contradicted = (reported.sum(axis=0) != found.count) & (p_a < _CONTRADICTED)
        return Assessment(p_a, found.is_misfit | is_far | is_contradicted | (r < 0) | (q < 0), (r, q), belief.errors())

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
        if isinstance(earlier, PaperRule):
            self._follower.take_over(earlier._follower)
            if same_tones(earlier._tones, self._tones) and earlier._options.sigma == self._options.sigma:
                self._noise = earlier._noise

    def mark_break(self, retune_hz: float) -> None:
        self._follower.mark_break(0.0)
        if self._clock is not None:
            self.notices["break"] = "the stream has a break, which phase 'stream' does not follow; phase 'track' does"

    def finish(self) -> None:
        """Nothing waits."""

    def near_misses(self) -> None:
        return None

    def measurement(self) -> None:
        return None
