"""GNU Radio's File Meta Sink, with headers inline or detached, read without GNU Radio."""

import io
import math
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from ...model.checks import InputError
from ..input_file import InputFile
from ..samples import Capture, Encoding, Extent, Stored, follows, stored_in_extents

NAME = "File Meta"
_FIXED_HEADER = 149  # bytes: GNU Radio's METADATA_HEADER_SIZE
_MAX_HEADER = 2**20  # bytes, tags included
_DTYPES = ("i1", "<i2", "<i4", "<i4", "<i8", "<f4", "<f8")  # by gr_file_types
_STARTS = (b"\x09\x07\x02\x00", b"\x07\x07\x02\x00")  # a PMT dictionary's first key, since and before 3.8
_NUMBERS = {0x03: ">i", 0x04: ">d", 0x0B: ">Q", 0x0D: ">q"}
_CENTER_KEY = b"\x07\x02\x00\x07rx_freq"
_DAMAGE = (ValueError, TypeError, LookupError, struct.error, RecursionError, OverflowError)


@dataclass(frozen=True)
class _Segment:
    offset: int
    size: int
    is_whole: bool
    encoding: Encoding
    item_size: int
    rate: float
    center: float | None
    time: tuple[int, float]


def recognises(file: InputFile) -> bool:
    if file.size is None:
        return False
    headers = file.path.with_name(file.path.name + ".hdr")
    with (headers if headers.is_file() else file.path).open("rb") as stream:
        start = stream.read(_FIXED_HEADER)
    return start.startswith(_STARTS) and b"strt" in start


def read(file: InputFile, encoding: Encoding | None = None) -> Stored:
    """`encoding` overrides the type."""
    if file.path.suffix == ".hdr":
        file = InputFile(file.path.with_suffix(""))
    detached = file.path.with_name(file.path.name + ".hdr")
    headers = InputFile(detached) if detached.is_file() else file
    first, previous, length = None, Capture(), 0
    captures, warnings = [], []
    try:
        for segment in _segments(headers, file):
            if first is None:
                first, (encoding, channels) = segment, _layout(segment, encoding, file.name)
                frame_size = encoding.size * channels
                clock_rate = first.rate * first.item_size / frame_size  # the sink's clock counts items
            if (segment.rate, segment.encoding, segment.item_size) != (first.rate, first.encoding, first.item_size):
                warnings.append(f"{file.name} changes its sample rate or type at sample {length}; reading up to there")
                break
            # The sink repeats the last time when a tag of another kind begins a segment.
            continues = previous.time is not None and (
                segment.time == previous.time or follows(previous, length, segment.time, clock_rate)
            )
            if not continues or segment.center != previous.center:
                captures.append(Capture(length, segment.center, None if continues else segment.time, continues))
            previous = Capture(length, segment.center, segment.time)
            length += segment.size // frame_size
            if not segment.is_whole:
                warnings.append(f"{file.name} is truncated: its last segment is unfinished")
    except InputError:
        raise
    except _DAMAGE:
        warnings.append(f"{headers.name} is truncated or damaged after sample {length}; reading up to there")
    if first is None or encoding is None:
        raise InputError(f"{file.name} is a File Meta recording with no readable samples; record it again")

    def extents(stream: Any) -> Iterator[Extent]:
        segments, left = _segments(headers, file), length * frame_size
        while left > 0 and (segment := next(segments, None)):
            left -= segment.size
            yield segment.offset, segment.size

    stored = stored_in_extents(f"File Meta {encoding.sigmf_name}", file.open, extents, encoding, length, channels)
    stored.rate = first.rate if 0 < first.rate < math.inf else None
    stored.captures, stored.warnings, stored.paths = captures, warnings, [file.path, headers.path]
    stored.plain_layout = None if headers is file else (encoding, 0)
    return stored


def _layout(segment: _Segment, given: Encoding | None, name: str) -> tuple[Encoding, int]:
    """The encoding and the number of channels. The sink takes the type from its user, and never checks it."""
    encoding = given or segment.encoding
    if segment.item_size == encoding.size or (given and segment.item_size % given.size == 0):
        return encoding, 1
    if not encoding.iq and segment.item_size == 2 * encoding.size:  # the sink's only way to save complex integers
        return encoding, 2
    raise InputError(
        f"{name} holds items of {segment.item_size} bytes, but a sample of {encoding.sigmf_name} has {encoding.size}; "
        "give --format with what the flowgraph really sent, such as f32, cs16 or cf32"
    )


def _segments(headers: InputFile, data: InputFile) -> Iterator[_Segment]:
    """The segments that hold samples."""
    position = offset = 0
    with headers.open() as stream:
        while position < (headers.size or 0):
            stream.seek(position)
            header = _header(stream)
            position += header["strt"]
            offset = position if headers is data else offset
            left = max((data.size or 0) - offset, 0)
            # The sink fills in a segment's size when it closes it, which a killed flowgraph never does.
            is_open = header["bytes"] == 0 and left > 0 and not stream.read(4).startswith(_STARTS)
            encoding = Encoding(np.dtype(_DTYPES[header["type"]]), bool(header["cplx"]))
            size = left if is_open else min(header["bytes"], left)
            center, (seconds, fraction) = header["rx_freq"], header["rx_time"]
            if size or header["bytes"]:
                yield _Segment(
                    offset,
                    size - size % header["size"],
                    size == header["bytes"],
                    encoding,
                    header["size"],
                    float(header["rx_rate"]),
                    float(center) if center is not None and math.isfinite(center) else None,
                    (int(seconds) + math.floor(fraction), fraction % 1),
                )
            if size != header["bytes"]:
                return
            offset += size
            position += size if headers is data else 0


def _header(stream: IO[bytes]) -> dict[str, Any]:
    header = _dictionary(stream.read(_FIXED_HEADER))
    if not _FIXED_HEADER <= header["strt"] <= _MAX_HEADER or header["bytes"] < 0 or header["size"] < 1:
        raise ValueError("impossible header size")
    # The rest holds any tags of the stream, of any type; only this one matters.
    _, found, value = stream.read(header["strt"] - _FIXED_HEADER).partition(_CENTER_KEY)
    return header | {"rx_freq": _pmt(io.BytesIO(value)) if found and value[0] in _NUMBERS else None}


def _dictionary(data: bytes) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    rest = _pmt(io.BytesIO(data))
    while rest:
        (key, value), rest = rest
        entries.setdefault(key, value)
    return entries


def _pmt(stream: IO[bytes]) -> Any:
    """One serialised PMT, with pairs as tuples."""

    def take(layout: str) -> Any:
        return struct.unpack(layout, stream.read(struct.calcsize(layout)))[0]

    tag = take("B")
    if tag in _NUMBERS:
        return take(_NUMBERS[tag])
    if tag in (0x00, 0x01, 0x06):
        return {0x00: True, 0x01: False, 0x06: None}[tag]
    if tag == 0x02:
        return stream.read(take(">H")).decode(errors="replace")
    if tag in (0x07, 0x09):
        return _pmt(stream), _pmt(stream)
    if tag == 0x0C:
        return tuple(_pmt(stream) for _ in range(take(">I")))
    raise ValueError(f"unknown PMT type {tag}")
