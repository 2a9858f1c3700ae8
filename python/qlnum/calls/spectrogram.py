"""Samples to frames of log power, with their noise floor and their loudest lines. Levels are in nats of power."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..dsp.compiled import entry_point, inlined
from .plan import BAND_BINS, HOPS, Plan
from .tape import Tape

DB = math.log(10) / 10  # nats
NO_LEVEL = -200.0
_SMOOTHING = 24  # frames in one reading of the floor: over three bands, that is good to 0.5 dB
_OPENING, _STRIDE = 48, 8  # frames: a sound that is shorter than the first is no floor. Every eighth is tried
HISTORY = _SMOOTHING + _OPENING  # frames that the next one's floor depends on
_BIAS = np.float32(0.645)  # noise over the mean of its log: Euler's constant, and a little for taking the least
# When a squelch opens, the floor cannot wait. So it is never further under the last few frames than this: in frames
# that show a voice as lines, and in those so long that a voice is noise.
_RECENT, _UNDER_VOICE, _UNDER_NOISE, _LONG_HOP_S = 4, 0.9, 0.4, 0.03
_OUTLASTS = 2.0  # times the longest symbol: a line that lasts so long is part of the floor
_SPELLS = 6  # into which that time is cut
_OVER_LEAST = 0.7  # by which such a line usually exceeds its least level
_CLEAR = 1.0  # over the floor, for a line to count at all
_SYLLABLE_S = 0.1  # a sound must last so long to set `voice`,
_TURN_S, _TURNS = 15.0, 5  # which remembers it for so many turns of this length, the present one included
_LEAST_SAMPLE, _LEAST_POWER = 1e-35, np.float32(1e-12)  # the second is of a frame that is scaled to 1


class Frames(NamedTuple):
    """Frame t is centred t + ½ hops after the first sample."""

    power: np.ndarray  # frames × bins
    floor: np.ndarray  # frames × bands, as it was known at the time
    lasting: np.ndarray  # the same, without any sound that had only just begun
    lines: np.ndarray  # frames × as many as a chord has: the loudest peaks, in order
    voice: np.ndarray  # the loudest lasting sound of the last minute or so


class Spectrogram:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._taper = np.hanning(HOPS * plan.hop + 2)[1:-1].astype(np.float32)
        self._lead = (HOPS - 1) * plan.hop // 2
        self.audio = Tape((), np.complex64 if plan.iq else np.float32, -self._lead)
        self.audio.extend(self._lead)[:] = 0
        bands = plan.bins // BAND_BINS
        shapes = (plan.bins,), (bands,), (bands,), (plan.alphabet.sizes[-1],), (), (2, bands)
        self._tapes = [Tape(shape, np.float32) for shape in shapes]  # those of `Frames`, and the bands' levels
        self.cleared = Tape((plan.bins,), np.float32)  # the power without the lines that outlast any symbol
        self._least = np.full((_SPELLS + 1, plan.bins), NO_LEVEL, np.float32)
        self._least[-1] = 0  # this row is how far each bin is lowered
        self._voices = np.full(_TURNS, NO_LEVEL, np.float32)
        longest = plan.pattern.longest
        self._spell = max(plan.frames(_OUTLASTS * longest / (_SPELLS - 1)), _STRIDE)

    @property
    def end(self) -> int:
        """The number of the next frame."""
        return self._tapes[0].end

    def __getitem__(self, numbers: slice) -> Frames:
        return Frames(*(tape[numbers] for tape in self._tapes[:-1]))

    def push(self, samples: np.ndarray) -> None:
        plan, first = self._plan, self.end
        new = self.audio.extend(len(samples))
        with np.errstate(over="ignore"):
            new[:] = samples
        new[~np.isfinite(new)] = 0
        count = (self.audio.end + self._lead) // plan.hop - HOPS + 1 - first
        if count <= 0:
            return
        frames, gains = np.empty((count, plan.fft_size), new.dtype), np.empty(count, np.float32)
        _cut(self.audio[first * plan.hop - self._lead : self.audio.end], self._taper, frames, gains)
        spectra = fft.fft(frames, overwrite_x=True) if plan.iq else fft.rfft(frames)
        power, *_ = (tape.extend(count) for tape in self._tapes)
        _power(spectra, plan.first_bin, power)
        np.log(power, out=power)
        power, floor, lasting, lines, voice, levels = (tape.held for tape in self._tapes)
        syllable = max(plan.frames(_SYLLABLE_S), HOPS + 1)
        under = _UNDER_NOISE if plan.hop_s > _LONG_HOP_S else _UNDER_VOICE
        _find_floors(power, gains, levels, under, floor, lasting)
        _clear(
            power[-count:], floor[-count:], first, self._spell, self._least, self.cleared.extend(count), lines[-count:]
        )
        _follow_voice(lines, first, count, min(syllable, HISTORY), max(plan.frames(_TURN_S), 1), self._voices, voice)

    def forget(self, before: int) -> None:
        before = min(before, self.end - HISTORY)
        self.audio.forget(before * self._plan.hop - self._lead)
        for tape in self._tapes:
            tape.forget(before)


@entry_point
def raise_in_hindsight(floor: np.ndarray, lasting: np.ndarray) -> None:
    """The floor rises late, once a sound has lasted. Later frames show where it began."""
    for frame in range(len(floor)):
        for ahead in range(_SMOOTHING // 2, _SMOOTHING // 2 + _OPENING + 1, _STRIDE):
            now, later = floor[frame], lasting[min(frame + ahead, len(floor) - 1)]
            for band in range(len(now)):
                now[band] = max(now[band], later[band])


@entry_point
def _cut(audio: np.ndarray, taper: np.ndarray, frames: np.ndarray, gains: np.ndarray) -> None:
    """Each frame is scaled, so that float32 holds its power. `gains` undo that."""
    size, hop = len(taper), len(taper) // HOPS
    for row in range(len(frames)):
        part, frame = audio[row * hop : row * hop + size], frames[row]
        total = np.float32(0)
        for place in range(size):
            total += (abs(part[place].real) + abs(part[place].imag)) * np.float32(1 / size)
        scale = np.float32(1 / max(total, _LEAST_SAMPLE))
        for place in range(size):
            frame[place] = part[place] * scale * taper[place]
        frame[size:] = 0
        gains[row] = -2 * math.log(scale)


@entry_point
def _power(spectra: np.ndarray, first_bin: int, power: np.ndarray) -> None:
    below = min(max(-first_bin, 0), power.shape[1])  # bins under 0 Hz, which are at the FFT's end
    for row in range(len(power)):
        _squares(spectra[row, spectra.shape[1] + min(first_bin, 0) :], power[row, :below])
        _squares(spectra[row, max(first_bin, 0) :], power[row, below:])


@inlined
def _squares(values: np.ndarray, out: np.ndarray) -> None:
    for place in range(len(out)):
        out[place] = values[place].real ** 2 + values[place].imag ** 2 + _LEAST_POWER


@entry_point
def _find_floors(
    power: np.ndarray, gains: np.ndarray, levels: np.ndarray, under: float, floor: np.ndarray, lasting: np.ndarray
) -> None:
    """For the last rows, which first get their `gains`."""
    for new in range(len(gains)):
        now = len(power) - len(gains) + new
        row, gain = power[now], gains[new]
        for place in range(len(row)):
            row[place] += gain
        _find_floor(row, levels, now, floor[now], lasting[now], under)


@entry_point
def _clear(
    power: np.ndarray, floor: np.ndarray, first: int, spell: int, least: np.ndarray, out: np.ndarray, lines: np.ndarray
) -> None:
    """For the frames from number `first` on: the power without its steady lines, and the loudest of the others."""
    for new in range(len(power)):
        _lower_steady_lines(power[new], floor[new], least, first + new, spell, out[new])
        _find_loudest(out[new], floor[new], lines[new])


@entry_point
def _follow_voice(
    lines: np.ndarray, first: int, count: int, syllable: int, turn: int, voices: np.ndarray, voice: np.ndarray
) -> None:
    """For the last `count` rows. `voices` has the loudest of each turn."""
    for new in range(count):
        now = len(lines) - count + new
        held = lines[now, 0]
        for back in range(min(syllable, now + 1)):
            held = min(held, lines[now - back, 0])
        latest = (first + new) // turn % _TURNS
        voices[latest] = max(voices[latest], held) if (first + new) % turn else held
        voice[now] = NO_LEVEL
        for each in voices:
            voice[now] = max(voice[now], each)


@inlined
def _find_floor(
    row: np.ndarray, levels: np.ndarray, now: int, floor: np.ndarray, lasting: np.ndarray, under: float
) -> None:
    """`levels` has each frame's mean around each band, and that again over the last frames."""
    bands = len(floor)
    for band in range(bands):
        total = np.float32(0)
        for place in range(BAND_BINS):
            total += row[np.uint32(band * BAND_BINS + place)]
        floor[band] = total * np.float32(1 / (3 * BAND_BINS))
    level, smooth = levels[now, 0], levels[now, 1]
    for band in range(bands):
        level[band] = floor[max(band - 1, 0)] + floor[band] + floor[min(band + 1, bands - 1)]
    _mean(levels, now, _SMOOTHING, 2, smooth)
    _mean(levels, now, _RECENT, 1, floor)
    for band in range(bands):
        lasting[band] = smooth[band] + _BIAS
    for back in range(_STRIDE, min(_OPENING, now - _STRIDE) + 1, _STRIDE):
        earlier = levels[now - back, 1]
        for band in range(bands):
            lasting[band] = min(lasting[band], earlier[band] + _BIAS)
    for band in range(bands):
        floor[band] = max(lasting[band], floor[band] + (_BIAS - np.float32(under)))


@inlined
def _mean(levels: np.ndarray, now: int, frames: int, step: int, out: np.ndarray) -> None:
    """Frames overlap, so every other one tells nearly all."""
    count = min(frames - 1, now) // step + 1
    out[:] = 0
    for back in range(count):
        level = levels[now - back * step, 0]
        for band in range(len(out)):
            out[band] += level[band] * np.float32(1 / count)


@inlined
def _lower_steady_lines(
    row: np.ndarray, floor: np.ndarray, least: np.ndarray, number: int, spell: int, out: np.ndarray
) -> None:
    """`least` has each bin's least level in each of the last spells, and then how far the bin is lowered."""
    running, lowering = least[number // spell % _SPELLS], least[_SPELLS]
    if number % spell == 0:
        running[:] = -NO_LEVEL
        out[:] = -NO_LEVEL
        for each in range(_SPELLS):
            earlier = least[each]
            for place in range(len(row)):
                out[place] = min(out[place], earlier[place])
        for place in range(len(row)):
            line = max(out[max(place - 1, 0)], out[place], out[min(place + 1, len(row) - 1)])
            excess = line + _OVER_LEAST - floor[place // BAND_BINS]
            lowering[place] = excess if excess > _CLEAR else 0
    for place in range(len(row)):
        running[place] = min(running[place], row[place])
        out[place] = row[place] - lowering[place]


@inlined
def _find_loudest(row: np.ndarray, floor: np.ndarray, lines: np.ndarray) -> None:
    lines[:] = NO_LEVEL
    for band in range(len(floor)):
        least = max(floor[band] + np.float32(_CLEAR), lines[len(lines) - 1])
        for place in range(max(band * BAND_BINS, 1), min((band + 1) * BAND_BINS, len(row) - 1)):
            level = row[np.uint32(place)]
            if level > least and level > row[place - 1] and level >= row[place + 1]:
                for rank in range(len(lines)):
                    if level > lines[rank]:
                        level, lines[rank] = lines[rank], level
