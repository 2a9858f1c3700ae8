"""Step 1: each tone's correlations z and r with a window, in one of three ways.

A few plain tones are correlated directly, many are read from an oversampled spectrum, and tones with envelopes have a
table of their whole waveforms. The arrays of the other two ways are empty. A window is a row of float32, with I and
Q in turn.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from ..dsp.compiled import Records, compiled, inlined
from ..dsp.lanes import WIDTH, Phasors, dot, phasors, read_row, total, wide
from .state import BIN, LEVEL, REST, Shared
from .tuning import DIRECT, TURNED, Couplings, couple_plain, enter, tuned_bins

ROW = 2 * WIDTH  # values that are taken at a time. `Phasors` hold them here, as two vectors and not as complex numbers
MOST_FOLDS = 64  # at a time, which stay in the fastest cache while all tones go over them
TAPS = 8  # of the spectrum, for one tone


class Fold:
    """The two rows that lie equally far from the window's middle. So folded, they need half the products."""

    even: Phasors  # their sum
    odd: Phasors


class Comb:
    """One tone's weights for the values of a row, which give the parts of z and of the ramp within the row."""

    real: Phasors
    imag: Phasors
    timed_real: Phasors
    timed_imag: Phasors


class Correlators(NamedTuple):
    folds: Records  # room for them
    ends: np.ndarray  # room for its first and its last row, filled up with zeros
    combs: Records  # for each tone
    carriers_of_folds: np.ndarray  # tones × folds × (cosine, sine, and both times the ramp)
    points: np.ndarray  # tones × TAPS: places in the spectrum
    weights: np.ndarray  # tones × 2 × TAPS: for the spectrum, and for its slope
    turns: np.ndarray  # for each tone, from the spectrum's time zero to the window's middle
    kernel: np.ndarray  # 2 × its fine steps: the same weights, over the whole width of the taps
    grid: int  # points in the spectrum
    envelopes: np.ndarray  # tones × samples, with an rms of 1
    ramps: np.ndarray  # tones × samples
    middles: np.ndarray  # samples
    carriers: np.ndarray  # tones × samples, conjugate


@inlined
def put(lanes: np.ndarray, lane: int, value: complex) -> None:
    lanes[0, lane], lanes[1, lane] = value.real, value.imag


@inlined
def _ramp_step(window: int) -> float:
    """What the ramp of rms 1 rises by in a sample."""
    return math.sqrt(12 / (window**2 - 1))


@compiled
def tune(tones: Records, shared: Shared, bank: Correlators, couplings: Couplings, tone: int) -> None:
    """Point one tone's correlator at its `tuned` frequency."""
    omega = BIN * tuned_bins(tones, couplings, tone) / shared.window
    if len(bank.carriers):
        _tune_shaped(tones, shared, bank, couplings, tone, omega)
        return
    if bank.grid:
        _tune_gridded(bank, tone, omega, shared.window)
    else:
        _tune_direct(bank, tone, omega, shared.window, shared.is_iq)
    couple_plain(tones, shared, couplings, tone)


@inlined
def correlate(
    tones: Records, shared: Shared, bank: Correlators, values: np.ndarray, spectra: np.ndarray, row: int, scale: float
) -> None:
    """`row` is the window's among the `spectra`."""
    if bank.grid:
        _correlate_gridded(tones, shared, bank, spectra[row], scale)
    elif len(bank.carriers):
        _correlate_shaped(tones, shared, bank, values, scale)
    else:
        for block in range(len(tones)):
            wide(tones[block]).level = wide(tones[block]).ramp = phasors(0, 0)
        count = bank.carriers_of_folds.shape[1]
        for first in range(0, count, MOST_FOLDS):
            folds = bank.folds[: min(count - first, MOST_FOLDS)]
            _fold(values, shared.window // 2 * (1 + shared.is_iq), first, folds, bank.ends)
            _correlate_direct(tones, shared, bank, first, folds, scale / shared.window)


@inlined
def _tune_direct(bank: Correlators, tone: int, omega: float, window: int, is_iq: bool) -> None:
    samples, comb, step = ROW // (1 + is_iq), bank.combs[tone], _ramp_step(window)
    first = window // 2 - (window - 1) / 2 - samples / 2  # the time of a row's first sample, from the row's middle
    carrier, turn = cmath.exp(-1j * omega * first), cmath.exp(-1j * omega)
    for sample in range(samples):
        for part in range(1 + is_iq):
            weight, ramp = carrier * (1j if part else 1), (first + sample) * step
            half, lane = divmod(sample * (1 + is_iq) + part, WIDTH)
            comb.real[half, lane], comb.imag[half, lane] = weight.real, weight.imag
            comb.timed_real[half, lane], comb.timed_imag[half, lane] = ramp * weight.real, ramp * weight.imag
        carrier *= turn
    carrier, turn = cmath.exp(0.5j * omega * samples), cmath.exp(1j * omega * samples)
    for fold in range(bank.carriers_of_folds.shape[1]):
        entry, ramp = bank.carriers_of_folds[tone, fold], (fold + 0.5) * samples * step
        entry[0], entry[1], entry[2], entry[3] = carrier.real, carrier.imag, ramp * carrier.real, ramp * carrier.imag
        carrier *= turn


@inlined
def _fold(values: np.ndarray, middle: int, first: int, folds: Records, ends: np.ndarray) -> None:
    """From the fold number `first` on, counted from the middle."""
    for place in range(len(folds)):
        before, after = middle - (first + place) * ROW, middle + (first + place) * ROW
        if before >= ROW:
            early, late = read_row(values, before - ROW), read_row(values, after)
        else:
            for value in range(before):
                ends[ROW - before + value] = values[value]
            for value in range(len(values) - after):
                ends[ROW + value] = values[after + value]
            early, late = read_row(ends, 0), read_row(ends, ROW)
        wide(folds[place]).even, wide(folds[place]).odd = late + early, late - early


@inlined
def _correlate_direct(
    tones: Records, shared: Shared, bank: Correlators, first: int, folds: Records, scale: float
) -> None:
    scale = np.float32(scale)
    for tone in range(shared.lines):
        cosines = sines = timed_cosines = timed_sines = phasors(0, 0)
        carriers = bank.carriers_of_folds[tone, first:]
        for place in range(len(folds)):
            fold, carrier = wide(folds[place]), carriers[place]
            cosines += fold.even * carrier[0]
            sines += fold.odd * carrier[1]
            timed_cosines += fold.odd * carrier[2]
            timed_sines += fold.even * carrier[3]
        comb, block, lane = wide(bank.combs[tone]), tones[tone // WIDTH], tone % WIDTH
        block.level[0, lane] += scale * total(dot(cosines, comb.real) + dot(sines, comb.imag))
        block.level[1, lane] += scale * total(dot(cosines, comb.imag) - dot(sines, comb.real))
        # r has the factor −j, which makes it real for a real phasor that is off frequency.
        within, between = dot(cosines, comb.timed_imag) - dot(sines, comb.timed_real), dot(timed_cosines, comb.imag)
        block.ramp[0, lane] += scale * total(within + between - dot(timed_sines, comb.real))
        within, between = dot(cosines, comb.timed_real) + dot(sines, comb.timed_imag), dot(timed_cosines, comb.real)
        block.ramp[1, lane] -= scale * total(within + between + dot(timed_sines, comb.imag))


@inlined
def _tune_gridded(bank: Correlators, tone: int, omega: float, window: int) -> None:
    place, steps = omega * bank.grid / BIN, (bank.kernel.shape[1] - 2) / TAPS
    first = math.ceil(place - TAPS / 2)
    for tap in range(TAPS):
        fine = (place - first - tap + TAPS / 2) * steps
        bank.points[tone, tap], below = (first + tap) % bank.grid, int(fine)
        for kind in range(2):
            low, high = bank.kernel[kind, below], bank.kernel[kind, below + 1]
            bank.weights[tone, kind, tap] = low + (high - low) * (fine - below)
    bank.turns[tone] = cmath.exp(1j * omega * ((window - 1) / 2 - window // 2))


@compiled
def _correlate_gridded(tones: Records, shared: Shared, bank: Correlators, spectrum: np.ndarray, scale: float) -> None:
    """The spectrum's time zero is the sample window // 2, which in an even window is half a sample late."""
    step, late = _ramp_step(shared.window), shared.window // 2 - (shared.window - 1) / 2
    for tone in range(shared.lines):
        level_real = level_imag = slope_real = slope_imag = np.float32(0)
        for tap in range(TAPS):
            value, weight, slope = (
                spectrum[bank.points[tone, tap]],
                bank.weights[tone, 0, tap],
                bank.weights[tone, 1, tap],
            )
            level_real, level_imag = level_real + weight * value.real, level_imag + weight * value.imag
            slope_real, slope_imag = slope_real + slope * value.real, slope_imag + slope * value.imag
        turn = bank.turns[tone] * scale
        level = complex(level_real, level_imag) * turn
        put(tones[tone // WIDTH].level, tone % WIDTH, level)
        put(
            tones[tone // WIDTH].ramp, tone % WIDTH, (complex(slope_real, slope_imag) * turn - 1j * late * level) * step
        )


@compiled
def _tune_shaped(
    tones: Records, shared: Shared, bank: Correlators, couplings: Couplings, tone: int, omega: float
) -> None:
    """Couplings that no formula gives are summed over the window."""
    window = shared.window
    carrier, step = cmath.exp(1j * omega * bank.middles[tone]), cmath.exp(-1j * omega)
    level = ramp = 0j
    for place in range(window):
        bank.carriers[tone, place] = value = carrier * bank.envelopes[tone, place].conjugate()
        level, ramp, carrier = level + value, ramp + value * bank.ramps[tone, place], carrier * step
    put(tones[tone // WIDTH].dc_level, tone % WIDTH, level / window)
    put(tones[tone // WIDTH].dc_ramp, tone % WIDTH, -1j * ramp / window)
    for other in range(shared.size):
        for target, source in ((tone, other), (other, tone)):
            for image in range(target == source, 1 if shared.is_iq else 2):
                level = ramp = 0j
                for place in range(window):
                    wave = bank.carriers[source, place]
                    value = bank.carriers[target, place] * (wave.conjugate() if image == DIRECT else wave)
                    level, ramp = level + value, ramp + value * bank.ramps[target, place]
                level, ramp = level / window, -1j * ramp / window
                enter(couplings, LEVEL, image, target, source, level.real, ramp.real)
                enter(couplings, LEVEL, image + TURNED, target, source, level.imag, ramp.imag)
                leak = math.sqrt(abs(level) ** 2 + abs(ramp) ** 2 / 3)
                enter(couplings, REST, image, target, source, leak, math.sqrt(3) * leak)


@compiled
def _correlate_shaped(tones: Records, shared: Shared, bank: Correlators, values: np.ndarray, scale: float) -> None:
    for tone in range(len(bank.carriers)):
        level = ramp = 0j
        for place in range(shared.window):
            sample = complex(values[2 * place], values[2 * place + 1]) if shared.is_iq else complex(values[place], 0)
            value = sample * bank.carriers[tone, place]
            level, ramp = level + value, ramp + value * bank.ramps[tone, place]
        put(tones[tone // WIDTH].level, tone % WIDTH, level * (scale / shared.window))
        put(tones[tone // WIDTH].ramp, tone % WIDTH, -1j * ramp * (scale / shared.window))
