"""Runs `gr-qlnum`: in this process, which is quick, or as a child, for pipes and signals."""

import csv
import io
import signal
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from unittest import mock

from gnuradio.qlnum.cli.main import main

from support.recording_files import FREQS, WINDOW

LISTED = ("--freqs", ",".join(map(str, FREQS)), "--window", WINDOW, "--pfa", "1e-9")


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def rows(self):
        assert self.code == 0, self.err
        return list(csv.DictReader(io.StringIO(self.out)))

    @property
    def counts(self):
        return [int(row["count"]) for row in self.rows]

    @property
    def refusal(self):
        assert (self.code, self.out) == (2, ""), self.err
        return self.err.splitlines()[-1]


def run(*arguments, on_terminal=False):
    out, err = io.TextIOWrapper(io.BytesIO()), io.StringIO()
    out.isatty = err.isatty = lambda: on_terminal
    with (
        mock.patch("sys.argv", ["gr-qlnum", *map(str, arguments)]),
        redirect_stdout(out),
        redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as stop:
            return Outcome(stop.code, out.buffer.getvalue().decode(), err.getvalue())


def count(*arguments):
    return run("count", *arguments)


def start_count(*arguments, **settings):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE) | settings
    return subprocess.Popen([sys.executable, "-m", "gnuradio.qlnum", "count", *map(str, arguments)], **pipes)


def with_ctrl_c():
    """A `preexec_fn`: a test run in the background inherits an ignored SIGINT."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
