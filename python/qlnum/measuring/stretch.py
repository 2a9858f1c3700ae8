"""All the tones in a stretch of samples that fits in memory."""

from collections.abc import Callable, Iterator
from dataclasses import fields, replace

import numpy as np

from .close_tones import with_close_tones
from .floor import MAIN_LOBE
from .joint_fit import fit_jointly
from .line import FoundLine
from .model_selection import fit_peak
from .peaks import HANN_BANDWIDTH, Peak, find_peaks
from .pieces import Pieces
from .subband import Subband

_SIDEBAND_MARGIN = 3.0  # times the power that the edges of stronger tones can put at a frequency; tuned on keying
_NOISE_ADDS = 4.0  # times the cross term of such a skirt and the floor: noise of twice the rms, in phase
_WINDOW_RESOLUTION = 0.25  # bins of the estimator's window: closer lines are over 80 % alike in it
_FINER_SHARE = 1 / 30  # of a peak's power: weaker lines cannot shape it; tuned
# A slow swell of level, tuned on a recorded time signal: sidebands that a usual window cannot part from the carrier.
_MOST_SWELLS, _FASTEST_SWELL = 32, 2e-4  # in a stretch; cycles per sample
_FULL_SWELL, _ALIKE = 0.55, 1.25  # a sideband's amplitude over the carrier's (a half, and noise), and over its twin's
_MIRRORED = 0.5  # bins by which the two may miss their symmetry: the error of three weak lines
_ONE_WINDOW = 4096, 2**16  # samples: the longest usual window; the longest given one, which bounds the work
_MOST_TRIES = 1500  # peaks examined; ends the search in a spectrum that is full of things other than tones


def find_lines(samples: np.ndarray, window: int | None, wanted: Callable[[Peak, int], bool]) -> list[FoundLine]:
    """The tones. `wanted` is asked about each peak, given how many tones have been found."""
    scale, iq, length = float(np.abs(samples).max()) or 1.0, np.iscomplexobj(samples), len(samples)
    samples = (samples / scale).astype(np.complex64 if iq else np.float32, copy=False)
    if not iq:
        samples -= samples.mean()
    if not samples.any():
        return []
    peaks = find_peaks(samples)
    whole = Subband(samples, length)
    found = Pieces(whole, iq)
    # The same, with an array in each field.
    columns = Peak(*np.reshape([list(vars(peak).values()) for peak in peaks], (-1, len(fields(Peak)))).T)
    skirts, tries = np.zeros(len(peaks)), 0  # of the lines found, at each peak
    for index, peak in enumerate(peaks):
        mirrored = not iq and _is_mirrored(peak.freq, peak.frame)
        if mirrored or _is_under(skirts[index], peak) or not wanted(peak, found.tone_count):
            continue
        finer = np.flatnonzero((columns.frame >= peak.frame) & (columns.power > _FINER_SHARE * peak.power))
        if line := fit_peak(whole, peak, [peaks[other] for other in finer], window or 1):
            found.add(line)
            skirts += _skirt(line, columns, window)
        if (tries := tries + 1) == _MOST_TRIES:
            break
    lines = found.tones()
    if is_one_window(length, window):
        closest = _WINDOW_RESOLUTION * max(1, length / (window or length))
        lines = with_close_tones(
            samples, lines, closest, lambda line, peak: _is_under(float(_skirt(line, peak, window)), peak)
        )
        lines = [line for line in lines if iq or not _is_mirrored(line.freq, length)]
    lines = fit_jointly(samples, lines)
    lines = [line for line in lines if not _is_swell_sideband(line, lines, length)]
    # Half of a real tone is at the negative frequency.
    gain = scale * (1 if iq else 2)
    return [
        replace(line, amplitude=line.amplitude * gain, noise=line.noise * gain**2, usual_noise=noise * gain**2)
        for line, noise in zip(lines, _usual_noises(lines, columns), strict=True)
    ]


def is_one_window(length: int, window: int | None) -> bool:
    """Whether tones may be taken for steady throughout. Over a longer stretch, close lines are a tone that fades."""
    return length <= np.clip(window or 0, *_ONE_WINDOW)


def _usual_noises(lines: list[FoundLine], peaks: Peak) -> Iterator[float]:
    """One spectrum may mislead: close neighbours lift the floor of a coarse one, and a line's skirt that of a fine."""
    for line in lines:
        shown = np.extract(line.distance(peaks.freq) * peaks.frame < 1, peaks.noise)
        yield float(np.median(shown)) if len(shown) else line.noise


def _is_mirrored(freq: float, frame: int) -> bool:
    """Whether a real tone is so near to 0 or to Nyquist that it overlaps its own mirror image."""
    return min(freq, 0.5 - freq) * frame < HANN_BANDWIDTH


def _skirt(line: FoundLine, peak: Peak, window: int | None) -> np.ndarray:
    """The power that the line can put at a peak, or at each of many. It has no limit where the peak is the line."""
    is_same = line.distance(peak.freq) < np.maximum(MAIN_LOBE / peak.frame, _WINDOW_RESOLUTION / (window or np.inf))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(is_same, np.inf, line.skirt(peak.freq, peak.frame, peak.rarity > 1))


def _is_under(skirt: float, peak: Peak) -> bool:
    """Whether the peak is a known tone again, or a sideband or a sidelobe."""
    return bool(peak.power * peak.rarity < _SIDEBAND_MARGIN * skirt + _NOISE_ADDS * np.sqrt(skirt * peak.floor))


def _is_swell_sideband(line: FoundLine, lines: list[FoundLine], length: int) -> bool:
    """Whether `line` is one of the pair that a slow swell of level puts close to either side of a stronger tone."""
    return any(
        abs(line.freq + other.freq - 2 * carrier.freq) * length < _MIRRORED
        and 1 / _ALIKE < other.amplitude / line.amplitude < _ALIKE
        for carrier in lines
        if abs(line.freq - carrier.freq) < min(_MOST_SWELLS / length, _FASTEST_SWELL)
        and line.amplitude < _FULL_SWELL * carrier.amplitude
        for other in lines
    )
