"""Several lists on one signal may each hear the same call, as ZVEI-1 and ZVEI-2 do. Only the best fit reports it."""

import math
from bisect import bisect
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from ..model.pattern import Call, Pattern, Span
from .reader import Found

_SAME_TONE = 0.01  # of its frequency: two lists measure one tone more closely than this
# Nats against a code of letters alone, in a table of digits. Tables that share their digits differ in their letters.
_LETTERS = 15.0
_LATER = 0.4  # nats against a list for each one named before it


class _Claim(NamedTuple):
    score: float
    place: int  # of its list
    found: Found

    @property
    def call(self) -> Call:
        return self.found.call

    @property
    def rank(self) -> tuple[bool, float, int]:
        return not self.found.misfit, self.score, -self.place


class Rivals:
    """A call waits only for the lists whose symbols are as long as its own, and only if they have heard something.

    Tones that make no call wait for every list, since they may be another's call.
    """

    def __init__(self, patterns: Sequence[Pattern | None]) -> None:
        self._patterns = patterns
        self._readers = [place for place, pattern in enumerate(patterns) if pattern]
        self._alike = [
            [rival for rival, other in enumerate(patterns) if rival != place and one and other and _alike(one, other)]
            for place, one in enumerate(patterns)
        ]
        self._waiting: list[_Claim] = []
        self._settled: list[_Claim] = []  # for as long as a call that is still to come may overlap them

    @property
    def is_waiting(self) -> bool:
        return bool(self._waiting)

    @property
    def horizon(self) -> float:
        """Seconds. No call that waits begins before this."""
        return min((claim.call.start_s for claim in self._waiting), default=math.inf)

    def settle(self, found: Sequence[Sequence[Found]], horizons: Sequence[float]) -> list[tuple[int, Found]]:
        """From what each list has just found, and its horizon: what has won, with the places of the lists."""
        claims = self._waiting + [self._claim(place, one) for place, some in enumerate(found) for one in some]
        due, self._waiting = list[_Claim](), []
        for claim in claims:
            is_due = all(horizons[rival] > _middle(claim.call) for rival in self._awaited(claim))
            (due if is_due else self._waiting).append(claim)
        known = sorted(self._settled + claims, key=lambda claim: claim.call.start_s)
        oldest = min([self.horizon, *(horizons[place] for place in self._readers)])
        self._settled = [claim for claim in self._settled + due if _end(claim.call) > oldest]
        longest = max(claim.call.duration_s for claim in known)
        winners = []
        for claim in due:
            rivals = self._rivals(claim, known, longest)
            if all(claim.rank > rival.rank for rival in rivals):
                winners.append((claim.place, _doubted(claim, rivals)))
        return winners

    def _claim(self, place: int, found: Found) -> _Claim:
        pattern, code = self._patterns[place], found.call.code
        letters = sum(map(str.isalpha, code)) / len(code) if pattern and pattern.repeat else 0.0
        return _Claim(found.fit - _LETTERS * letters - _LATER * place, place, found)

    def _awaited(self, claim: _Claim) -> list[int]:
        return (
            [place for place in self._readers if place != claim.place]
            if claim.found.misfit
            else self._alike[claim.place]
        )

    def _rivals(self, claim: _Claim, known: list[_Claim], longest: float) -> list[_Claim]:
        """The other readings of its sound. `known` are in the order of their starts, and none outlasts `longest`."""
        if claim.place not in self._readers:
            return []
        call, middle, awaited = claim.call, _middle(claim.call), self._awaited(claim)
        first, end = (bisect(known, time, key=lambda each: each.call.start_s) for time in (middle - longest, middle))
        return [
            other
            for other in known[first:end]
            if other.place != claim.place
            and other.place in self._readers
            and (other.place in awaited or other.found.known <= claim.found.known)
            and middle < _end(other.call)
            and (claim.found.misfit or _share_tones(call, other.call))
        ]


def _doubted(winner: _Claim, rivals: Sequence[_Claim]) -> Found:
    """With the chance that a list which reads another code is the right one, and with those that read the same."""
    calls = [claim for claim in (winner, *rivals) if not claim.found.misfit]
    weights = [(math.exp(claim.score - winner.score), claim.call.code == winner.call.code) for claim in calls]
    also = tuple(sorted(claim.place for claim in calls[1:] if claim.call.code == winner.call.code))
    if not (wrong := sum(weight for weight, agrees in weights if not agrees)):
        return winner.found._replace(also=also)
    p_false = 1 - (1 - winner.call.p_false) * (1 - wrong / sum(weight for weight, _ in weights))
    return winner.found._replace(call=replace(winner.call, p_false=p_false), also=also)


def _alike(one: Pattern, other: Pattern) -> bool:
    """Whether each has a form whose every length the other allows too."""
    return _allows(one, other) and _allows(other, one)


def _allows(one: Pattern, other: Pattern) -> bool:
    def fits(length: Span) -> bool:
        return any(length.least <= most and least <= length.most for least, most in one.lengths)

    return any(all(fits(step.length) for step in form) for form in other.forms)


def _share_tones(one: Call, other: Call) -> bool:
    """Two calls at once, on different tones, are two."""
    shared = sum(any(abs(freq - rival) < _SAME_TONE * abs(freq) for rival in other.freqs_hz) for freq in one.freqs_hz)
    return 2 * shared >= min(len(one.freqs_hz), len(other.freqs_hz))


def _middle(call: Call) -> float:
    return call.start_s + call.duration_s / 2


def _end(call: Call) -> float:
    return call.start_s + call.duration_s
