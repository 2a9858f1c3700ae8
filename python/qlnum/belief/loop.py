"""The filter's one loop, window after window: correlate, predict, cancel, weigh, decide and update."""

from typing import NamedTuple

import numpy as np

from ..dsp.compiled import Records, compiled, entry_point, inlined
from ..dsp.lanes import (
    MOST_NATS,
    WIDTH,
    Lanes,
    Phasors,
    dot,
    greatest,
    maximum,
    phasors,
    power,
    spread,
    sqrt,
    where,
    wide,
)
from .cancel import cancel, cancel_earlier, dc_shown, remove_dc
from .correlate import Correlators, correlate, tune
from .crowds import Crowds
from .decide import (
    MEMORY,
    decide,
    decide_alone,
    expect_count,
    expect_tone,
    learn_count_rates,
    learn_tone_rates,
    verdict,
)
from .doubt import has_alarm, with_doubts
from .gain import is_step, learn_gain, shown_gain
from .noise import (
    ABOVE_FLOOR,
    find_unrest,
    jump_of,
    learn_noise,
    modulation_floor,
    own_share,
    rest_of,
    surge_of,
    usual_noise,
)
from .state import BIN, LEVEL, RAMP, REST, TINY, Shared
from .subsets import expect_subsets, weigh_crowds
from .timing import change_timing, has_other_timing
from .track import predict, predict_birth, predict_receiver, update
from .tuning import Couplings
from .weigh import fitted, weigh

_MOST_PASSES, _MOST_REVISIONS = 5, 3  # they bound the work of one window
_SETTLED, _UNMOVED = 0.1, 0.02  # times the noise: a change in the leaks that needs no new verdict, or no new cancelling
_RARE = 0.01  # a tone that is less probably on is not cancelled
_LOUDEST = 1e14  # a window's power over the strongest listed tone's: float32 holds the squares of no more
_DETUNED = 0.05 * BIN  # a correlator is retuned at this error, which costs it under 1 % of the power
_DETUNED_SNR, _DETUNED_COUPLING = 100.0, 0.005  # and sooner above this SNR, or this leak into a neighbour
_DC_MEMORY = 8  # the mean of every so many windows is taken, and so many of those are averaged
_FIRST_NOISE = 1e-4  # of the first window's power
_DC_JUMP = 16.0  # times the noise: a change of the DC that is no chance
_GAP = 20.0  # nats for tones that the order does not allow: a misfit


class State(NamedTuple):
    tones: Records  # `Tone`, for each block
    sources: Records  # `Source`: shapes × blocks
    shared: Records  # one `Shared`
    bank: Correlators
    couplings: Couplings
    crowds: Crowds


class Windows(NamedTuple):
    values: np.ndarray  # a row of float32 for each
    index: np.ndarray
    scale: np.ndarray  # these two as in a `Batch`
    power: np.ndarray


class Detail:
    """One window's tones."""

    measured: Lanes  # the amplitude
    variance: Lanes
    frequency: Lanes
    on: Lanes
    believed: Phasors
    believed_variance: Lanes


class Findings(NamedTuple):
    """For each window."""

    present: np.ndarray
    count: np.ndarray
    p_a: np.ndarray
    noise: np.ndarray
    is_misfit: np.ndarray
    is_stream: np.ndarray
    details: Records  # windows × blocks, or empty


@entry_point
def retune(state: State, chosen: np.ndarray) -> None:
    """Set up the correlators of these tones."""
    for tone in chosen:
        tune(state.tones, state.shared[0], state.bank, state.couplings, tone)


@entry_point
def follow(state: State, windows: Windows, spectra: np.ndarray, findings: Findings, first: int, end: int) -> int:
    """Decide the windows from row `first` up to `end`, or up to an alarm. Returns the row after the last."""
    tones, sources, shared = state.tones, state.sources, state.shared[0]
    for row in range(first, end):
        mean_square = windows.power[row] / windows.scale[row] ** 2
        scale = min(windows.scale[row] / shared.unit, np.sqrt(_LOUDEST / (mean_square + TINY**2)))
        sides = 1 if shared.is_iq else 2  # a real tone is half at its mirror image
        correlate(tones, shared, state.bank, windows.values[row], spectra, row - first, scale * sides)
        window_power = sides * scale**2 * mean_square
        is_silent = window_power == 0  # as behind a squelch, which says nothing of the noise or the DC
        is_dc_new = not shared.windows or sides * _power(shared.dc) > 2 * window_power
        is_dc_due = shared.has_dc and not is_silent
        is_dc_due &= is_dc_new or shared.windows < _DC_MEMORY or not shared.windows % _DC_MEMORY
        mean = scale * _mean(windows.values[row], shared.is_iq) if is_dc_due else 0j
        if shared.has_dc and not is_silent:
            shared.dc = mean if is_dc_new else shared.dc
            remove_dc(tones, shared)
            window_power = max(window_power - sides * _power(shared.dc), 1e-6 * window_power)
        if not shared.windows:
            _guess_noise(tones, shared, window_power)

        was_nested = shared.any_belief < 0.5
        _predict(tones, sources, shared, windows.index[row] - shared.last_index)
        if len(state.crowds.members):
            expect_subsets(tones, state.crowds)
        if state.crowds.is_cut and was_nested:
            _guess_count(tones, sources, shared, state.couplings.table, state.couplings.spans)
        gain = _explain(
            tones, sources, shared, state.couplings.table, state.couplings.spans, state.crowds, window_power
        )
        _report(tones, shared, findings, row)
        if is_dc_due:
            miss = dc_shown(tones, sources, shared, mean) - shared.dc
            shared.dc += miss if _power(miss) > _DC_JUMP * shared.rest else miss / min(shared.windows + 1, _DC_MEMORY)
        if not (shared.given_noise or is_silent):
            learn_noise(tones, sources, shared)
        _learn(tones, sources, shared, gain)
        _follow_frequencies(tones, shared, state.bank, state.couplings)
        shared.last_index, shared.windows = (
            windows.index[row],
            shared.windows + (window_power > 0 or shared.windows > 0),
        )
        if has_alarm(shared, was_nested, findings.count[row]):
            return row + 1
    return end


@inlined
def _power(value: complex) -> float:
    return value.real**2 + value.imag**2


@inlined
def _mean(values: np.ndarray, is_iq: bool) -> complex:
    even = odd = np.float32(0)
    for pair in range(len(values) // 2):
        even, odd = even + values[2 * pair], odd + values[2 * pair + 1]
    return (
        2 * complex(even, odd) / len(values)
        if is_iq
        else complex(even + odd + len(values) % 2 * values[-1]) / len(values)
    )


@inlined
def _guess_noise(tones: Records, shared: Shared, window_power: float) -> None:
    """Too little, so that the first pass takes out all that could be a tone, and what is left shows the noise."""
    shared.usual_rest = _FIRST_NOISE * window_power / shared.bins + TINY**2
    for block in range(len(tones)):
        wide(tones[block]).noise = spread(shared.given_noise if shared.given_noise else shared.usual_rest)


@inlined
def _predict(tones: Records, sources: Records, shared: Shared, steps: int) -> None:
    predict_receiver(shared, steps)
    expect_count(tones, shared)
    shared.surge, shared.shown_gain = 1.0, shared.gain
    for block in range(len(tones)):
        tone, source = wide(tones[block]), wide(sources[LEVEL, block])
        remembered, fresh = tone.remembered, tone.fresh
        predict(remembered, tone, shared, steps)
        predict(fresh, tone, shared, steps)
        predict_birth(tone, shared)
        expect_tone(tone, shared)
        # The others cancel the likelier track of a tone that was on.
        is_fresh, is_on = fresh.weight > remembered.weight, tone.was_on > 0.5
        amplitude = where(is_fresh, fresh.amplitude, remembered.amplitude)
        doubt = where(is_fresh, fresh.phase_variance, remembered.phase_variance) + shared.phase_variance
        kept = (1 - tone.born.prior) / (1 + doubt / 2)
        source.phasor = where(is_fresh, fresh.predicted, remembered.predicted) * (is_on * kept * amplitude)
        source.variance = is_on * (amplitude * amplitude * (1 - kept * kept) + remembered.amplitude_variance)
        tone.unrest, wide(sources[RAMP, block]).phasor = spread(0), phasors(0, 0)
    shared.shapes = LEVEL + 1


@compiled
def _guess_count(tones: Records, sources: Records, shared: Shared, table: Records, spans: np.ndarray) -> None:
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
def _explain(
    tones: Records,
    sources: Records,
    shared: Shared,
    table: Records,
    spans: np.ndarray,
    crowds: Crowds,
    window_power: float,
) -> float:
    """Cancel, weigh and decide until the tones agree with each other, and with the noise and gain that they show."""
    passes = revisions = 0
    moved, is_settled = np.inf, False
    while True:
        if moved > _UNMOVED:
            cancel(tones, sources, table, spans, shared.shapes)
        if is_settled:
            shared.rest = rest_of(tones, sources, shared, window_power)
            has_jumped = not shared.given_noise and (jump_of(shared) != 0 or not shared.windows)
            surge, gain = surge_of(tones, sources, shared) if has_jumped else 1.0, shown_gain(tones, shared)
            is_revised = not 0.8 < surge / shared.surge < 1.25 or is_step(gain, shared.shown_gain)
            shared.surge, shared.shown_gain = surge, gain
            is_revised |= find_unrest(tones, sources, shared)
            if not is_revised or revisions == _MOST_REVISIONS:
                return gain
            passes, revisions = 0, revisions + 1
            for block in range(len(tones)):
                predict_birth(wide(tones[block]), shared)
        for block in range(len(tones)):
            tone = wide(tones[block])
            tone.variance = usual_noise(tone, shared) + tone.unrest + tone.leak_variance * (1 - tone.is_crowded)
        if len(crowds.members):
            weigh_crowds(tones, sources, shared, table, crowds)
        for block in range(len(tones)):
            weigh(wide(tones[block]), shared)
            decide_alone(wide(tones[block]))
        decide(tones, shared)
        moved, passes = _refit(tones, sources, shared), passes + 1
        is_settled = moved < _SETTLED or passes == _MOST_PASSES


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


@inlined
def _report(tones: Records, shared: Shared, findings: Findings, row: int) -> None:
    count, p_a = verdict(tones, shared)
    findings.count[row], findings.p_a[row] = count, with_doubts(shared, count, p_a)
    findings.is_misfit[row] = not shared.may_be_any and shared.gap_nats > _GAP
    findings.is_stream[row], findings.noise[row] = shared.is_stream, shared.rest
    for tone in range(shared.size):
        findings.present[row, tone] = tones[tone // WIDTH].is_present[tone % WIDTH] > 0
    for block in range(len(tones) * (len(findings.details) > 0)):
        tone, detail = wide(tones[block]), wide(findings.details[row, block])
        track = tone.remembered
        detail.measured, detail.variance, detail.frequency = (
            sqrt(power(tone.own)),
            tone.variance,
            track.frequency + shared.shift,
        )
        # A tone with a new phase is known only from this window.
        is_known = track.share > 0.5
        detail.on, detail.believed = tone.on, where(is_known, track.predicted * track.amplitude, tone.own)
        detail.believed_variance = where(is_known, track.amplitude_variance, tone.variance / 2)


@inlined
def _learn(tones: Records, sources: Records, shared: Shared, gain: float) -> None:
    for block in range(len(tones)):
        learn_tone_rates(wide(tones[block]), 1 - 1 / MEMORY)
    if shared.may_be_nested:
        learn_count_rates(tones, shared)
    update(tones, shared)
    learn_gain(tones, shared, gain)
    if not shared.is_timing_known and has_other_timing(tones, shared):
        change_timing(tones, shared)


@inlined
def _follow_frequencies(tones: Records, shared: Shared, bank: Correlators, couplings: Couplings) -> None:
    for block in range(len(tones)):
        tone = wide(tones[block])
        track = tone.remembered
        error, snr = track.frequency - tone.tuned, track.amplitude * track.amplitude / usual_noise(tone, shared)
        urgency = maximum(snr * (1 / _DETUNED_SNR), 1 + shared.coupling / _DETUNED_COUPLING)
        tone.detuning = (error * error - track.frequency_variance) * urgency * tone.is_used
        if greatest(tone.detuning) > _DETUNED**2:
            _retune_block(tones, shared, bank, couplings, block)


@compiled
def _retune_block(tones: Records, shared: Shared, bank: Correlators, couplings: Couplings, block: int) -> None:
    for lane in range(WIDTH):
        if tones[block].detuning[lane] > _DETUNED**2:
            tones[block].tuned[lane] = tones[block].remembered.frequency[lane]
            tune(tones, shared, bank, couplings, block * WIDTH + lane)
