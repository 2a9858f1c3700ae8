"""Following frequencies, and finding a tuning error that the tones share."""

import numpy as np
import pytest
from gnuradio import qlnum
from support.air import N, assert_rare, carrier, clock, count, draws, hiss, keyed, wrong
from support.scenes import at_bins

BINS = np.array([-40.3, -11.6, 20.2])


def tracked(samples, bins, **options):
    return count(samples, bins, phase="track", **options)


def test_doppler_is_followed_through_a_silence():
    truth = (np.arange(200) // 40 % 2 == 0)[:, None]
    clean = carrier(200, 20 + 0.05 * clock(200), 22, truth.repeat(N))
    assert_rare(lambda seed: wrong(tracked(clean + hiss(200, seed), [20]), truth), 1e-3)


def test_a_transmitter_that_restarts_where_it_is_listed_is_found():
    time, truth = clock(160), (np.abs(np.arange(160) - 109.5) > 10)[:, None]
    clean = carrier(160, 20 + 0.04 * time * (time < 110), 25, truth.repeat(N))
    assert_rare(lambda seed: wrong(tracked(clean + hiss(160, seed), [20]), truth), 2e-3)


def test_a_receiver_that_moves_a_bin_in_silence_is_followed():
    truth = (np.abs(np.arange(320) - 149.5) > 130)[:, None]
    clean = carrier(320, 20 + 0.95 * (clock(320) > 100), 25, truth.repeat(N))
    assert_rare(lambda seed: wrong(tracked(clean + hiss(320, seed), [20]), truth), 3e-3)


def test_a_silent_tone_goes_with_the_others_and_they_do_not_take_its_place():
    drift, heard = -0.02 * np.minimum(clock(300), 200), np.abs(np.arange(300) - 150) > 130
    clean = carrier(300, 24 + drift, 20) + carrier(300, 20 + drift, 20, heard.repeat(N))
    assert_rare(lambda seed: tracked(clean + hiss(300, seed), [20, 24]).present[:, 0] != heard, 2e-3)


def test_a_tone_that_jumps_within_its_tolerance_is_followed_from_there():
    assert tracked(carrier(200, 20 + 0.45 * (clock(200) // 6), 40) + hiss(200), [20]).present.all()


def test_a_line_that_jitters_is_not_chased():
    def scene(seed):
        place = 20 + 0.02 * clock(300) + draws(seed).uniform(-0.45, 0.45, 300).repeat(N)
        return tracked(carrier(300, place, 45) + hiss(300, seed), [20], tolerance=0.35).present.mean() < 0.97

    assert_rare(scene, 0.012, 20)


def test_a_carrier_that_sweeps_through_a_tone_does_not_carry_it_away():
    def scene(seed):
        time, start = clock(160), 50 + 2 * seed
        own = carrier(160, 20, 25, (time < 10) | ((time >= start) & (time < start + 12)))
        return tracked(own + carrier(160, 17 + 0.05 * time, 25) + hiss(160, seed), [20]).present[110:].sum() > 2

    assert_rare(scene, 0.02, 10)


def test_search_finds_a_shared_error_follows_it_and_says_how_large_it_is():
    clean, truth = keyed(200, BINS, 25)
    truth[:10], clean[: 10 * N] = True, sum(carrier(10, place, 25) for place in BINS)
    samples = clean * carrier(200, 7.3 + 0.01 * np.maximum(clock(200) - 20, 0), 10 * np.log10(N)) + hiss(200)
    with pytest.warns(UserWarning, match=r"search: the tones are \+7\.(2[5-9]|3[0-4]?)\d* Hz"):
        counts = qlnum.count(samples, at_bins(BINS, N), N, search=15, tolerance=0.2)
    assert_rare(lambda _: wrong(counts, truth), 5e-3, 1)


def test_search_follows_a_tone_out_of_its_first_reach():
    assert count(carrier(300, 23 + 0.05 * clock(300), 22) + hiss(300), [20], search=5).present.all()


def test_two_weak_tones_outvote_one_strong_carrier():
    samples = carrier(30, BINS[0] + 5, 19) + carrier(30, BINS[1] + 5, 19) + carrier(30, BINS[2] - 3, 70) + hiss(30)
    assert not wrong(count(samples, BINS, search=8), [True, True, False])[3:].any()


def test_one_line_alone_goes_to_the_nearest_tone_and_is_not_sure():
    counts = count(carrier(20, 22, 25) + hiss(20), [20, 30], search=12, pfa=1e-9)
    assert not wrong(counts, [True, False]).any() and counts.events[0].p_false > 0.1


def test_two_lines_that_fit_at_only_one_offset_are_sure():
    counts = count(carrier(20, 22, 30) + carrier(20, 32, 30) + hiss(20), [20, 30, 47], search=12, pfa=1e-9)
    assert not wrong(counts, [True, True, False]).any() and counts.events[0].p_false < 0.01


def test_two_lines_that_fit_other_tones_too_are_not_sure_however_wide_a_far_tone_may_be():
    def scene(seed):
        samples = carrier(20, 12.5, 30) + carrier(20, 16.5, 30) + hiss(20, seed)
        events = count(samples, [10, 14, 18, 60], search=3, tolerance="3%", pfa=1e-9).events
        return len(events) < 2 or min(event.p_false for event in events) < 0.1

    assert_rare(scene, 3e-3, 10)


def test_an_offset_that_two_tones_have_settled_holds_while_one_is_left():
    samples = carrier(80, 29, 30) + carrier(80, 39, 30, clock(80) < 10) + hiss(80)
    assert count(samples, [20, 30], search=12).present[:, 0].all()


def test_lines_that_the_dynamic_range_drops_have_no_vote():
    samples = carrier(20, BINS[2] + 2, 60) + carrier(20, BINS[0] - 6, 25) + carrier(20, BINS[1] - 6, 25) + hiss(20)
    assert not wrong(count(samples, BINS, search=8, dynamic_range=15), [False, False, True]).any()


def test_tones_that_are_off_together_bring_the_advice_to_search():
    samples = sum(carrier(30, place - 6.5, 25) for place in BINS) + hiss(30)
    with pytest.warns(UserWarning, match=r"are -6\.[45]\d* Hz from their listed frequencies.*set search to 9\.\d Hz"):
        qlnum.count(samples, at_bins(BINS, N), N, pfa=1e-9)


@pytest.mark.filterwarnings("error:the tones are")
@pytest.mark.filterwarnings("ignore:clear lines")
@pytest.mark.parametrize("shift", [35, 40, 45])
def test_tones_that_blur_into_one_peak_bring_no_figure_for_their_offset(shift):
    time = np.arange(800) / 8000
    pairs = [(697, 1209), (770, 1336), (852, 1477), (941, 1336), (697, 1477), (941, 1209)]
    keys = [np.pad(np.cos(2 * np.pi * np.outer(time, np.add(pair, shift))).sum(axis=1), 400) for pair in pairs]
    samples = np.concatenate(keys) + 0.01 * hiss(75, iq=False)
    assert not qlnum.count(samples, qlnum.read_tones("dtmf", 8000)).events


@pytest.mark.filterwarnings("error")
def test_a_tone_that_is_found_brings_no_advice_whatever_else_is_there():
    samples = carrier(60, 23, 25, clock(60) > 30) + carrier(60, 5, 50) + hiss(60)
    assert qlnum.count(samples, at_bins([20], N), N, tolerance=4, min_duration=10).events
