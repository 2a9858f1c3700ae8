"""Samples with no header."""

import numpy as np

from ..input_file import InputFile
from ..plausibility import checked
from ..samples import Encoding, Stored, stored_in_extents

ENCODINGS = {
    "cu8": Encoding(np.dtype("u1"), True),
    "cs8": Encoding(np.dtype("i1"), True),
    "cs16": Encoding(np.dtype("<i2"), True),
    "cf32": Encoding(np.dtype("<f4"), True),
    "cf64": Encoding(np.dtype("<f8"), True),
    "s16": Encoding(np.dtype("<i2"), False),
    "f32": Encoding(np.dtype("<f4"), False),
}
# What GNU Radio, UHD and SigMF call the same formats.
ALIASES = {"cfile": "cf32", "fc32": "cf32", "fc64": "cf64", "sc16": "cs16", "ci16": "cs16", "sc8": "cs8", "ci8": "cs8"}


def format_named(text: str) -> str | None:
    name = ALIASES.get(text.lower(), text.lower())
    return name if name in ENCODINGS else None


def read(file: InputFile, raw_format: str) -> Stored:
    encoding = ENCODINGS[raw_format]
    length = None if file.size is None else file.size // encoding.size
    stored = stored_in_extents(f"raw {raw_format}", file.open, lambda stream: [(0, None)], encoding, length)
    if file.size is not None:
        stored.plain_layout = (encoding, 0)
        if file.size % encoding.size:
            stored.warnings.append(f"{file.name} is truncated, or not {raw_format}: it ends in the middle of a sample")
    return checked(stored, file.name, encoding)
