"""Takes the engine's results to wherever the output flags send them."""

from __future__ import annotations

import math
import sys
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from ..engine.stream import Engine
from ..files.recording import Recording
from ..files.results.annotations import Annotations
from ..files.results.clips import Clips
from ..files.results.overview import Overview
from ..files.results.plot import check_plot_path, save_plot
from ..files.results.rows import EVENT_COLUMNS, RowFormat, WindowGrid
from ..files.tone_lists.rf import RfTones, listed_center
from ..model.checks import InputError
from ..model.results import Counts, Edge, Event
from ..model.rounding import significant
from .console import Progress, note, uninterrupted, warn
from .outputs import Outputs


class Report:
    """Build it before the run: it refuses files that it could not write. Then:

        with report:
            report.add(samples, engine.push(samples))

    Leaving the block, by Ctrl-C or a failure too, closes the open events and saves what is to be saved.
    """

    def __init__(
        self,
        outputs: Outputs,
        engine: Engine,
        recording: Recording,
        total_samples: int | None,
        title: str,
    ) -> None:
        self.windows = self.events = 0
        output = self._output = outputs.choice
        self._outputs, self._engine, self._recording = outputs, engine, recording
        self._tones, self._title = engine.tones, title
        self._grid = WindowGrid(recording.rate, engine.window, engine.first_sample)
        file = recording.name if outputs.names_files else None
        self._rows = RowFormat(engine.tones.names, self._grid, output.jsonl, file, output.show_freqs)
        self._header = self._rows.header(EVENT_COLUMNS if output.prints_events else self._rows.window_columns)
        self._unprinted: list[Edge] = []
        engine.finds_events = bool(output.prints_events or output.annotate or output.save or output.plot)
        engine.keeps_freqs = bool(output.show_freqs or output.plot)
        self._annotations = self._overview = self._clips = None
        if folder := outputs.clip_folder:
            self._clips = Clips(
                folder, recording, engine.first_sample, engine.window, output.lead_in, output.longest_clip
            )
        if output.annotate:
            self._annotations = Annotations(output.annotate, self._grid, recording)
        if output.plot:
            check_plot_path(output.plot, recording.stored.paths)
            reach = engine.options.search + np.nan_to_num(engine.options.tolerances(engine.tones)).max()
            self._overview = Overview(engine.tones, engine.window, recording.iq, reach)
        self._progress = Progress(total_samples / recording.rate if total_samples else None)

    @property
    def _seconds(self) -> float:
        return self.windows * self._grid.window / self._grid.rate

    def __enter__(self) -> Report:
        return self

    def add(self, samples: np.ndarray, counts: Counts) -> None:
        if self._overview:
            self._overview.add_samples(samples)
        if self._clips:
            self._clips.add_samples(samples)
        if not len(counts.count):
            return
        first_window = self.windows
        self.windows += len(counts.count)
        if self._overview:
            self._overview.add(counts)
        self._take_edges(settled=self._grid.sample(self.windows) - self._engine.longest_delay)
        if not self._output.prints_events:
            self._print(self._rows.windows(counts, first_window, self._center(self._grid.sample(self.windows) - 1)))
        if self._output.prints_events or not sys.stdout.isatty():  # rows that scroll by are progress enough
            self._progress.show(self._seconds)

    def __exit__(self, *_: object) -> None:
        self._progress.erase()
        if not self.windows:
            return
        with uninterrupted(), ExitStack() as last_steps:
            last_steps.callback(self._save_files)  # even if the last rows cannot be printed
            self._engine.finish()
            self._take_edges(settled=None)

    def _save_files(self) -> None:
        """Each even if the other fails."""
        failures: list[Exception] = []
        for save in (self._save_annotations, self._save_plot):
            try:
                save()
            except (InputError, OSError) as error:
                failures.append(error)
        for failure in failures[:-1]:
            note(f"Error: {failure}")
        if failures:
            raise failures[-1]

    def _save_annotations(self) -> None:
        if self._annotations:
            note(self._annotations.save(warn))

    def _save_plot(self) -> None:
        if self._overview and self._output.plot:
            # The spectrogram is at baseband, so one RF axis fits it only if the receiver stayed put.
            is_retuned = len({capture.center for capture in self._recording.captures}) > 1
            center = 0.0 if is_retuned else listed_center(self._tones)
            save_plot(self._output.plot, self._overview, self._tones, self._grid, self._title, center, warn)
            note(f"drew {significant(self._seconds, 3):g} s in {self._output.plot}")

    def _take_edges(self, settled: int | None) -> None:
        """No edge will come before sample `settled`; None when the stream is over."""
        edges, is_stream = list(map(self._dated, self._engine.take_edges())), self._recording.length is None
        ended = [edge.event for edge in edges if not edge.on]
        self.events += len(ended)
        if self._annotations:
            self._annotations.add(ended)
        if self._overview:
            self._overview.add_events(ended, self._grid.first_sample)
        try:
            if is_stream and self._output.events and not self._output.starts:
                for event in (edge.event for edge in edges if edge.on):
                    utc = f", {event.utc:%H:%M:%S} UTC" if event.utc else ""
                    note(f"start: {event.tone} at {event.start_s:.3f} s{utc}")
            if self._output.prints_events:
                self._unprinted += [edge for edge in edges if self._output.starts or not edge.on]
                # A file's rows wait until none can come before them. A stream's are wanted at once.
                self._print_events(math.inf if is_stream or settled is None else settled)
        finally:  # after the rows, since a disk is slow; and even if their reader has gone
            if self._clips:
                self._clips.add_edges(edges, settled)

    def _dated(self, edge: Edge) -> Edge:
        """By the capture in which the event began, which may lie several back."""
        return replace(edge, event=replace(edge.event, utc=self._recording.utc_at(edge.event.sample)))

    def _print_events(self, before: float) -> None:
        due = [edge for edge in self._unprinted if edge.sample < before]
        self._unprinted = [edge for edge in self._unprinted if edge.sample >= before]
        due.sort(key=Edge.order)
        self._print("".join(self._rows.event(edge, self._center(_last_sample(edge.event))) for edge in due))

    def _center(self, sample: int) -> float:
        """What turns a frequency there into RF; 0 for audio, and where a list could not tell RF from offsets."""
        center = self._recording.capture_at(sample).center or 0.0
        is_audio = not self._recording.iq and not isinstance(self._tones, RfTones)
        return 0.0 if is_audio or np.abs(center + self._tones.freqs).max() <= self._grid.rate / 2 else center

    def _print(self, rows: str) -> None:
        # The header waits for the first window, so that refused input leaves stdout empty.
        if (rows or not self._outputs.has_begun) and sys.stdout.isatty():
            self._progress.erase()
        self._outputs.print(self._header, rows)


def _last_sample(event: Event) -> int:
    return event.sample + max(event.samples - 1, 0)
