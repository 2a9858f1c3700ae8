"""One frequency, level and phase for the bursts of a keyed tone."""

from dataclasses import replace

import numpy as np
from scipy import fft, ndimage, optimize

from ..dsp.dft import phasors, power_of
from ..dsp.runs import runs_of
from .keying import Keying, with_fades
from .line import FEWEST_BURSTS, FoundLine, joined
from .peaks import Peak
from .subband import Subband, padded_power

REACH = 1.5  # bins of its own spectrum, within which a peak's tone lies: most of a Hann window's main lobe
EXPLAINED = 0.8  # the share of the power that a model must account for: a second tone 6 dB down leaves as much
_PADDING = 4  # points of the first search to a bin
_GRID_LOSS, _MOST_TOPS = 0.93, 8  # a maximum between two points loses under 7 % of its power; so many are refined
_OWN = 0.5  # of the share explained in all bursts, tuned: a burst with less is a click or another tone
_COHERENT = 0.97  # share of the amplitude that one phase must keep: an rms phase error of 0.25 rad
_EDGE = 2  # values at each end of a burst that the filter leaves more than 2 % low
_WIDEST_ROW = 3  # mean periods of the keying; keeps one long burst among many short ones from filling memory
_WEAKEST, _ERRATIC = 0.1, 0.6  # share of the windows; their level over the median, just above where `count` misses


def best_freq(rows: np.ndarray, reach: float) -> tuple[float, np.ndarray]:
    """The frequency within ±reach, in cycles per value, that suits all rows at any phase; and their sums."""
    width = fft.next_fast_len(rows.shape[1])
    size = _PADDING * width
    power = np.ravel(sum(part.sum(axis=0) for part in padded_power(rows, width, _PADDING)), "F")
    last = min(int(reach * size) + 1, size // 2)
    power[last + 1 : size - last] = 0
    # Regular bursts give a comb of nearly equal maxima, which the grid alone cannot rank.
    high = (np.flatnonzero(power >= _GRID_LOSS * power.max()) + size // 2) % size - size // 2
    tops = high[power[high] >= np.maximum(power[high - 1], power[high + 1])]
    rows = rows.astype(complex, copy=False)

    def sums(place: float) -> np.ndarray:
        return np.asarray(rows @ phasors(place / size, rows.shape[1]))

    def loss(shift: float, top: int) -> float:
        return -float(power_of(sums(top + shift)).sum())

    results = [
        (optimize.minimize_scalar(loss, args=(top,), bounds=(-1, 1), method="bounded"), top)
        for top in tops[np.argsort(-power[tops])[:_MOST_TOPS]]
    ]
    best, top = min(results, key=lambda result: result[0].fun)
    return float(top + best.x) / size, sums(top + best.x)


def fit_bursts(band: Subband, keying: Keying, peak: Peak, longest: int | None = None) -> tuple[FoundLine, float]:
    """One frequency for all bursts, cut to `longest` samples; and the share of their power that it explains."""
    values, times, step = keying.band.values, keying.band.times, keying.band.step
    reach = REACH * step / peak.frame
    runs = runs_of(ndimage.binary_erosion(keying.on, iterations=_EDGE, border_value=1))
    width = min(np.diff(runs).max(), _WIDEST_ROW * len(values) // len(runs), (longest or band.length) // step + 1)
    spans = np.array(
        [(first, min(first + width, stop)) for start, stop in runs.tolist() for first in range(start, stop, width)]
    )
    index = spans[:, :1] + np.arange(width)
    rows = np.where(index < spans[:, 1:], values.take(index, mode="clip"), 0)
    counts, energies = np.diff(spans).ravel(), np.sum(np.abs(rows) ** 2, axis=1)
    freq, sums = best_freq(rows / np.sqrt(counts)[:, None], reach)
    power = np.abs(sums) ** 2
    explained = float(power.sum() / energies.sum())

    own = power >= _OWN * explained * energies
    amplitude = np.sum(np.sqrt(power * counts)[own]) / counts[own].sum()
    phase = np.angle(sums[own][0]) - 2 * np.pi * freq * times[spans[own][0, 0]] / step
    kept = np.zeros(len(values), bool)
    kept[index[own][index[own] < spans[own, 1:]]] = True
    joint_freq, joint = best_freq(np.where(kept, values, 0)[None], reach)
    coherent = bool(abs(joint[0]) > _COHERENT * amplitude * kept.sum())
    if coherent:
        freq, phase = joint_freq, np.angle(joint[0]) - 2 * np.pi * joint_freq * times[0] / step

    edges = np.concatenate([[0], times[1:] - step // 2, [band.length]])
    bursts = edges[with_fades(keying, np.array([run for run in keying.runs if kept[run[0] : run[1]].any()]))]
    edge_rate = _edge_rate(bursts, band.length)
    # The Gaussian is centred on the peak, which the tone may be a little off.
    amplitude = float(amplitude * np.exp(2 * (np.pi * freq) ** 2))
    freq = band.freq + freq / step
    line = FoundLine(freq, amplitude, float(phase), peak.noise, (freq, freq), bursts, band.length, edge_rate, coherent)
    return line, explained


def _edge_rate(bursts: np.ndarray, length: int) -> float:
    """Edges per sample. Those that crowd into trains make stronger sidebands than their mean rate would."""
    mean = np.count_nonzero((bursts > 0) & (bursts < length)) / length
    if len(bursts) <= FEWEST_BURSTS:
        return mean
    return max(mean, np.sqrt(mean * 2 / np.median(np.diff(bursts[:, 0]))))


def as_windows_see(line: FoundLine, band: Subband, window: int) -> FoundLine:
    """Keying faster than the window does not turn a tone off for the estimator; it lowers its level."""
    breaks = line.pauses > window / 2
    if line.burst_length >= window or breaks.sum() > len(line.bursts) / 2:
        return line
    trains = joined(line.bursts, breaks)
    sharp = band.sharp()
    running_sum = np.cumsum(sharp.values * phasors((line.freq - band.freq) * sharp.step, len(sharp.times)))
    starts = np.concatenate([np.arange(start, max(start + 1, stop - window), window) for start, stop in trains])
    before, after = running_sum.take(np.array([starts, starts + window]) // band.step, mode="clip")
    low, amplitude = (np.quantile(np.abs(after - before), [_WEAKEST, 0.5]) * band.step / window).tolist()
    edge_rate = line.edge_rate * line.amplitude / amplitude
    return replace(line, amplitude=amplitude, edge_rate=edge_rate, bursts=trains, erratic=low < _ERRATIC * amplitude)
