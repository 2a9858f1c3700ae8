"""The largest p_a over intervals of the measurement errors: steps 1 and 2 of the paper's procedure.

With the measured tones fixed, ρ is fixed and each true tone adds its own term to the point (R, Q). 1 − p_a is
log-concave and rising in that point, so the worst point minimises w·R + (1 − w)·Q for some w in [0, 1]. For a given
w the tones part: each has its worst phase and amplitude in closed form, which leaves a scan of its frequency.
The search is therefore global, and its cost is linear in the number of tones.
"""

from __future__ import annotations

import heapq
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..dsp.gram import phasors, synthesize
from ..model.checks import InputError, shown
from ..model.tones import Tones
from .arguments import takes
from .margins import Margins, log_abridged, margins, neighbour_margins, overlap
from .scene import ERROR_KINDS, Scenario, check_amplitude_error, without_errors

_MAX_BINS = 16
_POINTS_PER_BIN = 128
_ZOOMS = 3  # ever finer grids of frequency
_MAX_WEIGHTS = 200  # values of w that are tried; bounds the work
_COARSE_SLACK = 1.01  # times log p_a: far more than the first grid can lose against the finest
_LOG_TOLERANCE = 1e-10  # of log p_a


@dataclass(frozen=True)
class WorstCase:
    """What `worst_case` returns.

    Attributes
    ----------
    p_a : float
        The largest p_a within the bounds.
    r, q : float
        The margins there over one tone fewer and one more, in deviations of the
        noise; inf for a count ruled out.
    amplitude, frequency, phase : numpy.ndarray
        The errors that cause it, for each tone: a fraction, bins and radians.
    true : Tones
        The true tones that those errors mean.

    Examples
    --------
    >>> from gnuradio import qlnum
    >>> measured = qlnum.paper_scene(128)
    >>> worst = qlnum.worst_case(measured, 128, 1, sigma=0.5, amplitude=0.1)
    >>> worst.amplitude.tolist()
    [0.1, 0.0, 0.0, 0.0, 0.0]
    """

    p_a: float
    r: float
    q: float
    amplitude: np.ndarray
    frequency: np.ndarray
    phase: np.ndarray
    true: Tones


class _Extreme(NamedTuple):
    """The errors, kinds × tones, that minimise weight·R + (1 − weight)·Q, and that (R, Q)."""

    weight: float
    point: np.ndarray
    errors: np.ndarray


@takes(Scenario, true=lambda given: given["measured"])
def worst_case(
    scene: Scenario, *, amplitude: ArrayLike = 0, frequency: ArrayLike = 0, phase: ArrayLike = 0
) -> WorstCase:
    """The largest p_a of the paper's rule, if `measured` is off within bounds.

    The tones vary independently of each other. The search is global, so it also
    finds a maximum inside the bounds.

    {parameters}
    amplitude, frequency, phase : float, pair, or list of pairs
        Bounds on the errors of `with_errors`: a fraction, bins (up to ±16) and
        radians. Each is a number h for −h … +h, one pair (low, high) for all
        tones, or a list with a pair for each tone.

    Returns
    -------
    WorstCase
        That p_a, and the errors that cause it.

    Examples
    --------
    >>> from gnuradio import qlnum
    >>> measured = qlnum.paper_scene(128)
    >>> bounds = {"amplitude": 0.1, "phase": (-0.1, 0.3)}
    >>> worst = qlnum.worst_case(measured, 128, count=3, sigma=0.5, **bounds)
    >>> round(worst.p_a, 2)
    0.01
    """
    _, errors = worst_errors(scene, [scene.count], amplitude=amplitude, frequency=frequency, phase=phase)
    true = without_errors(scene.measured, scene.window, *errors)
    worst = margins(replace(scene, true=true))
    return WorstCase(worst.p_a, worst.r, worst.q, errors[0], errors[1], errors[2], true)


def worst_errors(scene: Scenario, counts: Sequence[int], **given: Any) -> tuple[int, np.ndarray]:
    """The worst of these true counts, and its worst errors, kinds × tones. `given` has the bound of each kind."""
    bounds = np.array([_intervals(kind, given[kind], len(scene.measured)) for kind in ERROR_KINDS])
    check_amplitude_error(bounds[0])
    if np.abs(bounds[1]).max() > _MAX_BINS:
        raise InputError(f"the frequency bound reaches {np.abs(bounds[1]).max():g} bins; stay within ±{_MAX_BINS}")

    error_free = neighbour_margins(replace(scene, true=scene.measured), counts)
    found: dict[int, tuple[float, np.ndarray]] = {}
    record = -np.inf
    # More tones leak more, so the highest counts soon set a record that spares the search for others.
    for count, lead in zip(counts[::-1], error_free[::-1], strict=True):
        found[count] = _search(replace(scene, count=count), lead, bounds[:, :count], _COARSE_SLACK * record)
        record = max(record, found[count][0])
    count = max(found, key=lambda count: found[count][0])
    errors = np.clip(0.0, bounds[..., 0], bounds[..., 1])  # absent tones keep these: theirs have no effect
    errors[:, :count] = found[count][1]
    return count, errors


def _intervals(kind: str, bound: Any, tone_count: int) -> np.ndarray:
    try:
        array = np.asarray(bound)
    except ValueError:
        array = np.empty(0)
    if array.dtype.kind in "fiu" and array.shape in ((), (2,), (tone_count, 2)) and np.isfinite(array).all():
        pairs = np.broadcast_to(array * [-1.0, 1.0] if array.ndim == 0 else array.astype(float), (tone_count, 2))
        if (pairs[:, 0] <= pairs[:, 1]).all():
            return pairs
    raise InputError(
        f"the {kind} bound is {shown(bound)}; give a half-width of 0 or more, an interval from low to high, "
        f"or such an interval for each of the {tone_count} tones"
    )


def _search(scene: Scenario, error_free: Margins, bounds: np.ndarray, to_beat: float) -> tuple[float, np.ndarray]:
    """log p_a and the worst errors of the tones present: on a grid of frequencies, then on finer ones around those.

    It gives up where log p_a stays under `to_beat`.
    """
    if not scene.count:
        return float(log_abridged(error_free.r, error_free.q, error_free.rho)), bounds[..., 0]
    # Margin per unit of ⟨x, s⟩ for the last tone present and the first absent; 0 where that rival cannot win.
    slopes = np.array([1, -1]) / error_free.deviations[:2]
    low, high = bounds[1].T
    exact = _overlaps(scene, np.zeros((scene.count, 2)))[..., 0].real.sum(axis=1)
    origin = error_free.values[:2] - slopes * exact
    for _ in range(_ZOOMS if (high > low).any() else 1):
        points = 2 + int(_POINTS_PER_BIN * (np.any(high > low) + (high - low).max()))
        grid = np.linspace(low, high, points, axis=1)
        terms = slopes[:, None, None] * _overlaps(scene, grid)
        log_p, errors = _worst_on_grid(terms, grid, bounds, origin, error_free.rho, to_beat)
        if log_p < to_beat:
            break
        step = (high - low) / (points - 1)
        low, high = (np.clip(errors[1] + shift, *bounds[1].T) for shift in (-step, step))
    return log_p, errors


def _overlaps(scene: Scenario, grid: np.ndarray) -> np.ndarray:
    """C, 2 × tones × grid: a true tone adds Re(C·exp(j·Δφ))/(1 + δ_a) to ⟨x, s⟩ of the two deciding tones."""
    measured, count, window = scene.measured, scene.count, scene.window
    deciding = (count - 1, min(count, len(measured) - 1))
    shift = grid * 2 * np.pi / window
    if measured.modulation is None:
        sums = np.array([overlap(scene, tone, measured.omega[:count, None] - shift, window) for tone in deciding])
    else:
        from scipy.signal import zoom_fft  # slow to import, and only envelopes need it

        probes = synthesize(measured, window, scene.iq)[list(deciding)].conj()
        edges = grid[:, [0, -1]] - measured.omega[:count, None] * window / (2 * np.pi)
        spectra = [
            zoom_fft(probes * envelope, ends, grid.shape[1], fs=window, endpoint=True)
            for envelope, ends in zip(measured.modulation, edges, strict=False)
        ]
        sums = np.stack(spectra, axis=1)
    return sums * phasors(measured)[:count, None] * np.exp(-1j * shift)  # the paper's t is n + 1


def _worst_on_grid(
    terms: np.ndarray, grid: np.ndarray, bounds: np.ndarray, origin: np.ndarray, rho: float, to_beat: float
) -> tuple[float, np.ndarray]:
    """Branch and bound over the weight: p_a between two extremes is at most p_a where their tangents cross."""

    def badness(point: np.ndarray) -> float:
        return float(log_abridged(origin[0] + point[0], origin[1] + point[1], rho))

    def branch(left: _Extreme, right: _Extreme) -> tuple[float, float, _Extreme, _Extreme]:
        tangent = np.array([1 - left.weight, -left.weight])
        normal = np.array([right.weight, 1 - right.weight])
        corner = left.point + tangent * (normal @ (right.point - left.point)) / (right.weight - left.weight)
        return -badness(corner), left.weight, left, right

    ends = [_extreme(terms, grid, bounds, weight) for weight in (0.0, 1.0)]
    worst = max(ends, key=lambda extreme: badness(extreme.point))
    record = badness(worst.point)
    branches = [branch(*ends)]
    for _ in range(_MAX_WEIGHTS):
        ceiling, _, left, right = heapq.heappop(branches)
        if -ceiling <= max(record, to_beat) + _LOG_TOLERANCE or right.weight - left.weight < 1e-12:
            break
        middle = _extreme(terms, grid, bounds, (left.weight + right.weight) / 2)
        if (value := badness(middle.point)) > record:
            worst, record = middle, value
        heapq.heappush(branches, branch(left, middle))
        heapq.heappush(branches, branch(middle, right))
    return record, worst.errors


def _extreme(terms: np.ndarray, grid: np.ndarray, bounds: np.ndarray, weight: float) -> _Extreme:
    mixed = weight * terms[0] + (1 - weight) * terms[1]
    (amplitude_low, amplitude_high), _, (phase_low, phase_high) = bounds.transpose(0, 2, 1)[..., None]
    centre = (phase_low + phase_high) / 2
    # The phase nearest to the one that turns the term fully negative.
    phase = np.clip(centre - np.angle(-mixed * np.exp(1j * centre)), phase_low, phase_high)
    turned = (mixed * np.exp(1j * phase)).real
    amplitude = np.where(turned > 0, amplitude_high, amplitude_low)
    chosen = np.arange(len(grid)), (turned / (1 + amplitude)).argmin(axis=1)
    gains = np.exp(1j * phase[chosen]) / (1 + amplitude[chosen])
    point = (terms[:, chosen[0], chosen[1]] @ gains).real
    return _Extreme(weight, point, np.array([amplitude[chosen], grid[chosen], phase[chosen]]))
