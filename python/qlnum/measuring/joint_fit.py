"""Least squares over all steady tones at once, which is what reaches the Cramér–Rao bound."""

from dataclasses import replace

import numpy as np
from scipy import signal

from .line import FoundLine

_TAPER = 0.06  # share of the stretch; costs 4 % of accuracy, and keeps out keyed tones and coloured noise
_MOST_STEPS = 12  # of Newton's method; bounds the work
_LARGEST_STEP, _SETTLED = 0.2, 1e-5  # bins: the fit is convex within the first, and a step under the second ends it
_ROW = 2048  # samples. A tone is its course within a row times a phasor for each row, which saves time and memory


def fit_jointly(samples: np.ndarray, lines: list[FoundLine]) -> list[FoundLine]:
    """`lines`, with those that are always on and keep their phase refined."""
    steady = [index for index, line in enumerate(lines) if line.coherent and line.is_always_on]
    if not steady:
        return lines
    length, middle = len(samples), (len(samples) - 1) / 2
    freqs = np.array([lines[index].freq for index in steady])
    phasors = np.array([lines[index].amplitude * np.exp(1j * lines[index].phase) for index in steady])
    phasors *= np.exp(2j * np.pi * freqs * middle)
    weights = signal.windows.tukey(length + 2, _TAPER)[1:-1].astype(np.float32)
    width = min(length, _ROW)
    rows, row_weights = (np.pad(array, (0, -length % width)).reshape(-1, width) for array in (samples, weights))
    within, starts = np.arange(width)[:, None], np.arange(len(rows))[:, None] * width - middle
    second_moment = float(np.sum(weights * (np.arange(length) - middle) ** 2))
    for _ in range(_MOST_STEPS):
        in_row, of_row = np.exp(2j * np.pi * within * freqs), np.exp(2j * np.pi * starts * freqs)
        basis = np.hstack([in_row, within * in_row]).conj().astype(np.complex64)
        model = (of_row * phasors).astype(np.complex64) @ in_row.T.astype(np.complex64)
        residual = row_weights * (rows - (model if np.iscomplexobj(samples) else 2 * model.real))
        sums, ramped_sums = np.hsplit(residual @ basis, 2)
        moments = np.sum((ramped_sums + starts * sums) * of_row.conj(), axis=0)
        freq_steps = np.imag(moments / phasors) / (2 * np.pi * second_moment)
        phasors += np.sum(sums * of_row.conj(), axis=0) / weights.sum(dtype=float)
        freqs += np.clip(freq_steps, -_LARGEST_STEP / length, _LARGEST_STEP / length)
        if np.abs(freq_steps).max() * length < _SETTLED:
            break
    refined = list(lines)
    for index, freq, phasor in zip(steady, freqs.tolist(), phasors.tolist(), strict=True):
        phase = float(np.angle(phasor) - 2 * np.pi * freq * middle)
        refined[index] = replace(lines[index], freq=freq, amplitude=abs(phasor), phase=phase, span=(freq, freq))
    return refined
