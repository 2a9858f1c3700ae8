"""The streaming engine behind the blocks, the array function and the commands."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from ..detector.rule import Detector
from ..dsp.batch import valid_windows
from ..dsp.blas import single_blas_thread
from ..model.checks import InputError, is_complex, window_length
from ..model.options import AUTO, Options
from ..model.results import INVALID, MISFIT, OK, RULE_NAMES, Counts, Edge
from ..model.rule import MISFIT_ERROR, NEAR_MISSES, Decision, Rule, TrackedTones
from ..model.tones import Tones, check_fit, counterparts, folded, known_rate
from ..paper.rule import PaperRule
from .choice import Choice
from .dating import WINDOW_FIGURES
from .debounce import Debounce
from .events import EventFinder, dating_depth
from .notices import Notice, Notices, described
from .window import chosen_window

_RULES: dict[str, Callable[[Tones, int, bool, Options, int], Rule]] = {
    "window": PaperRule,
    "stream": PaperRule,
    "track": Detector,
    "free": Detector,
    AUTO: Choice,
}
_BATCH_SAMPLES = 2**21  # a batch should amortise Python's overhead and still fit the cache
_BATCH_CELLS = 2**16  # tones × windows
_CHEAP_COPY = 2**16  # samples: to copy so many costs less than a batch of its own for the window that waited


@dataclass(frozen=True)
class Settings:
    listed: Tones  # as the user gave them; a change starts from these
    tones: Tones  # with real tones past π folded
    stated: Options  # as the user gave them, too
    options: Options  # with the defaults and the list's facts filled in
    phase: str  # that of `options`, or AUTO
    rule: Rule

    @property
    def lag(self) -> int:
        """Windows by which a reported change may follow the edge."""
        return self.rule.lag + self.rule.hold


class Engine:
    """Samples in, one verdict for each window out. Results do not depend on how the stream is cut.

    Phases refer to sample 0 of the stream, and `first_sample` is the number of the first sample pushed.
    """

    def __init__(
        self,
        tones: Tones,
        window: int | None,
        dtype: Any = complex,
        options: Options | None = None,
        first_sample: int = 0,
    ) -> None:
        options, self.iq = options or Options(), is_complex(dtype)
        self.window = window_length(
            chosen_window(folded(tones, self.iq), self.iq, options.resolved(tones)) if window is None else window
        )
        self.is_window_chosen = window is None
        self.predict = True  # without it, p_a is left at NaN and misfits go unnoticed
        self.on_figures: Callable[[int, np.ndarray], None] | None = None  # gets those that events are dated by
        self.keeps_freqs = False  # without it, `freq_hz` is left empty
        self.names_rules = True  # in notices, where the signal chooses the rule
        self.advises_search = True  # where the list would fit the signal at an offset
        self.tells_near_misses = True  # in a notice at the end
        self.first_sample = first_sample
        self.windows_done = 0
        self.settings = self.prepare(tones, options)
        self._debounce, self._notices = Debounce(len(tones)), Notices()
        self._events: EventFinder | None = None
        self._pending: list[np.ndarray] = []

    @property
    def tones(self) -> Tones:
        return self.settings.tones

    @property
    def options(self) -> Options:
        return self.settings.options

    @property
    def finds_events(self) -> bool:
        return self._events is not None

    @finds_events.setter
    def finds_events(self, wanted: bool) -> None:
        if wanted != self.finds_events:
            self._events = (
                EventFinder(self.tones, self.window, self.first_sample, self.settings.lag) if wanted else None
            )

    def prepare(self, tones: Tones, options: Options) -> Settings:
        """Do all of a change that can fail or take time. Any thread may call this."""
        listed, tones = tones, folded(tones, self.iq)
        check_fit(tones, self.window, self.iq)
        resolved = options.resolved(tones)
        phase = AUTO if options.chooses_rule(tones) else str(resolved.phase)
        with single_blas_thread():
            rule = _RULES[phase](tones, self.window, self.iq, resolved, self.first_sample)
        return Settings(listed, tones, options, resolved, phase, rule)

    def apply(self, settings: Settings) -> None:
        """Use `settings` from the next window on, and keep all that they leave true."""
        pairs = counterparts(self.tones, settings.tones)
        settings.rule.take_over(self.settings.rule)
        self._debounce = self._debounce.carried_over(pairs, len(settings.tones))
        if self._events:
            self._events.change(settings.tones, pairs, settings.lag)
        self.settings = settings

    def mark_break(self, retune_hz: float = 0.0) -> None:
        """What comes next does not continue what came before. The receiver's centre moved up by `retune_hz`."""
        self.settings.rule.mark_break(retune_hz)

    def set_time(self, sample: int, utc: datetime | None) -> None:
        """Sample number `sample` was taken at `utc`. Events that start from there on carry their time."""
        if self._events:
            self._events.clocks.append((sample, utc))

    def utc_at(self, sample: int) -> datetime | None:
        return self._events.utc_at(sample) if self._events else None

    def take_edges(self) -> list[Edge]:
        """The starts and ends of events found since the last call, in the order found. Needs `finds_events`."""
        if not self._events:
            return []
        edges, self._events.edges = self._events.edges, []
        return edges

    def finish(self) -> None:
        """The stream is over: end the events that are still on."""
        self.settings.rule.finish()
        if self.tells_near_misses:
            self._notices.near_misses(self.near_misses())
        if self._events:
            self._events.close()

    def near_misses(self) -> dict[str, dict[str, int]]:
        """How many clear lines have been refused so far, by reason and tone."""
        counts = self.settings.rule.near_misses()
        found = {} if counts is None else dict(zip(NEAR_MISSES, counts.T.tolist(), strict=True))
        names = self.tones.names
        return {why: {names[i]: n for i, n in enumerate(each) if n} for why, each in found.items() if any(each)}

    @property
    def longest_delay(self) -> int:
        """Samples. No edge still to come lies further back than this from the end of the last whole window."""
        return dating_depth(self.settings.lag) * self.window

    def measurement(self) -> TrackedTones | None:
        return self.settings.rule.measurement()

    def describe_window(self) -> str:
        rate = known_rate(self.tones)
        return f"{self.window} samples" + (f" ({1000 * self.window / rate:.4g} ms)" if rate else "")

    def describe(self) -> str:
        return described(self.tones, self.options, self.window, self.settings.phase)

    def take_notices(self) -> list[Notice]:
        """Those that are new since the last call. Each kind comes once."""
        notices = self.settings.rule.notices
        if not (self.advises_search or self.options.search):
            notices.pop("search", None)
        return self._notices.take(notices)

    @property
    def leftover(self) -> int:
        """Samples that wait for their window to fill."""
        return sum(len(part) for part in self._pending)

    def push(self, samples: np.ndarray) -> Counts:
        """Decide the windows that `samples` complete."""
        if samples.dtype.kind == "c" and not self.iq:
            raise InputError("the samples are complex but the estimator is set to real; use dtype=complex")
        runs = self._whole_windows(samples)
        counts = _invalid_counts(sum(len(run) for run in runs), len(self.tones))
        counts.rule_index = np.full(len(counts.count), RULE_NAMES.index(str(self.options.phase)), np.int8)
        if self.keeps_freqs:
            counts.freq_hz = np.full_like(counts.amplitude, np.nan)
        first = self.windows_done
        longest = max(1, min(_BATCH_SAMPLES // self.window, _BATCH_CELLS // len(self.tones)))
        has_products = self.tones.modulation is not None or not isinstance(self.settings.rule, Detector)
        with single_blas_thread() if has_products else nullcontext():
            for run in filter(len, runs):
                for windows in np.array_split(run, -(-len(run) // longest)) if len(run) > longest else [run]:
                    self._decide(windows, counts, first)
        counts.window = self.window
        return counts

    def _whole_windows(self, samples: np.ndarray) -> list[np.ndarray]:
        """Runs of windows × samples. The rest waits for the next call."""
        parts, waiting = [samples], self.leftover
        if waiting + len(samples) < self.window:
            self._pending += [samples.copy()] if len(samples) else []
            return []
        if waiting:
            joined = len(samples) if len(samples) <= _CHEAP_COPY else self.window - waiting
            parts = [np.concatenate([*self._pending, samples[:joined]]), samples[joined:]]
        self._pending = [part[len(part) - rest :].copy() for part in parts if (rest := len(part) % self.window)]
        return [part[: len(part) - len(part) % self.window].reshape(-1, self.window) for part in parts]

    def _decide(self, windows: np.ndarray, counts: Counts, first: int) -> None:
        start, rule = self.windows_done, self.settings.rule
        batch = valid_windows(windows, start, self.iq)
        self.windows_done += len(windows)
        whole = len(batch) == len(windows)
        if not whole:
            self._notices.invalid(np.setdiff1d(start + np.arange(len(windows)), batch.index)[0])
        figures = np.zeros((WINDOW_FIGURES, len(windows), len(self.tones))) if self._events else None
        if len(batch):
            decision = rule.decide(batch)
            rows = slice(start - first, self.windows_done - first) if whole else batch.index - first
            self._record(decision, batch.index, counts, rows)
            if figures is not None:
                each = decision.amplitude, decision.variance, decision.freqs, decision.log_odds()
                for figure, values in zip(figures, each, strict=True):
                    figure[slice(None) if whole else batch.index - start] = values.T
        if self._events and figures is not None:
            present = np.ascontiguousarray(counts.present[start - first : self.windows_done - first])
            self._events.add(start, present, figures)
            if self.on_figures:
                self.on_figures(start, figures)

    def _record(self, decision: Decision, index: np.ndarray, counts: Counts, rows: slice | np.ndarray) -> None:
        reported = self._debounce(decision.present, self.settings.rule.hold, self.options.min_count)
        counts.count[rows], counts.present[rows] = reported.sum(axis=0), reported.T
        counts.amplitude[rows], counts.sigma[rows], counts.status[rows] = decision.amplitude.T, decision.sigma, OK
        if self.keeps_freqs:
            counts.freq_hz[rows] = decision.freqs.T
        if decision.rule_index is not None:
            counts.rule_index[rows] = decision.rule_index
            if self.names_rules:
                self._notices.watch_rules(decision.rule_index, index, counts.count[rows] > 0)
        if decision.out_of_order is not None:
            self._notices.watch_nesting(decision.out_of_order, index, self.tones.names)
        if self.predict:
            assessed = decision.assess(reported)
            counts.p_a[rows] = np.maximum(assessed.p_a, MISFIT_ERROR * assessed.misfits)
            counts.status[rows], counts.r[rows], counts.q[rows] = MISFIT * assessed.misfits, assessed.r, assessed.q
            counts.errors = assessed.errors
            self._notices.watch_misfits(assessed.misfits, index)


def _invalid_counts(windows: int, tone_count: int) -> Counts:
    p_a, sigma, r, q = np.full((4, windows), np.nan)
    present, amplitude = np.zeros((tone_count, windows), bool).T, np.full((tone_count, windows), np.nan).T
    return Counts(np.full(windows, -1), present, p_a, np.full(windows, INVALID, np.int8), amplitude, sigma, r, q)
