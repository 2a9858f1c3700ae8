"""A decimator that does not stall on long windows, and sees the end of a short file."""

from typing import Any

import numpy as np
from gnuradio import gr

from .base import Guarded, guarded
from .pacing import Pacer

_MOST_LEFT_WAITING = 2048  # items; a block that joins a running flowgraph gets a buffer of only four times this


def tags_of(block: Any, item_count: int) -> list[Any]:
    """Those on the next items of its input, in order."""
    start = block.nitems_read(0)
    return sorted(block.get_tags_in_range(0, start, start + item_count), key=lambda tag: tag.offset)


class WholeWindows(Guarded, gr.decim_block):
    """Its `work` gets `window` samples for each output item, in input items of `vlen` samples, and fills its output."""

    _pacer: Pacer

    def __init__(self, name: str, item: Any, outputs: Any, window: int, vlen: int) -> None:
        gr.decim_block.__init__(self, name, [item if vlen == 1 else (item, vlen)], outputs, window // vlen)
        self._vlen = vlen
        self._begin_window()

    def _begin_window(self) -> None:
        self._waiting = 0  # items in the buffer
        self._held = 0  # taken from it
        self._pieces: list[np.ndarray] = []
        self._held_tags: list[Any] = []

    def _window_tags(self, windows: int) -> tuple[int, list[Any]]:
        """The first item of what `work` was given, and the tags on that."""
        return self.nitems_read(0) - self._held, self._held_tags + tags_of(self, windows * self._decim - self._held)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # Asking for one item more than is waiting lets the block see what is left at the end. It also avoids the
        # stock forecast, which overflows 32 bits for long windows and makes the scheduler halve each call.
        return [min(self._waiting + 1, self._decim - self._held)]

    def handle_general_work(self, room: int, input_sizes: list[int], inputs: Any, outputs: Any) -> int:
        (available,) = input_sizes
        if self._pacer.gathers(available * self._vlen, room * self._decim * self._vlen):
            return 0
        windows = 0 if self._held else min(room, available // self._decim)
        self._waiting = available - windows * self._decim
        self._block_type = gr.GW_BLOCK_DECIM if windows else gr.GW_BLOCK_GENERAL
        made = super().handle_general_work(windows or 1, input_sizes, inputs, outputs)
        self._pacer.end_call()
        return int(made)

    @guarded
    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        """Put together a window that the buffer may be too small for."""
        piece, made = input_items[0][: self._decim - self._held], 0
        waiting = len(input_items[0]) - len(piece)
        if self._held + len(piece) == self._decim:
            made = self.work([np.concatenate([*self._pieces, piece])], output_items)
            self._begin_window()
        elif len(piece) > _MOST_LEFT_WAITING:
            self._pieces.append(piece.copy())
            self._held_tags += tags_of(self, len(piece))
            self._held += len(piece)
        else:
            return 0
        self._waiting = waiting
        self.consume_each(len(piece))
        return made
