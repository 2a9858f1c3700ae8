"""Measuring tones: find them in a signal, or refine a rough list, and give frequency, amplitude and phase."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise

import numpy as np

from ..dsp.blas import single_blas_thread
from ..dsp.circle import wrapped
from ..model.checks import InputError
from ..model.facts import Facts
from ..model.rounding import significant
from ..model.tones import Tones, changed, with_facts
from .facts import measured_facts
from .floor import MAIN_LOBE
from .matching import match_listed
from .spurs import Spurs, find_spurs
from .survey import MIN_SAMPLES, Request, Seen, Survey, stretches

_ALWAYS_ON = 0.98  # share of the time; noise and the ends of the stretch may take the rest
_SHORT_BURST = 512  # samples; shorter than a usual window
_LOUD = 0.5  # of the highest amplitude: tones of one transmitter differ by less
_SHARE_DECIMALS = 2  # of the share of time that a tone is on: tones that are equal in these go by strength
_SAME_LEVEL = 4.0  # deviations of the difference between two measured amplitudes
_RATE_DIGITS = 12  # a frequency ends at this digit of the sample rate, which keeps its phase over 10^10 samples
_AMPLITUDE_DIGITS, _PHASE_DECIMALS = 5, 5
_ABSENT_FREQ_DIGITS, _ABSENT_AMPLITUDE_DIGITS = 9, 3  # for a listed tone that was not found
_REMARK_DIGITS = 2
ERRATIC = "levels differ widely from window to window, so the list leaves out amplitudes and phases"


class NoTonesError(InputError):
    """The signal holds none of the tones asked for."""


@dataclass(frozen=True)
class MeasuredList:
    tones: Tones  # with the facts that the signal showed
    remarks: list[str]  # how each tone behaves
    notices: list[str]  # what the user should know before relying on the list
    crowd: Spurs | None  # the weak lines, if a few tones stand far above them
    erratic: bool  # whether a loud tone's level differs so much between windows that no amplitude describes it

    @property
    def for_counting(self) -> Tones:
        return changed(self.tones, amplitudes=None, phases=None) if self.erratic else self.tones


@single_blas_thread()  # more threads only spin on a busy machine, and change the last digits
def measure_chunks(chunks: Iterable[np.ndarray], request: Request, first_sample: int = 0) -> MeasuredList:
    """Measure a signal that comes in chunks. Phases refer to sample 0; the first chunk begins at `first_sample`."""
    survey = Survey(request)
    for stretch, fresh in stretches(chunks):
        if len(stretch) < MIN_SAMPLES:
            break
        survey.add(stretch, fresh)
        if request.rough is not None and all(match_listed(survey, request.rough)[0]):
            break
    if not survey.length:
        raise InputError(f"there are fewer than {MIN_SAMPLES} samples to measure; choose a longer stretch")
    notices = [f"{survey.invalid} samples are NaN or Inf, and were taken as 0"] if survey.invalid else []
    if request.rough is None:
        return _found(survey, first_sample, notices)
    return _refined(survey, request.rough, first_sample, notices)


def measure_latest(samples: np.ndarray, request: Request) -> MeasuredList:
    """Measure the tones as they are at the end of `samples`, to which the phases refer: for a stream that goes on."""
    # Reversed and conjugated, a tone keeps its frequency, and its phase changes sign.
    result = measure_chunks([samples[::-1].conj()], request, first_sample=1)
    assert result.tones.phases is not None
    return replace(result, tones=changed(result.tones, phases=-result.tones.phases))


def _found(survey: Survey, first_sample: int, notices: list[str]) -> MeasuredList:
    request = survey.request
    if survey.dc:
        notices.append("a steady line at 0 Hz was left out as the receiver's DC; list 0 Hz to measure it")
    if not survey.seen:
        raise NoTonesError(
            f"no tone{' but DC' * survey.dc} stands out of the noise in these {survey.length} samples; "
            "choose a longer stretch, or one in which the tones are on"
        )
    least = request.least_amplitude(survey.seen[0].line.amplitude)
    kept = [seen for seen in survey.seen if seen.line.amplitude >= least]
    if len(kept) > request.max_tones:
        notices.append(f"there are more tones than the {request.max_tones} strongest, which are listed")
    kept = _in_order(kept[: request.max_tones], survey.length)
    freqs, amplitudes, phases = zip(*(_values(seen, request.samp_rate, first_sample) for seen in kept), strict=True)
    tones = Tones(freqs, amplitudes, phases, samp_rate=request.samp_rate)
    return _measured(tones, kept, survey, notices)


def _in_order(tones: list[Seen], length: int) -> list[Seen]:
    """The nested rule counts the first ν of the list, so a tone that is on for longer comes earlier. Then the stronger.

    Steady neighbours whose levels cannot be told apart go from low to high, as the paper's do, and not by chance.
    """
    tones = sorted(tones, key=lambda seen: float(wrapped(seen.line.freq)))
    levels = {seen: seen.line.amplitude for seen in tones}
    for low, high in pairwise(seen for seen in tones if seen.line.is_steady):
        error = math.sqrt(high.line.noise / high.line.length)
        overlap = low.line.gap(high.line) * high.line.length < MAIN_LOBE
        if overlap or abs(high.line.amplitude - low.line.amplitude) < _SAME_LEVEL * error:
            levels[high] = levels[low]
    shares = {seen: min(_ALWAYS_ON, round(seen.on_samples / length, _SHARE_DECIMALS)) for seen in tones}
    return sorted(tones, key=lambda seen: (-shares[seen], -levels[seen]))


def _refined(survey: Survey, rough: Tones, first_sample: int, notices: list[str]) -> MeasuredList:
    matches, offset = match_listed(survey, rough)
    if not any(matches):
        raise NoTonesError(
            f"none of the listed tones stands out of the noise in these {survey.length} samples; "
            "check the frequencies, allow a tuning error with search, or choose a stretch in which they are on"
        )
    # A tone that was not there keeps its place in the list, which needs an amplitude and a phase for every row.
    usual = significant(np.median([seen.line.amplitude for seen in matches if seen]), _ABSENT_AMPLITUDE_DIGITS)
    rate = rough.samp_rate
    freqs = rough.freqs
    if offset:
        freqs = np.array([significant(freq, _ABSENT_FREQ_DIGITS) for freq in freqs + offset * rate])
    rows = np.column_stack(
        [
            np.where((np.abs(freqs) < rate / 2) & (survey.request.iq | (freqs > 0)), freqs, rough.freqs),
            np.full(len(rough), usual) if rough.amplitudes is None else rough.amplitudes,
            np.zeros(len(rough)) if rough.phases is None else rough.phases,
        ]
    )
    for index, seen in enumerate(matches):
        if seen:
            rows[index] = _values(seen, rate, first_sample)
    if missing := [name for name, seen in zip(rough.names, matches, strict=True) if not seen]:
        moved = f", moved by the tuning error of {offset * rate:+.4g} Hz" if offset else ""
        amplitude = " and given the others' median amplitude" if rough.amplitudes is None else ""
        notices.append(f"not found, so kept as listed{moved}{amplitude}: {', '.join(missing)}")
    return _measured(Tones(rows[:, 0], rows[:, 1], rows[:, 2], rough.names, rate), matches, survey, notices)


def _measured(tones: Tones, listed: Sequence[Seen | None], survey: Survey, notices: list[str]) -> MeasuredList:
    found = sorted(filter(None, listed), key=lambda seen: -seen.line.amplitude)
    loud = [seen.line for seen in found if seen.line.amplitude > _LOUD * found[0].line.amplitude]
    rough = survey.request.rough
    amplitudes, on_times = np.transpose([(seen.line.amplitude, seen.on_samples) for seen in found])
    crowd = find_spurs(amplitudes, on_times) if rough is None else None
    facts, unserved = measured_facts(listed, found[: crowd.few] if crowd else found, survey)
    if rough is not None:
        facts = _completed(rough.facts, facts)
    if unserved and not (rough and (rough.facts.window_s or rough.facts.min_duration)):
        names = ", ".join(name for name, seen in zip(tones.names, listed, strict=True) if seen in unserved)
        notices.append(
            "the window suits the keying of stronger tones, and is too short to see or to part these; "
            f"delete them, or give a longer window: {names}"
        )
    burst = min((line.burst_length for line in loud if not line.is_always_on), default=math.inf)
    if survey.request.window is None and burst < _SHORT_BURST:
        notices.append(f"bursts last about {burst:.0f} samples; if the window will be longer, measure with that window")
    remarks = [_remark(seen, survey) if seen else "not found" for seen in listed]
    return MeasuredList(with_facts(tones, facts), remarks, notices, crowd, any(line.erratic for line in loud))


def _completed(stated: Facts, measured: Facts) -> Facts:
    """What a list states holds for every recording, so one recording only fills in what it leaves open."""
    if stated.min_duration:  # `count` takes the window from that
        measured = replace(measured, window_s=None)
    if stated.together:
        measured = replace(measured, max_count=None)
    return replace(measured, **{name: fact for name, fact in vars(stated).items() if fact not in (None, ())})


def _values(seen: Seen, rate: float, first_sample: int) -> tuple[float, float, float]:
    """Hz, amplitude and phase at sample 0, each with the digits that mean something."""
    exact = float(wrapped(seen.line.freq)) * rate
    freq = float(np.clip(round(exact, _RATE_DIGITS - 1 - math.floor(math.log10(rate))), -rate / 2, rate / 2))
    # Wound back with the frequency exactly as it will be written, so the phase is right however late the stretch.
    cycles = Fraction(freq) / Fraction(rate) * (first_sample + seen.origin) % 1
    phase = 2 * math.pi * float(wrapped(seen.line.phase / (2 * math.pi) - float(cycles)))
    return freq + 0.0, significant(seen.line.amplitude, _AMPLITUDE_DIGITS), round(phase, _PHASE_DECIMALS)


def _remark(seen: Seen, survey: Survey) -> str:
    line, rate = seen.line, survey.request.samp_rate
    share = seen.on_samples / survey.length
    words = ["always on" if share >= _ALWAYS_ON else f"on {100 * share:.2g} %"]
    if not line.is_always_on and share < _ALWAYS_ON:
        words.append(f"bursts of about {significant(line.burst_length / rate, _REMARK_DIGITS):g} s")
    if line.width:
        words.append(f"moves over {significant(line.width * rate, _REMARK_DIGITS):g} Hz")
    elif not line.coherent:
        words.append("phase not kept")
    return ", ".join(words)
