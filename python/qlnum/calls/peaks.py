"""Peaks of a spectrogram, to a fraction of a bin. Levels are in nats of power."""

import numpy as np

from ..dsp.compiled import entry_point, inlined
from .plan import BAND_BINS

MOST_LIFT = 0.3  # nats by which a peak may lie above its highest bin


@inlined
def top_at(row: np.ndarray, place: int) -> tuple[float, float]:
    """The place and the level of a parabola's top through this bin and its neighbours."""
    below, level, above = row[max(place - 1, 0)], row[place], row[min(place + 1, len(row) - 1)]
    offset = min(max((above - below) / max(2 * (2 * level - below - above), 1e-6), -1.0), 1.0)
    return place + offset, level + min(max(offset * (above - below) / 4, 0.0), MOST_LIFT)


@inlined
def loudest_bin(row: np.ndarray, first: int, last: int) -> int:
    """From `first` to `last`, as far as the row has them."""
    best = min(max(first, 0), len(row) - 1)
    for place in range(best + 1, min(last + 1, len(row))):
        best = place if row[place] > row[best] else best
    return best


@entry_point
def follow_tones(power: np.ndarray, bins: np.ndarray, places: np.ndarray, levels: np.ndarray) -> None:
    """Fills tones × frames with what is loudest within one of each of the `bins`."""
    for frame in range(len(power)):
        row = power[frame]
        for tone in range(len(bins)):
            places[tone, frame], levels[tone, frame] = top_at(row, loudest_bin(row, bins[tone] - 1, bins[tone] + 1))


@entry_point
def list_peaks(power: np.ndarray, ground: np.ndarray, least: float, peaks: np.ndarray) -> int:
    """Each one's frame, place and height over the `ground` of its band, if that is over the `least`; and how many."""
    count = 0
    for frame in range(len(power)):
        row = power[frame]
        for band in range(ground.shape[1]):
            enough = ground[frame, band] + np.float32(least)
            for place in range(band * BAND_BINS, (band + 1) * BAND_BINS):
                if row[np.uint32(place)] > enough:
                    found, level = top_at(row, place)
                    peaks[count, 0], peaks[count, 1], peaks[count, 2] = frame, found, level - ground[frame, band]
                    count += abs(found - place) < 0.5
    return count
