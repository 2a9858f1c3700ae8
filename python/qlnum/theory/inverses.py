"""From a target back to what it takes: the SNR, the accuracy of the measurement, and the speed of the source."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri

from ..model.checks import InputError, finite_number, one_of, positive_number, shown
from .arguments import takes
from .margins import log_abridged, margins
from .orthant import any_rival_wins
from .scene import ERROR_KINDS, Scenario, check_target, log_excess, with_errors

SPEED_OF_LIGHT = 299_792_458.0  # m/s
_PRECISION = 1e-10  # relative


class Noise(NamedTuple):
    """One noise level said in two ways, as `required_snr` returns it.

    Attributes
    ----------
    snr_db : float
        The SNR per sample of the weakest true tone in dB: a²/2σ², or a²/σ² for
        IQ.
    sigma : float
        The deviation of the noise, in the units of the amplitudes.

    Examples
    --------
    >>> from gnuradio import qlnum
    >>> true = qlnum.paper_scene(128)
    >>> snr_db, sigma = qlnum.required_snr(true, true, 128, 3, target=1e-3)
    >>> round(sigma, 2)
    0.49
    """

    snr_db: float
    sigma: float


class Tolerance(NamedTuple):
    """The largest measurement error of each sign, as `tolerance` returns it.

    Attributes
    ----------
    low, high : float
        A fraction, bins or radians, as the error is. ∓inf where no error of
        that sign costs so much.

    Examples
    --------
    >>> from gnuradio import qlnum
    >>> true = qlnum.paper_scene(128)
    >>> low, high = qlnum.tolerance(true, true, 128, 3, 0.5, error="phase")
    >>> low < 0 < high
    True
    """

    low: float
    high: float


@takes(Scenario, sigma=lambda _: 1.0)
def required_snr(scene: Scenario, *, target: float) -> Noise | None:
    """The SNR that the paper's rule needs: `error_probability`, inverted.

    {parameters}
    target : float
        The probability of a wrong count, under 0.5.

    Returns
    -------
    Noise or None
        None if no SNR is enough, because a wrong count fits the noiseless
        signal as well or better.

    Examples
    --------
    {paper example}
    >>> noise = qlnum.required_snr(true, measured, 128, count=3, target=1e-3)
    >>> round(noise.snr_db, 1)
    -3.2
    """
    target = check_target(target)
    scene.check_choice()
    lead = margins(replace(scene, sigma=1.0))
    nearest = lead.values.min()
    if nearest <= 0:
        return None
    if nearest == np.inf:
        return Noise(-np.inf, np.inf)

    def excess(margin: float) -> float:
        return log_excess(any_rival_wins(replace(lead, values=lead.values * (margin / nearest))), target)

    # The error lies between the nearest rival's tail and that tail times the number of rivals.
    bracket = -0.99 * ndtri(target), -1.01 * ndtri(target / len(lead.values))
    margin = brentq(excess, *bracket, xtol=1e-30, rtol=_PRECISION) * (1 + 2 * _PRECISION)  # on the safe side
    sigma = float(nearest / margin)
    return Noise(replace(scene, sigma=sigma).snr_db, sigma)


@takes(Scenario)
def tolerance(scene: Scenario, *, error: Literal["amplitude", "frequency", "phase"], loss: float = 3.0) -> Tolerance:
    """The error of measurement that first multiplies the paper's p_a by `loss`.

    {parameters}
    error : {"amplitude", "frequency", "phase"}
        The kind of error that is added to all of `measured`.
    loss : float
        The factor by which p_a may grow, above 1.

    Returns
    -------
    Tolerance
        The limit of each sign, in the units of `with_errors`: a fraction, bins
        or radians. Frequency errors are tried up to 16 bins.

    Examples
    --------
    >>> from gnuradio import qlnum
    >>> true = qlnum.paper_scene(128)
    >>> limits = qlnum.tolerance(true, true, 128, 3, 0.5, error="frequency")
    >>> [round(bins, 2) for bins in limits]
    [-0.06, 0.05]
    """
    one_of("error", error, ERROR_KINDS)
    if finite_number("loss", loss) <= 1:
        raise InputError(f"loss is {shown(loss)}; give the factor by which p_a may grow, above 1, such as 3")

    def log_p(size: float) -> float:
        lead = margins(replace(scene, measured=with_errors(scene.measured, scene.window, **{error: size})))
        return float(log_abridged(lead.r, lead.q, lead.rho))

    allowed = log_p(0.0) + np.log(loss)

    def limit(sign: int) -> float:
        if -np.inf < allowed < 0:
            for inside, outside in pairwise(_sizes(error, sign, scene.window)):
                if log_p(outside) > allowed:
                    return float(brentq(lambda size: log_p(size) - allowed, inside, outside, xtol=1e-15))
        return sign * np.inf

    return Tolerance(limit(-1), limit(1))


def speed_limit(frequency_error: float, carrier: float, wave_speed: float = SPEED_OF_LIGHT) -> float:
    """The speed of a source whose Doppler shift causes this frequency error.

    It is v = c·(1 − carrier/received).

    Parameters
    ----------
    frequency_error : float
        Measured minus true, in Hz. An approaching source makes it negative.
    carrier : float
        The frequency sent, in Hz.
    wave_speed : float
        c; by default that of light in m/s.

    Returns
    -------
    float
        In the units of `wave_speed`, positive towards the receiver. −inf where
        no speed shifts so far down.

    Examples
    --------
    >>> from gnuradio import qlnum
    >>> round(qlnum.speed_limit(-100, carrier=433.92e6), 1)
    69.1
    """
    carrier, wave_speed = positive_number("carrier", carrier), positive_number("wave_speed", wave_speed)
    shift = -finite_number("frequency_error", frequency_error)
    return wave_speed * shift / (carrier + shift) if carrier + shift > 0 else -np.inf


def _sizes(error: str, sign: int, window: int) -> np.ndarray:
    """Errors from 0 outwards, close enough together that p_a does not cross a level and come back between two."""
    if error == "amplitude":
        return np.concatenate([np.geomspace(1, 4.0**sign, 33), np.geomspace(5.0**sign, 1e6**sign, 16)]) - 1
    if error == "phase":
        return sign * np.linspace(0, np.pi, 65)
    bins = np.concatenate([np.arange(0, 2, 1 / 32), np.arange(2, 16.1, 1 / 4)])
    return sign * bins[bins <= window / 2]
