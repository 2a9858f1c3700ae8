"""Results as text: a row for each window or for each event, as CSV or JSON Lines."""

import json
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime, timezone
from typing import Any, NamedTuple

import numpy as np

from ..files.text import csv_cell
from ..model.pattern import Call
from ..model.results import STATUS_NAMES, Counts, Edge, combinations_in

EVENT_COLUMNS = ("tone", "start_s", "duration_s", "level_db", "freq_hz", "snr_db", "p_false", "utc")
CALL_COLUMNS = ("code", "name", "list", "start_s", "duration_s", "snr_db", "p_false", "utc")
MOST_WAITING = 10_000  # rows that wait for a command or a broker, which take about 10 MB


class RowStyle(NamedTuple):
    jsonl: bool = False
    shows_freqs: bool = False  # in the row of a window
    shows_starts: bool = False  # an event or a call has a first row as soon as it is heard
    shows_clips: bool = False  # in the row of a call

    @property
    def window_columns(self) -> tuple[str, ...]:
        return ("window", "sample", "time_s", "count", "tones", "p_a", "status") + ("freq_hz",) * self.shows_freqs


@dataclass(frozen=True)
class WindowGrid:
    """Where windows lie: window 0 begins at `first_sample` of the signal."""

    rate: float
    window: int
    first_sample: int = 0
    decimation: float = 1  # samples of the recording for each of the signal, if that is a channel's audio

    @property
    def bin_width(self) -> float:
        return self.rate / self.window

    @property
    def span(self) -> float:
        """Of one window, in samples of the recording."""
        return self.window * self.decimation

    def sample(self, window_index: int) -> int:
        return self.first_sample + window_index * self.window

    def decimals(self) -> int:
        """The fewest that give every window's time exactly; failing that, nanoseconds. Of a channel: its samples'."""
        if self.decimation != 1:
            return math.ceil(math.log10(self.rate))
        times = (self.first_sample / self.rate, self.window / self.rate)
        return next((digits for digits in range(3, 9) if all(round(time, digits) == time for time in times)), 9)


def utc_text(utc: datetime) -> str:
    """ISO 8601, as SigMF wants it."""
    return utc.astimezone(timezone.utc).strftime("%Y-%m-%dT%H:%M:%S.%fZ")


class Number(str):
    """The text of a number, which JSON leaves without quotes."""


Row = dict[str, str | None]  # of an event, by column: text, a Number, or None where the cell is empty


class Rows(NamedTuple):
    """Those that have just become due, which may be none. They come together because windows can be millions."""

    text: bytes  # their lines
    cells: Sequence[Row] = ()  # of events and calls


def number(value: float, layout: str) -> Number | None:
    return Number(format(value, layout)) if math.isfinite(value) else None


def label_of(row: Row) -> str:
    """What a person would call an event or a call."""
    return row.get("name") or row.get("code") or row.get("tone") or ""


def line_of(row: Row, jsonl: bool) -> str:
    return _line({column: _cell(value, jsonl) for column, value in row.items()}, jsonl)


def _cell(value: str | None, jsonl: bool) -> str:
    return value if isinstance(value, Number) else json.dumps(value or None) if jsonl else csv_cell(value or "")


def _line(cells: dict[str, str], jsonl: bool) -> str:
    if not jsonl:
        return ",".join(cells.values()) + "\n"
    return "{" + ",".join(f'"{column}":{cell}' for column, cell in cells.items()) + "}\n"


class RowFormat:
    """The rows of one list on one signal. Each ends with the cells of `origin`, such as its channel and its file.

    Windows can be millions, so they go straight to text through a %-template.
    """

    def __init__(self, names: Sequence[str], grid: WindowGrid, style: RowStyle, origin: Row) -> None:
        self._names, self.grid, self._origin = names, grid, origin
        jsonl = self._jsonl = style.jsonl
        self._text: Callable[[Any], str] = json.dumps if jsonl else csv_cell
        self._shows_freqs = style.shows_freqs
        fields = ("%d", "%d", f"%.{grid.decimals()}f", "%d", "%s", "%.6g", "%s") + ("%s",) * style.shows_freqs
        last = {column: _cell(value, jsonl).replace("%", "%%") for column, value in self._origin.items()}
        self._window_row = _line(dict(zip(style.window_columns, fields, strict=True)) | last, jsonl)
        self._statuses = np.array([self._text(name) for name in STATUS_NAMES], dtype=object)
        # An edge may lie at any sample, and a frequency is shown to a thousandth of a bin.
        self._edge_format = f".{max(grid.decimals(), math.ceil(math.log10(grid.rate)))}f"
        self._freq_format = f".{max(0, math.ceil(math.log10(1000 * grid.window / grid.rate)))}f"

    def windows(self, counts: Counts, first_window: int, center: float = 0.0) -> list[str]:
        """A line for each. `center` is added to the frequencies."""
        grid, indices = self.grid, first_window + np.arange(len(counts.count))
        samples = grid.first_sample + indices * grid.window
        columns = (
            indices,
            samples if grid.decimation == 1 else np.rint(samples * grid.decimation),
            samples / grid.rate,
            counts.count,
            self._tone_cells(counts.present),
            counts.p_a,
            self._statuses[counts.status],
            *([self._freq_cells(counts, center)] if self._shows_freqs else []),
        )
        lines = list(map(self._window_row.__mod__, zip(*(column.tolist() for column in columns), strict=True)))
        # JSON has no NaN. A name cannot hold this text, since its quotes would be escaped.
        for row in np.flatnonzero(np.isnan(counts.p_a)) if self._jsonl else ():
            lines[row] = lines[row].replace('"p_a":nan,', '"p_a":null,')
        return lines

    def event(self, edge: Edge, center: float) -> Row:
        """The row of a start has no duration. `center` is added to the frequency."""
        event = edge.event
        cells = (
            event.tone,
            number(event.start_s, self._edge_format),
            None if edge.on else number(event.duration_s, self._edge_format),
            number(event.level_db, ".2f"),
            number(center + event.freq_hz, self._freq_format),
            number(event.snr_db, ".1f"),
            number(event.p_false, ".3g"),
            utc_text(event.utc) if event.utc else None,
        )
        return dict(zip(EVENT_COLUMNS, cells, strict=True)) | self._origin

    def call(self, call: Call) -> Row:
        times = (number(seconds, self._edge_format) for seconds in (call.start_s, call.duration_s))
        figures = number(call.snr_db, ".1f"), number(call.p_false, ".3g"), utc_text(call.utc) if call.utc else None
        return dict(zip(CALL_COLUMNS, (call.code, call.name, call.list, *times, *figures), strict=True)) | self._origin

    def _tone_cells(self, present: np.ndarray) -> np.ndarray:
        """Each combination of tones is spelled out once."""
        combinations, rows = combinations_in(present)
        named = ([self._names[tone] for tone in on] for on in combinations)
        return np.array([self._text(names if self._jsonl else "|".join(names)) for names in named], dtype=object)[rows]

    def _freq_cells(self, counts: Counts, center: float) -> np.ndarray:
        """Those of the tones that are on, in the order of their names."""
        layout, joint = ("[%s]", ",") if self._jsonl else ("%s", "|")
        rows = (center + freqs[on] for freqs, on in zip(counts.freq_hz, counts.present, strict=True))
        cells = [joint.join(_cell(number(freq, self._freq_format), self._jsonl) for freq in row) for row in rows]
        return np.array([layout % cell for cell in cells], dtype=object)
