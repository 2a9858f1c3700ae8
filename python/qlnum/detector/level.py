"""What level and phase a tone is expected at, and how well a sighting fits that."""

import math
from dataclasses import dataclass

from ..dsp.compiled import compiled, inlined
from .association import Sighting
from .knowledge import Listed, Setup
from .odds import capped_exp
from .spectrum import power_of

_LEAST_SPREAD = 0.1  # of the level, rms: however steady a tone has been
_FIRST_SPREAD = 0.3  # the same for a listed level, the size of the errors in the paper's scene
_LEVEL_HORIZON = 16.0  # windows
_OUTLIER = 4.0  # times the squared spread: no window counts for more towards it; tuned
_INERTIA = 4.0  # times the noise's variance: a level that varies by this much moves halfway in a window; tuned
_STEP = 3e-3  # the prior that a lasting line jumps to any other level, as under a gain step
_OTHER_LEVEL = 0.1  # the same for a new burst
_FAR_BELOW = 0.1  # of the level: under this, those priors fall with the power, as echoes and spurs are likelier
_MOST_SURPRISE = 3000.0  # but by no more than this factor, or a list in the wrong unit would find nothing
_LEVELS = 3.7  # nepers of amplitude, 32 dB, over which an unknown level is spread, from the weakest up
_FAINTEST = 0.8  # of the weakest SNR that can be found: a level is followed no lower, or noise would keep a tone on
_FAINTEST_LISTED = 0.5  # of a listed amplitude: down to here it is followed all the same; tuned
_CLEAR = 40.0  # SNR under which a line far below the usual level does not change that: it may be a spur
_JUMP = 3.5  # standard deviations from the level at which it is measured afresh
_KEYED_DOWN = 0.3  # of the level: a sudden drop to less, with the noise unchanged, is keying; DCF77 drops to 0.15
_KEYED_UP = 0.5  # of the level: above this the carrier has returned from such a drop; tuned
_EDGE = 2  # windows for which the splatter of such a drop may hide the line
_STEADY_NOISE = 0.7  # nepers, 3 dB: noise that swings more says nothing of the gain; white noise swings 0.2
_HABIT = 2  # returns from such a drop, after which the carrier is known to be keyed so
_PATIENCE, _KEYED_PATIENCE = 64, 1024  # windows after which a drop is the new level: before that is known, and after
_PHASE_HORIZON, _TURN_HORIZON = 5.0, 16.0  # windows
_MOST_TRUST = 0.9  # in a predicted phase: a transmitter may restart it at any time
_SOME_AGREEMENT, _FULL_AGREEMENT = 0.55, 0.85  # mean cosines of the phase error, between which that trust grows


@dataclass
class Level:
    """One tone's amplitude and phase."""

    present: float = 0.0  # in this burst; 0 while unknown
    usual: float = 0.0  # over bursts, or as listed
    spread: float = _FIRST_SPREAD**2  # of `present` from window to window, relative and squared
    windows: float = 0.0  # behind `present`
    usual_windows: float = 0.0
    steady: float = 0.0  # `present`, but for the windows just after a jump
    noise: float = 0.0  # the band's noise at that level
    noise_swing: float = 0.0  # its mean deviation from window to window
    down_for: int = 0  # windows since it was keyed down
    silent_for: int = 0  # windows without a line
    returns: int = 0  # from being keyed down
    phasor: complex = 0j  # as predicted for the next window's centre; the longer, the more windows agree on it
    last: complex = 0j  # the last window's, of length 1, or 0 if the tone was off
    turn: complex = 0j  # the sum of the turns from window to window
    agreement: float = 0.0  # the mean cosine of the phase error


@compiled
def log_likelihood_ratios(
    level: Level, amplitude: complex, snr: float, variance: float, setup: Setup, is_lasting: bool
) -> tuple[float, float]:
    """Nats against noise alone: for a line that lasts from the window before, and for a new one."""
    any_level = _unknown_level(snr, max(snr, setup.weakest), 1.0)
    if setup.duration:  # a tone too weak for one window keeps its level, so it pays for that choice only once
        any_level = max(any_level, _unknown_level(snr, setup.weakest, 1 / setup.duration))
    expected = level.present if is_lasting and level.present else level.usual
    if not expected:
        return any_level, any_level
    # A tone within the spread of its level is a fixed one in that much more noise.
    total_variance = variance + 2 * level.spread * expected**2
    bessel_argument = 2 * math.sqrt(snr * variance) * expected / total_variance
    common = snr - (snr * variance + expected**2) / total_variance - math.log(total_variance / variance)
    as_expected = _log_i0(bessel_argument)
    trust = _MOST_TRUST * min((level.agreement - _SOME_AGREEMENT) / (_FULL_AGREEMENT - _SOME_AGREEMENT), 1.0)
    if trust > 0 and level.phasor:
        in_phase = 2 * expected * (amplitude * level.phasor.conjugate()).real / (abs(level.phasor) * total_variance)
        as_expected += math.log(1 - trust + trust * capped_exp(in_phase - as_expected))
    fit = capped_exp(common + as_expected - any_level)
    plausibility = 1 / min(1 + (_FAR_BELOW * expected) ** 2 / (max(snr, 1.0) * variance), _MOST_SURPRISE)
    return any_level + math.log(_STEP * plausibility + fit), any_level + math.log(_OTHER_LEVEL * plausibility + fit)


@inlined
def _unknown_level(snr: float, likeliest: float, share: float) -> float:
    """Rice's likelihood averaged over the level, by Laplace's method around the `likeliest` SNR that is allowed."""
    magnitude, level = math.sqrt(snr), math.sqrt(likeliest)
    choices = _LEVELS * level * (1 / math.sqrt(math.pi) + 2 * max(level - magnitude, 0.0))
    return _log_i0(2 * level * magnitude) - likeliest - share * math.log(choices)


@inlined
def _log_i0(x: float) -> float:
    """ln I₀(x), good to 0.02: the first terms of its series at 0 and at infinity, the last of each adjusted."""
    if x < 2:
        return x * x / 4 - x**4 / 88
    return x - math.log(2 * math.pi * x) / 2 + 1 / (7 * x)


@compiled
def is_keyed_down(level: Level, magnitude: float, seen: Sighting, was_line: float) -> bool:
    """Whether a line that lasts from the windows before is what is left of a carrier keyed off."""
    level.silent_for = 0 if was_line > 0.5 else level.silent_for + 1
    lasts, is_keyed = level.silent_for <= _EDGE, level.returns >= _HABIT
    if not lasts:
        level.steady = 0.0
    expected = level.steady
    # The noise falls too, if it was the receiver's gain.
    if expected and not (level.down_for or is_keyed) and level.noise_swing < _STEADY_NOISE:
        expected *= min(1.0, math.exp((seen.band_noise - level.noise) / 2))
    is_faint = magnitude + math.sqrt(seen.variance) < _KEYED_DOWN * expected
    if is_faint and level.down_for < (_KEYED_PATIENCE if is_keyed else _PATIENCE):
        level.down_for += 1
        return True
    if is_faint:
        level.steady = 0.0
    if level.down_for > _EDGE + 1 and magnitude > _KEYED_UP * expected > 0:
        level.returns += 1
    level.down_for = 0
    return False


@compiled
def follow_level(level: Level, seen: Sighting, listed: Listed, setup: Setup, was_on: bool) -> None:
    """Learn from a window in which the tone is on."""
    variance = seen.variance
    faintest = _FAINTEST * setup.weakest * variance
    if setup.knows_levels:
        faintest = min(faintest, (_FAINTEST_LISTED * listed.amplitude) ** 2)
    magnitude = math.sqrt(max(power_of(seen.amplitude) - variance / 2, faintest))
    if not was_on and not level.windows:
        level.present = level.usual
    error = magnitude - level.present
    if was_on and level.present:
        excess = min((error**2 - variance / 2) / level.present**2, _OUTLIER * level.spread + _LEAST_SPREAD**2)
        level.spread = max(level.spread + (excess - level.spread) / _LEVEL_HORIZON, _LEAST_SPREAD**2)
    level_variance = level.spread * level.present**2
    if not level.present or error**2 > _JUMP**2 * (level_variance + variance / 2):
        level.present, level.windows = magnitude, 1.0
    else:
        level.windows = min(level.windows + 1, _LEVEL_HORIZON)
        level.present += error * max(1 / (level.windows + 1), level_variance / (level_variance + _INERTIA * variance))
    if level.windows > _EDGE:
        level.steady = level.present
        swing = seen.band_noise - level.noise
        level.noise += swing / (level.windows - _EDGE)
        if level.windows > _EDGE + 1:
            level.noise_swing += (abs(swing) - level.noise_swing) / (level.windows - _EDGE - 1)
    if level.present < _KEYED_DOWN * level.usual and magnitude**2 < _CLEAR * variance:
        return
    level.usual_windows = min(level.usual_windows + 1, _LEVEL_HORIZON)
    windows = level.usual_windows + 1 if level.usual > 0 else level.usual_windows  # a known level counts as one more
    level.usual += (level.present - level.usual) / windows


@compiled
def follow_phase(level: Level, amplitude: complex, is_on: bool) -> None:
    """Predict the next window's phase. Nothing feeds back, so there is no loop to lose lock."""
    unit = amplitude / abs(amplitude) if is_on and amplitude else 0j
    if unit:
        if level.phasor:
            cosine = (unit * level.phasor.conjugate()).real / abs(level.phasor)
            level.agreement += (cosine - level.agreement) / _TURN_HORIZON
        level.turn += unit * level.last.conjugate() - level.turn / _TURN_HORIZON
        level.phasor += unit - level.phasor / _PHASE_HORIZON
    level.last = unit
    if level.turn:
        level.phasor *= level.turn / abs(level.turn)
