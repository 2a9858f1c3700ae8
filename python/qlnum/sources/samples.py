"""What the reader of a format returns, and the one loop that turns stored bytes into samples."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from datetime import datetime, timedelta, timezone
from pathlib import Path
from typing import Any

import numpy as np

CHUNK_VALUES = 2**20
MAX_CHANNELS = 1024
# Seconds since 1970, from 1980 to 2200. A radio's own clock starts from 0 when it is switched on, and is not UTC.
_CALENDAR_TIMES = (315_360_000, 7_258_118_400)
# Where samples lie in a file: the first byte, and how many bytes (None: to the end).
Extent = tuple[int, int | None]


@dataclass(frozen=True)
class Encoding:
    """How a sample is stored: the NumPy type of a value, and whether two values make an IQ sample."""

    dtype: np.dtype
    iq: bool

    @property
    def size(self) -> int:
        return self.dtype.itemsize * (1 + self.iq)

    @property
    def sigmf_name(self) -> str:
        order = {"<": "_le", ">": "_be", "|": ""}[self.dtype.str[0]]
        return f"{'c' if self.iq else 'r'}{self.dtype.kind}{8 * self.dtype.itemsize}{order}"

    def decode(self, data: bytes) -> np.ndarray:
        """Floats as they are; integers scaled to ±1."""
        stored = np.frombuffer(data, self.dtype)
        values: np.ndarray = stored.astype(np.float64 if self.dtype.itemsize == 8 else np.float32, copy=False)
        if self.dtype.kind != "f":
            full_scale = 2.0 ** (8 * self.dtype.itemsize - 1)
            if self.dtype.kind == "u":
                # An RTL-SDR's zero, as gr-osmosdr and SoapyRTLSDR have it, so that replay matches live.
                values -= np.float32(127.4 if self.iq and self.dtype.itemsize == 1 else full_scale)
            values *= np.float32(1 / full_scale)
        return as_iq(values) if self.iq else values


def as_iq(values: np.ndarray) -> np.ndarray:
    """Alternating I and Q values as complex samples."""
    return np.ascontiguousarray(values).reshape(-1).view(np.result_type(values.dtype, np.complex64))


@dataclass(frozen=True)
class Capture:
    """A stretch with one tuning. `time` is its start, in whole and fractional seconds since 1970."""

    start: int = 0
    center: float | None = None
    time: tuple[int, float] | None = None
    continues: bool = False  # no samples are missing between the capture before and this one

    @property
    def utc(self) -> datetime | None:
        return self.time and date_of(*self.time)


def date_of(seconds: float, fraction: float) -> datetime | None:
    """The moment so many seconds after 1970, if that is a date at all."""
    if not _CALENDAR_TIMES[0] <= seconds + fraction < _CALENDAR_TIMES[1] or not 0 <= fraction <= seconds:
        return None
    return datetime.fromtimestamp(seconds, timezone.utc) + timedelta(seconds=fraction)


@dataclass
class Stored:
    """A recording as its file describes it, before flags and the file's name have their say."""

    kind: str
    frames: Callable[[int], Iterator[np.ndarray]]  # from a first sample on, in arrays of samples × channels
    iq: bool
    length: int | None
    channels: int = 1
    rate: float | None = None
    rate_fault: str = ""  # what is wrong with a rate that is stated, but cannot be used
    captures: list[Capture] = field(default_factory=lambda: [Capture()])
    channels_are_iq: bool = False
    warnings: list[str] = field(default_factory=list)  # `frames` may add to them
    is_compressed: bool = False  # then the samples may end a little before `length`, or after it
    wait: Callable[[float], bool] | None = None  # of a pipe: whether it has more, or ends, within so many seconds
    # For annotations: the files that hold the recording, samples first, and what SigMF would say of them.
    paths: list[Path] = field(default_factory=list)
    sigmf: dict[str, Any] | None = None
    plain_layout: tuple[Encoding, int] | None = None  # the encoding and first byte of samples that lie in one run


def from_sample(blocks: Iterable[np.ndarray], first: int) -> Iterator[np.ndarray]:
    """`blocks` without their first so many samples, for what cannot seek."""
    for block in blocks:
        if first < len(block):
            yield block[first:]
        first = max(first - len(block), 0)


def retune(before: Capture, after: Capture) -> float:
    return 0.0 if before.center is None or after.center is None else after.center - before.center


def follows(earlier: Capture, start: int, time: tuple[int, float] | None, rate: float | None) -> bool:
    """Whether the clock allows that sample `start`, taken at `time`, continues the capture `earlier`."""
    if earlier.time is None or time is None or not rate:
        return True
    elapsed = (time[0] - earlier.time[0]) + (time[1] - earlier.time[1])
    return abs(elapsed - (start - earlier.start) / rate) <= max(0.5 / rate, 1e-6)


def stored_in_extents(
    kind: str,
    opener: Callable[[], AbstractContextManager[Any]],
    extents: Callable[[Any], Iterable[Extent]],
    encoding: Encoding,
    length: int | None,
    channels: int = 1,
) -> Stored:
    """A recording whose samples lie in the `extents` of the stream that `opener` gives."""
    frame_size = encoding.size * channels
    chunk_size = max(CHUNK_VALUES * encoding.dtype.itemsize // frame_size, 1) * frame_size

    def decoded(pieces: list[bytes]) -> np.ndarray:
        """Take the whole frames out of `pieces`."""
        data = b"".join(pieces)
        whole = len(data) - len(data) % frame_size
        pieces[:] = [data[whole:]] if whole < len(data) else []
        return encoding.decode(data[:whole]).reshape(-1, channels)

    def frames(first: int) -> Iterator[np.ndarray]:
        pieces, size = [], 0
        with opener() as stream:
            for data in _bytes(stream, extents(stream), first * frame_size, chunk_size):
                pieces.append(data)
                size += len(data)
                # A file's small extents are gathered for speed; a pipe's samples go on at once.
                if size >= (frame_size if length is None else chunk_size):
                    yield decoded(pieces)
                    size %= frame_size
        if size >= frame_size:
            yield decoded(pieces)
        if length is None and size:
            stored.warnings.append("the input is truncated: it ends in the middle of a sample")

    stored = Stored(kind, frames, encoding.iq, length, channels)
    return stored


def _bytes(stream: Any, extents: Iterable[Extent], skip: int, chunk_size: int) -> Iterator[bytes]:
    for offset, size in extents:
        left = np.inf if size is None else size - skip
        if left > 0:
            stream.seek(offset + skip)
        skip = 0 if size is None else max(skip - size, 0)
        while left > 0 and (data := stream.read1(min(chunk_size, left))):
            left -= len(data)
            yield data
