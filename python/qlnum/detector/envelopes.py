"""Tones with envelopes are no lines. They are fitted all at once, as listed, in noise that is taken as white."""

import numpy as np

from ..dsp.batch import NO_POWER, Batch
from ..dsp.blas import single_blas_thread
from ..dsp.correlator import Correlator, as_complex
from ..dsp.least_squares import Fit, response
from ..model.tones import Tones
from ..paper.noise import WhiteNoise


class EnvelopeFit:
    def __init__(self, tones: Tones, window: int, iq: bool, sigma: float | None) -> None:
        self._correlator = Correlator(tones.omega, window, iq, tones.modulation)
        self._fit = Fit(response(tones, tones, window, iq), iq)
        self._noise, self._window = WhiteNoise(window, iq, len(tones), sigma), window
        self._to_centre = np.exp(0.5j * tones.omega * (window - 1))

    def __call__(self, batch: Batch) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """What `pipeline.detect` takes as `fitted`; and for each window, the most power that a tone can have, and σ."""
        with single_blas_thread():
            z = self._correlator(batch.samples) * batch.scale
            fitted = self._fit.inverse @ z
        sigma = self._noise(batch.power, (fitted * z).sum(axis=0))
        variances = np.outer(sigma**2 / self._window, self._fit.gain) + NO_POWER
        both = np.stack([as_complex(fitted).T * self._to_centre, variances], axis=1)
        return np.ascontiguousarray(both), batch.power / self._fit.unit.min(), sigma
