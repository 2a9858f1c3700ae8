"""The paper's abridged error probability as a function of its margins R and Q."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, owens_t

_CERTAIN = 40.0  # Φ(−40) is below the smallest float64


def abridged(r: ArrayLike, q: ArrayLike, rho: ArrayLike, is_rough: bool = False) -> np.ndarray:
    """p_a = 1 − Pr(ξ₁ > −R, ξ₂ < Q) for standard normals with correlation ρ, element by element.

    Pass +inf for a margin whose rival count does not exist. Owen's T gives the tails themselves, so the relative
    accuracy holds where 1 − (…) would be 0. It is nine digits, or six if `is_rough`.
    """
    p_a = ndtr(np.negative(r)) + ndtr(np.negative(q))
    # Both failures at once are negligible where one margin is wide and they hardly go together.
    joint = (np.maximum(r, q) < (5.5 if is_rough else 7)) | np.less(rho, -0.1)
    if np.shape(p_a) == joint.shape and not np.count_nonzero(joint):
        return np.asarray(np.minimum(p_a, 1.0))
    r, q, rho, p_a = np.broadcast_arrays(r, q, rho, p_a)
    r, q = (np.where(margin[joint] == 0, 1e-150, margin[joint]).clip(-_CERTAIN, _CERTAIN) for margin in (r, q))
    rho, p_a = np.clip(rho[joint], -1 + 1e-15, 1 - 1e-15), p_a.copy()
    spread = np.sqrt((1 - rho) * (1 + rho))
    corners = owens_t(r, (q / r + rho) / spread) + owens_t(q, (r / q + rho) / spread)
    p_a[joint] = p_a[joint] / 2 + corners + 0.5 * (r * q < 0)
    return np.clip(p_a, 0.0, 1.0)
