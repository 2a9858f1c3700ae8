"""A book's codes for a list whose calls are pages: frequencies as measured."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..model.checks import InputError, shown
from ..model.pattern import Pattern
from ..model.tones import Tones
from .book_entries import ANY, ANY_SPELLINGS, ONE, Claim, Entry, Match, count_fault, vagueness

_TOLERANCE = 0.012  # of a frequency, where the list states none: that of the standard list of pages
_GRID_HZ = 31.25  # P25's vocoder sends a tone as a whole number of these steps
_ON_GRID_HZ = 1.0  # a clock that is 300 ppm off moves a tone of 3 kHz by this much
_PART = re.compile(r"\d+(?:[.,]\d{1,2}(?![\d.])|\.\d+)?|\.\.\.|[^\s/,;+–-]")
_HERTZ = re.compile("hz", re.IGNORECASE)
# A decimal point, the unit, or a number that stands apart from the next symbol.
_MARK = re.compile(r"\d\.\d|\d ?hz|\d[\s/,;+]+[\d?*.…]|[?*.…][\s/,;+]+\d", re.IGNORECASE)
_RUN_OF_DIGITS = re.compile(r"[?*.…]*\d[\d?*.…]*")
Key = tuple[float | str, ...]  # frequencies and wildcards


class _Shape(NamedTuple):
    """Where a key has its frequencies."""

    columns: tuple[int, ...]  # their places in a heard page; from its end, if negative
    length: int  # the fewest tones of that page
    stretches: int  # with any, the page may be longer


class _Pages(NamedTuple):
    """The keys of one shape, in the order of their frequencies."""

    vagueness: tuple[int, int]
    freqs: np.ndarray  # a row for each of the shape's columns
    places: np.ndarray


class PageCodes:
    """A key is a tuple of frequencies and wildcards."""

    def __init__(self, tones: Tones, pattern: Pattern, title: str) -> None:
        freqs = tones.freqs.tolist()
        shares = [hz / abs(freq) for hz, freq in zip(tones.facts.tolerances, freqs, strict=False) if hz and freq]
        self._title = title
        self._tolerance = max(shares, default=_TOLERANCE)
        self._lowest, self._highest = min(freqs), max(freqs)
        self._fewest, self._most = map(int, pattern.counts)
        self._pages: dict[_Shape, _Pages] = {}

    def key(self, entry: Entry) -> Key:
        key = self._spelled(entry.code)
        if fault := count_fault(key, self._fewest, self._most, self._title):
            raise InputError(fault)
        return key

    def claim(self, code: str) -> Claim:
        """Bare wildcards are plain, and so are numbers with a hyphen: 555-1234 may be either kind of call."""
        if _MARK.search(code):
            return Claim.MARKED
        return Claim.UNLIKELY if _RUN_OF_DIGITS.fullmatch(code) else Claim.PLAIN

    def store(self, keys: Sequence[Key]) -> None:
        by_shape: dict[_Shape, list[int]] = {}
        for place in sorted(range(len(keys)), key=lambda place: _frequencies(keys[place])):
            by_shape.setdefault(_shape(keys[place]), []).append(place)
        for shape, places in by_shape.items():
            freqs = np.array([_frequencies(keys[place]) for place in places]).T.copy()
            self._pages[shape] = _Pages(vagueness(keys[places[0]]), freqs, np.array(places))

    def matches(self, code: str) -> Iterator[Match]:
        """The nearest key of each shape."""
        heard = np.array([math.nan if isinstance(freq, str) else freq for freq in self._spelled(code)])
        least, most = self._reach(heard)
        for shape, pages in self._pages.items():
            if len(heard) < shape.length or (len(heard) > shape.length and not shape.stretches):
                continue
            columns = list(shape.columns)
            near = _within(pages.freqs, least[columns], most[columns])
            if len(near):
                errors = np.sort(np.abs(heard[columns, None] / pages.freqs[:, near] - 1), axis=0)
                # Stations often share a tone. If that is the one furthest off, the others decide.
                best = np.lexsort((pages.places[near], *errors))[0]
                has_wildcard = len(columns) < shape.length + shape.stretches
                yield Match(pages.vagueness, tuple(errors[::-1, best]), int(pages.places[near[best]]), has_wildcard)

    def _reach(self, heard: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most that each tone may be in the book. NaN, which nothing fits, for an unread one."""
        least = heard / (1 + self._tolerance)
        most = heard / (1 - self._tolerance) if self._tolerance < 1 else heard + math.inf
        lines = np.round(heard / _GRID_HZ) * _GRID_HZ
        if (np.abs(heard - lines) > _ON_GRID_HZ).any():  # a vocoder would have moved all of them
            return least, most
        return np.minimum(least, lines - _GRID_HZ / 2), np.maximum(most, lines + _GRID_HZ / 2)

    def _spelled(self, code: str) -> Key:
        return tuple(map(self._frequency, _PART.findall(_HERTZ.sub(" ", code))))

    def _frequency(self, text: str) -> float | str:
        if text == ONE:
            return ONE
        if text in ANY_SPELLINGS:
            return ANY
        freq = float(text.replace(",", ".")) if text[0].isdecimal() else math.nan
        if not self._lowest * (1 - self._tolerance) <= freq <= self._highest * (1 + self._tolerance):
            span = f"{self._lowest:g} to {self._highest:g} Hz"
            raise InputError(f"{self._title} has frequencies from {span}, and not {shown(text)}")
        return freq


def _frequencies(key: Key) -> list[float]:
    return [part for part in key if not isinstance(part, str)]


def _shape(key: Key) -> _Shape:
    """What follows the first ANY is the end of the page."""
    tones = [part for part in key if part != ANY]
    head = key.index(ANY) if ANY in key else len(key)
    columns = (place if place < head else place - len(tones) for place, part in enumerate(tones) if part != ONE)
    return _Shape(tuple(columns), len(tones), key.count(ANY))


def _within(freqs: np.ndarray, least: np.ndarray, most: np.ndarray) -> np.ndarray:
    """The columns of `freqs` that lie within these bounds in every row. The first row is sorted."""
    if not len(freqs):
        return np.arange(freqs.shape[1])
    first = freqs[0].searchsorted(least[0])
    near = freqs[:, first : freqs[0].searchsorted(most[0], "right")]
    return first + np.flatnonzero(((least[:, None] <= near) & (near <= most[:, None])).all(axis=0))
