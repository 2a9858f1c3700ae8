"""The modes, and a channel to listen to."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

MAX_CHANNELS = 1024
AUDIO_BAND = 0.44  # of the audio's rate: what its filter passes in full
AIRBAND_SPACING = 25_000.0  # Hz, and a third of that where it is split
_MOST_ERROR = 50e3  # Hz: 100 ppm at 500 MHz. Broadcast channels overlap, so a carrier further off is the next one's


class Mode(NamedTuple):
    name: str
    width: float  # Hz, unless the user says otherwise
    audio_rate: int  # for each such width begun
    side: int = 0  # 1 or −1 if the signal lies on one side of the channel's frequency, with no carrier
    deviation: float = 0.0  # Hz of FM that give the audio an amplitude of 1
    emphasis_from: float = 0.0  # Hz above which a sender may raise its audio by 6 dB an octave


MODES = {
    mode.name: mode
    for mode in (
        Mode("nfm", 12_500, 8000, deviation=2500, emphasis_from=500),
        Mode("wfm", 200_000, 48_000, deviation=75_000, emphasis_from=2500),
        Mode("am", 10_000, 8000),
        Mode("usb", 3200, 8000, side=1),
        Mode("lsb", 3200, 8000, side=-1),
    )
}


@dataclass(frozen=True)
class Channel:
    freq: float  # Hz, of the carrier or of the dial: RF, or from the centre if that is not known
    mode: Mode
    width: float  # Hz
    name: str = ""
    lists: tuple[str, ...] = ()  # the tone lists that the plan names for it
    spacing: float | None = None  # Hz between such channels, if not their width. A carrier may lie anywhere in it
    is_optional: bool = False  # it is one of a plan or a range, and is left out if it cannot be heard
    may_be_offset: bool = True  # a small `freq` is then taken from the centre

    @property
    def has_demodulator(self) -> bool:
        """A plan may also list digital channels, each with a mode that is only a name."""
        return self.mode in MODES.values()

    @property
    def middle(self) -> float:
        return self.freq + self.mode.side * self.width / 2

    @property
    def has_offsets(self) -> bool:
        """Whether its transmitters may lie off its middle by design, as on the airband."""
        return self.mode.name == "am" and (self.spacing or self.width) >= AIRBAND_SPACING

    @property
    def edges(self) -> tuple[float, float]:
        return self.middle - self.width / 2, self.middle + self.width / 2

    def lies_in(self, low: float, high: float) -> bool:
        return low <= self.edges[0] and self.edges[1] <= high


def carrier_limits(channels: Sequence[Channel]) -> dict[Channel, tuple[float, float]]:
    """The lowest and highest Hz from each channel at which a carrier is its own: in it, and nearer to no other."""
    places = sorted({(channel.mode.name, channel.freq) for channel in channels})
    gaps = [(lower, upper, upper[1] - lower[1]) for lower, upper in pairwise(places) if lower[0] == upper[0]]
    below = {upper: gap for _, upper, gap in gaps}
    above = {lower: gap for lower, _, gap in gaps}
    limits = {}
    for channel in channels:
        place, span = (channel.mode.name, channel.freq), min(channel.spacing or channel.width, 2 * _MOST_ERROR)
        limits[channel] = -min(span, below.get(place, span)) / 2, min(span, above.get(place, span)) / 2
    return limits
