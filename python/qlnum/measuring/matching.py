"""Which of the tones found is which tone of a rough list."""

import numpy as np

from ..dsp.circle import wrapped
from ..model.tones import Tones
from .survey import Seen, Survey

_OFFSET_VOTERS = 32  # the strongest tones, each of which proposes a tuning error
_OFFSET_COST = 0.05  # share of the fit lost at the end of the search: of equal fits, the smallest error wins
_CLOSE_SHARE = 0.25  # of the list's narrowest spacing: a tone further off does not speak for a tuning error; tuned
# Tuned on recorded DTMF and SELCAL calls, where distortion puts lines among the silent tones.
_STRONG = 0.5  # of the highest amplitude
_STRAY_ERROR, _STRAY_SHARE = 3.0, 0.003  # a stray is off by this many times the strong tones' error, and of itself
_SILENT_TONES, _SILENT_SHARE = 3, 0.25  # from so many, and such a share of the list, the list is an alphabet


def match_listed(survey: Survey, rough: Tones) -> tuple[list[Seen | None], float]:
    """The tone found for each listed one, and the tuning error that they share, in cycles per sample."""
    matches: list[Seen | None] = [None] * len(rough)
    if not survey.seen:
        return matches, 0.0
    listed = rough.freqs / rough.samp_rate
    errors = wrapped(np.array([seen.line.freq for seen in survey.seen])[:, None] - listed)
    amplitudes = np.array([seen.line.amplitude for seen in survey.seen])
    reach = survey.reach(rough)
    offset = 0.0
    if search := survey.request.search / rough.samp_rate:
        tolerance = np.minimum(reach, np.diff(np.sort(listed)).min(initial=1) * _CLOSE_SHARE)
        proposed = errors[:_OFFSET_VOTERS]

        def fit(shift: float) -> float:
            closeness = (1 - np.abs(errors - shift) / tolerance).max(axis=1).clip(min=0)
            return float(amplitudes @ closeness) * (1 - _OFFSET_COST * abs(shift) / search)

        offset = float(max([0.0, *proposed[np.abs(proposed) <= search]], key=fit))
    distances = np.abs(errors - offset)
    # Each tone found may serve only the listed tone nearest to it. Of several, a strong one near by wins.
    owners = distances.argmin(axis=1)
    for index in range(len(rough)):
        scores = amplitudes * (owners == index) * (1 - (distances[:, index] / reach[index]) ** 2)
        if scores.max() > 0:
            matches[index] = survey.seen[int(scores.argmax())]
    matches = _without_strays(matches, listed + offset)
    least = survey.request.least_amplitude(max((seen.line.amplitude for seen in matches if seen), default=0))
    return [seen if seen and seen.line.amplitude >= least else None for seen in matches], offset


def _without_strays(matches: list[Seen | None], listed: np.ndarray) -> list[Seen | None]:
    """Where much of the list is silent, a weak line that fits it far worse than the strong ones is something else."""
    amplitudes = np.array([seen.line.amplitude if seen else 0 for seen in matches])
    errors = np.abs(wrapped(np.array([seen.line.freq if seen else 0 for seen in matches]) - listed))
    strong = amplitudes > _STRONG * amplitudes.max()
    if strong.sum() < 2:
        return matches
    fits = strong | (errors <= np.maximum(_STRAY_ERROR * errors[strong].max(), _STRAY_SHARE * np.abs(listed)))
    if np.sum(~fits | (amplitudes == 0)) < max(_SILENT_TONES, _SILENT_SHARE * len(matches)):
        return matches
    return [seen if good else None for seen, good in zip(matches, fits, strict=True)]
