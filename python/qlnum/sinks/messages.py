"""Each call, with the message that follows it, as a WAV file that any player opens."""

import math
import wave
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..files.safe_write import scratch_path
from ..model.checks import InputError
from ..model.pattern import Call
from ..sources.recording import Recording
from .clips import ClipFolder, clip_stem

QUIET_S = 5.0  # without speech or a further call end a message; a dispatcher's pauses are shorter
_FRAME_S, _SYLLABLE_FRAMES = 0.1, 5
_SWING = 2.0  # of the power within a syllable's time, which is speech. That of noise varies by about a tenth
_FAINTEST = 1e-4  # of the call's power: what is weaker counts as silence
_VOICE_BAND = (300.0, 3000.0)  # Hz, which leaves out hum and squelch tones
_SPARE_S = 2.0  # by which a call may begin before the first tone that was heard of it
_CHECKED_EVERY_S = 0.5
_MOST_SAMPLES = 2**26  # of a message, which waits in memory
_PEAK = 0.9 * 2**15


class Message(NamedTuple):
    call: Call
    path: Path | None  # None if it could not be saved


class Messages:
    """Follows one transmission. Calls that follow each other get a file each, and those run on to the same end."""

    def __init__(self, folder: ClipFolder, signal: Recording, first: int, lead_in_s: float, longest_s: float) -> None:
        if signal.iq:
            raise InputError("--save with --calls writes audio; add --demod, or save the IQ of --events instead")
        self._folder, self._signal, self._rate = folder, signal, signal.rate
        self._lead, self._longest = round(lead_in_s * signal.rate), round(longest_s * signal.rate)
        if self._longest < 1 or self._lead + self._longest > _MOST_SAMPLES:
            most = _MOST_SAMPLES / signal.rate
            raise InputError(f"--longest-clip must be above 0, and with --lead-in at most {most:.0f} s at this rate")
        self._history: deque[tuple[int, np.ndarray]] = deque()  # the first sample's number, and the samples
        self._received = self._checked = first
        self._calls: list[Call] = []  # whose messages go on

    def add_call(self, call: Call) -> None:
        self._calls.append(call)

    def push(self, samples: np.ndarray, settled_s: float) -> list[Message]:
        """Save those that are over. No call still to come begins before `settled_s`, which is inf at the end."""
        self._history.append((self._received, samples))
        self._received += len(samples)
        is_last, settled = settled_s == math.inf, round(min(max(settled_s, 0) * self._rate, self._received))
        if not is_last and self._received < self._checked + _CHECKED_EVERY_S * self._rate:
            return []
        self._checked = self._received
        ends = [(call, self._end_of(call, settled, is_last)) for call in self._calls]
        messages = [Message(call, self._save(call, end)) for call, end in ends if end is not None]
        self._calls = [call for call, end in ends if end is None]
        oldest = min([settled - _SPARE_S * self._rate, *(call.sample for call in self._calls)]) - self._lead
        while len(self._history) > 1 and self._history[1][0] <= oldest:
            self._history.popleft()
        return messages

    def _end_of(self, call: Call, settled: int, is_last: bool) -> int | None:
        """Speech makes the level swing. Silence does not, and nor does the noise of a receiver without a squelch."""
        start, size = max(call.sample, self._history[0][0]), max(round(_FRAME_S * self._rate), 1)
        limit = call.sample + self._longest
        power = _voice_power(self._samples(start, min(settled, limit)), size, self._rate)
        times = start + size * np.arange(len(power))
        is_busy = np.zeros(len(power), bool)
        if len(power) > _SYLLABLE_FRAMES:
            power += _FAINTEST * power[: 1 + call.samples // size].max()
            recent = sliding_window_view(power, _SYLLABLE_FRAMES)
            is_busy[_SYLLABLE_FRAMES - 1 :] = recent.max(axis=1) > _SWING * recent.min(axis=1)
        for other in self._calls:
            is_busy |= (times >= other.sample) & (times < other.sample + other.samples)
        busy = np.concatenate([[start], times[is_busy], [start + size * len(power)]])
        if len(quiet := np.flatnonzero(np.diff(busy) > QUIET_S * self._rate)):
            end = int(busy[quiet[0]]) + size + self._lead
            return min(end, limit) if is_last or end <= self._received else None
        return limit if is_last or settled >= limit else None

    def _samples(self, start: int, end: int) -> np.ndarray:
        pieces = [samples[max(start - first, 0) : max(end - first, 0)] for first, samples in self._history]
        return np.nan_to_num(np.concatenate(pieces, dtype=float), posinf=0, neginf=0)

    def _save(self, call: Call, end: int) -> Path | None:
        """Listening goes on after a failure: the call is still worth having."""
        start, folder = max(call.sample - self._lead, self._history[0][0]), self._folder
        samples, scratch = self._samples(start, end), scratch_path(folder.path)
        try:
            if not folder.has_room(2 * len(samples)):
                return None
            with scratch.open("xb") as stream, wave.open(stream, "wb") as sound:
                sound.setparams((1, 2, max(round(self._rate), 1), len(samples), "NONE", ""))
                sound.writeframes(
                    np.rint(samples * _PEAK / (np.abs(samples).max(initial=0) or 1)).astype(np.int16).data
                )
            path = folder.publish(clip_stem(self._signal, start, call.name or call.code, "call"), {".wav": scratch})
        except OSError as error:
            folder.lose(call.name or call.code, call.start_s, error)
            return None
        finally:
            with suppress(OSError):
                scratch.unlink()
        folder.note(f"saved {path}{', cut short' * (start + len(samples) == call.sample + self._longest)}")
        return path.absolute()


def _voice_power(samples: np.ndarray, size: int, rate: float) -> np.ndarray:
    """In each whole frame of that size."""
    spectra = np.fft.rfft(samples[: len(samples) // size * size].reshape(-1, size))
    freqs = np.fft.rfftfreq(size, 1 / rate)
    return np.asarray((np.abs(spectra[:, (freqs >= _VOICE_BAND[0]) & (freqs <= _VOICE_BAND[1])]) ** 2).sum(axis=1))
