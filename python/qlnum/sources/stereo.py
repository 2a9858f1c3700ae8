"""Stereo that is really one sound: both channels hold it, or one is silent. I and Q are never so."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from .samples import Stored, from_sample

# Shares of power. In IQ, nearly all of one channel's is added to the other's.
_SILENT = 1e-4  # of the louder channel's: an unused input hisses this low
_COPY = 1e-3  # of a channel's own, that a copy may add: the noise of a second input
_LOSSY_COPY = 0.03  # the same after lossy coding, which was measured to add up to 0.016
_JUDGED_S = 60.0  # of a file, from its first sound
_JUDGED_PIPE_S = 3.0  # for which a live pipe's first rows must wait
_MOST_JUDGED = 2**22  # samples, so that a wide band is refused quickly


class _Powers:
    """The most power so far in a chunk of each channel, and in what the other channel adds to it."""

    def __init__(self, copy_share: float) -> None:
        self._copy_share = copy_share
        self.own, self.added = np.zeros(2), np.zeros(2)

    def take(self, frames: np.ndarray) -> None:
        if len(frames) > 1:
            covariance = np.cov(frames.T)  # without the means: a radio's DC offset is alike in I and Q
            own = covariance.diagonal()
            shared = np.divide(covariance[0, 1] ** 2, own, out=np.zeros(2), where=own > 0)
            self.own, self.added = np.fmax(self.own, own), np.fmax(self.added, own[::-1] - shared)

    def is_all_in(self, channel: int) -> bool:
        return bool(self.added[channel] <= max(_SILENT * self.own[channel], self._copy_share * self.own[1 - channel]))


def only_sound(name: str, stored: Stored) -> int | None:
    """The channel that holds all the sound, if one does at the start. `stored` then warns if that changes."""
    powers = _Powers(_LOSSY_COPY if stored.is_compressed else _COPY)
    unwatched, is_pipe = stored.frames, stored.length is None
    left = min((_JUDGED_PIPE_S if is_pipe else _JUDGED_S) * (stored.rate or np.inf), _MOST_JUDGED)
    rest, held = unwatched(0), []
    for frames in rest:
        powers.take(frames)
        held += [frames] if is_pipe else []
        left -= len(frames) if is_pipe or powers.own.any() else 0
        if left <= 0:
            break
    channel = int(powers.own[1] > 2 * powers.own[0])  # the left, unless the right is plainly louder
    if not powers.own.any() or not powers.is_all_in(channel):
        return None

    def watched(first: int) -> Iterator[np.ndarray]:
        position = first
        for frames in from_sample(chain(held, rest), first) if is_pipe else unwatched(first):
            if powers.is_all_in(channel):
                powers.take(frames)
                if not powers.is_all_in(channel):
                    stored.warnings.append(
                        f"the two channels of {name} differ after sample {position}, and only channel {channel + 1} "
                        f"is read; give --channels {2 - channel} for the other, or --channels iq"
                    )
            position += len(frames)
            yield frames

    stored.frames = watched
    return channel
