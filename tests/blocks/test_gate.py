"""The gate: what it passes, what it tags, and how it ends."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, qlnum
from support.flowgraphs import Cut, finish, keyed, pair, post, rx_time, stored, tag, tagged, through

RATE, N = 8000, 200
TONES = qlnum.Tones([1000, 1500], names=["low", "high"], samp_rate=RATE)
BURSTS = [(1000, 8030, 12010), (1500, 16100, 19950), (1000, 26000, 28070)]  # Hz, start, stop
SAMPLES = keyed(BURSTS, 36123, RATE)
SLACK = 2 * N  # an edge's error and the gate's margin


def stretches(is_open):
    return np.flatnonzero(np.diff(is_open, prepend=False, append=False)).reshape(-1, 2)


def assert_around(found, bursts, before=0, after=0):
    wanted = np.array([(start - before, stop + after) for _, start, stop in bursts])
    assert found.shape == wanted.shape
    excess = (found - wanted) * [-1, 1]
    assert excess.min() >= 0 and excess.max() <= SLACK


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("window", [N, None])
@pytest.mark.parametrize("phase", ["free", "track"])
def test_bursts_pass_sample_for_sample_and_the_rest_is_zero(phase, window, dtype):
    samples = keyed(BURSTS, len(SAMPLES), RATE, iq=dtype is complex)
    gate = qlnum.gate(TONES, window, dtype, phase=phase, pfa=1e-8)
    out = through(gate, samples).data
    assert len(out) == len(samples) and np.array_equal(out[out != 0], samples[out != 0])
    inside, near = np.zeros((2, len(out)), bool)
    for _, start, stop in BURSTS:
        inside[start:stop] = near[max(start - 2 * gate.window, 0) : stop + 2 * gate.window] = True
    assert out[inside].all() and not out[~near].any()


@pytest.mark.parametrize("closed", ["zero", "drop", "pass"])
def test_the_result_does_not_depend_on_how_the_stream_is_cut(closed):
    marks = [tag(offset, "mark", pmt.from_long(offset)) for offset in range(0, len(SAMPLES), 777)]
    results = []
    for sizes, most_items in ((None, None), ([1, 199, 200, 3001, 57], None), ([4000], 261)):
        gate = qlnum.gate(TONES, N, closed=closed, lead_in=0.03, hang=0.05, pfa=1e-8)
        if most_items:
            gate.set_max_noutput_items(most_items)
        result = through(gate, SAMPLES, marks, sizes)
        tags = sorted((each.offset, str(each.key), str(each.value)) for each in result.sink.tags())
        results.append((result.data.tolist(), tags, [(e["tone"], e["on"], e["sample"]) for e in result.events]))
    assert results[0][:2] == results[1][:2] == results[2][:2]
    assert sorted(results[0][2]) == sorted(results[1][2]) == sorted(results[2][2]) and len(results[0][2]) == 6


@pytest.mark.parametrize(("open_on", "which"), [("low", [0, 2]), (["high"], [1]), (("low", "high"), [0, 1, 2])])
def test_only_the_chosen_tones_open_it_with_lead_in_and_hang(open_on, which):
    result = through(qlnum.gate(TONES, N, open_on=open_on, lead_in=0.1, hang=0.2, pfa=1e-8), SAMPLES)
    assert_around(stretches(result.data != 0), [BURSTS[index] for index in which], 800, 1600)
    assert result.lamp == [True, False] * len(which) and len(result.events) == 6


def test_a_hang_bridges_a_gap():
    result = through(qlnum.gate(TONES, N, hang=0.6, pfa=1e-8), SAMPLES)
    assert_around(stretches(result.data != 0), [(0, 8030, 19950), BURSTS[2]], 0, 4800)
    assert [name for _, name in tagged(result.sink, "tone_on")] == ["low", "high", "low"]


def test_the_three_modes_open_at_the_same_samples_and_tag_them():
    marks = [tag(offset, "mark", pmt.from_long(offset)) for offset in (0, 9000, 14000, 27000, len(SAMPLES) - 1)]
    zero, drop, only_tags = (
        through(qlnum.gate(TONES, N, closed=closed, pfa=1e-8), SAMPLES, marks) for closed in ("zero", "drop", "pass")
    )
    found = stretches(zero.data != 0)
    assert np.array_equal(only_tags.data, SAMPLES) and np.array_equal(drop.data, SAMPLES[zero.data != 0])
    for result in (zero, only_tags):
        assert tagged(result.sink, "squelch_sob") == [(start, None) for start in found[:, 0]]
        assert tagged(result.sink, "squelch_eob") == [(stop, None) for stop in found[:, 1]]
        assert tagged(result.sink, "burst") == list(zip(found.ravel(), [True, False] * 3, strict=True))
        assert tagged(result.sink, "mark") == [(each.offset, each.offset) for each in marks]
        for key, column in (("tone_on", 1), ("tone_off", 2)):
            offsets, names = zip(*tagged(result.sink, key), strict=True)
            assert names == ("low", "high", "low") and np.allclose(offsets, np.array(BURSTS)[:, column], atol=N)
    ends = np.cumsum(found[:, 1] - found[:, 0])
    assert [offset for offset, _ in tagged(drop.sink, "burst")] == sorted([0, *ends[:2], *(ends - 1)])
    assert [(drop.data[offset], value) for offset, value in tagged(drop.sink, "mark")] == [
        (SAMPLES[value], value) for value in (9000, 27000)
    ]


def test_after_dropped_samples_the_radios_tags_come_again_with_the_right_time():
    tags = [tag(0, "rx_time", rx_time(1000, 0.5)), tag(0, "rx_freq", pmt.from_double(145e6))]
    result = through(qlnum.gate(TONES, N, closed="drop", pfa=1e-8), SAMPLES, tags)
    starts = [offset for offset, _ in tagged(result.sink, "squelch_sob")]
    assert tagged(result.sink, "rx_freq") == [(start, 145e6) for start in starts] and len(starts) == 3
    for start, (offset, time) in zip(starts, tagged(result.sink, "rx_time"), strict=True):
        assert offset == start and SAMPLES[round((sum(time) - 1000.5) * RATE)] == result.data[start]


@pytest.mark.parametrize("closed", ["zero", "drop", "pass"])
def test_the_tagged_file_sink_writes_a_file_for_each_burst(closed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    top, gate = gr.top_block(), qlnum.gate(TONES, N, closed=closed, pfa=1e-8)
    top.connect(blocks.vector_source_c(SAMPLES), gate, blocks.tagged_file_sink(gr.sizeof_gr_complex, RATE))
    top.start()
    finish(top)
    for path, (_, start, stop) in zip(sorted(tmp_path.iterdir()), BURSTS, strict=True):
        assert SAMPLES[start:stop].tobytes() in path.read_bytes() and path.stat().st_size <= 8 * (stop - start + 4 * N)


@pytest.mark.parametrize("closed", ["zero", "drop"])
@pytest.mark.parametrize("length", [12000, 12199])
def test_a_tone_at_the_end_of_a_file_is_flushed_and_closed(length, closed):
    samples = keyed([(1000, 8000, length)], length, RATE)
    result = through(qlnum.gate(TONES, N, closed=closed, pfa=1e-8), samples)
    assert np.array_equal(result.data[8000 - length :], samples[8000:])
    for key, value in (("burst", False), ("tone_off", "low")):
        assert tagged(result.sink, key)[-1] == (len(result.data) - 1, value)
    assert [event["on"] for event in result.events] == result.lamp == [True, False]


@pytest.mark.parametrize("length", [0, 1, N - 1])
def test_a_stream_shorter_than_a_window_comes_out(length):
    assert np.array_equal(through(qlnum.gate(TONES, N, closed="pass"), SAMPLES[:length]).data, SAMPLES[:length])


@pytest.mark.parametrize(("rate", "window"), [(100, 16), (2.4e6, 50001)])
def test_any_rate_and_window(rate, window):
    samples = keyed([(rate / 4, 12 * window, 22 * window)], 35 * window, rate)
    out = through(qlnum.gate(qlnum.Tones([rate / 4], samp_rate=rate), window, pfa=1e-8), samples).data
    assert np.array_equal(out[12 * window : 22 * window], samples[12 * window : 22 * window])
    assert len(out) == len(samples) and not out[: 10 * window].any() and not out[24 * window :].any()


def test_a_blocked_output_holds_the_input_back():
    class Stuck(gr.sync_block):
        def __init__(self):
            super().__init__("stuck", [np.complex64], None)
            self.calls = 0

        def work(self, input_items, output_items):
            self.calls += 1
            return -1 if self.calls > 3000 and gate.nitems_written(0) else 0

    top, gate, stuck = gr.top_block(), qlnum.gate(TONES, N), Stuck()
    top.connect(blocks.vector_source_c(SAMPLES, True), gate, stuck)
    top.start()
    finish(top)
    assert 0 < gate.nitems_read(0) < 5 * RATE and gate.error is None


def test_it_takes_the_estimators_messages():
    gate = qlnum.gate(qlnum.Tones([2500, 1500], names=TONES.names, samp_rate=RATE), N, open_on="low", pfa=1e-8)
    post(gate, pair("freqs", [1000.0, 1500.0]))
    assert_around(stretches(through(gate, SAMPLES).data != 0), BURSTS[::2])


@pytest.mark.parametrize("closed", ["zero", "drop"])
def test_choosing_another_tone_acts_on_a_tone_that_is_on(closed):
    samples, gate = keyed([(1000, 4000, 44000)], 48000, RATE), qlnum.gate(TONES, N, complex, "high", closed, pfa=1e-8)
    changes = {16000: lambda: gate.update(open_on="low"), 32000: lambda: gate.update(open_on="high", pfa=1e-9)}
    result = through(gate, samples, sizes=[4000], at=changes)
    (opened, _), (shut, _) = tagged(result.sink, "burst")
    assert result.lamp == [True, False] and 12000 < shut - opened < 20000


def test_a_restart_loses_no_sample_that_the_gate_holds():
    top, gate, sink = gr.top_block(), qlnum.gate(TONES, N, closed="pass", pfa=1e-8), blocks.vector_sink_c()
    source, events = Cut(SAMPLES, gate, [5000], pause_at=15000), blocks.message_debug()
    top.connect(source, gate, sink)
    top.msg_connect(gate, "events", events, "store")
    top.start()
    assert source.paused.wait(60)
    top.lock()
    top.unlock()
    source.resume.set()
    finish(top)
    # GNU Radio loses what was in its own buffers and resets the sink's counter, so only lengths can be compared.
    assert np.array_equal(sink.data()[14900 - len(SAMPLES) :], SAMPLES[14900:]) and len(stored(events)) == 6
    lengths = np.diff([offset for offset, _ in tagged(sink, "burst")[-4:]])[::2]
    np.testing.assert_allclose(lengths, [stop - start + N for _, start, stop in BURSTS[1:]], atol=SLACK)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"open_on": "lo"}, "'lo', which is not in the list; use low, high"),
        ({"open_on": ["low", 3]}, "3, which is not"),
        ({"closed": "mute"}, "use one of zero, drop, pass"),
        ({"lead_in": -1}, "give seconds from 0"),
        ({"lead_in": 1e9}, "give seconds from 0"),
        ({"hang": "1s"}, "give a finite number"),
        ({"tags": "none"}, "'tags' is unknown"),
    ],
    ids=str,
)
def test_a_wrong_argument_is_refused_at_construction(arguments, words):
    with pytest.raises(ValueError, match=words):
        qlnum.gate(TONES, N, **arguments)


def test_a_wrong_name_later_is_logged_and_the_old_one_stays(capsys):
    gate = qlnum.gate(TONES, N, open_on="high", pfa=1e-8)
    gate.update(open_on="nobody")
    assert_around(stretches(through(gate, SAMPLES).data != 0), BURSTS[1:2])
    assert "change ignored" in capsys.readouterr().err


def test_a_list_that_loses_the_chosen_tone_keeps_the_gate_shut_and_says_so(capsys):
    gate = qlnum.gate(TONES, N, open_on="high")
    gate.update(names=["a", "b"])
    assert not through(gate, SAMPLES).data.any() and "open_on names the tone 'high'" in capsys.readouterr().err


def test_a_refused_name_says_what_the_gate_still_opens_on(capsys):
    qlnum.gate(qlnum.read_tones("dtmf", 8000), dtype=float, open_on="697").update(open_on="700 Hz")
    assert "the gate still opens on 697" in " ".join(capsys.readouterr().err.split())
