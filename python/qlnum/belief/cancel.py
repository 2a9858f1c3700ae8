"""Step 3: take the other tones, as they are believed to be, out of each tone's correlations."""

import numpy as np

from ..dsp.compiled import Records, compiled, inlined
from ..dsp.lanes import WIDTH, Phasors, phasors, spread, wide
from .state import LEVEL
from .tuning import MIRROR, TURNED


@compiled
def cancel(tones: Records, sources: Records, table: Records, spans: np.ndarray, shapes: int) -> None:
    """y_i = z_i − Σ D_ij·ŝ_j, and the same for the ramp. What is uncertain about the ŝ_j adds to the noise."""
    for block in range(len(tones)):
        tone = wide(tones[block])
        level, ramp = tone.level, tone.ramp
        level_variance = ramp_variance = spread(0)
        for shape in range(shapes):
            for image in range(table.shape[1]):
                for other in range(spans[block, 0], spans[block, 1]):
                    source, lane = sources[shape, other // WIDTH], other % WIDTH
                    variance = source.variance[lane]
                    if variance > 0:
                        coupling = wide(table[shape, image, block, other])
                        phasor = _imaged(source.phasor[0, lane], source.phasor[1, lane], image)
                        level -= coupling.level * phasor
                        ramp -= coupling.ramp * phasor
                        level_variance += coupling.level * coupling.level * variance
                        ramp_variance += coupling.ramp * coupling.ramp * variance
        tone.own, tone.own_ramp = level, ramp
        tone.leak_variance, tone.ramp_leak_variance = level_variance, ramp_variance


@inlined
def cancel_earlier(tones: Records, sources: Records, table: Records, spans: np.ndarray) -> None:
    """The same for only the tones before each in the list, as in the paper's d_i."""
    for block in range(len(tones)):
        tone = wide(tones[block])
        level = tone.level
        for image in range(table.shape[1]):
            for other in range(spans[block, 0], spans[block, 1]):
                phasor, lane = sources[LEVEL, other // WIDTH].phasor, other % WIDTH
                coupling = wide(table[LEVEL, image, block, other]).level * (tone.number > other + 1)
                level -= coupling * _imaged(phasor[0, lane], phasor[1, lane], image)
        tone.own = level


@inlined
def _imaged(real: float, imag: float, image: int) -> Phasors:
    imag = -imag if image & MIRROR else imag
    return phasors(-imag, real) if image & TURNED else phasors(real, imag)
