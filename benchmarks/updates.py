"""What a change of the tones costs, in CPU time: python benchmarks/updates.py [TONES ...]

Each window has a change, with slightly different frequencies, amplitudes and phases, or under --hops wholly new ones. A
figure is what the flowgraph takes beyond the same one without changes, and the best of five runs. For messages, both
get one window in each call. With --messages no tags are tried, and the script also runs on a release that takes none.
"""

import argparse
import time

import numpy as np
import pmt
from gnuradio import blocks, gr, qlnum

RATE, REPEATS, KEY = 1e6, 5, pmt.intern("tones")
SIZES = {4: (512, 500), 32: (512, 200), 512: (4096, 10)}  # by the number of tones: the window, and the changes


def scene(size, hops):
    """The samples, and the fields for each window."""
    (window, windows), rng = SIZES[size], np.random.default_rng(0)
    bins = np.linspace(-0.45, 0.45, size) * window + hops * rng.uniform(-2, 2, (windows, size))
    phases = 2 * np.pi * (bins * np.arange(windows)[:, None] + hops * rng.random(bins.shape))
    time_in_windows = np.arange(window) / window
    clean = [np.exp(1j * phases[k]) @ np.exp(2j * np.pi * np.outer(bins[k], time_in_windows)) for k in range(windows)]
    samples = np.ravel(clean) + rng.normal(0, 1, 2 * window * windows).view(complex)
    measured = {
        "freqs": (bins + rng.normal(0, 0.01, bins.shape)) * RATE / window,
        "amplitudes": rng.normal(1, 0.03, bins.shape),
        "phases": phases + rng.normal(0, 0.03, bins.shape),
    }
    return samples, [{key: values[k] for key, values in measured.items()} for k in range(windows)]


class Prompted(qlnum.estimator):
    """Is sent a message after each window."""

    messages = iter(())

    def handle_general_work(self, *arguments):
        made = super().handle_general_work(*arguments)
        if made and (message := next(self.messages, None)) is not None:
            self.to_basic_block()._post(KEY, message)
        return made


def cpu_s(samples, changes, phase, way, has_changes):
    """For each window. `way` is a column's name."""
    tones, top = qlnum.Tones(**changes[0], samp_rate=RATE), gr.top_block()
    window, tags = SIZES[len(tones)][0], []
    block = (Prompted if way == "message" else qlnum.estimator)(tones, window, phase=phase)
    values = [pmt.to_pmt(fields | {"sample": k * window}) for k, fields in enumerate(changes) if has_changes]
    if way == "message":
        block.messages = iter(values[1:])
        block.set_max_noutput_items(1)
    else:
        tags = [gr.python_to_tag((k * window, KEY, value)) for k, value in enumerate(values)]
    top.connect(blocks.vector_source_c(samples, tags=tags), block, blocks.null_sink(4))
    if way == "tag_and_companion":
        top.connect((block, 1), qlnum.companion(), blocks.null_sink(4))
    started = time.process_time()
    top.run()
    assert block.error is None
    return (time.process_time() - started) / len(changes)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("sizes", nargs="*", type=int, default=list(SIZES), metavar="TONES")
    parser.add_argument("--phase", help="as the estimator's option")
    parser.add_argument("--hops", action="store_true")
    parser.add_argument("--messages", action="store_true")
    args = parser.parse_args()
    ways = ["message"] if args.messages else ["message", "tag", "tag_and_companion"]
    print("tones,window", *(f"{way}_ms" for way in ways), sep=",")
    for size in args.sizes:
        samples, changes = scene(size, args.hops)
        seconds = []
        for way in ways:
            plain, changing = (
                min(cpu_s(samples, changes, args.phase, way, has_changes) for _ in range(REPEATS))
                for has_changes in (False, True)
            )
            seconds.append(changing - plain)
        print(size, SIZES[size][0], *(f"{1000 * each:.3g}" for each in seconds), sep=",", flush=True)


if __name__ == "__main__":
    main()
