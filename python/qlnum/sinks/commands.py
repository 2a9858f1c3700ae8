"""--exec: a shell command for each row."""

import codecs
import os
import signal
import subprocess
import threading
import time
from collections import deque
from contextlib import suppress
from typing import NamedTuple

from ..model.checks import InputError, Warn
from .broker_url import PASSWORD_VARIABLE
from .limiter import Limiter
from .rows import MOST_WAITING, Row, Rows, label_of

MOST_AT_ONCE = 16
LONGEST_S = 60.0  # a command that has run so long is killed, but only if a row is waiting for its place
LAST_WAIT_S = 10.0  # at the end of a run
_LAST_OUTPUT_S = 1.0  # for passing on what the last command has printed
_POLL_S = 0.02
_SHELL_FAULTS = {126: "could not be run", 127: "was not found"}  # by exit code, as POSIX has them


class _Job(NamedTuple):
    process: subprocess.Popen[bytes]
    row: Row
    since: float


class Commands:
    """They start in the order of their rows. A row's cells reach them only as QLNUM_ variables.

    `close` gives every row its turn, unless `hurry` is set.
    """

    def __init__(self, command: str, hurry: threading.Event, relay: Warn, warn: Warn) -> None:
        """`relay` gets what they print."""
        if not command.strip():
            raise InputError("--exec is empty; give a command in single quotes, such as 'echo \"$QLNUM_CODE\"'")
        self._command, self._hurry, self._warn = command, hurry, warn
        self._backlog: deque[Row] = deque(maxlen=MOST_WAITING)  # the oldest give way, since the newest are urgent
        self._written = self._tried = self._failed = 0
        self._is_dropping = False
        self._running: list[_Job] = []  # the oldest first
        self._overdue: _Job | None = None  # the last that was killed
        self._failures = Limiter(warn, "of --exec")
        self._output = _Output(relay)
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
        self._output.close()
        self._failures.sum_up()
        if self._running:
            self._warn(f"--exec is left running for {len(self._running)} of the rows")
        losses = []
        if self._failed:
            losses.append(f"--exec has failed for {self._failed} of the rows; see above, and mend its command")
        if self._tried < self._written:
            losses.append(
                f"--exec was not run for {self._written - self._tried} of the rows; give it a quicker command"
            )
        if losses:
            raise OSError(". ".join(losses))

    def _work(self) -> None:
        while not self._is_over.wait(_POLL_S):
            self._reap()
            while self._backlog and len(self._running) < MOST_AT_ONCE and not self._is_over.is_set():
                self._start(self._backlog.popleft())
            is_crowded = self._backlog and len(self._running) == MOST_AT_ONCE
            if is_crowded and time.monotonic() - self._running[0].since > LONGEST_S:
                self._overdue = self._running[0]
                _kill(self._overdue.process)

    def _start(self, row: Row) -> None:
        environment = {name: value for name, value in os.environ.items() if name != PASSWORD_VARIABLE}
        environment |= {f"QLNUM_{column.upper()}": cell or "" for column, cell in row.items()}
        self._tried += 1
        try:
            # Our standard input may be the samples, and our standard output the rows. Ctrl-C is for us alone.
            process = subprocess.Popen(
                self._command,
                shell=True,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=self._output.inlet,
                stderr=subprocess.STDOUT,
                start_new_session=True,
            )
        except (OSError, ValueError) as error:
            self._fail(row, f"could not be started: {error}")
        else:
            self._running.append(_Job(process, row, time.monotonic()))

    def _reap(self) -> None:
        for job in [each for each in self._running if each.process.poll() is not None]:
            self._running.remove(job)
            code = job.process.returncode
            if code and job is self._overdue:
                self._fail(job.row, f"has run for over {LONGEST_S:g} s while rows were waiting, and is killed")
            elif code < 0:
                self._fail(job.row, f"was killed by signal {-code}")
            elif code:
                self._fail(job.row, f"{_SHELL_FAULTS.get(code, 'has failed')}, with exit code {code}")

    def _fail(self, row: Row, fault: str) -> None:
        self._failed += 1
        self._failures.warn(f"the command of --exec for {label_of(row)} {fault}", time.monotonic())


def _kill(process: subprocess.Popen[bytes]) -> None:
    with suppress(OSError):
        if hasattr(signal, "SIGKILL"):
            os.killpg(process.pid, signal.SIGKILL)
        else:  # Windows, where this ends the shell but not what it has started
            process.terminate()


class _Output:
    """A pipe for what the commands print. On our own stderr, a reader that has stopped would hold them up."""

    def __init__(self, relay: Warn) -> None:
        self._outlet, self.inlet = os.pipe()
        self._thread = threading.Thread(target=self._pass_on, args=(relay,), daemon=True)
        self._thread.start()

    def close(self) -> None:
        os.close(self.inlet)
        self._thread.join(_LAST_OUTPUT_S)
        if not self._thread.is_alive():
            os.close(self._outlet)
            return
        with suppress(OSError):  # what outlives the run needs a reader, or SIGPIPE would kill it when it prints
            subprocess.Popen(["cat"], stdin=self._outlet, stdout=2, start_new_session=True)

    def _pass_on(self, relay: Warn) -> None:
        for text in codecs.iterdecode(iter(lambda: os.read(self._outlet, 2**16), b""), "utf-8", "replace"):
            relay(text)
