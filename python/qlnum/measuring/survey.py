"""Gathering the tones of a signal of any length, stretch by stretch."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from ..dsp.circle import wrapped
from ..model.checks import MAX_TONES, InputError, finite_number, positive_number, shown, whole_number, window_length
from ..model.tones import Tones, check_fit
from .floor import MAIN_LOBE
from .line import FoundLine
from .loudness import Loudness
from .peaks import SHORTEST_FRAME, Peak
from .pieces import are_unresolved
from .stretch import find_lines

MIN_SAMPLES = SHORTEST_FRAME
STRETCH = 2**22  # samples analysed at once; bounds the memory
DEFAULT_MAX_TONES = 32
_UNLISTED = 16  # the strongest tones are measured even if not listed, so that their sidebands are known as such
_MOST_SEEN = 4 * MAX_TONES  # tones remembered from stretch to stretch; bounds the memory
# Flicker noise rises towards 0 Hz faster than the floor can follow. Tuned on recorded audio, where it reached 8 cycles.
_WANDER_CYCLES, _WANDER_LEVEL = 16, 0.1  # in a stretch; of the strongest tone's amplitude
# How far a roughly listed tone may be off: telephone keys by 1.5 %, and IQ tones near 0 Hz by any share of theirs.
_REACH_SHARE, _REACH_CYCLES = 0.02, 0.002  # of its frequency; cycles per sample


@dataclass(frozen=True)
class Request:
    """What to measure: the arguments of `measure_tones`, whose `tones` are `rough` here."""

    samp_rate: float
    iq: bool
    rough: Tones | None = None
    search: float = 0.0
    max_tones: int = DEFAULT_MAX_TONES
    dynamic_range: float | None = None
    window: int | None = None

    def __post_init__(self) -> None:
        nyquist = positive_number("samp_rate", self.samp_rate) / 2
        if not 0 <= finite_number("search", self.search) <= nyquist:
            raise InputError(f"search is {shown(self.search)}; give Hz from 0 to {nyquist:g}")
        object.__setattr__(self, "max_tones", whole_number("max_tones", self.max_tones, 1, MAX_TONES))
        if self.dynamic_range is not None:
            positive_number("dynamic_range", self.dynamic_range)
        if self.rough is not None:
            check_fit(self.rough, MIN_SAMPLES, self.iq)
        if self.window is not None:
            object.__setattr__(self, "window", window_length(self.window))

    def least_amplitude(self, strongest: float) -> float:
        return 0.0 if self.dynamic_range is None else strongest * 10 ** (-self.dynamic_range / 20)


@dataclass(eq=False)
class Seen:
    """A tone as first measured, in the stretch that begins at `origin`, and what later stretches add."""

    line: FoundLine
    origin: int
    latest: FoundLine
    on_samples: float = 0.0
    spread: float = 0.0  # the furthest that it has been from `line.freq`


@dataclass
class Survey:
    """The tones of a signal of any length, gathered stretch by stretch."""

    request: Request
    seen: list[Seen] = field(default_factory=list)
    length: int = 0
    invalid: int = 0
    dc: bool = False
    loudness: Loudness | None = None  # of the first stretch

    def add(self, stretch: np.ndarray, fresh: int) -> None:
        """Take a stretch of which only the last `fresh` samples are new."""
        finite = np.isfinite(stretch)
        self.invalid += fresh - int(np.count_nonzero(finite[-fresh:]))
        self.length += fresh
        earlier = list(self.seen)
        stretch = stretch if finite.all() else np.where(finite, stretch, 0)
        self.loudness = self.loudness or Loudness.of(stretch, self.request.samp_rate)
        lines = find_lines(stretch, self.request.window, self._wanted)
        for line in lines:
            if self._is_dc(line, max(other.amplitude for other in lines)):
                self.dc = True
                continue
            if same := [seen for seen in earlier if _continues(seen.latest, line, self.request.iq)]:
                seen = min(same, key=lambda seen: seen.latest.gap(line))
            else:
                self.seen.append(seen := Seen(line, self.length - len(stretch), line))
            seen.on_samples += float(np.diff(line.bursts.clip(min=len(stretch) - fresh)).sum())
            seen.spread = max(seen.spread, *np.abs(wrapped(np.array(line.span) - seen.line.freq)))
            seen.latest = line
        self.seen = sorted(self.seen, key=lambda seen: -seen.line.amplitude)[:_MOST_SEEN]

    def reach(self, rough: Tones) -> np.ndarray:
        """How far from each listed frequency its tone may lie, in cycles per sample."""
        stated = np.array([2 * (hz or 0.0) for hz in rough.facts.tolerances or [None]])  # as far as `count` looks
        hertz = np.maximum(_REACH_SHARE * np.abs(rough.freqs), stated)
        return np.maximum(hertz / rough.samp_rate, max(_REACH_CYCLES, MAIN_LOBE / self.length))

    def _is_dc(self, line: FoundLine, strongest: float) -> bool:
        """Whether the line is the receiver's offset, or the slow wander of that."""
        cycles, rough = line.distance(0.0) * line.length, self.request.rough
        if rough is not None:
            return bool(line.is_always_on and cycles < 1 and 0 not in rough.freqs)
        is_faint = line.amplitude < _WANDER_LEVEL * strongest
        return bool(line.is_always_on and cycles < (_WANDER_CYCLES if is_faint else 1))

    def _wanted(self, peak: Peak, found: int) -> bool:
        rough = self.request.rough
        if rough is None:
            # Peaks come by mean power, tones are kept by their level while on: look a little further.
            return found < self.request.max_tones + _UNLISTED
        reach = self.reach(rough) + self.request.search / rough.samp_rate + MAIN_LOBE / peak.frame
        return found < _UNLISTED or bool(np.any(np.abs(wrapped(peak.freq - rough.freqs / rough.samp_rate)) < reach))


def _continues(earlier: FoundLine, line: FoundLine, iq: bool) -> bool:
    """Whether a line of the next stretch is the same tone. One that drifts may have gone as far again meanwhile."""
    return earlier.gap(line) < earlier.width + line.width or are_unresolved(earlier, line, iq)


def stretches(chunks: Iterable[np.ndarray]) -> Iterator[tuple[np.ndarray, int]]:
    """Stretches, and how many of their samples are new. The last reaches back, so that all have one resolution."""
    held: list[np.ndarray] = []
    whole: list[np.ndarray] = []  # the last stretch, if there was one
    fresh = 0
    for chunk in chunks:
        while len(chunk):
            part, chunk = chunk[: STRETCH - fresh], chunk[STRETCH - fresh :]
            fresh += len(part)
            if fresh < STRETCH:
                held.append(part.copy())
            else:
                whole, held, fresh = [np.concatenate([*held, part])], [], 0
                yield whole[0], STRETCH
    if fresh:
        yield np.concatenate(whole + held)[-STRETCH:], fresh
