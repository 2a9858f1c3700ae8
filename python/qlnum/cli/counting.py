"""One recording, or one radio, through its channels and pipelines and into the sinks."""

import math
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace

import numpy as np

from ..channels.plan import Channel
from ..channels.receiver import Audio
from ..model.checks import InputError
from ..sinks.report import Piece, Report, Watch
from ..sources.band import described
from ..sources.channel_audio import NO_CARRIER, Reception
from ..sources.recording import Chunk, Recording
from .console import Progress, note, uninterrupted
from .outputs import Outputs
from .remarks import Remarks
from .transmission import Transmission
from .watches import WatchList, book_for

# Bounds the memory that one batch of results takes when windows are short.
_MOST_RESULTS_AT_ONCE = 2**17


class Counting:
    """Construction refuses all that can be refused without reading a sample."""

    def __init__(self, recording: Recording, span: tuple[int, int | None], asked: WatchList, outputs: Outputs) -> None:
        self._recording, self._outputs, self._names_files = recording, outputs, asked.names_files
        self._first, self._total = span
        self._end = self._first  # of what has been read
        self._remarks = Remarks(recording, outputs.choice.calls)
        self.watches = asked.watches(recording, self._first, self._remarks.warn)
        self._book = book_for(self.watches, outputs.choice.book, self._remarks.warn) if outputs.choice.calls else None
        self._by_channel: dict[Channel | None, list[Watch]] = {}
        for watch in self.watches:
            self._by_channel.setdefault(watch.channel, []).append(watch)
        channels = list(filter(None, self._by_channel))
        self._reception = Reception(recording, channels) if channels else None
        self._on_air: dict[Channel | None, Transmission] = {}
        self._pieces: list[Piece] = []  # that have yet to be reported
        self._events = self._calls = self._leftover = 0
        self._has_had_carrier = False
        self._quickest = min(self.watches, key=lambda watch: watch.grid.span)
        if self._total is not None:
            self._require_a_window(self._total)
        self._summary = [recording.describe(), *([described(channels)] if channels else [])]
        self._rules: list[str] = []
        for settings, watch in {watch.settings: watch for watch in self.watches}.items():
            name = f"{watch.list_name}: " * ("list" in watch.origin)
            chosen = ", chosen for these tones" * settings.is_window_chosen
            self._summary.append(f"{name}windows of {settings.describe_window()}{chosen}")
            self._rules.append(name + settings.describe())
        title = self._summary + self._rules if len(self.watches) == 1 else self._summary[:1]
        self.sinks = outputs.sinks_for(recording, self.watches, "; ".join(title))
        self._progress = Progress(self._first / recording.rate, self._total and self._total / recording.rate)

    def run(self, goes_on: Callable[[], bool] = lambda: True) -> None:
        """To the end of the recording, or until `goes_on`, which is asked after each batch, says no."""
        for line in dict.fromkeys(self._summary + self._rules * (not self._outputs.has_begun)):
            note(line)
        self._remarks.say()
        batch = min(math.ceil(max(_MOST_RESULTS_AT_ONCE // len(one.tones), 1) * one.grid.span) for one in self.watches)
        with ExitStack() as stack:
            stack.callback(self._remarks.say)  # finishing can bring a notice, after Ctrl-C too
            stack.callback(self._finish)
            for chunk in self._recording.chunks(self._first, self._total):
                for start in range(0, max(len(chunk.samples), chunk.is_pause), batch):
                    part = replace(chunk, samples=chunk.samples[start : start + batch], start=chunk.start + start)
                    with uninterrupted():
                        self._push(replace(part, is_break=chunk.is_break and not start))
                    if not goes_on():
                        return
                self._remarks.say()
        self._require_a_window(self._end - self._first)
        if silence := self._silence():
            note(silence)
        if self._leftover and not (self._quickest.settings.is_window_chosen or self._names_files):
            note(f"{self._leftover} samples left over at the end, less than a window, were not counted")

    @property
    def _has_a_window(self) -> bool:
        """Until then nothing is printed or saved, so that refused input leaves no trace."""
        return self._end - self._first >= self._quickest.grid.span

    @property
    def _ends_at_a_pause(self) -> bool:
        """Rows of windows have nothing to end, and phases that restart in each window need the windows unmoved."""
        choice, phases = self._outputs.choice, [watch.settings.options.phase for watch in self.watches]
        return bool(self._reception or ((not choice.prints_windows or choice.save) and "window" not in phases))

    def _push(self, chunk: Chunk) -> None:
        self._end = chunk.start + len(chunk.samples)
        if chunk.is_pause:
            if self._ends_at_a_pause and self._has_a_window:
                self._end_transmissions()
        elif self._reception:
            self._hear(self._reception.push(chunk))
        else:
            for each in self._on_air.values() if chunk.is_break else ():
                each.pipeline.mark_break(chunk.start, chunk.retune_hz, chunk.capture.center if chunk.capture else None)
            self._hear([Audio(None, chunk.start, chunk.samples)])
        if self._has_a_window:
            read_s = self._end / self._recording.rate
            next_carrier_s = self._reception.settled_s if self._reception else read_s
            self._report(min([next_carrier_s, *(each.settled_s for each in self._on_air.values())]))
            if not self._outputs.scrolls:
                self._progress.show(read_s)

    def _finish(self) -> None:
        """End the open events, and save what is to be saved, even if the last rows cannot be printed."""
        if self._has_a_window:
            with uninterrupted(), closing(self.sinks):
                self._progress.close()
                self._end_transmissions()
                self._remarks.finish()
                self._report(math.inf)

    def _end_transmissions(self) -> None:
        if self._reception:
            self._hear(self._reception.finish())
        elif self._on_air:
            self._leftover = self._on_air[None].pipeline.lists[self._quickest.number].leftover
            self._hear([Audio(None, self._end, np.zeros(0, np.float32), is_last=True)])

    def _hear(self, pieces: list[Audio]) -> None:
        for audio in pieces:
            if audio.channel not in self._on_air:
                watches = self._by_channel[audio.channel]
                self._on_air[audio.channel] = Transmission(watches, audio.start, self._outputs.wanted, self._book)
                self._has_had_carrier = True
            transmission = self._on_air.pop(audio.channel) if audio.is_last else self._on_air[audio.channel]
            if piece := transmission.hear(audio):
                self._pieces.append(piece)
                for finding in piece.findings:
                    self._remarks.add(finding, may_repeat=not transmission.is_first)
                    self._events += sum(not edge.on for edge in finding.heard.edges)
                    self._calls += len(finding.heard.found)

    def _report(self, settled_s: float) -> None:
        pieces, self._pieces = self._pieces, []
        self._outputs.has_begun = True
        self.sinks.write(Report(pieces, settled_s, self._end / self._recording.rate))

    def _silence(self) -> str | None:
        """Why there are no rows, if there are none."""
        choice = self._outputs.choice
        lead = "no calls" if choice.calls else "no events" if choice.prints_events else "no rows"
        if not self._has_had_carrier:
            return f"{lead}: {NO_CARRIER}"
        if choice.prints_windows or (self._calls if choice.calls else self._events):
            return None
        if self._events:
            return f"{lead}: {self._events} bursts of the tones make no sure call; --events lists them"
        duration = min(watch.settings.options.min_duration or 0 for watch in self.watches)
        lasting = f" for {duration:g} s or more" if duration else ""
        advice = "" if self._names_files or choice.plot else "; --plot look.png shows what is there"
        return f"{lead}: none of the listed tones was heard{lasting}{advice}"

    def _require_a_window(self, samples: int) -> None:
        settings, span = self._quickest.settings, self._quickest.grid.span
        if samples < span:
            is_whole = not self._first and self._total == self._recording.length
            remedy = "give a shorter --window, or read more with --duration"
            if settings.is_window_chosen and (duration := settings.options.min_duration):
                remedy = f"that follows from a --min-duration of {duration:g} s. Give less, such as 40ms, or read more"
            raise InputError(
                f"{'' if is_whole else 'this stretch of '}{self._recording.name} has {samples} samples, shorter than "
                f"one window of {math.ceil(span)}; {remedy}"
            )
