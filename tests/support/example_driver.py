"""Plays the user of compiled examples, with Qt offscreen: `example_driver.py FOLDER NAME...`.

It writes NAME.log for each, which ends with "done" if all went well. It is a process of its own, so that Qt and a
flowgraph that hangs stay out of the test run.
"""

import os
import socket
import sys
import time
import traceback
from contextlib import contextmanager, redirect_stderr
from importlib import import_module
from pathlib import Path

import numpy as np
import pmt
import zmq
from gnuradio import blocks
from gnuradio.qlnum.blocks.base import Guarded
from gnuradio.qlnum.blocks.messages import from_message
from gnuradio.qlnum.cli import sample
from PyQt5.QtWidgets import QApplication, QScrollArea

PATIENCE_S = 40
LAPTOP = (1366, 700)  # pixels, less the title bar and a task bar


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
    try:
        yield
    finally:
        example.stop()
        example.wait()
    assert not [block.error for block in vars(example).values() if isinstance(block, Guarded) and block.error]


def build(name, **parameters):
    return getattr(import_module(name), name)(**parameters)


def spare_address():
    with socket.create_server(("127.0.0.1", 0)) as spare:
        return f"tcp://127.0.0.1:{spare.getsockname()[1]}"


def ticks(what):
    """Lets Qt work between turns, until the caller has seen `what` and leaves the loop."""
    deadline = time.monotonic() + PATIENCE_S
    while time.monotonic() < deadline:
        QApplication.processEvents()
        yield
        time.sleep(0.01)
    raise AssertionError(f"never saw {what}")


def is_lit(lamp):
    return lamp.numberControl.curState


def assert_fits_a_laptop(example):
    needed = example.findChild(QScrollArea).widget().sizeHint()
    assert needed.width() <= LAPTOP[0] and needed.height() <= LAPTOP[1], needed


def paper_scene():
    example = build("paper_scene")
    watch, observed = Watch(example), blocks.vector_sink_f()
    example.connect(example.observed, observed)
    with running(example):
        # At the paper's working point about one window in seven is wrong.
        watch.until("mostly 3", lambda counts: 0.75 < np.mean(counts == 3) < 0.93, 500)
        shown = observed.data()[:2000]
        assert np.isclose(shown[-1], np.sum(np.array(watch.sink.data()[: len(shown)]) != 3) / 2000, atol=1e-4)
        example.set_snr_db(5)
        example.set_true_count(4)
        watch.settles_on(4)
        example.set_delta_a(0)
        example.set_delta_omega(0)
        example.set_delta_phi(3.1)
        watch.settles_on(1)


def counts_one_by_one(name, windows, rounds=1):
    """The stand-in sends 0, 1, 2 and 3 tones, each for so many windows."""
    example, truth = build(name), np.tile(np.repeat(range(4), windows), rounds)
    watch = Watch(example)
    example.throttle.set_sample_rate(20 * example.samp_rate)
    with running(example):
        watch.until("one pass", lambda _: True, len(truth))
    assert np.mean(watch.sink.data()[: len(truth)] == truth) >= 0.98
    assert_fits_a_laptop(example)


def hopping_tones():
    counts_one_by_one("hopping_tones", 100, rounds=3)


def antenna_line():
    counts_one_by_one("antenna_line", 4000)


def triggered_pulses():
    counts_one_by_one("triggered_pulses", 100, rounds=2)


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
    address = spare_address()
    radio, example = build("zeromq_radio", address=address), build("zeromq_counter", address=address)
    watch = Watch(example)
    radio.stand_in.set_sample_rate(4 * radio.samp_rate)
    with running(example), running(radio):
        watch.settles_on(2)
        watch.until("the radio's tag", lambda _: watch.tags("rx_rate"))
        assert float(str(watch.tags("rx_rate")[0])) == 200  # restated for the stream of counts
        radio.set_samp_rate(250000)
        example.set_freqs([17e3])
        example.set_hold(3)
        watch.settles_on(1)


def ctcss_squelch():
    """The stand-in sends 100.0 Hz in seconds 1 to 3 of every 8, and 103.5 Hz in seconds 5 to 7."""
    for tone, start in (("100.0", 1), ("103.5", 5)):
        example, audio, lamp = build("ctcss_squelch"), blocks.vector_sink_f(), set()
        example.connect(example.without_tone, audio)
        example.throttle.set_sample_rate(8 * example.samp_rate)
        example.set_tone(tone)
        with running(example):
            for _ in ticks("8 s of audio"):
                lamp.add(is_lit(example.lamp))
                if audio.nitems_read(0) > 8 * example.audio_rate:
                    break
        level = np.std(np.reshape(audio.data()[: 8 * example.audio_rate], (80, -1)), axis=1)  # by tenths of a second
        assert level[10 * start + 3 : 10 * start + 20].all() and level.max() > 0.01 and lamp == {True, False}, level
        assert not level[: 10 * start].any() and not level[10 * start + 23 :].any(), level
        assert_fits_a_laptop(example)


def several_channels():
    """Each station sends for 3 s in every 4."""
    example, ends = build("several_channels"), [blocks.message_debug() for _ in range(3)]
    for number, sink in enumerate(ends, 1):
        example.msg_connect(getattr(example, f"estimator_{number}"), "events", sink, "store")
    example.throttle.set_sample_rate(4 * example.samp_rate)
    with running(example):
        for _ in ticks("two overs on each channel"):
            if min(sink.num_messages() for sink in ends) >= 4:
                break
    heard = [{pmt.to_python(sink.get_message(index))["tone"] for index in range(4)} for sink in ends]
    assert heard == [{"88.5"}, {"123.0"}, {"203.5"}], heard
    assert_fits_a_laptop(example)


def record_on_tone():
    """Bursts of 0.5 s and 1 s, with a lead-in of 0.2 s and a hang time of 0.3 s."""
    example = build("record_on_tone")
    example.throttle.set_sample_rate(10 * example.samp_rate)
    os.chdir(sys.argv[1])
    example.run()
    rate, turn = example.samp_rate, example.beacon / example.samp_rate
    for path, seconds in zip(sorted(Path().glob("file*.dat")), (0.5, 1.0), strict=True):
        samples = np.fromfile(path, np.complex64)
        mixed = samples * np.exp(-2j * np.pi * turn * np.arange(len(samples)))
        on = np.flatnonzero(np.abs(mixed[: len(mixed) // 2400 * 2400].reshape(-1, 2400).mean(axis=1)) > 0.025) / 100
        assert np.allclose([on[0], len(on) / 100, len(samples) / rate - on[-1]], [0.2, seconds, 0.3], atol=0.07), on


def tone_lamps():
    address, names = spare_address(), ["fire", "medic", "test"]
    example, subscriber = build("tone_lamps", address=address), zmq.Context().socket(zmq.SUB)
    subscriber.subscribe(b"")
    subscriber.connect(address)
    medic = blocks.vector_sink_f()
    example.connect((example.estimator, 3), medic)
    example.throttle.set_sample_rate(4 * example.samp_rate)
    with running(example):
        for name in [*names, None]:
            for _ in ticks(f"the lamp {name} lit alone"):
                if all(is_lit(getattr(example, each)) == (each == name) for each in names):
                    break
        alerts = set()
        while not alerts >= {(name, on) for name in names for on in (True, False)}:
            assert subscriber.poll(1000 * PATIENCE_S), alerts
            event = pmt.to_python(pmt.deserialize_str(subscriber.recv()))
            alerts.add((event["tone"], event["on"]))
    on = medic.data()  # 50 items a second, and the tone is sent in the third second
    assert all(on[115:150]) and not any(on[:100] + on[165:200]), on


def telephone_keys():
    """The gate opens on 697 Hz, which the keys 1 and 3 hold."""
    os.chdir(sys.argv[1])
    sample.command.callback(Path("call.wav"))
    example, audio = build("telephone_keys"), blocks.vector_sink_f()
    example.connect(example.gate, audio)
    example.throttle.set_sample_rate(5 * example.samp_rate)
    watch = Watch(example)
    with running(example):
        # A step is half a buffer. Any longer than the shortest key, and the lamp could miss it.
        assert example.throttle.max_noutput_items() / 2 < 0.1 * sample.RATE
        watch.until("a key", lambda counts: counts[-1] == 2)
        calls = example.display.qwidget().calls
        for _ in ticks("the code of two rounds on the display"):
            if calls.text().count("15903* at") >= 2 and audio.nitems_read(0) > 5 * sample.RATE:
                break
    # By tenths of a second, since the faint noise may round to zero.
    is_open = np.reshape(audio.data()[: 5 * sample.RATE], (50, -1)).any(axis=1)
    assert np.flatnonzero(is_open).tolist() == [4, 5, 6, 28, 29, 30, 31]


if __name__ == "__main__":
    sys.path.insert(0, sys.argv[1])
    application = QApplication([])
    for name in sys.argv[2:]:
        with Path(sys.argv[1], f"{name}.log").open("w", buffering=1) as log, redirect_stderr(log):
            try:
                globals()[name]()
                log.write("done")
            except Exception:
                traceback.print_exc()
