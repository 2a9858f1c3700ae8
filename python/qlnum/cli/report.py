"""Takes what the watches hear to wherever the output flags send it."""

from __future__ import annotations

import math
import sys
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..channels.plan import Channel
from ..channels.receiver import Audio
from ..engine.listener import Heard, Listener
from ..model.checks import InputError
from ..model.pattern import Call
from ..model.results import Counts, Edge, Event
from ..model.rf import RfTones
from ..sinks.annotations import Annotations, call_box, call_comment
from ..sinks.clips import Clips
from ..sinks.messages import Messages
from ..sinks.rows import CALL_COLUMNS, EVENT_COLUMNS, Row, RowFormat, window_columns
from ..sources.recording import Recording
from .console import Progress, note, warn
from .outputs import Outputs
from .picture import Picture
from .watches import Watch

Place = tuple[float, float, int, int]  # of a row among the others: its time, its event's start, its watch, its tone


class Report:
    """Build it before the run: it refuses files that it could not write.

    For each transmission of a watch, call `begin` and then `add`. Call `flush` after each batch, and `save` at the end.
    """

    def __init__(
        self, outputs: Outputs, watches: Sequence[Watch], recording: Recording, total_samples: int | None, title: str
    ) -> None:
        self.events = self.calls = 0
        output = self._output = outputs.choice
        self._outputs, self._recording, self._is_alone = outputs, recording, len(watches) == 1
        self._file: Row = {"file": recording.name} if outputs.names_files else {}
        columns = EVENT_COLUMNS if output.prints_events else window_columns(output.show_freqs)
        columns = (*(CALL_COLUMNS if output.calls else columns), *watches[0].origin, *self._file)
        outputs.expect([*dict.fromkeys(columns), *["clip"] * bool(output.calls and output.save)])
        self._formats: dict[Watch, RowFormat] = {}
        self._clips: dict[Watch, Clips] = {}
        self._messages: dict[Channel | None, Messages] = {}  # a channel's lists share them
        self._unfinished: dict[tuple[Channel | None, Call], tuple[Place, Row]] = {}  # rows that wait for their clips
        self._unprinted: list[tuple[Place, Row | str]] = []
        self._ready: list[Row | str] = []
        self._unsaved: list[tuple[Clips, list[Edge], int | None]] = []
        for watch in watches if outputs.clip_folder else ():
            self._new_clips(watch, 0)  # refuses what it cannot do
        self._messages.clear()
        self._annotations = Annotations(output.annotate, recording) if output.annotate else None
        self._picture = Picture(output.plot, watches, recording, title) if output.plot else None
        self._progress = Progress(total_samples / recording.rate if total_samples else None)

    def begin(self, watch: Watch, listener: Listener) -> None:
        output, first = self._output, listener.next_window
        grid, origin = replace(watch.grid, first_sample=first), watch.origin | self._file
        self._formats[watch] = RowFormat(watch.tones.names, grid, output.jsonl, origin, output.show_freqs)
        self._new_clips(watch, first)

    def add_gap(self, watch: Watch, counts: Counts) -> None:
        if self._picture:
            self._picture.add_gap(watch, counts)

    def add(self, watch: Watch, listener: Listener, audio: Audio, heard: Heard) -> None:
        """`heard` is what the `listener` made of the `audio`."""
        edges = heard.edges
        ended = [edge.event for edge in edges if not edge.on]
        self.events += len(ended)
        if self._annotations:
            half_width = watch.channel.width / 2 if watch.channel else watch.grid.rate / watch.grid.window
            self._annotations.add([self._in_recording(watch, event) for event in ended], half_width)
        if self._picture:
            self._picture.add(watch, audio.samples, heard.counts)
        if clips := self._clips.get(watch):
            clips.add_samples(audio.samples)
            self._unsaved.append((clips, edges, None if audio.is_last else listener.settled))
        if self._output.prints_events:
            self._queue_events(watch, edges)
        elif len(heard.counts.count) and not self._output.calls:
            self._queue_windows(watch, listener, heard.counts)
        if audio.is_last:
            self._clips.pop(watch, None)

    def add_call(self, watch: Watch, call: Call) -> None:
        self.calls += 1
        if self._picture:
            self._picture.add_call(watch, call)
        if self._output.calls:
            self._queue_call(watch, call)
        if self._output.calls and self._annotations:
            box, half_width = call_box(call, watch.grid.rate / watch.grid.window)
            half_width = watch.channel.width / 2 if watch.channel else half_width
            box = self._in_recording(watch, box)
            self._annotations.add([box], half_width, call_comment(call))
            if call.name:  # a run without the book may have marked it by its code
                unnamed = call_comment(replace(call, name=""))
                self._annotations.withdraw(replace(box, tone=call.code), half_width, unnamed)

    def add_audio(self, audio: Audio, settled_s: float) -> None:
        """After its calls. No call still to come on its channel begins before `settled_s`."""
        if not (messages := self._messages.get(audio.channel)):
            return
        for call, path in messages.push(audio.samples, math.inf if audio.is_last else settled_s):
            place, row = self._unfinished.pop((audio.channel, call))
            self._unprinted.append((place, row | {"clip": str(path or "")}))
        if audio.is_last:
            del self._messages[audio.channel]

    def flush(self, settled_s: float, read_s: float) -> None:
        """No row is still to come from before `settled_s`. A file's rows wait for that, and a stream's do not."""
        before = min([settled_s, *(place[0] for place, _ in self._unfinished.values())])
        before = math.inf if self._recording.length is None else before
        due = sorted((item for item in self._unprinted if item[0][0] < before), key=lambda item: item[0])
        self._unprinted = [item for item in self._unprinted if item[0][0] >= before]
        rows, unsaved, self._ready, self._unsaved = self._ready + [row for _, row in due], self._unsaved, [], []
        try:
            if (rows or not self._outputs.has_begun) and sys.stdout.isatty():
                self._progress.erase()
            self._outputs.send(rows)
        finally:  # after the rows, since a disk is slow; and even if their reader has gone
            for clips, edges, settled in unsaved:
                clips.add_edges(edges, settled)
        if settled_s == math.inf:
            self._progress.erase()
        elif (
            self._output.prints_events or self._output.calls or self._output.output or not sys.stdout.isatty()
        ):  # windows scroll by
            self._progress.show(read_s)

    def save(self) -> None:
        """The annotations and the picture, each even if the other fails."""
        failures: list[Exception] = []
        for save in [file.save for file in (self._annotations, self._picture) if file]:
            try:
                note(save(warn))
            except (InputError, OSError) as error:
                failures.append(error)
        for failure in failures[:-1]:
            note(f"Error: {failure}")
        if failures:
            raise failures[-1]

    def _new_clips(self, watch: Watch, first: int) -> None:
        folder, lengths = self._outputs.clip_folder, (self._output.lead_in, self._output.longest_clip)
        if folder and self._output.calls:
            self._messages[watch.channel] = Messages(folder, watch.signal, first, *lengths)
        elif folder:
            self._clips[watch] = Clips(folder, watch.signal, first, watch.grid.window, *lengths)

    def _queue_call(self, watch: Watch, call: Call) -> None:
        place, row = (call.start_s + call.duration_s, call.start_s, watch.number, 0), self._formats[watch].call(call)
        if not (messages := self._messages.get(watch.channel)):
            return self._unprinted.append((place, row))
        messages.add_call(call)
        self._unfinished[watch.channel, call] = place, row
        if self._output.starts:
            self._unprinted.append((place, row | {"clip": None}))
        else:
            self._note_start(watch, call.label, call)

    def _note_start(self, watch: Watch, name: str, begun: Event | Call) -> None:
        if self._recording.length is None:
            utc = f", {begun.utc:%H:%M:%S} UTC" if begun.utc else ""
            note(f"start: {name} at {begun.start_s:.3f} s{utc}{watch.label and ', '}{watch.label}")

    def _queue_events(self, watch: Watch, edges: list[Edge]) -> None:
        for edge in edges:
            event = edge.event
            if self._output.starts or not edge.on:
                row = self._formats[watch].event(edge, _center(watch, event.sample + max(event.samples - 1, 0)))
                self._unprinted.append(((edge.sample / watch.grid.rate, event.start_s, watch.number, event.index), row))
            else:
                self._note_start(watch, event.tone, event)

    def _queue_windows(self, watch: Watch, listener: Listener, counts: Counts) -> None:
        first = listener.windows_done - len(counts.count)
        lines = self._formats[watch].windows(counts, first, _center(watch, listener.next_window - 1))
        if self._is_alone:
            self._ready += lines
        else:
            starts = range(
                listener.next_window - len(lines) * watch.grid.window, listener.next_window, watch.grid.window
            )
            places = ((start / watch.grid.rate, 0.0, watch.number, 0) for start in starts)
            self._unprinted += zip(places, lines, strict=True)

    def _in_recording(self, watch: Watch, event: Event) -> Event:
        """An event in a channel's audio, as the channel's place in the recording."""
        if not watch.channel:
            return event
        start, samples = (round(value * watch.grid.decimation) for value in (event.sample, event.samples))
        offset = watch.channel.middle - (self._recording.capture_at(start + max(samples - 1, 0)).center or 0.0)
        return replace(event, sample=start, samples=samples, freq_hz=offset)


def _center(watch: Watch, sample: int) -> float:
    """What turns a frequency there into RF; 0 for audio, and where a list could not tell RF from offsets."""
    center = watch.signal.capture_at(sample).center or 0.0
    is_audio = not watch.signal.iq and not isinstance(watch.tones, RfTones)
    return 0.0 if is_audio or np.abs(center + watch.tones.freqs).max() <= watch.grid.rate / 2 else center
