"""--output: rows appended to a file."""

import codecs
import io
import os
import stat
from pathlib import Path

from ..model.checks import InputError, Warn
from .rows import Rows

_MOST_UNWRITTEN = 2**24  # bytes that wait for room on the disk


class LogFile:
    """A new or empty file gets the header. Rows that do not fit on the disk wait in memory, and listening goes on.

    Rows go to whichever file has the name, since editors and logrotate put a new one in its place.
    """

    def __init__(self, path: Path, header: bytes, first_column: str, warn: Warn) -> None:
        """Refuses a file that holds something else. JSON Lines have no header."""
        self._path, self._header, self._warn = path, header, warn
        self._lead = header or f'{{"{first_column}":'.encode()
        self._unwritten = b""
        self._lost = 0
        self._has_warned = self._is_stale = False
        try:
            self._file = self._open()
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}; give --output another file") from None
        if mismatch := self._mismatch():
            self._file.close()
            raise InputError(f"{mismatch}; move it, or give --output another file")

    def reopen_soon(self) -> None:
        """At the next `write`, so that a signal handler may call this."""
        self._is_stale = True

    def write(self, rows: Rows) -> None:
        if len(self._unwritten) < _MOST_UNWRITTEN:
            self._unwritten += rows.text
        else:
            self._lost += rows.text.count(b"\n")
        try:
            if self._is_stale or (self._unwritten and self._has_lost_its_name()):
                self._reopen()
            if self._unwritten or self._is_new:
                self._append()
            self._has_warned = False
        except OSError as error:
            if not self._has_warned:
                self._warn(f"cannot write {self._path}: {error.strerror}; rows are kept until it can be written")
            self._has_warned = True

    def close(self) -> None:
        self.write(Rows(b""))
        self._file.close()
        if lost := self._lost + self._unwritten.count(b"\n"):
            raise OSError(f"{lost} of the rows could not be written to {self._path}; check its folder, and make room")

    def _open(self) -> io.FileIO:
        file = io.FileIO(self._path, "a+")
        self._is_new = True
        return file

    def _reopen(self) -> None:
        old, self._file = self._file, self._open()
        self._is_stale = False
        old.close()
        if mismatch := self._mismatch():
            self._warn(f"{mismatch} any more; rows are added to it all the same")

    def _has_lost_its_name(self) -> bool:
        try:
            return not os.path.samestat(self._path.stat(), os.fstat(self._file.fileno()))
        except FileNotFoundError:
            return True

    def _mismatch(self) -> str:
        """How the file differs from a log of these rows, if it does."""
        status = os.fstat(self._file.fileno())
        if not (stat.S_ISREG(status.st_mode) and status.st_size):
            return ""
        first = self._read(0, len(codecs.BOM_UTF8 + self._lead)).removeprefix(codecs.BOM_UTF8).replace(b"\r", b"\n")
        wanted = f"the columns {self._header.decode().strip()}" if self._header else "JSON Lines of this kind"
        return "" if first.startswith(self._lead) else f"{self._path} does not begin with {wanted}"

    def _read(self, start: int, size: int) -> bytes:
        self._file.seek(start)  # writing goes to the end all the same
        return self._file.read(size)

    def _append(self) -> None:
        descriptor = self._file.fileno()
        status, lead = os.fstat(descriptor), b""
        is_plain = stat.S_ISREG(status.st_mode)
        if not status.st_size and (is_plain or self._is_new):  # also after logrotate's copytruncate
            lead = self._header
        elif is_plain and self._unwritten and self._read(status.st_size - 1, 1) != b"\n":
            lead = b"\n"  # a power cut has left half a row
        data, written = lead + self._unwritten, 0
        try:
            while written < len(data):
                written += self._file.write(data[written:])
        finally:
            whole = data.rfind(b"\n", 0, written) + 1
            if whole < written and is_plain:
                self._file.truncate(os.fstat(descriptor).st_size - (written - whole))
            self._unwritten = data[max(whole, len(lead)) :]
            self._is_new &= whole < len(lead)
