"""One recording, or one radio, through its channels and lists and into a report."""

import math
from collections.abc import Generator, Sequence
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from ..channels.plan import Channel
from ..channels.receiver import Audio
from ..engine.listener import Heard
from ..engine.pipeline import Pipeline
from ..engine.wanted import Wanted
from ..files.folding import folded_list
from ..model.checks import InputError
from ..model.options import Options
from ..model.results import Counts
from ..sources.band import described
from ..sources.channel_audio import NO_CARRIER, Reception
from ..sources.recording import Chunk, Recording
from .calls import book_for
from .console import note, uninterrupted
from .options import ToneChoice
from .outputs import Outputs
from .remarks import Remarks
from .report import Report
from .watches import Watch, watches_of

# Bounds the memory that one batch of results takes when windows are short.
_MOST_RESULTS_AT_ONCE = 2**17
_LEAST_CALL_S = 0.11  # of a channel's audio. A push costs more than its windows do; this delays a row by up to 90 ms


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
        self._book = book_for(outputs.choice, self.watches, self._remarks.warn)
        self._by_channel: dict[Channel | None, list[Watch]] = {}
        for watch in self.watches:
            self._by_channel.setdefault(watch.channel, []).append(watch)
        channels = list(filter(None, self._by_channel))
        self._reception = Reception(recording, channels) if channels else None
        self._on_air: dict[Channel | None, Pipeline] = {}
        self._waiting: dict[Channel | None, list[np.ndarray]] = {}  # audio that the pipeline has yet to get
        self._leftover = 0  # samples of the recording itself, after the last whole window
        self._has_had_carrier = False
        self._quickest = min(self.watches, key=lambda watch: watch.grid.window * watch.grid.decimation)
        if self._total is not None:
            self._require_a_window(self._total)
        self._summary = [recording.describe(), *([described(channels)] if channels else [])]
        self._rules: list[str] = []
        for watch in {watch.model: watch for watch in self.watches}.values():
            model, name = watch.model, f"{watch.list_name}: " * ("list" in watch.origin)
            chosen = ", chosen for these tones" * model.is_window_chosen
            self._summary.append(f"{name}windows of {model.describe_window()}{chosen}")
            self._rules.append(name + model.describe())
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
        if self._leftover and not (self._quickest.model.is_window_chosen or self._outputs.names_files):
            note(f"{self._leftover} samples left over at the end, less than a window, were not counted")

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
            for pipeline in self._on_air.values() if chunk.is_break else ():
                pipeline.mark_break(chunk.start, chunk.retune_hz, chunk.capture.center if chunk.capture else None)
            counts = self._hear([Audio(None, chunk.start, chunk.samples)], 0.0)
        if self._has_a_window:
            times = [watch.listener.settled / watch.grid.rate for watch in self.watches if watch.listener]
            times += [pipeline.horizon for pipeline in self._on_air.values()]
            times += [self._reception.settled_s] if self._reception else []
            self._report.flush(min([*times, self._end / rate]), (self._end - self._first) / rate)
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
        choice, phases = self._outputs.choice, [watch.model.options.phase for watch in self.watches]
        return bool(
            self._reception or ((choice.prints_events or choice.calls or choice.save) and "window" not in phases)
        )

    def _end_transmissions(self) -> list[Counts]:
        last = [Audio(None, self._end, np.zeros(0, np.float32), is_last=True)] if self._on_air else []
        return self._hear(self._reception.finish() if self._reception else last, self._end / self._recording.rate)

    def _hear(self, pieces: list[Audio], idle_until_s: float) -> list[Counts]:
        found = []
        for audio in pieces:
            watches = self._by_channel[audio.channel]
            if audio.channel not in self._on_air:
                found += [counts for watch in watches for counts in self._fill_gap(watch, audio.start)]
                self._begin(watches, audio)
            pipeline = self._on_air[audio.channel]
            if due := self._gathered(audio, pipeline) if audio.channel else audio:
                heard = pipeline.finish(due.samples, due.has_dropped) if due.is_last else pipeline.push(due.samples)
                found += [self._add(watch, due, each) for watch, each in zip(watches, heard, strict=True)]
            self._report.add_audio(audio, pipeline.horizon)
            if audio.is_last:
                del self._on_air[audio.channel]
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

    def _begin(self, watches: list[Watch], audio: Audio) -> None:
        choice, channel = self._outputs.choice, audio.channel
        wanted = Wanted(
            p_a=True,
            amplitudes=bool(choice.show_freqs or choice.plot),
            events=bool(choice.prints_events or choice.annotate or choice.save or choice.plot),
            early_starts=choice.starts and not choice.calls,
            calls=self.finds_calls,
            rule_names=True,
            # Lines that fit at an offset may be another list's. And a tuning error does not move the tones of FM or AM.
            search_advice=len(watches) == 1 and (not channel or bool(channel.mode.side)),
        )
        lists = [watch.begin(audio.start) for watch in watches]
        pipeline = self._on_air[channel] = Pipeline(lists, wanted, self._book, watches[0].signal.utc_at)
        self._has_had_carrier = True
        for watch, listener in zip(watches, pipeline.lists, strict=True):
            watch.listener = listener
            self._report.begin(watch, listener)

    def _gathered(self, audio: Audio, pipeline: Pipeline) -> Audio | None:
        """A channel's audio, once it is worth a push."""
        waiting = self._waiting.setdefault(audio.channel, [])
        waiting.append(audio.samples)
        size, rate = sum(map(len, waiting)), self._by_channel[audio.channel][0].grid.rate
        if not audio.is_last and size < max(pipeline.missing, _LEAST_CALL_S * rate):
            return None
        samples = np.concatenate(self._waiting.pop(audio.channel))
        return audio._replace(start=audio.start + len(audio.samples) - size, samples=samples)

    def _add(self, watch: Watch, audio: Audio, heard: Heard) -> Counts:
        assert watch.listener
        if heard.silence:
            audio = audio._replace(samples=np.concatenate([audio.samples, np.zeros(heard.silence, np.float32)]))
        watch.windows += len(heard.counts.count)
        self._report.add(watch, watch.listener, audio, heard)
        for found in heard.found:
            self._report.add_call(watch, replace(found.call, list=watch.list_name))
        if not (self._outputs.choice.calls and (pattern := watch.tones.facts.pattern) and pattern.shift):
            self._remarks.add(watch, heard)  # or else they would be of tones that are off, which its calls allow
        if watch is self._quickest and not watch.channel:
            self._leftover = watch.listener.leftover
        if audio.is_last:
            watch.listener = None
        return heard.counts

    def _note_silence(self, lead: str = "no events") -> None:
        if not self._has_had_carrier:
            return note(f"{lead}: {NO_CARRIER}")
        duration = min(watch.model.options.min_duration or 0 for watch in self.watches)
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

    def _require_a_window(self, samples: int) -> None:
        model, grid = self._quickest.model, self._quickest.grid
        if samples < grid.window * grid.decimation:
            is_whole = not self._first and self._total == self._recording.length
            remedy, duration = "give a shorter --window, or read more with --duration", model.options.min_duration
            if model.is_window_chosen and duration:
                remedy = f"that follows from a --min-duration of {duration:g} s. Give less, such as 40ms, or read more"
            raise InputError(
                f"{'' if is_whole else 'this stretch of '}{self._recording.name} has {samples} samples, shorter than "
                f"one window of {math.ceil(grid.window * grid.decimation)}; {remedy}"
            )
