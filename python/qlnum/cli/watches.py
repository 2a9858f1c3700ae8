"""What a run listens for: each list on each channel, or on the recording itself."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..channels.plan import Channel
from ..engine.listener import Listener
from ..engine.settings import Settings
from ..files.units import parse_window
from ..model.checks import InputError, Warn
from ..model.options import Options
from ..model.results import OK, RULE_NAMES, Counts
from ..model.rule import LEAST_ERROR
from ..model.tones import Tones
from ..sinks.rows import Number, Row, WindowGrid
from ..sources.band import label, labels, placed
from ..sources.channel_audio import ChannelAudio
from ..sources.recording import Recording
from ..tables.tone_lists.audio import ANY_RATE, advise_demod, as_audio_of
from .options import ToneChoice


@dataclass(eq=False)
class Watch:
    """One list on one signal."""

    number: int
    list_name: str
    signal: Recording  # the recording, or a channel's audio
    channel: Channel | None
    model: Settings  # set up for the list, and shared by all channels of one audio rate
    tones: Tones  # as listed; a retune may move those of the listener
    grid: WindowGrid  # over the whole run. The windows of a transmission begin with its carrier
    origin: Row  # the cells that say whose a row is
    listener: Listener | None = None  # a new one for each transmission, and after each pause of a live source
    transmissions: int = 0  # that have begun
    windows: int = 0  # of `grid` that are accounted for, with or without a carrier

    @property
    def label(self) -> str:
        """Empty if the run has no other."""
        parts = [self.list_name] * ("list" in self.origin) + ([label(self.channel)] if self.channel else [])
        return " on ".join(parts)

    @property
    def is_first(self) -> bool:
        """Whether this is the recording itself, before any pause."""
        return not self.channel and self.transmissions == 1

    def begin(self, sample: int) -> Settings:
        """Those for a new transmission."""
        self.transmissions += 1
        return self.model if self.is_first else self.model.anew(sample)

    def gap(self, until: float) -> Counts:
        """The windows without a carrier, up to that sample of the signal."""
        windows = max(round((until - self.grid.first_sample) / self.grid.window) - self.windows, 0)
        self.windows += windows
        nothing, each = np.zeros((windows, len(self.tones))), np.full(windows, np.nan)
        counts = Counts(
            np.zeros(windows, int),
            nothing > 0,
            np.full(windows, LEAST_ERROR),
            np.full(windows, OK, np.int8),
            nothing,
            each,
            each,
            each,
        )
        rule = RULE_NAMES.index(str(self.model.options.phase))
        counts.freq_hz, counts.rule_index = nothing, np.full(windows, rule, np.int8)
        return counts


def watches_of(
    recording: Recording,
    first: int,
    choice: ToneChoice,
    channels: Sequence[Channel],
    window: str | None,
    rule: Options,
    warn: Warn,
) -> list[Watch]:
    """For a run from sample `first` of the recording. A channel's own lists win over those of `choice`."""
    signals: list[tuple[Channel | None, Recording]] = [(None, recording)]
    if channels:
        signals = [(one, ChannelAudio(recording, one)) for one in placed(channels, recording, first, warn)]
    lists_of = {channel: (channel and channel.lists) or choice.names for channel, _ in signals}
    if bare := [channel for channel, names in lists_of.items() if channel and not names]:
        raise InputError(f"no tones are listed for {labels(bare)}; give --tones, or lists in the channel plan")
    names = _short_names([name for each in lists_of.values() for name in each])
    if unused := [name for name in choice.names if name not in names]:
        warn(f"{', '.join(unused)} is not listened for, since each row of the channel plan has its own lists")
    rate, center = (ANY_RATE, None) if channels else (recording.rate, recording.capture_at(first).center)
    lists = {name: choice.read_one(name, rate, center, warn) for name in names}
    if recording.iq and not channels:
        advise_demod(lists, warn)
    models: dict[tuple[str, float], Settings] = {}
    watches: list[Watch] = []
    for channel, signal in signals:
        decimation = recording.rate / signal.rate
        start = int(np.ceil(first / decimation))
        for name in lists_of[channel]:
            if (name, signal.rate) not in models:
                tones = as_audio_of(lists[name], signal.rate) if channel else lists[name]
                length = None if window is None else parse_window(window, signal.rate)
                models[name, signal.rate] = Settings.of(tones, length, complex if signal.iq else float, rule, start)
            model = models[name, signal.rate]
            origin: Row = {"list": names[name]} if len(names) > 1 else {}
            origin |= {"channel_hz": Number(f"{channel.freq:.15g}"), "channel": channel.name} if channel else {}
            grid = WindowGrid(signal.rate, model.window, start, decimation)
            watches.append(Watch(len(watches), names[name], signal, channel, model, model.tones, grid, origin))
    return watches


def _short_names(names: list[str]) -> dict[str, str]:
    """Without folder and extension, where that tells them apart."""
    stems = {name: Path(name).stem for name in names}
    return stems if len(set(stems.values())) == len(stems) else {name: name for name in stems}
