"""The `auxi` chunk, in which radio programs put a WAV file's centre frequency and time."""

import calendar
import re
import struct
from contextlib import suppress
from datetime import datetime

from ..samples import Capture

LONGEST = 2**14  # bytes worth reading
# SpectraVue's layout: the start and the stop as Windows SYSTEMTIMEs, the centre in Hz, and the converter's rate.
_BINARY = struct.Struct("<8H16sI")
_SDRANGEL_SIZE = 164  # bytes


def read(chunk: bytes, rate: int) -> Capture:
    """Whatever of the two it gives."""
    text = chunk.replace(b"\0", b"").decode("latin-1")  # UTF-8 or UTF-16: what matters is in ASCII
    if re.match(r"[\xef\xbb\xbf\xfe\xff]*\s*<[?A-Z]", text):  # SDR Console
        found = dict(re.findall(r"""\b(RadioCenterFreq|UTCSeconds) ?= ?["'](\d{1,12}(?:\.\d+)?)["']""", text))
        center, seconds = (float(found.get(key, 0)) for key in ("RadioCenterFreq", "UTCSeconds"))
        return Capture(0, center or None, (int(seconds), seconds % 1) if seconds else None)
    with suppress(struct.error, ValueError):
        year, month, _, day, hour, minute, second, millisecond, stop, center = _BINARY.unpack_from(chunk)
        seconds = calendar.timegm(datetime(year, month, day, hour, minute, second).timetuple())
        # SDRangel writes local time. It never fills in the stop, and repeats the sample rate after the centre.
        is_local = len(chunk) == _SDRANGEL_SIZE and not any(stop) and chunk[36:40] == struct.pack("<I", rate)
        time = None if is_local or seconds < 0 else (int(seconds), millisecond % 1000 / 1000)
        return Capture(0, float(center) or None, time)
    return Capture()
