"""Tells in which frames a symbol may sound, at any tuning, so that the decoder can sleep through the rest."""

import math
from dataclasses import dataclass

import numpy as np

from ..dsp.compiled import Records, entry_point, records
from .likelihood import MEMORY, SLOPE, chord_level, matched, symbol_nats
from .plan import Plan
from .spectrogram import Spectrogram
from .tape import Tape

COLD, WARM = -2, -1  # in place of a symbol: nothing speaks for one; or something does, but not yet enough
TALK_NATS = 40.0  # against a call that begins amid unbroken talk. Set on speech and music
_TALK_S, _TALK_FRAMES = 0.5, 32  # that much around it counts: the sum of both
_TALK_STRAYS = 4.0  # nats of stray peaks, from which a frame without a symbol is talk
_ONE_SYMBOL, _SEVERAL = 7.0, 11.4  # nats that wake the decoder, by the fewest symbols of a call
_CHANGE = 2.5  # nats against each new symbol: about one of sixteen
_STEP, _MOST_STEPS = 0.75, 5  # between the shifts that are tried, of that between two tones; and to each side
_CONTEXT = 2  # earlier frames that a frame's nats depend on


def talk_frames(plan: Plan) -> int:
    return plan.frames(_TALK_S) + _TALK_FRAMES


@dataclass
class _State:
    talk: float = 0.0  # its share of the last frames
    leader: int = 0  # the symbol with the best sum


class Trials:
    """What the screen tries for a list: its tones' `places` at each shift, and the nats that are `needed` of them."""

    def __init__(self, plan: Plan) -> None:
        steps = min(math.ceil(plan.shift / plan.closest / _STEP), _MOST_STEPS)
        shifts = np.arange(-steps, steps + 1) * plan.shift / (steps + 0.5)
        self.places = plan.place(plan.freqs + shifts[:, None])
        self.errors = np.hypot(plan.tolerances, plan.shift / (2 * steps + 1)) / 2 / plan.bin_hz
        is_lone = plan.pattern.counts.least == 1 and not (plan.pattern.is_measured or plan.shift)
        self.needed = _ONE_SYMBOL if is_lone else _SEVERAL


class Screen:
    """A running sum over the best run of symbols, of any lengths. It is one frame behind the spectrogram."""

    def __init__(self, plan: Plan, trials: Trials) -> None:
        self._plan, self._trials = plan, trials
        self._sums = np.zeros(len(trials.places) * len(plan.alphabet.chords))
        self._state = records(_State, 1)
        self.is_talk = Tape((), bool)

    def scan(self, spectrogram: Spectrogram) -> np.ndarray:
        """For each new frame: the symbol that is heard there, or else WARM or COLD."""
        first, end = self.is_talk.end, spectrogram.end
        if end - 1 <= first:
            return np.zeros(0, np.int64)
        start, trials = max(first - _CONTEXT, 0), self._trials
        frames = spectrogram[start:end]
        level = chord_level(frames.lines, self._plan)
        level[1:] = np.maximum(level[1:], level[:-1] - np.float32(SLOPE))
        power = spectrogram.cleared[max(start - MEMORY, 0) : end]
        matches = matched(power, frames.floor, frames.lines[:, 0], level, trials.places, trials.errors)
        nats = symbol_nats(matches, self._plan.alphabet.chords, slice(1, 2)).reshape(len(self._sums), -1)
        heard = np.empty(end - 1 - first, np.int64)
        is_talk, memory = self.is_talk.extend(len(heard)), talk_frames(self._plan) / 2
        _add_up(nats, matches.strays, first - start, trials.needed, memory, self._sums, self._state, is_talk, heard)
        spectrogram.cleared.forget(end - 1 - _CONTEXT - MEMORY)
        return heard


@entry_point
def _add_up(
    nats: np.ndarray,
    strays: np.ndarray,
    skip: int,
    needed: float,
    memory: float,
    sums: np.ndarray,
    states: Records,
    is_talk: np.ndarray,
    heard: np.ndarray,
) -> None:
    state = states[0]
    for new in range(len(heard)):
        frame = skip + new
        before, loudest = 0.0, nats[0, frame]
        for symbol in range(len(sums)):
            before = max(before, sums[symbol])
            loudest = max(loudest, nats[symbol, frame])
        is_talk[new] = strays[frame] > _TALK_STRAYS and loudest < 0
        state.talk += (is_talk[new] - state.talk) / memory
        enough = needed + TALK_NATS / 2 * state.talk
        last, best, merit = state.leader, 0.0, -math.inf
        for symbol in range(len(sums)):
            total = max(sums[symbol], before - _CHANGE) + nats[symbol, frame]
            sums[symbol] = min(total, enough)
            best = max(best, total)
            if total + _CHANGE / 2 * (symbol == last) > merit:  # a tone between two must not flicker
                state.leader, merit = symbol, total + _CHANGE / 2 * (symbol == last)
        heard[new] = state.leader if best >= enough else WARM if best > max(before, needed / 3) else COLD
