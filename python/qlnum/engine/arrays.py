"""The estimator for arrays: a whole signal at once, or a stream in chunks."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..calls.book import as_book, check_book
from ..model.checks import InputError
from ..model.options import Options, takes_options
from ..model.results import Counts
from ..model.tones import Tones
from .changes import Changes
from .notices import told_leftover
from .pipeline import Pipeline
from .settings import Settings
from .wanted import Wanted

_EVERYTHING = Wanted(p_a=True, amplitudes=True, events=True, only_ends=True, calls=True)
_BUFFERS = bytes, bytearray, memoryview


@takes_options
def count(samples: ArrayLike, tones: Tones, window: int | None = None, *, book: Any = None, **options: Any) -> Counts:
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
    book : Book or dict, optional
        Names for the codes of `calls`, as from `read_book`.
    {options}

    Returns
    -------
    Counts
        Its `events` has an `Event` for each burst, and its `calls` a `Call` for
        each call. Its `count`, `present`, `p_a` and others have a row for each
        whole window.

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
    array = _one_row(samples)
    dtype = options.pop("dtype", complex if array.dtype.kind == "c" else float)
    return Stream(tones, window, dtype, book=book, **options)._push(array, is_last=True)


@takes_options
class Stream:
    """`count` for a signal that comes in chunks, as from a socket or sound card.

    The results are those of `count` on the whole signal, however it is cut.
    Memory does not grow. Remarks come as Python warnings.

    Parameters
    ----------
    tones : Tones
        The list, from `Tones` or `read_tones`.
    window : int, optional
        Samples in each window. By default one is chosen from the list,
        `min_duration` and `tolerance`; each result says which.
    dtype : {complex, float}, default complex
        complex for IQ, and float for real samples such as audio.
    book : Book or dict, optional
        Names for the codes of `calls`, as from `read_book`.
    {options}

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
    >>> stream = qlnum.Stream(tones, dtype=float, min_duration=0.25)
    >>> for chunk in np.split(samples, 30):
    ...     for event in stream.push(chunk).events:
    ...         print(event.tone, f"{event.start_s:.1f} {event.duration_s:.1f}")
    open 1.0 1.0
    >>> stream.finish().events
    []
    """

    def __init__(
        self, tones: Tones, window: int | None = None, dtype: Any = complex, *, book: Any = None, **options: Any
    ) -> None:
        self._settings = Settings.of(tones, window, dtype, Options.from_keywords(options))
        if book := as_book(book):
            check_book(book, [tones], lambda text: warnings.warn(text, stacklevel=4))
        self._remarks: list[str] = []
        self._changes = Changes(self._settings, self._remarks.append, book)
        self._pipeline = Pipeline([self._settings], _EVERYTHING, book, changes=self._changes)
        self._has_begun = self._is_finished = False

    def push(self, chunk: ArrayLike) -> Counts:
        """Take the next samples, and return what they complete.

        Parameters
        ----------
        chunk : array_like
            One row of samples, of any length. It may be reused afterwards.

        Returns
        -------
        Counts
            The windows that are now whole, and the events and calls that have
            ended. Times count from the first sample of the stream.
        """
        array = _one_row(chunk)
        if not self._has_begun and len(array):
            self._has_begun = True
            if self._settings.iq and array.dtype.kind != "c":
                warnings.warn("the samples are real, and are taken as IQ; give the Stream dtype=float", stacklevel=2)
        return self._push(array, is_last=False)

    def update(self, **fields: Any) -> None:
        """Change fields of the tones, or options, as `estimator.update` does.

        A bad change is warned of and ignored.

        Parameters
        ----------
        **fields
            Those of `estimator.update`. With `at`, a sample's number, the
            change holds from the first window that begins at or after it,
            and otherwise from the next window.

        Examples
        --------
        >>> import numpy as np
        >>> from gnuradio import qlnum
        >>> stream = qlnum.Stream(qlnum.Tones([0.25], [1], [0]), 64, sigma=1)
        >>> stream.update(at=128, freqs=[0], amplitudes=[1j])
        >>> stream.push(np.full(256, 1j)).count.tolist()
        [0, 0, 1, 1]
        """
        try:
            self._changes.update(fields)
        except InputError as error:
            self._remarks.append(f"change ignored: {error}")
        self._give_remarks(stacklevel=3)

    def finish(self) -> Counts:
        """End the stream.

        Returns
        -------
        Counts
            No windows, but the events and calls that were still open, and the
            near misses of the whole stream.
        """
        return self._push(np.empty(0), is_last=True)

    def _push(self, samples: np.ndarray, is_last: bool) -> Counts:
        if self._is_finished:
            raise InputError("this Stream is finished; make a new one for more samples")
        settings, listener = self._settings, self._pipeline.lists[0]
        start = listener.next_window
        (heard,) = self._pipeline.finish(samples) if is_last else self._pipeline.push(samples)
        counts = heard.counts
        counts.time_s = np.arange(start, listener.next_window, settings.window, float)
        counts.time_s /= listener.settings.tones.samp_rate
        self._is_finished = is_last
        for notice in heard.notices:
            self._remarks.append(notice.text)
        if is_last and listener.leftover and not settings.is_window_chosen:
            self._remarks.append(told_leftover(listener.leftover, settings.window))
        self._give_remarks(stacklevel=4)
        return counts

    def _give_remarks(self, stacklevel: int) -> None:
        while self._remarks:
            warnings.warn(self._remarks.pop(0), stacklevel=stacklevel)


def _one_row(samples: ArrayLike) -> np.ndarray:
    if isinstance(samples, _BUFFERS) and memoryview(samples).itemsize == 1:
        raise InputError("samples is raw bytes; say what they hold, as in numpy.frombuffer(data, numpy.int16)")
    array = np.asarray(samples)
    if array.shape[1:] == (1,):  # as a sound card gives one channel
        array = array[:, 0]
    if array.ndim != 1 or array.dtype.kind not in "cfiu":
        raise InputError(f"samples has shape {array.shape} and type {array.dtype}; give one row of numbers")
    return array
