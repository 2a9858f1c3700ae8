"""A sudden deep drop ends a burst. What goes on below it is an echo, a room's tail, or a carrier keyed down.

Fading is slow, and a step of the receiver's gain takes the noise along. Neither is such a drop.
"""

import math
from dataclasses import dataclass

from ...dsp.compiled import inlined
from ..plan import CLEAR, Rules
from ..records import Measurement, Scene
from ..spectrum.floor import STALE

MEANT = 0.01  # the probability that a line so far down is still meant as on
DEEP = 0.3  # of the burst's amplitude: 10 dB counts beeps in a room, and DCF77 drops to 0.15
_FALL = 0.7  # the most that this amplitude falls by in a `min_duration`, or else in a window
_RISE = 1.25  # the most that it rises by in a window: a voice that passes over a tone is not its level
_PATIENCE = 32.0  # windows that stand in for a `min_duration` once the drop has happened
_EDGE = 2  # windows for which a burst's edge may hide its level, its line or the noise


@dataclass
class Tail:
    """One tone's."""

    level: float = 0.0  # of its last burst; 0 once its line has gone
    noise: float = 0.0  # the band's, at that level
    up_for: int = 0  # windows since its line came
    down_for: int = 0  # since the drop; while this is above 0, the line is only a tail
    silent_for: int = 0
    was_on: bool = False  # a line that never counted has no tail


@inlined
def watch(tail: Tail, seen: Measurement, is_on: bool, was_line: bool, scene: Scene, rules: Rules) -> None:
    """Take in a window. `is_on` and `was_line` are of the one before."""
    fall, deviation = _FALL ** (1 / rules.duration) if rules.duration else _FALL, math.sqrt(seen.variance)
    tail.silent_for = 0 if was_line else tail.silent_for + 1
    if tail.silent_for > _EDGE:  # a tail that has sunk into the noise may flicker, but is never clear again
        tail.level, tail.up_for = fall * min(tail.level, math.sqrt(2 * CLEAR) * deviation / DEEP), 0
        tail.level *= DEEP * tail.level > deviation
    level, tail.was_on = tail.level, (tail.was_on or is_on) and tail.level > 0
    if tail.down_for < _EDGE and STALE * scene.noise < tail.noise:
        level *= math.sqrt(STALE * scene.noise / tail.noise)
    tail.down_for = tail.down_for + 1 if tail.was_on and seen.magnitude + deviation < DEEP * level else 0
    if tail.down_for:
        tail.level, tail.up_for = tail.level * (fall if rules.duration else _FALL ** (1 / _PATIENCE)), 0
    elif is_on or was_line:
        tail.up_for, tail.noise = tail.up_for + 1, scene.steady_noise
        tail.was_on = is_on or (tail.was_on and seen.magnitude < level * fall)  # a tail that flickers up stays one
        tail.level = max(seen.magnitude if tail.up_for <= _EDGE else min(seen.magnitude, _RISE * level), level * fall)
