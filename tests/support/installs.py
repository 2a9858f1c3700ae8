"""Running programs as a new user would: with an empty home, outside the checkout, and without the network."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[2]
SYSTEM_PYTHON = Path(sys.base_prefix, "bin/python3")
# GRC and Matplotlib each take seconds to fill a cache. One process's users come in turn, so they can share it.
_CACHE = tempfile.TemporaryDirectory(prefix="qlnum-cache-")


class NewUser:
    def __init__(self, home: Path):
        home.mkdir(exist_ok=True)
        self.home = home
        if not (home / ".cache").exists():
            (home / ".cache").symlink_to(_CACHE.name)
        kept = {name: value for name, value in os.environ.items() if not name.startswith(("XDG_", "GRC_", "GIT_"))}
        self.environment = kept | {"HOME": str(home), "PIP_NO_INDEX": "1"}

    def start(self, *command, **variables) -> subprocess.Popen:
        return subprocess.Popen(
            [str(word) for word in command],
            cwd=self.home,
            env=self.environment | {name: str(value) for name, value in variables.items()},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )

    def run(self, *command, stdin="", exit_code=0, **variables) -> subprocess.CompletedProcess:
        return finish(self.start(*command, **variables), stdin, exit_code)


def finish(process: subprocess.Popen, stdin="", exit_code=0) -> subprocess.CompletedProcess:
    try:
        stdout, stderr = process.communicate(stdin, timeout=300)
    finally:
        process.kill()
    assert process.returncode == exit_code, f"{process.args}\n{stdout}\n{stderr}"
    return subprocess.CompletedProcess(process.args, process.returncode, stdout, stderr)
