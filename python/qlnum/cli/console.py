"""Standard error: notes, warnings, and on a terminal one line that updates."""

import ctypes
import math
import os
import shlex
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from ..files.folding import COLUMNS, folded
from ..files.text import printable
from ..model.packages import require
from ..sinks.spool import Spool

P_A_MEANING = (
    "p_a is the probability that a window's answer is wrong: at 0.01, about one in a hundred such answers is, "
    "if the tones are strong enough to be seen."
)
_ERASE_LINE = "\r\x1b[K"
_UNWRAPPED = "\x1b[?7l{}\x1b[?7h"  # wide letters may still overrun, and a line that wrapped could not be erased
_MOST_UNREAD = 2**20  # bytes of messages that wait for their reader
_LAST_WAIT_S = 2.0  # for that reader, at the end
_FIRST_PROGRESS_S = 1.0
_PROGRESS_EVERY_S = 0.1
_BAR = "{percentage:3.0f}% |{bar}| {n:.0f} of {total:.0f} s, {remaining} to go"


class _Stderr:
    """For any thread. A log that cannot be written, or is not read, must not stop the counting."""

    def __init__(self) -> None:
        self.spool: Spool | None = None
        self.lock = threading.RLock()
        self._has_line = False  # the one that updates is on the screen
        self._is_mid_line = False  # other text has not ended its line
        self._dropped = 0

    def write(self, text: str) -> None:
        with self.lock:
            if self.spool and len(self.spool.waiting) > _MOST_UNREAD:
                self._dropped += text.count("\n")
                return
            if self._dropped:
                text = f"Warning: {self._dropped} lines are missing here, since stderr was not being read\n{text}"
                self._dropped = 0
            self.clear_line()
            self._put(text)
            self._is_mid_line = not text.endswith("\n")

    def show_line(self, text: str) -> None:
        with self.lock:
            if not (self.spool and self.spool.waiting):
                self._put("\n" * self._is_mid_line + _ERASE_LINE + _UNWRAPPED.format(text))
                self._has_line = True
                self._is_mid_line = False

    def clear_line(self) -> None:
        with self.lock:
            if self._has_line:
                self._has_line = False
                self._put(_ERASE_LINE)

    def _put(self, text: str) -> None:
        if self.spool:
            self.spool.write(text.encode(sys.stderr.encoding, "backslashreplace"))
            return
        with suppress(OSError):
            print(text, end="", file=sys.stderr, flush=True)


_stderr = _Stderr()
relay = _stderr.write  # text as it is, such as what a radio's driver printed
clear_line = _stderr.clear_line


@contextmanager
def spooled_stderr() -> Iterator[None]:
    if not hasattr(sys.stderr, "buffer"):  # it is text in memory, which keeps nobody waiting
        yield
        return
    spool = _stderr.spool = Spool(sys.stderr)
    try:
        yield
    finally:
        with suppress(KeyboardInterrupt):
            spool.wait(_LAST_WAIT_S)
        spool.close()
        _stderr.spool = None


def is_terminal() -> bool:
    return sys.stderr.isatty()


def discard(descriptor: int) -> None:
    if (null := os.open(os.devnull, os.O_WRONLY)) != descriptor:
        os.dup2(null, descriptor)
        os.close(null)


def show_line(text: str) -> None:
    """On a terminal, in place of the last one. Any other output erases it."""
    text = printable(text).replace("\n", " ")
    with suppress(OSError):
        text = text[: os.get_terminal_size(sys.stderr.fileno()).columns or None]
    _stderr.show_line(text)


@contextmanager
def line_cleared() -> Iterator[None]:
    """For writing to the terminal by other means."""
    with _stderr.lock:
        clear_line()
        yield


def note(text: str) -> None:
    """Folded on a terminal. In a log or a pipe a message stays on one line, for grep."""
    text = printable(text)
    relay(f"{folded(text) if is_terminal() else text}\n")


def tell(text: str) -> None:
    """Prose that nobody will search a log for, and so is always folded."""
    note(folded(text, indent=""))


def warn(text: str) -> None:
    note(f"Warning: {text}")


def suggest(lead: str, arguments: str) -> None:
    """A command to copy. A checkout has none on the PATH, so its launcher says how it was called."""
    note(f"\n{lead}: {shlex.quote(os.environ.get('GR_QLNUM_LAUNCHER', 'gr-qlnum'))} {arguments}")


@contextmanager
def stdout_for_results_only() -> Iterator[None]:
    """Send what native code writes to descriptor 1, as GNU Radio's logger does, to stderr."""
    original, results = sys.stdout, os.dup(1)
    os.dup2(2, 1)
    sys.stdout = os.fdopen(results, "w", closefd=False)
    try:
        yield
    finally:
        with suppress(OSError):
            sys.stdout.close()
        sys.stdout = original
        c_library = ctypes.CDLL("ucrtbase" if os.name == "nt" else None)
        c_library.fflush(None)  # or C would write what it still holds into the results
        os.dup2(results, 1)
        os.close(results)


class Progress:
    """A bar on a terminal, from `start_s` of a recording on. tqdm is loaded only once a run has lasted a moment."""

    def __init__(self, start_s: float, total_s: float | None) -> None:
        self._start_s, self._total_s = start_s, total_s
        self._began = time.monotonic()
        self._due = self._began + _FIRST_PROGRESS_S

    def show(self, read_s: float) -> None:
        now = time.monotonic()
        if now < self._due or not is_terminal():
            return
        self._due = now + _PROGRESS_EVERY_S
        done_s = min(read_s - self._start_s, self._total_s or math.inf)
        layout = _BAR if self._total_s else "{n:.0f} s read"
        tqdm = require("tqdm", "the progress bar").tqdm
        is_ascii = not str(sys.stderr.encoding).lower().startswith("utf")
        show_line(
            tqdm.format_meter(done_s, self._total_s, now - self._began, COLUMNS, ascii=is_ascii, bar_format=layout)
        )

    def close(self) -> None:
        clear_line()
