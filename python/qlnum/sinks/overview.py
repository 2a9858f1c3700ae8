"""A run of any length, boiled down to a picture's worth of columns."""

from typing import Any

import numpy as np

from ..model.results import INVALID, MISFIT, Counts, Event
from ..model.tones import Tones

MAX_COLUMNS = 1024  # fewer than the picture has pixels, so that no column is lost in drawing
_MAX_ROWS = 400  # of the spectrogram: about its height in pixels
_LEAST_FFT = 256  # points: a shorter window is padded, so that its rows are not coarse
_MARGIN_BINS = 12  # shown beyond the outer tones
_COURSE_COLUMNS = 12  # over which a frequency is averaged, so that noise and edges do not bend a box
_IN_EVENT = 2  # in `present`, where 1 is a tone that only a window counted


class Pooled:
    """Rows of values that the ufunc `combine` merges in pairs whenever there would be too many."""

    def __init__(self, combine: Any, width: int) -> None:
        self._combine = combine
        self.values = np.empty((0, width), np.float32)
        self.step = 1  # rows added for each row kept
        self.added = 0

    def add(self, rows: np.ndarray) -> None:
        if not len(rows):
            return
        while self.added + len(rows) > MAX_COLUMNS * self.step:
            self.step *= 2
            if len(self.values):
                self.values = self._combine.reduceat(self.values, np.arange(0, len(self.values), 2))
        owed = -self.added % self.step  # to the last row kept
        if owed:
            self.values[-1] = self._combine(self.values[-1], self._combine.reduce(rows[:owed]))
        if len(rows) > owed:
            new = self._combine.reduceat(rows, np.arange(owed, len(rows), self.step))
            self.values = np.vstack([self.values, new])
        self.added += len(rows)

    @property
    def edges(self) -> np.ndarray:
        """The first added row of each kept row, and the end."""
        return np.minimum(np.arange(len(self.values) + 1) * self.step, self.added)


class Overview:
    """Keeps peaks as well as means, so that one short burst in an hour still shows."""

    def __init__(self, tones: Tones, window: int, iq: bool, reach: float = 0.0) -> None:
        """The spectrogram also covers `reach` Hz on each side of the tones."""
        from scipy import fft

        self._window, self._size = window, max(window, _LEAST_FFT)
        self._transform = fft.fft if iq else fft.rfft
        taper = np.hanning(window + 2)[1:-1]
        self._taper = (taper * (1 if iq else 2) / taper.sum()).astype(np.float32)  # a tone shows its amplitude
        self._pending = np.empty(0, np.float32)

        rate, spacing = tones.samp_rate, tones.samp_rate / self._size
        margin = max(0.25 * np.ptp(tones.freqs), _MARGIN_BINS * rate / window + reach)
        low = max(tones.freqs.min() - margin, -rate / 2 if iq else 0.0)
        high = min(tones.freqs.max() + margin, rate / 2)
        self._bins = np.arange(int(np.ceil(low / spacing)), int(high / spacing) + 1)
        self._row_starts = np.arange(0, len(self._bins), -(-len(self._bins) // _MAX_ROWS))
        self.freq_edges = (self._bins[0] + np.append(self._row_starts, len(self._bins)) - 0.5) * spacing

        self.spectrum = Pooled(np.fmax, len(self._row_starts))  # peak amplitude
        self.present = Pooled(np.fmax, len(tones))
        self.tuning = Pooled(np.add, 2 * len(tones))  # each tone's power, and that times its frequency
        self.highest = Pooled(np.fmax, 3)  # count, minus count, p_a
        self.totals = Pooled(np.add, 4)  # count, p_a, valid windows, misfits

    def add_samples(self, samples: np.ndarray) -> None:
        samples = np.concatenate([self._pending, samples])
        whole = len(samples) - len(samples) % self._window
        self._pending = samples[whole:].copy()
        frames = samples[:whole].reshape(-1, self._window)
        batch = max(2**19 // self._size, 1)
        with np.errstate(all="ignore"):
            for start in range(0, len(frames), batch):
                lines = self._transform(frames[start : start + batch] * self._taper, self._size)[:, self._bins]
                self.spectrum.add(np.maximum.reduceat(np.abs(lines), self._row_starts, axis=1))

    def add_gap(self, counts: Counts) -> None:
        """Windows without samples, as while a channel has no carrier."""
        self._pending = self._pending[:0]
        self.spectrum.add(np.broadcast_to(np.float32(np.nan), (len(counts.count), len(self._row_starts))))
        self.add(counts)

    def add(self, counts: Counts) -> None:
        power = counts.amplitude**2
        self.tuning.add(np.nan_to_num(np.hstack([power, power * counts.freq_hz])))
        valid = counts.status != INVALID
        count = np.where(valid, counts.count, np.nan)
        self.present.add(counts.present.astype(np.float32))
        self.highest.add(np.column_stack([count, -count, counts.p_a]))
        self.totals.add(np.nan_to_num(np.column_stack([count, counts.p_a, valid, counts.status == MISFIT])))

    def add_events(self, events: list[Event], first_sample: int) -> None:
        """Events of the windows added so far, the first of which began at `first_sample`."""
        column = self.present.step * self._window
        for event in events:
            middle = (event.sample - first_sample + event.samples / 2) / column
            reach = max(event.samples / column - 1, 0) / 2
            start, stop = np.clip([middle - reach, middle + reach], 0, len(self.present.values) - 1).astype(int)
            self.present.values[start : stop + 1, event.index] = _IN_EVENT

    def bursts(self) -> np.ndarray:
        """Columns × tones: where each is on. Events, once there are any, replace the counts, which come late."""
        return np.asarray(self.present.values >= self.present.values.max(initial=1))

    def course(self, tone: int, start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        """Places among the columns from `start` to `stop`, and the tone's mean frequency at each; NaN for none."""
        bounds = np.linspace(start, stop, max((stop - start) // _COURSE_COLUMNS, 1) + 1).astype(int)
        sums = self.tuning.values.reshape(len(self.tuning.values), 2, -1)[:stop, :, tone]
        power, moment = np.add.reduceat(sums, bounds[:-1]).T
        return (bounds[:-1] + bounds[1:]) / 2, moment / np.where(power > 0, power, np.nan)
