"""The window that suits a tone list, and the tolerance that goes with it, for when the user gives none."""

from dataclasses import replace

import numpy as np
from scipy.fft import next_fast_len

from ..detector.plan import DEFAULT_TOLERANCE
from ..model.checks import MAX_WINDOW, MAX_WINDOW_TIMES_TONES
from ..model.options import Options
from ..model.tones import Tones, with_facts

_USUAL = 256  # samples, where nothing asks for another length
_SHORTEST = 16  # samples: fewer leave too few cells to measure the noise in
_PER_DURATION = 4, 3  # windows in the shortest tone: as a rule, and at the least, if that helps to part close tones
_APART = 2.0  # bins between the closest tones, and from a real tone to 0 Hz
_USUAL_ERROR_HZ = 5.0  # of a receiver's tuning, however long the tone
_USUAL_ERROR = 0.005  # of its frequency, for an audio tone: senders' standards allow from 0.15 to 1.5 %


def chosen_window(tones: Tones, iq: bool, options: Options) -> int:
    """Samples. `options` are resolved."""
    if tones.modulation is not None:
        return int(tones.modulation.shape[1])
    rate, longest = tones.samp_rate, min(MAX_WINDOW, MAX_WINDOW_TIMES_TONES // len(tones))
    if tones.facts.window_s:
        return min(max(round(tones.facts.window_s * rate), _SHORTEST), longest)
    gaps = np.diff(np.unique(tones.freqs if iq else np.append(tones.freqs, 0.0)))
    parting = _APART * rate / gaps.min() if len(gaps) else 0.0
    tolerances = options.tolerances(tones)
    if options.min_duration:
        samples = np.clip(parting, *(options.min_duration * rate / count for count in _PER_DURATION))
    elif np.all(tolerances > 0):
        samples = max(parting, DEFAULT_TOLERANCE * rate / tolerances.max())
    else:
        samples = max(parting, _USUAL)
    return int(min(next_fast_len(round(min(max(samples, _SHORTEST, 4 * len(tones)), longest))), longest))


def with_usual_tolerances(tones: Tones, window: int, iq: bool, options: Options) -> Tones:
    """For a chosen `window`. A long tone asks for a long one, but is no more exact for that."""
    if not options.min_duration or options.tolerance is not None or options.phase in ("window", "stream"):
        return tones
    widest = DEFAULT_TOLERANCE * tones.samp_rate / chosen_window(tones, iq, replace(options, min_duration=None))
    usual = np.minimum(np.maximum(_USUAL_ERROR * tones.freqs * (not iq), _USUAL_ERROR_HZ), widest)
    half_bin, listed = DEFAULT_TOLERANCE * tones.samp_rate / window, tones.facts.tolerances or [None] * len(tones)
    tolerances = tuple(own or (float(hz) if hz > half_bin else None) for own, hz in zip(listed, usual, strict=True))
    return with_facts(tones, replace(tones.facts, tolerances=tolerances)) if any(tolerances) else tones
