"""One tone that was found in pieces: because it wanders or fades, or comes back a little off each time."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy import fft

from .keying import PAUSE_POWER
from .line import FoundLine, joined
from .peaks import HANN_BANDWIDTH
from .subband import Subband, step_within

# Lines further apart than this are never one tone. The closest tones of common alphabets differ by 1.4 %; in IQ
# a share means nothing, and the limit is two bins of a window of 1024.
_WIDEST_SHARE, _WIDEST_IQ = 0.01, 0.002  # of the frequency; cycles per sample
_RESOLUTION = 3.5  # beats in a burst: under one bin of a window a quarter as long, and less than FSK at index 2 has
_FILLED = 3.0  # times the power that noise and the two lines' own skirts put between them; tuned
_VALLEY_BAND = 4  # times the span of the two lines: the band in which their spectrum is taken; tuned
_VALLEY_SHARE = 0.5  # of the gap: its middle, clear of both lines; tuned
_DEEPEST_VALLEY = 0.01  # of the lower summit's power; tuned on simulated wander, whose turning points stand far out
_REST = 2.0  # widths of a wandering tone within which a burst is that tone at rest; tuned on recorded mains hum
_NEGLIGIBLE = 0.2  # of the strongest piece's amplitude, tuned: such a spur must not stretch that piece's bursts
_OPENING = 2  # values, the first that are on, which give the phase; tuned


class Pieces:
    """The lines found so far, as runs of neighbours that are one tone."""

    def __init__(self, whole: Subband, iq: bool) -> None:
        self.lines: list[FoundLine] = []  # by frequency
        self._whole, self._iq = whole, iq
        self._begins_tone: list[bool] = []

    @property
    def tone_count(self) -> int:
        return sum(self._begins_tone)

    def add(self, line: FoundLine) -> None:
        place = sum(other.freq < line.freq for other in self.lines)
        self.lines.insert(place, line)
        self._begins_tone.insert(place, True)
        for index in range(max(1, place), min(place + 2, len(self.lines))):
            self._begins_tone[index] = not _are_one(self.lines[index - 1], self.lines[index], self._whole, self._iq)

    def tones(self) -> list[FoundLine]:
        bounds = [*np.flatnonzero(self._begins_tone), len(self.lines)]
        runs: list[list[FoundLine]] = []
        for start, stop in pairwise(bounds):
            run = self.lines[start:stop]
            while runs and _are_fringes(runs[-1], run, self._iq):
                run = runs.pop() + run
            runs.append(run)
        return [_as_one(run, self._whole) for run in runs]


def _are_fringes(low: list[FoundLine], high: list[FoundLine], iq: bool) -> bool:
    """Whether two runs lie about as near to each other as they are wide: too near for a window to part them."""
    widths = sum(run[-1].span[1] - run[0].span[0] for run in (low, high))
    is_rest = any(len(run) == 1 and not (run[0].width or run[0].is_always_on) for run in (low, high))
    return _are_near(low[-1], high[0], iq) and low[-1].gap(high[0]) < (_REST if is_rest else 1) * widths


def _are_one(low: FoundLine, high: FoundLine, whole: Subband, iq: bool) -> bool:
    return are_unresolved(low, high, iq) or (_are_near(low, high, iq) and _is_filled(low, high, whole))


def are_unresolved(one: FoundLine, other: FoundLine, iq: bool) -> bool:
    """Whether no window that fits well into their bursts could tell the two apart."""
    return _are_near(one, other, iq) and one.gap(other) * min(one.burst_length, other.burst_length) < _RESOLUTION


def _are_near(one: FoundLine, other: FoundLine, iq: bool) -> bool:
    return one.gap(other) < max(_WIDEST_IQ if iq else _WIDEST_SHARE * abs(one.freq), _RESOLUTION / one.length)


def _is_filled(one: FoundLine, other: FoundLine, whole: Subband) -> bool:
    """Whether the spectrum between them is filled in. Between two true tones it falls to the noise."""
    low, high = one.span[0], other.span[1]
    band = whole.around((low + high) / 2, step_within(1 / (_VALLEY_BAND * (high - low))))
    sharp = band.sharp()
    taper = sharp.hann(whole.length)
    power = np.abs(fft.fft(sharp.values * taper / taper.sum(), 2 * len(taper))) ** 2
    freqs = band.freq + fft.fftfreq(len(power), sharp.step)
    middle = (one.span[1] + other.span[0]) / 2
    valley = np.median(power[np.abs(freqs - middle) < _VALLEY_SHARE * one.gap(other) / 2])
    expected = HANN_BANDWIDTH * min(one.noise, other.noise) / whole.length
    expected += one.skirt(middle, whole.length) + other.skirt(middle, whole.length)
    summit = min(power[line.distance(freqs) <= 0.5 / line.burst_length].max() for line in (one, other))
    return bool(valley > max(_FILLED * expected, _DEEPEST_VALLEY * summit))


def _as_one(pieces: list[FoundLine], whole: Subband) -> FoundLine:
    """The tone at the pieces' mean frequency, with the level and the pauses of the band that holds them all."""
    strongest = max(pieces, key=lambda piece: piece.amplitude)
    pieces = [piece for piece in pieces if piece.amplitude > _NEGLIGIBLE * strongest.amplitude]
    if len(pieces) == 1:
        return strongest
    low, high = min(piece.span[0] for piece in pieces), max(piece.span[1] for piece in pieces)
    freq = float(np.average([sum(piece.span) / 2 for piece in pieces], weights=[piece.energy for piece in pieces]))
    width = high - low + _RESOLUTION / min(piece.burst_length for piece in pieces)
    band = whole.around((low + high) / 2, step_within(1 / width))
    sharp, noise = band.sharp(), min(piece.noise for piece in pieces)
    power = np.abs(sharp.values) ** 2 - noise / sharp.step
    tone = replace(strongest, freq=freq, noise=noise, span=(low, high), bursts=_union(pieces), coherent=False)
    on = tone.is_on(sharp.times)
    if not on.all() and power[~on].mean() > PAUSE_POWER * power[on].mean():
        tone, on = replace(tone, bursts=np.array([[0, whole.length]])), np.ones(len(on), bool)
    opening = np.flatnonzero(on)[:_OPENING]
    phase = np.angle(sharp.values[opening] @ np.exp(-2j * np.pi * (freq - band.freq) * sharp.times[opening]))
    amplitude = np.sqrt(max(power[on].mean(), (_NEGLIGIBLE * strongest.amplitude) ** 2))
    return replace(tone, amplitude=float(amplitude), phase=float(phase))


def _union(pieces: list[FoundLine]) -> np.ndarray:
    edges = np.sort(np.concatenate([piece.bursts for piece in pieces]), axis=0)
    return joined(edges, edges[1:, 0] > edges[:-1, 1])
