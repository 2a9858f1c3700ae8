"""All the tones in a stretch of samples that fits in memory."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from .close_tones import with_close_tones
from .joint_fit import fit_jointly
from .line import FoundLine
from .model_selection import fit_peak
from .peaks import HANN_BANDWIDTH, MAIN_LOBE, Peak, find_peaks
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
    samples = (samples / scale).astype(np.complex64 if iq else np.float32)
    if not iq:
        samples -= samples.mean()
    if not samples.any():
        return []
    peaks = find_peaks(samples)
    whole = Subband(samples, length)
    found = Pieces(whole, iq)
    tries = 0
    for peak in peaks:
        mirrored = not iq and _is_mirrored(peak.freq, peak.frame)
        if mirrored or not wanted(peak, found.tone_count) or _comes_from(found.lines, peak, window):
            continue
        finer = [other for other in peaks if other.frame >= peak.frame and other.power > _FINER_SHARE * peak.power]
        if line := fit_peak(whole, peak, finer, window or 1):
            found.add(line)
        if (tries := tries + 1) == _MOST_TRIES:
            break
    lines = found.tones()
    if is_one_window(length, window):
        closest = _WINDOW_RESOLUTION * max(1, length / (window or length))
        lines = with_close_tones(samples, lines, closest, lambda line, peak: _comes_from([line], peak, window))
        lines = [line for line in lines if iq or not _is_mirrored(line.freq, length)]
    lines = fit_jointly(samples, lines)
    lines = [line for line in lines if not _is_swell_sideband(line, lines, length)]
    # Half of a real tone is at the negative frequency.
    gain = scale * (1 if iq else 2)
    return [
        replace(line, amplitude=line.amplitude * gain, noise=line.noise * gain**2, usual_noise=noise * gain**2)
        for line, noise in zip(lines, _usual_noises(lines, peaks), strict=True)
    ]


def is_one_window(length: int, window: int | None) -> bool:
    """Whether tones may be taken for steady throughout. Over a longer stretch, close lines are a tone that fades."""
    return length <= np.clip(window or 0, *_ONE_WINDOW)


def _usual_noises(lines: list[FoundLine], peaks: list[Peak]) -> Iterator[float]:
    """One spectrum may mislead: close neighbours lift the floor of a coarse one, and a line's skirt that of a fine."""
    freqs, frames, noises = np.reshape([(peak.freq, peak.frame, peak.noise) for peak in peaks], (-1, 3)).T
    for line in lines:
        shown = noises[line.distance(freqs) * frames < 1]
        yield float(np.median(shown)) if len(shown) else line.noise


def _is_mirrored(freq: float, frame: int) -> bool:
    """Whether a real tone is so near to 0 or to Nyquist that it overlaps its own mirror image."""
    return min(freq, 0.5 - freq) * frame < HANN_BANDWIDTH


def _comes_from(lines: list[FoundLine], peak: Peak, window: int | None) -> bool:
    """Whether the peak is one of these tones again, or a sideband or a sidelobe of theirs."""
    if any(
        line.distance(peak.freq) < max(MAIN_LOBE / peak.frame, _WINDOW_RESOLUTION / window if window else 0)
        for line in lines
    ):
        return True
    skirt = sum(line.skirt(peak.freq, peak.frame, peak.rarity > 1) for line in lines)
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
