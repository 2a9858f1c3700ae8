"""Whether the signal contradicts the tones as estimated."""

from dataclasses import dataclass

import numpy as np

from ..dsp.compiled import inlined
from .neighbours import Neighbours, power
from .residual import Residual

FITS, OUTLIER, LOST = range(3)
_PROOF = 15.0  # nats against the estimate; noise alone gives that about once in ten million windows
_SOUGHT = 3.0  # times the noise: the power of the error that the sum of evidence is tuned to, for all but weak tones
_LEAK = 0.04  # of a neighbour's amplitude, over the distance in bins: what it puts here when so many bins off
_PLAIN_SHARE, _LASTING_SHARE = 0.45, 0.2  # of a tone's amplitude: too far in one window, and on average; tuned
_CLEAR = 25.0  # a power this many times the noise is no accident
_QUIET = 1 / 16  # of the listed power, under which a tone is plainly absent


@dataclass
class Suspicion:
    """Against one tone's estimate."""

    nats: float = 0.0  # Page's cumulative sum
    strain: float = 0.0  # in the last window: the power of what was left, over that of the noise
    was_outlier: bool = False
    is_open: bool = False  # the tone was lost, and the sum has not come back to 0


@inlined
def tolerated(near: Neighbours, residual: Residual, tone: int, all_power: float) -> float:
    """The power that the other tones may leak into this one, since no estimate of them is exact."""
    slots = near.index.shape[1]
    total = all_power * near.leakage[tone, slots - 1] if slots < len(near.index) else 0.0
    for slot in range(1, slots):
        other = near.index[tone, slot]
        amplitude = complex(residual.estimated[other, 0], residual.estimated[other, 1])
        total += residual.is_on[other] * near.leakage[tone, slot] * power(amplitude)
    return float(_LEAK**2 * total)


@inlined
def check(suspicion: Suspicion, miss: float, noise: float, expected: float, is_on: bool) -> int:
    """All three are powers in the tone's correlation. One outlier, as from an edge or a click, is forgiven."""
    own, sought = expected * is_on, min(expected / noise, _SOUGHT)
    is_outlier = miss > _PROOF * (1 + 1 / _SOUGHT) * noise + _PLAIN_SHARE**2 * own
    is_lost, suspicion.was_outlier = is_outlier and suspicion.was_outlier, is_outlier
    suspicion.strain = min(miss / noise, _PROOF)
    if not is_outlier:
        # The log-likelihood ratio of two exponentials, with a Padé form for log(1 + sought).
        price = sought * (6 + sought) / (6 + 4 * sought)
        suspicion.nats = max(
            suspicion.nats + miss / (noise + _LASTING_SHARE**2 * own) * sought / (1 + sought) - price, 0
        )
    if is_lost or suspicion.nats > _PROOF:
        suspicion.nats, suspicion.is_open = _PROOF / 2, True
        return LOST
    suspicion.is_open = suspicion.is_open and suspicion.nats > 0
    return OUTLIER if is_outlier else FITS


def out_of_order(amplitude: np.ndarray, variance: np.ndarray, listed: np.ndarray) -> np.ndarray:
    """Where a tone is plainly absent although a later one is plainly there, whatever their phases."""
    heard, energy = amplitude**2, listed**2
    is_there = (heard > 2 * _CLEAR * variance) & (heard > energy / 2)
    place = np.arange(len(listed), dtype=np.int16)[:, None]
    return np.asarray(
        (place < (is_there * place).max(axis=0)) & (heard < _QUIET * energy) & (variance < energy / _CLEAR)
    )
