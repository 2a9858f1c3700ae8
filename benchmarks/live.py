"""Latency and processor load on streams that come in real time: .venv/bin/python benchmarks/live.py"""

import os
import time
from pathlib import Path

import numpy as np
from gnuradio import blocks, gr, qlnum

SECONDS = 8


class Radio(gr.sync_block):
    """Hands over a packet of samples whenever its last one is due."""

    def __init__(self, signal, rate, packet):
        super().__init__("radio", None, [np.complex64])
        self.signal, self.rate, self.packet, self.started = signal, rate, packet, None

    def work(self, input_items, output_items):
        self.started = self.started or time.perf_counter()
        sent = self.nitems_written(0)
        part = self.signal[sent : sent + min(self.packet, len(output_items[0]))]
        time.sleep(max(0, self.started + (sent + len(part)) / self.rate - time.perf_counter()))
        output_items[0][: len(part)] = part
        return len(part) or -1


class Stopwatch(gr.sync_block):
    def __init__(self):
        super().__init__("stopwatch", [np.float32], None)
        self.arrivals = []

    def work(self, input_items, output_items):
        self.arrivals += [time.perf_counter()] * len(input_items[0])
        return len(input_items[0])


def processor_seconds(prefix):
    """Of the threads whose name starts so; GNU Radio names each after its block."""
    threads = [path for path in Path("/proc/self/task").iterdir() if (path / "comm").read_text().startswith(prefix)]
    ticks = [(path / "stat").read_text().rpartition(")")[2].split()[11:13] for path in threads]
    return np.array(ticks, int).sum() / os.sysconf("SC_CLK_TCK")


def measure(phase, rate, window, packet):
    tones = qlnum.Tones(rate * np.linspace(0.05, 0.45, 5), np.ones(5), np.zeros(5), samp_rate=rate)
    time_axis = np.arange(int(SECONDS * rate) // window * window)
    signal = np.random.default_rng(0).standard_normal(2 * len(time_axis), np.float32).view(np.complex64)
    signal += np.exp(1j * tones.omega[0] * time_axis) + np.exp(1j * tones.omega[1] * time_axis)
    top, radio, stopwatch = gr.top_block(), Radio(signal, rate, packet), Stopwatch()
    estimator = qlnum.estimator(tones, window, phase=phase)
    top.connect(radio, estimator, stopwatch)
    top.connect((estimator, 1), qlnum.companion(), blocks.null_sink(gr.sizeof_float))
    top.start()
    time.sleep(SECONDS / 8)
    before = processor_seconds("qlnum")
    time.sleep(SECONDS * 3 / 4)
    load = (processor_seconds("qlnum") - before) / (SECONDS * 3 / 4)
    top.wait()
    delays = 1e3 * (stopwatch.arrivals - (radio.started + (1 + np.arange(len(signal) // window)) * window / rate))
    median, most, worst = np.quantile(delays, [0.5, 0.99, 1])
    print(f"{phase:8}{rate:10.0f}{window:6}{packet:8}{median:11.1f}{most:9.1f}{worst:10.1f}{load:7.2f}", flush=True)


if __name__ == "__main__":
    print("Delay from a window's last sample to its count, and the load of estimator and companion")
    print(f"{'phase':8}{'S/s':>10}{'N':>6}{'packet':>8}{'median ms':>11}{'99 % ms':>9}{'worst ms':>10}{'cores':>7}")
    for mode in ("stream", "free", "track"):
        measure(mode, 8000, 200, 40)
        measure(mode, 2.4e6, 128, 16384)
