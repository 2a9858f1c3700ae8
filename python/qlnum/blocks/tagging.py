"""The tags that the estimator puts on its count."""

from collections import deque
from itertools import repeat
from typing import Any, Literal

import numpy as np
import pmt

from ..model.checks import MAX_TONES
from ..model.results import Counts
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
        self._last_present: np.ndarray | None = None
        self._sets: dict[bytes, Any] = {}

    def add(self, gateway: Any, first: int, counts: Counts) -> None:
        if self._mode == "none":
            return
        count = counts.count
        rows = np.arange(len(count))
        if self._mode == "change":
            rows = np.flatnonzero(np.diff(count, prepend=self._last_count))
        self._last_count = int(count[-1])
        _add_all(gateway, first + rows, _NU_HAT, _LONGS[count[rows]].tolist())
        _add_all(gateway, first + rows[count[rows] < 0], _INVALID, repeat(pmt.PMT_T))
        if self._names is not None:
            self._add_present(gateway, first, counts.present)

    def _add_present(self, gateway: Any, first: int, present: np.ndarray) -> None:
        if self.is_nested:
            gaps = np.flatnonzero((present[:, 1:] > present[:, :-1]).any(axis=1))
            if not len(gaps):
                return
            self.is_nested, first, present = False, first + int(gaps[0]), present[gaps[0] :]
        before = ~present[:1] if self._last_present is None else self._last_present
        rows = np.flatnonzero((present != np.concatenate([before, present[:-1]])).any(axis=1))
        self._last_present = present[-1:]
        patterns = np.ascontiguousarray(present[rows]).view(f"V{present.shape[1]}").ravel().tolist()
        _add_all(gateway, first + rows, _PRESENT, [self._sets.get(key) or self._new_set(key) for key in patterns])

    def _new_set(self, pattern: bytes) -> Any:
        assert self._names is not None
        if len(self._sets) >= _CACHED_SETS:
            self._sets.clear()
        self._sets[pattern] = to_tuple([name for name, on in zip(self._names, pattern, strict=True) if on])
        return self._sets[pattern]


def _add_all(gateway: Any, offsets: np.ndarray, key: Any, values: Any) -> None:
    # A tag for each window is the largest cost of the fast rules; `map` keeps this loop out of the interpreter.
    deque(map(gateway.add_item_tag, repeat(0), offsets.tolist(), repeat(key), values), maxlen=0)
