"""An entry of a book, and what each kind of list must say about one."""

from collections.abc import Iterator, Sequence
from enum import IntEnum
from typing import Any, NamedTuple, Protocol

from ..model.pattern import UNREADABLE

ONE = UNREADABLE  # in an entry, it stands for any one symbol
ANY = "*"  # any number of symbols, in a key
ANY_SPELLINGS = ("...", "…", "*")  # in an entry, unless the list has such a symbol


class Entry(NamedTuple):
    code: str
    name: str
    where: str = ""  # for an error: "line 3"
    list_name: str = ""  # the only list whose calls it names
    has_standard_list: bool = False  # so that list exists, even where it is not in use


class Claim(IntEnum):
    """How much a code looks like a call of a list. Of the lists that can send it, those that claim most get it."""

    TONE_NAME = 0
    UNLIKELY = 1
    PLAIN = 2
    MARKED = 3  # as only that kind of call is written


class Match(NamedTuple):
    """An entry that fits a heard code. The least one wins."""

    vagueness: tuple[int, int]
    errors: tuple[float, ...]  # the greatest first
    place: int  # of its key, among those that were stored
    has_wildcard: bool


class Codes(Protocol):
    """The codes of one list: how they are written, and how a heard one is found."""

    def key(self, entry: Entry) -> Any:
        """The same for all ways to write its code. An InputError says why the list cannot send it."""

    def claim(self, code: str) -> Claim: ...

    def store(self, keys: Sequence[Any]) -> None:
        """Those among which `matches` looks. No two are the same."""

    def matches(self, code: str) -> Iterator[Match]:
        """At least the best one with wildcards and the best without. An InputError if the list cannot send it."""


def vagueness(key: Sequence[Any]) -> tuple[int, int]:
    """Less for a key that gives more symbols, and then for one that leaves its length less open."""
    stretches = key.count(ANY)
    return key.count(ONE) + stretches - len(key), stretches


def count_fault(key: Sequence[Any], fewest: int, most: int, title: str) -> str:
    """Why no call of the list `title` has as many symbols as the key, or ""."""
    count = len(key) - key.count(ANY)
    if count <= most and (count >= fewest or ANY in key):
        return ""
    wanted = f"{fewest} to {most}" if most > fewest else f"{fewest}"
    return f"a call of {title} has {wanted} symbols, and that has {count}"
