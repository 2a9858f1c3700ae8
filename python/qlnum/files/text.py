"""Text as editors and spreadsheets save it, and users' names as a spreadsheet will leave them."""

import codecs
import re
from os import PathLike
from typing import IO

from ..model.checks import InputError

_MARKS = (  # UTF-32 first: its little-endian mark begins like UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}
_SIGNED_QUANTITY = re.compile(r"[+-]?\d[\d.]* ?[A-Za-z]{0,3}")
_FORMULA_START = ("=", "+", "-", "@")


def read_text(stream: IO[bytes], name: str, limit: int, warnings: list[str]) -> str:
    """At most `limit` bytes of UTF-8, UTF-16 or UTF-32; failing those, Windows-1252 with a warning."""
    data = stream.read(limit + 1)
    if len(data) > limit:
        raise InputError(f"{name} is past the limit of {limit >> 20} MiB; check that it is the right file")
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 4 * data.count(0) > len(data):  # UTF-16 without its mark
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("utf-8", errors="surrogateescape").translate(_WINDOWS_1252)
        warnings.append(f"{name} is not UTF-8, and is read as Windows-1252; if letters look wrong, save it as UTF-8")
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(f"{name} is not a text file; check that it is the right file, and save it as plain text")
    return text


def read_table_text(path: str | PathLike[str], name: str, limit: int, warnings: list[str]) -> str:
    """`read_text` for a file that should be CSV."""
    with open(path, "rb") as stream:
        if stream.peek(4)[:4] in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
            raise InputError(f"{name} is a spreadsheet's own file; save it as CSV")
        return read_text(stream, name, limit, warnings)


def csv_cell(text: str) -> str:
    """`text` as one CSV field. What a spreadsheet would run as a formula gets a leading apostrophe."""
    if text.lstrip("' ").startswith(_FORMULA_START) and not all(map(_SIGNED_QUANTITY.fullmatch, text.split("|"))):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;]|^#', text) else text


def without_formula_guard(text: str) -> str:
    return text[1:] if text.startswith("'") and text.lstrip("' ").startswith(_FORMULA_START) else text
