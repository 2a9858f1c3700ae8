"""Seeded signals with known content, for the tests and the benchmarks."""

import numpy as np
from gnuradio import qlnum
from scipy import signal

COLOURS = {
    "white": lambda white: white,
    "red": lambda white: signal.lfilter([1], [1, -0.99], white),
    "resonant": lambda white: signal.lfilter([1], [1, -1.8 * np.cos(0.4 * np.pi), 0.81], white),
    "low-pass": lambda white: signal.lfilter(*signal.butter(4, 0.3), white) + 0.003 * white[::-1],
    "stepping": lambda white: white * np.repeat(10 ** np.sin(np.arange(100) ** 2), len(white) // 100),
}


def noise(rng, length, sigma=1.0, iq=True):
    return sigma * (rng.normal(size=2 * length).view(complex) / np.sqrt(2) if iq else rng.normal(size=length))


def at_bins(bins, window, amplitudes=None, phases=None):
    """Tones at a sample rate that makes a bin 1 Hz."""
    amplitudes, phases = (None if each is None else np.broadcast_to(each, len(bins)) for each in (amplitudes, phases))
    return qlnum.Tones(bins, amplitudes, phases, samp_rate=window)


def nested(counts, tone_count):
    """Windows × tones."""
    return np.arange(tone_count) < np.asarray(counts)[:, None]


def stream(tones, window, levels, iq=True, phases=0.0, mistuning=0.0):
    """The tones in continuous time. Each argument broadcasts to windows × tones; `mistuning` is in bins."""
    levels = np.asarray(levels, float)
    amplitudes = 1.0 if tones.amplitudes is None else tones.amplitudes
    turns = 2 * np.pi * np.broadcast_to(tones.freqs / tones.samp_rate * window + mistuning, levels.shape)
    starts = np.cumsum(turns, axis=0) - turns + phases + (0.0 if tones.phases is None else tones.phases)
    time = np.arange(window) / window
    total = np.zeros((len(levels), window), complex)
    for level, start, turn in zip((levels * amplitudes).T, starts.T, turns.T, strict=True):
        on = level != 0
        total[on] += level[on, None] * np.exp(1j * (start[on, None] + turn[on, None] * time))
    return total.ravel() if iq else total.real.ravel()


def error_rate(counts, truth):
    return float((counts.present != truth).any(axis=1).mean())


def drift_scene(seed, restart=False, burst=200, drift=True):
    """Five tones on a receiver that starts 0.2 bin off, drifts 1.5 bins and walks in phase.

    Returns the samples, the tones as listed (25 % too strong), the truth, and the error rate of the paper's rule when
    told the true parameters in every window.
    """
    rng = np.random.default_rng(seed)
    windows, window, bins = 6000, 128, 20 + 3.3 * np.arange(5)
    true = at_bins(bins, window, 0.4, rng.uniform(-np.pi, np.pi, 5))
    count = np.repeat(rng.integers(1, 6, windows // burst), burst)
    phases = np.cumsum(rng.normal(0, 0.03, (windows, 1)), axis=0)
    if restart:
        phases = phases + np.repeat(rng.uniform(-np.pi, np.pi, (windows // burst, 5)), burst, axis=0)
    mistuning = np.linspace(0.2, 1.7, windows)[:, None] * drift
    each = np.array([stream(true, window, np.tile(one, (windows, 1)), True, phases, mistuning) for one in np.eye(5)])
    models = np.cumsum(each.reshape(5, windows, window), axis=0)
    samples = models[count - 1, np.arange(windows)].ravel() + noise(rng, windows * window, 0.4 * 10 ** (11 / 20))
    misses = np.sum(np.abs(samples.reshape(windows, window) - models) ** 2, axis=2)
    told = float(np.mean(misses.argmin(axis=0) + 1 != count))
    return samples, at_bins(bins, window, 0.5, true.phases), nested(count, 5), told
