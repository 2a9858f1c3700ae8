"""Finds a clear tone in a third of its `min_duration`, and notices at once when it stops or reverses its phase.

The detector needs that whole time for a weak tone. A clear one shows its frequency in one tapered frame, so frames that
overlap are watched beside the detector. Frequencies are in bins of a frame.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ..detector.plan import CLEAR, TOLERANCE_EDGE, tolerances_hz
from ..detector.tracks.duration import VOWEL_S
from ..model.checks import MAX_WINDOW
from ..model.options import Options
from ..model.results import Edge, Event
from ..model.rule import LEAST_ERROR
from ..model.tones import Tones, known_rate
from .clock import UtcAt

_FRAMES = 3  # in a `min_duration`, as the windows are
_HOPS = 8  # in a frame
_SHORTEST_S = 0.05  # seconds in a frame: a voice holds its pitch for less, and the detector is then quick enough
_TO_START = 3  # hops in a row with the same clear line, at the same level
_TO_STOP = 2  # hops in a row without it
_REVERSE_BURST_S = 0.2  # seconds: the longest that senders use. A tone that stopped does not start again sooner
_SAME_LEVEL = 1.12  # a ratio of amplitudes from hop to hop: it is less once a tone fills five sixths of the frame
_IMPURITY = 0.02  # of a line's power, beyond the noise: what its main lobe may differ by from a steady tone's
_GONE = 0.7  # of its amplitude: a phase step of 120° takes it under this for three hops
_OVERTONES = np.array([2, 3])  # multiples of a line's frequency at which a voice is looked for
_OVERTONE = 0.5  # of its amplitude: a square wave has a third
_TOOTH = 0.35  # the same for lines among the tones: two such beyond those allowed may be the comb of data or hum
_OVER_NOISE = 8.0  # the least SNR of such a line, which the noise under a weak tone seldom reaches twice
_LOBE = 2  # bins to each side, under the Hann taper
_AROUND = 8  # bins to each side whose median is the floor
_MOST_AT_ONCE = 2**20  # samples in all the frames of one batch
_MOST_SNR = 1e12  # keeps the dB finite without noise


@dataclass
class _Line:
    frequency: float
    amplitude: float
    noise: float  # the deviation of that
    start: int = 0
    hops: int = 1  # for which it has been there, or once it is on, been gone


def suits(tones: Tones, options: Options) -> bool:
    """Whether a line alone says that a tone is on. `options` are resolved."""
    frame_s, facts = (options.min_duration or 0) / _FRAMES, tones.facts
    needs_more = options.alone or facts.together or any(facts.groups) or options.dynamic_range or options.search
    is_plain = options.phase == "free" and options.order == "any" and tones.modulation is None and not needs_more
    fits = 2 * _AROUND * _HOPS <= frame_s * tones.samp_rate <= MAX_WINDOW
    return bool(is_plain and known_rate(tones) and frame_s >= _SHORTEST_S and fits)


class ClearTones:
    """Results do not depend on how the stream is cut. `first_sample` is the number of the first one pushed."""

    def __init__(self, tones: Tones, iq: bool, options: Options, first_sample: int, utc_at: UtcAt) -> None:
        self._tones, self._utc_at = tones, utc_at
        self._hop = round((options.min_duration or 0) * tones.samp_rate / _FRAMES / _HOPS)
        size = self._size = _HOPS * self._hop
        self._bin_hz, self._iq, self._most = tones.samp_rate / size, iq, options.max_count or len(tones)
        self._bins = tones.freqs / self._bin_hz
        self._reaches = TOLERANCE_EDGE * (tolerances_hz(tones, size, options) / self._bin_hz)
        reach = math.ceil(self._reaches.max()) + _AROUND + 1
        span = np.outer([self._bins.min() - reach, self._bins.max() + reach], [1, _OVERTONES[-1]])
        self._numbers = np.arange(math.floor(span.min()) - 1, math.ceil(span.max()) + 2)
        self._taper = (1 - np.cos(2 * np.pi * np.arange(size) / size)) / size * (1 if iq else 2)
        self._samples, self._first = np.zeros(0, complex if iq else float), first_sample
        self._pending: dict[int, _Line] = {}
        self._held: dict[int, _Line] = {}
        self._barred_until, self._bar = np.zeros(len(tones)), _REVERSE_BURST_S * tones.samp_rate

    def push(self, samples: np.ndarray) -> list[Edge]:
        edges, step = [], max(_MOST_AT_ONCE // _HOPS, self._hop)
        for start in range(0, len(samples), step):
            self._samples = np.r_[self._samples, np.nan_to_num(samples[start : start + step], posinf=0, neginf=0)]
            if len(self._samples) < self._size:
                continue
            frames = sliding_window_view(self._samples, self._size)[:: self._hop] * self._taper
            for frame, magnitudes in zip(frames, np.abs(fft.fft(frames)[:, self._numbers % self._size]), strict=True):
                now, self._first = self._first + self._size, self._first + self._hop
                edges += self._hold(frame, now) + self._seek(magnitudes, now)
            self._samples = self._samples[len(frames) * self._hop :]
        return edges

    def finish(self) -> list[Edge]:
        now, held, self._held = self._first + len(self._samples), self._held, {}
        return [self._edge(tone, line, False, now, now) for tone, line in held.items()]

    def _hold(self, frame: np.ndarray, now: int) -> list[Edge]:
        edges = []
        for tone, line in list(self._held.items()):
            # A phase step moves power into the next cell, so the nearest cell will not do.
            amplitude = abs(np.sum(frame * np.exp(-2j * np.pi * line.frequency / self._size * np.arange(self._size))))
            line.hops = line.hops + 1 if amplitude < min(_GONE * line.amplitude, line.amplitude - 3 * line.noise) else 0
            if line.hops == _TO_STOP:  # the frame's middle passed the edge about a hop before
                edges.append(self._edge(tone, self._held.pop(tone), False, now - self._size // 2, now))
                self._barred_until[tone] = now + self._bar
            elif not line.hops:  # something that passes over it must not become its level
                line.amplitude += (min(amplitude, _SAME_LEVEL * line.amplitude) - line.amplitude) / _HOPS**2
        return edges

    def _seek(self, magnitudes: np.ndarray, now: int) -> list[Edge]:
        before, self._pending, edges = self._pending, {}, []
        for tone, line in self._clear_lines(magnitudes):
            if tone in self._held:
                self._held[tone].frequency += (line.frequency - self._held[tone].frequency) / _HOPS
                continue
            last, line.start = before.get(tone), now - self._size + self._hop
            if last and 1 / _SAME_LEVEL < line.amplitude / last.amplitude < _SAME_LEVEL:
                line.hops, line.start = last.hops + 1, last.start
            self._pending[tone] = line
            if line.hops >= _TO_START and len(self._held) < self._most and now >= self._barred_until[tone]:
                line.hops, self._held[tone] = 0, self._pending.pop(tone)
                edges.append(self._edge(tone, line, True, now, now))
        return edges

    def _clear_lines(self, magnitudes: np.ndarray) -> list[tuple[int, _Line]]:
        """Those that are within a tone's tolerance, the strongest first."""
        below, middle, above = (magnitudes[_AROUND + side : len(magnitudes) - _AROUND + side] for side in (-1, 0, 1))
        peaks = np.flatnonzero((middle > below) & (middle >= above))
        peaks = peaks[np.argsort(-middle[peaks])]
        offsets = 2 * (above - below)[peaks] / (below + 2 * middle + above)[peaks]  # exact under the Hann taper
        errors = np.abs((self._numbers[peaks + _AROUND] + offsets)[:, None] - self._bins)
        tones, lines, in_band = errors.argmin(axis=1), [], errors.min(axis=1) < _AROUND
        for row in np.flatnonzero(errors.min(axis=1) < self._reaches[tones])[: self._most]:
            cell, offset = peaks[row] + _AROUND, float(offsets[row])
            around = magnitudes[cell - _AROUND : cell + _AROUND + 1]
            amplitude, noise = magnitudes[cell] / _lobe(offset), np.sort(around)[_AROUND - _LOBE] ** 2 / math.log(2)
            shape = amplitude * np.array([_lobe(side - offset) for side in range(-_LOBE, _LOBE + 1)])
            misfit = np.sum((around[_AROUND - _LOBE : _AROUND + _LOBE + 1] - shape) ** 2)
            line = _Line(self._numbers[cell] + offset, amplitude, math.sqrt(noise / 2))
            is_pure = amplitude**2 > CLEAR * noise and misfit < _IMPURITY * amplitude**2 + noise
            tooth = max(_TOOTH * magnitudes[cell], math.sqrt(_OVER_NOISE * noise))
            is_alone = np.sum(middle[peaks[in_band]] > tooth) <= self._most + 1
            is_sent = amplitude > (self._tones.facts.least_amplitude or 0) and not self._is_voiced(magnitudes, line)
            if is_pure and is_alone and is_sent:
                lines.append((int(tones[row]), line))
        return lines

    def _is_voiced(self, magnitudes: np.ndarray, line: _Line) -> bool:
        """Whether it is the weak fundamental of a voice that went through a sender's high-pass filter."""
        cells = np.rint(line.frequency * _OVERTONES).astype(int) - self._numbers[0]
        return bool(magnitudes[cells].max() > _OVERTONE * line.amplitude)

    def _edge(self, tone: int, line: _Line, on: bool, end: int, now: int) -> Edge:
        """`end` is the tone's, as far as is known `now`."""
        rate, samples = self._tones.samp_rate, max(end - line.start, 1)
        snr = (line.amplitude / line.noise) ** 2 / 2 if line.noise else math.inf
        event = Event(
            self._tones.names[tone],
            line.start / rate,
            samples / rate,
            20 * math.log10(line.amplitude),
            line.frequency * self._bin_hz,
            10 * math.log10(min(snr, _MOST_SNR)),
            max(math.exp(-samples / rate / VOWEL_S), LEAST_ERROR),  # it may yet be a voice
            self._utc_at(line.start),
            tone,
            line.start,
            samples,
        )
        return Edge(on, line.start + samples * (not on), event, now)


def _lobe(distance: float) -> float:
    """The share of a line's amplitude in a cell so many bins from it."""
    if abs(abs(distance) - 1) < 1e-6:
        return 0.5
    return abs(math.sin(math.pi * distance) / (math.pi * distance * (1 - distance**2))) if distance else 1.0
