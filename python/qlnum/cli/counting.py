"""One recording, or one radio, through its channels and lists and into a report."""

import math
from collections.abc import Generator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace

import numpy as np

from ..channels.plan import Channel
from ..channels.receiver import Audio
from ..engine.calling import CallFinder
from ..engine.listener import Heard
from ..files.folding import folded_list
from ..model.checks import InputError
from ..model.options import Options
from ..model.results import Counts
from ..model.rf import RfTones
from ..model.tones import changed
from ..sources.band import described
from ..sources.channel_audio import NO_CARRIER, Reception
from ..sources.recording import Chunk, Recording
from .calls import Calls, book_for
from .console import note, uninterrupted
from .options import ToneChoice
from .outputs import Outputs
from .remarks import Remarks
from .report import Report
from .watches import Watch, watches_of

# Bounds the memory that one batch of results takes when windows are short.
_MOST_RESULTS_AT_ONCE = 2**17


class Counting:
    """Construction refuses all that can be refused without reading a sample."""

    def __init__(
        self,
        recording: Recording,
        span: tuple[int, int | None],
        tones: ToneChoice,
        channels: Sequence[Channel],
        window: str | None,
        rule: Options,
        outputs: Outputs,
    ) -> None:
        self._recording, self._outputs, (self._first, self._total) = recording, outputs, span
        self._end = self._first  # of what has been read
        self._remarks = Remarks()
        self._take_warnings()
        self.watches = watches_of(recording, self._first, tones, channels, window, rule, self._remarks.warn)
        self.fills_gaps = bool(outputs.choice.plot)  # with empty windows, while a channel has no carrier
        self.finds_calls = bool(outputs.choice.calls or outputs.choice.plot)
        self._book, self._calls = book_for(outputs.choice, self.watches, self._remarks.warn), Calls()
        self._by_channel: dict[Channel | None, list[Watch]] = {}
        for watch in self.watches:
            self._by_channel.setdefault(watch.channel, []).append(watch)
        channels = list(filter(None, self._by_channel))
        self._reception = Reception(recording, channels) if channels else None
        self._on_air: dict[Watch, None] = {}
        self._has_had_carrier = False
        self._quickest = min(self.watches, key=lambda watch: watch.grid.window * watch.grid.decimation)
        if self._total is not None:
            self._require_a_window(self._total)
        self._summary = [recording.describe(), *([described(channels)] if channels else [])]
        self._rules: list[str] = []
        for watch in {watch.model: watch for watch in self.watches}.values():
            engine, name = watch.model.engine, f"{watch.list_name}: " * ("list" in watch.origin)
            chosen = ", chosen for these tones" * engine.is_window_chosen
            self._summary.append(f"{name}windows of {engine.describe_window()}{chosen}")
            self._rules.append(name + engine.describe())
        title = self._summary + self._rules if len(self.watches) == 1 else self._summary[:1]
        self._report = Report(outputs, self.watches, recording, self._total, "; ".join(title))

    def run(self) -> Generator[list[Counts], None, None]:
        """Yields the windows of each batch once it is reported. Closing the generator ends the run in good order."""
        for line in dict.fromkeys(self._summary + self._rules * (not self._outputs.has_begun)):
            note(folded_list(line))
        self._warn()
        windows = (max(_MOST_RESULTS_AT_ONCE // len(watch.tones), 1) for watch in self.watches)
        grids = zip(windows, (watch.grid for watch in self.watches), strict=True)
        batch = min(math.ceil(count * grid.window * grid.decimation) for count, grid in grids)
        with ExitStack() as stack:
            stack.callback(self._warn)  # finishing can bring a notice, after Ctrl-C too
            stack.callback(self._finish)
            for chunk in self._recording.chunks(self._first, self._total):
                for start in range(0, max(len(chunk.samples), chunk.is_pause), batch):
                    part = replace(chunk, samples=chunk.samples[start : start + batch], start=chunk.start + start)
                    with uninterrupted():
                        counts = self._push(replace(part, is_break=chunk.is_break and not start))
                    yield counts
                self._warn()
        self._require_a_window(self._end - self._first)
        if self._outputs.choice.calls and not self._report.calls:
            self._note_silence("no calls")
        elif self._outputs.choice.prints_events and not self._report.events:
            self._note_silence()
        elif not self._has_had_carrier:
            self._note_silence("no rows")
        engine = self._quickest.model.engine
        if engine.leftover and not (engine.is_window_chosen or self._outputs.names_files):
            note(f"{engine.leftover} samples left over at the end, less than a window, were not counted")

    @property
    def _has_a_window(self) -> bool:
        """Until then nothing is printed or saved, so that refused input leaves no trace."""
        return self._end - self._first >= self._quickest.grid.window * self._quickest.grid.decimation

    def _push(self, chunk: Chunk) -> list[Counts]:
        rate, self._end = self._recording.rate, chunk.start + len(chunk.samples)
        if chunk.is_pause:
            counts = self._end_transmissions() if self._ends_at_a_pause and self._has_a_window else []
        elif self._reception:
            counts = self._hear(self._reception.push(chunk), self._reception.settled_s)
        else:
            for watch in self._on_air if chunk.is_break else ():
                self._mark_break(watch, chunk)
            counts = self._hear([Audio(None, chunk.start, chunk.samples)], 0.0)
        if self._has_a_window:
            times = [watch.listener.settled / watch.grid.rate for watch in self._on_air if watch.listener]
            times += [self._reception.settled_s] if self._reception else []
            self._report.flush(min([*times, self._calls.settled_s, self._end / rate]), (self._end - self._first) / rate)
        return counts

    def _finish(self) -> None:
        """End the open events, and save what is to be saved."""
        if not self._has_a_window:
            return
        with uninterrupted(), ExitStack() as last_steps:
            last_steps.callback(self._report.save)  # even if the last rows cannot be printed
            self._end_transmissions()
            self._remarks.finish()
            self._report.flush(math.inf, math.inf)

    @property
    def _ends_at_a_pause(self) -> bool:
        """Rows of windows have nothing to end, and phases that restart in each window need the windows unmoved."""
        choice, phases = self._outputs.choice, [watch.model.engine.options.phase for watch in self.watches]
        return bool(
            self._reception or ((choice.prints_events or choice.calls or choice.save) and "window" not in phases)
        )

    def _end_transmissions(self) -> list[Counts]:
        last = [Audio(None, self._end, np.zeros(0, np.float32), is_last=True)] if self._on_air else []
        return self._hear(self._reception.finish() if self._reception else last, self._end / self._recording.rate)

    def _hear(self, pieces: list[Audio], idle_until_s: float) -> list[Counts]:
        found = []
        for audio in pieces:
            watches, calls = self._by_channel[audio.channel], []
            for watch in watches:
                found += [] if watch.listener else self._fill_gap(watch, audio.start)
                heard = self._listen(watch, audio)
                found += [heard.counts] if heard else []
                calls.append(heard.found if heard else [])
            for watch, call in self._calls.settle(watches, calls) if self.finds_calls else ():
                self._report.add_call(watch, call)
            self._report.add_audio(audio, self._calls.settled_on(audio.channel))
        for watch in self.watches if self.fills_gaps else ():
            found += (
                [] if watch.listener else self._fill_gap(watch, idle_until_s * watch.grid.rate - watch.grid.window / 2)
            )
        return found

    def _fill_gap(self, watch: Watch, until: float) -> list[Counts]:
        if not (self.fills_gaps and watch.channel):
            return []
        self._report.add_gap(watch, counts := watch.gap(until))
        return [counts]

    def _listen(self, watch: Watch, audio: Audio) -> Heard | None:
        if not (listener := watch.listener):
            listener = watch.begin(audio.start, is_only_list=len(self._by_channel[watch.channel]) == 1)
            self._on_air[watch], self._has_had_carrier = None, True
            self._report.begin(watch, listener)
            listener.calls = CallFinder(listener.engine, self._book) if self.finds_calls else None
        if not (due := watch.gathered(audio, listener) if watch.channel else audio):
            return None
        heard = listener.push(due.samples, due.is_last)
        watch.windows += len(heard.counts.count)
        self._report.add(watch, listener, due, heard)
        if not (self._outputs.choice.calls and (pattern := watch.tones.facts.pattern) and pattern.shift):
            self._remarks.add(watch, heard)  # or else they would be of tones that are off, which its calls allow
        if audio.is_last:
            watch.listener = self._on_air.pop(watch)
        return heard

    def _note_silence(self, lead: str = "no events") -> None:
        if not self._has_had_carrier:
            return note(f"{lead}: {NO_CARRIER}")
        duration = min(watch.model.engine.options.min_duration or 0 for watch in self.watches)
        lasting = f" for {duration:g} s or more" if duration else ""
        is_advised = not (self._outputs.names_files or self._outputs.choice.plot)
        advice = "; --plot look.png shows what is there" if is_advised else ""
        if self._report.events:
            return note(f"{lead}: {self._report.events} bursts of the tones make no sure call; --events lists them")
        note(f"{lead}: none of the listed tones was heard{lasting}{advice}")

    def _take_warnings(self) -> None:
        for warning in self._recording.take_warnings():
            self._remarks.warn(warning)

    def _warn(self) -> None:
        self._take_warnings()
        self._remarks.say()

    def _mark_break(self, watch: Watch, chunk: Chunk) -> None:
        engine, listed = (watch.listener or watch.model).engine, watch.tones
        center = chunk.capture.center if chunk.capture else None
        # Phase "track" follows a retune unaided, and keeps what it has learned.
        if chunk.retune_hz and center and isinstance(listed, RfTones) and engine.options.phase != "track":
            with suppress(InputError):  # a tone has left the band, and the engine warns of the retune
                moved = changed(listed, freqs=listed.freqs + (listed.center - center))
                engine.apply(engine.prepare(moved, engine.settings.stated))
                engine.mark_break()
                return
        engine.mark_break(chunk.retune_hz)

    def _require_a_window(self, samples: int) -> None:
        engine, grid = self._quickest.model.engine, self._quickest.grid
        if samples < grid.window * grid.decimation:
            is_whole = not self._first and self._total == self._recording.length
            remedy, duration = "give a shorter --window, or read more with --duration", engine.options.min_duration
            if engine.is_window_chosen and duration:
                remedy = f"that follows from a --min-duration of {duration:g} s. Give less, such as 40ms, or read more"
            raise InputError(
                f"{'' if is_whole else 'this stretch of '}{self._recording.name} has {samples} samples, shorter than "
                f"one window of {math.ceil(grid.window * grid.decimation)}; {remedy}"
            )
