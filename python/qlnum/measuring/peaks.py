"""Where tones may be: narrow peaks over the local noise floor, in spectra of every resolution.

No single resolution will do. A short burst or a drifting tone is narrow only in a coarse spectrum, and close or weak
tones show only in a fine one.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy.special import fdtri, gammaincinv

from ..dsp.circle import wrapped
from .floor import FLANK, Floor, usual_flank
from .subband import batches, dft_of

HANN_BANDWIDTH = 1.5  # bins of noise that one bin takes in
SHORTEST_FRAME = 64  # samples: the least that holds a peak and its two flanks
_WIDE_FLANK = 95  # bins, in the finest spectra: reaches past the skirt of a strong or fading tone
_FEW_AVERAGES = 4  # the most in one of those spectra; tuned
_FALSE_PEAKS = 1e-3  # expected in one spectrum of pure noise
_OVERLAP_WORTH = 1.8  # independent averages for each frame's length of half-overlapping Hann frames
_BURSTY = 0.5  # of their usual worth: frames of steady noise are never worth so little
_RARE_FRAMES = 32  # with fewer frames, a single burst shows in the mean too
_RARE_MARGIN = 1.2  # for the error of the floor; tuned on simulated noise
_GOOD_PART = 0.3  # of a peak's power: one of up to three equal lines
_WIDE_FLANKS_IN_SPECTRUM = 16  # at least: wider flanks would reach out of a receiver's passband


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
    mean, highest, uneven, frames = _spectra(samples, frame)
    averages = 1 + _OVERLAP_WORTH * (len(samples) - frame) / frame
    is_wide = averages <= _FEW_AVERAGES and frame >= _WIDE_FLANKS_IN_SPECTRUM * _WIDE_FLANK
    flank = _WIDE_FLANK if is_wide else usual_flank(frame)
    medians = Floor(mean, flank)
    unevenness = Floor(uneven, flank)

    def floor(bins: np.ndarray) -> np.ndarray:
        return np.asarray(medians.at(bins) * _bias(averages))

    def usual_ratio(averages: np.ndarray | float) -> np.ndarray:
        """The floor is itself noisy, so the ratio follows Fisher's law. A median of correlated bins is worth few."""
        return np.asarray(fdtri(2 * averages, max(flank, FLANK) * averages, 1 - _FALSE_PEAKS / frame) * _bias(averages))

    def rare_ratio(frames: np.ndarray | int) -> np.ndarray:
        """The highest of n frames of noise is about log n times its power. Of one frame, nothing stands out."""
        with np.errstate(divide="ignore"):
            return np.asarray(_RARE_MARGIN * np.log(frames * frame / _FALSE_PEAKS) / np.log(frames))

    def despite_bursts(bins: np.ndarray, over: Floor, ratio: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Where noise comes in bursts, only the few frames that hold them count, and their mean is far rougher."""
        worth = 1 + _OVERLAP_WORTH * (1 / unevenness.at(bins).clip(1 / frames, 1) - 1)
        is_kept = worth >= _BURSTY * averages
        doubted = bins[~is_kept]
        is_kept[~is_kept] = over.power[doubted] > ratio(worth[~is_kept]) * over.at(doubted)
        return np.asarray(bins[is_kept])

    usual = medians.exceeded(float(usual_ratio(averages)))
    tops = _summits(despite_bursts(usual, medians, usual_ratio), lambda bins: mean[bins % frame] - floor(bins))
    found = [(*top, 1) for top in tops]
    if frames >= _RARE_FRAMES:  # a rare burst shows in the highest frame, although it vanishes in the mean
        over = Floor(highest, flank)
        rare = np.setdiff1d(over.exceeded(float(rare_ratio(frames))), usual)
        tops = _summits(despite_bursts(rare, over, rare_ratio), lambda bins: highest[bins % frame] / frames)
        found += [(*top, frames) for top in tops]
    found = [each for each in found if 0 <= each[0] <= frame / 2] if np.isrealobj(samples) else found
    floors = floor(np.array([round(place) for place, _, _ in found], int)).tolist()
    return [
        Peak(float(wrapped(place / frame)), frame, height, beside, rarity)
        for (place, height, rarity), beside in zip(found, floors, strict=True)
    ]


def _bias(averages: np.ndarray | float) -> np.ndarray:
    """The mean power of noise over its median."""
    return np.asarray(averages / gammaincinv(averages, 0.5))


def _summits(bins: np.ndarray, power_at: Callable[[np.ndarray], np.ndarray]) -> list[tuple[float, float]]:
    """The place and the height of each local maximum among these bins. Exact for one tone under a Hann window."""
    around = power_at(np.add.outer([-1, 0, 1], bins))
    is_top = around[1] == around.max(axis=0)
    below, top, above = np.sqrt(np.maximum(around[:, is_top], 0))
    shift = 2 * (above - below) / (below + 2 * top + above)
    heights = (top * (1 - shift**2) / np.sinc(shift)) ** 2
    return list(zip((bins[is_top] + shift).tolist(), heights.tolist(), strict=True))


def _spectra(samples: np.ndarray, frame: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """Of half-overlapping frames that reach both ends: the mean and highest power, Σp²/(Σp)², and their number."""
    taper = np.sin(np.arange(frame, dtype=np.float32) * np.float32(np.pi / frame)) ** 2 * np.float32(2 / frame)
    taper, spare, dft = taper.astype(samples.dtype), len(samples) - frame, dft_of(frame)
    starts = np.linspace(0, spare, -(-2 * spare // frame) + 1).astype(int)
    frames = np.lib.stride_tricks.sliding_window_view(samples, frame)
    parts = batches(starts, frame)
    total, squares, highest = np.zeros((3, len(parts[0]), dft.rows, frame // dft.rows), np.float32)
    for batch in parts:
        tapered, rows = frames[batch], slice(len(batch))
        tapered *= taper
        power = np.abs(dft(tapered, overwrite=True))
        power *= power
        total[rows] += power
        np.maximum(highest[rows], power, out=highest[rows])
        power *= power
        squares[rows] += power
    total, squares, highest = reduce(np.add, total), reduce(np.add, squares), reduce(np.maximum, highest)
    np.divide(squares, total**2, out=squares, where=squares > 0)
    total /= len(starts)
    return total.T.ravel(), highest.T.ravel(), squares.T.ravel(), len(starts)
