"""Running the blocks on arrays."""

import itertools
import threading
import time
from types import SimpleNamespace

import numpy as np
import pmt
from gnuradio import blocks, gr, qlnum

TIMEOUT_S = 120  # turns a hang into a failure


def finish(top):
    waiter = threading.Thread(target=top.wait, daemon=True)
    waiter.start()
    waiter.join(TIMEOUT_S)
    assert not waiter.is_alive(), "the flowgraph hangs"


def tag(offset, key, value):
    return gr.python_to_tag((offset, pmt.intern(key), value, pmt.intern("test")))


def pair(key, value):
    return pmt.cons(pmt.intern(key), pmt.to_pmt(value))


def rx_time(seconds, fraction):
    return pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(fraction))


def stored(store):
    return [pmt.to_python(store.get_message(index)) for index in range(store.num_messages())]


def tagged(sink, key):
    return [(each.offset, pmt.to_python(each.value)) for each in sink.tags() if pmt.eq(each.key, pmt.intern(key))]


def source_of(samples, tags=(), repeat=False):
    return (blocks.vector_source_c if np.iscomplexobj(samples) else blocks.vector_source_f)(samples, repeat, 1, tags)


def run(samples, estimator, follower=None, tags=(), most_items=None):
    """Counts, p_a, the count sink, and the estimator's and the follower's messages."""
    top, counts, p_a = gr.top_block(), blocks.vector_sink_f(), blocks.vector_sink_f()
    measurements, figures = blocks.message_debug(), blocks.message_debug()
    follower = follower or qlnum.companion()
    top.connect(source_of(samples, tags), estimator, counts)
    top.connect((estimator, 1), follower, p_a)
    top.msg_connect(estimator, "measurements", measurements, "store")
    top.msg_connect(follower, "figures", figures, "store")
    if most_items:
        estimator.set_max_noutput_items(most_items)
    top.start()
    finish(top)
    assert estimator.error is None and follower.error is None
    return SimpleNamespace(
        count=np.array(counts.data()),
        p_a=np.array(p_a.data()),
        sink=counts,
        measurements=stored(measurements),
        figures=stored(figures),
    )


def post(block, message, port="tones"):
    block.to_basic_block()._post(pmt.intern(port), message)


def keyed(bursts, length, rate, iq=True):
    """Clear tones in noise. Each burst is (Hz, first sample, end)."""
    samples = np.random.default_rng(1).normal(0, 0.05, 2 * length).view(complex)
    for freq, start, stop in bursts:
        samples[start:stop] += np.exp(2j * np.pi * freq / rate * np.arange(start, stop))
    return samples.astype(np.complex64) if iq else samples.real.astype(np.float32)


class Cut(gr.sync_block):
    """A source that sends pieces of these sizes, each once `reader` has had its chance at the last.

    `at` maps a sample number to what to call there. At `pause_at` it sets `paused` and waits for `resume`.
    """

    def __init__(self, samples, reader, sizes, tags=(), at=None, pause_at=None):
        super().__init__("cut", None, [samples.dtype])
        self._samples, self._reader, self._sizes, self._tags = samples, reader, itertools.cycle(sizes), tags
        self._at, self._pause_at, self._sent, self._due = dict(at or {}), pause_at, 0, 0
        self.paused, self.resume = threading.Event(), threading.Event()

    def _may_send(self):
        unread = self.nitems_written(0) - self._reader.nitems_read(0)
        if self._sent != self._pause_at or self.resume.is_set():
            return unread < self._reader.window
        if not unread:
            self.paused.set()
        return False

    def work(self, input_items, output_items):
        if not self._due:
            # Waiting here is quicker than in the scheduler, which must still get its turn in order to stop us.
            if not any(self._may_send() or time.sleep(0.001) for _ in range(50)):
                return 0
            self._at.pop(self._sent, lambda: None)()
            self._due = next(self._sizes)
        piece = self._samples[self._sent :][: min(self._due, len(output_items[0]))]
        output_items[0][: len(piece)] = piece
        for each in self._tags:
            if self._sent <= each.offset < self._sent + len(piece):
                self.add_item_tag(0, each)
        self._sent, self._due = self._sent + len(piece), self._due - len(piece)
        return len(piece) or -1


def through(block, samples, tags=(), sizes=None, at=None, with_calls=False):
    """The first output of an estimator or gate, its sink, its events and calls, and what its lamp showed."""
    is_gate = isinstance(block, qlnum.gate)
    sink = blocks.vector_sink_c() if is_gate and np.iscomplexobj(samples) else blocks.vector_sink_f()
    top, (events, calls, lamp) = gr.top_block(), (blocks.message_debug() for _ in range(3))
    source = Cut(samples, block, sizes, tags, at) if sizes else source_of(samples, tags)
    top.connect(source, block, sink)
    top.msg_connect(block, "events", events, "store")
    if with_calls:
        top.msg_connect(block, "calls", calls, "store")
    if is_gate:
        top.msg_connect(block, "lamp", lamp, "store")
    top.start()
    finish(top)
    assert block.error is None
    lit = [on for _, on in stored(lamp)]
    data = np.array(sink.data(), samples.dtype if is_gate else None)
    return SimpleNamespace(data=data, sink=sink, events=stored(events), calls=stored(calls), lamp=lit)
