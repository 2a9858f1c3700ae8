"""When a tone with a `min_duration` starts and ends, how sure that is, and why a clear line did not start it."""

import math
from dataclasses import dataclass

from ...dsp.compiled import Records, compiled, inlined
from ..odds import SURE, TINY, capped_exp
from ..plan import CLEAR, Listed, Rules
from ..records import Measurement
from .comb import Past
from .company import CLUTTER
from .duration import NOT_ALONE, OFF_FREQUENCY, PASSES, VOWEL_S, Look, judge, note

_GAP = 0.5  # of the duration: midway between a gap that must not end a tone and a pause that must
_TESTS = 16  # in a duration, at most: each goes over all its windows, so more would make the cost quadratic


@dataclass
class Burst:
    """One tone's recent past. The counts start at one in two, by Laplace's rule of succession."""

    statistic: float = 0.0  # summed over the span
    gap: float = 0.0  # windows
    age: float = 0.0  # windows since it started
    company: float = 0.0  # other sound when it started, over the power of the tones
    steady_for: int = 0  # windows in which nothing but that has kept it from starting
    is_pending: bool = False  # its line is there, but has not lasted yet
    lines: float = 2.0  # how many lines have been pending, and how many of those lasted
    lasted: float = 1.0
    gaps: float = 2.0  # how many gaps it has had while on, and how many of those were its end
    ends: float = 1.0
    is_in_gap: bool = False
    fault: int = -1  # the furthest test that a clear line has failed; −1 without one
    beside_for: int = 0  # windows with a clear foreign line beside it


@inlined
def remember(burst: Burst, look: Look, seen: Measurement, statistic: float, counts: bool) -> None:
    """Put a window in the place of the oldest."""
    burst.statistic -= look.statistic
    note(look, seen, min(statistic, 4 * SURE), counts)
    burst.statistic += look.statistic


@inlined
def is_due(burst: Burst, window: int, rules: Rules) -> bool:
    """Whether a tone that is off has more evidence than noise gives, and is to be tested in window number `window`."""
    return burst.statistic > rules.threshold and window % (1 + rules.span // _TESTS) == 0


@inlined
def starts(
    burst: Burst, looks: Records, past: Past, window: int, has_rivals: bool, listed: Listed, rules: Rules
) -> int:
    """`PASSES`, or the test that it fails."""
    fault = judge(looks, past, window % rules.span, has_rivals, listed, rules) if rules.duration else PASSES
    burst.steady_for = burst.steady_for + 1 + rules.span // _TESTS if fault == PASSES else 0
    # Hard clipping makes more other sound than a vowel may, but no vowel stays steady for twice the duration.
    most = CLUTTER * (2 if burst.steady_for > rules.duration > 0 else 1)
    return NOT_ALONE if fault == PASSES and rules.alone and burst.company > most else fault


@inlined
def goes_on(burst: Burst, is_there: bool, rules: Rules) -> bool:
    """For a tone that is on: whether it outlasts this window."""
    burst.gap = max(burst.gap - 1, 0.0) if is_there else burst.gap + 1
    return is_there or burst.gap < _GAP * rules.duration


@compiled
def settle(burst: Burst, looks: Records, is_on: bool, is_there: bool, log_odds: float, rules: Rules) -> float:
    """Note the verdict. From the `log_odds` of a line in this window, returns those of a tone that lasts."""
    if burst.age and not is_on:
        burst.statistic = burst.gap = 0.0
        for look in looks:
            look.statistic, look.magnitude, look.amplitude, look.frequency_variance = 0.0, 0.0, 0j, math.inf
    if burst.is_pending and (is_on or not is_there):
        burst.lines, burst.lasted = burst.lines + 1, burst.lasted + is_on
    if burst.is_in_gap and (is_there or not is_on):
        burst.gaps, burst.ends = burst.gaps + 1, burst.ends + (not is_on)
    burst.steady_for *= is_there and not is_on
    burst.is_pending, burst.is_in_gap = is_there and not is_on, is_on and not is_there
    burst.age = (burst.age or max(rules.duration - 1, 0.0)) + 1 if is_on else 0.0
    # A line may yet prove too short, and a gap may yet close.
    if not is_on:
        share, log_odds = burst.lasted / burst.lines, min(log_odds, burst.statistic - rules.waking)
        return min(math.log(share / (1 - share + capped_exp(-log_odds))), max(log_odds, -SURE))
    share = burst.ends / burst.gaps
    # Amid other sound, it may be the harmonic of a voice.
    voice = min(max(burst.company, 0.0), 1.0) * math.exp(-burst.age * rules.window_s / VOWEL_S)
    return -math.log(share / (1 - share + capped_exp(log_odds)) + voice * bool(rules.duration) + TINY)


@inlined
def near_miss(burst: Burst, seen: Measurement, is_on: bool, fault: int, listed: Listed, rules: Rules) -> int:
    """Once a clear line at the tone or beside it has gone without starting it: why. Until then, −1."""
    aside = seen.beside_frequency - (seen.frequency - seen.offset)
    is_beside = seen.beside > CLEAR * seen.variance and -listed.gap_below < 2 * aside < listed.gap_above
    burst.beside_for = burst.beside_for + 1 if is_beside else 0
    if is_on:
        burst.fault, burst.beside_for = -1, 0
    elif seen.has_line and seen.within > 0.5 and seen.magnitude**2 > 2 * CLEAR * seen.variance:
        burst.fault = max(burst.fault, fault)
    elif burst.beside_for > max(rules.duration - 1, 2.0):
        burst.fault = max(burst.fault, OFF_FREQUENCY)
    elif not (seen.has_line or is_beside):
        fault, burst.fault = burst.fault, -1
        return fault
    return -1
