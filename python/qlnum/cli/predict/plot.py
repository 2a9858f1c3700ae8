"""The plot of `predict`: the error probability against the SNR or against one measurement error."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ...files.safe_write import replacing
from ...theory.detection import required_detection_snr
from ...theory.margins import margins
from ...theory.orthant import any_rival_wins
from ...theory.scene import Scenario, sigma_for_snr
from .question import Question

_POINTS = 81
_LEAST_P = 1e-300
_ERROR_AXES = {
    "amplitude": (0.9, "Amplitude error (fraction of the true amplitude)"),
    "frequency": (0.6, "Frequency error (bins)"),
    "phase": (np.pi / 2, "Phase error (rad)"),
}


def save_error_plot(path: Path, question: Question, against: str) -> None:
    from matplotlib.figure import Figure

    label, stated, steps, scenes = _snr_sweep(question) if against == "snr" else _error_sweep(question, against)
    leads = map(margins, scenes)
    upper, exact, lower = np.maximum([(one.upper_bound, any_rival_wins(one), one.p_a) for one in leads], _LEAST_P).T

    scene = question.scene
    figure = Figure(figsize=(8, 5), constrained_layout=True)
    axes = figure.subplots()
    axes.semilogy(steps, exact, color="#0b4f9e", lw=2.5, label="the paper's rule: a wrong count")
    axes.semilogy(steps, lower, "--", color="#e07b00", label="its lower bound, p_a")
    axes.semilogy(steps, upper, ":", color="black", label="its upper bound")
    if question.listed and against == "snr":
        misses = np.maximum([question.listed.rule.miss(snr_db) for snr_db in steps], _LEAST_P)
        axes.semilogy(steps, misses, color="#b8439a", lw=2.5, label="free, frequencies alone: a missed tone")
    axes.axhline(question.target, color="#2a8c3c", lw=1, label=f"target {question.target:g}")
    if stated is not None:
        axes.axvline(stated, color="grey", lw=1, label="as stated")
    # On the SNR axis the error falls off a cliff; show it down to a little under the target and the stated point.
    here = margins(scene).p_a
    floor = max(lower.min(), min(question.target, here) * 1e-4) if against == "snr" else lower.min()
    axes.set(xlabel=label, xlim=steps[[0, -1]], ylim=(min(floor, question.target) / 2, 1.5))
    noise = "" if against == "snr" else f", SNR {scene.snr_db:.1f} dB"
    title = f"{scene.count} of {len(scene.true)} tones, {scene.window} {'IQ' if scene.iq else 'real'} samples{noise}"
    axes.set(ylabel="Chance of an error", title=title)
    axes.grid(alpha=0.3)
    axes.legend()
    with replacing(path) as stream:
        figure.savefig(stream, format=path.suffix[1:].lower(), dpi=100)


def _snr_sweep(question: Question) -> tuple[str, float | None, np.ndarray, list[Scenario]]:
    scene = question.scene
    # From where the nearest rival's margin is 0.25 to where it is well past the target, and around the stated SNR.
    nearest = np.clip(np.abs(margins(scene).values.min()), 1e-15, 1e15)
    ends = 20 * np.log10(np.array([0.25, 2 + np.sqrt(-2 * np.log(question.target))]) / nearest)
    if question.listed:
        free = required_detection_snr(question.listed.rule, target=question.target) - scene.snr_db
        ends = min(ends[0], free - 6), max(ends[1], free + 2)
    steps = scene.snr_db + np.linspace(min(ends[0], -2), max(ends[1], 2), _POINTS)
    scenes = [replace(scene, sigma=sigma_for_snr(scene.true, scene.iq, snr)) for snr in steps]
    return "SNR per sample of the weakest tone (dB)", scene.snr_db, steps, scenes


def _error_sweep(question: Question, kind: str) -> tuple[str, float | None, np.ndarray, list[Scenario]]:
    reach, label = _ERROR_AXES[kind]
    if kind == "frequency" and question.rate:
        label = f"Frequency error (bins of {question.rate / question.scene.window:.4g} Hz)"
    errors = np.atleast_1d(question.errors[kind])
    steps = np.linspace(min(-reach, errors.min()), max(reach, 1.1 * errors.max()), _POINTS)
    stated = float(errors[0]) if np.ptp(errors) == 0 else None
    return label, stated, steps, [question.with_error(kind, size) for size in steps]
