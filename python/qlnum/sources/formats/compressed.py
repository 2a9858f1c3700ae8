"""MP3, AAC, Ogg, WebM and the other compressed audio that FFmpeg reads, through PyAV."""

import logging
import re
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from fractions import Fraction
from itertools import chain, groupby
from typing import Any

import numpy as np

from ...files.units import with_prefix
from ...model.checks import InputError
from ...model.packages import require
from ..input_file import InputFile
from ..samples import Stored, from_sample
from .joined import Part, parts_of

NAME = "sound"
_SIGNATURE = re.compile(rb"(?s)OggS|\0\0\0.ftyp|\x1aE\xdf\xa3|0&\xb2u\x8ef\xcf\x11|ID3[\x02-\x04]\0|#!AMR|wvpk")
_SUFFIXES = "mp3 mp2 mpga aac ac3 m4a m4b mp4 mov 3gp ogg oga opus spx webm mka mkv wma amr ts"
_FRAME_STARTS = (0xE2, 0xE3, 0xF2, 0xF3, 0xFA, 0xFB, 0xF1, 0xF9)  # after 0xFF, in MP3 and AAC. Samples can begin so too
# Only formats that hold their own sound, and no protocol: a playlist would have FFmpeg open other files, or a URL.
_SELF_CONTAINED = {
    "format_whitelist": "aac,ac3,aiff,amr,asf,au,avi,caf,eac3,flac,flv,matroska,mov,mp3,mpeg,mpegts,ogg,w64,wav,wv",
    "protocol_whitelist": "none",
}
_NEVER_STATE_LENGTH = ("aac", "ac3", "eac3", "amr")
_TAGS = (b"ID3", b"TAG", b"APETAGEX")  # between joined MP3 files, where the decoder takes one for a bad frame
_LONGEST_TRAILER = 2**13  # bytes of padding or of a program's own tag after the last frame
_ANY_TICK = Fraction(1, 48000)
_CHUNK = 2**17  # samples of a file that are passed on at a time
_PIPE_CHUNK_S = 0.1
_LEAST_GAP_S = 0.12  # time stamps jump by less where the rate changes: an AAC frame at 8 kS/s less one at 96
_LENGTH_ERROR = 0.1  # share by which the lengths of a whole file's packets may miss its own; Vorbis was seen at 0.04
_MOST_PADDING_S = 0.3  # that a stated length may include: an MP3 encoder adds up to 2304 samples, here at 8 kS/s

logging.getLogger("libav").addHandler(logging.NullHandler())  # or older PyAV prints FFmpeg's remarks


def recognises(file: InputFile) -> bool:
    return bool(_SIGNATURE.match(file.head))


def is_likely(file: InputFile) -> bool:
    """By weaker signs, for a file that nothing else claims."""
    is_frame = file.head[:2] in (bytes([0xFF, second]) for second in _FRAME_STARTS)
    return is_frame or file.path.suffix[1:].lower() in _SUFFIXES.split()


def read(file: InputFile) -> Stored:
    decoder, is_pipe = _Decoder(file), file.size is None
    if is_pipe and file.head[4:8] == b"ftyp":
        raise InputError(f"{file.name} is an m4a or MP4 file, which cannot be read from a pipe; name the file")
    decoded = decoder.frames()
    head = _apart(next, decoded, None)
    if head is None or not head.layout.channels:  # as of Speex in older PyAV
        raise InputError(
            f"{file.name} is damaged or not a sound file: no sound in it can be decoded; copy it again, convert it "
            "to WAV, or give --format and --rate if it holds raw samples"
        )
    rate, layout, channels = head.sample_rate, head.layout.name, len(head.layout.channels)

    def from_start() -> Iterator[np.ndarray]:
        source = chain([head], decoded) if is_pipe else decoder.frames()
        blocks = decoder.blocks(source, rate, layout, channels)
        while (block := _apart(next, blocks, None)) is not None:
            yield block

    stored = Stored(decoder.codec.upper(), lambda first: from_sample(from_start(), first), False, None, channels)
    stored.length = None if is_pipe else round(_apart(decoder.seconds) * rate)
    stored.rate, stored.warnings, stored.is_compressed = float(rate), decoder.warnings, True
    return stored


def _apart(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call it in a thread that gets no signals. PyAV swallows a Ctrl-C that comes while it asks us for bytes."""
    outcome: Future[Any] = Future()

    def run() -> None:
        try:
            outcome.set_result(function(*arguments))
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()  # an executor would wait for a stalled pipe at exit
    return outcome.result()


class _Decoder:
    """Reads past damage, and warns once of each kind of loss."""

    def __init__(self, file: InputFile) -> None:
        self._av, self._file = require("av", f"reading {file.name}"), file
        self._parts = parts_of(file)
        self._has_warned: set[str] = set()
        self._position_s = 0.0
        self.codec = ""
        self.warnings: list[str] = []

    def seconds(self) -> float:
        """About how long the file is. Many state no length, and a cut one states too much."""
        seconds = 0.0
        for part in self._parts:
            with suppress(self._av.error.FFmpegError, IndexError), self._opened(part) as (container, stream):
                stated = _stated_s(part, container, stream)
                counted = float(sum(packet.duration or 0 for packet in container.demux(stream)) * stream.time_base)
                seconds += counted if abs(counted - stated) > _LENGTH_ERROR * counted > 0 else stated
        return max(seconds, self._position_s)

    def frames(self) -> Iterator[Any]:
        """PyAV's frames, from the start of the file."""
        self._position_s = 0.0
        for part in self._parts:
            try:
                with self._opened(part) as (container, stream):
                    end_s = self._position_s + _stated_s(part, container, stream)
                    yield from self._decoded(container, stream)
                if part.is_cut or self._position_s < end_s - _MOST_PADDING_S:
                    self._warn_of_damage()
                if self._file.pipe and len(self._file.pipe.read(_LONGEST_TRAILER)) == _LONGEST_TRAILER:
                    self._warn_of_rest()
            except (self._av.error.FFmpegError, IndexError):  # IndexError: it has no audio track with a decoder
                self._warn_of_rest()

    def blocks(self, frames: Iterable[Any], rate: int, layout: str, channels: int) -> Iterator[np.ndarray]:
        """`frames` in arrays of samples × channels, all at one rate."""
        size = _CHUNK if self._file.size else round(_PIPE_CHUNK_S * rate)
        for (own_rate, own_layout, _), run in groupby(frames, _form):
            if (own_rate, own_layout) != (rate, layout):
                began = f"{layout} at {with_prefix(rate, 'S/s')}"
                self._warn("changes its rate or channels", f"all is converted to {began}, as it began")
            resampler = self._av.AudioResampler("flt", layout, rate)
            for gathered in chain(self._gathered(run, size), [None]):  # None empties the resampler
                for frame in filter(None, resampler.resample(gathered)):
                    yield frame.to_ndarray().reshape(-1, channels)

    def _gathered(self, frames: Iterable[Any], size: int) -> Iterator[Any]:
        """Long frames, since each call to the resampler costs as much as decoding a short one."""
        fifo = self._av.AudioFifo()
        for frame in frames:
            frame.pts, frame.time_base = None, _ANY_TICK  # joined recordings each have a clock of their own
            fifo.write(frame)
            if fifo.samples >= size:
                yield fifo.read()
        if fifo.samples:
            yield fifo.read()

    @contextmanager
    def _opened(self, part: Part) -> Iterator[tuple[Any, Any]]:
        """The container and its first audio track."""
        # Tags are often not the UTF-8 that they should be. From PyAV 19 on that is no error, and the option is gone.
        lenient = {"metadata_errors": "ignore"} if int(self._av.__version__.split(".")[0]) < 19 else {}
        with (
            part.open() as source,
            self._av.open(source, "r", container_options=_SELF_CONTAINED, **lenient) as container,
        ):
            decodable = [track for track in container.streams.audio if track.codec_context]
            yield container, decodable[0]

    def _decoded(self, container: Any, stream: Any) -> Iterator[Any]:
        if len(container.streams.audio) > 1:
            self._warn("has several audio tracks", "the first is read; to read another, extract it with ffmpeg")
        tick_s, due_s, undecoded = float(stream.time_base), np.inf, 0
        for packet in container.demux(stream):
            try:
                frames = packet.decode()
            except (self._av.error.FFmpegError, ValueError):
                frames, due_s = [], np.inf
                undecoded += 0 if bytes(packet).startswith(_TAGS) else packet.size
            for frame in frames:
                self.codec = self.codec or stream.codec_context.name.removesuffix("float")
                seconds = frame.samples / frame.sample_rate
                start_s = np.nan if frame.pts is None else frame.pts * tick_s
                if undecoded or start_s > due_s + _LEAST_GAP_S:
                    self._warn_of_damage()
                due_s, undecoded = start_s + seconds, 0
                yield frame
                self._position_s += seconds
        if undecoded > (_LONGEST_TRAILER if container.format.name == "mp3" else 0):
            self._warn_of_damage()

    def _warn_of_rest(self) -> None:
        remedy = "; save it, and name the file" if self._file.pipe else ""
        self._warn("cannot be read to its end", f"the rest of that recording is left out{remedy}")

    def _warn_of_damage(self) -> None:
        self._warn("is truncated or damaged", "some sound is missing, so any later times are early")

    def _warn(self, fault: str, effect: str) -> None:
        if fault not in self._has_warned:
            self._has_warned.add(fault)
            self.warnings.append(f"{self._file.name} {fault} (at {self._position_s:.1f} s): {effect}")


def _form(frame: Any) -> tuple[int, str, str]:
    return frame.sample_rate, frame.layout.name, frame.format.name


def _stated_s(part: Part, container: Any, stream: Any) -> float:
    """The track's length by the file's own word, or 0."""
    start_s = max(float((stream.start_time or 0) * stream.time_base), 0)  # a saved stream begins late
    if not stream.duration:  # that of the whole file may be a longer video's
        return max((container.duration or 0) / 1e6 - start_s, 0) if len(container.streams) == 1 else 0.0
    seconds = float(stream.duration * stream.time_base)
    if container.format.name == "mp3":
        # FFmpeg may have guessed it from the size and the bit rate; but not if that takes more bytes than there are.
        return seconds if seconds * (stream.codec_context.bit_rate or 0) / 8 > (part.size or 0) else 0.0
    return 0.0 if container.format.name in _NEVER_STATE_LENGTH else max(seconds - start_s, 0)
