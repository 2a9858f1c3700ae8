"""A book's codes for a list whose calls are symbols: keys, digits or letters."""

import re
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence

from ..model.checks import InputError, shown
from .alphabet import Alphabet
from .book_entries import ANY, ANY_SPELLINGS, ONE, Claim, Entry, Match, count_fault, vagueness

_SEPARATORS = " -–−,;/+"
_DASHES = str.maketrans("–−", "--")  # a word processor's, for a hyphen
_FIRST_LETTER = 0x100  # from here on, a character stands for each part of a list's codes; the wildcards lie below


class SymbolCodes:
    """A key is text, with a letter for each symbol, or for each tone of a chord that has no name of its own."""

    def __init__(self, alphabet: Alphabet, title: str) -> None:
        pattern = alphabet.pattern
        self._title = title
        self._joint = alphabet.joint
        self._size = 1 if pattern.symbols else alphabet.sizes[0]  # letters in a symbol
        self._fewest, self._most = (int(count) * self._size for count in pattern.counts)
        letters = {part: chr(_FIRST_LETTER + place) for place, part in enumerate(alphabet.parts)}
        self._letters = dict.fromkeys(_SEPARATORS + self._joint, "")
        self._letters |= dict.fromkeys(ANY_SPELLINGS, ANY) | {ONE: ONE}
        self._letters |= {part.casefold(): letter for part, letter in letters.items()} | letters
        self._repeat = letters.get(pattern.repeat)
        long_parts = sorted((part for part in self._letters if len(part) > 1), key=len, reverse=True)
        self._part = re.compile("|".join([*map(re.escape, long_parts), "."]), re.IGNORECASE)
        self._places: dict[str, int] = {}
        self._sorted: list[str] = []

    def key(self, entry: Entry) -> str:
        key = self._spelled(entry.code)
        if fault := count_fault(key, self._fewest, self._most, self._title):
            if entry.code.isdigit() and len(key) < self._fewest:
                fault += ". A spreadsheet drops leading zeros, unless the cell is text"
            raise InputError(fault)
        return key.replace(ONE + self._repeat, 2 * ONE) if self._repeat else key

    def claim(self, code: str) -> Claim:
        """The list's own joint marks a code, if it stands where the list would write it."""
        symbols = code.translate(_DASHES).split(self._joint) if self._joint.strip() else []
        if len(symbols) > 1 and all(len(self._part.findall(symbol.strip())) == self._size for symbol in symbols):
            return Claim.MARKED
        return Claim.PLAIN

    def store(self, keys: Sequence[str]) -> None:
        self._places = {key: place for place, key in enumerate(keys)}
        self._sorted = sorted(keys)

    def matches(self, code: str) -> Iterator[Match]:
        """Follows only the starts of keys that fit the code so far, so the book's size hardly counts."""
        symbols = code.split(self._joint) if self._joint else code
        heard = self._spelled(self._joint.join(ONE * self._size if symbol == ONE else symbol for symbol in symbols))
        starts = self._stored([""])
        for letter in heard:
            starts = self._stored(longer for start in starts for longer in self._continued(start, letter))
        for key in starts & self._places.keys():
            # A key that spells the code out is nearer than one that has the repeat tone.
            errors = () if key == heard else (1.0,)
            yield Match(vagueness(key), errors, self._places[key], ONE in key or ANY in key)

    def _continued(self, start: str, letter: str) -> Iterator[str]:
        """What the start of a key may be, once it has taken in one more letter."""
        yield start + ONE
        if start.endswith(ANY):
            yield start
        if letter != ONE:
            yield start + letter
            if self._repeat and start.endswith(letter):  # other programs print the repeat tone as it is
                yield start + self._repeat

    def _stored(self, starts: Iterable[str]) -> set[str]:
        """Those with which a key begins; and the same with each ANY that follows, since it may stand for nothing."""
        found = set()
        for start in starts:
            while start not in found and self._begins_a_key(start):
                found.add(start)
                start += ANY
        return found

    def _begins_a_key(self, start: str) -> bool:
        place = bisect_left(self._sorted, start)
        return place < len(self._sorted) and self._sorted[place].startswith(start)

    def _spelled(self, code: str) -> str:
        known = self._letters
        try:
            letters = "".join([known[part if part in known else part.casefold()] for part in self._part.findall(code)])
        except KeyError:
            part = next(part for part in self._part.findall(code) if not {part, part.casefold()} & known.keys())
            raise InputError(f"{self._title} has no symbol {shown(part)}") from None
        if self._size == 1 or ANY in letters:
            return letters
        chords = (letters[start : start + self._size] for start in range(0, len(letters), self._size))
        return "".join(chord if ONE in chord else "".join(sorted(chord)) for chord in chords)
