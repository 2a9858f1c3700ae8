"""One signal through its lists. The blocks, `count`, `Stream` and the commands only feed it."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial
from itertools import count

import numpy as np

from ..calls.book import Book, index_of
from ..calls.reader import Found
from ..calls.rivals import Rivals
from ..model.checks import InputError
from .changes import Changes
from .clock import Clock, UtcAt
from .listener import Heard, Listener
from .notices import NO_CALL, Notice
from .settings import Settings
from .wanted import Wanted


class Pipeline:
    """Samples in; for each list its windows, events and calls out. Results do not depend on how the stream is cut.

    Each of `lists` has its own window, and all have the same type of samples and the same first sample. `utc_at` is
    for a source that knows the time of every sample; any other calls `set_time`. The first list follows `changes`.
    """

    def __init__(
        self,
        lists: Sequence[Settings],
        wanted: Wanted,
        book: Book | None = None,
        utc_at: UtcAt | None = None,
        resumes: tuple[Pipeline, int] | None = None,
        changes: Changes | None = None,
    ) -> None:
        earlier, self._received = resumes or (None, lists[0].first_sample)
        self.book = book  # may be replaced at any time
        self._changes = changes
        self._clock = Clock()
        self.lists: list[Listener] = []
        for place, settings in enumerate(lists):
            before = earlier.lists[place] if earlier else None
            self.lists.append(Listener(settings, wanted, utc_at or self._clock.utc_at, before, self._received))
        self._rivals = Rivals([settings.tones.facts.pattern for settings in lists])
        self._cues: list[tuple[int, int, Callable[[], None]]] = []  # a heap of what happens before which sample
        self._cue_order = count()

    def resumed(self, wanted: Wanted, sample: int) -> Pipeline:
        """A pipeline that goes on after this one has finished, from the sample with that number.

        It keeps the settings and what their rules have learnt.
        """
        lists = [each.settings for each in self.lists]
        return Pipeline(lists, wanted, self.book, resumes=(self, sample), changes=self._changes)

    @property
    def horizon(self) -> float:
        """Seconds. No call still to come ends before this."""
        return min(self._rivals.horizon, *(each.horizon for each in self.lists))

    @property
    def is_in_a_call(self) -> bool:
        """Whether tones have been heard that may yet make one."""
        return any(each.is_in_a_call for each in self.lists)

    @property
    def missing(self) -> int:
        """The fewest samples that complete a window."""
        return min(each.settings.window - each.leftover for each in self.lists)

    def begin_calls(self) -> None:
        """Find calls from now on, for a caller whose user has come to want them."""
        for listener in self.lists:
            listener.begin_calls()

    def mark_break(self, sample: int, retune_hz: float = 0.0, center: float | None = None) -> None:
        """What comes from `sample` on does not continue what came before. It holds from the nearest window.

        The receiver's centre moved up by `retune_hz`. Given the new `center`, tones listed at RF stay where they are.
        """
        for listener in self.lists:
            window = listener.settings.window
            inside = (sample + window // 2 - (self._received - listener.leftover)) % window
            self._cue(sample + window // 2 - inside, partial(listener.mark_break, retune_hz, center))

    def set_time(self, sample: int, utc: datetime | None) -> None:
        """That sample was taken at `utc`. Events and calls that start from there on carry their time."""
        self._cue(sample, partial(self._clock.stamp, sample, utc, self.lists[0].settings.tones.samp_rate))

    def push(self, samples: np.ndarray) -> list[Heard]:
        """What these samples complete, for each list."""
        self._feed(samples)
        return self._take(is_last=False)

    def finish(self, samples: np.ndarray | None = None, has_dropped: bool = False) -> list[Heard]:
        """Take the last `samples`, if any, and end what is still on.

        If the signal `has_dropped`, silence follows it, and completes the last window.
        """
        if samples is not None:
            self._feed(samples)
        for listener in self.lists if has_dropped else ():
            listener.complete_window()
        if self._changes:
            self._changes.drop_waiting()
        return self._take(is_last=True)

    def _cue(self, sample: int, action: Callable[[], None]) -> None:
        heapq.heappush(self._cues, (sample, next(self._cue_order), action))

    def _feed(self, samples: np.ndarray) -> None:
        if samples.dtype.kind == "c" and not self.lists[0].settings.iq:
            raise InputError("the samples are complex but the estimator is set to real; use dtype=complex")
        while size := len(samples):
            while self._cues and self._cues[0][0] <= self._received:
                heapq.heappop(self._cues)[2]()
            end = self._follow(self._changes) if self._changes else math.inf
            if self._cues:
                end = min(end, self._cues[0][0])
            if end < self._received + size:
                size = int(end - self._received)
            for listener in self.lists:
                listener.push(samples[:size])
            self._received += size
            samples = samples[size:]

    def _follow(self, changes: Changes) -> float:
        """Bring the first list up to date. Returns the sample at which the next change is due."""
        listener = self.lists[0]
        if changes.next_sample == math.inf:
            listener.request(changes.settings)
            return math.inf
        start, window = self._received - listener.leftover, listener.settings.window
        if is_due := changes.next_sample <= start:
            changes.apply_due(start)
        listener.request(changes.settings)
        if is_due:  # at once, so that it does not matter where the window is cut
            listener.apply_request()
        due = changes.next_sample
        return due if due == math.inf else start + window * max(-((start - due) // window), 1)

    def _take(self, is_last: bool) -> list[Heard]:
        heard = [listener.take(is_last) for listener in self.lists]
        if not (self._rivals.is_waiting or any(each.found for each in heard)):
            return heard
        horizons = [math.inf if is_last else each.horizon for each in self.lists]
        winners = self._rivals.settle([each.found for each in heard], horizons)
        for place, each in enumerate(heard):
            won = [found for winner, found in winners if winner == place]
            each.found = [self._named(found, place) for found in won if not found.misfit]
            each.notices += [Notice(found.misfit, kind=NO_CALL) for found in won if found.misfit]
        return heard

    def _named(self, found: Found, place: int) -> Found:
        if not self.book:
            return found
        names = (
            index_of(self.book, self.lists[each].settings.tones).name(found.call.code) for each in (place, *found.also)
        )
        name = next(filter(None, names), "")
        return found._replace(call=replace(found.call, name=name))
