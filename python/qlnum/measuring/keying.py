"""When a tone is on and when it is off, judged from its level alone."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..dsp.runs import runs_of
from .line import joined
from .subband import Baseband, Subband

# The variance of the level while on, over its square. Beats between steady tones give 0.033 or more, and noise 0.1.
FLAT, NEARLY_FLAT = 0.02, 0.06
PAUSE_POWER = 0.13  # of the power while on: half the 0.25 of a tone that only hovers at half its level
_FADED = 0.25  # of the level: half the threshold, and above the 0.15 to which time signals dip
_BETWEEN_WEIGHT = 0.4  # of the variance between bursts, which real transmitters have too; tuned on recorded calls
_SHORTEST_BURST, _SHORTEST_PAUSE = 6, 5  # values: about the rise and fall of the filter, so anything shorter is noise
_LEVEL_STEPS = 4  # tuned
_RARE = 2.0  # times the usual level: half of it then lies above that level
_FEWEST_VALUES = 24  # in the coarsest envelope: a few such bursts and pauses


@dataclass(frozen=True)
class Keying:
    band: Baseband
    on: np.ndarray
    runs: np.ndarray  # where each burst starts and stops in `on`
    level: float
    roundness: float  # the relative variance of the level within bursts
    spread: float  # the same plus some of that between bursts


def envelopes(band: Subband) -> Iterator[Keying]:
    """The splits into on and off, from fine to coarse time resolution, that leave the level nearly flat while on."""
    step = band.step
    while band.length >= _FEWEST_VALUES * step:
        smooth = band.smooth(step)
        magnitudes = np.abs(smooth.values).astype(float)
        power = magnitudes**2
        usual = np.sqrt(power @ power / max(power.sum(), np.finfo(float).tiny))
        # A rare burst hardly moves the usual level.
        rare = np.partition(magnitudes, -_SHORTEST_BURST)[-_SHORTEST_BURST]
        for level in [usual, rare] if rare > _RARE * usual else [usual]:
            level = _settled(magnitudes, level)
            if level > 0 and (keying := _split(smooth, magnitudes, level / 2)).spread < NEARLY_FLAT:
                yield keying
        step *= 2


def keyings(splits: Iterable[Keying]) -> list[Keying]:
    """The splits that have true pauses, the flattest first."""
    found = []
    for keying in splits:
        power, off = np.abs(keying.band.values) ** 2, ~keying.on
        # Noise or fading takes a steady tone under half its level now and then, but not for long and not far.
        long_off = ndimage.binary_opening(off, np.ones(_SHORTEST_PAUSE, bool)).sum()
        has_pauses = long_off > off.sum() / 2 and power[off].mean() < PAUSE_POWER * power[keying.on].mean()
        if has_pauses and keying.on.sum() >= _SHORTEST_BURST * len(keying.runs):
            found.append(keying)
    return sorted(found, key=lambda keying: keying.spread)


def with_fades(keying: Keying, runs: np.ndarray) -> np.ndarray:
    """`runs`, carried on for as long as the tone has only faded: a burst that sinks to half its level is not over."""
    heard = np.abs(keying.band.values) >= _FADED * keying.level
    if 2 * np.count_nonzero(heard & ~keying.on) > np.count_nonzero(~keying.on):
        return runs  # the pauses themselves are that loud
    around = runs_of(heard)
    around = around[np.searchsorted(around[:, 0], runs[:, 0], "right") - 1]
    runs = np.where(np.abs(around - runs) > _SHORTEST_PAUSE, around, runs)
    return joined(runs, np.diff(around[:, 0]) > 0)


def _settled(magnitudes: np.ndarray, level: float) -> float:
    """Towards the level that is the median of what lies above its half."""
    count = 0
    for _ in range(_LEVEL_STEPS):
        loud = magnitudes[magnitudes >= level / 2]
        if len(loud) == count:
            break
        count = len(loud)
        level = np.partition(loud, count // 2)[count // 2]
    return level


def _split(band: Baseband, magnitudes: np.ndarray, threshold: float) -> Keying:
    on = magnitudes >= threshold
    runs, loud = runs_of(on), magnitudes[on]
    lengths = np.diff(runs).ravel()
    means = np.repeat(np.add.reduceat(loud, np.cumsum(lengths) - lengths) / lengths, lengths)
    within, between = (float(np.var(part) / np.mean(loud) ** 2) for part in (loud - means, means))
    return Keying(band, on, runs, float(loud.mean()), within, within + _BETWEEN_WEIGHT * between)
