"""`Stream`: `count` in chunks."""

import dataclasses
import warnings

import numpy as np
import pytest
from gnuradio import qlnum
from support.transmitters import KEYS, tones

RATE = 8000
DTMF = qlnum.read_tones("dtmf", RATE)


def dialled():
    """The last key is still held at the end."""
    time = np.arange(2 * RATE) / RATE
    keys = (tones(KEYS[key], 0.2, start, 0.2)(time) for key, start in zip("159", (0.3, 0.9, 1.85), strict=True))
    return (sum(keys) + np.random.default_rng(0).normal(0, 0.01, len(time))).astype(np.float32)


@pytest.mark.parametrize("size", [1, 107, 1000, 10**6])
def test_any_cut_gives_what_count_does(size):
    samples, stream, buffer, results = dialled(), qlnum.Stream(DTMF, dtype=float), np.empty(size, np.float32), []
    for chunk in np.split(samples, range(size, len(samples), size)):
        buffer[: len(chunk)] = chunk  # as a sound card reuses its own
        results.append(stream.push(buffer[: len(chunk)]))
    results.append(stream.finish())
    whole = qlnum.count(samples, DTMF)
    for column, values in whole.table().items():
        joined = np.concatenate([result.table()[column] for result in results if len(result.count)])
        assert joined.tolist() == (pytest.approx(values.tolist()) if column == "p_a" else values.tolist())
    events = sorted((event.sample, event.samples, event.tone) for result in results for event in result.events)
    assert len(events) == 6 and events == sorted((event.sample, event.samples, event.tone) for event in whole.events)
    assert {event.tone for event in results[-1].events} == {"852", "1477"}


def test_results_have_times_and_names_and_are_columns():
    stream = qlnum.Stream(DTMF, 100, float)
    stream.push(dialled()[:6050, None])
    result = stream.push(dialled()[6050:12_000])
    table = result.table()
    assert result.names == DTMF.names and result.time_s.tolist() == [n / 80 for n in range(60, 120)]
    assert {len(column) for column in table.values()} == {60}
    assert [table[column][20] for column in ("time_s", "count", "tones", "status")] == [1.0, 2, "770|1336", "ok"]
    assert dataclasses.asdict(result.events[0])["start_s"] == pytest.approx(0.9, abs=0.01)
    assert {len(column) for column in stream.finish().table().values()} == {0}


def test_the_near_misses_come_at_the_end():
    stream = qlnum.Stream(DTMF, 100, float, min_duration=0.6)
    assert not stream.push(dialled()).events
    assert stream.finish().near_misses == qlnum.count(dialled(), DTMF, 100, min_duration=0.6).near_misses != {}


def test_mistakes_are_named():
    with pytest.raises(qlnum.InputError, match="frombuffer"):
        qlnum.Stream(DTMF, dtype=float).push(bytes(100))
    with pytest.raises(qlnum.InputError, match="dtype=complex"):
        qlnum.Stream(DTMF, dtype=float).push(np.ones(100, complex))
    with pytest.raises(qlnum.InputError, match="'pfaa' is unknown"):
        qlnum.Stream(DTMF, pfaa=0.1)
    stream = qlnum.Stream(DTMF)
    with pytest.warns(UserWarning, match="dtype=float") as caught:
        stream.push(np.ones(10))
        stream.push(np.ones(10))
    assert [warning.filename for warning in caught] == [__file__]
    stream.finish()
    with pytest.raises(qlnum.InputError, match="finished"):
        stream.push([])


def test_a_tolerance_in_per_cent_of_an_rf_tone_is_warned_of_once(tmp_path):
    (path := tmp_path / "rf.csv").write_text("freq_hz\n433.921M\n")
    listed, samples = qlnum.read_tones(path, RATE, center=433.92e6), dialled().astype(complex)
    stream = qlnum.Stream(listed, tolerance="1%")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        qlnum.count(samples, listed, tolerance="1%")
        qlnum.count(samples, listed, tolerance=10)
        stream.push(samples), stream.push(samples)
    assert [each.filename for each in caught if "offset from the centre" in str(each.message)] == [__file__] * 2
