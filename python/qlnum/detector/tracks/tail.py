"""A sudden deep drop ends a burst. What goes on below it is an echo, a room's tail, or a carrier keyed down.

Fading is slow, and a step of the receiver's gain takes the noise along. Neither is such a drop. A step ahead of the
noise looks like one at first. But an echo sinks and a keyed carrier comes back, so a step grows likelier as it holds.
"""

import math
from dataclasses import dataclass

from ...dsp.compiled import inlined
from ..odds import RULED
from ..plan import CLEAR, Rules
from ..records import Measurement, Scene
from ..spectrum.floor import STALE

DEEP = 0.3  # of the burst's amplitude: 10 dB counts beeps in a room, and DCF77 drops to 0.15
_FALL = 0.7  # the most that this amplitude falls by in a `min_duration`, or else in a window
_RISE = 1.25  # the most that it rises by in a window: a voice that passes over a tone is not its level
_SINKS = 0.5  # of its amplitude: a tail that falls further has not held
_KEYED_DOWN_S = 0.1  # seconds for which a carrier is keyed down on average, as by time signals and in Morse
_KEYED_DOWN = 6.0, 45.0  # the same in windows, at the least and at the most
_FIRST_STEPS = 0.1  # the share of drops that are taken for steps, until some have been watched
_HORIZON = 16.0  # drops over which that is learnt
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
    low: float = 0.0  # the tail's amplitude, and the windows for which it has held that
    held_for: int = 0
    drops: float = 2.0  # a leaky count of the tails that held for longer than an edge
    steps: float = 2 * _FIRST_STEPS  # and of those that proved steps


@inlined
def watch(
    tail: Tail, seen: Measurement, is_on: bool, was_line: bool, holding: int, scene: Scene, rules: Rules
) -> float:
    """Take in a window. Returns the log-odds that a line is meant as on, which are infinite unless it is a tail.

    `is_on` and `was_line` are of the window before, and so is the number of tones whose tails are `holding`.
    """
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
        tail.level, tail.up_for = tail.level * (fall if rules.duration else 1.0), 0
        return _step_odds(tail, seen.magnitude, was_line, holding, rules)
    tail.held_for = 0
    if is_on or was_line:
        tail.up_for, tail.noise = tail.up_for + 1, scene.steady_noise
        tail.was_on = is_on or (tail.was_on and seen.magnitude < level * fall)  # a tail that flickers up stays one
        tail.level = max(seen.magnitude if tail.up_for <= _EDGE else min(seen.magnitude, _RISE * level), level * fall)
    return math.inf


@inlined
def _step_odds(tail: Tail, magnitude: float, was_line: bool, holding: int, rules: Rules) -> float:
    """For a line that is down. Once they favour a step, this is its level."""
    if tail.down_for == 1 or magnitude < _SINKS * tail.low or not was_line:
        tail.low, tail.held_for = magnitude, 0
    else:
        tail.held_for += 1
    if tail.held_for == _EDGE:
        tail.drops += 1 - tail.drops / _HORIZON
        tail.steps -= (tail.steps - 2 * _FIRST_STEPS) / _HORIZON
    keyed_down = min(max(_KEYED_DOWN_S / rules.window_s, _KEYED_DOWN[0]), _KEYED_DOWN[1])
    # Tones seldom hold by chance all at once. With a duration they are chords, whose echo is one too.
    held = tail.held_for * (1 if rules.duration else max(holding, 1))
    log_odds = math.log(tail.steps / max(tail.drops - tail.steps, tail.steps)) + held / keyed_down
    if log_odds > 0 and tail.held_for > _EDGE:
        tail.level, tail.down_for, tail.held_for, tail.steps = magnitude, 0, 0, tail.steps + 1
        return math.inf
    return min(log_odds, -RULED / 2)
