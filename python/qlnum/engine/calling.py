"""Feeds a reader of calls from a decider."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..calls.listening import ladder_for
from ..calls.reader import Found, Reader
from ..model.options import Options
from ..model.results import Edge
from .decider import Decider
from .settings import Settings
from .wanted import Wanted


class CallFinder:
    """From the next window of `listed` on, until its settings change. Its list must state a pattern.

    A list that allows a dial error is heard by a second decider, so that the first one's results stay as they are.
    """

    def __init__(self, listed: Decider) -> None:
        tones, options, iq = listed.settings.tones, listed.settings.options, listed.settings.iq
        self._listed = self._decider = listed
        if ladder := ladder_for(tones, iq, options.search):
            same = Options(sigma=options.sigma, pfa=options.pfa, alone=options.alone)
            own = Settings.of(ladder, None, complex if iq else float, same, listed.next_window)
            self._decider = Decider(own, Wanted(), listed.utc_at)
        self._decider.begin_events()
        heard = self._decider.settings
        self.reader = Reader(tones, options, heard.window, heard.longest_delay + heard.window, heard.first_sample)
        self.on_figures = None if ladder else self.reader.add_windows  # for `listed`
        for samples in listed.unfinished:
            self.push(samples)

    def push(self, samples: np.ndarray) -> None:
        if self._decider is not self._listed:
            self._decider.push(samples, self.reader.add_windows)

    def take(self, edges: Sequence[Edge], is_last: bool) -> list[Found]:
        """The calls that are complete, now that `listed` has made `edges` of the same samples."""
        decider = self._decider
        if decider is not self._listed:
            if is_last:
                decider.finish()
            edges = decider.take_edges()
        new = self.reader.read(edges, math.inf if is_last else decider.next_window - decider.settings.longest_delay)
        return [one._replace(call=replace(one.call, utc=decider.utc_at(one.call.sample))) for one in new]
