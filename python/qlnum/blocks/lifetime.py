"""Gives a flowgraph a reference to each of our blocks that is connected in it.

GNU Radio holds only a block's C++ half, and a call from there into a Python half that was collected is a segfault.
"""

import inspect
from typing import Any
from weakref import WeakSet

from gnuradio import gr

_CONNECTING = gr.hier_block2.__module__  # has `connect` and its kin
_claimed: WeakSet[Any] = WeakSet()
_unclaimed: set[Any] = set()  # these may be in a flowgraph that we do not know of


class _Members:
    """The blocks of a flowgraph or hier block, and the hier blocks that have such."""

    def __init__(self) -> None:
        self.blocks: set[Any] = set()
        self._wires = ""

    def drop_disconnected(self, flowgraph: Any) -> None:
        """The lists of wires change only at a start or an unlock, which takes up every change made before it."""
        wires = flowgraph.edge_list() + flowgraph.msg_edge_list()
        if wires != self._wires:
            self._wires = wires
            self.blocks = {each for each in self.blocks if isinstance(each, gr.hier_block2) or each.alias() in wires}


def keep_while_connected(block: Any) -> None:
    """Call this from its `to_basic_block`."""
    if (owner := _connecting()) is None:
        if block not in _claimed:
            _unclaimed.add(block)
        return
    if owner is block:
        return
    _claimed.add(block)
    _unclaimed.discard(block)
    is_top = isinstance(owner, gr.top_block)
    if "_qlnum_members" not in vars(owner):
        owner._qlnum_members = _Members()
        if not is_top:
            _keep_in_turn(owner)
    if is_top:
        owner._qlnum_members.drop_disconnected(owner)
    owner._qlnum_members.blocks.add(block)


def _keep_in_turn(hier_block: Any) -> None:
    inherited = hier_block.to_basic_block

    def to_basic_block() -> Any:
        keep_while_connected(hier_block)
        return inherited()

    hier_block.to_basic_block = to_basic_block
    _unclaimed.add(hier_block)  # it may have been connected already


def _connecting() -> Any:
    """The flowgraph or hier block whose `connect` is running, since that does not say so to the block."""
    frame = inspect.currentframe()
    while frame and not (frame.f_globals.get("__name__") == _CONNECTING and "self" in frame.f_locals):
        frame = frame.f_back
    return frame.f_locals["self"] if frame else None
