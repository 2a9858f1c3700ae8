"""What the paper's rule reads from its sums in each window: the count, and each tone's figures."""

import math

import numpy as np

from ..dsp.compiled import entry_point

_START_PRICE = 4.6  # nats against an event before it is seen: one in a hundred windows


@entry_point
def best_counts(
    increments: np.ndarray, lowest: int, highest: int, rounding: np.ndarray, rms: np.ndarray, counts: np.ndarray
) -> bool:
    """Fills `counts` with that whose d_i have the greatest sum, or with −1 where rounding may have picked it.

    `rounding` is the most that it can do to the sum of each count, times the window's `rms`. Returns whether any is −1.
    """
    has_doubt = False
    for row in range(len(counts)):
        total, best, count = 0.0, -math.inf, lowest
        for each in range(highest + 1):
            total += increments[each - 1, row] if each else 0.0
            if each >= lowest and total > best:
                best, count = total, each
        total, counts[row] = 0.0, count
        for each in range(highest + 1 if rms[row] else 0):
            total += increments[each - 1, row] if each else 0.0
            # Only the tones between two counts bear on their difference.
            if lowest <= each != count and best - total <= abs(rounding[each] - rounding[count]) * rms[row]:
                counts[row], has_doubt = -1, True
    return has_doubt


@entry_point
def measure_tones(
    fitted: np.ndarray,
    gains: np.ndarray,
    sigma: np.ndarray,
    amplitudes: np.ndarray,
    variances: np.ndarray,
    log_odds: np.ndarray,
) -> None:
    """Fills windows × tones, from the planar amplitudes and their variances at σ = 1. `log_odds` may be empty."""
    size = len(gains)
    for row in range(len(sigma)):
        for tone in range(size):
            power, variance = fitted[tone, row] ** 2 + fitted[tone + size, row] ** 2, gains[tone] * sigma[row] ** 2
            amplitudes[row, tone], variances[row, tone] = math.sqrt(power), variance
            if len(log_odds):
                snr = power / variance
                log_odds[row, tone] = snr - math.log(1 + snr) - _START_PRICE
