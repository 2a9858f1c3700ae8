"""Has Numba compile every rule ahead of its use, so that no flowgraph waits for that."""

import warnings
from itertools import product

import numpy as np

from ..engine.arrays import count
from ..model.tones import Tones
from ..tables.tone_lists.reading import read_tones

_WINDOW = 1024
_LONG_LIST = 128  # tones: enough for the paper's rule to correlate by FFT
_RATE, _KEY = 8000, (697, 1209)  # a call, which wakes the decoder


def compile_detector() -> None:
    """Numba keeps the machine code on disk, so this is quick when there is nothing to do."""
    plain = Tones(np.linspace(0.05, 0.45, _LONG_LIST), np.ones(_LONG_LIST), np.zeros(_LONG_LIST))
    with_envelope = Tones.from_omega([1], [1], [0], envelopes=np.hanning(_WINDOW)[None])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # they would be about this made-up signal
        for tones, dtype, phase in product((plain, with_envelope), (float, complex), (None, "free", "stream")):
            count(np.ones(4 * _WINDOW, dtype), tones, _WINDOW, phase=phase)
        for dtype in (float, complex):
            count(
                np.cos(2 * np.pi * np.outer(np.arange(_WINDOW) / _RATE, _KEY)).sum(axis=1).astype(dtype),
                read_tones("dtmf", _RATE),
            )
