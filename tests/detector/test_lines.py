"""Finding lines, and giving each to its tone or to none."""

import numpy as np
import pytest
from support.air import N, assert_rare, carrier, clock, count, draws, hiss, keyed, wrong


def test_weak_tones_are_found_between_mistuned_ones_60_db_stronger():
    def scene(seed):
        bins = 10.2 + 5.3 * np.arange(4)
        clean, truth = keyed(100, bins + np.array([0.2, 0, -0.3, 0]), [80, 20, 80, 20], seed, dwell=4)
        return wrong(count(clean + hiss(100, seed), bins), truth)

    assert_rare(scene, 3e-3)


@pytest.mark.parametrize("far", [-30.5, -50.5])
def test_the_leakage_of_a_strong_line_far_away_is_not_taken_for_the_floor(far):
    assert count(carrier(20, 20.2, 20) + carrier(20, far, 70) + hiss(20), [20.2]).present.all()


def test_a_weak_tone_beside_a_very_strong_one_is_found_as_soon_as_loud_noise_stops():
    def scene(seed):
        start, noise = 10 + seed % 2, hiss(12, seed) * np.where(clock(12) < 10, 300, 1)
        samples = carrier(12, 10.4, 80 if seed % 5 else 65) + carrier(12, 35.5, 22, clock(12) >= start) + noise
        return ~count(samples, [10.2, 35.5]).present[start, 1]

    assert_rare(scene, 2e-3, 150)


def test_two_strong_lines_side_by_side_are_fitted_together():
    def scene(seed):
        clean, truth = keyed(100, [20.2, 22.0, 25.5], [60, 60, 20], seed, dwell=4)
        return wrong(count(clean + hiss(100, seed), [20.1, 22.1, 25.5]), truth)

    assert_rare(scene, 5e-3)


@pytest.mark.parametrize("window", [9, 16, N])
def test_a_tone_at_the_edge_of_the_band_is_one_tone_there(window):
    counts = count(
        carrier(50, window / 2 - 0.02, 30, window=window) + hiss(50, window=window), [window / 2], window=window
    )
    assert counts.present[2:].all() and counts.events[0].freq_hz == pytest.approx(window / 2, abs=0.1)


def test_a_dc_spike_that_jumps_about_hides_no_tone():
    def scene(seed):
        clean, truth = keyed(150, [0.9], 20, seed)
        return wrong(count(clean + 30 * draws(seed).normal(size=150).repeat(N) + hiss(150, seed), [0.9]), truth)

    assert_rare(scene, 3e-3)


@pytest.mark.parametrize("tolerance", [None, 0.5])
def test_a_dc_spike_within_the_tolerance_is_no_tone(tolerance):
    assert not count(carrier(50, 0, 30) + hiss(50), [0.4], tolerance=tolerance).present.any()
    assert count(carrier(50, 0.4, 30) + hiss(50), [0.4], tolerance=tolerance).present.all()


def test_stating_the_default_tolerance_changes_nothing():
    fast = draws().random(200 * 8).repeat(N // 8) < 0.5
    samples = (
        carrier(200, 20.2, 45, fast & (clock(200) > 100)) + carrier(200, -31.2, 30) + carrier(200, 0, 40) + hiss(200)
    )
    unstated, stated = (count(samples, [-30, 0.4, 20.2], tolerance=tolerance) for tolerance in (None, 0.5))
    assert unstated.events == stated.events and np.array_equal(unstated.p_a, stated.p_a)


def test_a_real_tone_near_0_hz_does_not_slide_into_the_unused_cell():
    def scene(seed):
        clean, truth = keyed(2000, [0.7], 20, seed, window=32)
        return wrong(count(clean.real * np.sqrt(2) + hiss(2000, seed, False, 32), [0.7], window=32), truth)

    assert_rare(scene, 2e-3)


def test_slow_hum_beside_the_dc_spike_is_taken_out():
    def scene(seed):
        clean, truth = keyed(100, [11.6], 22, seed)
        return wrong(count(clean + carrier(100, 0.2, 60) + 100 + hiss(100, seed), [11.6]), truth)

    assert_rare(scene, 0.01)


def test_a_line_counts_within_the_tolerance_and_not_beyond_twice_it():
    for tolerance in (0.1, 0.5, 2.0, "2.5%"):
        bins = 0.5 if isinstance(tolerance, str) else tolerance
        near, far = (carrier(30, 20 + times * bins, 45) + hiss(30) for times in (0.98, -2.02))
        assert count(near, [20], tolerance=tolerance).present.all()
        assert not count(far, [20], tolerance=tolerance).present.any()


def test_a_tolerance_finer_than_a_weak_line_can_be_measured_loses_few_tones():
    starts = np.arange(300) % 6 == 5
    assert_rare(
        lambda seed: (
            ~count(carrier(300, 20, 15, starts.repeat(N)) + hiss(300, seed), [20], tolerance=0.03).present[starts]
        ),
        0.1,
    )


def test_a_gap_within_the_window_does_not_light_the_neighbours():
    gapped = carrier(200, 20.2, 30, (clock(200) + 1) % 5.37 > 0.4)
    assert_rare(lambda seed: count(gapped + hiss(200, seed), [18.6, 20.2, 21.8]).present[:, ::2], 0.01)


def test_tones_keyed_within_the_window_do_not_light_their_neighbours():
    def scene(seed):
        bins, on = (
            17.4 + np.array([0, 1.83, 3.88, 6.1]),
            np.cumsum(draws(seed).random((4, 500 * N)) < 1 / (3 * N), axis=1) % 2 == 1,
        )
        samples = sum(carrier(500, place, 30, gate) for place, gate in zip(bins, on, strict=True)) + hiss(500, seed)
        return (count(samples, bins).present & ~on.reshape(4, -1, N).any(axis=2).T).any(axis=1)

    assert_rare(scene, 8e-3, 6)


def test_what_a_strong_keyed_line_leaves_beside_it_is_noise_to_its_neighbours():
    on = (clock(150) + 0.3) % 3.37 < 2
    assert_rare(lambda seed: count(carrier(150, 20.2, 45, on) + hiss(150, seed), [18.7, 21.7]).present, 0.02)


def test_a_fluttering_tone_does_not_light_its_neighbours():
    def scene(seed):
        walk = np.cumsum(draws(seed).normal(0, 0.05, 400 * N))
        return count(carrier(400, 20.2, 40, phase=walk) + hiss(400, seed), [18.3, 20.2, 22.1]).present[:, ::2]

    assert_rare(scene, 0.02)


def test_a_very_strong_tone_that_began_in_loud_noise_is_not_taken_to_flutter():
    def scene(seed):
        time = clock(400) % 10
        tones = carrier(400, 10.4, 80, (time >= 2) & (time < 9)) + carrier(400, 15.5, 20, (time >= 6) & (time < 9))
        noise = hiss(400, seed) * np.where((time >= 2) & (time < 3), 300, 1)
        return ~count(tones + noise, [10.2, 15.5]).present[:, 1].reshape(40, 10)[:, 6:9]

    assert_rare(scene, 0.02)


def test_a_very_strong_tones_own_faint_sideband_is_no_neighbour():
    assert not count(carrier(60, 20, 75) + carrier(60, 21.2, 20) + hiss(60), [20, 21.2]).present[:, 1].any()


def test_a_line_that_wanders_towards_a_neighbour_stays_with_its_tone():
    place = 20 + 0.38 * np.minimum(clock(200) / 20, 1)
    assert_rare(
        lambda seed: count(carrier(200, place, 20) + hiss(200, seed), [20, 20.7], max_count=1).present[:, 1], 0.01
    )


def test_a_line_beside_an_absent_tone_is_a_misfit_unless_it_is_faint():
    beside = carrier(30, 41.1, 40) + hiss(30)
    alone, faint = (count(beside + carrier(30, 10, snr), [10, 40], pfa=1e-9) for snr in (-99, 60))
    assert not alone.present.any() and (alone.p_a >= 0.5).all()
    assert (faint.count == 1).all() and (faint.p_a[1:] < 0.01).all()
