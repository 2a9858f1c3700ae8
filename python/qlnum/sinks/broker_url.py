"""What --mqtt says. No message repeats the URL, which may hold a password."""

import re
from typing import NamedTuple
from urllib.parse import unquote, urlsplit

from ..model.checks import InputError

PASSWORD_VARIABLE = "MQTT_PASSWORD"
_PORTS = {"mqtt": 1883, "mqtts": 8883}
_TOPIC = "gr-qlnum"
_FORM = f"give mqtt://HOST or mqtts://USER@HOST:PORT/TOPIC, and any password in the variable {PASSWORD_VARIABLE}"


class Broker(NamedTuple):
    host: str
    port: int
    topic: str
    uses_tls: bool
    user: str

    def __str__(self) -> str:
        return f"the MQTT broker at {self.host} port {self.port}"


def read_broker_url(url: str) -> Broker:
    try:
        parts = urlsplit(url.strip() if "://" in url else f"mqtt://{url.strip()}")
        port = _PORTS[parts.scheme] if parts.port is None else parts.port
        host, topic, user = parts.hostname or "", unquote(parts.path[1:]) or _TOPIC, unquote(parts.username or "")
        (topic + user).encode(), host.encode("idna")
    except (ValueError, KeyError):
        raise InputError(f"--mqtt is not a broker's address; {_FORM}") from None
    if parts.password:
        raise InputError(f"--mqtt holds a password, which other users of this computer can see; {_FORM}")
    # A password with / or ? in it would pass for the topic, and the user's name for the host.
    if not (port and re.fullmatch(r"[\w.:%-]+", host)) or "?" in url or "@" in parts.path + parts.fragment:
        raise InputError(f"--mqtt is not a broker's address; {_FORM}")
    if "#" in url or re.search(r"[#+\0-\x1f]", topic):
        raise InputError("the topic of --mqtt has a wildcard, + or #, or a control character; give one such as pages")
    return Broker(host, port, topic, parts.scheme == "mqtts", user)
