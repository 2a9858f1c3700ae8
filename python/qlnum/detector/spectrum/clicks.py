"""The noise blanker. A click lifts the whole spectrum, and costs only a few samples if it is cut out first."""

import numpy as np

from ...dsp.compiled import entry_point, read_only

_CLICK_IQ, _CLICK_REAL = 18.0, 32.0  # times the mean power: Gaussian noise exceeds either once in 6e7 samples
_LONGEST = 1 / 16  # of a window: a pulse so short is over 16 bins wide, and so no line


def blank_clicks(windows: np.ndarray, clean: np.ndarray, power: np.ndarray, tone_count: int) -> np.ndarray:
    """Copy float32 or complex64 `windows`, whose mean powers are `power`, to `clean` with zeros in place of the clicks.

    So many tones in phase peak at `tone_count` times their mean power, or twice that if real, and are no click.
    Returns each window's steadiness, from its kurtosis: 1 for a carrier, and 0 for Gaussian noise.
    """
    is_iq, kurtosis = windows.dtype.kind == "c", np.empty(len(windows))
    ratio = _CLICK_IQ + tone_count if is_iq else _CLICK_REAL + 2 * tone_count
    _blank(read_only(windows), clean, power, ratio, kurtosis)
    return 2 - kurtosis / (1.0 if is_iq else 1.5)


@entry_point
def _blank(windows: np.ndarray, clean: np.ndarray, power: np.ndarray, ratio: float, kurtosis: np.ndarray) -> None:
    """Zero the samples over `ratio` times the mean power of the others, unless they are too many for clicks."""
    size = windows.shape[1]
    for row in range(len(windows)):
        given, samples, limit, known = windows[row], clean[row], np.float32(ratio * power[row]), 0
        per_power, squares, clicks = np.float32(1 / (power[row] or 1)), np.float32(0), 0
        for n in range(size):
            samples[n] = given[n]
            squares += ((given[n].real ** 2 + given[n].imag ** 2) * per_power) ** 2
        kurtosis[row] = squares / size
        while squares > ratio**2:  # a large click hides smaller ones, so the limit falls until it finds no more
            clicks = 0
            for n in range(size):
                clicks += samples[n].real ** 2 + samples[n].imag ** 2 > limit
            if clicks <= known or clicks > _LONGEST * size:
                break
            known, rest = clicks, 0.0
            for n in range(size):
                energy = samples[n].real ** 2 + samples[n].imag ** 2
                rest += energy * (energy <= limit)
            limit = min(limit, np.float32(ratio * rest / (size - clicks)))
        if 0 < clicks <= _LONGEST * size:
            for n in range(size):
                if samples[n].real ** 2 + samples[n].imag ** 2 > limit:
                    samples[n] = 0
