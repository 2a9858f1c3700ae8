"""Between PMT messages and tone lists, events or calls."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
import pmt

from ..engine.changes import KEYS, UNKNOWN
from ..files.units import parse_hertz
from ..model.checks import MAX_TONES, MAX_WINDOW_TIMES_TONES, InputError, shown
from ..model.pattern import Call
from ..model.results import Edge
from ..model.tones import SHAPES, Tones
from .radio_tags import rx_time_of

_LONGEST_TEXT = 64 * MAX_TONES  # characters
_MOST_KEYS = 256
_CACHED_NAMES = 16  # lists of them
_VECTOR_KINDS = ("f64", "f32", "c32", "c64", "s64", "s32", "s16", "s8", "u64", "u32", "u16", "u8")
_HOW = "send a dict, or a pair such as (freqs . [697, 770])"


def to_message(fields: dict[str, Any]) -> Any:
    """A PMT dict of numbers, text and lists of either. Fields that are None are left out."""
    message = pmt.make_dict()
    for key, value in fields.items():
        if value is not None:
            message = pmt.dict_add(message, pmt.intern(key), _to_pmt(value))
    return message


def _to_pmt(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return pmt.init_f64vector(value.size, value.ravel().tolist())
    if isinstance(value, tuple) and all(isinstance(each, str) for each in value):
        return _symbols(value)
    if isinstance(value, tuple):
        return _to_pmt(np.array(value, float))
    if isinstance(value, list):  # may hold None, and prints and compares as plain Python
        return to_tuple([pmt.to_pmt(each) for each in value])
    value = value.item() if isinstance(value, np.generic) else value
    return pmt.from_double(value) if isinstance(value, float) else pmt.to_pmt(value)


@lru_cache(_CACHED_NAMES)
def _symbols(names: tuple[str, ...]) -> Any:
    return to_tuple([pmt.intern(name) for name in names])


def to_tuple(elements: list[Any]) -> Any:
    vector = pmt.make_vector(len(elements), pmt.PMT_NIL)  # make_tuple takes ten elements at most
    for index, element in enumerate(elements):
        pmt.vector_set(vector, index, element)
    return pmt.to_tuple(vector)


def elements_of(sequence: Any) -> list[Any]:
    """Those of a PMT vector or tuple."""
    element = pmt.tuple_ref if pmt.is_tuple(sequence) else pmt.vector_ref
    return [element(sequence, index) for index in range(pmt.length(sequence))]


def tone_fields(tones: Tones, is_empty: bool = False) -> dict[str, Any]:
    fields = {key: getattr(tones, key) for key in ("freqs", "amplitudes", "phases", "names")}
    if is_empty:
        fields = {key: value[:0] for key, value in fields.items() if value is not None}
    return fields | {"samp_rate": tones.samp_rate}


def event_message(edge: Edge, vlen: int) -> Any:
    place = {"tone": edge.event.tone, "on": edge.on, "sample": edge.sample}
    return _dated_message(place | vars(edge.event) | place, vlen)


def call_message(call: Call, vlen: int) -> Any:
    return _dated_message(vars(call), vlen)


def _dated_message(fields: dict[str, Any], vlen: int) -> Any:
    """Its places count input items, of `vlen` samples."""
    fields = fields | {key: (fields[key] + vlen // 2) // vlen for key in ("sample", "samples")}
    # A dict prints from the last key added.
    message = to_message({key: fields[key] for key in reversed(fields) if key != "utc"})
    # As text, each time would stay in PMT's table of symbols for good.
    return message if fields["utc"] is None else pmt.dict_add(message, pmt.intern("utc"), rx_time_of(fields["utc"]))


def lamp_message(name: str, on: bool) -> Any:
    """The pair that an LED Indicator takes."""
    return pmt.cons(pmt.intern(name), pmt.from_bool(on))


def from_message(message: Any) -> dict[str, Any]:
    """The fields of a dict or of a (key . value) pair."""
    return {key: _value(key, value) for key, value in _entries(message)}


def read_change(message: Any) -> dict[str, Any]:
    """The same of a message or tag `tones`. Text is read as a list, as the Message Edit Box sends it.

    A sender's own key may hold anything, and is never taken for an option: its value is `UNKNOWN`.
    """
    return {key: _value(key, value) if key in KEYS else UNKNOWN for key, value in _entries(message)}


def _entries(message: Any) -> Iterator[tuple[str, Any]]:
    """The key `tones`, which is the port's own name, stands for `freqs`."""
    # A dict is itself a pair, whose first half is a pair in turn.
    if pmt.is_pair(message) and pmt.is_symbol(pmt.car(message)):
        entries = [message]
    else:
        entries = []
        while pmt.is_pair(message) and len(entries) <= _MOST_KEYS:
            entries.append(pmt.car(message))
            message = pmt.cdr(message)
        if not entries or not pmt.is_null(message):
            raise InputError(f"the message is not a set of named fields; {_HOW}")
    for entry in entries:
        if not pmt.is_pair(entry) or not pmt.is_symbol(symbol := pmt.car(entry)):
            raise InputError(f"a key of the message is not a symbol; {_HOW}")
        key = _text(symbol, "a key").strip()
        yield "freqs" if key == "tones" else key, pmt.cdr(entry)


def _value(key: str, value: Any) -> Any:
    if pmt.is_null(value):
        return None
    if pmt.is_symbol(value):
        return _from_text(key, _text(value, key))
    if key in SHAPES and _is_nested(value) and 0 < pmt.length(value) <= MAX_TONES:
        return [_numbers(key, row) for row in elements_of(value)]
    return _numbers(key, value)


def _is_nested(value: Any) -> bool:
    return bool(pmt.is_vector(value) or pmt.is_tuple(value))


def _numbers(key: str, value: Any) -> Any:
    if not (pmt.is_uniform_vector(value) or _is_nested(value)):
        return _scalar(key, value)
    length, most = pmt.length(value), MAX_WINDOW_TIMES_TONES if key in SHAPES else MAX_TONES
    if length > most:
        raise InputError(f"{key} has {length} values; list at most {most}" + " tones" * (key not in SHAPES))
    if pmt.is_uniform_vector(value):
        kind = next(kind for kind in _VECTOR_KINDS if getattr(pmt, f"is_{kind}vector")(value))
        return list(getattr(pmt, f"{kind}vector_elements")(value))
    return [_scalar(key, element) for element in elements_of(value)]


def _scalar(key: str, value: Any) -> Any:
    if pmt.is_real(value):
        return pmt.to_double(value)
    if pmt.is_symbol(value):
        return _text(value, key)
    if pmt.is_integer(value):
        return pmt.to_long(value)
    if pmt.is_uint64(value):
        return pmt.to_uint64(value)
    if pmt.is_complex(value):
        return pmt.to_complex(value)
    raise InputError(f"{key} holds something other than numbers; give a number or a list of them")


def _text(symbol: Any, name: str) -> str:
    try:
        text = str(pmt.symbol_to_string(symbol))
    except UnicodeDecodeError:
        raise InputError(f"{name} is not UTF-8; send text") from None
    if len(text) > _LONGEST_TEXT:
        raise InputError(f"{name} is {len(text)} characters long; the limit is {_LONGEST_TEXT}")
    return text


def _from_text(key: str, text: str) -> Any:
    text = text.strip().strip("[]()")
    if key not in KEYS:
        return text
    if key == "names":
        return [name.strip().strip("'\"") for name in text.split(",")]
    # A space parts two numbers, but not a number from its unit.
    words = [word for word in re.split(r"[,;]|\s+(?=[-+.\d])", text) if word.strip()]
    try:
        numbers = [parse_hertz(word, key) if key in ("freqs", "samp_rate") else float(word) for word in words]
    except ValueError:
        raise InputError(f"{key} is {shown(text)}; give numbers with commas between them") from None
    return numbers[0] if len(numbers) == 1 else numbers
