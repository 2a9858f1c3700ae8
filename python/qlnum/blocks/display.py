"""The QT GUI block: a companion that also shows each tone, the count and p_a over time."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..model.checks import positive_number
from . import state
from .companion import companion
from .history import History, Snapshot


class display(companion):
    """A `companion` whose widget shows each tone, the count and p_a over time.

    Connect its input to the estimator's output 1, `state`. It has the ports of
    `companion`. It also shows the last calls, if the list states any.

    Parameters
    ----------
    errors, true_count, bounds
        As for `companion`.
    title : str
        A line above the plots.
    span : float
        How many seconds to show. At least 200 windows are shown.

    Examples
    --------
    >>> from gnuradio import blocks, gr, qlnum
    >>> tones = qlnum.Tones([697, 770], samp_rate=8000)
    >>> estimator = qlnum.estimator(tones, 200, float)
    >>> display = qlnum.display(title="Keypad rows", span=5)
    >>> flowgraph, source = gr.top_block(), blocks.vector_source_f([0] * 8000)
    >>> flowgraph.connect(source, estimator, blocks.null_sink(4))
    >>> flowgraph.connect((estimator, 1), display)
    >>> flowgraph.run()
    """

    _shows_tones = True

    def __init__(
        self, errors: Any = None, true_count: int | None = None, bounds: Any = None, title: str = "", span: float = 10.0
    ) -> None:
        history = History(positive_number("span", span))
        super().__init__(errors, true_count, bounds)
        self._history, self._title = history, str(title)
        self._widget: Any = None
        self._changes: list[tuple[np.ndarray, np.ndarray]] = []  # of the last tag: windows, and the tones on from each

    def qwidget(self) -> Any:
        """The widget. Call this in the GUI thread, once there is a QApplication.

        Returns
        -------
        PyQt5.QtWidgets.QWidget
            The same one on each call. It redraws itself ten times a second.

        Examples
        --------
        >>> from PyQt5.QtWidgets import QApplication
        >>> from gnuradio import qlnum
        >>> arguments = ["example", "-platform", "offscreen"]
        >>> application = QApplication.instance() or QApplication(arguments)
        >>> display = qlnum.display()
        >>> display.qwidget().show()
        """
        if self._widget is None:
            from .panel import Panel

            self._widget = Panel(self._title, self._snapshot)
        return self._widget

    def _report(self, items: np.ndarray) -> None:
        super()._report(items)
        assert self._setup is not None
        counts = state.unpack(items, self._present_in(items["window"], len(self._setup.tones)))
        counts.errors = self._errors(items[-1])
        self._history.add(self._setup, int(items["window"][0]), counts)
        for tag in self._tags(state.CALL_KEY, len(items)):
            self._history.add_call(*state.read_call(tag.value))

    def _present_in(self, windows: np.ndarray, tone_count: int) -> np.ndarray:
        """Windows × tones, for the items of this call."""
        tags = self._tags(state.PRESENT_KEY, len(windows))
        earlier = [] if tags and tags[0].offset == self.nitems_read(0) else self._changes
        changes = earlier + [state.read_present(tag.value, tone_count) for tag in tags]
        self._changes = changes[-1:]
        since, present = map(np.concatenate, zip(*changes, strict=True))
        return np.asarray(present[np.searchsorted(since, windows, "right") - 1])

    def _snapshot(self) -> Snapshot | None:
        snapshot = self._history.snapshot()
        if snapshot:
            snapshot.worst_p_a = self._worst_p_a(snapshot.latest)
        return snapshot
