"""The paper's likelihood, for carriers whose phases may differ from window to window.

All sums are divided by N. `phasors` are the listed a·exp(j·phase) at each window's start, and `z` the correlations,
both planar.
"""

import numpy as np

from ..dsp.correlator import pair_sum
from ..dsp.least_squares import Product, response
from ..model.tones import Tones

_BLOCK = 8  # tones whose 2^8 subsets are tried together
_MAX_SWEEPS = 8  # over all blocks; bounds the work
_TINY = 1e-300


class Likelihood:
    def __init__(self, tones: Tones, window: int, iq: bool) -> None:
        self.response = response(tones, tones, window, iq)
        tone = np.tile(np.arange(len(tones)), 2)
        behind = tone[:, None] - tone
        self._earlier = self.response * ((behind > 0) + (behind == 0) / 2)
        self._rough_earlier = Product(self._earlier, tones, window)
        # The 2 × 2 blocks of each tone with itself and with the next.
        blocks = self.response.reshape(2, len(tones), 2, len(tones))
        self._own = blocks.diagonal(0, 1, 3).copy()
        self._next = np.roll(blocks, -1, 3).diagonal(0, 1, 3).copy()
        self._noise_per_variance = (0.5 if iq else 1.0) / window
        self._size = len(tones)
        by_frequency = np.argsort(tones.freqs)
        last = max(len(tones) - _BLOCK, 0)
        self._blocks = [by_frequency[start : start + _BLOCK] for start in [*range(0, last, _BLOCK // 2), last]]

    def increments(self, z: np.ndarray, phasors: np.ndarray, is_exact: bool) -> np.ndarray:
        """d_i: what adding tone i to those before it changes."""
        return pair_sum(phasors * (z - (self._earlier @ phasors if is_exact else self._rough_earlier(phasors))))

    def nats(self, sigma: np.ndarray) -> np.ndarray:
        """The factor from an increment to a log-likelihood ratio."""
        return 1 / (sigma**2 * self._noise_per_variance + _TINY**0.5)

    def margins(
        self, excess: np.ndarray, phasors: np.ndarray, count: np.ndarray, sigma: np.ndarray, min_count: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """R, Q and ρ for each window.

        `excess` is what the errors of measurement add to the mean d_i of the last tone on, and of the next.
        """
        last, following = self._rivals(count)

        def product(left: np.ndarray, blocks: np.ndarray, right: np.ndarray) -> np.ndarray:
            return np.asarray((left[:, None] * blocks * right).sum(axis=(0, 1)))

        low, high = _pick(phasors, last), _pick(phasors, following)
        low_root = np.sqrt(np.maximum(product(low, self._own.take(last, 2), low), _TINY))
        high_root = np.sqrt(np.maximum(product(high, self._own.take(following, 2), high), _TINY))
        r, q = low_root / 2 + excess[0] / low_root, high_root / 2 - excess[1] / high_root
        sharpness = np.sqrt(self.nats(sigma))
        return (
            np.where(count > min_count, r * sharpness, np.inf),
            np.where(count < self._size, q * sharpness, np.inf),
            product(low, self._next.take(last, 2), high) / (low_root * high_root) * (last != following),
        )

    def excess(self, surplus: np.ndarray, phasors: np.ndarray, count: np.ndarray) -> np.ndarray:
        """For `margins`, from what the errors add to the noiseless correlations."""
        return np.array([(_pick(phasors, tone) * _pick(surplus, tone)).sum(axis=0) for tone in self._rivals(count)])

    def _rivals(self, count: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.maximum(count - 1, 0), np.minimum(count, self._size - 1)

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


def _pick(values: np.ndarray, tone: np.ndarray) -> np.ndarray:
    """Both parts of one tone's planar value in each window."""
    cells = tone * len(tone) + np.arange(len(tone))
    return np.asarray(values.take([cells, cells + values.size // 2]))
