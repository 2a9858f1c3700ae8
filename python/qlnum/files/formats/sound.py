"""WAV, FLAC and whatever else libsndfile reads."""

import os
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...core.checks import InputError
from ..input_file import InputFile
from ..libraries import require
from ..samples import Stored

NAME = "sound"
_MAGIC = (b"fLaC", b"OggS", b"FORM", b".snd", b"caff", b"riff", b"NIST")
_SUFFIXES = (".wav", ".flac", ".ogg", ".oga", ".opus", ".mp3", ".aif", ".aiff", ".au", ".caf", ".w64", ".rf64")
# A decoder that fails loses the block that it was asked for, so ask for little at a time.
_BLOCK = 4096
_BLOCKS_IN_CHUNK = 32
_UNKNOWN_LENGTH = 2**62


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
            kind, length = f"{sound.format} {sound.subtype}", sound.frames
            rate, channels, dtype = sound.samplerate, sound.channels, "f8" if sound.subtype == "DOUBLE" else "f4"
    except (RuntimeError, TypeError) as error:  # TypeError: the name ends in .raw
        cause = str(error).rpartition(": ")[2].rstrip(".")
        raise InputError(
            f"{file.name} is damaged or not a sound file ({cause}); if it holds raw samples, give --format and --rate"
        ) from None

    def frames(first: int) -> Iterator[np.ndarray]:
        with soundfile.SoundFile(os.fsencode(file.path)) as sound:
            yield from _decoded(sound, first, dtype)

    return Stored(kind, frames, False, length if length < _UNKNOWN_LENGTH else None, channels, float(rate))


def _decoded(sound: Any, first: int, dtype: str) -> Iterator[np.ndarray]:
    """Ends quietly at damage: the recording notices that samples are missing, and says so."""
    blocks: list[np.ndarray] = []
    try:
        if first and sound.seekable():
            sound.seek(first)
            first = 0
        while len(block := sound.read(_BLOCK, np.dtype(dtype).name, always_2d=True)):
            blocks.append(block[first:])
            first = max(first - len(block), 0)
            if len(blocks) * sound.channels >= _BLOCKS_IN_CHUNK:
                yield np.concatenate(blocks)
                blocks = []
    except RuntimeError:
        pass
    if blocks:
        yield np.concatenate(blocks)
