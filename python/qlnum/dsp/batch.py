"""Whole windows, made safe for float32 arithmetic."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .compiled import entry_point, read_only

_SAFE_POWER = 1e24  # within this and its inverse, float32 holds every square that the rules take
_LARGEST_SAMPLE = 1e60  # a window with a larger one is invalid: its power would overflow in the rules
_LONGEST_SUM = 2**13  # values: float32 would drop digits of the noise from more
NO_POWER = 1e-150  # stands in for 0; any power can be divided by it


@dataclass
class Batch:
    """Consecutive windows, less those that hold NaN or Inf."""

    index: np.ndarray  # each window's number in the stream
    original: np.ndarray  # windows × samples, as given
    samples: np.ndarray  # the same in single precision, divided by `scale`
    scale: np.ndarray
    power: np.ndarray  # mean |x|² of the original

    def __len__(self) -> int:
        return len(self.index)

    def __getitem__(self, rows: slice | np.ndarray) -> Batch:
        return Batch(self.index[rows], self.original[rows], self.samples[rows], self.scale[rows], self.power[rows])


def valid_windows(windows: np.ndarray, first_index: int, iq: bool) -> Batch:
    with np.errstate(all="ignore"):
        samples = np.ascontiguousarray(windows, np.complex64 if iq else np.float32)
        power = _mean_power(samples)
        batch = Batch(first_index + np.arange(len(windows)), windows, samples, np.ones(len(windows)), power)
        usual = (power > 1 / _SAFE_POWER) & (power < _SAFE_POWER)
        if usual.all():
            return batch
        odd = np.flatnonzero(~usual)
        wide = windows[odd].astype(complex if iq else float)
        peak = np.abs(wide).max(axis=1)
        batch.scale[odd] = np.where(peak > 1 / _LARGEST_SAMPLE, peak, 1.0)
        batch.samples = samples.copy()  # `samples` may be the caller's buffer
        batch.samples[odd] = wide / batch.scale[odd, None]
        batch.power[odd] = _mean_power(batch.samples[odd]) * batch.scale[odd] ** 2
    valid = np.ones(len(windows), bool)
    valid[odd] = peak < _LARGEST_SAMPLE
    return batch if valid.all() else batch[valid]


def _mean_power(samples: np.ndarray) -> np.ndarray:
    parts, sums = read_only(samples.view(np.float32)), np.empty(len(samples))
    _sum_squares(parts, sums)
    return sums / samples.shape[1]


@entry_point
def _sum_squares(parts: np.ndarray, sums: np.ndarray) -> None:
    for row in range(len(parts)):
        sums[row] = 0
        for start in range(0, parts.shape[1], _LONGEST_SUM):
            run, total = parts[row, start : start + _LONGEST_SUM], np.float32(0)
            for place in range(len(run)):
                total += run[place] * run[place]
            sums[row] += total
