"""Tones about a bin apart or less."""

import numpy as np
from gnuradio.qlnum.dsp.compiled import column
from gnuradio.qlnum.engine.stream import Engine
from gnuradio.qlnum.model.options import Options
from support.air import N, carrier, clock, count, hiss, keyed, level, needs, wrong
from support.scenes import at_bins


@needs("crowd", resolve=lambda *_: False)
@needs("forecast", _USELESS=-1.0)
def test_any_of_six_tones_under_a_bin_apart_are_told_apart():
    bins = 10.2 + 0.65 * np.arange(6)
    clean, truth = keyed(400, bins, 25, dwell=20)
    assert wrong(count(clean + hiss(400), bins), truth) <= 5


@needs("crowd", _FREE_COST=1e6)
def test_one_mistuned_tone_in_a_crowd_is_not_split_into_its_neighbours():
    bins = 10.2 + 0.7 * np.arange(6)
    assert wrong(count(carrier(60, bins[2] + 0.2, 35) + hiss(60), bins), np.arange(6) == 2) == 0


def test_one_tone_keyed_within_the_window_is_not_split_into_its_neighbours():
    bins, on = 10.2 + 0.7 * np.arange(7), (clock(200) + 0.3) % 7.37 < 4
    assert np.delete(count(carrier(200, bins[3], 27, on) + hiss(200), bins).present, 3, 1).any(axis=1).sum() <= 8


@needs("stages", _CROWDED_DOUBT=9.0)
def test_the_tones_of_a_comb_do_not_pull_each_other_off_tune():
    bins = np.arange(60) - 29.85
    clean, truth = keyed(60, bins, 19)
    assert (count(clean + hiss(60), bins).present != truth).sum() <= 5


def test_two_tones_that_look_like_one_line_stay_two():
    bins = 10.2 + 0.5 * np.arange(3)
    clean, truth = keyed(500, bins, 24, dwell=2)
    assert wrong(count(clean + hiss(500), bins), truth) <= 12


@needs("crowd", _KNOWN_TO=np.inf)
def test_a_line_midway_between_two_tones_is_rather_both_than_one_mistuned():
    bins, on = [10.2, 10.7], np.arange(150) % 3 == 2
    in_phase = sum(np.exp(2j * np.pi * place * (clock(150) % 1 - 0.5)) for place in bins)
    assert wrong(count(level(20) * in_phase * on.repeat(N) + hiss(150), bins), on[:, None]) <= on.sum() / 2


@needs("choice", _rival=lambda *_: 0.0)
def test_max_count_keeps_the_strongest():
    samples = carrier(20, 10, 25) + carrier(20, 20, 35) + carrier(20, 30, 30) + hiss(20)
    assert wrong(count(samples, [10, 20, 30], max_count=2), [False, True, True]) == 0


def test_how_the_stream_is_cut_does_not_matter_to_a_crowded_list_under_track():
    bins = 10.2 + 0.6 * np.arange(20)
    samples = keyed(300, bins + 0.05, 22)[0] + hiss(300)
    whole, engine = count(samples, bins, phase="track"), Engine(at_bins(bins, N), N, complex, Options("track"))
    parts = [engine.push(part) for part in np.split(samples, np.cumsum(np.random.default_rng(2).integers(0, 900, 70)))]
    assert np.array_equal(np.concatenate([part.present for part in parts]), whole.present)
    assert np.array_equal(np.concatenate([part.p_a for part in parts]), whole.p_a)


@needs("stages", _carry_forecasts=lambda *_: None)
def test_a_change_of_settings_keeps_the_forecasts():
    bins = 10.2 + 0.65 * np.arange(6)
    clean, truth = keyed(400, bins, 25, dwell=20)
    engine, present = Engine(at_bins(bins, N), N, complex), []
    for part in np.split(clean + hiss(400), 100):
        engine.apply(engine.prepare(engine.tones, Options()))
        present.append(engine.push(part).present)
    assert (np.concatenate(present) != truth).any(axis=1).sum() <= 5


@needs("stages", forget_forecast_phases=lambda back: None)
def test_a_new_tone_that_moves_the_cut_of_the_spectrum_spoils_no_forecast():
    bins = [10.2, 10.9]
    before, after = np.split(sum(carrier(22, place, 30) for place in bins) + hiss(22), [20 * N])
    engine = Engine(at_bins(bins, N), N, complex)
    engine.push(before)
    engine.apply(engine.prepare(at_bins([*bins, -28.4], N), Options()))
    engine.push(after)
    assert column(engine.settings.rule.back.forecasts, "miss")[:2].max() < 0.05


@needs("stages", forget_forecast_phases=lambda back: None)
def test_a_break_in_the_stream_spoils_no_forecast():
    bins = [10.2, 10.9]
    before, after = np.split(sum(carrier(22, place, 30) for place in bins) + hiss(22), [20 * N])
    engine = Engine(at_bins(bins, N), N, complex)
    engine.push(before)
    engine.mark_break()
    engine.push(-after)
    assert column(engine.settings.rule.back.forecasts, "miss").max() < 0.05


def test_a_tone_that_gains_a_close_neighbour_is_held_as_tightly_as_if_it_had_always_had_one():
    grown, fresh = (Engine(at_bins(bins, N), N, complex) for bins in ([10.2], [10.2, 10.9]))
    grown.push(carrier(5, 10.2, 30) + hiss(5))
    grown.apply(grown.prepare(fresh.tones, Options()))
    looseness = [column(engine.settings.rule.back.tunings, "looseness").tolist() for engine in (grown, fresh)]
    assert looseness[0] == looseness[1] and max(looseness[0]) < 1
