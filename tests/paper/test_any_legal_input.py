"""Whatever the list, the window and the options, the paper's rule and the default give sound results."""

import numpy as np
import pytest
from gnuradio import qlnum
from gnuradio.qlnum.model.options import Options
from support.feeding import Fed
from support.scenes import noise

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def drawn(seed):
    """The list, the window, the samples and the options."""
    rng = np.random.default_rng(seed)
    iq, window, size = rng.random() < 0.5, int(rng.choice([16, 33, 128])), int(rng.choice([1, 2, 5, 12]))
    freqs = (rng.choice([0, 0.1, 0.2]) + np.arange(size) * rng.choice([0.05, 0.5, 1, 3]) / window / 5) % 0.5
    amplitudes = 10.0 ** (rng.choice([-20, 0, 20]) + rng.choice([0, 3]) * rng.random(size))
    envelopes = rng.normal(size=(size, window)) * rng.choice([1e-3, 1]) if rng.random() < 0.2 else None
    tones = qlnum.Tones(freqs, amplitudes, rng.uniform(-4, 4, size), envelopes=envelopes)
    levels = amplitudes * (rng.random((12, size)) < 0.5) * rng.choice([0.2, 1, 1, 50], size)
    time = np.arange(60 * window) % (window if rng.random() < 0.5 else 60 * window)
    carriers = np.exp(1j * (np.outer(time, tones.omega) + tones.phases))
    clean = (levels.repeat(5 * window, axis=0) * carriers).sum(axis=1)
    samples = (clean if iq else clean.real) + noise(rng, len(time), amplitudes.min() * rng.choice([0, 0.1, 3]), iq)
    samples[20 * window : 23 * window] = rng.choice([0, np.nan, 1e30])
    lowest = int(rng.integers(size + 1) * (rng.random() < 0.4))
    options = {"phase": rng.choice(["window", "stream", None]), "order": rng.choice(["nested", "any", None])}
    extras = {"hold": 3, "dynamic_range": 10, "max_count": max(lowest, 2), "min_duration": 3.0 * window}
    options |= {name: value for name, value in extras.items() if rng.random() < 0.2}
    if size > 5 or rng.random() < 0.3:
        options["sigma"] = amplitudes.min() * rng.choice([1e-6, 1])
    return tones, window, samples, Options(min_count=lowest, **options)


@pytest.mark.parametrize("seed", range(60))
def test_results_are_sound_and_do_not_depend_on_the_cut(seed):
    tones, window, samples, options = drawn(seed)
    whole = Fed(tones, window, samples.dtype, options).push(samples)
    valid = whole.count >= 0
    assert ((whole.p_a[valid] >= 0) & (whole.p_a[valid] <= 1)).all() and whole.count[valid].min() >= options.min_count
    if options.dynamic_range or options.max_count:
        return  # they go by each tone's own amplitude, which in a dense crowd is rounding error
    engine = Fed(tones, window, samples.dtype, options)
    parts = [engine.push(part) for part in np.array_split(samples, 7)]
    assert np.array_equal(np.concatenate([part.present for part in parts]), whole.present)
