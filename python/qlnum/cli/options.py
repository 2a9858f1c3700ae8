"""The groups of flags that subcommands share.

Each group is a dataclass with a flag for each field, and a decorator that hands the command one such object.
"""

# ruff: noqa: RUF009  (`flag_field` returns a `dataclasses.field`, not a shared default)
from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import click

from ..channels.plan import Channel
from ..files.units import parse_bytes, parse_hertz, parse_seconds
from ..model.checks import InputError, Warn
from ..model.options import ORDERS, PHASES, Options
from ..model.tones import Tones
from ..sources.recording import RAW_FORMATS, Recording, open_recording
from ..tables.list_names import list_names
from ..tables.tone_lists.reading import read_tone_list, tones_from_freqs
from .console import warn

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]
_TYPED = "--freqs"  # the name of that list


class _Quantity(click.ParamType):
    def __init__(self, name: str, parse: Callable[[str, str], Any]) -> None:
        self.name, self._parse = name, parse

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return self._parse(value, param.opts[0] if param else self.name) if isinstance(value, str) else value


HERTZ = _Quantity("hz", parse_hertz)
SECONDS = _Quantity("time", parse_seconds)
_BYTES = _Quantity("size", parse_bytes)
_FILE: dict[str, Any] = {"type": click.Path(path_type=Path), "metavar": "FILE"}


class _Statistical(click.Option):
    """One that few users need."""


class RuleCommand(click.Command):
    """Its help sets the statistical options apart."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, is_statistical in (("Options", False), ("Statistical options, which are seldom needed", True)):
            flags = [each for each in self.get_params(ctx) if isinstance(each, _Statistical) == is_statistical]
            with formatter.section(title):
                formatter.write_dl([record for each in flags if (record := each.get_help_record(ctx))])


def flag_field(help: str, *names: str, **settings: Any) -> Any:
    """A field that is set by the flag of its own name, or else `names`. The settings are those of `click.option`."""
    return field(metadata={"names": names, "settings": {"help": help, **settings}})


def _single_flag(help: str, **settings: Any) -> Any:
    """One that users may expect to add up, as `--tones` and `--at` do."""

    def last(context: click.Context, parameter: click.Parameter, values: tuple[Any, ...]) -> Any:
        if len(values) > 1:
            warn(f"{parameter.opts[0]} is given {len(values)} times, and only the last counts; put it all in one")
        return values[-1] if values else None

    return flag_field(help, multiple=True, callback=last, **settings)


@dataclass(frozen=True)
class RecordingChoice:
    recording: str | None
    format: str | None = flag_field(f"How raw samples are stored: {', '.join(RAW_FORMATS)}.", metavar="FORMAT")
    rate: float | None = flag_field("Sample rate, such as 2.4M. Overrides the file's metadata and name.", type=HERTZ)
    center: float | None = flag_field("Centre frequency, such as 433.92M. Overrides them too.", type=HERTZ)
    channels: str | None = flag_field(
        "iq, or a pair such as 3,4: read I and Q. left, right or 1: read one.", metavar="WHICH"
    )
    start: float = flag_field("Skip this much: seconds, or 250ms, 5min, 1:30.", type=SECONDS, default=0.0)
    duration: float | None = flag_field("Stop after this much.", type=SECONDS)

    def open(self) -> Recording:
        """Then `recording.span(choice.start, choice.duration)` gives the stretch in samples."""
        if self.recording is None:
            raise InputError("no recording is named; name one, or make one to try with: gr-qlnum sample call.wav")
        return open_recording(self.recording, self.format, self.rate, self.center, self.channels)


@dataclass(frozen=True)
class ToneChoice:
    tone_files: tuple[str, ...] = flag_field(
        "A standard list (dtmf, selcal, ctcss), or a CSV file with the column freq_hz. To count, also several, "
        "such as ctcss,dtmf.",
        "--tones",
        metavar="LIST",
        multiple=True,
    )
    freqs: str | None = _single_flag("The tones by frequency alone, such as 697,770 or -41k,17k.", metavar="HZ,HZ")

    @property
    def is_given(self) -> bool:
        return bool(self.tone_files) or self.freqs is not None

    @property
    def names(self) -> tuple[str, ...]:
        """Of the lists."""
        return list_names(self.tone_files) if self.freqs is None else (_TYPED,)

    def check(self, channels: Sequence[Channel] = ()) -> None:
        if self.tone_files and self.freqs is not None:
            raise InputError("--tones and --freqs both list the tones; give one of them")
        if not (self.is_given or any(channel.lists for channel in channels)):
            raise InputError("no tones are listed; give --tones dtmf, --tones FILE or --freqs 697,770")

    def read(self, rate: float, center: float | None = None, warn: Warn = warn) -> Tones:
        """For a command that takes one list."""
        self.check()
        if len(self.names) > 1:
            raise InputError(f"--tones names {len(self.names)} lists, which only count and live take; give one")
        return self.read_one(self.names[0], rate, center, warn)

    def read_one(self, name: str, rate: float, center: float | None, warn: Warn) -> Tones:
        if name == _TYPED and self.freqs is not None:
            return tones_from_freqs(self.freqs, rate, center, warn)
        return read_tone_list(name, rate, center, warn)


@dataclass(frozen=True)
class OutputChoice:
    events: bool = flag_field("A row for each burst of a tone, not for each window.", is_flag=True)
    starts: bool = flag_field(
        "As --events, and also a row without a duration as each burst starts. With --calls --save, also a row "
        "without a clip as each call is heard.",
        is_flag=True,
    )
    calls: bool = flag_field(
        "A row for each call: dialled keys, a SELCAL code, five tones, a page. Without --tones, all standard lists are "
        "tried.",
        is_flag=True,
    )
    book: Path | None = _single_flag("CSV with name and code: the calls you know. SIGHUP reads it again.", **_FILE)
    ignore_repeats: float = flag_field(
        "The same call on the same channel within this time gives no new row.", type=SECONDS, default=0.0
    )
    show_freqs: bool = flag_field("Add the measured frequencies to the row of each window.", is_flag=True)
    jsonl: bool = flag_field("JSON Lines, not CSV.", is_flag=True)
    annotate: Path | None = flag_field(
        "Add the events and calls to this .sigmf-meta file: the recording's own, or a new one.", **_FILE
    )
    plot: Path | None = flag_field(
        "Draw the spectrogram, detections, calls, count and p_a in this PNG, PDF or SVG file.", **_FILE
    )
    save: Path | None = flag_field(
        "Save each burst in this folder, as a SigMF recording or, for audio, a WAV file. With --calls, each call "
        "and its message; its row then waits for the file, and names it in the column clip.",
        type=click.Path(path_type=Path),
        metavar="FOLDER",
    )
    lead_in: float = flag_field(
        "Also save this much before and after it.", type=SECONDS, default="250ms", show_default=True
    )
    longest_clip: float = flag_field("Save this much of a long one.", type=SECONDS, default="60s", show_default=True)
    save_limit: int = flag_field(
        "Save no more once the folder's clips take this much.", type=_BYTES, default="2GB", show_default=True
    )
    output: Path | None = flag_field("Append the rows to this file, and print none.", **_FILE)
    exec: str | None = _single_flag(
        "Have the shell run this for each event or call, with its columns in QLNUM_NAME, QLNUM_CODE and so on.",
        metavar="COMMAND",
    )
    mqtt: str | None = _single_flag(
        "Publish each event or call as JSON to mqtt://USER@HOST:PORT/TOPIC, or mqtts://, and the status to "
        "TOPIC/status. A password goes in the variable MQTT_PASSWORD.",
        metavar="URL",
    )
    verbose: bool = flag_field(
        "Also say how each recording is read and judged, and why clear tones did not count.",
        "-v",
        "--verbose",
        is_flag=True,
    )

    @property
    def prints_events(self) -> bool:
        return self.events or (self.starts and not self.calls)

    @property
    def prints_windows(self) -> bool:
        return not (self.prints_events or self.calls)

    @property
    def row_kind(self) -> str:
        return "calls" if self.calls else "events" if self.prints_events else "rows"

    def check(self) -> None:
        if (self.mqtt, self.exec) != (None, None) and self.prints_windows:
            raise InputError("--exec and --mqtt act on events or calls; add --events, --starts or --calls")
        if self.book and not self.calls:
            raise InputError("--book names calls; add --calls")
        if self.ignore_repeats and not self.calls:
            raise InputError("--ignore-repeats is for calls; add --calls")
        if self.calls and (self.events or self.show_freqs):
            raise InputError("--calls prints a row for each call; leave out --events and --show-freqs")
        if self.calls and self.starts and not self.save:
            raise InputError("--starts reports a call before its clip is finished; add --save, or leave out --starts")


def flag_group(keyword: str, bundle: Any, *parameters: Decorator) -> Decorator:
    """A decorator that adds `parameters` and the flags of the dataclass `bundle`, and passes one of it as `keyword`."""
    for each in fields(bundle):
        if "settings" in each.metadata:
            flags = each.metadata["names"] or [f"--{each.name.replace('_', '-')}"]
            parameters += (click.option(*flags, each.name, **each.metadata["settings"]),)

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(function)
        def bundled(*args: Any, **values: Any) -> Any:
            choice = bundle(**{each.name: values.pop(each.name, None) for each in fields(bundle)})
            return function(*args, **values, **{keyword: choice})

        command: Callable[..., Any] = bundled
        for parameter in reversed(parameters):
            command = parameter(command)
        return command

    return decorate


def _rule_option(flag: str, help: str, **settings: Any) -> Decorator:
    default = getattr(Options, flag[2:].replace("-", "_"))
    return click.option(flag, default=default, show_default=default is not None, help=help, **settings)


_statistical_option = functools.partial(_rule_option, cls=_Statistical)

reading_options = flag_group("source", RecordingChoice)  # for a command that takes its own arguments
recording_options = flag_group("source", RecordingChoice, click.argument("recording", required=False))
tone_options = flag_group("tones", ToneChoice)
output_options = flag_group("output", OutputChoice)
window_option = click.option(
    "--window",
    metavar="N|TIME",
    help="Length of a window: samples (1024) or a time (25ms).  [default: chosen from the tones]",
)
rule_options = flag_group(
    "rule",
    Options,
    _rule_option(
        "--tolerance",
        "How far a tone may be from its listed frequency: Hz, or a share such as 1.5%.",
        type=_Quantity("hz|%", lambda text, name: text.strip() if "%" in text else parse_hertz(text, name)),
    ),
    _rule_option("--min-duration", "A tone lasts at least this long: seconds, or 40ms.", type=SECONDS),
    _rule_option("--max-count", "At most this many tones are on at once.", type=int, metavar="N"),
    click.option(
        "--alone/--no-alone", default=None, help="The tones never start amid speech, music or other new tones."
    ),
    _statistical_option(
        "--phase",
        "window: phases restart in each window. stream: they run on. track: they run on and are re-measured. "
        "free: they are unknown.  [default: free; with phases, track; with amplitudes too, the paper's rule "
        "with the list's errors followed]",
        type=click.Choice(PHASES, case_sensitive=False),
        metavar="MODE",
    ),
    _statistical_option(
        "--order",
        "nested: the first so many of the list. any: any subset.  [default: from the list and the signal]",
        type=click.Choice(ORDERS, case_sensitive=False),
    ),
    _statistical_option("--min-count", "The lowest count allowed.", type=int, metavar="N"),
    _statistical_option("--sigma", "Noise deviation, in the units of the samples.  [default: estimated]", type=float),
    _statistical_option("--pfa", "False alarms per tone and window, where the list has no amplitudes.", type=float),
    _statistical_option("--dynamic-range", "Ignore lines this far under the strongest.", type=float, metavar="DB"),
    _rule_option("--search", "Find a tuning error shared by all tones, within ± this.", type=HERTZ),
    _statistical_option("--hold", "A tone changes state only after this many windows agree.", type=int, metavar="N"),
)
