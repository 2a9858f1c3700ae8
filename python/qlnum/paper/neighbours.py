"""What each tone puts into the correlations of its neighbours, also when it is off its listed frequency.

Within a window, a tone δ bins off is the listed one times exp(j2πδτ), where τ runs from −½ to ½. The first three
Legendre polynomials in τ hold all but 0.04 % of its energy at δ = 0.3: a level, a ramp and a bow.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from ..dsp.compiled import inlined
from ..dsp.gram import moments
from ..dsp.least_squares import planar_response
from ..model.tones import Tones

MOST_DETUNING = 0.5  # bins: the three shapes miss under 1 % of the energy up to there
_SHAPES = Polynomial([1]), Polynomial([0, 12**0.5]), Polynomial([-1 / 12, 0, 1]) * 180**0.5
_LEAST_RIDGE = 0.01  # tones a bin apart can all but stand in for each other's errors
_SLOTS = 9  # a tone and its eight nearest neighbours


class Neighbours(NamedTuple):
    """Tones × slots, and slot 0 is the tone itself. The rule subtracts the far ones as listed."""

    index: np.ndarray  # unsigned, which spares compiled code a test for each use
    coupling: np.ndarray  # × the correlations, with the level and the ramp × both parts of each shape's amplitude
    leakage: np.ndarray  # the most power that a neighbour of amplitude 1 can put into the correlation
    overlaps: np.ndarray  # how far the two signals are alike, from 0 to 1
    unit: np.ndarray  # tones × correlations: what a tone of amplitude 1 gives in its own
    ridge: np.ndarray  # the same shape: the share of a fit's weight that must stay with the list, to keep it stable


def ramp(window: int) -> np.ndarray:
    return np.asarray(_SHAPES[1]((np.arange(window) - (window - 1) / 2) / window))


def neighbours_of(tones: Tones, window: int, iq: bool, with_ramp: bool) -> tuple[Neighbours, np.ndarray]:
    """Also the `response` of the last of the correlations to the listed tones."""
    assert tones.amplitudes is not None
    rows, columns, size = _SHAPES[: 1 + with_ramp], _SHAPES[: 1 + 2 * with_ramp], len(tones)
    sums = moments(tones, window, len(rows) + len(columns) - 1) / window

    def weighted(shape: Polynomial, powers: np.ndarray) -> np.ndarray:
        return np.tensordot(shape.coef, powers[: len(shape.coef)], 1)

    def largest(pair: np.ndarray) -> np.ndarray:
        return np.asarray(np.abs(pair[0]) if iq else np.abs(pair).mean(axis=0))

    own = sums.diagonal(0, 2, 3)
    unit = np.stack([largest(weighted(row * row, own)) for row in rows], axis=1)
    units = np.outer(unit[:, 0], unit[:, 0])
    overlaps = largest(sums[0]) / np.sqrt(units)
    cycles = (tones.freqs[:, None] - tones.freqs) / tones.samp_rate
    nearness = np.maximum(overlaps, 1 / np.maximum(window * np.abs(cycles - np.round(cycles)), 1))
    strength = nearness * tones.amplitudes * np.sqrt(unit[:, 0])
    index = np.argsort(np.where(np.eye(size), -np.inf, -strength), axis=1, kind="stable")[:, :_SLOTS].copy()
    near = np.arange(size)[:, None], index

    coupling, near_sums = np.empty((*index.shape, len(rows), 2 * len(columns)), complex), sums[:, :, near[0], index]
    for row, row_shape in enumerate(rows):
        for column, column_shape in enumerate(columns):
            direct, image = weighted(row_shape * column_shape, near_sums)
            plus, minus = (direct, direct) if iq else ((direct + image) / 2, (direct - image) / 2)
            coupling[..., row, 2 * column], coupling[..., row, 2 * column + 1] = plus, 1j * minus
    ridge = np.full(unit.shape, _LEAST_RIDGE)
    if size > _SLOTS:  # without the far tones, only a dominant diagonal keeps a crowd's matrix positive
        for row in range(len(rows)):
            sizes = np.abs(coupling[:, 1:, row, : 2 * row + 2 : 2]) / np.sqrt(unit[index[:, 1:], : row + 1])
            ridge[:, row] += np.maximum(sizes.sum(axis=(1, 2)) / np.sqrt(unit[:, row]) - 1, 0)
    neighbours = Neighbours(index.astype(np.uint16), coupling, (nearness**2 * units)[near], overlaps[near], unit, ridge)
    direct, image = weighted(rows[-1], sums)
    return neighbours, planar_response(direct, image, iq)


@inlined
def shares(detuning: float) -> tuple[float, float, float]:
    """The amplitudes of the level, of j times the ramp, and of the bow: spherical Bessel functions, as series."""
    x = math.pi * detuning
    square = x * x
    return (
        1 - square * (1 / 6 - square * (1 / 120 - square / 5040)),
        3**0.5 * x * (1 / 3 - square * (1 / 30 - square / 840)),
        -(5**0.5) * square * (1 / 15 - square / 210),
    )


@inlined
def leak(near: Neighbours, tone: int, slot: int, amplitudes: np.ndarray) -> tuple[complex, complex]:
    """What the neighbour in `slot` puts into both correlations. `amplitudes` is tones × both parts of each shape."""
    other, coupling = near.index[tone, slot], near.coupling
    level = ramp = 0j
    if coupling.shape[2] == 1:
        for part in range(2):
            level += scaled(coupling[tone, slot, 0, part], amplitudes[other, part])
    else:
        for part in range(6):
            level += scaled(coupling[tone, slot, 0, part], amplitudes[other, part])
            ramp += scaled(coupling[tone, slot, 1, part], amplitudes[other, part])
    return level, ramp


@inlined
def scaled(value: complex, factor: float) -> complex:
    """Numba would make the factor complex first."""
    return complex(value.real * factor, value.imag * factor)


@inlined
def power(value: complex) -> float:
    return value.real**2 + value.imag**2
