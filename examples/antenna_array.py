"""Count the sources in snapshots of a line of antennas, and compare the errors with the paper's theory."""

import numpy as np
from gnuradio import qlnum

ANTENNAS, SPACING, SNAPSHOTS = 32, 0.5, 10_000  # the spacing is in wavelengths
ANGLES = np.radians([-35, -10, 12, 40])  # the surest source first

rng = np.random.default_rng(0)
true = qlnum.Tones(SPACING * np.sin(ANGLES), np.ones(4), [0.0, 1.0, 2.5, -2.0])
listed = qlnum.with_errors(true, ANTENNAS, amplitude=0.1, frequency=0.02, phase=0.1)
waves = np.exp(1j * (np.outer(true.omega, np.arange(ANTENNAS)) + true.phases[:, None]))

print("snr_db,predicted,running_p_a,observed,free_p_a,free_observed")
for snr_db in (-6, -4.5, -3):
    sigma, sent = 10 ** (-snr_db / 20), rng.integers(0, 5, SNAPSHOTS)
    is_there = np.arange(4) < sent[:, None]
    noise = rng.normal(0, sigma / 2**0.5, (SNAPSHOTS, 2 * ANTENNAS)).view(complex)
    locked = is_there @ waves + noise
    unlocked = (is_there * np.exp(2j * np.pi * rng.random(is_there.shape))) @ waves + noise

    predicted = np.mean([qlnum.error_probability(true, listed, ANTENNAS, n, sigma, complex) for n in range(5)])
    papers = qlnum.count(locked.ravel(), listed, ANTENNAS, phase="window")
    free = qlnum.count(unlocked.ravel(), listed, ANTENNAS, phase="free", order="nested")
    figures = [each for counts in (papers, free) for each in (counts.p_a.mean(), np.mean(counts.count != sent))]
    print(f"{snr_db:g}", *(f"{figure:.4f}" for figure in (predicted, *figures)), sep=",")
