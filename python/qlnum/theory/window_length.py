"""How the error depends on the window's length, with the tones and their errors fixed in Hz."""

from __future__ import annotations

from bisect import bisect_left
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..dsp.gram import phasors
from ..model.checks import MAX_WINDOW, MAX_WINDOW_TIMES_TONES, MIN_WINDOW, InputError
from ..model.tones import Tones
from .arguments import takes
from .margins import log_abridged, margins, overlap
from .orthant import any_rival_wins
from .scene import Scenario, check_target

_STEP = 1.001  # every length is tried up to 1000, and lengths 0.1 % apart beyond
_SAME_OMEGA = 1e-14  # radians a sample: a smaller frequency error is rounding
_BATCH_VALUES = 2**16


class Consistency(NamedTuple):
    """What more SNR and longer windows do, as `consistency` returns it.

    Both windows are None where there is no such length: without a frequency
    error, with envelopes, where no length gets p_a under 0.5, or past the
    longest window allowed.

    Attributes
    ----------
    consistent : bool
        Whether the error goes to 0 as the SNR grows.
    best_window : int or None
        The samples with the lowest p_a. Past them, the frequency error costs
        more than the samples bring.
    breakdown_window : int or None
        The samples from which R or Q is negative, and no SNR helps.

    Examples
    --------
    >>> from gnuradio import qlnum
    >>> true = qlnum.paper_scene(128)
    >>> qlnum.consistency(true, true, 128, count=3, sigma=1.0)
    Consistency(consistent=True, best_window=None, breakdown_window=None)
    """

    consistent: bool
    best_window: int | None
    breakdown_window: int | None


@takes(Scenario)
def consistency(scene: Scenario) -> Consistency:
    """Whether more SNR, or a longer window, makes the paper's rule sure.

    More SNR does if the true count has a positive margin over every other. As
    the window grows, the tones and their errors stay fixed in Hz, so a
    frequency error turns into an ever larger phase error.

    {parameters}

    Returns
    -------
    Consistency
        The verdict on the SNR, the best window, and the one at which the rule
        breaks down.

    Examples
    --------
    {paper example}
    >>> qlnum.consistency(true, measured, 128, count=3, sigma=1.0)
    Consistency(consistent=True, best_window=766, breakdown_window=1806)
    """
    # R and Q are not enough: a count two or more away can win while both neighbours lose.
    consistent = bool((margins(scene).values > 0).all())
    mistuned = np.abs(scene.true.omega[: scene.count] - scene.measured.omega[: scene.count]) > _SAME_OMEGA
    if _has_envelopes(scene.true, scene.measured) or not mistuned.any():
        return Consistency(consistent, None, None)
    windows = _lengths(scene)
    log_p, least_margin = _scan(scene, windows)
    best = int(log_p.argmin())
    if log_p[best] >= np.log(0.5) or best == len(windows) - 1:
        return Consistency(consistent, None, None)
    nearby = np.arange(windows[max(best - 1, 0)], windows[best + 1] + 1)
    best_window = int(nearby[_scan(scene, nearby)[0].argmin()])
    broken = best + np.flatnonzero(least_margin[best:] < 0)
    if not len(broken):
        return Consistency(consistent, best_window, None)
    nearby = np.arange(windows[broken[0] - 1], windows[broken[0]] + 1)
    return Consistency(consistent, best_window, int(nearby[(_scan(scene, nearby)[1] < 0).argmax()]))


def _any_window(given: dict[str, Any]) -> int:
    """A length to check the scene with, where that is still to be found."""
    if _has_envelopes(given["true"], given["measured"]):
        raise InputError("the tones have envelopes, which fix the window's length; use required_snr")
    return MIN_WINDOW


@takes(Scenario, window=_any_window)
def required_window(scene: Scenario, *, target: float) -> int | None:
    """The window that the paper's rule needs: `error_probability`, inverted.

    The result meets the target and one sample fewer does not. Leakage between
    close tones makes the error ripple with the length, so check any other
    length before using it. The tones stay fixed in Hz, and may have no
    envelopes.

    {parameters}
    target : float
        The probability of a wrong count, under 0.5.

    Returns
    -------
    int or None
        Samples. None where no allowed length gets there.

    Examples
    --------
    >>> from gnuradio import qlnum
    >>> true = qlnum.paper_scene(128)
    >>> qlnum.required_window(true, true, count=3, sigma=1.0, target=1e-3)
    542
    """
    target = check_target(target)
    scene.check_choice()

    def meets(window: int) -> bool:
        lead = margins(replace(scene, window=window))
        return lead.p_a <= target and (lead.upper_bound <= target or any_rival_wins(lead) <= target)

    # p_a is a lower bound and cheap, so it picks the lengths worth the exact formula. Try those ever further apart.
    windows = _lengths(scene)
    log_p = _scan(scene, windows)[0]
    hopeful = np.flatnonzero(log_p <= np.log(target))
    if not len(hopeful):
        return None
    tried = np.union1d(hopeful[np.geomspace(1, len(hopeful), 48).astype(int) - 1], [log_p.argmin()])
    short = int(windows[hopeful[0] - 1]) if hopeful[0] else MIN_WINDOW - 1
    for enough in map(int, windows[tried]):
        if meets(enough):
            return bisect_left(range(enough), True, lo=short + 1, key=meets)
        short = enough
    return None


def _has_envelopes(*lists: Any) -> bool:
    return any(isinstance(tones, Tones) and tones.modulation is not None for tones in lists)


def _lengths(scene: Scenario) -> np.ndarray:
    longest = min(MAX_WINDOW, MAX_WINDOW_TIMES_TONES // max(len(scene.true), len(scene.measured)))
    steps = int(np.log(longest / MIN_WINDOW) / np.log(_STEP)) + 2
    return np.unique(np.geomspace(MIN_WINDOW, longest, steps).round().astype(int))


def _scan(scene: Scenario, windows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """log p_a and min(R, Q) at each length."""
    batches = np.array_split(windows, 1 + len(windows) * scene.count // _BATCH_VALUES)
    r, q, rho = np.concatenate([_neighbour_margins(scene, batch[:, None]) for batch in batches], axis=1)
    return log_abridged(r, q, rho), np.minimum(r, q)


def _neighbour_margins(scene: Scenario, windows: np.ndarray) -> np.ndarray:
    """R, Q and ρ as `margins` has them, but for a column of lengths at once."""
    count, measured = scene.count, scene.measured

    def inner(tone: int, tones: Tones, start: int, stop: int) -> np.ndarray:
        return (overlap(scene, tone, tones.omega[start:stop], windows) * phasors(tones)[start:stop]).real.sum(axis=1)

    result, lengths = np.zeros((3, len(windows))), []
    result[:2] = np.inf
    for row, (tone, sign) in enumerate(((count - 1, 1), (count, -1))):
        if scene.min_count <= tone < len(measured):
            energy = np.maximum(inner(tone, measured, tone, tone + 1), 1e-100)
            increment = inner(tone, scene.true, 0, count) - energy / 2 - inner(tone, measured, 0, tone)
            lengths.append(np.sqrt(energy))
            result[row] = sign * increment / (scene.axis_sigma * lengths[-1])
    if len(lengths) == 2:
        result[2] = inner(count, measured, count - 1, count) / lengths[0] / lengths[1]
    return result
