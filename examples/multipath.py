"""Count the paths in soundings of a channel's frequency response, and compare the errors with the paper's theory."""

import numpy as np
from gnuradio import qlnum

SUBCARRIERS, BANDWIDTH_HZ, SOUNDINGS = 64, 20e6, 10_000
DELAYS_S = np.array([0, 40, 150, 400]) * 1e-9  # the surest path first; a bin is 50 ns
GAINS, PHASES = np.array([1.0, 0.8, 0.7, 0.6]), np.array([0.0, 2.0, -1.0, 0.5])

rng, spacing_hz = np.random.default_rng(0), BANDWIDTH_HZ / SUBCARRIERS
true = qlnum.Tones(-DELAYS_S, GAINS, PHASES, samp_rate=1 / spacing_hz)
listed = qlnum.with_errors(true, SUBCARRIERS, amplitude=0.1, frequency=0.02, phase=0.1)
paths = GAINS[:, None] * np.exp(
    1j * PHASES[:, None] - 2j * np.pi * np.outer(DELAYS_S, spacing_hz * np.arange(SUBCARRIERS))
)

print("snr_db,predicted,running_p_a,observed")
for snr_db in (-6, -4.5, -3):  # of the first path, on one subcarrier
    sigma, sent = 10 ** (-snr_db / 20), rng.integers(1, 5, SOUNDINGS)
    noise = rng.normal(0, sigma / 2**0.5, (SOUNDINGS, 2 * SUBCARRIERS)).view(complex)
    responses = (np.arange(4) < sent[:, None]) @ paths + noise

    predicted = np.mean([qlnum.error_probability(true, listed, SUBCARRIERS, n, sigma, complex, 1) for n in range(1, 5)])
    counts = qlnum.count(responses.ravel(), listed, SUBCARRIERS, phase="window", min_count=1)
    print(f"{snr_db:g},{predicted:.4f},{counts.p_a.mean():.4f},{np.mean(counts.count != sent):.4f}")
