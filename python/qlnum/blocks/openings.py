"""Where the gate is open, given the bursts of the tones."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

from ..model.checks import InputError, finite_number, shown
from ..model.tones import Tones, named

_FOREVER = 2**63
MOST_HELD = 2**27  # samples, for the lead-in and again for the time to decide: each is 1 GiB of IQ in memory


@dataclass(frozen=True)
class GateRule:
    """What opens the gate, and for how long around it."""

    open_on: tuple[str, ...]  # empty for any tone
    lead_in: float  # seconds
    hang: float

    @classmethod
    def checked(cls, tones: Tones, open_on: Any, lead_in: Any, hang: Any) -> GateRule:
        for name, seconds, most in (("lead_in", lead_in, MOST_HELD), ("hang", hang, _FOREVER)):
            if not 0 <= finite_number(name, seconds) <= most / tones.samp_rate:
                raise InputError(f"{name} is {shown(seconds)}; give seconds from 0 to {most / tones.samp_rate:.3g}")
        return cls(named(tones, "open_on", open_on), float(lead_in), float(hang))

    def opens_on(self, name: str) -> bool:
        return not self.open_on or name in self.open_on


class Time(NamedTuple):
    """Of an edge."""

    position: int
    earliest: int  # the gate can act on it no sooner: the samples before have gone out by the time it is known

    def moved(self, samples: int) -> int:
        return max(self.position + samples, self.earliest)


class Bursts:
    """Those of all tones, so that choosing a tone that is already on opens the gate."""

    def __init__(self) -> None:
        self._started: dict[str, Time] = {}
        self._ended: list[tuple[str, Time, Time]] = []

    def add_edge(self, name: str, on: bool, time: Time) -> None:
        if on:
            self._started[name] = time
        else:
            self._ended.append((name, self._started.pop(name), time))

    def openings(self, rule: GateRule, before: int, after: int, first: int, last: int) -> list[tuple[int, int]]:
        """The open stretches (start, stop) that reach into range(first, last), each burst widened by so many samples.

        They are in order, and neither overlap nor touch. Bursts that are over before `first` are forgotten.
        """
        self._ended = [burst for burst in self._ended if burst[2].moved(after) > first]
        bursts = [*self._ended, *((name, start, Time(_FOREVER, 0)) for name, start in self._started.items())]
        merged: list[tuple[int, int]] = []
        widened = [(start.moved(-before), end.moved(after)) for name, start, end in bursts if rule.opens_on(name)]
        for start, stop in sorted(widened):
            if merged and start <= merged[-1][1]:
                merged[-1] = merged[-1][0], max(stop, merged[-1][1])
            elif start < last:
                merged.append((start, stop))
        return merged
