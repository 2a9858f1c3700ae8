"""--save: a clip for each event, or for each call."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from ..channels.plan import Channel
from ..model.checks import InputError, Warn
from ..model.pattern import Call
from ..sources.recording import Recording
from .burst_clip import BurstClip
from .call_clip import QUIET_S, CallClip
from .clip import MOST_SAMPLES_HELD, Clip, ClipFolder, Footage
from .report import Finding, Piece, Report, Watch

_SPARE_S = 2.0  # by which a call may begin before the first tone that was heard of it
_LATEST_S = 3.0  # after its carrier began, a transmission has given its first piece
SavedCalls = list[tuple[Watch, Call, Path | None]]  # the path is None if the clip could not be saved


class Recorder:
    """With `on_calls` it records calls, and passes those whose clips are over to that. Otherwise it records events."""

    def __init__(
        self,
        folder: ClipFolder,
        watches: Sequence[Watch],
        lead_in_s: float,
        longest_s: float,
        note: Warn,
        on_calls: Callable[[SavedCalls], None] | None = None,
    ) -> None:
        self._folder, self._lead_in_s, self._longest_s = folder, lead_in_s, longest_s
        self._note, self._on_calls = note, on_calls
        self._signals = {watch.channel: watch.signal for watch in watches}
        self._footage: dict[Watch | Channel | None, Footage] = {}  # for calls, the lists of a channel share one
        self._off_air: set[Channel | None] = set()  # their footage waits for a message on a new carrier
        # A list without a pattern tells of a tone only at its end, however long it was.
        self._spare_s = _SPARE_S if all(watch.tones.facts.pattern for watch in watches) else max(_SPARE_S, longest_s)
        for signal in self._signals.values():
            self._check(signal)

    def write(self, report: Report) -> None:
        if not self._on_calls:
            for finding in report.findings:
                self._record_events(finding)
            return
        saved = [call for piece in report.pieces for call in self._record_calls(piece)]
        has_stopped = report.settled_s >= report.read_s  # a channel lags the band for as long as that goes on
        saved += self._end_waits(math.inf if has_stopped else max(report.settled_s, report.read_s - _LATEST_S))
        if saved:
            self._on_calls(saved)

    def close(self) -> None:
        """The last report has ended every transmission, and so every clip."""

    def _check(self, signal: Recording) -> None:
        if self._on_calls and signal.iq:
            raise InputError("--save with --calls writes audio; add --demod, or save the IQ of --events instead")
        if round(self._longest_s * signal.rate) < 1:
            raise InputError(f"--longest-clip is {self._longest_s:g} s, less than a sample; give a time such as 60s")
        flags = "--lead-in plus --longest-clip" if self._on_calls else "--lead-in"
        held_s = self._lead_in_s + self._longest_s * bool(self._on_calls)
        if held_s > (most_s := MOST_SAMPLES_HELD / signal.rate):
            raise InputError(f"{flags} is {held_s:g} s, but memory holds {most_s:.3g} s at this rate; give less")

    def _record_events(self, finding: Finding) -> None:
        watch = finding.watch
        footage = self._footage_of(watch, watch.grid.rate, finding.grid.first_sample)
        footage.add(finding.samples)
        for edge in finding.heard.edges:
            if edge.on:
                footage.clips.append(BurstClip(footage, watch, edge))
                continue
            for clip in footage.clips:
                if isinstance(clip, BurstClip) and clip.is_on and clip.subject.index == edge.event.index:
                    clip.end_at(edge)
        self._advance(watch, finding.settled)

    def _record_calls(self, piece: Piece) -> SavedCalls:
        """The time between two carriers is silence in the footage."""
        audio, channel = piece.audio, piece.audio.channel
        rate = self._signals[channel].rate
        saved = self._end_wait(channel, audio.start / rate) if channel in self._off_air else []
        footage = self._footage_of(channel, rate, audio.start)
        if audio.start > footage.end:
            footage.add(np.zeros(audio.start - footage.end, np.float32))
        footage.add(audio.samples[footage.end - audio.start :])
        footage.clips += [CallClip(footage, watch, call) for watch, call in piece.calls]
        if audio.has_dropped:
            self._off_air.add(channel)
        else:
            self._off_air.discard(channel)
        return saved + self._advance_calls(channel, footage.end if audio.has_dropped else piece.calls_settled_s * rate)

    def _end_waits(self, now_s: float) -> SavedCalls:
        waiting = [channel for channel in self._signals if channel in self._off_air]
        return [call for channel in waiting for call in self._end_wait(channel, now_s)]

    def _end_wait(self, channel: Channel | None, now_s: float) -> SavedCalls:
        """Ends the channel's clips, if it has been without a carrier for too long by that time."""
        if now_s - self._footage[channel].end / self._signals[channel].rate <= QUIET_S:
            return []
        self._off_air.remove(channel)
        return self._advance_calls(channel, math.inf)

    def _advance_calls(self, channel: Channel | None, settled: float) -> SavedCalls:
        over = self._advance(channel, settled, spare=self._spare_s * self._signals[channel].rate)
        return [(clip.watch, clip.subject, path) for clip, path in over.items() if isinstance(clip, CallClip)]

    def _footage_of(self, key: Watch | Channel | None, rate: float, start: int) -> Footage:
        if key not in self._footage:
            self._footage[key] = Footage(
                self._folder, start, round(self._lead_in_s * rate), round(self._longest_s * rate)
            )
        return self._footage[key]

    def _advance(self, key: Watch | Channel | None, settled: float, spare: float = 0.0) -> dict[Clip, Path | None]:
        """Returns the clips that are over. One that fails is lost, but the disk may have room for the next."""
        footage = self._footage.pop(key) if settled == math.inf else self._footage[key]
        over: dict[Clip, Path | None] = {}
        for clip in footage.clips:
            try:
                if not clip.advance(settled):
                    continue
                if path := clip.publish():
                    self._note(f"saved {path}{', cut short' * clip.is_cut}")
                over[clip] = path and path.absolute()
            except OSError as error:
                self._folder.lose(clip, error)
                over[clip] = None
            clip.discard()
        footage.clips = [clip for clip in footage.clips if clip not in over]
        footage.forget(settled - spare)
        return over
