"""Phases and sampled frequencies lie on a circle. This needs no Numba, so that measuring starts without it."""

import numpy as np


def wrapped(values: np.ndarray | float, period: float = 1) -> np.ndarray:
    """Them or their differences, within half a period of 0. The default period is for cycles per sample."""
    return (np.asarray(values) + period / 2) % period - period / 2
