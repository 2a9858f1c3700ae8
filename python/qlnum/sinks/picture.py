"""--plot: a panel for each list and channel in which something was heard."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..model.checks import InputError, Warn
from ..model.rounding import significant
from ..tables.tone_lists.rf import listed_center
from .overview import Overview
from .plot import Panel, check_plot_path, save_plot
from .report import Report, Timeline, Watch

_MOST_WATCHES = 64  # each keeps up to 6 MB
_MOST_PANELS = 8
_MOST_CALLS = 10_000  # that are marked in a panel


class Picture:
    def __init__(
        self, path: Path, inputs: list[Path], watches: Sequence[Watch], title: str, note: Warn, warn: Warn
    ) -> None:
        if len(watches) > _MOST_WATCHES:
            raise InputError(
                f"--plot follows up to {_MOST_WATCHES} lists on channels, not {len(watches)}; "
                "give fewer with --at or --tones"
            )
        check_plot_path(path, inputs)
        self._path, self._title, self._note, self._warn = path, title, note, warn
        self._panels = {watch: _empty_panel(watch) for watch in watches}
        self._timelines = {watch: Timeline(watch) for watch in watches}
        self._events: Counter[Watch] = Counter()
        self._windows: Counter[Watch] = Counter()  # with a carrier

    def write(self, report: Report) -> None:
        for watch, panel in self._panels.items():
            for samples, counts in self._timelines[watch].follow(report):
                if samples is None:
                    panel.overview.add_gap(counts)
                    continue
                panel.overview.add_samples(samples)
                panel.overview.add(counts)
                panel.overview.add_events(counts.events, watch.grid.first_sample)
                self._events[watch] += 0 if watch.is_guess else len(counts.events)
                self._windows[watch] += len(counts.count)
        for watch, call in report.calls:
            if len(calls := self._panels[watch].calls) < _MOST_CALLS:
                calls.append(call)
            self._events[watch] += 1

    def close(self) -> None:
        begun = [watch for watch, panel in self._panels.items() if panel.overview.totals.added]
        if not begun:
            self._note(f"nothing to draw in {self._path}")
            return
        busy = +self._events
        busiest = [watch for watch, _ in busy.most_common(_MOST_PANELS)]
        shown = sorted(busiest, key=begun.index) or [max(begun, key=self._windows.__getitem__)]
        first, *others = map(self._panel, shown)
        title = "; ".join(filter(None, [self._title, first.title]))
        save_plot(self._path, [first._replace(title=title), *others], self._warn)
        seconds = first.overview.totals.added * first.grid.window / first.grid.rate
        rest = f"have {'fewer' if len(busy) > len(shown) else 'no'} {'calls' if begun[0].is_guess else 'events'}"
        left_out = f"; {len(begun) - len(shown)} of {len(begun)} panels {rest}, and are left out"
        self._note(f"drew {significant(seconds, 3):g} s in {self._path}{left_out * (len(shown) < len(begun))}")

    def _panel(self, watch: Watch) -> Panel:
        # The spectrogram is at baseband, so one RF axis fits it only if the receiver stayed put.
        is_retuned = len({capture.center for capture in watch.signal.captures}) > 1
        return self._panels[watch]._replace(center=0.0 if is_retuned else listed_center(watch.tones))


def _empty_panel(watch: Watch) -> Panel:
    options = watch.settings.options
    reach = options.search + np.nan_to_num(options.tolerances(watch.tones)).max()
    overview = Overview(watch.tones, watch.grid.window, watch.signal.iq, reach)
    return Panel(overview, watch.tones, watch.grid, watch.label, calls=[])
