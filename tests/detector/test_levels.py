"""What a tone's level and phase add, and what happens when they are not as listed."""

import numpy as np
from gnuradio import qlnum
from support.air import N, carrier, clock, count, hiss, keyed, level, needs, wrong

BINS = [-40.3, 20.2]


@needs("level", follow_level=lambda *_: None)
def test_a_level_once_learnt_ends_a_weak_tone_on_time():
    clean, truth = keyed(1500, BINS, 14)
    assert wrong(count(clean + hiss(1500), BINS, snr_db=2), truth) <= 6


@needs("level", _OTHER_LEVEL=1e-300, _STEP=1e-300)
def test_tones_a_hundred_times_weaker_than_listed_are_found():
    clean, truth = keyed(300, BINS, 15)
    assert wrong(count(clean + hiss(300), BINS, snr_db=55), truth) <= 4


@needs("level", _STEADY_NOISE=0.0)
def test_a_gain_step_loses_no_tone():
    samples = (carrier(100, 20.2, 25) + hiss(100)) * np.where(clock(100) < 50, 1, 0.1)
    assert count(samples, [20.2], snr_db=25).present.all()


@needs("level", _KEYED_DOWN=0.0)
@needs("level", _HABIT=10**9)
def test_a_carrier_keyed_down_counts_as_off_even_once_its_noise_goes_with_it():
    down = np.arange(300) % 50 >= 40
    gain = np.where(down, 0.15, 1).repeat(N)
    samples = carrier(300, 20.2, 45) * gain + hiss(300) * np.where(clock(300) < 150, 1, gain)
    assert wrong(count(samples, [20.2], snr_db=45), ~down[:, None]) == 0


@needs("level", _PATIENCE=10**9, _KEYED_PATIENCE=10**9)
def test_a_drop_that_lasts_becomes_the_level():
    assert (
        count(carrier(150, 20.2, np.where(clock(150) < 30, 45, 25)) + hiss(150), [20.2], snr_db=45).present[100:].all()
    )


@needs("level", _FAR_BELOW=0.0)
@needs("level", _CLEAR=0.0)
def test_a_faint_spur_is_not_a_tone_that_is_listed_far_stronger():
    assert count(carrier(600, 20.2, 5) + hiss(600), [20.2], snr_db=55).present.mean() < 0.1


@needs("level", _FAINTEST=1e-6)
def test_a_tone_that_fades_into_the_noise_ends():
    fades = [carrier(160, 20.2, 20 - clock(160) / 3) + hiss(160, seed) for seed in range(4)]
    assert sum(count(samples, [20.2]).present[75:].sum() for samples in fades) <= 2


@needs("level", _MOST_TRUST=0.0)
def test_track_gains_from_a_steady_phase():
    truth = (np.arange(3000) % 10 < 7)[:, None]
    samples = carrier(3000, 5.2, 8.5, truth.repeat(32), window=32) + hiss(3000, window=32)
    tracked, free = (wrong(count(samples, [5.2], 8.5, 32, phase=phase), truth) for phase in ("track", "free"))
    assert tracked < 0.9 * free


@needs("choice", _CROSSTALK=0.0)
def test_a_faint_product_of_a_tone_at_its_listed_level_is_no_tone():
    samples = carrier(30, 10, 60) + carrier(30, 20, 22) + hiss(30)
    assert wrong(count(samples, [10, 20], snr_db=60), [True, False]) == 0


@needs("choice", _NOT_NESTED=np.inf)
def test_an_order_that_was_only_assumed_is_given_up():
    tones = qlnum.Tones([10, 20, 30], np.full(3, level(25)), np.zeros(3), samp_rate=N)
    counts = count(carrier(30, 10, 25) + carrier(30, 30, 25) + hiss(30), tones)
    assert wrong(counts, [True, False, True]) <= 2


@needs("presence", _RATE_HORIZON=1.0)
def test_p_a_learns_that_a_tone_is_rare():
    assert count(hiss(500), BINS).p_a[250:].mean() < 2e-4


def test_p_a_is_small_on_a_strong_tone_but_never_under_what_real_air_allows():
    p_a = count(carrier(50, 20.2, 60) + hiss(50), [20.2]).p_a
    assert p_a.min() == 1e-6 and p_a.max() < 1e-3
