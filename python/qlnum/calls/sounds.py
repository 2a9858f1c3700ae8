"""Measures the sound of each symbol that was read, beyond what noise explains. Times are in frames."""

import math
from typing import NamedTuple

import numpy as np

from ..dsp.compiled import entry_point
from .peaks import loudest_bin, top_at
from .plan import BAND_BINS, HOPS
from .spectrogram import DB
from .stretch import Stretch, middle

_SPECTRA, _PROBES = 7, 24  # spread over a symbol: frames for its spectrum, and short windows for its envelope
_UNEVEN = 0.618  # steps by which the probes are moved, so that no keying is in time with them
_EDGE = 2  # frames at each end of a symbol that hold other sound too
_SOUGHT, _LEAST_ERROR = 2.5, 0.25  # deviations within which a tone's peak is sought, and bins to which it is known
_AROUND = 6  # bands to each side of a tone that give its noise, since its skirts raise the nearest
_OVER_NOISE = 4.0  # times the floor, or what is there before and after as well: so much is no company
_SCATTER = 2.0  # times the floor: so much of what is there before and after may be noise
_OVERTONES_DB = 4.0, 14.0  # by which an even and an odd overtone count less as company, since clipping makes them
_FADING = 0.25  # of a tone's amplitude: a swing that takes smaller steps from hop to hop is fading, more than keying
_NOISE_RANGE = 3.5  # deviations: noise alone seldom spreads a tone's amplitude further
_STEEPEST = 0.45  # of a tone's amplitude: its change in one hop, in the middle of a sharp edge


class Sounds(NamedTuple):
    """Each has a row for each symbol."""

    freqs: np.ndarray  # Hz, of each of its tones
    levels: np.ndarray  # the same, in nats of power
    snr: np.ndarray  # the same, in one frame
    mistuned: np.ndarray  # nats against its frequencies
    starts: np.ndarray
    ends: np.ndarray
    company_db: np.ndarray  # the loudest other line, against its own
    lingering: np.ndarray  # the share of a tone's power that is there before and after the call too
    keying: np.ndarray  # how deeply its amplitude swings, as a share
    wander: np.ndarray  # of its frequency from hop to hop, as a share
    decay_db: np.ndarray  # if it falls throughout: over its length
    blunt: np.ndarray  # the share of its amplitude that its sharpest edge lacks


def sounds_of(stretch: Stretch, places: np.ndarray, errors: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> Sounds:
    """`places` and their deviations are symbols × tones."""
    plan, rows = stretch.plan, np.arange(len(places))[:, None]
    trim = np.clip((ends - starts - 2) // 3, 0, _EDGE)
    first, count = starts + trim, ends - starts - 2 * trim
    frames = first[:, None] + (count[:, None] * (np.arange(_SPECTRA) + 0.5) / _SPECTRA).astype(int)
    spectra = _usual_spectra(stretch.power[frames])
    floors = np.repeat(stretch.floor[frames].mean(axis=1), BAND_BINS, axis=1)
    bins, (found, levels) = np.empty(places.shape, int), np.empty((2, *places.shape))
    _find_tones(spectra, places, errors, bins, found, levels)
    around = np.clip(bins[..., None] + BAND_BINS * np.arange(-_AROUND, _AROUND + 1), 0, plan.bins - 1)
    snr = np.exp(np.minimum(levels - np.sort(floors[rows[..., None], around], axis=2)[..., _AROUND - 1], 60))
    mistuned = ((found - places) ** 2 / 2 / (errors**2 + _LEAST_ERROR**2 + 1 / snr)).sum(axis=1)
    loudest = rows[:, 0], levels.argmax(axis=1)
    freqs = plan.freq(found)
    outside = _outside(stretch, starts[0], ends[-1])
    background = floors if outside is None else np.maximum(floors, outside)
    lingering = (np.exp(np.minimum(background[rows, bins] - levels, 0)) - _SCATTER / snr).max(axis=1)
    if outside is None and len(places) == 1 and plan.pattern.is_counted:  # it may always have been there
        lingering[:] = 1
    company = _company_db(stretch, spectra - levels[loudest][:, None], background - levels[loudest][:, None], freqs)
    envelope = _envelope(stretch, freqs[loudest], first, count, snr[loudest], places.shape[1] > 1)
    edges, blunt = np.array([starts, ends], float) + stretch.before, np.empty(len(starts))
    _find_edges(stretch.all_power, bins, levels, edges, np.empty(2 * HOPS), blunt)
    begin, end = edges - stretch.before
    return Sounds(freqs, levels, snr, mistuned, begin, end, company, lingering, *envelope, blunt)


def _usual_spectra(spectra: np.ndarray) -> np.ndarray:
    """The `middle` of each few, which are left in another order."""
    _sort_bins(spectra)
    return spectra[:, spectra.shape[1] // 2].copy()


@entry_point
def _sort_bins(spectra: np.ndarray) -> None:
    """Along the second axis. NumPy would sort the bins one by one."""
    for few in range(len(spectra)):
        for end in range(spectra.shape[1], 1, -1):
            for rank in range(1, end):
                low, high = spectra[few, rank - 1], spectra[few, rank]
                for place in range(len(low)):
                    low[place], high[place] = min(low[place], high[place]), max(low[place], high[place])


@entry_point
def _find_tones(
    spectra: np.ndarray, places: np.ndarray, errors: np.ndarray, bins: np.ndarray, found: np.ndarray, levels: np.ndarray
) -> None:
    for symbol in range(len(places)):
        for tone in range(places.shape[1]):
            at = symbol, tone
            reach = _SOUGHT * max(errors[at], 1.0)
            bins[at] = loudest_bin(
                spectra[symbol], math.floor(places[at] - reach) + 1, math.ceil(places[at] + reach) - 1
            )
            found[at], levels[at] = top_at(spectra[symbol], bins[at])


def _outside(stretch: Stretch, start: int, end: int) -> np.ndarray | None:
    """What sounds both before and after, as far as those are known."""
    start, end = start + stretch.before, end + stretch.before
    sides = (
        stretch.all_power[max(start - 4 * _EDGE, 0) : max(start - _EDGE, 0)],
        stretch.all_power[end + _EDGE : end + 4 * _EDGE],
    )
    medians = [_usual_spectra(side[None].copy())[0] for side in sides if len(side) >= _EDGE]
    return np.min(medians, axis=0) if medians else None


def _company_db(stretch: Stretch, spectra: np.ndarray, background: np.ndarray, freqs: np.ndarray) -> np.ndarray:
    plan, company = stretch.plan, np.full(len(spectra), 1e-6)
    excess = np.exp(np.minimum(spectra, 40)) - _OVER_NOISE * np.exp(np.minimum(background, 40))
    _find_company(excess, np.where(freqs == 0, 1, freqs / plan.bin_hz), plan.first_bin, company)
    return np.asarray(10 * np.log10(company))


@entry_point
def _find_company(excess: np.ndarray, tones: np.ndarray, first_bin: int, company: np.ndarray) -> None:
    """Raises `company` to each symbol's greatest `excess`, less what its `tones` excuse. Those are bins from 0 Hz."""
    for symbol in range(len(excess)):
        for place in range(excess.shape[1]):
            if excess[symbol, place] > company[symbol]:
                excused = 0.0
                for tone in tones[symbol]:
                    order = max(np.rint((place + first_bin) / tone), 1.0)
                    if abs(place + first_bin - order * tone) < 3 + order / 2:
                        excused = max(excused, 99.0 if order == 1 else _OVERTONES_DB[int(order % 2)])
                company[symbol] = max(company[symbol], excess[symbol, place] * math.exp(-DB * excused))


def _envelope(
    stretch: Stretch, freqs: np.ndarray, first: np.ndarray, count: np.ndarray, snr: np.ndarray, is_chord: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Keying, wander and decay of each symbol's loudest tone, from pairs of windows that are a hop apart."""
    hop = stretch.plan.hop
    size = hop if is_chord else hop // 2  # a tone that is alone allows a shorter window
    radians = 2 * np.pi / stretch.plan.rate * freqs
    now, later = probes = np.empty((2, len(freqs), _PROBES), complex)
    _probe(stretch.audio, hop, first + stretch.before, count, radians, np.empty(size, complex), probes)
    sizes = np.abs(now) + 1e-60
    ranked = np.sort(sizes, axis=1)
    low, usual, high = (ranked[:, round(share * (_PROBES - 1))] for share in (0.15, 0.5, 0.9))
    noise = np.sqrt(HOPS * hop / size / snr / 2)  # the deviation of a probe, as a share of the tone
    keying = (high - low - _NOISE_RANGE * noise * usual) / high
    turns = later / high[:, None] * (now / high[:, None]).conj()
    turn = middle(np.abs(np.angle(turns * turns.sum(axis=1, keepdims=True).conj())), axis=1)
    steps = np.sort(np.abs(np.abs(later) - sizes), axis=1)
    keying *= np.minimum(steps[:, -_PROBES // 6] / high / _FADING, 1)
    shake = steps[:, _PROBES // 2] / usual  # echoes move both size and phase
    wander = (turn - np.maximum(2 * noise, shake)) / np.maximum(np.abs(radians) * hop, 1e-9)
    quarters = sizes.reshape(len(sizes), 4, -1).mean(axis=2)
    # The least fall from one quarter to the next, three times over.
    return keying, wander, 3 * 20 * np.log10((quarters[:, :-1] / quarters[:, 1:]).min(axis=1))


@entry_point
def _probe(
    audio: np.ndarray,
    hop: int,
    first: np.ndarray,
    count: np.ndarray,
    radians: np.ndarray,
    wave: np.ndarray,
    probes: np.ndarray,
) -> None:
    """Each symbol's tone in short windows, spread over `count` frames from the `first`; and again a hop later."""
    size = len(wave)
    swing = np.exp(2j * np.pi / (size + 1))
    for symbol in range(len(radians)):
        step, tone, taper = np.exp(-1j * radians[symbol]), 1 + 0j, swing
        for time in range(size):
            wave[time] = tone * (0.5 - 0.5 * taper.real)
            tone, taper = tone * step, taper * swing
        room = max((count[symbol] - 1) * hop - size, 0)
        for probe in range(_PROBES):
            start = hop * first[symbol] + int(room * ((probe + probe * _UNEVEN % 1) / _PROBES))
            for later in range(2):
                window, total = audio[min(start + later * hop, len(audio) - size) :], 0j
                for time in range(size):
                    total += window[time] * wave[time]
                probes[later, symbol, probe] = total


@entry_point
def _find_edges(
    power: np.ndarray, bins: np.ndarray, levels: np.ndarray, edges: np.ndarray, sizes: np.ndarray, blunt: np.ndarray
) -> None:
    """Moves the `edges`, starts and ends, to where each symbol has half its amplitude, and tells how blunt it is."""
    for symbol in range(len(bins)):
        start, end, sharpest = int(edges[0, symbol]), int(edges[1, symbol]), 0.0
        for side in range(2):
            full = 1e-9
            for step in range(2 * HOPS):  # outward, with the edge in the middle
                frame = end + step - HOPS if side else start - 1 - step + HOPS
                level = 2.0 if 0 <= frame < len(power) else -math.inf
                for tone in range(bins.shape[1] if level > 0 else 0):
                    level = min(level, power[frame, bins[symbol, tone]] - levels[symbol, tone])
                sizes[step] = math.exp(level / 2)
                full = max(full, sizes[step]) if step < HOPS else full
            beyond, inside = 2.0 - HOPS, 1.0
            for step in range(2, 2 * HOPS - 2):
                share = min(max((sizes[step] / full - 0.5) / _STEEPEST + 0.5, 0.0), 1.0)
                inside = min(inside, share) if step > HOPS else share  # the same tone may come again
                beyond += 1.0 if HOPS - step > (end - start + 1) // 2 else inside
            edges[side, symbol] += beyond if side else -beyond
            for step in range(3, 2 * HOPS):
                sharpest = max(sharpest, abs(sizes[step] - sizes[step - 3]) / max(full, 1.0))
        edges[1, symbol] = max(edges[1, symbol], edges[0, symbol] + 1)
        blunt[symbol] = 1 - sharpest
