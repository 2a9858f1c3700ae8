"""Reads one stretch: the calls in it, and the clear listed tones that make none. Times are in its frames."""

import math
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from ..model.pattern import UNREADABLE
from .candidates import Candidates, candidates, summed
from .grammar import Grammar
from .other_sound import crosstalk_chances, listed_nats, sender_odds, short_nats, tune_nats
from .plan import Plan
from .posterior import Posterior
from .screen import TALK_NATS, talk_frames
from .sender import sender_nats
from .sounds import Sounds, sounds_of
from .spelling import NONE, Mark, Reading, marks_of, readings
from .stretch import Stretch
from .tunings import Tuner

MOST_FALSE = 0.05  # the greatest `p_false` of a call that is reported, apart from doubt about where it ends
_LEGIBLE = 4  # of so many symbols, one may be unreadable
_LOUD_SNR, _PLAIN_ODDS = 40.0, 1.5  # tones that make no call are worth a word from 16 dB, and so many nats for a sender
_BLURRED = 2  # frames beyond a mark that its tones may reach
_LEAST_CHANCE = 1e-13  # that the sums can resolve
# For the choice between lists: nats against each symbol that a reading lacks, and for one at its list's usual pace.
_UNREAD_NATS, _USUAL_NATS = 6.0, 4.0


class Decoded(NamedTuple):
    code: str  # if the symbols make no call, they are as they were read, with spaces
    sounds: Sounds  # of the symbols that were read
    p_false: float | None  # None if they make no call
    fit: float  # nats for it against any tones at any times; lists can be compared by this
    end: int


class _Pass(NamedTuple):
    stretch: Stretch
    tried: Candidates
    sums: Posterior
    calls: list[Reading]

    def likeliest(self, marks: Sequence[Mark]) -> int:
        """The hypothesis, where these marks are."""
        return int(self.sums.hypotheses[:, max(marks[0].start - _BLURRED, 0) : marks[-1].end].sum(axis=1).argmax())

    def sounds(self, marks: Sequence[Mark], timing: float) -> tuple[Sounds, float]:
        """And the log odds that a sender made them."""
        symbols, starts, ends = np.array(marks).T
        chords = self.tried.chords[symbols]
        tones = np.where(chords < 0, chords[:, :1], chords)
        places = self.tried.places[self.likeliest(marks)]
        sounds = sounds_of(self.stretch, places[tones], self.tried.errors[tones], starts, ends)
        voice = float(self.stretch.voice[starts[0] :].max())
        is_own = crosstalk_chances(self.stretch, sounds) < MOST_FALSE
        own = Sounds._make(each[is_own] for each in sounds)
        return sounds, sender_odds(self.stretch.plan, own, len(set(tones[is_own].flat)), voice, timing)

    def misfit(self, marks: Sequence[Mark], sounds: Sounds, odds: float) -> Decoded | None:
        """Tones that make no call, if they are loud and plainly a sender's."""
        if odds < _PLAIN_ODDS or np.median(sounds.snr) < _LOUD_SNR:
            return None
        code = " ".join(self.tried.names[mark.symbol] for mark in marks)
        return Decoded(code, sounds, None, odds - sounds.mistuned.sum(), marks[-1].end)


class Decoder:
    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.grammar = Grammar(plan)
        self._tuner = Tuner(plan)
        pattern = plan.pattern
        self._may_hide = pattern.gap.most > 2 * pattern.shortest  # a symbol, in a gap
        self._usual = max(sum(step.times.least for step in form) for form in pattern.forms)  # symbols in a call
        self._reach = self.grammar.gap + 2 * plan.frames(pattern.lengths[0].least)

    def read(self, stretch: Stretch, is_talk: np.ndarray, is_open: bool) -> list[Decoded]:
        """In the order of their ends. If the stretch `is_open`, the last call may go on beyond it."""
        if not (tried := candidates(stretch, self._tuner.tunings(stretch))):
            return []
        talk = TALK_NATS * ndimage.uniform_filter1d(np.append(is_talk, False).astype(float), talk_frames(self.plan))
        done = self._pass(stretch, tried, talk, is_open)
        if more := self._at_the_senders_levels(done):
            done = self._pass(stretch, more, talk, is_open)
        return sorted(filter(None, [*self._calls(done), *self._strays(done)]), key=lambda each: each.end)

    def _pass(self, stretch: Stretch, tried: Candidates, talk: np.ndarray, is_open: bool) -> _Pass:
        sums = summed(self.plan, self.grammar, tried, talk, is_open)
        calls = readings(sums.calls, sums.strays, len(tried.names), self._reach, self._usual)
        return _Pass(stretch, tried, sums, calls)

    def _at_the_senders_levels(self, done: _Pass) -> Candidates | None:
        """The candidates again, if that shows more of a call."""
        tried, marks = done.tried, max((call.marks for call in done.calls), key=len, default=[])
        if not self._may_hide or len(marks) < 2:
            return None
        likeliest = done.likeliest(marks)
        same = sender_nats(done.stretch, tried.places[likeliest], tried.errors, tried.chords, marks)
        is_news = np.count_nonzero((same > 0) & (tried.nats[likeliest] < 0)) > 1
        return tried._replace(nats=np.maximum(tried.nats, same)) if is_news else None

    def _calls(self, done: _Pass) -> list[Decoded | None]:
        is_of_a_call = np.zeros(len(done.stretch), bool)
        for call in done.calls:
            is_of_a_call[max(call.marks[0].start - 1, 0) : call.marks[-1].end + _BLURRED] = True
        found = []
        for call in done.calls:
            found.append(decoded := self._call(done, call, is_of_a_call))
            if not decoded or decoded.p_false is None:
                is_of_a_call[call.marks[0].start : call.marks[-1].end] = False
        return found

    def _call(self, done: _Pass, reading: Reading, is_of_a_call: np.ndarray) -> Decoded | None:
        plan, marks = self.plan, reading.marks
        timing = -math.log(max(reading.p_strays, _LEAST_CHANCE))
        sounds, odds = done.sounds(marks, timing)
        odds -= tune_nats(done.stretch, sounds, is_of_a_call)
        p_call = reading.p_call * special.expit(odds - short_nats(plan, sounds))
        if p_call < 1 - MOST_FALSE:
            return done.misfit(marks, sounds, odds)
        crosstalk = crosstalk_chances(done.stretch, sounds)
        reading = reading._replace(misread=1 - (1 - reading.misread) * (1 - crosstalk))
        symbols, p_wrong = reading.spelt(1 - (1 - MOST_FALSE) / p_call)
        if not self._is_a_code(symbols, int((crosstalk >= MOST_FALSE).sum())):
            return done.misfit(marks, sounds, odds)
        code = plan.alphabet.code([UNREADABLE if symbol == NONE else done.tried.names[symbol] for symbol in symbols])
        length = median((sounds.ends - sounds.starts).tolist()) * plan.hop_s
        is_usual = any(least <= length <= most for _, (least, most) in plan.pattern.forms[0])
        fit = odds + timing + listed_nats(plan) * sounds.freqs.size - sounds.mistuned.sum()
        fit += _USUAL_NATS * is_usual - _UNREAD_NATS * symbols.count(NONE)
        return Decoded(code, sounds, 1 - p_call * (1 - p_wrong) * (1 - reading.p_parted), fit, marks[-1].end)

    def _is_a_code(self, symbols: list[int], faint: int) -> bool:
        """So many unread symbols are only too `faint` to be the sender's for sure, and leave the rest legible."""
        pattern = self.plan.pattern
        fewest, most = pattern.counts
        is_endless = fewest == 1 and not pattern.is_counted  # more symbols are then only more calls
        is_legible = _LEGIBLE * (symbols.count(NONE) - faint) <= len(symbols) + (not pattern.is_counted)
        return is_legible and fewest <= len(symbols) and (len(symbols) <= most or is_endless)

    def _strays(self, done: _Pass) -> list[Decoded | None]:
        """Runs of listed tones in no pattern, if they are half as many as a call has."""
        runs: list[list[Mark]] = []
        for mark in marks_of(done.sums.strays, len(done.tried.names)):
            if not runs or mark.start - runs[-1][-1].end > self.grammar.gap + _BLURRED:
                runs.append([])
            runs[-1].append(mark)
        enough = self.plan.pattern.counts.least / 2
        return [done.misfit(marks, *done.sounds(marks, 0.0)) for marks in runs if len(marks) >= enough]
