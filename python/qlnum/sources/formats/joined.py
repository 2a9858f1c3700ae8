"""The recordings in a compressed file. A saved stream holds one for each title, and FFmpeg may stop after the first."""

import mmap
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from types import SimpleNamespace
from typing import Any

from ..input_file import InputFile, Slice

_OGG_PAGE = b"OggS\0"
_FIRST_PAGE, _LAST_PAGE = 2, 4  # flags, in the byte after that
_PAGE_HEADER = 27  # bytes. The last is the number of segments, whose sizes follow
# How a recording begins. MP3 and AAC need no parting: they are runs of frames.
_STARTS = (
    rb"OggS\0\x02",
    rb"ftyp(?<=\0\0\0.ftyp)",  # MP4. A pattern that begins with letters is found faster
    rb"\x1aE\xdf\xa3.{1,8}B\x86",  # WebM
    rb"0&\xb2u\x8ef\xcf\x11",  # WMA
    rb"fLaC[\0\x80]\0\0\x22",
)


@dataclass(frozen=True)
class Part:
    """The bytes of one recording. A pipe has no `size`."""

    file: InputFile
    offset: int
    size: int | None
    is_cut: bool = False

    @contextmanager
    def open(self) -> Iterator[Any]:
        """What PyAV takes for a file. The name's ending helps it to tell the format."""
        name = f"sound{self.file.path.suffix}"
        with self.file.open() as stream:
            if self.size is None:
                yield SimpleNamespace(name=name, read=stream.read1)
            else:
                own = Slice(stream, self.offset, self.size)
                yield SimpleNamespace(name=name, read=own.read, seek=own.seek, tell=own.tell)


def parts_of(file: InputFile) -> list[Part]:
    """One, unless the start of the file recurs in it."""
    patterns = (re.compile(start, re.DOTALL) for start in _STARTS)
    pattern = next((pattern for pattern in patterns if pattern.search(file.head)), None)
    if pattern is None or file.size is None:
        return [Part(file, 0, file.size)]
    with file.open() as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as data:
        first, *others = (match.start() for match in pattern.finditer(data))
        is_ogg = file.head.startswith(_OGG_PAGE)
        # The tracks of one Ogg recording each have a first page, and these come in a row.
        starts = [start - first for start in others if not (is_ogg and _last_page(data, start)[0] & _FIRST_PAGE)]
        spans = pairwise([0, *starts, len(data)])
        return [Part(file, start, end - start, is_ogg and _is_cut(data, end)) for start, end in spans]


def _last_page(data: mmap.mmap, end: int) -> tuple[int, int]:
    """The flags of the last Ogg page that begins before `end`, and where it should end."""
    start = data.rfind(_OGG_PAGE, 0, end)
    header = data[start : start + _PAGE_HEADER].ljust(_PAGE_HEADER, b"\0")
    sizes = data[start + _PAGE_HEADER : start + _PAGE_HEADER + header[-1]]
    return header[len(_OGG_PAGE)], start + _PAGE_HEADER + header[-1] + sum(sizes)


def _is_cut(data: mmap.mmap, end: int) -> bool:
    flags, page_end = _last_page(data, end)
    return not flags & _LAST_PAGE or page_end > end
