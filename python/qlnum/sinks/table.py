"""The table of one recording: a row for each window, event or call, in the order of their times."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..model.checks import Warn
from ..model.pattern import Call
from ..model.results import Event
from ..model.rf import RfTones
from .repeats import Repeats
from .report import Finding, Piece, Report, Watch
from .rows import Row, RowFormat, Rows, RowStyle, WindowGrid, line_of
from .sink import Sink

Place = tuple[float, float, int, int]  # of a row among the others: its time, its event's start, its watch, its tone


class Table:
    """A file's rows wait until no earlier one can come. Those of a stream go to `out` at once."""

    def __init__(self, out: Sink[Rows], style: RowStyle, is_stream: bool, note: Warn) -> None:
        self._out, self._style, self._is_stream, self._note = out, style, is_stream, note
        self._formats: dict[Watch, RowFormat] = {}
        self._waiting: list[tuple[Place, Row | str]] = []  # a window's row comes as text
        self._unfinished: dict[tuple[Watch, Call], Place] = {}  # rows that wait for their clips
        self._settled_s = 0.0

    def write(self, report: Report) -> None:
        for piece in report.pieces:
            for finding in piece.findings:
                self._begin(finding.watch, finding.grid)
            self._add(piece)
        self._settled_s = report.settled_s
        self._flush()

    def close(self) -> None:
        """The last report has left no row waiting."""

    def _add(self, piece: Piece) -> None:
        raise NotImplementedError

    def _begin(self, watch: Watch, grid: WindowGrid) -> None:
        if watch not in self._formats or self._formats[watch].grid != grid:
            self._formats[watch] = RowFormat(watch.tones.names, grid, self._style, watch.origin)

    def _flush(self) -> None:
        before = min([self._settled_s, *(place[0] for place in self._unfinished.values())])
        before = math.inf if self._is_stream else before
        due = sorted((item for item in self._waiting if item[0][0] < before), key=lambda item: item[0])
        self._waiting = [item for item in self._waiting if item[0][0] >= before]
        text = "".join(row if isinstance(row, str) else line_of(row, self._style.jsonl) for _, row in due)
        self._out.write(Rows(text.encode(errors="surrogateescape"), [row for _, row in due if isinstance(row, dict)]))

    def _note_start(self, watch: Watch, name: str, begun: Event | Call) -> None:
        """Somebody who listens live wants to know before the row is complete."""
        if self._is_stream:
            utc = f", {begun.utc:%H:%M:%S} UTC" if begun.utc else ""
            self._note(f"start: {name} at {begun.start_s:.3f} s{utc}{watch.label and ', '}{watch.label}")


class WindowTable(Table):
    def _add(self, piece: Piece) -> None:
        for finding in piece.findings:
            if len(finding.heard.counts.count):
                self._add_windows(finding)

    def _add_windows(self, finding: Finding) -> None:
        watch, grid = finding.watch, finding.grid
        end = grid.sample(finding.first_window + len(finding.heard.counts.count))
        lines = self._formats[watch].windows(finding.heard.counts, finding.first_window, _center(watch, end - 1))
        if watch.origin.keys() <= {"file"}:  # the run's only watch, so there is nothing to sort them among
            self._waiting.append(((-math.inf, 0.0, 0, 0), "".join(lines)))
        else:
            starts = range(grid.sample(finding.first_window), end, grid.window)
            self._waiting += zip(((start / grid.rate, 0.0, watch.number, 0) for start in starts), lines, strict=True)


class EventTable(Table):
    def _add(self, piece: Piece) -> None:
        for finding in piece.findings:
            watch = finding.watch
            for edge in finding.heard.edges:
                event = edge.event
                if edge.on and not self._style.shows_starts:
                    self._note_start(watch, event.tone, event)
                    continue
                row = self._formats[watch].event(edge, _center(watch, event.sample + max(event.samples - 1, 0)))
                self._waiting.append(((edge.sample / watch.grid.rate, event.start_s, watch.number, event.index), row))


class CallTable(Table):
    """If the style shows clips, the row of a call waits for `add_clips`.

    A repeat gives no row, but still has its clip: the message often follows the last repeat.
    """

    def __init__(self, out: Sink[Rows], style: RowStyle, is_stream: bool, note: Warn, repeats_s: float) -> None:
        super().__init__(out, style, is_stream, note)
        self._repeats = Repeats(repeats_s)

    def add_clips(self, clips: Sequence[tuple[Watch, Call, Path | None]]) -> None:
        """The path is None where a clip could not be saved."""
        for watch, call, path in clips:
            if place := self._unfinished.pop((watch, call), None):
                self._waiting.append((place, self._formats[watch].call(call) | {"clip": str(path or "")}))
        self._flush()

    def _add(self, piece: Piece) -> None:
        for watch, call in piece.calls:
            if not self._repeats.is_new(watch, call):
                continue
            place = call.start_s + call.duration_s, call.start_s, watch.number, 0
            row = self._formats[watch].call(call)
            if not self._style.shows_clips:
                self._waiting.append((place, row))
                continue
            self._unfinished[watch, call] = place
            if self._style.shows_starts:
                self._waiting.append((place, row | {"clip": None}))
            else:
                self._note_start(watch, call.label, call)


def _center(watch: Watch, sample: int) -> float:
    """What turns a frequency there into RF; 0 for audio, and where a list could not tell RF from offsets."""
    center = watch.signal.capture_at(sample).center or 0.0
    is_audio = not watch.signal.iq and not isinstance(watch.tones, RfTones)
    return 0.0 if is_audio or np.abs(center + watch.tones.freqs).max() <= watch.grid.rate / 2 else center
