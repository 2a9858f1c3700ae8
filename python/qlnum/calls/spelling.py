"""From the probabilities of symbols to the codes that they spell, and to the doubt of each. Times are in frames."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..dsp.compiled import entry_point
from .posterior import Edges

NONE = -1  # in place of a symbol that cannot be read
_LIKELY = 0.5
_AS_SURE = 0.01  # probabilities within this count as equal


class Mark(NamedTuple):
    """Where one symbol is more likely than not."""

    symbol: int
    start: int
    end: int


class Reading(NamedTuple):
    marks: list[Mark]
    p_call: float  # that these marks are of a call at all. The last three are given that
    p_strays: float  # that the first is a listed tone in no pattern
    misread: np.ndarray  # for each mark: that it is another symbol, or none
    unread: np.ndarray  # before each mark, and after the last: how many more symbols are to be expected there
    p_parted: float  # that the same symbols make more calls, or fewer

    def spelt(self, most_doubt: float) -> tuple[list[int], float]:
        """The symbols, and the chance that one is wrong. The most doubtful become NONE, until that is `most_doubt`."""
        doubts = np.empty(2 * len(self.marks) + 1)
        doubts[::2], doubts[1::2] = np.minimum(self.unread, 1), self.misread
        order = np.argsort(doubts, kind="stable")
        wrong = 1 - np.cumprod(1 - doubts[order])
        kept = int(np.searchsorted(wrong, most_doubt, "right"))
        is_unsure = np.zeros(len(doubts), bool)
        is_unsure[order[kept:]] = True
        symbols = []
        for place, unsure in enumerate(is_unsure.tolist()):
            if place % 2:
                symbols.append(NONE if unsure else self.marks[place // 2].symbol)
            elif unsure:
                symbols += [NONE] * max(round(self.unread[place // 2]), 1)
        return symbols, float(wrong[kept - 1]) if kept else 0.0


def marks_of(edges: Edges, symbols: int) -> list[Mark]:
    """Of the first so many symbols, in order."""
    marks = np.empty((edges.begins.size, 3), int)
    count = _find_marks(edges.begins[:symbols], edges.ends[:symbols], marks)
    return sorted(map(Mark._make, marks[:count].tolist()), key=lambda mark: mark.start)


@entry_point
def _find_marks(begins: np.ndarray, ends: np.ndarray, marks: np.ndarray) -> int:
    count, last = 0, begins.shape[1] - 1
    for symbol in range(len(begins)):
        start, sounding, begun = -1, 0.0, 0.0
        for now in range(last + 1):
            sounding += begins[symbol, now] - ends[symbol, now]
            if sounding > _LIKELY and now < last:
                start, begun = (now, sounding) if start < 0 else (start, begun + begins[symbol, now])
            elif start >= 0:
                parts = min(max(round(begun), 1), now - start)  # a repeat may come twice
                for part in range(parts):
                    marks[count, 0] = symbol
                    marks[count, 1] = round(start + (now - start) * part / parts)
                    marks[count, 2] = round(start + (now - start) * (part + 1) / parts)
                    count += 1
                start = -1
    return count


def readings(edges: Edges, strays: Edges, symbols: int, reach: int, usual: float) -> list[Reading]:
    """A symbol within `reach` of a call may be part of it. A call has the `usual` number of symbols or more."""
    if not (marks := marks_of(edges, symbols)):
        return []
    sounding = np.cumsum(edges.begins - edges.ends, axis=1)
    astray = np.cumsum(strays.begins - strays.ends, axis=1)
    any_sounding = sounding.sum(axis=0)
    begun, opened = np.cumsum(edges.begins.sum(axis=0)), np.cumsum(edges.openings)
    surest = np.array([_surest(sounding[mark.symbol], mark) for mark in marks])
    own = np.array([sounding[symbol, start:end].max() for symbol, start, end in marks])
    there = any_sounding[surest]
    openings = np.diff(opened[surest], prepend=0.0)
    # Between two marks, as many symbols begin as there are to expect: the second mark, and any that are unread.
    firsts = [0, *(1 + np.flatnonzero(openings[1:] > _LIKELY * there[1:])).tolist()]
    found = []
    for first, end in pairwise([*firsts, len(marks)]):
        at, p_call = surest[first:end], min(any_sounding[marks[first].start : marks[end - 1].end].max(), 1.0)
        low, high = marks[first].start - reach, min(marks[end - 1].end + reach, len(begun) - 1)
        if first:
            low = max(low, (surest[first - 1] + marks[first].start) // 2)
        if end < len(marks):
            high = min(high, (at[-1] + marks[end].start) // 2)
        counts = np.diff([begun[low] if low >= 0 else 0.0, *begun[at], begun[high]])
        unread = np.abs(counts - np.append(there[first:end], 0.0)) / p_call
        unread[-1] = max(unread[-1] - usual * (opened[high] - opened[at[-1]]), 0.0)  # those are another call's
        parted = openings[first + 1 : end].sum() / p_call
        for side, border in ((0, first), (-1, end)):
            if 0 < border < len(marks) and marks[border].start - marks[border - 1].end < reach:
                joined = max(1 - openings[border] / there[border], 0.0)
                parted += joined
                unread[side] = max(unread[side] - joined, 0.0)  # it would only fill the pause
        # A clear symbol that may be a stray beside the call, such as a preamble, is no less well read.
        misread = np.clip(1 - own[first:end] / p_call, 0, 1)
        beside = np.clip(astray[[mark.symbol for mark in marks[first:end]], at] - (1 - p_call), 0, misread)
        before = np.minimum(astray, sounding)[:, max(low, 0) : marks[first].start].max(initial=0.0)
        before = min(before, unread[0]) if end - first >= usual else 0.0
        misread -= beside
        unread[0] -= before
        parted += beside.max() + before
        found.append(Reading(marks[first:end], p_call, astray[:, at[0]].sum(), misread, unread, min(parted, 1.0)))
    return found


def _surest(sounding: np.ndarray, mark: Mark) -> int:
    """The frame at which it is likeliest, and among equals the middle one."""
    chances = sounding[mark.start : mark.end]
    best = np.flatnonzero(chances >= chances.max() - _AS_SURE)
    return mark.start + int(best[len(best) // 2])
