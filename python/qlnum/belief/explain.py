"""Steps 3 to 5 in passes, since each tone is weighed with the others cancelled as they were last decided."""

import numpy as np

from ..dsp.compiled import Records, compiled, inlined
from ..dsp.lanes import MOST_NATS, dot, greatest, maximum, phasors, power, spread, where, wide
from .cancel import cancel, cancel_earlier
from .crowds import Crowds
from .decide import decide, decide_alone
from .gain import SPUR, is_step, shown_gain
from .noise import ABOVE_FLOOR, find_unrest, jump_of, modulation_floor, own_share, rest_of, surge_of, usual_noise
from .state import LEVEL, RAMP, REST, TINY, Shared
from .subsets import weigh_crowds
from .track import predict_birth
from .tuning import Couplings
from .weigh import fitted, weigh

_MOST_PASSES, _MOST_REVISIONS = 5, 3  # they bound the work of one window
_TRIAL = 2  # revisions for which a fall of the noise is taken on trust: one finds the noise, and one the gain
_SETTLED, _UNMOVED = 0.1, 0.02  # times the noise: a change in the leaks that needs no new verdict, or no new cancelling
_SAME_NOISE = 1.25  # a ratio that needs no new verdict either
_RARE = 0.01  # a tone that is less probably on is not cancelled


@inlined
def expect_source(tones: Records, sources: Records, shared: Shared, block: int) -> None:
    """At first the others cancel the likelier track of a tone that was on."""
    tone, source = wide(tones[block]), wide(sources[LEVEL, block])
    remembered, fresh = tone.remembered, tone.fresh
    is_fresh, is_on = fresh.weight > remembered.weight, tone.was_on > 0.5
    amplitude = where(is_fresh, fresh.amplitude, remembered.amplitude)
    doubt = where(is_fresh, fresh.phase_variance, remembered.phase_variance) + shared.phase_variance
    kept = (1 - tone.born.prior) / (1 + doubt / 2)
    source.phasor = where(is_fresh, fresh.predicted, remembered.predicted) * (is_on * kept * amplitude)
    source.variance = is_on * (amplitude * amplitude * (1 - kept * kept) + remembered.amplitude_variance)
    tone.unrest, wide(sources[RAMP, block]).phasor = spread(0), phasors(0, 0)


@compiled
def guess_count(tones: Records, sources: Records, shared: Shared, table: Records, spans: np.ndarray) -> None:
    """Crowds that touch would hold each other to a wrong count. So they start from the paper's own."""
    for block in range(len(tones)):
        track, source = wide(tones[block]).remembered, wide(sources[LEVEL, block])
        source.phasor, source.variance = track.predicted * track.amplitude, track.amplitude_variance
    cancel_earlier(tones, sources, table, spans)
    for block in range(len(tones)):
        tone, phasor = wide(tones[block]), wide(sources[LEVEL, block]).phasor
        tone.nested_odds = (tone.number > 0) * (2 * dot(tone.own, phasor) - power(phasor)) / usual_noise(tone, shared)
        tone.evidence = spread(-MOST_NATS)
    decide(tones, shared)
    for block in range(len(tones)):
        tone, source = wide(tones[block]), wide(sources[LEVEL, block])
        source.phasor *= tone.on * tone.is_used


@inlined
def explain(
    tones: Records, sources: Records, shared: Shared, couplings: Couplings, crowds: Crowds, window_power: float
) -> None:
    """Cancel, weigh and decide until the tones agree with each other, and with the noise and gain that they show."""
    shared.surge, shared.shown_gain, shared.shapes = 1.0, shared.gain, LEVEL + 1
    passes = revisions = 0
    moved, is_settled = np.inf, False
    while True:
        if moved > _UNMOVED:
            cancel(tones, sources, couplings.table, couplings.spans, shared.shapes)
        if is_settled:
            if not _revise(tones, sources, shared, window_power, revisions) or revisions == _MOST_REVISIONS:
                return
            passes, revisions = 0, revisions + 1
        for block in range(len(tones)):
            tone = wide(tones[block])
            tone.variance = usual_noise(tone, shared) + tone.unrest + tone.leak_variance * (1 - tone.is_crowded)
            if not passes:
                predict_birth(tone, shared)
        if len(crowds.members):
            weigh_crowds(tones, sources, shared, couplings.table, crowds, window_power)
        for block in range(len(tones)):
            weigh(wide(tones[block]), shared)
            decide_alone(wide(tones[block]))
        decide(tones, shared)
        moved, passes = _refit(tones, sources, shared), passes + 1
        is_settled = moved < _SETTLED or passes == _MOST_PASSES


@inlined
def _revise(tones: Records, sources: Records, shared: Shared, window_power: float, revisions: int) -> bool:
    """Take the noise and the gain from what the tones leave. Returns whether they were weighed with others."""
    shared.rest = rest_of(tones, sources, shared, window_power)
    has_jumped = not shared.given_noise and (jump_of(shared) != 0 or not shared.windows)
    # Tones that fell with the noise leak into the ramps until they are found again, and would disprove the fall.
    is_on_trial = has_jumped and shared.windows > 0 and shared.rest < shared.usual_rest and revisions < _TRIAL
    surge = 1.0
    if is_on_trial:
        surge = shared.rest / shared.usual_rest
    elif has_jumped:
        surge = surge_of(tones, sources, shared)
    # A tone that is taken for a spur may leave less than nothing, which hides a fall of the noise.
    gain = shown_gain(tones, shared, not revisions and shared.rest == shared.usual_rest)
    differs = not 1 / _SAME_NOISE < surge / shared.surge < _SAME_NOISE or is_step(gain, shared.shown_gain)
    is_on_trial |= gain < SPUR * shared.shown_gain  # likewise those that were taken for spurs
    shared.surge, shared.shown_gain = surge, gain
    return is_on_trial or find_unrest(tones, sources, shared) or differs


@inlined
def _refit(tones: Records, sources: Records, shared: Shared) -> float:
    """The tones as this window shows them. Returns by how much that moves the leaks, over the noise."""
    moved, floor = spread(0), modulation_floor(tones, shared)
    for block in range(len(tones)):
        tone, source = wide(tones[block]), wide(sources[LEVEL, block])
        phasor, variance = fitted(tone)
        phasor = where(tone.is_crowded, tone.joint, phasor * (tone.on > _RARE))
        if shared.shapes > RAMP:
            own = own_share(tone, shared, floor)
            phasor, variance = phasor + own * (tone.own - phasor), variance + own * (floor - variance)
            ramp = wide(sources[RAMP, block])
            moved = maximum(moved, power(own * tone.own_ramp - ramp.phasor) / floor)
            ramp.phasor, ramp.variance = own * tone.own_ramp, own * floor
            wide(sources[REST, block]).variance = tone.unrest
        change = maximum(power(phasor - source.phasor), source.variance - variance)
        moved = maximum(moved, change * (ABOVE_FLOOR / floor))
        source.phasor, source.variance = phasor, where(power(phasor) > 0, variance + TINY**2, 0)
    return shared.coupling * greatest(moved)
