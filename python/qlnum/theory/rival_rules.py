"""The rival estimators, each in the variants that its literature offers.

A variant scores every count from 0 up in each window, and the highest allowed score wins.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..dsp.gram import phasors, waveforms
from .rival_fit import fit_scores
from .scene import Scenario

_LARGEST_COVARIANCE = 96  # rows; bounds the work
_MOST_FIT_WORK = 2**25  # window × orders³
_SPARE_ORDERS = 2  # tones fitted beyond the true count


class Variant(NamedTuple):
    """`scores` maps windows × samples to windows × counts. If `tuned`, each tone pays a penalty yet to be chosen."""

    name: str
    scores: Callable[[np.ndarray], np.ndarray]
    tuned: bool


def goertzel_bank(scene: Scenario) -> list[Variant]:
    """Each line's magnitude against its listed amplitude. A matrix product gives what the Goertzel recursion does."""

    def scores(filters: np.ndarray, in_order: bool, windows: np.ndarray) -> np.ndarray:
        levels = np.abs(windows @ filters)
        return np.pad((levels if in_order else -np.sort(-levels, axis=1)).cumsum(axis=1), ((0, 0), (1, 0)))

    tones = scene.measured
    shapes = waveforms(tones.omega, scene.window, tones.modulation)
    variants = []
    for taper_name, taper in (("no taper", np.ones(scene.window)), ("Hann", np.hanning(scene.window + 2)[1:-1])):
        gains = np.abs(phasors(tones)) * (np.abs(shapes) ** 2 @ taper)
        filters = (shapes.conj() * taper).T / gains
        for order_name, in_order in (("uses the list's order", True), ("counts lines", False)):
            variants.append(Variant(f"{taper_name}, {order_name}", partial(scores, filters, in_order), True))
    return variants


def eigenvalue_criterion(scene: Scenario, criterion: str) -> list[Variant]:
    """Wax and Kailath's AIC or MDL on a forward-backward covariance, of all bins or of those near the tones.

    Both criteria assume independent snapshots, which one window lacks. The criterion "tuned" makes up for that: it is
    MDL with the best extra penalty, in the manner of the efficient detection criteria.
    """
    variants = []
    near = np.flatnonzero(_near_tones(scene, scene.window, bins=8))
    for band_name, bins in (("whole band", None), ("tones' band", near)):
        length = scene.window if bins is None else len(bins)
        rank = 2 if bins is None and not scene.iq else 1  # a real tone is two exponentials
        ranks = rank * np.arange(len(scene.measured) + 1)
        for size in sorted({min(length // share, _LARGEST_COVARIANCE) for share in (32, 16, 8, 4, 3, 2)}):
            if size <= rank * (scene.count + 1):
                continue
            for halved in (True,) if criterion == "tuned" else (True, False):
                scores = partial(_eigenvalue_scores, criterion, halved, bins, size, ranks[ranks < size])
                name = f"{band_name}, {size}×{size}{'' if halved else ', full penalty'}"
                variants.append(Variant(name, scores, criterion == "tuned"))
    return variants


def penalised_fit(scene: Scenario) -> list[Variant]:
    """Least squares over all frequencies, amplitudes and phases. The best penalty is no worse than AIC's or MAP's."""
    orders = min(len(scene.measured), scene.count + _SPARE_ORDERS)
    if scene.window * orders**3 > _MOST_FIT_WORK:
        return []
    searched = _near_tones(scene, 4 * scene.window, bins=1)
    return [Variant("searches near the tones", partial(fit_scores, searched, orders), True)]


def _near_tones(scene: Scenario, size: int, bins: float) -> np.ndarray:
    """Which frequencies of an FFT of this size lie within so many bins of a listed or a true tone."""
    near = np.zeros(size, bool)
    reach = int(bins * size / scene.window)
    centres = np.concatenate([scene.measured.omega, scene.true.omega]) * size / (2 * np.pi)
    centres = centres if scene.iq else np.abs(centres)
    near[(centres.round().astype(int)[:, None] + np.arange(-reach, reach + 1)) % size] = True
    if not scene.iq:
        near[size // 2 + 1 :] = False
    return near


def _eigenvalue_scores(
    criterion: str, halved: bool, bins: np.ndarray | None, size: int, ranks: np.ndarray, windows: np.ndarray
) -> np.ndarray:
    if bins is not None:
        windows = np.fft.ifft(np.fft.fft(windows)[:, bins])
    covariances = np.empty((len(windows), size, size), windows.dtype)
    for covariance, window in zip(covariances, windows, strict=True):
        snapshots = np.ascontiguousarray(sliding_window_view(window, size))
        covariance[:] = snapshots.T @ snapshots.conj()
    powers = np.linalg.eigvalsh(covariances + covariances[:, ::-1, ::-1].conj())
    powers = np.maximum(powers, 1e-15 * powers[:, -1:])
    rest = size - ranks
    spread = rest * np.log(powers.cumsum(axis=1)[:, rest - 1] / rest) - np.log(powers).cumsum(axis=1)[:, rest - 1]
    snapshot_count = windows.shape[1] - size + 1
    # Forward-backward averaging halves the free parameters, but the original count often works better on one window.
    parameters = ranks * (2 * size - ranks + 1) / 2 if halved else ranks * (2 * size - ranks)
    return -snapshot_count * spread - parameters * (1 if criterion == "AIC" else np.log(snapshot_count) / 2)
