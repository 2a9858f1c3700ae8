"""What a tone list says about its signal, beside the tones themselves."""

from dataclasses import dataclass, field
from typing import Literal

from .pattern import Pattern

Phase = Literal["window", "stream", "track", "free"]
Order = Literal["nested", "any"]


@dataclass(frozen=True)
class Facts:
    """None, or an empty tuple, where the list is silent. An option that the user gives wins over its fact."""

    tolerances: tuple[float | None, ...] = ()  # Hz, for each tone
    groups: tuple[str, ...] = ()  # for each tone; tones with the same label, other than "", exclude each other
    together: int | None = None  # tones sound at least this many at a time, or not at all
    alone: bool | None = None  # True: nothing but noise sounds with them. False: they lie under other audio
    min_duration: float | None = None  # seconds
    max_count: int | None = None
    dynamic_range: float | None = None  # dB
    order: Order | None = None
    phase: Phase | None = None
    window_s: float | None = None  # the window that suits these tones
    prompt: bool | None = None  # stored lists may state it; nothing depends on it
    least_deviation: float | None = None  # Hz of FM: a line with less is hum
    least_amplitude: float | None = None  # the same in the samples' units, where a demodulator has said what they are
    pattern: Pattern | None = None  # how they make calls
    name: str = field(default="", compare=False)  # the list's
