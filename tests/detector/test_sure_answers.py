"""What looks like a tone and is none, and tones that look like something else."""

import numpy as np
import pytest
from gnuradio import qlnum
from scipy import signal
from support.air import N, assert_rare, carrier, clock, count, draws, hiss

RATE = 8000
CTCSS = qlnum.read_tones("ctcss", RATE)
TIME = np.arange(3 * RATE) / RATE


def heard(audio, seed=0, tones=CTCSS, **options):
    padded = np.pad(audio, RATE - 77 * seed)
    return qlnum.count(padded + draws(seed).normal(0, 0.003, len(padded)), tones, **options).events


def sine(hertz, amplitude=0.15, time=TIME):
    return amplitude * np.sin(2 * np.pi * hertz * time + hertz)


def repeating(rng, baud, length):
    symbols = rng.choice([-0.15, 0.15], length)[(TIME * baud).astype(int) % length]
    return signal.sosfilt(signal.butter(4, 2 * baud, fs=RATE, output="sos"), symbols)


def hum(mains, amplitudes):
    return sum(sine(mains * order, amplitude) for order, amplitude in enumerate(amplitudes, 1))


@pytest.mark.parametrize(("baud", "length"), [(134.4, 23), (1200, 32), (1200, 72)])
def test_data_that_repeat_are_no_squelch_tone(baud, length):
    assert_rare(lambda seed: bool(heard(repeating(draws(seed), baud, length), seed)), 0.01, 30)


@pytest.mark.parametrize("mains", [50, 60])
def test_hum_with_its_harmonics_is_no_squelch_tone(mains):
    assert not heard(hum(mains, [0.05, 0.04, 0.05, 0.02, 0.02]))


@pytest.mark.parametrize("name", ["67.0", "88.5", "131.8", "225.7"])
def test_a_squelch_tone_is_found_over_louder_hum_and_as_a_square_wave(name):
    tone = sine(float(name))
    for audio in (tone + hum(50, [0.3, 0.1, 0.07, 0.04, 0.04]), 0.15 * np.sign(tone)):
        assert [event.tone for event in heard(audio)] == [name]


def test_a_squelch_tone_that_follows_loud_data_is_found_whole():
    (event,) = heard(np.r_[4 * repeating(draws(), 1200, 72), sine(123.0)])
    assert event.tone == "123.0" and event.duration_s > 2.7


def test_track_does_not_add_up_the_errors_of_different_senders():
    rng, window = draws(), RATE // 4
    sent = rng.integers(len(CTCSS), size=150)
    overs = [sine(CTCSS.freqs[tone] * rng.uniform(0.996, 1.004), time=TIME[: 6 * window]) for tone in sent]
    audio = np.pad(overs, ((0, 0), (0, 2 * window))).ravel()
    tones = qlnum.Tones(CTCSS.freqs, samp_rate=RATE)
    present = qlnum.count(audio + rng.normal(0, 0.1, len(audio)), tones, window, phase="track").present
    assert present[3::8][np.arange(len(sent)), sent].all()


@pytest.mark.parametrize(("shifts", "baud", "window"), [((1200, 2200), 1200, 1024), ((2125, 2295), 45, 8192)])
def test_tones_under_fast_frequency_shift_keying_are_not_surely_absent(shifts, baud, window):
    hertz = draws().choice(shifts, 20 * baud)[np.arange(20 * RATE) * baud // RATE]
    audio = np.sin(2 * np.pi * np.cumsum(hertz) / RATE) + draws(1).normal(0, 0.1, len(hertz))
    counts = count(audio, qlnum.Tones(shifts, samp_rate=RATE), window=window)
    assert (counts.p_a[counts.count < 2] > 0.01).all() and (counts.count < 2).any()


def band_noise(seed, low, high, seconds):
    taps = signal.firwin(301, [low, high], pass_zero=False, fs=RATE)
    return signal.fftconvolve(draws(seed).normal(size=seconds * RATE), taps, "valid")


def test_noise_in_a_band_is_not_taken_for_keying():
    assert np.median(count(band_noise(0, 1000, 2400, 20), qlnum.Tones([1200], samp_rate=RATE), window=512).p_a) < 1e-3


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("band", [(300, 2900), (600, 1700)])
def test_noise_at_the_edge_of_a_filter_gives_no_events(band):
    tones = qlnum.read_tones("zvei1", RATE)
    assert_rare(lambda seed: bool(qlnum.count(band_noise(seed, *band, 4), tones).events), 0.03, 50)


@pytest.mark.parametrize("drop", [12, 20, 30])
@pytest.mark.parametrize(("bins", "patience"), [([20.2], 16), ([-40.3, -11.6, 20.2, 45.4], 5)])
def test_a_lasting_step_down_is_doubted_and_then_followed(bins, patience, drop):
    snr = np.where(clock(100) < 50, 25 + drop, 25)
    counts = count(sum(carrier(100, place, snr) for place in bins) + hiss(100), bins)
    missed = counts.count < len(bins)
    assert missed.sum() <= patience and (counts.p_a[missed] > 0.05).all()


@pytest.mark.filterwarnings("ignore:the tones are")
@pytest.mark.parametrize(("sent", "found"), [(1053, 1), (1047, 1), (1065, 0)])
def test_a_long_duration_does_not_narrow_the_tolerance(sent, found):
    alert = sine(sent, time=np.arange(9 * RATE) / RATE)
    assert len(heard(alert, tones=qlnum.Tones([1050], samp_rate=RATE), min_duration=5)) == found


def test_a_window_that_is_given_keeps_its_tolerance_of_half_a_bin():
    assert not count(carrier(40, 22.2, 30) + hiss(40), qlnum.Tones([20.2], samp_rate=N), min_duration=4).events


def test_a_steady_tone_that_no_window_shows_is_not_surely_absent():
    assert np.mean(count(carrier(400, 20.2, 3) + hiss(400), [20.2]).p_a < 1e-3) < 0.1


def test_track_finds_a_drifting_tone_again_that_turned_round_in_a_silence():
    place, on = 20.2 + 0.03 * np.minimum(clock(420), 280), abs(clock(420) - 320) > 40
    assert count(carrier(420, place, 25, on) + hiss(420), [20.2], phase="track").present[362:].all()


def test_track_does_not_take_a_standing_carrier_for_a_tone_that_has_gone():
    tone = carrier(500, 20.2 + 0.03 * np.minimum(clock(500), 200), 25, clock(500) < 260)
    assert not count(tone + carrier(500, 30.2, 25) + hiss(500), [20.2], phase="track").present[262:].any()


@pytest.mark.parametrize("harmonics", [[1, 0.5, 0.33, 0.25], [1, 0.9, 0.9, 0.9]])
def test_a_buzzers_own_harmonics_are_no_comb(harmonics):
    tones = qlnum.Tones([440, 2900], samp_rate=RATE)
    assert len(heard(0.1 * hum(440, harmonics), tones=tones, max_count=1, min_duration=0.3)) == 1
