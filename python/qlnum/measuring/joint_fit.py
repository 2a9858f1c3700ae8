"""Least squares over all steady tones at once, which is what reaches the Cramér–Rao bound."""

import math
from dataclasses import dataclass

import numpy as np

from .line import FoundLine

_TAPER = 0.06  # share of the stretch; costs 4 % of accuracy, and keeps out keyed tones and coloured noise
_MOST_STEPS = 30  # bounds the work
_SETTLED = 1e-3  # of the power left in one sample: a step that gains less moves nothing by a twentieth of its error
_FIRST_DAMPING, _DAMPING_STEP = 1e-4, 10.0  # Marquardt's, as a share of the diagonal
# Left free, two close tones may grow huge and cancel. So each has a Gaussian prior: an equal share of the energy.
_SHARES = 1.0  # its weight
_TINY_ANGLE = 1e-5  # radians; keeps sin(x) / x defined


@dataclass(frozen=True)
class Fitted:
    """Steady tones, with their phasors in the middle of the stretch. A real tone is twice the real part."""

    freqs: np.ndarray
    phasors: np.ndarray
    residual: np.ndarray  # the samples without the tones
    misfit: float  # its energy, tapered


class JointFit:
    """Fits steady tones to one stretch by the method of Levenberg and Marquardt. A real signal's DC is fitted too."""

    def __init__(self, samples: np.ndarray) -> None:
        self.length, self.iq = len(samples), np.iscomplexobj(samples)
        self.sides = 1 if self.iq else 2  # of 0 Hz, on which a tone lies
        self.middle = (self.length - 1) / 2
        rise = np.sin(np.pi / 2 * np.arange(0, 1, 2 / (_TAPER * (self.length + 1)))[1:]) ** 2  # Tukey's window
        self.weights = np.ones(self.length, np.float32)
        self.weights[: len(rise)] = self.weights[::-1][: len(rise)] = rise
        self.weight = float(self.weights.sum(dtype=float))
        self.energy = self.without(samples, np.zeros(1))[1]
        # A tone is its course within a row times a phasor for each row, which saves time and memory.
        width = math.isqrt(self.length)
        self._samples, self._within = samples, np.arange(width)[:, None]
        self._starts = np.arange(0, self.length, width)[:, None] - self.middle

    def refined(self, freqs: np.ndarray, phasors: np.ndarray) -> Fitted:
        """The best fit near these values."""
        best, damping, count = self._tried(freqs, phasors), _FIRST_DAMPING, len(freqs)
        prior = _SHARES * count * self.sides**2 / self.energy

        def cost(fit: Fitted) -> float:
            return float(fit.misfit * (1 + prior * np.sum(np.abs(fit.phasors) ** 2)))

        for _ in range(_MOST_STEPS if count else 0):
            ridge = np.repeat([1, 1, 0], count) * prior * best.misfit**2 / (cost(best) or 1) / self.sides
            gradient = self._gradient(best) - ridge * np.concatenate([best.phasors.real, best.phasors.imag, freqs])
            curvature = self._curvature(best)
            step = np.linalg.solve(curvature + np.diag(ridge + damping * np.diag(curvature)), gradient)
            is_last = step @ gradient <= _SETTLED * best.misfit / self.length
            real, imaginary, turns = step.reshape(3, -1)
            bins = turns / (2 * np.pi * np.abs(best.phasors))
            tried = self._tried(best.freqs + bins / self.length, best.phasors + real + 1j * imaginary)
            best, damping = (
                (tried, damping / _DAMPING_STEP) if cost(tried) < cost(best) else (best, damping * _DAMPING_STEP)
            )
            if is_last:
                break
        return best

    def line(self, fit: Fitted, index: int, noise: float) -> FoundLine:
        freq, phasor, always = float(fit.freqs[index]), complex(fit.phasors[index]), np.array([[0, self.length]])
        phase = float(np.angle(phasor) - 2 * np.pi * freq * self.middle)
        return FoundLine(freq, abs(phasor), phase, noise, (freq, freq), always, self.length)

    def tones(self, freqs: np.ndarray, phasors: np.ndarray) -> np.ndarray:
        """The complex sum of these tones at each sample."""
        in_row, of_row = self._turns(freqs)
        return ((of_row * phasors).astype(np.complex64) @ in_row.T).ravel()[: self.length]

    def without(self, samples: np.ndarray, tones: np.ndarray) -> tuple[np.ndarray, float]:
        """What is left of the samples, and its tapered energy."""
        left = samples - (tones if self.iq else 2 * tones.real)
        if not self.iq:
            left -= np.sum(self.weights * left) / self.weight
        return left, float(np.sum(self.weights * np.abs(left) ** 2, dtype=float))

    def _turns(self, freqs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.exp(2j * np.pi * self._within * freqs).astype(np.complex64), np.exp(2j * np.pi * self._starts * freqs)

    def _tried(self, freqs: np.ndarray, phasors: np.ndarray) -> Fitted:
        return Fitted(freqs, phasors, *self.without(self._samples, self.tones(freqs, phasors)))

    def _gradient(self, fit: Fitted) -> np.ndarray:
        """By the real and the imaginary part of each phasor, and by the arc that it turns through over the stretch."""
        in_row, of_row = self._turns(fit.freqs)
        rows = np.resize(self.weights * fit.residual, (len(of_row), len(in_row)))
        rows.ravel()[self.length :] = 0
        sums, ramped = np.hsplit(rows @ np.hstack([in_row, self._within * in_row]).conj().astype(np.complex64), 2)
        plain, moments = (np.sum(part * of_row.conj(), axis=0) for part in (sums, ramped + self._starts * sums))
        return np.concatenate(
            [plain.real, plain.imag, (moments * np.exp(-1j * np.angle(fit.phasors))).imag / self.length]
        )

    def _curvature(self, fit: Fitted) -> np.ndarray:
        """The products of the model's derivatives, in closed form for a plain window of the taper's area."""
        count, share = len(fit.freqs), self.weight / self.length
        factors = np.concatenate([np.ones(count), np.full(count, 1j), 1j * np.exp(1j * np.angle(fit.phasors))])
        tones, powers = np.arange(3 * count) % count, np.arange(3 * count) // (2 * count)

        def products(cycles: np.ndarray) -> np.ndarray:
            aliases = np.round(cycles)
            angle = np.pi * (cycles - aliases) * self.weight + _TINY_ANGLE
            sinc = np.sin(angle) / angle
            slope = (sinc - np.cos(angle)) / angle
            moments = np.array([sinc, 0.5j * share * slope, share**2 * (sinc - 2 * slope / angle) / 4])
            return (moments * np.cos(2 * np.pi * aliases * self.middle))[
                powers + powers[:, None], tones[:, None], tones
            ]

        direct = factors.conj()[:, None] * factors * products(fit.freqs - fit.freqs[:, None])
        images = 0 if self.iq else factors[:, None] * factors * products(fit.freqs + fit.freqs[:, None])
        return self.weight * np.real(direct + images)


def fit_jointly(samples: np.ndarray, lines: list[FoundLine]) -> list[FoundLine]:
    """`lines`, with those that are always on and keep their phase refined."""
    steady = [line for line in lines if line.is_steady]
    if not steady:
        return lines
    fit = JointFit(samples)
    freqs, amplitudes, phases = np.transpose([(line.freq, line.amplitude, line.phase) for line in steady])
    best = fit.refined(freqs, amplitudes * np.exp(1j * (phases + 2 * np.pi * freqs * fit.middle)))
    refined = {line: fit.line(best, index, line.noise) for index, line in enumerate(steady)}
    return [refined.get(line, line) for line in lines]
