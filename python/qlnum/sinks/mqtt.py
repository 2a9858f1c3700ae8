"""--mqtt: each row as JSON, through paho-mqtt 1.6 or 2."""

import os
import secrets
import sys
import threading
import time
from typing import Any

from ..model.checks import Warn
from ..model.packages import require
from .broker_url import PASSWORD_VARIABLE, Broker
from .rows import MOST_WAITING, Rows, line_of

LAST_WAIT_S = 5.0  # at the end of a run, for a broker that takes no row
_RETRY_S = 1
_KEEPALIVE_S = 15  # a broker that has gone silent is given up after twice this
_AT_LEAST_ONCE = 1
_NO_ANSWER = "does not answer in MQTT (check the port, and mqtt:// or mqtts://)"


class Publisher:
    """paho's thread connects, tries again, and keeps each row until the broker has acknowledged it.

    `close` waits for as long as the broker takes rows, unless `hurry` is set.
    """

    def __init__(self, broker: Broker, hurry: threading.Event, note: Warn, warn: Warn) -> None:
        self._broker, self._hurry, self._note, self._warn = broker, hurry, note, warn
        self._queued = self._dropped = 0
        self._receipts = threading.Semaphore(0)
        self._is_dropping = False  # since the broker last answered
        self._fault_at_hangup = _NO_ANSWER  # what it means if the link closes now
        self._last_fault = ""
        paho = self._paho = require("paho.mqtt.client", "--mqtt")
        version = [paho.CallbackAPIVersion.VERSION2] if hasattr(paho, "CallbackAPIVersion") else []
        client = self._client = paho.Client(*version, f"qlnum{secrets.token_hex(8)}")
        client.on_connect = self._on_answer
        client.on_connect_fail = self._on_unreachable
        client.on_disconnect = self._on_hangup
        client.on_publish = lambda *_: self._receipts.release()
        if broker.user:
            client.username_pw_set(broker.user, os.fsencode(os.environ.get(PASSWORD_VARIABLE, "")) or None)
        if broker.uses_tls:
            client.tls_set()
        client.max_queued_messages_set(MOST_WAITING)
        client.reconnect_delay_set(_RETRY_S, _RETRY_S)
        client.connect_async(broker.host, broker.port, _KEEPALIVE_S)
        client.loop_start()

    def write(self, rows: Rows) -> None:
        for row in rows.cells:
            message = self._client.publish(self._broker.topic, line_of(row, jsonl=True).rstrip(), _AT_LEAST_ONCE)
            if message.rc != self._paho.MQTT_ERR_QUEUE_SIZE:
                self._queued += 1
                continue
            self._dropped += 1
            if not self._is_dropping:
                self._warn(f"{MOST_WAITING} rows are waiting for {self._broker}, so new ones are dropped")
            self._is_dropping = True

    def close(self) -> None:
        deadline = time.monotonic() + LAST_WAIT_S
        while self._queued and self._receipts.acquire(timeout=deadline - time.monotonic()):
            self._queued -= 1
            if not self._hurry.is_set():
                deadline = time.monotonic() + LAST_WAIT_S
        hung_up = threading.Event()
        self._client.on_disconnect = self._client.on_connect_fail = lambda *_: hung_up.set()
        if self._client.disconnect() == self._paho.MQTT_ERR_SUCCESS:
            hung_up.wait(_RETRY_S)  # `loop_stop` would wait without end for a thread that is stuck
        if lost := self._queued + self._dropped:
            raise OSError(f"{lost} of the rows did not reach {self._broker}; check it, and --mqtt")

    def _on_answer(self, _client: Any, _data: Any, _flags: Any, answer: Any, *_: Any) -> None:
        if answer == 0:
            self._fault_at_hangup = "has gone away"
            self._last_fault = ""
            self._is_dropping = False
            self._note(f"connected to {self._broker}, for the topic {self._broker.topic}")
        else:
            reason = self._paho.connack_string(answer).rstrip(".")
            self._fault_at_hangup = f"says {reason!r} (check the user in --mqtt, and {PASSWORD_VARIABLE})"

    def _on_unreachable(self, *_: Any) -> None:
        error = sys.exc_info()[1]  # paho passes no cause, but calls this while it handles the error
        self._tell(f"cannot be reached ({getattr(error, 'strerror', None) or error})")

    def _on_hangup(self, *_: Any) -> None:
        self._tell(self._fault_at_hangup)
        self._fault_at_hangup = _NO_ANSWER

    def _tell(self, fault: str) -> None:
        """Once, for as long as it stays the same."""
        if fault != self._last_fault:
            self._warn(f"{self._broker} {fault}; rows are kept until it takes them")
        self._last_fault = fault
