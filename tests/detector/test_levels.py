"""What a tone's level and phase add, and what happens when they are not as listed."""

import numpy as np
import pytest
from gnuradio import qlnum
from scipy import signal
from support.air import N, assert_rare, bursts, carrier, clock, count, draws, hiss, keyed, level, missed, wrong

BINS = [-40.3, 20.2]


def keyed_errors(seed, windows, snr, **options):
    clean, truth = keyed(windows, BINS, snr, seed)
    return wrong(count(clean + hiss(windows, seed), BINS, **options), truth)


def test_a_level_once_learnt_ends_a_weak_tone_on_time():
    assert_rare(lambda seed: keyed_errors(seed, 1000, 14, snr_db=2), 4e-3)


def test_tones_a_thousand_times_weaker_than_listed_are_found():
    assert_rare(lambda seed: keyed_errors(seed, 300, 12, snr_db=72), 0.04)


def test_a_gain_step_loses_no_tone():
    samples = (carrier(100, 20.2, 25) + hiss(100)) * np.where(clock(100) < 50, 1, 0.1)
    assert count(samples, [20.2]).present.all()


@pytest.mark.parametrize("listed", [None, 45])
def test_a_carrier_keyed_down_counts_as_off(listed):
    down = np.arange(150) % 50 >= 40
    samples = carrier(150, 20.2, 45) * np.where(down, 0.15, 1).repeat(N) + hiss(150)
    assert not wrong(count(samples, [20.2], listed), ~down[:, None]).any()


def test_the_tail_of_a_room_neither_joins_beeps_nor_doubles_them():
    def scene(seed):
        tail = draws(seed).normal(size=20 * N) * 10 ** (-3 * clock(20) / 20)
        beeps = carrier(120, 20.2, 55, bursts(120, 6))
        beeps = beeps + signal.fftconvolve(beeps, 0.2 * tail / np.linalg.norm(tail))[: len(beeps)]
        return missed(count(beeps + hiss(120, seed), [20.2], min_duration=4).events, 120)

    assert_rare(scene, 0.01)


def test_a_tail_that_flickers_up_once_is_still_a_tail():
    def scene(seed):
        age = (clock(200) - 5) % 24
        snr = np.select([age < 6, age < 8, age < 9], [55, 38, 44], 38 - 0.7 * (age - 9))
        beeps = carrier(200, 20.2, snr, bursts(200, 18, 24))
        return missed(count(beeps + hiss(200, seed), [20.2], min_duration=4).events, 200, 24)

    assert_rare(scene, 0.01)


def test_a_drop_that_lasts_becomes_the_level():
    assert count(carrier(160, 20.2, np.where(clock(160) < 30, 45, 25)) + hiss(160), [20.2]).present[140:].all()


def test_slow_fading_is_no_drop():
    assert count(carrier(40, 20.2, 60 - clock(40)) + hiss(40), [20.2]).present.all()


def test_something_loud_that_passes_over_a_tone_does_not_make_it_a_tail():
    assert count(carrier(40, 20.2, np.where(abs(clock(40) - 20) < 1, 45, 25)) + hiss(40), [20.2]).present.all()


def test_a_tone_that_fades_into_the_noise_ends():
    assert_rare(
        lambda seed: count(carrier(160, 20.2, 20 - clock(160) / 3) + hiss(160, seed), [20.2]).present[75:], 2e-3, 8
    )


def test_track_is_surer_of_a_weak_tone_whose_phase_is_steady():
    samples = carrier(600, 5.2, 7, window=32) + hiss(600, window=32)
    tracked, free = (np.log(count(samples, [5.2], 7, 32, phase=phase).p_a).mean() for phase in ("track", "free"))
    assert tracked < free - 0.15


def test_a_faint_product_of_a_tone_at_its_listed_level_is_no_tone():
    samples = carrier(30, 10, 60) + carrier(30, 20, 22) + hiss(30)
    assert not wrong(count(samples, [10, 20], snr_db=60), [True, False]).any()


def test_an_order_that_was_only_assumed_is_given_up():
    tones = qlnum.Tones([10, 20, 30], np.full(3, level(25)), np.zeros(3), samp_rate=N)
    counts = count(carrier(30, 10, 25) + carrier(30, 30, 25) + hiss(30), tones, phase="track")
    assert not wrong(counts, [True, False, True])[3:].any()


def test_a_tone_that_is_listed_too_weak_for_the_screen_stays_awake():
    def scene(seed):
        counts = count(
            carrier(300, 5.2, 5, bursts(300, 30, 60)[:: N // 32], window=32) + hiss(300, seed, window=32), [5.2], 5, 32
        )
        return counts.p_a[~counts.present[:, 0]] < 1e-4  # such a tone may begin unseen at any time

    assert_rare(scene, 1e-4, 60)


def test_p_a_learns_that_a_tone_is_rare():
    assert np.median(count(hiss(500), BINS).p_a[250:]) < 1e-4


def test_p_a_is_small_on_a_strong_tone_but_never_under_what_real_air_allows():
    p_a = count(carrier(50, 20.2, 60) + hiss(50), [20.2]).p_a
    assert p_a.min() == 1e-6 and p_a.max() < 1e-3
