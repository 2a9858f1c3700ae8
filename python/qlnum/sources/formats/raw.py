"""Samples with no header."""

import numpy as np

from ..file_names import NameHints
from ..input_file import InputFile
from ..plausibility import checked
from ..samples import Encoding, Stored, stored_in_extents

ENCODINGS = {
    "cu8": Encoding(np.dtype("u1"), True),
    "cs8": Encoding(np.dtype("i1"), True),
    "cs16": Encoding(np.dtype("<i2"), True),
    "cu16": Encoding(np.dtype("<u2"), True),
    "cs32": Encoding(np.dtype("<i4"), True),
    "cf32": Encoding(np.dtype("<f4"), True),
    "cf64": Encoding(np.dtype("<f8"), True),
    "s16": Encoding(np.dtype("<i2"), False),
    "f32": Encoding(np.dtype("<f4"), False),
}
# What GNU Radio, UHD and SigMF call the same formats.
ALIASES = {"cfile": "cf32", "fc32": "cf32", "fc64": "cf64", "sc16": "cs16", "ci16": "cs16", "sc8": "cs8", "ci8": "cs8"}
ALIASES |= {"sc32": "cs32", "ci32": "cs32"}
# Universal Radio Hacker counts the bits of I and Q together.
ALIASES |= {"complex": "cf32", "complex16s": "cs8", "complex16u": "cu8", "complex32s": "cs16", "complex32u": "cu16"}


def format_named(text: str) -> str | None:
    name = ALIASES.get(text.lower(), text.lower())
    return name if name in ENCODINGS else None


def read_by_name(file: InputFile, hints: NameHints) -> Stored | None:
    """The extension wins over the rest of the name, unless the program that named the file means IQ by it."""
    by_extension = format_named(file.path.suffix[1:])
    raw_format = hints.extension_means or by_extension or hints.format
    if not raw_format:
        return None
    stored = read(file, raw_format)
    if hints.iq and not stored.iq:
        stored.warnings.append(
            f"{file.name} is read as real samples, as its extension says; if it holds IQ, as its name suggests, "
            f"give --format c{raw_format}"
        )
    return stored


def read(file: InputFile, raw_format: str) -> Stored:
    encoding = ENCODINGS[raw_format]
    length = None if file.size is None else file.size // encoding.size
    stored = stored_in_extents(f"raw {raw_format}", file.open, lambda stream: [(0, None)], encoding, length)
    if file.size is not None:
        stored.plain_layout = (encoding, 0)
        if file.size % encoding.size:
            stored.warnings.append(f"{file.name} is truncated, or not {raw_format}: it ends in the middle of a sample")
    return checked(stored, file.name, encoding)
