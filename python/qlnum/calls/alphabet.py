"""A list's symbols, and how a code is spelt with them."""

import math
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ..model.checks import InputError
from ..model.pattern import UNREADABLE
from ..model.tones import Tones

NO_PATTERN = (
    "the tone list does not say how its tones make calls; name a standard list such as dtmf, or add the column "
    "fact_call_lengths (docs/calls.md)"
)
MOST_CHORDS = 5000  # each is weighed in every frame. Three of 32 tones make 4960


class Alphabet:
    """`chords` has a row of tones for each of the `symbols`. A chord with fewer tones than others ends in −1."""

    def __init__(self, tones: Tones) -> None:
        pattern, size = tones.facts.pattern, tones.facts.together or 1
        if pattern is None:
            raise InputError(NO_PATTERN)
        self.pattern = pattern
        self.freqs = tones.freqs.tolist()
        members: dict[str, list[int]] = {}
        for tone, symbols in enumerate(pattern.symbols):
            for symbol in symbols:
                members.setdefault(symbol, []).append(tone)
        # A symbol that has lost a tone with a deleted row is none.
        named = {tuple(chord): symbol for symbol, chord in members.items() if len(chord) >= size}
        self.sizes = sorted({len(chord) for chord in named} or {size})
        self.parts = tuple(named.values()) if pattern.symbols else tones.names  # what a code is spelt with
        self.joint = pattern.joint or " " * (pattern.is_measured or any(len(part) > 1 for part in self.parts))
        if not pattern.symbols:
            _check_chords(len(tones), size)
            plus = "+" if self.joint == " " else ""
            chords = combinations(range(len(tones)), size)
            named = {chord: plus.join(tones.names[tone] for tone in chord) for chord in chords}
        self.symbols = list(named.values())
        padded = [chord + (-1,) * (self.sizes[-1] - len(chord)) for chord in named]
        self.chords = np.array(padded, int).reshape(-1, self.sizes[-1])

    def code(self, symbols: Sequence[str]) -> str:
        """A repeat stands for the symbol before it, unless that is a repeat too."""
        repeat = self.pattern.repeat
        pairs = zip((repeat or UNREADABLE, *symbols), symbols, strict=False)
        return self.joint.join(before if symbol == repeat else symbol for before, symbol in pairs)


def _check_chords(tones: int, size: int) -> None:
    if (count := math.comb(tones, size)) > MOST_CHORDS:
        raise InputError(
            f"any {size} of {tones} tones make {count} chords, and calls are read with at most {MOST_CHORDS}; name "
            "those that are sent in the column fact_call_symbols, or list fewer tones"
        )
