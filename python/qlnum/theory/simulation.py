"""The paper's rule on random noise: a check of the formulas that shares none of their algebra."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv

from ..dsp.gram import synthesize
from ..model.checks import whole_number
from .arguments import takes
from .scene import Scenario

DEFAULT_TRIALS = 200_000
MAX_TRIALS = 10**8
_MAX_SEED = 2**32 - 1
_BATCH_VALUES = 2**18


class Rate(NamedTuple):
    """A share of random trials, as `simulate` and `compare_rivals` report it.

    Attributes
    ----------
    value : float
        The share observed.
    low, high : float
        Its 95 % Clopper–Pearson interval.

    Examples
    --------
    >>> from gnuradio import qlnum
    >>> true = qlnum.paper_scene(128)
    >>> rate = qlnum.simulate(true, true, 128, 3, sigma=0.1, trials=1000).error
    >>> rate.value, round(rate.high, 4)
    (0.0, 0.0037)
    """

    value: float
    low: float
    high: float


class Simulation(NamedTuple):
    """What `simulate` returns.

    Attributes
    ----------
    error : Rate
        The share of wrong counts, which checks `error_probability`.
    abridged : Rate
        The share in which one tone more or fewer beat the true count, which
        checks p_a.

    Examples
    --------
    >>> from gnuradio import qlnum
    >>> true = qlnum.paper_scene(128)
    >>> error, abridged = qlnum.simulate(true, true, 128, count=3, sigma=1.0)
    >>> abridged.value < error.value
    True
    """

    error: Rate
    abridged: Rate


def seeded(seed: int) -> np.random.Generator:
    return np.random.default_rng(whole_number("seed", seed, 0, _MAX_SEED))


def observed_rate(events: int, trials: int) -> Rate:
    low = betaincinv(events, trials - events + 1, 0.025) if events else 0.0
    high = betaincinv(events + 1, trials - events, 0.975) if events < trials else 1.0
    return Rate(events / trials, float(low), float(high))


@takes(Scenario)
def simulate(scene: Scenario, *, trials: int = DEFAULT_TRIALS, seed: int = 0) -> Simulation:
    """How often the paper's rule errs on random windows.

    {parameters}
    trials : int
        How many windows, up to 10⁸. The time for each does not depend on its
        length.
    seed : int
        The same seed gives the same result.

    Returns
    -------
    Simulation
        The observed rates, with their intervals.

    Examples
    --------
    {paper example}
    >>> observed = qlnum.simulate(true, measured, 128, count=3, sigma=1.0)
    >>> round(observed.error.value, 2)
    0.15
    """
    trials = whole_number("trials", trials, 1, MAX_TRIALS)
    random = seeded(seed)
    count, lowest = scene.count, scene.min_count

    # The rule picks the candidate signal nearest to the window. Noise outside the candidates' span adds the same to
    # every distance, so only the noise within it is drawn, and a trial's cost does not grow with the window.
    signal = synthesize(scene.true, scene.window, scene.iq)[:count].sum(axis=0)
    signals = np.vstack([synthesize(scene.measured, scene.window, scene.iq), signal])
    coordinates = np.transpose(np.linalg.qr(signals.view(float).T, mode="r"))
    candidates = np.vstack([np.zeros(coordinates.shape[1]), coordinates[:-1].cumsum(axis=0)])[lowest:]
    misfits = coordinates[-1] - candidates
    neighbours = slice(max(count - lowest - 1, 0), count - lowest + 2)

    wrong = wrong_by_a_neighbour = 0
    batch = _BATCH_VALUES // len(signals)
    for start in range(0, trials, batch):
        noise = scene.axis_sigma * random.standard_normal((min(batch, trials - start), misfits.shape[1]))
        distances = (misfits**2).sum(axis=1) + 2 * noise @ misfits.T
        wrong += np.count_nonzero(distances.argmin(axis=1) + lowest != count)
        nearest_neighbour = distances[:, neighbours].argmin(axis=1) + neighbours.start
        wrong_by_a_neighbour += np.count_nonzero(nearest_neighbour + lowest != count)
    return Simulation(observed_rate(int(wrong), trials), observed_rate(int(wrong_by_a_neighbour), trials))
