"""The short cuts for long lists give what the plain products do."""

import numpy as np
import pytest
from gnuradio import qlnum
from gnuradio.qlnum.dsp.correlator import Correlator
from gnuradio.qlnum.dsp.gridding import GriddedCorrelator
from gnuradio.qlnum.dsp.least_squares import Fit, Product, response
from support.scenes import at_bins, noise, stream


@pytest.mark.parametrize("iq", [False, True])
@pytest.mark.parametrize("window", [2, 7, 250, 4099])
def test_the_fft_gives_the_correlations(window, iq):
    rng = np.random.default_rng(window)
    omega = np.append(rng.uniform(-np.pi * iq, np.pi, 40), [0, np.pi, -np.pi * iq])
    lines = np.exp(1j * np.outer(rng.uniform(-np.pi, np.pi, 40), np.arange(window)))
    windows = lines.astype(np.complex64) if iq else lines.real.astype(np.float32)
    exact = Correlator(omega, window, iq, None, np.float64)(windows)
    np.testing.assert_allclose(GriddedCorrelator(omega, window)(windows), exact, atol=2e-6)


@pytest.mark.parametrize("iq", [False, True])
@pytest.mark.parametrize(("first", "step"), [(0, 2), (0.1, 1.3), (1.7, 0.5)])
def test_the_turned_product_is_the_plain_one_at_any_scale(first, step, iq):
    tones = at_bins(first + step * np.arange(65), 256)
    values = np.random.default_rng(1).normal(size=(130, 3)) * [1e-50, 1, 1e50]
    own = response(tones, tones, 256, iq)
    for matrix in (own, Fit(own, iq).inverse):
        misses = Product(matrix, tones, 256)(values) - matrix @ values
        assert (np.abs(misses).max(axis=0) < 5e-6 * np.abs(values).max(axis=0)).all()


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("iq", [False, True])
def test_a_long_list_is_counted_as_in_float64(iq):
    rng, size, window = np.random.default_rng(2), 120, 512
    tones = at_bins(3.3 + 1.7 * np.arange(size), window, 1.0, rng.uniform(0, 6, size))
    each = np.array([stream(tones, window, [one], iq) for one in np.eye(size)])
    models = np.concatenate([0 * each[:1], each.cumsum(axis=0)])
    below = rng.integers(0, size, 100)
    samples = (models[below] + models[below + 1]) / 2 + noise(rng, 100 * window, 1e-7, iq).reshape(100, window)
    expected = (np.abs(samples[:, None] - models) ** 2).sum(axis=2).argmin(axis=1)
    assert np.array_equal(qlnum.count(samples.ravel(), tones, window, phase="window").count, expected)
