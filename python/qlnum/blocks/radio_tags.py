"""The tags rx_time, rx_rate and rx_freq, in the form that UHD and Soapy give them."""

import math
from datetime import datetime, timedelta, timezone
from typing import Any

import pmt

from ..sources.samples import date_of

RADIO_KEYS = RX_TIME, RX_RATE, RX_FREQ = tuple(map(pmt.intern, ("rx_time", "rx_rate", "rx_freq")))
_EPOCH = datetime.fromtimestamp(0, timezone.utc)


class RadioTags:
    """Follows a stream's rate and centre."""

    def __init__(self) -> None:
        self.rate: float | None = None
        self._centre: float | None = None

    def read(self, tag: Any) -> float | None:
        """None for an ordinary tag. For one of a radio's, by how many Hz it retunes."""
        value = _number(tag.value)
        if pmt.eq(tag.key, RX_FREQ) and value is not None:
            before, self._centre = self._centre, value
            return 0.0 if before is None else value - before
        if pmt.eq(tag.key, RX_RATE) and value is not None and value > 0:
            self.rate = value
            return 0.0
        return 0.0 if pmt.eq(tag.key, RX_TIME) else None

    def restated(self, tag: Any, moved: int, decimation: int, stated_rate: float | None) -> Any:
        """The value of `tag` for a place `moved` samples later, in a stream of one item for `decimation` samples.

        The stated rate wins, because filters pass rx_rate on unchanged when they decimate.
        """
        if pmt.eq(tag.key, RX_RATE) and (rate := _number(tag.value)) is not None:
            return pmt.from_double((stated_rate or rate) / decimation)
        rate = stated_rate or self.rate
        if pmt.eq(tag.key, RX_TIME) and rate and (time := _time(tag.value)):
            carry, fraction = divmod(time[1] + moved / rate, 1.0)
            if 0 <= time[0] + carry < 2**63:
                return rx_time(int(time[0] + carry), fraction)
        return tag.value


def utc_of(value: Any) -> datetime | None:
    """The moment that an rx_time names, if it is a date at all."""
    time = _time(value)
    return time and date_of(*time)


def rx_time_of(utc: datetime) -> Any:
    return rx_time((utc - _EPOCH) // timedelta(seconds=1), utc.microsecond / 1e6)


def rx_time(seconds: int, fraction: float) -> Any:
    return pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(fraction))


def _time(value: Any) -> tuple[float, float] | None:
    if not (pmt.is_tuple(value) and pmt.length(value) == 2):
        return None
    seconds, fraction = (_number(pmt.tuple_ref(value, index)) for index in (0, 1))
    return None if seconds is None or fraction is None else (seconds, fraction)


def _number(value: Any) -> float | None:
    if pmt.is_uint64(value):
        return float(pmt.to_uint64(value))
    number = pmt.to_double(value) if pmt.is_real(value) or pmt.is_integer(value) else math.nan
    return number if math.isfinite(number) else None
