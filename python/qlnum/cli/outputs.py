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
from ..sinks.sink import Tee, each_in_turn
from ..sinks.table import CallTable, EventTable, Table, WindowTable
from ..sources.arrival import is_live
from ..sources.recording import Recording
from .console import line_cleared, note, relay, warn
from .current_book import CurrentBook
from .options import OutputChoice
from .signals import stopped_like_ctrl_c, uninterrupted
from .status import Status


class Outputs:
    """Of a whole run. Each of its rows ends with the `origin` columns, which say whose it is."""

    def __init__(self, choice: OutputChoice, origin: Sequence[str], has_display: bool = False) -> None:
        choice.check()
        self.choice = choice
        self.said: set[str] = set()  # what need not be said again for each recording
        self.wanted = Wanted(
            p_a=True,
            amplitudes=bool(choice.show_freqs or choice.plot),
            events=bool(not choice.prints_windows or choice.annotate or choice.save or choice.plot),
            calls=bool(choice.calls or choice.plot or has_display),
            events_as_calls=choice.calls,
            only_calls=choice.calls and not (choice.plot or choice.annotate or has_display),
            rule_names=True,
        )
        self._style = RowStyle(choice.jsonl, choice.show_freqs, choice.starts, bool(choice.calls and choice.save))
        own = CALL_COLUMNS if choice.calls else EVENT_COLUMNS if choice.prints_events else self._style.window_columns
        columns = [*dict.fromkeys([*own, *origin]), *["clip"] * self._style.shows_clips]
        self._header = b"" if choice.jsonl else f"{','.join(columns)}\n".encode()
        self._broker = None if choice.mqtt is None else read_broker_url(choice.mqtt)
        self._folder = ClipFolder(choice.save, choice.save_limit, warn) if choice.save else None
        self._log = LogFile(choice.output, self._header, columns[0], warn) if choice.output else None
        self._printer: Printer | None = None
        self.book = CurrentBook(choice.book)
        self.status = Status(has_channels="channel" in origin)
        self.status.is_shown = not self.scrolls
        self._rows: Tee[Rows] = Tee(self.status)
        self._hurry = threading.Event()

    @property
    def scrolls(self) -> bool:
        """Whether the rows of windows run down a terminal, and so leave no room for a line that updates."""
        return self.choice.prints_windows and not self._log and sys.stdout.isatty()

    @property
    def is_broken(self) -> bool:
        """Whether rows can no longer be printed."""
        return bool(self._printer and self._printer.is_broken)

    @contextmanager
    def running(self) -> Iterator[None]:
        """A run that lost rows or clips has failed, although it went on."""
        on_hangup = self._reload if self._log or self.choice.book else None
        with stopped_like_ctrl_c(on_hangup, outlives_terminal=bool(self._log)):
            self._start()
            try:
                with self.status.showing():
                    yield
            except BaseException as error:
                if isinstance(error, KeyboardInterrupt):
                    self._hurry.set()
                # A closed pipe is no failure, and must not hide one.
                self._close(is_outcome=isinstance(error, BrokenPipeError))
                raise
            self._close(is_outcome=True)

    def keep_pace(self, recording: Recording) -> None:
        """Between batches. It may wait for the reader of the rows."""
        if self._printer:
            self._printer.keep_pace(is_live(recording))

    def sinks_for(self, recording: Recording, watches: Sequence[Watch], title: str) -> Tee[Report]:
        """The table comes first, since a disk is slow."""
        choice, is_stream = self.choice, recording.length is None
        table: Table
        if choice.calls:
            table = CallTable(self._rows, self._style, is_stream, note, choice.ignore_repeats)
        else:
            table = (EventTable if choice.prints_events else WindowTable)(self._rows, self._style, is_stream, note)
        sinks: Tee[Report] = Tee(table)
        if self._folder:
            on_calls = table.add_clips if isinstance(table, CallTable) else None
            sinks.add(Recorder(self._folder, watches, choice.lead_in, choice.longest_clip, note, on_calls))
        if choice.annotate:
            sinks.add(Annotations(choice.annotate, recording, choice.calls, note, warn))
        if choice.plot:
            sinks.add(Picture(choice.plot, recording.stored.paths, watches, title, note, warn))
        return sinks

    def _start(self) -> None:
        if self._log:
            self._rows.add(self._log)
        if self.choice.exec is not None:
            self._rows.add(Commands(self.choice.exec, self._hurry, relay, warn))
        if self._broker:
            publisher = Publisher(self._broker, self.status.figures, self._hurry, note, warn)
            self.status.on_first_figures = publisher.announce
            self._rows.add(publisher)
        if not self._log:  # last, since closing waits for its reader
            self._printer = Printer(self._header, self._hurry, line_cleared, warn)
            self._rows.add(self._printer)

    def _reload(self) -> None:
        if self._log:
            self._log.reopen_soon()
        self.book.read_again()

    def _close(self, is_outcome: bool) -> None:
        """A loss is raised if it `is_outcome` of the run. Beside another error, or Ctrl-C, it is only told."""
        with uninterrupted(self._hurry):
            try:
                each_in_turn([self._rows.close, *([self._folder.close] if self._folder else [])])
            except OSError as loss:
                if is_outcome and not self._hurry.is_set():
                    raise
                note(f"Error: {loss}")
