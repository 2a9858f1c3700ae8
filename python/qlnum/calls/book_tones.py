"""A book's codes for a list without a pattern, whose calls are single tones by their names."""

from collections.abc import Iterator, Sequence

from ..model.checks import InputError, shown
from ..model.tones import Tones, named
from .book_entries import ANY, ANY_SPELLINGS, ONE, Claim, Entry, Match, vagueness

Key = tuple[int | str]  # a tone's place in the list, or ANY


class ToneCodes:
    """An entry that names no list must give a tone's name or its number, so that `...` does not name every tone."""

    def __init__(self, tones: Tones, title: str) -> None:
        self._tones = tones
        self._title = title
        self._keys: dict[str, Key] = {name: (place,) for place, name in enumerate(tones.names)}
        self._folded = {name.casefold(): key for name, key in self._keys.items()}
        self._places: dict[Key, int] = {}

    def key(self, entry: Entry) -> Key:
        code = entry.code
        if code in self._keys:
            return self._keys[code]
        if not (entry.list_name or f"{code}.0" in self._keys):
            raise InputError(f"{self._title} has no tone named {shown(code)}")
        if code in (ONE, *ANY_SPELLINGS):
            return (ANY,)
        # A spreadsheet saves 123.0 as 123.
        return self._folded.get(code.casefold()) or self._keys[named(self._tones, "it", [code])[0]]

    def claim(self, code: str) -> Claim:
        return Claim.TONE_NAME if code in self._keys else Claim.UNLIKELY

    def store(self, keys: Sequence[Key]) -> None:
        self._places = {key: place for place, key in enumerate(keys)}

    def matches(self, code: str) -> Iterator[Match]:
        for key in self._places.keys() & {self._keys.get(code), (ANY,)}:
            yield Match(vagueness(key), (), self._places[key], ANY in key)
