"""The paper's rule against its own definition."""

from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from gnuradio import qlnum
from gnuradio.qlnum.model.options import Options
from support import flowgraphs
from support.feeding import EVERYTHING, Fed
from support.scenes import at_bins, error_rate, nested, noise, stream

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
N = 128


def written_out(a, omega, phi, iq, time, envelopes=1.0, psi=0.0):
    """Windows × tones × samples, straight from the paper's signal model."""
    signals = a[:, None] * envelopes * np.exp(1j * (omega[:, None] * time[:, None, :] - phi[:, None] + psi))
    return signals if iq else signals.real


@pytest.mark.parametrize("phase", ["window", "stream"])
@pytest.mark.parametrize("iq", [False, True])
@pytest.mark.parametrize(("spacing", "modulated", "min_count"), [(1, False, 1), (0.25, False, 0), (0.6, True, 0)])
def test_the_block_agrees_with_the_likelihood_in_float64(phase, iq, spacing, modulated, min_count):
    rng, windows = np.random.default_rng(1), 1500
    a, omega, phi = rng.uniform(0.2, 0.6, 5), 1.2 + spacing * 2 * np.pi / N * np.arange(5), rng.uniform(0, 6, 5)
    time = np.arange(1, N + 1) + N * np.arange(windows)[:, None] * (phase == "stream")
    number = np.arange(1, 6)[:, None]
    shapes = (1 + 0.5 * np.cos(2 * np.pi * number * time[0] / N), 1e-4 * number * time[0] ** 2) if modulated else ()
    signals = written_out(a, omega, phi, iq, time, *shapes)
    models = np.concatenate([0 * signals[:, :1], signals.cumsum(axis=1)], axis=1)
    samples = models[np.arange(windows), rng.integers(0, 6, windows)].ravel() + noise(rng, windows * N, 1.5, iq)
    samples = samples.astype(np.complex64 if iq else np.float32)
    expected = np.sum(np.abs(samples.reshape(-1, 1, N) - models) ** 2, axis=2)[:, min_count:].argmin(axis=1) + min_count

    tones = qlnum.Tones.from_omega(a, omega, phi, *shapes)
    block = qlnum.estimator(tones, N, complex if iq else float, phase=phase, min_count=min_count)
    assert np.array_equal(flowgraphs.run(samples, block).count, expected)
    assert np.array_equal(qlnum.count(samples, tones, N, phase=phase, min_count=min_count).count, expected)


def test_ties_too_close_for_float32_are_decided_in_float64():
    tones = at_bins([10.3], N, 1, 0.4)
    nudges = np.random.default_rng(2).normal(0, 1e-10, (500, 1))
    assert np.array_equal(qlnum.count(stream(tones, N, 0.5 + nudges), tones, N, phase="stream").count, nudges[:, 0] > 0)


def test_a_simulation_through_the_block_matches_p_a():
    rng, windows, true = np.random.default_rng(3), 40_000, qlnum.paper_scene(N, 3)
    one = written_out(true.amplitudes, true.omega, true.phi, False, np.arange(1, N + 1)[None])[0, :2].sum(axis=0)
    samples = np.tile(one, windows) + noise(rng, windows * N, 0.4 / np.sqrt(2) * 10 ** (11 / 20), iq=False)
    block = qlnum.estimator(qlnum.with_errors(true, N, 0.25, 0.02, 0.1), N, float, "none", phase="window", min_count=1)
    result = flowgraphs.run(samples, block, qlnum.companion((0.25, 0.02, 0.1), true_count=2))
    assert abs(np.mean(result.count != 2) - 0.1325) < 3.5 * np.sqrt(0.1325 * 0.8675 / windows)
    assert result.p_a.mean() == pytest.approx(0.1325, rel=0.01)


def test_the_phase_is_right_after_a_trillion_samples():
    first, tones = 10**12 + 7, qlnum.Tones([123456.789], [1.0], [0.3], samp_rate=2.4e6)
    turns = [float(Fraction(123456.789) / 2_400_000 * n % 1) for n in range(first, first + N)]
    carrier = np.exp(1j * (2 * np.pi * np.array(turns) + 0.3))
    # At 60° the correlation is exactly on the threshold.
    for offset, count in ((np.pi / 3 - 1e-5, 1), (np.pi / 3 + 1e-5, 0), (1e-5 - np.pi / 3, 1), (-1e-5 - np.pi / 3, 0)):
        engine = Fed(tones, N, complex, Options("stream"), first_sample=first % N)
        engine.pipeline = engine.pipeline.resumed(EVERYTHING, first)
        assert engine.push(carrier * np.exp(1j * offset)).count.tolist() == [count]


@pytest.mark.parametrize("iq", [False, True])
def test_order_any_finds_the_likeliest_subset_of_overlapping_tones(iq):
    rng = np.random.default_rng(4)
    tones = at_bins(20 + 0.4 * np.arange(6), N, 0.4, rng.uniform(0, 6, 6))
    samples = stream(tones, N, rng.random((300, 6)) < 0.5, iq) + noise(rng, 300 * N, 0.8, iq)
    subsets = np.array(list(product([0, 1], repeat=6)))
    misses = [np.abs(samples - stream(tones, N, np.tile(subset, (300, 1)), iq)) ** 2 for subset in subsets]
    best = np.reshape(misses, (64, 300, N)).sum(axis=2).argmin(axis=0)
    assert np.array_equal(qlnum.count(samples, tones, N, phase="stream", order="any").present, subsets[best])


def test_order_any_copes_with_forty_overlapping_tones():
    rng = np.random.default_rng(5)
    tones, truth = at_bins(10 + 0.6 * np.arange(40), N, 0.4, rng.uniform(0, 6, 40)), rng.random((200, 40)) < 0.5
    counts = qlnum.count(stream(tones, N, truth) + noise(rng, 200 * N, 0.2), tones, N, phase="stream", order="any")
    assert error_rate(counts, truth) == 0


@pytest.mark.parametrize("phase", ["stream", "track", "free"])
@pytest.mark.parametrize(("window", "tone_count", "windows"), [(2**20, 2, 3), (4096, 256, 6)])
def test_the_stated_sizes_work_in_a_flowgraph(phase, window, tone_count, windows):
    rng = np.random.default_rng(6)
    tones, count = at_bins(7.3 * np.arange(1, tone_count + 1), window, 1, 0), rng.integers(0, tone_count + 1, windows)
    samples = stream(tones, window, nested(count, tone_count)) + noise(rng, windows * window)
    assert np.array_equal(flowgraphs.run(samples, qlnum.estimator(tones, window, phase=phase)).count, count)
