"""The display's widget. It polls a snapshot, so the stream never touches Qt."""

from collections.abc import Callable

import numpy as np
from PyQt5 import QtCore, QtWidgets

# isort: split
import pyqtgraph  # after PyQt5, so that it binds to the Qt that GNU Radio uses

from ..model.checks import MAX_AMPLITUDE, MIN_AMPLITUDE, InputError
from ..model.options import AUTO
from ..model.results import RULE_NAMES, Errors
from ..sinks.lanes import by_frequency, heard_of, lane_label
from .history import Snapshot

_REFRESH_MS = 100
_LOWEST_DECADE = -12
_COUNT_COLOUR, _ERROR_COLOUR, _WORST_COLOUR = "#1f5fa8", "#c2570c", "#7a1fa2"
_LANE_COLOURS = np.array([(255, 255, 255), (236, 240, 245), (31, 95, 168)], np.uint8)  # even, odd, and a tone on
_LANE_SLICES = 8  # a tone's bar leaves the top and the bottom one free, so that neighbours do not merge
_CURVE_LINES = 4  # the height of the count and of p_a, in lines of text
_FEWEST_LANES = 8
_LEAST_WIDTH = 700  # pixels, without the errors
_TALLEST_LANE = 3  # lines of text
_MOST_NAMED = 8
_WIDEST_ERRORS = "+000 %   +0.000 bin   +0.00 rad"
_MISFITS_TO_WARN = 0.25  # share of the recent windows; keying edges alone stay under it
_RULE_MEANINGS = {
    "window": "the paper's rule, for tones that start each window at a known phase",
    "stream": "the paper's rule, for tones whose phases run on",
    "track": "it follows each tone's frequency, level and phase",
    "free": "a tone may have any phase",
}
_MARGINS_TIP = (
    "R and Q are the true count's lead over one tone fewer (R) and one more (Q), in standard deviations.\n"
    "At 3, that wrong count fits better in about one window of 700. Below 0, it does in most.\n"
    "The paper's abridged error probability follows from the two."
)


class Panel(QtWidgets.QWidget):
    def __init__(self, title: str, snapshot: Callable[[], Snapshot | None]) -> None:
        if QtWidgets.QApplication.instance() is None:
            raise InputError("the display needs a QApplication; in GRC, set Generate Options to QT GUI")
        super().__init__()
        self._snapshot = snapshot
        self._chosen_size: QtCore.QSize | None = None  # of the window, if we have enlarged it
        layout = QtWidgets.QVBoxLayout(self)
        layout.setSpacing(2)
        self._label(title, "font-weight: bold").setVisible(bool(title))
        self.headline = self._label("Waiting for samples", "font-size: 14pt")
        self.calls = self._label("", "font-size: 14pt; color: " + _COUNT_COLOUR)
        self.calls.hide()
        self.details = self._label("", "")
        self.warning = self._label("", "color: #a40000; font-weight: bold")

        self._line_height = self.fontMetrics().height()
        plots = self._canvas = pyqtgraph.GraphicsLayoutWidget()
        plots.setBackground("w")
        plots.setMinimumSize(_LEAST_WIDTH, (2 * _CURVE_LINES + _FEWEST_LANES + 5) * self._line_height)  # 5 for the axes
        plots.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Ignored)
        self.scroll_bar = QtWidgets.QScrollBar(QtCore.Qt.Orientation.Vertical, visible=False)
        self.scroll_bar.valueChanged.connect(self.refresh)
        side_by_side = QtWidgets.QHBoxLayout()
        side_by_side.addWidget(plots)
        side_by_side.addWidget(self.scroll_bar)
        layout.addLayout(side_by_side, stretch=1)
        self.note = self._label("", "")
        plots.viewport().installEventFilter(self)

        self._plots = self.lanes, self._counts, self._errors = [plots.addPlot(row=row, col=0) for row in range(3)]
        for plot in self._plots:
            plot.showGrid(x=True, y=plot is not self.lanes, alpha=0.15)
            plot.setMouseEnabled(False, False)
            plot.setMenuEnabled(False)
            plot.hideButtons()
            plot.getAxis("bottom").setStyle(showValues=plot is self._errors)
            for side in ("left", "right", "bottom"):
                plot.getAxis(side).setTextPen("k")
                plot.getAxis(side).enableAutoSIPrefix(False)
            plot.getAxis("right").setTicks([[]])
        self._counts.setFixedHeight(_CURVE_LINES * self._line_height)
        self._errors.setFixedHeight((_CURVE_LINES + 2) * self._line_height)
        self._counts.setLabel("left", "tones on")
        self._errors.setLabel("left", "p_a")
        self.lanes.invertY()
        self.lane_image = pyqtgraph.ImageItem(axisOrder="row-major")
        self.lanes.addItem(self.lane_image)
        self.lane_labels: list[str] = []
        self.error_labels: list[str] = []
        self.count_curve = self._counts.plot(pen=_COUNT_COLOUR, connect="finite")
        self.error_curve = self._errors.plot(pen=_ERROR_COLOUR, connect="finite")
        self._worst_line = self._errors.addLine(
            y=0, pen=pyqtgraph.mkPen(_WORST_COLOUR, style=QtCore.Qt.PenStyle.DashLine)
        )
        self._worst_line.hide()

        self._timer = QtCore.QTimer(self)
        self._timer.timeout.connect(self.refresh)
        self._timer.start(_REFRESH_MS)

    def _label(self, text: str, style: str) -> QtWidgets.QLabel:
        label = QtWidgets.QLabel()
        label.setTextFormat(QtCore.Qt.TextFormat.PlainText)  # titles and tone names are the user's text
        label.setText(text)
        label.setStyleSheet(style)
        # Long text must not widen the window; wrapping it would let Qt squeeze the plots instead.
        label.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Fixed)
        self.layout().addWidget(label)
        return label

    def refresh(self) -> None:
        snapshot = self._snapshot()
        if snapshot is None:
            return
        metrics, at_the_end = self.headline.fontMetrics(), QtCore.Qt.TextElideMode.ElideRight
        for label, text in ((self.headline, _headline(snapshot)), (self.calls, _calls(snapshot))):
            label.setText(metrics.elidedText(text, at_the_end, self.headline.width()))
        if snapshot.calls and self.calls.isHidden():
            QtCore.QTimer.singleShot(_REFRESH_MS, self._enlarge_window)  # for the new line
        self.calls.setVisible(bool(snapshot.calls))
        self.details.setText(_details(snapshot))
        self.details.setToolTip(_MARGINS_TIP if _margins(snapshot) else "")
        self.warning.setText(_warning(snapshot))

        tones = snapshot.setup.tones
        in_seconds = tones.samp_rate != 1
        step = snapshot.setup.window / tones.samp_rate if in_seconds else 1.0
        edges = np.stack([snapshot.windows, snapshot.windows + snapshot.group], axis=1) * step
        end = max(edges[-1, 1], snapshot.span * step)
        for plot in self._plots:
            plot.setXRange(end - snapshot.span * step, end, padding=0)
        self._errors.setLabel("bottom", "time (s)" if in_seconds else "window")
        self._draw_lanes(snapshot, edges)
        self._draw_count(snapshot, edges)
        self._draw_error(snapshot, edges)

    def _draw_lanes(self, snapshot: Snapshot, edges: np.ndarray) -> None:
        tones, heard = snapshot.setup.tones, snapshot.present.any(axis=0)
        order, room = by_frequency(tones), max(1, int(self.lanes.vb.height() / self._line_height))
        scrolls = len(tones) > room
        if scrolls:
            order = order[np.argsort(~heard[order], kind="stable")]
        self.scroll_bar.setRange(0, max(len(tones) - room, 0))
        self.scroll_bar.setPageStep(room)
        self.scroll_bar.setVisible(scrolls)
        self.note.setText(_scroll_note(heard) if scrolls else "")
        shown = order[self.scroll_bar.value() :][:room]

        columns = (snapshot.windows - snapshot.windows[0]) // snapshot.group
        kinds = np.zeros((len(shown), _LANE_SLICES, columns[-1] + 1), np.uint8)
        kinds[1::2] = 1
        kinds[:, 1:-1, columns] = np.where(snapshot.present[:, shown].T[:, None], 2, kinds[:, 1:-1, columns])
        self.lane_image.setImage(_LANE_COLOURS[kinds.reshape(-1, kinds.shape[2])], autoLevels=False)
        self.lane_image.setRect(QtCore.QRectF(edges[0, 0], 0, edges[-1, 1] - edges[0, 0], len(shown)))
        spare = max(room / _TALLEST_LANE - len(shown), 0) / 2
        self.lanes.setYRange(-spare, len(shown) + spare, padding=0)

        labels = [lane_label(tones, tone) for tone in shown]
        if labels != self.lane_labels:
            self.lane_labels = labels
            self.lanes.getAxis("left").setTicks([[(lane + 0.5, label) for lane, label in enumerate(labels)]])
            width = max(map(self.fontMetrics().horizontalAdvance, [*labels, "p_a  1e-12"])) + self._line_height
            for plot in self._plots:
                plot.getAxis("left").setWidth(width)
        self._label_errors(snapshot, shown)

    def _label_errors(self, snapshot: Snapshot, shown: np.ndarray) -> None:
        errors, has_errors = snapshot.errors, snapshot.setup.phase not in ("track", "free")
        self.error_labels = [_error_label(errors, tone) if errors else "" for tone in shown]
        self.lanes.getAxis("right").setTicks([[(lane + 0.5, label) for lane, label in enumerate(self.error_labels)]])
        width = has_errors * (self.fontMetrics().horizontalAdvance(_WIDEST_ERRORS) + self._line_height)
        for plot in self._plots:
            plot.showAxis("right", has_errors)
            plot.getAxis("right").setWidth(width)
        if self._canvas.minimumWidth() != _LEAST_WIDTH + width:
            self._canvas.setMinimumWidth(_LEAST_WIDTH + width)
            QtCore.QTimer.singleShot(_REFRESH_MS, self._enlarge_window)  # once the layouts have followed

    def _draw_count(self, snapshot: Snapshot, edges: np.ndarray) -> None:
        # A point starts with one upright stroke over all the counts that it stands for, and runs on at its last.
        levels = [snapshot.lowest_count, snapshot.highest_count, snapshot.last_count, snapshot.last_count]
        self.count_curve.setData(edges[:, [0, 0, 0, 1]].ravel(), np.stack(levels, axis=1).ravel())
        highest = int(np.fmax.reduce(snapshot.highest_count, initial=1))
        _set_scale(self._counts, {count: str(count) for count in (0, highest // 2, highest)}, 0, highest)

    def _draw_error(self, snapshot: Snapshot, edges: np.ndarray) -> None:
        decades = np.log10(np.clip(snapshot.p_a, 10.0**_LOWEST_DECADE, 1))
        self.error_curve.setData(edges.ravel(), np.repeat(decades, 2))
        self._worst_line.setVisible(snapshot.worst_p_a is not None)
        worst = 0 if snapshot.worst_p_a is None else np.log10(max(snapshot.worst_p_a, 10.0**_LOWEST_DECADE))
        self._worst_line.setValue(worst)
        lowest = 2 * int(np.floor(np.fmin.reduce(decades, initial=min(worst, -2)) / 2))
        _set_scale(self._errors, {0: "1"} | {decade: f"1e{decade}" for decade in (lowest // 2, lowest)}, lowest, 0)

    def showEvent(self, event: QtCore.QEvent) -> None:
        self._enlarge_window()

    def _enlarge_window(self) -> None:
        """GRC's window opens too small for the plots, and scrolls. Enlarge it, unless its user has chosen a size."""
        window = self.window()
        area = window.findChild(QtWidgets.QScrollArea)
        is_sized = window.testAttribute(QtCore.Qt.WidgetAttribute.WA_Resized) and window.size() != self._chosen_size
        if area and area.isAncestorOf(self) and not is_sized:
            wanted = area.widget().sizeHint() + QtCore.QSize(4, 4) * self._line_height  # frames, and text to come
            screen = QtWidgets.QApplication.desktop().availableGeometry(window).size()
            window.resize(wanted.boundedTo(screen).expandedTo(window.size()))
            self._chosen_size = window.size()

    def eventFilter(self, watched: QtCore.QObject, event: QtCore.QEvent) -> bool:
        """The wheel scrolls the lanes; pyqtgraph would swallow it."""
        return event.type() == QtCore.QEvent.Type.Wheel and self.scroll_bar.event(event)


def _set_scale(plot: pyqtgraph.PlotItem, ticks: dict[int, str], low: int, high: int) -> None:
    margin = (high - low) / 4  # a label that does not fit whole is left out
    plot.setYRange(low - margin, high + margin, padding=0)
    plot.getAxis("left").setTicks([list(ticks.items())])


def _headline(snapshot: Snapshot) -> str:
    tones, count = snapshot.setup.tones, int(snapshot.latest["count"])
    if count < 0:
        return "No count"
    named = [lane_label(tones, tone) for tone in np.flatnonzero(snapshot.present_now)[:_MOST_NAMED]]
    listed = f":   {',  '.join(named)}{', …' if count > len(named) else ''}" if named else ""
    return f"{count or 'No'} tone{'' if count == 1 else 's'} on{listed}"


def _calls(snapshot: Snapshot) -> str:
    return "Last calls:   " + ",   ".join(f"{label} at {start_s:.1f} s" for start_s, label in snapshot.calls)


def _scroll_note(heard: np.ndarray) -> str:
    advice = ("Scroll to see all.", "It comes first; scroll for the rest.", "They come first; scroll for the rest.")
    return f"{heard_of(heard)} in this time. {advice[min(heard.sum(), 2)]}"


def _error_label(errors: Errors, tone: int) -> str:
    amplitude, bins, phase = (
        round(float(each[tone]), digits) + 0.0 for each, digits in zip(errors, (2, 3, 2), strict=True)
    )
    return "no estimate yet" if np.isnan(phase) else f"{100 * amplitude:+.0f} %   {bins:+.3f} bin   {phase:+.2f} rad"


def _noise(sigma: float) -> str:
    if not np.isfinite(sigma):
        return "no carrier"
    return f"noise σ {sigma:.3g}" if sigma >= MIN_AMPLITUDE else "noise σ –"  # a closed squelch sends zeros


def _margins(snapshot: Snapshot) -> list[str]:
    latest = snapshot.latest
    return [f"margin {margin.upper()} {latest[margin]:.3g}" for margin in "rq" if abs(latest[margin]) < MAX_AMPLITUDE]


def _details(snapshot: Snapshot) -> str:
    latest, setup = snapshot.latest, snapshot.setup
    figures = []
    if latest["count"] >= 0:
        figures = [f"p_a {latest['p_a']:.2g}", f"mean p_a {np.nanmean(snapshot.p_a):.2g}", _noise(latest["sigma"])]
    figures += _margins(snapshot)
    if snapshot.worst_p_a is not None:
        figures.append(f"worst case {snapshot.worst_p_a:.2g} (dashed)")
    meaning = "the chance that a window is wrong"
    if setup.is_papers:
        meaning = "the chance that a count one too high or too low fits better than the true one"
    rule = RULE_NAMES[int(latest["rule_index"])]
    follows = ", with the list's errors followed" * (setup.phase == AUTO and rule != "track")
    mode = f"Phase mode “{rule}”{' (automatic)' * (setup.phase == AUTO)}: {_RULE_MEANINGS[rule]}{follows}."
    lines = ["    ".join(figures), f"p_a is {meaning}.", mode]
    if snapshot.errors is not None:
        lines.append("On the right: noisy estimates of how far off each listed amplitude, frequency and phase is.")
    return "\n".join(lines)


def _warning(snapshot: Snapshot) -> str:
    negative = [margin.upper() for margin in "rq" if snapshot.latest[margin] < 0]
    if negative:
        return (
            f"{' and '.join(negative)} negative: the tones are measured so badly that more SNR makes the count worse."
        )
    if snapshot.invalid_share > 0:
        return "The stream holds NaN or Inf samples; those windows are not counted."
    if snapshot.misfit_share > _MISFITS_TO_WARN:
        return "The signal does not fit the tone list: measure the tones again, or try another mode."
    return ""
