"""Measuring samples that are already in memory."""

from __future__ import annotations

import warnings

import numpy as np
from numpy.typing import ArrayLike

from ..model.checks import InputError
from ..model.tones import Tones, require_tones
from .survey import DEFAULT_MAX_TONES, Request
from .tones import ERRATIC, measure_chunks


def measure_tones(
    samples: ArrayLike,
    samp_rate: float | None = None,
    *,
    tones: Tones | None = None,
    search: float = 0.0,
    max_tones: int = DEFAULT_MAX_TONES,
    dynamic_range: float | None = None,
    window: int | None = None,
) -> Tones:
    """Find the tones in an array, as a list that `count` takes.

    In up to 4096 samples, or in one `window` of up to 65536, clear tones are
    parted down to half a bin. In more they must be four bins apart. Remarks
    come as Python warnings: NaN in the samples, say, or a tone not found.

    Parameters
    ----------
    samples : array_like
        One row of real or complex (IQ) samples, at least 64.
    samp_rate : float, optional
        Samples per second. By default that of `tones`, or else 1.
    tones : Tones, optional
        A rough list to refine. It keeps its names, order and facts.
    search : float, default 0
        All of `tones` may be off together by up to this many Hz.
    max_tones : int, default 32
        Without `tones`, keep this many of the strongest.
    dynamic_range : float, optional
        Ignore lines this many dB under the strongest.
    window : int, optional
        Samples in the window that `count` will use. By default one is chosen.

    Returns
    -------
    Tones
        Amplitudes are levels while on, and phases are at the first sample.
        Tones that are on for longer come first. Its `facts` state the window
        and whatever else `count` needs to know.

    Raises
    ------
    InputError
        If no tone stands out of the noise, or an argument is unusable.

    Examples
    --------
    >>> import numpy as np
    >>> from gnuradio import qlnum
    >>> time = np.arange(256) / 8000  # a bin is 31 Hz wide
    >>> samples = np.random.default_rng(0).normal(0, 0.01, len(time))
    >>> samples += np.cos(2 * np.pi * 1000 * time)
    >>> samples += np.cos(2 * np.pi * 1030 * time)
    >>> tones = qlnum.measure_tones(samples, 8000)
    >>> tones.freqs.round().tolist()
    [1000.0, 1030.0]
    >>> qlnum.count(samples, tones).count.tolist()
    [2]
    """
    array = np.asarray(samples)
    if array.ndim != 1 or array.dtype.kind not in "cfiu":
        raise InputError(f"samples has shape {array.shape} and type {array.dtype}; give one row of numbers")
    if tones is not None:
        require_tones(tones)
        if samp_rate not in (None, tones.samp_rate):
            raise InputError(f"samp_rate is {samp_rate}, but {tones.samp_rate:.12g} in tones; give both the same")
        samp_rate = tones.samp_rate
    elif search:
        raise InputError("search allows for the tuning error of a list; give tones too, or drop it")
    rate, iq = 1.0 if samp_rate is None else samp_rate, array.dtype.kind == "c"
    array = array.astype(np.result_type(array, np.float32), copy=False)  # the least integer has no magnitude
    result = measure_chunks([array], Request(rate, iq, tones, search, max_tones, dynamic_range, window))
    advice = result.crowd.advice("a dynamic_range of") if result.crowd else ""
    for notice in filter(None, [*result.notices, ERRATIC * result.erratic, advice]):
        warnings.warn(notice, stacklevel=2)
    return result.for_counting
