"""--mqtt: each row as JSON, through paho-mqtt 1.6 or 2."""

import os
import secrets
import threading
import time
from contextlib import suppress
from typing import Any

from ..files.libraries import require
from ..model.checks import Warn
from .backlog import Backlog
from .broker_url import PASSWORD_VARIABLE, Broker
from .rows import Row, line_of

LAST_WAIT_S = 5.0  # at the end of a run, for a broker that takes no row
_RETRY_S = 1.0
_KEEPALIVE_S = 15  # a broker that has gone silent is given up after twice this
_POLL_S = 0.02
_AT_LEAST_ONCE = 1


class Publisher:
    """A row is kept until the broker has acknowledged it. One is under way at a time, so at most one can repeat.

    paho's own queue would drop the newest rows when full, and its thread does not say why it cannot connect.
    """

    def __init__(self, broker: Broker, note: Warn, warn: Warn) -> None:
        self._paho = require("paho.mqtt.client", "--mqtt")
        self._broker, self._note, self._warn = broker, note, warn
        self._backlog = Backlog(str(broker), warn)
        self._row: Row | None = None  # under way
        self._added = self._acknowledged = 0
        self._answer: Any = None  # to the latest attempt to connect: 0 for yes
        self._last_fault = ""
        self._is_over = threading.Event()
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def send(self, row: Row) -> None:
        self._added += 1
        self._backlog.add(row)

    def close(self, is_urgent: bool) -> str:
        """Waits for as long as the broker takes rows, unless the end `is_urgent`. Returns what was lost."""
        deadline, done = time.monotonic() + LAST_WAIT_S, self._acknowledged
        while self._acknowledged + self._backlog.lost < self._added and time.monotonic() < deadline:
            time.sleep(_POLL_S)
            if self._acknowledged > done and not is_urgent:
                deadline, done = time.monotonic() + LAST_WAIT_S, self._acknowledged
        self._is_over.set()
        self._thread.join(_RETRY_S)  # it may be stuck looking up a name
        lost = self._added - self._acknowledged
        return f"{lost} of the rows did not reach {self._broker}; check it, and --mqtt" if lost else ""

    def _work(self) -> None:
        while not self._is_over.is_set():
            client = self._new_client()
            try:
                client.connect(self._broker.host, self._broker.port, _KEEPALIVE_S)
                fault = self._converse(client)
            except (OSError, ValueError) as error:
                fault = f"cannot be reached ({getattr(error, 'strerror', None) or error})"
            with suppress(OSError):
                client.disconnect()
            if fault and fault != self._last_fault:
                self._last_fault = fault
                self._warn(f"{self._broker} {fault}; rows are kept until it takes them")
            self._is_over.wait(_RETRY_S)

    def _new_client(self) -> Any:
        versions, broker = getattr(self._paho, "CallbackAPIVersion", None), self._broker
        client = self._paho.Client(*[versions.VERSION2] if versions else [], f"qlnum{secrets.token_hex(8)}")
        client.on_connect, client.on_publish, self._answer = self._on_connect, self._on_publish, None
        if broker.user:
            client.username_pw_set(broker.user, os.fsencode(broker.password) or None)
        if broker.uses_tls:
            client.tls_set()
        return client

    def _converse(self, client: Any) -> str:
        """Returns why it ended, if not because the run did."""
        under_way = None
        while not client.loop(_POLL_S):
            if self._is_over.is_set():
                return ""
            if self._answer == 0 and under_way != self._acknowledged and (self._row or self._backlog):
                self._row, under_way = self._row or self._backlog.take(), self._acknowledged
                client.publish(self._broker.topic, line_of(self._row, jsonl=True).rstrip(), _AT_LEAST_ONCE)
        if self._answer is None:
            return "does not answer in MQTT (check the port, and mqtt:// or mqtts://)"
        if self._answer == 0:
            return "has gone away"
        reason = self._paho.connack_string(self._answer).rstrip(".")
        return f"says {reason!r} (check the user in --mqtt, and {PASSWORD_VARIABLE})"

    def _on_connect(self, _client: Any, _data: Any, _flags: Any, answer: Any, *_: Any) -> None:
        self._answer = answer
        if answer == 0:
            self._last_fault = ""
            self._note(f"connected to {self._broker}, for the topic {self._broker.topic}")

    def _on_publish(self, *_: Any) -> None:
        self._row = None
        self._acknowledged += 1
