"""How much each frame speaks for each symbol, in nats against a frame with none."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import i0

from ..dsp.compiled import entry_point, inlined
from .peaks import top_at
from .plan import BAND_BINS, PADDING, Plan
from .spectrogram import DB

LEVELS = np.array([2.5, 6.0, 13.0])  # the SNRs in a frame that a call may have. A louder one counts as the last
INDEPENDENT = 0.5  # of a frame's nats count, since frames overlap
FULL_SNR = 45.0  # no line gets more: what lies this far under a frame's loudest lines is as good as noise
SLOPE = 4 * DB  # by which that mask may fall from one frame to the next
CRAMER_RAO = 0.4 * PADDING**2  # bins²: the variance of a peak's place, times its SNR
MEMORY = 40  # frames: a line that was there throughout these does not speak against a symbol
_STEADY = 0.3  # nats by which such a line may have grown
_TAIL, _TAIL_FRAMES = 10 * DB, 6  # nor does one that has fallen so far in so many frames
_USUAL_TWIST_DB = 28.0  # between the tones of a chord: selective fading on HF gives over 20
_DISTORTION = 10 * DB  # a line that exceeds its chord's weakest by more brings overtones with it
_MOST_NATS = 11.0  # for one tone in one frame: music makes a clear line no rarer than that
_LONE_NATS = 5.0  # the same for the loudest tone of a chord, since other sound often has one such line
_PEAK = 0.4  # nats over the floor and the mask, from which a peak is looked at
# A peak that a symbol does not own costs it nats. These were set on recorded calls, speech and music.
_STRAY_SNR, _STRAY_COST = 9.0, 0.4  # for each unit of SNR above the first
_FAINT_STRAY, _FAINT_COST, _FAINT_RANGE = 2.2, 2.0, 3.5  # for each nat of level above the first, up to the last
_HOPELESS = 100.0  # nats of such peaks, after which a frame's others are not worth listing
_FAINT_SNR = 1.5  # against the mask, from which that counts
_FORGIVEN = 0.7  # of that cost, if the peak is gone a frame away: it is an edge, a click or the next symbol
_STEPS, _MOST_SNR = 4, 16  # of the table of Rice's ratio


def _rice(snr: np.ndarray, level: np.ndarray) -> np.ndarray:
    return np.log(i0(2 * np.sqrt(level * snr))) - level


_SNRS = (np.arange(_STEPS * _MOST_SNR + 1) + 0.5) / _STEPS
_EXCESS = np.maximum(_rice(_SNRS, np.minimum(_SNRS, LEVELS[-1])) - _MOST_NATS, 0)
_RICE = (_rice(_SNRS, LEVELS[:, None]) - _EXCESS).astype(np.float32)


class Matches(NamedTuple):
    """Each tone's best peak. All but the last are tunings × tones × frames."""

    snr: np.ndarray
    miss: np.ndarray  # nats against it, for its distance from the tone's place
    bare_snr: np.ndarray  # at that place, if the tone has made no peak
    stray: np.ndarray  # what the peak costs a symbol that does not own it
    place: np.ndarray  # NaN if there is no peak
    strays: np.ndarray  # for each frame, the cost of all its peaks


def chord_level(lines: np.ndarray, plan: Plan) -> np.ndarray:
    """For each frame, the level that the weakest tone of a symbol there would have."""
    twist = (plan.twist_db or _USUAL_TWIST_DB) * DB - math.log(FULL_SNR / _STRAY_SNR)
    return np.maximum(lines[:, plan.alphabet.sizes[0] - 1], lines[:, 0] - np.float32(max(twist, 0)))


def matched(
    power: np.ndarray, floor: np.ndarray, loudest: np.ndarray, level: np.ndarray, places: np.ndarray, errors: np.ndarray
) -> Matches:
    """`power` may have earlier frames than the rest. `places` are tunings × tones, and `errors` their deviations."""
    found = np.empty((5, *places.shape, len(level)), np.float32)
    strays = np.empty(len(level), np.float32)
    allowed = _STRAY_SNR * np.exp(np.clip(loudest - level - _DISTORTION, 0, 30))
    mask = level - np.float32(math.log(FULL_SNR))
    tops, peaks = np.empty(power.shape[1], np.int64), np.empty((4, power.shape[1]))
    reaches = 5 * np.sqrt(errors**2 + CRAMER_RAO / 8)
    _match(power, floor, mask, allowed, places, errors**2, reaches, np.argsort(places[0]), tops, peaks, found, strays)
    return Matches._make([*found, strays])


def symbol_nats(matches: Matches, chords: np.ndarray, levels: slice = slice(None)) -> np.ndarray:
    """Tunings × levels × symbols × frames."""
    nats = np.empty((len(matches.snr), len(LEVELS[levels]), len(chords), len(matches.strays)), np.float32)
    scratch = np.empty((matches.snr.shape[1] + 3, len(matches.strays)), np.float32)
    _weigh(*matches, _RICE[levels], chords, scratch, nats)
    return nats


@entry_point
def _match(
    power: np.ndarray,
    floor: np.ndarray,
    mask: np.ndarray,
    allowed: np.ndarray,
    places: np.ndarray,
    variances: np.ndarray,
    reaches: np.ndarray,
    ascending: np.ndarray,
    tops: np.ndarray,
    peaks: np.ndarray,
    found: np.ndarray,
    strays: np.ndarray,
) -> None:
    peak_place, peak_snr, peak_variance, peak_cost = peaks[0], peaks[1], peaks[2], peaks[3]
    snr, miss, bare_snr, stray, found_place = found[0], found[1], found[2], found[3], found[4]
    for frame in range(len(mask)):
        now = len(power) - len(mask) + frame
        row, noise = power[now], floor[frame]
        count = _list_peaks(power, now, noise, mask[frame], allowed[frame], tops, peaks)
        strays[frame] = 0
        for peak in range(count):
            strays[frame] += peak_cost[peak]
        for tuning in range(len(places)):
            lowest = 0
            for rank in range(len(ascending)):
                tone = np.uint32(ascending[rank])
                place, variance, reach = places[tuning, tone], variances[tone], reaches[tone]
                while lowest < count and peak_place[np.uint32(lowest)] < place - reach:
                    lowest += 1
                best, merit, distance = -1, -math.inf, 0.0
                for peak in range(lowest, count):
                    if peak_place[peak] > place + reach:
                        break
                    away = (peak_place[peak] - place) ** 2 / (2 * (peak_variance[peak] + variance))
                    if peak_snr[peak] / 2 - away > merit:
                        best, merit, distance = peak, peak_snr[peak] / 2 - away, away
                cell = np.uint32(min(max(int(place + 0.5), 0), len(row) - 1))
                under = min(row[cell] - max(noise[cell // np.uint32(BAND_BINS)], mask[frame]), np.float32(0))
                at = tuning, tone, frame
                bare_snr[at] = 1 / (1 - under + under * under / 2) if under > -2 else 0  # about its exponential
                if best < 0:
                    snr[at], miss[at], stray[at], found_place[at] = 0, 0, 0, math.nan
                    continue
                snr[at] = peak_snr[best]
                looseness = np.float32(1 + variance * min(peak_snr[best], _STRAY_SNR) / CRAMER_RAO)
                miss[at] = distance + math.log(looseness) / 2
                stray[at] = peak_cost[best] * min(max(1.5 - distance / 4, 0.0), 1.0)  # it owns less of a far peak
                found_place[at] = peak_place[best]


@inlined
def _find_tops(row: np.ndarray, floor: np.ndarray, mask: float, tops: np.ndarray) -> int:
    """The bins of the peaks, and how many there are. This has no branches, since in noise they cannot be foreseen."""
    count, last = np.uint32(0), len(row) - 1
    for band in range(len(floor)):
        least = np.float32(max(floor[band], mask) + _PEAK)
        highest = least
        for place in range(BAND_BINS):
            highest = max(highest, row[np.uint32(band * BAND_BINS + place)])
        if highest > least:
            for place in range(max(band * BAND_BINS, 1), min((band + 1) * BAND_BINS, last)):
                level = row[np.uint32(place)]
                tops[count] = place
                count += (level > least) & (level > row[np.uint32(place - 1)]) & (level >= row[np.uint32(place + 1)])
    return int(count)


@inlined
def _list_peaks(
    power: np.ndarray, now: int, floor: np.ndarray, mask: float, allowed: float, tops: np.ndarray, peaks: np.ndarray
) -> int:
    row, total = power[now], 0.0
    faint = mask + math.log(_FAINT_SNR * allowed / _STRAY_SNR)
    count = _find_tops(row, floor, mask, tops)
    for peak in range(count):
        place = tops[peak]
        level, noise = row[place], floor[place // BAND_BINS]
        peaks[0, peak], top = top_at(row, place)
        snr = min(math.exp(np.float32(top - max(noise, mask))), FULL_SNR)
        cost = _STRAY_COST * max(snr - allowed, 0.0)
        cost += _FAINT_COST * min(max(level - max(noise + _FAINT_STRAY, faint), 0.0), _FAINT_RANGE)
        peaks[1, peak] = snr
        peaks[2, peak] = CRAMER_RAO * (math.exp(noise - level) if mask > noise else 1 / snr)
        peaks[3, peak] = cost if cost and _is_new(power, now, place) else 0.0
        total += peaks[3, peak]
        if total > _HOPELESS:
            return peak + 1
    return count


@inlined
def _is_new(power: np.ndarray, now: int, place: int) -> bool:
    """Whether it is neither a steady line, nor the tail of a louder one."""
    if now >= _TAIL_FRAMES and power[now - _TAIL_FRAMES, place] > power[now, place] + _TAIL:
        return False
    for back in range(MEMORY // 5, MEMORY + 1, MEMORY // 5):
        if back > now or power[now - back, place] < power[now, place] - _STEADY:
            return True
    return False


@entry_point
def _weigh(
    snr: np.ndarray,
    miss: np.ndarray,
    bare_snr: np.ndarray,
    stray: np.ndarray,
    place: np.ndarray,
    strays: np.ndarray,
    rice: np.ndarray,
    chords: np.ndarray,
    scratch: np.ndarray,
    nats: np.ndarray,
) -> None:
    tones, frames = snr.shape[1], len(strays)
    others, best, total = scratch[tones], scratch[tones + 1], scratch[tones + 2]
    for tuning in range(len(snr)):
        for level in range(len(rice)):
            for tone in range(tones):
                for frame in range(frames):
                    at = tuning, tone, frame
                    with_peak = rice[level, int(_STEPS * min(snr[at], _MOST_SNR))] - miss[at]
                    scratch[tone, frame] = max(with_peak, rice[level, int(_STEPS * bare_snr[at])])
            for symbol in range(len(chords)):
                chord, out = chords[symbol], nats[tuning, level, symbol]
                _add_chord(chord, scratch, stray[tuning], place[tuning], strays, others, best, total)
                for frame in range(frames):
                    lasting = min(others[max(frame - 1, 0)], others[frame], others[min(frame + 1, frames - 1)])
                    against = np.float32(1 - _FORGIVEN) * others[frame] + np.float32(_FORGIVEN) * lasting
                    out[frame] = np.float32(INDEPENDENT) * (total[frame] - against)


@inlined
def _add_chord(
    chord: np.ndarray,
    tone_nats: np.ndarray,
    stray: np.ndarray,
    place: np.ndarray,
    strays: np.ndarray,
    others: np.ndarray,
    best: np.ndarray,
    total: np.ndarray,
) -> None:
    """Fills `total` with what the chord's tones have, and `others` with the cost of the peaks that it does not own."""
    first = chord[0]
    for frame in range(len(total)):
        total[frame] = best[frame] = tone_nats[first, frame]
        others[frame] = strays[frame] - stray[first, frame]
    for member in range(1, len(chord)):
        tone, before = chord[member], chord[member - 1]
        if tone < 0:
            break
        own, own_stray, own_place, other_place = tone_nats[tone], stray[tone], place[tone], place[before]
        for frame in range(len(total)):
            is_shared = own_place[frame] == other_place[frame]  # one peak is not two tones
            total[frame] += np.float32(-_MOST_NATS) if is_shared else own[frame]
            others[frame] -= np.float32(0) if is_shared else own_stray[frame]
            best[frame] = max(best[frame], own[frame])
    if len(chord) > 1 and chord[1] >= 0:
        for frame in range(len(total)):
            total[frame] -= max(best[frame] - np.float32(_LONE_NATS), np.float32(0))
