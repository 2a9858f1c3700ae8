"""The detector as the engine sees it: phase `free` and `track`."""

import math
from typing import Any

import numpy as np
from scipy import fft

from ..dsp.batch import Batch
from ..dsp.circle import wrapped
from ..dsp.compiled import Repeated
from ..model.checks import MIN_AMPLITUDE, require_room
from ..model.options import Options
from ..model.rule import LEAST_ERROR, NEAR_MISSES, Assessment, Decision, TrackedTones
from ..model.tones import Tones
from .advice import Advice
from .envelopes import EnvelopeFit
from .handover import carry_over, retune
from .nested import other_counts
from .pipeline import Rows, any_wrong, detect, new_stages
from .plan import new_plan
from .spectrum.clicks import blank_clicks
from .tracks.choice import PLAIN

_PIECE = 2**17  # samples transformed at a time: they fit the cache
_NO_SPECTRA, _NOT_FITTED = np.zeros((0, 0), np.complex64), np.zeros((0, 0, 0), complex)


class Detector:
    def __init__(self, tones: Tones, window: int, iq: bool, options: Options, first_sample: int) -> None:
        self.notices: dict[str, str] = {}
        require_room((window if iq else window // 2 - 1) > len(tones) or options.sigma is not None, window, len(tones))
        self.tones, self.options, self._window, self._iq = tones, options, window, iq
        self.plan = new_plan(tones, window, iq, options)
        self.stages = new_stages(self.plan)
        # At the least, a verdict follows the window that a tone fills in part and the next.
        self.hold, self.lag = options.hold, max(2, int(self.plan.rules[0].span))
        self.keeps_list = options.phase == "track"
        self.last_index: int | None = None
        self._advice = Advice(self.plan, self.notices)
        self._envelopes = None if tones.modulation is None else EnvelopeFit(tones, window, iq, options.sigma)
        if self._envelopes and options.search:
            self.notices["search"] = "search does not apply to tones with envelopes, which stay as listed"
        self._step, self._most_tones = max(1, _PIECE // window), int(self.plan.rules[0].max_count)
        # Fresh memory for each piece would cost more in page faults than its FFT does.
        kind = np.complex64 if iq else np.float32
        self._buffer = np.empty((self._step, window), kind)
        self._detect = Repeated(detect)
        # Compiling takes a while the first time, and must not hold up a live stream.
        nothing = np.zeros((0, window), kind)
        self._error(self._run(Batch(np.zeros(0, int), nothing, nothing, np.zeros(0), np.zeros(0)))[0], None)

    def decide(self, batch: Batch, measures: bool) -> Decision:
        rows, sigma = self._run(batch)
        self.last_index = int(batch.index[-1])
        self._advice.watch(self.stages, is_over=False)
        odds, gaps = rows.log_odds.T, None
        if self.options.order == "nested":
            gaps = (odds < -PLAIN) & np.logical_or.accumulate(odds[::-1] > PLAIN)[::-1]

        def assess(reported: np.ndarray) -> Assessment:
            return Assessment(np.maximum(self._error(rows, reported), LEAST_ERROR), rows.misfits)

        return Decision(rows.present.T, rows.magnitude.T, rows.variance.T, rows.frequency.T, sigma, gaps, odds, assess)

    def _run(self, batch: Batch) -> tuple[Rows, np.ndarray]:
        """The rows, and σ for each."""
        size = len(batch.index)
        figures, flags = np.empty((4, size, len(self.tones))), np.empty((2, size), bool)
        present, noise = np.empty(figures.shape[1:], bool), np.empty(size)
        rows = Rows(present, figures[0], figures[1], figures[2], figures[3], noise, flags[0], flags[1])
        to_amplitude = 1 if self._iq else 2  # a real tone is half at its mirror image
        if self._envelopes and size:
            fitted, powers, sigma = self._envelopes(batch)
            self._detect(self.stages, self.plan, _NO_SPECTRA, np.zeros(0), powers * to_amplitude, fitted, rows)
            return rows, sigma
        for start in range(0, max(size, 1), self._step):
            piece = slice(start, start + self._step)
            windows, part = batch, rows
            if size > self._step:  # slicing costs as much as a short window does
                windows, part = batch[piece], Rows(*(array[piece] for array in rows))
            clean = self._buffer[: len(windows.index)]
            steadiness = blank_clicks(windows.samples, clean, windows.power / windows.scale**2, self._most_tones)
            spectra = fft.fft(clean, overwrite_x=True) if self._iq else fft.rfft(clean)
            self._detect(self.stages, self.plan, spectra, steadiness, windows.scale * to_amplitude, _NOT_FITTED, part)
        return rows, np.sqrt(noise) * (math.sqrt(self._window) / to_amplitude)

    def _error(self, rows: Rows, reported: np.ndarray | None) -> np.ndarray:
        """The posterior probability of all that the options allow but `reported`, which is tones × windows."""
        reported = rows.present if reported is None else np.ascontiguousarray(reported.T)
        error, nested = np.empty(len(reported)), np.count_nonzero(rows.is_nested)
        if nested < len(error) or not len(error):
            any_wrong(rows.log_odds, reported, error)
        if nested or not len(error):
            other_counts(rows.log_odds, reported, rows.is_nested, self.options.min_count, self._most_tones, error)
        return error

    def finish(self) -> None:
        self._advice.watch(self.stages, is_over=True)

    def near_misses(self) -> np.ndarray:
        tracks = self.stages.tracks
        return np.asarray(tracks.misses + (tracks.bursts["fault"][:, None] == np.arange(len(NEAR_MISSES))))

    def take_over(self, earlier: Any) -> None:
        has_learnt = isinstance(earlier, Detector) and earlier.last_index is not None
        if has_learnt and earlier.tones.samp_rate == self.tones.samp_rate:
            self.stages = carry_over(earlier.stages, earlier.plan, earlier.tones, self.stages, self.plan, self.tones)
            self.last_index = earlier.last_index

    def mark_break(self, retune_hz: float) -> None:
        tracks = self.stages.tracks
        tracks.phases["phasor"] = tracks.phases["last"] = tracks.expectations["phasor"] = 0
        if not retune_hz:
            return
        shift = retune_hz * self._window / self.tones.samp_rate
        moved = tracks.expectations["frequency"] - shift
        if self.options.phase == "track" and self._iq and np.abs(moved).max() <= self._window / 2:
            retune(self.stages, self.plan, shift)
        else:
            self.notices["retune"] = f"the centre moved by {retune_hz:+.6g} Hz, and the tones stay at their old offsets"

    def measurement(self) -> TrackedTones | None:
        if self.options.phase != "track" or self.last_index is None:
            return None
        tracks = self.stages.tracks
        bins, turn = tracks.expectations["frequency"], np.angle(tracks.phases["turn"])
        # A steady turn between windows gives the fraction of a bin far more finely.
        fine = turn / (2 * np.pi) + np.round(bins - turn / (2 * np.pi))
        bins = np.where(tracks.expectations["phasor"] != 0, fine, bins)
        phases = np.angle(tracks.phases["phasor"] * np.exp(-1j * (turn + np.pi * bins * (1 - 1 / self._window))))
        # A tone that was never seen is put at the level which would just be found.
        faintest = np.sqrt(self.plan.rules[0].threshold * self.stages.measurements["variance"])
        usual = tracks.levels["usual"]
        bins = wrapped(bins, self._window) if self._iq else np.clip(bins, 0, self._window / 2)
        amplitudes = np.where(usual > 0, usual, np.maximum(faintest, MIN_AMPLITUDE))
        return TrackedTones(bins * self.tones.samp_rate / self._window, amplitudes, phases, self.last_index)
