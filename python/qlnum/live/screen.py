"""The Qt display in a window of its own."""

import subprocess
import sys

from ..blocks.history import History
from ..blocks.state import EstimatorSetup
from ..model.checks import InputError
from ..sinks.report import Report, Timeline, Watch

_SPAN_S = 10.0


class Screen:
    """The sink of the one watch that it is told to `follow`."""

    def __init__(self, title: str) -> None:
        # Without a screen, a QApplication aborts the process. So another process tries first.
        trial = [sys.executable, "-c", "import pyqtgraph; from PyQt5.QtWidgets import QApplication; QApplication([])"]
        if subprocess.run(trial, capture_output=True, cwd="/").returncode:
            raise InputError("--display needs a screen, PyQt5 and pyqtgraph; check DISPLAY, or run gr-qlnum doctor")
        from PyQt5.QtWidgets import QApplication

        from ..blocks.panel import Panel

        self._application = QApplication(["gr-qlnum"])
        self._history = History(_SPAN_S)
        self._windows = 0
        self._widget = Panel("", self._history.snapshot)
        self._widget.setWindowTitle(f"gr-qlnum: {title}")
        self._widget.resize(900, 520)
        self._widget.show()

    def follow(self, watch: Watch) -> None:
        self._setup, self._timeline = EstimatorSetup.of(watch.settings), Timeline(watch)

    def write(self, report: Report) -> None:
        for _, counts in self._timeline.follow(report):
            self._history.add(self._setup, self._windows, counts)
            self._windows += len(counts.count)

    def close(self) -> None:
        self._widget.close()

    def stays_open(self) -> bool:
        """Lets the window draw itself. False once the user has closed it."""
        self._application.processEvents()
        return bool(self._widget.isVisible())
