"""The gain that all tones share. The loudest clear line shows it, against that tone's listed level."""

import math

from ..dsp.compiled import Records, compiled, inlined
from ..dsp.lanes import greatest, maximum, power, spread, total, where, wide
from .state import AMPLITUDE_ERROR, Shared

SPUR = 10 ** (-25 / 20)  # of what a tone would be: images and intermodulation products are fainter than this
STEP = 2.0  # a ratio of gains that no error of the list explains
_CLEAR, _PLAIN = 16.0, 100.0  # times the noise: noise passes the first once in ten million, and leaks not the second
_MEMORY = 8  # windows


@inlined
def shown_gain(tones: Records, shared: Shared) -> float:
    """One line alone lowers the gain only as far as a spur; two that agree take it anywhere."""
    loudest = ratio = spread(0)
    for block in range(len(tones)):
        tone = wide(tones[block])
        heard = power(tone.own)
        heard = where(heard > _CLEAR * tone.variance, heard, 0) * (tone.number > 0)
        ratio = where(heard > loudest, heard / (tone.listed * tone.listed), ratio)
        loudest = maximum(heard, loudest)
    shown = math.sqrt(greatest(where(loudest == greatest(loudest), ratio, 0)))
    shared.has_faint_line = False
    if 0 < shown < SPUR * shared.gain:
        witnesses = _witnesses(tones, shown)
        shared.has_faint_line = witnesses == 1 and shared.has_heard
        if witnesses < 1 + shared.has_heard:
            return shared.gain
    return shown if shown else shared.gain


@compiled
def _witnesses(tones: Records, gain: float) -> float:
    """How many plain lines show about this gain."""
    count = 0.0
    for block in range(len(tones)):
        tone = wide(tones[block])
        heard, expected = power(tone.own), gain * gain * tone.listed * tone.listed
        agrees = (heard < STEP**2 * expected) * (STEP**2 * heard > expected)
        count += total(agrees * (heard > _PLAIN * tone.variance) * (tone.number > 0))
    return count


@inlined
def is_step(gain: float, other: float) -> bool:
    return gain > STEP * other or other > STEP * gain


@inlined
def learn_gain(tones: Records, shared: Shared, shown: float) -> None:
    """A step counts once two windows in a row show it, which the edge of a burst does not."""
    before, last, shared.last_shown_gain = shared.gain, shared.last_shown_gain, shown
    if not is_step(shown, before):
        shared.gain += (shown - before) / _MEMORY
    elif not is_step(shown, last):
        shared.gain = shown
        for block in range(len(tones)):
            tone = wide(tones[block])
            for track in (tone.remembered, tone.fresh):
                track.amplitude = shown * tone.listed
                track.amplitude_variance = AMPLITUDE_ERROR**2 * track.amplitude * track.amplitude
