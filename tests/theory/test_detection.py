"""What `free` finds, against closed forms, an ideal detector and the engine."""

import numpy as np
import pytest
from gnuradio import qlnum
from gnuradio.qlnum.detector.plan import new_plan
from gnuradio.qlnum.model.checks import InputError
from gnuradio.qlnum.theory import detection as model
from gnuradio.qlnum.theory.detection_trials import run_trials
from scipy import stats
from support.predictions import agrees

TONES = qlnum.Tones([1000, 1730, 2500], samp_rate=8000)
CALIBRATION_DB = 0.75  # how far the formula may be from the engine


@pytest.mark.parametrize(("dtype", "window_snr"), [(complex, 20), (float, 10)])
def test_one_window_is_the_noncentral_f_test(dtype, window_snr):
    cells = 2 * model.FLOOR_CELLS
    expected = stats.ncf.sf(stats.f.isf(1e-3, 2, cells), 2, cells, 2 * window_snr * 10 ** (-model.SEARCH_LOSS_DB / 10))
    assert qlnum.detection(TONES, 200, -10, dtype, pfa=1e-3).p_detect == pytest.approx(expected, rel=1e-5)


def test_a_burst_is_a_non_coherent_sum_over_its_windows():
    rng, trials, windows, cells = np.random.default_rng(0), 50_000, 7, 7 * model.FLOOR_CELLS
    snr = 200 * 10 ** ((-19 - model.SEARCH_LOSS_DB - model.SUMMING_LOSS_DB) / 10) * (6 - 1 / 3) / windows
    lines = np.sqrt(snr) + rng.normal(0, 0.5**0.5, (trials, 2 * windows)).view(complex)
    ratio = np.mean(np.abs(lines) ** 2, axis=1) / rng.gamma(cells, 1 / cells, trials)
    found = np.mean(ratio > stats.f.isf(1e-4 / windows, 2 * windows, 2 * cells))
    assert 0.2 < found < 0.8
    assert agrees(found, trials, qlnum.detection(TONES, 200, -19, complex, min_duration=0.15).p_detect)


@pytest.mark.parametrize(("factor", "is_summed"), [(0.999, False), (1.001, True)])
def test_summing_sets_in_where_the_detectors_does(factor, is_summed):
    rule = model.FreeRule.checked(TONES, 200, float, min_duration=factor * model.LEAST_DURATION * 0.025)
    assert (new_plan(TONES, 200, False, rule.options).rules[0].span > 1) == is_summed


def test_without_a_tone_only_false_alarms_are_left():
    result = qlnum.detection(TONES, 200, -150, pfa=0.01)
    assert result == pytest.approx((0.01, 0.99, 1 - 0.99**3, 3 * 0.01 * 40 * 3600))


@pytest.mark.parametrize("target", [0.4, 1e-3, 1e-200])
@pytest.mark.parametrize("options", [{}, {"pfa": 1e-30, "tolerance": "5%"}, {"pfa": 0.5}, {"min_duration": 0.01}])
def test_the_inverses_invert(target, options):
    snr_db = qlnum.required_detection_snr(TONES, 200, target=target, **options)
    assert qlnum.detection(TONES, 200, snr_db, **options).p_miss == pytest.approx(target, rel=1e-6, abs=0)
    options = {key: value for key, value in options.items() if key != "min_duration"}
    seconds = qlnum.required_duration(TONES, 200, -20, target=target, **options)
    assert qlnum.detection(TONES, 200, -20, min_duration=seconds, **options).p_miss <= target * (1 + 1e-6)
    assert qlnum.detection(TONES, 200, -20, min_duration=0.99 * seconds, **options).p_miss > target or seconds == 0.025


def test_the_ends_of_the_duration():
    assert qlnum.required_duration(TONES, 200, 200, target=1e-3) == 0.025
    assert qlnum.required_duration(TONES, 200, -60, target=1e-3) is None


def test_a_lists_facts_count_and_an_option_wins():
    listed = qlnum.read_tones("dtmf", samp_rate=8000)
    bare = qlnum.Tones(listed.freqs, samp_rate=8000)
    facts = {"min_duration": listed.facts.min_duration, "tolerance": max(listed.facts.tolerances)}
    assert qlnum.detection(listed, 400, -8) == qlnum.detection(bare, 400, -8, **facts)
    assert qlnum.detection(listed, 400, -8, min_duration=0).p_miss > qlnum.detection(bare, 400, -8).p_miss
    chosen = qlnum.count(np.zeros(0), listed).window
    assert qlnum.detection(listed, None, -8) == qlnum.detection(listed, chosen, -8)


@pytest.mark.parametrize(
    ("dtype", "window", "options"),
    [
        (float, 200, {"pfa": 1e-2}),
        (complex, 256, {"pfa": 1e-4}),
        (float, 200, {"pfa": 1e-4, "min_duration": 0.025}),
        (complex, 200, {"pfa": 1e-4, "min_duration": 0.06}),
        (float, 200, {"pfa": 1e-4, "min_duration": 0.1}),
        (complex, 64, {"pfa": 1e-8, "min_duration": 0.064}),
    ],
)
@pytest.mark.parametrize("target", [0.4, 0.03])
def test_the_engine_does_as_predicted(dtype, window, options, target):
    rule = model.FreeRule.checked(TONES, window, dtype, **options)
    snr_db = qlnum.required_detection_snr(TONES, window, dtype, target=target, **options)
    miss, false_alarm, _ = run_trials(rule, snr_db, trials=1000)
    assert rule.miss(snr_db + CALIBRATION_DB) < miss.high and miss.low < rule.miss(snr_db - CALIBRATION_DB)
    assert false_alarm.low < 1.5 * options["pfa"]
    assert rule.duration or false_alarm.high > options["pfa"] / 2  # with a duration, `pfa` is only a bound


@pytest.mark.parametrize("listed", ["dtmf", "selcal"])
def test_the_trials_sound_a_lists_tones_as_its_facts_say(listed):
    rule = model.FreeRule.checked(qlnum.read_tones(listed, samp_rate=8000), None, float)
    assert run_trials(rule, 10, trials=20).miss.value == 0
    assert run_trials(rule, -50, trials=20).miss.value > 0.9


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (([697], 200, 0), {}, "qlnum.Tones"),
        ((TONES, 1, 0), {}, "window is 1"),
        ((TONES, 200, np.nan), {}, "snr_db is nan"),
        ((TONES, 200, 0), {"pfa": 0}, "pfa is 0"),
        ((TONES, 200, 0), {"min_duration": 1e9}, "lengthen the window"),
    ],
)
def test_bad_arguments_are_named(arguments, options, message):
    with pytest.raises(InputError, match=message):
        qlnum.detection(*arguments, **options)
