"""The edges of a gate that may not wait: those of clear tones at once, and the rule's for weak ones.

A clear tone opens it before anyone can know whether it will last. So these edges are no events, which the rule alone
decides.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from ..model.results import Edge
from .clear_tones import ClearTones, suits
from .clock import UtcAt
from .settings import Settings


class _State(Enum):
    RULED = auto()  # open while the rule has the tone on
    CLEAR = auto()  # open
    STOPPED = auto()  # shut, until the rule has had its time to see the clear tone's end


@dataclass
class _Tone:
    state: _State = _State.RULED
    start: Edge | None = None  # the rule's, while it has the tone on
    last: Edge | None = None  # the clear tone's latest

    @property
    def is_open(self) -> bool:
        return self.start is not None if self.state is _State.RULED else self.state is _State.CLEAR


class ToneSquelch:
    """Give it all samples and all the rule's edges."""

    def __init__(self, iq: bool, first_sample: int, utc_at: UtcAt) -> None:
        self._iq, self._received, self._utc_at = iq, first_sample, utc_at
        self._finder: ClearTones | None = None
        self._tones: defaultdict[str, _Tone] = defaultdict(_Tone)
        self._clear: list[tuple[Edge, _State]] = []  # each with the state that it leads to

    def watch(self, settings: Settings) -> None:
        """Start on a list. The rule answers for a clear tone until that is found again."""
        self.finish(_State.STOPPED if settings.is_empty else _State.RULED)
        tones, options = settings.tones, settings.options
        self._patience = settings.longest_delay  # samples by which the rule's edges may be late
        is_suited = suits(tones, options) and not settings.is_empty
        self._finder = ClearTones(tones, self._iq, options, self._received, self._utc_at) if is_suited else None

    def push(self, samples: np.ndarray) -> None:
        self._received += len(samples)
        if self._finder:
            self._clear += [(edge, _State.CLEAR if edge.on else _State.STOPPED) for edge in self._finder.push(samples)]

    def finish(self, state: _State = _State.STOPPED) -> None:
        if self._finder:
            self._clear += [(edge, state) for edge in self._finder.finish()]

    def merged(self, ruled: list[Edge]) -> list[Edge]:
        """Where it opens and shuts, once the rule has had the same samples."""
        both = [*self._clear, *((edge, None) for edge in ruled)]
        self._clear, edges = [], []
        for edge, state in sorted(both, key=lambda pair: pair[0].found):
            edges += self._reopened(edge.found)
            tone = self._tones[edge.event.tone]
            was_open = tone.is_open
            if state:
                tone.state, tone.last = state, edge
            else:
                tone.start = edge if edge.on else None
            if tone.is_open != was_open:
                edges.append(edge)
        return edges + self._reopened(self._received)

    def _reopened(self, now: int) -> list[Edge]:
        """A tone that the rule still has on after its time has only grown weak."""
        edges = []
        for tone in self._tones.values():
            if tone.state is _State.STOPPED and tone.last and (due := tone.last.found + self._patience) <= now:
                tone.state = _State.RULED
                if tone.start:
                    edges.append(Edge(True, tone.last.sample, tone.start.event, due))
        return edges
