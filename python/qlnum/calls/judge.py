"""Judges calls as a whole: weighs each way to part the sounds into calls, and into what is none.

A way's weight is the product of its symbols' odds, of how well their times fit the pattern, and of how well their
frequencies fit the list under one error that they share. A call's `p_false` is the share of the ways that lack it.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..model.pattern import Span
from .alphabet import Alphabet
from .sounds import UNKNOWN, Measured, Sound

_BEAM = 12.0  # nats under the best way, from which one is dropped
_MOST_WAYS = 48
_GOES_ON = math.log(0.7)  # that a call which could end has one more symbol
_STRAY = 5.0  # nats against a sound right beside a call that is no part of it; in speech and music they are usual
_SHIFT_RMS = 0.6  # of the greatest shift, as if all were equally likely
_OFF_RMS = 0.5  # tolerances: how far a sender's clock moves all its tones
Place = tuple[int, int, int]  # of a symbol: the form, the step in that, and the symbols so far in the step


class Tuning(NamedTuple):
    """What a call has shown of the errors that its tones share: a shift in Hz, and a number of tolerances."""

    shift: float
    off: float
    shift_variance: float
    covariance: float
    off_variance: float


class Draft(NamedTuple):
    """A call so far."""

    symbols: tuple[str, ...]
    sounds: tuple[Sound, ...]
    tuning: Tuning
    places: tuple[Place, ...]  # where the next symbol can stand


class Way(NamedTuple):
    nats: float
    done: tuple[Draft, ...]
    draft: Draft | None


class Verdict(NamedTuple):
    code: str
    sounds: tuple[Sound, ...]
    p_false: float
    nats: float  # of the best way against no call at all
    p_misread: float  # `p_false`, less the ways that only part the same symbols into other calls


class Judge:
    def __init__(self, alphabet: Alphabet, shift: float) -> None:
        self._alphabet, self._pattern = alphabet, alphabet.pattern
        self._separator = (self._pattern.repeat,) * 2  # after a repeat; so more must follow
        untuned = Tuning(0.0, 0.0, (_SHIFT_RMS * shift) ** 2, 0.0, _OFF_RMS**2)
        self._blank = Draft((), (), untuned, tuple((form, 0, 1) for form in range(len(self._pattern.forms))))

    def verdicts(self, sounds: Sequence[Sound]) -> list[Verdict]:
        """The calls of the likeliest way that can be read whole. `sounds` are in the order of their starts."""
        ways, no_call, busy_until = [Way(0.0, (), None)], 0.0, -math.inf
        for sound in sounds:
            ways = _pruned([new for way in ways for new in self._ways_on(way, sound)])
            if sound.events and sound.start + sound.end > 2 * busy_until:
                no_call, busy_until = no_call + _stray(sound), sound.end
        ways = [way for way in ways if way.done and not way.draft]
        if not ways or ways[0].nats < no_call:
            return []
        best, verdicts = ways[0], []
        weights = [math.exp(way.nats - best.nats) for way in ways]
        total = sum(weights) + math.exp(no_call - best.nats) + math.exp(-_BEAM)
        symbols = _symbols(best)
        alike = sum(weight for way, weight in zip(ways, weights, strict=True) if _symbols(way) == symbols)
        for call in (call for call in best.done if UNKNOWN not in call.symbols):
            right = sum(
                weight
                for way, weight in zip(ways, weights, strict=True)
                if any(other.symbols == call.symbols and _overlap(other, call) for other in way.done)
            )
            code, sure = self._alphabet.code(call.symbols), math.prod(1 - sound.doubt for sound in call.sounds) / total
            verdicts.append(
                Verdict(code, call.sounds, 1 - sure * right, best.nats - no_call, 1 - sure * max(right, alike))
            )
        return verdicts

    def _ways_on(self, way: Way, sound: Sound) -> list[Way]:
        """All that `way` can make of the next sound, which may be nothing."""
        draft, before = way.draft or self._blank, way.draft or (way.done[-1] if way.done else None)
        ways, nats, allowed = [way], way.nats + _stray(sound), self._pattern.gap
        if before:
            last = before.sounds[-1]
            gap, slack = sound.start - last.end, max(sound.slack, last.slack)
            if not way.draft:  # what could go on with the last call begins no other
                allowed = Span(allowed.most + 2 * slack if before.places else -slack, math.inf)
                slack /= 2
            cost = _misfit(gap, allowed, slack, slack)
            if cost > 2 * _BEAM:
                return ways if gap < allowed.least else []
            nats -= cost
        for form, step, times in draft.places:
            steps = self._pattern.forms[form]
            (least, most), length = steps[step]
            cost = _misfit(sound.end - sound.start, length, sound.slack, sound.slack)
            if cost > 2 * _BEAM:
                continue
            may_end = times >= least and step + 1 == len(steps)
            places = ((form, step, times + 1),) * (times < most)
            places += ((form, step + 1, 1),) * (times >= least and not may_end)
            for longer, gain in self._longer(draft, sound, places):
                if may_end and longer.symbols[-2:] != self._separator:
                    ways.append(Way(nats + gain - cost, (*way.done, longer), None))
                if places:
                    ways.append(Way(nats + gain - cost + _GOES_ON * may_end, way.done, longer))
        return ways

    def _longer(self, draft: Draft, sound: Sound, places: tuple[Place, ...]) -> Iterator[tuple[Draft, float]]:
        """The call with each reading of the sound added, and the nats for that."""
        for symbol, nats, lines in sound.readings:
            if not (draft.symbols and self._is_twin(draft, sound, symbol)):
                tuning, fit = _tuned(draft.tuning, lines)
                yield Draft((*draft.symbols, symbol), (*draft.sounds, sound), tuning, places), nats + fit

    def _is_twin(self, draft: Draft, sound: Sound, symbol: str) -> bool:
        """Whether it is the last symbol again, where a sender would not do that. A repeat may be a separator too."""
        if self._pattern.is_measured:
            return sound.events[0].index == draft.sounds[-1].events[0].index
        if symbol == self._pattern.repeat:
            return draft.symbols[-2:] == self._separator
        return bool(self._pattern.repeat) and symbol == draft.symbols[-1] != UNKNOWN


def _symbols(way: Way) -> list[str]:
    return [symbol for call in way.done for symbol in call.symbols]


def _stray(sound: Sound) -> float:
    return _STRAY if sound.events and not sound.may_be_voice else 0.0


def _pruned(ways: list[Way]) -> list[Way]:
    """The best first. Calls that are over are weighed apart from those that may yet come to nothing."""
    ways.sort(key=lambda way: -way.nats)
    over = [way for way in ways if not way.draft][:_MOST_WAYS]
    drafts = [way for way in ways if way.draft and way.nats > ways[0].nats - _BEAM][:_MOST_WAYS]
    return [way for way in over if way.nats > over[0].nats - _BEAM] + drafts


def _misfit(seconds: float, span: Span, below: float, above: float) -> float:
    """Nats, for errors of these deviations on either side."""
    return max((span.least - seconds) / below, (seconds - span.most) / above, 0.0) ** 2 / 2


def _tuned(tuning: Tuning, lines: Sequence[Measured]) -> tuple[Tuning, float]:
    """A Kalman filter's steps, and the log likelihood of the lines against lines that fit exactly."""
    shift, off, shift_variance, covariance, off_variance = tuning
    nats = 0.0
    for error, variance, tolerance in lines:
        with_shift, with_off = shift_variance + tolerance * covariance, covariance + tolerance * off_variance
        total, surprise = with_shift + tolerance * with_off + variance, error - shift - tolerance * off
        nats -= (surprise**2 / total + math.log(total / variance)) / 2
        shift, off = shift + with_shift * surprise / total, off + with_off * surprise / total
        shift_variance, off_variance = shift_variance - with_shift**2 / total, off_variance - with_off**2 / total
        covariance -= with_shift * with_off / total
    return Tuning(shift, off, shift_variance, covariance, off_variance), nats


def _overlap(one: Draft, other: Draft) -> bool:
    return one.sounds[0].start < other.sounds[-1].end and other.sounds[0].start < one.sounds[-1].end
