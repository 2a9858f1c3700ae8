"""The flags for a radio, and for the channels in its band."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import click

from ..channels.plan import MODES, Channel
from ..model.checks import InputError, finite_number, positive_number
from ..sources.band import chosen_center
from ..sources.recording import Recording
from ..tables.plan import read_channels
from .console import note, relay, warn
from .options import HERTZ, RecordingChoice, flag_field, flag_group

if TYPE_CHECKING:
    from ..live.radio import Tuning

_MOST_SAMPLES_RECORDED = 2**27  # 1 GiB
_PPM: dict[str, Any] = {"type": float, "default": 0.0, "metavar": "PPM"}
_PPM_HELP = "How fast the radio's clock runs; negative if slow."
_USUAL_WIDTHS = ", ".join(f"{mode.width / 1000:g}k for {name}" for name, mode in MODES.items())


@dataclass(frozen=True)
class RadioChoice:
    device: str | None = flag_field("The radio, as gr-osmosdr names it: rtl=0, rtl_tcp=HOST:PORT, uhd.", metavar="ARGS")
    gain: float | None = flag_field("Receiver gain.  [default: automatic]", type=float, metavar="DB")
    ppm: float = flag_field(_PPM_HELP, **_PPM)
    antenna: str | None = flag_field("Antenna port, such as RX2.", metavar="NAME")

    def tuning(self, center: float | None, rate: float | None, channels: Sequence[Channel] = ()) -> Tuning:
        from ..live.radio import Tuning

        if center is None and rate is not None and channels:
            center = chosen_center(channels, positive_number("--rate", rate))
        if self.device is None or center is None or rate is None:
            raise InputError("a radio needs three flags, such as --device rtl=0 --center 433.92M --rate 250k")
        for flag, value in (("--ppm", self.ppm), ("--gain", self.gain or 0)):
            finite_number(flag, value)
        if center < 0:
            raise InputError(f"--center is {center:g}; give the frequency to tune to, from 0 up")
        return Tuning(self.device, center, positive_number("--rate", rate), self.gain, self.ppm, self.antenna)

    def record_or_open(self, source: RecordingChoice, usual_s: float, channels: Sequence[Channel] = ()) -> Recording:
        """For a command with both groups: the recording named, or else --duration (or `usual_s`) from the radio."""
        if self.device is None:
            if self.gain is not None or self.antenna:
                raise InputError("--gain and --antenna set a radio; give --device too, or drop them")
            recording = source.open()
            recording.correct(self.ppm)
            return recording
        if source.recording is not None or source.format or source.channels:
            raise InputError("--device listens to a radio; drop it, or the recording with its --format and --channels")
        from ..live.listening import record

        tuning = self.tuning(source.center, source.rate, channels)
        seconds = source.start + positive_number("--duration", usual_s if source.duration is None else source.duration)
        if seconds * tuning.rate > _MOST_SAMPLES_RECORDED:
            most = _MOST_SAMPLES_RECORDED / tuning.rate
            raise InputError(f"memory holds {most:.3g} s at this rate; give a shorter --duration, or a lower --rate")
        note(f"listening for {seconds:g} s")
        return record(tuning, seconds, relay)


@dataclass(frozen=True)
class ChannelChoice:
    demod: str | None = flag_field(
        "Demodulate IQ first. The tones are then audio frequencies.",
        type=click.Choice(list(MODES), case_sensitive=False),
    )
    at: tuple[str, ...] = flag_field(
        "The channels: a carrier's frequency, or the dial's for a sideband, such as 154.25M,155.1M; a range with its "
        "step, such as 145.6M:145.8M:12.5k; or a CSV file, such as CHIRP, RadioReference and gqrx write.  "
        "[default: the centre]",
        metavar="HZ,HZ|PLAN",
        multiple=True,
    )
    width: float | None = flag_field(f"Of a channel.  [default: {_USUAL_WIDTHS}]", type=HERTZ)

    def read(self) -> list[Channel]:
        """None, if nothing is to be demodulated."""
        if self.demod or self.at:
            return read_channels(self.at, self.demod, self.width, warn)
        if self.width is not None:
            raise InputError("--width is that of a channel; give --demod too, or drop it")
        return []


ppm_option = click.option("--ppm", help=_PPM_HELP, **_PPM)
radio_options = flag_group("radio", RadioChoice)
channel_options = flag_group("plan", ChannelChoice)
