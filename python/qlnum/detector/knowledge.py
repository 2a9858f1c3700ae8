"""What the user has said of the signal, in the detector's units: bins, windows and nats."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import gammainccinv

from ..dsp.compiled import Records, fill, records
from ..model.checks import InputError
from ..model.options import Options
from ..model.tones import Tones

ANY, NESTED, NESTED_AT_FIRST = range(3)
TOLERANCE_EDGE = 1.5  # tolerances: midway between the one that counts in full and the two that do not count
TOLERANCE_LIMIT = 2.0  # tolerances: a line further off is some other signal
DEFAULT_TOLERANCE = 0.5  # bins
CROWDED = 1.6  # bins between two tones; from here on free lines tell them apart as well as the list does
_BACKGROUND_MEMORY = 5.0  # seconds: speech and music pause within this
_BACKGROUND_SPANS = 4  # spans: that memory is never shorter; tuned
_FIRST_DWELL = 10.0  # durations, or else windows
_BUSY_TONES = 2  # so many tones of a list are taken to start that often: a longer list is no busier for it
_LEAST_TOLERANCE = 0.01  # bins; a percentage of 0 Hz would be none at all
_FREE_CHOICE = 1.2  # noise passes a threshold this many times as often if its line may choose a frequency; simulated
LEAST_DURATION = 1.25  # windows: any line that fills a window is as long as a shorter duration can ask
_MOST_REMEMBERED = 2**21  # tones × windows


@dataclass
class Setup:
    """What holds for all tones."""

    window: int = 0  # samples
    iq: bool = True
    tracks: bool = False
    knows_levels: bool = False
    knows_tolerance: bool = False
    given_floor: float = 0.0  # σ²/N, or 0 if the noise is to be measured
    threshold: float = 0.0  # nats: what noise exceeds with probability pfa, summed over `span` windows
    weakest: float = 0.0  # the least SNR of a window at which a tone can be found
    search: float = 0.0  # bins
    duration: float = 0.0  # windows; 0 for none
    memory: int = 0  # windows over which the quietest is taken as the band's background
    span: int = 1  # the windows that a tone of that duration can touch
    first_dwell: float = 0.0  # windows for which a tone is taken to stay on, and off, until it has been watched
    first_starts: float = 0.0  # how many starts each tone is credited with in that time
    order: int = ANY
    min_count: int = 0
    max_count: int = 0
    limits: bool = False  # whether any tone can rule out another
    is_crowded: bool = False  # whether any tone is
    together: int = 0
    alone: bool = False
    least_ratio: float = 0.0  # `dynamic_range` as a ratio of amplitudes


@dataclass
class Listed:
    """One tone of the list."""

    tolerance: float = 0.0  # bins
    mistuning_cost: float = 0.0  # nats: the log of the number of independent places within the tolerance
    gap: float = 0.0  # bins to the nearest other tone
    is_crowded: bool = False  # by a tone that may be on with it
    amplitude: float = 0.0  # 0 if unknown
    group: int = -1  # tones of one group exclude each other; −1 for none


def knowledge(tones: Tones, window: int, iq: bool, options: Options) -> tuple[Records, Records]:
    """One `Setup`, and a `Listed` for each tone. `options` are resolved."""
    facts, per_bin = tones.facts, tones.samp_rate / window
    duration = (options.min_duration or 0.0) * per_bin
    if duration < LEAST_DURATION:
        duration = 0.0
    if duration * len(tones) > _MOST_REMEMBERED:
        raise InputError(
            f"min_duration is {duration:.0f} windows, and {len(tones)} tones allow {_MOST_REMEMBERED // len(tones)}; "
            "lengthen the window, or leave it out"
        )
    span = math.ceil(duration) + 1
    chances = span * (_FREE_CHOICE if tones.modulation is None else 1.0)
    threshold = gammainccinv(span, options.pfa / chances)
    stated = options.tolerances(tones) / per_bin
    labels = facts.groups or ("",) * len(tones)
    highest = min(options.max_count or len(tones), len(tones))
    setup, listed = records(Setup, 1), records(Listed, len(tones))
    fill(
        setup,
        window=window,
        iq=iq,
        tracks=options.phase == "track",
        knows_levels=tones.amplitudes is not None,
        knows_tolerance=not np.isnan(stated).any(),
        given_floor=(options.sigma or 0.0) ** 2 / window * (1 if iq else 4),
        threshold=threshold,
        weakest=max(threshold / span - 1, 1 / span),
        search=options.search / per_bin,
        duration=duration,
        span=span,
        first_dwell=_FIRST_DWELL * max(1.0, duration),
        first_starts=min(1.0, _BUSY_TONES / len(tones)),
        memory=max(round(_BACKGROUND_MEMORY * per_bin), _BACKGROUND_SPANS * span),
        order={"any": ANY, "nested": NESTED}.get(str(options.order), NESTED_AT_FIRST),
        min_count=options.min_count,
        max_count=highest,
        limits=highest < len(tones) or any(labels) or bool(options.dynamic_range) or tones.amplitudes is not None,
        together=min(facts.together or 0, highest),
        alone=bool(facts.alone),
        least_ratio=10 ** (-(options.dynamic_range or math.inf) / 20),
    )
    tolerance = np.maximum(np.where(np.isnan(stated), DEFAULT_TOLERANCE, stated), _LEAST_TOLERANCE)
    # Rice's formula for how often noise peaks above the threshold, in each bin of width.
    peaks = 2 * TOLERANCE_EDGE * tolerance * math.sqrt(math.pi * math.log(1 / options.pfa) / 3)
    bins, group = tones.freqs / per_bin, np.array([labels.index(label) if label else -1 for label in labels])
    order = np.argsort(bins)
    gaps = np.diff(bins[order])
    crowding = (gaps < CROWDED) & ((group[order][1:] < 0) | (np.diff(group[order]) != 0)) & (highest > 1)
    rank = np.argsort(order)
    fill(setup, is_crowded=crowding.any())
    fill(
        listed,
        gap=np.minimum(np.append(gaps, window), np.append(window, gaps))[rank],
        is_crowded=(np.append(crowding, False) | np.append(False, crowding))[rank],
        tolerance=tolerance,
        mistuning_cost=np.log1p(peaks),
        amplitude=0.0 if tones.amplitudes is None else tones.amplitudes,
        group=group,
    )
    return setup, listed
