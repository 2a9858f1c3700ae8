"""--ignore-repeats: one row for an alarm that is sent several times."""

import math

from ..model.pattern import Call
from .report import Watch

# Of a measured frequency. One sender repeats its tones far better, and pagers' standard tones are 1 % or more apart.
_SAME_TONE = 0.004


class Repeats:
    """The time runs from the start of the call that gave a row, so an alarm that goes on is reported again."""

    def __init__(self, within_s: float) -> None:
        self._within_s = within_s
        self._recent: dict[Watch, list[Call]] = {}

    def is_new(self, watch: Watch, call: Call) -> bool:
        """If so, it is remembered."""
        recent = [each for each in self._recent.get(watch, ()) if _apart_s(each, call) < self._within_s]
        pattern = watch.tones.facts.pattern
        is_same = _has_same_tones if pattern and pattern.is_measured else _has_same_code
        is_new = not any(each.name == call.name and is_same(each, call) for each in recent)
        self._recent[watch] = recent + [call] * is_new
        return is_new


def _apart_s(earlier: Call, later: Call) -> float:
    """By the clock where there is one, since `start_s` stands still while a pipe pauses or a radio is away."""
    if earlier.utc and later.utc:
        return abs((later.utc - earlier.utc).total_seconds())
    return abs(later.start_s - earlier.start_s)


def _has_same_code(one: Call, other: Call) -> bool:
    return one.code == other.code


def _has_same_tones(one: Call, other: Call) -> bool:
    if one.code == other.code or len(one.freqs_hz) != len(other.freqs_hz):
        return one.code == other.code
    return all(math.isclose(*pair, rel_tol=_SAME_TONE) for pair in zip(one.freqs_hz, other.freqs_hz, strict=True))
