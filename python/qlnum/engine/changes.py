"""Changes to a running list: at once, or at a given sample. The blocks and `Stream` share these rules."""

from __future__ import annotations

import heapq
import math
import threading
from collections import Counter
from collections.abc import Callable
from copy import deepcopy
from dataclasses import fields as fields_of
from dataclasses import replace
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from ..calls.book import Book, index_of
from ..dsp.oscillator import advance
from ..model.checks import InputError, Warn, per_tone, shown, whole_number
from ..model.options import ORDERS, Options
from ..model.tones import FIELDS, SHAPES, Tones, changed, same_tones, with_phases
from .settings import Settings

KEYS = (*FIELDS, "sample", "at")  # of a message or tag
UNKNOWN = ...  # the value of any other key of those
_FIXED_OPTIONS = ("phase", "order")
_OPTIONS = {field.name for field in fields_of(Options)}
MOST_WAITING = 2**14  # changes: a second of them at one in each short window
MOST_WAITING_VALUES = 2**22  # in all of them; about 130 MB as Python's numbers
_MOST_UNKNOWN_KEYS = 64  # that are logged
_ALWAYS_LOGGED = 4  # times; after that, a fault that a sender keeps making is logged at each power of two
_LAST_ITEM = 2**63


class _Waiting(NamedTuple):
    sample: int
    is_message: bool  # a message follows a tag on the same item, whichever came first
    arrival: int
    values: int
    read: Callable[[], dict[str, Any]]


class Changes:
    """Any thread may ask for one. `settings` has all that hold from the next window, and the pipeline follows it.

    An input item is `vlen` samples.
    """

    def __init__(self, settings: Settings, warn: Warn, book: Book | None = None, vlen: int = 1) -> None:
        self.settings = settings
        self.check: Callable[[Settings], None] | None = None  # may refuse new settings
        self.lock = threading.RLock()
        self._warn = warn
        self._book = book
        self._vlen = vlen
        # Phase and order follow from the first list where they were left out, and must not flip with a later one.
        mode: dict[str, Any] = {"phase": settings.phase}
        if settings.options.order in ORDERS:
            mode["order"] = settings.options.order
        self._stated = replace(settings.stated, **mode)
        self._waiting: list[_Waiting] = []  # a heap
        self._arrivals = count()
        self._messages = self._values = 0  # that wait
        self._unknown: set[str] = set()
        self._faults: Counter[str] = Counter()

    @property
    def next_sample(self) -> float:
        """That of the first change that waits."""
        first = self._waiting[:1]  # another thread may empty the heap
        return first[0].sample if first else math.inf

    def set_tones(self, tones: Tones) -> None:
        """From the next window on. Raises `InputError` if they do not fit."""
        with self.lock:
            self._request(tones, {}, is_empty=False)

    def update(self, fields: dict[str, Any]) -> None:
        """Fields of the tones, or options. Raises `InputError` for what is wrong now, and logs what is wrong later."""
        with self.lock:
            if fields.get("at") is None:
                self._apply(fields, 0)
                return
            item = whole_number("at", fields["at"], 0, _LAST_ITEM)
            values = sum(map(_size, fields.values()))
            if self._messages >= MOST_WAITING or (self._messages and self._values + values > MOST_WAITING_VALUES):
                self._log("full", f"change for item {item} ignored: {self._messages} wait already; send it later")
                return
            self._messages += 1
            self._values += values
            self._wait(item, True, values, deepcopy(fields).copy)

    def add_tag(self, item: int, read: Callable[[], dict[str, Any]]) -> None:
        """`read` gives its fields. Tags need no limit, since they come with their samples."""
        with self.lock:
            self._wait(item, False, 0, read)

    def _wait(self, item: int, is_message: bool, values: int, read: Callable[[], dict[str, Any]]) -> None:
        heapq.heappush(self._waiting, _Waiting(item * self._vlen, is_message, next(self._arrivals), values, read))

    def apply_due(self, start: int) -> None:
        """Those that hold for the window that begins at this sample, in the order of their samples."""
        with self.lock:
            while self._waiting and self._waiting[0].sample <= start:
                change = heapq.heappop(self._waiting)
                self._messages -= change.is_message
                self._values -= change.values
                item = change.sample // self._vlen
                try:
                    self._apply(change.read(), item)
                except InputError as error:
                    self._log("bad", f"{'change' if change.is_message else 'tag'} for item {item} ignored: {error}")
                    continue
                if change.sample <= start - self.settings.window:
                    self._log("late", f"the change for item {item} came late, and holds from {start // self._vlen}")

    def drop_waiting(self) -> None:
        """The stream is over. The next counts its items anew."""
        with self.lock:
            if self._messages:
                item = min(each.sample for each in self._waiting if each.is_message) // self._vlen
                self._warn(f"the stream ended before item {item}; changes that still waited: {self._messages}")
            self._waiting = []
            self._messages = self._values = 0

    def _log(self, fault: str, text: str) -> None:
        self._faults[fault] += 1
        times = self._faults[fault]
        if times <= _ALWAYS_LOGGED or times.bit_count() == 1:
            self._warn(text + f" ({times} such so far; not all are logged)" * (times >= _ALWAYS_LOGGED))

    def _apply(self, fields: dict[str, Any], item: int) -> None:
        """The phases refer to `item`, unless the fields name another."""
        options = {key: value for key, value in fields.items() if key in _OPTIONS and value is not UNKNOWN}
        for key in options.keys() & _FIXED_OPTIONS:
            raise InputError(f"{key} cannot change while the stream runs; build a new block or Stream")
        for key in fields:
            if not (key in KEYS or key in options or key in self._unknown) and len(self._unknown) < _MOST_UNKNOWN_KEYS:
                self._unknown.add(key)
                self._warn(f"the key {shown(key)} is unknown, and is left out; the keys are {', '.join(KEYS)}")
        before = self.settings
        listed = {key: fields[key] for key in FIELDS if key in fields}
        if is_empty_list(listed):
            self._request(before.listed, options, is_empty=True)
            return
        sample = self._vlen * (whole_number("sample", fields["sample"], 0, _LAST_ITEM) if "sample" in fields else item)
        tones = _with_fields(before.listed, listed, sample % before.window if before.options.restarts_time else sample)
        self._request(tones, options, is_empty=before.is_empty and not listed.keys() & {"freqs", "omega"})

    def _request(self, tones: Tones, options: dict[str, Any], is_empty: bool) -> None:
        settings = self.settings
        stated = replace(self._stated, **options) if options else self._stated
        has_same_options = stated is self._stated or repr(stated) == repr(self._stated)
        # GRC and Message Strobe repeat themselves.
        if not (has_same_options and same_tones(tones, settings.listed)):
            settings = settings.changed(tones, stated)
            if self._book and settings.tones.facts.pattern:
                index_of(self._book, settings.tones)  # which may refuse it
            if self.check:
                self.check(settings)
        self._stated = stated
        self.settings = settings if is_empty == settings.is_empty else replace(settings, is_empty=is_empty)


def is_empty_list(fields: dict[str, Any]) -> bool:
    return not _size(fields.get("freqs", fields.get("omega")))


def _size(value: Any) -> int:
    """How many numbers or names it holds, judged by its first row."""
    if isinstance(value, list | tuple):
        return len(value) and len(value) * max(_size(value[0]), 1)
    return value.size if isinstance(value, np.ndarray) else 1


def _with_fields(tones: Tones, fields: dict[str, Any], sample: int) -> Tones:
    """`tones` with these fields, whose phases refer to `sample`."""
    for key in fields.keys() & SHAPES:
        fields[key] = _in_rows(fields[key], _size(fields.get("omega", fields.get("freqs", tones.freqs))))
    if _is_complex(gains := fields.get("amplitudes")):
        if fields.keys() & {"phases", "phi"}:
            raise InputError("complex amplitudes carry the phases, which are also given; give one of them")
        gains = per_tone("amplitudes", gains, kind=complex)
        fields |= {"amplitudes": np.abs(gains), "phases": np.angle(gains)}
    result = changed(tones, **fields)
    if sample and result.phases is not None and fields.keys() & {"phases", "phi"}:
        return with_phases(result, result.phases - advance(result, sample))
    return result


def _is_complex(values: Any) -> bool:
    if isinstance(values, list | tuple):
        return any(isinstance(value, complex | np.complexfloating) for value in values)
    return bool(np.iscomplexobj(values))


def _in_rows(values: Any, rows: int) -> Any:
    """A matrix may come as one long vector, row after row."""
    is_flat = isinstance(values, list) and bool(values) and all(isinstance(each, float | int) for each in values)
    return np.reshape(values, (rows, -1)) if is_flat and rows and len(values) % rows == 0 else values
