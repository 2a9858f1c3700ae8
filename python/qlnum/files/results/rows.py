"""Results as text: a row for each window or for each event, as CSV or JSON Lines."""

import json
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime, timezone
from typing import Any

import numpy as np

from ...model.results import STATUS_NAMES, Counts, Edge
from ..text import csv_cell

WINDOW_COLUMNS = ("window", "sample", "time_s", "count", "tones", "p_a", "status")
EVENT_COLUMNS = ("tone", "start_s", "duration_s", "level_db", "freq_hz", "snr_db", "p_false", "utc")


@dataclass(frozen=True)
class WindowGrid:
    """Where windows lie: window 0 begins at `first_sample` of the recording."""

    rate: float
    window: int
    first_sample: int = 0

    def sample(self, window_index: int) -> int:
        return self.first_sample + window_index * self.window

    def decimals(self) -> int:
        """The fewest that give every window's time exactly; failing that, nanoseconds."""
        times = (self.first_sample / self.rate, self.window / self.rate)
        return next((digits for digits in range(3, 9) if all(round(time, digits) == time for time in times)), 9)


def utc_text(utc: datetime) -> str:
    """ISO 8601, as SigMF wants it."""
    return utc.astimezone(timezone.utc).strftime("%Y-%m-%dT%H:%M:%S.%fZ")


class RowFormat:
    """One %-template for each row: several times faster than the csv and json modules.

    If a `file` is given, it fills a last column. With `shows_freqs`, a window's row has `freq_hz` before that.
    """

    def __init__(
        self, names: Sequence[str], grid: WindowGrid, jsonl: bool, file: str | None = None, shows_freqs: bool = False
    ) -> None:
        self._names, self._grid, self._jsonl = names, grid, jsonl
        self._text: Callable[[Any], str] = json.dumps if jsonl else csv_cell
        self._nothing = "null" if jsonl else ""
        self._last = {} if file is None else {"file": self._text(file).replace("%", "%%")}
        self._shows_freqs, self.window_columns = shows_freqs, WINDOW_COLUMNS + ("freq_hz",) * shows_freqs
        fields = ("%d", "%d", f"%.{grid.decimals()}f", "%d", "%s", "%.6g", "%s") + ("%s",) * shows_freqs
        self._window_row = self._template(self.window_columns, fields)
        self._event_row = self._template(EVENT_COLUMNS, ["%s"] * len(EVENT_COLUMNS))
        self._statuses = np.array([self._text(name) for name in STATUS_NAMES], dtype=object)
        # An edge may lie at any sample, and a frequency is shown to a thousandth of a bin.
        self._edge_format = f".{max(grid.decimals(), math.ceil(math.log10(grid.rate)))}f"
        self._freq_format = f".{max(0, math.ceil(math.log10(1000 * grid.window / grid.rate)))}f"

    def header(self, columns: Sequence[str]) -> str:
        return "" if self._jsonl else ",".join([*columns, *self._last]) + "\n"

    def windows(self, counts: Counts, first_window: int, center: float = 0.0) -> str:
        """`center` is added to the frequencies."""
        indices = first_window + np.arange(len(counts.count))
        samples = self._grid.first_sample + indices * self._grid.window
        columns = (
            indices,
            samples,
            samples / self._grid.rate,
            counts.count,
            self._tone_cells(counts.present),
            counts.p_a,
            self._statuses[counts.status],
            *([self._freq_cells(counts, center)] if self._shows_freqs else []),
        )
        text = "".join(map(self._window_row.__mod__, zip(*(column.tolist() for column in columns), strict=True)))
        # JSON has no NaN. A name cannot hold this text, since its quotes would be escaped.
        return text.replace('"p_a":nan,', '"p_a":null,') if self._jsonl else text

    def event(self, edge: Edge, center: float) -> str:
        """The row of a start has no duration. `center` is added to the frequency."""
        event = edge.event
        return self._event_row % (
            self._text(event.tone),
            self._number(event.start_s, self._edge_format),
            self._nothing if edge.on else self._number(event.duration_s, self._edge_format),
            self._number(event.level_db, ".2f"),
            self._number(center + event.freq_hz, self._freq_format),
            self._number(event.snr_db, ".1f"),
            self._number(event.p_false, ".3g"),
            self._text(utc_text(event.utc)) if event.utc else self._nothing,
        )

    def _number(self, value: float, layout: str) -> str:
        return format(value, layout) if math.isfinite(value) else self._nothing

    def _template(self, columns: Sequence[str], fields: Sequence[str]) -> str:
        cells = dict(zip(columns, fields, strict=True)) | self._last
        if not self._jsonl:
            return ",".join(cells.values()) + "\n"
        return "{" + ",".join(f'"{column}":{field}' for column, field in cells.items()) + "}\n"

    def _tone_cells(self, present: np.ndarray) -> np.ndarray:
        """Each combination of tones is spelled out once."""
        packed = np.ascontiguousarray(np.packbits(present, axis=1))
        _, examples, inverse = np.unique(packed.view(f"V{packed.shape[1]}"), return_index=True, return_inverse=True)
        combinations = ([self._names[tone] for tone in np.flatnonzero(present[row])] for row in examples)
        cells = [self._text(names if self._jsonl else "|".join(names)) for names in combinations]
        return np.array(cells, dtype=object)[inverse.reshape(-1)]

    def _freq_cells(self, counts: Counts, center: float) -> np.ndarray:
        """Those of the tones that are on, in the order of their names."""
        layout, joint = ("[%s]", ",") if self._jsonl else ("%s", "|")
        rows = (center + freqs[on] for freqs, on in zip(counts.freq_hz, counts.present, strict=True))
        cells = [layout % joint.join(self._number(freq, self._freq_format) for freq in row) for row in rows]
        return np.array(cells, dtype=object)
