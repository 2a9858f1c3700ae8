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
    stop: Edge | None = None  # the last clear tone's

    @property
    def is_open(self) -> bool:
        return self.start is not None if self.state is _State.RULED else self.state is _State.CLEAR


class ToneSquelch:
    """Give it all samples and all the rule's edges."""

    def __init__(self, iq: bool, first_sample: int, utc_at: UtcAt) -> None:
        self._iq, self._received, self._utc_at = iq, first_sample, utc_at
        self._finder: ClearTones | None = None
        self._tones: defaultdict[str, _Tone] = defaultdict(_Tone)
        self._clear: list[Edge] = []

    def watch(self, settings: Settings) -> None:
        """Start on a list."""
        self.finish()
        tones, options = settings.tones, settings.options
        self._patience = settings.longest_delay  # samples by which the rule's edges may be late
        is_suited = suits(tones, options) and not settings.is_empty
        self._finder = ClearTones(tones, self._iq, options, self._received, self._utc_at) if is_suited else None

    def push(self, samples: np.ndarray) -> None:
        self._received += len(samples)
        self._clear += self._finder.push(samples) if self._finder else []

    def finish(self) -> None:
        self._clear += self._finder.finish() if self._finder else []

    def merged(self, ruled: list[Edge]) -> list[Edge]:
        """Where it opens and shuts, once the rule has had the same samples."""
        both = [(edge, True) for edge in self._clear] + [(edge, False) for edge in ruled]
        self._clear, edges = [], []
        for edge, is_clear in sorted(both, key=lambda pair: pair[0].found):
            edges += self._reopened(edge.found)
            tone = self._tones[edge.event.tone]
            was_open = tone.is_open
            if not is_clear:
                tone.start = edge if edge.on else None
            elif edge.on:
                tone.state = _State.CLEAR
            else:
                tone.state, tone.stop = _State.STOPPED, edge
            if tone.is_open != was_open:
                edges.append(edge)
        return edges + self._reopened(self._received)

    def _reopened(self, now: int) -> list[Edge]:
        """A tone that the rule still has on after its time has only grown weak."""
        edges = []
        for tone in self._tones.values():
            if tone.state is _State.STOPPED and tone.stop and (due := tone.stop.found + self._patience) <= now:
                tone.state = _State.RULED
                if tone.start:
                    edges.append(Edge(True, tone.stop.sample, tone.start.event, due))
        return edges
