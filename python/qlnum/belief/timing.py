"""Whether the windows are frames, in which each phase is the same every time, or a stream, in which it runs on."""

from ..dsp.compiled import Records, compiled, inlined
from ..dsp.lanes import Lanes, conj, dot, maximum, power, rotation, spread, sqrt, total, where, wide, wrapped
from .state import Shared, Tone
from .track import (
    DRIFT_ERROR,
    FLAT,
    FRAME_FREQUENCY_ERROR,
    PHASE_ERROR,
    RECEIVER_FREQUENCY_ERROR,
    RECEIVER_PHASE_ERROR,
    STREAM_FREQUENCY_ERROR,
    STREAM_WALK,
    WANDERS,
)

_KEPT = 1 - 1 / 32  # of the sums, from one window to the next
_SEEN = 2.0  # times the noise: a weaker correlation has no phase to speak of
_MOST_WEIGHT = 30.0  # nats for one tone and window, since real phases jitter
_PROOFS, _PROOF_GROWTH = (10.0, 40.0), 0.25  # nats to change over, at first and at most; and more for each window
_STILL = 2.0  # nats by which turning phases may fit better than still ones, by chance


@inlined
def has_other_timing(tones: Records, shared: Shared) -> bool:
    """Compare how the correlations turn from window to window with no turn, with the predicted one, and with any."""
    still = turning = predicted = seen = spread(0)
    for block in range(len(tones)):
        tone = wide(tones[block])
        heard = power(tone.own) * (tone.number > 0)
        scaled = where(heard > _SEEN * tone.variance, tone.own * (1 / sqrt(tone.variance + heard / _MOST_WEIGHT)), 0)
        turn, tone.last_level = scaled * conj(tone.last_level), scaled
        tone.steadiness = _KEPT * tone.steadiness + turn + 1e-15
        # The tracked frequency would soon fit frames too, by as much as their tones are off whole bins.
        tone.usual_frequency += (tone.remembered.frequency - tone.usual_frequency) * (1 - _KEPT)
        predicted += dot(turn, rotation(wrapped(tone.advance + tone.usual_frequency)))
        size = sqrt(power(tone.steadiness))
        still, turning, seen = still + tone.steadiness.real, turning + size, seen + size / (size + _SEEN)
    shared.stream_fit = _KEPT * shared.stream_fit + total(predicted) + 1e-15
    movement = total(turning - still - seen)
    shared.timing_age += 1
    proof = min(_PROOFS[0] + _PROOF_GROWTH * shared.timing_age, _PROOFS[1]) if shared.has_heard else _PROOFS[0]
    if shared.is_stream:
        return bool(total(still) - shared.stream_fit > proof and movement < _STILL)
    return bool(movement > proof)


@compiled
def restart_receiver(shared: Shared, is_phase_known: bool) -> None:
    """The listed phases hold at the start of a window, so an error of frequency has turned them by its middle."""
    shared.frequency_variance, shared.drift_variance = RECEIVER_FREQUENCY_ERROR**2, DRIFT_ERROR**2
    shared.phase_frequency = shared.frequency_variance / 2
    shared.phase_variance = RECEIVER_PHASE_ERROR**2 + shared.frequency_variance / 4 if is_phase_known else FLAT
    shared.drift = shared.phase_drift = shared.frequency_drift = 0.0
    shared.walk, shared.wander = STREAM_WALK**2, WANDERS[0] ** 2


@compiled
def restart_tracks(tone: Tone, shared: Shared, chosen: Lanes, phase: Lanes, phase_variance: float) -> None:
    error = where(maximum(shared.is_stream, tone.is_crowded), STREAM_FREQUENCY_ERROR, FRAME_FREQUENCY_ERROR)
    for track in (tone.remembered, tone.fresh):
        track.phase = where(chosen, phase, track.phase)
        track.frequency = where(chosen, shared.frequency, track.frequency)
        track.phase_variance = where(chosen, phase_variance, track.phase_variance)
        track.covariance = where(chosen, 0, track.covariance)
        track.frequency_variance = where(chosen, error * error, track.frequency_variance)


@compiled
def change_timing(tones: Records, shared: Shared) -> None:
    """Frames start from the listed phases. Those of a stream that begins later are unknown."""
    shared.is_stream, shared.timing_age = not shared.is_stream, 0
    restart_receiver(shared, not shared.is_stream)
    for block in range(len(tones)):
        tone = wide(tones[block])
        phase = tone.listed_phase + shared.frequency / 2
        restart_tracks(tone, shared, spread(1), phase, FLAT if shared.is_stream else PHASE_ERROR**2)


@compiled
def restart(tones: Records, shared: Records, with_receiver: bool, is_phase_known: bool) -> None:
    """The tones that are marked start again from their remembered phase, as from a listed one."""
    if with_receiver:
        restart_receiver(shared[0], is_phase_known)
    for block in range(len(tones)):
        tone = wide(tones[block])
        restart_tracks(tone, shared[0], tone.is_restarting, tone.remembered.phase, PHASE_ERROR**2)
        tone.is_restarting = spread(0)
