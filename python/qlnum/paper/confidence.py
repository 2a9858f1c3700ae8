"""How far a verdict of the paper's rule can be trusted, where the paper's own p_a does not apply."""

import numpy as np

from . import order
from .filters import Delay, LeakySum

_RATE_HORIZON = 1024  # windows over which it is learnt how often each tone switches
_DEEPEST = 24  # windows that are looked back on
_SURE = 600.0  # nats; exp() of more would overflow


class SubsetError:
    """The probability that the reported tones are wrong, given the last few windows.

    The truth is taken as a Markov chain that switches as often as the reports have so far. The result holds for any
    way of arriving at the reports, so it covers `hold` and `dynamic_range` alike.
    """

    def __init__(self, hold: int) -> None:
        self._depth = min(2 * hold, _DEEPEST)
        self._reports, self._switches, self._ratios = Delay(1), LeakySum(_RATE_HORIZON), Delay(self._depth, 1.0)

    def __call__(self, reported: np.ndarray, log_ratios: np.ndarray) -> np.ndarray:
        was = self._reports(reported)[:, :-1]
        on, stops, off, starts = self._switches(np.stack([was, was & ~reported, ~was, ~was & reported]))[..., :-1]
        stop_rate, start_rate = (stops + 0.5) / (on + 1), (starts + 0.5) / (off + 1)
        ratios = self._ratios(np.exp(np.clip(log_ratios, -_SURE, _SURE)))
        odds = start_rate / stop_rate
        for age in range(self._depth + 1):
            prior = (start_rate + odds * (1 - stop_rate)) / (1 - start_rate + odds * stop_rate)
            odds = prior * ratios[:, age : age + reported.shape[1]]
        return order.any_wrong(np.where(reported, 1.0, odds) / (1 + odds))


class CountError:
    """The same for nested tones: the chain has one state for each count, and now and then jumps to any of them."""

    def __init__(self, hold: int, lowest: int, highest: int) -> None:
        self._depth, self._lowest, self._highest = min(2 * hold, _DEEPEST), lowest, highest
        self._counts, self._changes, self._likelihoods = Delay(1), LeakySum(_RATE_HORIZON), Delay(self._depth, 1.0)

    def __call__(self, reported: np.ndarray, log_ratios: np.ndarray) -> np.ndarray:
        count, choices = reported.sum(axis=0), self._highest + 1 - self._lowest
        totals = order.totals(log_ratios)[self._lowest : self._highest + 1]
        windows, changes = self._changes(np.stack([np.ones(len(count)), count != self._counts(count)[:-1]]))[:, :-1]
        jump = np.minimum((changes + 0.5) / (windows + 1) / max(choices - 1, 1), 1 / choices)
        likelihoods = self._likelihoods(np.exp(np.maximum(totals - totals.max(axis=0), -_SURE)))
        belief = np.zeros(totals.shape)
        for age in range(self._depth + 1):
            belief = (belief * (1 - jump * choices) + jump) * likelihoods[:, age : age + len(count)]
            belief /= belief.sum(axis=0)
        return order.other_counts(belief, count - self._lowest)
