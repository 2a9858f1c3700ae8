"""Reads one list's calls from a stream: the screen says when the decoder is to look, and at which frames."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..model.options import Options
from ..model.pattern import Call
from ..model.results import Edge
from ..model.rule import LEAST_ERROR
from ..model.tones import Tones
from .decoder import Decoded, Decoder
from .plan import HOPS, Plan
from .schedule import Limits, Look, Schedule
from .screen import Screen, Trials
from .sounds import Sounds
from .spectrogram import Spectrogram
from .stretch import Stretch, history

_BATCH = 2**16  # samples that become frames at once: their spectra still fit the cache
_MOST_TOLD = 12  # symbols of tones that make no call
_TAPER_BANDWIDTH = 1.5  # bins of noise in one bin, under the Hann taper


class Found(NamedTuple):
    call: Call
    fit: float  # nats: of two lists that hear one signal, the better has more
    known: int  # the samples that it took to know of it
    misfit: str = ""  # if the tones make no call, what is to be said of them
    also: tuple[int, ...] = ()  # the places of other lists that read the same code, and fit less well


def event_as_call(end: Edge, list_name: str) -> Found:
    """For a list without a pattern."""
    event = end.event
    figures = event.start_s, event.duration_s, event.snr_db, event.p_false, event.utc, (event.freq_hz,)
    return Found(Call(event.tone, "", list_name, *figures, event.sample, event.samples), 0.0, end.found)


@lru_cache(maxsize=32)
def _prepared(tones: Tones, options: Options, window: int, iq: bool) -> tuple[Decoder, Trials, Limits]:
    """They have no state, so all channels and transmissions share them."""
    decoder = Decoder(Plan(tones, options, window, iq))
    return decoder, Trials(decoder.plan), Limits(decoder.plan, decoder.grammar.nodes)


class Reader:
    """Calls do not depend on how the stream is cut. It begins at sample `first`. `window` is the rule's."""

    def __init__(self, tones: Tones, options: Options, window: int, iq: bool, first: int) -> None:
        self._decoder, trials, self._limits = _prepared(tones, options, window, iq)
        plan = self._plan = self._decoder.plan
        self._first = first
        self._name = tones.facts.name
        self._spectrogram = Spectrogram(plan)
        self._screen = Screen(plan, trials)
        self._schedule = Schedule(self._limits)
        self._found: list[Found] = []
        self.longest_delay = (self._limits.longest_wait + HOPS + 2) * plan.hop  # samples, from a call's end

    @property
    def is_awake(self) -> bool:
        return not self._schedule.is_asleep

    @property
    def horizon(self) -> float:
        """Seconds. No call still to come is heard before this."""
        return (self._first + (self._schedule.horizon - HOPS) * self._plan.hop) / self._plan.rate

    def push(self, samples: np.ndarray) -> None:
        schedule = self._schedule
        for start in range(0, len(samples), _BATCH):
            self._spectrogram.push(samples[start : start + _BATCH])
            heard = self._screen.scan(self._spectrogram)
            if schedule.is_asleep and not (heard >= 0).any():
                schedule.now += len(heard)
            else:
                for look in filter(None, map(schedule.step, heard.tolist())):
                    self._read(look)
            self._spectrogram.forget(schedule.oldest - history(self._plan) - HOPS)
            self._screen.is_talk.forget(schedule.oldest)

    def finish(self) -> None:
        """The stream is over."""
        received = self._first + self._spectrogram.audio.end
        self.push(np.zeros((HOPS - 1) * self._plan.hop, np.float32))
        if look := self._schedule.last_look():
            self._read(look, is_last=True)
        self._found = [each._replace(known=min(each.known, received)) for each in self._found]

    def take(self) -> list[Found]:
        """What is new."""
        found, self._found = self._found, []
        return found

    def _read(self, look: Look, is_last: bool = False) -> None:
        schedule = self._schedule
        is_cut = is_last or look.end < schedule.now
        complete = look.end if is_cut else look.end - self._limits.settling
        reported, unfinished = 0, None
        for each in self._decoded(look):
            end, is_call = look.start + each.end, each.p_false is not None
            if end <= (complete if is_call else schedule.given_up(look)):
                self._found.append(self._row(each, look.start))
                reported = end
            elif is_call:
                unfinished = end
        schedule.looked(look, reported, unfinished)

    def _decoded(self, look: Look) -> list[Decoded]:
        plan, (start, end, is_open) = self._plan, look
        if end - start <= HOPS:
            return []
        earliest = max(start - history(plan), 0)
        audio = self._spectrogram.audio[earliest * plan.hop : end * plan.hop]
        stretch = Stretch(plan, self._spectrogram[earliest:end], audio, start - earliest)
        return self._decoder.read(stretch, self._screen.is_talk[start:end], is_open)

    def _row(self, decoded: Decoded, start: int) -> Found:
        plan, sounds = self._plan, decoded.sounds
        first = self._first + max(round((start + sounds.starts[0]) * plan.hop), 0)
        length = max(self._first + round((start + sounds.ends[-1]) * plan.hop) - first, 1)
        snr = sounds.snr * _TAPER_BANDWIDTH * plan.window / (HOPS * plan.hop)  # in one of the rule's windows
        call = Call(
            decoded.code,
            "",
            self._name,
            first / plan.rate,
            length / plan.rate,
            float(10 * np.log10(snr).mean()),
            1.0 if decoded.p_false is None else max(float(decoded.p_false), LEAST_ERROR),
            None,
            tuple(freq for chord in sounds.freqs.tolist() for freq in dict.fromkeys(chord)),
            first,
            length,
        )
        known = self._first + (2 * self._schedule.now + HOPS + 1) * plan.hop // 2
        return Found(call, decoded.fit, known, self._told(call, sounds) if decoded.p_false is None else "")

    def _told(self, call: Call, sounds: Sounds) -> str:
        def listed(frames: np.ndarray) -> str:
            seconds = (f"{max(each, 0) * self._plan.hop_s:.2f}" for each in frames[:_MOST_TOLD])
            return ", ".join(seconds) + ", …" * (len(frames) > _MOST_TOLD) + " s"

        symbols = call.code.split()
        shown = " ".join(symbols[:_MOST_TOLD]) + " …" * (len(symbols) > _MOST_TOLD)
        apart = f" and {listed(sounds.starts[1:] - sounds.ends[:-1])} apart" * (len(sounds.ends) > 1)
        return (
            f"at {call.start_s:.1f} s, clear tones make no call: {shown}, lasting {listed(sounds.ends - sounds.starts)}"
            f"{apart}. If that is one, add its timing to the list's fact_call_lengths"
        )
