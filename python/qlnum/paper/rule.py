"""The paper's rule, with the tones exactly as listed: phase `window` and `stream`."""

from functools import cache, cached_property
from typing import Any

import numpy as np

from ..belief.findings import FIGURES, out_of_order
from ..belief.follower import Follower, compile_filter
from ..belief.rule import error_of
from ..dsp.batch import Batch, valid_windows
from ..dsp.correlator import Correlator, pair_sum
from ..dsp.gram import phasors
from ..dsp.gridding import GriddedCorrelator
from ..dsp.least_squares import Fit, Product
from ..model import order
from ..model.options import Options
from ..model.rule import Assessment, Decision, Rule
from ..model.tones import Tones, same_tones
from .abridged import abridged
from .carriers import Carriers
from .excess import Excess
from .likelihood import Likelihood
from .noise import WhiteNoise
from .reading import best_counts, measure_tones

_FLOAT32_ERROR = 2e-5  # of a correlation, relative to the window's rms; generous
_GRIDDED_TONES = 112  # from which an FFT is cheaper than a product
_CONTRADICTED = 1e-4  # a p_a that no other count could survive


def paper_rule(tones: Tones, window: int, iq: bool, options: Options, first_sample: int) -> Rule:
    _compile()
    return PaperRule(tones, window, iq, options, first_sample)


@cache
def _compile() -> None:
    """By deciding one window, so that it does not hold up a live stream."""
    compile_filter()
    tones = Tones([0.25], [1], [0])
    rule = PaperRule(tones, 8, True, Options(phase="window").resolved(tones), 0)
    decision = rule.decide(valid_windows(np.ones((1, 8), complex), 0, True), measures=True)
    decision.assess(decision.present)


class PaperRule:
    """Its p_a needs the true tones, for which it runs the belief filter. That never changes its count."""

    lag = 0
    keeps_list = False

    def __init__(self, tones: Tones, window: int, iq: bool, options: Options, first_sample: int) -> None:
        assert tones.amplitudes is not None
        self.notices: dict[str, str] = {}
        self.hold = order.hold_for(options, tones.samp_rate / window)
        self._tones, self._window, self._iq, self._options = tones, window, iq, options
        self._amplitudes, self._nested = tones.amplitudes.copy(), options.order == "nested"
        self._highest = min(options.max_count or len(tones), len(tones))
        self._carriers = Carriers(tones, window, first_sample, options.phase == "stream")
        self._phasors = phasors(tones)
        self._likelihood = Likelihood(tones, window, iq)
        self._fit = Fit(self._likelihood.response, iq)
        self._gains = self._fit.gain[:, 0] / window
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

    @cached_property
    def _excess(self) -> Excess:
        assert self._follower.filter
        return Excess(self._tones, self._window, self._iq, self._follower.filter.bank.middles[: len(self._tones)])

    @cached_property
    def _exact_correlator(self) -> Correlator:
        return Correlator(self._tones.omega, self._window, self._iq, self._tones.modulation, np.float64)

    def decide(self, batch: Batch, measures: bool) -> Decision:
        listed = self._carriers.turned(self._phasors, batch.index)
        z = self._correlator(batch.samples) * batch.scale if self._nested else self._exact_correlator(batch.original)
        fitted = self._unmix(z)
        if self._nested:
            present = order.first(self._best_count(z, listed, batch), len(self._tones))
        else:
            guess = pair_sum(fitted * listed) > self._amplitudes[:, None] ** 2 / 2
            present = self._likelihood.best_subset(z, listed, guess, self._options.min_count)
        sigma = self._noise(batch.power, np.einsum("iw,iw->w", fitted, z))
        amplitude, variance = np.empty((len(sigma), len(self._gains))), np.empty((len(sigma), len(self._gains)))
        freqs = self._tones.freqs[None].repeat(len(sigma) * measures, axis=0)
        log_odds = np.empty(freqs.shape)
        measure_tones(np.ascontiguousarray(fitted), self._gains, sigma, amplitude, variance, log_odds)

        def assess(reported: np.ndarray) -> Assessment:
            return self._assess(batch, reported, listed, amplitude.T, sigma)

        gaps = out_of_order(amplitude, variance, self._amplitudes) if self._nested else None
        loud = order.within_range(present, amplitude.T, self._options)
        return Decision(loud, amplitude.T, variance.T, freqs.T, sigma, gaps, log_odds.T, assess)

    def _assess(
        self, batch: Batch, reported: np.ndarray, listed: np.ndarray, amplitude: np.ndarray, sigma: np.ndarray
    ) -> Assessment:
        found, belief, options = self._follower(batch, FIGURES), self._follower.filter, self._options
        assert belief
        if not options.is_papers:
            verdict = order.within_range(found.present.T, amplitude, options)
            return Assessment(error_of(reported, verdict, found), found.is_misfit, errors=belief.errors())
        excess, is_far = self._excess(found, listed)
        r, q, rho = self._likelihood.margins(excess, listed, found.count, sigma, options.min_count)
        p_a = abridged(r, q, rho, is_rough=True)
        is_contradicted = (np.add.reduce(reported, 0, int) != found.count) & (p_a < _CONTRADICTED)
        misfits = found.is_misfit | is_far | is_contradicted | (np.fmin(r, q) < 0)
        return Assessment(p_a, misfits, (r, q), belief.errors())

    def _best_count(self, z: np.ndarray, listed: np.ndarray, batch: Batch) -> np.ndarray:
        allowed, count = (self._options.min_count, self._highest), np.empty(len(batch.index), int)
        increments = np.ascontiguousarray(self._likelihood.increments(z, listed, is_exact=False))
        if best_counts(increments, *allowed, self._rounding, np.sqrt(batch.power) + self._listed_rms, count):
            # Where float32 could have picked the wrong winner, float64 decides.
            close = np.flatnonzero(count < 0)
            z, exact = self._exact_correlator(batch.original[close]), count[close]
            increments = np.ascontiguousarray(self._likelihood.increments(z, listed[:, close], is_exact=True))
            best_counts(increments, *allowed, self._rounding, np.zeros(len(close)), exact)
            count[close] = exact
        return count

    def take_over(self, earlier: Any) -> None:
        if isinstance(earlier, PaperRule):
            self._follower.take_over(earlier._follower)
            if same_tones(earlier._tones, self._tones) and earlier._options.sigma == self._options.sigma:
                self._noise = earlier._noise

    def mark_break(self, retune_hz: float) -> None:
        self._follower.mark_break(0.0)
        if self._options.phase == "stream":
            self.notices["break"] = "the stream has a break, which phase 'stream' does not follow; phase 'track' does"

    def finish(self) -> None:
        """Nothing waits."""

    def near_misses(self) -> None:
        return None

    def measurement(self) -> None:
        return None
