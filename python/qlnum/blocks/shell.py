"""A hier block that stands in for a Python block in its flowgraph."""

from typing import Any

import pmt
from gnuradio import blocks, gr

from .end_watch import EndWatch
from .messages import elements_of

_END = pmt.intern("end")


class Shell(gr.hier_block2_pb):
    """Wraps a block that has one input, and adds two things that GNU Radio denies to Python blocks.

    Any of its outputs may stay unconnected, and `input_end` tells it when its last sample has been written.
    """

    def __init__(self, gateway: Any) -> None:
        inputs, outputs = gateway.input_signature(), gateway.output_signature()
        sizes = [outputs.sizeof_stream_item(port) for port in range(outputs.max_streams())]
        super().__init__(gateway.name(), inputs, gr.io_signature.makev(len(sizes), len(sizes), sizes))
        self._gateway = gateway
        lookout = blocks.null_sink(inputs.sizeof_stream_item(0))
        lookout.message_port_register_out(_END)
        self.input_end = EndWatch(lookout, _END)
        self.primitive_connect(self, 0, gateway, 0)
        self.primitive_connect(self, 0, lookout, 0)
        for port, size in enumerate(sizes):
            self.primitive_connect(gateway, port, self, port)
            if len(sizes) > 1:
                self.primitive_connect(gateway, port, blocks.null_sink(size), 0)
        self._inputs = [port for port in elements_of(gateway.message_ports_in()) if str(port) != "system"]
        self._outputs = elements_of(gateway.message_ports_out())
        for port in self._inputs:
            self.primitive_message_port_register_hier_in(port)
            self.primitive_msg_connect(self, port, gateway, port)
        for port in self._outputs:
            self.primitive_message_port_register_hier_out(port)
            self.primitive_msg_connect(gateway, port, self, port)

    def _post(self, port: Any, message: Any) -> None:
        self._gateway._post(port, message)

    post = _post

    def __del__(self) -> None:
        # A hier block's message wires hold the hier block itself, which would then never free its buffers.
        for port in self._inputs:
            try:  # not `suppress`: when Python exits, this module's names may be gone already
                self.primitive_msg_disconnect(self, port, self._gateway, port)
            except RuntimeError:  # it removes the wire, and then fails to cancel a subscription that never was
                continue
        for port in self._outputs:
            self.primitive_msg_disconnect(self._gateway, port, self, port)
        self.disconnect_all()
