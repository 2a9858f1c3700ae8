"""Standard error: notes, warnings and the progress line. And the signals that end a run."""

import ctypes
import math
import os
import shlex
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import click

from ..files.folding import folded
from ..model.packages import require

P_A_MEANING = (
    "p_a is the probability that a window's answer is wrong: at 0.01, about one in a hundred such answers is, "
    "if the tones are strong enough to be seen."
)
_ERASE_LINE = "\r\x1b[K"
_FIRST_PROGRESS_S = 1.0
_BAR = "{percentage:3.0f}% |{bar}| {n:.0f} of {total:.0f} s, {remaining} to go"


def _is_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


def relay(text: str) -> None:
    """As it is, such as what a radio's driver printed. A log that cannot be written must not stop the counting."""
    try:
        click.echo(text, err=True, nl=False)
    except BrokenPipeError:
        discard(2)  # or it would kill the commands of --exec, which write there too
    except OSError:
        pass


def discard(descriptor: int) -> None:
    if (null := os.open(os.devnull, os.O_WRONLY)) != descriptor:
        os.dup2(null, descriptor)
        os.close(null)


def clear_line() -> None:
    """Of the progress bar, which comes back by itself."""
    if _is_terminal():
        relay(_ERASE_LINE)


def note(text: str) -> None:
    """Folded on a terminal. In a log or a pipe a message stays on one line, for grep."""
    relay(f"{_ERASE_LINE + folded(text) if _is_terminal() else text}\n")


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
        ctypes.CDLL(None).fflush(None)  # or C would write what it still holds into the results
        os.dup2(results, 1)
        os.close(results)


class Progress:
    """A bar on a terminal, from `start_s` of a recording on. tqdm is loaded only once a run has lasted a moment."""

    def __init__(self, start_s: float, total_s: float | None) -> None:
        self._start_s, self._total_s = start_s, total_s
        self._due = time.monotonic() + _FIRST_PROGRESS_S
        self._bar: Any = None

    def show(self, read_s: float) -> None:
        done_s = min(read_s - self._start_s, self._total_s or math.inf)
        if self._bar is not None:
            self._bar.update(done_s - self._bar.n)
        elif time.monotonic() >= self._due and _is_terminal():
            tqdm = require("tqdm", "the progress bar").tqdm
            layout = _BAR if self._total_s else "{n:.0f} s read"
            self._bar = tqdm(total=self._total_s, initial=done_s, bar_format=layout, leave=False, miniters=0)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


@contextmanager
def stopped_like_ctrl_c(on_hangup: Callable[[], object] | None) -> Iterator[None]:
    """SIGTERM and SIGHUP end a run as Ctrl-C does, with its open events and clips; unless there is an `on_hangup`."""

    def hang_up(*_: object) -> None:
        if on_hangup:
            on_hangup()
        else:
            signal.signal(signal.SIGHUP, lambda *_: None)  # a terminal that closes sends two
            signal.raise_signal(signal.SIGTERM)

    handlers: dict[int, Any] = {signal.SIGTERM: signal.default_int_handler}
    if on_hangup or signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
        handlers[signal.SIGHUP] = hang_up
    with _handling(handlers):
        yield


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Ctrl-C, or a SIGTERM that acts as one, takes effect after the block. A second does at once."""
    pressed: list[bool] = []

    def remember(*_: object) -> None:
        if pressed:
            raise KeyboardInterrupt
        pressed.append(True)

    held = [each for each in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(each) is signal.default_int_handler]
    with _handling(dict.fromkeys(held, remember)):
        yield
    if pressed:
        raise KeyboardInterrupt


@contextmanager
def _handling(handlers: dict[int, Any]) -> Iterator[None]:
    """Only the main thread can."""
    with ExitStack() as stack:
        for number, handler in handlers.items() if threading.current_thread() is threading.main_thread() else ():
            stack.callback(signal.signal, number, signal.signal(number, handler))
        yield
