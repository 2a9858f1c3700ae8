"""Several lists on one signal may each hear the same call, as ZVEI-1 and ZVEI-2 do. Only the best fit reports it."""

import math
from bisect import bisect
from collections.abc import Sequence
from typing import NamedTuple

from ..model.pattern import Call, Pattern, Span
from .reader import Found

_SAME_TONE = 0.01  # of its frequency: two lists measure one tone more closely than this
_LETTER = 1.0  # nats against each letter of a code: tables that share their digits differ there, and digits are usual
_LATER = 0.1  # nats against a list for each one named before it: two that share a call's tones differ by up to 0.02


class _Claim(NamedTuple):
    score: float
    rank: int  # minus the list's place, so that the first wins a tie
    found: Found

    @property
    def call(self) -> Call:
        return self.found.call


class Rivals:
    """A call waits only for the lists whose symbols are as long as its own, and only if they have heard something."""

    def __init__(self, patterns: Sequence[Pattern | None]) -> None:
        self._rivals = [
            [rival for rival, other in enumerate(patterns) if rival != place and one and other and _alike(one, other)]
            for place, one in enumerate(patterns)
        ]
        self._waiting: list[_Claim] = []
        self._settled: list[_Claim] = []  # for as long as a call that is still to come may overlap them
        self.horizon = -math.inf  # seconds: no call still to come ends before this

    def settle(self, found: Sequence[Sequence[Found]], horizons: Sequence[float]) -> list[tuple[int, Found]]:
        """From what each list's reader has just found, and its horizon: the calls that have won, with their lists."""
        claims = self._waiting + [
            _Claim(_score(one) - _LATER * place, -place, one) for place, some in enumerate(found) for one in some
        ]
        self.horizon = min(horizons)
        if not claims:
            return []
        waits = [min((horizons[rival] for rival in some), default=math.inf) for some in self._rivals]
        due = [claim for claim in claims if waits[-claim.rank] > _middle(claim.call)]
        self._waiting = [claim for claim in claims if waits[-claim.rank] <= _middle(claim.call)]
        self.horizon = min((self.horizon, *(claim.call.start_s for claim in self._waiting)))
        known = sorted(self._settled + claims, key=lambda claim: claim.call.start_s)
        self._settled = [claim for claim in self._settled + due if _end(claim.call) > self.horizon]
        longest = max(claim.call.duration_s for claim in known)
        return [(-claim.rank, claim.found) for claim in due if not self._loses(claim, known, longest)]

    def _loses(self, claim: _Claim, known: list[_Claim], longest: float) -> bool:
        """`known` are in the order of their starts, and none lasts beyond `longest`."""
        call, middle = claim.call, _middle(claim.call)
        first, end = (bisect(known, time, key=lambda each: each.call.start_s) for time in (middle - longest, middle))
        return any(
            -other.rank in self._rivals[-claim.rank]
            and other[:2] > claim[:2]
            and middle < _end(other.call)
            and _share_tones(call, other.call)
            for other in known[first:end]
        )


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


def _score(found: Found) -> float:
    return found.nats - _LETTER * sum(map(str.isalpha, found.call.code))


def _middle(call: Call) -> float:
    return call.start_s + call.duration_s / 2


def _end(call: Call) -> float:
    return call.start_s + call.duration_s
