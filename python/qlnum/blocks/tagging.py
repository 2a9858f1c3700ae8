"""The tags that the estimator puts on its count."""

from collections import deque
from collections.abc import Iterable
from itertools import compress, repeat
from typing import Any, Literal

import numpy as np
import pmt

from ..model.checks import MAX_TONES
from .messages import to_tuple

TagMode = Literal["window", "change", "none"]
_NU_HAT, _PRESENT, _INVALID = map(pmt.intern, ("nu_hat", "present", "invalid"))
_LONGS = np.empty(MAX_TONES + 2, object)  # by count; −1 wraps to the last
for _count in range(-1, MAX_TONES + 1):
    _LONGS[_count] = pmt.from_long(_count)
_CACHED_SETS = 4096


class CountTags:
    """`nu_hat`, `invalid`, and where any subset of the tones can come also `present`.

    While `is_nested`, the count says which tones are on, and `present` waits for the first window where it does not.
    """

    def __init__(self, mode: TagMode, names: tuple[str, ...] | None, is_nested: bool) -> None:
        self._mode, self.is_nested = mode, is_nested
        self._names = None if names is None else [pmt.intern(name) for name in names]
        self._last_count = -2
        self._last_pattern = b""
        self._sets: dict[bytes, Any] = {}

    @property
    def names_tones(self) -> bool:
        return self._mode != "none" and self._names is not None

    def add_counts(self, gateway: Any, first: int, count: np.ndarray) -> None:
        if self._mode == "none":
            return
        offsets: Iterable[int] = range(first, first + len(count))
        rows = np.flatnonzero(count < 0)
        if self._mode == "change":
            changes = np.flatnonzero(np.diff(count, prepend=self._last_count))
            self._last_count = int(count[-1])
            offsets, count = (first + changes).tolist(), count[changes]
            rows = changes[count < 0]
        _add_all(gateway, offsets, _NU_HAT, _LONGS[count].tolist())
        _add_all(gateway, (first + rows).tolist(), _INVALID, repeat(pmt.PMT_T))

    def add_present(self, gateway: Any, windows: np.ndarray, present: np.ndarray) -> None:
        """The tones that are on from each of `windows`, as `changes_in` gives them."""
        if self.is_nested:
            gaps = np.flatnonzero((present[:, 1:] > present[:, :-1]).any(axis=1))
            if not len(gaps):
                return
            self.is_nested = False
            windows, present = windows[gaps[0] :], present[gaps[0] :]
        patterns = np.ascontiguousarray(present).view(f"V{present.shape[1]}").ravel().tolist()
        repeated = int(patterns[0] == self._last_pattern)
        self._last_pattern = patterns[-1]
        sets = [self._sets.get(pattern) or self._new_set(pattern) for pattern in patterns[repeated:]]
        _add_all(gateway, windows[repeated:].tolist(), _PRESENT, sets)

    def _new_set(self, pattern: bytes) -> Any:
        assert self._names is not None
        if len(self._sets) >= _CACHED_SETS:
            self._sets.clear()
        self._sets[pattern] = to_tuple(list(compress(self._names, pattern)))
        return self._sets[pattern]


def changes_in(present: np.ndarray) -> np.ndarray:
    """The first row of windows × tones, and each that differs from the one before."""
    flipped = present[1:] != present[:-1]
    is_new = np.zeros(len(present), bool)
    is_new[0] = True
    if flipped.flags.f_contiguous:
        flipped.any(axis=1, out=is_new[1:])
    else:  # `any` would visit each of many short rows in turn
        is_new[1 + np.flatnonzero(flipped) // present.shape[1]] = True
    return np.flatnonzero(is_new)


def _add_all(gateway: Any, offsets: Iterable[int], key: Any, values: Any) -> None:
    # A tag for each window is the largest cost of the fast rules; `map` keeps this loop out of the interpreter.
    deque(map(gateway.add_item_tag, repeat(0), offsets, repeat(key), values), maxlen=0)
