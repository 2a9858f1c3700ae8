"""Keeps Python's garbage collector away from the libraries, whose many objects live until the command ends."""

import atexit
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

atexit.register(gc.freeze)  # the collections on the way out would take a fifth of a short run


@contextmanager
def loading() -> Iterator[None]:
    """Around slow imports, which the collector would search again and again as they grow."""
    modules = len(sys.modules)
    gc.disable()
    try:
        yield
    finally:
        if len(sys.modules) > modules:
            gc.freeze()
        gc.enable()
