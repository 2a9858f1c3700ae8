"""Finds the carrier of each channel wherever in the channel it lies, and keeps the channel's filter on it.

A filter rests in the middle of its channel. Where the band's spectrum shows more power in another part of the channel,
a second filter is tried there. A carrier counts only if its own frequency lies in the channel.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..dsp.dft import power_of
from .channelizer import Block, Channelizer, Passband
from .demodulators import DEMODULATORS
from .hump import Hump
from .plan import Channel
from .squelch import SURE

# Shares of the filter's width, all tuned on simulated FM at full deviation.
_STEP = 1 / 5  # between the places that are tried
_NEAR = 1 / 8  # on each side of a carrier lies over a third of its power, as a rule
_CLAIM = 1 / 4  # from its middle, a filter holds a carrier with its sidebands. Further off, it may see only those
_SLACK = 1 / 25  # by which a carrier may move before its filter follows

_STRONGER = 2.0  # times the power at the filter, for another place to be tried. Noise has that in 1 of 10,000 blocks
_SKIRT = 1 / 4  # of the power in the next place: less is the skirt of what lies there
_SURELY_WITHIN = 0.96  # of the way to the channel's edge, so that two channels do not both take a carrier between them
_FOLLOWED_BLOCKS = 16  # over which a carrier's frequency is averaged: 0.5 s
_IMAGE = 0.05  # of a station's power: more than the image of any receiver, which has 0.01 to 0.0001
_IMAGE_LEFT = 0.01  # of an image's power may outlast its removal, since the imbalance varies across a channel
_SILENCE = 1e-4  # of the spike's power: samples under this are missing, and taking it off would make a carrier


class _Look(NamedTuple):
    """One block through some filters. The arrays have an entry for each."""

    samples: np.ndarray
    evidence: np.ndarray  # nats for a carrier, wherever in the filter
    likeness: np.ndarray  # of neighbouring samples, about the filter's middle
    freq: np.ndarray  # of that carrier, in Hz from the channel's
    power: np.ndarray  # 0 if it is only what leaks from elsewhere in the band


class Tuner:
    """For channels of one mode and width. `limits` has a row of `carrier_limits` for each."""

    def __init__(
        self, passband: Passband, channels: Sequence[Channel], limits: np.ndarray, center: float, iq: bool
    ) -> None:
        self._passband, self._kind, self._iq = passband, DEMODULATORS[passband.mode.name], iq
        self._offsets = np.array([channel.freq - center for channel in channels])
        self._middles = np.array([channel.middle - center for channel in channels])
        self._limits = limits
        self.filters = Channelizer(passband, self._offsets, iq)
        self._hump = Hump(passband, len(channels)) if passband.mode.deviation else None
        self._is_on_centre = np.zeros(len(channels), bool)
        self._carrier_hz = np.zeros(len(channels))  # from the channel's frequency
        self._followed = np.zeros(len(channels), int)  # blocks
        step = _STEP * passband.width
        most = round(np.abs(limits).max() / step)
        self._places = step * np.arange(-most, most + 1)
        self._place_edges = self._offsets[:, None] + step * (np.arange(-most - 1, most + 3) - 0.5)
        self._has_place = (self._places + step / 2 > limits[:, :1]) & (self._places - step / 2 < limits[:, 1:])
        self.readings: list[tuple[int, float]] = []  # of the last block: a channel's row, and its carrier's Hz from it

    def receive(self, block: Block, is_open: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Channels × samples, and the nats for a carrier in each."""
        rows = np.arange(len(is_open))
        look = self._look(block, self.filters, rows)
        if self._passband.mode.side:
            return look.samples, look.evidence
        is_own = is_open | self._is_own(look, self.filters, rows)
        is_own[self._search(block, look, is_own)] = True
        self._follow(np.flatnonzero(is_open & (look.evidence > 0) & (look.power > 0)), look.freq)
        evidence = look.evidence
        if self._hump:
            evidence = np.maximum(evidence, self._hump.evidence(look.likeness, evidence, is_open))
        has_left = (self._carrier_hz < self._limits[:, 0]) | (self._carrier_hz > self._limits[:, 1])
        evidence[(evidence > 0) & (~is_own | has_left | (look.power == 0))] = -SURE
        return look.samples, evidence

    def rest(self, is_idle: np.ndarray) -> None:
        """These channels have no carrier, nor a doubtful one."""
        self._carrier_hz[is_idle] = self._followed[is_idle] = 0
        self.filters.tune(np.flatnonzero(is_idle & (self.filters.tunings != 0)), 0.0)

    def _look(self, block: Block, filters: Channelizer, rows: np.ndarray) -> _Look:
        """`rows` has the channel of each filter."""
        samples = filters(block.number, block.spectrum)
        middles = self._middles[rows] + filters.tunings
        self._remove_spike(block, filters, samples, middles, rows)
        least = np.maximum(block.leakage, _IMAGE_LEFT * self._remove_images(block, filters, samples, middles))
        evidence, correlation, power = self._kind.examine(samples, self._passband)
        correlation = correlation * np.exp(-1j * filters.turns)
        freq = filters.tunings - filters.residuals + np.angle(correlation) * self._passband.rate / (2 * np.pi)
        return _Look(samples, evidence, correlation.real, freq, power * (power > least))

    def _remove_spike(
        self, block: Block, filters: Channelizer, samples: np.ndarray, middles: np.ndarray, rows: np.ndarray
    ) -> None:
        if not len(which := np.flatnonzero(np.abs(middles) < self._passband.width / 2)):
            return
        for index, spike in zip(which, filters.of_dc(block.number, block.dc, which), strict=True):
            without_dc = samples[index] - spike
            row = rows[index]
            is_near = abs(self._offsets[row]) < _CLAIM * self._passband.width
            is_on_centre = is_near and self._kind.is_on_centre(samples[index], without_dc, self._is_on_centre[row])
            if filters is self.filters:
                self._is_on_centre[row] = is_on_centre
            if not is_on_centre:
                np.copyto(samples[index], without_dc, where=power_of(samples[index]) >= _SILENCE * power_of(spike))

    def _remove_images(
        self, block: Block, filters: Channelizer, samples: np.ndarray, middles: np.ndarray
    ) -> np.ndarray:
        """If I and Q are not quite balanced, a station has a faint copy across the centre. Returns each one's power."""
        removed, half = np.zeros(len(samples)), self._passband.width / 2
        is_faint = block.power.around(middles, half) < _IMAGE * block.power.around(-middles, half)
        if self._iq and len(which := np.flatnonzero(is_faint)):
            mirrored = filters.mirrored(block.number, block.spectrum, which)
            energy = power_of(mirrored).sum(axis=1, dtype=float) + np.finfo(float).tiny
            gains = np.einsum("ij,ij->i", samples[which], mirrored.conj()) / energy
            samples[which] -= gains[:, None] * mirrored
            removed[which] = power_of(gains) * energy / samples.shape[1]
        return removed

    def _is_own(self, look: _Look, filters: Channelizer, rows: np.ndarray) -> np.ndarray:
        low, high = _SURELY_WITHIN * self._limits[rows].T
        is_held = np.abs(look.freq - filters.tunings) < _CLAIM * self._passband.width
        return np.asarray(is_held & (low < look.freq) & (look.freq < high))

    def _search(self, block: Block, look: _Look, is_own: np.ndarray) -> np.ndarray:
        """Moves filters to better carriers, and puts what they see there into `look`. Returns their rows."""
        powers = np.diff(block.power.below(self._place_edges))
        here, beside = powers[:, 1:-1], np.maximum(powers[:, :-2], powers[:, 2:])
        at_filter = block.power.around(self._offsets + self.filters.tunings, _NEAR * self._passband.width)
        rows, places = np.nonzero(self._has_place & (here > _STRONGER * at_filter[:, None]) & (here > _SKIRT * beside))
        if not len(rows):
            return rows
        filters = Channelizer(self._passband, self._offsets[rows], self._iq, self._places[places])
        trial = self._look(block, filters, rows)
        is_carrier = (trial.evidence > 0) & (trial.power > 0) & self._is_own(trial, filters, rows)
        is_better = (
            ~is_own[rows] | (trial.evidence > look.evidence[rows]) | (trial.power > _STRONGER * look.power[rows])
        )
        by_power = np.argsort(here[rows, places], kind="stable")
        best = {rows[index]: index for index in by_power if is_carrier[index] and is_better[index]}
        chosen = np.array(list(best.values()), int)
        moved = rows[chosen]
        for ours, theirs in zip(look, trial, strict=True):
            ours[moved] = theirs[chosen]
        self.filters.tune(moved, self._places[places[chosen]])
        self._followed[moved] = 0
        return moved

    def _follow(self, rows: np.ndarray, freqs: np.ndarray) -> None:
        self.readings = []
        if not len(rows):
            return
        self._followed[rows] += 1
        followed = self._followed[rows]
        self._carrier_hz[rows] += (freqs[rows] - self._carrier_hz[rows]) / np.minimum(followed, _FOLLOWED_BLOCKS)
        self.readings = [(row, self._carrier_hz[row]) for row in rows[followed % _FOLLOWED_BLOCKS == 0]]
        off = rows[np.abs(self._carrier_hz[rows] - self.filters.tunings[rows]) > _SLACK * self._passband.width]
        self.filters.tune(off, self._carrier_hz[off])
