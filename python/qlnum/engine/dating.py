"""Dates the edges of each burst back to where its amplitude stepped. Times are in windows.

A window that a tone fills in part shows that part of its amplitude, which places an edge within the window.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..dsp.compiled import Records, compiled, entry_point, inlined

WINDOW_FIGURES = 4  # kept of each window:
MAGNITUDE, VARIANCE, FREQUENCY, LOG_ODDS = range(WINDOW_FIGURES)
EDGE_FIGURES = 9  # written for each edge; its places are in samples from window 0:
_TONE, _IS_START, _FIRST, _LAST, _FOUND, _LEVEL_DB, _MEAN_FREQUENCY, _SNR_DB, _P_FALSE = range(EDGE_FIGURES)
WHOLE_FIGURES = _LEVEL_DB  # so many of the first are whole numbers
_LEAST_POWER = 1e-100  # keeps the dB finite where `hold` or `min_count` reports a tone in pure silence
_NOISE_MAGNITUDE = math.sqrt(math.pi) / 2  # the mean magnitude of noise, over its deviation
_SHORTEST = 0.25  # windows: no event is dated shorter
_MOST_NOISE = 0.5  # of the level: the noise's deviation counts for no more, where a step is sought; tuned
_PLAIN_FILL = 0.25  # of the level: from a window that shows more, no more than this comes off as noise; tuned
_TINY = 1e-300  # keeps the level of pure silence from being 0/0


@dataclass
class Burst:
    """One tone's burst in progress."""

    since: int = -1  # the window in which it was reported; −1 while the tone is off
    is_announced: bool = False
    start: float = 0.0
    last_end: float = 0.0  # of the burst before
    level: float = 0.0  # its amplitude lately
    energy: float = 0.0  # sums over its windows: of the power, of that times the frequency, and of it over the variance
    moment: float = 0.0
    precision: float = 0.0
    peak: float = 0.0  # the greatest power
    log_odds: float = 0.0  # the greatest


@entry_point
def date_edges(
    bursts: Records,
    recent: np.ndarray,
    first: int,
    window: int,
    only_ends: bool,
    edges: np.ndarray,
    present: np.ndarray,
    magnitudes: np.ndarray,
    variances: np.ndarray,
    frequencies: np.ndarray,
    log_odds: np.ndarray,
) -> int:
    """Follow windows of `window` samples from number `first` on, and return how many rows of `edges` were filled.

    `present` and the four figures are windows × tones. `recent` is the figures' ring, tones × windows × figures, as
    deep as an edge is dated back.
    """
    count, depth = 0, recent.shape[1]
    slot = first % depth - 1
    for row in range(len(present)):
        now = first + row
        slot = slot + 1 if slot + 1 < depth else 0
        for tone in range(len(bursts)):
            burst, is_on, latest = bursts[tone], present[row, tone], recent[tone, slot]
            latest[MAGNITUDE], latest[VARIANCE] = magnitudes[row, tone], variances[row, tone]
            latest[FREQUENCY], latest[LOG_ODDS] = frequencies[row, tone], log_odds[row, tone]
            if burst.since < 0:
                if not is_on:
                    continue
                burst.since, ring = now, recent[tone]
                # A tone that has only just begun shows its level in the next window, which it fills.
                if not min(ring[slot - 1, LOG_ODDS], ring[slot - 2, LOG_ODDS], now - 2 - burst.last_end) > 0:
                    continue
            if burst.is_announced:
                _add(burst, latest)
                if is_on and latest[LOG_ODDS] > 0:
                    burst.level += (latest[MAGNITUDE] - burst.level) / depth
            else:
                _begin(burst, recent[tone], now)
                if not only_ends:
                    _write(edges[count], tone, burst, True, now + 1.0, now, window)
                    count += 1
            if not is_on:
                burst.last_end = _end(burst, recent[tone], now)
                _write(edges[count], tone, burst, False, burst.last_end, now, window)
                count += 1
                burst.since, burst.is_announced = -1, False
    return count


@compiled
def _begin(burst: Burst, ring: np.ndarray, now: int) -> None:
    """Find the burst's level and start in the windows up to `now`, and begin its sums there."""
    depth = len(ring)
    earliest = min(max(_earliest(ring, now), math.floor(burst.last_end)), burst.since)
    squares = total = _TINY
    for window in range(earliest, now + 1):
        row = ring[window % depth]
        if row[LOG_ODDS] > 0 or window == burst.since:
            squares, total = squares + row[MAGNITUDE] ** 2, total + row[MAGNITUDE]
    burst.level = squares / total
    first = min(_step(ring, burst.level, earliest, now, 1), now)
    total = 0.0
    for window in range(first + 1, now + 1):  # these are full, but for the last of a short burst
        total += ring[window % depth, MAGNITUDE]
        if window >= now - 1:
            burst.level = max(total / (window - first), burst.level)
    if now - first < 2:
        burst.level = max(burst.level, ring[first % depth, MAGNITUDE])
    start = first + 1 - _fill(ring, first, burst.level) - _fill(ring, first - 1, burst.level)
    burst.start, burst.is_announced = max(min(start, burst.since + 1 - _SHORTEST), burst.last_end), True
    burst.energy = burst.moment = burst.precision = burst.peak = 0.0
    burst.log_odds = -math.inf
    for window in range(math.floor(burst.start), now + 1):
        _add(burst, ring[window % depth])


@compiled
def _end(burst: Burst, ring: np.ndarray, now: int) -> float:
    """When the burst ended, for a tone that is reported off in window `now`."""
    empty = _step(ring, burst.level, min(max(_earliest(ring, now), math.floor(burst.start) + 1), now), now, -1)
    end = now if empty > now else empty - 1 + _fill(ring, empty - 1, burst.level) + _fill(ring, empty, burst.level)
    # The fills of a burst within one window have both been taken off it.
    return max(end, burst.start + _SHORTEST)


@compiled
def _earliest(ring: np.ndarray, now: int) -> int:
    """The first window that can hold a step: the ring must still have the one before it."""
    return now - len(ring) + 2


@compiled
def _step(ring: np.ndarray, level: float, earliest: int, now: int, sign: int) -> int:
    """The likeliest window from which the amplitude has been at `level` (`sign` 1) or at nothing (−1) until now."""
    best, total, found = 0.0, 0.0, now + 1
    for window in range(now, earliest - 1, -1):
        row = ring[window % len(ring)]
        middle = (level + _NOISE_MAGNITUDE * min(math.sqrt(row[VARIANCE]), _MOST_NOISE * level)) / 2
        total += sign * (min(row[MAGNITUDE], 2 * middle) - middle)
        if total > best or (sign > 0 and window == now):
            best, found = total, window
    return found


@compiled
def _fill(ring: np.ndarray, window: int, level: float) -> float:
    """The part of a window that a tone of that `level` has filled."""
    row = ring[window % len(ring)]
    plain = _PLAIN_FILL * level
    noise = min(row[VARIANCE], plain**2) if row[MAGNITUDE] > plain else row[VARIANCE]
    return min(math.sqrt(max(row[MAGNITUDE] ** 2 - noise, 0.0)) / level, 1.0) if level > 0 else 1.0


@inlined
def _add(burst: Burst, row: np.ndarray) -> None:
    """Take one window into the burst's sums."""
    power = row[MAGNITUDE] ** 2
    burst.energy, burst.moment = burst.energy + power, burst.moment + power * row[FREQUENCY]
    burst.peak = max(burst.peak, power)
    if row[VARIANCE]:
        burst.precision += power / row[VARIANCE]
        burst.log_odds = max(burst.log_odds, row[LOG_ODDS])


@compiled
def _write(row: np.ndarray, tone: int, burst: Burst, is_start: bool, end: float, now: int, window: int) -> None:
    """The figures of an edge that is found in window `now`."""
    # A start is not rounded into the next window, which the stream may lack.
    first = min(round(burst.start * window), (math.floor(burst.start) + 1) * window - 1)
    row[_TONE], row[_IS_START], row[_FOUND] = tone, is_start, (now + 1) * window
    row[_FIRST], row[_LAST] = first, max(round(end * window), first + 1)
    # A window filled to the part u holds u² of the power, not u.
    early, late = burst.start % 1, end % 1
    power = burst.energy / max(end - burst.start - early * (1 - early) - late * (1 - late), _SHORTEST)
    power = min(power, burst.peak)
    row[_LEVEL_DB] = 10 * math.log10(max(power, _LEAST_POWER))
    row[_MEAN_FREQUENCY] = burst.moment / burst.energy if burst.energy else math.nan
    row[_SNR_DB] = 10 * math.log10(max(power * burst.precision / (burst.energy + _TINY), _LEAST_POWER))
    row[_P_FALSE] = 1 / (1 + math.exp(burst.log_odds))
