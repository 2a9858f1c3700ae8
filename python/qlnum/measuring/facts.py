"""How the measured tones behave, as the facts that their list states for `count`."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..dsp.circle import wrapped
from ..model.checks import MAX_WINDOW, MAX_WINDOW_TIMES_TONES
from ..model.facts import Facts
from ..model.rounding import significant
from .line import FEWEST_BURSTS, FoundLine, burst_length, joined
from .stretch import is_one_window
from .survey import Seen, Survey

_WINDOW_SNR = 63.0  # 18 dB in a bin: at the default pfa, under one window in 10^10 misses such a tone
_LEAST_WINDOW_SNR = 20.0  # 13 dB, at which one window in 30 does
_BINS_APART = 2.0  # a neighbour nearer than this leaks strongly when either is a little off
_FEWEST_BINS_APART = 1.0  # the Rayleigh limit
_BLUR_COST = 0.5  # of a tone's power, for each doubling of the window past what times it; tuned on recordings
_WINDOWS_IN_BURST, _FEWEST_WINDOWS_IN_BURST = 4, 2  # with two, one window always lies wholly inside
_USUAL_WINDOW_S, _USUAL_WINDOW_RANGE = 0.1, (64, 4096)  # where nothing asks for another; the range is in samples
_DIGITS = 2  # of a stated time or tolerance
_ROUNDING_ROOM = 0.95  # of the longest window allowed: two digits may round it up by 5 %
_HALF_BIN = 0.5  # cycles in a window: the tolerance of `count` where none is stated
_SHORT_SHARE = 0.15  # of the on-time may lie in bursts shorter than "the shortest": Morse dots hold more, glitches less
_DROPOUT = 0.05  # of a burst: a shorter pause is noise or a click. Time signals pause for a tenth
_SPARSE = 4.0  # pause over length, tuned, from which bursts are lone pulses and not a train
_LONGEST_BIT_S = 0.005  # sensors and remote controls key faster than this; Morse dots last 20 ms or more
_FEWEST_BITS = 32  # bursts' lengths in a packet: about the shortest code of a remote control
_DURATION_MARGIN = 0.8  # the stated over the measured length, which at 16 dB is good to about a tenth
_TOLERANCE_MARGIN = 1.5  # the stated over the measured spread, tuned: a later recording wanders further
_NESTED_SHARE = 0.9  # of a tone's on-time; the rest allows for the error of the edges
_HANDOVERS = 10  # times that one tone must take over from another before that is no chance; tuned
_HANDOVER_SHARE = 0.5  # of the bursts must begin where another ends; tuned


def measured_facts(listed: Sequence[Seen | None], leading: Sequence[Seen], survey: Survey) -> tuple[Facts, list[Seen]]:
    """The facts, and those of `leading` that the stated window cannot see or part.

    `listed` has None for a tone that was not found. `leading` are the tones that stand above any hum and spurs.
    """
    request, rate = survey.request, survey.request.samp_rate
    found = [seen for seen in listed if seen]
    rooms = {seen: _room(seen, found, request.iq) for seen in found}
    pulse = None if request.window else _weak_pulse([seen.line for seen in leading])
    max_count = _max_count(found)
    packets = None if max_count else _packet_window([seen.line for seen in leading], rate)
    for_pulses = pulse and _DURATION_MARGIN * pulse / _WINDOWS_IN_BURST  # as `count` will choose it
    needs = {seen: min(_samples_needed(seen, leading, request.iq), _longest_window(found, survey)) for seen in leading}
    least = _least_window(needs)
    window = request.window or for_pulses or max(least, packets or _window(leading, rooms, least, survey))
    tolerances = [_tolerance(seen, rooms[seen], window) if seen else None for seen in listed]
    is_whole = len(found) == len(listed)  # nothing is known of a tone that was not there
    chosen_window_s = min(significant(window / rate, _DIGITS), survey.length / rate) if is_whole and not pulse else None
    facts = Facts(
        tolerances=tuple(cycles and significant(cycles * rate, _DIGITS) for cycles in tolerances)
        if any(tolerances)
        else (),
        order=None if len(leading) == len(found) and _is_nested(listed) else "any",
        phase="free" if pulse else None,  # a lone weak pulse is over before anything could follow its phase
        alone=True if is_whole and _are_alone(leading, survey) else None,
        max_count=max_count if is_whole else None,
        min_duration=significant(_DURATION_MARGIN * pulse / rate, _DIGITS) if pulse and is_whole else None,
        window_s=window / rate if request.window else chosen_window_s,
        dynamic_range=request.dynamic_range,
    )
    return facts, [seen for seen in leading if chosen_window_s and not request.window and needs[seen] > window]


def _room(seen: Seen, found: Sequence[Seen], iq: bool) -> float:
    """Cycles per sample to the nearest other line. For a real tone, its mirror image is one."""
    others = [other.line.freq for other in found if other is not seen] + ([] if iq else [-seen.line.freq])
    return float(np.abs(wrapped(np.array(others) - seen.line.freq)).min(initial=0.5))


def _shortest_burst(line: FoundLine) -> float:
    """Samples. Bursts that the ends of the stretch cut short do not count, unless there are no others."""
    whole = line.bursts[(line.bursts[:, 0] > 0) & (line.bursts[:, 1] < line.length)]
    lengths = np.sort(np.diff(whole if len(whole) else line.bursts).ravel())
    return float(lengths[np.searchsorted(np.cumsum(lengths), _SHORT_SHARE * lengths.sum())])


def _short_pause(line: FoundLine) -> float:
    pauses = line.pauses[line.pauses > _DROPOUT * line.burst_length]
    return float(np.sort(pauses)[int(_SHORT_SHARE * (len(pauses) - 1))]) if len(pauses) else line.length


def _samples_to_show(line: FoundLine, snr: float = _WINDOW_SNR) -> float:
    return snr * min(line.noise, line.usual_noise) / line.amplitude**2


def _samples_needed(seen: Seen, tones: Sequence[Seen], iq: bool) -> float:
    """The shortest window that sees the tone, and parts it from those of more energy, even when it is rounded down."""
    stronger = [other for other in tones if other.line.energy >= seen.line.energy]
    parting = _FEWEST_BINS_APART / max(_room(seen, stronger, iq), 1 / MAX_WINDOW)
    return max(_samples_to_show(seen.line, _LEAST_WINDOW_SNR), parting) / _ROUNDING_ROOM


def _shortest_state(line: FoundLine) -> float:
    """Samples for which it stays on or off. What is too brief to be seen at its level is taken for noise.

    If all its bursts are, they are weak pulses, which need the shortest window that sees them.
    """
    visible = _FEWEST_WINDOWS_IN_BURST * _samples_to_show(line, _LEAST_WINDOW_SNR)
    bursts = joined(line.bursts, line.pauses >= visible)
    line = replace(line, bursts=bursts[np.diff(bursts).ravel() >= visible])
    return min(_shortest_burst(line), _short_pause(line)) if len(line.bursts) else visible


def _weak_pulse(lines: Sequence[FoundLine]) -> float | None:
    """The length of the pulses, if they are lone and some too weak to be cut into windows."""
    keyed = [line for line in lines if not line.is_always_on]
    is_sparse = all(len(line.bursts) > 1 and _short_pause(line) > _SPARSE * line.burst_length for line in keyed)
    if is_sparse and any(_samples_to_show(line) > _shortest_burst(line) / _WINDOWS_IN_BURST for line in keyed):
        return min(map(_shortest_burst, keyed))
    return None


def _packet_window(lines: Sequence[FoundLine], rate: float) -> float | None:
    """If the keyed tones all send packets of on-off keyed data: a window that counts the packets and not their bits."""
    windows = []
    for line in (line for line in lines if not line.is_always_on):
        breaks = line.pauses > _SPARSE * line.burst_length
        packet = burst_length(joined(line.bursts, breaks))
        if line.burst_length > _LONGEST_BIT_S * rate or packet < _FEWEST_BITS * line.burst_length or breaks.all():
            return None
        windows.append(_WINDOWS_IN_BURST * float(np.quantile(line.pauses[~breaks], 1 - _SHORT_SHARE)))
    return max(windows, default=None)


def _are_alone(leading: Sequence[Seen], survey: Survey) -> bool:
    assert survey.loudness is not None
    return not any(seen.origin for seen in leading) and survey.loudness.are_alone([seen.line for seen in leading])


def _longest_window(found: Collection[Seen], survey: Survey) -> float:
    allowed = _ROUNDING_ROOM * min(MAX_WINDOW, MAX_WINDOW_TIMES_TONES / len(found))
    length = min(seen.line.length for seen in found)
    return min(allowed, length / (1 if is_one_window(survey.length, None) else _FEWEST_WINDOWS_IN_BURST))


def _timing_window(line: FoundLine) -> float:
    """The longest that still times the tone."""
    return np.inf if line.is_always_on else _shortest_state(line) / _FEWEST_WINDOWS_IN_BURST


def _least_window(needs: dict[Seen, float]) -> float:
    """The window that all the tones need, unless it would blur the keying of far stronger tones than it helps.

    Each tone weighs with its power. Keying has no say if the tone's own need is longer than its bursts.
    """
    powers, needed, timing = np.transpose(
        [(seen.line.amplitude**2, need, _timing_window(seen.line)) for seen, need in needs.items()]
    )
    windows = np.sort(needed)[:, None]
    blur = np.log2(np.maximum(windows / timing, 1)) * (needed <= _FEWEST_WINDOWS_IN_BURST * timing)
    return float(windows[np.argmax(((windows >= needed) - _BLUR_COST * blur) @ powers), 0])


def _window(leading: Sequence[Seen], rooms: dict[Seen, float], floor: float, survey: Survey) -> float:
    """From `floor` up: long enough to show and to part the tones with ease, and short enough to time them.

    In a conflict the tones that are plainly keyed win, since they are what one counts, and then those of more energy.
    """
    wished = float(np.clip(_USUAL_WINDOW_S * survey.request.samp_rate, *_USUAL_WINDOW_RANGE))
    least, most = floor, _longest_window(rooms, survey)
    for seen in sorted(leading, key=lambda seen: (len(seen.line.bursts) < FEWEST_BURSTS, -seen.line.energy)):
        if (longest := max(floor, _timing_window(seen.line))) >= least:
            most = min(most, longest)
            wished = min(wished, _shortest_state(seen.line) / _WINDOWS_IN_BURST)
            least = max(least, min(most, max(_samples_to_show(seen.line), _BINS_APART / max(rooms[seen], 1 / most))))
    return max(least, wished)


def _tolerance(seen: Seen, room: float, window: float) -> float | None:
    """Cycles per sample, for a tone that does not keep one frequency and phase. Never under the default, half a bin."""
    if seen.line.coherent and seen.spread * seen.line.burst_length < _HALF_BIN / _TOLERANCE_MARGIN:
        return None
    width = _HALF_BIN / min(window, seen.line.burst_length)  # bursts shorter than the window make a wider line
    tolerance = min(max(_TOLERANCE_MARGIN * seen.spread, width), room / 2)
    return tolerance if tolerance >= _HALF_BIN / window else None


def _is_nested(listed: Sequence[Seen | None]) -> bool:
    """Whether each tone is on only while the one before it is. Judged in the stretch where each was first found."""
    for before, seen in pairwise(listed):
        if seen is None:
            continue
        if before is None or before.origin > seen.origin:
            return False
        if before.origin == seen.origin:
            edges = np.union1d(before.line.bursts, seen.line.bursts)
            shared = np.diff(edges) @ (before.line.is_on(edges[:-1]) & seen.line.is_on(edges[:-1]))
            if shared < _NESTED_SHARE * seen.line.on_time:
                return False
    return True


def _max_count(found: Sequence[Seen]) -> int | None:
    """The most tones on at once, if they take turns. Tones that merely never met may meet tomorrow."""
    keyed = [seen.line for seen in found if not seen.line.is_always_on]
    if len(keyed) < 2 or len({seen.origin for seen in found}) > 1:
        return None
    starts, stops = np.concatenate([line.bursts for line in keyed]).T
    slack = min(map(_shortest_burst, keyed)) / _WINDOWS_IN_BURST
    stops = np.sort(stops)
    handovers = np.count_nonzero(np.searchsorted(stops, starts + slack) > np.searchsorted(stops, starts - slack))
    most_on = int(np.sum([line.is_on(starts + slack) for line in keyed], axis=0).max())
    takes_turns = handovers >= max(_HANDOVERS, _HANDOVER_SHARE * len(starts)) and most_on < len(keyed)
    return most_on + len(found) - len(keyed) if takes_turns else None
