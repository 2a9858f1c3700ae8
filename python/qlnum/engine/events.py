"""Events: one for each burst of each tone."""

import math
from datetime import datetime

import numpy as np

from ..detector.odds import SURE
from ..dsp.compiled import Records, records
from ..model.results import Edge, Event
from ..model.rule import LEAST_ERROR
from ..model.tones import Tones
from .clock import UtcAt
from .dating import EDGE_FIGURES, WINDOW_FIGURES, Burst, date_edges

_LEAST_POWER = 1e-100  # keeps the dB finite where `hold` or `min_count` reports a tone in pure silence
_LEAST_DEPTH = 4  # windows: a verdict, the window before it, and the one after, which shows the level


def dating_depth(lag: int) -> int:
    """The windows over which an edge is dated back, for verdicts that come up to `lag` windows late."""
    return max(lag + 1, _LEAST_DEPTH)


def _fresh_state(tone_count: int, lag: int) -> tuple[Records, np.ndarray]:
    """The `bursts` and `recent` of `date_edges`."""
    return records(Burst, tone_count), np.zeros((tone_count, dating_depth(lag), WINDOW_FIGURES))


class EventFinder:
    def __init__(self, tones: Tones, window: int, first_sample: int, lag: int, utc_at: UtcAt) -> None:
        self._utc_at = utc_at
        self._edges: list[Edge] = []
        self._tones, self._window, self._first_sample = tones, window, first_sample
        self._bursts, self._recent = _fresh_state(len(tones), lag)
        self._started: dict[int, datetime | None] = {}
        self._next = 0
        # Compiles, if it must.
        self.add(0, np.zeros((0, len(tones)), bool), np.zeros((WINDOW_FIGURES, 0, len(tones))))

    def add(self, first: int, present: np.ndarray, figures: np.ndarray) -> None:
        """Windows from number `first` on, as `date_edges` takes them."""
        if first != self._next:
            self.close()
            self._restart(first)
        edges = np.empty((present.size + 2 * len(self._tones), EDGE_FIGURES))
        count = date_edges(self._bursts, self._recent, first, present, figures, edges)
        self._next = first + len(present)
        self._edges += [self._edge(row) for row in edges[:count].tolist()]

    def take_edges(self) -> list[Edge]:
        """Those found since the last call."""
        edges, self._edges = self._edges, []
        return edges

    def close(self, kept: tuple[int, ...] = ()) -> None:
        """End the events that are on, but for those of the tones `kept`, as if a silent window followed."""
        bursts, size, now = records(Burst, len(self._tones)), len(self._tones), self._next
        for tone in set(range(size)) - set(kept):
            bursts[tone] = self._bursts[tone]
        own, self._bursts, recent = self._bursts, bursts, self._recent.copy()
        self.add(now, np.zeros((1, size), bool), np.zeros((WINDOW_FIGURES, 1, size)))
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

    def _edge(self, row: list[float]) -> Edge:
        index, on, start, end, power, freq, snr, odds, found = row
        tone, rate = int(index), self._tones.samp_rate
        # A start is not rounded into the next window, which the stream may lack.
        first = self._first_sample + min(round(start * self._window), (math.floor(start) + 1) * self._window - 1)
        last = max(self._first_sample + round(end * self._window), first + 1)
        utc = self._started.setdefault(tone, self._utc_at(first)) if on else self._started.pop(tone)
        event = Event(
            self._tones.names[tone],
            first / rate,
            (last - first) / rate,
            10 * math.log10(max(power, _LEAST_POWER)),
            float(self._tones.freqs[tone]) if math.isnan(freq) else freq,
            10 * math.log10(max(snr, _LEAST_POWER)),
            max(1 / (1 + math.exp(min(odds, SURE))), LEAST_ERROR),
            utc,
            tone,
            first,
            last - first,
        )
        return Edge(bool(on), first if on else last, event, self._first_sample + int(found) * self._window)
