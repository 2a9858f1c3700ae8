"""Steps 2 and 6: Kalman filters predict the receiver and each track, and learn from the window.

The receiver's phase, frequency and drift move all tones alike. A track's mean includes them, and its variances do not.
"""

from ..dsp.compiled import Records, inlined
from ..dsp.lanes import Lanes, angle, clip, greatest, maximum, minimum, rotation, spread, total, where, wide, wrapped
from .gain import is_step
from .state import AMPLITUDE_ERROR, BIN, TINY, Shared, Tone, Track

# How far the list may be off, as deviations: about the paper's errors.
PHASE_ERROR, RECEIVER_PHASE_ERROR = 0.3, 0.5  # radians
RECEIVER_FREQUENCY_ERROR = 0.1 * BIN
STREAM_FREQUENCY_ERROR = 0.003 * BIN  # a tone's own. A larger one soon turns the phase, and is found by a birth
FRAME_FREQUENCY_ERROR = 0.05 * BIN
DRIFT_ERROR = 1e-4 * BIN  # in a window
BIRTH_AMPLITUDE_ERRORS = 0.1, 0.35  # these two are learnt, between a least and a most
BIRTH_FREQUENCY_ERRORS = 0.02 * BIN, 0.2 * BIN
# What changes in one window, as deviations. They were tuned on simulated receivers and on mains hum.
_OWN_WALK = 0.003  # radians
STREAM_WALK, FRAME_WALK, _MOST_WALK = 0.02, 0.005, 0.5  # the same of the receiver: the least for each, and the most
WANDERS = 1e-4 * BIN, 0.02 * BIN  # the receiver's frequency: the least and the most; between them it is learnt
_STREAM_WANDER, _FRAME_WANDER = 1e-5 * BIN, 1e-3 * BIN  # a tone's own frequency
_DRIFT_CHANGE = 2e-6 * BIN
_AMPLITUDE_CHANGE = 0.002  # a fraction

FLAT = 10.0  # the variance of a phase that is unknown
FAINTEST = 0.3  # of the listed amplitude, after the gain: a weaker track could follow noise or a spur
_FAINTEST_CROWDED = 0.5  # the same in a crowd, where it could fit its neighbours' errors
PROMOTED = 0.995  # the weight at which a fresh track becomes the remembered one
_STEERS = 0.9  # the weight from which a tone that is seldom on may steer; under it, it is mostly noise
_CROWDED_PACE = 0.25  # of a window's weight, since a crowd's errors go together and the variances do not know it; tuned
_RESTLESS = 0.5  # restarts in a window, from which a phase that seems to run on does so by chance
_DRIFT_MEMORY = 512  # windows without a phase to follow, in which the drift fades
_REVERSION = 0.25  # of a tone's own error of frequency, which a restart in every window forgets; tuned
_SELDOM = 0.003  # starts in a window
_PACE = 0.05  # at which the walk and the wander are learnt
_USUAL_SURPRISE, _MOST_SURPRISE = 1.5, 9.0  # a miss in variances: one that leaves them alone, and the most that counts
_BIRTH_MEMORY = 16  # births, or windows


@inlined
def predict_receiver(shared: Shared, steps: int) -> None:
    """Move on by so many windows."""
    lever = steps * shared.is_stream  # the phase of a frame does not run on
    shared.phase_variance += lever * (2 * shared.phase_frequency + lever * shared.frequency_variance)
    shared.phase_variance += steps * shared.walk
    shared.phase_frequency += lever * (shared.frequency_variance + steps * shared.frequency_drift)
    shared.phase_frequency += steps * shared.phase_drift
    shared.phase_drift += lever * shared.frequency_drift
    shared.frequency_variance += steps * (2 * shared.frequency_drift + steps * shared.drift_variance + shared.wander)
    shared.frequency_drift += steps * shared.drift_variance
    shared.drift_variance += steps * _DRIFT_CHANGE**2
    shared.frequency += steps * shared.drift
    # In a long silence the belief stops widening, or noise would steer it away.
    if shared.frequency_variance > RECEIVER_FREQUENCY_ERROR**2:
        kept = RECEIVER_FREQUENCY_ERROR**2 / shared.frequency_variance
        shared.frequency_variance *= kept
        shared.phase_frequency *= kept
        shared.phase_drift *= kept
        shared.frequency_drift *= kept
        shared.drift_variance *= kept
        shared.drift *= kept
    if shared.phase_variance > FLAT:
        kept = FLAT / shared.phase_variance
        shared.phase_variance *= kept
        shared.phase_frequency *= kept
        shared.phase_drift *= kept


@inlined
def predict(track: Track, tone: Tone, shared: Shared, steps: int) -> None:
    lever, square = steps * shared.is_stream, track.amplitude * track.amplitude
    track.phase = wrapped(track.phase + lever * (tone.advance + track.frequency))
    track.frequency += steps * shared.drift
    track.predicted = rotation(track.phase)
    variance = track.phase_variance + lever * (2 * track.covariance + lever * track.frequency_variance)
    variance += steps * _OWN_WALK**2
    kept = minimum(FLAT / variance, 1)
    track.phase_variance = kept * variance
    track.covariance = kept * (track.covariance + lever * track.frequency_variance)
    track.frequency_variance += steps * where(
        maximum(shared.is_stream, tone.is_crowded), _STREAM_WANDER**2, _FRAME_WANDER**2
    )
    variance = track.amplitude_variance + steps * _AMPLITUDE_CHANGE**2 * square
    track.amplitude_variance = minimum(variance, AMPLITUDE_ERROR**2 * square)


@inlined
def predict_birth(tone: Tone, shared: Shared) -> None:
    """A tone with a new phase has about the level that it had, unless the gain has stepped."""
    born = tone.born
    if is_step(shared.shown_gain, shared.gain):
        born.amplitude, error = shared.shown_gain * tone.listed, spread(BIRTH_AMPLITUDE_ERRORS[1] ** 2)
    else:
        born.amplitude, error = tone.remembered.amplitude, tone.birth_amplitude_variance
    born.amplitude_variance = error * born.amplitude * born.amplitude


@inlined
def _learn_births(tone: Tone) -> None:
    """How far a tone with a new phase is from the level and the frequency that it had."""
    remembered, fresh, born = tone.remembered, tone.fresh, tone.born
    trust = 1 / (1 + 2 * born.amplitude_variance / tone.variance)
    miss = (1 - trust) * (born.along / born.amplitude - 1)
    variance = tone.birth_amplitude_variance
    variance += (miss * miss + (trust - 1) * variance) * tone.on * born.share * (1 / _BIRTH_MEMORY)
    tone.birth_amplitude_variance = clip(variance, BIRTH_AMPLITUDE_ERRORS[0] ** 2, BIRTH_AMPLITUDE_ERRORS[1] ** 2)

    missed = remembered.weight * remembered.frequency_miss + fresh.weight * fresh.frequency_miss
    tone.frequency_bias += (missed - tone.on * tone.frequency_bias) * (1 / _BIRTH_MEMORY)
    variance = tone.birth_frequency_variance * (1 - tone.on * (0.5 / _BIRTH_MEMORY))
    variance = maximum(variance, tone.frequency_bias * tone.frequency_bias)
    tone.birth_frequency_variance = clip(variance, BIRTH_FREQUENCY_ERRORS[0] ** 2, BIRTH_FREQUENCY_ERRORS[1] ** 2)


@inlined
def _replace(track: Track, other: Track, is_replaced: Lanes) -> None:
    track.phase = where(is_replaced, other.phase, track.phase)
    track.frequency = where(is_replaced, other.frequency, track.frequency)
    track.amplitude = where(is_replaced, other.amplitude, track.amplitude)
    track.phase_variance = where(is_replaced, other.phase_variance, track.phase_variance)
    track.covariance = where(is_replaced, other.covariance, track.covariance)
    track.frequency_variance = where(is_replaced, other.frequency_variance, track.frequency_variance)
    track.amplitude_variance = where(is_replaced, other.amplitude_variance, track.amplitude_variance)
    track.predicted = where(is_replaced, other.predicted, track.predicted)
    track.turn = where(is_replaced, other.turn, track.turn)
    track.along = where(is_replaced, other.along, track.along)


@inlined
def _steering(tone: Tone) -> Lanes:
    weight = tone.remembered.weight
    return weight * maximum(weight > _STEERS, tone.starts.rate > _SELDOM) * (tone.restarts.rate < _RESTLESS)


@inlined
def _precision(track: Track, tone: Tone) -> Lanes:
    """Of the phase that this window shows."""
    return 2 * track.amplitude * track.amplitude / tone.variance


@inlined
def _measure(track: Track, tone: Tone, shared: Shared, weight: Lanes) -> tuple[Lanes, Lanes]:
    """Sets the track's two misses, and returns the precision that each has for the receiver."""
    precision, unit = _precision(track, tone), track.predicted * track.turn
    track.phase_miss = angle(track.turn) * (1 + 1 / ((track.phase_variance + shared.phase_variance) * precision))
    slope = tone.own_ramp.real * unit.real + tone.own_ramp.imag * unit.imag
    track.frequency_miss = (
        slope / (tone.duration * maximum(track.amplitude, track.along)) + tone.tuned - track.frequency
    )
    of_frequency = precision * tone.duration * tone.duration
    return (
        weight * precision / (1 + precision * track.phase_variance) * (tone.restarts.rate < _RESTLESS),
        weight * of_frequency / (1 + of_frequency * track.frequency_variance),
    )


@inlined
def _correct_receiver(shared: Shared, precision: float, miss: float, is_phase: bool) -> tuple[float, float]:
    """One measurement of its phase or its frequency; `miss` is times the precision. Returns how both moved."""
    if is_phase:
        phase, frequency, drift = shared.phase_variance, shared.phase_frequency, shared.phase_drift
    else:
        phase, frequency, drift = shared.phase_frequency, shared.frequency_variance, shared.frequency_drift
    scale = 1 / (1 + precision * (phase if is_phase else frequency))
    gain, step = precision * scale, miss * scale
    shared.phase_variance -= gain * phase * phase
    shared.phase_frequency -= gain * phase * frequency
    shared.phase_drift -= gain * phase * drift
    shared.frequency_variance -= gain * frequency * frequency
    shared.frequency_drift -= gain * frequency * drift
    shared.drift_variance -= gain * drift * drift
    shared.frequency += step * frequency
    shared.drift += step * drift
    return step * phase, step * frequency


@inlined
def _adapted(change: float, precision: float, miss: float, variance: float, least: float, most: float) -> float:
    """The variance that a window adds grows while the misses are larger than expected, and shrinks otherwise."""
    if precision < TINY:
        return change
    surprise = min(miss**2 / (precision * (1 + precision * variance)), _MOST_SURPRISE)
    return min(max(change * (1 + _PACE * (surprise - _USUAL_SURPRISE)), least**2), most**2)


@inlined
def _correct(track: Track, tone: Tone, shared: Shared, weight: Lanes, turned: float, shifted: float) -> None:
    """What is left of the misses, once the receiver has turned and shifted, is the tone's own."""
    precision, miss = weight * _precision(track, tone), track.phase_miss - turned
    # A miss that the track cannot have made is a step of the phase, and says nothing of the frequency.
    stepped = miss * miss * (1 / _MOST_SURPRISE) - 1 / (precision + TINY)
    track.phase_variance = maximum(track.phase_variance, minimum(stepped, FLAT))
    kept = 1 / (1 + precision * track.phase_variance)
    step = precision * kept * miss
    turn, shift = step * track.phase_variance, step * track.covariance
    frequency_variance = track.frequency_variance - precision * kept * track.covariance * track.covariance
    phase_variance, covariance = kept * track.phase_variance, kept * track.covariance

    precision *= tone.duration * tone.duration
    kept = 1 / (1 + precision * frequency_variance)
    step = precision * kept * (track.frequency_miss - shifted - shift)
    track.phase += turned + turn + step * covariance
    frequency = track.frequency + shifted + shift + step * frequency_variance
    track.frequency = clip(frequency, shared.frequency - tone.freedom, shared.frequency + tone.freedom)
    track.phase_variance = maximum(phase_variance - precision * kept * covariance * covariance, TINY)
    track.covariance, track.frequency_variance = kept * covariance, maximum(kept * frequency_variance, TINY)

    gain = 2 * weight * track.amplitude_variance / tone.variance
    kept = 1 / (1 + gain)
    faintest = where(tone.is_crowded, _FAINTEST_CROWDED, FAINTEST) * shared.gain * tone.listed
    track.amplitude = maximum((track.amplitude + gain * track.along) * kept, faintest)
    track.amplitude_variance *= kept


@inlined
def update(tones: Records, shared: Shared) -> None:
    """The receiver learns from all tracks by their weights, and then each track from what is left."""
    phase_precision = phase_miss = frequency_precision = frequency_miss = spread(0)
    for block in range(len(tones)):
        tone = wide(tones[block])
        remembered, fresh, born = tone.remembered, tone.fresh, tone.born
        remembered.weight, fresh.weight = tone.on * remembered.share, tone.on * (fresh.share + born.share) + TINY
        # Where phases seldom last, those that seem to would lead the frequency astray.
        born.frequency = remembered.frequency + _REVERSION * tone.restarts.rate * (
            shared.frequency - remembered.frequency
        )
        born.frequency_variance = tone.birth_frequency_variance
        _replace(fresh, born, born.share > fresh.share)
        for track, weight in ((remembered, _steering(tone)), (fresh, fresh.weight * (fresh.weight > _STEERS))):
            of_phase, of_frequency = _measure(track, tone, shared, weight * (tone.number > 0))
            phase_precision += of_phase
            phase_miss += of_phase * track.phase_miss
            frequency_precision += of_frequency
            frequency_miss += of_frequency * track.frequency_miss

    precision, miss = total(phase_precision), total(phase_miss)
    shared.drift *= 1 - (precision < TINY) / _DRIFT_MEMORY
    least = STREAM_WALK if shared.is_stream else FRAME_WALK
    shared.walk = _adapted(shared.walk, precision, miss, shared.phase_variance, least, _MOST_WALK)
    turned, shifted = _correct_receiver(shared, precision, miss, True)
    precision = total(frequency_precision)
    miss = total(frequency_miss) - precision * shifted
    shared.wander = _adapted(shared.wander, precision, miss, shared.frequency_variance, WANDERS[0], WANDERS[1])
    turn, shift = _correct_receiver(shared, precision, miss, False)

    heard = own_errors = spread(0)
    for block in range(len(tones)):
        tone = wide(tones[block])
        remembered, fresh = tone.remembered, tone.fresh
        _correct(
            remembered,
            tone,
            shared,
            _steering(tone) * where(tone.is_crowded, _CROWDED_PACE, 1),
            turned + turn,
            shifted + shift,
        )
        _correct(fresh, tone, shared, spread(1), turned + turn, shifted + shift)
        _learn_births(tone)
        is_heard = (tone.on > PROMOTED) * (tone.number > 0)
        heard, own_errors = heard + is_heard, own_errors + is_heard * (remembered.frequency - shared.frequency)
        tone.heard += tone.on > PROMOTED
        if greatest(fresh.weight) > PROMOTED:
            is_promoted = fresh.weight > PROMOTED
            _replace(remembered, fresh, is_promoted)
            remembered.weight += is_promoted * fresh.weight
            fresh.weight = where(is_promoted, TINY, fresh.weight)
    # What the tones' own errors have in common is the receiver's.
    shared.frequency += total(own_errors) / max(total(heard), 1.0) / _BIRTH_MEMORY
