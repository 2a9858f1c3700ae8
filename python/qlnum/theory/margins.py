"""How far the true count leads each rival count, in deviations of the noise on that lead."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_ndtr, ndtr

from ..dsp.gram import dirichlet, gram, phasors
from ..paper.abridged import abridged
from .scene import Scenario

_CANCELLED = 1e-13  # the share of their energy under which tones have cancelled to rounding error
_UNDERFLOW = 37.0  # Φ(−37) is about 1e-300


@dataclass(frozen=True)
class Margins:
    """Rival count k wins over the true one when a standard normal ξ_k exceeds its margin.

    The first two rivals are the neighbours ν₀ − 1 and ν₀ + 1, with a margin of +inf where they are not allowed.
    `deviations` holds the deviation of each lead in ⟨x, s⟩ units, and `correlation` that of the ξ_k.
    """

    values: np.ndarray
    deviations: np.ndarray
    correlation: np.ndarray

    @property
    def r(self) -> float:
        return float(self.values[0])

    @property
    def q(self) -> float:
        return float(self.values[1])

    @property
    def rho(self) -> float:
        # The paper counts its first variable the other way round.
        return 0.0 - float(self.correlation[0, 1])

    @property
    def p_a(self) -> float:
        return float(abridged(self.r, self.q, self.rho)) if min(self.r, self.q) < np.inf else 0.0

    @property
    def upper_bound(self) -> float:
        return min(1.0, self.p_a + float(ndtr(-self.values[2:]).sum()))


def margins(scene: Scenario) -> Margins:
    far = [rival for rival in range(scene.min_count, len(scene.measured) + 1) if abs(rival - scene.count) > 1]
    return _margins(scene, scene.count, far, *_mean_increments(scene))


def neighbour_margins(scene: Scenario, counts: Iterable[int]) -> list[Margins]:
    """For each of these true counts, the margins over its two neighbours alone."""
    means = _mean_increments(scene)
    return [_margins(scene, count, [], *means) for count in counts]


def _margins(scene: Scenario, count: int, far: list[int], own: np.ndarray, increments: np.ndarray) -> Margins:
    measured = scene.measured
    rivals = np.array([count - 1, count + 1, *far])
    allowed = (rivals >= scene.min_count) & (rivals <= len(measured))
    index = np.arange(len(measured))
    # A row for each rival: +1 for the tones it adds to the true count, −1 for those it drops.
    steps = ((index < rivals[:, None]).astype(float) - (index < count)) * allowed[:, None]
    covariance = steps @ own @ steps.T

    # Tones that cancel leave two counts tied in every window, and the estimator then takes the lower.
    energies = np.maximum(np.diag(own), scene.window * np.abs(phasors(measured)) ** 2 * (measured.modulation is None))
    tied = np.diag(covariance) <= _CANCELLED * (np.abs(steps) @ energies)
    lengths = np.sqrt(np.where(tied, np.inf, np.diag(covariance)))
    deviations = lengths * scene.axis_sigma
    leads = -steps @ increments[:, count]
    values = np.where(tied, np.where(allowed & (rivals < count), -np.inf, np.inf), leads / deviations)
    return Margins(values, deviations, np.clip(covariance / lengths / lengths[:, None], -1, 1))


def hardest_count(scene: Scenario) -> int:
    """The allowed count at which the two neighbours' chances to win add up to most."""
    own, increments = _mean_increments(scene)
    deviations = scene.axis_sigma * np.sqrt(np.maximum(np.diag(own), 1e-100))
    missed = np.append(-np.inf, log_ndtr(-np.diag(increments, 1) / deviations))
    invented = np.append(log_ndtr(np.diag(increments) / deviations), -np.inf)
    missed[scene.min_count] = -np.inf
    return scene.min_count + int(np.logaddexp(missed, invented)[scene.min_count :].argmax())


def _mean_increments(scene: Scenario) -> tuple[np.ndarray, np.ndarray]:
    """G, and the mean of what each measured tone adds to σ² times the log-likelihood: tones × true counts."""
    own = gram(scene.measured, scene.measured, scene.window, scene.iq)
    signal = np.pad(gram(scene.measured, scene.true, scene.window, scene.iq).cumsum(axis=1), ((0, 0), (1, 0)))
    return own, signal - (np.diag(own) / 2 + np.tril(own, -1).sum(axis=1))[:, None]


def log_abridged(r: ArrayLike, q: ArrayLike, rho: ArrayLike) -> np.ndarray:
    """log p_a, which goes on falling where p_a itself underflows, so that searches keep their bearings."""
    tails = np.logaddexp(log_ndtr(np.negative(r)), log_ndtr(np.negative(q)))
    return np.where(np.minimum(r, q) > _UNDERFLOW, tails, np.log(np.maximum(abridged(r, q, rho), 1e-305)))


def overlap(scene: Scenario, tone: int, omega: np.ndarray, window: ArrayLike) -> np.ndarray:
    """C such that ⟨s, u⟩ = Re(C·p), for the unmodulated measured tone s and a tone u of frequency ω and phasor p.

    Unlike `gram`, it takes many frequencies or window lengths at once.
    """
    phasor, own_omega = phasors(scene.measured)[tone], scene.measured.omega[tone]
    direct = phasor.conjugate() * dirichlet(omega - own_omega, window)  # type: ignore[arg-type]
    return direct if scene.iq else (direct + phasor * dirichlet(omega + own_omega, window)) / 2  # type: ignore[arg-type]
