"""gr-qlnum live: count the tones that a radio is receiving."""

from __future__ import annotations

from contextlib import closing
from typing import TYPE_CHECKING

import click

from ..model.checks import InputError
from ..model.options import Options
from .console import P_A_MEANING, relay, stdout_for_results_only
from .loading import loading
from .options import (
    HERTZ,
    SECONDS,
    OutputChoice,
    RuleCommand,
    ToneChoice,
    output_options,
    rule_options,
    tone_options,
    window_option,
)
from .radio_options import ChannelChoice, RadioChoice, channel_options, radio_options

if TYPE_CHECKING:
    from ..live.screen import Screen


@click.command(cls=RuleCommand, short_help="Count the listed tones as a radio receives them.", epilog=P_A_MEANING)
@radio_options
@click.option("--center", type=HERTZ, help="Frequency to tune to, such as 433.92M.  [default: clear of those of --at]")
@click.option("--rate", type=HERTZ, required=True, help="Sample rate, such as 2.4M.")
@click.option("--duration", type=SECONDS, help="Stop after this much signal.  [default: at Ctrl-C]")
@click.option("--reconnect", is_flag=True, help="Wait for a radio that is absent or goes away, and then go on.")
@tone_options
@channel_options
@window_option
@rule_options
@output_options
@click.option("--display", is_flag=True, help="Also show the tones and p_a in a window.")
def command(
    radio: RadioChoice,
    center: float | None,
    rate: float,
    duration: float | None,
    reconnect: bool,
    tones: ToneChoice,
    plan: ChannelChoice,
    window: str | None,
    rule: Options,
    output: OutputChoice,
    display: bool,
) -> None:
    """Say which of the listed tones a radio is receiving. Prints CSV as it goes: a row for each window, which is a
    short stretch of the signal, or with --events a row for each burst of a tone, or with --calls for each call.

    Frequencies may be RF or offsets from the centre.

    \b
      gr-qlnum live --device rtl=0 --center 433.92M --rate 250k \\
          --freqs 433.879M,433.937M --search 20k --events --save clips
      gr-qlnum live --device rtl=0 --rate 2.4M --demod nfm \\
          --at 154.25M,155.1M --tones ctcss,dtmf --events
    """
    with loading():
        from ..blocks.warm_up import warm_up
        from ..live.listening import as_recording, awaiting
        from ..live.radio import Radio, RadioError
        from .counting import Counting
        from .outputs import Outputs
        from .watches import WatchList

    asked = WatchList(tones, plan.read(), window, rule, output.calls)
    receiver = Radio(radio.tuning(center, rate, asked.channels))
    outputs = Outputs(output, asked.origin_columns, display)

    def prepared() -> Counting:
        recording = as_recording(receiver, relay, reconnect)
        counting = Counting(recording, recording.span(0, duration), asked, outputs)
        for settings in {watch.settings for watch in counting.watches}:
            warm_up(settings, outputs.wanted)
        return counting

    with stdout_for_results_only(), outputs.running(), closing(receiver):
        counting = prepared()  # all that can be refused is tried before the radio is touched
        screen = _screen(receiver.tuning.device, len(counting.watches)) if display else None
        try:
            receiver.open()
        except RadioError as error:
            if not reconnect:
                raise
            for _ in awaiting(receiver, error, relay):
                if screen and not screen.stays_open():
                    return
        if receiver.rate != rate:
            counting = prepared()
        if screen:
            screen.follow(counting.watches[0])
            counting.sinks.add(screen)
        counting.run(screen.stays_open if screen else lambda: True)


def _screen(title: str, watches: int) -> Screen:
    if watches > 1:
        raise InputError("--display shows one list on one channel; drop it, or give one of each")
    try:
        from ..live.screen import Screen
    except ImportError as error:
        raise InputError(f"--display needs GNU Radio ({error}); gr-qlnum doctor says what to install") from None
    return Screen(title)
