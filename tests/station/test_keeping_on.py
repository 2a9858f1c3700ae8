"""--output, SIGHUP, a failing stderr, and live pipes."""

import io
import json
import os
import resource
import signal
import subprocess
import sys
import threading
import time
from contextlib import nullcontext, redirect_stdout, suppress
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from gnuradio.qlnum.sinks import printer
from gnuradio.qlnum.sinks.log_file import LogFile
from gnuradio.qlnum.sinks.rows import Rows
from gnuradio.qlnum.sources import arrival
from gnuradio.qlnum.sources.recording import Recording
from gnuradio.qlnum.sources.samples import Capture, Stored
from support.broker import until
from support.calls import RATE, chord, quiet
from support.count_command import count, start_count

LISTED = "--format", "f32", "--rate", RATE, "--freqs", 1000, "--window", "20ms", "--pfa", 1e-9


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("beep.f32").write_bytes(sound(quiet(0.5), chord([1000], 0.5), quiet(0.5)))


def sound(*parts):
    audio = np.concatenate(parts)
    return (audio + np.random.default_rng(0).normal(0, 0.1, len(audio))).astype(np.float32).tobytes()


def feed(child, data):
    child.stdin.write(data)
    child.stdin.flush()


def hears_hangups():
    signal.signal(signal.SIGHUP, signal.SIG_DFL)


def test_the_log_has_one_header_and_whole_rows_and_refuses_other_columns():
    header, row = count("beep.f32", *LISTED, "--events").out.splitlines()
    assert count("beep.f32", *LISTED, "--events", "--output", "log").out == ""
    Path("log").write_text(Path("log").read_text() + "half a row")
    count("beep.f32", *LISTED, "--events", "--output", "log")
    for flags in (["--output", "log"], ["--events", "--jsonl", "--output", "log"], ["--output", "beep.f32"]):
        assert "does not begin with" in count("beep.f32", *LISTED, *flags).refusal
    assert Path("log").read_text().splitlines() == [header, row, "half a row", row]
    assert "give --output another" in count("beep.f32", *LISTED, "--output", "no/log").refusal
    full = count("beep.f32", *LISTED, "--events", "--output", "/dev/full")
    assert full.code == 1 and "1 of the rows could not be written" in full.err


def test_rows_wait_for_room_on_the_disk():
    warnings, limits = [], resource.getrlimit(resource.RLIMIT_FSIZE)
    log = LogFile(Path("log"), b"a,b\n", "a", warnings.append)
    try:
        resource.setrlimit(resource.RLIMIT_FSIZE, (10, limits[1]))
        for row in (b"1,2\n", b"3,4\n", b"5,6\n"):
            log.write(Rows(row))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert Path("log").read_text() == "a,b\n1,2\n" and len(warnings) == 1
    log.close()
    assert Path("log").read_text() == "a,b\n1,2\n3,4\n5,6\n"


@pytest.mark.parametrize("is_replaced", [True, False])
def test_a_log_that_is_replaced_or_deleted_is_opened_again(is_replaced):
    log = LogFile(Path("log"), b"a,b\n", "a", pytest.fail)
    log.write(Rows(b"1,2\n"))
    Path("log").unlink()
    if is_replaced:
        Path("log").write_text("a,b\nedited,2\n")
    log.write(Rows(b"3,4\n"))
    log.close()
    assert Path("log").read_text() == "a,b\n" + "edited,2\n" * is_replaced + "3,4\n"


def test_clips_resume_once_there_is_room():
    beep, said = sound(quiet(0.5), chord([1000], 0.5), quiet(1)), Path("said")
    flags = "--events", "--output", "log", "--save", "clips", "--save-limit", "50kB"
    with said.open("w") as stderr, start_count("-", *LISTED, *flags, stderr=stderr) as child:
        feed(child, 3 * beep)
        until(lambda: "limit" in said.read_text() and Path("log").read_text().count("\n") == 4)
        Path("clips").rename("archive")
        time.sleep(0.1)
        child.communicate(beep, timeout=90)
    assert [path.stat().st_size for path in Path("clips").iterdir()] == [pytest.approx(4 * RATE, rel=0.05)]


def test_sighup_opens_the_log_again():
    with start_count("-", *LISTED, "--events", "--output", "log") as child:
        feed(child, Path("beep.f32").read_bytes())
        until(lambda: Path("log").exists() and Path("log").read_text().count("\n") == 2)
        Path("log").rename("log.1")
        child.send_signal(signal.SIGHUP)
        child.communicate(Path("beep.f32").read_bytes(), timeout=90)
    old, new = (Path(name).read_text().splitlines() for name in ("log.1", "log"))
    assert child.returncode == 0 and len(old) == len(new) == 2 and old[0] == new[0] and old[1] != new[1]


def test_otherwise_sighup_ends_the_open_event_and_saves_its_clip():
    with start_count("-", *LISTED, "--starts", "--jsonl", "--save", "clips", preexec_fn=hears_hangups) as child:
        feed(child, sound(quiet(30), chord([1000], 1)))
        assert json.loads(child.stdout.readline())["duration_s"] is None
        child.send_signal(signal.SIGHUP)
        assert json.loads(child.stdout.readline())["duration_s"] and child.wait(90) == 130
    assert [path.suffix for path in Path("clips").iterdir()] == [".wav"]


@pytest.mark.parametrize("redirection", ["", "2>/dev/full", "2>&-"])
def test_a_failing_stderr_loses_no_row(redirection):
    gone, stderr = os.pipe()
    os.close(gone)
    flags = "beep.f32", *map(str, LISTED), "--events", "--save", "clips"
    command = ["sh", "-c", f'"$@" {redirection}', "sh", sys.executable, "-m", "gnuradio.qlnum", "count", *flags]
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=stderr, text=True)
    os.close(stderr)
    assert (done.returncode, done.stdout) == (0, count(*flags).out)


def stalled_pipe():
    """Both its ends. It is full, and nobody reads it."""
    outlet, inlet = os.pipe()
    os.set_blocking(inlet, False)
    with suppress(BlockingIOError):
        while True:
            os.write(inlet, bytes(4096))
    os.set_blocking(inlet, True)
    return os.fdopen(outlet, "rb"), os.fdopen(inlet, "wb")


def test_readers_that_stop_hold_up_neither_the_other_outputs_nor_sigterm():
    outlet, inlet = stalled_pipe()
    flags = "--events", "--exec", 'echo noise; touch "ran $QLNUM_START_S"'
    with outlet, inlet, start_count("-", *LISTED, *flags, stdout=inlet, stderr=inlet) as child:
        try:
            for beeps in (1, 2):
                feed(child, Path("beep.f32").read_bytes())
                until(lambda beeps=beeps: len(list(Path().glob("ran *"))) == beeps)
            child.terminate()
            assert child.wait(90) == 130
        finally:
            child.kill()


@pytest.mark.parametrize("is_live", [False, True])
def test_a_recording_waits_for_the_reader_and_a_live_source_tells_what_it_drops(monkeypatch, is_live):
    monkeypatch.setattr(printer, "MOST_UNREAD", 10)
    (outlet, inlet), warnings, read = stalled_pipe(), [], []
    reader = threading.Timer(0.3, lambda: read.append(outlet.read().lstrip(b"\0")))
    with outlet, io.TextIOWrapper(inlet) as stdout, redirect_stdout(stdout):
        printing = printer.Printer(b"", threading.Event(), nullcontext, warnings.append)
        if not is_live:
            reader.start()
        for _ in range(9):
            printing.write(Rows(b"row\n"))
            printing.keep_pace(is_live)
        if is_live:
            reader.start()
        with pytest.raises(OSError, match="6 rows were not printed") if is_live else nullcontext():
            printing.close()
        stdout.close()
        reader.join()
    assert (read, len(warnings)) == ([b"row\n" * (3 if is_live else 9)], is_live)


def test_a_closed_stdout_does_not_keep_the_rows_from_the_log():
    flags = "beep.f32", *map(str, LISTED), "--events"
    command = ["sh", "-c", '"$@" --output log.csv >&-', "sh", sys.executable, "-m", "gnuradio.qlnum", "count", *flags]
    assert subprocess.run(command).returncode == 0 and Path("log.csv").read_text() == count(*flags).out


def test_a_pipe_that_stalls_gives_the_rows_of_the_file_and_one_piece_of_advice():
    data, said = Path("beep.f32").read_bytes(), Path("said")
    with said.open("w") as stderr, start_count("-", *LISTED, "--events", stderr=stderr) as child:
        feed(child, data[: len(data) // 2])
        until(lambda: "give --pause" in said.read_text())
        rows = child.communicate(data[len(data) // 2 :], timeout=90)[0].decode().splitlines()
    without_utc = [row.rpartition(",")[0] for row in rows + count("beep.f32", *LISTED, "--events").out.splitlines()]
    assert len(rows) == 2 and without_utc[:2] == without_utc[2:]


def test_a_stated_pause_ends_the_event_and_the_next_has_its_own_time():
    with start_count("-", *LISTED, "--events", "--jsonl", "--pause", "300ms") as child:
        for number in range(2):
            sent = time.time()
            feed(child, sound(chord([1000], 0.4)))
            row = json.loads(child.stdout.readline())
            assert (row["start_s"], row["duration_s"]) == pytest.approx((0.4 * number, 0.4), abs=0.03)
            assert sent - 0.5 < datetime.fromisoformat(row["utc"].replace("Z", "+00:00")).timestamp() < time.time()
        assert child.communicate(timeout=90)[0] == b"" and child.returncode == 0


def piped(monkeypatch, arrivals, block_s, work_s=0.0, rate=RATE, pause_s=None):
    """A pipe on a simulated clock, whose reader takes `work_s` for each block. Returns it, and where it paused."""
    clock, coming = {"now": 0.0}, list(arrivals)
    monkeypatch.setattr(arrival, "time", type("Clock", (), {"monotonic": lambda: clock["now"]}))
    arrival.time.time = lambda: 1.7e9 + clock["now"]

    def wait(seconds):
        due = coming[0] if coming else 0
        clock["now"] = max(clock["now"], min(due, clock["now"] + seconds))
        return due <= clock["now"]

    def blocks(first):
        while coming:
            clock["now"] = max(clock["now"], coming.pop(0))
            yield np.broadcast_to(np.float32(0), (round(block_s * rate), 1))

    recording, pauses = Recording("", Stored("", blocks, False, None, wait=wait), rate, [Capture()], (0,)), []
    arrival.follow_pipe(recording, pause_s)
    for chunk in recording.chunks():
        clock["now"] += work_s
        pauses += [chunk.start / rate] * chunk.is_pause
    return recording, pauses


@pytest.mark.parametrize("block_s", [0.02, 0.5, 2.0])
def test_a_live_pipe_has_the_clock_s_time_in_blocks_of_any_size(monkeypatch, block_s):
    ends = np.arange(1, round(20 / block_s) + 1) * block_s
    recording, pauses = piped(monkeypatch, ends + 8 * (ends > 10.001), block_s, 0.3 * block_s)
    assert pauses == [10]
    times = [recording.utc_at(seconds * RATE).timestamp() - 1.7e9 for seconds in (0, 9, 11, 19)]
    assert times == pytest.approx([0, 9, 19, 27], abs=0.2)


@pytest.mark.parametrize(
    ("arrivals", "settings"),
    [
        ([0] * 3, (1.0,)),  # a short file
        ([0] * 30 + [5] * 30, (1.0,)),  # one that stalls on its way
        ([0] + [0.8] * 60, (1.0,)),  # or does so at the start
        ([0] * 200, (0.01, 0.1, 1e7)),  # one that takes longer to count than to play
    ],
)
def test_a_recording_in_a_pipe_has_no_time_and_no_pause(monkeypatch, arrivals, settings):
    recording, pauses = piped(monkeypatch, arrivals, *settings)
    assert not pauses and not any(capture.time for capture in recording.captures)


def test_a_stated_pause_holds_for_a_pipe_that_runs_ahead_too(monkeypatch):
    assert piped(monkeypatch, [0] * 30 + [0.9] * 30 + [5] * 30, 1.0, pause_s=1.0)[1] == [60]
