"""What a run listens for: each list on each channel, or on the recording itself; and the book of its calls."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from ..calls.book import Book, check_book
from ..channels.plan import AUDIO_BAND, Channel
from ..engine.settings import Settings
from ..engine.wanted import Wanted
from ..files.units import parse_window
from ..lists import commonest_first, standard_lists
from ..model.checks import InputError, Warn
from ..model.options import Options
from ..sinks.report import Watch
from ..sinks.rows import Number, Row, WindowGrid
from ..sources.band import labels, placed
from ..sources.channel_audio import ChannelAudio
from ..sources.recording import Recording
from ..tables.book import read_book_file
from ..tables.tone_lists.audio import ANY_RATE, advise_demod, as_audio_of
from ..tables.tone_lists.reading import read_tone_list
from .options import ToneChoice


@dataclass(frozen=True)
class WatchList:
    """The same for every recording of a run. A channel's own lists win over those of `tones`."""

    tones: ToneChoice
    channels: Sequence[Channel]
    window: str | None
    rule: Options
    for_calls: bool = False
    names_files: bool = False

    def __post_init__(self) -> None:
        if not self._tries_all(None):
            self.tones.check(self.channels)

    def _tries_all(self, channel: Channel | None) -> bool:
        """Whether the standard lists stand in, since calls are wanted and no list is named."""
        return self.for_calls and not self.tones.is_given and not (channel and channel.lists)

    @property
    def origin_columns(self) -> list[str]:
        """Those that say whose a row is."""
        has_several_lists = len(self._short_names()) > 1
        return (
            ["list"] * has_several_lists + ["channel_hz", "channel"] * bool(self.channels) + ["file"] * self.names_files
        )

    def watches(self, recording: Recording, first: int, wanted: Wanted, warn: Warn) -> list[Watch]:
        """For a run from sample `first` of the recording."""
        channels = placed(self.channels, recording, first, warn) if self.channels else []
        signals: dict[Channel | None, Recording] = {one: ChannelAudio(recording, one) for one in channels}
        if bare := [channel for channel in channels if not self._lists_of(channel)]:
            raise InputError(f"no tones are listed for {labels(bare)}; give --tones, or lists in the channel plan")
        names, columns = self._short_names(), self.origin_columns
        if unused := [name for name in self.tones.names if name not in names]:
            warn(f"{', '.join(unused)} is not listened for, since each row of the channel plan has its own lists")
        rate, center = (ANY_RATE, None) if channels else (recording.rate, recording.capture_at(first).center)
        if self._tries_all(None) and not channels:
            names = {name: names[name] for name in _within(names, rate / 2, recording.name)}
        lists = {name: self.tones.read_one(name, rate, center, warn) for name in names}
        if recording.iq and not channels:
            advise_demod(lists, warn)
        shared: dict[tuple[str, float, float], Settings] = {}  # by all channels with the same kind of audio
        watches: list[Watch] = []
        for channel, signal in (signals or {None: recording}).items():
            decimation = recording.rate / signal.rate
            is_guess = self._tries_all(channel)
            deviation = channel.mode.deviation if channel else 0.0
            start = math.ceil(first / decimation)
            length = None if self.window is None else parse_window(self.window, signal.rate)
            for name in self._heard_on(channel, signal.rate) if channel else lists:
                if (key := (name, signal.rate, deviation)) not in shared:
                    tones = as_audio_of(lists[name], signal.rate, deviation) if channel else lists[name]
                    dtype, may_rest = complex if signal.iq else float, not wanted.needs_rule(tones)
                    shared[key] = Settings.of(tones, length, dtype, self.rule, start, may_rest=may_rest)
                cells: Row = {"list": names[name], "file": recording.name}
                cells |= {"channel_hz": Number(f"{channel.freq:.15g}"), "channel": channel.name} if channel else {}
                origin = {column: cells[column] for column in columns}
                grid = WindowGrid(signal.rate, shared[key].window, start, decimation)
                watches.append(Watch(len(watches), names[name], signal, channel, shared[key], grid, origin, is_guess))
        return watches

    def _lists_of(self, channel: Channel | None) -> Sequence[str]:
        return commonest_first() if self._tries_all(channel) else (channel and channel.lists) or self.tones.names

    def _heard_on(self, channel: Channel, rate: float) -> Sequence[str]:
        names = self._lists_of(channel)
        return _within(names, AUDIO_BAND * rate, labels([channel])) if self._tries_all(channel) else names

    def _short_names(self) -> dict[str, str]:
        """Of the lists in use: without folder and extension, where that tells them apart."""
        names = [name for channel in self.channels for name in self._lists_of(channel)] or self._lists_of(None)
        stems = {name: Path(name).stem for name in names}
        return stems if len(set(stems.values())) == len(stems) else {name: name for name in stems}


def _within(standard: Iterable[str], highest: float, signal: str) -> list[str]:
    """Those of these standard lists whose tones are all under `highest`."""
    if names := [name for name in standard if _highest_tone(name) < highest]:
        return names
    raise InputError(f"{signal} holds no audio above {highest:g} Hz, and so no standard list's tones; give --tones")


@cache
def _highest_tone(standard: str) -> float:
    return float(read_tone_list(standard, ANY_RATE).freqs.max())


def book_for(watches: Sequence[Watch], path: Path | None, warn: Warn) -> Book | None:
    """For --calls."""
    lists = {watch.list_name: watch.tones for watch in watches}
    book = read_book_file(path, warn) if path else None
    if book:
        standard = (read_tone_list(each, ANY_RATE) for each in standard_lists().values())
        check_book(book, list(lists.values()), warn, standard)
    return book
