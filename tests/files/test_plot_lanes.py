"""The lanes, boxes and axes of --plot."""

from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio import qlnum
from gnuradio.qlnum.model.results import Counts
from gnuradio.qlnum.sinks.lanes import lane_label
from gnuradio.qlnum.sinks.overview import Overview
from gnuradio.qlnum.sinks.plot import Panel, draw
from gnuradio.qlnum.sinks.rows import WindowGrid
from matplotlib.backends.backend_agg import FigureCanvasAgg
from support.scenes import noise

RATE, WINDOW = 8000, 80


def drawn(present, p_a=1e-3, events=()):
    """The lanes' axes and p_a's."""
    tones = qlnum.Tones(100 + 5 * np.arange(present.shape[1]), samp_rate=RATE)
    overview, zeros = Overview(tones, WINDOW, iq=False), np.zeros(len(present))
    overview.add_samples(np.random.default_rng(0).normal(size=len(present) * WINDOW))
    overview.add(
        Counts(present.sum(axis=1), present, zeros + p_a, zeros, present, zeros, zeros, zeros, freq_hz=tones.freqs)
    )
    overview.add_events(events, first_sample=RATE)
    _, lanes, _, error = draw([Panel(overview, tones, WindowGrid(RATE, WINDOW, RATE), "title", [])]).axes[:4]
    return lanes, error


def bars(lanes):
    """(start, end) in seconds, by label."""
    return {
        label.get_text(): [tuple(path.get_extents().intervalx.round(6)) for path in lane.get_paths()]
        for label, lane in zip(lanes.get_yticklabels(), lanes.collections, strict=True)
    }


@pytest.mark.parametrize("tone_count", [3, 50, 512])
def test_each_tone_heard_has_a_labelled_lane(tone_count):
    present = np.zeros((100, tone_count), bool)
    present[10:30, 0] = present[50:51, 2] = True
    silent = {"“2” (105 Hz)": []} if tone_count == 3 else {}
    assert bars(drawn(present)[0]) == {"“3” (110 Hz)": [(1.5, 1.51)], **silent, "“1” (100 Hz)": [(1.1, 1.3)]}


@pytest.mark.parametrize(("on", "labels"), [(False, 0), (True, 64)])
def test_a_long_list_that_is_all_silent_or_all_heard(on, labels):
    assert len(drawn(np.full((5, 512), on))[0].get_yticklabels()) == labels


def test_events_replace_the_counts_that_came_late():
    present = np.zeros((100, 1), bool)
    present[40:60] = True
    event = SimpleNamespace(index=0, sample=RATE + 20 * WINDOW - 9, samples=30 * WINDOW + 20)
    assert bars(drawn(present, events=[event])[0]) == {"“1” (100 Hz)": [(1.2, 1.5)]}


@pytest.mark.parametrize("p_a", [1, 0.3, 1e-7, 0, np.nan])
def test_the_axis_of_p_a_ends_at_1(p_a):
    _, error = drawn(np.ones((5, 1), bool), p_a)
    assert error.get_ylim()[1] == error.get_yticks().max() == 1
    assert error.get_ylim()[0] < max(np.nan_to_num(p_a), 1e-12)


def test_labels():
    tones = qlnum.Tones(
        [67, 697, -41234.5, 5], names=["67.0", "697", "3", "transmitter number 12 of 40"], samp_rate=1e5
    )
    labels = ["67.0 Hz", "697 Hz", "“3” (-41.2345 kHz)", "transmitte… 12 of 40 (5 Hz)"]
    assert [lane_label(tones, tone) for tone in range(4)] == labels


def test_no_two_lanes_of_a_short_list_share_a_colour():
    lanes = drawn(np.ones((5, 16), bool))[0].collections
    assert len({tuple(lane.get_facecolor()[0]) for lane in lanes}) == 16


def spectrogram(samples, tones, window, reach=0.0, center=0.0):
    """Its axes as they are saved, and the picture's pixels."""
    overview = Overview(tones, window, iq=True, reach=reach)
    overview.add_samples(samples)
    counts = qlnum.count(samples, tones, window)
    overview.add(counts)
    overview.add_events(counts.events, first_sample=0)
    canvas = FigureCanvasAgg(
        draw([Panel(overview, tones, WindowGrid(tones.samp_rate, window, 0), "title", [], center)])
    )
    canvas.draw()
    return canvas.figure.axes[0], np.asarray(canvas.buffer_rgba())[::-1, :, :3]


@pytest.mark.parametrize("reach", [200, 450, 3500, 10_000])
def test_each_frequency_label_is_true_to_its_tick(reach):
    samples, tones = noise(np.random.default_rng(0), 9600), qlnum.Tones([10_000], samp_rate=48_000)
    axes, _ = spectrogram(samples, tones, 960, reach, center=435.79e6)
    assert [1e6 * float(label.get_text()) for label in axes.get_yticklabels()] == pytest.approx(
        axes.get_yticks(), rel=0, abs=0.01
    )


def test_a_short_pulse_shows_inside_its_box():
    time = np.arange(10 * RATE) / RATE
    samples = np.exp(2j * np.pi * 1000 * time) * (abs(time - 5.01) < 0.01)
    samples += noise(np.random.default_rng(0), len(time), 0.1)
    axes, pixels = spectrogram(samples, qlnum.Tones([1000], samp_rate=RATE), WINDOW)
    assert axes.collections[-1].get_paths()
    column, row = axes.transData.transform((5.01, 1000)).round().astype(int)
    assert pixels[row - 2 : row + 3, column - 2 : column + 3].max(axis=-1).min() < 30  # black, not the outline's blue
