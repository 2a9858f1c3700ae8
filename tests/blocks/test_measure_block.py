"""The measure block in a flowgraph, feeding the estimator."""

import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, qlnum
from gnuradio.qlnum.blocks.messages import from_message
from support.measuring import papers_window, phase_error, tone
from support.scenes import noise

RATE, LENGTH = 8000, 4096


def play(block, samples, tags=(), estimator=None):
    """The block's messages, and what comes out of it, or out of the estimator behind it."""
    kind = "c" if np.iscomplexobj(samples) else "f"
    flowgraph, messages = gr.top_block(), blocks.message_debug()
    sink = blocks.vector_sink_f() if estimator else getattr(blocks, f"vector_sink_{kind}")()
    source = getattr(blocks, f"vector_source_{kind}")(samples.tolist(), False, 1, tags)
    flowgraph.connect(source, block, *filter(None, [estimator]), sink)
    flowgraph.msg_connect(block, "tones", messages, "store")
    if estimator:
        flowgraph.msg_connect(block, "tones", estimator, "tones")
    flowgraph.run()
    assert block.error is None
    return [from_message(messages.get_message(index)) for index in range(messages.num_messages())], sink.data()


def hiss(length, iq=True):
    return noise(np.random.default_rng(2), length, 0.01, iq)


@pytest.mark.parametrize("dtype", [complex, float])
def test_the_estimator_counts_with_what_was_measured(dtype):
    counts = np.r_[np.full(32, 2), np.tile([0, 1, 2, 1], 16)]
    levels = np.repeat(counts, 128)
    samples = tone(0.1234, len(levels), 1, 1.0) * (levels > 0) + tone(0.31, len(levels), 0.5, -2.0) * (levels > 1)
    samples = (samples if dtype is complex else samples.real) + hiss(len(levels), dtype is complex)
    estimator = qlnum.estimator(qlnum.Tones([100], [1], [0], samp_rate=RATE), 128, dtype, phase="stream")
    (message,), counted = play(qlnum.measure(RATE, LENGTH, dtype, wait=True), samples, estimator=estimator)
    assert message["sample"] == LENGTH
    assert message["freqs"] == pytest.approx([0.1234 * RATE, 0.31 * RATE], abs=0.01)
    assert phase_error(message["phases"], [1, -2] + 2 * np.pi * np.array([0.1234, 0.31]) * LENGTH).max() < 0.01
    assert counted[32:] == list(counts[32:])


def test_the_papers_tones_are_parted_in_one_window():
    clean, freqs = papers_window()
    (message,), _ = play(qlnum.measure(1, 128, wait=True), clean + hiss(128))
    assert message["freqs"] == pytest.approx(freqs, abs=0.05 / 128)


def test_it_waits_for_a_request_and_passes_the_stream_on():
    samples = (tone(0.2, 2 * LENGTH) + hiss(2 * LENGTH)).astype(np.complex64)
    messages, passed = play(qlnum.measure(RATE, LENGTH, at_start=False, wait=True), samples)
    assert not messages and np.array_equal(passed, samples)
    block = qlnum.measure(RATE, LENGTH, at_start=False, wait=True, freqs=[1590], names=["pilot"])
    block.to_basic_block()._post(pmt.intern("measure"), pmt.PMT_T)
    (message,), _ = play(block, samples)
    assert (message["names"], message["freqs"]) == (["pilot"], pytest.approx([1600], abs=0.01))


def test_without_waiting_the_result_comes_from_beside_the_stream():
    block = qlnum.measure(RATE, LENGTH)
    flowgraph, received = gr.top_block(), blocks.vector_sink_f()
    estimator = qlnum.estimator(qlnum.Tones([100], [1], samp_rate=RATE), 128)
    source = blocks.vector_source_c((tone(0.25, LENGTH) + hiss(LENGTH)).tolist(), True)
    throttle = blocks.throttle(gr.sizeof_gr_complex, 100 * RATE)
    flowgraph.connect(source, throttle, block)
    flowgraph.connect(throttle, estimator, received)
    flowgraph.msg_connect(block, "tones", estimator, "tones")
    flowgraph.start()
    for _ in range(3000):
        if received.data()[-1:] == [1]:
            break
        time.sleep(0.01)
    flowgraph.stop()
    flowgraph.wait()
    assert (received.data()[0], received.data()[-1]) == (0, 1)


def test_a_retune_starts_the_measurement_again():
    samples = np.r_[tone(0.1, 3000), tone(0.3, 2 * LENGTH)] + hiss(3000 + 2 * LENGTH)
    tag = gr.tag_utils.python_to_tag((3000, pmt.intern("rx_freq"), pmt.from_double(1e6), pmt.PMT_F))
    (message,), _ = play(qlnum.measure(RATE, LENGTH, wait=True), samples, [tag])
    assert (message["sample"], message["freqs"]) == (3000 + LENGTH, pytest.approx([0.3 * RATE], abs=0.01))


@pytest.mark.parametrize(("length", "said"), [(2 * LENGTH, "nothing sent: no tone"), (1000, "after 1000 of the 4096")])
def test_no_result_is_logged_and_the_stream_goes_on(length, said, capsys):
    messages, passed = play(qlnum.measure(RATE, LENGTH, wait=True), hiss(length))
    assert not messages and len(passed) == length
    assert said in capsys.readouterr().err


def test_a_change_applies_whole_or_not_at_all(capsys):
    block = qlnum.measure(RATE, LENGTH, wait=True)
    block.update(length=2048, max_tones=1)
    block.update(length=1024, max_tones=0)
    (message,), _ = play(block, tone(0.1, LENGTH) + tone(0.2, LENGTH, 0.5) + hiss(LENGTH))
    assert (message["sample"], len(message["freqs"])) == (2048, 1)
    assert "change ignored: max_tones is 0" in capsys.readouterr().err


@pytest.mark.parametrize(
    "wrong", [{"length": 10}, {"length": 2**30}, {"samp_rate": 0}, {"freqs": [5000]}, {"freqs": [-5], "dtype": float}]
)
def test_wrong_parameters_fail_at_construction(wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        qlnum.measure(**{"samp_rate": RATE, "length": LENGTH} | wrong)
