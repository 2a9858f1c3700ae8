"""What passes between the two halves of the detector, for each tone. Frequencies are in bins."""

import math
from dataclasses import dataclass


@dataclass
class Expectation:
    """What the tracks say of the next window. The spectrum and the lines only read it."""

    frequency: float = 0.0
    variance: float = 0.0  # of that
    centre: float = 0.0  # of the tolerance
    home: float = 0.0  # where it is listed, and where it was last on: `track` seeks a lost tone there too
    last_seen: float = 0.0
    jitter: float = 0.0  # bins²: how much more its line jumps from window to window than noise explains
    jitter_floor: float = 0.0  # the noise in which that was last measured
    prior: float = 0.0  # the probability that it is on
    is_on: bool = False
    level: float = 0.0  # its amplitude when it fills a window; 0 if unknown
    phasor: complex = 0j  # its amplitude and phase; 0 if there is no forecast
    phasor_variance: float = 0.0


@dataclass
class Measurement:
    """What one window shows at the tone. The tracks only read it."""

    amplitude: complex = 0j  # at the window's centre: of its line, or else of what is left where it is expected
    magnitude: float = 0.0
    variance: float = 1.0
    floor: float = 0.0  # the part of that which is the noise around it
    looks: float = math.inf  # how many powers the noise behind that variance is known from
    rise: float = 1.0  # that variance, over what it would be if nothing else sounded
    frequency: float = 0.0
    offset: float = 0.0  # of that from the centre of the tolerance
    error: float = 0.0  # the same, or from wherever else the tone is sought if that is nearer
    frequency_variance: float = math.inf  # infinite without a line
    has_line: bool = False
    is_pinned: bool = False  # the line was fitted where the tone is expected, and so had no choice of frequency
    is_taken: bool = False  # a neighbour that is on has a better claim to it
    within: float = 1.0  # the probability that the line is this tone, by its frequency
    doubt: float = 0.0  # the probability that a cluster's lines would do as well without it
    hidden: float = -math.inf  # the log-odds that the tone is there, keyed too fast to make a line
    beside: float = 0.0  # the power of the strongest foreign line nearby, and its frequency
    beside_frequency: float = 0.0


@dataclass
class Scene:
    """What one window shows apart from the tones, as powers."""

    power: float = 0.0
    new_sound: float = 0.0  # beyond the steady sound
    lines: float = 0.0  # in lines, of which those beyond the list count for little
    noise: float = 0.0  # in a cell
    steady_noise: float = 0.0  # the same, less any that comes and goes with the signal
