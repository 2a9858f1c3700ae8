"""A file or a pipe, opened so that the readers of formats need not care which."""

import io
import os
import select
import stat
import sys
import weakref
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

from ..model.checks import InputError

_HEAD_BYTES = 32
_STEP = 2**20  # bytes of a pipe that are kept for its header, and skipped at a time


class InputFile:
    """`size` is None for a pipe, which can be read once, forwards. `head` holds the first few bytes."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        is_stdin = os.fspath(path) == "-"
        self.name = "standard input" if is_stdin else os.fspath(path)
        self.size: int | None = None
        self.pipe: _Pipe | None = None
        if is_stdin and (sys.stdin is None or sys.stdin.isatty()):
            raise InputError("standard input is not a pipe; pipe samples in, as in rtl_sdr - | gr-qlnum count - ...")
        try:
            if is_stdin or not stat.S_ISREG(self.path.stat().st_mode):
                raw = io.FileIO(sys.stdin.fileno(), closefd=False) if is_stdin else io.FileIO(path)
                self.pipe = _Pipe(raw)
                weakref.finalize(self.pipe, raw.close)  # a pipe opens only once, so no one reader may close it
            else:
                self.size = self.path.stat().st_size
            with self.open() as stream:
                self.head: bytes = stream.read(_HEAD_BYTES)
        except OSError as error:
            raise InputError(f"cannot read {self.name}: {error.strerror}; check the path") from None
        if not self.head:
            raise InputError(f"{self.name} is empty; check that the program that should write it ran")

    def open(self) -> AbstractContextManager[Any]:
        """A binary stream at the first byte, with `read`, `read1` and `seek`."""
        if self.pipe is None:
            return self.path.open("rb")
        self.pipe.seek(0)
        return nullcontext(self.pipe)


class Slice:
    """A run of bytes within a stream, as a stream of its own."""

    def __init__(self, stream: Any, offset: int, size: int) -> None:
        self._stream, self._offset, self._size = stream, offset, size
        self.seek(0)

    def tell(self) -> int:
        return self._stream.tell() - self._offset

    def seek(self, position: int, whence: int = os.SEEK_SET) -> int:
        position += (0, self.tell(), self._size)[whence]
        return self._stream.seek(self._offset + min(max(position, 0), self._size)) - self._offset

    def read(self, size: int) -> bytes:
        return self._stream.read(min(size, self._size - self.tell()))

    def read1(self, size: int) -> bytes:
        return self._stream.read1(min(size, self._size - self.tell()))


class _Pipe:
    """Seeks forwards by reading, and backwards within the first bytes, which hold any header."""

    def __init__(self, stream: io.FileIO) -> None:
        self._stream = stream
        self._start = bytearray()
        self._received = 0
        self._position = 0

    def seek(self, position: int) -> None:
        if len(self._start) < self._received and position < self._received:
            raise InputError("a pipe can be read only once; save the samples to a file, and name the file")
        self._position = min(position, self._received)
        while self._position < position and self.read1(min(position - self._position, _STEP)):
            pass

    @property
    def wait(self) -> Callable[[float], bool] | None:
        """Tells whether `read1` would return within so many seconds. None on Windows, which waits only for sockets."""
        try:
            select.select([self._stream], [], [], 0)
        except OSError:
            return None
        return self._wait

    def _wait(self, seconds: float) -> bool:
        return self._position < self._received or bool(select.select([self._stream], [], [], seconds)[0])

    def read1(self, size: int) -> bytes:
        """Up to `size` bytes, without waiting for more than the first."""
        if self._position < self._received:
            data = bytes(self._start[self._position : self._position + size])
        else:
            data = os.read(self._stream.fileno(), size)
            if self._received < _STEP:
                self._start += data
            self._received += len(data)
        self._position += len(data)
        return data

    def read(self, size: int) -> bytes:
        data = b""
        while len(data) < size and (more := self.read1(size - len(data))):
            data += more
        return data
