"""--mqtt: each row as JSON, and the station's status."""

import json
import secrets
import ssl
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import closing
from typing import Any

from ..model.checks import Warn
from ..model.packages import require
from .broker_link import Link
from .broker_url import PASSWORD_VARIABLE, Broker
from .limiter import Limiter
from .rows import MOST_WAITING, Row, Rows, label_of, line_of

LAST_WAIT_S = 5.0  # at the end of a run, for a broker that takes no row
STATUS_EVERY_S = 30.0
_RETRY_S = 1.0
_FAREWELL_S = 1.0  # for the receipt of the last status
_POLL_S = 0.05
_OFFLINE = json.dumps({"online": False})
_NO_ANSWER = "does not answer in MQTT (check the port, and mqtt:// or mqtts://)"


class Publisher:
    """A thread connects, tries again, and keeps each row until the broker has acknowledged it.

    `close` waits for as long as the broker takes rows, unless `hurry` is set.
    """

    def __init__(
        self, broker: Broker, figures: Callable[[], dict[str, Any]], hurry: threading.Event, note: Warn, warn: Warn
    ) -> None:
        """`figures` gives those of the status."""
        self._broker, self._figures, self._hurry, self._note, self._warn = broker, figures, hurry, note, warn
        self._paho = require("paho.mqtt.client", "--mqtt")
        self._name = f"qlnum{secrets.token_hex(8)}"
        self._tls = ssl.create_default_context() if broker.uses_tls else None
        self._status_topic = f"{broker.topic}/status"
        self._status_due = 0.0
        self._backlog: deque[Row] = deque()  # those that have been sent stay in front, until their receipts come
        self._dropped = self._denied = 0
        self._is_dropping = False  # since the broker last answered
        self._is_status_denied = False
        self._denials = Limiter(warn, "of denied rows")
        self._last_fault = ""
        self._is_over = threading.Event()
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def write(self, rows: Rows) -> None:
        room = MOST_WAITING - len(self._backlog)
        self._backlog.extend(rows.cells[:room])
        if len(rows.cells) > room:
            self._dropped += len(rows.cells) - room
            if not self._is_dropping:
                self._warn(f"{MOST_WAITING} rows are waiting for {self._broker}, so new ones are dropped")
            self._is_dropping = True

    def announce(self) -> None:
        """Publish the status without waiting for its turn."""
        self._status_due = 0.0

    def close(self) -> None:
        waiting, deadline = len(self._backlog), time.monotonic() + LAST_WAIT_S
        while self._backlog and time.monotonic() < deadline:
            time.sleep(_POLL_S)
            if len(self._backlog) < waiting and not self._hurry.is_set():
                waiting, deadline = len(self._backlog), time.monotonic() + LAST_WAIT_S
        self._is_over.set()
        self._thread.join(2 * _FAREWELL_S)  # it may be stuck in connecting
        self._denials.sum_up()
        if lost := len(self._backlog) + self._dropped + self._denied:
            raise OSError(f"{lost} of the rows did not reach {self._broker}; check it, and --mqtt")

    def _work(self) -> None:
        while not self._is_over.is_set():
            # A broker from before MQTT 5 says that it lacks that version, or just hangs up.
            fault = self._connect(is_version_5=True) or self._connect(is_version_5=False) or _NO_ANSWER
            if fault != self._last_fault and not self._is_over.is_set():
                self._warn(f"{self._broker} {fault}; rows are kept until it takes them")
            self._last_fault = fault
            self._is_over.wait(_RETRY_S)

    def _connect(self, is_version_5: bool) -> str:
        """Returns why the link has ended, or "" if the broker gave no answer."""
        with closing(Link(self._paho, self._broker, self._name, is_version_5, self._tls)) as link:
            try:
                link.open(self._status_topic, _OFFLINE)
            except OSError as error:
                return f"cannot be reached ({error.strerror or error})"
            while not link.is_accepted and link.stays_open(_POLL_S):
                pass
            if not link.is_accepted:
                return link.refusal and f"says {link.refusal!r} (check the user in --mqtt, and {PASSWORD_VARIABLE})"
            self._last_fault = ""
            self._is_dropping = False
            caveat = "" if is_version_5 else "; it lacks MQTT 5, so it cannot say if it denies that topic"
            self._note(f"connected to {self._broker}, for the topic {self._broker.topic}{caveat}")
            self._serve(link)
            return "has gone away"

    def _serve(self, link: Link) -> None:
        in_flight: dict[int, Row | None] = {}  # by number; None for a status
        self.announce()
        while not self._is_over.is_set():
            self._send(link, in_flight)
            is_open = link.stays_open(_POLL_S)
            self._take_receipts(link, in_flight)
            if not is_open:
                return
        in_flight[link.publish(self._status_topic, _OFFLINE, is_retained=True)] = None
        deadline = time.monotonic() + _FAREWELL_S
        while in_flight and time.monotonic() < deadline and link.stays_open(_POLL_S):
            self._take_receipts(link, in_flight)

    def _send(self, link: Link, in_flight: dict[int, Row | None]) -> None:
        if time.monotonic() >= self._status_due and len(in_flight) < link.most_in_flight:
            self._status_due = time.monotonic() + STATUS_EVERY_S
            status = json.dumps({"online": True} | self._figures())
            in_flight[link.publish(self._status_topic, status, is_retained=True)] = None
        sent = sum(row is not None for row in in_flight.values())
        for place in range(sent, min(len(self._backlog), sent + link.most_in_flight - len(in_flight))):
            row = self._backlog[place]
            in_flight[link.publish(self._broker.topic, line_of(row, jsonl=True).rstrip())] = row

    def _take_receipts(self, link: Link, in_flight: dict[int, Row | None]) -> None:
        for number, denial in link.take_receipts():
            row = in_flight.pop(number)
            said = f"{self._broker} says {denial!r} to the topic"
            if row is None:
                if denial and not self._is_status_denied:
                    self._warn(f"{said} {self._status_topic}, so no status is published; allow it there")
                self._is_status_denied = bool(denial)
                continue
            if denial:
                self._denied += 1
                text = f"{said} {self._broker.topic}, so the row of {label_of(row)} is lost; allow it there"
                self._denials.warn(text, time.monotonic())
            self._backlog.remove(row)
