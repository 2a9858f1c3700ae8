"""Each tone's running gain against the list, for a p_a that allows for wrong amplitudes."""

import numpy as np
from scipy.special import erfcx

from ..dsp.correlator import pair_sum
from .filters import LeakySum

_HORIZON = 256  # windows
_SIGNIFICANCE = 5.0  # standard deviations by which a measured gain must differ from 1 to be believed
_LEAST_WINDOWS = 4  # with the tone on, before its gain is believed
_LEAST_ERROR = 1e-3  # a gain closer to 1 than this is rounding
_MOST_ERROR = 3.0  # no one window counts for more


class RunningGain:
    def __init__(self, amplitudes: np.ndarray) -> None:
        self._energy, self._sums = amplitudes**2, LeakySum(_HORIZON)

    def __call__(self, listed: np.ndarray, fitted: np.ndarray, variance: np.ndarray, present: np.ndarray) -> np.ndarray:
        """The listed phasors, times each tone's gain where that clearly differs from 1."""
        surplus = np.clip(pair_sum(fitted * listed) / self._energy - 1, -_MOST_ERROR, _MOST_ERROR)
        seen, total = self._sums(np.stack([present, surplus * present]))[..., :-1]
        doubt = variance * (_SIGNIFICANCE**2 / 4 / self._energy) + _LEAST_ERROR**2 * seen
        differs = (total**2 > seen * doubt) & (seen > _LEAST_WINDOWS)
        if not differs.any():
            return listed
        seen = seen[differs]
        mean, spread = 1 + total[differs] / seen, np.sqrt((variance / self._energy)[differs] / 2) + 1e-9
        measured = mean
        for _ in range(3):
            measured = mean - _lift(measured, spread)
        error = np.abs(mean - 1 - np.clip(mean - 1, 0, _lift(1.0, spread)))
        gain = np.ones(differs.shape)
        gain[differs] = np.where(error * np.sqrt(2 * seen) > _SIGNIFICANCE * spread, measured, 1.0)
        return np.asarray(listed * np.concatenate([gain, gain]))


def _lift(gain: np.ndarray | float, spread: np.ndarray) -> np.ndarray:
    """Only windows above half the amplitude are counted, which lifts their mean by this much."""
    return np.asarray(spread * np.sqrt(2 / np.pi) / erfcx(np.clip((0.5 - gain) / spread / 2**0.5, -25, 0)))
