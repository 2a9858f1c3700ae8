"""The limits, and the checks that turn what users pass into plain numbers."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np

MIN_WINDOW = 2
MAX_WINDOW = 2**22
MAX_TONES = 512
MIN_AMPLITUDE, MAX_AMPLITUDE = 1e-30, 1e30
MIN_RATE, MAX_RATE = 1e-30, 1e30  # samples per second: any frequency in bins is then a finite number
MAX_WINDOW_TIMES_TONES = 2**25
Warn = Callable[[str], object]  # tells the user of input that is doubtful, but usable


class InputError(ValueError):
    """Bad usage or input: a `ValueError` that names the cause and the remedy.

    Examples
    --------
    >>> from gnuradio import qlnum
    >>> try:
    ...     qlnum.Tones([697, 770], names=["row"], samp_rate=8000)
    ... except qlnum.InputError as error:
    ...     print("names" in str(error))
    True
    """


def shown(value: Any) -> str:
    """A value as an error message quotes it: on one line, and short."""
    text = " ".join(repr(value.item() if isinstance(value, np.generic) else value).split())
    return text if len(text) <= 60 else text[:57] + "..."


def finite_number(name: str, value: Any) -> float:
    try:
        if isinstance(value, float | int | Real) and not isinstance(value, bool) and math.isfinite(value):
            return float(value)
    except OverflowError:
        pass
    raise InputError(f"{name} is {shown(value)}; give a finite number")


def positive_number(name: str, value: Any) -> float:
    number = finite_number(name, value)
    if number <= 0:
        raise InputError(f"{name} is {shown(value)}; give a number above 0")
    return number


def whole_number(name: str, value: Any, lowest: int, highest: int) -> int:
    number = finite_number(name, value)
    if number != int(number) or not lowest <= number <= highest:
        raise InputError(f"{name} is {shown(value)}; give a whole number from {lowest} to {highest}")
    return int(value)


def one_of(name: str, value: Any, choices: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} is {shown(value)}; use one of {', '.join(choices)}")


def window_length(window: Any) -> int:
    return whole_number("window", window, MIN_WINDOW, MAX_WINDOW)


def is_complex(dtype: Any) -> bool:
    """Whether `dtype` names IQ samples rather than real ones."""
    try:
        kind = "" if dtype is None else np.dtype(dtype).kind
    except (TypeError, ValueError):
        kind = ""
    if kind not in ("c", "f"):
        raise InputError(f"dtype is {shown(dtype)}; use complex for IQ or float for real samples")
    return kind == "c"


def per_tone(name: str, values: Any, tone_count: int | None = None, kind: type = float) -> np.ndarray:
    """One finite number for each tone, as a read-only copy."""
    if isinstance(values, np.ndarray) and values.size <= MAX_TONES:
        values = values.tolist()
    if not isinstance(values, list) and (np.isscalar(values) or getattr(values, "ndim", 1) == 0):
        values = [values]
    if not hasattr(values, "__len__") or isinstance(values, dict | set):
        raise InputError(f"{name} is {shown(values)}; give a list with a number for each tone")
    if not 1 <= len(values) <= MAX_TONES:
        raise InputError(f"{name} has {len(values)} values; list from 1 to {MAX_TONES} tones")
    if tone_count is not None and len(values) != tone_count:
        raise InputError(f"{name} has {len(values)} values for {tone_count} frequencies; give one for each tone")
    is_plain = set(map(type, values)) <= {float, kind} and cmath.isfinite(sum(values))
    for index, value in () if is_plain else enumerate(values):
        finite_number(f"{name}[{index}]", np.abs(value) if kind is complex and np.iscomplexobj(value) else value)
    array: np.ndarray = np.array(list(values), kind)
    array.flags.writeable = False
    return array


def require_room(has_room: bool, window: int, tone_count: int) -> None:
    if not has_room:
        raise InputError(
            f"a window of {window} leaves no room beside {tone_count} tones to measure the noise; "
            "lengthen it, or give sigma"
        )
