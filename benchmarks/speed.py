"""Our blocks beside the stock C++ ones, all from the same cf32 file: .venv/bin/python benchmarks/speed.py"""

import argparse
import os
import re
import subprocess
import tempfile
import time
from functools import cache, partial
from pathlib import Path

import numpy as np
from gnuradio import blocks, fft, gr, qlnum

SIZES = ((128, 5), (1024, 8), (4096, 32), (4096, 512))
CALL_SAMPLES = 2**21  # what the estimator asks of its source; written out so that this runs on any release
MOST_GOERTZELS = 32  # each is a thread
RATE = 2.4e6
BURST_WINDOWS = 50
WINDOW_SNR = 100
REFERENCE = "FFT chain, stock buffers"


def listed_tones(window, tone_count, rate=RATE):
    bins = np.linspace(0.05, 0.45, tone_count) * window + 0.3
    return qlnum.Tones(bins * rate / window, np.ones(tone_count), np.arange(tone_count), samp_rate=rate)


def write_signal(path, tones, window, samples, busy=1.0):
    """The first few tones in white noise, with a new count every 50 windows. They sound for the share `busy`."""
    rng = np.random.default_rng(0)
    burst = BURST_WINDOWS * window
    carriers = np.exp(1j * np.outer(tones.omega, np.arange(burst))).astype(np.complex64)
    with open(path, "wb") as file:
        for start in range(0, samples, burst):
            is_busy = start // burst % 10 < 10 * busy
            on = np.arange(len(tones)) < rng.integers(len(tones) + 1) * is_busy
            signal = (on * np.exp(1j * (tones.omega * start + tones.phases))).astype(np.complex64) @ carriers
            noise = rng.standard_normal(2 * burst, np.float32).view(np.complex64)
            signal += noise * np.float32(np.sqrt(window / WINDOW_SNR / 2))
            signal[: samples - start].tofile(file)


def item_size(source):
    return source.output_signature().sizeof_stream_item(0)


def dtype_of(source):
    return complex if item_size(source) == gr.sizeof_gr_complex else float


def enlarge(block, items):
    block.set_min_output_buffer(0, items)
    return block


def null_sink(top, source, tones, window):
    top.connect(enlarge(source, 2 * CALL_SAMPLES), blocks.null_sink(gr.sizeof_gr_complex))


def goertzel_bank(top, source, tones, window):
    # The stock block takes real samples only, so it gets half the work that the others have.
    real = blocks.complex_to_real()
    top.connect(source, real)
    for freq in tones.freqs:
        top.connect(real, fft.goertzel_fc(int(RATE), window, freq), blocks.null_sink(gr.sizeof_gr_complex))


def fft_chain(top, source, tones, window, large=False):
    transform = fft.fft_vcc if dtype_of(source) is complex else fft.fft_vfc
    chain = [
        blocks.stream_to_vector(item_size(source), window),
        transform(window, True, [], False, 1),
        blocks.complex_to_mag_squared(window),
    ]
    if large:
        enlarge(source, 2 * CALL_SAMPLES)
        for block in chain:
            enlarge(block, 2 * CALL_SAMPLES // window)
    top.connect(source, *chain, blocks.null_sink(gr.sizeof_float * window))


def ours(top, source, tones, window, follower=None, messages=None, amplitudes=True, **options):
    listed = tones if amplitudes else qlnum.Tones(tones.freqs, samp_rate=tones.samp_rate)
    estimator = qlnum.estimator(listed, window, dtype_of(source), **options)
    top.connect(source, estimator, blocks.null_sink(gr.sizeof_float))
    top.checked, top.decimation = [estimator], estimator.window
    if messages:
        top.msg_connect(estimator, messages, blocks.message_debug(), "store")
    if follower:
        block = follower()
        top.checked.append(block)
        top.connect((estimator, 1), block, blocks.null_sink(gr.sizeof_float))
        if follower is qlnum.display:
            top.widget = block.qwidget()
            top.widget.show()


CASES = {
    "source into a null sink": null_sink,
    "Goertzel bank": goertzel_bank,
    REFERENCE: fft_chain,
    "FFT chain, large buffers": partial(fft_chain, large=True),
    "default": ours,
    "default + companion": partial(ours, follower=qlnum.companion),
    "window": partial(ours, phase="window"),
    "stream": partial(ours, phase="stream"),
    'stream, tags="change"': partial(ours, phase="stream", tags="change"),
    "stream + companion": partial(ours, phase="stream", follower=qlnum.companion),
    "stream + display": partial(ours, phase="stream", follower=qlnum.display),
    "free, no amplitudes": partial(ours, amplitudes=False),
    "free, no amplitudes + display": partial(ours, amplitudes=False, follower=qlnum.display),
    "free": partial(ours, phase="free"),
    "track": partial(ours, phase="track"),
    "track + display": partial(ours, phase="track", follower=qlnum.display),
}


@cache
def qt_application():
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    from PyQt5 import QtCore, QtWidgets

    QtCore.qInstallMessageHandler(lambda *_: None)  # the offscreen platform warns at every widget
    return QtWidgets.QApplication([])


def run_once(build, path, tones, window):
    """Seconds on the clock and on the processors, for a file of cf32 or of f32."""
    from PyQt5 import QtCore

    class Waiter(QtCore.QThread):
        def run(self):
            top.wait()

    application, top = qt_application(), gr.top_block()
    size = gr.sizeof_gr_complex if path.suffix == ".cf32" else gr.sizeof_float
    build(top, blocks.file_source(size, str(path), False), tones, window)
    application.processEvents()
    waiter, loop = Waiter(), QtCore.QEventLoop()
    waiter.finished.connect(loop.quit)
    started = np.array([time.perf_counter(), time.process_time()])
    top.start()
    waiter.start()
    loop.exec()
    took = np.array([time.perf_counter(), time.process_time()]) - started
    waiter.wait()
    for block in getattr(top, "checked", []):
        if block.error or block.nitems_written(0) != path.stat().st_size // size // top.decimation:
            raise SystemExit(f"{type(block).__name__} did not finish the file: {block.error}")
    if hasattr(top, "widget"):
        top.widget.deleteLater()
        application.sendPostedEvents(None, QtCore.QEvent.DeferredDelete)
    return took


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=float, default=2**27, help="length of the file")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--tones", type=int, choices=[count for _, count in SIZES], help="only this size")
    parser.add_argument("--busy", type=float, default=1.0, help="the share of the time with tones, in tenths: 0.1")
    parser.add_argument("--release", metavar="PYTHON", help="after each size, run it in another install's Python")
    parser.add_argument("--only", default="", help="only the cases whose name matches this regular expression")
    arguments = parser.parse_args()
    samples = int(arguments.samples) // 4096 * 4096
    wanted = [name for name in CASES if name == REFERENCE or re.search(arguments.only, name)]
    for window, tone_count in SIZES:
        if arguments.tones not in (None, tone_count):
            continue
        names = [name for name in wanted if CASES[name] is not goertzel_bank or tone_count <= MOST_GOERTZELS]
        tones = listed_tones(window, tone_count)
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "tones.cf32")
            write_signal(path, tones, window, samples, arguments.busy)
            # Taking the cases in turn spreads the machine's slow spells over all of them.
            rounds = [[run_once(CASES[name], path, tones, window) for name in names] for _ in range(arguments.repeats)]
        medians = {name: np.median([each[row] for each in rounds], axis=0) for row, name in enumerate(names)}
        title = f"N = {window}, K = {tone_count}"
        print(f"\n{title:32}{'MS/s':>8}{'× FFT chain, CPU':>18}{'and clock':>11}{'cores at 2.4 MS/s':>19}")
        for name, (wall, processor) in medians.items():
            ratio, on_the_clock = medians[REFERENCE][1] / processor, medians[REFERENCE][0] / wall
            cores = processor / (samples / RATE)
            print(f"{name:32}{samples / wall / 1e6:8.0f}{ratio:18.2f}{on_the_clock:11.2f}{cores:19.4f}")
        if arguments.release:
            print(f"\nWith {arguments.release}:", end="", flush=True)
            same = [f"--{name}={getattr(arguments, name)}" for name in ("samples", "repeats", "only", "busy")]
            subprocess.run([arguments.release, __file__, f"--tones={tone_count}", *same], check=True)


if __name__ == "__main__":
    main()
