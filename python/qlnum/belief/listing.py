"""Enters a list into the filter, at first and at each change."""

import math
from typing import NamedTuple

import numpy as np

from ..dsp.compiled import Records, compiled, entry_point, inlined
from ..dsp.lanes import WIDTH
from .correlate import tune
from .loop import State
from .noise import FIRST_WINDOWS
from .reading import LEAST_HEARD
from .state import AMPLITUDE_ERROR, BIN, Shared, Tone
from .timing import restart
from .track import BIRTH_AMPLITUDE_ERRORS, BIRTH_FREQUENCY_ERRORS, FLAT

WEAKEST = 1e-6  # of the strongest tone: float32 has no digits for a weaker one beside it
_FREEDOM, _FREEDOM_OF_GAP = 0.5, 0.4  # bins that a tone may move by itself, and the same of the way to its neighbour
_CLEAR_OF_DC = 2.0  # bins: no tone may be nearer to 0 Hz, for a steady line there to be taken as the receiver's
_SAME_BINS, _SAME_PHASE, _SAME_RATIO = 0.25, 1.0, 2.0  # new values as near as this measure the tone that is followed
# The events and the chances that each rate starts from.
_STARTS, _ENDS, _NEW_PHASES, _RESTARTS = (0.1, 4.0), (0.1, 4.0), (0.2, 1.0), (0.02, 2.0)
# What a change does to a tone: nothing, or it gives values, perhaps with a phase; or the tone was not listed before.
UNCHANGED, NEW_VALUES, NEW_PHASE, NEW_TONE = range(4)


class Listing(NamedTuple):
    """For each tone."""

    bins: np.ndarray
    amplitudes: np.ndarray  # rms, in the filter's units
    phases: np.ndarray
    run_on: np.ndarray  # by how much those have turned at the last window's first sample
    middles: np.ndarray  # as in `Bank`
    durations: np.ndarray


@entry_point
def take_list(state: State, new: Listing, changes: np.ndarray, have_all_moved: bool, tunes_all: bool) -> bool:
    """A tone keeps what its new values leave true. Returns whether any has kept its frequency.

    `changes` is overwritten. `have_all_moved` says that no frequency is exactly as it was.
    """
    tones, shared, bins = state.tones, state.shared[0], state.couplings.bins
    kept, movement = 0, 0.0
    for line in range(len(changes)):
        tone, lane = tones[line // WIDTH], line % WIDTH
        distance = bins[line] + tone.remembered.frequency[lane] / BIN - new.bins[line]
        # A tracker's frequencies have the receiver's error in them.
        is_near = abs(distance - (shared.shift + shared.frequency) / BIN) < _SAME_BINS
        if changes[line] and not (is_near or (have_all_moved and abs(distance) < _SAME_BINS)):
            changes[line] = NEW_TONE
        if changes[line] != NEW_TONE:
            kept, movement = kept + 1, movement + BIN * (bins[line] - new.bins[line])
    if have_all_moved:
        shared.frequency = shared.frequency + movement / kept if kept else 0.0
        shared.shift, shared.dc = 0.0, shared.dc if kept else 0j

    are_all_begun = True
    for line in range(len(changes)):
        changes[line] = _take_tone(tones[line // WIDTH], shared, bins, new, line, changes[line])
        are_all_begun &= changes[line] != UNCHANGED
    restart(tones, state.shared, are_all_begun, not shared.shift)
    for line in range(len(changes)):
        if tunes_all or changes[line]:
            tune(tones, shared, state.bank, state.couplings, line)
    return kept > 0


@compiled
def _take_tone(tone: Tone, shared: Shared, bins: np.ndarray, new: Listing, line: int, change: int) -> int:
    lane, place = line % WIDTH, new.bins[line] + shared.shift / BIN
    listed = min(max(new.amplitudes[line], WEAKEST), 1 / WEAKEST)
    to_middle = (BIN * bins[line] + tone.remembered.frequency[lane]) * new.middles[line] / shared.window
    lead = tone.remembered.phase[lane] - to_middle - new.phases[line] - new.run_on[line]
    agrees = change != NEW_PHASE or math.cos(lead) > math.cos(_SAME_PHASE)
    agrees &= _are_alike(listed, tone.listed[lane]) or _are_alike(listed, tone.remembered.amplitude[lane])
    if change != NEW_TONE and agrees and tone.heard[lane] >= LEAST_HEARD:
        change = UNCHANGED
    moved, bins[line] = BIN * (bins[line] - place), place
    tone.listed[lane], tone.duration[lane] = listed, new.durations[line]
    tone.listed_phase[lane] = (new.phases[line] + BIN * place * new.middles[line] / shared.window) % BIN
    tone.advance[lane] = BIN * (place % 1)
    if change == UNCHANGED:  # it stays where it was heard
        for frequency in (tone.remembered.frequency, tone.fresh.frequency, tone.tuned, tone.usual_frequency):
            frequency[lane] += moved
        return change
    if change == NEW_TONE:
        _forget(tone, lane)
    _begin_tracks(tone, shared, lane, tone.listed_phase[lane] + new.run_on[line])
    tone.is_restarting[lane] = 1
    return change


@entry_point
def enter_unlisted(tones: Records, shared: Records, first: int, end: int, listed: float, duration: float) -> None:
    """A first belief in these lines, which are strays or unused."""
    for line in range(first, end):
        tone, lane = tones[line // WIDTH], line % WIDTH
        tone.listed[lane], tone.duration[lane] = listed, duration
        _forget(tone, lane)
        _begin_tracks(tone, shared[0], lane, 0.0)


@compiled
def _forget(tone: Tone, lane: int) -> None:
    """All that was learnt of it but the noise."""
    tone.remembered.weight[lane] = tone.on_if_any[lane] = 0.5
    tone.fresh.weight[lane] = tone.heard[lane] = 0
    tone.noise_windows[lane] = FIRST_WINDOWS
    tone.birth_frequency_variance[lane] = BIRTH_FREQUENCY_ERRORS[1] ** 2
    tone.birth_amplitude_variance[lane] = BIRTH_AMPLITUDE_ERRORS[1] ** 2
    rates = (tone.starts, _STARTS), (tone.ends, _ENDS), (tone.new_phases, _NEW_PHASES), (tone.restarts, _RESTARTS)
    for rate, first in rates:
        rate.events[lane], rate.chances[lane] = first


@compiled
def _begin_tracks(tone: Tone, shared: Shared, lane: int, phase: float) -> None:
    amplitude = tone.listed[lane] * shared.gain
    tone.tuned[lane] = tone.usual_frequency[lane] = shared.frequency
    for track in (tone.remembered, tone.fresh):
        track.amplitude[lane], track.amplitude_variance[lane] = amplitude, (AMPLITUDE_ERROR * amplitude) ** 2
        track.phase[lane], track.phase_variance[lane] = phase, FLAT
        track.frequency[lane] = shared.frequency


@entry_point
def arrange(state: State, tolerances: np.ndarray) -> None:
    """All that depends on where the lines lie as a whole. `tolerances` are in bins, or NaN."""
    shared, bins = state.shared[0], state.couplings.bins
    closest, shared.has_dc = np.inf, True
    for line in range(shared.lines):
        gap = 1.0 if len(state.bank.carriers) else _gap(bins[: shared.lines], line, shared.window)
        freedom = min(_FREEDOM, _FREEDOM_OF_GAP * gap)
        if line < shared.size and tolerances[line] < freedom:
            freedom = tolerances[line]
        state.tones[line // WIDTH].freedom[line % WIDTH] = BIN * freedom
        closest = min(closest, gap, np.inf if shared.is_iq else _round_the_circle(2 * bins[line], shared.window))
        shared.has_dc &= abs(bins[line]) > _CLEAR_OF_DC
    shared.coupling = max(math.pi * closest, 1.0) ** -2


@inlined
def _gap(bins: np.ndarray, line: int, window: int) -> float:
    gap = float(window)
    for other in range(len(bins)):
        gap = gap if other == line else min(gap, _round_the_circle(bins[other] - bins[line], window))
    return gap


@inlined
def _are_alike(one: float, other: float) -> bool:
    return one < _SAME_RATIO * other and other < _SAME_RATIO * one


@inlined
def _round_the_circle(bins: float, window: int) -> float:
    return float(abs(bins - window * np.rint(bins / window)))
