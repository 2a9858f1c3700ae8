"""Has Numba compile every rule ahead of its use, so that no flowgraph waits for that."""

import numpy as np

from ..blocks.warm_up import warm_up
from ..engine.settings import Settings
from ..model.options import Options
from ..model.tones import Tones
from ..tables.tone_lists.reading import read_tones

_WINDOW, _RATE = 1024, 8000
_LONG_LIST = 128  # tones: enough for the paper's rule to correlate by FFT


def compile_detector() -> None:
    """Numba keeps the machine code on disk, so this is quick when there is nothing to do."""
    plain = Tones(np.linspace(0.05, 0.45, _LONG_LIST), np.ones(_LONG_LIST), np.zeros(_LONG_LIST))
    for dtype in (float, complex):
        warm_up(Settings.of(plain, _WINDOW, dtype, Options(phase="stream")))
        warm_up(Settings.of(read_tones("dtmf", _RATE), _WINDOW, dtype))
