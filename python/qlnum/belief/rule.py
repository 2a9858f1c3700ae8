"""The belief filter as the pipeline sees it: the default for a list with amplitudes and phases."""

from typing import Any

import numpy as np
from scipy.special import expit

from ..dsp.batch import Batch
from ..dsp.circle import wrapped
from ..model import order
from ..model.checks import require_room
from ..model.options import Options
from ..model.results import RULE_NAMES
from ..model.rounding import significant
from ..model.rule import OFFSET_FOUND, Assessment, Decision, TrackedTones
from ..model.tones import Tones
from .findings import AMPLITUDE, FREQUENCY, LEAST_ERROR, LOG_ODDS, MEASURED, VARIANCE, Findings, out_of_order
from .follower import Follower, compile_filter

_RULES = np.array([RULE_NAMES.index(name) for name in ("window", "stream")], np.int8)  # by `is_stream`
_TOLD_OFFSET = 0.3  # bins: a receiver that is so far off is told of
_TIE = 0.7  # of the weakest tone that `max_count` keeps: to drop one as loud as this is a guess
_NOTHING = np.empty((MEASURED, 0, 0))


def error_of(reported: np.ndarray, verdict: np.ndarray, findings: Findings) -> np.ndarray:
    """The probability that the `reported` tones are wrong. `verdict` is the filter's, less what the options drop."""
    p_a = np.maximum(findings.p_a, LEAST_ERROR)
    if reported is not verdict and len(others := np.flatnonzero((reported != verdict).any(axis=0))):
        on = np.where(verdict < findings.present.T, 0, expit(findings.figures[LOG_ODDS].T))[:, others]
        p_a[others] = np.maximum(order.any_wrong(np.where(reported[:, others], 1 - on, on)), 1 - p_a[others])
    return p_a


class BeliefRule:
    lag = 2  # a faint tone takes a few windows to be believed
    keeps_list = False

    def __init__(self, tones: Tones, window: int, iq: bool, options: Options, first_sample: int) -> None:
        require_room((window if iq else window / 2) - len(tones) >= 1 or options.sigma is not None, window, len(tones))
        compile_filter()
        self.notices: dict[str, str] = {}
        self.hold = order.hold_for(options, tones.samp_rate / window)
        self._tones, self._window, self._iq, self._options = tones, window, iq, options
        self._hz_per_bin = tones.samp_rate / window
        self._follower = Follower(tones, window, iq, options, first_sample)

    def decide(self, batch: Batch, measures: bool) -> Decision:
        options, tones = self._options, self._tones
        is_limited = options.dynamic_range is not None or options.max_count is not None
        found = self._follower(batch, MEASURED * (measures or is_limited or self.hold > 1))
        belief = self._follower.filter
        assert belief and tones.amplitudes is not None
        figures = found.figures if len(found.figures) else _NOTHING
        present, amplitude, gaps = found.present.T, figures[AMPLITUDE].T, None
        misfits = found.is_misfit
        if is_limited:
            heard, present = present, order.within_range(present, amplitude, options)
            dropped, kept = (
                (amplitude * (heard > present)).max(axis=0),
                np.where(present, amplitude, np.inf).min(axis=0),
            )
            misfits = misfits | (
                (dropped > _TIE * kept) & (options.order != "nested") & (options.max_count is not None)
            )
        if len(found.figures) and np.count_nonzero(found.is_misfit):
            gaps = out_of_order(figures[AMPLITUDE], figures[VARIANCE], tones.amplitudes * belief.shared["gain"])
        if (
            OFFSET_FOUND not in self.notices
            and abs(offset := belief.offset) > _TOLD_OFFSET
            and belief.shared["has_heard"]
        ):
            hertz = significant(offset * self._hz_per_bin, 2)
            self.notices[OFFSET_FOUND] = (
                f"the tones are about {hertz:+.10g} Hz from their listed frequencies, and are followed there"
            )

        def assess(reported: np.ndarray) -> Assessment:
            return Assessment(error_of(reported, present, found), misfits, errors=belief.errors())

        sigma = np.full(len(batch), options.sigma) if options.sigma else belief.sigma(found.noise)
        rules, count = _RULES.take(found.is_stream), None if is_limited else found.count
        variance, freqs, log_odds = figures[VARIANCE].T, figures[FREQUENCY].T, figures[LOG_ODDS].T
        return Decision(present, amplitude, variance, freqs, sigma, gaps, log_odds, assess, rules, count)

    def take_over(self, earlier: Any) -> None:
        if isinstance(earlier, BeliefRule):
            self._follower.take_over(earlier._follower)

    def mark_break(self, retune_hz: float) -> None:
        if retune_hz and not self._iq:
            self.notices["retune"] = f"the centre moved by {retune_hz:+.6g} Hz, and the tones stay at their old offsets"
        self._follower.mark_break(retune_hz * self._iq)

    def finish(self) -> None:
        """Nothing waits."""

    def near_misses(self) -> None:
        return None

    def measurement(self) -> TrackedTones | None:
        if not (belief := self._follower.filter):
            return None
        amplitudes, bins, phases = belief.believed()
        half = self._tones.samp_rate / 2
        freqs = self._tones.freqs + bins * self._hz_per_bin
        freqs = wrapped(freqs, 2 * half) if self._iq else np.clip(freqs, 0, half)
        return TrackedTones(freqs, amplitudes, phases, int(belief.shared["last_index"]))
