"""The Qt display in a window of its own."""

from __future__ import annotations

import subprocess
import sys

from ..blocks.history import History
from ..blocks.state import EstimatorSetup
from ..engine.settings import Settings
from ..model.checks import InputError
from ..model.results import Counts

_SPAN_S = 10.0


def check_screen() -> None:
    # Without a screen, a QApplication aborts the process. So another process tries first.
    trial = [sys.executable, "-c", "import pyqtgraph; from PyQt5.QtWidgets import QApplication; QApplication([])"]
    if subprocess.run(trial, capture_output=True, cwd="/").returncode:
        raise InputError("--display needs a screen, PyQt5 and pyqtgraph; check DISPLAY, or run gr-qlnum doctor")


class Screen:
    """Open inside `with`."""

    def __init__(self, title: str) -> None:
        from PyQt5.QtWidgets import QApplication

        from ..blocks.panel import Panel

        self._application = QApplication(["gr-qlnum"])
        self._history = History(_SPAN_S)
        self._setup: EstimatorSetup | None = None
        self._widget = Panel("", self._history.snapshot)
        self._widget.setWindowTitle(f"gr-qlnum: {title}")
        self._widget.resize(900, 520)
        self._windows = 0

    def __enter__(self) -> Screen:
        self._widget.show()
        return self

    def __exit__(self, *_: object) -> None:
        self._widget.close()

    def show(self, settings: Settings, batches: list[Counts]) -> bool:
        """False once the user has closed the window."""
        for counts in batches:
            self._setup = self._setup or EstimatorSetup.of(settings)
            self._history.add(self._setup, self._windows, counts)
            self._windows += len(counts.count)
        self._application.processEvents()
        return bool(self._widget.isVisible())
