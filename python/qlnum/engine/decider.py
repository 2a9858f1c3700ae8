"""The pipeline's first stage: samples to windows, and those to verdicts and edges."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..dsp.batch import Batch, valid_windows
from ..model.results import MISFIT, OK, RULE_NAMES, Counts, Edge, invalid_counts, scattered
from ..model.rule import MISFIT_ERROR, NEAR_MISSES, Decision
from ..model.tones import counterparts
from .clock import UtcAt
from .dating import WINDOW_FIGURES
from .debounce import Debounce
from .events import EventFinder
from .notices import Notice, Notices
from .settings import Settings, blas_limit
from .wanted import Wanted

_BATCH_SAMPLES = 2**21  # a batch should amortise Python's overhead and still fit the cache
_BATCH_CELLS = 2**17  # tones × windows
_CHEAP_COPY = 2**16  # samples: to copy so many costs less than a batch of its own for the window that waited


class Stretch(NamedTuple):
    """Windows that were decided together."""

    settings: Settings
    first: int  # the number of the first
    counts: Counts


class Decider:
    """One rule on one stream. `utc_at` dates its events."""

    def __init__(self, settings: Settings, wanted: Wanted, utc_at: UtcAt) -> None:
        self.settings = settings
        self.utc_at = utc_at
        self.windows_done = 0
        self.unfinished: list[np.ndarray] = []  # the start of the next window
        self.leftover = 0  # its length
        self._wanted = wanted
        self._debounce = Debounce(len(settings.tones))
        self._notices = Notices(settings.listed, settings.stated)
        self._events: EventFinder | None = None
        if wanted.events:
            self._events = EventFinder(settings.tones, settings.window, settings.first_sample, settings.lag, utc_at)

    @property
    def next_window(self) -> int:
        """The sample at which it begins."""
        return self.settings.first_sample + self.windows_done * self.settings.window

    def take_over(self, earlier: Decider, sample: int) -> None:
        """Go on from `sample` with what a stream that was interrupted has shown, and repeat none of its notices."""
        self._debounce = earlier._debounce
        self._notices = earlier._notices
        self.windows_done = (sample - self.settings.first_sample) // self.settings.window
        if earlier.windows_done:
            self.settings.rule.mark_break(0.0)

    def apply(self, settings: Settings) -> None:
        """Use `settings` from the next window on, and keep all that they leave true."""
        pairs = counterparts(self.settings.tones, settings.tones, settings.window)
        if settings.rule is not self.settings.rule:
            settings.rule.take_over(self.settings.rule)
            settings.rule.notices |= self.settings.rule.notices  # which may not have been taken yet
        self._debounce = self._debounce.carried_over([] if settings.is_empty else pairs, len(settings.tones))
        if self._events:
            self._events.change(settings.tones, pairs, settings.lag)
        self.settings = settings

    def finish(self) -> None:
        """The stream is over: end the events that are still on."""
        self.settings.rule.finish()
        if self._wanted.near_misses:
            self._notices.near_misses(self.near_misses())
        if self._events:
            self._events.close()

    def near_misses(self) -> dict[str, dict[str, int]]:
        """How many clear lines have been refused so far, by reason and tone."""
        counts = self.settings.rule.near_misses()
        found = {} if counts is None else dict(zip(NEAR_MISSES, counts.T.tolist(), strict=True))
        names = self.settings.tones.names
        return {why: {names[i]: n for i, n in enumerate(each) if n} for why, each in found.items() if any(each)}

    def take_edges(self) -> list[Edge]:
        """The starts and ends of events found since the last call, in the order found."""
        return self._events.take_edges() if self._events else []

    def take_notices(self) -> list[Notice]:
        """Those that are new since the last call. Each kind comes once."""
        notices = self.settings.rule.notices
        if not (self._wanted.search_advice or self.settings.options.search):
            notices.pop("search", None)
        return self._notices.take(notices)

    def push(self, samples: np.ndarray) -> list[Stretch]:
        """Decide the windows that `samples` complete."""
        settings = self.settings
        if not (runs := self._whole_windows(samples)):
            return []
        longest = max(1, min(_BATCH_SAMPLES // settings.window, _BATCH_CELLS // len(settings.tones)))
        batches: list[np.ndarray] = []
        for run in runs:
            batches += np.array_split(run, -(-len(run) // longest)) if len(run) > longest else [run]
        with blas_limit(settings.tones, settings.phase):
            return [self._decide(windows) for windows in batches]

    def skip(self, samples: int) -> None:
        """Let so many go by undecided."""
        windows, self.leftover = divmod(self.leftover + samples, self.settings.window)
        self.windows_done += windows

    def _whole_windows(self, samples: np.ndarray) -> list[np.ndarray]:
        """Runs of windows × samples. The rest waits for the next call."""
        window, waiting = self.settings.window, self.leftover
        self.leftover = (waiting + len(samples)) % window
        if waiting + len(samples) < window:
            self.unfinished += [samples.copy()] if len(samples) else []
            return []
        end = len(samples) - self.leftover
        runs = [samples[:end]]
        if waiting:
            joined = end if end <= _CHEAP_COPY else window - waiting
            runs = [np.concatenate([*self.unfinished, samples[:joined]]), samples[joined:end]]
        self.unfinished = [samples[end:].copy()] if self.leftover else []
        return [run.reshape(-1, window) for run in runs if len(run)]

    def _decide(self, windows: np.ndarray) -> Stretch:
        settings, first = self.settings, self.windows_done
        self.windows_done += len(windows)
        batch = valid_windows(windows, first, settings.iq)
        if len(batch) < len(windows):
            self._notices.invalid(np.setdiff1d(first + np.arange(len(windows)), batch.index)[0])
        measures = self._wanted.amplitudes or bool(self._events)
        decision = settings.rule.decide(batch, measures) if len(batch) and not settings.is_empty else None
        counts = self._counts(decision, batch.index) if decision else self._zeros(batch)
        rows: slice | np.ndarray = slice(None)
        if len(batch) < len(windows):
            rows = batch.index - first
            counts = scattered(counts, rows, self.no_counts(len(windows)))
        if self._events:
            figures = np.zeros((WINDOW_FIGURES, len(windows), len(settings.tones)))
            if decision:
                measured = decision.amplitude, decision.variance, decision.freqs, decision.log_odds()
                for figure, values in zip(figures, measured, strict=True):
                    figure[rows] = values.T
            self._events.add(first, np.ascontiguousarray(counts.present), figures)
        return Stretch(settings, first, counts)

    def no_counts(self, windows: int) -> Counts:
        """So many invalid windows."""
        settings = self.settings
        return invalid_counts(windows, len(settings.tones), str(settings.options.phase), self._wanted.amplitudes)

    def _zeros(self, batch: Batch) -> Counts:
        """Of an empty list, which takes all that there is for noise."""
        counts = self.no_counts(len(batch))
        counts.count[:] = counts.p_a[:] = 0
        counts.status[:] = OK
        counts.sigma = np.sqrt(batch.power)
        return counts

    def _counts(self, decision: Decision, index: np.ndarray) -> Counts:
        """Of the valid windows with these numbers. The rule's arrays are passed on as views."""
        settings, notices = self.settings, self._notices
        reported = self._debounce(decision.present, settings.rule.hold, settings.options.min_count)
        is_counted = decision.count is not None and reported is decision.present
        count = decision.count if is_counted else reported.sum(axis=0)
        p_a, r, q = np.full((3, len(index)), np.nan)
        counts = Counts(count, reported.T, p_a, np.zeros(len(index), np.int8), np.empty((0, 0)), decision.sigma, r, q)
        if self._wanted.amplitudes:
            counts.amplitude = np.asarray(decision.amplitude.T, float)
            counts.freq_hz = np.array(decision.freqs.T, float)
        if decision.rule_index is None:
            counts.rule_index = np.full(len(index), RULE_NAMES.index(str(settings.options.phase)), np.int8)
        else:
            counts.rule_index = np.asarray(decision.rule_index, np.int8)
            if self._wanted.rule_names:
                notices.watch_rules(counts.rule_index, index, count)
        if decision.out_of_order is not None:
            notices.watch_nesting(decision.out_of_order, index, settings.tones.names)
        if self._wanted.p_a:
            assessed = decision.assess(reported)
            p_a[:], r[:], q[:] = assessed.p_a, assessed.r, assessed.q
            counts.errors = assessed.errors
            if len(misfits := np.flatnonzero(assessed.misfits)):
                p_a[misfits] = np.maximum(p_a[misfits], MISFIT_ERROR)
                counts.status[misfits] = MISFIT
                notices.watch_misfits(index[misfits])
        return counts
