"""WAV, FLAC and the other formats in which libsndfile can find any sample at once."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from ...model.packages import require
from ..input_file import InputFile
from ..samples import Stored, from_sample
from . import compressed
from .joined import parts_of

NAME = "sound"
_MAGIC = (b"fLaC", b"FORM", b".snd", b"caff", b"riff", b"NIST")
_SUFFIXES = (".wav", ".flac", ".aif", ".aiff", ".au", ".caf", ".w64", ".rf64")
# A decoder that fails loses the block that it was asked for, so ask for little at a time.
_BLOCK = 4096  # frames
_BLOCKS_IN_CHUNK = 32
_UNKNOWN_LENGTH = 2**62
# libsndfile shortens a truncated AIFF, AU or Wave64 file to fit, and says so only in its log.
_SIZE_MISMATCH = re.compile(r"(?:SSND|Data Size|riff) *: (\d+) \(should be (\d+)\)")


def recognises(file: InputFile) -> bool:
    return file.head.startswith(_MAGIC)


def is_likely(file: InputFile) -> bool:
    return file.path.suffix.lower() in _SUFFIXES


def read(file: InputFile) -> Stored:
    """These formats can also hold compressed audio, be joined, or come without a length. Those are FFmpeg's to read."""
    if file.size is None or len(parts_of(file)) > 1:
        return compressed.read(file)
    soundfile, path = require("soundfile", f"reading {file.name}"), os.fsencode(file.path)
    try:
        with soundfile.SoundFile(path) as sound:
            log, length = sound.extra_info, sound.frames
    except (RuntimeError, TypeError):  # TypeError: the name ends in .raw
        return compressed.read(file)
    if sound.subtype.startswith("MPEG") or length >= _UNKNOWN_LENGTH:
        return compressed.read(file)

    def frames(first: int) -> Iterator[np.ndarray]:
        with soundfile.SoundFile(path) as opened:
            yield from from_sample(_decoded(opened, first), 0 if opened.seekable() else first)

    stored = Stored(f"{sound.format} {sound.subtype}", frames, False, length, sound.channels, float(sound.samplerate))
    if any(int(claimed) > int(found) for claimed, found in _SIZE_MISMATCH.findall(log)):
        stored.warnings.append(f"{file.name} is truncated: its end is missing")
    return stored


def _decoded(sound: Any, first: int) -> Iterator[np.ndarray]:
    """Ends quietly at damage: the recording notices that samples are missing, and says so."""
    blocks, dtype = [], "float64" if sound.subtype == "DOUBLE" else "float32"
    with suppress(RuntimeError):
        if first and sound.seekable():
            sound.seek(first)
        while len(block := sound.read(_BLOCK, dtype, always_2d=True)):
            blocks.append(block)
            if len(blocks) * sound.channels >= _BLOCKS_IN_CHUNK:
                yield np.concatenate(blocks)
                blocks = []
    if blocks:
        yield np.concatenate(blocks)
