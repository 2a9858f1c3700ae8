"""Short pulses that repeat, too weak for their level to look flat: found by matched filter."""

import numpy as np
from scipy import ndimage, special

from .line import FEWEST_BURSTS, FoundLine
from .peaks import Peak
from .subband import Subband, step_within

_FALSE_PULSES = 0.1  # expected from noise at one frequency in a stretch, so that three hardly ever come
_QUIET = 2.0  # times the floor beside the peak, tuned: what the pauses may hold. More is a signal that never stops
_POINTS = 32  # values in a frame of the peak's spectrum, which sets the resolution of the edges
_ROW_FRAMES = 4  # cut out around each pulse; tuned
_SEARCH_POINTS = 4  # values in a frame while pulses are sought; tuned
_APART = 2  # frames around a pulse in which it is the highest; tuned
_FREQ_REACHES, _FREQ_POINTS = (1.0, 0.2), 21  # bins to either side in a coarse and a fine search; points in each
_LENGTHS = range(3, 48)  # in values. A best fit at either end belongs to another frame length
_MOST_FITTED = 64  # pulses, the strongest, from which frequency and length are taken; bounds the work
_REFUSED_BY_NOISE = 1e-3  # chance that noise makes a true pulse look like something else
_LEAST_OF_PEAK = 0.1  # of its power: simulated pulses of 14 dB raise over 0.2 of it, and clicks 0.04
_UNEXPLAINED = 0.1  # share of a pulse's energy that soft edges or a slight chirp may leave over; tuned


def fit_pulses(whole: Subband, peak: Peak) -> FoundLine | None:
    """The pulses behind `peak`, if most are explained by one frequency and one length."""
    times, noise, threshold = _candidates(whole, peak)
    if len(times) < FEWEST_BURSTS or noise > _QUIET * peak.noise:
        return None
    band = whole.around(peak.freq, step_within(peak.frame / _POINTS))
    firsts = times // band.step - _ROW_FRAMES * _POINTS // 2
    rows = band.sharp().values.take(firsts[:, None] + np.arange(_ROW_FRAMES * _POINTS), mode="clip")
    noise /= band.step
    freq, length = _best_shape(rows[:_MOST_FITTED])
    starts, sums = _matched(rows, freq, length)
    energies = np.abs(sums) ** 2 / length
    residuals = np.sum(np.abs(rows) ** 2, axis=1) - energies
    allowed = noise * special.gammainccinv(rows.shape[1], _REFUSED_BY_NOISE) + _UNEXPLAINED * energies
    own = np.flatnonzero((residuals < allowed) & (energies > threshold * noise))
    if len(own) < max(FEWEST_BURSTS, len(rows) / 2) or length not in _LENGTHS[1:-1]:
        return None
    own = own[np.argsort(times[own])]
    starts = (firsts + starts)[own] * band.step
    bursts = np.sort(np.r_[starts, starts + length * band.step]).reshape(-1, 2).clip(0, whole.length)
    amplitude = float(np.sqrt((energies[own].mean() - noise) / length))
    phase = float(np.angle(sums[own[0]]) - 2 * np.pi * freq * firsts[own[0]])
    freq = band.freq + freq / band.step
    edge_rate = bursts.size / whole.length
    line = FoundLine(freq, amplitude, phase, noise * band.step, (freq, freq), bursts, whole.length, edge_rate, False)
    # Clicks on a weak tone fit as pulses too, but are too brief to have raised its peak.
    raised = amplitude**2 * np.mean(line.on_shares(peak.frame) ** 2)
    return line if raised > _LEAST_OF_PEAK * peak.power else None


def _candidates(whole: Subband, peak: Peak) -> tuple[np.ndarray, float, float]:
    """When the level stands out, highest first; the noise between; and the threshold, as a multiple of noise power."""
    step = step_within(peak.frame / _SEARCH_POINTS)
    smooth = whole.around(peak.freq, step).smooth(step)
    power = np.abs(smooth.values) ** 2
    if len(power) < _SEARCH_POINTS * FEWEST_BURSTS:
        return np.empty(0), 0.0, 0.0
    usual, threshold = float(np.median(power) / np.log(2)), float(np.log(len(power) / _FALSE_PULSES))
    neighbourhood = _APART * peak.frame // step + 1
    tops = np.flatnonzero((power > threshold * usual) & (power == ndimage.maximum_filter1d(power, neighbourhood)))
    return smooth.times[tops[np.argsort(-power[tops])]], usual / smooth.bandwidth, threshold


def _matched(rows: np.ndarray, freq: float, length: int) -> tuple[np.ndarray, np.ndarray]:
    """Where in each row such a pulse fits best, and its sum there."""
    turned = rows * np.exp(-2j * np.pi * freq * np.arange(rows.shape[1]))
    totals = np.cumsum(np.pad(turned, ((0, 0), (1, 0))), axis=1)
    sums = totals[:, length:] - totals[:, :-length]
    starts = np.abs(sums).argmax(axis=1)
    return starts, sums[np.arange(len(rows)), starts]


def _best_shape(rows: np.ndarray) -> tuple[float, int]:
    """The frequency, in cycles per value, and the length that explain most energy."""

    def energy(freq: float, length: int) -> float:
        return float(np.sum(np.abs(_matched(rows, freq, length)[1]) ** 2)) / length

    freq, length = 0.0, _POINTS // 2
    for bins in _FREQ_REACHES:
        freq = max(freq + np.linspace(-bins, bins, _FREQ_POINTS) / _POINTS, key=lambda freq: energy(freq, length))
        length = max(_LENGTHS, key=lambda length: energy(freq, length))
    return float(freq), length
