"""The names of the calls that the user knows."""

import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

from ..model.checks import InputError, Warn, shown
from ..model.tones import Tones
from .book_entries import Claim, Entry
from .book_index import Index, means_list, share_out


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
        for code, name, line, *_ in self.entries:
            for text in (code, name):
                if not isinstance(text, str) or not text.strip() or re.search("[\0-\x1f\ud800-\udfff]", text):
                    raise InputError(
                        f"{line or 'the book'} has {shown(text)}; give each code and name as one line of text"
                    )
        self._shared_out: dict[tuple[Hashable, ...], list[Index]] = {}  # by the lists that were in use together
        self._indexes: dict[Hashable, Index] = {}  # by list, as it was last in use

    def __repr__(self) -> str:
        return f"Book({ {entry.code: entry.name for entry in self.entries}!r})"

    @property
    def names(self) -> tuple[str, ...]:
        """Each name once, in the book's order."""
        return tuple(dict.fromkeys(entry.name for entry in self.entries))

    def _use(self, lists: Sequence[Tones]) -> list[Index]:
        """Share the entries out among these lists."""
        identities = tuple(map(_identity, lists))
        if identities not in self._shared_out:
            indexes = [Index(tones) for tones in lists]
            share_out(self.entries, indexes)
            self._shared_out[identities] = indexes
        self._indexes.update(zip(identities, self._shared_out[identities], strict=True))
        return self._shared_out[identities]


def index_of(book: Book, tones: Tones) -> Index:
    """Built once for each list, however many channels use it.

    It lacks the entries that `check_book` gave to other lists in use.
    """
    return book._indexes.get(_identity(tones)) or book._use([tones])[0]


def as_book(book: Any) -> Book | None:
    return book if book is None or isinstance(book, Book) else Book(book)


def check_book(book: Book, lists: Sequence[Tones], warn: Warn, others: Iterable[Tones] | None = None) -> None:
    """Share the book out among the `lists` in use, for `index_of`, and tell of the entries that can name nothing.

    A code that none of them can send draws a warning. It is refused if none of the `others` can either, or if the entry
    names a list in use.
    """
    indexes = book._use(lists)
    taken = set().union(*(index.entries for index in indexes))
    left = [entry for entry in book.entries if entry not in taken]
    _check_listed([entry for entry in left if entry.list_name], indexes, warn)
    if unfit := [entry for entry in left if not entry.list_name]:
        wrong = unfit if len(unfit) == len(book.entries) else _unfit_for_all(unfit, others)
        likeliest = max(indexes, key=lambda index: index.codes.claim((wrong or unfit)[0].code))
        text = _never_heard(wrong or unfit, likeliest)
        if wrong:
            raise InputError(f"{text}; mend it, or name the tone list that it is for")
        warn(text)
    for index in indexes:
        _warn_of_lone_numbers(index, warn)


def _identity(tones: Tones) -> Hashable:
    return tones.facts.name, tones.names, tones.facts


def _check_listed(left: Sequence[Entry], indexes: Sequence[Index], warn: Warn) -> None:
    """For entries that name a list, and that no list in use has taken."""
    for index in indexes:
        if wrong := [entry for entry in left if means_list(entry.list_name, index.list_name)]:
            raise InputError(f"{_never_heard(wrong, index)}; mend the code, or its list")
    if unknown := [entry for entry in left if not entry.has_standard_list]:
        warn(
            f"the book's list {shown(unknown[0].list_name)}{_where(unknown)} is neither in use nor a standard list, so "
            "that row names nothing; give the name of your list's file, or one that `gr-qlnum list` shows"
        )


def _unfit_for_all(entries: Sequence[Entry], lists: Iterable[Tones] | None) -> Sequence[Entry]:
    """None, if there is no telling which other lists there are."""
    if lists is None:
        return []
    for index in map(Index, lists):
        entries = [entry for entry in entries if index.fault(entry)]
    return entries


def _warn_of_lone_numbers(index: Index, warn: Warn) -> None:
    """Whoever wrote 1240 for a group tone would else lose its name with no word. No frequency begins with 0."""
    lost = [entry for entry in index.ceded if entry.code.isdecimal() and not entry.code.startswith("0")]
    if lost and index.codes.claim(lost[0].code) == Claim.UNLIKELY:
        warn(
            f"the book's code {shown(lost[0].code)}{_where(lost)} is read as keys or digits, and not as a frequency of "
            f"{index.list_name}; give its list in a column headed list"
        )


def _never_heard(entries: Sequence[Entry], index: Index) -> str:
    return f"the book's code {shown(entries[0].code)}{_where(entries)} can never be heard: {index.fault(entries[0])}"


def _where(entries: Sequence[Entry]) -> str:
    first, *more = entries
    return f" on {first.where}" * bool(first.where) + f" (and {len(more)} more)" * bool(more)
