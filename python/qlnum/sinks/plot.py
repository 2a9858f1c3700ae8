"""The picture of a run: spectrogram, a lane for each tone, count and p_a, on one time axis."""

import re
import textwrap
import warnings
from collections.abc import Sequence
from itertools import cycle
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..dsp.runs import runs_of
from ..files.safe_write import check_writable, replacing
from ..model.checks import InputError, Warn, shown
from ..model.packages import require
from ..model.pattern import Call
from ..model.rounding import significant
from ..model.tones import Tones
from .lanes import by_frequency, heard_of, lane_label
from .overview import Overview
from .rows import WindowGrid

Runs = dict[int, np.ndarray]  # for each tone with a lane: the columns at which each burst starts and stops
_SUFFIXES = (".png", ".pdf", ".svg")
_FREQUENCY_UNITS = (("MHz", 1e6), ("kHz", 1e3), ("Hz", 1))  # the first of which the axis reaches ten
_LEAST_P = 1e-12
_DPI = 140  # with the width, gives each column of the overview a pixel or more
_WIDTH, _LANE_HEIGHT, _REST_HEIGHT = 12.5, 0.19, 0.9  # inches; the rest is the title and the time axis
_SPECTROGRAM_HEIGHT, _COUNT_HEIGHT, _ERROR_HEIGHT = 2.8, 0.7, 1.0
_SHORT_LIST = 16  # tones; a longer list gets lanes only for those that were heard
_MOST_LABELS = 64
_LETTER_WIDTH, _LONGEST_CALL = 0.0085, 40  # of the time axis, and letters, in the label of a call
_NARROWEST_BOX = 0.008  # of the time axis: about 6 points, of which the outline covers 2.4
_LINE, _RANGE, _MISFIT, _INVALID, _STRIPE = "#0b4f9e", "#a9c8ec", "#f5a623", "#8c8c8c", "#f0f3f7"
_TONE_COLOURS = (  # one for each lane of a short list; neighbours differ most
    *("#0072b2", "#d55e00", "#009e73", "#b8439a", "#c28500", "#5e4fc4", "#7a9a01", "#b3122e"),
    *("#00a5c8", "#7f4a1e", "#e0709a", "#14523c", "#9b7fe0", "#6b6b00", "#12306b", "#e8654f"),
)
_MISSING_GLYPH = r"Glyph (\d+) .*missing from"  # how Matplotlib warns of one
# Users' names are text, whatever their matplotlibrc says.
_PLAIN_TEXT = {"text.usetex": False, "font.size": 10}


class Panel(NamedTuple):
    """One list on one signal."""

    overview: Overview
    tones: Tones
    grid: WindowGrid
    title: str
    calls: list[Call]
    center: float = 0.0  # added to the spectrogram's frequencies


def check_plot_path(path: Path, inputs: list[Path]) -> None:
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"--plot is {path}; name a file that ends in {', '.join(_SUFFIXES)}")
    check_writable(path, inputs)
    require("matplotlib.figure", "--plot")


def save_plot(path: Path, panels: Sequence[Panel], warn: Warn) -> None:
    from matplotlib import rc_context

    with rc_context(_PLAIN_TEXT), warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", _MISSING_GLYPH)
        figure = draw(panels)
        with replacing(path) as stream:
            figure.savefig(stream, format=path.suffix[1:].lower(), dpi=_DPI)
    matches = (re.match(_MISSING_GLYPH, str(each.message)) for each in caught)
    if missing := "".join(dict.fromkeys(chr(int(match[1])) for match in matches if match)):
        warn(
            f"the plot's font lacks {shown(missing)}, which {path} shows as boxes; use other letters, or set "
            "font.family in your matplotlibrc to a font that has them"
        )


def draw(panels: Sequence[Panel]) -> Any:
    """The matplotlib figure, with the panels one under the other."""
    from matplotlib.figure import Figure

    lanes = [_lanes_of(panel) for panel in panels]
    lane_heights = [_LANE_HEIGHT * np.clip(len(each), 3, _MOST_LABELS) for each in lanes]
    heights = [part for height in lane_heights for part in (_SPECTROGRAM_HEIGHT, height, _COUNT_HEIGHT, _ERROR_HEIGHT)]
    figure = Figure(figsize=(_WIDTH, sum(heights) + _REST_HEIGHT * len(panels)), dpi=_DPI, constrained_layout=True)
    axes = figure.subplots(len(heights), sharex=True, gridspec_kw={"height_ratios": heights})
    for each in zip(axes.reshape(len(panels), -1), panels, lanes, strict=True):
        _draw_panel(*each)
    return figure


def _lanes_of(panel: Panel) -> np.ndarray:
    lanes = by_frequency(panel.tones)
    return lanes[panel.overview.bursts().any(axis=0)[lanes]] if len(lanes) > _SHORT_LIST else lanes


def _draw_panel(axes: Any, panel: Panel, lanes: np.ndarray) -> None:
    (top, lane_axes, middle, bottom), (overview, tones, grid, title, calls, center) = axes, panel
    bursts = overview.bursts()
    end = grid.sample(overview.totals.added) / grid.rate
    unit, seconds = ("h", 3600) if end > 6 * 3600 else ("min", 60) if end > 600 else ("s", 1)

    def times(windows: np.ndarray) -> np.ndarray:
        return (grid.first_sample + windows * grid.window) / grid.rate / seconds

    edges = times(overview.totals.edges)
    _draw_spectrogram(top, overview, times(overview.spectrum.edges), center)
    runs = {tone: runs_of(bursts[:, tone]) for tone in lanes}
    _draw_boxes(top, overview, tones, runs, edges, center, grid.bin_width)
    _draw_calls(top, calls, seconds, edges)
    _draw_lanes(lane_axes, tones, runs, edges)
    if len(lanes) < len(tones):
        lane_axes.set_title(f"{heard_of(bursts.any(axis=0))}; the others have no lane", loc="left", fontsize=9)
    _draw_count_and_error(middle, bottom, overview, edges)
    top.set_title(_literal(textwrap.fill(title, 120, max_lines=3)), loc="left", fontsize=10)
    pooled = f"; each step stands for {overview.totals.step} windows" if overview.totals.step > 1 else ""
    bottom.set(xlabel=f"Time ({unit}){pooled}", xlim=(edges[0], edges[-1]))
    bottom.ticklabel_format(axis="x", useOffset=False)
    bottom.tick_params(labelbottom=True)


def _literal(text: str) -> str:
    return text.encode(errors="replace").decode().replace("$", r"\$")


def _draw_spectrogram(axes: Any, overview: Overview, edges: np.ndarray, center: float) -> None:
    from matplotlib.ticker import FuncFormatter

    low, high = center + overview.freq_edges[[0, -1]]
    unit, hertz = next(pair for pair in _FREQUENCY_UNITS if max(-low, high) >= 10 * pair[1] or pair[1] == 1)
    axes.set(ylabel=f"Frequency ({unit})", ylim=(low, high))

    def label(value: float, _: int) -> str:
        step = np.diff(axes.get_yticks())[0] / hertz  # known only now: the layout changes how many ticks fit
        decimals = len(np.format_float_positional(significant(step, 3)).partition(".")[2])
        return f"{value / hertz:.{decimals}f}"

    axes.yaxis.set_major_formatter(FuncFormatter(label))
    with np.errstate(divide="ignore"):
        levels = np.ma.masked_invalid(20 * np.log10(overview.spectrum.values.T))
    if levels.count():
        floor = max(np.percentile(levels.compressed(), 25), levels.max() - 80)
        style = {"cmap": "Greys", "vmin": floor, "vmax": max(levels.max(), floor + 20), "rasterized": True}
        mesh = axes.pcolormesh(edges, center + overview.freq_edges, levels, **style)
        axes.figure.colorbar(mesh, cax=axes.inset_axes([1.012, 0, 0.012, 1]), label="Peak level (dB)")


def _draw_boxes(
    axes: Any, overview: Overview, tones: Tones, runs: Runs, edges: np.ndarray, center: float, bin_width: float
) -> None:
    """Outlines along each burst's measured frequency, which leave the signal inside them in view."""
    from matplotlib.collections import PolyCollection
    from matplotlib.patheffects import withStroke

    band = np.ptp(overview.freq_edges)
    bursts, gaps = overview.bursts().astype(np.float32), np.abs(tones.freqs[:, None] - tones.freqs)
    closest = gaps[(bursts.T @ bursts > 0) & (gaps > 0)].min(initial=band)  # of tones that are on at the same time
    half_height = max(min(max(2 * bin_width, band / 50), 0.45 * closest), band / 100)
    halo = [withStroke(linewidth=2.4, foreground="white")]  # a strong tone is black

    def outline(tone: int, start: int, stop: int) -> np.ndarray:
        columns, freqs = overview.course(tone, start, stop)
        times = np.interp(np.r_[start, columns, stop], np.arange(len(edges)), edges)
        times[[0, -1]] += np.array([-0.5, 0.5]) * max(_NARROWEST_BOX * np.ptp(edges) - np.ptp(times), 0)
        freqs = center + np.pad(np.nan_to_num(freqs, nan=tones.freqs[tone]), 1, mode="edge")
        return np.column_stack([np.r_[times, times[::-1]], np.r_[freqs - half_height, freqs[::-1] + half_height]])

    for tone, colour in zip(runs, cycle(_TONE_COLOURS)):
        outlines = [outline(tone, start, stop) for start, stop in runs[tone]]
        boxes = PolyCollection(outlines, facecolor="none", edgecolor=colour, lw=1.2, path_effects=halo)
        axes.add_collection(boxes, autolim=False)


def _draw_calls(axes: Any, calls: Sequence[Call], seconds: float, edges: np.ndarray) -> None:
    """A bar along the top for each, with its code under it where one of two lines has room."""
    place, free = axes.get_xaxis_transform(), [-np.inf, -np.inf]
    bars = [(call.start_s / seconds, call.duration_s / seconds) for call in calls]
    if bars:
        axes.broken_barh(bars, (0.975, 0.025), transform=place, color=_LINE, lw=1)
    for call, (start, _) in zip(calls, bars, strict=True):
        text = call.label if len(call.label) <= _LONGEST_CALL else call.label[: _LONGEST_CALL - 1] + "…"
        width = (len(text) + 1) * _LETTER_WIDTH * np.ptp(edges)
        start = min(start, edges[-1] - width)
        if (line := int(np.argmax(np.array(free) <= start))) or free[0] <= start:
            box = {"facecolor": "white", "edgecolor": _LINE, "lw": 0.6, "pad": 1.5}
            axes.text(
                start, 0.95 - 0.09 * line, _literal(text), transform=place, va="top", family="monospace", bbox=box
            )
            free[line] = start + width


def _draw_lanes(axes: Any, tones: Tones, runs: Runs, edges: np.ndarray) -> None:
    every = max(1, -(-len(runs) // _MOST_LABELS))
    for lane, (tone, colour) in enumerate(zip(runs, cycle(_TONE_COLOURS))):
        if lane % 2 and every == 1:
            axes.axhspan(lane - 0.5, lane + 0.5, color=_STRIPE, lw=0, zorder=0)
        bars = [(start, stop - start) for start, stop in edges[runs[tone]]]
        axes.broken_barh(bars, (lane - 0.36, 0.72), color=colour, lw=0.5, zorder=2)
    labels = [_literal(lane_label(tones, tone)) for tone in runs]
    axes.set_yticks(range(0, len(runs), every), labels[::every], fontsize=9)
    axes.set_ylim(max(len(runs), 1) - 0.5, -0.5)
    axes.grid(axis="x", alpha=0.3)


def _draw_count_and_error(count_axes: Any, error_axes: Any, overview: Overview, edges: np.ndarray) -> None:
    from matplotlib.ticker import MaxNLocator

    most, minus_least, worst = overview.highest.values.T
    count, error, valid, misfits = overview.totals.values.T
    divisor = np.where(valid > 0, valid, np.nan)
    mean_error, worst = np.maximum(error / divisor, _LEAST_P), np.maximum(worst, _LEAST_P)
    if overview.totals.step > 1:
        count_axes.stairs(most, edges, baseline=-minus_least, fill=True, color=_RANGE, label="range")
        error_axes.stairs(worst, edges, baseline=mean_error, fill=True, color=_RANGE, label="worst")
    line = {"baseline": None, "color": _LINE, "lw": 1.2, "label": "mean" if overview.totals.step > 1 else None}
    count_axes.stairs(count / divisor, edges, **line)
    error_axes.stairs(mean_error, edges, clip_on=False, zorder=3, **line)  # a p_a of 1 lies on the frame
    for flagged, colour, label in (
        (misfits > 0, _MISFIT, "misfit"),
        (valid < np.diff(overview.totals.edges), _INVALID, "NaN or Inf"),
    ):
        if flagged.any():
            strip = {"transform": error_axes.get_xaxis_transform(), "color": colour, "label": label}
            error_axes.stairs(np.where(flagged, 1.1, 1.03), edges, baseline=1.03, fill=True, clip_on=False, **strip)

    count_axes.set(ylabel="Tones on", ylim=(-0.3, np.fmax.reduce(most, initial=1) + 0.3))
    count_axes.yaxis.set_major_locator(MaxNLocator(3, integer=True))
    lowest = 2 * int(np.floor(np.log10(np.fmin.reduce(mean_error, initial=1e-2)) / 2 + 1e-6))
    error_axes.set(ylabel="p_a: the\nchance of\nan error", yscale="log", ylim=(10 ** (1.05 * lowest), 1))
    floor = "≤ " if 10.0**lowest <= _LEAST_P else ""
    error_axes.set_yticks(np.logspace(0, lowest, 3), ["1", f"1e{lowest // 2}", f"{floor}1e{lowest}"])
    error_axes.minorticks_off()
    for axes in (count_axes, error_axes):
        axes.grid(alpha=0.3)
        axes.yaxis.label.set(rotation=0, horizontalalignment="right", verticalalignment="center")
        if axes.get_legend_handles_labels()[0]:
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9)
