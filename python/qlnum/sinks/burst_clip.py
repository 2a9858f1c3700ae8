"""The clip of an event: its samples as they are, as SigMF or, for audio, as WAV."""

import json
import math
import struct
from dataclasses import replace

import numpy as np

from ..model.results import Edge, Event
from ..sources.formats.sigmf_files import DATA, META
from ..sources.samples import Capture
from .clip import Clip, Footage
from .report import Watch
from .sigmf_fields import GENERATOR, VERSION, annotation_fields, capture_fields

_METADATA_BYTES = 1024  # set aside for each clip; enough unless the radio is retuned in it
_WAV_HEADER = struct.Struct("<4sI4s 4sIHHIIHHH 4sII 4sI")
_MOST_WAV_SAMPLES = 2**29  # its sizes have 32 bits, and some programs take them as signed


class BurstClip(Clip):
    """It goes to the disk as it comes, since a minute of IQ may not fit in memory."""

    subject: Event

    def __init__(self, footage: Footage, watch: Watch, start: Edge) -> None:
        super().__init__(footage, watch, start.sample, start.event.tone, f"tone{start.event.index + 1}")
        self.subject, self.is_on = start.event, True
        signal = watch.signal
        fits_wav = (
            float(signal.rate).is_integer() and max(footage.lead + footage.longest, signal.rate) < _MOST_WAV_SAMPLES
        )
        self._is_wav = fits_wav and not signal.iq and signal.center is None
        self._dtype = np.dtype("<c8" if signal.iq else "<f4")

    def end_at(self, end: Edge) -> None:
        self.subject, self.is_on = end.event, False
        self.limit = min(self.limit, end.sample + self.footage.lead)

    def advance(self, settled: float) -> bool:
        footage, event = self.footage, self.subject
        self._write(int(min(self.limit, footage.end, settled + footage.lead if self.is_on else math.inf)))
        if self.written < self.limit and settled < math.inf and not footage.folder.is_full:
            return False
        self.is_cut = self.is_on or self.written < event.sample + event.samples
        if self.written <= max(event.sample, self.start):  # the room ran out in the lead-in
            self.discard()
        elif self._is_wav:
            with self.scratch(".wav").open("r+b") as stream:
                stream.write(_wav_header(int(self.watch.signal.rate), self.written - self.start))
        else:
            self.take_room(self.scratch(META).write_text(self._metadata(), encoding="ascii") - _METADATA_BYTES)
        return True

    def _write(self, until: int) -> None:
        folder, is_new = self.footage.folder, self.written == self.start
        fitting = 0 if folder.is_full else max(folder.room - is_new * _METADATA_BYTES, 0) // self._dtype.itemsize
        if until - self.written > fitting:
            until = self.written + fitting
            folder.fill()
        if until <= self.written:
            return
        self.take_room(is_new * _METADATA_BYTES + (until - self.written) * self._dtype.itemsize)
        with self.scratch(".wav" if self._is_wav else DATA).open("ab") as stream:
            stream.write(bytes(_WAV_HEADER.size if is_new and self._is_wav else 0))
            stream.writelines(piece.astype(self._dtype).data for piece in self.footage.between(self.written, until))
        self.written = until

    def _metadata(self) -> str:
        signal, event = self.watch.signal, self.subject
        time = signal.time_at(self.start) if signal.utc_at(self.start) else None
        later = (one for one in signal.captures if self.start < one.start < self.written)
        captures = [Capture(0, signal.capture_at(self.start).center, time)]
        captures += [replace(one, start=one.start - self.start) for one in later]
        start = max(event.sample, self.start)
        end = self.written if self.is_on else min(event.sample + event.samples, self.written)
        freq = (signal.capture_at(end - 1).center or 0.0) + event.freq_hz
        metadata = {
            "global": {
                "core:datatype": "cf32_le" if signal.iq else "rf32_le",
                "core:sample_rate": signal.rate,
                "core:version": VERSION,
                "core:recorder": GENERATOR,
            },
            "captures": [{"core:frequency": 0.0} | capture_fields(capture) for capture in captures],
            "annotations": [annotation_fields(event, start - self.start, end - start, freq, self.watch.grid.bin_width)],
        }
        return json.dumps(metadata, indent=2) + "\n"


def _wav_header(rate: int, samples: int) -> bytes:
    """Of one channel of 32-bit floats, which neither clip nor round the samples."""
    riff = (b"RIFF", _WAV_HEADER.size - 8 + 4 * samples, b"WAVE")
    layout = (b"fmt ", 18, 3, 1, rate, 4 * rate, 4, 32, 0)
    return _WAV_HEADER.pack(*riff, *layout, b"fact", 4, samples, b"data", 4 * samples)
