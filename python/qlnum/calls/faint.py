"""Symbols that gave no event. The rest of their call says when to look for them, and how loud they should be."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from statistics import median, pvariance

import numpy as np
from scipy.special import expit, softmax

from ..model.pattern import Pattern, Span
from .alphabet import Alphabet
from .evidence import Evidence
from .sounds import UNKNOWN, Reading, Sound, snr_of
from .windows import Windows

_SLOTS = 3  # that are tried before and after the events, where symbols follow each other in step
# The probability that other sound looks like a symbol: just when one is due, in a pause that is otherwise quiet,
# and in a pause that is full of sound.
_MIMIC_IN_STEP, _MIMIC_IN_QUIET, _MIMIC_IN_SOUND = 0.0005, 0.004, 0.3
_MIMIC_BETWEEN = 1e-5  # and just when one is due both by the symbols before it and by those after
_REFUSED = 0.002  # the probability that a clear symbol gives no event; more, if the others nearly gave none
_UNREADABLE = Reading(UNKNOWN, math.log(0.002))  # or that the windows do not show it either
_MISSED_SNR = 25.0  # over its whole length, at which the detector misses a tone a third of the time
_RAGGED_SNR = 60.0  # and under which an event's edges are too ragged to give the beat
_BEATS, _PHASES = 7, 8  # that are tried then
_HALVINGS = 2  # of the usual length, at which a symbol is also sought in a pause
_UNEVEN = 0.6  # octaves rms between the lengths of a hand's keys, 60 to 250 ms, until the call shows its own
_NEGLIGIBLE = 1e-5  # odds


def reach(pattern: Pattern) -> float:
    """Seconds from a symbol within which the next one that gives an event may begin."""
    slots = _SLOTS * (_is_in_step(pattern) and not pattern.is_on_ladder)
    return max(pattern.pause, pattern.gap.most + slots * (_usual_length(pattern).most + pattern.gap.most))


def _is_in_step(pattern: Pattern) -> bool:
    """Whether the gaps are so even that a symbol's time follows from its neighbours'."""
    return pattern.gap.most - pattern.gap.least < _usual_length(pattern).least


def _usual_length(pattern: Pattern) -> Span:
    return max((step for form in pattern.forms for step in form), key=lambda step: step.times.most).length


class Search:
    """Around the sounds that were `heard`, which are in the order of their starts."""

    def __init__(self, heard: Sequence[Sound], alphabet: Alphabet, windows: Windows, tolerances: np.ndarray) -> None:
        self._heard, self._symbols, self._pattern, self._window = (
            heard,
            alphabet.symbols,
            alphabet.pattern,
            windows.length,
        )
        self._length, self._slack = (
            median(sound.end - sound.start for sound in heard),
            max(each.slack for each in heard),
        )
        self._events = [event for sound in heard for event in sound.events]
        self._snr = median(map(snr_of, self._events)) * self._length / windows.length
        self._first, self._last, around = heard[0].start, max(sound.end for sound in heard), reach(self._pattern)
        self._span = self._first - around, self._last + around
        self._usual = _usual_length(self._pattern)
        self._longer = [each for each in self._pattern.lengths if each.most > self._usual.most]
        self._evidence = Evidence(self._events, self._span, alphabet, windows, tolerances)

    def sounds(self) -> list[Sound]:
        """Those that were heard and those that may have been missed, in the order of their starts."""
        if not _is_in_step(self._pattern):
            sounds = self._in_pauses()
        elif self._snr < _RAGGED_SNR and not self._pattern.gap.least:
            sounds = self._on_the_beat()
        else:
            sounds = self._in_slots()
        return sorted(sounds, key=lambda sound: sound.start)

    def _odds(self, nats: np.ndarray, mimic: float | np.ndarray, part: float = 1.0) -> np.ndarray:
        """Of each symbol, with that `part` of the usual length, against none.

        Good evidence is as likely other sound, the more so if no event is missed. A short one may be a click or an
        echo, so it counts only as far as noise could have hidden it.
        """
        nats = nats - math.log(len(self._symbols))
        refused = max(_REFUSED, median(event.p_false for event in self._events) / 2) * (part == 1)
        best = np.maximum(nats.max(axis=-1, keepdims=True), 0.0)
        odds, most = np.exp(nats - best), (refused + math.exp(-part * self._snr / _MISSED_SNR)) / mimic
        return np.asarray(odds / (np.exp(-best) + odds.sum(axis=-1, keepdims=True) / most))

    def _readings(self, odds: np.ndarray) -> list[Reading]:
        pairs = zip(self._symbols, odds.tolist(), strict=True)
        return [Reading(symbol, math.log(each)) for symbol, each in pairs if each > _NEGLIGIBLE]

    def _slots(self, starts: Sequence[float], length: float, slack: float, heard: Sequence[Sound] = ()) -> list[Sound]:
        """Just after a sound that was `heard`, its own symbol is its tail: had it gone on, so would its event."""
        if not len(starts):
            return []
        nats, mimic = self._evidence.nats(np.array(starts), length), np.full((len(starts), 1), _MIMIC_IN_STEP)
        for slot, start in enumerate(starts):
            tails = {each.symbol for sound in heard if abs(sound.end - start) < length / 2 for each in sound.readings}
            nats[slot, [symbol in tails for symbol in self._symbols]] = -np.inf
            if heard and self._first < start < heard[-1].start:
                mimic[slot] = _MIMIC_BETWEEN
        pairs = zip(starts, self._odds(nats, mimic), strict=True)
        return [Sound(start, start + length, slack, [*self._readings(each), _UNREADABLE]) for start, each in pairs]

    def _in_slots(self) -> list[Sound]:
        """The events' starts give the beat: a room blurs only their ends."""
        gap, usual = self._pattern.gap, self._length + sum(self._pattern.gap) / 2
        beats = [after.start - before.start for before, after in pairwise(self._heard)]
        beat = median([each / round(each / usual) for each in beats if 2 * each > usual] or [usual])
        length = min(beat - gap.least, self._length + self._slack)
        heard = [part for sound in self._heard for part in self._on_time(sound, length, beat)]
        starts = [self._first - slot * beat for slot in range(1, _SLOTS + 1)]
        starts += [heard[-1].end - length + slot * beat for slot in range(1, _SLOTS + 1)]
        starts = [each for each in starts if not self._evidence.is_silent(each + self._slack, each + length)]
        for start, end in _holes(heard):
            count = round((end - start - beat + length) / beat)
            starts += [(start + end - length) / 2 + (slot - (count - 1) / 2) * beat for slot in range(count)]
        return heard + self._slots(starts, length, self._slack, heard)

    def _on_time(self, sound: Sound, length: float, beat: float) -> list[Sound]:
        """Without its tail, unless it is meant to be long. A repeat tone may run on as a separator."""
        lasts = sound.end - sound.start
        if lasts <= length or any(each.least < lasts + sound.slack for each in self._longer):
            return [sound]
        is_double = lasts > 1.5 * beat and any(each.symbol == self._pattern.repeat for each in sound.readings)
        first = replace(sound, end=sound.start + length)
        if not is_double:
            return [first]
        (second,) = self._slots(
            [first.start + beat], length, sound.slack, [first, self._heard[-1]]
        )  # or its tail hid one
        return [first, replace(second, readings=first.readings + second.readings[:-1], events=first.events)]

    def _on_the_beat(self) -> list[Sound]:
        """A weak call with no gaps is read from the windows alone, on the beat that fits them best."""
        least, most = self._usual
        long = [each for each in self._heard if any(each.end - each.start > span.least for span in self._longer)]
        beats = np.linspace(least, most, _BEATS)[:, None, None]
        half = math.ceil((self._last - self._first) / least / 2) + _SLOTS
        slots = np.arange(-half, half) + np.arange(_PHASES)[:, None] / _PHASES
        starts = (self._first + self._last) / 2 + beats * slots
        nats = self._evidence.nats(starts.ravel(), np.repeat(beats, slots.size), is_rough=True).max(axis=1)
        fit = np.logaddexp(nats - math.log(len(self._symbols)), 0.0).reshape(starts.shape).sum(axis=2)
        beat, phase = np.unravel_index(fit.argmax(), fit.shape)
        length = float(beats[beat, 0, 0])
        free = [
            start
            for start in starts[beat, phase].tolist()
            if self._span[0] < start < self._span[1] - length
            and not any(sound.start < start + length / 2 < sound.end for sound in long)
        ]
        sounds = self._slots(free, length, length / _PHASES)
        for sound in sounds:
            middles = ((event, event.start_s + event.duration_s / 2) for event in self._events)
            sound.events = tuple(event for event, middle in middles if sound.start <= middle < sound.end)
        return long + sounds

    def _in_pauses(self) -> list[Sound]:
        heard = self._rejoined()
        pauses = (self._span[0], self._first), *_holes(heard), (self._last, self._span[1])
        return heard + [sound for pause in pauses for sound in self._anywhere(*pause)]

    def _anywhere(self, start: float, end: float) -> list[Sound]:
        """The best place in a pause; and if a symbol is likely there, the best on either side of it."""
        if self._evidence.is_silent(start + self._slack, end - self._slack):
            return []
        apart = max(self._pattern.gap.least, self._window)
        tries = [
            (starts, length, prior)
            for length, prior in self._lengths
            if len(starts := np.arange(start + apart, end - apart - length, length / 3))
        ]
        if not tries:
            return []
        may_hide_talk = start < self._first or end > self._last
        is_busy = self._evidence.sounding(start + apart, end - apart, may_hide_talk) > 2 * self._length
        mimic = _MIMIC_IN_SOUND if is_busy else _MIMIC_IN_QUIET
        odds, places = np.zeros(len(self._symbols)), []
        for starts, length, prior in tries:
            nats = self._evidence.nats(starts, length)
            most, place = nats.max(axis=0), float(starts[nats.max(axis=1).argmax()])
            each = prior * self._odds(most + np.log(np.exp(nats - most).mean(axis=0)), mimic, length / self._length)
            odds += each
            places.append((float(each.sum()), place, place + length))
        _, begins, ends = max(places)
        found = [Sound(begins, ends, self._slack, self._readings(odds))] * bool(odds.max() > _NEGLIGIBLE)
        if odds.sum() > 1:
            found += self._anywhere(start, begins) + self._anywhere(ends, end)
        return found

    @cached_property
    def _lengths(self) -> list[tuple[float, float]]:
        """That a missed symbol may have, and the prior of each. A hand's keys differ, and the short ones are missed."""
        octaves = [math.log2(sound.end - sound.start) for sound in self._heard]
        variance = (len(octaves) * pvariance(octaves) + _UNEVEN**2) / len(octaves)
        steps = [0]
        if self._snr / 2**_HALVINGS < -_MISSED_SNR * math.log(_NEGLIGIBLE):  # else even a short one would be heard
            steps += [step for step in range(1, 1 + _HALVINGS) if self._length / 2**step > self._usual.least]
        priors = softmax([-(step**2) / (2 * variance) for step in steps])
        return [(self._length / 2**step, prior) for step, prior in zip(steps, priors.tolist(), strict=True)]

    def _rejoined(self) -> list[Sound]:
        """A weak symbol may come as two events. It is one if its tones went on between them."""
        whole = [self._heard[0]]
        for sound in self._heard[1:]:
            before, symbol, goes_on = whole[-1], sound.readings[0].symbol, 0.0
            edge = min(self._window / 2, (sound.start - before.end) / 4)
            start, end = before.end + edge, sound.start - edge
            is_same = symbol == before.readings[0].symbol and symbol in self._symbols
            if is_same and end - start < self._window / 2:
                goes_on = 1.0
            elif is_same and not self._evidence.is_silent(start, end):
                goes_on = float(
                    expit(self._evidence.nats(np.array([start]), end - start)[0, self._symbols.index(symbol)])
                )
            if goes_on > 0.5:
                whole[-1] = replace(before, end=max(before.end, sound.end), doubt=1 - goes_on * (1 - before.doubt))
            else:
                whole.append(replace(sound, doubt=goes_on) if goes_on else sound)
        return whole


def _holes(sounds: Sequence[Sound]) -> Iterator[tuple[float, float]]:
    end = sounds[0].end
    for sound in sounds[1:]:
        yield end, sound.start
        end = max(end, sound.end)
