"""Where all the rows of a run go, whatever their recording, channel or list; and the folder of clips."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from ..model.checks import InputError
from ..sinks.broker_url import read_broker_url
from ..sinks.clips import ClipFolder
from ..sinks.commands import Commands
from ..sinks.log_file import LogFile
from ..sinks.mqtt import Publisher
from ..sinks.rows import Row, line_of
from .console import note, stopped_like_ctrl_c, warn
from .options import OutputChoice


class Outputs:
    """Send rows inside `with outputs.running()`."""

    def __init__(self, choice: OutputChoice, names_files: bool = False) -> None:
        self.choice, self.names_files = choice, names_files
        self._broker = None if choice.mqtt is None else read_broker_url(choice.mqtt, warn)
        if (self._broker or choice.exec is not None) and not (choice.prints_events or choice.calls):
            raise InputError("--exec and --mqtt act on events or calls; add --events, --starts or --calls")
        self.clip_folder = ClipFolder(choice.save, choice.save_limit, note, warn) if choice.save else None
        self._log = LogFile(choice.output, warn) if choice.output else None
        self._actions: list[Commands | Publisher] = []
        self._header = b""
        self.has_begun = False
        self.is_broken = False  # standard output has failed, so no further recording is worth counting

    @contextmanager
    def running(self) -> Iterator[None]:
        """A run that lost rows or clips has failed, although it went on."""
        with stopped_like_ctrl_c(self._log.reopen_soon if self._log else None):
            self._actions += [] if self.choice.exec is None else [Commands(self.choice.exec, warn)]
            self._actions += [Publisher(self._broker, note, warn)] if self._broker else []
            try:
                yield
            except BaseException as error:
                for loss in self._close(is_urgent=isinstance(error, KeyboardInterrupt)):
                    note(f"Error: {loss}")
                raise
            if losses := self._close(is_urgent=False):
                raise OSError("\nError: ".join(losses))

    def expect(self, columns: Sequence[str]) -> None:
        """Before the first row."""
        self._header = b"" if self.choice.jsonl else f"{','.join(columns)}\n".encode()
        if self._log:
            self._log.expect(self._header, columns[0])

    def send(self, rows: Sequence[Row | str]) -> None:
        """A window's row comes as its line of text. The header is printed once."""
        for action in self._actions:
            for row in rows:
                assert not isinstance(row, str)
                action.send(row)
        lines = [row if isinstance(row, str) else line_of(row, self.choice.jsonl) for row in rows]
        text, has_begun, self.has_begun = "".join(lines).encode(errors="surrogateescape"), self.has_begun, True
        if self._log:
            return self._log.write(text)
        if not (data := memoryview(text if has_begun else self._header + text)):
            return
        self.is_broken = True
        while data:  # a signal can cut an unbuffered write short
            data = data[sys.stdout.buffer.write(data) :]
        sys.stdout.buffer.flush()
        self.is_broken = False

    def _close(self, is_urgent: bool) -> list[str]:
        losses = [self._log.close()] if self._log else []
        losses += [action.close(is_urgent) for action in self._actions]
        if self.clip_folder and self.clip_folder.lost:
            losses.append(f"{self.clip_folder.lost} clips could not be saved; make room in {self.clip_folder.path}")
        return list(filter(None, losses))
