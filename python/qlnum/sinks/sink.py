"""The one interface of every output.

A sink of `Report`s follows one recording: the table, clips, annotations, the plot. The table passes `Rows` on to the
sinks of the whole run: standard output or the log, the command, MQTT.
"""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Generic, Protocol, TypeVar

from ..model.checks import InputError

Item = TypeVar("Item", contravariant=True)


class Sink(Protocol[Item]):
    """Building one refuses what it could not write, so that a run does not fail at its end."""

    def write(self, item: Item, /) -> None:
        """Take what is new. A fault that may pass is warned of, so that listening goes on."""

    def close(self) -> None:
        """Finish what is open. Raises OSError if anything was lost."""


class Tee(Generic[Item]):
    """Several sinks as one."""

    def __init__(self, *sinks: Sink[Item]) -> None:
        self._sinks = sinks

    def add(self, *sinks: Sink[Item]) -> None:
        self._sinks += sinks

    def write(self, item: Item) -> None:
        each_in_turn(partial(sink.write, item) for sink in self._sinks)

    def close(self) -> None:
        each_in_turn(sink.close for sink in self._sinks)


def each_in_turn(steps: Iterable[Callable[[], None]]) -> None:
    """A step runs even if one before it has failed. One error then tells of all the failures."""
    failures: list[Exception] = []
    for step in steps:
        try:
            step()
        except (InputError, OSError) as error:
            failures.append(error)
    if failures:
        raise type(failures[-1])("\nError: ".join(dict.fromkeys(map(str, failures))))
