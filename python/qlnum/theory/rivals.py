"""Our modes beside other estimators on one simulated scene: steps 3 and 4 of the paper's procedure."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..dsp.blas import single_blas_thread
from ..dsp.gram import synthesize
from ..engine import arrays
from ..model.checks import InputError, whole_number
from ..model.tones import Tones, changed
from .arguments import takes
from .rival_rules import Variant, eigenvalue_criterion, goertzel_bank, penalised_fit
from .scene import Scenario
from .simulation import Rate, observed_rate, seeded

_MOST_SAMPLES = 2**23
_FEWEST_TRIALS = 100
_AUDITION = 250  # windows enough to pick a variant; its threshold takes more


class Contender(NamedTuple):
    """One estimator's result, as `compare_rivals` lists it.

    Attributes
    ----------
    name, variant : str
        The estimator, and the form of it that ran.
    ours : bool
        Whether it is one of this module's modes.
    error : Rate or None
        Its share of wrong counts; None where the scene is too large for it.
    seconds : float or None
        Its time for a window.
    trials : int
        How many windows it ran on.

    Examples
    --------
    >>> from gnuradio import qlnum
    >>> tones = qlnum.Tones([0.1, 0.3], amplitudes=[1, 1], phases=[0, 0])
    >>> first = qlnum.compare_rivals(tones, tones, 32, 1, 0.1, trials=100)[0]
    >>> first.name, first.error.value
    ('phase window', 0.0)
    """

    name: str
    variant: str
    ours: bool
    error: Rate | None
    seconds: float | None
    trials: int


@takes(Scenario)
@single_blas_thread()  # so that all are timed on one core; more threads only spin on matrices this small
def compare_rivals(scene: Scenario, *, trials: int | None = None, seed: int = 0) -> list[Contender]:
    """Run our modes and their rivals on the same random windows.

    The rivals are a Goertzel bank, eigenvalue AIC and MDL, and a penalised fit.
    Each first picks its best variant and threshold on other windows of the
    scene, knowing the right answers:

    - The bank picks a taper or none, and whether to use the list's order. It
      alone knows envelopes.
    - AIC and MDL (Wax and Kailath) pick the size of a forward-backward
      covariance, up to 96, the band, and the count of parameters. "Tuned" is
      MDL with a penalty of its own. They need room for the tones present.
    - The fit finds all frequencies, amplitudes and phases of up to two tones
      more than are present, and picks its penalty. It is left out where the
      window times the cube of that number passes 2²⁵.

    Our modes get only sigma. The window may have up to 83886 samples.

    {parameters}
    trials : int, optional
        How many windows, from 100. By default 2000, or fewer on a large scene.
    seed : int
        The same seed gives the same windows.

    Returns
    -------
    list of Contender
        Our modes first.

    Examples
    --------
    >>> from gnuradio import qlnum
    >>> tones = qlnum.Tones([0.1, 0.3], amplitudes=[1, 1], phases=[0, 0])
    >>> results = qlnum.compare_rivals(tones, tones, 32, 1, 1.0, trials=100)
    >>> [each.name for each in results if not each.ours][:2]
    ['Goertzel bank', 'eigenvalue AIC']
    """
    scene.check_choice()
    most = _MOST_SAMPLES // scene.window
    if most < _FEWEST_TRIALS:
        raise InputError(f"window is {scene.window}; rivals run on at most {_MOST_SAMPLES // _FEWEST_TRIALS} samples")
    if trials is None:
        trials = int(np.clip(2**24 // (scene.window * (scene.count + 2) ** 2), _FEWEST_TRIALS, min(2000, most)))
    trials = whole_number("trials", trials, _FEWEST_TRIALS, most)
    random = seeded(seed)

    noise = _noise(scene, trials, random)
    restarting = noise + _signal(scene, np.full(trials, scene.count), running=False)
    running = noise + _signal(scene, np.full(trials, scene.count), running=True)
    measured = scene.measured
    bare = changed(measured, amplitudes=None, phases=None)
    contenders = [
        _timed(scene, f"phase {phase}", variant, True, partial(_our_counts, scene, tones, phase), windows)
        for phase, variant, tones, windows in (
            ("window", "the paper's rule", measured, restarting),
            ("stream", "time runs on", measured, running),
            ("track", "time runs on", measured, running),
            ("free", "listed amplitudes", measured, restarting),
            ("free", "frequencies only", bare, restarting),
        )
    ]

    answers = _training_counts(scene, trials // 2)
    training = _noise(scene, len(answers), random) + _signal(scene, answers, running=False)
    for name, variants in (
        ("Goertzel bank", goertzel_bank(scene)),
        ("eigenvalue AIC", eigenvalue_criterion(scene, "AIC")),
        ("eigenvalue MDL", eigenvalue_criterion(scene, "MDL")),
        ("eigenvalue tuned", eigenvalue_criterion(scene, "tuned")),
        ("penalised ML fit", penalised_fit(scene)),
    ):
        if variants:
            variant = _best_variant(scene, variants, training[:_AUDITION], answers[:_AUDITION])
            penalty = best_penalty(variant.scores(training), answers, scene.min_count) if variant.tuned else 0.0
            rule = partial(_rival_counts, scene, variant, penalty)
            contenders.append(_timed(scene, name, variant.name, False, rule, restarting))
        else:
            contenders.append(Contender(name, "too many tones for it", False, None, None, 0))
    return contenders


def among_the_best(contenders: list[Contender]) -> list[Contender]:
    """Those whose interval reaches down to that of the fewest errors, in their order: ours, then the cheap rivals."""
    fewest = min(one.error for one in contenders if one.error)
    return [one for one in contenders if one.error and one.error.low <= fewest.high]


def _noise(scene: Scenario, trials: int, random: np.random.Generator) -> np.ndarray:
    noise = scene.axis_sigma * random.standard_normal((trials, scene.window * (2 if scene.iq else 1)))
    return noise.view(complex) if scene.iq else noise


def _signal(scene: Scenario, counts: np.ndarray, running: bool) -> np.ndarray:
    """A window for each of `counts`. If `running`, the phases run on from window to window."""
    starts = np.arange(len(counts))[:, None] * scene.window * running
    gains = (np.arange(len(scene.true)) < counts[:, None]) * np.exp(1j * starts * scene.true.omega)
    signal = gains @ synthesize(scene.true, scene.window, iq=True)
    return signal if scene.iq else signal.real


def _training_counts(scene: Scenario, windows: int) -> np.ndarray:
    """The scene's count. At either end of the range half are its neighbour, or "always all" would be perfect."""
    other = scene.count + (scene.count == scene.min_count) - (scene.count == len(scene.measured))
    if other > len(scene.true):
        raise InputError(f"true lists {len(scene.true)} tones; the rivals need {other} to choose their thresholds")
    return np.resize([scene.count, other], windows)


def _our_counts(scene: Scenario, tones: Tones, phase: str, windows: np.ndarray) -> np.ndarray:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # a misfit shows in the error rate
        options = {"phase": phase, "sigma": scene.sigma, "min_count": scene.min_count}
        return arrays.count(windows.ravel(), tones, scene.window, **options).count


def _best_variant(scene: Scenario, variants: list[Variant], windows: np.ndarray, answers: np.ndarray) -> Variant:
    def wrong(variant: Variant) -> int:
        scores = variant.scores(windows)
        penalty = best_penalty(scores, answers, scene.min_count) if variant.tuned else 0.0
        return int(np.count_nonzero(_decide(scene, scores, penalty) != answers))

    return min(variants, key=wrong) if len(variants) > 1 else variants[0]


def _rival_counts(scene: Scenario, variant: Variant, penalty: float, windows: np.ndarray) -> np.ndarray:
    return _decide(scene, variant.scores(windows), penalty)


def _decide(scene: Scenario, scores: np.ndarray, penalty: float) -> np.ndarray:
    return scene.min_count + (scores - penalty * np.arange(scores.shape[1]))[:, scene.min_count :].argmax(axis=1)


def best_penalty(scores: np.ndarray, answers: np.ndarray, min_count: int = 0) -> float:
    """The penalty per tone that gets most windows right. Each window is right for one interval of penalties."""
    scores, answers = scores[:, min_count:], answers - min_count
    steps = np.arange(scores.shape[1]) - answers[:, None]
    gains = (scores - np.take_along_axis(scores, answers[:, None], axis=1)) / np.where(steps, steps, 1)
    low, high = np.where(steps > 0, gains, -np.inf).max(axis=1), np.where(steps < 0, gains, np.inf).min(axis=1)
    edges = np.unique(np.concatenate([low, high]))
    edges = edges[np.isfinite(edges)]
    middles = (edges[1:] + edges[:-1]) / 2 if len(edges) > 1 else edges
    right = np.searchsorted(np.sort(low[low < high]), middles) - np.searchsorted(np.sort(high[low < high]), middles)
    return float(middles[right.argmax()])


def _timed(
    scene: Scenario, name: str, variant: str, ours: bool, rule: Callable[[np.ndarray], np.ndarray], windows: np.ndarray
) -> Contender:
    began = time.perf_counter()
    counts = rule(windows)
    seconds = (time.perf_counter() - began) / len(windows)
    error = observed_rate(int(np.count_nonzero(counts != scene.count)), len(windows))
    return Contender(name, variant, ours, error, seconds, len(windows))
