"""One window's spectrum, and the shape of a steady line in it.

The cells are the window's DFT bins, turned so that a line of amplitude a at the window's centre, at the frequency f,
puts a·sin(πf) / (N·sin(π(f − k)/N)) into the cell of bin k. That shape is real, so real and imaginary parts are fitted
apart. A real signal adds its mirror image at −f. Spare cells at both ends let every fit take the same number.
"""

import math
from typing import NamedTuple

import numpy as np

from ...dsp.compiled import inlined
from ...dsp.compiled_circle import shortest_way

TAPS = 8  # cells in the fit of a line, which hold at least 95 % of its energy; also the spare cells at each end
STRIP = 4  # cells that share a floor: a line's main lobe, and a cell on each side
SLOPES = 2  # the row of a shape from which it holds slopes
_OFF_GRID = 1e-6  # bins: the shape is 0/0 exactly on a bin
_BLIND = 0.02  # energy of a shape under which it is not fitted: a real line at 0 or at Nyquist has only one part
_NEGLIGIBLE = 0.05  # of the floor: a line is not taken out of cells where it puts less than this


class Spectrum(NamedTuple):
    real: np.ndarray  # for each cell: what is left once the lines found so far are taken out
    imag: np.ndarray
    power: np.ndarray  # with the lines
    weight: np.ndarray  # 0 for the receiver's DC spike; √½ where a real signal has no imaginary part
    sines: np.ndarray  # of πd/N, with d = 0 in the middle
    cosines: np.ndarray
    window: int
    iq: bool
    zero: int  # the cell of 0 Hz
    end: int  # the first spare cell at the top


def new_spectrum(window: int, iq: bool) -> Spectrum:
    size, zero = (window, TAPS + window // 2) if iq else (window // 2 + 1, TAPS)
    real, imag, power, weight = np.zeros((4, 2 * TAPS + math.ceil(size / STRIP) * STRIP))
    weight[TAPS : TAPS + size] = 1.0
    if iq and window >= TAPS:  # the band goes around
        weight[:] = 1.0
    if not iq and window % 2 == 0:
        weight[TAPS + size - 1] = math.sqrt(0.5)
    angles = np.pi / window * np.arange(-window - 2 * TAPS, window + 2 * TAPS + 1)
    return Spectrum(real, imag, power, weight, np.sin(angles), np.cos(angles), window, iq, zero, TAPS + size)


@inlined
def load(spectrum: Spectrum, bins: np.ndarray, scale: float, keeps_dc: bool) -> float:
    """Take a window's DFT, times `scale`. Returns the power in its cells."""
    spectrum.weight[spectrum.zero] = keeps_dc * (1.0 if spectrum.iq else math.sqrt(0.5))
    window, below, scale = spectrum.window, spectrum.zero - TAPS, scale / spectrum.window
    power = _turn(spectrum, bins[: len(bins) - below], spectrum.zero, scale)
    if spectrum.iq:
        power += _turn(spectrum, bins[window - below :], TAPS, scale)
        for cell in range(TAPS if window >= TAPS else 0):
            for spare, source in ((cell, cell + window), (spectrum.end + cell, TAPS + cell)):
                spectrum.real[spare], spectrum.imag[spare] = -spectrum.real[source], -spectrum.imag[source]
                spectrum.weight[spare] = spectrum.weight[source]
    return power


@inlined
def _turn(spectrum: Spectrum, bins: np.ndarray, cell: int, scale: float) -> float:
    """Write the bins from `cell` on, weighted and turned to the window's centre. Returns their power."""
    real, imag = spectrum.real[cell:], spectrum.imag[cell:]
    power, weight = spectrum.power[cell:], spectrum.weight[cell:]
    origin, total = len(spectrum.sines) // 2 + cell - spectrum.zero, 0.0
    sines, cosines = spectrum.sines[origin:], spectrum.cosines[origin:]
    for k in range(len(bins)):
        x, y = float(bins[k].real) * scale * weight[k], float(bins[k].imag) * scale * weight[k]
        real[k], imag[k], power[k] = x * cosines[k] + y * sines[k], y * cosines[k] - x * sines[k], x * x + y * y
        total += x * x + y * y
    return total


@inlined
def in_band(frequency: float, window: int, iq: bool) -> float:
    """IQ goes around the circle, and a real signal ends at 0 and at Nyquist."""
    return wrapped(frequency, window, iq) if iq else min(max(frequency, 0.0), window / 2)


@inlined
def wrapped(distance: float, window: int, iq: bool) -> float:
    """The shortest way between two frequencies."""
    return shortest_way(distance, window) if iq and 2 * abs(distance) > window else distance


@inlined
def cell_of(spectrum: Spectrum, frequency: float) -> int:
    """The nearest that is not a spare one, for a frequency in the band."""
    return min(max(math.floor(frequency + 0.5) + spectrum.zero, TAPS), spectrum.end - 1)


@inlined
def first_tap(spectrum: Spectrum, frequency: float) -> int:
    return math.floor(frequency) + spectrum.zero + 1 - TAPS // 2


@inlined
def left_in(spectrum: Spectrum, cell: int) -> float:
    return spectrum.real[cell] ** 2 + spectrum.imag[cell] ** 2


@inlined
def left_around(spectrum: Spectrum, frequency: float) -> float:
    """The power that is left in the four nearest cells."""
    first, total = math.floor(frequency) + spectrum.zero + 1 - STRIP // 2, 0.0
    real, imag = spectrum.real[first:], spectrum.imag[first:]
    for k in range(STRIP):
        total += real[k] ** 2 + imag[k] ** 2
    return total


@inlined
def _phasing(frequency: float, window: int) -> tuple[int, float, float, float, float]:
    """The nearest bin; sin and cos of π·f; and sin and cos of the angle from that bin, π·(f − bin)/N."""
    nearest = math.floor(frequency + 0.5)
    angle = math.pi * (frequency - nearest if abs(frequency - nearest) > _OFF_GRID else _OFF_GRID)
    sign, sine, small = 1 - 2 * (nearest & 1), math.sin(angle), angle / window
    small *= 1 - small**2 / 6 * (1 - small**2 / 20)  # its sine, to 1e-10 from N = 16 on
    return nearest, sign * sine, sign * math.sqrt(1 - sine * sine), small, math.sqrt(1 - small * small)


@inlined
def lay_out(shape: np.ndarray, spectrum: Spectrum, frequency: float, first: int) -> None:
    """Fill `shape`, 4 × TAPS, for the cells from `first` on: the real part, the imaginary one, and their slopes."""
    window, weight = spectrum.window, spectrum.weight[first:]
    nearest, sine, cosine, small_sine, small_cosine = _phasing(frequency, window)
    origin = len(spectrum.sines) // 2 + first - spectrum.zero
    sines, cosines = spectrum.sines[origin - nearest :], spectrum.cosines[origin - nearest :]
    for k in range(shape.shape[1]):
        inverse = 1 / (window * (small_sine * cosines[k] - small_cosine * sines[k]))
        across = small_cosine * cosines[k] + small_sine * sines[k]
        shape[0, k] = shape[1, k] = sine * inverse * weight[k]
        shape[SLOPES, k] = shape[SLOPES + 1, k] = math.pi * inverse * (cosine - sine * inverse * across) * weight[k]
    if spectrum.iq:
        return
    sines, cosines = spectrum.sines[origin + nearest :], spectrum.cosines[origin + nearest :]
    for k in range(shape.shape[1]):
        inverse = 1 / (window * (small_sine * cosines[k] + small_cosine * sines[k]))
        across = small_cosine * cosines[k] - small_sine * sines[k]
        image, slope = sine * inverse * weight[k], math.pi * inverse * (cosine - sine * inverse * across) * weight[k]
        shape[0, k], shape[1, k] = shape[0, k] + image, shape[1, k] - image
        shape[SLOPES, k], shape[SLOPES + 1, k] = shape[SLOPES, k] + slope, shape[SLOPES + 1, k] - slope


@inlined
def take_out(spectrum: Spectrum, frequency: float, amplitude: complex, floor: float) -> None:
    """Subtract a line from all the cells where it matters."""
    window, size = spectrum.window, spectrum.end + TAPS
    nearest, sine, _, small_sine, small_cosine = _phasing(frequency, window)
    x, y = amplitude.real * sine / window, amplitude.imag * sine / window
    reach = TAPS + int(min(size, math.sqrt((x * x + y * y) / (_NEGLIGIBLE * floor)) * window / math.pi))
    low, high = max(nearest + spectrum.zero - reach, 0), min(nearest + spectrum.zero + reach, size)
    if spectrum.iq and (low < TAPS or high > spectrum.end):  # it leaks around the band
        low, high = 0, size
    real, imag, weight = spectrum.real[low:high], spectrum.imag[low:high], spectrum.weight[low:high]
    for is_image in range(1 if spectrum.iq else 2):
        sign = -1 if is_image else 1
        origin = len(spectrum.sines) // 2 + low - spectrum.zero - sign * nearest
        sines, cosines = spectrum.sines[origin:], spectrum.cosines[origin:]
        for k in range(high - low):
            inverse = weight[k] / (small_sine * cosines[k] - sign * small_cosine * sines[k])
            real[k] -= x * inverse
            imag[k] -= sign * y * inverse


@inlined
def project(shape: np.ndarray, real: np.ndarray, imag: np.ndarray) -> tuple[complex, float]:
    """The amplitude of a line of this shape in these cells, and the factor from the floor to its variance."""
    x = y = x_norm = y_norm = 0.0
    for k in range(shape.shape[1]):
        x, y = x + shape[0, k] * real[k], y + shape[1, k] * imag[k]
        x_norm, y_norm = x_norm + shape[0, k] ** 2, y_norm + shape[1, k] ** 2
    x_fit, y_fit = x / x_norm if x_norm > _BLIND else 0.0, y / y_norm if y_norm > _BLIND else 0.0
    explained = x * x_fit + y * y_fit
    return complex(x_fit, y_fit), (x_fit**2 + y_fit**2) / explained if explained > 0 else 1.0
