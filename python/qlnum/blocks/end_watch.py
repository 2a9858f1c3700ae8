"""Tells a block whose stream has run out from one that was only stopped or locked."""

from typing import Any

import pmt
from gnuradio import gr

_SYSTEM = pmt.intern("system")


class EndWatch:
    """Subscribes to `port`, a message output of `block` on which nothing is published.

    GNU Radio has no public call for this. But when a block is done, it says so to its subscribers' system ports.
    """

    def __init__(self, block: Any, port: Any) -> None:
        self._block, self._port = block, port
        self._listener = gr.basic_block("qlnum_end_watch", None, None)  # in no flowgraph, so its messages stay queued
        self._address = pmt.cons(self._listener.alias_pmt(), _SYSTEM)
        block.message_port_sub(port, self._address)

    @property
    def has_ended(self) -> bool:
        return not self._listener.empty_p(_SYSTEM)

    def reset(self) -> None:
        """Forget the end of an earlier run."""
        while self.has_ended:
            self._listener.delete_head_nowait(_SYSTEM)

    def close(self) -> None:
        self._block.message_port_unsub(self._port, self._address)
