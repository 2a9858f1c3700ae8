"""The default for a list with amplitudes and phases: the paper's rule while the list fits, and else `track`.

The detector runs beside the paper's likelihood for a stream and for frames. Those two take the tones as estimated, and
remember the windows before, so that they lose to neither the paper's rule as published nor the detector.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..detector.rule import Detector
from ..dsp.batch import Batch
from ..model.options import Options
from ..model.results import RULE_NAMES
from ..model.rule import LEAST_ERROR, OFFSET_FOUND, Assessment, Decision, TrackedTones
from ..model.tones import Tones, counterparts, same_tones
from ..paper import order
from ..paper.neighbours import MOST_DETUNING
from ..paper.rule import PaperRule, Verdict
from ..paper.truth import Findings
from .debounce import Debounce

_STREAM_DETUNING = 0.01  # bins: a stream further off goes through all phases in 100 windows, and is `track`'s
_PRICE = 4.0  # wrong windows: about what it costs, at the paper's SNR, to notice that the list no longer fits
_SUSPECT = 4.0  # nats against the list, from which a failure may be under way and a lead is not believed
_HANDICAP = 2.0  # nats against frames: tones on whole bins fit both ways, and are then called a stream
_MOST_NOISE = 1.5  # times the detector's σ near the tones: more is some other signal, which white noise would count
_ASTRAY, _APART = 0.5, 2.0  # bins from its own place, and from any tone that is on: a line that the list cannot explain
_CLEAR = 10.0  # that line's power over the noise: noise passes it once in 20000 windows


class Opinion(NamedTuple):
    present: np.ndarray
    verdict: Verdict
    true: Findings
    age: np.ndarray  # windows since the list last failed to fit; −1 where this rule may not decide
    strain: np.ndarray  # summed over the run


class Candidate:
    """The paper's rule in frames or as a stream, and its record.

    It decides from the first tone that it finds, until the list fails to fit. Each such failure costs a few wrong
    windows. So to decide again, it must first have beaten the detector by as many.
    """

    def __init__(self, tones: Tones, window: int, iq: bool, options: Options, first_sample: int) -> None:
        self.index, self._tones, self._options = RULE_NAMES.index(str(options.phase)), tones, options
        self.hz_per_bin = tones.samp_rate / window
        reach = _STREAM_DETUNING if options.phase == "stream" else MOST_DETUNING
        reach = np.fmin.reduce(options.tolerances(tones) / self.hz_per_bin, initial=reach)
        self.rule = PaperRule(tones, window, iq, options, first_sample, float(reach))
        self.hold = self.rule.hold - options.hold + 1  # the engine adds the option's own
        self._debounce, self._strain = Debounce(len(tones)), _HANDICAP * (options.phase == "window")
        self._age, self._lead, self._has_failed, self._has_heard, self._was_astray = 0, 0.0, False, False, False

    def take_over(self, earlier: "Candidate") -> None:
        self.rule.take_over(earlier.rule)
        self._debounce = earlier._debounce.carried_over(counterparts(earlier._tones, self._tones), len(self._tones))
        if same_tones(earlier._tones, self._tones):
            for name in ("_age", "_lead", "_has_failed", "_has_heard", "_strain"):
                setattr(self, name, getattr(earlier, name))

    def fail(self) -> None:
        self._age, self._lead, self._has_failed = 0, 0.0, True

    def opinion(self, batch: Batch, tracked: Decision) -> Opinion:
        verdict = self.rule.verdict(batch, _MOST_NOISE * tracked.sigma)
        true = self.rule.findings(batch, verdict)
        loud = order.within_range(true.is_on.T, verdict.amplitude, self._options)
        present = self._debounce(loud, self.hold, self._options.min_count)

        unseen, astray = self._astray(tracked, true.is_on)
        failed = true.is_lost | true.is_faint | (astray & np.append(self._was_astray, astray[:-1]))
        saved = self.rule.error(true, verdict, tracked.present) - self.rule.error(true, verdict, present)
        is_doubtful = true.is_outlier | unseen | (true.suspicion > _SUSPECT)
        rows, total = np.arange(len(batch)), np.cumsum(np.where(is_doubtful, 0, saved))
        last = np.maximum.accumulate(np.where(failed, rows, -1))
        age = np.where(last < 0, self._age + rows + 1, rows - last)
        lead = np.where(last < 0, self._lead + total, total - total[last])
        has_failed = (last >= 0) | self._has_failed
        has_heard = np.logical_or.accumulate(true.count > 0) | self._has_heard
        self._age, self._lead, self._was_astray = int(age[-1]), float(lead[-1]), bool(astray[-1])
        self._has_failed, self._has_heard = bool(has_failed[-1]), bool(has_heard[-1])
        may_decide = np.where(has_failed, lead >= _PRICE, has_heard) & ~(true.is_outlier | astray)
        strain = self._strain + np.cumsum(true.strain)
        self._strain = float(strain[-1])
        return Opinion(present, verdict, true, np.where(may_decide, age, -1), strain)

    def _astray(self, tracked: Decision, is_on: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The windows in which the detector has a tone where the paper's rule cannot see it: at all, and plainly."""
        tones, rows = np.nonzero(tracked.present & ~is_on.T)
        bins, listed = tracked.freqs[tones, rows] / self.hz_per_bin, self._tones.freqs / self.hz_per_bin
        has_moved = np.abs(bins - listed[tones]) > _ASTRAY
        is_clear = has_moved & (tracked.amplitude[tones, rows] ** 2 > _CLEAR * tracked.variance[tones, rows])
        is_explained = (is_on[rows[is_clear]] & (np.abs(bins[is_clear, None] - listed) < _APART)).any(axis=1)
        unseen, astray = np.zeros((2, len(is_on)), bool)
        unseen[rows[has_moved]] = astray[rows[is_clear][~is_explained]] = True
        return unseen, astray


class Choice:
    """`options` are those of `track`."""

    def __init__(self, tones: Tones, window: int, iq: bool, options: Options, first_sample: int) -> None:
        self.detector, self._tones = Detector(tones, window, iq, options, first_sample), tones
        as_papers = replace(options, order="any" if options.order == "any" else "nested")
        self.candidates = [
            Candidate(tones, window, iq, replace(as_papers, phase=phase), first_sample)  # type: ignore[arg-type]
            for phase in ("stream", "window")
            if tones.amplitudes is not None and tones.phases is not None  # a change of the list may have dropped them
        ]
        self.hold = self.detector.hold
        self.lag = max([self.detector.lag, *(each.hold - 1 for each in self.candidates)])
        self.notices, self._is_tracking = dict(self.detector.notices), True

    def decide(self, batch: Batch) -> Decision:
        tracked = self.detector.decide(batch)
        opinions = [candidate.opinion(batch, tracked) for candidate in self.candidates]
        # The one that has fitted for longest, and of equals the one that has fitted best; or else the detector.
        least = np.min([opinion.strain for opinion in opinions], axis=0, initial=np.inf)
        ranks = [opinion.age + (opinion.strain == least) / 4 for opinion in opinions]
        winner = np.argmax([np.full(len(batch), -0.5), *ranks], axis=0)
        winners = [
            (candidate, opinion, winner == place)
            for place, (candidate, opinion) in enumerate(zip(self.candidates, opinions, strict=True), 1)
            if place in winner
        ]
        self._is_tracking = not winner[-1]
        self._pass_on_notices()

        def merged(detected: np.ndarray, own: Callable[[Candidate, Opinion], Any]) -> np.ndarray:
            for candidate, opinion, wins in winners:
                detected = np.where(wins, own(candidate, opinion), detected)
            return detected

        def assess(reported: np.ndarray) -> Assessment:
            assessed = tracked.assess(reported)
            p_a = merged(assessed.p_a, lambda one, its: one.rule.error(its.true, its.verdict, reported))
            errors = None if self._is_tracking else self.candidates[winner[-1] - 1].rule.truth.errors()
            return Assessment(np.maximum(p_a, LEAST_ERROR), assessed.misfits & (winner == 0), errors=errors)

        return Decision(
            merged(tracked.present, lambda _, its: its.present),
            merged(tracked.amplitude, lambda _, its: its.verdict.amplitude),
            merged(tracked.variance, lambda _, its: its.verdict.variance),
            merged(tracked.freqs, lambda one, its: (self._tones.freqs + its.true.detuning * one.hz_per_bin).T),
            merged(tracked.sigma, lambda _, its: its.verdict.sigma),
            None if tracked.out_of_order is None else tracked.out_of_order & (winner == 0),
            lambda: merged(tracked.log_odds(), lambda _, its: its.verdict.log_odds()),
            assess,
            merged(np.full(len(batch), RULE_NAMES.index("track")), lambda one, _: one.index),
        )

    def _pass_on_notices(self) -> None:
        """The detector's complaints count only while it decides."""
        notices = self.detector.notices.items()
        self.notices |= {kind: text for kind, text in notices if self._is_tracking or kind == OFFSET_FOUND}

    def take_over(self, earlier: Any) -> None:
        if isinstance(earlier, Choice):
            self.detector.take_over(earlier.detector)
            for candidate, before in zip(self.candidates, earlier.candidates, strict=False):
                candidate.take_over(before)

    def mark_break(self, retune_hz: float) -> None:
        self.detector.mark_break(retune_hz)
        if retune_hz:
            self._is_tracking = True
            for candidate in self.candidates:
                candidate.fail()
        self._pass_on_notices()

    def finish(self) -> None:
        self.detector.finish()
        self._pass_on_notices()

    def near_misses(self) -> np.ndarray:
        return self.detector.near_misses()

    def measurement(self) -> TrackedTones | None:
        return self.detector.measurement()
