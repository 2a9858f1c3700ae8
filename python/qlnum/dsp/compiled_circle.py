"""What `circle` does, for one number in compiled code."""

import math

from .compiled import inlined


@inlined
def shortest_way(difference: float, period: float) -> float:
    """Within half a period of 0."""
    return difference - period * math.floor(difference / period + 0.5)
