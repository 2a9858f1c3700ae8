"""What --mqtt says. No message repeats the URL, which may hold a password."""

import ctypes
import os
import re
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote, urlsplit

from ..model.checks import InputError, Warn

PASSWORD_VARIABLE = "MQTT_PASSWORD"
_PORTS = {"mqtt": 1883, "mqtts": 8883}
_TOPIC = "gr-qlnum"
_FORM = f"give mqtt://HOST or mqtts://USER@HOST:PORT/TOPIC, and any password in the variable {PASSWORD_VARIABLE}"


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    topic: str
    uses_tls: bool
    user: str
    password: str = field(repr=False)

    def __str__(self) -> str:
        return f"the MQTT broker at {self.host} port {self.port}"


def read_broker_url(url: str, warn: Warn) -> Broker:
    try:
        parts = urlsplit(url.strip() if "://" in url else f"mqtt://{url.strip()}")
        port = _PORTS[parts.scheme] if parts.port is None else parts.port
        host, topic = parts.hostname or "", unquote(parts.path[1:]) or _TOPIC
        user, password = unquote(parts.username or ""), unquote(parts.password or "")
        (topic + user + password).encode(), host.encode("idna")
    except (ValueError, KeyError):
        raise InputError(f"--mqtt is not a broker's address; {_FORM}") from None
    # A password with / or ? in it would pass for the topic, and the user's name for the host.
    if not (port and re.fullmatch(r"[\w.:%-]+", host)) or "?" in url or "@" in parts.path + parts.fragment:
        raise InputError(f"--mqtt is not a broker's address; {_FORM}")
    if "#" in url or re.search(r"[#+\0-\x1f]", topic):
        raise InputError("the topic of --mqtt has a wildcard, + or #, or a control character; give one such as pages")
    if password:
        _hide_in_process_list(f":{parts.password}@")
        warn(f"a password in --mqtt can be seen by other users while the command starts; set {PASSWORD_VARIABLE}")
    password = password or os.environ.get(PASSWORD_VARIABLE, "")
    return Broker(host, port, topic, parts.scheme == "mqtts", user, password)


def _hide_in_process_list(secret: str) -> None:
    """Linux shows a process's own memory there, between two addresses that are fields 48 and 49 in proc(5)."""
    with suppress(OSError, ValueError):
        start, end = map(int, Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()[45:47])
        if 0 < start < end:
            shown, hidden = ctypes.string_at(start, end - start), os.fsencode(secret)
            ctypes.memmove(start, shown.replace(hidden, b":" + b"x" * (len(hidden) - 2) + b"@"), len(shown))
