"""The noise at each tone: what is left in its ramp correlation, which neither its level nor its phase can explain.

That takes many windows to average. The power left in the whole window shows at once when the noise jumps.
"""

import math

from ..dsp.compiled import Records, compiled, inlined
from ..dsp.lanes import (
    Lanes,
    Phasors,
    absolute,
    dot,
    greatest,
    log,
    maximum,
    minimum,
    power,
    spread,
    total,
    where,
    wide,
)
from .state import LEVEL, REST, Shared, Source, Tone

FIRST_WINDOWS = 4  # what a guess at the noise is worth
_MEMORY, _REST_MEMORY = 256, 32  # windows
_ROUNDING = 1e-7  # of a line's power: float32 leaves no less beside it
_REST_ROUNDING = 1e-5  # the same for a difference of two powers
_QUIETEST = 1e-14  # of a tone's power: the noise of digital silence
_NO_NOISE = 1e-18  # stands in for 0
_FIRST_NOISE = 1e-4  # of the first window's power
_OUTLIER = 6.0  # times the noise: it passes this in one window of 400
_CHANGE, _PROOF = 4.0, 12.0  # a ratio of the noise that is watched for, and the nats that prove it: once in a million
_JUMP = 5.0  # deviations of the rest
_DOUBLED, _TWENTYFOLD = 2 / 3, 38 / 21  # as changes of the rest
_FOLLOWS = 2.0  # nats for noise near the tones that jumps with the rest, before the ramps are heard
_UNREST = 0.2  # of the power that a ramp has beyond the noise, this is in the level too; tuned
ABOVE_FLOOR = 4.0  # times the quietest tone's noise: what a tone has beyond this is its own modulation


@inlined
def guess_noise(tones: Records, shared: Shared, window_power: float) -> None:
    """Too little, so that the first pass takes out all that could be a tone, and what is left shows the noise."""
    shared.usual_rest = _FIRST_NOISE * window_power / shared.bins + _NO_NOISE
    for block in range(len(tones)):
        wide(tones[block]).noise = spread(shared.given_noise if shared.given_noise else shared.usual_rest)


@inlined
def _ramp_left(tone: Tone, source: Source) -> Phasors:
    return tone.own_ramp - source.phasor * (tone.duration * (tone.remembered.frequency - tone.tuned))


@inlined
def _surged(tone: Tone, shared: Shared, surge: float) -> Lanes:
    """Noise that comes is white. Noise that goes takes the same share from every tone."""
    return min(surge, 1.0) * tone.noise + max(surge - 1, 0.0) * shared.usual_rest


@inlined
def usual_noise(tone: Tone, shared: Shared) -> Lanes:
    level = tone.remembered.amplitude
    return _surged(tone, shared, shared.surge) + _QUIETEST * level * level + _ROUNDING * power(tone.level)


@inlined
def rest_of(tones: Records, sources: Records, shared: Shared, window_power: float) -> float:
    """The power that the tones leave, as the noise that it would give a correlation if it were white."""
    explained = spread(0)
    for block in range(len(tones)):
        tone, source = wide(tones[block]), wide(sources[LEVEL, block])
        explained += dot(source.phasor, tone.level + tone.own - source.phasor)
        explained += power(tone.own - source.phasor) * tone.is_used * (1 - tone.is_crowded)
    free_bins, rounding = max(shared.bins - shared.lines, 1), _REST_ROUNDING * window_power + _NO_NOISE
    rest = window_power - total(explained)
    if rest > rounding or not shared.windows:
        return max(rest, rounding) / free_bins
    # Less than nothing shows that the tones have not settled, and not that the noise has gone.
    return min(shared.usual_rest, rounding / free_bins) if rest > -rounding else shared.usual_rest


@inlined
def _change_of(shared: Shared) -> float:
    """Of the rest from the usual, from −2 to 2."""
    return 2 * (shared.rest - shared.usual_rest) / (shared.rest + shared.usual_rest)


@inlined
def jump_of(shared: Shared) -> float:
    """That change, or 0 if chance explains it. A rest that never keeps still has jumped once it has doubled."""
    change, of_white_noise = _change_of(shared), _JUMP**2 / max(shared.bins - shared.lines, 1)
    least = min(_JUMP**2 * shared.rest_scatter, max(_DOUBLED**2, of_white_noise), _TWENTYFOLD**2)
    return change if change**2 > least else 0.0


@compiled
def surge_of(tones: Records, sources: Records, shared: Shared) -> float:
    """The noise of a window whose rest has jumped, over the usual. A line far from the tones leaves it as it was."""
    surge, nats, shown = shared.rest / shared.usual_rest, _FOLLOWS, 0.0
    for block in range(len(tones)):
        tone = wide(tones[block])
        before, after = tone.noise + _NO_NOISE, _surged(tone, shared, surge) + _NO_NOISE
        left = minimum(power(_ramp_left(tone, wide(sources[LEVEL, block]))), _OUTLIER * maximum(before, after))
        left = where(tone.is_crowded, maximum(after, left), left)  # a crowd's fit takes its ramps too
        nats += total(where(tone.number > 0, left / before - left / after - log(after / before), 0))
        shown += total(where(tone.number > 0, left, 0)) / shared.size
    if not shared.windows:
        return min(surge, _OUTLIER * shown / shared.usual_rest + _ROUNDING)
    # A click in the middle of the window leaves the ramps alone.
    may_be_click = surge > 1 and not shared.last_jump and _change_of(shared) ** 2 > _JUMP**2 * shared.rest_scatter
    return surge if nats > 0 or may_be_click else 1.0


@inlined
def find_unrest(tones: Records, sources: Records, shared: Shared) -> bool:
    """An edge, a wobble or a line beside a tone shows in its ramp. Returns whether that alters any noise much."""
    change = spread(0)
    for block in range(len(tones)):
        tone = wide(tones[block])
        left, usual = power(_ramp_left(tone, wide(sources[LEVEL, block]))), usual_noise(tone, shared)
        unrest = where(tone.is_used, _UNREST * maximum(left - _OUTLIER * usual, 0), 0)
        change = maximum(change, absolute(unrest - tone.unrest) - minimum(unrest, tone.unrest) - usual)
        tone.unrest = unrest
    return bool(greatest(change) > 0)


@inlined
def modulation_floor(tones: Records, shared: Shared) -> float:
    """What a strong tone has for noise is mostly its own modulation, so it is cancelled as measured, ramp and all."""
    quietest, loudest = spread(-1e30), spread(0)
    for block in range(len(tones)):
        tone = wide(tones[block])
        noise = usual_noise(tone, shared)
        quietest = maximum(quietest, where(tone.number > 0, -noise, -1e30))
        loudest = maximum(loudest, tone.on * noise + tone.unrest)
    floor = -ABOVE_FLOOR * greatest(quietest)
    shared.shapes = LEVEL + 1 if greatest(loudest) < floor else REST + 1
    return float(floor)


@inlined
def own_share(tone: Tone, shared: Shared, floor: float) -> Lanes:
    return maximum(1 - floor / (usual_noise(tone, shared) + tone.unrest), 0) * tone.on * (1 - tone.is_crowded)


@inlined
def learn_noise(tones: Records, sources: Records, shared: Shared) -> None:
    """A jump lasts if two windows in a row show it, which a click does not."""
    jump, surge = jump_of(shared), shared.surge
    has_lasted = jump * shared.last_jump > 0 or not shared.windows
    shared.last_jump = 0.0 if has_lasted else jump
    change = _change_of(shared)
    shared.rest_scatter += (min(change**2, 3.0**2 * shared.rest_scatter) - shared.rest_scatter) / _REST_MEMORY
    for block in range(0 if shared.given_noise else len(tones)):
        tone = wide(tones[block])
        if has_lasted and surge != 1:
            tone.noise = _surged(tone, shared, surge)
            tone.noise_windows = minimum(tone.noise_windows, FIRST_WINDOWS)
        elif surge == 1:
            _average(tone, wide(sources[LEVEL, block]))
    if has_lasted:
        shared.usual_rest = shared.rest
    elif not jump:
        shared.usual_rest += (shared.rest - shared.usual_rest) / min(shared.windows + 1, _REST_MEMORY)


@inlined
def _average(tone: Tone, source: Source) -> None:
    """The neighbours' fits have taken some noise out of the ramp: as much as they are uncertain."""
    noise, taken = tone.noise + _NO_NOISE, tone.ramp_leak_variance
    weight = maximum(1 - taken / noise, 0)
    shown = power(_ramp_left(tone, source)) + minimum(taken, noise)
    tone.noise_windows = minimum(tone.noise_windows + weight, _MEMORY)
    tone.noise = noise + (minimum(shown, _OUTLIER * noise) - noise) * weight / tone.noise_windows

    for change, ratio in ((tone.rise, _CHANGE), (tone.fall, 1 / _CHANGE)):
        # Page's test, between two exponential distributions.
        nats = change.nats + weight * (minimum(shown / noise, _OUTLIER) * (1 - 1 / ratio) - math.log(ratio))
        is_open, is_proved = nats > 0, nats > _PROOF
        change.total, change.windows = is_open * (change.total + weight * shown), is_open * (change.windows + weight)
        tone.noise = where(is_proved, change.total / maximum(change.windows, 1), tone.noise)
        tone.noise_windows = where(is_proved, FIRST_WINDOWS, tone.noise_windows)
        change.nats = where(is_open - is_proved, nats, 0)
        change.total, change.windows = change.total * (1 - is_proved), change.windows * (1 - is_proved)
