"""Text as editors and spreadsheets save it, and users' names as a spreadsheet or a terminal will leave them."""

import math
import re
from typing import IO

from ..model.checks import InputError, Warn
from ..model.packages import require

# What Windows and spreadsheets write, the likeliest first. Latin-1 takes the five bytes that Windows-1252 lacks.
_ENCODINGS = {"utf_8": 0, "utf_16": 0, "utf_32": 0, "cp1252": 1, "latin_1": 2, "utf_16_le": 3, "utf_16_be": 3}
_SIGNED_QUANTITY = re.compile(r"[+-]?\d[\d.]* ?[A-Za-z]{0,3}")
_FORMULA_START = ("=", "+", "-", "@")
_BEFORE_FORMULA = "' \t\r\n"
_CONTROL = re.compile("[\0-\x09\x0b-\x1f\x7f-\x9f]")  # but for the line break


def read_text(stream: IO[bytes], name: str, limit: int, warn: Warn) -> str:
    """At most `limit` bytes of UTF-8, UTF-16 or UTF-32, or of Windows-1252 with a warning."""
    data = stream.read(limit + 1)
    if len(data) > limit:
        raise InputError(f"{name} is past the limit of {limit >> 20} MiB; check that it is the right file")
    # The library scores how much a reading looks like prose. A table does not, so that score only breaks ties.
    readings = require("charset_normalizer", f"reading {name}").from_bytes(
        data, cp_isolation=list(_ENCODINGS), threshold=math.inf, preemptive_behaviour=False
    )
    for reading in sorted(readings, key=lambda reading: _ENCODINGS[reading.encoding]):
        if "\0" not in (text := str(reading).lstrip("\ufeff").rstrip("\0\x1a")):
            if not reading.encoding.startswith("utf"):
                warn(f"{name} is not UTF-8, and is read as Windows-1252; if letters look wrong, save it as UTF-8")
            return text
    raise InputError(f"{name} is not a text file; check that it is the right file, and save it as plain text")


def csv_cell(text: str) -> str:
    """`text` as one CSV field. What a spreadsheet would run as a formula gets a leading apostrophe."""
    if text.lstrip(_BEFORE_FORMULA).startswith(_FORMULA_START) and not all(
        map(_SIGNED_QUANTITY.fullmatch, text.split("|"))
    ):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\r\n]|^#', text) else text


def printable(text: str) -> str:
    """`text` with its control characters written out, so that a terminal does not obey them."""
    return _CONTROL.sub(lambda found: repr(found[0])[1:-1], text)


def without_formula_guard(text: str) -> str:
    return text[1:] if text.startswith("'") and text.lstrip(_BEFORE_FORMULA).startswith(_FORMULA_START) else text
