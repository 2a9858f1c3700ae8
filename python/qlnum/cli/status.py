"""What shows that a station is alive: a line on the terminal, and the same figures for MQTT."""

import json
import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import Any

from ..sinks.rows import Row, Rows, label_of, line_of
from ..sources.channel_audio import Health
from .console import clear_line, is_terminal, show_line

_EVERY_S = 0.5  # the figures are those of so long, and are shown so often
_IDLE_S = 3.0  # without samples, after which the figures no longer hold. A pipe's blocks may be 2 s apart
_LOAD_MEMORY_S = 5.0  # of signal
_LAYOUTS = {
    "level_db": "{:.0f} dB",
    "clipped": "clip {:.1%}",
    "carriers": "carriers {}",
    "error_ppm": "{:+.1f} ppm",
    "load": "load {:.0%}",
}


class Status:
    """The run's thread feeds it, and any thread may read it. As a sink of rows, it keeps the last."""

    def __init__(self, has_channels: bool) -> None:
        self.is_shown = True
        self.on_first_figures: Callable[[], None] = lambda: None
        self._has_channels = has_channels
        self._health: Health | None = None
        self._measured = self._heard = time.monotonic()
        self._signal_s = 0.0
        self._lately_busy_s = self._lately_signal_s = 0.0
        self._last: tuple[Row, float] | None = None  # and when it came

    def write(self, rows: Rows) -> None:
        if rows.cells:
            self._last = rows.cells[-1], time.monotonic()

    def close(self) -> None:
        """Nothing is open."""

    def add(self, signal_s: float, busy_s: float, health: Callable[[], Health]) -> None:
        """So much signal has taken so long. `health` is asked when new figures are due."""
        self._heard = time.monotonic()
        self._signal_s += signal_s
        if not self._health:  # the first batches also load the compiled code, which is no part of the load
            if self._signal_s >= _EVERY_S:
                self._health = health()
                self.on_first_figures()
            return
        kept = math.exp(-signal_s / _LOAD_MEMORY_S)
        self._lately_busy_s = kept * self._lately_busy_s + busy_s
        self._lately_signal_s = kept * self._lately_signal_s + signal_s
        if self._heard - self._measured >= _EVERY_S:
            self._measured = self._heard
            self._health = health()

    def figures(self) -> dict[str, Any]:
        """For JSON. What is not known is None."""
        idle_s, health = time.monotonic() - self._heard, self._health
        now = health if idle_s < _IDLE_S else None
        return {
            "signal_s": round(self._signal_s, 1),
            "idle_s": round(idle_s, 1),
            "level_db": round(now.level_db, 1) if now and math.isfinite(now.level_db) else None,
            "clipped": round(now.clipped, 4) if now else None,
            "carriers": now.carriers if now and self._has_channels else None,
            "error_ppm": round(health.error_ppm, 1) + 0.0 if health and health.error_ppm is not None else None,
            "load": round(self._lately_busy_s / self._lately_signal_s, 3) if now and self._lately_signal_s else None,
            "last_call": self._last and json.loads(line_of(self._last[0], jsonl=True)),
        }

    def line(self) -> str:
        figures = self.figures()
        parts = [_clock(figures["signal_s"])]
        if figures["clipped"] is None:
            parts.append(f"no samples for {_clock(figures['idle_s'])}")
        elif figures["level_db"] is None:
            parts.append("silence")
        parts += [layout.format(figures[name]) for name, layout in _LAYOUTS.items() if figures[name] is not None]
        if self._last:
            row, since = self._last
            parts.append(f"last {label_of(row)}, {_clock(time.monotonic() - since)} ago")
        return "  ".join(parts)

    @contextmanager
    def showing(self) -> Iterator[None]:
        """From a thread of its own, so that the line also tells of a source that has stopped."""
        is_over = threading.Event()

        def show() -> None:
            while not is_over.wait(_EVERY_S) and is_terminal():
                if self.is_shown and (self._health or time.monotonic() - self._heard >= _IDLE_S):
                    show_line(self.line())

        thread = threading.Thread(target=show, daemon=True)
        thread.start()
        try:
            yield
        finally:
            is_over.set()
            thread.join()
            clear_line()


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds))).removeprefix("0:")
