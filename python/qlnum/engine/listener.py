"""One list on one signal, from its first sample to its last. `count`, `Stream` and the commands all go through this."""

from typing import Any, NamedTuple

import numpy as np

from ..calls.reader import Found
from ..model.options import Options
from ..model.results import Counts, Edge
from ..model.rf import check_tolerance
from ..model.tones import Tones
from .calling import CallFinder
from .notices import Notice
from .prompt import Prompt
from .stream import Engine


class Heard(NamedTuple):
    """What is new since the last samples."""

    counts: Counts  # with the events that have ended, and at the end the near misses
    edges: list[Edge]  # their ends and the starts, in the order found
    notices: list[Notice]
    found: list[Found]  # the calls of `counts`, each with its weight


class Listener:
    def __init__(self, tones: Tones, window: int | None, dtype: Any, options: Options, first_sample: int = 0) -> None:
        self.engine = Engine(tones, window, dtype, options, first_sample)
        self.engine.finds_events = self.engine.keeps_freqs = True
        self.engine.tells_near_misses = False
        self.calls: CallFinder | None = None  # if they are wanted
        self._prompt: Prompt | None = None
        self._notices: list[Notice] = []
        check_tolerance(tones, options.tolerance, lambda text: self._notices.append(Notice(text)))

    def hurry_starts(self) -> None:
        """Tell of a clear tone before its `min_duration` is over, if the list allows. Call it before any samples."""
        engine = self.engine
        if engine.tones.facts.prompt:
            self._prompt = Prompt(engine.iq, engine.first_sample, False, engine.utc_at)
            self._prompt.watch(engine.tones, engine.options, engine.longest_delay)

    @property
    def next_window(self) -> int:
        """The sample at which it begins."""
        return self.engine.first_sample + self.engine.windows_done * self.engine.window

    @property
    def settled(self) -> int:
        """The sample before which no edge is still to come."""
        return self.next_window - self.engine.longest_delay * (2 if self._prompt else 1)  # its ends await the engine

    def push(self, samples: np.ndarray, is_last: bool = False) -> Heard:
        """The last samples, which may be none, also end what is still on."""
        engine = self.engine
        if self.calls:
            self.calls.follow()
        counts = engine.push(samples)
        if is_last:
            engine.finish()
            counts.near_misses = engine.near_misses()
        edges = engine.take_edges()
        counts.events = [edge.event for edge in sorted(edges, key=Edge.order) if not edge.on]
        notices, self._notices = self._notices + engine.take_notices(), []
        found = self.calls.take(samples, edges, is_last) if self.calls else []
        counts.calls = [each.call for each in found]
        if self._prompt:
            self._prompt.push(samples)
            if is_last:
                self._prompt.finish()
            edges = self._prompt.merged(edges, is_last)
        return Heard(counts, edges, notices, found)
