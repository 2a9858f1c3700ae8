"""Signals that one model of a tone mistakes for another: beats, keying, drift and humps of noise."""

import numpy as np
import pytest
from scipy import signal
from support.measuring import (
    by_command,
    finds_no_tone,
    found,
    tone,
    with_hiss,
    with_notices,
)
from support.scenes import noise

LENGTH = 2**14
TIME = np.arange(LENGTH)
FREQ = 0.2


def at(bins, amplitude=1.0, phase=0.0):
    return tone(FREQ + bins / LENGTH, LENGTH, amplitude, phase)


def chirp(bins):
    return at(0) * np.exp(1j * np.pi * bins * (TIME / LENGTH) ** 2)


def keys(count, share):
    return TIME % (LENGTH // count) < LENGTH // count * share


def packet(half_bit, length):
    """Manchester code, keyed on and off."""
    bits = np.random.default_rng(3).integers(0, 2, LENGTH)
    on = (bits[TIME // (2 * half_bit)] == TIME // half_bit % 2) & (abs(TIME - LENGTH / 2) < length / 2)
    return at(0) * on


def s_curve(bins):
    return np.exp(2j * np.pi * np.cumsum(FREQ + bins / LENGTH * (np.tanh(3 * TIME / LENGTH - 1.5) + np.tanh(1.5)) / 2))


def chirps(count, share, bins):
    """Bursts, each of which sweeps so many bins of its own length."""
    period = LENGTH // count
    return at(0) * keys(count, share) * np.exp(1j * np.pi * bins * (TIME % period / (period * share) - 0.5) ** 2)


def narrow_noise(pole, seed):
    return at(0) * signal.lfilter([1], [1, -pole], noise(np.random.default_rng(seed), LENGTH))


def check(samples, sigma, expected=((0, 1),), bins=1):
    """`expected` holds each tone's place in bins and its amplitude; the place may be `bins` off."""
    tones = found(with_hiss(samples, sigma=sigma))
    order, (places, amplitudes) = np.argsort(tones.freqs), np.transpose(expected)
    assert (tones.freqs[order] - FREQ) * LENGTH == pytest.approx(places, abs=bins)
    assert tones.amplitudes[order] == pytest.approx(amplitudes, rel=0.2)


def remarks(samples, sigma):
    """What the command says of the tones."""
    outcome = by_command(with_hiss(samples, sigma=sigma))
    assert outcome.rows
    return outcome.err


def test_full_am_is_three_tones():
    check(at(0) + at(-9, 0.5) + at(9, 0.5), 0.5, [(-9, 0.5), (0, 1), (9, 0.5)])


def test_three_that_beat():
    check(at(0, 0.7, 1) + at(33, 1, 2) + at(66, 0.7, 5), 0.07, [(0, 0.7), (33, 1), (66, 0.7)])


def test_keys_so_short_that_the_filter_rounds_them_are_no_beats():
    check(at(0) * keys(160, 0.3), 0.24, bins=2)


def test_a_packet_of_short_pulses():
    check(packet(22, 2134), 0.02, bins=200)


def test_the_strong_sidebands_of_a_lone_train_are_no_tones():
    check(at(0) * keys(160, 0.5) * keys(1, 0.2), 0.052, bins=20)


def test_a_keyed_chirp():
    check(chirp(41) * keys(4, 0.55), 0.2, bins=8)


def test_a_keyed_slow_chirp():
    check(chirp(8) * keys(4, 0.7), 0.054, bins=8)


def test_a_chirp_beside_a_tone():
    check(chirp(10) + at(27), 0.18, [(0, 1), (27, 1)], bins=4)


def test_a_faint_chirp():
    check(chirp(14), 3.5, bins=5)


def test_a_keyed_pass_overhead():
    check(s_curve(394) * keys(4, 0.6), 0.2, bins=60)


def test_short_keys_of_a_fast_chirp():
    check(chirp(67) * keys(4, 0.29), 0.48, bins=67)


def test_keyed_down_not_off():
    check(at(0) * (0.3 + 0.7 * keys(4, 0.5)), 0.01)


def test_sidebands_at_the_noise():
    check(at(0) * keys(40, 0.5), 0.1)


def test_the_faint_skirt_of_a_wandering_tone_does_not_join_it_to_its_neighbour():
    wandering = at(0) * np.exp(3j / 1.7 * np.sin(2 * np.pi * 1.7 * TIME / LENGTH))
    check(wandering + at(15), 0.018, [(0, 1), (15, 1)], bins=4)


def test_unequal_lines_to_either_side_of_a_tone_are_not_its_swell():
    samples = sum(tone(FREQ + bins / 2**17, 2**17, level) for bins, level in ((-20, 0.1), (0, 1), (20, 0.2)))
    assert found(with_hiss(samples)).amplitudes == pytest.approx([1, 0.2, 0.1], rel=0.1)


def test_two_tones_that_take_turns_are_no_drift():
    check(at(0) * keys(8, 0.4) + at(73, 0.7) * keys(8, 0.4)[::-1], 0.15, [(0, 1), (73, 0.7)], bins=4)


def test_repeated_sweeps_are_no_drift():
    assert "moves over" not in remarks(chirps(8, 0.9, 16), 0.21)


def test_two_chirps_that_cross_the_same_band_are_listed_once_with_their_whole_power():
    check(chirp(40) * (1 + 0.5 * tone(12 / LENGTH, LENGTH)), 0.48, [(20, 1.25**0.5)], bins=20)


def test_a_tone_that_shows_in_no_frame_is_not_followed():
    with finds_no_tone():
        found(with_hiss(at(0, 0.02), sigma=1))


def test_a_short_burst_that_chirps_a_little_stays_a_keyed_tone():
    said = remarks(chirps(1, 0.02, 3.5), 0.21)
    assert "bursts of" in said and "moves over" not in said


def test_bursts_whose_phase_jitters_are_a_tone_if_nothing_fits_better():
    assert "on 30 %" in remarks(at(0) * keys(2, 0.3) * np.exp(0.9j * np.sin(TIME / 80)), 0.2)


def test_a_tone_that_sinks_to_a_third_of_its_level_is_not_keyed():
    said = remarks(at(0) * (1 + 0.5 * np.cos(4 * np.pi * TIME / LENGTH)), 0.67)
    assert "always on" in said and "bursts of" not in said


def test_swells_of_noise_are_too_unequal_for_keying():
    assert "bursts of" not in remarks(narrow_noise(0.998, seed=98), 0.87)


def test_a_burst_of_another_tone_is_not_one_of_the_keys():
    samples = np.where(TIME < LENGTH / 8, at(100), at(0)) * keys(8, 0.5)
    check(samples, 0.1, [(0, 1), (100, 1)])
    assert "on 44 %" in remarks(samples, 0.1)


def test_one_faint_burst_in_a_long_silence():
    samples = tone(FREQ, 2**19) * (abs(np.arange(2**19) - 200_000) < 100)
    assert found(with_hiss(samples, sigma=1.0)).amplitudes == pytest.approx([1], rel=0.2)


def test_a_hump_of_noise_is_no_tone():
    for seed in range(4):
        hump = signal.lfilter(*signal.butter(2, [0.4, 0.432], "band"), noise(np.random.default_rng(seed), LENGTH))
        with finds_no_tone():
            found(with_hiss(hump, sigma=0.035))


def test_the_top_of_a_narrow_hump_is_no_steady_tone():
    with finds_no_tone():
        found(with_hiss(narrow_noise(0.98, seed=19), sigma=0.32))


def test_a_syllable_near_a_call_is_not_that_call_drifting():
    call = at(0) * keys(16, 0.5) * (TIME < LENGTH / 2)
    syllable = at(-300) * np.exp(-1500j * np.pi * (TIME / LENGTH - 0.65) ** 2) * (abs(TIME - 0.65 * LENGTH) < 400)
    freqs = found(with_hiss(call + syllable, sigma=0.05)).freqs
    assert freqs[0] == pytest.approx(FREQ, abs=1 / LENGTH)


def test_the_slow_wander_of_dc_is_no_tone_but_a_strong_slow_line_is():
    faint, strong = (with_hiss(at(0) + tone(7 / LENGTH, LENGTH, level), iq=False) for level in (0.03, 0.3))
    tones, notices = with_notices(faint)
    assert tones.freqs == pytest.approx([FREQ]) and "DC" in notices[0]
    assert found(strong).freqs == pytest.approx([FREQ, 7 / LENGTH], rel=0.01)
