"""gr-qlnum measure: the frequency, amplitude and phase of the tones in a recording, or on the air."""

from __future__ import annotations

import io
import sys
from collections.abc import Iterator
from itertools import chain
from typing import TYPE_CHECKING

import click
import numpy as np

from ..files.folding import aligned, folded
from ..files.units import parse_window
from ..model.checks import InputError
from ..model.facts import Facts
from ..sources.band import described, placed
from ..sources.recording import Chunk, Recording
from ..tables.tone_lists.audio import ANY_RATE, advise_demod, as_audio_of
from ..tables.tone_lists.reading import write_tone_list
from .console import Progress, note, tell, warn
from .loading import loading
from .options import HERTZ, RecordingChoice, ToneChoice, recording_options, tone_options
from .radio_options import ChannelChoice, RadioChoice, channel_options, radio_options

if TYPE_CHECKING:
    from ..measuring.tones import MeasuredList

# Measuring is far slower than counting, and a pipe from a radio never ends.
_USUAL_SAMPLES = 2**24
_FREQUENCY_DIGITS = 6  # shown of the highest; the list itself has all that mean something
_USUAL_LISTENING_S = 10.0  # hears a beacon that sends once a second often enough


@click.command(short_help="Find the tones in a recording or on the air.")
@recording_options
@radio_options
@tone_options
@channel_options
@click.option("--search", type=HERTZ, help="With a list: allow a tuning error shared by all tones, within ± this.")
@click.option("--max-tones", type=int, metavar="N", help="Without a list: keep the N strongest.  [default: 32]")
@click.option("--dynamic-range", type=float, metavar="DB", help="Ignore lines this far under the strongest.")
@click.option("--window", metavar="N|TIME", help="The window that count will use. Faster keying is averaged over it.")
def command(
    source: RecordingChoice,
    radio: RadioChoice,
    tones: ToneChoice,
    plan: ChannelChoice,
    search: float | None,
    max_tones: int | None,
    dynamic_range: float | None,
    window: str | None,
) -> None:
    """Measure the tones in RECORDING, and print a tone list that count takes as it is.

    With --tones or --freqs, that list is refined and keeps its names and order. An amplitude is the level while the
    tone is on. Phases refer to the first sample of the recording, whatever --start is. The list also states
    what count needs to know of these tones, such as the window that suits them.

    With --demod it measures the audio of one channel, while that has a carrier. With --device, --center and --rate it
    listens to a radio instead, for --duration or else up to 10 s.

    \b
      gr-qlnum measure call.wav > tones.csv
      gr-qlnum count call.wav --tones tones.csv
      gr-qlnum measure --device rtl=0 --center 433.92M --rate 250k > tones.csv
    """
    with loading():
        from ..measuring.survey import DEFAULT_MAX_TONES, Request
        from ..measuring.tones import measure_chunks
        from ..sources.channel_audio import ChannelAudio

    if tones.is_given and max_tones is not None:
        raise InputError("--max-tones limits the tones found without a list; drop it or the list")
    if search is not None and not tones.is_given:
        raise InputError("--search allows for the tuning error of a list; give --tones or --freqs too, or drop it")
    channels = plan.read()
    if (heard := sum(channel.has_demodulator for channel in channels)) > 1:
        raise InputError(f"--at gives {heard} channels, and measure takes one; give its frequency")
    band = radio.record_or_open(source, min(_USUAL_LISTENING_S, _USUAL_SAMPLES / max(source.rate or 1, 1)), channels)
    warnings = band.take_warnings()
    channels = placed(channels, band, band.span(source.start)[0], warnings.append) if channels else []
    recording = ChannelAudio(band, channels[0]) if channels else band
    first, total = recording.span(source.start, source.duration)
    listed = None
    if tones.is_given and channels:
        listed = as_audio_of(tones.read(ANY_RATE, None, warnings.append), recording.rate)
    elif tones.is_given:
        listed = tones.read(recording.rate, recording.capture_at(first).center, warnings.append)
        advise_demod({tones.names[0]: listed} if recording.iq else {}, warnings.append)
    request = Request(
        recording.rate,
        recording.iq,
        listed,
        search or 0.0,
        DEFAULT_MAX_TONES if max_tones is None else max_tones,
        dynamic_range,
        None if window is None else parse_window(window, recording.rate),
    )
    for line in [band.describe(), *([described(channels)] if channels else [])]:
        note(line)
    note(f"{'refining the listed' if tones.is_given else 'looking for'} tones")
    for warning in warnings:
        warn(warning)
    if source.duration is None and (total is None or total > _USUAL_SAMPLES):
        total = _USUAL_SAMPLES
        note(f"measuring at most {total / recording.rate:.3g} s; give --start and --duration for another stretch")
    progress = Progress(first / recording.rate, total / recording.rate if total else None)
    try:
        chunks = _unbroken(recording, first, total, progress)
        head = next(chunks, Chunk(first, np.zeros(0)))  # a channel's audio begins with its carrier
        result = measure_chunks((chunk.samples for chunk in chain([head], chunks)), request, head.start)
    finally:
        progress.close()
        for warning in recording.take_warnings():
            warn(warning)
    _describe(result, tones.is_given, recording.capture_at(first).center if recording.iq else None)
    text = io.StringIO()
    write_tone_list(text, result.for_counting)
    sys.stdout.buffer.write(text.getvalue().encode())  # UTF-8 in any locale, as count reads it


def _unbroken(recording: Recording, first: int, total: int | None, progress: Progress) -> Iterator[Chunk]:
    """The samples up to the first retune or gap, across which no frequency or phase holds."""
    for chunk in recording.chunks(first, total):
        if chunk.is_break:
            seconds = chunk.start / recording.rate
            warn(f"measured only up to the retune or gap at {seconds:.9g} s; give --start for what comes after it")
            return
        yield chunk
        progress.show(chunk.start / recording.rate)


def _table(result: MeasuredList, center: float | None) -> Iterator[str]:
    """A line for each tone. All frequencies have one unit and as many decimals, so that they can be compared."""
    tones = result.tones
    assert tones.amplitudes is not None
    decimals = max(_FREQUENCY_DIGITS - len(f"{np.abs(tones.freqs).max():.0f}"), 0)
    columns = {"name": list(tones.names)}
    columns["offset (Hz)" if center else "Hz"] = [f"{hz:.{decimals}f}" for hz in tones.freqs]
    if center:
        columns["MHz"] = [f"{(center + hz) / 1e6:.6f}" for hz in tones.freqs]
    columns["dB"] = [f"{level:.1f}" for level in 20 * np.log10(tones.amplitudes)]
    lines = aligned([(heading, *cells) for heading, cells in columns.items()])
    for line, remark in zip(lines, ["", *result.remarks], strict=True):
        yield folded(f"{line}  {remark}".rstrip(), indent=" " * (len(line) + 2))


def _describe(result: MeasuredList, is_refined: bool, center: float | None) -> None:
    from ..measuring.tones import ERRATIC

    tones = result.tones
    if not is_refined and len(tones) > 1:
        note(f"{len(tones)} tones, numbered from the one that is on for longest:")
    for line in _table(result, center):
        note(line)
    for notice in result.notices:
        warn(notice)
    if result.erratic:
        warn(ERRATIC)
    if result.crowd:
        tell(result.crowd.advice("--dynamic-range") + ".")
    if stated := _in_words(tones.facts):
        tell(f"The list also states: {stated}.")


def _in_words(facts: Facts) -> str:
    """The facts that measuring can add, mostly by the flags that override them."""
    tolerant = sum(hertz is not None for hertz in facts.tolerances)
    words = (
        facts.window_s and f"window {facts.window_s:.3g} s",
        facts.min_duration and f"min-duration {facts.min_duration:g} s",
        facts.phase and f"phase {facts.phase}",
        facts.order and f"order {facts.order}",
        facts.max_count and f"max-count {facts.max_count}",
        facts.dynamic_range and f"dynamic-range {facts.dynamic_range:g} dB",
        facts.alone and "that the tones sound alone",
        tolerant and f"a tolerance for {tolerant} {'tone' if tolerant == 1 else 'tones'}",
    )
    return ", ".join(str(text) for text in words if text)
