"""Where tones may be: narrow peaks over the local noise floor, in spectra of every resolution.

No single resolution will do. A short burst or a drifting tone is narrow only in a coarse spectrum, and close or weak
tones show only in a fine one.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage, signal, stats

from ..dsp.circle import wrapped

MAIN_LOBE = 2.0  # bins to either side, under a Hann window
HANN_BANDWIDTH = 1.5  # bins of noise that one bin takes in
SHORTEST_FRAME = 64  # samples: the least that holds a peak and its two flanks
_FLANK = 31  # bins on each side of a peak that give its floor: their median is good to about 1 dB
_WIDE_FLANK = 95  # bins, in the finest spectra: reaches past the skirt of a strong or fading tone
_FEW_AVERAGES = 4  # the most in one of those spectra; tuned
_FALSE_PEAKS = 1e-3  # expected in one spectrum of pure noise
_OVERLAP_WORTH = 1.8  # independent averages for each frame's length of half-overlapping Hann frames
_BURSTY = 0.5  # of their usual worth: frames of steady noise are never worth so little
_RARE_FRAMES = 32  # with fewer frames, a single burst shows in the mean too
_RARE_MARGIN = 1.2  # for the error of the floor; tuned on simulated noise
_GOOD_PART = 0.3  # of a peak's power: one of up to three equal lines
_BATCH = 2**17  # samples transformed at once, to stay in the cache
_FLANK_BATCHES = 16  # in which the medians are taken; bounds the memory
_LONG_SPECTRUM, _MEDIANS_IN_FLANK = 4096, 3  # bins, beyond which so few medians to a flank's width save time
_FLANKS_IN_SPECTRUM = 3  # at least, so that the two flanks of a peak do not meet on the far side
_WIDE_FLANKS_IN_SPECTRUM = 16  # at least: wider flanks would reach out of a receiver's passband
_ROUNDING = 1e-12  # of the strongest bin; below this lies the error of float32


@dataclass(frozen=True)
class Peak:
    freq: float  # cycles per sample
    frame: int  # samples; a bin is 1 / frame wide
    power: float  # squared amplitude, averaged over time, without the noise
    floor: float  # noise power in a bin, on the same scale
    rarity: int = 1  # if it shows only in the highest of many frames, their number: `power` is then that frame's share

    @property
    def noise(self) -> float:
        """The power of white noise that would give this floor."""
        return self.floor * self.frame / HANN_BANDWIDTH


def find_peaks(samples: np.ndarray) -> list[Peak]:
    """The peaks of all resolutions, strongest first. A tone usually appears in several."""
    frames = [SHORTEST_FRAME << shift for shift in range((len(samples) // 2 // SHORTEST_FRAME).bit_length())]
    peaks = [peak for frame in [*frames, len(samples)] for peak in _peaks_at(samples, frame)]
    return sorted(peaks, key=lambda peak: -peak.power)


def has_sharper(peak: Peak, finer: list[Peak], frame: int) -> bool:
    """Whether a good part of the peak is a line that stays narrow in frames of this length."""
    return any(
        other.frame >= frame and other.power > _GOOD_PART * peak.power
        for other in finer
        if abs(wrapped(other.freq - peak.freq)) < HANN_BANDWIDTH / peak.frame
    )


def _peaks_at(samples: np.ndarray, frame: int) -> list[Peak]:
    mean, highest, unevenness, frames = _spectra(samples, frame)
    averages = 1 + _OVERLAP_WORTH * (len(samples) - frame) / frame
    is_wide = averages <= _FEW_AVERAGES and frame >= _WIDE_FLANKS_IN_SPECTRUM * _WIDE_FLANK
    flank = _WIDE_FLANK if is_wide else usual_flank(frame)
    bias = averages / stats.gamma.median(averages)  # a mean over its median
    floor = flank_median(mean, flank) * bias
    rare_floor = flank_median(highest, flank) if frames >= _RARE_FRAMES else np.broadcast_to(np.inf, frame)

    def stands_out(bins: np.ndarray | slice, averages: np.ndarray | float, frames: np.ndarray | int) -> np.ndarray:
        """Rows for the mean and for the highest frame, in which a rare burst shows although it vanishes in the mean."""
        # The floor is itself noisy, so the ratio follows Fisher's law. A median of correlated bins is worth few.
        threshold = stats.f.isf(_FALSE_PEAKS / frame, 2 * averages, max(flank, _FLANK) * averages)
        usual = mean[bins] > threshold * averages / stats.gamma.median(averages) / bias * floor[bins]
        # The highest of n frames of noise is about log n times its power.
        rare = highest[bins] * np.log(frames) > _RARE_MARGIN * np.log(frames * frame / _FALSE_PEAKS) * rare_floor[bins]
        return np.array([usual, rare & ~usual])

    standing = stands_out(slice(None), averages, frames)
    if standing.any() and averages > 1 / _BURSTY:
        # Where noise comes in bursts, only the few frames that hold them count, and their mean is far rougher.
        worth = 1 + _OVERLAP_WORTH * (1 / flank_median(unevenness, flank).clip(1 / frames, 1) - 1)
        bins = np.flatnonzero(standing.any(axis=0) & (worth < _BURSTY * averages))
        standing[:, bins] &= stands_out(bins, worth[bins], worth[bins])
    found = [(*summit, 1) for summit in _summits(mean - floor, standing[0])]
    found += [(*summit, frames) for summit in _summits(highest / frames, standing[1])]
    return [
        Peak(float(wrapped(place / frame)), frame, height, float(floor[round(place) % frame]), rarity)
        for place, height, rarity in found
        if np.iscomplexobj(samples) or 0 <= place <= frame / 2
    ]


def _summits(power: np.ndarray, allowed: np.ndarray) -> list[tuple[float, float]]:
    """The place, in bins, and the height of each local maximum. Exact for one tone under a Hann window."""
    index = np.flatnonzero(allowed & (power == ndimage.maximum_filter1d(power, 3, mode="wrap")))
    below, top, above = (np.sqrt(np.maximum(power.take(index + side, mode="wrap"), 0)) for side in (-1, 0, 1))
    shift = 2 * (above - below) / (below + 2 * top + above)
    heights = (top * (1 - shift**2) / np.sinc(shift)) ** 2
    return list(zip((index + shift).tolist(), heights.tolist(), strict=True))


def _spectra(samples: np.ndarray, frame: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """Of half-overlapping frames that reach both ends: the mean and highest power, Σp²/(Σp)², and their number."""
    taper = signal.get_window("hann", frame).astype(np.float32)
    taper /= taper.sum()
    spare = len(samples) - frame
    starts = np.linspace(0, spare, -(-2 * spare // frame) + 1).astype(int)
    frames = np.lib.stride_tricks.sliding_window_view(samples, frame)
    total, squares, highest = np.zeros(frame), np.zeros(frame, np.float32), np.zeros(frame, np.float32)
    for batch in np.array_split(starts, min(len(starts), 1 + len(starts) * frame // _BATCH)):
        power = np.abs(fft.fft(frames[batch] * taper)) ** 2
        total += power.sum(axis=0)
        squares += np.einsum("ij,ij->j", power, power)
        np.maximum(highest, power.max(axis=0), out=highest)
    return total / len(starts), highest, np.divide(squares, total**2, out=squares, where=total > 0), len(starts)


def usual_flank(frame: int) -> int:
    return min(_FLANK, frame // _FLANKS_IN_SPECTRUM | 1)


def flank_median(power: np.ndarray, flank: int) -> np.ndarray:
    """The higher of the medians on either side, so that a slope or the edge of a filter does not pass for a peak."""
    step = 1 if len(power) <= _LONG_SPECTRUM else flank // _MEDIANS_IN_FLANK
    flanks = np.lib.stride_tricks.sliding_window_view(np.pad(power, flank // 2, mode="wrap"), flank)[step // 2 :: step]
    batches = np.array_split(flanks, _FLANK_BATCHES)
    medians = [np.partition(batch, flank // 2)[:, flank // 2].copy() for batch in batches]
    median = np.resize(np.repeat(np.concatenate(medians), step), len(power))
    reach = flank // 2 + int(MAIN_LOBE)
    return np.maximum(np.roll(median, reach), np.roll(median, -reach)).clip(min=_ROUNDING * power.max())
