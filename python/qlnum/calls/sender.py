"""Once some symbols have shown a sender's levels, its others can be told from talk that is as loud."""

import math
from collections.abc import Sequence
from statistics import median_high

import numpy as np

from .likelihood import FULL_SNR, INDEPENDENT
from .spectrogram import DB
from .spelling import Mark
from .stretch import Stretch

_MATCH = 4.0  # nats for a frame in which all of a symbol's tones are as the sender makes them
_SPREAD = 2 * DB  # the deviation of a tone's level from the sender's
_EXACT = 0.7  # of a tone's usual deviation in frequency
_HIDES = 3 * DB  # under the sender's level: other sound that reaches this may hide the tone
_CLEAR, _AROUND = 10 * DB, 21  # a tone stands so far over the mean of so many bins
_RULED_OUT = -99.0


def sender_nats(
    stretch: Stretch, places: np.ndarray, errors: np.ndarray, chords: np.ndarray, marks: Sequence[Mark]
) -> np.ndarray:
    """Symbols × frames: for tones at the levels of those `marks`, whatever else sounds."""
    found, levels = stretch.tone_levels(places)
    heard: dict[int, list[float]] = {}
    for symbol, start, end in marks:
        for tone in chords[symbol][chords[symbol] >= 0].tolist():
            heard.setdefault(tone, []).append(median_high(levels[tone, start:end].tolist()))
    tones = sorted(heard, key=places.__getitem__)
    usual = np.interp(places, places[tones], [median_high(heard[tone]) for tone in tones])
    louder = levels - usual[:, None]
    misfit = (louder / _SPREAD) ** 2 + ((found - places[:, None]) / (_EXACT * errors[:, None])) ** 2
    near = np.clip(places.astype(int)[:, None] + np.arange(_AROUND) - _AROUND // 2, 0, stretch.plan.bins - 1)
    around = stretch.power.T[near].mean(axis=1)
    nats = np.where(levels - around > _CLEAR, _MATCH / chords.shape[1] - INDEPENDENT * misfit / 2, _RULED_OUT)
    nats = np.maximum(nats, np.where(louder > -_HIDES, 0.0, _RULED_OUT))
    nats[levels - stretch.floor[:, stretch.bands(places)].T < math.log(FULL_SNR)] = _RULED_OUT
    return np.asarray(np.vstack([nats, np.zeros(len(stretch))])[chords].sum(axis=1), np.float32)
