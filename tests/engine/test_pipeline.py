"""Several lists, what is wanted, and what happens at a given sample."""

from dataclasses import replace
from datetime import datetime, timedelta, timezone

import numpy as np
import pytest
from gnuradio import qlnum
from gnuradio.qlnum.engine.pipeline import Pipeline
from gnuradio.qlnum.engine.settings import Settings
from gnuradio.qlnum.engine.wanted import Wanted
from gnuradio.qlnum.model.rf import RfTones

RATE, N = 8000, 200
NOON = datetime(2026, 1, 1, 12, tzinfo=timezone.utc)
ZVEI = [(0, 0.3), *((freq, 0.07) for freq in (1060, 1160, 1270, 1400, 1530)), (0, 1)]
SELCAL = [(0, 0.5), ((312.6, 346.7), 1), (0, 0.2), ((384.6, 426.6), 1), (0, 2)]


def sent(parts, iq=False):
    """Each part is (Hz or several, seconds); 0 Hz is silence."""
    pieces = []
    for freqs, seconds in parts:
        time = np.arange(round(seconds * RATE)) / RATE
        pieces.append(sum(np.exp(2j * np.pi * freq * time) * bool(freq) for freq in np.atleast_1d(freqs)))
    samples = np.concatenate(pieces)
    samples += np.random.default_rng(0).normal(0, 0.05, 2 * len(samples)).view(complex)
    return samples if iq else samples.real


def listed(*names):
    return [Settings.of(qlnum.read_tones(name, RATE), None, float) for name in names]


def fed(pipeline, samples, size):
    """For each list, all that it has heard."""
    pushes = [pipeline.push(part) for part in np.split(samples, range(size, len(samples), size))]
    return list(zip(*pushes, pipeline.finish(), strict=True))


def calls(heard):
    return [found.call for each in heard for found in each.found]


@pytest.mark.parametrize("size", [333, 10**6])
def test_each_list_has_its_own_windows_and_only_one_reports_a_call_that_two_hear(size):
    names, samples = ("ctcss", "zvei1", "zvei2"), sent(ZVEI)
    heard = fed(Pipeline(listed(*names), Wanted(calls=True)), samples, size)
    alone = [qlnum.count(samples, qlnum.read_tones(name, RATE)) for name in names]
    for own, expected in zip(heard, alone, strict=True):
        assert np.array_equal(np.concatenate([each.counts.present for each in own]), expected.present)
    assert [[call.code for call in each.calls] for each in alone] == [[], ["12345"], ["12345"]]
    assert [[call.code for call in calls(own)] for own in heard] == [[], ["12345"], []]


def test_what_is_not_wanted_is_not_there():
    (heard,) = Pipeline(listed("zvei1"), Wanted()).finish(sent(ZVEI))
    counts = heard.counts
    assert counts.count.max() == 1 and np.isnan(counts.p_a).all()
    assert not (counts.amplitude.size or counts.freq_hz.size or heard.edges or heard.found)


def test_where_only_calls_are_wanted_a_list_that_makes_them_builds_no_rule():
    def refuse():
        raise AssertionError("the rule was built")

    settings = replace(*listed("zvei1"), build_rule=refuse)
    heard = Pipeline([settings], Wanted(events=True, calls=True, only_calls=True)).finish(sent(ZVEI))
    assert [call.code for call in calls(heard)] == ["12345"] and not heard[0].edges


@pytest.mark.parametrize("size", [333, 10**6])
def test_a_squelchs_edges_and_calls_have_the_time_however_the_stream_is_cut(size):
    pipeline = Pipeline(listed("ctcss", "zvei1"), Wanted(events=True, squelch=True, calls=True))
    pipeline.set_time(RATE // 10, NOON)
    tones, codes = fed(pipeline, sent([*ZVEI, (100, 1.5)]), size)
    dated = [edge.event for each in tones for edge in (*each.edges, *each.squelch_edges)] + calls(codes)
    assert len(dated) == 5
    for each in dated:
        assert abs(each.utc - NOON - timedelta(seconds=each.start_s - 0.1)) < timedelta(milliseconds=1)


@pytest.mark.parametrize("size", [70, 10**6])
@pytest.mark.parametrize(("past", "window"), [(0, 20), (N // 2 - 1, 20), (N // 2, 21)])
def test_a_retune_holds_from_the_nearest_window_and_tones_at_rf_stay_put(size, past, window):
    tones, sample = RfTones(qlnum.Tones([1000], samp_rate=RATE), 1e6), 20 * N + past
    pipeline = Pipeline([Settings.of(tones, N)], Wanted())
    pipeline.mark_break(sample, 500, 1e6 + 500)
    (heard,) = fed(pipeline, sent([(1000, sample / RATE), (500, 0.5)], iq=True), size)
    batches = [batch for each in heard for batch in each.batches]
    assert next(first for settings, first, _ in batches if settings.tones.freqs[0] == 500) == window
    assert np.concatenate([counts.count for *_, counts in batches])[window + 2 :].all()


def test_calls_that_are_begun_within_a_window_have_their_true_time():
    samples, pipeline = sent(SELCAL), Pipeline(listed("selcal"), Wanted())
    pipeline.push(samples[: pipeline.missing - 1])
    pipeline.begin_calls()
    (call,) = calls(pipeline.finish(samples[pipeline.lists[0].leftover :]))
    assert [call] == qlnum.count(samples, qlnum.read_tones("selcal", RATE)).calls


def test_silence_completes_each_lists_last_window_where_the_signal_has_dropped():
    lists = [Settings.of(qlnum.Tones([1000], samp_rate=RATE), window, float) for window in (100, 300)]
    heard = Pipeline(lists, Wanted()).finish(sent([(1000, 400 / RATE)]), has_dropped=True)
    assert [(len(each.counts.count), each.silence) for each in heard] == [(4, 0), (2, 200)]
