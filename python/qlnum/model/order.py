"""From a score for each tone (tones × windows) to the set of tones that `order` allows."""

import numpy as np

from .options import Options

_HELD_SHARE = 0.7  # of `min_duration`, as `hold`: the rest is for the partly filled windows at the edges


def hold_for(options: Options, windows_per_second: float) -> int:
    """For a rule that has no model of duration: the windows in a row that must agree."""
    return max(options.hold, round(_HELD_SHARE * (options.min_duration or 0) * windows_per_second))


def first(count: np.ndarray, tone_count: int) -> np.ndarray:
    return np.arange(tone_count)[:, None] < count


def topped_up(present: np.ndarray, preference: np.ndarray, min_count: int) -> np.ndarray:
    """`present`, with the most preferred of the other tones added up to `min_count`."""
    if not min_count:
        return present
    rank = np.argsort(np.argsort(np.where(present, -np.inf, -preference), axis=0, kind="stable"), axis=0)
    return np.asarray(present | (rank < min_count))


def within_range(present: np.ndarray, amplitude: np.ndarray, options: Options) -> np.ndarray:
    """Drop the tones that are more than `dynamic_range` dB under the strongest, or beyond `max_count`."""
    nested, loud = options.order == "nested", present
    if options.dynamic_range is not None:
        loud = present & (amplitude >= (amplitude * present).max(axis=0) * 10 ** (-options.dynamic_range / 20))
        if nested:
            last_loud = (loud * np.arange(1, len(loud) + 1)[:, None]).max(axis=0)
            loud = first(np.maximum(last_loud, options.min_count), len(loud))
        else:
            loud = topped_up(loud, amplitude * present, options.min_count)
    if options.max_count is None:
        return loud
    if nested:
        return loud & first(np.array([options.max_count]), len(loud))
    return loud & topped_up(np.zeros_like(loud), np.where(loud, amplitude, -1), options.max_count)


def any_wrong(wrong: np.ndarray) -> np.ndarray:
    """The probability that any tone is wrong, from that of each."""
    return np.asarray(-np.expm1(np.log1p(-np.minimum(wrong, 1 - 1e-15)).sum(axis=0)))
