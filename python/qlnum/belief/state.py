"""What the filter remembers, and what its steps hand to each other. docs/belief.md has the equations.

Tones lie along the lanes, sixteen to a block, in the order of the list. Time counts in windows, and phases refer to a
window's middle. A frequency is in radians a window from the listed one, so a bin is 2π. Amplitudes are in units of the
strongest listed one, and `noise` is the variance of a correlation.
"""

import math
from dataclasses import dataclass

from ..dsp.lanes import Lanes, Phasors

BIN = math.tau
AMPLITUDE_ERROR = 0.25  # of the list, as a deviation: the paper's
NEVER = 2**60  # windows
TINY = 1e-12  # a probability that keeps its digits when it multiplies a likelihood


class Track:
    """One hypothesis about a tone that is on: a Gaussian belief in its phase, frequency and amplitude."""

    weight: Lanes  # the probability that the tone is on, and this is its track
    phase: Lanes
    frequency: Lanes
    amplitude: Lanes
    phase_variance: Lanes  # these three beside those of the receiver
    covariance: Lanes
    frequency_variance: Lanes
    amplitude_variance: Lanes
    # In this window:
    prior: Lanes  # of this track, if the tone is on
    share: Lanes  # the same after the window is seen
    predicted: Phasors  # u
    turn: Phasors  # q/s₁: the mean of the turn from u to the tone
    along: Lanes  # ρ
    phase_miss: Lanes
    frequency_miss: Lanes


class Rate:
    """How often something happens, as two sums that forget."""

    events: Lanes
    chances: Lanes
    rate: Lanes


class Change:
    """The windows since a change may have begun."""

    nats: Lanes
    total: Lanes
    windows: Lanes


class Tone:
    # As listed
    number: Lanes  # from 1; 0 for a stray line, which is followed and cancelled like a tone, but never counted
    is_used: Lanes
    listed: Lanes  # the amplitude
    listed_phase: Lanes  # in a frame
    advance: Lanes  # of the phase, from one window of a stream to the next
    duration: Lanes  # the rms of the time in the window, weighted by the envelope
    freedom: Lanes  # how far its frequency may be from the one that the receiver gives it
    is_crowded: Lanes
    is_allowed: Lanes  # whether `number` is a count that the options allow
    is_restarting: Lanes
    # The correlator
    tuned: Lanes
    detuning: Lanes  # how much it needs retuning
    dc_level: Phasors  # what a constant of 1 gives
    dc_ramp: Phasors
    level: Phasors  # z
    ramp: Phasors  # r
    # With the neighbours cancelled
    own: Phasors  # y
    own_ramp: Phasors
    leak_variance: Lanes
    ramp_leak_variance: Lanes
    variance: Lanes  # s²
    # The verdict
    remembered: Track
    fresh: Track
    born: Track
    was_on: Lanes
    prior: Lanes
    prior_if_any: Lanes
    odds: Lanes  # the log of L, on against off
    nested_odds: Lanes  # the same, with just the earlier tones on
    evidence: Lanes  # the log of prior·L + 1 − prior
    on_if_any: Lanes
    on: Lanes
    count_prior: Lanes  # these are for the count `number`, if the signal is nested
    count_belief: Lanes
    count_arrivals: Lanes
    joint: Phasors  # ŝ, where a crowd gave it
    joint_right: Lanes  # the chance that a crowd's verdict is right, shared among its members as equal factors
    keeps_phase: Lanes  # whether the crowd has ruled out that it is born
    is_present: Lanes
    # If it is absent
    faint_nats: Lanes  # for a line in its place
    faint_windows: Lanes  # for which that has lasted
    astray_nats: Lanes  # for as much power as it has, where no tone is
    astray_share: Lanes  # the chance that such power is this tone's
    # What is learnt
    noise: Lanes
    noise_windows: Lanes  # that it is the mean of
    rise: Change  # of the noise
    fall: Change
    unrest: Lanes  # what this window's ramp shows beyond the noise
    starts: Rate
    ends: Rate
    new_phases: Rate  # of the starts
    restarts: Rate
    frequency_bias: Lanes
    birth_frequency_variance: Lanes
    birth_amplitude_variance: Lanes  # as a fraction
    heard: Lanes  # windows in which it was surely on
    usual_frequency: Lanes
    last_level: Phasors
    steadiness: Phasors  # sums the turns of `level` from window to window


LEVEL, RAMP, REST = range(3)  # the shapes of what a tone puts into a window. The last is all that is not measured


class Source:
    """One shape of each tone, as the others cancel it."""

    phasor: Phasors
    variance: Lanes  # 0 where there is nothing to cancel


class Coupling:
    """What one source, with a phasor of 1, puts into each tone's correlations."""

    level: Lanes
    ramp: Lanes


class Suspicion:
    """That one stray is each tone, off its listed frequency."""

    odds: Lanes  # if their levels agree


@dataclass
class Shared:
    """All that is not a tone's own."""

    # As built
    size: int = 0  # tones
    lines: int = 0  # and strays
    window: int = 0
    unit: float = 1.0  # of amplitude, in those of the samples
    bins: float = 0.0  # independent ones in a window
    is_iq: bool = True
    lowest: int = 0  # count
    may_be_nested: bool = True
    may_be_any: bool = True
    is_timing_known: bool = False
    has_dc: bool = False
    given_noise: float = 0.0
    coupling: float = 0.0  # the most power that one tone puts into another
    # The receiver
    shift: float = 0.0  # by which the list was moved before the filter began on it
    frequency: float = 0.0
    drift: float = 0.0
    phase_variance: float = 0.0
    phase_frequency: float = 0.0  # covariances
    phase_drift: float = 0.0
    frequency_variance: float = 0.0
    frequency_drift: float = 0.0
    drift_variance: float = 0.0
    walk: float = 0.0  # the variance that a window adds to the phase
    wander: float = 0.0  # and to the frequency
    gain: float = 1.0
    shown_gain: float = 1.0  # in this window
    last_shown_gain: float = 1.0
    gain_noise: float = TINY**3  # the usual rest when a line last showed the gain
    faint_prior: float = 1.0  # the odds that a lone faint line is its tone. They fall as spurs are found
    dc: complex = 0j
    # Time
    last_index: int = 0
    windows: int = 0  # that held samples
    is_stream: bool = True
    timing_age: int = 0  # windows
    stream_fit: float = 0.0
    # The noise
    rest: float = 0.0  # the power that the tones leave, as the noise that it would give if it were white
    usual_rest: float = 0.0
    rest_scatter: float = 0.0
    surge: float = 1.0  # this window's noise over the usual
    last_jump: float = 0.0
    shapes: int = 1  # that are cancelled in this window
    # The count
    none_prior: float = 0.0  # as for a tone's `number`, for a count of 0
    none_belief: float = 0.0
    none_arrivals: float = 0.0
    draws: float = 0.0  # the rate at which a new count is drawn
    any_prior: float = 0.0  # that the signal is not nested
    any_belief: float = 0.0
    gap_nats: float = 0.0  # against a nested signal, in this window
    has_heard: bool = False
    # The tuning
    mistuned: float = 0.0  # the chance of an error too large to follow, while no tone has been heard
    tuning_doubt: float = 0.0  # the chance of one, by the lines of the last look
    is_doubt_near: bool = False  # whether any of them was near enough to a tone to pass for it
    last_look: int = -NEVER  # the value of `windows` then
    calm_rest: float = 0.0  # a long mean
    stray_nats: float = 0.0  # for a line that has come where no tone is
    astray: float = 0.0  # the chance that it is a tone
    astray_at_alarm: float = 0.0  # which holds until the look
    next_alarm: int = NEVER
    is_alarm_deaf: bool = False  # the tones are too weak to raise one
    last_count: int = 0
    has_alarm: bool = False
