"""The floor under the tones: steps, colour, clutter and clicks."""

import numpy as np
from scipy import signal
from support.air import N, carrier, clock, count, hiss, keyed, level, needs, wrong

BINS = [-40.3, -11.6, 20.2, 45.4]


@needs("cfar", _HORIZON=1.0)
def test_a_steady_floor_is_averaged_so_that_a_weak_start_is_found_at_once():
    starts = np.arange(600) % 6 == 5
    samples = hiss(600) + sum(carrier(600, place, 12, starts.repeat(N)) for place in BINS)
    assert count(samples, BINS).present[starts].mean() > 0.83


@needs("cfar", _LEAST_CHANGE=np.inf)
def test_pfa_holds_in_the_window_after_a_small_step_of_the_whole_band():
    gain = np.where(np.arange(1500) % 12 == 11, 1.4, 1).repeat(N)
    assert count(hiss(1500) * gain, BINS, pfa=1e-2).present[11::12].mean() < 0.02


@needs("cfar", _has_moved=lambda floor: False)
def test_pfa_holds_when_noise_rises_around_one_tone_alone():
    window, bursts = 2048, np.arange(300) % 20 >= 17
    narrow = np.fft.ifft(np.fft.fft(hiss(300, 1, window=window)) * (np.abs(np.fft.fftfreq(300 * window)) < 11 / window))
    samples = hiss(300, window=window) + 2.5 * narrow * bursts.repeat(window)
    assert count(samples, [0.9], window=window, pfa=1e-2).present[bursts].sum() <= 2


@needs("cfar", _CENSOR=1e9, _CENSORED_MEAN=1.0)
def test_weak_carriers_among_the_reference_cells_do_not_lift_the_floor():
    samples = hiss(100) + carrier(100, 25, 11.5) + carrier(100, 14, 11.5)
    assert np.median(count(samples, [20.2]).sigma) < 1.3


@needs("cfar", _HISTORY=1e9)
def test_tones_that_fill_the_band_all_at_once_are_sought_against_the_past_floor():
    bins, on = np.arange(1.7, 23, 1.7), np.arange(20) >= 15
    clean = sum(carrier(20, place, 40, on.repeat(48), place**2, 48) for place in bins).real * np.sqrt(2)
    assert wrong(count(clean + hiss(20, iq=False, window=48), bins, window=48), on[:, None]) == 0


def test_tones_that_fill_a_short_window_are_not_taken_for_its_floor():
    clean, truth = keyed(1000, [2.4, 5.3], 20, window=16)
    assert wrong(count(clean.real * np.sqrt(2) + hiss(1000, iq=False, window=16), [2.4, 5.3], window=16), truth) <= 10


@needs("cfar", _PACKED=1e9)
def test_a_packed_list_has_its_floor_measured_between_its_tones():
    spectrum = np.fft.fft(hiss(30)) * np.where(np.abs(np.fft.fftfreq(30 * N)) < 24 / N, 5, 1)
    assert count(np.fft.ifft(spectrum), np.arange(-25, 26) * 1.7 + 0.8).present[3:, 18:-18].mean() < 0.01


@needs("cfar", _AGREES=np.inf)
def test_the_quiet_beyond_a_band_of_noise_is_not_taken_for_the_floor_within_it():
    spectrum = np.fft.fft(hiss(40)) * np.where(np.abs(np.fft.fftfreq(40 * N)) < 24 / N, 50, 1)
    assert count(np.fft.ifft(spectrum), np.arange(-20, 20, 1.7) + 0.3).present[3:].mean() < 0.08


@needs("cfar", _AGREES=0.0)
def test_a_packed_list_that_is_all_on_from_the_start_is_not_taken_for_noise():
    bins = np.arange(-20, 20, 2.3) + 0.3
    samples = sum(carrier(5, place, 25, phase=place**2) for place in bins) + hiss(5)
    assert count(samples, bins).present.all()


@needs("cfar", _ONE_NEIGHBOURHOOD=0)
def test_tones_that_fill_a_short_window_are_found_when_they_take_the_place_of_loud_noise():
    bins, loud = [2.4, 5.3], clock(80, 16) < 30
    clean = sum(carrier(80, place, 40, ~loud, window=16) for place in bins).real * np.sqrt(2)
    samples = clean + hiss(80, iq=False, window=16) * np.where(loud, 100, 1)
    assert count(samples, bins, window=16).present[50:].all()


@needs("cfar", _UNREST_LOSS=0.0)
def test_a_floor_that_never_rests_is_trusted_less():
    rng = np.random.default_rng(1)
    cells = hiss(600).reshape(600, N) * np.exp(0.45 * rng.normal(size=(600, N)) + rng.normal(size=(600, 1)))
    assert count(np.fft.ifft(cells).ravel(), [-40, -11, 20, 45]).present.sum() <= 12


@needs("colour", _PLAIN=1e9)
def test_pfa_holds_on_a_resonance():
    resonant = signal.lfilter([1], [1, -0.9 * np.exp(2j * np.pi * 20.2 / N)], hiss(1000))
    assert count(resonant, [20.2], pfa=1e-2).present[50:].mean() < 0.025


@needs("colour", _PLAIN=1e9)
def test_a_weak_tone_is_found_in_a_dip_of_the_noise():
    turn = np.exp(2j * np.pi * 20.2 / N)
    notched = signal.lfilter([1, -0.96 * turn], [1, -0.85 * turn], hiss(600))
    starts = (np.arange(600) % 20 == 19) & (np.arange(600) > 100)
    assert count(notched + carrier(600, 20.2, 7, starts.repeat(N)), [20.2]).present[starts].mean() > 0.6


@needs("colour", forget_dip=lambda colour: None)
def test_new_noise_that_fills_a_dip_is_no_tone():
    turn = np.exp(2j * np.pi * 20.2 / N)
    notched = signal.lfilter([1, -0.96 * turn], [1, -0.85 * turn], hiss(400))
    assert count(notched + 10 * hiss(400, 1) * (clock(400) >= 300), [20.2]).present.sum() <= 1


@needs("clicks", _LONGEST=0.0)
def test_clicks_hide_no_tone():
    clean, truth = keyed(150, BINS, 20)
    samples = clean + hiss(150)
    samples[77 :: 3 * N + 5] += 100
    assert wrong(count(samples, BINS), truth) == 0


@needs("clicks", _CLICK_IQ=-22.0)
def test_the_peaks_of_many_tones_in_phase_are_no_clicks():
    bins = 3.3 * np.arange(1, 41)
    samples = sum(carrier(3, place, 40, window=512) for place in bins) + hiss(3, window=512)
    np.testing.assert_allclose(count(samples, bins, window=512).amplitude, level(40, 512), rtol=0.1)


@needs("sidebands", _STANDS_OUT=np.inf)
def test_a_carrier_keyed_faster_than_the_window_is_not_hidden_by_its_sidebands():
    rng, truth = np.random.default_rng(4), np.arange(120)[:, None] >= 30
    pulses = np.repeat(rng.random(120 * 8) < 0.5, N // 8) & truth.repeat(N)
    phases = rng.uniform(0, 7, 120 * 8 + 1)[np.cumsum(np.diff(pulses, prepend=False))]
    assert wrong(count(carrier(120, 20.2, 45, pulses, phases) + hiss(120), [20.2]), truth) <= 12


@needs("sidebands", _PEAKED=0.0)
def test_foreign_lines_on_either_side_of_a_tone_are_not_its_sidebands():
    on = (clock(300) + 0.3) % 9.37 < 4
    assert not count(carrier(300, 13.5, 43, on) + carrier(300, 23.4, 45, on) + hiss(300), [20.2]).present.any()
