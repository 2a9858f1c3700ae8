"""Enters a list into the filter, at first and at each change."""

import math
from typing import NamedTuple

import numpy as np

from ..dsp.compiled import Records, compiled, entry_point, inlined
from ..dsp.compiled_circle import shortest_way
from ..dsp.lanes import WIDTH, wide
from .correlate import tune
from .decide import FIRST_DRAWS
from .loop import State
from .noise import FIRST_WINDOWS
from .reading import LEAST_HEARD
from .state import AMPLITUDE_ERROR, BIN, Shared, Tone
from .timing import restart
from .track import BIRTH_AMPLITUDE_ERRORS, BIRTH_FREQUENCY_ERRORS, FLAT

WEAKEST = 1e-6  # of the strongest tone: float32 has no digits for a weaker one beside it
_FREEDOM, _FREEDOM_OF_GAP = 0.5, 0.4  # bins that a tone may move by itself, and the same of the way to its neighbour
_CROWDED_GAP, _CROWDED_FREEDOM = 0.75, 0.05  # bins: whoever lists tones so close knows them this well
_CLEAR_OF_DC = 2.0  # bins: no tone may be nearer to 0 Hz, for a steady line there to be taken as the receiver's
_SAME_BINS, _SAME_PHASE, _SAME_RATIO = 0.25, 1.0, 2.0  # new values as near as this measure the same tone
# The events and the chances that each rate starts from.
_STARTS, _ENDS, _NEW_PHASES, _RESTARTS = (0.1, 4.0), (0.1, 4.0), (0.2, 1.0), (0.02, 2.0)
_RUN_OFF = 3.0  # times the difference of two measured frequencies: how far off the first of them may have been
_KEPT, _RESTARTED, _FORGOTTEN = range(3)  # what a change leaves of a tone: all, what was learnt, or only its noise


class Listing(NamedTuple):
    """A list as it stands at one window. The arrays have a value for each tone."""

    bins: np.ndarray
    amplitudes: np.ndarray  # rms, in the filter's units
    phases: np.ndarray
    run_on: np.ndarray  # by how much those of a stream have turned at that window's first sample
    middles: np.ndarray  # as in `Bank`
    durations: np.ndarray
    window_index: int


@entry_point
def take_list(state: State, old: Listing, new: Listing, was: np.ndarray, keeps_beliefs: bool, tunes_all: bool) -> bool:
    """Each tone has the lane of the one that it `was`. Returns whether any has kept its frequency."""
    tones, shared, bins = state.tones, state.shared[0], state.couplings.bins
    size, have_all_moved = len(was), True
    for line in range(size):
        have_all_moved &= new.bins[line] != old.bins[was[line]]
    kept, movement, are_all_begun = 0, 0.0, True
    for line in range(size):
        tone, lane = tones[line // WIDTH], line % WIDTH
        fate = (
            _fate(tone, shared, bins[line], old, was[line], new, line, have_all_moved) if keeps_beliefs else _FORGOTTEN
        )
        tone.is_restarting[lane] = fate != _KEPT
        are_all_begun &= fate != _KEPT
        if fate == _FORGOTTEN:
            _forget(tone, lane)
        else:
            kept, movement = kept + 1, movement + BIN * (bins[line] - new.bins[line])
    if kept < size:  # or only a signal that is not nested would be free to change with the list
        forget_count(tones, state.shared)
    if have_all_moved:  # the receiver's error counts from the list, and a tracker's frequencies have it in them
        shared.frequency = shared.frequency + movement / kept if kept else 0.0
        shared.shift, shared.dc = 0.0, shared.dc if kept else 0j

    for line in range(size):
        _enter(tones[line // WIDTH], shared, bins, new, line)
    for line in range(size):
        if tunes_all or tones[line // WIDTH].is_restarting[line % WIDTH]:
            tune(tones, shared, state.bank, state.couplings, line)
    restart(tones, state.shared, are_all_begun, not shared.shift)
    return kept > 0


@compiled
def _fate(
    tone: Tone, shared: Shared, place: float, old: Listing, was: int, new: Listing, line: int, have_all_moved: bool
) -> int:
    """A belief stands if the new values measure what the old ones did, or what has been heard."""
    lane, track, step = line % WIDTH, tone.remembered, abs(new.bins[line] - old.bins[was])
    distance = place + track.frequency[lane] / BIN - new.bins[line]
    is_as_heard = abs(distance - (shared.shift + shared.frequency) / BIN) < _SAME_BINS
    if not (step < _SAME_BINS or is_as_heard or (have_all_moved and abs(distance) < _SAME_BINS)):
        return _FORGOTTEN
    if not (step or new.phases[line] != old.phases[was] or new.amplitudes[line] != old.amplitudes[was]):
        return _KEPT

    windows = shared.is_stream * (new.window_index - old.window_index)
    phase = new.phases[line] + shared.is_stream * new.run_on[line]
    old_phase = old.phases[was] + shared.is_stream * old.run_on[was] + BIN * (old.bins[was] * windows % 1)
    slack = _SAME_PHASE + _RUN_OFF * BIN * step * windows
    is_as_listed = new.phases[line] == old.phases[was] or abs(shortest_way(phase - old_phase, BIN)) < slack
    if (
        shared.has_heard
        and step < _SAME_BINS
        and is_as_listed
        and _are_alike(new.amplitudes[line], old.amplitudes[was])
    ):
        return _KEPT
    heard_phase = track.phase[lane] - (BIN * place + track.frequency[lane]) * new.middles[line] / shared.window
    is_as_heard = tone.heard[lane] >= LEAST_HEARD and abs(shortest_way(phase - heard_phase, BIN)) < _SAME_PHASE
    return _KEPT if is_as_heard and _are_alike(new.amplitudes[line], track.amplitude[lane]) else _RESTARTED


@compiled
def _enter(tone: Tone, shared: Shared, bins: np.ndarray, new: Listing, line: int) -> None:
    lane, place = line % WIDTH, new.bins[line] + shared.shift / BIN
    moved, bins[line] = BIN * (bins[line] - place), place
    tone.listed[lane] = min(max(new.amplitudes[line], WEAKEST), 1 / WEAKEST)
    tone.listed_phase[lane] = (new.phases[line] + BIN * place * new.middles[line] / shared.window) % BIN
    tone.advance[lane], tone.duration[lane] = BIN * (place % 1), new.durations[line]
    if tone.is_restarting[lane]:
        _begin_tracks(tone, shared, lane, tone.listed_phase[lane] + shared.is_stream * new.run_on[line])
    else:  # it stays where it was heard
        for frequency in (tone.remembered.frequency, tone.fresh.frequency, tone.tuned, tone.usual_frequency):
            frequency[lane] += moved


@entry_point
def enter_unlisted(tones: Records, shared: Records, first: int, end: int, listed: float, duration: float) -> None:
    """A first belief in these lines, which are strays or unused."""
    for line in range(first, end):
        tone, lane = tones[line // WIDTH], line % WIDTH
        tone.listed[lane], tone.duration[lane] = listed, duration
        _forget(tone, lane)
        _begin_tracks(tone, shared[0], lane, 0.0)


@entry_point
def forget_count(tones: Records, shared: Records) -> None:
    """All counts that the options allow are as likely."""
    state = shared[0]
    even = 1 / (state.size + 1 - state.lowest)
    for block in range(len(tones)):
        tone = wide(tones[block])
        tone.count_belief = tone.count_arrivals = even * tone.is_allowed
    state.none_belief = state.none_arrivals = even * (state.lowest == 0)
    state.draws = FIRST_DRAWS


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
        freedom = min(_FREEDOM, _FREEDOM_OF_GAP * gap) if gap > _CROWDED_GAP else _CROWDED_FREEDOM
        if line < shared.size and tolerances[line] < freedom:
            freedom = tolerances[line]
        state.tones[line // WIDTH].freedom[line % WIDTH] = BIN * freedom
        closest = min(closest, gap, np.inf if shared.is_iq else abs(shortest_way(2 * bins[line], shared.window)))
        shared.has_dc &= abs(bins[line]) > _CLEAR_OF_DC
    shared.coupling = max(math.pi * closest, 1.0) ** -2


@inlined
def _gap(bins: np.ndarray, line: int, window: int) -> float:
    gap = float(window)
    for other in range(len(bins)):
        gap = gap if other == line else min(gap, abs(shortest_way(bins[other] - bins[line], window)))
    return gap


@inlined
def _are_alike(one: float, other: float) -> bool:
    return one < _SAME_RATIO * other and other < _SAME_RATIO * one
