"""How much other sound has come with the tones. Steady noise and steady foreign lines are no such company."""

from typing import NamedTuple

import numpy as np

from ...dsp.compiled import Records, compiled, inlined
from ..odds import TINY
from ..records import Scene
from ..spectrum.cells import STRIP, Spectrum
from ..spectrum.floor import STALE
from .duration import fullest

CLUTTER = 0.27  # of the tones' power: more other sound than this, and they are not alone. Clipping by 12 dB makes 0.2
_FULL = 0.85  # of a tone's greatest magnitude, from which it fills a window
_SMOOTHING = 4.0  # windows
_HOLD_S = 0.5  # seconds, and at least twice the smoothing: no syllable keeps its power in a strip so long
_LEVEL = 1.5  # a ratio of powers within which it is kept: two standard deviations of smoothed noise
_FLICKER = 0.1  # of the steady noise: what its strips exceed `STALE` times their quietest by


class Background(NamedTuple):
    """For each strip of cells."""

    smoothed: np.ndarray  # its power
    level: np.ndarray  # near which that has stayed
    held: np.ndarray  # for so many windows
    steady: np.ndarray  # the lowest since it last held for long


def new_background(spectrum: Spectrum) -> Background:
    return Background._make(np.zeros((4, len(spectrum.real) // STRIP)))


@compiled
def new_sound(background: Background, spectrum: Spectrum, unfitted: float, window: int, window_s: float) -> float:
    """The power that window number `window` holds beyond the steady sound. The tones are part of it.

    `unfitted` is the power that is not in lines.
    """
    smoothed, level, held, steady = background
    total, usual, gain, hold = 0.0, 0.0, max(1 / _SMOOTHING, 1 / (window + 1)), max(_HOLD_S / window_s, 2 * _SMOOTHING)
    for strip in range(len(steady)):
        power = 0.0
        for k in range(STRIP):
            power += spectrum.power[STRIP * strip + k]
        now = smoothed[strip] = min(smoothed[strip] + gain * (power - smoothed[strip]), STALE * power)
        is_kept = (now < _LEVEL * level[strip]) & (level[strip] < _LEVEL * now)
        level[strip], held[strip] = level[strip] if is_kept else now, held[strip] + 1 if is_kept else 0.0
        steady[strip] = now if (held[strip] > hold) | (window < _SMOOTHING) else min(steady[strip], now)
        total, usual = total + max(power - STALE * steady[strip], 0.0), usual + steady[strip]
    return total - _FLICKER * min(usual, unfitted)


@inlined
def note(row: np.ndarray, sounding: float, scene: Scene) -> None:
    """Keep a window's power in the tones, and in other sound."""
    # Tones that are no news themselves may be two among the many lines of a hum.
    other = scene.new_sound - sounding if 2 * scene.new_sound > sounding else 2 * (scene.lines - sounding)
    row[0], row[1] = sounding, max(other, 0.0)


@inlined
def share(recent: np.ndarray, looks: Records) -> float:
    """Other sound over the tones' power, where the tone of these `looks` fills its windows: an edge splatters."""
    other, sounding, full = 0.0, 0.0, fullest(looks)
    for slot in range(len(looks)):
        if looks[slot].magnitude > _FULL * full:
            sounding, other = sounding + recent[slot, 0], other + recent[slot, 1]
    return other / (sounding + TINY)
