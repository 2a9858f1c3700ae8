"""Which tones are really there: the paper's likelihood for the tones as estimated, and the windows before.

The truth is taken as a Markov chain, whose rates are learnt as it goes. Where the count is new in every window, they
come out so that the past counts for nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from ..dsp.compiled import compiled, inlined
from .neighbours import Neighbours
from .residual import Residual, increment, switch

_KEPT = 1 - 1 / 512  # of the changes seen, from one window to the next
_PRIOR_WINDOWS = 2.0  # it starts as if it had seen so many, with a change in half of them
_HOPELESS = 30.0  # nats behind the best count, past which the further ones are not tried
_SURE = 600.0  # nats; exp() of more would overflow
_TRACE = 1e-30  # keeps a sum that only decays from the denormal numbers, which are slow
_GROUP = 5  # tones whose states are all tried together
_ALIKE = 0.3  # the overlap from which one tone can stand in for another; the highest sidelobe has 0.22


class Belief(NamedTuple):
    """The first three have a place for each count, or if any subset can come, for each tone."""

    chance: np.ndarray
    changes: np.ndarray  # places × 2, lately: the jumps to each count; or a tone's starts and its stops
    windows: np.ndarray  # places × 2, lately: all windows; or those after which a tone could start, and stop
    scores: np.ndarray  # for the window in hand
    doubt: np.ndarray  # for each tone, the probability that `is_on` is wrong
    blame: np.ndarray  # the same, but shared among tones that can only be wrong together
    both_on: np.ndarray  # tones × slots, where their states were tried together; else negative


def fresh_belief(tone_count: int, is_nested: bool) -> Belief:
    chance = np.full(tone_count + 1, 1 / (tone_count + 1) if is_nested else 0.5)
    (changes, windows), (doubt, blame) = np.zeros((2, tone_count + 1, 2)), np.zeros((2, tone_count))
    return Belief(chance, changes, windows, np.zeros(tone_count + 1), doubt, blame, np.full((tone_count, _GROUP), -1.0))


@inlined
def chance_on(residual: Residual, belief: Belief, tone: int) -> float:
    return float(1 - belief.doubt[tone] if residual.is_on[tone] else belief.doubt[tone])


@inlined
def chance_both(near: Neighbours, residual: Residual, belief: Belief, tone: int, slot: int, is_nested: bool) -> float:
    """That a tone is on, and its neighbour too."""
    own, other = chance_on(residual, belief, tone), chance_on(residual, belief, near.index[tone, slot])
    if is_nested or slot == 0:
        return min(own, other)
    return float(belief.both_on[tone, slot]) if slot < _GROUP and belief.both_on[tone, slot] >= 0 else own * other


@inlined
def judge_count(near: Neighbours, residual: Residual, belief: Belief, nats: float, lowest: int, highest: int) -> None:
    """Switch on the likeliest count, starting from the one that the paper's rule found."""
    found = 0
    for is_on in residual.is_on:
        found += is_on
    scores, low, high, best = belief.scores, found, found, 0.0
    scores[found] = 0.0
    while high < highest and scores[high] > best - _HOPELESS:
        scores[high + 1] = scores[high] + nats * increment(near, residual, high)
        switch(residual, high, True)
        high, best = high + 1, max(best, scores[high + 1])
    for tone in range(found, high):
        switch(residual, tone, False)
    while low > lowest and scores[low] > best - _HOPELESS:
        switch(residual, low - 1, False)
        scores[low - 1] = scores[low] - nats * increment(near, residual, low - 1)
        low, best = low - 1, max(best, scores[low - 1])

    count = _weigh_counts(belief, low, high, best, lowest, highest)
    for tone in range(low, count):
        switch(residual, tone, True)
    tail = 0.0
    for tone in range(count):
        tail += belief.chance[tone]
        belief.doubt[tone] = belief.blame[tone] = tail
    tail = 0.0
    for tone in range(len(belief.doubt) - 1, count - 1, -1):
        tail += belief.chance[tone + 1]
        belief.doubt[tone] = belief.blame[tone] = tail


@inlined
def _weigh_counts(belief: Belief, low: int, high: int, best: float, lowest: int, highest: int) -> int:
    """Bring in the scores from `low` to `high`, and return the likeliest count."""
    chance, jumps, scores = belief.chance, belief.changes, belief.scores
    unseen, per_window = _PRIOR_WINDOWS / 2 / (highest + 1 - lowest), 1 / (belief.windows[0, 0] + _PRIOR_WINDOWS)
    stays, total, count = 1.0, 0.0, low
    for each in range(lowest, highest + 1):
        stays -= (jumps[each, 0] + unseen) * per_window
    for each in range(low, high + 1):
        likelihood = math.exp(max(scores[each] - best, -_SURE))
        scores[each] = likelihood * (jumps[each, 0] + unseen) * per_window
        chance[each] = scores[each] + likelihood * stays * chance[each]
        total += chance[each]
        count = each if chance[each] > chance[count] else count
    for each in range(len(chance)):
        is_tried = low <= each <= high
        chance[each] = chance[each] / total if is_tried else 0.0
        jumps[each, 0] = _KEPT * jumps[each, 0] + (scores[each] / total if is_tried else 0.0) + _TRACE
    belief.windows[0, 0] = _KEPT * belief.windows[0, 0] + 1
    return count


@compiled
def judge_subset(near: Neighbours, residual: Residual, belief: Belief, nats: float, lowest: int) -> None:
    """Switch on the likeliest subset near the one that the paper's rule found."""
    size, count = len(residual.is_on), 0
    for tone in range(size):
        start, stop = _rates(belief, tone)
        prior = belief.chance[tone] * (1 - stop) + (1 - belief.chance[tone]) * start
        belief.scores[tone] = math.log(prior / (1 - prior))
        count += residual.is_on[tone]
    for _ in range(near.index.shape[1]):  # bounds the work
        is_settled = True
        for tone in range(size):
            best = _try_rivals(near, residual, belief, nats, tone, count - lowest)
            for slot in range(_GROUP):
                if best >> slot & 1:
                    count += _flip(residual, near.index[tone, slot])
            is_settled = is_settled and not best
        if is_settled:
            break
    for tone in range(size):
        _learn_rates(belief, tone, chance_on(residual, belief, tone))


@inlined
def _try_rivals(near: Neighbours, residual: Residual, belief: Belief, nats: float, tone: int, spare: int) -> int:
    """Weigh all states of the tone, and of its nearest neighbours if they are like it, with at most `spare` fewer on.

    Returns the flips that give the best, as a bit for each slot.
    """
    slots = min(_GROUP, near.index.shape[1])
    slots = slots if _is_crowded(near, tone, slots) else 1
    state = best = flips = 0
    score = best_score = doubt = blame = 0.0
    total = 1.0
    for slot in range(1, slots):
        belief.both_on[tone, slot] = residual.is_on[tone] and residual.is_on[near.index[tone, slot]]
    for step in range(1, 2**slots + 1):  # a Gray code, which flips one at a time and ends where it began
        slot = 0
        while not step >> slot & 1 and slot < slots - 1:
            slot += 1
        other, state = near.index[tone, slot], state ^ 1 << slot
        if not state:
            _flip(residual, other)
            break
        gain = nats * increment(near, residual, other) + belief.scores[other]
        sign = _flip(residual, other)
        score, spare, flips = score + sign * gain, spare + sign, flips + (1 if state >> slot & 1 else -1)
        if spare >= 0:
            weight = math.exp(min(max(score, -_SURE), _SURE))
            total += weight
            doubt, blame = doubt + weight * (state & 1), blame + weight * (state & 1) / flips
            for slot in range(1, slots * residual.is_on[tone]):
                belief.both_on[tone, slot] += weight * residual.is_on[near.index[tone, slot]]
            if score > best_score:
                best, best_score = state, score
    belief.doubt[tone], belief.blame[tone] = doubt / total, blame / total
    for slot in range(1, slots):
        belief.both_on[tone, slot] /= total
    return best


@inlined
def _is_crowded(near: Neighbours, tone: int, slots: int) -> bool:
    overlap = 0.0
    for slot in range(1, slots):
        overlap = max(overlap, near.overlaps[tone, slot])
    return overlap > _ALIKE


@inlined
def _flip(residual: Residual, tone: int) -> int:
    """Returns the change of the count."""
    switch(residual, tone, not residual.is_on[tone])
    return 1 if residual.is_on[tone] else -1


@inlined
def _rates(belief: Belief, tone: int) -> tuple[float, float]:
    """The chance that the tone starts, if it was off, and that it stops, if it was on."""
    return (
        (belief.changes[tone, 0] + _PRIOR_WINDOWS / 4) / (belief.windows[tone, 0] + _PRIOR_WINDOWS / 2),
        (belief.changes[tone, 1] + _PRIOR_WINDOWS / 4) / (belief.windows[tone, 1] + _PRIOR_WINDOWS / 2),
    )


@inlined
def _learn_rates(belief: Belief, tone: int, now: float) -> None:
    was, (start, stop) = belief.chance[tone], _rates(belief, tone)
    started = now * (1 - was) * start / ((1 - was) * start + was * (1 - stop))
    stopped = (1 - now) * was * stop / (was * stop + (1 - was) * (1 - start))
    was_on = stopped + now - started
    belief.changes[tone, 0] = _KEPT * belief.changes[tone, 0] + started + _TRACE
    belief.changes[tone, 1] = _KEPT * belief.changes[tone, 1] + stopped + _TRACE
    belief.windows[tone, 0] = _KEPT * belief.windows[tone, 0] + 1 - was_on + _TRACE
    belief.windows[tone, 1] = _KEPT * belief.windows[tone, 1] + was_on + _TRACE
    belief.chance[tone] = now
