#!/usr/bin/env python3
"""Draw the seven figures of Kharin and Chernoyarov's paper from the settings that it states."""

import argparse
from pathlib import Path

import numpy as np
from gnuradio import qlnum
from matplotlib.figure import Figure
from PIL import Image  # comes with Matplotlib

PAPER_ERRORS = {"amplitude": 0.25, "frequency": 0.02, "phase": 0.1}
WORKING_SNR_DB = -11
LOWEST_COUNT = 1
SYMBOLS = {"amplitude": "δa", "frequency": "δω", "phase": "Δφ"}
AXES = {"amplitude": ("fraction", 0.8), "frequency": ("bins", 0.3), "phase": ("rad", 1.3)}
LINES = [{"ls": "-", "lw": 3}, {"ls": "-."}, {"ls": ":"}, {"ls": "--"}, {"ls": "-"}]

# Figures 1 and 2: the window, and the SNRs in dB.
SNR_FIGURES = {1: (128, range(-21, -1)), 2: (512, range(-27, -7))}
# Figures 3 to 7: the error along the axis, and the other errors of the five curves.
LOSS_FIGURES = {
    3: ("amplitude", {"frequency": (0, 0.08, 0.12, 0.16, 0.2)}),
    4: ("amplitude", {"phase": (0, 0.3, 0.5, 1, 1.3)}),
    5: ("amplitude", {"phase": (0, 0.3, 0.5, 1, 1.3), "frequency": (0, 0.08, 0.12, 0.16, 0.2)}),
    6: ("phase", {"amplitude": (0, 0.01, 0.04, 0.08, 0.16), "frequency": (0, 0.04, 0.08, 0.12, 0.16)}),
    7: ("frequency", {"amplitude": (0, 0.01, 0.04, 0.08, 0.16), "phase": (0, 0.1, 0.2, 0.3, 0.4)}),
}


def scene(window: int, count: int, listed: int, snr_db: float, errors: dict) -> tuple:
    """The arguments that the error probabilities and the simulation share."""
    true = qlnum.paper_scene(window, listed)
    sigma = true.amplitudes[0] / np.sqrt(2) * 10 ** (-snr_db / 20)
    return true, qlnum.with_errors(true, window, **errors), window, count, sigma, float, LOWEST_COUNT


def snr_figure(window: int, snrs: range) -> Figure:
    figure = Figure(figsize=(7, 4.2), constrained_layout=True)
    axes = figure.subplots()
    for count, listed, marker, colour in ((2, 3, "o", "C0"), (3, 5, "s", "C3")):
        scenes = [scene(window, count, listed, snr, PAPER_ERRORS) for snr in snrs]
        name = f"{count} of {listed} tones"
        axes.plot(snrs, [qlnum.abridged_error_probability(*one) for one in scenes], colour, label=f"{name}: p_a")
        simulated = [qlnum.simulate(*one, seed=seed).error.value for seed, one in enumerate(scenes)]
        axes.plot(snrs, simulated, marker, color=colour, fillstyle="none", label=f"{name}: simulated")
        if listed > 3:
            axes.plot(snrs, [qlnum.error_probability(*one) for one in scenes], colour + ":", label=f"{name}: exact")
    axes.set(xlabel="SNR per sample (dB)", ylabel="Error probability", yscale="log", xticks=snrs[::2])
    axes.legend()
    return figure


def loss_figure(swept: str, others: dict) -> Figure:
    """On the left each curve is divided by its own value at 0, as in the paper. That hides its level, so see right."""
    figure = Figure(figsize=(9, 3.8), constrained_layout=True)
    left, right = figure.subplots(1, 2)
    unit, reach = AXES[swept]
    sizes = np.linspace(-reach, reach, 81)
    for curve, line in enumerate(LINES):
        fixed = {kind: values[curve] for kind, values in others.items()}
        scenes = (scene(128, 3, 5, WORKING_SNR_DB, {**fixed, swept: size}) for size in sizes)
        p_a = np.array([qlnum.abridged_error_probability(*one) for one in scenes])
        left.plot(sizes, p_a / p_a[len(sizes) // 2], **line)
        right.plot(sizes, p_a, label=", ".join(f"{SYMBOLS[kind]} = {size}" for kind, size in fixed.items()), **line)
    label = f"{swept.capitalize()} error {SYMBOLS[swept]} ({unit})"
    left.set(xlabel=label, ylabel=f"p_a({SYMBOLS[swept]}) / p_a(0)")
    right.set(xlabel=label, ylabel="p_a", ylim=(0, 1))
    right.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", default=Path(), help="where figure1.png … figure7.png go")
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    for number, settings in (SNR_FIGURES | LOSS_FIGURES).items():
        if number in SNR_FIGURES:
            figure, title = snr_figure(*settings), f"N = {settings[0]}, δa = 0.25, δω = 0.02, Δφ = 0.1"
        else:
            figure, title = loss_figure(*settings), f"N = 128, 3 of 5 tones, SNR {WORKING_SNR_DB} dB"
        figure.suptitle(f"Figure {number}: {title}")
        for axes in figure.axes:
            axes.grid(alpha=0.3)
        path = folder / f"figure{number}.png"
        figure.savefig(path, dpi=90)
        Image.open(path).convert("RGB").quantize(128, Image.FASTOCTREE).save(path, optimize=True)  # a third of the size
        print(path)


if __name__ == "__main__":
    main()
