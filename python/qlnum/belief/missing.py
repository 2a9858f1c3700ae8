"""The chance that a tone which seems absent is on: far under its listed level, or away from its listed frequency.

No signal can prove either, so the tone stays absent, and the chance goes into p_a.
"""

import math

from ..dsp.compiled import Records, compiled, inlined
from ..dsp.lanes import WIDTH, Lanes, clip, exp, greatest, log, maximum, minimum, power, sqrt, total, where, wide
from .gain import CLEAR, SPUR, STEP
from .reading import LEAST_HEARD
from .state import AMPLITUDE_ERROR, TINY, Shared, Tone
from .track import PROMOTED

# Guesses at the chance that power off the list is a tone: if it came as that tone went, and if it just came.
_HAS_MOVED, STARTS_ASTRAY = 0.5, 0.05
# The log of the chance of such power, in a window where a tone goes and in any other; and the same of a faint line.
_MOVES, _STARTS, _FAINT_STARTS = math.log(1e-3), math.log(1e-4), math.log(1e-6)
_UNLIKELY, _SURE = math.log(1e-3), 3.0  # log odds: under the first they are left out, and they stop at the second
MOST_RISE = 3.0  # deviations of the rest that one window counts for, so that a click raises no alarm
_PRODUCT = 0.1  # the odds that a faint line is its tone, and not a product of the tones that are on; a guess
_SPUR_MEMORY = 2**16  # windows for which a receiver is known to have spurs
_LEVEL_ERROR = 2 * AMPLITUDE_ERROR  # rms, of the log of a stray's amplitude over that of the tone which it is
_ALIBI = 8  # windows of a tone and a stray together, which make it e times less likely that they are one


@inlined
def _is_absent(tone: Tone) -> Lanes:
    return (tone.number > 0) * (1 - tone.is_present)


@inlined
def _chance(nats: Lanes) -> Lanes:
    return 1 / (1 + exp(-nats))


@inlined
def faint_odds(tones: Records, shared: Shared, count: int) -> float:
    """That a line in an absent tone's place is that tone, and no spur. The fainter it is, the less likely."""
    shared.faint_prior += (1 - shared.faint_prior) / _SPUR_MEMORY
    odds, spurs = 0.0, 0.0
    for block in range(len(tones)):
        tone = wide(tones[block])
        heard, before = power(tone.own), tone.faint_nats
        # Page's test, between noise and a line that is just clear of it.
        nats = maximum(before + heard / tone.variance * (1 - 1 / CLEAR) - math.log(CLEAR), 0)
        tone.faint_nats = _is_absent(tone) * minimum(nats, _SURE - _FAINT_STARTS)
        if greatest(maximum(before, tone.faint_nats)) > _UNLIKELY - _FAINT_STARTS:
            level = sqrt(heard) / (shared.gain * tone.listed)
            # A tone that rises out of the line to its listed level shows that the receiver has spurs.
            spurs += total(tone.is_present * (tone.faint_windows > LEAST_HEARD) * (level > 1 / STEP))
            has_line = _chance(tone.faint_nats + _FAINT_STARTS)
            tone.faint_windows = (has_line > 0.5) * (tone.faint_windows + 1)
            # The level of a tone that was never heard may be listed wrongly, and a lone line has nothing to come from.
            prior = where(tone.heard < LEAST_HEARD, 1, shared.faint_prior)
            prior = _PRODUCT * prior if count else maximum(prior, _PRODUCT)
            odds = max(odds, greatest(has_line * prior * minimum(level * (1 / SPUR), 1)))
    shared.faint_prior *= _PRODUCT**2 if spurs else 1.0
    return odds


@inlined
def astray_chance(tones: Records, shared: Shared) -> float:
    """That power which has come since the last look is an absent tone's. A look then finds its line."""
    if not shared.windows:
        return 0.0
    per_power = 1 / (shared.calm_rest * shared.bins * math.sqrt(shared.rest_scatter))
    excess, chance = (shared.rest - shared.calm_rest) * shared.bins, 0.0
    # While alarms are not heeded, such rises are the channel's habit.
    is_news = 1.0 if shared.windows >= shared.next_alarm and excess < shared.size * (STEP * shared.gain) ** 2 else 0.0
    for block in range(len(tones)):
        tone = wide(tones[block])
        has_gone = tone.was_on > 0.5
        # Page's test again, in deviations of the rest. Half the tone's power is sought, since the rest may lack some.
        sought = maximum(tone.remembered.amplitude * tone.remembered.amplitude * (per_power / 2), 1)
        rise = minimum(excess * per_power, sought + MOST_RISE)
        first, share = where(has_gone, _MOVES - _STARTS, 0), where(has_gone, _HAS_MOVED, STARTS_ASTRAY)
        tone.astray_share = where(first < tone.astray_nats, tone.astray_share, share * is_news)
        nats = maximum(tone.astray_nats, first) + sought * (rise - sought * 0.5)
        tone.astray_nats = _is_absent(tone) * clip(nats, 0, _SURE - _STARTS)
        if greatest(tone.astray_nats) > _UNLIKELY - _STARTS:
            chance = max(chance, greatest(tone.astray_share * _chance(tone.astray_nats + _STARTS)))
    return chance


@compiled
def stray_odds(tones: Records, shared: Shared, suspicions: Records) -> float:
    """That a stray is an absent tone. It must have about that tone's level, and not have been on together with it."""
    odds = 0.0
    for line in range(shared.size, shared.lines):
        stray, lane = tones[line // WIDTH], line % WIDTH
        amplitude, on = stray.remembered.amplitude[lane], stray.on[lane]
        for block in range(len(tones) * (on > TINY)):
            tone, suspicion = wide(tones[block]), wide(suspicions[line - shared.size, block])
            # By the tone's own evidence: a nested signal's later tones can carry it along.
            are_together = tone.on_if_any * on > PROMOTED
            suspicion.odds = maximum(suspicion.odds * (1 - are_together * (1 / _ALIBI)), TINY)
            miss = log(amplitude / (shared.gain * tone.listed)) * (1 / _LEVEL_ERROR)
            odds += on * total(_is_absent(tone) * suspicion.odds * exp(-0.5 * miss * miss))
    return odds
