"""Step 1: each tone's correlations z and r with a window, in one of three ways.

A few plain tones are correlated directly, many are read from an oversampled spectrum, and tones with envelopes have a
table of their whole waveforms. The arrays of the other two ways are empty.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from ..dsp.compiled import Records, compiled, inlined
from ..dsp.lanes import WIDTH, Lanes, Phasors, phasors, wide
from .state import BIN, LEVEL, REST, Shared
from .tuning import DIRECT, MIRROR_TURNED, Couplings, couple_plain, enter, tuned_bins

ROW = 64  # samples that share one table of taps, which then stays in the fastest cache
TAPS = 8  # of the spectrum, for one tone


class Tap:
    """For the two samples that lie t to either side of a row's middle."""

    cosine: Lanes
    sine: Lanes
    timed_cosine: Lanes  # times the ramp's rise over t
    timed_sine: Lanes


class Row:
    carrier: Phasors  # conjugate, at the row's middle


class Correlators(NamedTuple):
    taps: Records  # blocks × ROW/2
    rows: Records  # blocks × rows
    iq_row: np.ndarray  # room for the samples after the last whole row, and otherwise zeros
    real_row: np.ndarray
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
        _tune_direct(bank, tone, omega, shared.window)
    couple_plain(tones, shared, couplings, tone)


@inlined
def _tune_direct(bank: Correlators, tone: int, omega: float, window: int) -> None:
    block, lane = divmod(tone, WIDTH)
    carrier, step = cmath.exp(0.5j * omega), cmath.exp(1j * omega)
    for distance in range(ROW // 2):
        tap, rise = bank.taps[block, distance], (distance + 0.5) * _ramp_step(window)
        tap.cosine[lane], tap.sine[lane] = carrier.real, carrier.imag
        tap.timed_cosine[lane], tap.timed_sine[lane] = rise * carrier.real, rise * carrier.imag
        carrier *= step
    carrier, step = cmath.exp(0.5j * omega * (window - ROW)), cmath.exp(-1j * omega * ROW)
    for row in range(bank.rows.shape[1]):
        put(bank.rows[block, row].carrier, lane, carrier)
        carrier *= step


@inlined
def correlate_direct(
    tones: Records, bank: Correlators, samples: np.ndarray, last_row: np.ndarray, scale: float
) -> None:
    window, whole = len(samples), len(samples) // ROW
    for place in range(window - whole * ROW):
        last_row[place] = samples[whole * ROW + place]
    for block in range(len(tones)):
        level = ramp = phasors(0, 0)
        for row in range(bank.rows.shape[1]):
            row_level, row_ramp = _correlate_row(bank.taps[block], samples[row * ROW :] if row < whole else last_row)
            carrier = wide(bank.rows[block, row]).carrier
            level += carrier * row_level
            ramp += carrier * (row_ramp + row_level * ((row * ROW + (ROW - window) / 2) * _ramp_step(window)))
        tone = wide(tones[block])
        tone.level, tone.ramp = level * (scale / window), phasors(ramp.imag, -ramp.real) * (scale / window)


@inlined
def _correlate_row(taps: Records, samples: np.ndarray) -> tuple[Phasors, Phasors]:
    """Folding the row into its even and odd parts halves the products."""
    even_level = odd_level = even_ramp = odd_ramp = phasors(0, 0)
    for distance in range(ROW // 2):
        tap = wide(taps[distance])
        late, early = samples[ROW // 2 + distance], samples[ROW // 2 - 1 - distance]
        even, odd = late + early, late - early
        even_level += tap.cosine * even
        odd_level += tap.sine * odd
        even_ramp += tap.timed_sine * even
        odd_ramp += tap.timed_cosine * odd
    return even_level + phasors(odd_level.imag, -odd_level.real), odd_ramp + phasors(even_ramp.imag, -even_ramp.real)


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
def correlate_gridded(tones: Records, shared: Shared, bank: Correlators, spectrum: np.ndarray, scale: float) -> None:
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
                enter(couplings, LEVEL, image + MIRROR_TURNED - 1, target, source, level.imag, ramp.imag)
                leak = math.sqrt(abs(level) ** 2 + abs(ramp) ** 2 / 3)
                enter(couplings, REST, image, target, source, leak, math.sqrt(3) * leak)


@inlined
def correlate_shaped(tones: Records, bank: Correlators, samples: np.ndarray, scale: float) -> None:
    for tone in range(len(bank.carriers)):
        level = ramp = 0j
        for place in range(len(samples)):
            value = samples[place] * bank.carriers[tone, place]
            level, ramp = level + value, ramp + value * bank.ramps[tone, place]
        put(tones[tone // WIDTH].level, tone % WIDTH, level * (scale / len(samples)))
        put(tones[tone // WIDTH].ramp, tone % WIDTH, -1j * ramp * (scale / len(samples)))
