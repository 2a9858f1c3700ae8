"""From a score for each tone (tones × windows) to the set of tones that `order` allows."""

import numpy as np

from ..model.options import Options


def totals(scores: np.ndarray) -> np.ndarray:
    """The score of each count from 0 to K."""
    sums = np.zeros((len(scores) + 1, scores.shape[1]))
    if len(scores) > scores.shape[1] / 4:
        np.cumsum(scores, axis=0, out=sums[1:])
        return sums
    for tone, score in enumerate(scores):  # np.cumsum would visit each of the many windows in turn
        np.add(sums[tone], score, out=sums[tone + 1])
    return sums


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
            return first(np.maximum(last_loud, options.min_count), len(loud))
        loud = topped_up(loud, amplitude * present, options.min_count)
    if options.max_count is None or nested:
        return loud
    return loud & topped_up(np.zeros_like(loud), np.where(loud, amplitude, -1), options.max_count)


def any_wrong(wrong: np.ndarray) -> np.ndarray:
    """The probability that any tone is wrong, from that of each."""
    return np.asarray(-np.expm1(np.log1p(-np.minimum(wrong, 1 - 1e-15)).sum(axis=0)))


def other_counts(belief: np.ndarray, row: np.ndarray) -> np.ndarray:
    """The probability of all counts but the one in `row`, summed so that a small result keeps its digits."""
    return np.asarray(np.minimum((belief * (np.arange(len(belief))[:, None] != row)).sum(axis=0), 1))
