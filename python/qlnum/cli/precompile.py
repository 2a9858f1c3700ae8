"""Has Numba compile the detector ahead of its use, so that no flowgraph waits for that."""

import numpy as np

from ..engine.pipeline import Pipeline
from ..engine.settings import Settings
from ..engine.wanted import Wanted
from ..model.tones import Tones

_WINDOW = 64


def compile_detector() -> None:
    """Numba keeps the machine code on disk, so this is quick when there is nothing to do."""
    plain, with_envelope = Tones([0.25]), Tones.from_omega([1], [1], [0], envelopes=np.hanning(_WINDOW)[None])
    for tones in (plain, with_envelope):
        for dtype in (np.float32, np.complex64):
            pipeline = Pipeline([Settings.of(tones, _WINDOW, dtype)], Wanted(p_a=True, events=True))
            pipeline.finish(np.ones(4 * _WINDOW, dtype))
