"""What the signal says of the true tones: which are there, and how they differ from the list.

The paper's p_a needs both. Each is estimated with the other taken as known, window after window.
"""

import copy
from typing import NamedTuple

import numpy as np

from ..dsp.compiled import Records, entry_point, inlined, records
from ..model.results import Errors
from . import errors, misfit
from .belief import Belief, chance_on, fresh_belief, judge_count, judge_subset
from .errors import LEAST_HEARD, SIGNIFICANT, Sums, ToneError
from .misfit import Suspicion
from .neighbours import Neighbours, leak, power, scaled
from .residual import Residual, estimate, fresh_residual, switch, without_others

_FAINTEST = 0.3  # of the listed amplitude: a weaker line is not the tone, or any noise could be
_POSSIBLE = 1e-3  # the chance of a tone from which it matters that the rule would miss it
_MOST_SNR = 1e6  # no window weighs more, or one without noise would never be forgotten
_TINY = 1e-300


class Limits(NamedTuple):
    lowest: int  # counts
    highest: int
    is_nested: bool
    most_detuning: float  # bins


class Windows(NamedTuple):
    """What the paper's rule has made of some windows, which run along the last axis."""

    index: np.ndarray
    listed: np.ndarray  # planar phasors
    found: np.ndarray
    left: np.ndarray  # planar correlations, less what the tones found would give as listed
    ramp_left: np.ndarray  # the same with the ramp; read only in frames
    nats: np.ndarray


class Findings(NamedTuple):
    """The first three are windows × tones."""

    is_on: np.ndarray
    doubt: np.ndarray  # the probability that `is_on` is wrong
    detuning: np.ndarray  # bins
    count: np.ndarray
    excess: np.ndarray  # 2 × windows: what the errors add to the mean d_i of the last tone on, and of the next
    strain: np.ndarray  # the power of what is left, over that of the noise
    suspicion: np.ndarray  # the most nats that the last few windows hold against any tone's estimate
    is_outlier: np.ndarray  # this window contradicts the estimates
    is_lost: np.ndarray  # so have the last few
    is_faint: np.ndarray  # a tone is on only as under half its listed amplitude, where it may as well be a gap
    is_reversed: np.ndarray  # the rule missed a tone that is so far off that more SNR would not help


class Memory(NamedTuple):
    errors: Records
    suspicions: Records
    sums: Sums
    belief: Belief
    residual: Residual
    last_index: np.ndarray


class Truth:
    def __init__(self, near: Neighbours, limits: Limits, window: int) -> None:
        self._near, self._limits, self._window, size = near, limits, window, len(near.index)
        self.forget()
        nothing = np.zeros((2 * size, 0))
        # Compiling takes a while the first time, and must not hold up a live stream.
        self(Windows(np.zeros(0, int), nothing, np.zeros((size, 0), bool), nothing, nothing, np.zeros(0)))

    def forget(self) -> None:
        size = len(self._near.index)
        self._memory = Memory(
            records(ToneError, size),
            records(Suspicion, size),
            Sums(np.zeros((size, 2), complex), np.zeros(self._near.index.shape)),
            fresh_belief(size, self._limits.is_nested),
            fresh_residual(size),
            np.zeros(1, int),
        )

    def take_over(self, earlier: "Truth") -> None:
        if earlier._limits.is_nested == self._limits.is_nested:
            self._memory = copy.copy(earlier._memory)

    def __call__(self, windows: Windows) -> Findings:
        size, shape = len(windows.index), windows.found.shape[::-1]
        each_tone = np.empty(shape, bool), *np.empty((2, *shape))
        findings = Findings._make(
            [*each_tone, np.empty(size, int), np.zeros((2, size)), *np.zeros((2, size)), *np.zeros((4, size), bool)]
        )
        _follow(self._near, self._limits, self._memory, Windows._make(map(np.ascontiguousarray, windows)), findings)
        return findings

    def errors(self) -> Errors:
        gain, detuning, heard = (self._memory.errors[name] for name in ("gain", "detuning", "heard"))
        level = np.abs(gain) / (np.sinc(detuning) if _is_stream(self._near) else 1)
        phase = np.angle(gain * np.exp(-1j * np.pi * detuning * (1 + 1 / self._window)))  # φ is the phase at t = 0
        return Errors(*np.where(heard >= LEAST_HEARD, [1 / np.maximum(level, _TINY) - 1, 0 - detuning, phase], np.nan))


def _is_stream(near: Neighbours) -> bool:
    return bool(near.coupling.shape[2] == 1)


@entry_point
def _follow(near: Neighbours, limits: Limits, memory: Memory, windows: Windows, findings: Findings) -> None:
    residual, belief, size = memory.residual, memory.belief, len(near.index)
    for row in range(len(windows.index)):
        _load(near, memory, windows, row)
        if limits.is_nested:
            judge_count(near, residual, belief, windows.nats[row], limits.lowest, limits.highest)
        else:
            judge_subset(near, residual, belief, windows.nats[row], limits.lowest)
        count, all_power = 0, 0.0
        for tone in range(size):
            error, is_on = memory.errors[tone], residual.is_on[tone]
            findings.is_on[row, tone], findings.doubt[row, tone] = is_on, belief.blame[tone]
            findings.detuning[row, tone] = error.detuning
            if is_on:
                count, all_power = count + 1, all_power + power(error.gain * _listed(windows, tone, row))
                findings.is_faint[row] |= power(error.gain) < 0.5**2
            if error.gain.real < 0.5 and not windows.found[tone, row] and error.heard:
                findings.is_reversed[row] |= chance_on(residual, belief, tone) > _POSSIBLE
        findings.count[row] = count
        if limits.is_nested and count:
            for side in range(1 + (count < size)):
                findings.excess[side, row] = _excess(near, memory, windows, row, count, count - 1 + side)
        for tone in range(size):
            findings.is_outlier[row] |= _learn(near, limits, memory, windows, row, tone, all_power) != misfit.FITS
            findings.strain[row] += memory.suspicions[tone].strain
            findings.suspicion[row] = max(findings.suspicion[row], memory.suspicions[tone].nats)
            findings.is_lost[row] |= memory.suspicions[tone].is_open


@inlined
def _listed(windows: Windows, tone: int, row: int) -> complex:
    return complex(windows.listed[tone, row], windows.listed[tone + len(windows.found), row])


@inlined
def _load(near: Neighbours, memory: Memory, windows: Windows, row: int) -> None:
    """Start from the tones that the paper's rule found."""
    residual, size, is_stream = memory.residual, len(near.index), near.coupling.shape[2] == 1
    elapsed, memory.last_index[0] = max(windows.index[row] - memory.last_index[0], 1), windows.index[row]
    for tone in range(size):
        error, listed, is_found = memory.errors[tone], _listed(windows, tone, row), windows.found[tone, row]
        if not is_stream:
            residual.left[tone, 1] = complex(windows.ramp_left[tone, row], windows.ramp_left[tone + size, row])
        elif error.heard or error.detuning:
            errors.advance(error, elapsed, residual.is_on[tone])
        residual.left[tone, 0] = complex(windows.left[tone, row], windows.left[tone + size, row])
        residual.found[tone, 0], residual.found[tone, 1] = is_found * listed.real, is_found * listed.imag
        estimate(near, residual, tone, listed * error.gain, error.detuning)
        switch(residual, tone, is_found)


@inlined
def _excess(near: Neighbours, memory: Memory, windows: Windows, row: int, count: int, tone: int) -> float:
    """0 unless the signal shows it clearly, so that a right list gets the paper's own figure."""
    total = 0j
    for slot in range(near.index.shape[1]):
        other = near.index[tone, slot]
        if other < count:
            as_listed = _listed(windows, other, row)
            total += leak(near, tone, slot, memory.residual.estimated)[0]
            total -= scaled(near.coupling[tone, slot, 0, 0], as_listed.real)
            total -= scaled(near.coupling[tone, slot, 0, 1], as_listed.imag)
    listed, last = _listed(windows, tone, row), count - 1
    excess = total.real * listed.real + total.imag * listed.imag
    variance = memory.errors[last].variance * power(_listed(windows, last, row)) * near.unit[last, 0]
    return excess if excess**2 > SIGNIFICANT**2 * variance * power(listed) * near.unit[tone, 0] else 0.0


@inlined
def _learn(
    near: Neighbours, limits: Limits, memory: Memory, windows: Windows, row: int, tone: int, all_power: float
) -> int:
    """Check one tone's estimate against the window, improve it, and return the verdict of the check."""
    residual, error, is_stream = memory.residual, memory.errors[tone], near.coupling.shape[2] == 1
    listed, unit, is_on = _listed(windows, tone, row), near.unit[tone, 0], residual.is_on[tone]
    seen, own = without_others(near, residual, tone)[0], leak(near, tone, 0, residual.estimated)[0]
    energy = power(listed) * unit + _TINY
    nats = min(windows.nats[row], _MOST_SNR / energy)
    noise = 2 * unit / nats + misfit.tolerated(near, residual, tone, all_power)
    verdict = misfit.check(memory.suspicions[tone], power(seen - own if is_on else seen), noise, power(own), is_on)

    to_gain = scaled(listed.conjugate(), 1 / energy)
    miss, chance = (seen - own) * to_gain, chance_on(residual, memory.belief, tone)
    if is_stream:
        errors.note_spin(error, error.gain + miss)
    if verdict == misfit.LOST:
        shown = error.gain + miss
        is_heard = power(shown) > _FAINTEST**2
        errors.restart(error, shown if is_heard else 1 + 0j, 1 / (nats * energy), is_stream, limits.most_detuning)
        errors.forget_frames(near, memory.sums, tone)
    elif verdict == misfit.OUTLIER or not errors.hears(error, chance):
        return verdict
    elif is_stream:
        miss -= errors.doubtful_leak(near, residual, memory.belief, tone, limits.is_nested) * to_gain
        errors.follow_stream(error, miss, chance, nats * energy, limits.most_detuning)
    else:
        errors.add_frame(near, residual, memory.sums, memory.belief, tone, nats, limits.is_nested)
        errors.refit_frames(near, residual, memory.sums, error, tone, listed, limits.most_detuning)
    if power(error.gain) < _FAINTEST**2:
        error.gain = scaled(error.gain + _FAINTEST * 1e-9, _FAINTEST / abs(error.gain + _FAINTEST * 1e-9))
    estimate(near, residual, tone, listed * error.gain, error.detuning)
    switch(residual, tone, is_on)
    return verdict
