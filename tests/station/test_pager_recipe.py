"""The pager command of the manual and the systemd unit. benchmarks/pager_station.py runs it."""

import re
import shlex
import shutil
import subprocess

import pytest
from support.installs import CHECKOUT

UNIT = CHECKOUT / "examples/gr-qlnum.service"


def pager_command(path):
    return shlex.split(re.search(r"gr-qlnum (live .*)", path.read_text().replace("\\\n", ""))[1])


def test_the_unit_runs_the_command_of_the_manual():
    assert pager_command(UNIT) == pager_command(CHECKOUT / "docs/station.md")


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
def test_systemd_accepts_the_unit(tmp_path):
    (unit := tmp_path / UNIT.name).write_text(UNIT.read_text().replace("%h/gr-qlnum", str(CHECKOUT)))
    done = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert UNIT.name not in done.stdout + done.stderr
