"""Running the blocks on arrays."""

import threading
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
    top.msg_connect(follower, "p_a", figures, "store")
    if most_items:
        estimator.set_max_noutput_items(most_items)
    top.start()
    finish(top)
    assert estimator.error is None and follower.error is None
    messages = [
        [pmt.to_python(store.get_message(index)) for index in range(store.num_messages())]
        for store in (measurements, figures)
    ]
    return SimpleNamespace(
        count=np.array(counts.data()),
        p_a=np.array(p_a.data()),
        sink=counts,
        measurements=messages[0],
        figures=messages[1],
    )


def post(block, message, port="tones"):
    block.to_basic_block()._post(pmt.intern(port), message)
