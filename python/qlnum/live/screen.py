"""The Qt display in a window of its own."""

from __future__ import annotations

import queue
import subprocess
import sys
from typing import Any

import numpy as np
from gnuradio import gr

from ..blocks import state
from ..blocks.base import Guarded, guarded
from ..engine.stream import Engine
from ..model.checks import InputError
from ..model.results import Counts

_POLL_S = 0.02
_MOST_BATCHES = 64  # waiting to be drawn


def check_screen() -> None:
    # Without a screen, a QApplication aborts the process. So another process tries first.
    trial = [sys.executable, "-c", "import pyqtgraph; from PyQt5.QtWidgets import QApplication; QApplication([])"]
    if subprocess.run(trial, capture_output=True, cwd="/").returncode:
        raise InputError("--display needs a screen, PyQt5 and pyqtgraph; check DISPLAY, or run gr-qlnum doctor")


class _StateSource(Guarded, gr.sync_block):
    """Stands in for the estimator's second output."""

    def __init__(self) -> None:
        gr.sync_block.__init__(self, "qlnum_state_source", None, [state.ITEM])
        self.batches: queue.Queue[np.ndarray] = queue.Queue(_MOST_BATCHES)
        self.setup: Any = None
        self._items: np.ndarray = np.empty(0)

    @guarded
    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        try:
            items = self._items if len(self._items) else self.batches.get(timeout=_POLL_S)
        except queue.Empty:
            return 0
        if not self.nitems_written(0):
            self.add_item_tag(0, 0, state.SETUP_KEY, self.setup)
        size = min(len(items), len(output_items[0]))
        output_items[0][:size], self._items = items[:size], items[size:]
        return size


class Screen:
    """Open inside `with`."""

    def __init__(self, title: str) -> None:
        from PyQt5.QtWidgets import QApplication

        from ..blocks.display import display

        self._application = QApplication(["gr-qlnum"])
        self._source, self._display = _StateSource(), display()
        self._flowgraph = gr.top_block()
        self._flowgraph.connect(self._source, self._display)
        self._widget: Any = self._display.qwidget()
        self._widget.setWindowTitle(f"gr-qlnum: {title}")
        self._widget.resize(900, 520)
        self._windows = 0

    def __enter__(self) -> Screen:
        self._flowgraph.start()
        self._widget.show()
        return self

    def __exit__(self, *_: object) -> None:
        self._flowgraph.stop()
        self._flowgraph.wait()

    def show(self, engine: Engine, batches: list[Counts]) -> bool:
        """False once the user has closed the window."""
        if error := self._source.error or self._display.error:
            raise OSError(f"the display failed: {error}")
        if self._source.setup is None:
            self._source.setup = state.setup_tag(engine)
        for counts in batches:
            if len(counts.count) and not self._source.batches.full():  # drawing must never hold the radio back
                items = np.zeros(len(counts.count), state.ITEM)
                state.pack(counts, self._windows, items)
                self._source.batches.put(items)
            self._windows += len(counts.count)
            for call in counts.calls:
                self._display._history.add_call(call.start_s, call.label)
        self._application.processEvents()
        return bool(self._widget.isVisible())
