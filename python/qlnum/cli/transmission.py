"""Feeds one pipeline: with a channel's audio for as long as it has a carrier, or with a recording up to a pause."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..calls.book import Book
from ..channels.receiver import Audio
from ..engine.pipeline import Pipeline
from ..engine.wanted import Wanted
from ..sinks.report import Finding, Piece, Watch

_LEAST_PUSH_S = 0.11  # of a channel's audio. A push costs more than its windows do; this delays a row by up to 90 ms


class Transmission:
    """It begins at sample `start` of the signal that the `watches` share."""

    def __init__(self, watches: Sequence[Watch], start: int, wanted: Wanted, book: Book | None) -> None:
        signal, channel = watches[0].signal, watches[0].channel
        self.is_first = not channel and start == watches[0].grid.first_sample  # the recording itself, before any pause
        lists = [watch.settings if self.is_first else watch.settings.anew(start) for watch in watches]
        # Lines that fit at an offset may be another list's. And a tuning error does not move the tones of FM or AM.
        wanted = replace(wanted, search_advice=len(watches) == 1 and (not channel or bool(channel.mode.side)))
        self.pipeline = Pipeline(lists, wanted, book, signal.utc_at)
        self._grids = {watch: replace(watch.grid, first_sample=start) for watch in watches}
        self._rate = signal.rate
        self._waiting: list[np.ndarray] = []

    @property
    def settled_s(self) -> float:
        """No row is still to come from before this."""
        return min(self.pipeline.horizon, *(listener.settled / self._rate for listener in self.pipeline.lists))

    def hear(self, audio: Audio) -> Piece | None:
        """None while a channel's audio is too little to be worth a push."""
        if audio.channel:
            self._waiting.append(audio.samples)
            size = sum(map(len, self._waiting))
            if not audio.is_last and size < max(self.pipeline.missing, _LEAST_PUSH_S * self._rate):
                return None
            audio = audio._replace(start=audio.start + len(audio.samples) - size, samples=np.concatenate(self._waiting))
            self._waiting = []
        pipeline = self.pipeline
        news = pipeline.finish(audio.samples, audio.has_dropped) if audio.is_last else pipeline.push(audio.samples)
        findings = []
        for (watch, grid), listener, heard in zip(self._grids.items(), pipeline.lists, news, strict=True):
            samples = np.pad(audio.samples, (0, heard.silence)) if heard.silence else audio.samples
            first_window = listener.windows_done - len(heard.counts.count)
            settled = math.inf if audio.is_last else listener.settled
            findings.append(Finding(watch, samples, heard, grid, first_window, settled))
        return Piece(audio, findings, math.inf if audio.is_last else pipeline.horizon)
