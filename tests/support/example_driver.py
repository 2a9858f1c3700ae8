"""Plays the user of one compiled example, with Qt offscreen: `example_driver.py FOLDER NAME`.

It is a process of its own, so that Qt and a flowgraph that hangs stay out of the test run.
"""

import socket
import sys
import time
from contextlib import contextmanager
from importlib import import_module

import numpy as np
from gnuradio import blocks
from gnuradio.qlnum.blocks.base import Guarded
from gnuradio.qlnum.blocks.messages import from_message
from PyQt5.QtWidgets import QApplication

PATIENCE_S = 40


class Watch:
    """What an example's estimator puts out."""

    def __init__(self, example):
        self.sink = blocks.vector_sink_f()
        example.connect(example.estimator, self.sink)

    def until(self, what, holds, windows=1):
        """Wait until the newest so many counts, all from after this call, satisfy `holds`."""
        first, deadline = len(self.sink.data()), time.monotonic() + PATIENCE_S
        while len(counts := np.array(self.sink.data()[first:][-windows:])) < windows or not holds(counts):
            assert time.monotonic() < deadline, f"never saw {what}; the last counts were {counts[-40:]}"
            QApplication.processEvents()
            time.sleep(0.02)

    def settles_on(self, count, windows=20):
        self.until(f"a count of {count}", lambda counts: np.mean(counts == count) >= 0.95, windows)

    def tags(self, key):
        return [tag.value for tag in self.sink.tags() if str(tag.key) == key]

    def frequencies(self):
        """As the estimator last took them from a setter or a message."""
        changes = self.tags("tones")
        return sorted(from_message(changes[-1])["freqs"]) if changes else []


@contextmanager
def running(example):
    example.start()
    yield
    example.stop()
    example.wait()
    assert not [block.error for block in vars(example).values() if isinstance(block, Guarded) and block.error]


def build(name, **parameters):
    return getattr(import_module(name), name)(**parameters)


def paper_scene():
    example = build("paper_scene")
    watch = Watch(example)
    with running(example):
        # At the paper's working point about one window in seven is wrong.
        watch.until("mostly 3", lambda counts: 0.75 < np.mean(counts == 3) < 0.93, 500)
        example.set_snr_db(5)
        example.set_true_count(4)
        watch.settles_on(4)
        example.set_delta_a(0)
        example.set_delta_omega(0)
        example.set_delta_phi(3.1)
        watch.settles_on(1)


def file_replay():
    example = build("file_replay")
    watch = Watch(example)
    example.throttle.set_sample_rate(10 * example.samp_rate)
    with running(example):
        watch.until("one pass", lambda _: True, 200)
        assert np.mean(watch.sink.data()[:200] == np.repeat([0, 1, 1, 2, 1, 2, 2, 3], 25)) >= 0.98
        example.set_freqs([5e3, 20e3])
        example.set_hold(2)
        watch.until("one tone half the time", lambda counts: counts.max() == 1 and 0.45 < counts.mean() < 0.55, 200)
        assert watch.frequencies() == [5e3, 20e3]


def measure_then_count():
    example = build("measure_then_count")
    watch, played = Watch(example), np.array([-9137, 4021, 13456])
    example.throttle.set_sample_rate(4 * example.samp_rate)
    with running(example):
        watch.settles_on(3)
        assert np.allclose(watch.frequencies(), played, atol=0.2)
        example.set_detuning(1500)
        watch.settles_on(0)
        example.set_window_length(480)
        example.button.click()
        watch.settles_on(3)
        assert np.allclose(watch.frequencies(), played + 1500, atol=0.2)
        example.set_present(1)
        watch.settles_on(1)


def zeromq_counter():
    with socket.create_server(("127.0.0.1", 0)) as spare:
        address = f"tcp://127.0.0.1:{spare.getsockname()[1]}"
    radio, example = build("zeromq_radio", address=address), build("zeromq_counter", address=address)
    watch = Watch(example)
    with running(example), running(radio):
        watch.settles_on(2)
        watch.until("the radio's tag", lambda _: watch.tags("rx_rate"))
        assert float(str(watch.tags("rx_rate")[0])) == 200  # restated for the stream of counts
        radio.set_samp_rate(250000)
        example.set_freqs([17e3])
        example.set_hold(3)
        watch.settles_on(1)


SCRIPTS = {script.__name__: script for script in (paper_scene, file_replay, measure_then_count, zeromq_counter)}

if __name__ == "__main__":
    sys.path.insert(0, sys.argv[1])
    application = QApplication([])
    SCRIPTS[sys.argv[2]]()
