"""The book of a run, which may be read again while it goes on."""

from collections.abc import Sequence
from pathlib import Path

from ..calls.book import Book
from ..model.checks import InputError, Warn
from ..sinks.report import Watch
from .console import note, warn
from .watches import book_for


class CurrentBook:
    def __init__(self, path: Path | None) -> None:
        self.book: Book | None = None
        self._path = path
        self._watches: Sequence[Watch] = ()
        self._warnings: list[str] = []

    def read_for(self, watches: Sequence[Watch], warn: Warn) -> None:
        """The file is read only the first time, since every recording has the same lists."""
        if not self._watches:
            self.book = book_for(watches, self._path, self._warnings.append)
            self._watches = watches
        for text in self._warnings:
            warn(text)

    def read_again(self) -> None:
        """It only replaces `book`, so a signal handler may call this."""
        if not (self._path and self._watches):
            return
        try:
            self.book = book_for(self._watches, self._path, warn)
        except (InputError, OSError) as error:
            warn(f"{error}. The old book stays in force")
        else:
            note(f"read {self._path} again")
