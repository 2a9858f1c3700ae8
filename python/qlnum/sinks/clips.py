"""Each event as a recording of its own: SigMF, or WAV for audio."""

from __future__ import annotations

import json
import os
import re
import struct
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path

import numpy as np

from ..files.safe_write import SCRATCH_PREFIX, publish, scratch_path
from ..files.units import with_prefix
from ..model.checks import InputError
from ..model.results import Edge, Event
from ..sources.channel_audio import ChannelAudio
from ..sources.file_names import CLIP_PREFIX
from ..sources.formats.sigmf_files import DATA, META
from ..sources.recording import Recording
from ..sources.samples import Capture
from .sigmf_fields import GENERATOR, VERSION, annotation_fields, capture_fields

_MOST_SAMPLES_OF_LEAD_IN = 2**26  # they wait in memory
_LONGEST_NAME_PART = 24  # characters, of up to 4 bytes: two such parts and the rest fit in 255 bytes
_METADATA_BYTES = 1024  # set aside for each clip; enough unless the radio is retuned in it
_WAV_HEADER = struct.Struct("<4sI4s 4sIHHIIHHH 4sII 4sI")
_MOST_WAV_SAMPLES = 2**29  # its sizes have 32 bits, and some programs take them as signed
Say = Callable[[str], object]


class ClipFolder:
    """The folder, and the room left in it. Clips of earlier runs count against `limit`, in bytes."""

    def __init__(self, path: Path, limit: int, note: Say, warn: Say) -> None:
        self.path, self.note, self.warn = path, note, warn
        self.lost = 0  # clips that could not be written
        self.is_full = False
        self._limit = limit
        try:
            with suppress(FileExistsError):
                path.mkdir()
            self.room = self._room_left()
            (trial := scratch_path(path)).touch()
            trial.unlink()
        except OSError as error:
            raise InputError(f"cannot save clips in {path}: {error.strerror}; give --save another folder") from None

    def fill(self) -> None:
        if not self.is_full:
            self.is_full = True
            self.warn(
                f"the clips in {self.path} have reached the limit of {with_prefix(self._limit, 'B')}, so no more are "
                "saved; move them away, or raise --save-limit"
            )

    def has_room(self, size: int) -> bool:
        """Takes it. The folder is measured again before it counts as full, since old clips may have been removed."""
        self.room = self.room if size <= self.room else self._room_left()
        if size > self.room:
            self.fill()
        else:
            self.room, self.is_full = self.room - size, False
        return not self.is_full

    def publish(self, stem: str, parts: dict[str, Path]) -> Path:
        """Gives the scratch file for each suffix a name that is free. Returns the last."""
        for number in count(1):
            name = stem if number == 1 else f"{stem}-{number}"
            if publish({scratch: self.path / (name + suffix) for suffix, scratch in parts.items()}):
                break
        return self.path / (name + list(parts)[-1])

    def lose(self, name: str, start_s: float, error: OSError) -> None:
        self.lost += 1
        self.warn(f"the clip of {name!r} at {start_s:.3f} s is lost: {error.strerror} in {self.path}")

    def _room_left(self) -> int:
        ours = [entry for entry in os.scandir(self.path) if entry.name.startswith((CLIP_PREFIX, SCRATCH_PREFIX))]
        return self._limit - sum(entry.stat(follow_symlinks=False).st_size for entry in ours)


@dataclass(eq=False)
class _Clip:
    """Samples from `start` to `written` are in `scratch`. `end` comes nearer when the event ends."""

    scratch: Path
    event: Event
    start: int
    written: int
    end: int
    is_on: bool = True
    room: int = 0  # bytes taken from the folder's


class Clips:
    """Follows one recording. A clip gets its name only once it is whole, so a kill or a full disk spoils none.

    Each has `lead_in_s` before its event and as much after it, and lasts at most `longest_s` after the lead-in.
    """

    def __init__(
        self, folder: ClipFolder, recording: Recording, first: int, window: int, lead_in_s: float, longest_s: float
    ) -> None:
        self._folder, self._recording, self._bin_width = folder, recording, recording.rate / window
        self._lead, self._longest = round(lead_in_s * recording.rate), round(longest_s * recording.rate)
        if self._lead > _MOST_SAMPLES_OF_LEAD_IN:
            most = _MOST_SAMPLES_OF_LEAD_IN / recording.rate
            raise InputError(f"--lead-in is {lead_in_s:g} s, but memory holds {most:.3g} s at this rate; give less")
        if self._longest < 1:
            raise InputError(f"--longest-clip is {longest_s:g} s, less than a sample; give a time such as 60s")
        self._dtype = np.dtype("<c8" if recording.iq else "<f4")
        fits_wav = (
            float(recording.rate).is_integer() and max(self._lead + self._longest, recording.rate) < _MOST_WAV_SAMPLES
        )
        self._is_wav = fits_wav and not recording.iq and recording.center is None
        self._history: deque[tuple[int, np.ndarray]] = deque()  # the first sample's number, and the samples
        self._received = first
        self._clips: list[_Clip] = []

    def add_samples(self, samples: np.ndarray) -> None:
        self._history.append((self._received, samples))
        self._received += len(samples)

    def add_edges(self, edges: list[Edge], settled: int | None) -> None:
        """No edge will come before sample `settled`; None when the stream is over."""
        for edge in edges:
            if edge.on:
                start = max(edge.sample - self._lead, self._history[0][0])
                scratch = scratch_path(self._folder.path)
                self._clips.append(_Clip(scratch, edge.event, start, start, edge.sample + self._longest))
                continue
            for clip in self._clips:
                if clip.is_on and clip.event.index == edge.event.index:
                    clip.event, clip.end, clip.is_on = edge.event, min(clip.end, edge.sample + self._lead), False
        for clip in self._clips[:]:
            known = self._received if settled is None or not clip.is_on else min(settled + self._lead, self._received)
            with self._dropped_on_failure(clip):
                self._write(clip, min(clip.end, known))
                if clip.written >= clip.end or settled is None or self._folder.is_full:
                    self._finish(clip)
        while settled is not None and len(self._history) > 1 and self._history[1][0] <= settled - self._lead:
            self._history.popleft()

    @contextmanager
    def _dropped_on_failure(self, clip: _Clip) -> Iterator[None]:
        """Listening goes on: the rows are still worth having, and the disk may have room again later."""
        try:
            yield
        except OSError as error:
            self._drop(clip)
            self._folder.lose(clip.event.tone, clip.event.start_s, error)

    def _drop(self, clip: _Clip) -> None:
        self._clips.remove(clip)
        self._folder.room += clip.room
        with suppress(OSError):
            clip.scratch.unlink()

    def _write(self, clip: _Clip, until: int) -> None:
        overhead = 0 if clip.room else _METADATA_BYTES
        fitting = 0 if self._folder.is_full else max(self._folder.room - overhead, 0) // self._dtype.itemsize
        if until - clip.written > fitting:
            until = clip.written + fitting
            self._folder.fill()
        if until <= clip.written:
            return
        size = overhead + (until - clip.written) * self._dtype.itemsize
        clip.room, self._folder.room = clip.room + size, self._folder.room - size
        with clip.scratch.open("ab") as stream:
            stream.write(bytes(_WAV_HEADER.size if overhead and self._is_wav else 0))
            for first, samples in self._history:
                stream.write(samples[max(clip.written - first, 0) : max(until - first, 0)].astype(self._dtype).data)
        clip.written = until

    def _finish(self, clip: _Clip) -> None:
        if clip.written <= max(clip.event.sample, clip.start):  # the room ran out in the lead-in
            return self._drop(clip)
        parts = {".wav" if self._is_wav else DATA: clip.scratch}
        try:
            if self._is_wav:
                with clip.scratch.open("r+b") as stream:
                    stream.write(_wav_header(int(self._recording.rate), clip.written - clip.start))
            else:
                parts[META] = scratch_path(self._folder.path)
                size = parts[META].write_text(self._metadata(clip), encoding="ascii")
                self._folder.room -= size - _METADATA_BYTES
            stem = clip_stem(self._recording, clip.start, clip.event.tone, f"tone{clip.event.index + 1}")
            path = self._folder.publish(stem, parts)
        finally:
            for scratch in parts.values():
                scratch.unlink(missing_ok=True)
        self._clips.remove(clip)
        is_cut = clip.is_on or clip.written < clip.event.sample + clip.event.samples
        self._folder.note(f"saved {path}{', cut short' * is_cut}")

    def _metadata(self, clip: _Clip) -> str:
        recording, event = self._recording, clip.event
        time = recording.time_at(clip.start) if recording.utc_at(clip.start) else None
        captures = [Capture(0, recording.capture_at(clip.start).center, time)]
        captures += [
            replace(one, start=one.start - clip.start)
            for one in recording.captures
            if clip.start < one.start < clip.written
        ]
        start = max(event.sample, clip.start)
        end = clip.written if clip.is_on else min(event.sample + event.samples, clip.written)
        freq = (recording.capture_at(end - 1).center or 0.0) + event.freq_hz
        metadata = {
            "global": {
                "core:datatype": "cf32_le" if recording.iq else "rf32_le",
                "core:sample_rate": recording.rate,
                "core:version": VERSION,
                "core:recorder": GENERATOR,
            },
            "captures": [{"core:frequency": 0.0} | capture_fields(capture) for capture in captures],
            "annotations": [
                annotation_fields(event.tone, event.level_db, start - clip.start, end - start, freq, self._bin_width)
            ],
        }
        return json.dumps(metadata, indent=2) + "\n"


def clip_stem(recording: Recording, start: int, name: str, fallback: str) -> str:
    """With no point in it, which some SigMF readers take for the start of the extension."""
    if utc := recording.utc_at(start):
        when = f"{utc:%Y%m%dT%H%M%S}_{utc.microsecond // 1000:03}Z"
    else:
        when = f"{_safe(Path(recording.name).stem)}_{int(1000 * start / recording.rate):08}ms"
    if isinstance(recording, ChannelAudio):
        when += f"_{recording.channel.freq:.0f}Hz"
    return f"{CLIP_PREFIX}{when}_{_safe(name) or fallback}"


def _safe(text: str) -> str:
    """Letters, digits, + and -, which every file system and shell takes."""
    return re.sub(r"[^\w+-]+", "_", text).strip("_")[:_LONGEST_NAME_PART]


def _wav_header(rate: int, samples: int) -> bytes:
    """Of one channel of 32-bit floats, which neither clip nor round the samples."""
    riff = (b"RIFF", _WAV_HEADER.size - 8 + 4 * samples, b"WAVE")
    layout = (b"fmt ", 18, 3, 1, rate, 4 * rate, 4, 32, 0)
    return _WAV_HEADER.pack(*riff, *layout, b"fact", 4, samples, b"data", 4 * samples)
