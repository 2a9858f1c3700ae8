"""Which blocks of each channel hold a carrier: Page's cumulative sum of the evidence, which has no level to set.

A block is passed on only once a carrier is sure. So a weak one is heard from its start, although it takes longer to be
sure of it, and the noise after a carrier is never heard, although a short fade is bridged.
"""

import numpy as np

SURE = 20.0  # nats: noise sums to this once in about 1e8 blocks, which is a month of one channel
_STILL_SURE = 10.0  # nats more, each time that blocks of an open channel are to be passed on
_FADE_BLOCKS = 5  # without a carrier, which are always bridged: 150 ms
LONGEST_DOUBT = 16  # blocks for which one is held back


class Squelch:
    """The arrays have an entry for each channel. Blocks are known by their numbers."""

    def __init__(self, channels: int, first_block: int) -> None:
        self.is_open = np.zeros(channels, bool)
        self.since = np.full(channels, first_block)  # the first block that may yet be passed on
        self.until = np.full(channels, first_block)  # where open: the blocks before this one have a carrier
        self._sums = np.zeros(channels)

    @property
    def is_idle(self) -> np.ndarray:
        """Where there is no carrier, nor a doubtful one."""
        return np.asarray(~self.is_open & (self._sums == 0))

    def judge(self, block: int, evidence: np.ndarray) -> list[tuple[int, int, int]]:
        """Returns the channels that close, each with the range of its last blocks."""
        sums, oldest = np.maximum(self._sums + evidence, 0), block + 1 - LONGEST_DOUBT
        is_sure = sums >= SURE + _STILL_SURE * self.is_open
        is_gone = (sums == 0) & ~(self.is_open & (block - self.until < _FADE_BLOCKS))
        self._sums = np.where(is_sure, SURE, sums)
        # A carrier begins and ends within a block, which then speaks against it: it gets one more on each side.
        closing = [(row, self.since[row], self.until[row] + 1) for row in np.flatnonzero(self.is_open & is_gone)]
        self.is_open = (self.is_open | is_sure) & ~is_gone
        self.until = np.where(is_sure, block + 1, np.maximum(self.until, oldest))
        self.since = np.where(self.is_open, self.since, np.where(is_gone, block, np.maximum(self.since, oldest)))
        return closing

    def take(self, block: int, is_ready: np.ndarray) -> list[tuple[int, int, int]]:
        """The open channels' new blocks, in the same form: where this one is sure and `is_ready`, or they are old."""
        rows = np.flatnonzero(
            self.is_open & ((is_ready & (self.until > block)) | (block - self.since >= LONGEST_DOUBT))
        )
        taken = [(row, self.since[row], self.until[row]) for row in rows]
        self.since[rows] = self.until[rows]
        return taken

    def close(self) -> list[tuple[int, int, int]]:
        """The stream is over."""
        return [(row, self.since[row], self.until[row] + 1) for row in np.flatnonzero(self.is_open)]
