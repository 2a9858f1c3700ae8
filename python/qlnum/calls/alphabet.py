"""A list's symbols, and what else is fixed once the list is."""

from collections.abc import Iterable, Sequence
from itertools import combinations, islice

import numpy as np

from ..model.checks import InputError
from ..model.tones import Tones

NO_PATTERN = (
    "the tone list does not say how its tones make calls; name a standard list such as dtmf, or add the column "
    "fact_call_lengths (docs/calls.md)"
)
_MOST_CHORDS = 1000  # that are sought one by one where no event shows them


class Alphabet:
    def __init__(self, tones: Tones) -> None:
        pattern, size = tones.facts.pattern, tones.facts.together or 1
        if pattern is None:
            raise InputError(NO_PATTERN)
        self.pattern, self.names, self.freqs = pattern, tones.names, tones.freqs.tolist()
        members: dict[str, list[int]] = {}
        for tone, symbols in enumerate(pattern.symbols):
            for symbol in symbols:
                members.setdefault(symbol, []).append(tone)
        # A symbol that has lost a tone with a deleted row is none.
        self._symbols = {tuple(chord): symbol for symbol, chord in members.items() if len(chord) >= size}
        self.sizes = sorted({len(chord) for chord in self._symbols} or {size})
        self.parts = tuple(self._symbols.values()) if pattern.symbols else self.names  # what a code is spelled with
        self.joint = pattern.joint or " " * (pattern.is_measured or any(len(part) > 1 for part in self.parts))
        chords = self._symbols if pattern.symbols else combinations(range(len(tones)), size)
        sought = [] if pattern.is_on_ladder else list(islice(chords, _MOST_CHORDS))
        self.symbols = [str(self.symbol(chord)) for chord in sought]
        self.chords = np.array(
            [chord + (-1,) * (self.sizes[-1] - len(chord)) for chord in sought]
        )  # their tones, or −1

    def symbol(self, chord: Iterable[int]) -> str | None:
        """Of these tones, if they make one."""
        chord = tuple(sorted(chord))
        if self.pattern.symbols:
            return self._symbols.get(chord)
        return ("+" if self.joint == " " else "").join(self.names[tone] for tone in chord)

    def code(self, symbols: Sequence[str]) -> str:
        """A repeat stands for the symbol before it, unless that is a repeat too."""
        repeat = self.pattern.repeat
        pairs = zip((repeat, *symbols), symbols, strict=False)
        return self.joint.join(before if symbol == repeat else symbol for before, symbol in pairs)
