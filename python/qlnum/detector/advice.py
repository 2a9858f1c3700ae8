"""What the detector has to tell the user, worked out between batches."""

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter

from ..model.rounding import significant
from ..model.rule import OFFSET_FOUND
from .odds import TINY
from .pipeline import Stages
from .plan import CLEAR, CLUSTERED, TOLERANCE_EDGE, Plan
from .spectrum.cells import TAPS
from .tracks.offset import MEASURED

_PATIENCE_S = 60.0  # seconds of a stream without any tone, after which it is asked why
_REACH = 48.0  # bins: how far off a receiver is looked for, within a quarter of the band
_AROUND = 17  # cells over whose median a line must stand: noise in a band, or a voice, lifts it
_MOST_POWER = 0.8  # of the lines' power must lie on the list, once that is moved


class Advice:
    def __init__(self, plan: Plan, notices: dict[str, str]) -> None:
        self._plan, self._notices, self._window_s = plan, notices, float(plan.rules[0].window_s)
        self._searches, self._due = bool(plan.rules[0].search), max(_PATIENCE_S / self._window_s, 1000)

    def watch(self, stages: Stages, is_over: bool) -> None:
        if self._searches:
            offset = stages.shared.offset[0]
            if OFFSET_FOUND not in self._notices and offset.windows >= (1 if is_over else MEASURED):
                self._notices[OFFSET_FOUND] = f"search: {self._off_by(offset.total / offset.windows)} (first estimate)"
        elif is_over or stages.tracks.history[0].windows > self._due:
            self._due *= 2
            if not stages.tracks.history[0].has_found and (bins := self._likely_offset(stages)):
                reach = significant(TOLERANCE_EDGE * abs(bins) / self._window_s, 2)  # a receiver goes on drifting
                text = f"{self._off_by(bins)}, and so count as absent; set search to {reach:.10g} Hz, or mend the list"
                self._notices.setdefault("search", text)

    def _off_by(self, bins: float) -> str:
        return f"the tones are {significant(bins / self._window_s, 4):+.10g} Hz from their listed frequencies"

    def _likely_offset(self, stages: Stages) -> float:
        """Bins by which the list would have to move to lie on the loudest lines so far; 0 if it does not fit them."""
        spectrum, listed = stages.spectrum, self._plan.tones
        powers = np.sqrt(stages.loudness)
        is_peak = (powers == maximum_filter1d(powers, 3)) & (powers > CLEAR * median_filter(powers, _AROUND))
        peaks = np.flatnonzero(is_peak)
        peaks = peaks[np.argsort(-powers[peaks])[: len(listed) + TAPS]]
        if not len(peaks):
            return 0.0
        side = np.where(powers[peaks + 1] > powers[peaks - 1], 1, -1)
        lines = peaks - spectrum.zero + side / (1 + np.sqrt(powers[peaks]) / np.sqrt(powers[peaks + side] + TINY))
        errors, tolerance = lines[:, None] - listed["frequency"], np.maximum(listed["tolerance"], 0.5)
        near = np.abs(errors) < min(_REACH, spectrum.window / 4)
        weights = powers[peaks] * near.any(axis=1)
        # Close tones blur into one peak, and a packed list fits at any offset.
        is_apart = np.minimum(listed["gap_below"], listed["gap_above"]) >= CLUSTERED
        for guess in sorted(errors[0][near[0]], key=abs):
            fits = np.abs(errors - guess) < tolerance
            on_list, fewest = fits.any(axis=1), min(2, len(listed))  # one line fits any list at some offset
            if weights @ on_list > _MOST_POWER * weights.sum() and on_list.sum() >= fewest:
                is_plain = is_apart & (abs(guess) > TOLERANCE_EDGE * tolerance)
                return float(errors[fits].mean()) if is_plain[fits.any(axis=0)].all() else 0.0
        return 0.0
