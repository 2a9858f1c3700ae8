"""Rows on standard output."""

import sys
from collections.abc import Callable

from .rows import Rows


class Printer:
    """The header comes with the first batch, so that refused input prints nothing."""

    def __init__(self, header: bytes, clear_line: Callable[[], None]) -> None:
        self.is_broken = False  # so no further recording is worth counting
        self._header, self._clear_line = header, clear_line

    def write(self, rows: Rows) -> None:
        data, self._header = memoryview(self._header + rows.text), b""
        if not data:
            return
        if sys.stdout.isatty():
            self._clear_line()
        self.is_broken = True
        while data:  # a signal can cut an unbuffered write short
            data = data[sys.stdout.buffer.write(data) :]
        sys.stdout.buffer.flush()
        self.is_broken = False

    def close(self) -> None:
        """Each batch was flushed."""
