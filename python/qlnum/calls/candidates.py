"""The symbols and the hypotheses that are worth a pass over one stretch. A hypothesis is a tuning and a level."""

import math
from typing import NamedTuple

import numpy as np

from .grammar import Grammar
from .likelihood import LEVELS
from .plan import HOPS, Plan
from .posterior import Posterior, Symbols, posterior
from .stretch import Stretch
from .tunings import Tunings

_PART, _BEHIND = 64, 12.0  # a hypothesis is tried if in some so many frames it is under so many nats behind the best
_MOST_SYMBOLS, _FRAMES_A_SYMBOL = 20, 16  # the best so many are tried, and one more for so many frames
_DIP_NATS = -16.0  # for a frame in which a symbol's tones all break off
_FADES = math.exp(-4)  # that a symbol is at another level than the one before, in a call of fixed length
_SECOND_REPEAT = 0.25  # the weight of the repeat tone after itself, where it is a separator too
_LOST, _LOST_NATS = math.exp(-5), -0.3  # that a symbol within a beat is wiped out; and for each of its frames


class Candidates(NamedTuple):
    names: list[str]
    chords: np.ndarray
    places: np.ndarray  # hypotheses × tones
    errors: np.ndarray  # bins, for each tone
    priors: np.ndarray
    nats: np.ndarray  # hypotheses × symbols × frames


def candidates(stretch: Stretch, tunings: Tunings) -> Candidates | None:
    plan, (places, priors, errors) = stretch.plan, tunings
    chords, names = plan.alphabet.chords, plan.alphabet.symbols
    if plan.pattern.is_measured:
        chords = np.arange(places.shape[1])[:, None]
        names = [f"{freq:.1f}" for freq in plan.freq(places[0])]
    if not names:
        return None
    nats = stretch.nats(places, errors, chords)
    tuning, level = _hypotheses(np.maximum(nats.max(axis=2), 0), priors, plan.pattern.is_counted)
    nats = nats[tuning, level]
    most = _MOST_SYMBOLS + len(stretch) // _FRAMES_A_SYMBOL
    symbols = np.sort(np.argsort(-np.maximum(nats, 0).sum(axis=2).max(axis=0))[:most])
    nats = nats.take(symbols, axis=1)
    if plan.pattern.is_counted or not plan.pattern.has_beat:
        dips = np.vstack([stretch.dips(places[tuning[0]]), np.ones(len(stretch), bool)])  # the last is for no tone
        nats[:, dips[chords[symbols]].all(axis=1)] = _DIP_NATS
    names = [names[symbol] for symbol in symbols]
    return Candidates(names, chords[symbols], places[tuning], errors, priors[tuning] / len(LEVELS), nats)


def _hypotheses(gains: np.ndarray, priors: np.ndarray, may_fade: bool) -> tuple[np.ndarray, np.ndarray]:
    """The tunings and levels that are about the best in some part of the stretch, the likeliest first.

    `gains` are tunings × levels × frames. If a call `may_fade`, its likeliest tuning is tried at every level.
    """
    parts = np.add.reduceat(gains, np.arange(0, gains.shape[2], _PART), axis=2) + np.log(priors)[:, None, None]
    best = parts.max(axis=(0, 1))
    is_tried = ((parts > best - _BEHIND) & (best >= min(_BEHIND, best.max()))).any(axis=2)
    scores = gains.sum(axis=2) + np.log(priors)[:, None]
    is_tried.flat[scores.argmax()] = True
    is_tried[scores.max(axis=1).argmax()] |= may_fade
    order = np.argsort(-scores, axis=None)
    tuning, level = np.divmod(order[is_tried.flat[order]], len(LEVELS))
    return tuning, level


def summed(plan: Plan, grammar: Grammar, tried: Candidates, talk: np.ndarray, is_open: bool) -> Posterior:
    """Beyond the candidates, a symbol may be one that was wiped out, or a second repeat. That counts as a repeat."""
    pattern = plan.pattern
    choices = plan.bins / HOPS if pattern.is_measured else len(plan.alphabet.symbols)
    nats = [tried.nats]
    spelling = [np.full((len(tried.names), grammar.nodes), 1 / choices)]
    is_inside = (grammar.enter == 0) & (grammar.leave == 0) & grammar.is_usual
    if pattern.has_beat:
        nats.append(np.full_like(tried.nats[:, :1], _LOST_NATS))
        spelling.append(_LOST * is_inside[None])
    repeat = tried.names.index(pattern.repeat) if pattern.repeat in tried.names else None
    twins = np.eye(sum(map(len, spelling)) + (repeat is not None), dtype=bool)
    if repeat is not None:
        nats.append(tried.nats[:, repeat : repeat + 1])
        spelling.append(_SECOND_REPEAT * is_inside[None])
        spelling[0][repeat, :-1] *= grammar.enter[:-1] == 0  # no call begins with it
        twins[:, -1] = np.arange(len(twins)) != repeat  # the second follows nothing but the first,
        twins[-1, repeat] = True  # and not the other way round
    is_one_tuning = (tried.places[:, None] == tried.places).all(axis=2)
    changes = np.maximum(np.eye(len(tried.priors)), _FADES * pattern.is_counted * is_one_tuning)
    symbols = Symbols(np.concatenate(nats, axis=1), tried.priors, changes, np.vstack(spelling), twins)
    sums = posterior(grammar, symbols, talk, is_open)
    if repeat is not None:
        for chances in (sums.calls.begins, sums.calls.ends):
            chances[repeat] += chances[-1]
            chances[-1] = 0
    return sums
