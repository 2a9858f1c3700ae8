"""Bursts in white noise through the engine itself: the check of `detection`."""

from typing import NamedTuple

import numpy as np

from ..engine.pipeline import Pipeline
from ..engine.settings import Settings
from ..engine.wanted import Wanted
from ..model.checks import InputError, whole_number
from ..model.tones import Tones
from .detection import FreeRule
from .simulation import MAX_TRIALS, Rate, observed_rate, seeded

_USUAL_TRIALS, _FEWEST_TRIALS = 2000, 20
_MOST_SAMPLES = 2**24  # of all trials, unless that leaves too few; and of one
_MOST_CELLS = 2**21  # windows × tones of all trials
_BATCH_SAMPLES = 2**19
_QUIET = 3  # lengths of a burst around each, so that the detector forgets the last and hears the noise


class Trials(NamedTuple):
    """The share of `bursts` that were missed, and false alarms per tone and window in as much noise alone."""

    miss: Rate
    false_alarm: Rate
    bursts: int


def run_trials(rule: FreeRule, snr_db: float, trials: int | None = None, seed: int = 0) -> Trials:
    """Each burst fills one window, or lasts `min_duration` from a random sample. `trials` is cut to bound the time."""
    window, tones, is_timed = rule.window, rule.tones, rule.duration > 0
    length = round(rule.duration * window) if is_timed else window
    windows = (1 + _QUIET) * (-(-length // window) + is_timed)
    period = windows * window
    if period > _MOST_SAMPLES:
        raise InputError(f"a burst of {length} samples is too long to simulate; lower the sample rate")
    affordable = max(_FEWEST_TRIALS, min(_MOST_SAMPLES // period, _MOST_CELLS // (windows * len(tones))))
    trials = min(_USUAL_TRIALS if trials is None else whole_number("trials", trials, 1, MAX_TRIALS), affordable)
    random = seeded(seed)
    starts = period * np.arange(trials) + windows // 2 * window + is_timed * random.integers(window, size=trials)
    sounding = [_sounding(tones, random) for _ in range(trials)]

    def heard(amplitude: float) -> np.ndarray:
        """Rows of (tone, first sample, end): events, or without `min_duration` single windows."""
        settings = Settings.of(tones, window, complex if rule.iq else float, rule.options)
        pipeline = Pipeline([settings], Wanted(events=is_timed))
        edges = []
        spans = []
        for batch in np.array_split(np.arange(trials), min(trials, 1 + trials * period // _BATCH_SAMPLES)):
            first = batch[0] * period
            samples = random.standard_normal(2 * len(batch) * period).view(complex)
            for trial in batch:
                phases = np.outer(tones.omega[sounding[trial]], np.arange(length))
                phases += random.uniform(0, 2 * np.pi, (len(phases), 1))
                samples[starts[trial] - first :][:length] += amplitude * np.exp(1j * phases).sum(axis=0)
            (found,) = pipeline.push(samples if rule.iq else samples.real)
            edges += found.edges
            if not is_timed:
                rows, which = np.nonzero(found.counts.present)
                spans += list(zip(which, first + rows * window, first + (rows + 1) * window, strict=True))
        edges += pipeline.finish()[0].edges
        spans += [(edge.event.index, edge.event.sample, edge.sample) for edge in edges if not edge.on]
        return np.reshape(spans, (-1, 3))

    # Each part of the noise has the variance 1, so real and IQ samples have the same SNR of a²/2.
    tone, begin, end = heard(np.sqrt(2) * 10 ** (snr_db / 20)).T
    missed = sum(
        not np.any((tone == on[0]) & (begin < start + length) & (end > start))
        for on, start in zip(sounding, starts, strict=True)
    )
    return Trials(observed_rate(missed, trials), observed_rate(len(heard(0)), trials * windows * len(tones)), trials)


def _sounding(tones: Tones, random: np.random.Generator) -> list[int]:
    """A random tone, and as many others as the list says sound with it, each from another group."""
    groups = tones.facts.groups or ("",) * len(tones)
    chosen: dict[str | int, int] = {}
    for tone in random.permutation(len(tones)).tolist():
        chosen.setdefault(groups[tone] or tone, tone)
        if len(chosen) >= (tones.facts.together or 1):
            break
    return list(chosen.values())
