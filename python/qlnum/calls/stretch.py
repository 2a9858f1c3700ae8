"""The frames that the decoder reads at once, masked with hindsight."""

import math

import numpy as np
from scipy import ndimage

from ..dsp.compiled import entry_point
from .likelihood import FULL_SNR, LEVELS, MEMORY, SLOPE, chord_level, matched, symbol_nats
from .peaks import follow_tones, list_peaks
from .plan import BAND_BINS, Plan
from .spectrogram import DB, NO_LEVEL, Frames, raise_in_hindsight

_RINGS_S = 0.7  # a room or a line echoes for so long
# The mask is never further under that of the symbols around: within a beat, and for a tone that one of them has.
_UNDER_BEAT, _UNDER_ITSELF = 20 * DB, 13 * DB
_BESIDE_NEW = 4.3  # the SNR left to an echo beside a new tone: it then speaks neither for nor against a loud call
_LASTS = 3  # frames for which a tone must have held a level, to leave an echo of it
_LOUD, _WARY = math.log(30), 1.0  # near a call that is so far over the floor, the floor counts as up to so much higher
_WHISTLE, _WHISTLE_STEP = 0.7, 4  # a line that is so far over the floor in every so many frames is a whistle,
_WHISTLE_FRAMES = 32  # if there are so many in all
_OTHER_NOISE, _OUTLASTS = 10 * DB, 1.5
_FADES = 10 * DB  # by which its usual level may exceed its least. What is louder is a tone on top of it
# A tone that sinks to this share of its amplitude three frames before and after was keyed anew. A key of free length
# must sink further, since a receiver is to bridge a break of a quarter of a frame.
_DIP, _KEY_DIP = 0.6, 0.35
_NEAR_DIP = 16  # frames to each side of it that show the tone's full level


def middle(values: np.ndarray, axis: int = 0) -> np.ndarray:
    """The median, or of an even number the upper one: a value that was there, and quicker than `np.median`."""
    return np.asarray(np.sort(values, axis).take(values.shape[axis] // 2, axis))


def history(plan: Plan) -> int:
    """Frames before a stretch that bear on it."""
    return max(MEMORY, 0 if plan.pattern.is_counted else plan.frames(2 * _RINGS_S))


class Stretch:
    """`frames` begin `before` frames earlier, and so does `audio`. Times count from the stretch's own first frame."""

    def __init__(self, plan: Plan, frames: Frames, audio: np.ndarray, before: int) -> None:
        self.plan = plan
        self.before = before
        self.audio = audio
        self.around = plan.frames(plan.pattern.gap.most + _RINGS_S)  # frames within which symbols bear on each other
        self.floor = frames.floor[before:].copy()
        raise_in_hindsight(self.floor, frames.lasting[before:])
        longest = plan.frames(plan.pattern.longest)  # a key may be held throughout
        may_whistle = plan.pattern.is_counted or len(frames.power) > longest
        self.all_power = _without_whistles(frames.power, self.floor, longest) if may_whistle else frames.power
        self.power = self.all_power[before:]
        self.voice = frames.voice[before:]
        self._loudest = frames.lines[before:, 0]
        self._ground = self.floor
        level = chord_level(frames.lines, plan)
        level = np.maximum(level, ndimage.maximum_filter1d(level, 3) - np.float32(SLOPE))
        # Where the number of symbols is free, each echo would be one more.
        if not plan.pattern.is_counted:
            near = ndimage.maximum_filter1d(level, 2 * self.around + 1)
            if plan.pattern.has_beat:
                level = np.maximum(level, near - np.float32(_UNDER_BEAT))
            self._ground = self.floor + np.clip(near[before:, None] - self.floor - np.float32(_LOUD), 0, _WARY)
        self._level = level[before:]
        self._followed: dict[bytes, np.ndarray] = {}

    def __len__(self) -> int:
        return len(self.power)

    def peaks(self, least_snr: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The frame, place and SNR of each."""
        ground = np.maximum(self.floor, self._level[:, None] - np.float32(math.log(FULL_SNR)))
        peaks = np.empty((self.power.size, 3))
        frames, places, heights = peaks[: list_peaks(self.power, ground, math.log(least_snr), peaks)].T
        return frames.astype(int), places, np.exp(np.minimum(heights, math.log(FULL_SNR)))

    def nats(self, places: np.ndarray, errors: np.ndarray, chords: np.ndarray) -> np.ndarray:
        """Tunings × levels × symbols × frames. The first of `places` is the likeliest tuning."""
        found = matched(self.all_power, self.floor, self._loudest, self._level, places, errors)
        if self.plan.pattern.is_counted:
            return symbol_nats(found, chords)
        levels, ground = self.tone_levels(places[0], self.before)[1], self._ground[:, self.bands(places[0])].T
        over_echoes = np.exp(np.minimum(levels[:, self.before :] - np.maximum(ground, self._echoes(levels)), 30))
        nats = symbol_nats(found._replace(snr=np.minimum(found.snr, over_echoes)), chords)
        if chords.shape[1] > 1:  # a chord with one tone that is plainly new is no echo
            is_new = ((over_echoes > LEVELS[-1])[chords] & (chords >= 0)[..., None]).any(axis=1)
            over_ground = np.exp(np.minimum(levels[:, self.before :] - ground, math.log(_BESIDE_NEW)))
            snr = np.minimum(found.snr, np.maximum(over_echoes, over_ground))
            np.copyto(nats, symbol_nats(found._replace(snr=snr), chords), where=is_new)
        return nats

    def _echoes(self, levels: np.ndarray) -> np.ndarray:
        """Tones × frames: the noise that each makes for itself, by having been louder."""
        held = np.full_like(levels, NO_LEVEL)
        held[:, 2 * _LASTS :] = np.minimum(levels[:, _LASTS:-_LASTS], levels[:, : -2 * _LASTS])
        span = max(self.plan.frames(2 * _RINGS_S), 1)
        echoes = ndimage.maximum_filter1d(held, span, axis=1, origin=(span - 1) // 2, mode="nearest")
        if not self.plan.pattern.has_beat:
            echoes = np.maximum(echoes, ndimage.maximum_filter1d(held, 2 * self.around + 1) - _UNDER_ITSELF)
        return np.asarray(echoes[:, self.before :] - math.log(FULL_SNR))

    def tone_levels(self, places: np.ndarray, before: int = 0) -> np.ndarray:
        """Twice tones × frames: the place and the level of what is loudest within a bin of each."""
        bins = np.rint(places).astype(int)
        if (key := bins.tobytes()) not in self._followed:
            self._followed[key] = np.empty((2, len(bins), len(self.all_power)), np.float32)
            follow_tones(self.all_power, bins, *self._followed[key])
        return self._followed[key][..., self.before - before :]

    def dips(self, places: np.ndarray) -> np.ndarray:
        """Tones × frames: where a tone breaks off for less than a frame, and noise is not why."""
        levels = self.tone_levels(places)[1].copy()
        depth = _DIP if self.plan.pattern.is_counted else _KEY_DIP
        is_dip = np.zeros(levels.shape, bool)
        _find_dips(levels, self.floor, self.bands(places), depth, is_dip)
        return is_dip

    def is_held(self, level: float) -> np.ndarray:
        """For each frame, whether its loudest line is over `level`, and has kept its pitch as no voice does."""
        bins, is_loud = self.power.argmax(axis=1), self._loudest > level
        is_held = np.zeros(len(self), bool)
        is_held[_LASTS:] = (np.abs(bins[_LASTS:] - bins[:-_LASTS]) <= 1) & is_loud[_LASTS:] & is_loud[:-_LASTS]
        return is_held

    def bands(self, places: np.ndarray) -> np.ndarray:
        return np.minimum(np.maximum(places.astype(int), 0), self.plan.bins - 1) // BAND_BINS


def _without_whistles(power: np.ndarray, floor: np.ndarray, longest: int) -> np.ndarray:
    """A line that is there from before a call until after it is none of its tones, which last up to `longest`."""
    if len(power) < _WHISTLE_FRAMES:
        return power
    steps = (len(power) - 2) // _WHISTLE_STEP  # the first frame and the last may reach beyond the stream
    levels = power[-1 - steps * _WHISTLE_STEP : -1].reshape(steps, _WHISTLE_STEP, -1).max(axis=1)
    # A squelch may be shut before and after, or open on noise. If the rest outlasts a tone, it alone counts.
    noise = levels.mean(axis=1)
    is_alike = np.abs(noise - np.sort(floor.mean(axis=1))[len(floor) * 2 // 3]) < _OTHER_NOISE
    if is_alike.sum() * _WHISTLE_STEP > _OUTLASTS * longest:
        levels = levels[is_alike]
    ground = np.repeat(floor.max(axis=0), BAND_BINS)
    least = ndimage.maximum_filter1d(levels.min(axis=0), 3) - ground
    if least.max() <= _WHISTLE:
        return power
    usual = ndimage.maximum_filter1d(middle(levels), 3) - ground
    return np.asarray(power - np.where(least > _WHISTLE, np.minimum(usual, least + _FADES), 0))


@entry_point
def _find_dips(levels: np.ndarray, floor: np.ndarray, bands: np.ndarray, depth: float, is_dip: np.ndarray) -> None:
    frames, deep = levels.shape[1], -2 * math.log(depth)
    for tone in range(len(levels)):
        level = levels[tone]
        for now in range(2, frames - 2):
            earlier = max(level[max(now - 3, 0)], level[now - 2])
            sides = min(earlier, max(level[now + 2], level[min(now + 3, frames - 1)]))
            if sides - level[now] > deep and level[now - 1] > level[now] <= level[now + 1]:
                full = sides
                for near in level[max(now - _NEAR_DIP, 0) : now + _NEAR_DIP + 1]:
                    full = max(full, near)
                left = math.exp((level[now] - sides) / 2) + 2 * math.exp((floor[now, bands[tone]] - sides) / 2)
                is_dip[tone, now] = left < depth and sides > full - math.log(4)  # as a room's tail is not
