"""Between PMT messages and tone lists, events or calls."""

import re
from typing import Any

import numpy as np
import pmt

from ..dsp.oscillator import advance
from ..files.units import parse_hertz
from ..model.checks import MAX_TONES, MAX_WINDOW_TIMES_TONES, InputError, shown, whole_number
from ..model.pattern import Call
from ..model.results import Edge
from ..model.tones import FIELDS, SHAPES, Tones, changed
from .radio_tags import rx_time_of

_LONGEST_TEXT = 64 * MAX_TONES  # characters
_MOST_KEYS = 32
_HOW = "send a dict, or a pair such as (freqs . [697, 770])"


def to_message(fields: dict[str, Any]) -> Any:
    """A PMT dict of numbers, text and lists of either. Fields that are None are left out."""
    message = pmt.make_dict()
    for key, value in fields.items():
        if value is not None:
            message = pmt.dict_add(message, pmt.intern(key), _to_pmt(value))
    return message


def _to_pmt(value: Any) -> Any:
    if isinstance(value, list):  # may hold None, and prints and compares as plain Python
        return to_tuple([pmt.to_pmt(each) for each in value])
    array = np.asarray(value)
    if array.ndim == 0:
        return pmt.to_pmt(array.item())
    if array.dtype.kind == "U":
        return to_tuple([pmt.intern(text) for text in array.tolist()])
    return pmt.init_f64vector(array.size, array.astype(float).ravel().tolist())


def to_tuple(elements: list[Any]) -> Any:
    vector = pmt.make_vector(len(elements), pmt.PMT_NIL)  # make_tuple takes ten elements at most
    for index, element in enumerate(elements):
        pmt.vector_set(vector, index, element)
    return pmt.to_tuple(vector)


def elements_of(sequence: Any) -> list[Any]:
    """Those of a PMT vector or tuple."""
    element = pmt.tuple_ref if pmt.is_tuple(sequence) else pmt.vector_ref
    return [element(sequence, index) for index in range(pmt.length(sequence))]


def tone_fields(tones: Tones) -> dict[str, Any]:
    return {key: getattr(tones, key) for key in ("freqs", "amplitudes", "phases", "names", "samp_rate")}


def event_message(edge: Edge) -> Any:
    place = {"tone": edge.event.tone, "on": edge.on, "sample": edge.sample}
    return _dated_message(place | vars(edge.event) | place)


def call_message(call: Call) -> Any:
    return _dated_message(vars(call))


def _dated_message(fields: dict[str, Any]) -> Any:
    # A dict prints from the last key added.
    message = to_message({key: fields[key] for key in reversed(fields) if key != "utc"})
    # As text, each time would stay in PMT's table of symbols for good.
    return message if fields["utc"] is None else pmt.dict_add(message, pmt.intern("utc"), rx_time_of(fields["utc"]))


def lamp_message(name: str, on: bool) -> Any:
    """The pair that an LED Indicator takes."""
    return pmt.cons(pmt.intern(name), pmt.from_bool(on))


def from_message(message: Any) -> dict[str, Any]:
    """The fields of a dict or of a (key . value) pair. Text is read as a list, as the Message Edit Box sends it.

    The key `tones`, which is the port's own name, stands for `freqs`.
    """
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
    fields = {}
    for entry in entries:
        if not pmt.is_pair(entry) or not pmt.is_symbol(pmt.car(entry)):
            raise InputError(f"a key of the message is not a symbol; {_HOW}")
        key = _text(pmt.car(entry), "a key").strip()
        key = "freqs" if key == "tones" else key
        fields[key] = _value(key, pmt.cdr(entry))
    return fields


def with_fields(tones: Tones, fields: dict[str, Any]) -> Tones:
    """`tones` changed as a message says. Its phases refer to its field `sample`, or else to sample 0."""
    fields = dict(fields)
    sample = whole_number("sample", fields.pop("sample", 0), 0, 2**63)
    for key in fields.keys() & SHAPES:
        fields[key] = _in_rows(fields[key], np.size(fields.get("omega", fields.get("freqs", tones.freqs))))
    result = changed(tones, **fields)
    if sample and result.phases is not None and fields.keys() & {"phases", "phi"}:
        return changed(result, phases=result.phases - advance(result, sample))
    return result


def _in_rows(values: Any, rows: int) -> Any:
    """A matrix may come as one long vector, row after row."""
    is_flat = isinstance(values, list) and bool(values) and all(isinstance(each, float | int) for each in values)
    return np.reshape(values, (rows, -1)) if is_flat and rows and len(values) % rows == 0 else values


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
        for kind in ("f64", "f32", "s64", "s32", "s16", "s8", "u64", "u32", "u16", "u8"):
            if getattr(pmt, f"is_{kind}vector")(value):
                return list(getattr(pmt, f"{kind}vector_elements")(value))
        raise InputError(f"{key} is a complex vector; give real numbers")
    return [_scalar(key, element) for element in elements_of(value)]


def _scalar(key: str, value: Any) -> float | int | str:
    if pmt.is_symbol(value):
        return _text(value, key)
    if pmt.is_integer(value):
        return int(pmt.to_long(value))
    if pmt.is_uint64(value):
        return int(pmt.to_uint64(value))
    if pmt.is_real(value):
        return float(pmt.to_double(value))
    raise InputError(f"{key} holds something other than real numbers; give a number or a list of them")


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
    if key not in (*FIELDS, "sample"):
        return text  # the key is the fault to report
    if key == "names":
        return [name.strip().strip("'\"") for name in text.split(",")]
    # A space parts two numbers, but not a number from its unit.
    words = [word for word in re.split(r"[,;]|\s+(?=[-+.\d])", text) if word.strip()]
    try:
        numbers = [parse_hertz(word, key) if key in ("freqs", "samp_rate") else float(word) for word in words]
    except ValueError:
        raise InputError(f"{key} is {shown(text)}; give numbers with commas between them") from None
    return numbers[0] if len(numbers) == 1 else numbers
