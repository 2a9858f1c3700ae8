"""What every Python block needs in order not to hang or crash its flowgraph."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import wraps
from typing import Any

from ..files.folding import folded
from ..model.checks import InputError
from .lifetime import keep_while_connected

WORK_DONE = -1  # gr.WORK_DONE is an enum, which the gateway refuses


def log(block_name: str, text: str) -> None:
    """To stderr. GNU Radio's logger takes stdout, as results do."""
    with suppress(OSError, ValueError):
        sys.stderr.write(folded(f"{block_name}: {text}") + "\n")


class Guarded:
    """A mixin, listed before the GNU Radio base class. `error` is the first exception of a `guarded` method."""

    error: Exception | None = None
    gateway: Any
    _shell: Any = None  # a `Shell` that flowgraphs connect in the block's place

    def to_basic_block(self) -> Any:
        keep_while_connected(self)
        return self.gateway if self._shell is None else self._shell

    def set_msg_handler(self, port: Any, handler: Callable[[Any], None]) -> None:
        # C++ looks the method up by name. GNU Radio would also store it, and that cycle delays freeing the block.
        self.gateway.set_msg_handler_pybind(port, handler.__name__)

    def warn(self, text: str) -> None:
        log(type(self).__name__, text)

    @contextmanager
    def _ignoring_bad(self, what: str) -> Iterator[None]:
        """Log bad input and carry on: a running flowgraph should outlive a wrong setting."""
        try:
            yield
        except InputError as error:
            self.warn(f"{what} ignored: {error}")


def guarded(method: Callable[..., Any]) -> Callable[..., Any]:
    """Turn an exception into a message and the end of the stream; unhandled, it would hang `wait()`."""
    on_failure = {"work": WORK_DONE, "general_work": WORK_DONE, "start": True, "stop": True}.get(method.__name__)

    @wraps(method)
    def run(block: Guarded, *arguments: Any) -> Any:
        if block.error is not None and on_failure == WORK_DONE:
            return WORK_DONE
        try:
            return method(block, *arguments)
        except Exception as error:
            if block.error is None:
                block.error = error
                block.warn(f"stopped: {error or type(error).__name__}")
            return on_failure

    return run
