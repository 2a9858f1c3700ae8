"""The filter's one loop, window after window: correlate, predict, cancel, weigh, decide and update."""

from typing import NamedTuple

import numpy as np

from ..dsp.compiled import Records, compiled, entry_point, inlined
from ..dsp.lanes import WIDTH, greatest, maximum, wide
from .correlate import Correlators, correlate, tune
from .crowds import Crowds
from .dc import learn_dc, remove_dc
from .decide import MEMORY, expect_count, expect_tone, learn_count_rates, learn_tone_rates
from .doubt import has_alarm
from .explain import expect_source, explain, guess_count
from .findings import Findings, Units, report
from .gain import learn_gain
from .noise import guess_noise, learn_noise, usual_noise
from .state import BIN, TINY, Shared
from .subsets import expect_subsets
from .timing import change_timing, has_other_timing
from .track import predict, predict_receiver, update
from .tuning import Couplings

_LOUDEST = 1e14  # a window's power over the strongest listed tone's: float32 holds the squares of no more
_DETUNED = 0.05 * BIN  # a correlator is retuned at this error, which costs it under 1 % of the power
_DETUNED_SNR, _DETUNED_COUPLING = 100.0, 0.005  # and sooner above this SNR, or this leak into a neighbour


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


@entry_point
def retune(state: State, line: int) -> None:
    """Set up one line's correlator."""
    tune(state.tones, state.shared[0], state.bank, state.couplings, line)


@entry_point
def follow(
    state: State, windows: Windows, spectra: np.ndarray, units: Units, findings: Findings, first: int, end: int
) -> int:
    """Decide the windows from row `first` up to `end`, or up to an alarm. Returns the row after the last."""
    tones, sources, shared = state.tones, state.sources, state.shared[0]
    sides = 1 if shared.is_iq else 2  # a real tone is half at its mirror image
    for row in range(first, end):
        values, mean_square = windows.values[row], windows.power[row] / windows.scale[row] ** 2
        scale = min(windows.scale[row] / shared.unit, np.sqrt(_LOUDEST / (mean_square + TINY**2)))
        correlate(tones, shared, state.bank, values, spectra, row - first, scale * sides)
        window_power = sides * scale**2 * mean_square
        has_signal = window_power > 0  # the silence behind a squelch says nothing of the noise or the DC
        if shared.has_dc and has_signal:
            window_power = remove_dc(tones, shared, values, scale, window_power)
        if not shared.windows:
            guess_noise(tones, shared, window_power)

        was_nested = shared.any_belief < 0.5
        _predict(tones, sources, shared, windows.index[row] - shared.last_index)
        if len(state.crowds.members):
            expect_subsets(tones, state.crowds)
        if state.crowds.is_cut and was_nested:
            guess_count(tones, sources, shared, state.couplings.table, state.couplings.spans)
        explain(tones, sources, shared, state.couplings, state.crowds, window_power)
        report(tones, shared, state.couplings.suspicions, units, findings, row)

        if shared.has_dc and has_signal:
            learn_dc(tones, sources, shared, values, scale)
        if has_signal:
            learn_noise(tones, sources, shared)
        _learn(tones, shared)
        _follow_frequencies(tones, shared, state.bank, state.couplings)
        shared.last_index = windows.index[row]
        shared.windows += has_signal or shared.windows > 0
        if has_alarm(shared, was_nested, findings.count[row]):
            return row + 1
    return end


@inlined
def _predict(tones: Records, sources: Records, shared: Shared, steps: int) -> None:
    predict_receiver(shared, steps)
    expect_count(tones, shared)
    for block in range(len(tones)):
        tone = wide(tones[block])
        predict(tone.remembered, tone, shared, steps)
        predict(tone.fresh, tone, shared, steps)
        expect_tone(tone, shared)
        expect_source(tones, sources, shared, block)


@inlined
def _learn(tones: Records, shared: Shared) -> None:
    for block in range(len(tones)):
        learn_tone_rates(wide(tones[block]), 1 - 1 / MEMORY)
    if shared.may_be_nested:
        learn_count_rates(tones, shared)
    update(tones, shared)
    learn_gain(tones, shared)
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
