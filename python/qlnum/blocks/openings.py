"""Where the gate is open, given the bursts of the tones and the calls."""

from __future__ import annotations

import unicodedata
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..calls.book import Book, index_of
from ..calls.book_entries import Entry
from ..calls.book_index import Index
from ..model.checks import InputError, finite_number, shown
from ..model.pattern import Call
from ..model.tones import Tones, as_names, named

_FOREVER = 2**63
MOST_HELD = 2**27  # samples, for the lead-in and again for the time to decide: each is 1 GiB of IQ in memory
_CALL_HANG = 30.0  # seconds after a call, if no hang time is given: long enough for a dispatcher's message


@dataclass(frozen=True)
class GateRule:
    """What opens the gate, and for how long around it."""

    open_on: tuple[str, ...]  # empty for any tone
    lead_in: float  # seconds
    hang: float
    tones: tuple[str, ...]  # those of `open_on` that name a tone,
    stations: tuple[str, ...]  # a name in the book,
    codes: Book | None  # or else a code
    members: Book | None  # the book's entries for the `stations`

    @classmethod
    def checked(cls, tones: Tones, book: Book | None, open_on: Any, lead_in: Any, hang: Any) -> GateRule:
        for name, seconds, most in (("lead_in", lead_in, MOST_HELD), ("hang", hang, _FOREVER)):
            if not 0 <= finite_number(name, seconds) <= most / tones.samp_rate:
                raise InputError(f"{name} is {shown(seconds)}; give seconds from 0 to {most / tones.samp_rate:.3g}")
        names, stations, codes = list[str](), list[str](), list[str]()
        for item in as_names(open_on):
            text = str(item).strip().strip("'\"")
            spellings = _composed(str(item)), _composed(text)
            if book and (known := [name for name in book.names if _composed(name) in spellings]):
                if tones.facts.pattern:
                    stations += known
                else:
                    names += _tones_named(book, tones, known)
                continue
            try:
                names += named(tones, "open_on", [item])
            except InputError as error:
                if not tones.facts.pattern:
                    raise
                if fault := Index(tones).fault(Entry(text, "")):
                    nor = ", nor a name in the book" * bool(book)
                    raise InputError(f"{error}. It is no code either ({fault}){nor}") from None
                codes.append(text)
        typed = Book(dict.fromkeys(codes, "chosen")) if codes else None
        members = Book([entry for entry in book.entries if entry.name in stations]) if book and stations else None
        chosen = (*names, *stations, *codes)
        return cls(chosen, float(lead_in), float(hang), tuple(names), tuple(stations), typed, members)

    @property
    def has_calls(self) -> bool:
        return bool(self.stations or self.codes)

    @property
    def typed_codes(self) -> tuple[str, ...]:
        return self.open_on[len(self.tones) + len(self.stations) :]

    @property
    def call_hang(self) -> float:
        return self.hang or _CALL_HANG

    def opens_on(self, name: str) -> bool:
        return not self.open_on or name in self.tones

    def opens_after(self, call: Call, tones: Tones) -> bool:
        """`tones` is the list that heard it."""
        if call.name in self.stations or (self.codes and index_of(self.codes, tones).name(call.code)):
            return True
        # A group's entry also holds for a call that the book has a closer name for.
        return bool(self.members and index_of(self.members, tones).is_in_a_group(call.code))


def _tones_named(book: Book, tones: Tones, stations: list[str]) -> list[str]:
    """For a list without a pattern, in which a station is a tone."""
    index = index_of(book, tones)
    if found := [tone for tone in tones.names if index.name(tone) in stations]:
        return found
    raise InputError(f"the book gives the name {shown(stations[0])} to no tone of this list; name a tone in open_on")


def _composed(text: str) -> str:
    return unicodedata.normalize("NFC", text)


class Time(NamedTuple):
    """Of an edge."""

    position: int
    earliest: int  # the gate can act on it no sooner: the samples before have gone out by the time it is known

    def moved(self, samples: int) -> int:
        return max(self.position + samples, self.earliest)


class Bursts:
    """Those of all tones, so that choosing a tone that is already on opens the gate."""

    def __init__(self) -> None:
        self._started: dict[str, Time] = {}
        self._ended: list[tuple[str, Time, Time]] = []
        self._called: list[tuple[int, int]] = []

    def add_call(self, start: int, stop: int) -> None:
        """The stretch that a chosen call opens."""
        self._called.append((start, stop))

    def add_edge(self, name: str, on: bool, time: Time) -> None:
        if on:
            self._started[name] = time
        else:
            self._ended.append((name, self._started.pop(name), time))

    def openings(self, rule: GateRule, before: int, after: int, first: int, last: int) -> list[tuple[int, int]]:
        """The open stretches (start, stop) that reach into range(first, last), each burst widened by so many samples.

        They are in order, and neither overlap nor touch. Bursts that are over before `first` are forgotten.
        """
        self._ended = [burst for burst in self._ended if burst[2].moved(after) > first]
        self._called = [stretch for stretch in self._called if stretch[1] > first]
        bursts = [*self._ended, *((name, start, Time(_FOREVER, 0)) for name, start in self._started.items())]
        merged: list[tuple[int, int]] = []
        widened = [(start.moved(-before), end.moved(after)) for name, start, end in bursts if rule.opens_on(name)]
        for start, stop in sorted(widened + self._called):
            if merged and start <= merged[-1][1]:
                merged[-1] = merged[-1][0], max(stop, merged[-1][1])
            elif start < last:
                merged.append((start, stop))
        return merged
