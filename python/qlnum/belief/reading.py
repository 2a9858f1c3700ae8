"""What the filter believes of each tone, in the terms of the list."""

import math

import numpy as np

from ..dsp.compiled import Records, entry_point
from ..dsp.compiled_circle import shortest_way
from ..dsp.lanes import WIDTH
from .state import BIN

LEAST_HEARD = 3  # windows, before anything is taken as known of a tone


@entry_point
def read_belief(
    tones: Records,
    shared: Records,
    bins: np.ndarray,
    middles: np.ndarray,
    listed_phases: np.ndarray,
    read: np.ndarray,
) -> None:
    """Fills six rows, with a column for each tone.

    The first three get its amplitude over the listed one, its bins from the listed frequency, and its phase at the
    last window's start. The others get the errors of the list, or NaN.
    """
    window, believed, errors = shared[0].window, read[:3], read[3:]
    for tone in range(len(listed_phases)):
        block, lane = tones[tone // WIDTH], tone % WIDTH
        track = block.remembered
        gain, own_bins = track.amplitude[lane] / block.listed[lane], track.frequency[lane] / BIN
        detuning = own_bins + shared[0].shift / BIN
        phase = track.phase[lane] - BIN * (bins[tone] + own_bins) * middles[tone] / window
        lead = phase - listed_phases[tone] - BIN * detuning / window  # φ is for t = 0
        believed[0, tone], believed[1, tone], believed[2, tone] = gain, detuning, shortest_way(phase, math.tau)
        unknown = 0.0 if block.heard[lane] >= LEAST_HEARD else math.nan
        errors[0, tone] = unknown + 1 / gain - 1
        errors[1, tone] = unknown - detuning
        errors[2, tone] = unknown + shortest_way(lead, math.tau)
