"""Telling a keyed tone from steady tones whose sum swells and fades."""

import numpy as np

from ..dsp.circle import wrapped
from .keying import FLAT, Keying
from .line import FEWEST_BURSTS, FoundLine, burst_length
from .peaks import Peak

# The roundness, as a relative variance, that true keying may have beyond that of noise. Tuned on simulated keying.
_EDGE_ROUNDNESS, _OTHER_ROUNDNESS = 0.2, 0.012  # from the filter, over the values in a burst; from all else
_NEAR = 1.5  # cycles per burst: lines that beat at the rate of the bursts lie within this
_RESOLVING = 8  # bursts in a frame, from which a spectrum shows such lines apart
_BEATING = 0.1  # of the carrier's power: a weaker line cannot take the sum under half its level
# The sidebands of keying are weaker than their carrier and equal to each other, but for noise. Tuned.
_AS_STRONG, _LOPSIDED = 0.93, 3.0  # the power of the stronger over that of the carrier, and of the weaker


def may_be_beats(line: FoundLine, keying: Keying, peak: Peak, finer: list[Peak]) -> bool:
    """Whether the bursts have round tops, and most fine spectra show lines that are not the sidebands of keying."""
    if keying.roundness < FLAT or len(keying.runs) < FEWEST_BURSTS:
        return False
    burst_values = burst_length(keying.runs)
    burst_samples = burst_values * keying.band.step
    noise_roundness = peak.noise * keying.band.bandwidth / (2 * keying.level**2)
    too_round = keying.roundness > noise_roundness + _EDGE_ROUNDNESS / burst_values + _OTHER_ROUNDNESS
    votes = []
    for frame in {other.frame for other in finer if other.frame >= min(_RESOLVING * burst_samples, line.length)}:
        offsets, powers = np.array([(one.freq - line.freq, one.power) for one in finer if one.frame == frame]).T
        offsets = wrapped(offsets)
        near = np.abs(offsets) < _NEAR / burst_samples
        if not near.any():
            continue
        carrier = powers[np.abs(offsets) < 1 / frame].max(initial=0)
        weak, strong = sorted(powers[near & (side * offsets >= 1 / frame)].max(initial=0) for side in (-1, 1))
        unlike_sidebands = too_round or strong > _AS_STRONG * carrier or strong > _LOPSIDED * weak
        votes.append(near.sum() > 1 and strong > _BEATING * carrier and unlike_sidebands)
    return 2 * sum(votes) > len(votes)
