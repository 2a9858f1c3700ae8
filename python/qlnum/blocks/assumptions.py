"""The paper's p_a under what the user assumes: measurement errors, a true count, or bounds on the errors."""

import threading
import time
from typing import Any

import numpy as np

from ..dsp.correlator import planar
from ..dsp.gram import phasors
from ..dsp.least_squares import response
from ..model.checks import InputError
from ..model.order import first
from ..paper.abridged import abridged
from ..paper.carriers import Carriers
from ..paper.likelihood import Likelihood
from ..theory.scene import without_errors
from ..theory.worst_case import worst_case
from .state import EstimatorSetup

_SIGMA_STEPS = 20  # to the neper, so that a worst case is reused until the noise moves by 0.4 dB
_MISFIT_DISTANCE = 0.3  # of the listed amplitude; a little under where the rule starts to report misfits
_IDLE_FACTOR = 4  # the search shares the interpreter with the stream, and takes at most a fifth of it


class AssumedScene:
    """p_a if the listed tones differ from the true ones by `errors` in every window, as in the paper."""

    def __init__(self, setup: EstimatorSetup, errors: tuple[Any, Any, Any], true_count: int | None) -> None:
        tones, lowest = setup.tones, setup.min_count
        if true_count is not None and not lowest <= true_count <= len(tones):
            raise InputError(f"true_count is {true_count}; give a count from {lowest} to {len(tones)}")
        self._setup, self._true_count = setup, true_count
        self._true = without_errors(tones, setup.window, *errors)
        self._likelihood = Likelihood(tones, setup.window, setup.iq)
        self._response = response(tones, self._true, setup.window, setup.iq)
        self._carriers = Carriers(tones, setup.window, 0, setup.phase == "stream")
        listed, true = (planar(phasors(each)) for each in (tones, self._true))
        fitted = np.linalg.lstsq(self._likelihood.response, self._response @ true, rcond=None)[0]
        self.expects_misfit = bool(np.sum((fitted - listed) ** 2) > _MISFIT_DISTANCE**2 * np.sum(listed**2))

    def __call__(self, index: np.ndarray, count: np.ndarray, sigma: np.ndarray) -> tuple[np.ndarray, ...]:
        """p_a, R and Q."""
        if self._true_count is not None:
            count = np.full(len(count), self._true_count)
        listed, true = (self._carriers.turned(phasors(tones), index) for tones in (self._setup.tones, self._true))
        present = np.tile(first(count, len(self._true)), (2, 1))
        surplus = self._response @ (true * present) - self._likelihood.response @ (listed * present)
        excess = self._likelihood.excess(surplus, listed, count)
        r, q, rho = self._likelihood.margins(excess, listed, count, sigma, self._setup.min_count)
        return abridged(r, q, rho), r, q


class WorstCaseWatcher:
    """Finds the worst p_a within `bounds` in a thread of its own, and answers from what it has so far."""

    def __init__(self, setup: EstimatorSetup, bounds: tuple[Any, Any, Any]) -> None:
        self._setup, self._bounds = setup, bounds
        self._answers: dict[tuple[int, int], float] = {}
        self._thread: threading.Thread | None = None
        self._rest_until = 0.0
        self._search(0, 0, checking=True)  # with no tone present this only checks the bounds

    def __call__(self, count: int, sigma: float) -> float | None:
        key = count, round(_SIGMA_STEPS * np.log(max(sigma, 1e-90)))
        idle = not (self._thread and self._thread.is_alive()) and time.monotonic() >= self._rest_until
        if key not in self._answers and idle:
            self._thread = threading.Thread(target=self._search, args=key, daemon=True)
            self._thread.start()
        return self._answers.get(key)

    def _search(self, count: int, sigma_step: int, checking: bool = False) -> None:
        started, setup = time.monotonic(), self._setup
        amplitude, frequency, phase = self._bounds
        found = worst_case(
            setup.tones,
            setup.window,
            count,
            np.exp(sigma_step / _SIGMA_STEPS),
            complex if setup.iq else float,
            0 if checking else setup.min_count,
            amplitude=amplitude,
            frequency=frequency,
            phase=phase,
        )
        if not checking:
            self._answers[count, sigma_step] = found.p_a
            self._rest_until = time.monotonic() + _IDLE_FACTOR * (time.monotonic() - started)
