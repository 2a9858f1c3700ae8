"""The companion and the display."""

import os

import numpy as np
import pytest
from gnuradio import qlnum
from gnuradio.qlnum.blocks import state
from gnuradio.qlnum.blocks.history import History
from gnuradio.qlnum.model.results import Counts
from support.calls import dialled, on_air
from support.flowgraphs import run
from support.scenes import at_bins, nested, noise, stream

N = 128
TRUE = qlnum.paper_scene(N, 5)
SAMPLES = np.tile(stream(TRUE, N, nested([3], 5), iq=False), 400) + noise(np.random.default_rng(1), 400 * N, 0.3, False)


def papers(tones=TRUE, **options):
    return qlnum.estimator(tones, N, float, phase="window", **options)


@pytest.fixture(scope="module")
def application():
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    from PyQt5 import QtWidgets

    return QtWidgets.QApplication.instance() or QtWidgets.QApplication([])


def shown(display, samples, estimator):
    panel = display.qwidget()
    panel.resize(900, 520)
    panel.grab()  # lays it out
    run(samples, estimator, display)
    panel.refresh()
    return panel


@pytest.mark.parametrize("phase", ["window", "track", "free"])
def test_the_companion_says_what_the_array_function_says(phase):
    result = run(SAMPLES, qlnum.estimator(TRUE, N, float, phase=phase), most_items=37)
    counts = qlnum.count(SAMPLES.astype(np.float32), TRUE, N, phase=phase)
    np.testing.assert_allclose(result.p_a, counts.p_a, rtol=1e-2, atol=1e-30)
    last = result.figures[-1]
    assert (last["window"], last["count"], last["status"], "R" in last) == (399, 3, "ok", phase == "window")
    assert last["sigma"] == pytest.approx(0.3, rel=0.1)


@pytest.mark.parametrize("modulated", [False, True])
def test_stated_errors_and_count_give_the_papers_p_a(modulated):
    envelopes = 1 + 0.2 * np.cos(np.outer(np.arange(5), np.arange(N)) / 20) if modulated else None
    true = qlnum.Tones.from_omega(TRUE.amplitudes, TRUE.omega, TRUE.phi, envelopes)
    measured = qlnum.with_errors(true, N, 0.1, 0.02, 0.1)
    result = run(SAMPLES, papers(measured, sigma=0.8), qlnum.companion((0.1, 0.02, 0.1), true_count=2))
    np.testing.assert_allclose(result.p_a, qlnum.abridged_error_probability(true, measured, N, 2, 0.8), rtol=1e-5)


def test_the_companion_follows_a_change_of_tones():
    estimator, weaker = papers(sigma=1.0), qlnum.with_errors(qlnum.paper_scene(N, 4), N, amplitude=-0.2)
    estimator.update(at=100 * N, freqs=weaker.freqs, amplitudes=weaker.amplitudes, phases=weaker.phases, sample=0)
    result = run(SAMPLES, estimator, qlnum.companion(true_count=3))
    for tones, p_a in ((TRUE, result.p_a[99]), (weaker, result.p_a[100])):
        assert p_a == pytest.approx(qlnum.abridged_error_probability(tones, tones, N, 3, 1.0), rel=1e-5)


def test_assumptions_that_do_not_apply_are_named_and_ignored(capsys):
    run(SAMPLES, qlnum.estimator(TRUE, N, float, phase="free"), qlnum.companion((0.1, 0, 0)))
    assert np.isfinite(run(SAMPLES, papers(), qlnum.companion(true_count=9)).p_a).all()
    printed = capsys.readouterr().err
    assert "the paper's rule alone" in " ".join(printed.split()) and "true_count is 9" in printed


def test_the_display_shows_the_figures_and_the_worst_case(application):
    display = qlnum.display(bounds=(0.1, 0.02, 0.1), true_count=3)
    panel = shown(display, SAMPLES, papers(sigma=1.0))
    display._worst_case._thread.join()
    panel.refresh()
    worst = qlnum.worst_case(TRUE, N, 3, 1.0, amplitude=0.1, frequency=0.02, phase=0.1)
    assert panel.headline.text().startswith("3 tones on: ")
    assert not panel.warning.text()
    assert f"worst case {worst.p_a:.2g}" in panel.details.text() and "one too high" in panel.details.text()
    assert "margin R" in panel.details.text() and "R and Q are" in panel.details.toolTip()


def test_the_display_warns_of_a_negative_margin_a_misfit_and_nan(application):
    off = qlnum.with_errors(TRUE, N, phase=1.3)
    assert "R negative" in shown(qlnum.display((0, 0, 1.3), 3), SAMPLES, papers(off)).warning.text()
    assert "R negative" in shown(qlnum.display(), SAMPLES, papers(off)).warning.text()
    elsewhere = qlnum.Tones(TRUE.freqs + 0.1, TRUE.amplitudes, TRUE.phases)
    assert "does not fit" in shown(qlnum.display((0.1, 0, 0)), SAMPLES, papers(elsewhere)).warning.text()
    assert "NaN" in shown(qlnum.display(), SAMPLES * np.nan, papers()).warning.text()


@pytest.mark.parametrize("phase", [None, "window"])
def test_the_rule_and_each_tones_errors_are_in_the_figures_and_on_the_display(application, phase):
    def estimator():
        return qlnum.estimator(qlnum.with_errors(TRUE, N, [0.3, -0.2, 0, 0, 0], 0, 0.4), N, float, phase=phase)

    last = run(SAMPLES, estimator(), most_items=37).figures[-1]
    assert last["rule"] == "window" and last["p_a"] < 1e-3
    np.testing.assert_allclose(last["amplitude_error"][:3], [0.3, -0.2, 0], atol=0.06)
    np.testing.assert_allclose(last["phase_error"][:3], 0.4, atol=0.15)
    assert last["frequency_error"][3:] == (None, None)
    panel = shown(qlnum.display(), SAMPLES, estimator())
    assert panel.error_labels[:2] == ["no estimate yet"] * 2
    assert panel.error_labels[-1].startswith(f"{100 * last['amplitude_error'][0]:+.0f} %")
    assert f"“window”{'' if phase else ' (automatic)'}: the paper's rule" in panel.details.text()


def test_there_are_no_errors_while_track_decides(application):
    def estimator():
        return qlnum.estimator(qlnum.Tones(TRUE.freqs[::2], [0.4] * 3, [0] * 3), N, float, alone=True)

    assert "phase_error" not in run(SAMPLES, estimator()).figures[-1]
    panel = shown(qlnum.display(), SAMPLES, estimator())
    assert "“track” (automatic)" in panel.details.text() and not any(panel.error_labels)
    assert not panel.details.toolTip()


def test_silence_has_no_noise_figure(application):
    panel = shown(qlnum.display(), 0 * SAMPLES, qlnum.estimator(TRUE, N, float, phase="free"))
    assert "noise σ –" in panel.details.text()


def test_the_display_keeps_names_as_text_and_its_plot_small(application):
    tones = qlnum.Tones([2.0], names=["<b>x</b>"], samp_rate=16)
    samples = stream(at_bins([2.0], 16), 16, np.ones((100_000, 1)))
    panel = shown(qlnum.display(span=80_000), samples, qlnum.estimator(tones, 16, tags="none"))
    assert "<b>x</b>" in panel.headline.text() and panel.headline.textFormat() == 0
    assert 300 < len(panel.error_curve.xData) < 1000


def test_the_display_names_a_tone_by_its_radio_frequency_if_it_was_listed_so(application, tmp_path):
    (tmp_path / "beacon.csv").write_text("name,freq_hz\nbeacon,144.402M\n")
    tones = qlnum.read_tones(tmp_path / "beacon.csv", 16_000, center=144.4e6)
    samples = stream(tones, 64, np.ones((20, 1)))
    assert shown(qlnum.display(), samples, qlnum.estimator(tones, 64)).lane_labels == ["beacon (144.402 MHz)"]


def test_the_display_shows_the_last_calls_as_text(application):
    audio, starts = on_air([dialled("159#"), dialled("0")])
    estimator = qlnum.estimator(qlnum.read_tones("dtmf", 8000), dtype=float, book={"159#": "<b>Door"})
    panel = shown(qlnum.display(), audio.astype(np.float32), estimator)
    assert panel.calls.text().startswith(f"Last calls:   0 at {starts[1]:.1f} s,   159# (<b>Door) at {starts[0]:.1f} s")
    assert not panel.calls.isHidden() and shown(qlnum.display(), SAMPLES, papers()).calls.isHidden()


def test_one_lane_does_not_fill_the_display(application):
    panel = shown(qlnum.display(), np.ones(640, complex), qlnum.estimator(qlnum.Tones([0], samp_rate=64), 64))
    assert np.ptp(panel.lanes.viewRange()[1]) > 2


@pytest.mark.parametrize("is_sized", [False, True])
def test_a_scrolling_window_opens_wide_enough_unless_it_has_a_size(application, is_sized):
    from PyQt5 import QtWidgets

    window, area, display = QtWidgets.QWidget(), QtWidgets.QScrollArea(widgetResizable=True), qlnum.display()
    QtWidgets.QVBoxLayout(window).addWidget(area)
    area.setWidget(display.qwidget())
    if is_sized:
        window.resize(400, 300)
    window.show()
    application.processEvents()
    assert area.horizontalScrollBar().isVisible() == is_sized


def keyed(tone_count, window, bursts, windows=200):
    """Tones 3 Hz apart, their samples, and windows × tones. `bursts` holds (tones, first window, end)."""
    tones, truth = at_bins(4 + 3 * np.arange(tone_count), window, 1.0, 0.0), np.zeros((windows, tone_count), bool)
    for which, start, end in bursts:
        truth[start:end, which] = True
    return tones, stream(tones, window, truth), truth


def lanes(panel):
    """For each label, the columns in which its lane is drawn dark."""
    image = panel.lane_image.image
    middles = image.reshape(len(panel.lane_labels), -1, *image.shape[1:])[:, 4, :, 0]
    return {label: np.flatnonzero(row < 128).tolist() for label, row in zip(panel.lane_labels, middles, strict=True)}


def exact(tones, window):
    return qlnum.estimator(tones, window, phase="stream", order="any", sigma=1.0)


def test_each_tone_has_a_labelled_lane_and_the_count_is_not_a_name(application):
    tones, samples, _ = keyed(8, 64, [(6, 10, 20), (1, 15, 200)])
    panel = shown(qlnum.display(), samples, exact(tones, 64))
    assert panel.headline.text() == "1 tone on:   “2” (7 Hz)"
    assert panel.lane_labels == [f"“{tone + 1}” ({4 + 3 * tone} Hz)" for tone in range(7, -1, -1)]
    drawn = {label: columns for label, columns in lanes(panel).items() if columns}
    assert drawn == {"“7” (22 Hz)": list(range(10, 20)), "“2” (7 Hz)": list(range(15, 200))}


@pytest.mark.parametrize(("tone_count", "window"), [(50, 512), (512, 4096)])
def test_a_long_list_shows_the_tones_heard_first_and_scrolls_to_all(application, tone_count, window):
    tones, samples, _ = keyed(tone_count, window, [(2, 3, 4), (tone_count - 5, 4, 5), (30, 6, 9)], windows=9)
    panel = shown(qlnum.display(), samples, exact(tones, window))
    assert list(lanes(panel).values())[:4] == [[4], [6, 7, 8], [3], []]
    assert f"3 of the {tone_count} listed tones were heard" in panel.note.text()
    labels = set()
    for position in range(0, tone_count, len(panel.lane_labels)):
        panel.scroll_bar.setValue(position)
        labels |= set(panel.lane_labels)
    assert len(labels) == tone_count


@pytest.mark.parametrize(("heard", "words"), [(0, "Scroll to"), (1, "It comes first"), (2, "They come first")])
def test_the_note_on_scrolling_agrees_with_the_number_heard(application, heard, words):
    tones, samples, _ = keyed(50, 512, [(slice(heard), 3, 6)], windows=9)
    assert words in shown(qlnum.display(), samples, exact(tones, 512)).note.text()


@pytest.mark.parametrize(("tone_count", "window"), [(1, 16), (53, 256), (512, 2048)])
@pytest.mark.parametrize("most_items", [None, 7])
def test_the_display_gets_every_tone_of_every_window(tone_count, window, most_items):
    rng, display = np.random.default_rng(tone_count), qlnum.display(span=1)
    truth = np.repeat(rng.random((20, tone_count)) < rng.random((20, 1)), rng.integers(1, 4, 20), axis=0)
    tones = at_bins(3 * np.arange(tone_count) - window // 2 + 4, window, 1.0, 0.0)
    if most_items:
        display.set_max_noutput_items(most_items)
    run(stream(tones, window, truth), exact(tones, window), display, most_items=most_items and 16)
    np.testing.assert_array_equal(display._snapshot().present, truth)


def test_an_edge_inside_a_point_is_one_upright_stroke_and_a_blip_still_shows(application):
    tones, samples, _ = keyed(1, 16, [(0, 103, 1005), (0, 2004, 2005)], windows=4000)
    times, levels = shown(qlnum.display(span=4000), samples, exact(tones, 16)).count_curve.getData()
    assert sorted(set(times[1:][np.diff(levels) != 0])) == [100, 1000, 2000]
    assert not np.diff(times)[np.diff(levels) != 0].any()


def test_lanes_stay_with_their_names_when_the_list_changes():
    history = History(10)
    for first, names in ((0, ["a", "b"]), (1, ["c", "a", "d"])):
        tones = qlnum.Tones(np.arange(len(names)), names=names, samp_rate=16)
        zeros = np.zeros(1)
        present = np.arange(len(names))[None] == 0
        counts = Counts(zeros + 1, present, *[zeros] * 6, rule_index=zeros)
        history.add(state.EstimatorSetup(tones, 16, True, "free", 0, False), first, counts)
    assert history.snapshot().present.tolist() == [[False, True, False], [True, False, False]]
