"""The status, reading the book again, --ignore-repeats, and notices that come again and again."""

import json
import os
import pty
import re
import signal
import subprocess
from datetime import datetime, timedelta, timezone
from pathlib import Path

import numpy as np
import pytest
import soundfile
from gnuradio.qlnum.engine.notices import NO_CALL, Notice
from gnuradio.qlnum.engine.pipeline import Pipeline
from gnuradio.qlnum.sources.recording import Recording
from support.broker import PASSWORD, Broker, needs_broker, until
from support.calls import RATE, dialled, page, quiet
from support.count_command import count, start_count

PIPE = "-", "--format", "f32", "--rate", RATE


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MQTT_PASSWORD", PASSWORD)
    Path("book.csv").write_text("name,code\nGate,159\n")


def noisy(*parts):
    audio = 0.2 * np.concatenate([quiet(1), *parts])
    return (audio + np.random.default_rng(0).normal(0, 0.01, len(audio))).astype(np.float32)


def feed(child, audio):
    child.stdin.write(audio.tobytes())
    child.stdin.flush()


def saved(*parts):
    soundfile.write("air.wav", noisy(*parts), RATE)
    return "air.wav"


def test_the_terminal_shows_the_level_the_last_call_and_a_source_that_stops():
    screen, device = pty.openpty()
    flags = "--tones", "dtmf", "--calls", "--book", "book.csv"
    with open(screen, "rb", buffering=0) as terminal, start_count(*PIPE, *flags, stderr=device) as child:
        os.close(device)
        feed(child, noisy(dialled("159"), quiet(5)))
        shown = b""
        while not re.search(rb"  -40 dB  clip 0\.0%  load \d+%  last Gate, ", shown):
            feed(child, noisy())
            shown += terminal.read(1000)
        while not re.search(rb"  no samples for 00:0\d  last Gate, ", shown):
            shown += terminal.read(1000)
    assert shown.count(b"\n") <= 2


@needs_broker
def test_the_broker_can_tell_a_station_that_is_alive_from_one_that_has_ended_or_died(tmp_path):
    with Broker(tmp_path) as broker:
        flags = "--tones", "dtmf", "--calls", "--mqtt", broker.url
        with start_count(*PIPE, *flags, stderr=subprocess.DEVNULL) as child:
            feed(child, noisy())
            status = until(lambda: [each for each in broker.statuses() if each["signal_s"]])[0]
            child.kill()
        assert status["online"] and status["level_db"] == pytest.approx(-40, abs=2)
        until(lambda: broker.statuses()[-1] == {"online": False})
        before = len(broker.statuses())
        assert count(saved(dialled("159"), quiet(1)), *flags).code == 0
        states = [each["online"] for each in broker.statuses()[before:]]
        assert True in states and states[-1] is False


def test_sighup_reads_the_book_again_and_a_bad_one_leaves_the_old_in_force():
    said, names = Path("said"), []
    flags = "--tones", "dtmf", "--calls", "--book", "book.csv", "--jsonl"
    with said.open("w") as stderr, start_count(*PIPE, *flags, stderr=stderr) as child:
        for book, answer in (
            ("name,code\nDoor,159\n", "read book.csv again"),
            ("name,code\nDoor\n", "old book"),
            ("", ""),
        ):
            feed(child, noisy(dialled("159"), quiet(10)))
            names.append(json.loads(child.stdout.readline())["name"])
            if book:
                Path("book.csv").write_text(book)
                child.send_signal(signal.SIGHUP)
                until(lambda answer=answer: answer in said.read_text())
    assert (names, child.returncode) == (["Gate", "Door", "Door"], 0)


def test_a_repeat_gives_no_row_but_another_page_and_a_later_one_do():
    pages = [(600, 900), (600.8, 899.3), (600, 915), (600, 900), (600, 900)]
    air = saved(*(part for tones in pages for part in (page(*tones), quiet(3))))
    flags = "--tones", "two-tone", "--calls", "--ignore-repeats", 17
    for more in ((), ("--save", "clips")):
        assert [round(float(row["start_s"])) for row in count(air, *flags, *more).rows] == [1, 15, 22]
    assert "add --calls" in count(air, "--tones", "two-tone", "--events", "--ignore-repeats", 17).refusal


def test_repeats_are_timed_by_the_clock_where_the_signal_has_gaps(monkeypatch):
    air = saved(dialled("159"), quiet(5), dialled("159"), quiet(5))
    flags = "--tones", "dtmf", "--calls", "--ignore-repeats", "1min"
    assert len(count(air, *flags).rows) == 1
    noon = datetime(2024, 1, 1, 12, tzinfo=timezone.utc)
    monkeypatch.setattr(Recording, "utc_at", lambda _, sample: noon + timedelta(hours=sample > 4 * RATE))
    assert len(count(air, *flags).rows) == 2


@pytest.mark.parametrize(("notices", "shown"), [(3, 3), (30, 11)])
def test_a_notice_of_a_moment_is_shown_each_time_but_cannot_flood(monkeypatch, notices, shown):
    def finish(*arguments):
        heard = really(*arguments)
        heard[0].notices = [Notice(f"at {second}.0 s, tones fit no call", kind=NO_CALL) for second in range(notices)]
        return heard

    really = Pipeline.finish
    monkeypatch.setattr(Pipeline, "finish", finish)
    assert count(saved(quiet(1)), "--tones", "selcal", "--calls").err.count("Warning") == shown
