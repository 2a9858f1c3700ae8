"""Joins the lookout's early word on clear tones to the rule's edges, so that each burst has one start and one end."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..detector.tracks.duration import VOWEL_S
from ..model.results import Edge, Event
from ..model.rule import LEAST_ERROR
from .clock import UtcAt
from .lookout import Change, Lookout, suits
from .settings import Settings

_MOST_SNR = 1e12  # keeps the dB finite without noise


@dataclass
class _Tone:
    is_reported: bool = False
    is_clear: bool = False  # the lookout has it
    ruled: Edge | None = None  # its start, while the rule has it on
    dropped: Edge | None = None  # the lookout's end, while the rule may not have caught up


class Prompt:
    """Give it all samples and all the rule's edges. With `ends_early` the lookout ends a burst too, as in a squelch.

    Otherwise only the starts come sooner, and a clear burst that proves too short for the rule still gets its end.
    """

    def __init__(self, iq: bool, first_sample: int, ends_early: bool, utc_at: UtcAt) -> None:
        self._iq, self._received, self._ends_early, self._utc_at = iq, first_sample, ends_early, utc_at
        self._lookout: Lookout | None = None
        self._states: dict[str, _Tone] = {}
        self._early: list[Edge] = []

    def watch(self, settings: Settings) -> None:
        """Start on a list."""
        self.finish()
        tones, options = settings.tones, settings.options
        self._tones = tones
        self._patience = settings.longest_delay  # samples by which the rule's edges may be late
        is_suited = suits(tones, options) and not settings.is_empty
        self._lookout = Lookout(tones, self._iq, options, self._received) if is_suited else None

    def push(self, samples: np.ndarray) -> None:
        self._received += len(samples)
        self._early += map(self._edge, self._lookout.push(samples)) if self._lookout else []

    def finish(self) -> None:
        self._early += map(self._edge, self._lookout.finish()) if self._lookout else []

    def merged(self, ruled: list[Edge], is_over: bool = False) -> list[Edge]:
        """The edges to report, once the rule has had the same samples."""
        both = [(edge, False) for edge in self._early] + [(edge, True) for edge in ruled]
        self._early, edges = [], []
        for edge, is_ruled in sorted(both, key=lambda pair: pair[0].found):
            edges += self._overdue(edge.found)
            state = self._states.setdefault(edge.event.tone, _Tone())
            if (self._from_rule if is_ruled else self._from_lookout)(state, edge) and state.is_reported != edge.on:
                state.is_reported = edge.on
                edges.append(edge)
        return edges + self._overdue(math.inf if is_over else self._received)

    def _from_lookout(self, state: _Tone, edge: Edge) -> bool:
        state.is_clear, state.dropped = edge.on, None if edge.on else edge
        return edge.on or self._ends_early

    def _from_rule(self, state: _Tone, edge: Edge) -> bool:
        state.ruled = edge if edge.on else None
        return not (self._ends_early and (state.dropped or state.is_clear))

    def _overdue(self, now: float) -> list[Edge]:
        """Where the rule has had its time to agree with the lookout's end, it has the last word."""
        edges = []
        for state in self._states.values():
            if state.dropped and (due := state.dropped.found + self._patience) <= now:
                if state.is_reported and not state.ruled:
                    edges.append(replace(state.dropped, found=due))
                elif state.ruled and not state.is_reported:
                    edges.append(replace(state.ruled, sample=state.dropped.sample, found=due))
                state.is_reported, state.dropped = state.ruled is not None, None
        return edges

    def _edge(self, change: Change) -> Edge:
        rate, samples = self._tones.samp_rate, max(change.end - change.start, 1)
        event = Event(
            self._tones.names[change.tone],
            change.start / rate,
            samples / rate,
            20 * math.log10(change.amplitude),
            change.freq_hz,
            10 * math.log10(min(change.snr, _MOST_SNR)),
            max(math.exp(-samples / rate / VOWEL_S), LEAST_ERROR),  # it may yet be a voice
            self._utc_at(change.start),
            change.tone,
            change.start,
            samples,
        )
        return Edge(change.on, change.start + samples * (not change.on), event, change.found)
