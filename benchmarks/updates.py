"""What a change of the tones costs, in CPU time: python benchmarks/updates.py [TONES ...]

Each change has slightly different frequencies, amplitudes and phases, or under --hops wholly new ones. A tag's figure
is what a flowgraph with one in every window takes beyond the same flowgraph without them. With --calls, only the call
to `update` is timed, which builds the rule and applies nothing. That also runs on a release that takes no tags.
"""

import argparse
import time

import numpy as np
import pmt
from gnuradio import blocks, gr, qlnum

RATE, REPEATS = 1e6, 5
SIZES = {4: (512, 2000), 32: (512, 500), 512: (4096, 20)}  # by the number of tones: the window, and the changes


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


def estimator(changes, phase):
    tones = qlnum.Tones(**changes[0], samp_rate=RATE)
    return qlnum.estimator(tones, SIZES[len(tones)][0], phase=phase)


def cpu_s(job):
    started = time.process_time()
    job()
    return time.process_time() - started


def calls_s(changes, phase):
    block = estimator(changes, phase)
    return cpu_s(lambda: [block.update(**fields) for fields in changes]) / len(changes)


def flowgraph_s(samples, changes, phase, has_tags, has_companion):
    block, top, key = estimator(changes, phase), gr.top_block(), pmt.intern("tones")
    tags = [gr.python_to_tag((k * block.window, key, pmt.to_pmt(fields))) for k, fields in enumerate(changes)]
    top.connect(blocks.vector_source_c(samples, tags=tags if has_tags else []), block, blocks.null_sink(4))
    if has_companion:
        top.connect((block, 1), qlnum.companion(), blocks.null_sink(4))
    seconds = cpu_s(top.run)
    assert block.error is None
    return seconds / len(changes)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("sizes", nargs="*", type=int, default=list(SIZES), metavar="TONES")
    parser.add_argument("--phase", help="as the estimator's option")
    parser.add_argument("--hops", action="store_true")
    parser.add_argument("--calls", action="store_true")
    args = parser.parse_args()
    print("tones,window,call_ms" + ",tag_ms,with_companion_ms" * (not args.calls))
    for size in args.sizes:
        samples, changes = scene(size, args.hops)
        seconds = [min(calls_s(changes[:100], args.phase) for _ in range(REPEATS))]
        for has_companion in () if args.calls else (False, True):
            plain, tagged = (
                min(flowgraph_s(samples, changes, args.phase, has_tags, has_companion) for _ in range(REPEATS))
                for has_tags in (False, True)
            )
            seconds.append(tagged - plain)
        print(size, SIZES[size][0], *(f"{1000 * each:.3g}" for each in seconds), sep=",", flush=True)


if __name__ == "__main__":
    main()
