"""--exec: a shell command for each row."""

import os
import signal
import subprocess
import threading
import time
from collections import deque
from contextlib import suppress

from ..model.checks import InputError, Warn
from .broker_url import PASSWORD_VARIABLE
from .rows import MOST_WAITING, Row, Rows

MOST_AT_ONCE = 16
LONGEST_S = 60.0  # a command that has run so long is killed, but only if a row is waiting for its place
LAST_WAIT_S = 10.0  # at the end of a run
_POLL_S = 0.02


class Commands:
    """They start in the order of their rows. A row's cells reach them only as QLNUM_ variables.

    `close` gives every row its turn, unless `hurry` is set.
    """

    def __init__(self, command: str, hurry: threading.Event, warn: Warn) -> None:
        if not command.strip():
            raise InputError("--exec is empty; give a command in single quotes, such as 'echo \"$QLNUM_CODE\"'")
        self._command, self._hurry, self._warn = command, hurry, warn
        self._backlog: deque[Row] = deque(maxlen=MOST_WAITING)  # the oldest give way, since the newest are urgent
        self._written = self._started = 0
        self._is_dropping = False
        self._running: dict[subprocess.Popen[bytes], float] = {}  # and since when, the oldest first
        self._last_fault = ""
        self._is_over = threading.Event()
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def write(self, rows: Rows) -> None:
        self._is_dropping &= bool(self._backlog)
        if len(self._backlog) + len(rows.cells) > MOST_WAITING and not self._is_dropping:
            self._is_dropping = True
            self._warn(f"{MOST_WAITING} rows are waiting for --exec, so the oldest are dropped")
        self._backlog.extend(rows.cells)
        self._written += len(rows.cells)

    def close(self) -> None:
        while self._backlog and not self._hurry.is_set():
            time.sleep(_POLL_S)
        deadline = time.monotonic() + LAST_WAIT_S
        while self._backlog and time.monotonic() < deadline:
            time.sleep(_POLL_S)
        self._is_over.set()
        self._thread.join()
        while self._running and time.monotonic() < deadline:
            time.sleep(_POLL_S)
            self._reap()
        if self._running:
            self._warn(f"--exec is left running for {len(self._running)} of the rows")
        if lost := self._written - self._started:
            raise OSError(f"--exec was not run for {lost} of the rows; give it a quicker command")

    def _work(self) -> None:
        while not self._is_over.wait(_POLL_S):
            self._reap()
            while self._backlog and len(self._running) < MOST_AT_ONCE and not self._is_over.is_set():
                self._start(self._backlog.popleft())
            if self._backlog and len(self._running) == MOST_AT_ONCE:
                oldest, since = next(iter(self._running.items()))
                if time.monotonic() - since > LONGEST_S:
                    with suppress(OSError):
                        os.killpg(oldest.pid, signal.SIGKILL)
                    self._tell(f"has run for over {LONGEST_S:g} s while rows are waiting, and is killed")

    def _start(self, row: Row) -> None:
        environment = {name: value for name, value in os.environ.items() if name != PASSWORD_VARIABLE}
        environment |= {f"QLNUM_{column.upper()}": cell or "" for column, cell in row.items()}
        try:
            # Our standard input may be the samples, and our standard output the rows. Ctrl-C is for us alone.
            process = subprocess.Popen(
                self._command, shell=True, env=environment, stdin=subprocess.DEVNULL, stdout=2, start_new_session=True
            )
        except (OSError, ValueError) as error:
            return self._tell(f"could not be started: {error}")
        self._running[process] = time.monotonic()
        self._started += 1

    def _reap(self) -> None:
        for process in [each for each in self._running if each.poll() is not None]:
            del self._running[process]
            if process.returncode != -signal.SIGKILL:
                self._tell(f"has failed with exit code {process.returncode}" if process.returncode else "")

    def _tell(self, fault: str) -> None:
        """Once, for as long as it stays the same."""
        if fault and fault != self._last_fault:
            self._warn(f"the command of --exec {fault}")
        self._last_fault = fault
