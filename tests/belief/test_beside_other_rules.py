"""The default for a list with amplitudes and phases, beside the paper's rule and `track`."""

import numpy as np
import pytest
from gnuradio import qlnum
from gnuradio.qlnum.model.options import Options
from support.feeding import Fed
from support.flowgraphs import run
from support.paper_scenes import PAPERS, PAPERS_SNR_DB, N, counts_sent, no_more_than, sent, wrong
from support.scenes import at_bins, nested

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")
APART = at_bins(20.3 + 3.3 * np.arange(5), N, 0.4, np.arange(5))
LISTED = qlnum.with_errors(PAPERS, N, 0.25, 0, 0.1)


def beside(phase, samples, listed, truth, window=N, **options):
    """The default's result, where it is wrong, and where `phase` is."""
    default, named = (qlnum.count(samples, listed, window, phase=each, **options) for each in (None, phase))
    return default, wrong(default, truth), wrong(named, truth)


@pytest.mark.parametrize("phase", ["window", "stream"])
@pytest.mark.parametrize(
    ("window", "iq", "snr_db", "dwell", "order"),
    [(128, False, 7, 1, None), (128, False, 3, 20, None), (32, True, 10, 1, "nested"), (512, True, 9, 1, "any")],
)
def test_where_the_list_fits_it_is_as_good_as_the_papers_rule(phase, window, iq, snr_db, dwell, order):
    rng, true = np.random.default_rng(1), qlnum.paper_scene(window)
    truth = rng.random((2000, 5)) < 0.5 if order == "any" else counts_sent(rng, 2000, dwell)
    samples = sent(rng, true, truth, phase, snr_db, iq, window)
    listed = qlnum.with_errors(true, window, 0.25, 0.02 * (phase == "window"), 0.1)
    default, errors, papers = beside(phase, samples, listed, truth, window, order=order)
    assert no_more_than(errors, papers, 1.0) and np.mean(default.rule == phase) > 0.95
    assert 1 / 1.5 < default.p_a.sum() / errors.sum() < 1.5


def test_tones_that_stand_in_for_each_other_are_in_doubt_together():
    rng = np.random.default_rng(2)
    true, truth = at_bins([20, 20.2, 20.4], N, 0.4, [0, -0.6, -1.2]), rng.random((1500, 3)) < 0.5
    counts = qlnum.count(sent(rng, true, truth, "window", 13, True), true, N, order="any")
    assert 1 / 1.5 < counts.p_a.sum() / wrong(counts, truth).sum() < 1.5


def test_where_tones_last_it_is_better_than_the_papers_rule():
    rng = np.random.default_rng(3)
    truth = counts_sent(rng, 2000, 50)
    _, errors, papers = beside("stream", sent(rng, PAPERS, truth, "stream", PAPERS_SNR_DB), PAPERS, truth)
    assert no_more_than(errors, papers, 0.1)


def restarting(rng, windows, dwell):
    return {"phases": rng.uniform(0, 7, (windows // dwell, 5)).repeat(dwell, axis=0)}


@pytest.mark.parametrize("snr_db", [11, 25])
@pytest.mark.parametrize("kind", ["restarts", "long bursts", "drifts", "walks", "weak", "strong", "not nested"])
def test_where_the_list_does_not_fit_it_is_as_good_as_track(kind, snr_db):
    rng = np.random.default_rng(4)
    truth = rng.random((60, 5)).repeat(50, axis=0) < 0.5 if kind == "not nested" else counts_sent(rng, 3000, 50)
    changes = {
        "restarts": restarting(rng, 3000, 50),
        "long bursts": restarting(rng, 3000, 300),
        "drifts": {"mistuning": np.linspace(0, 1.5, 3000)[:, None]},
        "walks": {"phases": rng.normal(0, 0.1, (3000, 1)).cumsum(axis=0)},
    }.get(kind, {})
    listed = qlnum.with_errors(APART, N, {"weak": 3, "strong": -0.9}.get(kind, 0))
    _, errors, tracked = beside("track", sent(rng, APART, truth, "stream", snr_db, True, **changes), listed, truth)
    assert no_more_than(errors, tracked, 1.0)


def test_it_follows_a_signal_from_a_stream_to_frames_to_neither_and_back():
    rng, kinds = np.random.default_rng(6), ["stream", "window", "track", "stream"]
    truth = np.concatenate([counts_sent(rng, 1000, dwell) for dwell in (100, 1, 50, 1)])
    changes = {"stream": {}, "window": {}, "track": restarting(rng, 4000, 50)}
    whole = {kind: sent(rng, PAPERS, truth, kind, 11, **each).reshape(4, -1) for kind, each in changes.items()}
    samples = np.concatenate([whole[kind][part] for part, kind in enumerate(kinds)])
    for part, kind in enumerate(kinds):
        default, errors, named = beside(kind, samples, LISTED, truth)
        rows = slice(1000 * part, 1000 * (part + 1))
        assert no_more_than(errors[rows], named[rows]), kind
        assert kind == "track" or np.mean(default.rule[rows] == kind) > 0.7

    engine = Fed(LISTED, N, float)
    for part in np.split(samples, 40):
        engine.push(part)
    rules = [notice.text for notice in engine.notices if not notice.is_warning]
    assert "are a stream" in rules[0] and "errors followed" in engine.settings.describe()
    assert any("are frames" in text for text in rules)


def test_tones_that_jump_are_found_again():
    true, truth = at_bins([20.3, 31.1, 47.9], N, 0.4, 0), nested([3] * 300, 3)
    jump = np.repeat([0, 4.0], 150)[:, None]
    samples = sent(np.random.default_rng(7), true, truth, "stream", 25, True, mistuning=jump)
    with pytest.warns(UserWarning, match=r"the tones are about \+4 Hz from"):
        counts = qlnum.count(samples, true, N)
    assert not wrong(counts, truth)[:150].any() and not wrong(counts, truth)[175:].any()


def test_a_strong_unlisted_line_is_not_taken_for_noise():
    rng, true = np.random.default_rng(8), at_bins(40 + np.arange(5.0), N, 0.4, np.arange(5))
    truth = counts_sent(rng, 1000, 4)
    samples = sent(rng, true, truth, "stream", 12, True) + 10
    _, errors, papers = beside("stream", samples, true, truth)
    assert no_more_than(errors, papers)


def test_a_line_beyond_the_tolerance_is_not_the_tone():
    true, truth = at_bins([20.3], N, 0.4, 0), nested([1] * 300, 1)
    samples = sent(np.random.default_rng(9), true, truth, "stream", 25, True, mistuning=0.3)
    assert qlnum.count(samples, true, N, tolerance=0.1).count[10:].mean() < 0.05


def test_min_duration_refuses_a_short_burst():
    truth = nested(np.repeat([0, 2, 0, 1, 0], [20, 40, 20, 3, 20]), 5)
    counts = qlnum.count(sent(np.random.default_rng(10), APART, truth, "stream", 25, True), APART, N, min_duration=10)
    assert sorted((each.tone, round(each.start_s), round(each.duration_s)) for each in counts.events) == [
        ("1", 20, 40),
        ("2", 20, 40),
    ]


def test_edges_inside_windows_do_not_put_the_papers_rule_out():
    rng = np.random.default_rng(11)
    close, counts = at_bins(20 + 0.5 * np.arange(5), N, 0.4, np.arange(5)), rng.integers(0, 6, 50).repeat(20 * N + 37)
    each = 0.4 * np.exp(1j * (np.outer(np.arange(len(counts)), close.omega) + close.phases))
    samples = (each * nested(counts, 5)).sum(axis=1) + rng.normal(0, 0.2, 2 * len(counts)).view(complex)
    per_window = counts[: len(counts) // N * N].reshape(-1, N)
    is_whole = np.ptp(per_window, axis=1) == 0
    assert np.mean((qlnum.count(samples, close, N).count != per_window[:, 0])[is_whole]) < 0.01


def test_a_change_of_options_keeps_the_belief_and_a_retune_is_followed():
    rng, truth = np.random.default_rng(12), nested([3] * 300, 5)
    engine, parts = Fed(APART, N), np.split(sent(rng, APART, truth, "stream", 20, True), 3)
    engine.push(parts[0])
    engine.change(APART, Options(hold=2))
    assert set(engine.push(parts[1]).rule) == {"stream"}
    engine.pipeline.mark_break(200 * N, 5.0)
    counts = engine.push(parts[2] * np.exp(-2j * np.pi * 5 / N * np.arange(100 * N)))
    assert set(counts.rule) == {"stream"} and set(counts.count) == {3}


def test_a_tone_that_waited_out_min_duration_stays_on_when_another_is_changed():
    parts = np.split(sent(np.random.default_rng(14), APART, nested([2] * 100, 5), "stream", 20, True), 2)
    engine = Fed(APART, N, complex, Options(min_duration=10))
    engine.push(parts[0])
    engine.change(qlnum.with_errors(APART, N, frequency=[0, 0, 0, 0, 3]), engine.settings.stated)
    assert set(engine.push(parts[1]).count) == {2}


@pytest.mark.parametrize("fields", [{"amplitudes": None}, {"phases": None}])
def test_a_block_goes_on_tracking_when_a_message_drops_amplitudes_or_phases(fields):
    estimator = qlnum.estimator(APART, N)
    estimator.update(**fields)
    result = run(sent(np.random.default_rng(13), APART, nested([3] * 50, 5), "stream", 20, True), estimator)
    assert set(result.count) == {3} and estimator._requested.options.phase == "track"


def test_other_lists_and_named_modes_have_one_rule():
    samples = np.zeros(2 * N, complex)
    assert set(qlnum.count(samples, at_bins([20], N, None, 0), N).rule) == {"track"}
    assert set(qlnum.count(samples, at_bins([20], N), N).rule) == {"free"}
    assert set(qlnum.count(samples, APART, N, phase="window").rule) == {"window"}
