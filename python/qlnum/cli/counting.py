"""One recording, or one radio, through its channels and pipelines and into the sinks."""

import math
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace

import numpy as np

from ..channels.plan import Channel
from ..channels.receiver import Audio
from ..model.checks import InputError
from ..sinks.report import Piece, Report, Watch
from ..sources.band import described
from ..sources.channel_audio import NO_CARRIER, Health, Reception
from ..sources.level import LevelMeter
from ..sources.recording import Chunk, Recording
from .console import Progress, note
from .outputs import Outputs
from .remarks import Remarks
from .signals import uninterrupted
from .transmission import Transmission
from .watches import WatchList

# Bounds the memory that one batch of results takes when windows are short.
_MOST_RESULTS_AT_ONCE = 2**17

_PAUSE_ADVICE = (
    "the pipe has paused with something open, whose row waits for more samples; if the pipe falls silent between "
    "overs, as rtl_fm -l does, give --pause 1s"
)


class Counting:
    """Construction refuses all that can be refused without reading a sample."""

    def __init__(
        self,
        recording: Recording,
        span: tuple[int, int | None],
        asked: WatchList,
        outputs: Outputs,
        pause_ends: bool = True,
    ) -> None:
        """Unless a `pause_ends` what is open, it changes no row."""
        self._recording, self._outputs, self._names_files = recording, outputs, asked.names_files
        self._first, self._total = span
        self._end = self._first  # of what has been read
        self._pause_ends = pause_ends
        self._remarks = Remarks(recording, outputs.choice, asked.names_files, outputs.said)
        self.watches = asked.watches(recording, self._first, outputs.wanted, self._remarks.warn)
        if outputs.choice.calls:
            outputs.book.read_for(self.watches, self._remarks.warn)
        self._by_channel: dict[Channel | None, list[Watch]] = {}
        for watch in self.watches:
            self._by_channel.setdefault(watch.channel, []).append(watch)
        channels = list(filter(None, self._by_channel))
        self._reception = Reception(recording, channels) if channels else None
        self._on_air: dict[Channel | None, Transmission] = {}
        self._pieces: list[Piece] = []  # that have yet to be reported
        self._meter = LevelMeter()  # a reception has its own
        self._events = self._tones_on = self._calls = self._calls_at_pause = self._leftover = 0
        self._has_had_carrier = False
        self._quickest = min(self.watches, key=lambda watch: watch.grid.span)
        if self._total is not None:
            self._require_a_window(self._total)
        self._input = [recording.describe(), *([described(channels)] if channels else [])]
        self._windows: list[str] = []
        self._rules: list[str] = []
        for settings, watch in {watch.settings: watch for watch in self.watches}.items():
            name = f"{watch.list_name}: " * ("list" in watch.origin)
            chosen = ", chosen for these tones" * settings.is_window_chosen
            self._windows.append(f"{name}windows of {settings.describe_window()}{chosen}")
            self._rules.append(name + settings.describe())
        title = self._input + self._windows + self._rules if len(self.watches) == 1 else self._input[:1]
        self.sinks = outputs.sinks_for(recording, self.watches, "; ".join(title))
        self._progress = Progress(self._first / recording.rate, self._total and self._total / recording.rate)

    def run(self, goes_on: Callable[[], bool] = lambda: True) -> None:
        """To the end of the recording, or until `goes_on`, which is asked after each batch, says no."""
        self._introduce()
        self._outputs.status.is_shown = self._recording.length is None and not self._outputs.scrolls
        batch = min(math.ceil(max(_MOST_RESULTS_AT_ONCE // len(one.tones), 1) * one.grid.span) for one in self.watches)
        with ExitStack() as stack:
            stack.callback(self._remarks.say)  # finishing can bring a notice, after Ctrl-C too
            stack.callback(self._finish)
            for chunk in self._recording.chunks(self._first, self._total):
                for start in range(0, max(len(chunk.samples), chunk.is_pause), batch):
                    part = replace(chunk, samples=chunk.samples[start : start + batch], start=chunk.start + start)
                    with uninterrupted():
                        self._push(replace(part, is_break=chunk.is_break and not start))
                        self._remarks.say()
                    self._outputs.keep_pace(self._recording)
                    if not goes_on():
                        return
        self._require_a_window(self._end - self._first)
        if (silence := self.silence()) and (self._outputs.choice.verbose or not self._names_files):
            note(silence)
        is_whole_enough = self._quickest.settings.is_window_chosen or self._names_files or self._outputs.choice.calls
        if self._leftover and not is_whole_enough:
            note(f"{self._leftover} samples left over at the end, less than a window, were not counted")

    def silence(self) -> str | None:
        """Why there are no rows, if there are none."""
        choice = self._outputs.choice
        if not self._has_had_carrier:
            return f"no {choice.row_kind}: {NO_CARRIER}"
        if choice.prints_windows or (self._calls if choice.calls else self._events):
            return None
        if choice.calls:
            cause = "nothing that was heard makes a sure call"
        else:
            duration = min(watch.settings.options.min_duration or 0 for watch in self.watches)
            cause = "none of the listed tones was heard" + f" for {duration:g} s or more" * bool(duration)
        if not (self._names_files or choice.plot):
            cause += "; --plot look.png shows what is there"
        if self._remarks.hides_near_misses and not choice.calls:
            cause += "; -v tells of near misses"
        return f"no {choice.row_kind}: {cause}"

    def _introduce(self) -> None:
        """How a lone recording is read, since a wrong rate or centre shows there. With -v, also how it is judged."""
        choice = self._outputs.choice
        if choice.verbose:
            lines = self._input + self._windows + [rule for rule in self._rules if rule not in self._outputs.said]
            self._outputs.said.update(self._rules)
        else:
            lines = [] if self._names_files else self._input + self._windows * (not choice.calls)
        for line in dict.fromkeys(lines):
            note(line)
        self._remarks.say()

    @property
    def _has_a_window(self) -> bool:
        """Until then nothing is printed or saved, so that refused input leaves no trace."""
        return self._end - self._first >= self._quickest.grid.span

    @property
    def _ends_at_a_pause(self) -> bool:
        """Rows of windows have nothing to end, and phases that restart in each window need the windows unmoved."""
        choice, phases = self._outputs.choice, [watch.settings.options.phase for watch in self.watches]
        return bool(self._reception or ((not choice.prints_windows or choice.save) and "window" not in phases))

    @property
    def _has_something_open(self) -> bool:
        """A carrier, a tone, a call that may go on, or the clip of one."""
        if self._reception or not self._on_air:
            return bool(self._on_air)
        may_have_clip = bool(self._outputs.choice.save) and self._calls > self._calls_at_pause
        return self._tones_on > 0 or self._on_air[None].pipeline.is_in_a_call or may_have_clip

    def _push(self, chunk: Chunk) -> None:
        began = time.monotonic()
        self._end = chunk.start + len(chunk.samples)
        if chunk.is_pause:
            self._pause()
        elif self._reception:
            self._hear(self._reception.push(chunk))
        else:
            self._meter.add(chunk.samples)
            for each in self._on_air.values() if chunk.is_break else ():
                each.pipeline.mark_break(chunk.start, chunk.retune_hz, chunk.capture.center if chunk.capture else None)
            self._hear([Audio(None, chunk.start, chunk.samples)])
        if self._has_a_window:
            read_s = self._end / self._recording.rate
            next_carrier_s = self._reception.settled_s if self._reception else read_s
            self._report(min([next_carrier_s, *(each.settled_s for each in self._on_air.values())]))
            if self._recording.length is not None and not self._outputs.scrolls:
                self._progress.show(read_s)
        if not chunk.is_pause:
            self._outputs.status.add(len(chunk.samples) / self._recording.rate, time.monotonic() - began, self._health)

    def _health(self) -> Health:
        return self._reception.health() if self._reception else Health(*self._meter.take(), 0, None)

    def _pause(self) -> None:
        if not (self._ends_at_a_pause and self._has_a_window):
            return
        if self._pause_ends:
            self._end_transmissions()
        elif self._has_something_open:
            self._remarks.warn(_PAUSE_ADVICE)
        self._calls_at_pause = self._calls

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
        book, read_s = self._outputs.book.book, self._end / self._recording.rate
        for audio in pieces:
            if audio.channel not in self._on_air:
                watches = self._by_channel[audio.channel]
                self._on_air[audio.channel] = Transmission(watches, audio.start, self._outputs.wanted, book)
                self._has_had_carrier = True
            transmission = self._on_air.pop(audio.channel) if audio.is_last else self._on_air[audio.channel]
            transmission.pipeline.book = book
            if piece := transmission.hear(audio):
                self._pieces.append(piece)
                for finding in piece.findings:
                    self._remarks.add(finding, not transmission.is_first, read_s)
                    self._events += sum(not edge.on for edge in finding.heard.edges)
                    self._tones_on += sum(1 if edge.on else -1 for edge in finding.heard.edges)
                    self._calls += len(finding.heard.found)

    def _report(self, settled_s: float) -> None:
        pieces, self._pieces = self._pieces, []
        self.sinks.write(Report(pieces, settled_s, self._end / self._recording.rate))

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
