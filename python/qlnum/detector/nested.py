"""How sure a count is, where the tones come on in the order of the list."""

import math

import numpy as np

from ..dsp.compiled import entry_point


@entry_point
def other_counts(
    log_odds: np.ndarray, reported: np.ndarray, is_nested: np.ndarray, lowest: int, highest: int, errors: np.ndarray
) -> None:
    """For each window that `is_nested`, the probability of all allowed counts but the one `reported`.

    It is summed so that a small one keeps its digits. `log_odds` and `reported` are windows × tones.
    """
    for row in range(len(errors)):
        if not is_nested[row]:
            continue
        count, total, best, others, own = 0, 0.0, -math.inf, 0.0, 0.0
        for tone in range(reported.shape[1]):
            count += reported[row, tone]
        for each in range(min(highest, reported.shape[1]) + 1):
            total += log_odds[row, each - 1] if each else 0.0
            if each < lowest:
                continue
            weight = math.exp(-abs(total - best))
            if total > best:  # the weights are relative to the best so far
                others, own, best, weight = others * weight, own * weight, total, 1.0
            others, own = (others, weight) if each == count else (others + weight, own)
        errors[row] = others / (others + own)
