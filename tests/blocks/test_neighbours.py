"""The blocks as neighbours in a flowgraph: how long they live, and what they do to a shared source."""

import gc
import time
import weakref
from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio import blocks, gr, qlnum
from gnuradio.qlnum.blocks import pacing
from support.flowgraphs import TIMEOUT_S, finish, keyed, source_of

RATE, N = 8000, 200
TONES = qlnum.Tones([1000], samp_rate=RATE)
SAMPLES = keyed([(1000, 0, 4000)], 4000, RATE, iq=False)
KINDS = {
    "estimator": lambda window=N: qlnum.estimator(TONES, window, float),
    "watching estimator": lambda window=N: qlnum.estimator(TONES, window, float, watch="1"),
    "gate": lambda window=N: qlnum.gate(TONES, window, float),
}
EACH_KIND = pytest.mark.parametrize("make", KINDS.values(), ids=KINDS)


class Wrapped(gr.hier_block2):
    def __init__(self, block):
        super().__init__("wrapped", gr.io_signature(1, 1, 4), gr.io_signature(1, 1, 4))
        self.connect(self, block, self)


def until(holds):
    deadline = time.monotonic() + TIMEOUT_S
    while not holds():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.fixture(autouse=True, scope="module")
def quick_collections():
    """Each would otherwise go through all that the test run has imported."""
    gc.collect()
    gc.freeze()
    yield
    gc.unfreeze()


def is_freed(reference):
    gc.collect()
    return reference() is None


@EACH_KIND
@pytest.mark.parametrize("wrap", [lambda block: block, Wrapped], ids=["bare", "in a hier block"])
def test_a_block_lives_exactly_as_long_as_its_flowgraph(make, wrap):
    gc.collect()
    allocated = gr.basic_block_ncurrently_allocated()
    top, source, block, sink = gr.top_block(), source_of(SAMPLES), make(), blocks.vector_sink_f()
    top.connect(source, wrap(block), sink)
    block = weakref.ref(block)
    for _ in range(2):
        assert not is_freed(block)
        source.rewind()
        sink.reset()
        top.start()
        finish(top)
        assert np.any(sink.data())
    del top, source, sink
    until(lambda: is_freed(block))
    gc.collect()
    assert gr.basic_block_ncurrently_allocated() <= allocated


def test_a_block_whose_native_half_was_connected_by_hand_is_kept():
    top, block = gr.top_block(), KINDS["estimator"]()
    half, block = block.to_basic_block(), weakref.ref(block)
    top.connect(source_of(SAMPLES), half, blocks.null_sink(4))
    assert not is_freed(block)


def test_a_block_that_joins_a_nested_hier_block_late_is_kept():
    top, inner = gr.top_block(), gr.hier_block2("inner", gr.io_signature(1, 1, 4), gr.io_signature(1, 1, 4))
    block = KINDS["estimator"]()
    top.connect(source_of(SAMPLES), Wrapped(inner), blocks.null_sink(4))
    inner.connect(inner, block, inner)
    block = weakref.ref(block)
    del inner
    assert not is_freed(block)


@EACH_KIND
def test_blocks_that_are_swapped_out_do_not_pile_up_and_a_successor_may_have_a_long_window(make):
    top, source, sink = gr.top_block(), source_of(SAMPLES, repeat=True), blocks.probe_signal_f()
    top.connect(source, block := make(), sink)
    top.start()
    earlier = []
    for _ in range(3):
        top.lock()
        top.disconnect(source, block, sink)
        earlier.append(weakref.ref(block))
        top.connect(source, block := make(100_000), sink)
        assert [reference() is None for reference in earlier] == [True] * (len(earlier) - 1) + [False]  # it still runs
        top.unlock()
    until(lambda: block.nitems_written(0) > 2)
    assert block.error is None
    top.stop()
    finish(top)


@pytest.mark.parametrize("make", [qlnum.estimator, qlnum.gate])
@pytest.mark.parametrize("rate", [48_000, 2_400_000])
def test_a_shared_source_runs_about_half_a_second_ahead_of_a_slow_branch(make, rate):
    class Stuck(gr.sync_block):
        def __init__(self):
            super().__init__("stuck", [np.float32], None)

        def work(self, input_items, output_items):
            time.sleep(0.01)
            return 0

    top, source, stuck = gr.top_block(), blocks.null_source(4), Stuck()
    block = make(qlnum.Tones([1000], samp_rate=rate), 1024, float)
    top.connect(source, stuck)
    top.connect(source, block, blocks.null_sink(4))
    top.start()
    until(lambda: block.nitems_read(0) > 0.4 * rate)
    time.sleep(0.1)
    lead = source.nitems_written(0) / rate
    top.stop()
    finish(top)
    assert lead < 0.6


@pytest.mark.parametrize(
    ("rate", "most_seen", "waiting", "pause"),
    [(2.4e6, 10**6, 4096, 0.01), (2.4e6, 10**6, 10**5, 0), (2.4e6, 4800, 4096, 0.001), (8000, 8000, 2000, 0)],
    ids=["a small packet", "a large call", "a buffer that would fill", "a file at an audio rate"],
)
def test_only_small_packets_are_left_to_gather(rate, most_seen, waiting, pause, monkeypatch):
    slept, pacer = [], pacing.Pacer(rate)
    monkeypatch.setattr(pacing, "time", SimpleNamespace(monotonic=lambda: 1.0, sleep=slept.append))
    assert not pacer.gathers(most_seen, 10**7)
    pacer.end_call()
    assert pacer.gathers(waiting, 10**7) == bool(pause) and sum(slept) == pytest.approx(pause)
