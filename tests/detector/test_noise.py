"""The floor under the tones: steps, colour, clutter and clicks."""

import numpy as np
from scipy import signal
from support.air import N, assert_rare, bursts, carrier, clock, count, draws, hiss, keyed, level, wrong

BINS = [-40.3, -11.6, 20.2, 45.4]


def within(samples, bins):
    """What lies so near to 0 Hz."""
    return np.fft.ifft(np.fft.fft(samples) * (np.abs(np.fft.fftfreq(len(samples))) < bins))


def test_a_steady_floor_is_averaged_so_that_a_weak_start_is_found_at_once():
    starts = np.arange(600) % 10 == 9
    tones = sum(carrier(600, place, 12, starts.repeat(N)) for place in BINS)
    assert_rare(lambda seed: ~count(tones + hiss(600, seed), BINS).present[starts], 0.11)


def test_pfa_holds_in_the_window_after_a_small_step_of_the_whole_band():
    gain = np.where(np.arange(600) % 12 == 11, 1.4, 1).repeat(N)
    assert_rare(lambda seed: count(hiss(600, seed) * gain, BINS, pfa=1e-2).present[11::12], 0.015)


def test_pfa_holds_when_noise_rises_around_one_tone_alone():
    def scene(seed):
        loud = np.arange(200) % 20 >= 17
        samples = hiss(200, seed, window=1024) + 4 * within(hiss(200, 9 + seed, window=1024), 14 / 1024) * loud.repeat(
            1024
        )
        return count(samples, [0.9, 400], window=1024, pfa=1e-2).present[loud, 0]

    assert_rare(scene, 0.02)


def test_a_tone_too_weak_to_be_a_line_does_not_lift_its_own_floor():
    assert np.median(count(carrier(300, 20.5, 8) + hiss(300), [20.5]).sigma) < 1.06


def test_tones_that_fill_the_band_all_at_once_are_sought_against_the_past_floor():
    bins, on = np.arange(1.7, 23, 1.7), np.arange(20) >= 15
    clean = sum(carrier(20, place, 40, on.repeat(48), place**2, 48) for place in bins).real * np.sqrt(2)
    assert not wrong(count(clean + hiss(20, iq=False, window=48), bins, window=48, pfa=1e-7), on[:, None]).any()


def test_tones_that_fill_a_short_window_are_not_taken_for_its_floor():
    def scene(seed):
        clean, truth = keyed(1000, [2.4, 5.3], 20, seed, window=16)
        return wrong(count(clean.real * np.sqrt(2) + hiss(1000, seed, False, 16), [2.4, 5.3], window=16), truth)

    assert_rare(scene, 5e-3)


def test_a_packed_list_has_its_floor_measured_between_its_tones():
    samples = hiss(20) + 8 * within(hiss(20, 1), 30 / N)  # over two thirds of the tones
    assert np.median(count(samples, np.arange(-25, 26) * 1.7 + 0.4).sigma) > 4


def test_peaks_of_noise_that_were_fitted_as_lines_still_count_for_the_floor():
    assert np.median(count(hiss(150), np.arange(-60, 61, 2.1), min_duration=4).sigma) > 0.985


def test_a_packed_list_that_is_all_on_from_the_start_is_not_taken_for_noise():
    bins = np.arange(5, 45, 2.3)
    clean = sum(carrier(5, place, 25, phase=place**2) for place in bins)
    assert_rare(lambda seed: count(clean + hiss(5, seed), bins).present[1:].mean() <= 0.8, 5e-3, 12)


def test_tones_that_fill_a_short_window_are_found_when_they_take_the_place_of_loud_noise():
    bins, loud = [2.4, 5.3], clock(80, 16) < 30
    clean = sum(carrier(80, place, 50, ~loud, window=16) for place in bins).real * np.sqrt(2)
    assert count(clean + hiss(80, iq=False, window=16) * np.where(loud, 500, 1), bins, window=16).present[60:].all()


def test_a_floor_that_never_rests_is_trusted_less():
    def scene(seed):
        rng = draws(seed)
        cells = hiss(300, seed).reshape(300, N) * np.exp(0.3 * rng.normal(size=(300, N)) + rng.normal(size=(300, 1)))
        return count(np.fft.ifft(cells).ravel(), np.arange(-55, 56, 11), pfa=1e-2).present

    assert_rare(scene, 0.017, 2)


def test_pfa_holds_on_a_resonance():
    def scene(seed):
        resonant = signal.lfilter([1], [1, -0.9 * np.exp(2j * np.pi * 20.2 / N)], hiss(500, seed))
        return count(resonant, [20.2], pfa=1e-2).present[50:]

    assert_rare(scene, 0.02)


def test_clicks_hide_no_tone():
    def scene(seed):
        clean, truth = keyed(150, BINS, 20, seed)
        return wrong(count(clean + hiss(150, seed) + 100 * (np.arange(150 * N) % (3 * N + 5) == 77), BINS), truth)

    assert_rare(scene, 1e-3)


def test_the_peaks_of_many_tones_in_phase_are_no_clicks():
    bins = 3.3 * np.arange(1, 41)
    samples = sum(carrier(3, place, 40, window=512) for place in bins) + hiss(3, window=512)
    np.testing.assert_allclose(count(samples, bins, window=512).amplitude, level(40, 512), rtol=0.2)


def test_a_carrier_keyed_faster_than_the_window_is_not_hidden_by_its_sidebands():
    def scene(seed):
        rng, truth = draws(seed), np.arange(120)[:, None] >= 30
        pulses = np.repeat(rng.random(120 * 8) < 0.3, N // 8) & truth.repeat(N)
        phases = rng.uniform(0, 7, 120 * 8 + 1)[np.cumsum(np.diff(pulses, prepend=False))]
        return wrong(count(carrier(120, 20.2, 45, pulses, phases) + hiss(120, seed), [20.2]), truth)

    assert_rare(scene, 0.13, 4)


def test_foreign_lines_on_either_side_of_a_tone_are_not_its_sidebands():
    on = (clock(300) + 0.3) % 9.37 < 4
    lines = carrier(300, 13.5, 43, on) + carrier(300, 23.4, 45, on)
    assert_rare(lambda seed: count(lines + hiss(300, seed), [20.2]).present, 2e-3)


def test_loud_noise_that_sets_in_under_a_packed_list_is_not_taken_for_a_tone():
    def scene(seed):
        samples = hiss(120, seed) * np.where(bursts(120, 4, 12), 1000, 1)
        counts = count(samples, 0.6 * np.arange(-50, 50) + 0.1, max_count=1)
        return counts.count[5:113].reshape(9, 12).any(axis=1)

    assert_rare(scene, 0.06, 2)
