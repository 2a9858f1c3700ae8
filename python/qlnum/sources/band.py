"""Channels and the band: whether it holds them, and which centre would."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from ..channels.plan import MAX_CHANNELS, Channel
from ..files.units import with_prefix
from ..model.checks import InputError, Warn
from ..tables.tone_lists.rf import missing_prefix
from .recording import Recording

_MOST_RATE = 250e6  # S/s: a block of it takes 80 MB
_CLEARANCE = 25e3  # Hz between the centre and any channel, where there is room, or a tenth of the rate
_IMAGE_APART = 2.0  # widths between a channel and another's image, which a tuning error moves twice as far
_TRIED_CENTERS = np.linspace(-0.1, 0.1, 201)  # of the rate, about the channels' middle. A band's edges are weak
_MOST_NAMED = 3


def label(channel: Channel) -> str:
    return with_prefix(channel.freq) + (f" ({channel.name})" if channel.name else "")


def labels(channels: Sequence[Channel]) -> str:
    rest = f" and {len(channels) - _MOST_NAMED} more" if len(channels) > _MOST_NAMED else ""
    return ", ".join(map(label, channels[:_MOST_NAMED])) + rest


def described(channels: Sequence[Channel]) -> str:
    kinds = ", ".join(dict.fromkeys(f"{channel.mode.name} {with_prefix(channel.width)} wide" for channel in channels))
    freqs = [channel.freq for channel in channels]
    if len(channels) == 1:
        return f"channel at {label(channels[0])}, {kinds}"
    return f"{len(channels)} channels from {with_prefix(min(freqs))} to {with_prefix(max(freqs))}, {kinds}"


def band_of(recording: Recording, center: float | None) -> tuple[float, float]:
    return (center or 0.0) - recording.rate / 2 * recording.iq, (center or 0.0) + recording.rate / 2


def placed(channels: Sequence[Channel], recording: Recording, first: int, warn: Warn) -> list[Channel]:
    """At RF if the centre is known, though they were given as offsets. Leaves out those that cannot be heard.

    Raises `InputError` if one of them was asked for by its frequency, or if none is left.
    """
    digital = [channel for channel in channels if not channel.has_demodulator]
    channels = [channel for channel in channels if channel.has_demodulator]
    rate, center = recording.rate, recording.capture_at(first).center or 0.0
    if rate > _MOST_RATE:
        raise InputError(
            f"the rate is {with_prefix(rate, 'S/s')}; --demod takes up to {with_prefix(_MOST_RATE, 'S/s')}"
        )
    if not recording.iq and any(not channel.freq for channel in channels):
        raise InputError(
            f"{recording.name} is real, as audio is, and --demod needs IQ; drop --demod, or give --channels iq if its "
            "two channels are I and Q, or --at if it holds an intermediate frequency"
        )
    bands = {band_of(recording, capture.center) for capture in recording.captures}

    def at_rf(channel: Channel) -> Channel:
        is_in_band = channel.freq > 0 and any(low <= channel.freq <= high for low, high in bands)
        is_offset = channel.may_be_offset and not is_in_band and abs(channel.freq) <= rate / 2
        freq = center + channel.freq if is_offset else channel.freq
        # A recording of one channel may be narrower than the mode's usual width.
        is_whole_band = freq == center and not channel.mode.side and channel.width / 2 <= rate < channel.width
        return replace(channel, freq=freq, width=rate if is_whole_band else channel.width)

    moved = list(map(at_rf, channels))
    offsets = [old.freq for old, new in zip(channels, moved, strict=True) if old.freq != new.freq]
    if prefix := missing_prefix(offsets, rate, center):
        warn(
            f"--at {offsets[0]:.12g} is taken as an offset in Hz from the centre, {with_prefix(center)}; "
            f"if it is an RF frequency, write {offsets[0]:.12g}{prefix}"
        )
    is_held = {channel: any(channel.lies_in(*band) for band in bands) for channel in moved}
    held = [channel for channel in is_held if is_held[channel]]
    outside = [channel for channel in is_held if not is_held[channel]]
    low, high = band_of(recording, center)
    if lacking := [channel for channel in outside if not (held and channel.is_optional)]:
        known = "" if center else ", from a centre that is not known; give --center if these are RF"
        prefix = missing_prefix([channel.freq for channel in lacking], rate, center)
        remedy = f"If that is RF, write {lacking[0].freq:.12g}{prefix}" if prefix else _remedy(moved, rate)
        raise InputError(
            f"the band does not hold {_named(lacking)}: it runs from {with_prefix(low)} to {with_prefix(high)}{known}. "
            f"{remedy}"
        )
    if len(held) > MAX_CHANNELS:
        raise InputError(f"--at gives over {MAX_CHANNELS} channels in the band, which is the limit; give fewer")
    reasons = [f"{labels(outside)}, outside the band from {with_prefix(low)} to {with_prefix(high)}"] * bool(outside)
    if digital:
        modes = ", ".join(dict.fromkeys(channel.mode.name for channel in digital))
        reasons.append(f"{labels(digital)}, since there is no demodulator for {modes}")
    if reasons:
        warn(f"leaving out {'; and '.join(reasons)}")
    return held


def chosen_center(channels: Sequence[Channel], rate: float) -> float:
    """Near the channels' middle. Most radios have a spike there, and mirror what lies on one side onto the other.

    So it lies clear of every channel if it can, and makes none the image of another.
    """
    channels = _most_that_fit([channel for channel in channels if channel.has_demodulator], rate)
    lows, highs = np.array([channel.edges for channel in channels]).T
    if lows.min() <= 0 or highs.max() <= _CLEARANCE:
        raise InputError("no centre is given; give --center, or the channels by RF frequency, such as --at 154.25M")
    least, most = highs.max() - rate / 2, lows.min() + rate / 2
    if least > most:
        raise InputError(f"a rate of {with_prefix(rate, 'S/s')} does not hold the channels. {_remedy(channels, rate)}")
    clearance, middle = min(_CLEARANCE, rate / 10), (least + most) / 2
    between = (np.sort(highs)[:-1] + np.sort(lows)[1:]) / 2
    candidates = np.concatenate([middle + rate * _TRIED_CENTERS, between, lows - clearance, highs + clearance])
    candidates = np.clip(np.rint(candidates), max(least, 0), most)
    distances = np.maximum(lows - candidates[:, None], candidates[:, None] - highs).min(axis=1)
    from_middle = np.abs(candidates - middle)
    from_images = _from_images(candidates, lows, highs) * (from_middle <= rate * _TRIED_CENTERS.max() + 1)
    return float(candidates[np.lexsort([from_middle, -from_images, -np.minimum(distances, clearance - 1)])[0]])


def _from_images(centers: np.ndarray, lows: np.ndarray, highs: np.ndarray) -> np.ndarray:
    """For each centre, the whole kHz between these channels and their images, up to as many as are of use."""
    middles = (lows + highs)[:MAX_CHANNELS] / 2  # more are refused later
    sums = np.concatenate([[-np.inf], np.unique(np.add.outer(middles, middles)), [np.inf]])
    above = np.searchsorted(sums, 2 * centers)
    nearest = np.minimum(sums[above] - 2 * centers, 2 * centers - sums[above - 1])
    return np.asarray(np.minimum(nearest, _IMAGE_APART * (highs - lows).max()) // 1000)


def _most_that_fit(channels: list[Channel], rate: float) -> list[Channel]:
    """As many as one band holds, with all that are not optional. All of them if no band holds those."""
    lows, highs = np.array([channel.edges for channel in channels]).T
    is_needed = np.array([not channel.is_optional for channel in channels])
    choices = ((lows >= low) & (highs <= low + rate) for low in np.unique(lows))
    best = max((fit for fit in choices if fit.any() and fit[is_needed].all()), key=np.sum, default=None)
    return channels if best is None else list(compress(channels, best))


def _named(channels: Sequence[Channel]) -> str:
    if len(channels) > 1:
        return f"the channels at {labels(channels)}"
    return f"the channel at {label(channels[0])}, which is {with_prefix(channels[0].width)} wide"


def _remedy(channels: Sequence[Channel], rate: float) -> str:
    low, high = min(channel.edges[0] for channel in channels), max(channel.edges[1] for channel in channels)
    needed = max(rate, 1000 * math.ceil((high - low) / 1000))
    if needed > _MOST_RATE:
        return f"They span {with_prefix(high - low)}, which no rate holds; check their units, or split them into runs"
    center = chosen_center(channels, needed) if low > 0 and high > _CLEARANCE else (low + high) / 2
    held = "it" if len(channels) == 1 else "them all"
    return (
        f"A centre of {with_prefix(center)} and a rate of {with_prefix(needed, 'S/s')} would hold {held}; "
        f"tune to that, or change --at"
    )
