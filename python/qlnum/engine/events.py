"""Events: one for each burst of each tone."""

from __future__ import annotations

import math
from datetime import datetime
from typing import NamedTuple

import numpy as np

from ..dsp.compiled import Records, records
from ..model.results import Edge, event_of
from ..model.rule import LEAST_ERROR, Decision
from ..model.tones import Tones
from .clock import UtcAt
from .dating import EDGE_FIGURES, WHOLE_FIGURES, WINDOW_FIGURES, Burst, date_edges

_LEAST_DEPTH = 4  # windows: a verdict, the window before it, and the one after, which shows the level


def dating_depth(lag: int) -> int:
    """The windows over which an edge is dated back, for verdicts that come up to `lag` windows late."""
    return max(lag + 1, _LEAST_DEPTH)


def _no_bursts(tone_count: int) -> Records:
    return np.asarray(records(Burst, tone_count))  # Numba is slow to take a subclass of the array


def _fresh_state(tone_count: int, lag: int) -> tuple[Records, np.ndarray]:
    """The `bursts` and `recent` of `date_edges`."""
    return _no_bursts(tone_count), np.zeros((tone_count, dating_depth(lag), WINDOW_FIGURES))


class Figures(NamedTuple):
    """What a rule has measured, as windows × tones."""

    magnitude: np.ndarray
    variance: np.ndarray
    frequency: np.ndarray
    log_odds: np.ndarray

    @staticmethod
    def of(decision: Decision) -> Figures:
        return Figures(decision.amplitude.T, decision.variance.T, decision.freqs.T, decision.log_odds.T)

    @staticmethod
    def of_silence(windows: int, tone_count: int) -> Figures:
        return Figures(*np.zeros((WINDOW_FIGURES, windows, tone_count)))

    def spread(self, rows: np.ndarray, windows: int) -> Figures:
        """As these rows of so many windows, of which the others are silent."""
        spread = Figures.of_silence(windows, self.magnitude.shape[1])
        for whole, part in zip(spread, self, strict=True):
            whole[rows] = part
        return spread


class EventFinder:
    def __init__(self, tones: Tones, window: int, first_sample: int, lag: int, utc_at: UtcAt, only_ends: bool) -> None:
        self._utc_at, self._only_ends = utc_at, only_ends
        self._edges: list[Edge] = []
        self._tones, self._window, self._first_sample = tones, window, first_sample
        self._bursts, self._recent = _fresh_state(len(tones), lag)
        self._started: dict[int, datetime | None] = {}
        self._next = 0
        self._add_silence(0)  # compiles, if it must

    def add(self, first: int, present: np.ndarray, figures: Figures) -> None:
        """Windows from number `first` on."""
        if first != self._next:
            self.close()
            self._restart(first)
        rows = np.empty((present.size + 2 * len(self._bursts), EDGE_FIGURES))
        arrays = map(np.ascontiguousarray, (present, *figures))
        if count := date_edges(self._bursts, self._recent, first, self._window, self._only_ends, rows, *arrays):
            self._note(rows[:count].T)
        self._next = first + len(present)

    def _add_silence(self, windows: int) -> None:
        size = len(self._tones)
        self.add(self._next, np.zeros((windows, size), bool), Figures.of_silence(windows, size))

    def take_edges(self) -> list[Edge]:
        """Those found since the last call."""
        edges, self._edges = self._edges, []
        return edges

    def close(self, kept: tuple[int, ...] = ()) -> None:
        """End the events that are on, but for those of the tones `kept`, as if a silent window followed."""
        bursts, size, now = _no_bursts(len(self._tones)), len(self._tones), self._next
        for tone in set(range(size)) - set(kept):
            bursts[tone] = self._bursts[tone]
        own, self._bursts, recent = self._bursts, bursts, self._recent.copy()
        self._add_silence(1)
        for tone in kept:
            self._bursts[tone] = own[tone]
        self._next, self._recent = now, recent

    def change(self, tones: Tones, pairs: list[tuple[int, int]], lag: int) -> None:
        """Go on with another list. An event lasts through the change if its tone is paired and keeps its name."""
        pairs = [(was, tone) for was, tone in pairs if self._tones.names[was] == tones.names[tone]]
        is_in_place = len(tones) == len(self._tones) == sum(was == tone for was, tone in pairs)
        if is_in_place and dating_depth(lag) == self._recent.shape[1]:
            self._tones = tones
            return
        self.close(tuple(was for was, _ in pairs))
        bursts, recent = _fresh_state(len(tones), lag)
        bursts["last_end"] = self._next
        windows = self._next - 1 - np.arange(min(recent.shape[1], self._recent.shape[1]))
        for was, tone in pairs:
            bursts[tone] = self._bursts[was]
            recent[tone, windows % recent.shape[1]] = self._recent[was, windows % self._recent.shape[1]]
        self._started = {tone: self._started[was] for was, tone in pairs if was in self._started}
        self._tones, self._bursts, self._recent = tones, bursts, recent

    def _restart(self, first: int) -> None:
        self._recent[:], self._next = 0, first
        self._bursts["last_end"] = first

    def _note(self, columns: np.ndarray) -> None:
        """Make edges of the figures that `date_edges` has written."""
        names, rate, started, origin = self._tones.names, self._tones.samp_rate, self._started, self._first_sample
        whole, figures = columns[:WHOLE_FIGURES].astype(int).tolist(), columns[WHOLE_FIGURES:].tolist()
        for tone, on, start, end, found, level_db, freq, snr_db, p_false in zip(*whole, *figures, strict=True):
            first = origin + start
            fields = {
                "tone": names[tone],
                "start_s": first / rate,
                "duration_s": (end - start) / rate,
                "level_db": level_db,
                "freq_hz": float(self._tones.freqs[tone]) if math.isnan(freq) else freq,
                "snr_db": snr_db,
                "p_false": p_false if p_false > LEAST_ERROR else LEAST_ERROR,
                "utc": started.setdefault(tone, self._utc_at(first)) if on else started.pop(tone, None),
                "index": tone,
                "sample": first,
                "samples": end - start,
            }
            self._edges.append(Edge(on > 0, first if on else origin + end, event_of(fields), origin + found))
