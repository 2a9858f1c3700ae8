"""One window: close and weak tones are found, while noise stays empty and an unsteady tone stays one."""

import numpy as np
import pytest
from gnuradio import qlnum
from scipy import signal, stats
from support.measuring import (
    at_any_phase,
    close_pair,
    found,
    freqs_in,
    in_noise,
    papers_window,
    three_apart,
    tone,
)
from support.scenes import noise

N = 256
TIME = np.arange(N) / N
both_kinds = pytest.mark.parametrize("iq", [True, False], ids=["IQ", "real"])


def check_rate(is_right, rate, trials):
    """Fails once in 10⁴ runs if `is_right(rng)` holds at this rate."""
    allowed = stats.binom.isf(1e-4, trials, 1 - rate)
    for seed in range(trials):
        allowed -= not is_right(np.random.default_rng(seed))
        assert allowed >= 0


def check_found(scene, db, iq, rate, trials, bins=0.5):
    def is_right(rng):
        clean, true = scene(rng)
        freqs = freqs_in(in_noise(rng, clean, db, iq))
        return len(freqs) == len(true) and np.all(np.abs(freqs - true) * len(clean) < bins)

    check_rate(is_right, rate, trials)


def check_one(shape, db, rate=0.97, trials=8):
    check_rate(lambda rng: len(freqs_in(in_noise(rng, tone(0.2, N) * shape(rng), db))) == 1, rate, trials)


@both_kinds
def test_two_tones_half_a_bin_to_three_bins_apart_at_30_db(iq):
    check_found(close_pair, 30, iq, 0.97, 20)


@both_kinds
def test_three_tones_of_14_db(iq):
    check_found(three_apart, 14, iq, 0.95, 60)


@both_kinds
def test_the_papers_five_tones_at_20_db(iq):
    check_found(papers_window, 20, iq, 0.97, 8, bins=0.3)


@both_kinds
def test_white_noise_holds_no_tones(iq):
    check_found(lambda rng: at_any_phase(rng, [], N), 0, iq, 1 - 2e-4, 60)


def test_noise_that_happens_to_show_a_peak_holds_no_tone():
    rare_draw = np.random.default_rng(504)  # the one in 1200 whose spectrum passes the threshold
    assert not len(freqs_in(in_noise(rare_draw, np.zeros(2048, complex), 0)))


def test_filtered_noise_holds_no_tones_and_hides_none():
    def is_right(rng):
        hiss = signal.lfilter(*signal.butter(6, 0.3), noise(rng, 2 * N, 0.3))[N:] + noise(rng, N, 0.03)
        clean, true = at_any_phase(rng, np.array([0.05, 0.05 + 1.5 / N]), N)
        return not len(freqs_in(hiss)) and len(freqs_in(clean + hiss)) == len(true)

    check_rate(is_right, 0.95, 12)


def test_a_close_pair_beside_a_burst_and_dc():
    rng = np.random.default_rng(1)
    clean, true = at_any_phase(rng, np.array([0.1, 0.1 + 1 / N]), N)
    freqs = freqs_in(in_noise(rng, clean + tone(0.35, N) * (TIME < 0.5) + 3, 30, iq=False))
    assert freqs == pytest.approx([*true, 0.35], abs=0.3 / N)


def burst(rng):
    return np.abs(TIME - rng.uniform(0.4, 0.6)) < rng.uniform(0.15, 0.3)


def chirp(rng):
    return np.exp(1j * np.pi * rng.uniform(2, 6) * (TIME - 0.5) ** 2)


@pytest.mark.parametrize(
    "shape",
    [
        burst,
        chirp,
        lambda rng: burst(rng) * chirp(rng),
        lambda rng: 1 + 0.7 * np.cos(4 * np.pi * (TIME + rng.random())),
    ],
    ids=["burst", "chirp", "chirping burst", "swell"],
)
def test_an_unsteady_tone_is_not_the_tones_that_add_up_to_it(shape):
    check_one(shape, 32, trials=6)


def test_a_faint_line_close_by_is_a_wobble():
    check_one(lambda rng: 1 + tone(rng.uniform(1, 2) / N, N, 0.05), 50)


def test_a_tone_that_dies_away_and_chirps_is_one():
    check_one(lambda rng: np.exp(-rng.uniform(1, 2) * TIME + 1.5j * TIME**2), 38, trials=24)


def test_a_chirping_burst_with_soft_edges_is_one():
    check_one(lambda rng: np.convolve(burst(rng), np.full(32, 1 / 32), "same") * chirp(rng), 32, trials=12)


def test_a_long_stretch_is_one_window_only_if_the_user_says_so():
    rng, length = np.random.default_rng(1), 2**14
    samples = in_noise(rng, at_any_phase(rng, [0.2, 0.2 + 1 / length], length)[0], 40)
    assert (len(freqs_in(samples)), len(freqs_in(samples, window=length))) == (1, 2)


def test_tones_that_the_given_window_cannot_part_stay_one():
    rng = np.random.default_rng(1)
    assert len(freqs_in(in_noise(rng, close_pair(rng, (1, 1))[0], 40), window=N // 8)) == 1


@both_kinds
@pytest.mark.parametrize(("length", "db"), [(128, 40), (4096, 25), (2**14, 30)])
def test_the_papers_scene_is_measured_and_then_counted(length, db, iq):
    rng, counts = np.random.default_rng(1), [1, 2, 3, 4, 5] * 4
    tones = found(in_noise(rng, papers_window(length=length)[0], db, iq))
    assert tones.freqs == pytest.approx(qlnum.paper_scene().freqs, abs=0.1 / 128)
    frames = np.concatenate([in_noise(rng, papers_window(count=count)[0], 20, iq) for count in counts])
    assert qlnum.count(frames, tones, 128, phase="window").count.tolist() == counts


def test_the_list_keeps_the_window_in_which_its_tones_were_parted():
    assert found(in_noise(np.random.default_rng(1), papers_window()[0], 40)).facts.window_s == 128


@both_kinds
def test_the_papers_scene_without_noise(iq):
    tones, true = found(in_noise(np.random.default_rng(1), papers_window()[0], 400, iq)), qlnum.paper_scene()
    assert [*tones.freqs, *tones.amplitudes] == pytest.approx([*true.freqs, *[1] * 5], rel=1e-3)


def test_rounding_errors_are_no_tones():
    assert [len(freqs_in(tone(freq, 4096))) for freq in (0.2, 0.1, 0.3)] == [1, 1, 1]
