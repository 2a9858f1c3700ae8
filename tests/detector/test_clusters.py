"""Tones about a bin apart or less."""

import numpy as np
from gnuradio import blocks, gr, qlnum
from support.air import N, assert_rare, carrier, clock, count, draws, hiss, keyed, wrong
from support.flowgraphs import Cut, finish
from support.scenes import at_bins

SIX = 10.2 + 0.65 * np.arange(6)


def test_any_of_six_tones_under_a_bin_apart_are_told_apart():
    def scene(seed):
        clean, truth = keyed(250, SIX, 22, seed, dwell=20)
        return wrong(count(clean + hiss(250, seed), SIX), truth)

    assert_rare(scene, 0.002, 24)


def test_one_mistuned_tone_in_a_cluster_is_not_split_into_its_neighbours():
    assert_rare(lambda seed: wrong(count(carrier(40, SIX[2] + 0.2, 35) + hiss(40, seed), SIX), np.arange(6) == 2), 2e-3)


def test_the_tones_of_a_comb_do_not_pull_each_other_off_tune():
    def scene(seed):
        bins = np.arange(60) - 29.85
        clean, truth = keyed(50, bins, 19, seed)
        return count(clean + hiss(50, seed), bins).present != truth

    assert_rare(scene, 1e-3)


def test_two_tones_that_look_like_one_line_stay_two():
    def scene(seed):
        clean, truth = keyed(500, 10.2 + 0.5 * np.arange(3), 24, seed, dwell=2)
        return wrong(count(clean + hiss(500, seed), 10.2 + 0.5 * np.arange(3)), truth)

    assert_rare(scene, 0.025)


def test_max_count_keeps_the_strongest():
    samples = carrier(20, 10, 25) + carrier(20, 20, 35) + carrier(20, 30, 30) + hiss(20)
    assert not wrong(count(samples, [10, 20, 30], max_count=2), [False, True, True]).any()


def test_each_tone_of_a_list_packed_ten_to_a_bin_is_found_as_itself():
    def scene(tone):
        bins = 20 + 0.1 * np.arange(30)
        samples = carrier(20, bins[tone] + 0.015, 35, abs(clock(20) - 11) < 5.4) + hiss(20, tone)
        events = count(samples, bins, min_duration=3, tolerance=0.02, max_count=1).events
        return [event.index for event in events] != [tone]

    assert_rare(scene, 1e-3, 30)


def test_a_line_midway_on_a_ladder_of_tones_is_one_event():
    def scene(seed):
        place = 21.25 + 0.05 * np.sin(clock(60) / 3)
        samples = carrier(60, place, 25, clock(60) > 5.3) + hiss(60, seed)
        return len(count(samples, 20 + 0.5 * np.arange(6), min_duration=4, max_count=1).events) != 1

    assert_rare(scene, 0.02, 20)


def test_how_the_stream_is_cut_does_not_matter_to_a_cluster_under_track():
    bins = 10.2 + 0.6 * np.arange(20)
    samples = keyed(300, bins + 0.05, 22)[0] + hiss(300)
    whole, stream = count(samples, bins, phase="track"), qlnum.Stream(at_bins(bins, N), N, phase="track")
    parts = [stream.push(part) for part in np.split(samples, np.cumsum(draws(2).integers(0, 900, 70)))]
    assert np.array_equal(np.concatenate([part.present for part in parts]), whole.present)
    assert np.array_equal(np.concatenate([part.p_a for part in parts]), whole.p_a)


def test_a_change_of_settings_that_changes_nothing_changes_no_answer():
    samples = (keyed(60, SIX, 25, dwell=20)[0] + hiss(60)).astype(np.complex64)
    top, estimator, p_a = gr.top_block(), qlnum.estimator(at_bins(SIX, N), N), blocks.vector_sink_f()
    changes = dict.fromkeys(range(0, len(samples), 5 * N), lambda: estimator.set_tones(at_bins(SIX, N)))
    source = Cut(samples, estimator, [5 * N], at=changes)
    top.connect(source, estimator, blocks.null_sink(4))
    top.connect((estimator, 1), qlnum.companion(), p_a)
    top.start()
    finish(top)
    np.testing.assert_allclose(p_a.data(), count(samples, SIX).p_a, rtol=0.2)
