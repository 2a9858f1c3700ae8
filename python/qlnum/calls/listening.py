"""A dial error puts tones where the detector does not look for them. It is then given a ladder that holds them all."""

import numpy as np

from ..model.checks import MAX_TONES
from ..model.facts import Facts
from ..model.tones import Tones, with_facts

_RUNG = 0.8  # of the least gap between two tones, so that they never share a rung
_WIDEST_RUNG = 12.0  # Hz times the duration, which is 3 bins: on a wider one, two lines in turn become one event
_STRAYS = 2  # lines beside a chord's own: a harmonic or a whistle may be louder than its weaker tone
_FADED = 0.8  # of the least duration: fading shortens a tone


def ladder_for(tones: Tones, iq: bool, search: float) -> Tones | None:
    """The tones to listen for, if they are not the listed ones. `search` is the option, in Hz."""
    facts, listed, nyquist = tones.facts, np.unique(tones.freqs), tones.samp_rate / 2
    if not (facts.pattern and facts.pattern.shift):
        return None
    shift = max(facts.pattern.shift, search)
    duration = _FADED * (facts.min_duration or min(length.least for length in facts.pattern.lengths))
    low, high = max(listed[0] - shift, -nyquist if iq else 0.0), min(listed[-1] + shift, nyquist)
    rung = min(_RUNG * np.diff(listed).min(initial=np.inf), _WIDEST_RUNG / duration)
    edges, rung = np.linspace(low, high, min(int((high - low) / rung) + 1, MAX_TONES) + 1, retstep=True)
    ladder = Tones(edges[1:] - rung / 2, samp_rate=tones.samp_rate)
    most = (facts.max_count or facts.together or len(tones)) + _STRAYS
    tolerances = (float(rung / 2),) * len(ladder)
    return with_facts(ladder, Facts(tolerances, alone=facts.alone, min_duration=duration, max_count=most))
