"""The estimator for samples that are already in memory."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..model.checks import InputError
from ..model.options import Options, takes_options
from ..model.results import Counts, Edge
from ..model.tones import Tones
from .stream import Engine


@takes_options
def count(samples: ArrayLike, tones: Tones, window: int | None = None, **options: Any) -> Counts:
    """Say which tones are on in each window of an array, and find their bursts.

    Remarks come as Python warnings: NaN in the samples, say, or how far off
    `search` has found the tones.

    Parameters
    ----------
    samples : array_like
        One row of real or complex (IQ) samples, at the rate of `tones`.
    tones : Tones
        The list, from `Tones` or `read_tones`.
    window : int, optional
        Samples in each window. By default one is chosen from the list,
        `min_duration` and `tolerance`; the result says which.
    {options}

    Returns
    -------
    Counts
        Its `events` has an `Event` for each burst. Its `count`, `present`,
        `p_a` and others have a row for each whole window.

    Raises
    ------
    InputError
        If an argument is unusable. The text names the cause and the remedy.

    Examples
    --------
    >>> import numpy as np
    >>> from gnuradio import qlnum
    >>> time = np.arange(24000) / 8000
    >>> samples = np.random.default_rng(0).normal(0, 1, len(time))
    >>> samples += np.cos(2 * np.pi * 1750 * time) * (abs(time - 1.5) < 0.5)
    >>> tones = qlnum.Tones([1000, 1750], names=["low", "open"], samp_rate=8000)
    >>> for event in qlnum.count(samples, tones, min_duration=0.25).events:
    ...     print(event.tone, f"{event.start_s:.1f} {event.duration_s:.1f}")
    open 1.0 1.0
    """
    array = np.asarray(samples)
    if array.ndim != 1 or array.dtype.kind not in "cfiu":
        raise InputError(f"samples has shape {array.shape} and type {array.dtype}; give one row of numbers")
    dtype = options.pop("dtype", complex if array.dtype.kind == "c" else float)
    engine = Engine(tones, window, dtype, Options.from_keywords(options))
    engine.finds_events = engine.keeps_freqs = True
    engine.names_rules = engine.tells_near_misses = False  # the result has both
    counts = engine.push(array)
    engine.finish()
    counts.near_misses = engine.near_misses()
    counts.events = [edge.event for edge in sorted(engine.take_edges(), key=Edge.order) if not edge.on]
    notices = [notice.text for notice in engine.take_notices()]
    if engine.leftover and not engine.is_window_chosen:
        notices.append(f"{engine.leftover} samples were left over after the last whole window of {engine.window}")
    for notice in notices:
        warnings.warn(notice, stacklevel=2)
    return counts
