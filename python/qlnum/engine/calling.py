"""Feeds a reader of calls from an engine."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..calls.book import Book
from ..calls.listening import ladder_for
from ..calls.reader import Found, Reader
from ..model.options import Options
from ..model.results import Edge
from .stream import Engine


class CallFinder:
    """From the next window of `engine` on. A list that states no calls has none.

    A list that allows a dial error is heard by a second engine, so that the first one's results stay as they are.
    """

    def __init__(self, engine: Engine, book: Book | None) -> None:
        self._listed, self._book = engine, book
        self._reader: Reader | None = None
        self._found: list[Found] = []
        self._begin()

    @property
    def horizon(self) -> float:
        """Seconds. No call still to come ends before this."""
        return self._reader.horizon if self._reader else math.inf

    @property
    def longest_delay(self) -> int:
        """Samples by which a call is found after its end, unless other tones follow it."""
        return self._reader.longest_delay if self._reader else 0

    def follow(self) -> None:
        """Call this before the engine takes samples with other settings. A call in progress ends there."""
        if self._listed.settings is not self._settings:
            self._found += self.take(np.zeros(0), [], is_last=True)
            self._begin()

    def take(self, samples: np.ndarray, edges: Sequence[Edge], is_last: bool = False) -> list[Found]:
        """The calls that are complete, now that the engine has made `edges` of `samples`."""
        engine, found, self._found = self._engine, self._found, []
        if not self._reader:
            return found
        if engine is not self._listed:
            engine.push(samples)
            if is_last:
                engine.finish()
            edges = engine.take_edges()
        new = self._reader.read(edges, math.inf if is_last else _next_window(engine) - engine.longest_delay)
        return found + [one._replace(call=replace(one.call, utc=self._listed.utc_at(one.call.sample))) for one in new]

    def _begin(self) -> None:
        engine = self._engine = self._listed
        tones, options, self._settings = engine.tones, engine.options, engine.settings
        self._reader = engine.on_figures = None
        if not tones.facts.pattern:
            return
        if ladder := ladder_for(tones, engine.iq, options.search):
            same = Options(sigma=options.sigma, pfa=options.pfa, alone=options.alone)
            engine = self._engine = Engine(ladder, None, complex if engine.iq else float, same, _next_window(engine))
            engine.predict = False
        lag = engine.longest_delay + engine.window
        self._reader = Reader(tones, options, engine.window, lag, engine.first_sample, self._book)
        engine.finds_events, engine.on_figures = True, self._reader.add_windows


def _next_window(engine: Engine) -> int:
    return engine.first_sample + engine.windows_done * engine.window
