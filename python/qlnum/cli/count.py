"""gr-qlnum count: the tones in each window of a recording."""

import click

from ..core.checks import InputError
from ..core.options import Options
from ..files.units import parse_window
from .console import note, warn
from .options import (
    OutputChoice,
    RecordingChoice,
    ToneChoice,
    output_options,
    recording_options,
    rule_options,
    tone_options,
    window_option,
)

# Bounds the memory that one batch of results takes when windows are short.
_MOST_RESULTS_AT_ONCE = 2**17


@click.command(short_help="Count the listed tones in each window of a recording.")
@tone_options
@window_option
@recording_options
@rule_options
@output_options
def command(source: RecordingChoice, tones: ToneChoice, window: str, rule: Options, output: OutputChoice) -> None:
    """Count the listed tones in each window of RECORDING, and print a CSV row for each window.

    RECORDING is SigMF, WAV, FLAC, GNU Radio's File Meta format, raw samples, or - for standard input.

    \b
      gr-qlnum count call.wav --freqs 697,770,1209,1336 --window 25ms
      rtl_sdr -f 433.92M -s 250k - | gr-qlnum count - --format cu8 --rate 250k --freqs -41k,17k --window 1024
    """
    from ..core.engine import Engine
    from .report import Report

    recording = source.open()
    length = parse_window(window, recording.rate)
    first, total = recording.span(source.start, source.duration)
    stretch = recording.name if not source.start and source.duration is None else f"this stretch of {recording.name}"
    if total is not None:
        _require_a_window(stretch, total, length)
    warnings = recording.take_warnings()
    listed = tones.read(recording.rate, recording.capture_at(first).center, warnings.append)
    engine = Engine(listed, length, complex if recording.iq else float, rule, first_sample=first)
    summary = f"{recording.describe()}; windows of {length} samples; {engine.describe()}"
    report = Report(output, listed, length, summary, recording=recording, first_sample=first, total_samples=total)

    note(summary)
    for warning in warnings:
        warn(warning)
    batch = length * max(_MOST_RESULTS_AT_ONCE // len(listed), 1)
    with report:
        for chunk in recording.chunks(first, total):
            if chunk.is_break:
                engine.mark_break(chunk.retune_hz)
            for start in range(0, len(chunk.samples), batch):
                report.add(engine.push(chunk.samples[start : start + batch]))
            report.add_samples(chunk.samples)
            for warning in recording.take_warnings() + engine.take_notices():
                warn(warning)
    for warning in recording.take_warnings():
        warn(warning)
    _require_a_window(stretch, report.windows * length + engine.leftover, length)
    if engine.leftover:
        note(f"{engine.leftover} samples left over at the end, less than a window, were not counted")


def _require_a_window(stretch: str, samples: int, window: int) -> None:
    if samples < window:
        raise InputError(
            f"{stretch} has {samples} samples, shorter than one window of {window}; shorten --window, or read more"
        )
