"""Which rule decides a list with amplitudes and phases, where no mode is named."""

import numpy as np

from ..belief.filter import gaps_of
from ..belief.rule import BeliefRule
from ..detector.plan import LEAST_DURATION
from ..detector.rule import Detector
from ..model.options import Options
from ..model.rule import HANDED_OVER, Rule
from ..model.tones import Tones

_APART = 1.25  # bins: the detector blurs a list that has most of its tones closer than this, as the paper's has


def default_rule(tones: Tones, window: int, iq: bool, options: Options, first_sample: int) -> Rule:
    """The belief filter, unless the list or the options say what only the detector has a model of."""
    if not (reason := _reason_to_hand_over(tones, window, iq, options)):
        return BeliefRule(tones, window, iq, options, first_sample)
    detector = Detector(tones, window, iq, options, first_sample)
    detector.notices[HANDED_OVER] = f"phase 'track' decides, since {reason}"
    return detector


def _reason_to_hand_over(tones: Tones, window: int, iq: bool, options: Options) -> str | None:
    if tones.amplitudes is None or tones.phases is None:
        return "amplitudes or phases are missing"
    facts = tones.facts
    reasons = {
        "a min_duration is given": (options.min_duration or 0) * tones.samp_rate > LEAST_DURATION * window,
        "a tolerance is given": options.tolerance is not None or any(facts.tolerances),
        "the tones sound alone": options.alone,
        "the list says which tones go together": any(facts.groups) or facts.together or facts.max_count,
        "the list makes calls": facts.pattern,
        # As `measure` lists them. Such audio has speech and echoes, and no phase that lasts.
        "the list is of keyed audio tones": facts.order == "any" and not iq,
    }
    reason = next((text for text, holds in reasons.items() if holds), None)
    if reason is None or tones.modulation is not None:
        return None
    return reason if np.median(gaps_of(tones.freqs * window / tones.samp_rate, window)) >= _APART else None
