"""Streams whose items are windows, and the block that cuts such at trigger tags."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, qlnum
from support.flowgraphs import finish, source_of, stored, tag, tagged
from support.scenes import at_bins, nested, noise, stream

N = 64
TONES = at_bins([5.3, 12.1, 20.7], N, 1, [0, 1, 2])
COUNTS = np.random.default_rng(0).integers(0, 4, 40)


def pulses(tones=TONES):
    clean = np.array([stream(tones, N, row[None]) for row in nested(COUNTS, 3)])
    return (clean + noise(np.random.default_rng(1), clean.size, 0.1).reshape(-1, N)).astype(np.complex64)


def through(source, *chain, vlen=1, messages=None):
    top, sink, store = gr.top_block(), blocks.vector_sink_f(vlen), blocks.message_debug()
    top.connect(source, *chain, sink)
    if messages:
        top.msg_connect(chain[-1], messages, store, "store")
    top.start()
    finish(top)
    assert chain[-1].error is None
    return sink, stored(store)


def test_the_estimator_is_a_decimator_whose_work_gets_whole_windows():
    shapes = []

    class Watched(qlnum.estimator):
        def work(self, input_items, output_items):
            shapes.append((len(input_items[0]), len(output_items[0])))
            return super().work(input_items, output_items)

    cutter, block = blocks.copy(8), Watched(at_bins([5], 5000), 5000)
    cutter.set_max_noutput_items(777)
    sink, _ = through(source_of(np.zeros(51_234, complex)), cutter, block)
    assert isinstance(block, gr.decim_block) and len(sink.data()) == 10
    assert all(samples == 5000 * counts for samples, counts in shapes)


@pytest.mark.parametrize("phase", [None, "window", "free"])
def test_each_item_is_a_window_in_which_time_restarts(phase):
    source = blocks.vector_source_c(pulses().ravel(), False, N, [tag(7, "mark", pmt.PMT_T)])
    sink, _ = through(source, qlnum.estimator(TONES, vlen=N, phase=phase, pfa=1e-8))
    assert list(sink.data()) == COUNTS.tolist() and tagged(sink, "mark") == [(7, True)]


def test_changes_and_messages_count_items():
    moved = at_bins([-9.4, 3.3, 15.8], N, 1, [2, 0, 1])
    samples = np.concatenate([pulses()[:15], pulses(moved)[15:30], pulses()[30:]]).ravel()
    tags = [tag(15, "tones", pmt.to_pmt({"freqs": moved.freqs, "phases": moved.phases}))]
    said = {}
    for port in ("events", "measurements"):
        block = qlnum.estimator(TONES, vlen=N)
        block.update(at=30, freqs=TONES.freqs, phases=TONES.phases)
        sink, said[port] = through(blocks.vector_source_c(samples, False, N, tags), block, messages=port)
        assert list(sink.data()) == COUNTS.tolist()
    assert (said["measurements"][-1]["sample"], said["measurements"][-1]["at"]) == (39, 40)
    ends = {event["sample"] for event in said["events"] if event["tone"] == "1" and not event["on"]}
    assert ends >= set(np.flatnonzero((COUNTS[:-1] > 0) & (COUNTS[1:] == 0)) + 1)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: qlnum.estimator(TONES, 32, vlen=N), "leave window out"),
        (lambda: qlnum.estimator(TONES, vlen=N, phase="stream"), "use phase 'window'"),
        (lambda: qlnum.estimator(TONES, vlen=0), "vlen is 0"),
        (lambda: qlnum.frames(1, "pulse"), "window is 1"),
        (lambda: qlnum.frames(N, ""), "trigger is ''"),
    ],
)
def test_a_wrong_parameter_is_named(make, words):
    with pytest.raises(qlnum.InputError, match=words):
        make()


@pytest.mark.parametrize(("window", "piece", "room"), [(50, 7, 99), (50, 9999, 1), (50, 9999, 99), (20_000, 3000, 2)])
def test_a_frame_begins_at_each_trigger_and_gets_the_tags_before_it(window, piece, room):
    size = 3 * window + 500
    starts = [0, 1, 2, 30, 400, size - window]  # they overlap, leave gaps, and end with the stream
    tags = [tag(start, "pulse", pmt.PMT_T) for start in [*starts, 30, size - window + 1]]
    tags += [tag(at, "mark", pmt.from_long(at)) for at in (30, 31, 399)]
    cutter, block = blocks.copy(4), qlnum.frames(window, "pulse", float)
    cutter.set_max_noutput_items(piece)
    block.set_max_noutput_items(room)
    sink, _ = through(source_of(np.arange(size, dtype=float), tags), cutter, block, vlen=window)
    assert list(sink.data()) == np.add.outer(starts, np.arange(window)).ravel().tolist()
    assert tagged(sink, "mark") == [(3, 30), (4, 31), (4, 399)]


def test_a_key_that_no_tag_has_is_told_of(capsys):
    sink, _ = through(source_of(np.zeros(500), [tag(3, "pulse", pmt.PMT_T)]), qlnum.frames(N, "Pulse", float), vlen=N)
    assert not sink.data() and "no sample had a tag with the key 'Pulse'" in capsys.readouterr().err
