"""`--plot`: a panel for each list and channel in which something was heard."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..model.checks import InputError, Warn
from ..model.pattern import Call
from ..model.results import Counts
from ..model.rounding import significant
from ..sinks.overview import Overview
from ..sinks.plot import Panel, check_plot_path, save_plot
from ..sources.recording import Recording
from ..tables.tone_lists.rf import listed_center
from .watches import Watch

_MOST_WATCHES = 64  # each keeps up to 6 MB
_MOST_PANELS = 8
_MOST_CALLS = 10_000  # that are marked in a panel


class Picture:
    def __init__(self, path: Path, watches: Sequence[Watch], recording: Recording, title: str) -> None:
        if len(watches) > _MOST_WATCHES:
            raise InputError(
                f"--plot follows up to {_MOST_WATCHES} lists on channels, not {len(watches)}; "
                "give fewer with --at or --tones"
            )
        check_plot_path(path, recording.stored.paths)
        self._path, self._title, self._overviews = path, title, {}
        self._events: Counter[Watch] = Counter()
        self._windows: Counter[Watch] = Counter()
        self._calls: dict[Watch, list[Call]] = {watch: [] for watch in watches}
        for watch in watches:
            options = watch.model.options
            reach = options.search + np.nan_to_num(options.tolerances(watch.tones)).max()
            self._overviews[watch] = Overview(watch.tones, watch.grid.window, watch.signal.iq, reach)

    def add_gap(self, watch: Watch, counts: Counts) -> None:
        self._overviews[watch].add_gap(counts)

    def add(self, watch: Watch, samples: np.ndarray, counts: Counts) -> None:
        overview = self._overviews[watch]
        overview.add_samples(samples)
        overview.add(counts)
        overview.add_events(counts.events, watch.grid.first_sample)
        self._events[watch] += len(counts.events)
        self._windows[watch] += len(counts.count)

    def add_call(self, watch: Watch, call: Call) -> None:
        if len(calls := self._calls[watch]) < _MOST_CALLS:
            calls.append(call)
        self._events[watch] += 1

    def save(self, warn: Warn) -> str:
        """Returns a line for the user."""
        begun = [watch for watch, overview in self._overviews.items() if overview.totals.added]
        if not begun:
            return f"nothing to draw in {self._path}"
        busiest = [watch for watch, _ in (+self._events).most_common(_MOST_PANELS)]
        shown = sorted(busiest, key=begun.index) or [max(begun, key=self._windows.__getitem__)]
        panels = [self._panel(watch) for watch in shown]
        panels[0] = panels[0]._replace(title="; ".join(filter(None, [self._title, panels[0].title])))
        save_plot(self._path, panels, warn)
        seconds = panels[0].overview.totals.added * panels[0].grid.window / panels[0].grid.rate
        rest = "have fewer events" if len(+self._events) > len(shown) else "have no events"
        left_out = f"; {len(begun) - len(shown)} of {len(begun)} panels {rest}, and are left out"
        return f"drew {significant(seconds, 3):g} s in {self._path}{left_out * (len(shown) < len(begun))}"

    def _panel(self, watch: Watch) -> Panel:
        # The spectrogram is at baseband, so one RF axis fits it only if the receiver stayed put.
        is_retuned = len({capture.center for capture in watch.signal.captures}) > 1
        center = 0.0 if is_retuned else listed_center(watch.tones)
        return Panel(self._overviews[watch], watch.tones, watch.grid, watch.label, center, self._calls[watch])
