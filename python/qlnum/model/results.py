"""What the pipeline returns for a run of windows."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any, NamedTuple, get_args

import numpy as np

from .facts import Phase
from .pattern import Call

OK, MISFIT, INVALID = range(3)
STATUS_NAMES = ("ok", "misfit", "invalid")
RULE_NAMES: tuple[str, ...] = get_args(Phase)
_PER_WINDOW = ("count", "present", "p_a", "status", "amplitude", "sigma", "r", "q", "freq_hz", "rule_index")


@dataclass(frozen=True)
class Event:
    """One burst of one tone.

    Attributes
    ----------
    tone : str
        The tone's name.
    start_s, duration_s : float
        When it began, in seconds from sample 0, and how long it lasted.
    level_db : float
        Its mean square amplitude; 0 dB is an amplitude of 1.
    freq_hz : float
        Its measured frequency, at baseband for IQ.
    snr_db : float
        Its power over the noise in one bin, which is the SNR of one window.
    p_false : float
        The probability that no tone of the stated kind was there. A burst that
        falls short of `min_duration` is in doubt, however strong it is.
    utc : datetime.datetime or None
        When it began, if the recording or the radio gave the time.
    index : int
        The tone's place in the list, from 0.
    sample, samples : int
        `start_s` and `duration_s` in samples.

    Examples
    --------
    >>> import numpy as np
    >>> from gnuradio import qlnum
    >>> samples = np.random.default_rng(0).normal(0, 0.01, 8000)
    >>> time = np.arange(4000) / 8000
    >>> samples[2000:6000] += 0.1 * np.cos(2 * np.pi * 1752 * time)
    >>> tones = qlnum.Tones([1750], names=["open"], samp_rate=8000)
    >>> (event,) = qlnum.count(samples, tones, 200, min_duration=0.1).events
    >>> event.tone, round(event.duration_s, 1)
    ('open', 0.5)
    >>> print(f"{event.freq_hz:.0f} Hz, {event.level_db:.0f} dB")
    1752 Hz, -20 dB
    """

    tone: str
    start_s: float
    duration_s: float
    level_db: float
    freq_hz: float
    snr_db: float
    p_false: float
    utc: datetime | None
    index: int
    sample: int
    samples: int


def event_of(fields: dict[str, Any]) -> Event:
    """`Event(**fields)` in a quarter of the time, since a frozen class sets its fields one by one."""
    event = object.__new__(Event)
    object.__setattr__(event, "__dict__", fields)
    return event


class Edge(NamedTuple):
    """The start or the end of an event, dated back to `sample`. At a start, `event` holds what is known so far."""

    on: bool
    sample: int
    event: Event
    found: int = 0  # the samples that it took to know of it


class Errors(NamedTuple):
    """How far each listed tone is from the true one, as `with_errors` takes it. NaN for a tone not yet heard."""

    amplitude: np.ndarray  # a fraction
    frequency: np.ndarray  # bins
    phase: np.ndarray  # radians


@dataclass
class Counts:
    """What `count` and `Stream` return: a row for each window, and the events.

    For pandas: ``DataFrame(result.table())`` and ``DataFrame(result.events)``.

    Attributes
    ----------
    count : ndarray of int
        How many tones are on; −1 where the window holds NaN or Inf.
    present : ndarray of bool, windows × tones
        Which tones are on.
    p_a : ndarray
        The probability that the row is wrong. It is at least 0.5 on a misfit,
        and NaN on an invalid window.
    status : ndarray of int
        0: ok. 1: a misfit, where the signal contradicts the list. 2: invalid.
    amplitude : ndarray, windows × tones
        Each tone's amplitude as measured in that window alone, in the units
        of the samples.
    sigma : ndarray
        The deviation of the noise behind `p_a`, in the same units.
    r, q : ndarray
        The paper's margins R and Q; NaN unless phase is "window" or "stream".
    calls : list of Call
        The keys, codes or pages that were sent, if the list states how its
        tones make calls.
    events : list of Event
        One for each burst, in the order of their ends.
    window : int
        The window in samples, as given or chosen.
    freq_hz : ndarray, windows × tones
        Each tone's frequency as measured in that window, at baseband for IQ. It
        means something only where the tone is present. The phases "window" and
        "stream", if named, give the listed one.
    rule_index : ndarray of int
        The rule that decided each window. `rule` has its name.
    errors : (amplitude, frequency, phase) or None
        How far each listed tone is from the true one at the last window, as
        estimated from the signal: a fraction, bins and radians, as in
        `with_errors`. NaN for a tone that was not heard. None under the
        rules "free" and "track".
    near_misses : dict
        Clear lines that did not count: for each reason, how many at each tone.
        The reasons are "too short", "off frequency", "unsteady", "not alone"
        and "ruled out". A `Stream` gives them when it is finished.
    time_s : ndarray
        When each window begins, in seconds from sample 0.
    names : tuple of str
        The tones' names, in the order of the columns of `present`. After
        `Stream.update`, those of every list that these windows had.

    Examples
    --------
    >>> import numpy as np
    >>> from gnuradio import qlnum
    >>> samples = np.random.default_rng(0).normal(0, 0.1, 800)
    >>> samples[400:] += np.cos(2 * np.pi * 770 * np.arange(400) / 8000)
    >>> tones = qlnum.Tones([770, 1336], samp_rate=8000)
    >>> result = qlnum.count(samples, tones, 200)
    >>> result.count.tolist(), result.present[-1].tolist()
    ([0, 0, 1, 1], [True, False])
    """

    count: np.ndarray
    present: np.ndarray
    p_a: np.ndarray
    status: np.ndarray
    amplitude: np.ndarray
    sigma: np.ndarray
    r: np.ndarray
    q: np.ndarray
    events: list[Event] = field(default_factory=list)
    window: int = 0
    freq_hz: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))
    rule_index: np.ndarray = field(default_factory=lambda: np.empty(0, np.int8))
    errors: Errors | None = None
    near_misses: dict[str, dict[str, int]] = field(default_factory=dict)
    time_s: np.ndarray = field(default_factory=lambda: np.empty(0))
    names: tuple[str, ...] = ()
    calls: list[Call] = field(default_factory=list)

    @property
    def rule(self) -> np.ndarray:
        """For each window: "window", "stream", "track" or "free"."""
        return np.asarray(np.array(RULE_NAMES)[self.rule_index])

    def table(self) -> dict[str, np.ndarray]:
        """The windows as the command prints them, with an array for each column.

        The columns are time_s, count, tones, p_a and status. `tones` has
        the names of those that are on, joined by "|".
        """
        combinations, rows = combinations_in(self.present)
        return {
            "time_s": self.time_s,
            "count": self.count,
            "tones": np.array(["|".join(self.names[tone] for tone in on) for on in combinations], object)[rows],
            "p_a": self.p_a,
            "status": np.array(STATUS_NAMES, object)[self.status],
        }


def invalid_counts(windows: int, tone_count: int, rule: str, has_amplitudes: bool) -> Counts:
    """So many windows that hold NaN or Inf."""
    p_a, sigma, r, q = np.full((4, windows), np.nan)
    amplitude, freq_hz = np.full((2, windows, tone_count) if has_amplitudes else (2, 0, 0), np.nan)
    present = np.zeros((windows, tone_count), bool)
    counts = Counts(np.full(windows, -1), present, p_a, np.full(windows, INVALID, np.int8), amplitude, sigma, r, q)
    return replace(counts, freq_hz=freq_hz, rule_index=np.full(windows, RULE_NAMES.index(rule), np.int8))


def scattered(counts: Counts, rows: np.ndarray, into: Counts) -> Counts:
    """`into`, with the windows of `counts` put in these rows."""
    for name in _PER_WINDOW:
        if len(column := getattr(counts, name)):
            getattr(into, name)[rows] = column
    return replace(into, errors=counts.errors)


def joined(parts: list[Counts]) -> Counts:
    """The windows of all `parts`, with the errors at the last valid one."""
    if len(parts) == 1:
        return parts[0]
    if len(lists := dict.fromkeys(part.names for part in parts)) > 1:
        names = tuple(dict.fromkeys(name for each in lists for name in each))
        parts = [_with_columns(part, names) for part in parts]
    last = next((part for part in reversed(parts) if part.count.max() >= 0), parts[-1])
    return replace(last, **{name: np.concatenate([getattr(part, name) for part in parts]) for name in _PER_WINDOW})


def _with_columns(counts: Counts, names: tuple[str, ...]) -> Counts:
    """The same with a column for each of `names`. A tone that it does not list is absent, and has NaN as figures."""
    places = {name: place for place, name in enumerate(counts.names)}
    columns = np.array([places.get(name, -1) for name in names])

    def spread(array: np.ndarray, absent: float) -> np.ndarray:
        return np.where(columns < 0, absent, array[..., columns]) if array.shape[-1] else array

    return replace(
        counts,
        names=names,
        present=spread(counts.present, False),
        amplitude=spread(counts.amplitude, np.nan),
        freq_hz=spread(counts.freq_hz, np.nan),
        errors=counts.errors and Errors._make(spread(each, np.nan) for each in counts.errors),
    )


def combinations_in(present: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
    """Each set of tones that is on in some window, and for each window the place of its set in that list."""
    packed = np.ascontiguousarray(np.packbits(present, axis=1))
    _, examples, inverse = np.unique(packed.view(f"V{packed.shape[1]}"), return_index=True, return_inverse=True)
    return [np.flatnonzero(present[row]) for row in examples], inverse.reshape(-1)
