"""What all clips have in common: their folder, the footage that they are cut from, and their names."""

from __future__ import annotations

import os
import re
import time
from collections import deque
from contextlib import suppress
from itertools import count
from pathlib import Path

import numpy as np

from ..files.safe_write import SCRATCH_PREFIX, publish, scratch_path
from ..files.units import with_prefix
from ..model.checks import InputError, Warn
from ..model.pattern import Call
from ..model.results import Event
from ..sources.file_names import CLIP_PREFIX
from .report import Watch

MOST_SAMPLES_HELD = 2**26  # on a footage, which is in memory
_LONGEST_NAME_PART = 24  # characters, of up to 4 bytes: two such parts and the rest fit in 255 bytes
_MOST_SAMPLE_BYTES = 8  # IQ as floats
_LOOKING_SHARE = 0.1  # of the time, at most, goes in measuring a folder that is nearly full: it may hold 100,000 clips


class ClipFolder:
    """The folder, and the room left in it. Clips of earlier runs count against `limit`, in bytes."""

    def __init__(self, path: Path, limit: int, warn: Warn) -> None:
        self.path, self._limit, self._warn = path, limit, warn
        self.is_full = self._has_warned = False
        self._lost = 0
        self._next_look = 0.0
        try:
            self.room = self._room_left()
            (trial := scratch_path(path)).touch()
            trial.unlink()
        except OSError as error:
            raise InputError(f"cannot save clips in {path}: {error.strerror}; give --save another folder") from None

    def fill(self) -> None:
        self.is_full = True
        if not self._has_warned:
            self._warn(
                f"the clips in {self.path} have reached the limit of {with_prefix(self._limit, 'B')}, so no more are "
                "saved; move them away, or raise --save-limit"
            )
        self._has_warned = True

    def make_ready(self, most_bytes: int) -> None:
        """For a new clip of at most that size. If it may not fit, see whether old clips have been removed."""
        is_in_doubt = self.is_full or most_bytes > self.room or not os.path.isdir(self.path)
        if is_in_doubt and time.monotonic() >= self._next_look:
            began = time.thread_time()
            with suppress(OSError):  # writing the clip will fail too, and say why
                self.room = self._room_left()
                self.is_full = False
            self._next_look = time.monotonic() + (time.thread_time() - began) / _LOOKING_SHARE

    def has_room(self, size: int) -> bool:
        """The folder is measured again before it counts as full, since old clips may have been removed."""
        self.room = self.room if size <= self.room else self._room_left()
        if size > self.room:
            self.fill()
        self.is_full = size > self.room
        return not self.is_full

    def note_saved(self) -> None:
        """If that clip had room, reaching the limit is news again."""
        self._has_warned &= self.is_full

    def lose(self, clip: Clip, error: OSError) -> None:
        self._lost += 1
        self._warn(
            f"the clip of {clip.name!r} at {clip.subject.start_s:.3f} s is lost: {error.strerror} in {self.path}"
        )

    def close(self) -> None:
        if self._lost:
            raise OSError(f"{self._lost} clips could not be saved; make room in {self.path}")

    def _room_left(self) -> int:
        """A folder that has been moved away is made again."""
        with suppress(FileExistsError):
            self.path.mkdir()
        room = self._limit
        for entry in os.scandir(self.path):
            if entry.name.startswith((CLIP_PREFIX, SCRATCH_PREFIX)):
                with suppress(FileNotFoundError):  # a command of --exec may just have moved it
                    room -= entry.stat(follow_symlinks=False).st_size
        return room


class Footage:
    """The latest samples of one transmission, from `start` to `end`, and the clips that are being cut from them.

    A clip has `lead` samples before its subject and as many after it, and at most `longest` after the lead-in.
    """

    def __init__(self, folder: ClipFolder, start: int, lead: int, longest: int) -> None:
        self.folder, self.lead, self.longest = folder, lead, longest
        self.start = self.end = start
        self.clips: list[Clip] = []
        self._pieces: deque[tuple[int, np.ndarray]] = deque()  # the first sample's number, and the samples

    def add(self, samples: np.ndarray) -> None:
        self._pieces.append((self.end, samples))
        self.end += len(samples)

    def between(self, start: int, end: int) -> list[np.ndarray]:
        return [samples[max(start - first, 0) : max(end - first, 0)] for first, samples in self._pieces]

    def forget(self, settled: float) -> None:
        """Keep only what is needed by the open clips, and by those of subjects from sample `settled` on."""
        needed = min([settled - self.lead, *(clip.written for clip in self.clips)])
        while len(self._pieces) > 1 and self._pieces[1][0] <= needed:
            self._pieces.popleft()
        self.start = self._pieces[0][0]


class Clip:
    """It gets its name only once it is whole, so a kill or a full disk spoils none."""

    subject: Event | Call

    def __init__(self, footage: Footage, watch: Watch, sample: int, name: str, plain_name: str) -> None:
        """`plain_name` stands in where `name` has nothing that is safe in a file's name."""
        self.footage, self.watch, self.name = footage, watch, name
        self.start = self.written = max(sample - footage.lead, footage.start)  # the samples between are in its file
        self.limit = sample + footage.longest
        self.is_cut = False
        self._safe_name = _safe(name) or plain_name
        self._scratches: dict[str, Path] = {}  # by the suffix that each will get
        self._room = 0  # bytes taken from the folder's
        footage.folder.make_ready(_MOST_SAMPLE_BYTES * (footage.lead + footage.longest))

    def advance(self, settled: float) -> bool:
        """Write what can be, now that nothing new begins before sample `settled`. True once the clip is over."""
        raise NotImplementedError

    def scratch(self, suffix: str) -> Path:
        return self._scratches.setdefault(suffix, scratch_path(self.footage.folder.path))

    def take_room(self, size: int) -> None:
        self._room += size
        self.footage.folder.room -= size

    def publish(self) -> Path | None:
        """Gives its files a name that is free, and returns the last. None if it has none."""
        stem = self._stem()
        for number in count(1) if self._scratches else ():
            name = stem if number == 1 else f"{stem}-{number}"
            names = {scratch: scratch.with_name(name + suffix) for suffix, scratch in self._scratches.items()}
            if publish(names):
                self._room = 0
                self.footage.folder.note_saved()
                return list(names.values())[-1]
        return None

    def discard(self) -> None:
        """Whatever has not been published."""
        self.take_room(-self._room)
        while self._scratches:
            with suppress(OSError):
                self._scratches.popitem()[1].unlink()

    def _stem(self) -> str:
        """With no point in it, which some SigMF readers take for the start of the extension."""
        signal, channel = self.watch.signal, self.watch.channel
        if utc := signal.utc_at(self.start):
            when = f"{utc:%Y%m%dT%H%M%S}_{utc.microsecond // 1000:03}Z"
        else:
            when = f"{_safe(Path(signal.name).stem)}_{int(1000 * self.start / signal.rate):08}ms"
        where = f"_{channel.freq:.0f}Hz" if channel else ""
        return f"{CLIP_PREFIX}{when}{where}_{self._safe_name}"


def _safe(text: str) -> str:
    """Letters, digits, + and -, which every file system and shell takes."""
    return re.sub(r"[^\w+-]+", "_", text).strip("_")[:_LONGEST_NAME_PART]
