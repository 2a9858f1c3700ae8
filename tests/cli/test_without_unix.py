"""The file commands on a system such as Windows, which is imitated by taking away the names that it lacks."""

import subprocess
import sys

import soundfile
from support.count_command import run

PROGRAM = """
import os, select, signal, sys

def select_sockets_only(*_):
    raise OSError(10038, "An operation was attempted on something that is not a socket")

select.select = select_sockets_only
del select.poll, select.epoll, signal.SIGHUP, signal.SIGKILL, signal.SIGALRM, signal.SIGPIPE, signal.SIGUSR1
del os.pread, os.killpg, os.fork, os.getuid, os.sched_getaffinity, os.set_blocking, os.fchmod, os.O_NONBLOCK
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
    "--help": 0,
    "sample": 0,
    "list dtmf": 0,
    "measure call.wav": 0,
    "predict --tones dtmf --rate 8k --snr 10 --simulate --trials 200": 0,
    f"count call.wav {KEYS} --output log.csv --save clips --exec true --annotate call.sigmf-meta": 0,
    f"count - {KEYS} --output log.csv --save clips": 0,
    f"count call.sigmf-meta call.ogg {KEYS} --book book.csv --output books.csv": 0,
    "count call.wav --demod usb --at 100 --tones dtmf --events --plot events.png": 0,
    f"count - {KEYS} --pause 1s": 2,
    f"live --device file=call.wav --center 1M --rate 8k {KEYS}": 2,
    "measure --device file=call.wav --center 1M --rate 8k": 2,
}


def test_the_file_commands_work_and_the_rest_says_why_not(tmp_path):
    (tmp_path / "book.csv").write_text("name,code\nDoor,159...\n")
    assert run("sample", tmp_path / "first.wav").code == 0
    soundfile.write(tmp_path / "call.ogg", *soundfile.read(tmp_path / "first.wav"))
    done = subprocess.run([sys.executable, "-c", PROGRAM, *CODES], cwd=tmp_path, capture_output=True, text=True)
    codes = [int(line.split()[1]) for line in done.stdout.splitlines() if line.startswith("exit ")]
    assert codes == list(CODES.values()), done.stderr
    assert (tmp_path / "log.csv").read_text().count("15903*") == 2
    assert (tmp_path / "books.csv").read_text().count("15903*,Door") == 2
    assert (tmp_path / "events.png").stat().st_size
    assert "this is Windows; leave out --pause" in done.stderr and done.stderr.count("needs Linux or macOS") == 2
