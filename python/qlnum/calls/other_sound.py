"""The rival to each call: a voice, an instrument, a siren or a whine that happens to hit its tones.

A sender's tones are alone, flat, steady, sharp at their edges, and not far under the other sound on the channel. Each
departure costs nats. The figures were set on recordings of calls, speech, music and alarms.
"""

import math
from statistics import fmean
from typing import NamedTuple

import numpy as np
from scipy import special

from .plan import VOICE_BAND, Plan
from .sounds import Sounds
from .spectrogram import DB
from .stretch import Stretch

_SENDER = 6.5  # nats for a sender, if nothing speaks against one
_MOST_TONES = 6  # that count for hitting the list: a sweep or a scale hits any number
_NOTE_S, _MOST_HELD = 1.5, 1.5  # where any frequency will do, it counts that few notes are longer: up to so many nats
_USUAL_TIMING, _TIMING_RANGE = 9.5, 2.3  # nats: what a usual call has for its timing, and the most that less can cost


class _Flaw(NamedTuple):
    free: float
    per_nat: float  # so much more costs a nat
    most: float  # nats

    def nats(self, measured: np.ndarray | float) -> float:
        return fmean(
            [min(max((each - self.free) / self.per_nat, 0), self.most) for each in np.ravel(measured).tolist()]
        )


_COMPANY = _Flaw(-20.0, 2.0, math.inf)  # dB
_LINGERING = _Flaw(0.15, 0.05, 12.0)
_KEYING = _Flaw(0.55, 0.05, 6.0)  # fading may swing a true tone, so this alone refuses none
_WANDER = _Flaw(0.0008, 0.0003, 25.0)
_DECAY = _Flaw(0.3, 0.4, 6.0)  # dB, in every symbol
_BLUNT = _Flaw(0.4, 0.05, 6.0)  # in every symbol
_UNDER = _Flaw(24.0, 2.0, math.inf)  # dB under the loudest sound of the last minute
_WHINE_DB = 10.0  # less is allowed to a call of one tone, which is all that a whine needs
_UNEVEN = _Flaw(22.0, 2.0, 6.0)  # dB between two symbols. The wrong emphasis gives 20
_MISTUNED = _Flaw(3.0, 0.5, 14.0)  # nats
_TUNE = _Flaw(0.2, 0.4, 2.0)  # seconds. Alert tones may come before a page, so this refuses none of usual timing
_AS_LOUD = 12 * DB  # a note counts down to so far under the call
_SHORT = _Flaw(0.0, 0.004, 25.0)  # the share by which the longest symbol is under the least length
# A key so far under another is as likely crosstalk as dialled, and each further step is a nat. ITU-T Q.24 has a
# receiver take keys over a range of 25 dB.
_CROSSTALK, _CROSSTALK_STEP = 25 * DB, 1.5 * DB


def sender_odds(plan: Plan, sounds: Sounds, tones: int, voice: float, timing: float) -> float:
    """The log odds for a sender against other sound.

    The symbols use so many different `tones`. `voice` is the level of the loudest sound of late, and `timing` the
    nats for their pattern against none.
    """
    lengths = (sounds.ends - sounds.starts) * plan.hop_s
    repeated = min(max(len(lengths) / 2, 1), _MOST_TONES) ** 0.5  # no sender is off pitch by chance again and again
    flaws = (
        _COMPANY.nats(sounds.company_db),
        _LINGERING.nats(sounds.lingering),
        _KEYING.nats(sounds.keying),
        _WANDER.nats(sounds.wander) * repeated,
        _DECAY.nats(sounds.decay_db.min()),
        _BLUNT.nats(sounds.blunt.min()),
        _UNDER.nats(np.float64(voice - sounds.levels.max()) / DB + _WHINE_DB * (sounds.freqs.size == 1)),
        _UNEVEN.nats(np.ptp(sounds.levels.max(axis=1)) / DB),
        _MISTUNED.nats(sounds.mistuned) * repeated,
    )
    if plan.pattern.is_measured:
        rarity = min(max(math.log(lengths.max() / _NOTE_S), 0.0), _MOST_HELD)
    else:
        rarity = listed_nats(plan) * min(tones, _MOST_TONES)
    return _SENDER + rarity + min(max(timing - _USUAL_TIMING, -_TIMING_RANGE), 0.0) - sum(flaws)


def crosstalk_chances(stretch: Stretch, sounds: Sounds) -> np.ndarray:
    """For each symbol, that it is another sender's. Only where no beat and no count say which belong."""
    if stretch.plan.pattern.is_counted or stretch.plan.pattern.has_beat:
        return np.zeros(len(sounds.starts))
    levels, apart = sounds.levels.max(axis=1), sounds.starts - sounds.ends[:, None]
    loudest = np.where(np.maximum(apart, apart.T) < stretch.around, levels, -np.inf).max(axis=1)
    return np.asarray(special.expit((loudest - levels - _CROSSTALK) / _CROSSTALK_STEP))


def short_nats(plan: Plan, sounds: Sounds) -> float:
    """Against a call whose every symbol is too short. Frames blur such symbols, so the pass cannot see it."""
    longest = (sounds.ends - sounds.starts).max() * plan.hop_s
    return _SHORT.nats(1 - longest / plan.pattern.shortest) * len(sounds.ends)


def tune_nats(stretch: Stretch, sounds: Sounds, is_of_a_call: np.ndarray) -> float:
    """Where any frequency will do, held notes around a call speak for a tune, unless they are other calls."""
    if not stretch.plan.pattern.is_measured:
        return 0.0
    notes = stretch.is_held(sounds.levels.min() - _AS_LOUD) & ~is_of_a_call
    return _TUNE.nats(np.float64(notes.sum() * stretch.plan.hop_s))


def listed_nats(plan: Plan) -> float:
    """For each tone that hits the list, since other sound may be anywhere."""
    if plan.pattern.is_measured:
        return 0.0
    covered = np.sum(2 * plan.tolerances / np.maximum(np.abs(plan.freqs), plan.tolerances))
    return max(math.log(math.log(VOICE_BAND[1] / VOICE_BAND[0]) / covered), 0.0)
