"""The names of the calls that the user knows."""

import fnmatch
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..model.checks import InputError, Warn, shown
from ..model.tones import Tones
from .alphabet import NO_PATTERN, Alphabet

ONE, ANY = "?", "..."  # wildcards; `*` is the second too, unless it is a symbol
WILDCARD = re.compile(r"[?*…]|\.\.\.")
_SEPARATORS = " -–−,;/+"
_LONGEST_CODE = 1000  # characters
_PRIVATE = 0xF0000  # from here on, a character stands for each of a list's symbols
_PAGE_TOLERANCE = 0.012  # of a frequency, where the list states no tolerance
_NUMBER = re.compile(r"\d+(?:[.,]\d{1,2}(?![\d.])|\.\d+)?|\?|\*|\.\.\.|[^\s/,;+–-]")


class Entry(NamedTuple):
    code: str
    name: str
    where: str = ""  # for an error: "line 3"


class Book:
    """The names of the calls that you know. `read_book` reads them from a file.

    Parameters
    ----------
    names : dict
        The name of each code, such as ``{"AB-CD": "Speedbird 9"}``. In a
        code, ``?`` is any one symbol and ``...`` is any number of them.

    Raises
    ------
    InputError
        If a code or a name is not one line of text.

    Examples
    --------
    >>> from gnuradio import qlnum
    >>> qlnum.Book({"12345": "Chief", "123??": "Station 3"}).names
    ('Chief', 'Station 3')
    """

    def __init__(self, names: Mapping[str, str] | list[Entry]) -> None:
        is_read = isinstance(names, list) and all(isinstance(entry, Entry) for entry in names)
        if not (is_read or isinstance(names, Mapping)):
            raise InputError(f"the book is {shown(names)}; give qlnum.read_book(path), or a dict of codes and names")
        self.entries = tuple(names if isinstance(names, list) else (Entry(*pair) for pair in names.items()))
        for code, name, line in self.entries:
            for text in (code, name):
                if not isinstance(text, str) or not text.strip() or re.search("[\0-\x1f\ud800-\udfff]", text):
                    raise InputError(
                        f"{line or 'the book'} has {shown(text)}; give each code and name as one line of text"
                    )
        self._indexes: dict[Any, Index] = {}

    def __repr__(self) -> str:
        return f"Book({ {entry.code: entry.name for entry in self.entries}!r})"

    @property
    def names(self) -> tuple[str, ...]:
        """Each name once, in the book's order."""
        return tuple(dict.fromkeys(entry.name for entry in self.entries))

    def _index(self, tones: Tones) -> "Index":
        key = tones.names, tones.facts
        if key not in self._indexes:
            self._indexes[key] = Index(self.entries, tones)
        return self._indexes[key]


def index_of(book: Book, tones: Tones) -> "Index":
    """Built once for each list, however many channels use it."""
    return book._index(tones)


def as_book(book: Any) -> Book | None:
    return book if book is None or isinstance(book, Book) else Book(book)


def check_book(book: Book, lists: Sequence[Tones], warn: Warn, others: Iterable[Tones] | None = None) -> None:
    """A code that none of the `lists` can send draws a warning. It is refused if none of the `others` can either."""
    if not (indexes := [index_of(book, tones) for tones in lists if tones.facts.pattern]):
        raise InputError(f"a book names calls, but {NO_PATTERN}")
    unfit = [entry for entry in book.entries if all(entry in index.faults for index in indexes)]
    if not unfit:
        return
    wrong = unfit if others is not None or len(unfit) == len(book.entries) else []
    for tones in (each for each in others or () if each.facts.pattern and len(unfit) < len(book.entries)):
        index = Index((), tones)
        wrong = [entry for entry in wrong if index.fault(entry.code)]
    entry, *more = wrong or unfit
    where = f" on {entry.where}" * bool(entry.where) + f" (and {len(more)} more)" * bool(more)
    text = f"the book's code {shown(entry.code)}{where} can never be heard: {indexes[0].faults[entry]}"
    if wrong:
        raise InputError(f"{text}; mend it, or name the tone list that it is for")
    warn(text)


class Index:
    """A book's entries as one list would send them. The entry that says most wins, and then the nearest or first."""

    def __init__(self, entries: Sequence[Entry], tones: Tones) -> None:
        alphabet = self._alphabet = Alphabet(tones)
        self._pattern, self._size = alphabet.pattern, 1 if alphabet.pattern.symbols else alphabet.sizes[0]
        shares = [
            hz / abs(freq) for hz, freq in zip(tones.facts.tolerances, alphabet.freqs, strict=False) if hz and freq
        ]
        self._tolerance = max(shares, default=_PAGE_TOLERANCE)
        self._letters = {"*": "*", "…": "*", ANY: "*", ONE: ONE}
        self._letters |= {part.casefold(): chr(_PRIVATE + place) for place, part in enumerate(alphabet.parts)}
        self._letters |= {part: chr(_PRIVATE + place) for place, part in enumerate(alphabet.parts)}
        spellings = sorted(self._letters, key=len, reverse=True)
        self._part = re.compile("|".join([*map(re.escape, spellings), "."]), re.IGNORECASE)
        self.faults: dict[Entry, str] = {}  # why an entry is no call of this list
        known: dict[Any, Entry] = {}
        for entry in entries:
            if fault := self.fault(entry.code):
                self.faults[entry] = fault
            elif (first := known.setdefault(self._key(entry.code), entry)).name != entry.name:
                where = f" on {first.where} and {entry.where}" * bool(entry.where)
                raise InputError(
                    f"the book names the code {shown(entry.code)} both {shown(first.name)} and {shown(entry.name)}"
                    f"{where}; keep one, or put both in one name"
                )
        self._names = {key: entry.name for key, entry in known.items()}
        self._loose = sorted((key for key in known if self._is_loose(key)), key=_vagueness)

    def name(self, code: str) -> str:
        """Of a code as it was read; "" if the book lacks it."""
        try:
            key = self._spelled(code)
        except InputError:  # it was read before the list changed
            return ""
        if self._pattern.is_measured:
            fits = [(_vagueness(known), self._distance(known, key), known) for known in self._loose]
            best = min((fit for fit in fits if fit[1] <= self._tolerance), key=lambda fit: fit[:2], default=None)
            return self._names[best[2]] if best else ""
        matches = (known for known in self._loose if fnmatch.fnmatchcase(key, known))
        return self._names.get(key) or self._names.get(next(matches, None), "")

    def fault(self, code: str) -> str:
        """Why it is no call of this list, or ""."""
        try:
            self._key(code)
        except InputError as error:
            return str(error)
        return ""

    def _is_loose(self, key: Any) -> bool:
        return self._pattern.is_measured or any(sign in key for sign in "?*[")

    def _key(self, code: str) -> Any:
        key, (fewest, most), size = self._spelled(code[:_LONGEST_CODE]), self._pattern.counts, self._size
        count, name = len(key) - key.count("*"), self._pattern.name or "the list"
        if count > most * size or (count < fewest * size and "*" not in key):
            zeros = ". A spreadsheet drops leading zeros, unless the cell is text" * (code.isdigit() and count < fewest)
            wanted = f"{fewest * size}" + f" to {most * size}" * (most > fewest)
            raise InputError(f"a call of {name} has {wanted} symbols, and that has {count}{zeros}")
        if self._pattern.is_measured or not (repeat := self._letters.get(self._pattern.repeat)):
            return key
        # Other programs print the repeat tone as it is. It may also be a separator.
        return re.sub(f"([^*?{repeat}]){repeat}", rf"\1[\1{repeat}]", key.replace(ONE + repeat, 2 * ONE))

    def _spelled(self, code: str) -> Any:
        """A character for each tone or symbol, with the wildcards of `fnmatch`; or else a tuple of frequencies."""
        if self._pattern.is_measured:
            return tuple(map(self._frequency, _NUMBER.findall(re.sub("(?i)hz", " ", code).replace("…", ANY))))
        letters = ""
        for part in self._part.findall(code):
            letter = self._letters.get(part) or self._letters.get(part.casefold())
            if not letter and part not in _SEPARATORS + self._alphabet.joint:
                raise InputError(f"{self._pattern.name or 'the list'} has no symbol {shown(part)}")
            letters += letter or ""
        chords = (letters[start : start + self._size] for start in range(0, len(letters), self._size))
        return letters if "*" in letters else "".join(each if ONE in each else "".join(sorted(each)) for each in chords)

    def _frequency(self, text: str) -> float | str:
        if text in (ONE, ANY, "*"):
            return ONE if text == ONE else "*"
        freqs, name = self._alphabet.freqs, self._pattern.name or "the list"
        freq = float(text.replace(",", ".")) if text[0].isdecimal() else np.nan
        if not min(freqs) * (1 - self._tolerance) <= freq <= max(freqs) * (1 + self._tolerance):
            raise InputError(f"{name} has frequencies from {min(freqs):g} to {max(freqs):g} Hz, and not {shown(text)}")
        return freq

    def _distance(self, known: tuple[Any, ...], heard: tuple[float, ...]) -> float:
        """The greatest error of a frequency, as a share of it."""
        if "*" in known:
            cut = known.index("*")
            rest = tuple(each for each in known[cut:] if each != "*")
            known = known[:cut] + (ONE,) * (len(heard) - cut - len(rest)) + rest
        if len(known) != len(heard):
            return np.inf
        return max((abs(got / freq - 1) for freq, got in zip(known, heard, strict=True) if freq != ONE), default=0.0)


def _vagueness(key: Any) -> tuple[int, int]:
    """Less for a code that gives more symbols."""
    stars = key.count("*")
    return key.count(ONE) + stars + 3 * key.count("[") - len(key), stars
