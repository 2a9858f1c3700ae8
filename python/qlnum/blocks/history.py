"""The recent windows, thinned to what a plot can show however fast they come."""

import threading
from collections import deque
from dataclasses import dataclass

import numpy as np

from ..model.results import INVALID, MISFIT, Errors
from . import state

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
_LAST_WINS = ("number", "last_count")


@dataclass
class Snapshot:
    """The arrays have a row for each point, which stands for `group` windows. NaN marks one with no valid window."""

    setup: state.EstimatorSetup
    latest: np.void  # the newest window's record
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
    worst_p_a: float | None = None
    errors: Errors | None = None


class History:
    """The last `seconds`. The stream's thread adds, and the GUI thread reads."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._lock = threading.Lock()
        self._setup: state.EstimatorSetup | None = None
        self._span = self._group = self._fresh_windows = 0
        self._fresh: list[np.ndarray] = []
        self._points: dict[str, np.ndarray] = {}
        self._latest: np.ndarray | None = None
        self._present_now = np.zeros(0, bool)
        self._calls: deque[tuple[float, str]] = deque(maxlen=_MOST_CALLS)

    def add_call(self, start_s: float, label: str) -> None:
        with self._lock:
            self._calls.appendleft((start_s, label))

    def add(self, records: np.ndarray, setup: state.EstimatorSetup) -> None:
        with self._lock:
            if self._latest is not None and records["window"][0] < self._latest["window"]:  # the flowgraph restarted
                self._fresh, self._points = [], {}
            if setup is not self._setup:
                self._follow(setup)
            self._fresh.append(records[-self._span :].copy())
            self._latest = self._fresh[-1][-1]
            self._fresh_windows += len(records)
            if self._fresh_windows > min(_MOST_FRESH_WINDOWS, self._span):
                self._thin()

    def _follow(self, setup: state.EstimatorSetup) -> None:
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
        self._present_now = np.zeros(len(setup.tones), bool)

    def _thin(self) -> None:
        if not self._fresh:
            return
        records = np.concatenate(self._fresh)
        self._fresh, self._fresh_windows = [], 0
        valid = records["status"] != INVALID
        count = np.where(valid, records["count"], np.nan)
        rows = {
            "number": records["window"] // self._group,
            "lowest_count": count,
            "highest_count": count,
            "last_count": count,
            "present": state.unpack_present(records, self._present_now),
            "windows": np.ones(len(records)),
            "valid": 1.0 * valid,
            "misfits": 1.0 * (records["status"] == MISFIT),
            "p_a_sum": np.where(valid, records["p_a"], 0),
        }
        self._present_now = rows["present"][-1]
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
            )
