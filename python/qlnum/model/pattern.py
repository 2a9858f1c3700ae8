"""How a list's tones make calls, and the call that is read from them."""

from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

MAX_SYMBOLS = 200  # in one call
UNREADABLE = "?"  # in a code, for a symbol that was sent but cannot be read


class Span(NamedTuple):
    least: float
    most: float


class Step(NamedTuple):
    """So many symbols in a row, each of such a length."""

    times: Span
    length: Span  # seconds


Form = tuple[Step, ...]
NO_GAP = Span(0.0, 0.0)


@dataclass(frozen=True)
class Pattern:
    """A symbol is a tone or a chord, and a call is symbols in one of the `forms`. docs/calls.md has the columns."""

    forms: tuple[Form, ...]
    gap: Span = NO_GAP  # seconds between two symbols
    pause: float = 0.0  # seconds without a symbol, before and after a call
    symbols: tuple[tuple[str, ...], ...] = ()  # for each tone, those that it is part of; by default, its name
    repeat: str = ""  # the symbol that stands for the one before it
    joint: str = ""  # between the symbols of a code
    is_measured: bool = False  # a symbol is written as its frequency
    shift: float = 0.0  # Hz by which all tones of a call may be off alike
    accuracy: float = 0.0  # of its frequency: how true a tone is, apart from what all share; 0 for its tolerance

    @property
    def lengths(self) -> list[Span]:
        return [step.length for form in self.forms for step in form]

    @property
    def shortest(self) -> float:
        """Seconds, of any symbol."""
        return min(length.least for length in self.lengths)

    @property
    def longest(self) -> float:
        return max(length.most for length in self.lengths)

    @property
    def is_counted(self) -> bool:
        """Whether each form has a fixed number of symbols."""
        return all(step.times.least == step.times.most for form in self.forms for step in form)

    @property
    def has_beat(self) -> bool:
        """Whether its symbols follow each other so closely that a missing one shows."""
        return self.gap.most < self.shortest and self.counts.least > 2

    @property
    def counts(self) -> Span:
        """The fewest and the most symbols of a call."""
        return Span(
            min(sum(step.times.least for step in form) for form in self.forms),
            max(sum(step.times.most for step in form) for form in self.forms),
        )


@dataclass(frozen=True)
class Call:
    """What was sent: dialled keys, a SELCAL code, five tones or a page.

    Attributes
    ----------
    code : str
        Such as "159#", "AB-CD" or "600.9 1153.4". A "?" stands for a symbol
        that cannot be read, and may be none.
    name : str
        The code's name in the book, or "".
    list : str
        The name of the tone list.
    start_s, duration_s : float
        When its first tone began, in seconds from sample 0, and how long it
        was from there to the end of its last.
    snr_db : float
        The mean of its tones' SNRs, each as in `Event.snr_db`.
    p_false : float
        The probability that another code was sent, or none. Each "?"
        counts as right.
    utc : datetime.datetime or None
        When it began, if the recording or the radio gave the time.
    freqs_hz : tuple of float
        The tones that were read, as measured, in the order of sending.
    sample, samples : int
        `start_s` and `duration_s` in samples.

    Examples
    --------
    >>> import numpy as np
    >>> from gnuradio import qlnum
    >>> freqs = np.repeat([0, 1060, 1160, 2600, 1400, 1530, 0], 560)
    >>> samples = np.sin(2 * np.pi * np.cumsum(freqs) / 8000)
    >>> samples += np.random.default_rng(0).normal(0, 0.1, len(samples))
    >>> (call,) = qlnum.count(samples, qlnum.read_tones("zvei1", 8000)).calls
    >>> call.code, call.list, round(call.duration_s, 2)
    ('12245', 'zvei1', 0.35)
    """

    code: str
    name: str
    list: str
    start_s: float
    duration_s: float
    snr_db: float
    p_false: float
    utc: datetime | None
    freqs_hz: tuple[float, ...]
    sample: int
    samples: int

    @property
    def label(self) -> str:
        """The code, and after it the name, if it has one."""
        return f"{self.code} ({self.name})" if self.name else self.code
