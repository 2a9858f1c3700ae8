"""Rows on standard output."""

import sys
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager

from ..files.text import printable
from ..model.checks import Warn
from .rows import Rows
from .spool import Spool

MOST_UNREAD = 2**22  # bytes that wait for the reader: some 50,000 rows
LAST_WAIT_S = 2.0  # for the reader, once the run has been told to stop
_POLL_S = 0.1


class Printer:
    """The header comes with the first batch, so that refused input prints nothing.

    `close` waits for the reader, unless `hurry` is set.
    """

    def __init__(
        self, header: bytes, hurry: threading.Event, cleared: Callable[[], AbstractContextManager[None]], warn: Warn
    ) -> None:
        """On a terminal, rows are written within `cleared`."""
        self.is_broken = False  # so no further recording is worth counting
        self._header, self._hurry, self._cleared, self._warn = header, hurry, cleared, warn
        self._is_terminal = sys.stdout.isatty()
        self._spool = Spool(sys.stdout)
        self._is_dropping = False
        self._dropped = 0

    def write(self, rows: Rows) -> None:
        data = self._header + rows.text
        self._header = b""
        if self._is_dropping:
            self._dropped += data.count(b"\n")
        elif data and self._is_terminal:
            with self._cleared():
                self._spool.write(printable(data.decode(errors="replace")).encode())
        elif data:
            self._spool.write(data)
        self._check()

    def keep_pace(self, is_live: bool) -> None:
        """If the reader is far behind, wait for it. A live source cannot wait, so then rows are dropped."""
        while not (is_live or self._spool.wait(_POLL_S, MOST_UNREAD)):
            pass
        was_dropping = self._is_dropping
        self._is_dropping = len(self._spool.waiting) > (0 if was_dropping and is_live else MOST_UNREAD)
        if self._is_dropping and not was_dropping:
            self._warn("standard output is not being read, so no more rows are printed until it is")

    def close(self) -> None:
        while not (self._spool.wait(_POLL_S) or self._hurry.is_set()):
            pass
        self._spool.wait(LAST_WAIT_S)
        self._spool.close()
        self._check()
        if lost := self._dropped + self._spool.waiting.count(b"\n"):
            raise OSError(f"standard output was not read, so up to {lost} rows were not printed; --output keeps them")

    def _check(self) -> None:
        if self._spool.error and not self.is_broken:
            self.is_broken = True
            raise self._spool.error
