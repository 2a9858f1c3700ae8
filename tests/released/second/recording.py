"""Writes the telephone keys 1, 5 and 1 in light noise: as audio in keys.wav, and as IQ in keys.sigmf-meta."""

import json
from pathlib import Path

import numpy as np
import soundfile

RATE = 8000
KEYS = [(0.4, 0.6, 697, 1209), (1.0, 1.2, 770, 1336), (1.6, 1.8, 697, 1209)]  # from and to, in s, and the two tones


def samples():
    time = np.arange(int(2.4 * RATE)) / RATE
    signal = np.random.default_rng(2).normal(0, 0.01, 2 * len(time)).view(complex)
    for start, stop, *freqs in KEYS:
        for freq in freqs:
            signal += 0.2 * np.exp(2j * np.pi * freq * time) * (start <= time) * (time < stop)
    return signal.astype(np.complex64)


if __name__ == "__main__":
    soundfile.write("keys.wav", samples().real, RATE, "FLOAT")
    samples().tofile("keys.sigmf-data")
    described = {"core:datatype": "cf32_le", "core:sample_rate": RATE, "core:version": "1.0.0"}
    captures = [{"core:sample_start": 0, "core:frequency": 7e6, "core:datetime": "2024-01-01T12:00:00Z"}]
    Path("keys.sigmf-meta").write_text(json.dumps({"global": described, "captures": captures, "annotations": []}))
