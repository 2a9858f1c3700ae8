"""Where all the rows of a run go, whatever their recording, channel or list; and the folder of clips."""

import sys
from collections.abc import Iterable, Sequence

from ..files.results.clips import ClipFolder
from ..files.results.rows import Row, line_of
from .console import note, warn
from .options import OutputChoice


class Outputs:
    def __init__(self, choice: OutputChoice, names_files: bool = False) -> None:
        self.choice, self.names_files = choice, names_files
        self.clip_folder = ClipFolder(choice.save, choice.save_limit, note, warn) if choice.save else None
        self.has_begun = False
        self.is_broken = False  # standard output has failed, so no further recording is worth counting

    def send(self, columns: Sequence[str], rows: Iterable[Row | str]) -> None:
        """A window's row comes as its line of text. The header is printed once."""
        header = "" if self.has_begun or self.choice.jsonl else ",".join(columns) + "\n"
        lines = [row if isinstance(row, str) else line_of(row, self.choice.jsonl) for row in rows]
        data = memoryview((header + "".join(lines)).encode(errors="surrogateescape"))
        self.has_begun = self.is_broken = True
        while data:  # a signal can cut an unbuffered write short
            data = data[sys.stdout.buffer.write(data) :]
        sys.stdout.buffer.flush()
        self.is_broken = False

    def check_clips(self) -> None:
        """At the end: a run that lost clips has failed, although it went on."""
        if self.clip_folder and self.clip_folder.lost:
            raise OSError(f"{self.clip_folder.lost} clips could not be saved; make room in {self.clip_folder.path}")
