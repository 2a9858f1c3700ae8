"""Signals to measure, and a way to run any subcommand in this process."""

import io
from contextlib import redirect_stderr, redirect_stdout
from unittest import mock

import numpy as np
from gnuradio.qlnum.cli.main import main

from support.count_command import Outcome


def tone(freq, length, amplitude=1.0, phase=0.0):
    """`freq` is in cycles per sample."""
    return amplitude * np.exp(1j * (2 * np.pi * freq * np.arange(length) + phase))


def phase_error(measured, true):
    return np.abs(np.angle(np.exp(1j * (np.asarray(measured) - true))))


def run(*arguments):
    out, err = io.TextIOWrapper(io.BytesIO()), io.StringIO()
    with mock.patch("sys.argv", ["gr-qlnum", *map(str, arguments)]), redirect_stdout(out), redirect_stderr(err):
        try:
            main()
        except SystemExit as stop:
            return Outcome(stop.code, out.buffer.getvalue().decode(), err.getvalue())
