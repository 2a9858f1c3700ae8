"""Tones that hop, as a tracker would describe them."""

import numpy as np
from gnuradio import qlnum

WINDOW, RATE = 128, 48000


def hopping(rng, dwell, hops):
    """Samples, the fields of each hop by its first sample, and each window's count. `dwell` is in windows."""
    time, counts, parts, fields = np.arange(dwell * WINDOW) / RATE, rng.integers(0, 4, hops), [], {}
    for hop, count in enumerate(counts):
        freqs = rng.permutation(np.arange(-20e3, 20e3, 2e3))[:3] + rng.uniform(0, 1e3)
        gains = rng.uniform(0.7, 1.4, 3) * np.exp(2j * np.pi * rng.random(3))
        parts.append(gains[:count] @ np.exp(2j * np.pi * np.outer(freqs[:count], time)))
        fields[hop * len(time)] = {"freqs": freqs, "amplitudes": gains}
    samples = np.concatenate(parts)
    samples += rng.normal(0, 0.3, 2 * len(samples)).view(complex)
    return samples.astype(np.complex64), fields, counts.repeat(dwell)


def first_list(hops):
    return qlnum.Tones(hops[0]["freqs"], abs(hops[0]["amplitudes"]), np.angle(hops[0]["amplitudes"]), samp_rate=RATE)
