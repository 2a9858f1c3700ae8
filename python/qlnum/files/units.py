"""Frequencies and times as people type them."""

import re
import unicodedata
from decimal import Decimal

from ..model.checks import InputError, shown, window_length

_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,3})?"
_HERTZ = re.compile(rf"({_NUMBER})([kmg]?)(?:hz|sps|s/s|sa/s)?", re.ASCII)
_TIME = re.compile(rf"({_NUMBER})(us|ms|s|sec|min|h|)", re.ASCII)
_BYTES = re.compile(rf"({_NUMBER})([kmgt]?)(i?)b?", re.ASCII)
_CLOCK = re.compile(r"(?:(\d+):)?(\d+):([0-5]\d(?:\.\d*)?)", re.ASCII)
_SECONDS = {"us": 1e-6, "ms": 1e-3, "s": 1.0, "sec": 1.0, "": 1.0, "min": 60.0, "h": 3600.0}
_LOOKALIKES = str.maketrans({"−": "-", "–": "-", "‐": "-", "μ": "u"})
_LONGEST = 64  # characters; bounds the work of the patterns
_LARGEST = 1e15  # Hz, seconds or bytes: whole numbers up to here are exact in a float

# "m" is mega: file names and hurried hands write it so, and nobody lists tones in millihertz.
PREFIXES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9}


def plain(text: str) -> str:
    """Lower case, with ASCII signs, and no spaces except between digits, where they may part two numbers."""
    text = re.sub("[\uff00-\uffef‑µ]", lambda wide: unicodedata.normalize("NFKC", wide[0]), text)
    return re.sub(r"(?<!\d) | (?!\d)", "", " ".join(text.translate(_LOOKALIKES).lower().split()))


def parse_hertz(text: str, name: str = "the frequency", bare_unit: int = 1) -> float:
    """`-41k`, `433.92M`, `1.2 kHz` or `2.4 MS/s`, in Hz. A number with no unit counts in `bare_unit` Hz."""
    match = _HERTZ.fullmatch(plain(text)) if len(text) <= _LONGEST else None
    if match:
        # In decimal, so that 433.92M is exactly 433920000.
        value = float(Decimal(match[1]) * (bare_unit if match[0] == match[1] else PREFIXES[match[2]]))
        if abs(value) <= _LARGEST:
            return value
    raise InputError(f"{name} is {shown(text)}; give a number of Hz, such as 697, -41k, 433.92M or 1.2 kHz")


def parse_seconds(text: str, name: str) -> float:
    """`90`, `250ms`, `1.5min` or `1:30`, in seconds."""
    value = -1.0
    if len(text) <= _LONGEST:
        if match := _TIME.fullmatch(plain(text)):
            value = float(match[1]) * _SECONDS[match[2]]
        elif match := _CLOCK.fullmatch(plain(text)):
            value = 3600 * int(match[1] or 0) + 60 * int(match[2]) + float(match[3])
    if not 0 <= value <= _LARGEST:
        raise InputError(f"{name} is {shown(text)}; give a time from 0 up, such as 90, 250ms, 1.5min or 1:30")
    return value


def parse_bytes(text: str, name: str) -> int:
    """`500M`, `2GB` or `1.5GiB`, in bytes."""
    match = _BYTES.fullmatch(plain(text)) if len(text) <= _LONGEST else None
    value = float(match[1]) * (1024 if match[3] else 1000) ** " kmgt".index(match[2] or " ") if match else 0
    if not 1 <= value <= _LARGEST:
        raise InputError(f"{name} is {shown(text)}; give a size such as 500MB or 2GB")
    return round(value)


def parse_window(text: str, rate: float) -> int:
    """`1024` samples, or a time such as `25ms` rounded to whole samples."""
    match = _TIME.fullmatch(plain(text)) if len(text) <= _LONGEST else None
    if not match or not (match[2] or float(match[1]).is_integer()):
        raise InputError(f"--window is {shown(text)}; give whole samples, such as 1024, or a time, such as 25ms")
    if not match[2]:
        return window_length(int(float(match[1])))
    try:
        return window_length(round(parse_seconds(text, "--window") * rate))
    except InputError as error:
        raise InputError(f"--window {text} at {with_prefix(rate, 'S/s')}: {error}") from None


def with_prefix(value: float, unit: str = "Hz") -> str:
    """433920000 as `433.92 MHz`."""
    prefix, scale = next((pair for pair in (("G", 1e9), ("M", 1e6), ("k", 1e3)) if abs(value) >= pair[1]), ("", 1.0))
    return f"{value / scale:.10g} {prefix}{unit}"
