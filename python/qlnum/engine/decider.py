"""Runs one rule on whole windows, for their counts and their events."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..dsp.batch import Batch, valid_windows
from ..model.results import MISFIT, OK, RULE_NAMES, Counts, Edge, invalid_counts, scattered
from ..model.rule import MISFIT_ERROR, NEAR_MISSES, Decision
from ..model.tones import counterparts
from .clock import UtcAt
from .debounce import Debounce
from .events import EventFinder, Figures
from .notices import Notice, Notices
from .settings import Settings, blas_limit
from .wanted import Wanted

_BATCH_SAMPLES = 2**21  # a batch should amortise Python's overhead and still fit the cache
_BATCH_CELLS = 2**17  # tones × windows
_UNMEASURED = np.empty((0, 0))


class Decided(NamedTuple):
    """Windows that were decided together."""

    settings: Settings
    first: int  # the number of the first
    counts: Counts


def no_counts(settings: Settings, wanted: Wanted, windows: int) -> Counts:
    """So many invalid windows."""
    return invalid_counts(windows, len(settings.tones), str(settings.options.phase), wanted.amplitudes)


class Decider:
    """`utc_at` dates its events."""

    def __init__(self, settings: Settings, wanted: Wanted, notices: Notices, utc_at: UtcAt) -> None:
        self._settings, self._wanted, self._notices = settings, wanted, notices
        self._debounce = Debounce(len(settings.tones))
        self._events: EventFinder | None = None
        if wanted.events:
            self._events = EventFinder(
                settings.tones, settings.window, settings.first_sample, settings.lag, utc_at, wanted.only_ends
            )

    def take_over(self, earlier: Decider) -> None:
        """Go on with what a stream that was interrupted has shown."""
        self._debounce = earlier._debounce

    def apply(self, settings: Settings) -> None:
        """Use `settings` from the next window on, and keep all that they leave true."""
        before = self._settings
        pairs = counterparts(before.tones, settings.tones, settings.window)
        if settings.rule is not before.rule:
            settings.rule.take_over(before.rule)
            settings.rule.notices |= before.rule.notices  # which may not have been taken yet
        self._debounce = self._debounce.carried_over([] if settings.is_empty else pairs, len(settings.tones))
        if self._events:
            self._events.change(settings.tones, pairs, settings.lag)
        self._settings = settings

    def finish(self) -> dict[str, dict[str, int]]:
        """The stream is over: end the events that are still on. Returns the near misses, by reason and tone."""
        rule, names = self._settings.rule, self._settings.tones.names
        rule.finish()
        if self._events:
            self._events.close()
        counts = rule.near_misses()
        found = {} if counts is None else dict(zip(NEAR_MISSES, counts.T.tolist(), strict=True))
        misses = {why: {names[i]: n for i, n in enumerate(each) if n} for why, each in found.items() if any(each)}
        if self._wanted.near_misses:
            self._notices.near_misses(misses)
        return misses

    def take_edges(self) -> list[Edge]:
        """The starts and ends of events found since the last call, in the order found."""
        return self._events.take_edges() if self._events else []

    def take_notices(self) -> list[Notice]:
        """Those that are new since the last call, the rule's among them."""
        notices = self._settings.rule.notices
        if not (self._wanted.search_advice or self._settings.options.search):
            notices.pop("search", None)
        return self._notices.take(notices)

    def decide(self, windows: np.ndarray, first: int) -> list[Decided]:
        """Windows × samples, from the window with the number `first` on."""
        settings = self._settings
        longest = min(_BATCH_SAMPLES // settings.window, _BATCH_CELLS // len(settings.tones)) or 1
        decided = []
        # The search among subsets has products of its own.
        with blas_limit(settings.tones, settings.phase, math.inf if settings.options.order == "any" else windows.size):
            for batch in np.array_split(windows, -(-len(windows) // longest)) if len(windows) > longest else [windows]:
                decided.append(Decided(settings, first, self._decide(batch, first)))
                first += len(batch)
        return decided

    def _decide(self, windows: np.ndarray, first: int) -> Counts:
        settings, size = self._settings, len(windows)
        batch = valid_windows(windows, first, settings.iq)
        valid, decision = len(batch.index), None
        if valid < size:
            self._notices.invalid(np.setdiff1d(first + np.arange(size), batch.index)[0])
        if valid and not settings.is_empty:
            decision = settings.rule.decide(batch, self._wanted.amplitudes or self._wanted.events)
        counts = self._counts(decision, batch.index) if decision else self._zeros(batch)
        if valid < size:
            counts = scattered(counts, batch.index - first, no_counts(settings, self._wanted, size))
        if self._events:
            figures = Figures.of(decision) if decision else Figures.of_silence(valid, len(settings.tones))
            self._events.add(
                first, counts.present, figures.spread(batch.index - first, size) if valid < size else figures
            )
        return counts

    def _zeros(self, batch: Batch) -> Counts:
        """Of an empty list, which takes all that there is for noise."""
        counts = no_counts(self._settings, self._wanted, len(batch))
        counts.count[:] = counts.p_a[:] = 0
        counts.status[:] = OK
        counts.sigma = np.sqrt(batch.power)
        return counts

    def _counts(self, decision: Decision, index: np.ndarray) -> Counts:
        """Of the valid windows with these numbers. The rule's arrays are passed on as views."""
        settings, wanted, notices, size = self._settings, self._wanted, self._notices, len(index)
        reported = self._debounce(decision.present, settings.rule.hold, settings.options.min_count)
        count, rules = decision.count, decision.rule_index
        if count is None or reported is not decision.present:
            count = np.add.reduce(reported, 0, int)
        if rules is None:
            rules = _filled(size, RULE_NAMES.index(str(settings.options.phase)), np.int8)
        elif wanted.rule_names:
            notices.watch_rules(rules, index, count)
        if decision.out_of_order is not None:
            notices.watch_nesting(decision.out_of_order, index, settings.tones.names)
        status, p_a, margins, errors = np.zeros(size, np.int8), None, None, None
        if wanted.p_a:
            p_a, misfits, margins, errors = decision.assess(reported)
            if len(rows := misfits.nonzero()[0]):
                p_a[rows] = np.maximum(p_a[rows], MISFIT_ERROR)
                status[rows] = MISFIT
                notices.watch_misfits(index[rows])
        r, q = margins or (_filled(size, np.nan), _filled(size, np.nan))
        amplitude, freqs = (decision.amplitude.T, decision.freqs.T) if wanted.amplitudes else (_UNMEASURED, _UNMEASURED)
        p_a = _filled(size, np.nan) if p_a is None else p_a
        return Counts(
            count, reported.T, p_a, status, amplitude, decision.sigma, r, q, [], settings.window, freqs, rules, errors
        )


def _filled(size: int, value: float, kind: type = float) -> np.ndarray:
    """`np.full`, in a third of the time."""
    array = np.empty(size, kind)
    array.fill(value)
    return array
