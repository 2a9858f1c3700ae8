"""Which entries of a book each list in use gets, and which of them names a call."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import PureWindowsPath
from typing import Any

from ..model.checks import InputError, shown
from ..model.tones import Tones
from .alphabet import Alphabet
from .book_entries import Claim, Codes, Entry, Match
from .book_pages import PageCodes
from .book_symbols import SymbolCodes
from .book_tones import ToneCodes


class Index:
    """A book's entries as one list would send them. The entry that says most wins, and then the nearest or first."""

    def __init__(self, tones: Tones) -> None:
        self.list_name = tones.facts.name
        self.codes = _codes(tones, self.list_name or "the list")
        self.entries: list[Entry] = []  # those that it got
        self.ceded: list[Entry] = []  # those that it could send, but that look more like another list's
        self._names: list[str] = []

    def name(self, code: str) -> str:
        """Of a code as it was heard; "" if the book lacks it."""
        best = min(self._matches(code), default=None)
        return self._names[best.place] if best else ""

    def is_in_a_group(self, code: str) -> bool:
        """Whether an entry with wildcards fits, even if a closer one names it."""
        return any(match.has_wildcard for match in self._matches(code))

    def fault(self, entry: Entry) -> str:
        """Why its code is no call of this list, or ""."""
        try:
            self.codes.key(entry)
        except InputError as error:
            return str(error)
        return ""

    def fill(self, keys: dict[Entry, Any]) -> None:
        """Take these entries. Of two with one code, the one that names this list wins."""
        listed: dict[Any, Entry] = {}
        unlisted: dict[Any, Entry] = {}
        for entry, key in keys.items():
            first = (listed if entry.list_name else unlisted).setdefault(key, entry)
            if first.name != entry.name:
                where = f" on {first.where} and {entry.where}" * bool(entry.where)
                raise InputError(
                    f"the book names the code {shown(entry.code)} both {shown(first.name)} and {shown(entry.name)}"
                    f"{where}; keep one, or put both in one name"
                )
        names = {key: (listed.get(key) or unlisted[key]).name for key in keys.values()}
        self.entries = list(keys)
        self._names = list(names.values())
        self.codes.store(list(names))

    def _matches(self, code: str) -> list[Match]:
        try:
            return list(self.codes.matches(code))
        except InputError:  # it was heard before the list changed
            return []


def share_out(entries: Iterable[Entry], indexes: Sequence[Index]) -> None:
    """Give each entry to its list; or, if it names none, to those that can send it and that it looks most like."""
    shares: dict[Index, dict[Entry, Any]] = {index: {} for index in indexes}
    for entry in entries:
        offers: list[tuple[Index, Any, Claim]] = []
        for index in indexes:
            if not entry.list_name or means_list(entry.list_name, index.list_name):
                with suppress(InputError):
                    offers.append((index, index.codes.key(entry), index.codes.claim(entry.code)))
        best = max((claim for _, _, claim in offers), default=None)
        for index, key, claim in offers:
            if claim == best:
                shares[index][entry] = key
            else:
                index.ceded.append(entry)
    for index, keys in shares.items():
        index.fill(keys)


@lru_cache
def means_list(text: str, list_name: str) -> bool:
    """In any case, and with or without a file's folder and extension."""
    path = PureWindowsPath(text.casefold())  # which knows both kinds of slash
    return bool(list_name) and list_name.casefold() in (path.name, path.stem)


def _codes(tones: Tones, title: str) -> Codes:
    pattern = tones.facts.pattern
    if not pattern:
        return ToneCodes(tones, title)
    return PageCodes(tones, pattern, title) if pattern.is_measured else SymbolCodes(Alphabet(tones), title)
