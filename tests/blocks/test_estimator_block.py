"""The estimator block's tags, messages and faults."""

import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, qlnum
from gnuradio.qlnum.blocks.messages import read_change, to_message
from gnuradio.qlnum.engine.changes import Changes
from gnuradio.qlnum.engine.settings import Settings
from gnuradio.qlnum.model.facts import Facts
from gnuradio.qlnum.model.options import Options
from gnuradio.qlnum.model.tones import with_facts
from hypothesis import given, settings
from hypothesis import strategies as st
from support.flowgraphs import finish, pair, post, run, rx_time, source_of, tag, tagged, through
from support.scenes import at_bins, nested, noise, stream

N = 64
TONES = at_bins([5.3, 12.1, 20.7], N, 1, [0, 1, 2])
COUNTS = [0, 0, 1, 3, 3, 3, 2, 2, 0, 1]
SAMPLES = stream(TONES, N, nested(COUNTS, 3)) + noise(np.random.default_rng(1), 10 * N, 0.05)


@pytest.mark.parametrize("most_items", [None, 1, 3])
@pytest.mark.parametrize(("mode", "offsets"), [("window", range(10)), ("change", [0, 2, 3, 6, 8, 9]), ("none", [])])
def test_each_window_gives_one_item_and_its_tags(mode, offsets, most_items):
    result = run(SAMPLES, qlnum.estimator(TONES, N, tags=mode), most_items=most_items)
    assert result.count.tolist() == COUNTS
    assert tagged(result.sink, "nu_hat") == [(offset, COUNTS[offset]) for offset in offsets]
    assert len(result.sink.tags()) == len(offsets)


def test_order_any_tags_the_names_where_they_change():
    tones = qlnum.Tones(3 + 2 * np.arange(12), names=list("abcdefghijkl"), samp_rate=N)
    samples = stream(tones, N, [[0] * 12, [0, 1] + [0] * 10, [0, 1] + [0] * 10, [1] * 12])
    sink = run(samples, qlnum.estimator(tones, N), most_items=2).sink
    assert tagged(sink, "present") == [(0, ()), (1, ("b",)), (3, tuple("abcdefghijkl"))]


@pytest.mark.parametrize("most_items", [None, 1, 7])
def test_without_an_order_the_names_are_tagged_once_the_count_does_not_give_them(most_items):
    present = np.repeat([[1, 1, 0], [0, 0, 1], [1, 0, 0]], 30, axis=0)
    samples = stream(TONES, N, present) + noise(np.random.default_rng(1), 90 * N, 0.05)
    (first, names), *later = tagged(run(samples, qlnum.estimator(TONES, N), most_items=most_items).sink, "present")
    assert 30 <= first < 40 and names == ("3",) and later == [(60, ("1",))]


def test_a_notice_that_comes_with_the_end_of_the_stream_is_logged(capsys):
    samples = stream(at_bins([8.3, 15.1], N), N, np.ones((4, 2))) + noise(np.random.default_rng(1), 4 * N, 0.05)
    run(samples, qlnum.estimator(qlnum.Tones([5.3, 12.1], samp_rate=N), N, search=5))
    assert "search: the tones are +" in capsys.readouterr().err


def test_upstream_tags_land_on_their_window_with_time_and_rate_restated():
    tags = [
        tag(0, "rx_rate", pmt.from_double(N)),
        tag(3 * N - 1, "mark", pmt.from_long(1)),
        tag(3 * N, "mark", pmt.from_long(2)),
        tag(4 * N + 48, "rx_time", rx_time(1000, 0.25)),
        tag(5 * N, "rx_time", pmt.intern("not a time")),
    ]
    sink = run(SAMPLES, qlnum.estimator(TONES, N), tags=tags).sink
    assert tagged(sink, "mark") == [(2, 1), (3, 2)]
    assert tagged(sink, "rx_rate") == [(0, 1.0)]
    assert tagged(sink, "rx_time") == [(4, (999, 0.5)), (5, "not a time")]


def test_behind_a_decimator_the_stated_rate_wins(capsys):
    tags = [tag(0, "rx_rate", pmt.from_double(10 * N)), tag(4 * N + 48, "rx_time", rx_time(1000, 0.25))]
    sink = run(SAMPLES, qlnum.estimator(TONES, N), tags=tags).sink
    assert tagged(sink, "rx_rate") == [(0, 1.0)] and tagged(sink, "rx_time") == [(4, (999, 0.5))]
    assert "using the sample rate of 64" in capsys.readouterr().err


def test_without_a_stated_rate_the_tag_gives_it():
    tags = [tag(0, "rx_rate", pmt.from_double(2 * N)), tag(N // 2, "rx_time", rx_time(1000, 0.5))]
    sink = run(SAMPLES, qlnum.estimator(qlnum.Tones(TONES.freqs / N), N), tags=tags).sink
    assert tagged(sink, "rx_rate") == [(0, 2.0)] and tagged(sink, "rx_time") == [(0, (1000, 0.25))]


def test_a_long_window_that_comes_in_pieces_keeps_its_tags(capsys):
    tones, window = at_bins([500], 9000), 9000
    samples = stream(tones, window, [[0], [1], [1], [0]]) + noise(np.random.default_rng(4), 4 * window, 0.05)
    samples = np.append(samples, np.zeros(3000)).astype(np.complex64)
    marks = [tag(offset, "mark", pmt.from_long(offset // window)) for offset in (0, 8999, 9000, 20000, 35999)]
    result = through(qlnum.estimator(tones, window), samples, marks, sizes=[2500, 100, 7000])
    assert result.data.tolist() == [0, 1, 1, 0] and tagged(result.sink, "mark") == [(n, n) for n in (0, 0, 1, 2, 3)]
    assert "3000 samples were left over" in capsys.readouterr().err


def test_a_chosen_window_is_reported_and_is_the_array_functions(capsys):
    tones = qlnum.read_tones("dtmf", samp_rate=8000)
    window = qlnum.estimator(tones, dtype=float).window
    assert f"chose a window of {window} samples" in capsys.readouterr().err
    assert window == qlnum.count(np.zeros(10 * window), tones).window
    assert qlnum.estimator(tones, 100).window == 100 and not capsys.readouterr().err


@pytest.mark.parametrize(("shift", "slack"), [(-7.4, 0), (0, 12)])
def test_the_tones_are_found_after_a_retune_whether_or_not_they_moved(shift, slack):
    tones, late = at_bins([-9.3, 12.1, 24.7], N, 1, 0), np.arange(200)[:, None] >= 100
    samples = stream(tones, N, np.ones((200, 3)), phases=2.0 * late, mistuning=shift * late)
    tags = [tag(0, "rx_freq", pmt.from_double(1e6)), tag(100 * N, "rx_freq", pmt.from_double(1e6 + 7.4))]
    result = run(samples + noise(np.random.default_rng(2), 200 * N, 0.3), qlnum.estimator(tones, N), tags=tags)
    assert np.sum(result.count != 3) <= slack


def test_track_publishes_measurements_that_the_papers_rule_can_use():
    true = at_bins(TONES.freqs + np.array([0.2, -0.1, 0.15]), N, 0.8, [2, 0, 1])
    samples = stream(true, N, np.ones((300, 3))) + noise(np.random.default_rng(3), 300 * N, 0.1)
    measured = run(samples, qlnum.estimator(TONES, N)).measurements[-1]
    np.testing.assert_allclose(measured["freqs"], true.freqs, atol=2e-3)
    np.testing.assert_allclose(measured["amplitudes"], 0.8, rtol=0.02)
    expected = true.phases + true.omega * measured["sample"]
    np.testing.assert_allclose(np.angle(np.exp(1j * (measured["phases"] - expected))), 0, atol=0.05)
    second = qlnum.estimator(TONES, N, phase="stream")
    assert measured.pop("at") == len(samples)
    post(second, to_message(measured))
    assert set(run(samples, second).count[-40:]) == {3}


WRONG = at_bins([5.3, 12.1, 25], N, 1, [0, 1, 2])


@pytest.mark.parametrize(
    "message",
    [
        pair("freqs", TONES.freqs.tolist()),
        pair("freqs", tuple(TONES.freqs.tolist())),
        pair("freqs", TONES.freqs.astype(np.float32)),
        pair("freqs", "5.3, 12.1, 20.7"),
        pair("tones", TONES.freqs.tolist()),
        pair("freqs", "[5.3 12.1 0.0207 kHz]"),
        pmt.to_pmt({"freqs": [5.3, 12.1, 20.7, 25], "amplitudes": [1] * 4, "phases": [0, 1, 2, 3]}),
        pmt.to_pmt({"a": [1, 1, 1], "omega": TONES.omega.tolist(), "phi": TONES.phi.tolist()}),
    ],
    ids=str,
)
def test_a_message_changes_the_tones_and_leaves_a_tag(message):
    block = qlnum.estimator(WRONG, N, phase="stream")
    post(block, message)
    result = run(SAMPLES, block)
    assert result.count.tolist() == COUNTS
    [(offset, value)] = tagged(result.sink, "tones")
    assert offset == 0 and value["freqs"][2] == pytest.approx(20.7)


def test_variable_to_message_reaches_the_block():
    block, sender, top = qlnum.estimator(WRONG, N), blocks.var_to_msg_pair("freqs"), gr.top_block()
    store = blocks.message_debug()
    top.msg_connect(sender, "msgout", store, "store")
    top.start()
    sender.variable_changed(TONES.freqs.tolist())
    post(store, pair("done", 1), "system")
    post(sender, pair("done", 1), "system")
    finish(top)
    post(block, store.get_message(0))
    assert run(SAMPLES, block).count.tolist() == COUNTS


@pytest.mark.parametrize(
    "message",
    [
        pmt.PMT_NIL,
        pmt.intern("697"),
        pair("freqs", "five"),
        pair("freqs", [1.0, 2.0]),
        pair("freqs", [1.0, 2.0, float("nan")]),
        pair("freqs", [1.0, 2.0, 99.0]),
        pair("freqs", np.zeros(10**5, np.float32)),
        pair("amplitudes", None),
        pair("at", -1),
        pmt.to_pmt({"amplitudes": [1j, 1j, 1j], "phases": [0, 0, 0]}),
        pair("tones", "dtmf"),
        pair("phases", [1j, 2j, 3j]),
        pmt.cons(pmt.make_dict(), pmt.make_u8vector(3, 0)),
    ],
    ids=lambda message: str(message)[:30],
)
def test_a_bad_message_is_logged_and_the_old_tones_stay(message, capsys):
    block = qlnum.estimator(TONES, N, phase="stream")
    post(block, message)
    result = run(SAMPLES, block)
    assert result.count.tolist() == COUNTS and not tagged(result.sink, "tones")
    assert "message ignored" in capsys.readouterr().err


FREE = Settings.of(TONES, N, stated=Options("free"))
KEYS = st.sampled_from(
    ["freqs", "amplitudes", "phases", "a", "omega", "phi", "names", "sample", "samp_rate", "tones", "at", ""]
)
TEXT = st.text("0123456789.,e-+ k[]naif|ü", max_size=12)
ATOMS = st.none() | st.booleans() | st.integers(-(2**31), 2**31) | st.floats() | st.complex_numbers() | TEXT
VALUES = st.recursive(ATOMS, lambda inner: st.lists(inner, max_size=4) | st.dictionaries(KEYS, inner, max_size=4))


@settings(derandomize=True, deadline=None, max_examples=400)
@given(st.dictionaries(KEYS, VALUES | st.lists(st.floats(0.1, 3), min_size=3, max_size=3), max_size=3) | VALUES)
def test_any_message_gives_valid_tones_or_a_clear_refusal(value):
    changes = Changes(FREE, [].append)
    try:
        changes.update(read_change(pmt.to_pmt(value)))
        changes.apply_due(2**62)
        tones = changes.settings.tones
    except ValueError as error:
        assert type(error).__name__ == "InputError" and ";" in str(error)
    else:
        assert np.all(np.abs(tones.freqs) <= tones.samp_rate / 2) and len(tones.names) == len(tones)


def test_setters_keep_the_old_settings_when_refused(capsys):
    block = qlnum.estimator(WRONG, N, phase="stream")
    block.update(freqs=TONES.freqs, min_count=1)
    block.update(freqs=[1, 2], min_count=0)
    with pytest.raises(ValueError, match="needs an amplitude"):
        block.set_tones(at_bins([3], N))
    assert run(SAMPLES, block).count.tolist() == np.maximum(COUNTS, 1).tolist()
    assert "change ignored" in capsys.readouterr().err


def test_repeating_what_is_set_changes_nothing():
    block = qlnum.estimator(TONES, N, tolerance="1%")
    block.update(tolerance="1%", hold=1)
    block.edit(freqs=TONES.freqs.tolist(), names=[])
    block.set_tones(at_bins(TONES.freqs, N, 1, TONES.phases))
    post(block, pair("freqs", TONES.freqs.tolist()))
    assert not tagged(run(SAMPLES, block).sink, "tones")


def test_a_new_list_brings_its_own_facts_but_not_another_mode():
    block = qlnum.estimator(with_facts(at_bins(TONES.freqs, N), Facts(dynamic_range=1)), N)
    block.update(pfa=1e-6)
    block.set_tones(TONES)
    levels = np.tile([0, 1, 0.8], (20, 1))
    result = run(stream(TONES, N, levels) + noise(np.random.default_rng(5), 20 * N, 0.05), block)
    assert set(result.count) == {2} and not result.measurements  # so order is still `any`, and phase `free`


def test_an_edit_reads_another_list_file(tmp_path, capsys):
    (path := tmp_path / "list.csv").write_text("name,freq_hz\na,5.3\nb,12.1\nc,20.7\n")
    block = qlnum.estimator(at_bins([30], N), N)
    block.edit(tone_list=str(path), samp_rate=N)
    block.edit(tone_list=str(tmp_path / "missing.csv"), samp_rate=N)
    assert run(SAMPLES, block).count.tolist() == COUNTS and "change ignored" in capsys.readouterr().err


@pytest.mark.parametrize("keys", [("freqs", "phases"), ("omega", "phi")])
def test_a_slider_keeps_what_a_message_has_set(keys):
    weak = at_bins(WRONG.freqs, N, 0.1, WRONG.phases)
    block = qlnum.estimator(weak, N, phase="stream")
    block._on_tones(pair("freqs", TONES.freqs.tolist()))
    block.edit(**{key: getattr(weak, key) for key in keys}, amplitudes=[1, 1, 1], names=[], samp_rate=weak.samp_rate)
    result = run(SAMPLES, block)
    [(_, value)] = tagged(result.sink, "tones")
    assert result.count.tolist() == COUNTS and list(value["amplitudes"]) == [1, 1, 1]


def test_nan_windows_and_leftover_samples_are_reported(capsys):
    samples = np.append(SAMPLES, np.zeros(17))
    samples[4 * N + 9] = np.nan
    result = run(samples, qlnum.estimator(TONES, N))
    assert result.count.tolist() == [*COUNTS[:4], -1, *COUNTS[5:]]
    assert tagged(result.sink, "invalid") == [(4, True)] and np.flatnonzero(np.isnan(result.p_a)).tolist() == [4]
    printed = capsys.readouterr()
    assert "17 samples were left over" in printed.err and "window 4 holds NaN" in printed.err and not printed.out


def test_a_fault_inside_ends_the_flowgraph_and_is_kept(monkeypatch):
    block, top = qlnum.estimator(TONES, N), gr.top_block()
    monkeypatch.setattr(block, "_detect", lambda samples: 1 / 0)
    top.connect(source_of(SAMPLES, repeat=True), block, blocks.null_sink(gr.sizeof_float))
    top.start()
    finish(top)
    assert isinstance(block.error, ZeroDivisionError)


def test_a_count_comes_as_soon_as_its_window_is_whole():
    class Live(gr.sync_block):
        """Sends the next window only once the count of the last has arrived, so any buffering would hang."""

        def __init__(self):
            super().__init__("live", None, [np.complex64])

        def work(self, input_items, output_items):
            sent = self.nitems_written(0) // N
            if sent == len(COUNTS):
                return -1
            # Waiting here is quicker than in the scheduler.
            if not any(len(sink.data()) == sent or time.sleep(0.001) for _ in range(50)):
                return 0
            output_items[0][:N] = SAMPLES[sent * N :][:N]
            return N

    top, source, sink = gr.top_block(), Live(), blocks.vector_sink_f()
    top.connect(source, qlnum.estimator(TONES, N), sink)
    top.start()
    finish(top)
    assert list(sink.data()) == COUNTS
