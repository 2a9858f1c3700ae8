"""The detector as the engine sees it: phase `free` and `track`."""

from itertools import cycle
from typing import Any

import numpy as np
from scipy import fft
from scipy.special import expit, softmax

from ..dsp.batch import Batch
from ..dsp.compiled import IS_COMPILED, SLOW_NOTICE, column, fill
from ..dsp.correlator import Correlator, as_complex
from ..dsp.least_squares import Fit, response
from ..dsp.parallel import LEAD, ahead
from ..model.checks import MIN_AMPLITUDE, require_room
from ..model.options import Options
from ..model.rounding import significant
from ..model.rule import LEAST_ERROR, OFFSET_FOUND, Assessment, Decision, TrackedTones
from ..model.tones import Tones
from ..paper import order
from ..paper.noise import WhiteNoise
from . import stages
from .back_end import Rows, judge_fitted
from .clicks import blank_clicks
from .front_end import detect
from .search import REPORT_AFTER

_PIECE = 2**17  # samples transformed at a time: they fit the cache
_STEADY_PHASE = 0.8  # the mean cosine of the phase error from which the turn between windows gives the frequency
_SEARCH_MARGIN = 1.5  # the `search` that is advised, over the offset found: a receiver goes on drifting
_LEAST_LAG = 2  # windows: the one that a tone fills in part, and the next
_PLAIN = 8.0  # nats for or against a tone


class Detector:
    def __init__(self, tones: Tones, window: int, iq: bool, options: Options, first_sample: int) -> None:
        self.notices: dict[str, str] = {} if IS_COMPILED else {"slow": SLOW_NOTICE}
        require_room((window if iq else window // 2 - 1) > len(tones) or options.sigma is not None, window, len(tones))
        self.tones, self.options, self._window, self._iq = tones, options, window, iq
        self.front, self.back = stages.build(tones, window, iq, options)
        self.hold, self.lag = options.hold, max(_LEAST_LAG, int(self.back.setup[0].span))
        self.last_index: int | None = None
        self._hz_per_bin = tones.samp_rate / window
        self._envelopes = None if tones.modulation is None else _EnvelopeFit(tones, window, iq, options.sigma)
        if self._envelopes and options.search:
            self.notices["search"] = "search does not apply to tones with envelopes, which stay as listed"
        self._step, self._most_tones = max(1, _PIECE // window), int(self.back.setup[0].max_count)
        # Fresh memory for each piece would cost more in page faults than its FFT does.
        kind = np.complex64 if iq else np.float32
        self._buffers = cycle(np.empty((LEAD + 1, self._step, window), kind))
        # Compiling takes a while the first time, and must not hold up a live stream.
        nothing = np.zeros((0, window), kind)
        self._run(Batch(np.zeros(0, int), nothing, nothing, np.zeros(0), np.zeros(0)))

    def decide(self, batch: Batch) -> Decision:
        rows, sigma = self._run(batch)
        self.last_index = int(batch.index[-1])
        self._report_offset(REPORT_AFTER)
        odds, gaps = rows.log_odds.T, None
        if self.options.order == "nested":
            gaps = (odds < -_PLAIN) & np.logical_or.accumulate(odds[::-1] > _PLAIN)[::-1]

        def assess(reported: np.ndarray) -> Assessment:
            return Assessment(np.maximum(self._error(odds, reported, rows.is_nested), LEAST_ERROR), rows.misfits)

        freqs = rows.frequency.T * self._hz_per_bin
        return Decision(rows.present.T, rows.magnitude.T, rows.variance.T, freqs, sigma, gaps, lambda: odds, assess)

    def _run(self, batch: Batch) -> tuple[Rows, np.ndarray]:
        """The rows, and σ for each."""
        shape, size = (len(batch), len(self.tones)), len(batch)
        rows = Rows._make([np.empty(shape, bool), *np.empty((4, *shape)), np.empty(size), *np.empty((2, size), bool)])
        to_amplitude = 1 if self._iq else 2  # a real tone is half at its mirror image
        if self._envelopes:
            amplitudes, variances, sigma = self._envelopes(batch)
            judge_fitted(self.back, amplitudes, variances, batch.power * to_amplitude, rows)
            return rows, sigma
        step, scales = self._step, batch.scale * to_amplitude
        pieces = [slice(start, start + step) for start in range(0, max(size, 1), step)]
        for piece, spectra in zip(pieces, ahead(lambda piece: self._transform(batch[piece]), pieces), strict=True):
            detect(self.front, self.back, spectra, scales[piece], Rows(*(array[piece] for array in rows)))
        return rows, np.sqrt(rows.floor * self._window) / to_amplitude

    def _transform(self, batch: Batch) -> np.ndarray:
        clean = next(self._buffers)[: len(batch)]
        clean[:] = batch.samples
        blank_clicks(clean, batch.power / batch.scale**2, self._most_tones)
        return np.asarray(fft.fft(clean, overwrite_x=True) if self._iq else fft.rfft(clean))

    def _error(self, odds: np.ndarray, reported: np.ndarray, is_nested: np.ndarray) -> np.ndarray:
        """The posterior probability of all that the options allow but `reported`."""
        lowest, highest = self.options.min_count, self.back.setup[0].max_count
        error = order.any_wrong(expit(np.where(reported, -odds, odds)))
        if is_nested.any():
            belief = softmax(order.totals(odds[:, is_nested])[lowest : highest + 1], axis=0)
            error[is_nested] = order.other_counts(belief, reported[:, is_nested].sum(axis=0) - lowest)
        return error

    def _report_offset(self, least_windows: int) -> None:
        offset = self.front.search.offset[0]
        if not offset.lines or self.notices.keys() & {"search", OFFSET_FOUND}:
            return
        bins = offset.measured / offset.lines
        found = f"the tones are {significant(bins * self._hz_per_bin, 4):+.10g} Hz from their listed frequencies"
        if offset.is_advice:
            reach = significant(_SEARCH_MARGIN * abs(bins) * self._hz_per_bin, 2)
            self.notices["search"] = f"{found}, and so count as absent; set search to {reach:.10g} Hz, or mend the list"
        elif self.options.search and offset.windows >= least_windows:
            self.notices[OFFSET_FOUND] = f"search: {found} (first estimate)"

    def finish(self) -> None:
        self._report_offset(1)

    def take_over(self, earlier: Any) -> None:
        has_learnt = isinstance(earlier, Detector) and earlier.last_index is not None
        if has_learnt and earlier.tones.samp_rate == self.tones.samp_rate:
            stages.carry_over(earlier.front, earlier.back, earlier.tones, self.front, self.back, self.tones)
            self.last_index = earlier.last_index

    def mark_break(self, retune_hz: float) -> None:
        fill(self.back.levels, phasor=0j, last=0j)
        stages.forget_forecast_phases(self.back)
        if not retune_hz:
            return
        shift, tunings = retune_hz / self._hz_per_bin, self.back.tunings
        was = column(tunings, "expected")
        if self.options.phase != "track" or not self._iq or np.abs(was - shift).max() > self._window / 2:
            self.notices["retune"] = f"the centre moved by {retune_hz:+.6g} Hz, and the tones stay at their old offsets"
            return
        # Transmitters stay put when the receiver moves. Should they have moved along, they are where last seen.
        moved = {name: column(tunings, name) - shift for name in ("listed", "home", "herded", "expected")}
        fill(tunings, **moved, last_seen=was, run=0)
        fill(self.back.levels, turn=0j)
        stages.recut(self.front, moved["listed"])

    def measurement(self) -> TrackedTones | None:
        if self.options.phase != "track" or self.last_index is None:
            return None
        levels, bins = self.back.levels, column(self.back.tunings, "expected")
        turn = np.angle(column(levels, "turn"))
        # A steady turn between windows gives the fraction of a bin far more finely.
        fine = turn / (2 * np.pi) + np.round(bins - turn / (2 * np.pi))
        bins = np.where(column(levels, "agreement") > _STEADY_PHASE, fine, bins)
        phases = np.angle(column(levels, "phasor") * np.exp(-1j * (turn + np.pi * bins * (1 - 1 / self._window))))
        # A tone that was never seen is put at the level which would just be found.
        faintest = np.sqrt(self.back.setup[0].threshold * column(self.back.sightings, "variance"))
        amplitudes = np.where(column(levels, "usual") > 0, column(levels, "usual"), np.maximum(faintest, MIN_AMPLITUDE))
        half = self._window / 2
        bins = (bins + half) % self._window - half if self._iq else np.clip(bins, 0, half)
        return TrackedTones(bins * self._hz_per_bin, amplitudes, phases, self.last_index)


class _EnvelopeFit:
    """Tones with envelopes are no lines. They are fitted all at once, as listed, in noise that is taken as white."""

    def __init__(self, tones: Tones, window: int, iq: bool, sigma: float | None) -> None:
        self._correlator = Correlator(tones.omega, window, iq, tones.modulation)
        self._fit = Fit(response(tones, tones, window, iq), iq)
        self._noise, self._window = WhiteNoise(window, iq, len(tones), sigma), window
        self._to_centre = np.exp(0.5j * tones.omega * (window - 1))

    def __call__(self, batch: Batch) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The amplitudes and their variances, windows × tones, and σ for each window."""
        if not len(batch):
            return np.zeros((0, 1), complex), np.zeros((0, 1)), np.zeros(0)
        z = self._correlator(batch.samples) * batch.scale
        fitted = self._fit.inverse @ z
        sigma = self._noise(batch.power, (fitted * z).sum(axis=0))
        amplitudes = np.ascontiguousarray(as_complex(fitted).T * self._to_centre)
        return amplitudes, np.outer(sigma**2 / self._window, self._fit.gain), sigma
