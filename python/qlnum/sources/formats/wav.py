"""WAV files. libsndfile decodes them, except those that it would refuse or cut short:

KiwiSDR's, with hundreds of data chunks; those whose recorder never wrote the length, or passed 4 GiB; and pipes.
"""

import io
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...model.checks import InputError
from ...model.packages import require
from ..input_file import InputFile
from ..samples import MAX_CHANNELS, Capture, Encoding, Extent, Stored, stored_in_extents
from . import auxi, compressed, sound

NAME = "WAV"
MAX_CHUNKS_WITHOUT_SAMPLES = 1000
_DTYPES = {(1, 1): "u1", (1, 2): "i2", (1, 4): "i4", (3, 4): "f4", (3, 8): "f8"}  # by format tag and bytes
_SUBTYPES = {(1, 3): "PCM_24", (6, 1): "ALAW", (7, 1): "ULAW"}  # libsndfile's names for those that NumPy lacks
_EXTENSIBLE = 0xFFFE
_LONGEST_TRAILER = 4096  # padding and tags that some programs append
# Recorders that cannot go back to the header write a length near 2 or 4 GiB.
_PLACEHOLDERS = (0x7FFFFFFF, 0x7FFFF000, 0x80000000, 0xFFFFFFFF)


@dataclass(frozen=True)
class RiffChunk:
    name: bytes
    offset: int
    size: int | None  # None: to the end of the file
    start: bytes = b""  # the first bytes, unless it holds samples


@dataclass(frozen=True)
class _Coded(Encoding):
    """Values that libsndfile decodes. `dtype` gives only their size."""

    subtype: str
    endian: str

    def decode(self, data: bytes) -> np.ndarray:
        layout = {"format": "RAW", "subtype": self.subtype, "endian": self.endian, "channels": 1, "samplerate": 1}
        return require("soundfile", f"reading {self.subtype}").read(io.BytesIO(data), dtype="float32", **layout)[0]


def recognises(file: InputFile) -> bool:
    return file.head[:4] in (b"RIFF", b"RIFX", b"RF64") and file.head[8:12] == b"WAVE"


def chunks(stream: Any, file_size: int | None, order: str) -> Iterator[RiffChunk]:
    """Walk a WAV file. No length in it is trusted with memory."""
    position, without_samples, long_size, is_kiwi = 12, 0, None, False
    while True:
        stream.seek(position)
        header = stream.read(8)
        if len(header) < 8 or not _is_name(header[:4]):
            return
        name, size = struct.unpack(order + "4sI", header)
        position += 8
        if name == b"data":
            if size == 0xFFFFFFFF and long_size:
                size = long_size
            elif not is_kiwi and _runs_to_end(stream, position, size, file_size, order):
                yield RiffChunk(name, position, None)
                return
            yield RiffChunk(name, position, size)
        else:
            if file_size is not None and size > file_size - position:  # samples that happen to spell a name
                return
            start = stream.read(min(size, auxi.LONGEST if name == b"auxi" else 40))
            is_kiwi |= name == b"kiwi"
            if name == b"ds64" and len(start) >= 16:
                long_size = min(int.from_bytes(start[8:16], "little"), 2**62)
            yield RiffChunk(name, position, size, start)
        without_samples = 0 if name == b"data" and size else without_samples + 1
        if without_samples > MAX_CHUNKS_WITHOUT_SAMPLES:
            raise InputError(f"over {MAX_CHUNKS_WITHOUT_SAMPLES} WAV chunks in a row hold no samples; check the file")
        position += size + size % 2
        if file_size is not None and position >= file_size:
            return


def _is_name(data: bytes) -> bool:
    return all(32 <= byte < 127 for byte in data)


def _runs_to_end(stream: Any, position: int, size: int, file_size: int | None, order: str) -> bool:
    """Whether the samples at `position` go on to the end of the file, whatever `size` says."""
    if file_size is None:
        return size == 0 or size >= min(_PLACEHOLDERS)
    if size in _PLACEHOLDERS or file_size - position - size >= 2**32:
        return True
    could_be_wrong = size == 0 or (size >= min(_PLACEHOLDERS) and file_size - position - size > _LONGEST_TRAILER)
    return could_be_wrong and not _are_chunks(stream, position + size + size % 2, file_size, order)


def _are_chunks(stream: Any, position: int, file_size: int, order: str) -> bool:
    """Whether two chunks, or the last one, begin at `position`. One name alone may well be samples."""
    for _ in range(2):
        stream.seek(position)
        header = stream.read(8)
        if len(header) < 8 or not _is_name(header[:4]):
            return False
        (size,) = struct.unpack(order + "I", header[4:])
        position += 8 + size + size % 2
        if position >= file_size:
            return position <= file_size + 1
    return True


def read(file: InputFile) -> Stored:
    order = ">" if file.head.startswith(b"RIFX") else "<"
    first: dict[bytes, RiffChunk] = {}
    declared = present = end = 0
    with file.open() as stream:
        for chunk in chunks(stream, file.size, order):
            end = chunk.offset + (chunk.size or 0)
            if chunk.name in (b"fmt ", b"data", b"kiwi", b"auxi"):
                first.setdefault(chunk.name, chunk)
            if chunk.name == b"data":
                if file.size is None:
                    break
                left = file.size - chunk.offset
                declared += left if chunk.size is None else chunk.size
                present += left if chunk.size is None else min(chunk.size, left)
    if b"data" not in first or len(first.get(b"fmt ", first[b"data"]).start) < 16:
        raise InputError(f"{file.name} is a truncated or damaged WAV file: it has no samples; copy or record it again")

    data, is_kiwi = first[b"data"], b"kiwi" in first
    encoding, channels, rate = _format(first[b"fmt "].start, order, file.name)
    if encoding and (is_kiwi or file.size is None or data.size is None or declared > data.size):

        def extents(stream: Any) -> Iterator[Extent]:
            return ((chunk.offset, chunk.size) for chunk in chunks(stream, file.size, order) if chunk.name == b"data")

        length = None if file.size is None else present // (encoding.size * channels)
        stored = stored_in_extents("KiwiSDR WAV" if is_kiwi else "WAV", file.open, extents, encoding, length, channels)
        stored.rate = float(rate) or None
    else:
        stored = (compressed if data.size is None else sound).read(file)
    is_plain = encoding and not isinstance(encoding, _Coded)
    if encoding and is_plain and file.size is not None and (data.size is None or declared == data.size):
        stored.plain_layout = (encoding, data.offset)
    if file.size is not None:
        if present < declared or (is_kiwi and int.from_bytes(file.head[4:8], "little") > file.size):
            stored.warnings.append(f"{file.name} is truncated: it is shorter than its header says")
        elif data.size is None:
            stored.warnings.append(f"the header of {file.name} does not give its true length; reading to the end")
        elif file.size - end > _LONGEST_TRAILER:
            stored.warnings.append(f"{file.name} is damaged: its header leaves the last {file.size - end} bytes unread")
    stored.captures = [auxi.read(first[b"auxi"].start, rate) if b"auxi" in first else Capture()]
    stored.channels_are_iq = is_kiwi or stored.captures[0].center is not None
    return stored


def _format(data: bytes, order: str, name: str) -> tuple[Encoding | None, int, int]:
    """The encoding, unless it is compressed, the number of channels and the rate."""
    tag, channels, rate, _, frame_size = struct.unpack_from(order + "HHIIH", data)
    if not 1 <= channels <= MAX_CHANNELS:
        raise InputError(f"{name} claims {channels} channels, outside 1 to {MAX_CHANNELS}; check the file")
    if tag == _EXTENSIBLE and len(data) >= 26:
        (tag,) = struct.unpack_from(order + "H", data, 24)
    width = frame_size // channels
    if (tag, width) in _SUBTYPES:
        endian = "BIG" if order == ">" else "LITTLE"
        return _Coded(np.dtype(f"V{width}"), False, _SUBTYPES[tag, width], endian), channels, rate
    dtype = _DTYPES.get((tag, width))
    return Encoding(np.dtype(order + dtype), False) if dtype else None, channels, rate
