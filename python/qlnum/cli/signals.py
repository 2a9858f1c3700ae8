"""The signals that end a run, and SIGHUP."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any


@contextmanager
def stopped_like_ctrl_c(on_hangup: Callable[[], object] | None, outlives_terminal: bool) -> Iterator[None]:
    """SIGTERM and SIGHUP end a run as Ctrl-C does, with its open events and clips; unless there is an `on_hangup`.

    Even then, a terminal that closes ends the run, unless it `outlives_terminal`.
    """
    terminals = [] if outlives_terminal else list(filter(os.isatty, (1, 2)))

    def hang_up(*_: object) -> None:
        if on_hangup and all(map(os.isatty, terminals)):
            on_hangup()
        else:
            signal.signal(signal.SIGHUP, lambda *_: None)  # a terminal that closes sends two
            signal.raise_signal(signal.SIGTERM)

    handlers: dict[int, Any] = {signal.SIGTERM: signal.default_int_handler}
    # Windows has no SIGHUP, and nohup has it ignored.
    if hasattr(signal, "SIGHUP") and (on_hangup or signal.getsignal(signal.SIGHUP) != signal.SIG_IGN):
        handlers[signal.SIGHUP] = hang_up
    with _handling(handlers):
        yield


@contextmanager
def uninterrupted(hurry: threading.Event | None = None) -> Iterator[None]:
    """Ctrl-C, or a SIGTERM that acts as one, sets `hurry` and takes effect after the block. A second does at once."""
    pressed: list[bool] = []

    def remember(*_: object) -> None:
        if pressed:
            raise KeyboardInterrupt
        pressed.append(True)
        if hurry:
            hurry.set()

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
