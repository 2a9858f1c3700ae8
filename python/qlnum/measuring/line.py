"""A tone as it was found in one stretch of samples."""

from dataclasses import dataclass, field

import numpy as np

from ..dsp.circle import wrapped
from .peaks import HANN_BANDWIDTH

FEWEST_BURSTS = 3  # that show keying: one or two may be clicks, syllables or fades


def burst_length(bursts: np.ndarray) -> float:
    """The length of the burst that a moment of on-time typically belongs to."""
    lengths = np.diff(bursts).astype(float)
    return float(np.sum(lengths**2) / np.sum(lengths))


def joined(bursts: np.ndarray, breaks: np.ndarray) -> np.ndarray:
    """The bursts, with only those pauses left for which `breaks` is true."""
    return np.column_stack([bursts[np.r_[True, breaks], 0], bursts[np.r_[breaks, True], 1]])


@dataclass(frozen=True, eq=False)
class FoundLine:
    """Frequencies are in cycles per sample. Frequency and phase hold where it is first on; phase is for sample 0."""

    freq: float
    amplitude: float
    phase: float
    noise: float  # the power of white noise that would be as dense as the floor here
    span: tuple[float, float]  # the lowest and highest frequency that it takes
    bursts: np.ndarray = field(repr=False)  # the start and stop of each
    length: int  # of the stretch
    edge_rate: float = 0.0  # jumps of level or phase per sample, which make its sidebands
    coherent: bool = True  # whether one frequency and phase fit throughout
    erratic: bool = False  # whether its level, while on, differs widely from window to window
    usual_noise: float = np.inf  # as `noise`, but the median over the spectra of all resolutions that show it

    @property
    def on_time(self) -> int:
        return int(np.diff(self.bursts).sum())

    @property
    def is_always_on(self) -> bool:
        return self.on_time == self.length

    @property
    def is_steady(self) -> bool:
        return self.coherent and self.is_always_on

    @property
    def burst_length(self) -> float:
        return burst_length(self.bursts)

    @property
    def pauses(self) -> np.ndarray:
        return self.bursts[1:, 0] - self.bursts[:-1, 1]

    @property
    def energy(self) -> float:
        return self.amplitude**2 * self.on_time

    @property
    def width(self) -> float:
        return self.span[1] - self.span[0]

    def is_on(self, times: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.bursts.ravel(), times, "right") % 2 == 1

    def on_shares(self, block: int) -> np.ndarray:
        """The share of each whole block of so many samples for which it is on."""
        edges = self.bursts.ravel()
        on_so_far = np.r_[0, np.cumsum(np.diff(edges) * (np.arange(1, len(edges)) % 2))]
        return np.diff(np.interp(np.arange(0, self.length + 1, block), edges, on_so_far)) / block

    def gap(self, other: "FoundLine") -> float:
        """Between the two spans; negative if they overlap."""
        return float(self.distance(sum(other.span) / 2)) - other.width / 2

    def distance(self, freq: np.ndarray | float) -> np.ndarray:
        """From the nearest frequency that it takes; negative within its span."""
        return np.abs(wrapped(freq - sum(self.span) / 2)) - self.width / 2

    def skirt(self, freq: np.ndarray | float, frame: np.ndarray | int, worst: np.ndarray | bool = False) -> np.ndarray:
        """The most power that its edges and a Hann window's sidelobes put at `freq`, outside the main lobe.

        That is the mean over frames of this length, or with `worst` that in a frame which holds a whole burst.
        """
        distance = self.distance(freq)
        bins = distance * frame
        # An edge of height a leaves a / (2π·distance) in a frame's sum. At worst, all the edges in a frame add up.
        rate = np.maximum(self.edge_rate, 2 / frame * (worst & (self.edge_rate > 0)))
        sidebands = (rate**2 + HANN_BANDWIDTH * rate / frame) / (2 * np.pi * distance) ** 2
        return self.amplitude**2 * (sidebands + 1 / (np.pi * bins * (bins**2 - 1)) ** 2)
