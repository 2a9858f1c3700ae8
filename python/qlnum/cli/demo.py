"""`gr-qlnum demo`: the paper's scene through a real flowgraph."""

import os

import click
import numpy as np

from ..dsp.gram import synthesize
from ..model.checks import InputError, finite_number
from ..model.tones import Tones
from ..theory.scene import PAPER_ERRORS, paper_scene, sigma_for_snr, with_errors
from .console import P_A_MEANING, stdout_for_results_only, suggest, tell

_WINDOW = 128
_TRUE_COUNT = 2
_ERRORS = tuple(PAPER_ERRORS.values())


@click.command("demo", short_help="Show that p_a predicts the rate of errors.", epilog=P_A_MEANING)
@click.option("--snr", type=float, multiple=True, default=(-14, -11, -8, -5), help="SNR per sample in dB; may repeat.")
@click.option("--windows", type=click.IntRange(100, 10**7), default=50_000, show_default=True, help="For each SNR.")
def command(snr: tuple[float, ...], windows: int) -> None:
    """Run a flowgraph on a generated signal, and print the observed error rate beside p_a."""
    from scipy.stats import binomtest

    for decibels in snr:
        if abs(finite_number("--snr", decibels)) > 100:
            raise InputError(f"--snr is {decibels:g}; give dB from -100 to 100")
    true = paper_scene(_WINDOW, 3)
    measured = with_errors(true, _WINDOW, *_ERRORS)
    scene = (
        f"This makes a noisy signal in which {_TRUE_COUNT} of 3 possible tones are on, and has GNU Radio count them. "
        "The SNR is that of one tone in the noise of the whole band. The counter is told the "
        f"tones only roughly: {_ERRORS[0]:.0%} too strong, off by {_ERRORS[1]:.0%} of their spacing, and by "
        f"{_ERRORS[2]} rad in phase. Each row is {windows} counts, each from a window of {_WINDOW} samples."
    )
    tell(f"{scene}\n\n{P_A_MEANING} It should match the share of answers that really were wrong.\n")
    for row, decibels in enumerate(snr):
        sigma = sigma_for_snr(true, False, decibels)
        with stdout_for_results_only():
            counts, p_a = _run(true, measured, sigma, windows, seed=row + 1)
        wrong = binomtest(int(np.sum(counts != _TRUE_COUNT)), len(counts))
        low, high = wrong.proportion_ci(0.95)
        if not row:
            click.echo(f"{'SNR (dB)':>8}  {'predicted p_a':>13}  {'observed error':>14}  95 % interval")
        click.echo(f"{decibels:8g}  {p_a.mean():13.4g}  {wrong.k / wrong.n:14.4g}  {low:.4g} to {high:.4g}")
    suggest("Next", "sample call.wav")


def _run(true: Tones, measured: Tones, sigma: float, windows: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The estimator's counts and the companion's p_a."""
    os.environ.setdefault("GR_CONF_LOG_LOG_LEVEL", "warn")  # on its first run, GNU Radio 3.10.12 tells of its buffers
    try:
        from gnuradio import analog, blocks, gr
    except ImportError as error:
        raise InputError(f"the demo needs GNU Radio ({error}); gr-qlnum doctor says what to install") from None
    from ..blocks.companion import companion
    from ..blocks.estimator import estimator

    tones = blocks.vector_source_f(synthesize(true, _WINDOW, iq=False)[:_TRUE_COUNT].sum(axis=0).tolist(), True)
    noise = analog.noise_source_f(analog.GR_GAUSSIAN, sigma, seed)
    add, head = blocks.add_ff(), blocks.head(gr.sizeof_float, windows * _WINDOW)
    counter = estimator(measured, _WINDOW, float, tags="none", phase="window", min_count=1)
    predictor = companion(_ERRORS, _TRUE_COUNT)
    counts, p_a = blocks.vector_sink_f(), blocks.vector_sink_f()
    flowgraph = gr.top_block()
    flowgraph.connect(tones, add, head, counter, counts)
    flowgraph.connect(noise, (add, 1))
    flowgraph.connect((counter, 1), predictor, p_a)
    flowgraph.run()
    if counter.error or predictor.error:
        raise click.ClickException(f"the flowgraph failed: {counter.error or predictor.error}")
    if len(counts.data()) < windows:
        raise click.Abort  # GNU Radio's `run` takes Ctrl-C as a request to stop
    return np.array(counts.data()), np.array(p_a.data())
