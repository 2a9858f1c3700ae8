"""gr-qlnum predict: how often the count will be wrong, and how good the measurement has to be."""

import json
from pathlib import Path
from typing import Any

import click

from ...model.checks import InputError
from ...model.options import Options
from ..loading import loading
from ..options import HERTZ, SECONDS, ToneChoice, tone_options, window_option


@click.command(short_help="Say how often tones will be missed or miscounted.")
@tone_options
@window_option
@click.option("--rate", type=HERTZ, help="Sample rate, such as 48k.")
@click.option("--center", type=HERTZ, help="Centre frequency, if the list holds RF frequencies.")
@click.option(
    "--iq/--real", default=None, help="The kind of samples.  [default: IQ with --center or a negative frequency]"
)
@click.option("--count", type=int, metavar="N", help="The first N tones are present.  [default: the hardest count]")
@click.option("--min-count", type=int, metavar="N", help="The lowest count allowed.  [default: 0]")
@click.option("--snr", type=float, metavar="DB", help="SNR per sample of the weakest tone.  [default: meets --target]")
@click.option("--sigma", type=float, help="Noise deviation in the units of the amplitudes, instead of --snr.")
@click.option("--pfa", type=float, help=f"For free: false alarms per tone and window.  [default: {Options.pfa:g}]")
@click.option("--tolerance", metavar="HZ|%", help="For free: how far a tone may be off, such as 5 or 1.5%.")
@click.option("--min-duration", type=SECONDS, help="For free: a tone lasts at least this long, such as 40ms.")
@click.option("--amplitude-error", metavar="E", help="Measured minus true, as a fraction (0.25) or as 25%.")
@click.option("--frequency-error", metavar="E", help="Measured minus true, in bins of rate/window (0.02) or as 3Hz.")
@click.option("--phase-error", metavar="E", help="How far the measured tone lags, in radians (0.1) or as 6deg.")
@click.option("--amplitude-bound", metavar="B", help="Find the worst case with amplitude errors within ±B or LOW:HIGH.")
@click.option("--frequency-bound", metavar="B", help="The same for frequency errors.")
@click.option("--phase-bound", metavar="B", help="The same for phase errors.")
@click.option(
    "--actual", multiple=True, metavar="KIND=E", help="Move the true tones to this error, as the worst case prints it."
)
@click.option("--target", default=1e-3, show_default=True, help="Find what it takes to err no more often than this.")
@click.option("--loss", default=3.0, show_default=True, help="Find the errors that multiply p_a by this.")
@click.option("--carrier", type=HERTZ, help="Find the Doppler limit at this frequency.  [default: the highest tone's]")
@click.option("--wave-speed", type=float, metavar="M/S", help="Find it for this wave speed.  [default: light's]")
@click.option("--simulate", is_flag=True, help="Check the formulas on random signals.")
@click.option("--rivals", is_flag=True, help="Compare our modes with other estimators, and recommend one.")
@click.option(
    "--trials", type=int, metavar="N", help="Random windows.  [default: 200000; for free and rivals up to 2000]"
)
@click.option("--seed", default=0, show_default=True, metavar="N", help="Seed of the random windows.")
@click.option("--json", "as_json", is_flag=True, help="JSON, with errors as a fraction, bins and radians.")
@click.option("--plot", type=click.Path(path_type=Path), metavar="FILE", help="Draw the error in a PNG, PDF or SVG.")
@click.option(
    "--against",
    type=click.Choice(("snr", "amplitude", "frequency", "phase"), case_sensitive=False),
    help="Plot against the SNR or against a measurement error.  [default: snr]",
)
def command(tones: ToneChoice, as_json: bool, plot: Path | None, against: str | None, **flags: Any) -> None:
    """Predict how often tones will be missed or miscounted, and what SNR it takes.

    There are two answers. One is for --phase free, which count runs on a list of frequencies: how often it finds a
    tone, and how often it invents one. The other is for the paper's rule, which knows each amplitude and phase. Its
    p_a is the chance that a count one too high or too low fits better than the true one.

    For the paper's rule the list holds the true tones, and the estimator gets them with the stated errors. An error or
    a bound is one value for all tones, or one for each with commas between. Without a list, the scene is the paper's.

    With bounds, the estimator keeps its tones and the true ones vary. The worst case covers every count unless --count
    is given, and --rivals runs there.

    \b
      gr-qlnum predict --freqs 697,770,852 --rate 8k --window 25ms --snr -5
      gr-qlnum predict --tones ctcss --rate 8k --snr -18 --simulate
      gr-qlnum predict --frequency-bound 0.1 --rivals
    """
    with loading():
        from ...sinks.plot import check_plot_path
        from .answers import answers
        from .plot import save_error_plot
        from .question import read_question
        from .table import table

    if against and not plot:
        raise InputError("--against chooses the axis of a plot; add --plot FILE")
    if plot:
        with loading():
            check_plot_path(plot, [])
    question = read_question(tones, flags)
    results = answers(question)
    if plot:
        save_error_plot(plot, question, against or "snr")
    click.echo(json.dumps(results, indent=2, allow_nan=False) if as_json else table(results))
