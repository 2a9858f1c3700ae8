"""Sums over all the ways to read a stretch as calls: a semi-Markov pass forward, and the same pass backward.

Times are the edges between frames. Masses are kept divided by the exponential of their time's `scale`.
"""

import math
from typing import NamedTuple

import numpy as np

from ..dsp.compiled import entry_point, inlined
from .grammar import Grammar

# A symbol is not tried from one time to another if it would
_HOPELESS = 5.0  # have so many nats against it,
_DEEPEST_HOLE = 40.0  # lose so many in some part of that,
_LEFT_OUT = 14.0  # or leave out so many that no other symbol can have.
_NEGLIGIBLE = 1e-140  # a mass; the product of two is still a normal number
_ROUNDING = 1e-12  # of a sum: what is left after taking away a part of it may be off by this


class Edges(NamedTuple):
    """Symbols × times: the probability that the symbol begins or ends there."""

    begins: np.ndarray
    ends: np.ndarray
    openings: np.ndarray  # for each time, that a call begins there


class Posterior(NamedTuple):
    calls: Edges
    strays: Edges  # of listed tones in no pattern
    hypotheses: np.ndarray  # hypotheses × times: the probability that a symbol begins there under each


class _Way(NamedTuple):
    """What a pass needs, in the direction in which it goes."""

    totals: np.ndarray  # hypotheses × symbols × times: the nats so far
    may_begin: np.ndarray
    may_end: np.ndarray
    links: np.ndarray
    twins: np.ndarray  # symbols × symbols: whether the first may not follow the second at once
    enter: np.ndarray  # hypotheses × nodes
    leave: np.ndarray
    entering: np.ndarray  # for each time, a factor on `enter`
    leaving: np.ndarray
    open_time: int  # at which a symbol may be cut off, or −1


class Symbols(NamedTuple):
    """What may have been sent."""

    nats: np.ndarray  # hypotheses × symbols × frames
    priors: np.ndarray  # of the hypotheses
    changes: np.ndarray  # a weight for each two of them, for symbols in a row
    spelling: np.ndarray  # symbols × nodes: the prior of each in each place
    twins: np.ndarray  # symbols × symbols: whether the second is the first still, if it follows at once


def posterior(grammar: Grammar, symbols: Symbols, talk: np.ndarray, is_open: bool) -> Posterior:
    """`talk` has the nats against a call's start at each time. If the stretch `is_open`, a call may go on beyond it."""
    nats, priors = symbols.nats, symbols.priors
    frames = nats.shape[2]
    totals, may_begin = _beginnings(nats)
    reverse_totals, may_end = _beginnings(nats[..., ::-1].copy())
    enter, leave = np.outer(priors, grammar.enter), np.outer(np.ones(len(priors)), grammar.leave)
    quiet, always = np.exp(-talk), np.ones(frames + 1)
    first, last = (0, frames) if is_open else (-1, -1)
    ahead = _Way(
        totals,
        may_begin,
        may_end[..., ::-1].copy(),
        grammar.links,
        symbols.twins.T.copy(),
        enter,
        leave,
        quiet,
        always,
        last,
    )
    links = grammar.links[:, [1, 0, 2]].copy()
    back = _Way(
        reverse_totals,
        may_end,
        may_begin[..., ::-1].copy(),
        links,
        symbols.twins,
        leave,
        enter,
        always,
        quiet[::-1].copy(),
        first,
    )
    begun, ended, scale, _ = _summed(grammar, symbols, ahead)
    after_end, after_begin, reverse_scale, total = _summed(grammar, symbols, back)
    weight = np.exp(np.minimum(scale + reverse_scale[::-1] - total, 600))
    is_first = grammar.enter > 0
    begins, ends = np.zeros((2, 3, *totals.shape[1:]))
    hypotheses = np.zeros((2, len(priors), frames + 1))
    _gather(begun, after_begin, ahead.may_begin, weight, is_first, begins, hypotheses[0])
    _gather(ended, after_end, ahead.may_end, weight, is_first, ends, hypotheses[1])
    calls = Edges(begins[0] + begins[1], ends[0] + ends[1], begins[1].sum(axis=0))
    return Posterior(calls, Edges(begins[2], ends[2], np.zeros(frames + 1)), hypotheses[0])


def _beginnings(nats: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nats so far at each time, and whether each symbol may begin there."""
    shape = (*nats.shape[:2], nats.shape[2] + 1)
    totals, may_begin = np.empty(shape), np.empty(shape, bool)
    _find_beginnings(nats, np.empty((2, nats.shape[2]), nats.dtype), totals, may_begin)
    return totals, may_begin


@entry_point
def _find_beginnings(nats: np.ndarray, scratch: np.ndarray, totals: np.ndarray, may_begin: np.ndarray) -> None:
    hypotheses, symbols, frames = nats.shape
    best, second = scratch[0], scratch[1]  # among the symbols, and none
    for each in range(hypotheses):
        scratch[:] = 0
        for symbol in range(symbols):
            own = nats[each, symbol]
            for frame in range(frames):
                second[frame] = max(second[frame], min(best[frame], own[frame]))
                best[frame] = max(best[frame], own[frame])
        for symbol in range(symbols):
            own, total, may = nats[each, symbol], totals[each, symbol], may_begin[each, symbol]
            so_far = lead = total[0] = 0.0
            may[0] = True
            for frame in range(frames):
                so_far += own[frame]
                lead = lead + (own[frame] - second[frame]) if own[frame] > second[frame] else 0.0
                total[frame + 1], may[frame + 1] = so_far, lead < _LEFT_OUT
            best_later = -math.inf
            for time in range(frames, 1, -1):
                soon, before = total[np.uint32(time)], np.uint32(time - 2)
                best_later = max(best_later, soon)
                may[before] &= min(best_later, soon + _HOPELESS) > total[before] - _HOPELESS


def _summed(grammar: Grammar, symbols: Symbols, way: _Way) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """The masses that begin and end a symbol, as times × hypotheses × symbols × nodes; their scale; the log of all."""
    hypotheses, count, times = way.totals.shape
    begun, ended = np.empty((2, times, hypotheses, count, grammar.nodes))  # only where they may
    any_ended = np.zeros((hypotheses, grammar.nodes, times))
    scale, over = np.zeros((2, times))
    rules = (
        grammar.lengths,
        grammar.outlasting,
        grammar.gaps,
        grammar.twin_gaps,
        symbols.changes,
        symbols.spelling,
        grammar.pause,
    )
    waiting, unlike = np.zeros((2, len(grammar.gaps)))
    scratch = np.full((hypotheses, count), -math.inf), np.ones(times), waiting, unlike
    total = _sweep(*way, *rules, *scratch, begun, ended, any_ended, scale, over)
    return begun, ended, scale, total


@entry_point
def _sweep(
    totals: np.ndarray,
    may_begin: np.ndarray,
    may_end: np.ndarray,
    links: np.ndarray,
    twins: np.ndarray,
    enter: np.ndarray,
    leave: np.ndarray,
    entering: np.ndarray,
    leaving: np.ndarray,
    open_time: int,
    lengths: np.ndarray,
    outlasting: np.ndarray,
    gaps: np.ndarray,
    twin_gaps: np.ndarray,
    changes: np.ndarray,
    spelling: np.ndarray,
    pause: int,
    best_begun: np.ndarray,
    rescales: np.ndarray,
    waiting: np.ndarray,
    unlike: np.ndarray,
    begun: np.ndarray,
    ended: np.ndarray,
    any_ended: np.ndarray,
    scale: np.ndarray,
    over: np.ndarray,
) -> float:
    """`rescales` and `any_ended` run against time, so that they line up with `gaps`."""
    hypotheses, symbols, times = totals.shape
    nodes = spelling.shape[1]
    idle = 1.0
    for now in range(times):
        latest = times - 1 - now
        rescale = rescales[latest : latest + gaps.shape[1]]
        if now:
            idle *= _advance_scale(totals, best_begun, now, scale, rescale[1:])
        for each in range(hypotheses):
            for symbol in range(symbols):
                if may_end[each, symbol, now]:
                    masses = ended[now, each, symbol]
                    _end(totals, may_begin, begun, scale, lengths, outlasting, open_time, now, each, symbol, masses)
                    left = 0.0
                    for node in range(nodes):
                        masses[node] *= spelling[symbol, node]
                        left += masses[node] * leave[each, node]
                    over[now] += left * leaving[now]
                    for other in range(hypotheses):
                        for node in range(nodes if changes[each, other] else 0):
                            any_ended[other, node, latest] += masses[node] * changes[each, other]
        if now >= pause:
            idle += over[now - pause] * math.exp(scale[now - pause] - scale[now])
        idle = idle if idle > _NEGLIGIBLE else 0.0
        for each in range(hypotheses):
            starters = 0
            for symbol in range(symbols):
                starters += may_begin[each, symbol, now]
            if not starters:
                continue
            for link in range(len(links)):
                before, total = any_ended[each, links[link, 0], latest:], 0.0
                for gap in range(min(links[link, 2], now + 1)):
                    total += before[gap] * gaps[link, gap] * rescale[gap]
                waiting[link] = total
            most = _NEGLIGIBLE**2
            for symbol in range(symbols):
                if not may_begin[each, symbol, now]:
                    continue
                masses = begun[now, each, symbol]
                for node in range(nodes):
                    masses[node] = 1.0 if now == open_time == 0 else idle * enter[each, node] * entering[now]
                for link in range(len(links)):
                    unlike[link] = waiting[link]
                for twin in range(symbols):
                    if twins[symbol, twin]:
                        _take_away(ended, may_end, links, twin_gaps, changes[each], rescale, now, twin, unlike)
                for link in range(len(links)):
                    if unlike[link] > max(_ROUNDING * waiting[link], _NEGLIGIBLE):
                        masses[np.uint32(links[link, 1])] += unlike[link]
                for node in range(nodes):
                    most = max(most, masses[node])
            top = scale[now] + math.log(most)
            for symbol in range(symbols):
                if may_begin[each, symbol, now]:
                    best_begun[each, symbol] = max(best_begun[each, symbol], top - totals[each, symbol, now])
    for then in range(max(times - pause, 0), times):
        idle += over[then] * math.exp(scale[then] - scale[times - 1])
    return scale[times - 1] + math.log(idle + _NEGLIGIBLE**2)


@inlined
def _advance_scale(
    totals: np.ndarray, best_begun: np.ndarray, now: int, scale: np.ndarray, rescale: np.ndarray
) -> float:
    """No mass exceeds the new scale. `rescale` brings those of earlier times to it. Returns that for the last."""
    top = scale[now - 1]
    for each in range(totals.shape[0]):
        for symbol in range(totals.shape[1]):
            top = max(top, best_begun[each, symbol] + totals[each, symbol, now])
    scale[now] = top
    step = math.exp(scale[now - 1] - top)
    for gap in range(len(rescale) if step < 1 else 0):
        rescale[gap] = rescale[gap] * step if rescale[gap] * step > _NEGLIGIBLE else 0.0
    return step


@inlined
def _take_away(
    ended: np.ndarray,
    may_end: np.ndarray,
    links: np.ndarray,
    twin_gaps: np.ndarray,
    changes: np.ndarray,
    rescale: np.ndarray,
    now: int,
    symbol: int,
    unlike: np.ndarray,
) -> None:
    """From what is waiting to take each link, that which has only just ended on this symbol."""
    for gap in range(min(len(twin_gaps), now + 1)):
        for each in range(len(changes)):
            if changes[each] and may_end[each, symbol, now - gap]:
                same, weight = ended[now - gap, each, symbol], changes[each] * rescale[gap]
                for link in range(len(links)):
                    unlike[link] -= same[np.uint32(links[link, 0])] * twin_gaps[gap, link] * weight


@inlined
def _end(
    totals: np.ndarray,
    may_begin: np.ndarray,
    begun: np.ndarray,
    scale: np.ndarray,
    lengths: np.ndarray,
    outlasting: np.ndarray,
    open_time: int,
    now: int,
    each: int,
    symbol: int,
    masses: np.ndarray,
) -> None:
    """For each node, the sum over all the times at which a symbol that ends now can have begun."""
    masses[:] = 0
    best = 0.0
    for then in range(now - 1, -1, -1):
        nats = totals[each, symbol, now] - totals[each, symbol, then]
        best = max(best, nats)
        if nats < best - _DEEPEST_HOLE:
            break
        if nats > -_HOPELESS and may_begin[each, symbol, then]:
            weight = math.exp(min(nats + scale[then] - scale[now], 650.0))
            priors = outlasting if open_time in (now, then) else lengths
            prior, before = priors[min(now - then, len(priors) - 1)], begun[then, each, symbol]
            for node in range(len(masses) if weight > _NEGLIGIBLE else 0):
                masses[node] += before[node] * prior[node] * weight


@entry_point
def _gather(
    before: np.ndarray,
    after: np.ndarray,
    may: np.ndarray,
    weight: np.ndarray,
    is_first: np.ndarray,
    by_kind: np.ndarray,
    by_hypothesis: np.ndarray,
) -> None:
    """Joins the passes. The kinds are a call's later symbols, its first, and those of no call."""
    times, hypotheses, symbols, nodes = before.shape
    for now in range(times):
        for each in range(hypotheses):
            for symbol in range(symbols):
                for node in range(nodes if may[each, symbol, now] else 0):
                    chance = before[now, each, symbol, node] * weight[now] * after[times - 1 - now, each, symbol, node]
                    by_kind[2 if node == nodes - 1 else int(is_first[node]), symbol, now] += chance
                    by_hypothesis[each, now] += chance
