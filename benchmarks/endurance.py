"""Long runs, storms of changes, and restarts, and a day of pages: .venv/bin/python benchmarks/endurance.py

The tests run the same checks at a small size.
"""

import argparse
import contextlib
import gc
import io
import resource
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import pmt
from gnuradio import blocks, gr, qlnum

WINDOW = 1024
BINS = np.array([50, 110, 170, 230, 290, 350, 410, 470]) + 0.25
PERIOD = 1000  # windows, after which the signal repeats without a jump
HZ_PER_BIN = 2048  # a radio's rate, at which the estimator takes large calls
TONES = qlnum.Tones(BINS * HZ_PER_BIN, np.ones(8), np.arange(8), samp_rate=WINDOW * HZ_PER_BIN)
BAND_RATE, CHANNELS = 250_000, 12_500 * (np.arange(16) - 7.5)
BUSY_S = 20  # in which each channel has a page


def resident_bytes(process="self"):
    return int(Path(f"/proc/{process}/statm").read_text().split()[1]) * resource.getpagesize()


def troubled_signal():
    """One period with all-zero, clipped and NaN stretches, and the count due in each window (NaN for any)."""
    rng = np.random.default_rng(0)
    count = np.repeat(rng.integers(0, 9, PERIOD // 20), 20)
    phases = np.outer(TONES.omega, np.arange(PERIOD * WINDOW)) + TONES.phases[:, None]
    signal = (np.exp(1j * phases) * (np.arange(8)[:, None] < np.repeat(count, WINDOW))).sum(axis=0)
    windows = (signal + rng.normal(size=2 * len(signal)).view(complex)).reshape(PERIOD, WINDOW)
    due = count.astype(float)
    windows[100:150], due[100:150] = 0, 0
    windows[400:450], due[400:450] = 20 * np.sign(windows[400:450].view(float)).view(complex), np.nan
    windows[700:750, 5], due[700:750] = np.nan, -1
    return windows.ravel(), due


class Checker(gr.sync_block):
    def __init__(self, due):
        super().__init__("checker", [np.float32, np.float32], None)
        self.due, self.items, self.wrong = due, 0, 0

    def work(self, input_items, output_items):
        count, p_a = input_items
        due = self.due[(self.items + np.arange(len(count))) % len(self.due)]
        self.wrong += np.sum(((count != due) & ~np.isnan(due)) | (np.isnan(p_a) != (due == -1)))
        self.items += len(count)
        return len(count)


def long_run(phase, samples):
    signal, due = troubled_signal()
    top, checker = gr.top_block(), Checker(due)
    estimator, companion = qlnum.estimator(TONES, WINDOW, phase=phase), qlnum.companion()
    top.connect(blocks.vector_source_c(signal, True), blocks.head(gr.sizeof_gr_complex, samples), estimator, checker)
    top.connect((estimator, 1), companion, (checker, 1))
    del signal
    started, resident = time.perf_counter(), []
    top.start()
    waiter = threading.Thread(target=top.wait)
    waiter.start()
    while waiter.is_alive():
        resident.append(resident_bytes())
        waiter.join(0.1)
    assert estimator.error is None and companion.error is None
    assert checker.items == samples // WINDOW, f"{checker.items} items for {samples // WINDOW} windows"
    assert checker.wrong == 0, f"{checker.wrong} wrong windows"
    # The peak so far, at a tenth of the run and at its end.
    return time.perf_counter() - started, max(resident[: len(resident) // 10 + 1]), max(resident)


def steady_flowgraph(phase):
    """Three tones for ever, at a pace that leaves time for changes."""
    signal = np.exp(2j * np.pi * np.outer([50, 110, 170], np.arange(WINDOW)) / WINDOW + 1j * np.c_[[0, 2, 4]])
    top, counts = gr.top_block(), blocks.vector_sink_f()
    estimator = qlnum.estimator(qlnum.Tones([50], [1], [0], samp_rate=WINDOW), WINDOW, tags="none", phase=phase)
    source = blocks.vector_source_c((signal * np.c_[[1, 3, 9]]).sum(axis=0), True)
    top.connect(source, blocks.throttle(gr.sizeof_gr_complex, 4e6), estimator, counts)
    top.connect((estimator, 1), qlnum.companion(), blocks.null_sink(gr.sizeof_float))
    return top, estimator, counts


def wait_for_more(counts, estimator, windows=20):
    goal = len(counts.data()) + windows
    for _ in range(12_000):
        if len(counts.data()) >= goal:
            return
        assert estimator.error is None
        time.sleep(0.005)
    raise AssertionError("the stream has stalled")


def storm(changes):
    """Every good setting lists only tones that are there, and any mixture of two settings would miss some."""
    good = [
        {"freqs": [110, 170], "amplitudes": [3, 9], "phases": [2, 4]},
        {"freqs": [170, 50], "amplitudes": [9, 1], "phases": [4, 0]},
        {"freqs": [50, 170, 110], "amplitudes": [1, 9, 3], "phases": [0, 4, 2]},
    ]
    bad = [{"freqs": [1, 1], "amplitudes": [1, 1], "phases": [0, 0]}, {"amplitudes": [1] * 5}, {"phases": "x"}]
    top, estimator, counts = steady_flowgraph("window")

    def send(fields):
        estimator.to_basic_block()._post(pmt.intern("tones"), pmt.to_pmt(fields))

    def pester(deliver, seed):
        for choice in np.random.default_rng(seed).integers(6, size=changes // 2):
            deliver((good + bad)[choice])
            time.sleep(0.001)

    top.start()
    threads = [
        threading.Thread(target=pester, args=each) for each in ((send, 1), (lambda new: estimator.update(**new), 2))
    ]
    with contextlib.redirect_stderr(io.StringIO()):
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
        wait_for_more(counts, estimator)
        top.stop()
        top.wait()
    due = np.ones(len(counts.data()))
    for tag in counts.tags():
        due[tag.offset :] = len(pmt.to_python(tag.value)["freqs"])
    assert estimator.error is None and counts.tags()
    assert np.array_equal(counts.data(), due), "a window was decided on half-applied settings"
    return len(counts.tags()), len(due)


def restarts(rounds):
    top, estimator, counts = steady_flowgraph("track")
    top.start()
    for turn in range(rounds):
        wait_for_more(counts, estimator)
        if turn % 2:
            top.lock()
            top.unlock()
        else:
            top.stop()
            top.wait()
            top.start()
    wait_for_more(counts, estimator)
    top.stop()
    top.wait()
    assert estimator.error is None and set(counts.data()) == {1}


def band_of_pages(pages):
    """`BUSY_S` of cu8. Each channel sends its page and 2 s of a stand-in for speech, and then drops its carrier."""
    rng, time_s = np.random.default_rng(0), np.arange(6 * BAND_RATE) / BAND_RATE
    band = 3 * rng.standard_normal(2 * BUSY_S * BAND_RATE, np.float32).view(np.complex64)
    speech = np.sin(9 * time_s) ** 2 * np.sin(2 * np.pi * 700 * time_s + 60 * np.sin(14 * time_s))
    for number, (first, second) in enumerate(pages):
        audio = np.where(time_s < 4, np.sin(2 * np.pi * np.where(time_s < 1, first, second) * time_s), speech)
        start, turns = round((0.5 + 0.8 * number) * BAND_RATE), np.cumsum(CHANNELS[number] + 1800 * audio) / BAND_RATE
        band[start : start + len(audio)] += 10 * np.exp(2j * np.pi * turns)
    return np.rint(band.view(np.float32) + 127.4).clip(0, 255).astype(np.uint8).tobytes()


def station(rounds, round_s, *flags):
    """The pager command on 16 channels, each with a page in every round. Returns its memory after each round."""
    pages = [(400 + 50 * number, 2400 - 70 * number) for number in range(len(CHANNELS))]
    busy, idle = band_of_pages(pages), band_of_pages([])
    command = [sys.executable, "-m", "gnuradio.qlnum", "count", "-", "--format", "cu8", "--rate", str(BAND_RATE)]
    command += ["--center", "154M", "--demod", "nfm", "--at", ",".join(f"{154e6 + each:.0f}" for each in CHANNELS)]
    command += ["--tones", "two-tone", "--calls", "--book", "book.csv", "--save", "clips", "--output", "pages.csv"]
    command += ["--exec", 'rm "$QLNUM_CLIP" && echo "$QLNUM_NAME" >> paged', *flags]
    with tempfile.TemporaryDirectory() as folder, Path(folder, "stderr").open("w") as stderr:
        book = "".join(f"Unit {number},{first} {second}\n" for number, (first, second) in enumerate(pages))
        Path(folder, "book.csv").write_text("name,code\n" + book)
        with subprocess.Popen(command, cwd=folder, stdin=subprocess.PIPE, stderr=stderr) as child:
            resident = []
            for _ in range(rounds):
                child.stdin.writelines([busy] + [idle] * (round_s // BUSY_S - 1))
                resident.append(resident_bytes(child.pid))
        assert child.returncode == 0, Path(folder, "stderr").read_text()[-2000:]
        paged = sorted(Path(folder, "paged").read_text().splitlines())
        assert paged == sorted([f"Unit {number}" for number in range(len(pages))] * rounds), (
            "pages are missing or false"
        )
    return resident


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=float, default=1e10)
    parser.add_argument("--hours", type=float, default=24, help="of the station, with 16 pages every 10 minutes")
    parser.add_argument("--mqtt", help="a broker for the station to publish to")
    parser.add_argument("--only-station", action="store_true")
    arguments = parser.parse_args()
    resident = station(round(6 * arguments.hours), 600, *["--mqtt", arguments.mqtt] if arguments.mqtt else [])
    tenths = [max(resident[: len(resident) * tenth // 10 + 1]) / 1e6 for tenth in (1, 5, 10)]
    print(
        f"station: {arguments.hours:g} h of 16 channels, and each of {16 * len(resident)} pages named and saved once, "
        f"in {sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]):.0f} s of CPU time;",
        "{:.1f} MB after a tenth, {:.1f} MB after half and {:.1f} MB at the end".format(*tenths),
        flush=True,
    )
    if arguments.only_station:
        return
    samples = int(arguments.samples)
    for phase in (None, "stream", "free", "track"):
        gc.collect()
        with contextlib.redirect_stderr(io.StringIO()):
            tenth_s, _, _ = long_run(phase, samples // 10)
            seconds, early, late = long_run(phase, samples)
        print(
            f"{phase or 'default'}: {samples:.0e} samples and no wrong window in {seconds:.0f} s, "
            f"{seconds / tenth_s:.1f} times a tenth's; "
            f"{early / 1e6:.0f} MB after a tenth and {late / 1e6:.0f} MB at the end",
            flush=True,
        )
    print("10000 changes, half of them bad: {} took effect in {} windows, each whole".format(*storm(10_000)))
    with contextlib.redirect_stderr(io.StringIO()):  # each stop reports the samples left over
        restarts(200)
    print("100 restarts and 100 locks: every count right")


if __name__ == "__main__":
    main()
