"""The gain that all tones share. The loudest clear line shows it, against that tone's listed level."""

import math

from ..dsp.compiled import Records, compiled, inlined
from ..dsp.lanes import greatest, maximum, power, spread, total, where, wide
from .state import AMPLITUDE_ERROR, Shared

SPUR = 10 ** (-25 / 20)  # of what a tone would be: images and intermodulation products are fainter than this
STEP = 2.0  # a ratio of gains that no error of the list explains
CLEAR, _PLAIN = 16.0, 40.0  # times the noise: noise passes the first once in ten million, and leaks not the second
_SLACK = 4.0  # times the noise, by which a line's power may miss a gain
_WAS_ON = 0.9  # a probability
_MOST_GAIN = 1e7  # float32 holds the squares of no more
_MEMORY = 8  # windows


@inlined
def shown_gain(tones: Records, shared: Shared, is_on_trial: bool) -> float:
    """One line alone lowers the gain only as far as a spur. It goes anywhere if another line or the noise agrees."""
    loudest = ratio = spread(0)
    for block in range(len(tones)):
        tone = wide(tones[block])
        heard = power(tone.own)
        heard = where(heard > CLEAR * tone.variance, heard, 0) * (tone.number > 0)
        ratio = where(heard > loudest, heard / (tone.listed * tone.listed), ratio)
        loudest = maximum(heard, loudest)
    shown = math.sqrt(greatest(where(loudest == greatest(loudest), ratio, 0)))
    shown = min(shown, _MOST_GAIN)
    if 0 < shown < SPUR * min(shared.gain, 1.0):
        gain_of_noise = shared.gain * math.sqrt(shared.rest / shared.gain_noise)
        has_noise_fallen = is_on_trial or not is_step(shown, gain_of_noise)
        if _witnesses(tones, shown, _PLAIN, -1.0) < 1 + (shared.has_heard and not has_noise_fallen):
            return shared.gain
    if shown > STEP * shared.gain and _witnesses(tones, shared.gain, 0.0, _WAS_ON):
        return shared.gain  # the loud line is some other signal, since a tone has stayed as it was
    return shown if shown else shared.gain


@compiled
def _witnesses(tones: Records, gain: float, snr: float, was_on: float) -> float:
    """How many lines above this SNR show about this gain, of the tones whose `was_on` is above that."""
    count = 0.0
    for block in range(len(tones)):
        tone = wide(tones[block])
        heard, expected = power(tone.own), gain * gain * tone.listed * tone.listed
        slack = _SLACK * tone.variance
        agrees = (heard < STEP**2 * expected + slack) * (STEP**2 * (heard + slack) > expected)
        count += total(agrees * (heard > snr * tone.variance) * (tone.was_on > was_on) * (tone.number > 0))
    return count


@inlined
def is_step(gain: float, other: float) -> bool:
    return gain > STEP * other or other > STEP * gain


@inlined
def learn_gain(tones: Records, shared: Shared) -> None:
    """A step counts once two windows in a row show it, which the edge of a burst does not.

    One far above the list also needs two lines, or any strong signal on one tone would hide the others for good.
    """
    shown = shared.shown_gain
    has_lasted = not is_step(shown, shared.last_shown_gain) or shown < SPUR * shared.gain
    shared.last_shown_gain = shown
    if not is_step(shown, shared.gain):
        shared.gain_noise = shared.gain_noise if shown == shared.gain else shared.usual_rest
        shared.gain += (shown - shared.gain) / _MEMORY
    elif has_lasted and (shown < STEP or _witnesses(tones, shown, CLEAR, -1.0) >= min(shared.size, 2)):
        shared.gain = shown
        for block in range(len(tones)):
            tone = wide(tones[block])
            for track in (tone.remembered, tone.fresh):
                track.amplitude = shown * tone.listed
                track.amplitude_variance = AMPLITUDE_ERROR**2 * track.amplitude * track.amplitude
