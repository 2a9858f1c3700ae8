"""The clip of a call: with the message that follows it, as a WAV file that any player opens."""

import io
import math
import wave

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..model.pattern import Call
from .clip import Clip, Footage
from .report import Watch

QUIET_S = 5.0  # without speech or a further call end a message; a dispatcher's pauses are shorter
_FRAME_S, _SYLLABLE_FRAMES = 0.1, 5
_SWING = 2.0  # of the power within a syllable's time, which is speech. That of noise varies by about a tenth
_FAINTEST = 1e-4  # of the call's power: what is weaker counts as silence
_VOICE_BAND = (300.0, 3000.0)  # Hz, which leaves out hum and squelch tones
_CHECKED_EVERY_S = 0.5
_PEAK = 0.9 * 2**15


class CallClip(Clip):
    """It is written at its end, at full volume. Calls that follow each other run on to the same end."""

    subject: Call

    def __init__(self, footage: Footage, watch: Watch, call: Call) -> None:
        start = (
            call.sample if watch.tones.facts.pattern else max(call.sample, call.sample + call.samples - footage.longest)
        )
        super().__init__(footage, watch, start, call.name or call.code, "call")
        self.subject, self._rate = call, watch.signal.rate
        self._next_check = 0.0
        self._calls: set[Call] = set()  # on the footage while this clip was, although theirs may end first

    def advance(self, settled: float) -> bool:
        self._calls.update(clip.subject for clip in self.footage.clips if isinstance(clip, CallClip))
        if settled < math.inf and self.footage.end < self._next_check:
            return False
        self._next_check = self.footage.end + _CHECKED_EVERY_S * self._rate
        if (end := self._end(settled)) is None:
            return False
        samples = self._samples(self.start, end)
        self.is_cut = self.start + len(samples) == self.limit
        if self.footage.folder.has_room(2 * len(samples)):
            self.take_room(2 * len(samples))
            peak = np.abs(samples).max(initial=0) or 1
            self.scratch(".wav").write_bytes(wav_file(samples * _PEAK / peak, max(round(self._rate), 1)))
        return True

    def _end(self, settled: float) -> int | None:
        """Speech makes the level swing. Silence does not, and nor does the noise of a receiver without a squelch."""
        footage, call = self.footage, self.subject
        start, size = max(call.sample, self.start), max(round(_FRAME_S * self._rate), 1)
        known = round(min(max(settled, 0), footage.end, self.limit))
        power = _voice_power(self._samples(start, known), size, self._rate)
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
            end = int(busy[quiet[0]]) + size + footage.lead
            return min(end, self.limit) if settled == math.inf or end <= footage.end else None
        return self.limit if settled == math.inf or known == self.limit else None

    def _samples(self, start: int, end: int) -> np.ndarray:
        return np.nan_to_num(np.concatenate(self.footage.between(start, end), dtype=float), posinf=0, neginf=0)


def wav_file(samples: np.ndarray, rate: int) -> bytes:
    """One channel of 16 bits, from samples within ±2**15."""
    content = io.BytesIO()
    with wave.open(content, "wb") as writer:
        writer.setparams((1, 2, rate, len(samples), "NONE", ""))
        writer.writeframes(np.rint(samples).astype(np.int16).tobytes())
    return content.getvalue()


def _voice_power(samples: np.ndarray, size: int, rate: float) -> np.ndarray:
    """In each whole frame of that size."""
    spectra = np.fft.rfft(samples[: len(samples) // size * size].reshape(-1, size))
    freqs = np.fft.rfftfreq(size, 1 / rate)
    return np.asarray((np.abs(spectra[:, (freqs >= _VOICE_BAND[0]) & (freqs <= _VOICE_BAND[1])]) ** 2).sum(axis=1))
