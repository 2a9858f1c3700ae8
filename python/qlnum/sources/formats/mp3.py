"""The true length of an MP3 file that does not state it.

libsndfile then guesses from the first frame's size. It calls a whole file short if the guess is high, and stops
decoding early, in silence, if it is low.
"""

import mmap
import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import IO

# Layer III, by the header's indices. The first row is for MPEG-1, and the second for MPEG-2 and 2.5.
_KILOBITS = (
    (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 0),
    (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160, 0),
)
_RATES = (44100, 48000, 32000, 0)
_RATE_DIVISORS = {3: 1, 2: 2, 0: 4}  # by version
_SIDE_BYTES = ((32, 17), (17, 9))  # stereo, mono
_LONGEST_GAP = 2**16  # bytes searched for the next frame, past padding or a tag


@dataclass(frozen=True)
class FrameCount:
    start: int  # the first frame's place in the file
    header: bytes  # of the first frame
    frames: int
    is_cut: bool

    @property
    def samples(self) -> int:
        return self.frames * (576 if _is_low_rate(self.header) else 1152)


def count_frames(path: Path) -> FrameCount | None:
    """None if the file states its length, or is not Layer III."""
    with path.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as data:
        position = 0
        while data[position : position + 3] == b"ID3":  # its size has seven bits to a byte
            position += 10 + sum(byte << 7 * i for i, byte in enumerate(data[position + 6 : position + 10][::-1]))
        start = position = _next_frame(data, position)
        if start < 0 or any(mark in data[start : start + 42] for mark in (b"Xing", b"Info")):
            return None
        frames, header = 0, data[start : start + 4]
        while position >= 0:
            while size := _frame_size(data[position : position + 4]):
                if position + size > len(data):
                    return FrameCount(start, header, frames, is_cut=True)
                position, frames = position + size, frames + 1
            position = _next_frame(data, position)
        return FrameCount(start, header, frames, is_cut=False)


def with_stated_length(path: Path, counted: FrameCount) -> IO[bytes]:
    """A temporary copy that begins with the frame in which an encoder states the length."""
    first = counted.header
    header = bytes([0xFF, first[1] | 1, first[2] & 0x0C | 0x90, first[3]])  # no checksum, and a middling bit rate
    side = bytes(_SIDE_BYTES[_is_low_rate(first)][first[3] >> 6 == 3])
    frame = header + side + b"Xing" + (1).to_bytes(4, "big") + counted.frames.to_bytes(4, "big")
    copy = tempfile.TemporaryFile()  # noqa: SIM115
    copy.write(frame.ljust(_frame_size(header), b"\0"))
    with path.open("rb") as stream:
        stream.seek(counted.start)
        shutil.copyfileobj(stream, copy)
    copy.seek(0)
    return copy


def _is_low_rate(header: bytes) -> bool:
    return header[1] >> 3 & 3 != 3


def _frame_size(header: bytes) -> int:
    """In bytes; 0 if this is not a frame's header."""
    if len(header) < 4 or header[0] != 0xFF or header[1] & 0xE6 != 0xE2 or header[1] >> 3 & 3 not in _RATE_DIVISORS:
        return 0
    rate = _RATES[header[2] >> 2 & 3] // _RATE_DIVISORS[header[1] >> 3 & 3]
    bits = 1000 * _KILOBITS[_is_low_rate(header)][header[2] >> 4]
    return (72 if _is_low_rate(header) else 144) * bits // rate + (header[2] >> 1 & 1) if rate and bits else 0


def _next_frame(data: mmap.mmap, start: int) -> int:
    """The next header that two more follow, since other bytes often look like one; or −1."""
    candidate = start - 1
    while (candidate := data.find(b"\xff", candidate + 1, start + _LONGEST_GAP)) >= 0:
        position, found = candidate, 0
        while found < 3 and (size := _frame_size(data[position : position + 4])):
            position, found = position + size, found + 1
        if found == 3:
            break
    return candidate
