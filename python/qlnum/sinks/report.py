"""The record that a run passes to its sinks, once for each batch of samples."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..channels.plan import Channel
from ..channels.receiver import Audio
from ..engine.listener import Heard
from ..engine.settings import Settings
from ..model.pattern import Call
from ..model.results import OK, RULE_NAMES, Counts
from ..model.rule import LEAST_ERROR
from ..model.tones import Tones
from ..sources.band import label
from ..sources.recording import Recording
from .rows import Row, WindowGrid


@dataclass(eq=False)
class Watch:
    """One list on one signal."""

    number: int
    list_name: str
    signal: Recording  # the recording, or a channel's audio
    channel: Channel | None
    settings: Settings  # as at the start, whatever a retune does to them
    grid: WindowGrid  # over the whole run
    origin: Row  # the cells that say whose a row is
    is_guess: bool = False  # the user named no list, so only its calls are worth showing

    @property
    def tones(self) -> Tones:
        return self.settings.tones

    @property
    def label(self) -> str:
        """Empty if the run has no other."""
        parts = [self.list_name] * ("list" in self.origin) + ([label(self.channel)] if self.channel else [])
        return " on ".join(parts)


class Finding(NamedTuple):
    """What one watch has made of its latest samples."""

    watch: Watch
    samples: np.ndarray
    heard: Heard
    grid: WindowGrid  # of the transmission, whose windows begin with its carrier
    first_window: int  # of those heard, on that grid
    settled: float  # the sample before which no edge is still to come; inf at the end of the transmission


class Piece(NamedTuple):
    """A piece of one transmission, and what its watches have made of it."""

    audio: Audio
    findings: list[Finding]
    calls_settled_s: float  # no call still to come begins before this; inf at the end of the transmission

    @property
    def calls(self) -> list[tuple[Watch, Call]]:
        """Each under the name that its list has in this run."""
        found = ((finding.watch, each.call) for finding in self.findings for each in finding.heard.found)
        return [(watch, replace(call, list=watch.list_name)) for watch, call in found]


class Report(NamedTuple):
    pieces: list[Piece]
    settled_s: float  # no row is still to come from before this; inf in the last report
    read_s: float  # the time in the recording up to which it has been read

    @property
    def findings(self) -> list[Finding]:
        return [finding for piece in self.pieces for finding in piece.findings]

    @property
    def calls(self) -> list[tuple[Watch, Call]]:
        return [call for piece in self.pieces for call in piece.calls]


class Timeline:
    """The windows of one watch over the whole run, as a picture needs them."""

    def __init__(self, watch: Watch) -> None:
        self._watch = watch
        self._windows = 0
        self._is_on_air = False

    def follow(self, report: Report) -> Iterator[tuple[np.ndarray | None, Counts]]:
        """Samples and their windows. While the channel has no carrier: None, and windows without a tone."""
        watch = self._watch
        for finding in report.findings:
            if finding.watch is watch:
                yield from self._gap(finding.grid.first_sample)
                self._windows += len(finding.heard.counts.count)
                self._is_on_air = np.isfinite(finding.settled)
                yield finding.samples, finding.heard.counts
        yield from self._gap(min(report.settled_s, report.read_s) * watch.grid.rate - watch.grid.window / 2)

    def _gap(self, until: float) -> Iterator[tuple[None, Counts]]:
        watch = self._watch
        if self._is_on_air or not watch.channel:
            return
        windows = max(round(max(until - watch.grid.first_sample, 0) / watch.grid.window) - self._windows, 0)
        self._windows += windows
        nothing, unknown = np.zeros((windows, len(watch.tones))), np.full(windows, np.nan)
        count, p_a, status = np.zeros(windows, int), np.full(windows, LEAST_ERROR), np.full(windows, OK, np.int8)
        rule = np.full(windows, RULE_NAMES.index(str(watch.settings.options.phase)), np.int8)
        counts = Counts(count, nothing > 0, p_a, status, nothing, sigma=unknown, r=unknown, q=unknown)
        counts.freq_hz, counts.rule_index = nothing, rule
        yield None, counts
