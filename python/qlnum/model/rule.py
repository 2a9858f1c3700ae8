"""What the pipeline asks of a decision rule."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from .results import Errors

MISFIT_ERROR = 0.5  # the least p_a of a window that does not fit: its count is no better than a guess
LEAST_ERROR = 1e-6  # for the detector and for events: on real air, the model itself fails more often than this
OFFSET_FOUND, HANDED_OVER = "offset", "handed over"  # kinds of notice that are results, and no warnings
NEAR_MISSES = ("too short", "off frequency", "unsteady", "not alone", "ruled out")  # why a clear line did not count


class Assessment(NamedTuple):
    """For each window."""

    p_a: np.ndarray
    misfits: np.ndarray
    margins: tuple[np.ndarray, np.ndarray] | None = None  # the paper's R and Q
    errors: Errors | None = None  # of the listed tones, at the last window


@dataclass
class Decision:
    """A rule's verdict. Arrays are tones × windows, unless they say otherwise, and best transposed in memory.

    They reach the caller as views, so the rule must not write to them again.
    """

    present: np.ndarray
    amplitude: np.ndarray  # as measured in the window alone
    variance: np.ndarray  # of that measurement, taken as complex
    freqs: np.ndarray  # Hz, as measured
    sigma: np.ndarray  # for each window
    out_of_order: np.ndarray | None  # under a nested order: where a tone is plainly absent before one plainly there
    log_odds: np.ndarray  # that each tone is on
    assess: Callable[[np.ndarray], Assessment]  # only if wanted: of the tones as reported, after `hold`
    rule_index: np.ndarray | None = None  # for each window, from a rule that chooses among others
    count: np.ndarray | None = None  # the tones present in each window, from a rule that has that at hand


@dataclass
class TrackedTones:
    """The tones as last measured. Phases refer to the first sample of window number `index`."""

    freqs: np.ndarray
    amplitudes: np.ndarray
    phases: np.ndarray
    index: int


class Rule(Protocol):
    notices: dict[str, str]  # by kind; the user sees the first of each
    hold: int  # windows in a row that must agree before the pipeline reports a change
    lag: int  # windows by which the rule's own verdict may follow an edge
    keeps_list: bool  # through a retune, since it would forget on a moved list where it has followed the tones to

    def decide(self, batch: Any, measures: bool) -> Decision:
        """Decide the windows of a `dsp.batch.Batch`. Unless it `measures`, nobody reads the tones' figures or odds."""

    def take_over(self, earlier: Any) -> None:
        """Keep what the rule before this one has learnt, as far as the change leaves it true."""

    def mark_break(self, retune_hz: float) -> None:
        """The next window does not continue the last."""

    def finish(self) -> None:
        """The stream is over: add the notices that were waiting for more of it."""

    def near_misses(self) -> np.ndarray | None:
        """Tones × `NEAR_MISSES`: how many clear lines it has refused, if it refuses any."""

    def measurement(self) -> TrackedTones | None:
        """What the rule has measured, if it measures."""
