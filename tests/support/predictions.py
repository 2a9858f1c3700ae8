"""Scenes for the tests of the theory, as the argument tuples that its functions take."""

import json

import numpy as np
from gnuradio import qlnum
from scipy.stats import binomtest

from support.recording_files import SHARED


def paper(snr_db=-11.0, errors=(0.25, 0.02, 0.1), count=3, listed=5, window=128):
    true = qlnum.paper_scene(window, listed)
    sigma = 0.4 / np.sqrt(2) * 10 ** (-snr_db / 20)
    return true, qlnum.with_errors(true, window, *errors), window, count, sigma, float, 1


def random_scene(seed, modulated=False):
    """Up to 7 tones within 3 bins, so that they overlap; real or IQ, at any count, measured with errors."""
    rng = np.random.default_rng(seed)
    window, listed = int(rng.choice([16, 32, 64])), int(rng.integers(2, 8))
    omega = rng.uniform(0.3, 1.5) + rng.uniform(0, 3, listed) * 2 * np.pi / window
    shapes = (rng.uniform(0.2, 1.5, (listed, window)), rng.normal(0, 0.5, (listed, window))) if modulated else ()
    true = qlnum.Tones.from_omega(rng.uniform(0.5, 1.5, listed), omega, rng.uniform(-np.pi, np.pi, listed), *shapes)
    measured = qlnum.with_errors(true, window, *rng.normal(0, [[0.05], [0.01], [0.05]], (3, listed)))
    lowest = int(rng.integers(2))
    count, sigma = int(rng.integers(lowest, listed + 1)), np.sqrt(window) * rng.uniform(0.1, 0.5)
    return true, measured, window, count, sigma, (float, complex)[rng.integers(2)], lowest


def reference_cases():
    """(arguments, case) for each case of error-probability.json."""
    for case in json.loads((SHARED / "error-probability.json").read_text()):
        window = case["window"]
        t, i = np.arange(1, window + 1), np.arange(1, len(case["true"]["a"]) + 1)[:, None]
        shapes = {"envelopes": 1 + 0.5 * np.cos(2 * np.pi * i * t / window), "psi": 1e-4 * i * t**2}
        tones = [qlnum.Tones.from_omega(**case[k], **shapes if case["modulated"] else {}) for k in ("true", "measured")]
        dtype = complex if case["complex"] else float
        yield (*tones, window, case["count"], case["sigma"], dtype, case["min_count"]), case


def agrees(share, trials, probability):
    """Whether `probability` explains the observed share: false by chance once in 10⁵."""
    return binomtest(round(share * trials), trials, probability).pvalue > 1e-5
