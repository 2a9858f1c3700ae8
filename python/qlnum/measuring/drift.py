"""A drifting tone: its ridge in a spectrogram, followed across the gaps in which it is off."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import fft

from .beats import may_be_beats
from .bursts import EXPLAINED, fit_bursts
from .keying import envelopes, keyings
from .line import FoundLine
from .peaks import Peak, has_sharper
from .subband import Baseband, Subband, padded_power, step_within

_MOST_FRAMES, _MOST_KEYINGS = 1024, 3  # bound the work
_PADDING = 8  # points of the spectrum to a bin
_HOLD_BAND, _RIDGE_BAND = 4, 16  # bins of the peak's spectrum in which to seek the holding time, and the ridge; tuned
_FEWEST_VALUES = 8  # in a frame; tuned
_HOLD_POWER = 0.75  # share of the best frame length's power: a chirp keeps that while it crosses under two bins
_HOLD_SNR = 20.0  # 13 dB in a frame, which noise alone does not reach in a thousand frames
# The rest was tuned on simulated chirps, keyed and not, against beats and humps of noise.
_ON_RIDGE = 0.4  # of the tone's power: less is a gap
_MEMORY = 16  # frames from which the slope is taken
_LEEWAY, _SLOPE_ERROR = 1.5, 0.3  # around the expected place: bins, and a share of the move across a gap
_SLOPE_FRAMES = 4  # the fewest that give a slope
_LEAST_DRIFT = 0.75  # bins; a tone that moves less is steady or keyed
_ZIGZAG = 0.5  # rms change of slope, in bins a frame
_SHARP_HOLDS = 8  # a line that stays narrow for this many holding times does not drift
_STEPS_IN_HOLD = 4  # at least: a coarser filter would smooth beats into a flat level
_UNBROKEN = 0.97  # share of the time that noise leaves to a tone that is always on

Path = list[tuple[int, int]]  # frames, and places in their spectra


def fit_drift(band: Subband, peak: Peak, finer: list[Peak], flatness: float) -> FoundLine | None:
    """The tone whose frequency moves, if its level is flat once that movement is taken out."""
    hold, level = _holding_time(band, peak)
    ridge = _ridge(band, peak, hold, level) if hold and not has_sharper(peak, finer, _SHARP_HOLDS * hold) else None
    if ridge is None:
        return None
    times, freqs = ridge
    sharp = band.sharp()
    track = np.interp(sharp.times, times, freqs)
    unturned = np.exp(-2j * np.pi * np.cumsum(track) * band.step).astype(np.complex64)
    dechirped = Subband(sharp.values * unturned, band.length, band.freq, band.step)
    splits = list(envelopes(dechirped))
    unbroken = [each for each in splits if each.on.mean() > _UNBROKEN and _STEPS_IN_HOLD * each.band.step <= hold]
    for keying in keyings(splits)[:_MOST_KEYINGS] + unbroken[-1:]:
        line, explained = fit_bursts(dechirped, keying, replace(peak, frame=hold), hold)
        start = max(line.bursts[0, 0], times[0])
        stop = start + np.clip(line.bursts[0, 1] - start, band.step, hold / 2)
        opening = (sharp.times >= start) & (sharp.times < stop)
        if explained < EXPLAINED or keying.spread > flatness or not opening.any():
            continue
        offset = float(track[opening].mean())
        line = replace(
            line,
            freq=band.freq + offset,
            phase=float(np.angle(sharp.values[opening] @ np.exp(-2j * np.pi * offset * sharp.times[opening]))),
            noise=peak.noise,
            span=(band.freq + freqs.min(), band.freq + freqs.max()),
            coherent=False,
        )
        if not may_be_beats(line, keying, peak, finer):
            return line
    return None


def _holding_time(band: Subband, peak: Peak) -> tuple[int, float]:
    """The longest frame that loses little of the tone's power, and that power. 0 if the tone shows in none."""
    narrow = band.around(band.freq, step_within(peak.frame / _HOLD_BAND)).sharp()
    # Frames overlap by half, and rounding their length down may double their number again.
    frame = max(_FEWEST_VALUES * narrow.step, step_within(4 * band.length / _MOST_FRAMES))
    best, chosen = 0.0, (0, 0.0)
    while 2 * frame <= band.length:
        tops = np.concatenate([part.max(axis=(1, 2)) for part in _spectrogram(narrow, frame)], dtype=float)
        level = float(np.sum(tops**2) / max(np.sum(tops), np.finfo(float).tiny))
        if level < _HOLD_POWER * best:
            break
        if level > _HOLD_SNR * peak.floor * peak.frame / frame:
            best, chosen = max(best, level), (frame, level)
        frame *= 2
    return chosen


def _spectrogram(values: Baseband, frame: int) -> Iterator[np.ndarray]:
    width = frame // values.step
    frames = np.lib.stride_tricks.sliding_window_view(values.values / width, width)[:: width // 2]
    return padded_power(frames, width, _PADDING)


def _ridge(band: Subband, peak: Peak, hold: int, level: float) -> tuple[np.ndarray, np.ndarray] | None:
    """Times, and frequencies relative to the band, along the tone."""
    values = band.around(band.freq, max(band.step, step_within(peak.frame / _RIDGE_BAND))).sharp()
    power = np.concatenate(
        [fft.fftshift(part, axes=2).reshape(len(part), -1, order="F") for part in _spectrogram(values, hold)]
    )
    middle, reach = power.shape[1] // 2, _PADDING * hold // peak.frame
    near = power[:, middle - reach : middle + reach + 1]
    frame, place = np.unravel_index(near.argmax(), near.shape)
    path = [(int(frame), int(place) + middle - reach)]
    # The walk back starts with the slope that the walk forward has learnt, and the other way round.
    for direction in (1, -1, 1):
        path = _extended(sorted(path)[::direction], direction, power, _ON_RIDGE * level)
    frames, places = np.array(path).T
    bins = places / _PADDING
    if len(path) < _SLOPE_FRAMES or np.ptp(bins) < _LEAST_DRIFT or _zigzags(frames, bins) or _leaps(frames, bins):
        return None
    times, freqs = (frames + 1) * hold / 2, (places - middle) / (_PADDING * hold)
    # Carry the slope on to the outer edges of the first and the last frame.
    ends = times[0] - hold / 2, times[-1] + hold / 2
    first = np.polyval(np.polyfit(times[:_SLOPE_FRAMES] - ends[0], freqs[:_SLOPE_FRAMES], 1), 0)
    last = np.polyval(np.polyfit(times[-_SLOPE_FRAMES:] - ends[1], freqs[-_SLOPE_FRAMES:], 1), 0)
    return np.r_[ends[0], times, ends[1]], np.r_[first, freqs, last]


def _extended(path: Path, direction: int, power: np.ndarray, least: float) -> Path:
    """`path`, carried on as far as the tone is found where expected."""
    for frame in range(path[-1][0] + direction, len(power) if direction > 0 else -1, direction):
        (first_frame, first_place), (last_frame, last_place) = path[-_MEMORY:][0], path[-1]
        move = (last_place - first_place) / ((last_frame - first_frame) or 1) * (frame - last_frame)
        leeway = _LEEWAY * _PADDING + _SLOPE_ERROR * abs(move)
        low, high = (max(0, round(last_place + move + side * leeway)) for side in (-1, 1))
        looked_at = power[frame, low : high + 1]
        if looked_at.max(initial=0) > least:
            path.append((frame, low + int(looked_at.argmax())))
    return path


def _zigzags(frames: np.ndarray, bins: np.ndarray) -> bool:
    """Whether the path has followed noise, or the beats of other tones."""
    slopes = np.diff(bins) / np.diff(frames)
    return bool(np.sqrt(np.mean(np.diff(slopes) ** 2)) > _ZIGZAG)


def _leaps(frames: np.ndarray, bins: np.ndarray) -> bool:
    """Whether most of the path stands still and the rest lies across a gap, as a steady call and a syllable do."""
    for gap in np.flatnonzero((np.diff(frames) > 1) & (np.abs(np.diff(bins)) > _LEEWAY)) + 1:
        if np.ptp(max(bins[:gap], bins[gap:], key=len)) < _LEAST_DRIFT:
            return True
    return False
