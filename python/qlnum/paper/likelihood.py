"""The paper's likelihood, for carriers whose phases may differ from window to window.

All sums are divided by N. `phasors` are the listed a·exp(j·phase) at each window's start, and `z` the correlations,
both planar.
"""

import numpy as np

from ..dsp.compiled import entry_point, inlined
from ..dsp.correlator import pair_sum
from ..dsp.least_squares import Product, response
from ..model.tones import Tones

_BLOCK = 8  # tones whose 2^8 subsets are tried together
_MAX_SWEEPS = 8  # over all blocks; bounds the work
_TINY = 1e-300


class Likelihood:
    def __init__(self, tones: Tones, window: int, iq: bool) -> None:
        self.response = np.ascontiguousarray(response(tones, tones, window, iq))
        tone = np.tile(np.arange(len(tones)), 2)
        behind = tone[:, None] - tone
        self._earlier = self.response * ((behind > 0) + (behind == 0) / 2)
        self._rough_earlier = Product(self._earlier, tones, window)
        self._noise_per_variance = (0.5 if iq else 1.0) / window
        self._size = len(tones)
        by_frequency = np.argsort(tones.freqs)
        last = max(len(tones) - _BLOCK, 0)
        self._blocks = [by_frequency[start : start + _BLOCK] for start in [*range(0, last, _BLOCK // 2), last]]

    def increments(self, z: np.ndarray, phasors: np.ndarray, is_exact: bool) -> np.ndarray:
        """d_i: what adding tone i to those before it changes."""
        return pair_sum(phasors * (z - (self._earlier @ phasors if is_exact else self._rough_earlier(phasors))))

    def margins(
        self, excess: np.ndarray, phasors: np.ndarray, count: np.ndarray, sigma: np.ndarray, min_count: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """R, Q and ρ for each window.

        `excess` is what the errors of measurement add to the mean d_i of the last tone on, and of the next.
        """
        found = np.empty((3, len(count)))
        count, sigma = np.ascontiguousarray(count, np.int64), np.ascontiguousarray(sigma, float)
        _margins(self.response, excess, phasors, count, sigma, self._noise_per_variance, min_count, found)
        return found[0], found[1], found[2]

    def excess(self, surplus: np.ndarray, phasors: np.ndarray, count: np.ndarray) -> np.ndarray:
        """For `margins`, from what the errors add to the noiseless correlations."""
        rivals = np.clip([count - 1, count], 0, self._size - 1)
        return np.take_along_axis(pair_sum(phasors * surplus), rivals, 0)

    def best_subset(self, z: np.ndarray, phasors: np.ndarray, start: np.ndarray, min_count: int) -> np.ndarray:
        """The likeliest subset: exact up to 8 tones, and beyond that best within every run of 8 neighbours."""
        present = start.copy()
        for _ in range(_MAX_SWEEPS if len(self._blocks) > 1 else 1):
            before = present.copy()
            for block in self._blocks:
                subsets, scores = self._subset_scores(block, z, phasors, present, min_count)
                present[block] = subsets[scores.argmax(axis=1)].T
            if (present == before).all():
                break
        return present

    def _subset_scores(
        self, block: np.ndarray, z: np.ndarray, phasors: np.ndarray, present: np.ndarray, min_count: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """All subsets of `block` and their likelihoods (windows × subsets), with the other tones as in `present`."""
        size = len(block)
        rows = np.concatenate([block, block + self._size])
        others = present.copy()
        others[block] = False
        own = phasors[rows]
        linear = pair_sum(own * (z[rows] - self.response[rows] @ (phasors * np.tile(others, (2, 1)))))
        coupling = self.response[np.ix_(rows, rows)].reshape(2, size, 2, size)
        parts = own.reshape(2, size, -1)
        gram = np.einsum(
            "aiw,aijw->ijw", parts, coupling[:, :, 0, :, None] * parts[0] + coupling[:, :, 1, :, None] * parts[1]
        )
        subsets = ((np.arange(2**size)[:, None] >> np.arange(size)) & 1).astype(float)
        first, second = np.triu_indices(size, 1)
        terms = np.concatenate([linear - np.einsum("iiw->iw", gram) / 2, -gram[first, second]])
        scores = terms.T @ np.concatenate([subsets, subsets[:, first] * subsets[:, second]], axis=1).T
        if min_count:
            needed = np.minimum(min_count - others.sum(axis=0), size)
            scores[subsets.sum(axis=1) < needed[:, None]] = -np.inf
        return subsets, scores


@entry_point
def _margins(
    response: np.ndarray,
    excess: np.ndarray,
    phasors: np.ndarray,
    count: np.ndarray,
    sigma: np.ndarray,
    noise_per_variance: float,
    min_count: int,
    found: np.ndarray,
) -> None:
    size = len(response) // 2
    for row in range(len(count)):
        listed, last, following = phasors[:, row], max(count[row] - 1, 0), min(count[row], size - 1)
        low = np.sqrt(max(_product(response, listed, last, last), _TINY))
        high = np.sqrt(max(_product(response, listed, following, following), _TINY))
        deviation = np.sqrt(sigma[row] ** 2 * noise_per_variance + _TINY**0.5)
        found[0, row] = (low / 2 + excess[0, row] / low) / deviation if count[row] > min_count else np.inf
        found[1, row] = (high / 2 - excess[1, row] / high) / deviation if count[row] < size else np.inf
        found[2, row] = _product(response, listed, last, following) / (low * high) if last != following else 0.0


@inlined
def _product(response: np.ndarray, listed: np.ndarray, one: int, other: int) -> float:
    """Of two listed tones in one window."""
    size, total = len(listed) // 2, 0.0
    for left in (one, one + size):
        for right in (other, other + size):
            total += listed[left] * response[left, right] * listed[right]
    return total
