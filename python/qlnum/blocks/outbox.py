"""Message outputs that can still be sent to once the stream has ended."""

from typing import Any

import pmt
from gnuradio import gr

from .end_watch import EndWatch
from .messages import elements_of


class Outbox:
    """Takes over the subscribers of a block's message outputs for one run.

    GNU Radio tells subscribers to quit before it calls `stop`, which is where a block learns of the end of its stream.
    They would miss the last events. GNU Radio subscribes them anew at each start.
    """

    def __init__(self, block: Any) -> None:
        self._relay = gr.basic_block("qlnum_outbox", None, None)
        self.connected: set[str] = set()
        ports = elements_of(block.message_ports_out())
        for port in ports:
            self._relay.message_port_register_out(port)
            while pmt.is_pair(subscribers := block.message_subscribers(port)):
                self._relay.message_port_sub(port, pmt.car(subscribers))
                block.message_port_unsub(port, pmt.car(subscribers))
                self.connected.add(str(port))
        self._end = EndWatch(block, ports[0])

    @property
    def stream_has_ended(self) -> bool:
        """Whether the block is done, and not only stopped or locked."""
        return self._end.has_ended

    def send(self, port: str, message: Any) -> None:
        if port in self.connected:
            self._relay.message_port_pub(pmt.intern(port), message)

    def close(self) -> None:
        """End the run. If the stream has ended, let the subscribers quit."""
        self._end.close()
        if self.stream_has_ended:
            self._relay.notify_msg_neighbors()
