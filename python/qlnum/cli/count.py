"""gr-qlnum count: the tones in each window of a recording."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import click

from ..model.checks import InputError
from ..model.options import Options
from ..sources.arrival import follow_pipe
from ..sources.formats.sigmf_files import DATA, META, members
from .console import P_A_MEANING, note
from .loading import loading
from .options import (
    SECONDS,
    OutputChoice,
    RecordingChoice,
    RuleCommand,
    ToneChoice,
    output_options,
    reading_options,
    rule_options,
    tone_options,
    window_option,
)
from .radio_options import ChannelChoice, channel_options, ppm_option


@click.command(cls=RuleCommand, short_help="Count the listed tones in a recording.", epilog=P_A_MEANING)
@click.argument("recordings", metavar="RECORDING...", nargs=-1)
@tone_options
@channel_options
@window_option
@reading_options
@ppm_option
@click.option(
    "--pause",
    type=SECONDS,
    help="For a pipe that falls silent between overs, as rtl_fm -l does: so long without samples ends what is open.",
)
@rule_options
@output_options
def command(
    recordings: tuple[str, ...],
    source: RecordingChoice,
    ppm: float,
    pause: float | None,
    tones: ToneChoice,
    plan: ChannelChoice,
    window: str | None,
    rule: Options,
    output: OutputChoice,
) -> None:
    """Say which of the listed tones RECORDING holds. Prints CSV: a row for each window, which is a short stretch of
    the signal, or with --events a row for each burst of a tone, or with --calls for each call.

    RECORDING is SigMF, WAV, FLAC, MP3, GNU Radio's File Meta format, raw samples, or - for standard input. With
    several, a last column names the file.

    \b
      gr-qlnum count call.wav --calls
      gr-qlnum count call.wav --freqs 697,770,1209,1336 --window 25ms
      gr-qlnum count g*_433.92M_250k.cu8 --freqs 433.879M --events
      gr-qlnum count band.cu8 --demod nfm --at 154.25M --tones ctcss --events
    """
    with loading():
        from .counting import Counting
        from .outputs import Outputs
        from .watches import WatchList

    if pause == 0:
        raise InputError("--pause is 0; give a time that is longer than the pipe's hiccups, such as 1s")
    paths = list(_paths(recordings))
    if len(paths) > 1 and (output.plot or output.annotate):
        raise InputError("--plot and --annotate are for one recording; count the recordings one at a time")
    asked = WatchList(tones, plan.read(), window, rule, output.calls, names_files=len(paths) > 1)
    outputs = Outputs(output, asked.origin_columns)
    failures = without_rows = 0
    with outputs.running():
        for path in paths or [None]:
            try:
                recording = replace(source, recording=path).open()
                recording.correct(ppm)
                follow_pipe(recording, pause)
                span = recording.span(source.start, source.duration)
                with loading():  # the compiled code, and Matplotlib
                    counting = Counting(recording, span, asked, outputs, pause_ends=bool(pause))
                counting.run()
                without_rows += bool(counting.silence())
            except (InputError, OSError) as error:
                if not asked.names_files or outputs.is_broken:
                    raise
                failures += 1
                note(f"Error: {error}" if str(path) in str(error) else f"Error: {path}: {error}")
        if without_rows and asked.names_files and not output.verbose:
            note(f"no {output.row_kind} in {without_rows} of {len(paths)} recordings; -v says which, and why")
    if failures:
        raise InputError(f"{failures} of {len(paths)} recordings could not be counted; see above")


def _paths(named: Sequence[str]) -> Iterator[str | None]:
    """A collection gives its recordings. A SigMF pair counts once, although `*` names both its files."""
    also_named = set(named)
    for name in named:
        if not (name.endswith(DATA) and name.removesuffix(DATA) + META in also_named):
            try:
                yield from map(str, members(name))
            except InputError:
                yield name  # refused in its turn
