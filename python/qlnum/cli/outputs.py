"""The sinks that the output flags ask for."""

from __future__ import annotations

import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from ..engine.wanted import Wanted
from ..sinks.annotations import Annotations
from ..sinks.broker_url import read_broker_url
from ..sinks.clip import ClipFolder
from ..sinks.commands import Commands
from ..sinks.log_file import LogFile
from ..sinks.mqtt import Publisher
from ..sinks.picture import Picture
from ..sinks.printer import Printer
from ..sinks.recorder import Recorder
from ..sinks.report import Report, Watch
from ..sinks.rows import CALL_COLUMNS, EVENT_COLUMNS, Rows, RowStyle
from ..sinks.sink import Sink, Tee, each_in_turn
from ..sinks.table import CallTable, EventTable, WindowTable
from ..sources.recording import Recording
from .console import clear_line, note, stopped_like_ctrl_c, warn
from .options import OutputChoice


class Outputs:
    """Of a whole run. Each of its rows ends with the `origin` columns, which say whose it is."""

    def __init__(self, choice: OutputChoice, origin: Sequence[str], has_display: bool = False) -> None:
        choice.check()
        self.choice = choice
        self.has_begun = False
        self.wanted = Wanted(
            p_a=True,
            amplitudes=bool(choice.show_freqs or choice.plot),
            events=bool(not choice.prints_windows or choice.annotate or choice.save or choice.plot),
            early_starts=choice.starts and not choice.calls,
            calls=bool(choice.calls or choice.plot or has_display),
            events_as_calls=choice.calls,
            only_calls=choice.calls and not (choice.plot or choice.annotate or has_display),
            rule_names=True,
        )
        self._style = RowStyle(choice.jsonl, choice.show_freqs, choice.starts, bool(choice.calls and choice.save))
        own = CALL_COLUMNS if choice.calls else EVENT_COLUMNS if choice.prints_events else self._style.window_columns
        columns = [*dict.fromkeys([*own, *origin]), *["clip"] * self._style.shows_clips]
        header = b"" if choice.jsonl else f"{','.join(columns)}\n".encode()
        self._broker = None if choice.mqtt is None else read_broker_url(choice.mqtt)
        self._folder = ClipFolder(choice.save, choice.save_limit, warn) if choice.save else None
        self._log = LogFile(choice.output, header, columns[0], warn) if choice.output else None
        self.printer = Printer(header, clear_line)
        self._rows: Tee[Rows] = Tee()

    @property
    def scrolls(self) -> bool:
        """Whether the rows of windows run down a terminal, and so leave no room for a progress bar."""
        return self.choice.prints_windows and not self._log and sys.stdout.isatty()

    @contextmanager
    def running(self) -> Iterator[None]:
        """A run that lost rows or clips has failed, although it went on."""
        hurry = threading.Event()
        with stopped_like_ctrl_c(self._log.reopen_soon if self._log else None):
            commands = None if self.choice.exec is None else Commands(self.choice.exec, hurry, warn)
            publisher = Publisher(self._broker, hurry, note, warn) if self._broker else None
            # The printer comes last, since its reader may keep it waiting.
            sinks: list[Sink[Rows] | None] = [self._log, commands, publisher, None if self._log else self.printer]
            self._rows.add(*filter(None, sinks))
            steps = [self._rows.close, *([self._folder.close] if self._folder else [])]
            try:
                yield
            except BaseException as error:
                if isinstance(error, KeyboardInterrupt):
                    hurry.set()
                try:
                    each_in_turn(steps)
                except OSError as loss:
                    note(f"Error: {loss}")
                raise
            each_in_turn(steps)

    def sinks_for(self, recording: Recording, watches: Sequence[Watch], title: str) -> Tee[Report]:
        """The table comes first, since a disk is slow."""
        choice = self.choice
        kind = CallTable if choice.calls else EventTable if choice.prints_events else WindowTable
        table = kind(self._rows, self._style, recording.length is None, note)
        sinks: Tee[Report] = Tee(table)
        if self._folder:
            on_calls = table.add_clips if isinstance(table, CallTable) else None
            sinks.add(Recorder(self._folder, watches, choice.lead_in, choice.longest_clip, note, on_calls))
        if choice.annotate:
            sinks.add(Annotations(choice.annotate, recording, choice.calls, note, warn))
        if choice.plot:
            sinks.add(Picture(choice.plot, recording.stored.paths, watches, title, note, warn))
        return sinks
