"""Open any recording: flags override its metadata, and its metadata overrides its name."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from os import PathLike
from pathlib import Path

import numpy as np

from ..files.units import with_prefix
from ..model.checks import InputError, finite_number, positive_number, shown
from .agreement import overruled_rate, settled_captures, settled_rate
from .channel_choice import Choice, chosen_channels
from .file_names import NameHints, name_hints
from .formats import compressed, file_meta, raw, sdriq, sigmf, sigmf_files, sound, wav
from .input_file import InputFile
from .samples import Capture, Stored, as_iq, retune

# The formats that describe themselves. Each module has NAME, recognises(file) and read(file) -> Stored.
_FORMATS = (sigmf, wav, file_meta, sdriq, sound, compressed)
RAW_FORMATS = tuple(raw.ENCODINGS)
_MOST_PPM = 1000  # ten times the error of a cheap crystal
_NOT_SAMPLES = {
    b"\x1f\x8b\x08": "compressed with gzip",
    b"\xfd7zXZ": "compressed with xz",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
    b"PK\x03\x04": "a zip archive",
}


@dataclass(frozen=True)
class Chunk:
    """Samples from index `start` on. `capture` is set on the first chunk read, and where a capture begins."""

    start: int
    samples: np.ndarray
    capture: Capture | None = None
    is_break: bool = False  # these samples do not continue the last chunk's, or the tuning has changed
    retune_hz: float = 0.0
    is_pause: bool = False  # it has no samples: a live source has stopped for now, which it says with an empty array


class Recording:
    """One stream of samples, real or IQ, with integers scaled to ±1. `length` is None for a pipe."""

    def __init__(
        self,
        name: str,
        stored: Stored,
        rate: float,
        captures: list[Capture],
        channels: tuple[int, ...],
        rate_note: str = "",
    ) -> None:
        self.name = name
        self.stored = stored
        self.rate = rate
        self.captures = captures
        self.center = captures[0].center
        self.length = stored.length
        self.iq = stored.iq or len(channels) == 2
        self.channels = channels  # the index of the one that is read, or those of I and Q
        self.ppm = 0.0  # the error of the radio's clock that has been allowed for
        self._tuning_error = 0.0  # the share by which the true centre lies above the stated one
        self._shifts_samples = False
        self._rate_note = rate_note

    def correct(self, ppm: float) -> None:
        """Allow for a radio whose clock ran fast by `ppm`, and which was therefore tuned higher than it said.

        The samples are then shifted to where they would have been, unless `leave_unshifted` is called.
        """
        if not finite_number("--ppm", ppm):
            return
        if abs(ppm) > _MOST_PPM:
            raise InputError(f"--ppm is {ppm:g}; give parts per million, within ±{_MOST_PPM}, or else give --center")
        if not self.iq:
            raise InputError(f"--ppm corrects IQ, and {self.name} is real, as audio is; drop --ppm")
        if not self.center:
            raise InputError(f"--ppm corrects the centre frequency, and {self.name} states none; give --center too")
        self.ppm, self._tuning_error, self._shifts_samples = ppm, 1e-6 * ppm, True

    def leave_unshifted(self) -> None:
        """For a reader that needs the radio's spike and images where they are, and tunes by `error_at` itself."""
        self._shifts_samples = False

    def error_at(self, sample: int) -> float:
        """Hz by which the radio was tuned above the stated centre."""
        return self._tuning_error * (self.capture_at(sample).center or 0.0)

    def describe(self) -> str:
        signal = "IQ" if self.iq else "real"
        if self.stored.channels > 1:
            numbers = " and ".join(str(index + 1) for index in self.channels)
            signal += f" from channel{'s' * (len(self.channels) > 1)} {numbers}"
        parts = [self.stored.kind, f"{signal} at {with_prefix(self.rate, 'S/s')}"]
        if self._rate_note:
            parts[-1] += f" ({self._rate_note})"
        if self.center is not None:
            parts.append(f"centre {with_prefix(self.center)}")
        if self.length is not None:
            parts.append(f"{self.length / self.rate:.6g} s")
        if len(self.captures) > 1:
            parts.append(f"{len(self.captures)} captures")
        return f"{self.name}: {', '.join(filter(None, parts))}"

    def take_warnings(self) -> list[str]:
        """What is wrong with the file but does not stop it being read. Reading may find more."""
        warnings = self.stored.warnings[:]
        self.stored.warnings.clear()
        return warnings

    def _begun(self, sample: int) -> int:
        """How many captures have begun by `sample`. A radio adds to them while it is read."""
        return bisect_right(self.captures, sample, key=lambda capture: capture.start)

    def capture_at(self, sample: int) -> Capture:
        return self.captures[self._begun(sample) - 1]

    def utc_at(self, sample: int) -> datetime | None:
        """None if the recording does not say, or has had a gap of unknown length since it last did."""
        earlier = (self.captures[index] for index in reversed(range(self._begun(sample))))
        capture = next((one for one in earlier if one.time or not one.continues), Capture())
        return capture.utc and capture.utc + timedelta(seconds=(sample - capture.start) / self.rate)

    def time_at(self, sample: int) -> tuple[int, float]:
        """Whole and fractional seconds since 1970; since the first sample if the recording does not say when it was."""
        timed = (self.captures[index] for index in reversed(range(self._begun(sample))))
        start, (seconds, fraction) = next(((one.start, one.time) for one in timed if one.time), (0, (0, 0.0)))
        whole, fraction = divmod(fraction + (sample - start) / self.rate, 1)
        return seconds + int(whole), fraction

    def span(self, start_s: float = 0.0, duration_s: float | None = None) -> tuple[int, int | None]:
        """The first sample and the number of samples (None: unknown) in a stretch given in seconds."""
        start = round(start_s * self.rate)
        count = None if duration_s is None else round(duration_s * self.rate)
        if self.length is None:
            return start, count
        if start >= self.length:
            raise InputError(
                f"the start is {start_s:g} s, but {self.name} ends at {self.length / self.rate:.6g} s; start earlier"
            )
        return start, self.length - start if count is None else min(count, self.length - start)

    def chunks(self, start: int = 0, count: int | None = None) -> Iterator[Chunk]:
        """`count` samples from `start`, or all the rest, in pieces of bounded size that never span two captures."""
        position, end = start, None if count is None else start + count
        if self.stored.is_compressed and end == self.length:
            end = None
        current = None
        for frames in self.stored.frames(start):
            samples = self._chosen(frames)
            samples = samples if end is None else samples[: end - position]
            if not len(frames) and self.length is None:
                yield Chunk(position, samples, is_pause=True)
            while len(samples):
                index = self._begun(position)
                capture = self.captures[index - 1]
                size = self.captures[index].start - position if index < len(self.captures) else len(samples)
                piece, samples = samples[:size], samples[size:]
                piece = self._shifted(piece, position) if self._shifts_samples else piece
                if current is None or capture.start == current.start:
                    yield Chunk(position, piece, None if current else capture)
                else:
                    shift = retune(current, capture)
                    yield Chunk(position, piece, capture, bool(shift) or not capture.continues, shift)
                position, current = position + len(piece), capture
            if position == end:
                return
        if self.length is not None and not self.stored.is_compressed and position < self.length:
            self.stored.warnings.append(
                f"{self.name} is truncated or damaged: only {position} of its {self.length} samples could be read"
            )

    def _shifted(self, samples: np.ndarray, start: int) -> np.ndarray:
        turns = self.error_at(start) / self.rate * (start + np.arange(len(samples)))
        angles = (2 * np.pi * (turns - np.rint(turns))).astype(samples.real.dtype)
        with np.errstate(invalid="ignore"):
            return np.asarray(samples * (np.cos(angles) + 1j * np.sin(angles)))

    def _chosen(self, frames: np.ndarray) -> np.ndarray:
        if len(self.channels) == 1:
            return np.ascontiguousarray(frames[:, self.channels[0]])
        return as_iq(frames if self.is_all_channels else frames[:, self.channels])

    @property
    def is_all_channels(self) -> bool:
        """Whether the signal is just what is stored, in that order."""
        return self.channels == tuple(range(self.stored.channels))

    def read(self, start: int = 0, count: int | None = None) -> np.ndarray:
        """The same samples as `chunks`, in one array."""
        pieces = [chunk.samples for chunk in self.chunks(start, count)]
        return np.concatenate(pieces) if pieces else np.empty(0, np.complex64 if self.iq else np.float32)


def open_recording(
    path: str | PathLike[str],
    format: str | None = None,
    rate: float | None = None,
    center: float | None = None,
    channels: Choice = None,
) -> Recording:
    """Open a file, or standard input as "-". `channels` is "iq", "left", "right", or one or two numbers from 1."""
    rate = None if rate is None else positive_number("--rate", rate)
    center = None if center is None else finite_number("--center", center)
    path, *others = sigmf_files.members(path)
    if others:
        raise InputError(f"the collection holds {1 + len(others)} recordings; name one, such as {path}")
    if not Path(path).exists() and Path(f"{path}{sigmf.META}").is_file():
        path = f"{path}{sigmf.META}"
    file = InputFile(path)
    hints = name_hints(file.path.name)
    stored = _read(file, format, hints)
    stored.paths = stored.paths or ([] if file.size is None else [file.path])
    if file.pipe and not stored.is_compressed:  # a decoder reads ahead, so it does not pause when its pipe does
        stored.wait = file.pipe.wait
    if stored.length == 0:
        raise InputError(f"{file.name} is empty: it holds no whole sample; check that it was recorded or copied whole")
    chosen = chosen_channels(file.name, stored, channels, hints)
    iq = stored.iq or len(chosen) == 2
    rate, rate_note = settled_rate(file.name, stored, hints, rate, iq), overruled_rate(stored, hints, rate)
    captures = settled_captures(file.name, stored, hints, center, iq)
    return Recording(file.name, stored, rate, captures, chosen, rate_note)


def _read(file: InputFile, format: str | None, hints: NameHints) -> Stored:
    reader = next((module for module in _FORMATS if module.recognises(file)), None)
    raw_format = None if format is None else raw.format_named(format)
    if format is not None and raw_format is None and not (reader and format.lower() == reader.NAME.lower()):
        raise InputError(
            f"--format is {shown(format)}; use one of {', '.join(RAW_FORMATS)}, or none for a file with a header"
        )
    if reader and raw_format and reader in (sigmf, file_meta, sdriq):
        return reader.read(file, raw.ENCODINGS[raw_format])
    if reader and raw_format:
        raise InputError(f"{file.name} is a {reader.NAME} file, not raw {raw_format}; leave out --format")
    if reader:
        return reader.read(file)
    for magic, what in _NOT_SAMPLES.items():
        if file.head.startswith(magic):
            raise InputError(f"{file.name} is {what}; unpack it first")
    if stored := raw.read(file, raw_format) if raw_format else raw.read_by_name(file, hints):
        return stored
    if reader := next((module for module in (sound, compressed) if module.is_likely(file)), None):
        return reader.read(file)
    if file.path.suffix.lower() == sdriq.SUFFIX:
        raise InputError(
            f"the header of {file.name} is damaged, or from before SDRangel 4.2.1; mend it with SDRangel's "
            "rescuesdriq, or give --rate and --format: cs16, or cs32 for 24 bits"
        )
    is_half_a_pair = file.path.suffix.lower() == sigmf.DATA
    cause = f"{file.path.with_suffix(sigmf.META).name} is missing, so " if is_half_a_pair else ""
    raise InputError(f"{cause}the format of {file.name} is not known; give --format, one of {', '.join(RAW_FORMATS)}")
