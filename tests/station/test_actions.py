"""--exec and --mqtt."""

import json
import os
import socket
import subprocess
import sys
import threading
from pathlib import Path

import pytest
import soundfile
from gnuradio.qlnum.sinks import commands, mqtt
from gnuradio.qlnum.sinks.broker_url import read_broker_url
from gnuradio.qlnum.sinks.rows import Rows
from support import calls
from support.broker import PASSWORD, Broker, free_port, needs_broker, until
from support.count_command import count, start_count

NAME = '=Zoë\'s "$(touch ran)"; `touch ran` *'
CALM = threading.Event()  # never set, so nothing is hurried


@pytest.fixture
def dialled(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MQTT_PASSWORD", PASSWORD)
    soundfile.write("keys.wav", 0.2 * calls.on_air([calls.dialled("159#"), calls.dialled("42")])[0], calls.RATE)
    Path("book.csv").write_text('name,code\n"{}",159#\n'.format(NAME.replace('"', '""')), encoding="utf-8")
    return "keys.wav", "--tones", "dtmf", "--calls", "--book", "book.csv"


def test_a_command_gets_the_row_as_text_and_no_password(dialled):
    command = 'printf %s "$QLNUM_NAME$MQTT_PASSWORD" > "got $QLNUM_CODE"; cp "$QLNUM_CLIP" "copy $QLNUM_CODE"'
    rows = count(*dialled, "--save", "clips", "--exec", command).rows
    assert (Path("got 159#").read_text("utf-8"), Path("got 42").read_text()) == (NAME, "")
    assert [Path(f"copy {row['code']}").read_bytes() for row in rows] == [
        Path(row["clip"]).read_bytes() for row in rows
    ]
    assert not Path("ran").exists()


def test_a_command_touches_neither_samples_nor_rows_and_its_failure_fails_the_run(dialled):
    with start_count("-", *dialled[1:], "--jsonl", "--exec", "cat; echo noise; exit 3") as child:
        out, err = child.communicate(Path("keys.wav").read_bytes(), timeout=90)
    assert [json.loads(line)["code"] for line in out.splitlines()] == ["159#", "42"]
    assert (child.returncode, err.count(b"noise"), err.count(b"exit code 3")) == (1, 2, 2)


@pytest.mark.parametrize(("command", "fault"), [("no-such-program", "was not found"), ("kill -9 $$", "was killed")])
def test_a_command_that_is_missing_or_killed_fails_the_run(dialled, command, fault):
    done = count(*dialled, "--exec", command)
    assert done.code == 1 and f"--exec for 42 {fault}" in done.err and len(done.out.splitlines()) == 3


def test_failures_do_not_flood_stderr():
    warnings = []
    running = commands.Commands("exit 1", CALM, print, warnings.append)
    running.write(Rows(b"", [{"code": "1"}] * 40))
    with pytest.raises(OSError, match="failed for 40 of the rows"):
        running.close()
    assert 10 < len(warnings) < 20 and "too fast to show" in warnings[-1]


def test_a_command_that_outlives_the_run_can_still_print(dialled):
    command = '(until [ -e go ]; do sleep 0.05; done; echo late; touch "done $QLNUM_CODE") &'
    with start_count(*dialled, "--exec", command) as child:
        code = child.wait(90)
        Path("go").touch()
        assert (code, child.stderr.read().count(b"late\n")) == (0, 2) and Path("done 42").exists()


def test_slow_commands_are_bounded_and_the_oldest_rows_give_way(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(commands, "MOST_AT_ONCE", 2)
    monkeypatch.setattr(commands, "MOST_WAITING", 3)
    warnings = []
    running = commands.Commands(
        'touch "$QLNUM_N.began"; until [ -e go ]; do sleep 0.05; done', CALM, print, warnings.append
    )
    try:
        for number in range(9):
            running.write(Rows(b"", [{"n": str(number)}]))
            until(lambda number=number: Path(f"{min(number, 1)}.began").exists())
        assert len(list(tmp_path.glob("*.began"))) == 2
    finally:
        Path("go").touch()
    with pytest.raises(OSError, match="not run for 4 of the rows"):
        running.close()
    assert sorted(path.stem for path in tmp_path.glob("*.began")) == list("01678")
    assert warnings == ["3 rows are waiting for --exec, so the oldest are dropped"]


def test_a_command_that_hangs_gives_way_to_a_waiting_row(tmp_path, monkeypatch):
    monkeypatch.setattr(commands, "MOST_AT_ONCE", 1)
    monkeypatch.setattr(commands, "LONGEST_S", 0.1)
    warnings = []
    running = commands.Commands('sleep "$QLNUM_S"; touch "$QLNUM_MARK"', CALM, print, warnings.append)
    running.write(
        Rows(b"", [{"s": "100", "mark": str(tmp_path / "slow")}, {"s": "0", "mark": str(tmp_path / "quick")}])
    )
    with pytest.raises(OSError, match="failed for 1 of the rows"):
        running.close()
    assert os.listdir(tmp_path) == ["quick"] and "is killed" in warnings[0]


@needs_broker
def test_the_broker_gets_the_rows_as_json(dialled, tmp_path):
    with Broker(tmp_path) as broker:
        printed = count(*dialled, "--jsonl", "--mqtt", broker.url)
        assert broker.received() == [("gr-qlnum", json.loads(line)) for line in printed.out.splitlines()]
        assert printed.code == 0 and [row["name"] for _, row in broker.received()] == [NAME, None]


@needs_broker
@pytest.mark.parametrize(("writable", "code", "rows"), [("fire/#", 1, 0), ("gr-qlnum", 0, 2)])
def test_a_denied_topic_fails_the_run_and_a_denied_status_does_not(dialled, tmp_path, writable, code, rows):
    with Broker(tmp_path, writable) as broker:
        done = count(*dialled, "--mqtt", broker.url)
        assert (done.code, len(broker.received()), done.err.count("so no status is published")) == (code, rows, 1)
    assert ("'Not authorized' to the topic gr-qlnum, so the row of 42 is lost" in done.err) == bool(code)


@needs_broker
def test_a_broker_from_before_mqtt_5_gets_the_rows(tmp_path):
    said = []
    with socket.create_server(("127.0.0.1", 0)) as server:
        broker = read_broker_url(f"127.0.0.1:{server.getsockname()[1]}")
        publisher = mqtt.Publisher(broker, dict, CALM, said.append, said.append)
        publisher.write(Rows(b"", [{"code": "42"}]))
        for version, answer in ((5, b"\x20\2\0\1"), (4, b"\x20\2\0\0")):
            with server.accept()[0] as client:
                assert client.recv(1000).partition(b"MQTT")[2][0] == version
                client.sendall(answer)
                data = b""
                while version == 4 and b'{"code":"42"}' not in data:
                    data += client.recv(1000)
                if data:
                    client.sendall(b"\x40\2" + data.partition(b'{"code"')[0][-2:])
                    publisher.close()
    assert len(said) == 1 and "lacks MQTT 5" in said[0]


@needs_broker
def test_a_refused_password_is_named_as_the_cause(tmp_path, monkeypatch):
    monkeypatch.setenv("MQTT_PASSWORD", "wrong")
    warnings = []
    with Broker(tmp_path) as broker:
        publisher = mqtt.Publisher(read_broker_url(broker.url), dict, CALM, print, warnings.append)
        until(lambda: warnings)
        publisher.close()
    assert "not authori" in warnings[0].lower() and "MQTT_PASSWORD" in warnings[0]


@needs_broker
def test_rows_that_never_reach_the_broker_fail_the_run_but_are_printed(dialled, monkeypatch):
    monkeypatch.setattr(mqtt, "LAST_WAIT_S", 0.1)
    done = count(*dialled, "--mqtt", f"127.0.0.1:{free_port()}")
    assert done.code == 1 and len(done.out.splitlines()) == 3 and "Error: 2 of the rows did not reach" in done.err
    assert done.err.count("cannot be reached (Connection refused)") == 1


@needs_broker
def test_a_bounded_number_of_rows_wait_for_a_broker_that_is_down(tmp_path, monkeypatch):
    monkeypatch.setenv("MQTT_PASSWORD", PASSWORD)
    monkeypatch.setattr(mqtt, "MOST_WAITING", 30)
    said = []
    with Broker(tmp_path) as broker:
        publisher = mqtt.Publisher(read_broker_url(f"{broker.url}/a/b"), dict, CALM, said.append, said.append)
        until(lambda: said)
        broker.stop()
        until(lambda: "has gone away" in "".join(said))
        publisher.write(Rows(b"", [{"n": str(number)} for number in range(33)]))
        broker.start()
        with pytest.raises(OSError, match="3 of the rows did not reach"):
            publisher.close()
        assert broker.received() == [("a/b", {"n": str(number)}) for number in range(30)]
    assert "".join(said).count("new ones are dropped") == 1


@needs_broker
def test_a_server_that_is_no_broker_is_named_as_the_cause():
    warnings = []
    with socket.create_server(("127.0.0.1", 0)) as server:
        publisher = mqtt.Publisher(
            read_broker_url(f"127.0.0.1:{server.getsockname()[1]}"), dict, CALM, print, warnings.append
        )
        for _ in ("MQTT 5", "MQTT 3.1.1"):
            with server.accept()[0] as client:
                client.sendall(b"HTTP/1.1 400 Bad Request\r\n\r\n")
        until(lambda: warnings)
        publisher.close()
    assert "does not answer in MQTT" in warnings[0]


def test_a_password_in_the_url_is_refused_without_being_shown(dialled):
    outcome = count(*dialled, "--mqtt", f"mqtt://me:secret@127.0.0.1:{free_port()}")
    assert "other users" in outcome.refusal and "MQTT_PASSWORD" in outcome.refusal and "secret" not in outcome.err


@pytest.mark.parametrize(
    "url",
    ["", "http://127.0.0.1", "mqtt://127.0.0.1:port", "mqtt://127.0.0.1:0", "mqtt://me:secret@", "mqtt://me:secret"]
    + [f"mqtt://127.0.0.1/{topic}" for topic in ("a/#", "+/b", "a?retain=1", "%00")]
    + [f"mqtt://me:12{mark}secret@127.0.0.1" for mark in "/#?"],
)
def test_a_bad_url_is_refused_without_being_shown(url):
    with pytest.raises(ValueError, match="--mqtt") as refusal:
        read_broker_url(url)
    assert "secret" not in str(refusal.value)


def test_actions_need_events_or_calls_and_mqtt_needs_paho(dialled):
    assert "add --events" in count("keys.wav", "--tones", "dtmf", "--exec", "true").refusal
    assert "--exec is empty" in count(*dialled, "--exec", " ").refusal
    without = "import sys; sys.modules['paho'] = None; from gnuradio.qlnum.cli.main import main; main()"
    command = [sys.executable, "-c", without, "count", *dialled, "--mqtt", f"127.0.0.1:{free_port()}"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 2 and "pip install paho-mqtt" in done.stderr
