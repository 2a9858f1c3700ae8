"""SDRangel's own format: a header of 32 bytes, and then IQ."""

import struct
import zlib
from dataclasses import dataclass

import numpy as np

from ...model.checks import InputError
from ..input_file import InputFile
from ..samples import Capture, Encoding, Stored, stored_in_extents

NAME = "SDRangel"
SUFFIX = ".sdriq"
_HEADER = struct.Struct("<IQQI4xI")  # rate, centre, start time, bits in a value, and the CRC-32 of the bytes before it
_LATEST_S = 10**11  # a larger start time is in milliseconds, as from SDRangel 6.16.2 on


@dataclass(frozen=True)
class _Low24Bits(Encoding):
    def decode(self, data: bytes) -> np.ndarray:
        return super().decode(data) * np.float32(2**8)


_ENCODINGS = {16: Encoding(np.dtype("<i2"), True), 24: _Low24Bits(np.dtype("<i4"), True)}


def recognises(file: InputFile) -> bool:
    header = file.head[: _HEADER.size]
    return len(header) == _HEADER.size and _HEADER.unpack(header)[-1] == zlib.crc32(header[:-4])


def read(file: InputFile, encoding: Encoding | None = None) -> Stored:
    """`encoding` overrides the header's."""
    rate, center, start, bits, _ = _HEADER.unpack_from(file.head)
    encoding = encoding or _ENCODINGS.get(bits)
    if encoding is None:
        raise InputError(f"the header of {file.name} says {bits} bits, not 16 or 24; give --format")
    length, spare = (None, 0) if file.size is None else divmod(file.size - _HEADER.size, encoding.size)
    stored = stored_in_extents(f"{NAME} {bits}-bit", file.open, lambda _: [(_HEADER.size, None)], encoding, length)
    seconds, milliseconds = divmod(start, 1000) if start > _LATEST_S else (start, 0)
    stored.rate = float(rate) or None
    stored.captures = [Capture(0, float(center) or None, (seconds, milliseconds / 1000) if start else None)]
    if length and not isinstance(encoding, _Low24Bits):
        stored.plain_layout = (encoding, _HEADER.size)
    if spare:
        stored.warnings.append(f"{file.name} is truncated: it ends in the middle of a sample")
    return stored
