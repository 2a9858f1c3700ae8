"""The file commands on a system such as Windows, which is imitated by taking away the names that it lacks."""

import subprocess
import sys

PROGRAM = """
import os, select, signal, sys

def select_sockets_only(*_):
    raise OSError(10038, "An operation was attempted on something that is not a socket")

select.select = select_sockets_only
del select.poll, select.epoll, signal.SIGHUP, signal.SIGKILL, signal.SIGALRM, signal.SIGPIPE, os.pread, os.killpg
sys.modules.update(dict.fromkeys(["fcntl", "termios", "resource", "pwd", "grp"]))
from gnuradio.qlnum.cli.main import main

for command in sys.argv[1:]:
    sys.argv[1:] = command.split()
    with open("call.wav" if " - " in command else os.devnull) as sys.stdin:
        try:
            main()
        except SystemExit as stop:
            print("exit", stop.code, flush=True)
"""
KEYS = "--tones dtmf --calls"
CODES = {
    "sample": 0,
    "list dtmf": 0,
    "measure call.wav": 0,
    f"count call.wav {KEYS} --output log.csv --save clips --exec true --annotate call.sigmf-meta": 0,
    f"count - {KEYS} --output log.csv --save clips": 0,
    f"count - {KEYS} --pause 1s": 2,
    f"live --device file=call.wav --center 1M --rate 8k {KEYS}": 2,
}


def test_the_file_commands_work_and_the_rest_says_why_not(tmp_path):
    done = subprocess.run([sys.executable, "-c", PROGRAM, *CODES], cwd=tmp_path, capture_output=True, text=True)
    codes = [int(line.split()[1]) for line in done.stdout.splitlines() if line.startswith("exit ")]
    assert codes == list(CODES.values()), done.stderr
    assert (tmp_path / "log.csv").read_text().count("15903*") == 2
    assert "this system cannot time" in done.stderr and "needs Linux or macOS" in done.stderr
