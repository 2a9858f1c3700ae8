"""The radio's tuning error, from how far its carriers lie from their channels."""

from collections import defaultdict, deque
from collections.abc import Sequence
from statistics import median

from ..channels.plan import Channel
from ..files.units import with_prefix

_SENDERS_PPM = 5.0  # by which a transmitter may be off: the FCC's limit for land mobiles at 150 and 450 MHz
_HARMLESS = 0.1  # of a channel's width: an error that is not worth a warning
_READINGS = 21  # are kept of each channel: 10 s of carrier
_LEAST_WITH_OFFSETS = 3  # channels, for their median to be of use where a carrier may be offset by design


class TuningError:
    """`applied_ppm` is the correction that the channels already have. They must be at RF."""

    def __init__(self, channels: Sequence[Channel], applied_ppm: float) -> None:
        self._is_alone, self._applied_ppm = len({channel.freq for channel in channels}) == 1, applied_ppm
        self._readings: defaultdict[Channel, deque[float]] = defaultdict(lambda: deque(maxlen=_READINGS))

    def add(self, channel: Channel, hertz: float) -> None:
        """A carrier lay so far above its channel. A clock that runs fast tunes high, so it puts carriers low."""
        if channel.freq > 0:
            self._readings[channel].append(-1e6 * hertz / channel.freq)

    @property
    def ppm(self) -> float | None:
        """What most of the channels that were heard agree on."""
        is_enough = len(self._readings) >= _LEAST_WITH_OFFSETS
        each = [median(ppms) for channel, ppms in self._readings.items() if is_enough or not channel.has_offsets]
        middle = median(each) if each else 0.0
        shared = [ppm for ppm in each if abs(ppm - middle) < _SENDERS_PPM]
        return median(shared) if 2 * len(shared) > len(each) else None

    def advice(self, is_last_chance: bool) -> str | None:
        """None if the error is harmless. One channel of several may have a sender that is off, so it waits a while."""
        is_shared = len(self._readings) > 1 or any(len(ppms) == _READINGS for ppms in self._readings.values())
        if not (is_shared or self._is_alone or is_last_chance) or (ppm := self.ppm) is None:
            return None
        channel = max(self._readings, key=lambda channel: channel.freq / channel.width)
        hertz = abs(ppm) * 1e-6 * channel.freq
        if abs(ppm) < _SENDERS_PPM or hertz < _HARMLESS * channel.width:
            return None
        return (
            f"carriers lie {abs(ppm):.0f} ppm {'low' if ppm > 0 else 'high'}, {with_prefix(round(hertz, -1))} at "
            f"{with_prefix(channel.freq)}; they are followed, but only within their channels, so give "
            f"--ppm {round(self._applied_ppm + ppm)}"
        )
