"""One burst is one event, with its edges where they were."""

from datetime import datetime, timedelta, timezone

import numpy as np
import pytest
from gnuradio import qlnum
from gnuradio.qlnum.model.options import Options
from support.air import N, allowed, carrier, clock, count, hiss, level
from support.feeding import Fed
from support.scenes import at_bins

TONES = qlnum.Tones([20.0], [level(30)], [2 * np.pi * 20 / N], samp_rate=N)
STARTS = 5.3 + 20.37 * np.arange(20)
ENDS = STARTS + np.linspace(5, 11, 20)
ON = ((clock(420)[:, None] >= STARTS) & (clock(420)[:, None] < ENDS)).any(axis=1)
SETTINGS = [{"phase": "free"}, {"min_duration": 4}, {"hold": 3}, {"phase": "stream"}, {"phase": "stream", "hold": 3}]


def edges_of(parts, **options):
    """Each edge, with how far back it lay when it was found."""
    engine, found = Fed(TONES, N, complex, Options(**options)), []
    for part in parts:
        decided = engine.pipeline.lists[0].next_window
        engine.push(part)
        found += [(edge, decided - edge.sample) for edge in engine.edges[len(found) :]]
    return found, engine


@pytest.mark.parametrize("options", SETTINGS, ids=str)
def test_nearly_all_edges_are_good_to_a_quarter_of_a_window(options):
    events = count(carrier(420, 20, 30, ON) + hiss(420), TONES, **options).events
    errors = abs(np.transpose([(event.start_s, event.start_s + event.duration_s) for event in events]) - [STARTS, ENDS])
    assert (errors > 0.25).sum() <= allowed(0.01, errors.size) and errors.max() < 0.5


def test_a_burst_that_ends_in_the_window_that_confirms_it_keeps_its_length_and_level():
    (event,) = count(carrier(20, 20, 40, abs(clock(20) - 10) < 1.7) + hiss(20), [20], min_duration=4).events
    assert event.duration_s == pytest.approx(3.4, abs=0.25)
    assert event.level_db == pytest.approx(20 * np.log10(level(40)), abs=0.7)


def test_an_event_has_its_frequency_level_and_snr():
    events = count(carrier(420, 20.3, 25, ON) + hiss(420), [20]).events
    errors = abs(np.array([event.freq_hz for event in events]) - 20.3)
    assert (errors > 0.04).sum() <= allowed(0.02, len(errors)) and errors.max() < 0.2
    np.testing.assert_allclose([event.level_db for event in events], 20 * np.log10(level(25)), atol=1.2)
    assert np.median([event.snr_db for event in events]) == pytest.approx(25, abs=2)
    assert max(event.p_false for event in events) < 1e-4


def test_an_event_of_noise_admits_that_it_may_be_false():
    events = count(hiss(20_000), [20], pfa=1e-3).events
    assert len(events) > 5 and np.median([event.p_false for event in events]) > 0.1


@pytest.mark.parametrize("options", SETTINGS, ids=str)
def test_edges_do_not_depend_on_the_cuts_and_come_within_the_stated_delay(options):
    samples = carrier(420, 20, 30, ON) + hiss(420)
    whole, _ = edges_of([samples], **options)
    cut, engine = edges_of(np.split(samples, np.cumsum(np.random.default_rng(1).integers(0, 200, 600))), **options)
    assert [(edge.on, edge.sample) for edge, _ in cut] == [(edge.on, edge.sample) for edge, _ in whole]
    assert 0 < max(delay for _, delay in cut) <= engine.settings.longest_delay


def test_a_tone_that_is_on_at_the_end_has_its_event_and_the_time_of_its_start():
    engine, noon = Fed(TONES, N), datetime(2026, 1, 1, 12, tzinfo=timezone.utc)
    engine.pipeline.set_time(2 * N, noon)
    engine.push(carrier(30, 20, 40, clock(30) >= 12) + hiss(30))
    engine.finish()
    event = engine.edges[-1].event
    assert (
        event.duration_s == pytest.approx(18, abs=0.1)
        and abs(event.utc - noon - timedelta(seconds=10)).total_seconds() < 0.1
    )


@pytest.mark.parametrize(("bins", "options"), [([20], {"pfa": 1e-3}), ([20, -30], {}), ([20], {"min_duration": 3})])
def test_a_change_keeps_a_drifted_tone_and_its_event(bins, options):
    samples, engine = (
        carrier(200, 20 + 0.03 * clock(200), 25) + hiss(200),
        Fed(at_bins([20], N), N, complex, Options("track")),
    )
    engine.push(samples[: 150 * N])
    engine.change(at_bins(bins, N), Options("track", **options))
    assert engine.push(samples[150 * N :]).present[:, 0].all()
    engine.finish()
    assert [edge.on for edge in engine.edges] == [True, False]


@pytest.mark.parametrize(
    ("freqs", "options", "window"),
    [
        ([1000], {}, 256),
        ([1000, 1010], {}, 1600),
        ([1000], {"min_duration": 0.2}, 400),
        ([1000], {"tolerance": 5}, 800),
    ],
)
def test_the_window_follows_from_the_list_and_the_facts(freqs, options, window):
    assert qlnum.count(np.zeros(0), qlnum.Tones(freqs, samp_rate=8000), **options).window == window
