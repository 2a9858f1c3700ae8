"""A list's pattern as a graph. Each node is a place in a call, and has a prior for the length of its symbol."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ..model.checks import InputError
from ..model.pattern import Span, Step
from .plan import Plan

_CALLS_PER_S = 100 * math.exp(-11)  # one in ten minutes
_GOES_ON, _BEAT_GOES_ON = 0.7, 0.5  # that a call which could end has one more symbol; and one that keeps a beat
_NO_PATTERN = math.exp(-5)  # listed tones that make no call, for each call
_STRAYS_GO_ON = 0.3
_ON_BEAT = 0.2  # that one of them is as long as a usual symbol, where calls keep a beat
_STACKED, _BESIDE = 0.2, 0.1  # that a call is followed at once by another; and by other tones, or they by a call
_AT_ONCE_S = 0.5
_TWIN, _LONGEST_TWIN = 2, 12  # frames within which the same symbol again is the same symbol still
_MOST_UNROLLED = 8  # nodes for a step of free length. Its further symbols share one, and are counted afterwards
_MOST_NODES = 256  # the memory of a pass grows with them
_TAIL = 0.09  # the deviation of the log of a length beyond its span: 20 % more costs 2 nats, and 50 % more 10
_BLUR = 0.7  # frames: the deviation of a measured length
_SPILL = 1.0  # frames by which a loud symbol may seem longer, and a gap shorter
_SHORTEST = 2  # frames in a symbol
_HAND = 4.0  # a span that is wider than this ratio is a person's, whose lengths thin out towards the least,
_HELD = 8.0  # and again beyond so many times that
_QUICK = 8  # frames: the same for the gaps that a person leaves
_GAP_TAIL = 0.15  # of the greatest gap: the deviation beyond it, where it does not end a call


class _Link(NamedTuple):
    before: int
    after: int
    gaps: np.ndarray  # the probability of taking it after a gap of each length
    twin: int  # under so many frames, the same symbol may not follow


class Grammar:
    """The last node is for listed tones in no pattern. Lengths and gaps are in frames."""

    def __init__(self, plan: Plan) -> None:
        pattern, self._hop_s = plan.pattern, plan.hop_s
        self.gap = math.ceil(max(pattern.gap.most, pattern.pause) / plan.hop_s)
        self._within = self._gaps(pattern.gap, pattern.is_counted)
        # Where a repeat has a tone of its own, or any tone may be sent, one never follows itself.
        never_twice = pattern.repeat or pattern.is_measured or pattern.shift
        self._twin = min(len(self._within), _LONGEST_TWIN) if never_twice else _TWIN
        self._spill = _SPILL * min(pattern.gap.most / pattern.shortest, 1)  # tones that touch share their edges
        self._goes_on = _BEAT_GOES_ON if pattern.has_beat else _GOES_ON
        self._spans: list[Span] = []
        self._links: list[_Link] = []
        firsts, lasts = [], []
        odds = 1 / np.arange(1, len(pattern.forms) + 1)  # the first form is the usual one
        for form, share in zip(pattern.forms, odds / odds.sum(), strict=True):
            firsts.append((len(self._spans), share))
            tails: list[tuple[int, float]] = []
            for step in form:
                tails = self._add_step(step, tails)
            lasts += tails
        if (stray := len(self._spans)) > _MOST_NODES:
            raise InputError(
                f"the forms in fact_call_lengths have {stray} symbols in all, and calls are read with at most "
                f"{_MOST_NODES}; give fewer forms, or a range such as 20 to 21 in place of a fixed number"
            )
        self.nodes = stray + 1
        self.is_usual = np.arange(self.nodes) < (firsts[1][0] if len(firsts) > 1 else stray)  # of the first form
        gaps = _even(0, self.gap + 1) if pattern.pause else self._within
        self._links.append(_Link(stray, stray, _STRAYS_GO_ON * gaps, self._twin))
        if pattern.has_beat:  # a keyed tone is no call with holes in it
            self._links.append(
                _Link(stray, stray, _STRAYS_GO_ON * _even(self.gap + 1, 2 * plan.frames(pattern.lengths[0].most)), 0)
            )
        self.pause = max(plan.frames(pattern.pause), 0 if pattern.is_counted else self.gap, 1)
        if not pattern.pause and pattern.gap.most < _AT_ONCE_S:
            gaps = _even(0 if pattern.is_counted else self.gap + 1, plan.frames(_AT_ONCE_S) + 1)
            self._add_neighbours(firsts, lasts, gaps, _BESIDE if pattern.is_counted else _BESIDE**2)
        self.links = np.array([(link.before, link.after, len(link.gaps)) for link in self._links])
        self.gaps = np.zeros((len(self.links), self.links[:, 2].max()))
        for row, link in zip(self.gaps, self._links, strict=True):
            row[: len(link.gaps)] = link.gaps
        twins = np.array([link.twin for link in self._links])
        soon = self.gaps[:, : twins.max()].T
        self.twin_gaps = (soon * (np.arange(len(soon))[:, None] < twins)).copy()  # gaps × links: too short for a twin
        self.enter, self.leave = np.zeros((2, self.nodes))
        for node, weight in (*firsts, (stray, _NO_PATTERN)):
            self.enter[node] = _CALLS_PER_S * plan.hop_s * weight
        for node, weight in (*lasts, (stray, 1.0)):
            self.leave[node] = weight
        self.lengths = self._lengths(pattern.has_beat)  # frames × nodes. The last row stands for all that are longer
        self.outlasting = np.cumsum(self.lengths[::-1], axis=0)[::-1].copy()  # that it is at least so long

    def _add_neighbours(
        self, firsts: list[tuple[int, float]], lasts: list[tuple[int, float]], gaps: np.ndarray, beside: float
    ) -> None:
        stray = self.nodes - 1
        for last, ends in lasts:
            self._links += [_Link(last, first, ends * _STACKED * share * gaps, 0) for first, share in firsts]
            self._links.append(_Link(last, stray, ends * beside * gaps, self._twin))
        self._links += [_Link(stray, first, _BESIDE * share * gaps, self._twin) for first, share in firsts]

    def _add_step(self, step: Step, tails: list[tuple[int, float]]) -> list[tuple[int, float]]:
        """`tails` are the nodes that it may follow, with their weights. Returns those with which it may end."""
        fewest, most = map(int, step.times)
        has_loop = most > _MOST_UNROLLED and most > fewest
        needed = min(fewest, _MOST_UNROLLED) if has_loop else fewest
        count = max(needed, 2) if has_loop else most
        # A call's first and last places have nodes of their own, if there are enough.
        loop = (count - 2 if needed > 2 else count - 1) if has_loop else None
        ends = []
        for place in range(count):
            node = len(self._spans)
            self._spans.append(step.length)
            self._links += [_Link(tail, node, weight * self._within, self._twin) for tail, weight in tails]
            tails = [(node, 1.0)]
            if place == loop:
                self._links.append(_Link(node, node, self._goes_on * self._within, self._twin))
                tails = [(node, 1 - self._goes_on)]
            if needed <= place + 1 < count:
                ends.append((node, 1 - self._goes_on))
                tails = [(node, self._goes_on)]
        return ends + tails

    def _lengths(self, has_beat: bool) -> np.ndarray:
        """Even in the log of the length within its span, and falling off outside."""
        least, most = np.array(self._spans).T / self._hop_s
        frames = np.arange(math.ceil(2.5 * most.max()) + 2 * _SHORTEST)[:, None] + 1e-9
        under = np.log(np.minimum(frames / least, 1)) / np.hypot(_TAIL, _BLUR / least)
        over = np.log(np.maximum(frames / (most + self._spill), 1)) / np.hypot(_TAIL, _BLUR / most)
        weights = np.exp(-(under**2 + over**2) / 2)
        by_hand = np.minimum(frames / least / 2, 1) ** 4 * np.minimum(_HELD * least / frames, 1)
        thinning = np.where(most > _HAND * least, by_hand, 1)
        weights = np.c_[weights * thinning, thinning.max(axis=1)] * (frames >= _SHORTEST) / (frames + 0.5)
        weights[-1, :-1] = 0
        weights /= weights.sum(axis=0)
        if has_beat:  # so may tones that are too few for a call
            weights[:, -1] = (1 - _ON_BEAT) * weights[:, -1] + _ON_BEAT * weights[:, 0]
        return np.asarray(weights)

    def _gaps(self, gap: Span, is_counted: bool) -> np.ndarray:
        least, most = gap.least / self._hop_s - _SPILL, gap.most / self._hop_s
        tail = math.hypot(_BLUR, _GAP_TAIL * most * is_counted)
        frames = np.arange(math.ceil(most + 2 * tail) + 1)
        weights = ndtr((frames + 0.5 - least) / tail) * ndtr((most + 0.5 - frames) / tail) / (frames + _QUICK) ** 1.5
        if most > _QUICK:
            weights *= np.minimum((frames + 1) / _QUICK, 1) ** 4
        elif least <= 0:
            weights *= 0.3**frames  # tones that may touch usually do
        return np.asarray(weights / weights.sum())


def _even(least: int, end: int) -> np.ndarray:
    """A prior for gaps."""
    frames = np.arange(max(end, least + 1))
    weights = (frames >= least) / (frames + _QUICK)
    return np.asarray(weights / weights.sum())
