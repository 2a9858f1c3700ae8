"""From events to sounds: a tone or a chord for a time, with the symbols that it may be."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations, pairwise, product
from statistics import pstdev
from typing import NamedTuple

import numpy as np

from ..model.results import Event
from .alphabet import Alphabet
from .windows import FREQUENCY, MAGNITUDE, Windows

UNKNOWN = "\0"  # a symbol that was sent, and cannot be read
_MEANT = 4.5  # nats: the odds that a line which the detector passed, and which fits, is a sender's and no other sound
_PURE = 1000.0  # an SNR that a voice seldom has over its own skirts; beyond it, the detector's doubt is of the edges
# Of the vowels that the detector passes as a key: the least SNR, `p_false`, and error in tolerances rms.
_VOWEL_SNR, _VOWEL_DOUBT, _VOWEL_OFF = 10.0, 0.04, 0.55
LEAST_SPREAD, _VOWEL_SPREAD = 1.5, 7.0  # dB rms between the levels of a call's tones, and from those to a vowel's
_ECHO_S = 1.5  # for which a tone may echo
_ECHO = 8.0  # dB by which a sound's tones must have fallen for it to be one; the detector ends a burst at 10
_FAINT = 20.0  # dB under the loudest, from which a sound is no part of a call
_TILT = 12.0  # dB more for each octave between the two: wrong emphasis makes half of that, and a loudspeaker the rest
_OUTDONE_COST = 0.7  # nats for each dB by which a line is louder than a chord's own: distortion is likelier the weaker
_MOST_PARTNERS = 5  # the loudest lines that may make a chord with a line
_SPANS_ONE = 1.7  # times its partner's length: a longer line is there for other reasons too
_CRAMER_RAO = 1.5 / math.pi**2  # bins²: the variance of a line's frequency in one window, times its SNR
_EDGE_PULL = 0.2  # bins rms, over the number of windows: how far its edges move an event's frequency
_DATING = 0.35  # windows rms: the error of a clear event's length
_DATING_IN_NOISE = 3.0  # windows², over the SNR: what noise adds to its variance
_CHANCE = 4.0  # standard deviations within which a line is tried as a tone
_STEADY_PITCH, _STEADY_LEVEL = 5e-4, 0.12  # median deviations, as shares: a sender stays within, an instrument does not
_UNSEEN_START = 3.0  # nats against a line that may have been there all along


class Measured(NamedTuple):
    """A line, taken as a listed tone. All in Hz."""

    error: float
    variance: float  # of its own: the sender's and the measurement's
    tolerance: float


class Reading(NamedTuple):
    symbol: str
    nats: float  # for it, against no symbol, before its frequencies and its timing are weighed
    lines: tuple[Measured, ...] = ()


@dataclass
class Sound:
    start: float  # seconds
    end: float
    slack: float  # rms error of a length or a gap, in seconds
    readings: list[Reading]
    events: tuple[Event, ...] = ()  # none if it was too faint for the detector
    doubt: float = 0.0  # the probability that it is one sound with the one before, if it is not; or the reverse
    may_be_voice: bool = False  # so it would be no surprise beside a call, as a tone that is no part of it would


@dataclass(eq=False)
class _Line:
    event: Event
    end: float
    nats: float  # that it is a sender's, and not noise or other sound
    fall: float  # dB under the same tone, a little earlier
    company: list["_Line"] = field(default_factory=list)  # those that sound with it


def end_of(event: Event) -> float:
    return event.start_s + event.duration_s


def snr_of(event: Event) -> float:
    return 10 ** (min(max(event.snr_db, 0.0), 100.0) / 10)


def joined(first: Event, second: Event) -> Event:
    """One event for both parts of a broken one."""
    longer = max(first, second, key=lambda event: event.duration_s)
    duration = max(end_of(first), end_of(second)) - first.start_s
    return replace(longer, start_s=first.start_s, duration_s=duration, p_false=min(first.p_false, second.p_false))


class Ear:
    """Hears events as sounds. `tolerances` and `shift` are in Hz."""

    def __init__(self, alphabet: Alphabet, tolerances: Sequence[float], shift: float, windows: Windows) -> None:
        self._alphabet, self._pattern, self._windows = alphabet, alphabet.pattern, windows
        self._tolerances, self._shift = tolerances, shift
        self._may_be_one_symbol = self._pattern.counts.least == 1 and not self._pattern.is_on_ladder
        self._ascending = sorted(range(len(tolerances)), key=alphabet.freqs.__getitem__)
        self._freqs = sorted(alphabet.freqs)

    def sounds(self, events: Sequence[Event]) -> list[Sound]:
        """In the order of their starts. They may overlap, and then at most one of them is a symbol."""
        events = sorted(events, key=lambda event: event.start_s)
        events = self._mended(self._handed_on(events) if self._pattern.is_measured else events)
        lines = [self._line(event, events[:place]) for place, event in enumerate(events)]
        chords = list(self._chords(lines))
        levels = list(map(_level_and_octave, chords))
        loudest, middle = max(levels, default=(0.0, 0.0))
        sounds = [
            self._sound(chord)
            for chord, (level, octave) in zip(chords, levels, strict=True)
            if loudest - level < _FAINT + _TILT * abs(octave - middle)
            and sum(line.fall for line in chord) < _ECHO * len(chord)
        ]
        sounds = sorted((sound for sound in sounds if sound.readings), key=lambda sound: sound.start)
        return _beside_clear_ones(sounds) if self._may_be_one_symbol else sounds

    def _handed_on(self, events: list[Event]) -> list[Event]:
        """A rung holds on to a line that has stepped to the next one, and so overstates its length and frequency."""
        cut = events[:]
        for place, (event, after) in enumerate(pairwise(events)):
            first, end = self._windows.inside(event.start_s, after.start_s)
            is_next = abs(self._ascending.index(event.index) - self._ascending.index(after.index)) == 1
            if is_next and first < end and after.start_s < end_of(event) < end_of(after):
                freqs = self._windows.between(first, end, slice(event.index, event.index + 1))[FREQUENCY]
                cut[place] = replace(event, duration_s=after.start_s - event.start_s, freq_hz=float(np.median(freqs)))
        return cut

    def _mended(self, events: list[Event]) -> list[Event]:
        """A tone that comes back sooner than it could be sent again was never gone."""
        pattern, whole = self._pattern, list[Event]()
        windows = 2.0 if pattern.repeat else 0.5 * pattern.is_on_ladder
        if not (least := max(pattern.gap.least / 2, windows * self._windows.length)):
            return events
        for event in events:
            for place in range(max(len(whole) - _MOST_PARTNERS, 0), len(whole)):
                before = whole[place]
                is_broken = self._are_one_tone(before, event) and event.start_s - end_of(before) < least
                if is_broken and (abs(event.level_db - before.level_db) < _ECHO or pattern.is_on_ladder):
                    whole[place] = joined(before, event)
                    break
            else:
                whole.append(event)
        return whole

    def _are_one_tone(self, one: Event, other: Event) -> bool:
        """On a ladder, a line may step to the next rung."""
        if self._pattern.is_on_ladder:
            return abs(one.freq_hz - other.freq_hz) * self._windows.length < 0.5
        return one.index == other.index

    def _line(self, event: Event, earlier: list[Event]) -> _Line:
        same = (other for other in earlier if self._are_one_tone(other, event))
        levels = [other.level_db for other in same if end_of(other) > event.start_s - _ECHO_S]
        nats = -math.log(math.exp(-_MEANT) + event.p_false * min(_PURE / snr_of(event), 1.0))
        nats -= self._unsteadiness(event) if self._pattern.is_measured else 0.0
        return _Line(event, end_of(event), nats, max((*levels, event.level_db)) - event.level_db)

    def _unsteadiness(self, event: Event) -> float:
        """Nats against a line where any frequency will do: a sender's begins, and then holds its pitch and level."""
        first, end = self._windows.inside(event.start_s, end_of(event))
        figures = self._windows.between(first - 3, end, slice(max(event.index - 1, 0), event.index + 2))
        figures = figures[:, np.arange(figures.shape[1]), figures[MAGNITUDE].argmax(axis=1)]
        before, during = figures[:, :2], figures[:, 3:]
        if not during.size:
            return 0.0
        middle = np.sort(during)[:, during.shape[1] // 2]
        spread = np.sort(np.abs(during - middle[:, None]))[:, during.shape[1] // 2]
        snr, bin_hz = snr_of(event), 1 / self._windows.length
        pitch = spread[FREQUENCY] ** 2 / ((_STEADY_PITCH * event.freq_hz) ** 2 + _CRAMER_RAO * bin_hz**2 / snr)
        level = (spread[MAGNITUDE] / (middle[MAGNITUDE] or 1.0)) ** 2 / (_STEADY_LEVEL**2 + 1 / snr)
        fills_stream = first <= 1 and self._windows.is_last(end + 1)
        was_there = fills_stream or (before[MAGNITUDE] > middle[MAGNITUDE] / 2).all()
        return float(pitch + level) / 2 + _UNSEEN_START * bool(was_there)

    def _chords(self, lines: list[_Line]) -> Iterator[tuple[_Line, ...]]:
        starts = [line.event.start_s for line in lines]
        for place, line in enumerate(lines):
            partners = [other for other in lines[place + 1 : bisect_left(starts, line.end)] if _overlap(line, other)]
            line.company += partners
            for other in partners:
                other.company.append(line)
            partners.sort(key=lambda other: -other.event.level_db)
            for size in self._alphabet.sizes:
                for others in combinations(partners[: max(_MOST_PARTNERS, size)], size - 1):
                    if size < 3 or all(_overlap(*pair) for pair in combinations(others, 2)):
                        yield (line, *others)

    def _sound(self, lines: tuple[_Line, ...]) -> Sound:
        chord, timer = tuple(sorted((line.event for line in lines), key=lambda event: event.freq_hz)), lines[0].event
        if len(chord) > 1:
            longest = _SPANS_ONE * min(event.duration_s for event in chord)
            timer = max((event for event in chord if event.duration_s <= longest), key=lambda event: event.duration_s)
        nats = sum(line.nats for line in lines) - _OUTDONE_COST * _outdone(lines)
        if self._pattern.is_measured:
            readings = [Reading("+".join(f"{event.freq_hz:.1f}" for event in chord), nats)]
        else:
            readings = []
            for choice in product(*map(self._as_listed, chord)):
                tones, errors = zip(*choice, strict=True)
                fits = len(tones) == 1 or (len(set(tones)) == len(tones) and _may_share_an_error(errors))
                if fits and (symbol := self._alphabet.symbol(tones)):
                    readings.append(Reading(symbol, nats, errors))
        if self._may_be_one_symbol and all(map(_is_like_a_vowel, chord)):
            readings = [reading for reading in readings if not _is_off_tune(reading.lines)]
        slack = self._windows.length * math.sqrt(_DATING**2 + _DATING_IN_NOISE / snr_of(timer))
        return Sound(timer.start_s, end_of(timer), slack, readings, chord)

    def _as_listed(self, event: Event) -> list[tuple[int, Measured]]:
        """The tones that a line may be."""
        window, accuracy = self._windows.length, self._pattern.accuracy
        count = max(event.duration_s / window, 1.0)
        variance = (2 * _CRAMER_RAO / (snr_of(event) * count) + (_EDGE_PULL / count) ** 2) / window**2
        reach = self._shift + _CHANCE * math.sqrt(variance)
        low, high = bisect_left(self._freqs, event.freq_hz - reach), bisect_right(self._freqs, event.freq_hz + reach)
        found = []
        for tone in self._ascending[max(low - 1, 0) : high + 1]:
            freq, tolerance = self._alphabet.freqs[tone], self._tolerances[tone]
            if abs(event.freq_hz - freq) < reach + 2 * tolerance:
                own = accuracy * freq if accuracy else tolerance / 2
                found.append((tone, Measured(event.freq_hz - freq, variance + own**2, tolerance)))
        return found


def _overlap(one: _Line, other: _Line) -> bool:
    shared = min(one.end, other.end) - max(one.event.start_s, other.event.start_s)
    return 2 * shared > min(one.event.duration_s, other.event.duration_s)


def _level_and_octave(chord: Sequence[_Line]) -> tuple[float, float]:
    level, freq = sum(line.event.level_db for line in chord), sum(abs(line.event.freq_hz) for line in chord)
    return level / len(chord), math.log2(max(freq / len(chord), 1.0))


def _outdone(chord: Sequence[_Line]) -> float:
    """The dB by which its lines fall short of the loudest ones at that time."""
    if len(chord[0].company) < len(chord):
        return 0.0
    others = [line for line in chord[0].company if all(line in own.company for own in chord)]
    levels = sorted(line.event.level_db for line in (*chord, *others))
    return sum(levels[-len(chord) :]) - sum(line.event.level_db for line in chord)


def _is_like_a_vowel(event: Event) -> bool:
    """The detector doubts it, though noise is not the reason."""
    return snr_of(event) > _VOWEL_SNR and event.p_false > _VOWEL_DOUBT


def _beside_clear_ones(sounds: list[Sound]) -> list[Sound]:
    """A short key is as loud as the clear ones of its dialling, and a vowel of the talk that follows is not."""
    doubted = [sound for sound in sounds if any(map(_is_like_a_vowel, sound.events))]
    if not 0 < 2 * len(doubted) <= len(sounds):
        return sounds
    clear = [event for sound in sounds if sound not in doubted for event in sound.events]
    spread = max(pstdev(event.level_db for event in clear), LEAST_SPREAD)
    for sound in doubted:
        nats = 0.0
        for event in sound.events:
            step = event.level_db - min((abs(each.freq_hz - event.freq_hz), each.level_db) for each in clear)[1]
            nats += math.log(_VOWEL_SPREAD / spread) + ((step / _VOWEL_SPREAD) ** 2 - (step / spread) ** 2) / 2
        sound.readings = [reading._replace(nats=reading.nats + nats) for reading in sound.readings]
        sound.may_be_voice = True
    return sounds


def _is_off_tune(lines: Sequence[Measured]) -> bool:
    return sum((line.error / line.tolerance) ** 2 for line in lines) > _VOWEL_OFF**2 * len(lines)


def _may_share_an_error(lines: Sequence[Measured]) -> bool:
    """A quick first test, which spares the judge most chords."""
    low, high = lines[0], lines[-1]
    variance = low.variance + high.variance + (low.tolerance - high.tolerance) ** 2 / 4
    return (low.error - high.error) ** 2 < (2 * _CHANCE) ** 2 * variance
