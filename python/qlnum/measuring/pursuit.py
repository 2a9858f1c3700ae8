"""The paper's model of one window, steady tones in noise, fitted by matching pursuit.

Taking tones out one at a time, and refitting all after each, parts them down to a fraction of a bin.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, special

from ..dsp.circle import wrapped
from .floor import Floor, usual_flank
from .joint_fit import Fitted, JointFit

# The chance in one window that noise passes for a tone: by itself or beside far stronger ones, and among its like.
_FALSE_ALONE, FALSE_AMONG = 1e-4, 1e-2
_ALIKE = 0.25  # of the highest amplitude: more than the twist of any signalling system takes away
_MOST_TONES, _SAMPLES_PER_TONE = 24, 8  # bound the work; leave most of the samples to show the noise
_MOST_DOUBTED = 4  # close tones, beside the weakest, that the fit is tried without; bounds the work
_PADDING = 8  # points of the search to a bin
_BANDS, _FALSE_COLOUR = 8, 1e-3  # whose levels tell coloured noise from white; the chance that white noise fails that
_ROUNDING = 1e-11  # of the signal's energy; below this lies the error of float32


@dataclass(frozen=True)
class NoiseFloor:
    """The noise in what a fit leaves over."""

    powers: np.ndarray  # at each bin, that of white noise as dense
    worth: float  # how many independent bins each rests on
    is_white: bool
    sides: int

    @classmethod
    def of(cls, fit: JointFit, fitted: Fitted) -> "NoiseFloor":
        bins = fit.length // fit.sides
        power = np.abs(fft.fft(fit.weights * fitted.residual)).astype(float) ** 2 / fit.weight
        # Kruskal and Wallis's test goes by rank, so a tone that is still there hardly counts.
        ranks = power[: bins - bins % _BANDS].argsort().argsort().reshape(_BANDS, -1)
        is_white = 12 * ranks.mean(axis=1).var() / (ranks.size + 1) < special.chdtri(_BANDS - 1, _FALSE_COLOUR)
        if is_white:
            worth = bins - 1.5 * len(fitted.freqs)  # a tone takes three of the real numbers, of which a bin has two
            powers = np.full(fit.length, power.mean() * bins / worth)
        else:
            worth = usual_flank(fit.length)
            powers = Floor(power, int(worth)).at(np.arange(fit.length)) / np.log(2)
        return cls(powers.clip(min=_ROUNDING * fit.energy), worth, is_white, fit.sides)

    def at(self, freqs: np.ndarray) -> np.ndarray:
        return self.powers.take(np.round(freqs * len(self.powers)).astype(int), mode="wrap")

    def gain(self, freq: np.ndarray, chance: float) -> float:
        """The energy that a tone fitted to noise explains by this chance: Rice's formula, then Fisher's law."""
        if_known = -special.lambertw(-6 / np.pi * (chance * self.sides / len(self.powers)) ** 2, -1).real / 2
        return float(self.sides * self.at(freq).max() * self.worth * np.expm1(if_known / self.worth))


def steady_tones(fit: JointFit) -> Fitted:
    """Adds the highest peak of what is left, until that has twice been noise; then drops the tones not needed."""
    best, size = fit.refined(np.empty(0), np.empty(0, complex)), _PADDING * fit.length
    freqs, failures = fft.fftfreq(size), 0
    allowed = fit.iq | (np.minimum(freqs, 0.5 - freqs) * fit.length >= 1 / 2)  # clear of a real tone's mirror image
    noise = NoiseFloor.of(fit, best)
    # Weak tones hide in each other's power, so one failure does not end the search.
    while failures < 2 and len(best.freqs) < min(_MOST_TONES, fit.length // _SAMPLES_PER_TONE):
        sums = fft.fft(fit.weights * best.residual, size)
        top = np.argmax(allowed * np.abs(sums) ** 2 / noise.at(freqs))
        if not (phasor := sums[top] / fit.weight * np.exp(2j * np.pi * freqs[top] * fit.middle)):
            break
        fewer, best = best, fit.refined(np.r_[best.freqs, freqs[top]], np.r_[best.phasors, phasor])
        noise = NoiseFloor.of(fit, best)
        failures = 0 if fewer.misfit - best.misfit > noise.gain(freqs[top], FALSE_AMONG) else failures + 1
    while len(best.freqs):
        noise, levels = NoiseFloor.of(fit, best), np.abs(best.phasors)
        gaps = bins_apart(best.freqs, fit.length).min(axis=0)
        crowded = [index for index in np.argsort(gaps)[:_MOST_DOUBTED] if gaps[index] < 1]
        trials = []
        for index in {np.argmin(levels**2 / noise.at(best.freqs)), *crowded}:
            fewer = fit.refined(np.delete(best.freqs, index), np.delete(best.phasors, index))
            chance = FALSE_AMONG if len(levels) > 1 and levels[index] > _ALIKE * levels.max() else _FALSE_ALONE
            trials.append(((fewer.misfit - best.misfit) / noise.gain(best.freqs[index], chance), fewer))
        worth, fewer = min(trials, key=lambda trial: trial[0])
        if worth > 1:
            break
        best = fewer
    return best


def bins_apart(freqs: np.ndarray, length: int) -> np.ndarray:
    """Each tone from each other one."""
    return np.abs(wrapped(freqs - freqs[:, None])) * length + np.diag(np.full(len(freqs), np.inf))
