"""--exec: a shell command for each row."""

import os
import signal
import subprocess
import threading
import time
from contextlib import suppress

from ..model.checks import InputError, Warn
from .backlog import Backlog
from .broker_url import PASSWORD_VARIABLE
from .rows import Row

MOST_AT_ONCE = 16
LONGEST_S = 60.0  # a command that has run so long is killed, but only if a row is waiting for its place
LAST_WAIT_S = 10.0  # at the end of a run
_POLL_S = 0.02


class Commands:
    """They start in the order of their rows. A row's cells reach them only as QLNUM_ variables."""

    def __init__(self, command: str, warn: Warn) -> None:
        if not command.strip():
            raise InputError("--exec is empty; give a command in single quotes, such as 'echo \"$QLNUM_CODE\"'")
        self._command, self._warn = command, warn
        self._backlog = Backlog("--exec", warn)
        self._running: dict[subprocess.Popen[bytes], float] = {}  # and since when, the oldest first
        self._last_fault = ""
        self._is_over = threading.Event()
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def send(self, row: Row) -> None:
        self._backlog.add(row)

    def close(self, is_urgent: bool) -> str:
        """Every row gets its turn, unless the end `is_urgent`. Returns what was lost."""
        while self._backlog and not is_urgent:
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
        lost = self._backlog.lost + len(self._backlog)
        return f"--exec was not run for {lost} of the rows; give it a quicker command" if lost else ""

    def _work(self) -> None:
        while not self._is_over.wait(_POLL_S):
            self._reap()
            while self._backlog and len(self._running) < MOST_AT_ONCE and not self._is_over.is_set():
                self._start(self._backlog.take())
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
            self._backlog.lost += 1
            return self._tell(f"could not be started: {error}")
        self._running[process] = time.monotonic()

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
