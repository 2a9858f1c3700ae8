"""What a prediction is about: the tones as they are, the tones as measured, and the noise."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..model.checks import (
    InputError,
    finite_number,
    is_complex,
    per_tone,
    positive_number,
    shown,
    whole_number,
    window_length,
)
from ..model.tones import Tones, changed, check_fit, folded

ERROR_KINDS = ("amplitude", "frequency", "phase")
PAPER_ERRORS = {"amplitude": 0.25, "frequency": 0.02, "phase": 0.1}
PAPER_SNR_DB = -11.0
_MOST_SNR_DB = 200
_PAPER_PHI = (0.0, np.pi / 4, np.pi / 3, np.pi / 5, np.pi / 6)


@dataclass(frozen=True)
class Scenario:
    """Each window holds the first `count` of `true` in white noise; the estimator is given `measured`."""

    true: Tones
    measured: Tones
    window: int
    count: int
    sigma: float
    iq: bool
    min_count: int

    @classmethod
    def checked(
        cls, true: Tones, measured: Tones, window: int, count: int, sigma: float, dtype: Any = float, min_count: int = 0
    ) -> Scenario:
        """The scene, from the arguments of a public function.

        Parameters
        ----------
        true : Tones
            The tones as they are, with amplitudes, phases and perhaps envelopes.
        measured : Tones
            The tones as the estimator is told them, with amplitudes and phases.
        window : int
            N, in samples. The phases refer to its first sample.
        count : int
            How many tones are present, from the start of the list.
        sigma : float
            The deviation of the noise, in the units of the amplitudes: σ² = E|n|².
        dtype : {float, complex}
            Real samples, or IQ.
        min_count : int
            The lowest count that the rule may give. The paper has 1.
        """
        iq, window = is_complex(dtype), window_length(window)
        check_fit(folded(measured, iq), window, iq)
        check_fit(true, window, iq=True)  # an error may carry a real tone across 0 Hz, which harms nothing here
        for name, tones in (("measured", measured), ("true", true)):
            if tones.amplitudes is None or tones.phases is None:
                raise InputError(
                    f"the {name} tones lack amplitudes or phases; the paper's rule needs both, so give them"
                )
        lowest = whole_number("min_count", min_count, 0, len(measured))
        count = whole_number("count", count, lowest, min(len(true), len(measured)))
        if not 1e-100 <= positive_number("sigma", sigma) <= 1e100:
            raise InputError(f"sigma is {shown(sigma)}; give a noise deviation from 1e-100 to 1e100")
        return cls(true, measured, window, count, float(sigma), iq, lowest)

    @property
    def snr_db(self) -> float:
        """The SNR per sample of the weakest true tone."""
        return float(20 * np.log10(sigma_for_snr(self.true, self.iq, 0.0) / self.sigma))

    @property
    def axis_sigma(self) -> float:
        """The noise deviation along one real axis: IQ noise splits its power between two."""
        return self.sigma / np.sqrt(2) if self.iq else self.sigma

    def check_choice(self) -> None:
        if self.min_count == len(self.measured):
            raise InputError(f"min_count is {self.min_count}, which leaves one count and nothing to decide; lower it")


def check_target(target: Any) -> float:
    if not 1e-300 <= finite_number("target", target) < 0.5:
        raise InputError(f"target is {shown(target)}; give an error probability from 1e-300 to under 0.5, as 1e-3")
    return float(target)


def check_snr(name: str, snr_db: Any) -> float:
    if abs(finite_number(name, snr_db)) > _MOST_SNR_DB:
        raise InputError(f"{name} is {snr_db:g}; give decibels from -{_MOST_SNR_DB} to {_MOST_SNR_DB}")
    return float(snr_db)


def log_excess(probability: float, target: float) -> float:
    """What a root finder brings to 0 to meet `target`. It stays finite where the probability underflows."""
    return float(np.log(max(probability, 1e-320)) - np.log(target))


def sigma_for_snr(tones: Tones, iq: bool, snr_db: float) -> float:
    """The σ at which the weakest tone has this SNR per sample: a²/2σ², or a²/σ² for IQ."""
    assert tones.amplitudes is not None
    return float(tones.amplitudes.min() / (1 if iq else np.sqrt(2)) * 10 ** (-snr_db / 20))


def paper_scene(window: int = 128, tone_count: int = 5) -> Tones:
    """The true tones of the paper's simulations.

    They have the amplitude 0.4 and lie one bin apart, the second at ω = 0.4π.

    Parameters
    ----------
    window : int
        N, in samples, from 16. A bin is 2π/N radians a sample.
    tone_count : int
        How many of its five tones.

    Returns
    -------
    Tones
        At a sample rate of 1, with φ = 0, π/4, π/3, π/5 and π/6.

    Examples
    --------
    >>> from gnuradio import qlnum
    >>> qlnum.paper_scene(128, 3).omega.round(4).tolist()
    [1.2075, 1.2566, 1.3057]
    """
    tone_count = whole_number("tone_count", tone_count, 1, len(_PAPER_PHI))
    if window_length(window) < 16:
        raise InputError(f"window is {window}; the paper's tones, one bin apart, need 16 samples or more")
    omega = 0.4 * np.pi + (np.arange(tone_count) - 1) * 2 * np.pi / window
    return Tones.from_omega(np.full(tone_count, 0.4), omega, _PAPER_PHI[:tone_count])


def with_errors(
    true: Tones, window: int, amplitude: ArrayLike = 0.0, frequency: ArrayLike = 0.0, phase: ArrayLike = 0.0
) -> Tones:
    """The tones as measured with errors.

    They have a* = a·(1 + amplitude), ω* = ω + frequency·2π/N and
    φ* = φ + phase. Each error is one number for all tones, or a list with one
    for each.

    Parameters
    ----------
    true : Tones
        The tones as they are.
    window : int
        N, in samples. A bin is the sample rate divided by it.
    amplitude : float or array_like
        A fraction above −1, such as 0.25 for 25 % too high.
    frequency : float or array_like
        In bins.
    phase : float or array_like
        In radians on the paper's φ, which enters as cos(ω·t − φ). A positive
        error makes the measured tone lag.

    Returns
    -------
    Tones

    Examples
    --------
    >>> from gnuradio import qlnum
    >>> true = qlnum.Tones([1000], amplitudes=[2], phases=[0], samp_rate=8000)
    >>> measured = qlnum.with_errors(true, 200, amplitude=0.25, frequency=0.1)
    >>> measured.amplitudes.tolist(), measured.freqs.round(6).tolist()
    ([2.5], [1004.0])
    """
    return _shifted(true, window, amplitude, frequency, phase, sign=1)


def without_errors(
    measured: Tones, window: int, amplitude: ArrayLike = 0.0, frequency: ArrayLike = 0.0, phase: ArrayLike = 0.0
) -> Tones:
    """The true tones behind `measured`: the inverse of `with_errors`."""
    return _shifted(measured, window, amplitude, frequency, phase, sign=-1)


def check_amplitude_error(errors: np.ndarray) -> None:
    if errors.min() <= -1:
        raise InputError(f"the amplitude error reaches {errors.min():g}; give a fraction above -1, as 0.25 for 25 %")


def _shifted(tones: Tones, window: int, amplitude: Any, frequency: Any, phase: Any, sign: int) -> Tones:
    check_fit(tones, window, iq=True)
    amplitude, frequency, phase = (
        per_tone(f"the {kind} error", errors, None if np.isscalar(errors) else len(tones))
        for kind, errors in zip(ERROR_KINDS, (amplitude, frequency, phase), strict=True)
    )
    check_amplitude_error(amplitude)
    omega = tones.omega + sign * frequency * 2 * np.pi / window
    return changed(
        tones,
        a=None if tones.amplitudes is None else tones.amplitudes * (1 + amplitude) ** sign,
        omega=np.where(np.abs(omega) <= np.pi, omega, (omega + np.pi) % (2 * np.pi) - np.pi),
        phi=None if tones.phi is None else tones.phi + sign * phase,
    )
