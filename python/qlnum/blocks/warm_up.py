"""Has Numba compile, or load, what a stream will need before it starts. A radio would lose samples meanwhile."""

from dataclasses import replace
from functools import cache

import numpy as np

from ..dsp.batch import valid_windows
from ..engine.pipeline import Pipeline
from ..engine.settings import Settings
from ..engine.wanted import Wanted
from ..tables.tone_lists.reading import read_tones

_ANYTHING = Wanted(events=True, calls=True)  # a block does not know yet which of its outputs will be connected
_RATE, _KEY, _KEY_SAMPLES = 8000, (697, 1209), 1024  # a call, which wakes the decoder


def warm_up(settings: Settings, wanted: Wanted = _ANYTHING) -> None:
    """It leaves the `settings` as they were."""
    Pipeline([settings], replace(wanted, calls=False))  # the rule and the events compile as they are built
    valid_windows(np.zeros((0, 1)), 0, settings.iq)
    if wanted.calls and settings.tones.facts.pattern:
        warm_up_calls(settings.iq)


@cache
def warm_up_calls(iq: bool) -> None:
    key = np.cos(2 * np.pi * np.outer(np.arange(_KEY_SAMPLES) / _RATE, _KEY)).sum(axis=1)
    settings = Settings.of(read_tones("dtmf", _RATE), None, complex if iq else float, may_rest=True)
    Pipeline([settings], Wanted(calls=True, only_calls=True)).finish(key)
