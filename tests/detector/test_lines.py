"""Finding lines, and giving each to its tone or to none."""

import os
import subprocess
import sys
from pathlib import Path
from unittest import mock

import numpy as np
from gnuradio.qlnum.detector import lines
from gnuradio.qlnum.dsp.compiled import IS_COMPILED
from support.air import N, carrier, clock, count, hiss, keyed, needs, wrong


@needs("lines", _ROUNDS=1)
def test_weak_tones_are_found_between_mistuned_ones_60_db_stronger():
    bins = 10.2 + 5.3 * np.arange(4)
    clean, truth = keyed(150, bins + np.array([0.2, 0, -0.3, 0]), [80, 20, 80, 20], dwell=4)
    assert wrong(count(clean + hiss(150), bins), truth) <= 1


def test_a_weak_tone_beside_a_very_strong_one_is_found_as_soon_as_loud_noise_stops():
    loud = clock(12) < 10
    samples = carrier(12, 10.4, 80) + carrier(12, 35.5, 20, ~loud) + hiss(12) * np.where(loud, 300, 1)
    assert count(samples, [10.2, 35.5]).present[10:].all()


@needs("lines", _STALE_FLOOR=np.inf)
def test_a_strong_line_is_taken_out_further_once_its_leakage_no_longer_lifts_the_floor():
    samples = carrier(5, 10.4, 65) + carrier(5, 50.5, 20) + hiss(5)
    assert count(samples, [10.2, 50.5]).present.all()


@needs("lines", _SWEEPS=0)
def test_two_strong_lines_side_by_side_are_fitted_together():
    clean, truth = keyed(100, [20.2, 22.0, 25.5], [60, 60, 20], dwell=4)
    assert wrong(count(clean + hiss(100), [20.1, 22.1, 25.5]), truth) <= 2


def searches_for_peaks(windows):
    """How many it takes to find three steady tones. Only calls in plain Python can be counted."""
    bins = [-30.3, 10.2, 40.4]
    with mock.patch.object(lines, "_find_peaks", wraps=lines._find_peaks) as find_peaks:
        assert count(sum(carrier(windows, place, 30) for place in bins) + hiss(windows), bins).present.all()
    return find_peaks.call_count


@needs("lines", _SAME_POWER=1.0)
def test_lines_that_last_are_recalled_and_not_sought_again(monkeypatch):
    if IS_COMPILED:
        monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
        monkeypatch.setenv("PYTHONPATH", os.pathsep.join(map(str, Path(__file__).parents[:2])))
        program = "import test_lines; print(test_lines.searches_for_peaks(40))"
        searches = int(subprocess.check_output([sys.executable, "-c", program]))
    else:
        searches = searches_for_peaks(40)
    assert 40 <= searches <= 50  # without recall, each window takes a second search, under the lines


@needs("chart", _ON_DC=np.inf)
def test_a_dc_spike_that_jumps_about_hides_no_tone():
    clean, truth = keyed(150, [0.9], 20)
    spike = 30 * np.random.default_rng(1).normal(size=150).repeat(N)
    assert wrong(count(clean + spike + hiss(150), [0.9]), truth) <= 1


@needs("association", _OFF_DC=np.inf)
def test_a_dc_spike_within_the_tolerance_is_no_tone():
    assert not count(carrier(50, 0, 30) + hiss(50), [0.4]).present.any()
    assert count(carrier(50, 0.4, 30) + hiss(50), [0.4]).present.all()


@needs("lines", _ABOVE_DC=0.0)
def test_a_real_tone_near_0_hz_does_not_slide_into_the_unused_cell():
    clean, truth = keyed(3000, [0.7], 20, window=32)
    assert wrong(count(clean.real * np.sqrt(2) + hiss(3000, iq=False, window=32), [0.7], window=32), truth) <= 8


@needs("association", TOLERANCE_EDGE=9.0, _LEAST_SHARE=1.0)
def test_a_line_counts_within_the_tolerance_and_not_beyond_twice_it():
    for tolerance in (0.1, 0.5, 2.0, "2.5%"):
        bins = 0.5 if isinstance(tolerance, str) else tolerance
        near, far = (carrier(30, 20 + times * bins, 35) + hiss(30) for times in (0.98, -2.02))
        assert count(near, [20], tolerance=tolerance).present.all()
        assert not count(far, [20], tolerance=tolerance).present.any()


@needs("association", _LEAST_SHARE=1.0)
def test_a_faint_spur_just_beyond_the_tolerance_seldom_counts():
    found = [
        count(carrier(20, 20.68, 11, clock(20) >= 17) + hiss(20, seed), [20]).present[17:].any() for seed in range(40)
    ]
    assert np.mean(found) < 0.4


@needs("association", _VAGUE=0.0)
def test_a_tolerance_finer_than_a_weak_line_can_be_measured_loses_no_tone():
    starts = np.arange(600) % 6 == 5
    samples = carrier(600, 20, 14, starts.repeat(N)) + hiss(600)
    assert count(samples, [20], tolerance=0.03).present[starts].mean() > 0.9


@needs("association", _KEYED=9.0)
def test_tones_keyed_within_the_window_do_not_light_their_neighbours():
    bins = 17.4 + np.array([0, 1.83, 3.88, 6.1])
    on = np.cumsum(np.random.default_rng(1).random((4, 700 * N)) < 1 / (3 * N), axis=1) % 2 == 1
    samples = sum(carrier(700, place, 30, gate) for place, gate in zip(bins, on, strict=True)) + hiss(700)
    assert (count(samples, bins).present & ~on.reshape(4, -1, N).any(axis=2).T).sum() <= 3


@needs("association", _SKIRT=1e-12)
def test_what_a_strong_keyed_line_leaves_beside_it_is_noise_to_its_neighbours():
    on = (clock(150) + 0.3) % 3.37 < 2
    assert count(carrier(150, 20.2, 45, on) + hiss(150), [18.1, 20.2, 22.3]).present[:, ::2].sum() <= 3


@needs("association", _FLUTTER=0.0)
def test_a_fluttering_tone_does_not_light_its_neighbours():
    walk = np.cumsum(np.random.default_rng(1).normal(0, 0.05, 400 * N))
    assert count(carrier(400, 20.2, 40, phase=walk) + hiss(400), [18.3, 20.2, 22.1]).present[:, ::2].sum() <= 15


def test_an_unlisted_carrier_keyed_within_the_window_lights_no_tone():
    on = (clock(600) + 0.3) % 3.37 < 2
    assert count(carrier(600, 20.2, 32, on) + hiss(600), [18.6, 21.9]).present.sum() <= 25


@needs("association", _IMPURITY=0.0)
def test_a_very_strong_tones_own_faint_sideband_is_no_neighbour():
    samples = carrier(60, 20, 75) + carrier(60, 21.2, 20) + hiss(60)
    assert not count(samples, [20, 21.2]).present[:, 1].any()


@needs("association", _INCUMBENT=0.0)
def test_a_line_that_wanders_towards_a_neighbour_stays_with_its_tone():
    place = 20 + 0.29 * np.minimum(clock(200) / 20, 1)
    assert count(carrier(200, place, 18) + hiss(200), [20, 20.7], max_count=1).present[:, 1].sum() <= 4


@needs("back_end", _MISTUNED_REACH=0.0)
def test_a_line_beside_an_absent_tone_is_a_misfit_unless_it_is_faint():
    beside = carrier(30, 41.1, 40) + hiss(30)
    alone, faint = (count(beside + carrier(30, 10, snr), [10, 40]) for snr in (-99, 60))
    assert not alone.present.any() and (alone.p_a >= 0.5).all()
    assert (faint.count == 1).all() and (faint.p_a[1:] < 0.01).all()
