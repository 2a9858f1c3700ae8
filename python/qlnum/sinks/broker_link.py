"""One connection to an MQTT broker, through paho-mqtt 1.6 or 2. One thread must do all the calls."""

import os
import ssl
from typing import Any

from .broker_url import PASSWORD_VARIABLE, Broker

_KEEPALIVE_S = 15  # a broker that has gone silent is given up after twice this
_AT_LEAST_ONCE = 1
_MOST_IN_FLIGHT = 10  # messages without a receipt, unless the broker allows fewer. paho itself sends up to 20
_FIRST_FAILURE, _UNSUPPORTED_VERSION = 128, 132  # MQTT 5's reason codes


class Link:
    """Once the broker has answered, it `is_accepted` or there is a `refusal`. One that lacks the version gives neither.

    Only in MQTT 5 does a broker say that it denies a message.
    """

    def __init__(self, paho: Any, broker: Broker, name: str, is_version_5: bool, tls: ssl.SSLContext | None) -> None:
        self._paho, self._broker = paho, broker
        self.is_accepted = False
        self.refusal = ""
        self.most_in_flight = _MOST_IN_FLIGHT
        self._receipts: list[tuple[int, str]] = []
        callbacks = [paho.CallbackAPIVersion.VERSION2] if hasattr(paho, "CallbackAPIVersion") else []
        self._client = paho.Client(*callbacks, name, protocol=paho.MQTTv5 if is_version_5 else paho.MQTTv311)
        self._client.on_connect = self._on_answer
        self._client.on_publish = self._on_receipt
        if broker.user:
            self._client.username_pw_set(broker.user, os.fsencode(os.environ.get(PASSWORD_VARIABLE, "")) or None)
        if tls:
            self._client.tls_set_context(tls)

    def open(self, will_topic: str, will: str) -> None:
        """Raises OSError if the broker cannot be reached."""
        self._client.will_set(will_topic, will, _AT_LEAST_ONCE, retain=True)
        self._client.connect(self._broker.host, self._broker.port, _KEEPALIVE_S)

    def stays_open(self, seconds: float) -> bool:
        """Sends and receives, waiting at most so long for something to do."""
        try:
            return bool(self._client.loop(seconds) == self._paho.MQTT_ERR_SUCCESS)
        except Exception:  # paho's parser raises all sorts, on bytes that are not MQTT
            return False

    def publish(self, topic: str, text: str, is_retained: bool = False) -> int:
        """Returns the number that its receipt will have."""
        return int(self._client.publish(topic, text, _AT_LEAST_ONCE, is_retained).mid)

    def take_receipts(self) -> list[tuple[int, str]]:
        """Each is a message's number, and why the broker has denied it, or ""."""
        receipts, self._receipts = self._receipts, []
        return receipts

    def close(self) -> None:
        self._client.disconnect()
        del self._client  # which refers to us, and closes its sockets only when it is freed

    def _on_answer(self, _client: Any, _data: Any, _flags: Any, answer: Any, properties: Any = None) -> None:
        self.is_accepted = answer == 0
        self.most_in_flight = min(getattr(properties, "ReceiveMaximum", _MOST_IN_FLIGHT), _MOST_IN_FLIGHT)
        if answer not in (0, _UNSUPPORTED_VERSION):
            self.refusal = (self._paho.connack_string(answer) if isinstance(answer, int) else str(answer)).rstrip(".")

    def _on_receipt(self, client: Any, _data: Any, number: int, reason: Any = None, *_: Any) -> None:
        if reason is None:  # paho 1.6 does not pass it on. It follows the number in the packet, unless it is 0
            code = int.from_bytes(client._in_packet["packet"][2:3], "big")
            reason = self._paho.ReasonCodes(self._paho.PUBACK >> 4, identifier=code)
        self._receipts.append((number, str(reason) if reason.value >= _FIRST_FAILURE else ""))
