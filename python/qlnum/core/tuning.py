"""Following the tones' frequencies, and finding them again. Frequencies are in bins."""

import numpy as np

from .bank import Bank, bins_apart
from .batch import Batch
from .correlator import Correlator, as_complex
from .memory import Memory
from .observer import Observation

_HORIZON = 16
_LEAST_STEP = 0.04  # a smaller mistuning costs under 0.3 % of the amplitude
_MISTUNING_VARIANCE = 6 / (2 * np.pi) ** 2  # the Cramér–Rao bound of one window, times its SNR
_SCOUT_STEP = 0.8
_SCOUT_EVERY = 4
_SCOUT_LOOKS = 3


class Follower:
    """Averages the mistuning seen inside the windows, which works whatever the phase does between them."""

    def __init__(self, shared_only: bool) -> None:
        self._shared_only = shared_only

    def __call__(self, memory: Memory, seen: np.ndarray, observed: Observation) -> tuple[np.ndarray, np.ndarray]:
        """The step that each tone should take after each window, and after which windows it is worth taking."""
        error = np.clip(observed.mistuning, -0.6, 0.6)
        scatter = _MISTUNING_VARIANCE * observed.variance / (observed.power + observed.variance)
        sums = memory.leaky_sum("mistuning", seen * np.stack([np.ones(seen.shape), error, scatter]), _HORIZON)[..., 1:]
        all_weight, all_error, all_scatter = sums.sum(axis=1, keepdims=True)
        # A silent tone goes where the others go, as it would on a drifting receiver.
        shared = all_error / (all_weight + 1e-9)
        weight, error, scatter = (all_weight, all_error, all_scatter) if self._shared_only else sums
        step = (error + 0.3 * shared) / (weight + 0.3)
        clear = (error**2 > 12 * scatter + (_LEAST_STEP * weight) ** 2) & (weight > 1.5)
        return np.broadcast_to(step, seen.shape), clear.any(axis=0)

    @staticmethod
    def moved(memory: Memory, step: np.ndarray) -> None:
        sums = memory["mistuning"]
        sums[1] -= step * sums[0]

    @staticmethod
    def remaining(memory: Memory) -> np.ndarray:
        weight, error, _ = memory["mistuning"]
        return np.asarray(error / (weight + 0.3))


class Scouts:
    """Now and then looks for silent tones just beside where they are expected, and where they were last seen."""

    def __init__(self, bank: Bank, bins: np.ndarray, home: np.ndarray, window: int, iq: bool) -> None:
        self.places = np.stack([home, bins - _SCOUT_STEP, bins + _SCOUT_STEP])
        flat = self.places.ravel()
        distance = bins_apart(flat, bins, window).reshape(3, len(bins), len(bins))
        own = np.eye(len(bins), dtype=bool)
        allowed = (distance >= np.where(own, 0.5, 0.9)).all(axis=2)
        self._allowed = (allowed & (iq | ((self.places > 0.5) & (self.places < window / 2 - 0.5))))[:, :, None]
        self._correlator = Correlator(2 * np.pi * flat / window, window, iq, None)
        # The other tones are taken out of what a scout sees; its own may be what it is looking at.
        self._response = self._correlator(bank.basis)
        self._response[:, : 2 * len(bins)] *= np.tile(~own, (6, 2))
        self._unit = bank.fit.unit[:, None]

    def __call__(
        self, memory: Memory, batch: Batch, observed: Observation, silent: np.ndarray, expected: np.ndarray
    ) -> np.ndarray:
        """Places × tones × windows: where a line like the tone has shown in several looks running."""
        looks = batch.index % _SCOUT_EVERY == 0
        hit = np.zeros((*self.places.shape, len(batch)), bool)
        if (silent & looks).any():
            z = (
                self._correlator(batch.samples[looks]) * batch.scale[looks]
                - self._response @ observed.weights[:, looks]
            )
            power = np.abs(as_complex(z).reshape(*self.places.shape, -1) / self._unit) ** 2
            energy = np.broadcast_to(expected, silent.shape)[:, looks] ** 2
            noise = observed.variance[:, looks] * np.where(energy > 0, 4, 8)
            alike = (energy == 0) | ((power > 0.36 * energy) & (power < 4 * energy))
            stands_out = (power > noise) & (power > 1.5 * observed.power[:, looks])
            stands_out[1:] &= observed.beyond[:, :, looks] < 0.5 * power[1:]
            hit[..., looks] = self._allowed & silent[:, looks] & alike & stands_out
        count = memory.accumulate("looks", looks.astype(int), np.add)
        last_miss = memory.accumulate("last miss", (looks & ~hit) * count, np.maximum)
        return np.asarray(count - last_miss >= _SCOUT_LOOKS)


def kept_apart(wanted: np.ndarray, bins: np.ndarray, listed: np.ndarray, window: int, iq: bool) -> np.ndarray:
    """`wanted`, except that no tone closes in on another or leaves the band; such a tone stays at `bins`."""
    least = 0.7 * np.minimum(bins_apart(listed, listed, window), 1)
    result = wanted if iq else np.where((wanted > 0) & (wanted < window / 2), wanted, bins)
    while (crowded := (bins_apart(result, result, window) < least).any(axis=1) & (result != bins)).any():
        result = np.where(crowded, bins, result)
    return result
