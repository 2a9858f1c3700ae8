"""Debian's mosquitto on a free loopback port, with a subscription that outlasts its restarts."""

import getpass
import json
import os
import shutil
import socket
import subprocess
import time
from contextlib import suppress
from importlib.util import find_spec

import pytest

MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin")
needs_broker = pytest.mark.skipif(not (MOSQUITTO and find_spec("paho")), reason="needs mosquitto and paho-mqtt")
USER, PASSWORD = "pager", "sesame-1234"


def until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return result


def free_port():
    """Below those that Linux hands out, so that no other test is given it while its server is down."""
    for port in range(20_000 + os.getpid() % 100 * 100, 32_000):
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            if port not in _TAKEN:
                _TAKEN.add(port)
                return port


_TAKEN = set()


class Broker:
    def __init__(self, folder, writable="#"):
        self.port, self._messages = free_port(), []
        (folder / "acl").write_text(f"user {USER}\ntopic read #\ntopic write mark\ntopic write {writable}\n")
        self._settings, passwords = folder / "mosquitto.conf", folder / "passwords"
        self.url = f"mqtt://{USER}@127.0.0.1:{self.port}"
        passwords.touch(0o600)
        subprocess.run(["mosquitto_passwd", "-b", passwords, USER, PASSWORD], check=True, capture_output=True)
        self._settings.write_text(
            f"listener {self.port} 127.0.0.1\nuser {getpass.getuser()}\npassword_file {passwords}\n"
            f"persistence true\npersistence_location {folder}/\nlog_dest none\nacl_file {folder}/acl\n"
        )

    def __enter__(self):
        self.start()
        self.received()
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.wait()

    def start(self):
        self._process = subprocess.Popen([MOSQUITTO, "-c", self._settings])
        until(self._is_listening)

    def stop(self):
        self.received()
        self._process.terminate()
        self._process.wait()

    def _is_listening(self):
        assert self._process.poll() is None
        with socket.socket() as probe:
            return not probe.connect_ex(("127.0.0.1", self.port))

    def received(self):
        """The topic and the row of all that the broker has taken so far."""
        return [(topic, row) for topic, row in self._taken() if not topic.endswith("/status")]

    def statuses(self):
        return [status for topic, status in self._taken() if topic.endswith("/status")]

    def _taken(self):
        from paho.mqtt import client as paho

        versions, marks = getattr(paho, "CallbackAPIVersion", None), []

        def take(_client, _data, message):
            (marks if message.topic == "mark" else self._messages).append((message.topic, json.loads(message.payload)))

        client = paho.Client(*[versions.VERSION2] if versions else [], "test", clean_session=False)
        client.username_pw_set(USER, PASSWORD)
        client.on_message = take
        client.connect("127.0.0.1", self.port)
        client.subscribe("#", 1)
        for _ in range(2):  # the first mark comes after all rows, and the second after our receipts for them
            client.publish("mark", json.dumps(mark := time.monotonic()), 1)
            while ("mark", mark) not in marks:
                assert not client.loop(1)
        client.disconnect()
        return list(self._messages)
