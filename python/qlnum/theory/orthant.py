"""The probability that any rival count wins: one minus a Gaussian orthant probability, without the subtraction.

The failure is cut into disjoint events: a neighbour wins, which is p_a; else the likeliest other rival wins; else
the next, and so on. Each is integrated in closed form along its own rival's direction, which carries all that is
rare about it, and averaged over the other directions on a fixed set of Sobol points. Every term thus lies between
0 and its rival's own tail, keeps its relative accuracy however small it is, and needs no inverse of the covariance.
"""

from functools import lru_cache

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

from .margins import Margins

_NEGLIGIBLE = 1e-10  # of the likeliest rival's chance: a rival with less is left out
_TIE_DECIMALS = 9  # margins that agree so far are tied, and rounding errors must not choose their order
_RIDGE = 1e-10  # of unit variances: well over the rounding of 512 rows, and far under the error of the integration
_MOST_POINTS = 2**16
_FEWEST_POINTS = 2**8
_MOST_VALUES = 2**22  # points × rivals


def any_rival_wins(margins: Margins) -> float:
    tails = ndtr(-margins.values)
    far = 2 + np.argsort(margins.values[2:].round(_TIE_DECIMALS), kind="stable")
    far = far[tails[far] > _NEGLIGIBLE * tails.max()]
    if tails.max() == 1:
        return margins.upper_bound
    if not len(far):
        return margins.p_a
    order = np.concatenate([np.flatnonzero(np.isfinite(margins.values[:2])), far])
    values, correlation = margins.values[order], margins.correlation[np.ix_(order, order)]

    noise = _cholesky(correlation) @ _normal_points(len(order))
    slack = values[:, None] - noise
    total = margins.p_a
    for rival in range(len(order) - len(far), len(order)):
        wanted = max(_FEWEST_POINTS, 16 * noise.shape[1] * (tails[order[rival]] / tails.max()))
        points = 2 ** int(np.log2(wanted))
        total += _first_to_win(values[rival], noise[rival, :points], slack[:rival, :points], correlation[rival, :rival])
    return min(total, margins.upper_bound)


def _cholesky(correlation: np.ndarray) -> np.ndarray:
    """A factor that, unlike eigenvectors, is unique, and gives the likeliest rivals the most even Sobol dimensions."""
    # Close tones make the matrix singular, and rounding can then turn an eigenvalue negative.
    ridge = _RIDGE - min(np.linalg.eigvalsh(correlation)[0], 0)
    return np.linalg.cholesky(correlation + ridge * np.eye(len(correlation)))


def _first_to_win(margin: float, noise: np.ndarray, slack: np.ndarray, correlation: np.ndarray) -> float:
    """Pr(this rival wins and no earlier one does). Moving its ξ by 1 uses up `correlation` of each earlier slack."""
    most, least = np.full(len(noise), np.inf), np.full(len(noise), -np.inf)
    # Row by row, which stays in the cache.
    for room, rate in zip(slack, np.where(np.abs(correlation) < 1e-30, 1e-30, correlation), strict=True):
        if rate > 0:
            np.minimum(most, room * (1 / rate), out=most)
        else:
            np.maximum(least, room * (1 / rate), out=least)
    return float(np.maximum(ndtr(-np.maximum(margin, noise + least)) - ndtr(-(noise + most)), 0).mean())


@lru_cache(maxsize=2)
def _normal_points(dimensions: int) -> np.ndarray:
    exponent = int(np.log2(min(_MOST_POINTS, _MOST_VALUES / dimensions)))
    uniform = qmc.Sobol(dimensions, seed=0).random_base2(exponent)
    return ndtri(np.clip(uniform.T, 1e-12, 1 - 1e-12, order="C"))  # SciPy 1.8 rounds some points to 1
