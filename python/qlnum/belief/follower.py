"""Runs the filter over a stream, with the scout's looks between its windows."""

from __future__ import annotations

from functools import cache, cached_property

import numpy as np

from ..dsp.batch import Batch, valid_windows
from ..dsp.compiled import read_only
from ..model.options import Options
from ..model.tones import Tones
from .bank import compile_padding
from .filter import Filter
from .findings import Findings, out_of_order
from .loop import Windows, retune
from .scout import Scout
from .state import NEVER

_SCOUT_HOLDS = 0.05  # bins that the list may move under a scout: half the error that it allows a line
_NEW_UNIT = 1e3  # a list whose level changes more than this is in other units, and nothing that was learnt holds


class Follower:
    """Building one costs little. Its filter is made at the first window, or taken over."""

    def __init__(self, tones: Tones, window: int, iq: bool, options: Options, first_sample: int) -> None:
        self.tones, self._window, self._iq, self._options, self._first_sample = tones, window, iq, options, first_sample
        self.filter: Filter | None = None
        self._scouted = tones.freqs  # those that the scout knows

    @cached_property
    def _scout(self) -> Scout:
        return Scout(self.tones, self._window, self._iq, self._options)

    def _start(self, index: int, shift: float) -> Filter:
        self.filter = Filter(self.tones, self._window, self._iq, self._options, self._first_sample, index, shift)
        self._scout.brief(self.filter)
        return self.filter

    def __call__(self, batch: Batch, figures: int) -> Findings:
        """With so many of the `figures` of each tone."""
        belief, scout = self.filter or self._start(int(batch.index[0]), 0.0), self._scout
        size, tone_count = len(batch.index), len(self.tones)
        findings = Findings(
            np.empty((size, tone_count), bool),
            np.empty(size, int),
            np.empty(size),
            np.empty(size),
            np.empty(size, bool),
            np.empty(size, bool),
            np.empty((figures, size, tone_count)),
        )
        values = read_only(batch.samples.view(np.float32))
        windows = Windows(values, batch.index, batch.scale, batch.power)
        done = 0
        while done < size:
            first, end = done, min(size, done + scout.left, done + belief.bank.most_windows)
            spectra = belief.bank.spectra(values[first:end])
            done = belief.follow(belief.state, windows, spectra, belief.units, findings, first, end)
            scout.show(batch, first, done)
            if belief.shared["has_alarm"]:
                scout.alarm(belief)
            elif not scout.left and (offset := scout.look(belief, findings.present[done - 1])) is not None:
                belief = self._start(int(batch.index[done - 1]), offset)
        return findings

    def take_over(self, earlier: Follower) -> None:
        tones, old = self.tones, earlier.tones
        has_like_units = _peak(old) / _NEW_UNIT < _peak(tones) < _peak(old) * _NEW_UNIT
        if earlier.filter and has_like_units and tones.samp_rate == old.samp_rate:
            self.filter, earlier.filter = earlier.filter, None
            self.filter.relist(tones, self._options)
            reach, scouted = _SCOUT_HOLDS * tones.samp_rate / self._window, earlier._scouted
            is_alike = len(tones) == len(old) and self._options.search == earlier._options.search
            if is_alike and np.abs(tones.freqs - scouted).max() < reach:
                self._scout, self._scouted = earlier._scout, scouted
            else:
                self._scout.brief(self.filter)

    def mark_break(self, retune_hz: float) -> None:
        """After a retune the tones have moved the other way, unless something upstream has moved them back."""
        if not self.filter:
            return
        before = self.filter.offset
        self.filter.lose_phases(-retune_hz * self._window / self.tones.samp_rate)
        if retune_hz:
            self._scout = Scout(self.tones, self._window, self._iq, self._options, self.filter.offset, before)
            self._scouted = self.tones.freqs
            self._scout.brief(self.filter)
            self.filter.shared["has_heard"], self.filter.shared["last_look"] = False, -NEVER


def _peak(tones: Tones) -> float:
    assert tones.amplitudes is not None
    peak = max(tones.amplitudes.tolist())
    return float(peak if tones.modulation is None else peak * float(np.abs(tones.modulation).max()))


@cache
def compile_filter() -> None:
    """That takes a while the first time, and must not hold up a live stream."""
    tones = Tones([0.25], [1], [0])
    follower = Follower(tones, 8, True, Options().resolved(tones), 0)
    follower(valid_windows(np.ones((1, 8), complex), 0, True), figures=0)
    out_of_order(np.ones((1, 1)), np.ones((1, 1)), np.ones(1))
    assert follower.filter
    follower.filter.errors()
    retune(follower.filter.state, 0)
    compile_padding()
