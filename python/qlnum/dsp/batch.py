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
    size, kind, samples = len(windows), np.complex64 if iq else np.float32, windows
    if windows.dtype.type is not kind:
        with np.errstate(all="ignore"):
            samples = windows.astype(kind)
    samples = np.ascontiguousarray(samples, kind)
    batch = Batch(np.arange(first_index, first_index + size), windows, samples, np.empty(size), np.empty(size))
    if not _take_powers(read_only(samples.view(np.float32)), samples.shape[1], batch.scale, batch.power):
        return batch
    odd = np.flatnonzero(np.isnan(batch.scale))
    with np.errstate(all="ignore"):
        wide = windows[odd].astype(complex if iq else float)
        peak = np.abs(wide).max(axis=1)
        batch.scale[odd] = np.where(peak > 1 / _LARGEST_SAMPLE, peak, 1.0)
        batch.samples = samples.copy()  # `samples` may be the caller's buffer
        batch.samples[odd] = wide / batch.scale[odd, None]
        batch.power[odd] = np.mean(np.abs(wide) ** 2, axis=1) * (peak > 1 / _LARGEST_SAMPLE)
    valid = np.ones(size, bool)
    valid[odd] = peak < _LARGEST_SAMPLE
    return batch if valid.all() else batch[valid]


@entry_point
def _take_powers(parts: np.ndarray, window: int, scales: np.ndarray, powers: np.ndarray) -> bool:
    """Fills `powers`, and `scales` with 1, or with NaN where float32 is not safe. Returns whether that is anywhere."""
    has_odd = False
    for row in range(len(parts)):
        energy = 0.0
        for start in range(0, parts.shape[1], _LONGEST_SUM):
            run, total = parts[row, start : start + _LONGEST_SUM], np.float32(0)
            for place in range(len(run)):
                total += run[place] * run[place]
            energy += total
        powers[row] = energy / window
        is_usual = 1 / _SAFE_POWER < powers[row] < _SAFE_POWER
        scales[row] = 1.0 if is_usual else np.nan
        has_odd |= not is_usual
    return has_odd
