"""The error probability of the paper's rule: abridged, approximate, exact, and bounded from above."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from .arguments import takes
from .margins import margins
from .orthant import any_rival_wins
from .scene import Scenario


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


@takes(Scenario)
def abridged_error_probability(scene: Scenario) -> float:
    """The paper's p_a: the chance that one tone more or one fewer fits better.

    p_a = 1 − Pr(ξ₁ > −R, ξ₂ < Q), for standard normals ξ with correlation ρ. R
    and Q are the margins over those two counts, in deviations of the noise. It
    leaves out the other counts, so it is a lower bound on the error.

    {parameters}

    Returns
    -------
    float
        From 0 to 1, with its relative accuracy down to 1e-300.

    Examples
    --------
    {paper example}
    >>> p = qlnum.abridged_error_probability(true, measured, 128, 3, sigma=1)
    >>> round(p, 3)
    0.128
    """
    return margins(scene).p_a


@takes(Scenario)
def error_probability(scene: Scenario) -> float:
    """The probability that the paper's rule gets the count of a window wrong.

    A window holds the first `count` of the `true` tones in white Gaussian
    noise. The rule knows the `measured` tones, and picks the count whose sum of
    tones lies nearest to the window. Each rival count k trails the true one by
    a Gaussian amount, whose mean is m_k deviations. So the error is

        1 − Pr(ξ_k < m_k for all k)

    for correlated standard normals ξ. The same input always gives the same
    value, and its relative accuracy holds in the far tail.

    {parameters}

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
    {paper example}
    >>> p = qlnum.error_probability(true, measured, 128, count=3, sigma=1.0)
    >>> round(p, 3)
    0.149
    """
    return any_rival_wins(margins(scene))


@takes(Scenario)
def error_probability_bound(scene: Scenario) -> float:
    """An upper bound on `error_probability`, tight in the far tail.

    It is p_a + Σ Φ(−m_k), over the margins m_k of the counts two or more away
    from the true one.

    {parameters}

    Returns
    -------
    float
        From 0 to 1.

    Examples
    --------
    {paper example}
    >>> p = qlnum.error_probability_bound(true, measured, 128, 3, sigma=1)
    >>> round(p, 2)
    0.19
    """
    return margins(scene).upper_bound


@takes(Scenario)
def approximate_error_probability(scene: Scenario) -> Approximation:
    """The paper's closed form for p_a: 1 − Φ(R)·Φ(Q) + ρ·exp(−(R² + Q²)/2)/2π.

    {parameters}

    Returns
    -------
    Approximation
        The value, and whether the paper's conditions for it hold.

    Examples
    --------
    {paper example}
    >>> found = qlnum.approximate_error_probability(true, measured, 128, 3, 0.3)
    >>> print(f"{found.p_a:.1e}")
    1.3e-05
    """
    lead = margins(scene)
    r, q, rho = lead.r, lead.q, lead.rho
    value = ndtr(-r) + ndtr(r) * ndtr(-q) + rho / (2 * np.pi) * np.exp(-(r * r + q * q) / 2)
    return Approximation(float(value), min(r, q) > 3 and abs(rho) < 0.9)
