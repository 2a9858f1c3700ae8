"""What the user has said of the signal, in the detector's units: bins, windows and nats. Fixed once built."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import gammainccinv

from ..dsp.compiled import Records, records
from ..model.checks import InputError
from ..model.options import Options
from ..model.tones import Tones

ANY, NESTED, NESTED_AT_FIRST = range(3)
DEFAULT_TOLERANCE = 0.5  # bins
TOLERANCE_EDGE = 1.5  # tolerances: midway between the one that counts in full and the two that do not count
_TRUE_EDGE = 0.75  # the same for finding the offset of tones that keep their spacing far better than their tolerance
LEAST_DURATION = 1.25  # windows: any line that fills a window is as long as a shorter duration can ask
CLEAR = 25.0  # SNR from which one window speaks for itself: noise reaches it once in 1e11
CLUSTERED = 1.6  # bins between two tones; from here on free lines tell them apart as well as the list does
MOST_DOUBT = 0.3  # bins rms: a lost tone is sought up to about a bin away, but not among its neighbours
_CLUSTERED_DOUBT = 0.08  # of the gap between clustered tones, rms: whoever lists them so close knows them this well
_LEAST_TOLERANCE = 0.01  # bins; a percentage of 0 Hz would be none at all
_FREE_CHOICE = 1.2  # noise passes a threshold this many times as often if its line may choose a frequency; simulated
_WAKING = 0.02  # how often noise may wake a tone; the cost of that is then about a tenth of a sounding tone's
_MOST_REMEMBERED = 2**21  # tones × windows


@dataclass
class Rules:
    """What holds for all tones."""

    window: int = 0  # samples
    window_s: float = 0.0
    iq: bool = True
    tracks: bool = False
    knows_levels: bool = False
    given_floor: float = 0.0  # σ²/N, or 0 if the noise is to be measured
    duration: float = 0.0  # windows; 0 for none
    span: int = 1  # the windows that a tone of that duration can touch
    threshold: float = 0.0  # nats: what noise exceeds with probability pfa, summed over the span
    waking: float = 0.0  # nats: the same for the sum that wakes a tone
    weakest: float = 0.0  # the least SNR of a window at which a tone can be found
    search: float = 0.0  # bins
    seeks_news: bool = False  # only new sound votes: the search is the list's own, and any two lines of a hum may fit
    vote_edge: float = TOLERANCE_EDGE  # tolerances within which a line votes for an offset
    widest: float = 0.0  # bins: the greatest tolerance
    order: int = ANY
    min_count: int = 0
    max_count: int = 0
    has_limits: bool = False  # whether any tone can rule out another
    sustains: bool = False  # whether a start takes more than one window's score
    is_clustered: bool = False  # whether any tone is
    together: int = 0
    alone: bool = False
    least_amplitude: float = 0.0  # that a sender gives a tone
    least_ratio: float = 0.0  # `dynamic_range` as a ratio of amplitudes


@dataclass
class Listed:
    """One tone of the list. Frequencies are in bins."""

    frequency: float = 0.0
    tolerance: float = 0.0
    choice_cost: float = 0.0  # nats: the log of the number of independent frequencies within the tolerance
    rank: int = 0  # by frequency
    gap_below: float = 0.0  # to the next tone on that side
    gap_above: float = 0.0
    joins_next: bool = False  # the tone above is close, and may be on with it
    doubt: float = 0.0  # rms: how far from where it is expected it may have moved while silent
    amplitude: float = 0.0  # 0 if unknown
    group: int = -1  # tones of one group exclude each other; −1 for none


class Plan(NamedTuple):
    rules: Records  # one
    tones: Records
    ascending: np.ndarray  # the tones by frequency


def tolerances_hz(tones: Tones, window: int, options: Options) -> np.ndarray:
    """For each tone: as stated, or else the default for windows of this length."""
    return np.nan_to_num(options.tolerances(tones), nan=DEFAULT_TOLERANCE * tones.samp_rate / window)


def new_plan(tones: Tones, window: int, iq: bool, options: Options) -> Plan:
    """`options` are resolved."""
    bin_hz = tones.samp_rate / window
    duration = (options.min_duration or 0.0) * bin_hz
    if duration * len(tones) > _MOST_REMEMBERED:
        raise InputError(
            f"min_duration is {duration:.0f} windows, and {len(tones)} tones allow {_MOST_REMEMBERED // len(tones)}; "
            "lengthen the window, or leave it out"
        )
    duration *= duration >= LEAST_DURATION
    span, highest = math.ceil(duration) + 1, min(options.max_count or len(tones), len(tones))
    threshold = gammainccinv(span, options.pfa / (span * (_FREE_CHOICE if tones.modulation is None else 1.0)))
    tolerance = np.maximum(tolerances_hz(tones, window, options) / bin_hz, _LEAST_TOLERANCE)
    ascending = np.argsort(tones.freqs)
    # Rice's formula for how often noise peaks above the threshold, in each bin of width.
    peaks = 2 * TOLERANCE_EDGE * tolerance * math.sqrt(math.pi * math.log(1 / options.pfa) / 3)
    labels = tones.facts.groups or ("",) * len(tones)
    group = np.array([labels.index(label) if label else -1 for label in labels])
    bins, rank = tones.freqs / bin_hz, np.argsort(ascending)
    gaps, groups = np.diff(bins[ascending]), group[ascending]
    joins = (gaps < CLUSTERED) & ((groups[1:] < 0) | (np.diff(groups) != 0)) & (highest > 1)
    below, above = np.append(window, gaps)[rank], np.append(gaps, window)[rank]
    is_clustered = (np.append(joins, False) | np.append(False, joins))[rank]
    has_limits = highest < len(tones) or any(labels) or bool(options.dynamic_range) or tones.amplitudes is not None
    sustains = bool(duration or tones.facts.together or options.alone)
    rules = records(
        Rules,
        1,
        window=window,
        window_s=1 / bin_hz,
        iq=iq,
        tracks=options.phase == "track",
        knows_levels=tones.amplitudes is not None,
        given_floor=(options.sigma or 0.0) ** 2 / window * (1 if iq else 4),
        duration=duration,
        span=span,
        threshold=threshold,
        waking=min(threshold, gammainccinv(span, _WAKING)),
        weakest=max(threshold / span - 1, 1 / span),
        search=options.search / bin_hz,
        seeks_news=bool(duration and tones.facts.pattern and tones.facts.pattern.shift == options.search),
        vote_edge=_TRUE_EDGE if tones.facts.pattern and tones.facts.pattern.accuracy else TOLERANCE_EDGE,
        widest=tolerance.max(),
        order={"any": ANY, "nested": NESTED}.get(str(options.order), NESTED_AT_FIRST),
        min_count=options.min_count,
        max_count=highest,
        together=min(tones.facts.together or 0, highest),
        alone=bool(options.alone),
        least_amplitude=tones.facts.least_amplitude or 0.0,
        least_ratio=10 ** (-(options.dynamic_range or math.inf) / 20),
        is_clustered=joins.any(),
        has_limits=has_limits,
        sustains=sustains,
    )
    close_doubt = _CLUSTERED_DOUBT * np.maximum(np.minimum(below, above), tolerance / 2)
    listed = records(
        Listed,
        len(tones),
        frequency=bins,
        tolerance=tolerance,
        choice_cost=np.log1p(peaks),
        rank=rank,
        gap_below=below,
        gap_above=above,
        joins_next=np.append(joins, False)[rank],
        doubt=np.where(is_clustered, close_doubt, MOST_DOUBT),
        amplitude=0.0 if tones.amplitudes is None else tones.amplitudes,
        group=group,
    )
    return Plan(rules, listed, ascending)
