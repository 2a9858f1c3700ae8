"""The error rates in docs/accuracy.md: .venv/bin/python benchmarks/accuracy.py"""

import sys
import warnings
from pathlib import Path

import numpy as np
from gnuradio import qlnum

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.paper_scenes import PAPERS, PAPERS_SNR_DB, counts_sent, sent
from support.scenes import COLOURS, at_bins, drift_scene, error_rate, nested, noise, stream

N, WINDOWS = 128, 20_000
BINS = 20 + 3.3 * np.arange(5)


def row(*cells):
    print("|", " | ".join(cells), "|", flush=True)


def cell(counts, truth):
    """Per cent of windows wrong, and in brackets the mean p_a."""
    return f"{100 * error_rate(counts, truth):.2f} ({100 * counts.p_a.mean():.2f})"


def compare(title, samples, listed, truth, papers="stream", **options):
    options = {"order": "nested"} | options
    bare = qlnum.Tones(listed.freqs, samp_rate=listed.samp_rate)
    modes = [*((listed, phase) for phase in (None, papers, "track", "free")), (bare, "free")]
    row(title, *(cell(qlnum.count(samples, tones, N, phase=phase, **options), truth) for tones, phase in modes))


def modes():
    row("Signal", "Default", "The paper's", "`track`", "`free`", "`free`, no amplitudes")
    rng = np.random.default_rng(1)
    true = at_bins(BINS, N, 0.4, np.arange(5))
    truth = nested(np.repeat(rng.integers(0, 6, WINDOWS // 50), 50), 5)
    subsets = np.repeat(rng.random((WINDOWS // 50, 5)) < 0.5, 50, axis=0)
    hiss = noise(rng, WINDOWS * N, 0.4 * 10 ** (8.5 / 20))
    restarts = np.repeat(rng.uniform(0, 7, (WINDOWS // 50, 5)), 50, axis=0)
    steady = stream(true, N, truth)
    compare("As listed, 12.6 dB", steady + hiss, true, truth)
    compare("As listed, 10.1 dB", steady + hiss * 10 ** (2.5 / 20), true, truth)
    compare("Amplitudes listed 25 % high", steady + hiss, at_bins(BINS, N, 0.5, true.phases), truth)
    compare("New phase in each burst", stream(true, N, truth, phases=restarts) + hiss, true, truth)
    drift = np.linspace(0, 1.5, WINDOWS)[:, None]
    compare("Receiver drifts 1.5 bins", stream(true, N, truth, mistuning=drift) + hiss, true, truth)
    compare('Any subset, `order="any"`', stream(true, N, subsets) + hiss, true, subsets, order="any")
    for size in (3, 5):
        close = at_bins(20 + 0.5 * np.arange(size), N, 0.4, np.arange(size))
        samples = stream(close, N, subsets[:, :size]) + hiss / 10 ** (10 / 20)
        compare(f"Any of {size} tones half a bin apart, 22.6 dB", samples, close, subsets[:, :size], order="any")
    for title, phase, dwell in (("as a stream", "stream", 50), ("in frames, a new count in each", "window", 1)):
        truth, listed = counts_sent(rng, WINDOWS, dwell), qlnum.with_errors(PAPERS, N, 0.25, 0.02 * (dwell == 1), 0.1)
        samples = sent(rng, PAPERS, truth, phase, PAPERS_SNR_DB)
        compare(f"The paper's scene, {title}", samples, listed, truth, phase, min_count=1)


def errors_of_measurement():
    """The paper's tones in frames, 6 dB over its SNR."""
    rng = np.random.default_rng(3)
    truth = counts_sent(rng, WINDOWS)
    samples = sent(rng, PAPERS, truth, "window", PAPERS_SNR_DB + 6)
    kinds = {
        "amplitude": (-0.5, -0.25, 0, 0.5, 2),
        "frequency": (-0.2, -0.1, 0.1, 0.2, 0.3),
        "phase": (-1, -0.5, 0.5, 1, 3),
    }
    for kind, sizes in kinds.items():
        lists = (qlnum.with_errors(PAPERS, N, **{kind: size}) for size in sizes)
        cells = (cell(qlnum.count(samples, listed, N, phase="window", min_count=1), truth) for listed in lists)
        row(kind, *(f"{size:+g}: {text}" for size, text in zip(sizes, cells, strict=True)))


def drift():
    rates = []
    for seed in range(10):
        samples, listed, truth, told = drift_scene(seed)
        rates.append([told] + [error_rate(qlnum.count(samples, listed, N, min_count=low), truth) for low in (1, 0)])
    told, *tracked = np.transpose(rates)
    for lowest, rate in zip((1, 0), tracked, strict=True):
        print(
            f"drift scene, min_count {lowest}: told {told.mean():.4f}, default {rate.mean():.4f}, "
            f"ratio {rate.mean() / told.mean():.2f} (seeds {min(rate / told):.2f} to {max(rate / told):.2f})"
        )
    for burst in (200, 20, 5, 1):
        rates = []
        for seed in range(10):
            samples, listed, truth, _ = drift_scene(seed, restart=True, burst=burst, drift=False)
            exact = at_bins(listed.freqs, N, 0.4, listed.phases)
            counted = (qlnum.count(samples, exact, N, phase=mode) for mode in (None, "track", "free"))
            rates.append([error_rate(counts, truth) for counts in counted])
        default, track, free = np.mean(rates, axis=0)
        print(f"phases restart every {burst} windows: default {default:.4f}, track {track:.4f}, free {free:.4f}")


def false_alarms():
    tones = at_bins(N * np.array([0.03, 0.08, 0.13, 0.2, 0.27, 0.33, 0.4, 0.46]) + 0.3, N)
    for name, colour in COLOURS.items():
        for iq in (True, False):
            samples = colour(noise(np.random.default_rng(2), 50_000 * N, 1.0, iq))
            ratios = qlnum.count(samples, tones, N, pfa=1e-3).present.mean(axis=0) / 1e-3
            kind = "IQ" if iq else "real"
            print(f"{name} noise, {kind}: {ratios.mean():.2f} × pfa (tones {ratios.min():.2f} to {ratios.max():.2f})")


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    modes()
    errors_of_measurement()
    drift()
    false_alarms()
