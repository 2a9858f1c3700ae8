"""--output: rows appended to a file."""

import os
import stat
from pathlib import Path

from ..model.checks import InputError, Warn
from .rows import Rows

_MOST_UNWRITTEN = 2**24  # bytes that wait for room on the disk


class LogFile:
    """A new or empty file gets the header. Rows that do not fit on the disk wait in memory, and listening goes on."""

    def __init__(self, path: Path, header: bytes, first_column: str, warn: Warn) -> None:
        """Refuses a file that holds something else. JSON Lines have no header."""
        self._path, self._header, self._warn = path, header, warn
        self._unwritten = b""
        self._lost = 0
        self._has_warned = self._is_stale = False
        try:
            self._file = self._open()
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}; give --output another file") from None
        status = os.fstat(self._file)
        if stat.S_ISREG(status.st_mode) and status.st_size:
            lead = header or f'{{"{first_column}":'.encode()
            first = os.pread(self._file, len(lead) + 3, 0).removeprefix(b"\xef\xbb\xbf").replace(b"\r", b"\n")
            if not first.startswith(lead):
                wanted = f"the columns {header.decode().strip()}" if header else "JSON Lines of this kind"
                raise InputError(f"{self._path} does not begin with {wanted}; move it, or give --output another file")

    def reopen_soon(self) -> None:
        """At the next `write`, so that a signal handler may call this."""
        self._is_stale = True

    def write(self, rows: Rows) -> None:
        if len(self._unwritten) < _MOST_UNWRITTEN:
            self._unwritten += rows.text
        else:
            self._lost += rows.text.count(b"\n")
        try:
            self._append()
            self._has_warned = False
        except OSError as error:
            if not self._has_warned:
                self._warn(f"cannot write {self._path}: {error.strerror}; rows are kept until it can be written")
            self._has_warned = True

    def close(self) -> None:
        self.write(Rows(b""))
        os.close(self._file)
        if lost := self._lost + self._unwritten.count(b"\n"):
            raise OSError(f"{lost} of the rows could not be written to {self._path}; make room there")

    def _open(self) -> int:
        file, self._is_new = os.open(self._path, os.O_RDWR | os.O_APPEND | os.O_CREAT, 0o666), True
        return file

    def _append(self) -> None:
        if self._is_stale:
            old, self._file, self._is_stale = self._file, self._open(), False
            os.close(old)
        elif not (self._unwritten or self._is_new):
            return
        status, lead = os.fstat(self._file), b""
        is_plain = stat.S_ISREG(status.st_mode)
        if not status.st_size and (is_plain or self._is_new):  # also after logrotate's copytruncate
            lead = self._header
        elif is_plain and self._unwritten and os.pread(self._file, 1, status.st_size - 1) != b"\n":
            lead = b"\n"  # a power cut has left half a row
        data, written = lead + self._unwritten, 0
        try:
            while written < len(data):
                written += os.write(self._file, data[written:])
        finally:
            whole = data.rfind(b"\n", 0, written) + 1
            if whole < written and is_plain:
                os.ftruncate(self._file, os.fstat(self._file).st_size - (written - whole))
            self._unwritten, self._is_new = data[max(whole, len(lead)) :], self._is_new and whole < len(lead)
