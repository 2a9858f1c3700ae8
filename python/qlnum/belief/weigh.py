"""Step 4: the paper's likelihood of each tone, averaged over the belief in its phase and amplitude."""

from ..dsp.compiled import inlined
from ..dsp.lanes import MOST_NATS, Lanes, Phasors, conj, exp, log, maximum, minimum, power, sqrt, where
from .gain import SPUR
from .state import TINY, Shared, Tone, Track

_LOUDER = 2.0  # times its amplitude: a line may be the tone however far beyond this it is
_SPUR_CHANCE = 0.1  # that an absent tone's place holds a spur; tuned, and of little weight


@inlined
def _likelihood(track: Track, y: Phasors, size: Lanes, precision: Lanes, kappa: Lanes) -> tuple[Lanes, Lanes]:
    """L·exp(−|y|²/s²), as an exponent and a factor. So written, no large numbers cancel at a high SNR."""
    a, seen = track.amplitude, y * conj(track.predicted)
    pull = 2 * a * precision
    q = kappa + pull * seen
    s0, s1 = sqrt(1 + kappa * kappa), sqrt(1 + power(q))
    track.turn = q * (1 / s1)
    track.along = track.turn.real * seen.real + track.turn.imag * seen.imag
    trust = 1 / (1 + 2 * track.amplitude_variance * precision)  # λ
    phase_nats = (s0 * s0 + 2 * kappa * pull * seen.real) / (s1 + pull * size) - s0
    miss, short = track.along - a, size - track.along
    return phase_nats - (miss * miss * trust + short * (short + 2 * miss)) * precision, sqrt(trust * s0 / s1)


@inlined
def weigh(tone: Tone, shared: Shared) -> None:
    """The odds that the tone is on, and each track's share in that."""
    y, precision = tone.own, 1 / tone.variance
    size = sqrt(power(y))
    remembered, fresh, born = tone.remembered, tone.fresh, tone.born
    above = maximum(size - _LOUDER * born.amplitude, 0)
    born.amplitude_variance = maximum(born.amplitude_variance, above * above - tone.variance * _LOUDER**2)
    kappa = 1 / (remembered.phase_variance + shared.phase_variance)
    remembered_nats, remembered_factor = _likelihood(remembered, y, size, precision, kappa)
    kappa = 1 / (fresh.phase_variance + shared.phase_variance)
    fresh_nats, fresh_factor = _likelihood(fresh, y, size, precision, kappa)
    born_nats, born_factor = _likelihood(born, y, size, precision, 0 * kappa)
    born_nats = where(tone.is_crowded * tone.keeps_phase, remembered_nats - MOST_NATS, born_nats)
    top = maximum(maximum(remembered_nats, fresh_nats), born_nats)
    as_remembered = remembered.prior * remembered_factor * exp(remembered_nats - top)
    as_fresh = fresh.prior * fresh_factor * exp(fresh_nats - top)
    as_born = born.prior * born_factor * exp(born_nats - top)
    on = as_remembered + as_fresh + as_born + TINY**3
    remembered.share, fresh.share, born.share = as_remembered * (1 / on), as_fresh * (1 / on), as_born * (1 / on)

    # Absent means noise alone, or a spur anywhere in a disc of this radius.
    # It is smaller for a tone that has been fading.
    fading = where(tone.was_on > 0.5, minimum(remembered.amplitude / shared.gain, tone.listed), tone.listed)
    radius = SPUR * shared.shown_gain * fading
    beyond, within = maximum(size - radius, 0), maximum(radius - size, 0)
    noise_nats, spur_nats = -size * size * precision, -beyond * beyond * precision
    off = (1 - _SPUR_CHANCE) * exp(noise_nats - spur_nats) + _SPUR_CHANCE / (1 + radius * radius * precision)
    tone.odds = top - within * within * precision - spur_nats + log(on / off)


@inlined
def _fitted(track: Track, precision: Lanes) -> Phasors:
    weight = 2 * track.amplitude_variance * precision
    amplitude = (track.amplitude + weight * track.along) / (1 + weight)
    return track.predicted * track.turn * (amplitude * track.share)


@inlined
def fitted(tone: Tone) -> tuple[Phasors, Lanes]:
    """The tone's mean ŝ in this window, and its variance."""
    precision = 1 / tone.variance
    if_on = _fitted(tone.remembered, precision) + _fitted(tone.fresh, precision) + _fitted(tone.born, precision)
    track = tone.remembered
    known = track.amplitude_variance + track.amplitude * track.amplitude * track.phase_variance
    variance = tone.variance * (1 - track.share / (1 + known * precision))
    return if_on * tone.on, tone.on * (variance + maximum(1 - tone.on, 0) * power(if_on))
