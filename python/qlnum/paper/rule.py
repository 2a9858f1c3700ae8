"""The paper's rule, with the tones exactly as listed: phase `window` and `stream`."""

from functools import cached_property
from typing import Any

import numpy as np

from ..dsp.batch import Batch
from ..dsp.correlator import Correlator, pair_sum, planar
from ..dsp.gram import phasors
from ..dsp.least_squares import Fit
from ..dsp.oscillator import Clock
from ..model.options import Options
from ..model.rule import Assessment, Decision
from ..model.tones import Tones, same_tones
from . import order
from .abridged import abridged
from .confidence import CountError, SubsetError
from .gain import RunningGain
from .likelihood import Likelihood
from .misfit import Misfit
from .noise import WhiteNoise

_FLOAT32_ERROR = 2e-5  # of a correlation, relative to the window's rms; generous
_IGNORED = -50.0  # nats for a line that `dynamic_range` drops: it is absent by definition
_START_PRICE = 4.6  # nats against an event before it is seen: one in a hundred windows
_HELD_SHARE = 0.7  # of `min_duration`, as `hold`: the rest is for the partly filled windows at the edges


def listed_phasors(tones: Tones, clock: Clock | None, index: np.ndarray) -> np.ndarray:
    """Planar a·exp(j·phase) at the start of each window. Without a clock, time restarts in each."""
    if clock is None:
        return np.repeat(planar(phasors(tones))[:, None], len(index), axis=1)
    return planar(phasors(tones)[:, None] * clock.rotations(index))


class PaperRule:
    lag = 0

    def __init__(self, tones: Tones, window: int, iq: bool, options: Options, first_sample: int) -> None:
        assert tones.amplitudes is not None
        self.notices: dict[str, str] = {}
        self.hold = max(options.hold, round(_HELD_SHARE * (options.min_duration or 0) * tones.samp_rate / window))
        self._tones, self._window, self._iq, self._options = tones, window, iq, options
        self._amplitudes, self._nested = tones.amplitudes[:, None], options.order == "nested"
        self._highest = min(options.max_count or len(tones), len(tones))
        self._clock = Clock(tones, window, first_sample) if options.phase == "stream" else None
        self._likelihood = Likelihood(tones, window, iq)
        self._fit = Fit(self._likelihood.response, iq)
        self._correlator = Correlator(tones.omega, window, iq, tones.modulation)
        self._rounding = _FLOAT32_ERROR * np.sum(tones.amplitudes * np.sqrt(2 * self._fit.unit))
        self.noise = WhiteNoise(window, iq, len(tones), options.sigma)
        self.gain, self._misfit = RunningGain(self._amplitudes), Misfit(tones, window)
        self._error = (
            CountError(self.hold, options.min_count, self._highest) if self._nested else SubsetError(self.hold)
        )

    @cached_property
    def _exact_correlator(self) -> Correlator:
        return Correlator(self._tones.omega, self._window, self._iq, self._tones.modulation, np.float64)

    def decide(self, batch: Batch) -> Decision:
        listed, options = listed_phasors(self._tones, self._clock, batch.index), self._options
        z = self._correlator(batch.samples) * batch.scale if self._nested else self._exact_correlator(batch.original)
        fitted = self._fit.inverse @ z
        if self._nested:
            present = order.first(self._best_count(z, listed, batch), len(self._tones))
        else:
            guess = pair_sum(fitted * listed) > self._amplitudes**2 / 2
            present = self._likelihood.best_subset(z, listed, guess, options.min_count)
        sigma = self.noise(batch.power, (fitted * z).sum(axis=0))
        amplitude, variance = np.sqrt(pair_sum(fitted**2)), self._fit.gain * (sigma**2 / self._window)
        loud = order.within_range(present, amplitude, options)

        def assess(reported: np.ndarray) -> Assessment:
            true, both_parts = self.gain(listed, fitted, variance, present), np.concatenate([present, present])
            misfits = self._misfit(pair_sum((fitted - listed * both_parts) ** 2), amplitude, variance, present)
            if options.is_papers:
                excess = None if true is listed else self._likelihood.response @ ((true - listed) * both_parts)
                r, q, rho = self._likelihood.margins(excess, listed, present.sum(axis=0), sigma, options.min_count)
                return Assessment(abridged(r, q, rho), misfits, r, q)
            nats = self._likelihood.nats(sigma)
            if self._nested:
                log_ratios = self._likelihood.increments(z, true) * nats
            else:
                log_ratios = self._likelihood.subset_log_ratios(z, true, present, nats)
            log_ratios = np.where(present & ~loud, np.minimum(log_ratios, _IGNORED), log_ratios)
            return Assessment(self._error(reported, log_ratios), misfits)

        def log_odds() -> np.ndarray:
            snr = amplitude**2 / variance
            return np.asarray(snr - np.log1p(snr) - _START_PRICE)

        freqs = np.broadcast_to(self._tones.freqs[:, None], amplitude.shape)
        gaps = self._misfit.out_of_order(amplitude, variance) if self._nested else None
        return Decision(loud, amplitude, variance, freqs, sigma, gaps, log_odds, assess)

    def _best_count(self, z: np.ndarray, listed: np.ndarray, batch: Batch) -> np.ndarray:
        allowed = slice(self._options.min_count, self._highest + 1)
        totals = order.totals(self._likelihood.increments(z, listed))[allowed]
        count = totals.argmax(axis=0)
        # Where float32 could have picked the wrong winner, float64 decides.
        close = np.flatnonzero((totals > totals.max(axis=0) - self._rounding * np.sqrt(batch.power)).sum(axis=0) > 1)
        if close.size:
            increments = self._likelihood.increments(self._exact_correlator(batch.original[close]), listed[:, close])
            count[close] = order.totals(increments)[allowed].argmax(axis=0)
        return np.asarray(count + allowed.start)

    def take_over(self, earlier: Any) -> None:
        if isinstance(earlier, PaperRule) and earlier.is_for(self._tones, self._options.sigma):
            self.noise, self.gain = earlier.noise, earlier.gain

    def is_for(self, tones: Tones, sigma: float | None) -> bool:
        return same_tones(tones, self._tones) and sigma == self._options.sigma

    def mark_break(self, retune_hz: float) -> None:
        self.gain = RunningGain(self._amplitudes)
        if self._clock is not None:
            self.notices["break"] = "the stream has a break, which phase 'stream' does not follow; phase 'track' does"

    def finish(self) -> None:
        """Nothing waits."""

    def measurement(self) -> None:
        return None
