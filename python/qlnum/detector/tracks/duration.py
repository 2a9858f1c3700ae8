"""Whether the last few windows hold a tone: a line that was strong and steady for `min_duration`."""

import math
from dataclasses import dataclass

from ...dsp.compiled import Records, compiled, inlined
from ..lines.association import HOLD, within_tolerance
from ..odds import squared
from ..plan import CLEAR, TOLERANCE_EDGE, Listed, Rules
from ..records import Measurement
from ..spectrum.floor import STALE
from .comb import Past, is_tooth
from .tail import DEEP

# In the order of `NEAR_MISSES` and of the tests.
TOO_SHORT, OFF_FREQUENCY, UNSTEADY, NOT_ALONE, RULED_OUT, PASSES = range(6)
_LONG_ENOUGH = 0.88  # of the duration, as the effective length (Σa)²/Σa², which overstates a short pulse a little
_NOISE_ALLOWANCE = 0.7  # of the noise's power comes off Σa², so that noise does not make a weak tone look short
_WANDER = 0.25  # tolerances, rms: a line that wanders more within the duration is not steady
_FAINT = 8.0  # SNR under which a line's frequency has outliers that its variance does not foresee
EDGE_ERROR = 1.5  # bins rms, times the part of a window that a tone leaves empty: its neighbours pull at it then
_CHANCE = 3.0  # standard deviations that chance may reach
_CRAMER_RAO = 1.5 / math.pi**2  # bins²: the variance of a steady line's frequency, times its SNR
_PURE = 150.0  # an SNR that the harmonics of a voice seldom keep over their own skirts, and a clipped key does
VOWEL_S = 0.1  # seconds: of the harmonics of speech that have held their pitch so far, a third hold it so much longer
_MOSTLY = 0.85  # of the windows


@dataclass
class Look:
    """What is kept of one window at one tone."""

    statistic: float = 0.0  # nats
    amplitude: complex = 0j
    magnitude: float = 0.0
    variance: float = 0.0
    frequency: float = 0.0
    error: float = 0.0
    offset: float = 0.0
    frequency_variance: float = math.inf
    is_calm: bool = False  # the floor is near its quiet value


@inlined
def note(look: Look, seen: Measurement, statistic: float, counts: bool) -> None:
    """A line that does not count leaves a blank."""
    look.statistic = statistic * counts
    look.amplitude, look.magnitude = seen.amplitude * counts, seen.magnitude * counts
    look.variance = seen.variance
    look.is_calm = seen.rise < STALE
    look.frequency, look.error, look.offset = seen.frequency, seen.error, seen.offset
    look.frequency_variance = seen.frequency_variance if counts else math.inf


@compiled
def judge(looks: Records, past: Past, newest: int, has_rivals: bool, listed: Listed, rules: Rules) -> int:
    """The first test that one tone's ring of `looks` fails, or `PASSES`."""
    if not _is_long_enough(looks, rules.duration):
        return TOO_SHORT
    frequency, error, variance, is_steady = _mean_frequency(looks, newest, listed)
    if variance == math.inf:
        return OFF_FREQUENCY
    fine, fine_variance = _from_turns(looks, newest, frequency)
    if fine_variance < variance and (fine - frequency) ** 2 < _CHANCE**2 * variance:
        frequency, error, variance = fine, error + fine - frequency, fine_variance
    elif fine_variance < variance:  # a blend of lines
        has_rivals = True
    gap = listed.gap_above if error > 0 else listed.gap_below
    # A line midway between two tones may have settled on the slightly further one.
    is_unrivalled = gap - abs(error) > max(HOLD * gap, _CHANCE * math.sqrt(variance))
    if within_tolerance(abs(error), variance, listed.tolerance) < 0.5 or not is_unrivalled:
        return OFF_FREQUENCY
    is_clear = _is_clear(looks, newest, frequency, listed, rules.duration)
    if not is_steady or not (is_clear or (not has_rivals and _adds_up(looks, newest, frequency, listed, rules))):
        return UNSTEADY
    return NOT_ALONE if is_tooth(past, looks, newest, frequency) else PASSES


@inlined
def fullest(looks: Records) -> float:
    """The greatest magnitude."""
    full = 0.0
    for look in looks:
        full = max(full, look.magnitude)
    return full


@inlined
def _is_long_enough(looks: Records, duration: float) -> bool:
    """Whether the effective length of the magnitudes reaches the duration. It does not depend on their level."""
    total = squares = 0.0
    for look in looks:
        noise = look.variance * look.is_calm * (look.magnitude > 0)
        power = max(look.magnitude**2 - noise, 0.0)
        total, squares = total + math.sqrt(power), squares + power - _NOISE_ALLOWANCE * noise
    return total > 0 and total**2 >= _LONG_ENOUGH * duration * squares


@inlined
def _mean_frequency(looks: Records, newest: int, listed: Listed) -> tuple[float, float, float, bool]:
    """Of the lines: their mean frequency and error, the variance of those, and whether they keep to them."""
    weights = frequency = error = moment = squares = lines = precision = 0.0
    inflation, wander = 1 + _CHANCE * math.sqrt(2 / len(looks)), (_WANDER * listed.tolerance) ** 2
    full, first, last = fullest(looks), len(looks), 0
    for age in range(len(looks)):
        if looks[newest - age].frequency_variance < math.inf:
            first, last = min(first, age), age
    for age in range(first, last + 1):
        look = looks[newest - age]
        if look.frequency_variance < math.inf and look.magnitude:
            lack = 0.0 if first < age < last else 1 - look.magnitude / full
            variance = look.frequency_variance * (1 + (_FAINT * look.variance / look.magnitude**2) ** 2)
            variance += (EDGE_ERROR * lack) ** 2
            weight = 1 / (inflation * variance + wander)
            weights, lines, precision = weights + weight, lines + 1, precision + weight**2 * variance
            frequency, error = frequency + weight * look.frequency, error + weight * look.error
            moment, squares = moment + weight * look.offset, squares + weight * look.offset**2
    if not weights:
        return 0.0, 0.0, math.inf, True
    return frequency / weights, error / weights, precision / weights**2, squares - moment**2 / weights <= lines


@inlined
def _from_turns(looks: Records, newest: int, frequency: float) -> tuple[float, float]:
    """The phase of a steady tone turns from window to window, which gives its frequency far more finely."""
    turn, total, noise = 0j, 0.0, 0.0
    for age in range(len(looks) - 1):
        look, before = looks[newest - age], looks[newest - age - 1]
        turn, total = turn + look.amplitude * before.amplitude.conjugate(), total + look.magnitude * before.magnitude
        noise = noise + look.variance * look.magnitude**2 + look.variance * before.variance
    if squared(turn) < (_MOSTLY * total) ** 2 or not total:
        return frequency, math.inf
    fine = math.atan2(turn.imag, turn.real) / (2 * math.pi)
    return fine + round(frequency - fine), noise / squared(turn) / (2 * math.pi) ** 2


@inlined
def _is_clear(looks: Records, newest: int, frequency: float, listed: Listed, duration: float) -> bool:
    """Whether there is an unbroken run of clear lines. Of pure ones, the windows that the tone must fill will do.

    Amid other sound a slip of the phase breaks the run, since a voice has clear lines too.
    """
    clear, pure, full = 0.0, 0.0, fullest(looks)
    for age in range(len(looks)):
        look = looks[newest - age]
        fits = abs(look.error) < TOLERANCE_EDGE * listed.tolerance and look.magnitude > DEEP * full
        snr = _CRAMER_RAO / look.frequency_variance * fits
        if not (look.is_calm or _keeps_phase(look, looks[newest - max(age - 1, 0)], frequency, listed)):
            clear = pure = 0.0
        clear = clear + 1 if snr > CLEAR else 0.0
        pure = pure + (snr > (CLEAR if look.is_calm else _PURE)) if snr > _FAINT else 0.0
        if clear >= max(1.0, _MOSTLY * duration) or pure >= max(1.0, _MOSTLY * duration - 1):
            return True
    return False


@inlined
def _adds_up(looks: Records, newest: int, frequency: float, listed: Listed, rules: Rules) -> bool:
    """Faint lines add up in calm noise. Amid other sound they must keep their phase for longer than a voice does."""
    calm, run, longest, least = 0.0, 0.0, 0.0, (DEEP * fullest(looks)) ** 2
    for age in range(len(looks)):
        look, after = looks[newest - age], looks[newest - max(age - 1, 0)]
        is_line = look.frequency_variance < math.inf and look.magnitude**2 > max(_FAINT * look.variance, least)
        run = (run * _keeps_phase(look, after, frequency, listed) + 1) * is_line
        calm, longest = calm + look.is_calm, max(longest, run)
    is_long = longest > 2 and longest >= max(_MOSTLY * rules.duration, 2 * VOWEL_S / rules.window_s)
    return is_long or calm >= max(1.0, _MOSTLY * (len(looks) - 1))


@inlined
def _keeps_phase(look: Look, after: Look, frequency: float, listed: Listed) -> bool:
    """Whether the phase turns from one window to the next as a line at that `frequency` has it turn."""
    turn = after.amplitude * look.amplitude.conjugate()
    slip = math.atan2(turn.imag, turn.real) / (2 * math.pi) - frequency
    noise = look.variance * after.magnitude**2 + after.variance * look.magnitude**2
    excess = (slip - round(slip)) ** 2 - (_WANDER * listed.tolerance) ** 2
    return 8 * math.pi**2 * squared(turn) * excess <= _CHANCE**2 * noise
