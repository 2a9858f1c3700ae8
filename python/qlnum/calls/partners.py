"""On a ladder, one tone of a chord says when to look for another, which fading may have kept from an event."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..dsp.batch import NO_POWER
from ..model.results import Event
from .sounds import end_of
from .windows import Windows

_LEAST_WINDOWS = 3  # that a tone must fill, for its partner to be sought in them
_EDGE = 0.25  # of a tone, at each end: one that reaches further into it sounds with it
_SAME_LINE = 0.5  # bins
_OWN_LINE = 1.5  # bins from a known line, within which nothing is another
_LEAST_SNR = 6.0  # in half of those windows: noise does that on one rung in 1e4 or fewer
_UNHEARD = 0.5  # the `p_false` of such a partner, since the detector refused it


def with_partners(events: Sequence[Event], windows: Windows) -> list[Event]:
    """`events`, and one more for each steady line that sounded with one of them."""
    found = list(events)
    for event in events:
        early, late = (event.start_s + share * event.duration_s for share in (_EDGE, 1 - _EDGE))
        company = [other for other in found if other.start_s < late and early < end_of(other)]
        first, end = windows.inside(event.start_s, end_of(event))
        if end - first < _LEAST_WINDOWS or any(other.level_db > event.level_db for other in company):
            continue
        magnitude, variance, frequency = windows.between(first, end)
        # A line's frequency is the one in its best window. Only the windows that agree count for it.
        best = frequency[magnitude.argmax(axis=0), np.arange(magnitude.shape[1])]
        power = np.where(np.abs(frequency - best) * windows.length < _SAME_LINE, magnitude**2, 0.0)
        snr = power / np.maximum(variance, NO_POWER)
        lasting = np.sort(snr, axis=0)[len(snr) // 2]
        for rung in np.argsort(-lasting)[: len(company) + 2].tolist():
            is_new = all(abs(best[rung] - other.freq_hz) * windows.length > _OWN_LINE for other in company)
            if is_new and lasting[rung] > _LEAST_SNR:
                freq = float(power[:, rung] @ frequency[:, rung] / power[:, rung].sum())
                level, ratio = (10 * math.log10(each[:, rung].mean()) for each in (power, snr))
                company.append(replace(event, index=rung, freq_hz=freq, level_db=level, snr_db=ratio, p_false=_UNHEARD))
                found.append(company[-1])
    return found
