"""The recent windows, thinned to what a plot can show however fast they come."""

import threading
from collections import deque
from dataclasses import dataclass

import numpy as np

from ..model.results import INVALID, MISFIT, Counts, Errors
from .state import EstimatorSetup

_POINTS = 400  # fewer than the narrowest plot has pixels, so that none is lost in drawing
_FEWEST_WINDOWS = 200
_MOST_FRESH_WINDOWS = 2**15  # more wait only if nobody is looking, or the stream is very fast
_MOST_CALLS = 12  # more than fit in a line
_RECENT_SHARE = 0.1  # of the span

# What a point holds of its group of windows, and how two points of one group merge.
_MERGED_BY = {
    "lowest_count": np.fmin,
    "highest_count": np.fmax,
    "present": np.logical_or,
    "windows": np.add,
    "valid": np.add,
    "misfits": np.add,
    "p_a_sum": np.add,
}
_LATEST = ("count", "p_a", "sigma", "r", "q", "rule_index")
_LAST_WINS = ("number", "last_count")


@dataclass
class Snapshot:
    """The arrays have a row for each point, which stands for `group` windows. NaN marks one with no valid window."""

    setup: EstimatorSetup
    latest: dict[str, float]  # the newest window's figures
    present_now: np.ndarray  # for each tone
    group: int
    span: int  # in windows
    windows: np.ndarray  # the first of each point
    lowest_count: np.ndarray
    highest_count: np.ndarray
    last_count: np.ndarray
    present: np.ndarray  # points × tones: on in any of its windows
    p_a: np.ndarray  # the mean
    misfit_share: float  # these two of the recent windows
    invalid_share: float
    calls: list[tuple[float, str]]  # the last ones however old, the newest first: each one's start and label
    errors: Errors | None  # of the listed tones, if the paper's rule decided the newest window
    worst_p_a: float | None = None


class History:
    """The last `seconds`. The stream's thread adds, and the GUI thread reads."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._lock = threading.Lock()
        self._setup: EstimatorSetup | None = None
        self._span = self._group = self._fresh_windows = 0
        self._fresh: list[tuple[np.ndarray, ...]] = []  # each window's number, count, present, status and p_a
        self._points: dict[str, np.ndarray] = {}
        self._next_window = 0
        self._latest: dict[str, float] = {}
        self._errors: Errors | None = None
        self._present_now = np.zeros(0, bool)
        self._calls: deque[tuple[float, str]] = deque(maxlen=_MOST_CALLS)

    def add_call(self, start_s: float, label: str) -> None:
        with self._lock:
            self._calls.appendleft((start_s, label))

    def add(self, setup: EstimatorSetup, first: int, counts: Counts) -> None:
        """The windows from number `first` on, and their calls. Pass the same `setup` for as long as it holds."""
        for call in counts.calls:
            self.add_call(call.start_s, call.label)
        if not len(counts.count):
            return
        with self._lock:
            if first < self._next_window:  # the flowgraph restarted
                self._fresh, self._points = [], {}
            if setup is not self._setup:
                self._follow(setup)
            self._next_window = first + len(counts.count)
            columns = np.arange(first, self._next_window), counts.count, counts.present, counts.status, counts.p_a
            self._fresh.append(tuple(column[-self._span :].copy() for column in columns))
            self._latest = {name: getattr(counts, name)[-1].item() for name in _LATEST}
            self._present_now, self._errors = counts.present[-1].copy(), counts.errors
            self._fresh_windows += len(counts.count)
            if self._fresh_windows > min(_MOST_FRESH_WINDOWS, self._span):
                self._thin()

    def _follow(self, setup: EstimatorSetup) -> None:
        """Tones that keep their names keep their lanes."""
        self._thin()
        span = max(_FEWEST_WINDOWS, round(min(self._seconds * setup.tones.samp_rate / setup.window, 2**53)))
        if span != self._span:
            self._points = {}
        if self._points and self._setup:
            places = {name: place for place, name in enumerate(self._setup.tones.names)}
            with_empty_lane = np.pad(self._points["present"], ((0, 0), (0, 1)))
            self._points["present"] = with_empty_lane[:, [places.get(name, -1) for name in setup.tones.names]]
        self._setup, self._span, self._group = setup, span, -(-span // _POINTS)

    def _thin(self) -> None:
        if not self._fresh:
            return
        window, count, present, status, p_a = map(np.concatenate, zip(*self._fresh, strict=True))
        self._fresh, self._fresh_windows = [], 0
        valid = status != INVALID
        count = np.where(valid, count, np.nan)
        rows = {
            "number": window // self._group,
            "lowest_count": count,
            "highest_count": count,
            "last_count": count,
            "present": present,
            "windows": np.ones(len(window)),
            "valid": 1.0 * valid,
            "misfits": 1.0 * (status == MISFIT),
            "p_a_sum": np.where(valid, p_a, 0),
        }
        if self._points:
            rows = {key: np.concatenate([self._points[key], values]) for key, values in rows.items()}
        starts = np.flatnonzero(np.diff(rows["number"], prepend=-1))
        starts = starts[rows["number"][starts] > rows["number"][-1] - self._span / self._group]
        self._points = {key: merge.reduceat(rows[key], starts) for key, merge in _MERGED_BY.items()}
        self._points |= {key: rows[key][np.append(starts[1:], 0) - 1] for key in _LAST_WINS}

    def snapshot(self) -> Snapshot | None:
        with self._lock:
            self._thin()
            if self._setup is None:
                return None
            points = self._points
            recent = points["number"] > points["number"][-1] - _RECENT_SHARE * self._span / self._group
            recent_windows = points["windows"][recent].sum()
            return Snapshot(
                self._setup,
                self._latest,
                self._present_now,
                self._group,
                self._span,
                points["number"] * self._group,
                points["lowest_count"],
                points["highest_count"],
                points["last_count"],
                points["present"],
                points["p_a_sum"] / np.where(points["valid"] > 0, points["valid"], np.nan),
                misfit_share=points["misfits"][recent].sum() / recent_windows,
                invalid_share=1 - points["valid"][recent].sum() / recent_windows,
                calls=list(self._calls),
                errors=self._errors,
            )
