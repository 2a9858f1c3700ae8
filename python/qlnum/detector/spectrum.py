"""One window's spectrum, and the shape of a steady line in it.

The cells are the window's DFT bins, turned so that a line of amplitude a at the window's centre, at the place f,
puts a·sin(πf) / (N·sin(π(f − k)/N)) into cell k. That shape is real, so real and imaginary parts are fitted apart.
A real signal adds its mirror image at −f. For IQ the circle of bins is cut open far from the tones; `first` is the
bin of cell 0, and places count from there.
"""

import math
from typing import NamedTuple

import numpy as np

from ..dsp.compiled import compiled, inlined

TAPS = 8  # cells in the fit of a line; they hold at least 95 % of its energy
NEAREST_CELLS = 4  # a line's main lobe, and a cell on each side
LISTED, LINE, UNUSABLE = 1, 2, 4  # the bits of `Spectrum.marks`
SLOPES = 2  # the row of `Spectrum.shape` from which it holds slopes
_OFF_GRID = 1e-6  # bins: the shape is 0/0 exactly on a bin
_BLIND = 0.02  # energy of a shape under which it is not fitted: a real line at 0 or at Nyquist has only one part
_NEGLIGIBLE = 0.05  # of the floor: a line is not taken out of cells where it puts less than this


class Spectrum(NamedTuple):
    real: np.ndarray  # for each cell: what is left once the lines found so far are taken out
    imag: np.ndarray
    weight: np.ndarray  # 0 for the receiver's DC spike; √½ where a real signal has no imaginary part
    marks: np.ndarray
    sines: np.ndarray  # of πd/N for d from −N to N
    cosines: np.ndarray
    shape: np.ndarray  # 4 × TAPS, from `shape_near`: for the real part, the imaginary part, and the slope of each
    window: int
    iq: bool


def new_spectrum(window: int, iq: bool) -> Spectrum:
    cells = window if iq else window // 2 + 1
    angles = np.pi / window * np.arange(-window - 1, window + 2)
    arrays = np.zeros(cells), np.zeros(cells), np.ones(cells), np.zeros(cells, np.uint8)
    return Spectrum(*arrays, np.sin(angles), np.cos(angles), np.zeros((4, TAPS)), window, iq)


@compiled
def load(spectrum: Spectrum, bins: np.ndarray, scale: float, first: int) -> float:
    """Take a window's DFT. Returns the power in its usable cells."""
    size, window = len(spectrum.real), spectrum.window
    start = first % window
    scale /= window
    return _turn(spectrum, bins[start:], 0, scale) + _turn(spectrum, bins[:start], size - start, scale)


@inlined
def _turn(spectrum: Spectrum, bins: np.ndarray, cell: int, scale: float) -> float:
    """Write the bins from `cell` on, weighted and turned to the window's centre. Returns their power."""
    real, imag, weight = spectrum.real[cell:], spectrum.imag[cell:], spectrum.weight[cell:]
    sines, cosines = spectrum.sines[spectrum.window + 1 + cell :], spectrum.cosines[spectrum.window + 1 + cell :]
    total = 0.0
    for k in range(len(bins)):
        x, y = bins[k].real * scale * weight[k], bins[k].imag * scale * weight[k]
        real[k], imag[k] = x * cosines[k] + y * sines[k], y * cosines[k] - x * sines[k]
        total += x * x + y * y
    return total


@inlined
def power_of(amplitude: complex) -> float:
    return amplitude.real**2 + amplitude.imag**2


@inlined
def power_at(spectrum: Spectrum, cell: int) -> float:
    """0 outside the spectrum."""
    if cell < 0 or cell >= len(spectrum.real):
        return 0.0
    return spectrum.real[cell] ** 2 + spectrum.imag[cell] ** 2


@inlined
def power_around(spectrum: Spectrum, place: float) -> float:
    """The sum over the nearest cells."""
    first, total = math.floor(place) + 1 - NEAREST_CELLS // 2, 0.0
    for cell in range(first, first + NEAREST_CELLS):
        total += power_at(spectrum, cell)
    return total


@inlined
def cells_near(spectrum: Spectrum, place: float) -> tuple[int, int]:
    """The first of the cells around a place, and how many there are."""
    count = min(TAPS, len(spectrum.real))
    return max(0, min(math.floor(place) + 1 - TAPS // 2, len(spectrum.real) - count)), count


@inlined
def _phasing(place: float, window: int) -> tuple[int, float, float, float, float]:
    """The nearest bin; sin and cos of π·place; and sin and cos of the angle from that bin, π·(place − bin)/N."""
    nearest = math.floor(place + 0.5)
    angle = math.pi * (place - nearest if abs(place - nearest) > _OFF_GRID else _OFF_GRID)
    sign, sine, small = 1 - 2 * (nearest & 1), math.sin(angle), angle / window
    small *= 1 - small**2 / 6 * (1 - small**2 / 20)  # its sine, to 1e-10 from N = 16 on
    return nearest, sign * sine, sign * math.sqrt(1 - sine * sine), small, math.sqrt(1 - small * small)


@inlined
def shape_near(spectrum: Spectrum, place: float, low: int, count: int) -> None:
    """Fill `spectrum.shape` for the cells from `low` on."""
    window, shape, weight = spectrum.window, spectrum.shape, spectrum.weight[low:]
    nearest, sine, cosine, small_sine, small_cosine = _phasing(place, window)
    sines, cosines = spectrum.sines[window + 1 + low - nearest :], spectrum.cosines[window + 1 + low - nearest :]
    for k in range(count):
        inverse = 1 / (window * (small_sine * cosines[k] - small_cosine * sines[k]))
        across = small_cosine * cosines[k] + small_sine * sines[k]
        shape[0, k] = shape[1, k] = sine * inverse * weight[k]
        shape[SLOPES, k] = shape[SLOPES + 1, k] = math.pi * inverse * (cosine - sine * inverse * across) * weight[k]
    if spectrum.iq:
        return
    sines, cosines = spectrum.sines[window + 1 + low + nearest :], spectrum.cosines[window + 1 + low + nearest :]
    for k in range(count):
        inverse = 1 / (window * (small_sine * cosines[k] + small_cosine * sines[k]))
        across = small_cosine * cosines[k] - small_sine * sines[k]
        image = sine * inverse * weight[k]
        slope = math.pi * inverse * (cosine - sine * inverse * across) * weight[k]
        shape[0, k] += image
        shape[1, k] -= image
        shape[SLOPES, k] += slope
        shape[SLOPES + 1, k] -= slope


@compiled
def take_out(spectrum: Spectrum, place: float, amplitude: complex, floor: float) -> None:
    """Subtract a line from all the cells where it matters."""
    window, size = spectrum.window, len(spectrum.real)
    nearest, sine, _, small_sine, small_cosine = _phasing(place, window)
    x, y = amplitude.real * sine / window, amplitude.imag * sine / window
    reach = TAPS + int(min(math.sqrt((x * x + y * y) / (_NEGLIGIBLE * floor)) * window / math.pi, size))
    low, high = max(nearest - reach, 0), min(nearest + reach + 1, size)
    if spectrum.iq and high - low <= 2 * reach:  # it leaks across the cut
        low, high = 0, size
    real, imag, weight = spectrum.real[low:high], spectrum.imag[low:high], spectrum.weight[low:high]
    for is_image in range(1 if spectrum.iq else 2):
        sign = -1 if is_image else 1
        origin = window + 1 + low - sign * nearest
        sines, cosines = spectrum.sines[origin:], spectrum.cosines[origin:]
        for k in range(high - low):
            inverse = weight[k] / (small_sine * cosines[k] - sign * small_cosine * sines[k])
            real[k] -= x * inverse
            imag[k] -= sign * y * inverse


@inlined
def project(spectrum: Spectrum, place: float) -> tuple[complex, float]:
    """The amplitude of a line at `place` in what is left, and the factor from the floor to its variance."""
    low, count = cells_near(spectrum, place)
    shape_near(spectrum, place, low, count)
    return amplitude_in(spectrum.shape, spectrum.real[low:], spectrum.imag[low:], count)


@inlined
def amplitude_in(shape: np.ndarray, real: np.ndarray, imag: np.ndarray, count: int) -> tuple[complex, float]:
    """The same for any cells, and a shape already worked out."""
    x = y = x_norm = y_norm = 0.0
    for k in range(count):
        x += shape[0, k] * real[k]
        y += shape[1, k] * imag[k]
        x_norm += shape[0, k] ** 2
        y_norm += shape[1, k] ** 2
    x_fit, y_fit = x / x_norm if x_norm > _BLIND else 0.0, y / y_norm if y_norm > _BLIND else 0.0
    explained = x * x_fit + y * y_fit
    return complex(x_fit, y_fit), (x_fit**2 + y_fit**2) / explained if explained > 0 else 1.0


@compiled
def leftover(spectrum: Spectrum) -> float:
    """The power of all cells, lines aside."""
    total = 0.0
    for cell in range(len(spectrum.real)):
        total += spectrum.real[cell] ** 2 + spectrum.imag[cell] ** 2
    return total
