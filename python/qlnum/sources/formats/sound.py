"""WAV, FLAC and whatever else libsndfile reads."""

import os
import re
from collections.abc import Iterator
from contextlib import nullcontext
from typing import Any

import numpy as np

from ...model.checks import InputError
from ...model.packages import require
from ..input_file import InputFile
from ..samples import Stored
from . import mp3

NAME = "sound"
_MAGIC = (b"fLaC", b"OggS", b"FORM", b".snd", b"caff", b"riff", b"NIST")
_SUFFIXES = (".wav", ".flac", ".ogg", ".oga", ".opus", ".mp3", ".aif", ".aiff", ".au", ".caf", ".w64", ".rf64")
# A decoder that fails loses the block that it was asked for, so ask for little at a time.
_BLOCK = 4096  # frames
_BLOCKS_IN_CHUNK = 32
_UNKNOWN_LENGTH = 2**62
_MP3_DELAY = 529  # samples that the decoder drops from the start of a file whose length is stated
# libsndfile shortens a truncated Ogg, AIFF, AU or Wave64 file to fit, and says so only in its log.
_OGG_CUT = "lacks an end-of-stream bit"
_SIZE_MISMATCH = re.compile(r"(?:SSND|Data Size|riff) *: (\d+) \(should be (\d+)\)")


def recognises(file: InputFile) -> bool:
    return file.head.startswith(_MAGIC)


def suggested_by_name(file: InputFile) -> bool:
    return file.path.suffix.lower() in _SUFFIXES


def read(file: InputFile) -> Stored:
    if file.size is None:
        raise InputError(f"{file.name} is a pipe, which can carry raw samples or plain WAV; convert it, or name a file")
    soundfile = require("soundfile", f"reading {file.name}")
    try:
        with soundfile.SoundFile(os.fsencode(file.path)) as sound:
            is_cut = any(int(claimed) > int(found) for claimed, found in _SIZE_MISMATCH.findall(sound.extra_info))
            is_cut |= sound.format == "OGG" and (sound.frames >= _UNKNOWN_LENGTH or _OGG_CUT in sound.extra_info)
            kind, length = f"{sound.format} {sound.subtype}", sound.frames
            rate, channels, dtype = (
                sound.samplerate,
                sound.channels,
                "float64" if sound.subtype == "DOUBLE" else "float32",
            )
    except (RuntimeError, TypeError) as error:  # TypeError: the name ends in .raw
        cause = str(error).rpartition(": ")[2].rstrip(".")
        raise InputError(
            f"{file.name} is damaged or not a sound file ({cause}); if it holds raw samples, give --format and --rate"
        ) from None

    counted = mp3.count_frames(file.path) if kind.startswith("MP3") else None
    underrated = counted if counted and counted.samples > length else None
    if counted:
        length, is_cut = counted.samples - _MP3_DELAY * bool(underrated), counted.is_cut

    def frames(first: int) -> Iterator[np.ndarray]:
        source = mp3.with_stated_length(file.path, underrated) if underrated else nullcontext(os.fsencode(file.path))
        with source as opened, soundfile.SoundFile(opened) as sound:
            yield from _decoded(sound, first, dtype)

    stored = Stored(kind, frames, False, length if length < _UNKNOWN_LENGTH else None, channels, float(rate))
    if is_cut:
        stored.warnings.append(f"{file.name} is truncated: its end is missing")
    return stored


def _decoded(sound: Any, first: int, dtype: str) -> Iterator[np.ndarray]:
    """Ends quietly at damage: the recording notices that samples are missing, and says so."""
    blocks: list[np.ndarray] = []
    try:
        if first and sound.seekable() and sound.format != "MP3":
            sound.seek(first)
            first = 0
        # Or soundfile would seek after every read, which corrupts the next frames of an MP3.
        sound.seekable = lambda: False
        while len(block := sound.read(_BLOCK, dtype, always_2d=True)):
            blocks.append(block[first:])
            first = max(first - len(block), 0)
            if len(blocks) * sound.channels >= _BLOCKS_IN_CHUNK:
                yield np.concatenate(blocks)
                blocks = []
    except RuntimeError:
        pass
    if blocks:
        yield np.concatenate(blocks)
