"""The modes, and a channel to listen to."""

from dataclasses import dataclass
from typing import NamedTuple

MAX_CHANNELS = 1024
AUDIO_BAND = 0.44  # of the audio's rate: what its filter passes in full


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

    @property
    def middle(self) -> float:
        return self.freq + self.mode.side * self.width / 2

    @property
    def edges(self) -> tuple[float, float]:
        return self.middle - self.width / 2, self.middle + self.width / 2

    def lies_in(self, low: float, high: float) -> bool:
        return low <= self.edges[0] and self.edges[1] <= high
