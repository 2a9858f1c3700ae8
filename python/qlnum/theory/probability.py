"""The error probability of the paper's rule: abridged, approximate, exact, and bounded from above."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from ..model.tones import Tones
from .margins import margins
from .orthant import any_rival_wins
from .scene import Scene


class Approximation(NamedTuple):
    """What `approximate_error_probability` returns.

    Attributes
    ----------
    p_a : float
        The approximate p_a.
    valid : bool
        Whether min(R, Q) > 3 and |ρ| < 0.9, which is the range that the paper
        gives for it.

    Examples
    --------
    >>> from gnuradio import qlnum
    >>> true = qlnum.paper_scene(128)
    >>> qlnum.approximate_error_probability(true, true, 128, 3, sigma=1).valid
    False
    """

    p_a: float
    valid: bool


def abridged_error_probability(
    true: Tones, measured: Tones, window: int, count: int, sigma: float, dtype: Any = float, min_count: int = 0
) -> float:
    """The paper's p_a: the chance that one tone more or one fewer fits better.

    p_a = 1 − Pr(ξ₁ > −R, ξ₂ < Q), for standard normals ξ with correlation ρ. R
    and Q are the margins over those two counts, in deviations of the noise. It
    leaves out the other counts, so it is a lower bound on the error.

    Parameters
    ----------
    true, measured, window, count, sigma, dtype, min_count
        As for `error_probability`.

    Returns
    -------
    float
        From 0 to 1, with its relative accuracy down to 1e-300.

    Examples
    --------
    >>> from gnuradio import qlnum
    >>> true = qlnum.paper_scene(128)
    >>> errors = {"amplitude": 0.25, "frequency": 0.02, "phase": 0.1}
    >>> measured = qlnum.with_errors(true, 128, **errors)
    >>> p = qlnum.abridged_error_probability(true, measured, 128, 3, sigma=1)
    >>> round(p, 3)
    0.128
    """
    return margins(Scene.checked(true, measured, window, count, sigma, dtype, min_count)).p_a


def error_probability(
    true: Tones, measured: Tones, window: int, count: int, sigma: float, dtype: Any = float, min_count: int = 0
) -> float:
    """The probability that the paper's rule gets the count of a window wrong.

    A window holds the first `count` of the `true` tones in white Gaussian
    noise. The rule knows the `measured` tones, and picks the count whose sum of
    tones lies nearest to the window. Each rival count k trails the true one by
    a Gaussian amount, whose mean is m_k deviations. So the error is

        1 − Pr(ξ_k < m_k for all k)

    for correlated standard normals ξ. The same input always gives the same
    value, and its relative accuracy holds in the far tail.

    Parameters
    ----------
    true, measured : Tones
        The tones as they are, and as the estimator is told. Both need
        amplitudes and phases, and may have envelopes.
    window : int
        N, in samples. The phases refer to its first sample.
    count : int
        How many tones are present, from the start of the list.
    sigma : float
        The deviation of the noise, in the units of the amplitudes: σ² = E|n|².
    dtype : {float, complex}
        Real samples, or IQ.
    min_count : int
        The lowest count that the rule may give. The paper has 1.

    Returns
    -------
    float
        From 0 to 1.

    Raises
    ------
    InputError
        If an argument is out of range, or a list lacks amplitudes or phases.

    See Also
    --------
    required_snr, required_window, tolerance : The inverses.
    detection : The same for phase `free`, on a list of frequencies.

    Examples
    --------
    >>> from gnuradio import qlnum
    >>> true = qlnum.paper_scene(128)
    >>> errors = {"amplitude": 0.25, "frequency": 0.02, "phase": 0.1}
    >>> measured = qlnum.with_errors(true, 128, **errors)
    >>> p = qlnum.error_probability(true, measured, 128, count=3, sigma=1.0)
    >>> round(p, 3)
    0.149
    """
    return any_rival_wins(margins(Scene.checked(true, measured, window, count, sigma, dtype, min_count)))


def error_probability_bound(
    true: Tones, measured: Tones, window: int, count: int, sigma: float, dtype: Any = float, min_count: int = 0
) -> float:
    """An upper bound on `error_probability`, tight in the far tail.

    It is p_a + Σ Φ(−m_k), over the margins m_k of the counts two or more away
    from the true one.

    Parameters
    ----------
    true, measured, window, count, sigma, dtype, min_count
        As for `error_probability`.

    Returns
    -------
    float
        From 0 to 1.

    Examples
    --------
    >>> from gnuradio import qlnum
    >>> true = qlnum.paper_scene(128)
    >>> errors = {"amplitude": 0.25, "frequency": 0.02, "phase": 0.1}
    >>> measured = qlnum.with_errors(true, 128, **errors)
    >>> p = qlnum.error_probability_bound(true, measured, 128, 3, sigma=1)
    >>> round(p, 2)
    0.19
    """
    return margins(Scene.checked(true, measured, window, count, sigma, dtype, min_count)).upper_bound


def approximate_error_probability(
    true: Tones, measured: Tones, window: int, count: int, sigma: float, dtype: Any = float, min_count: int = 0
) -> Approximation:
    """The paper's closed form for p_a: 1 − Φ(R)·Φ(Q) + ρ·exp(−(R² + Q²)/2)/2π.

    Parameters
    ----------
    true, measured, window, count, sigma, dtype, min_count
        As for `error_probability`.

    Returns
    -------
    Approximation
        The value, and whether the paper's conditions for it hold.

    Examples
    --------
    >>> from gnuradio import qlnum
    >>> true = qlnum.paper_scene(128)
    >>> errors = {"amplitude": 0.25, "frequency": 0.02, "phase": 0.1}
    >>> measured = qlnum.with_errors(true, 128, **errors)
    >>> found = qlnum.approximate_error_probability(true, measured, 128, 3, 0.3)
    >>> print(f"{found.p_a:.1e}")
    1.3e-05
    """
    lead = margins(Scene.checked(true, measured, window, count, sigma, dtype, min_count))
    r, q, rho = lead.r, lead.q, lead.rho
    value = ndtr(-r) + ndtr(r) * ndtr(-q) + rho / (2 * np.pi) * np.exp(-(r * r + q * q) / 2)
    return Approximation(float(value), min(r, q) > 3 and abs(rho) < 0.9)
