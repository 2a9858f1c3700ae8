"""Measures the sound of each symbol that was read, beyond what noise explains. Times are in frames."""

from typing import NamedTuple

import numpy as np

from .plan import BAND_BINS, HOPS
from .spectrogram import DB
from .stretch import Stretch, middle, peaks_at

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
    spectra = middle(stretch.power[frames], axis=1)
    floors = np.repeat(stretch.floor[frames].mean(axis=1), BAND_BINS, axis=1)
    is_near = np.abs(np.arange(plan.bins) - places[..., None]) < _SOUGHT * np.maximum(errors, 1)[..., None]
    bins = np.where(is_near, spectra[:, None], -np.inf).argmax(axis=2)
    found, levels = peaks_at(spectra, rows, bins)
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
    begin, end, blunt = _edges(stretch, bins, levels, starts, ends)
    return Sounds(freqs, levels, snr, mistuned, begin, end, company, lingering, *envelope, blunt)


def _outside(stretch: Stretch, start: int, end: int) -> np.ndarray | None:
    """What sounds both before and after, as far as those are known."""
    start, end = start + stretch.before, end + stretch.before
    sides = (
        stretch.all_power[max(start - 4 * _EDGE, 0) : max(start - _EDGE, 0)],
        stretch.all_power[end + _EDGE : end + 4 * _EDGE],
    )
    medians = [middle(side) for side in sides if len(side) >= _EDGE]
    return np.min(medians, axis=0) if medians else None


def _company_db(stretch: Stretch, spectra: np.ndarray, background: np.ndarray, freqs: np.ndarray) -> np.ndarray:
    plan = stretch.plan
    hz = plan.freq(np.arange(plan.bins))
    tones = np.where(freqs == 0, plan.bin_hz, freqs)[..., None]
    order = np.maximum(np.rint(hz / tones), 1)
    is_near = np.abs(hz - order * tones) < (3 + order / 2) * plan.bin_hz
    excused = np.where(order == 1, 99, np.where(order % 2, _OVERTONES_DB[1], _OVERTONES_DB[0])) * is_near
    excess = np.exp(np.minimum(spectra, 40)) - _OVER_NOISE * np.exp(np.minimum(background, 40))
    return np.asarray(10 * np.log10(np.maximum(excess * np.exp(-DB * excused.max(axis=1)), 1e-6).max(axis=1)))


def _envelope(
    stretch: Stretch, freqs: np.ndarray, first: np.ndarray, count: np.ndarray, snr: np.ndarray, is_chord: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Keying, wander and decay of each symbol's loudest tone, from pairs of windows that are a hop apart."""
    hop = stretch.plan.hop
    size = hop if is_chord else hop // 2  # a tone that is alone allows a shorter window
    shares = (np.arange(_PROBES) + np.arange(_PROBES) * _UNEVEN % 1) / _PROBES
    room = np.maximum((count - 1) * hop - size, 0)
    offsets = hop * (first + stretch.before)[:, None] + np.outer(room, shares).astype(int)
    offsets = np.minimum(np.stack([offsets, offsets + hop], axis=1), len(stretch.audio) - size)
    windows = np.lib.stride_tricks.sliding_window_view(stretch.audio, size)
    radians = 2 * np.pi / stretch.plan.rate * freqs
    taper, time = np.hanning(size + 2)[1:-1], np.arange(size)
    probed = [
        (windows[at] * (taper * np.exp(-1j * each * time))).sum(axis=2)
        for at, each in zip(offsets, radians, strict=True)
    ]
    now, later = np.stack(probed, axis=1)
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


def _edges(
    stretch: Stretch, bins: np.ndarray, levels: np.ndarray, starts: np.ndarray, ends: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Where each symbol has half its amplitude, to a fraction of a frame, and how blunt it is there."""
    outward = np.arange(-HOPS, HOPS)
    frames = np.stack([starts[:, None] - 1 - outward, ends[:, None] + outward]) + stretch.before
    is_known = (frames >= 0) & (frames < len(stretch.all_power))
    power = stretch.all_power[np.where(is_known, frames, 0)[..., None], bins[:, None]]
    sizes = np.exp(np.minimum(power - levels[:, None], 2) / 2).min(axis=3) * is_known
    is_within = outward < -((ends - starts + 1) // 2)[:, None]
    full = np.maximum(sizes[..., :HOPS].max(axis=2, keepdims=True), 1e-9)
    inside = np.where(is_within, 1, np.clip((sizes / full - 0.5) / _STEEPEST + 0.5, 0, 1))
    inside[..., HOPS:] = np.minimum.accumulate(inside[..., HOPS:], axis=2)  # the same tone may come again
    beyond = inside[..., 2:-2].sum(axis=2) - (HOPS - 2)
    blunt = 1 - (np.abs(sizes[..., 3:] - sizes[..., :-3]) / np.maximum(full, 1)).max(axis=(0, 2))
    return starts - beyond[0], np.maximum(ends + beyond[1], starts - beyond[0] + 1), blunt
