"""Numba's cache of machine code on disk, made to outlive damage and a full disk. Only `compiled` imports this."""

import pickle
import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

from numba.core import caching, serialize

_COMPILING = "Compiling what this needs. That takes up to a minute, at its first use after an update."
_NOT_KEPT = (
    "The compiled code cannot be saved ({}), so the next run compiles it again. "
    "To keep it elsewhere, set NUMBA_CACHE_DIR to a folder with room."
)


def cache_for(function: Callable[..., Any]) -> Any:
    try:
        return _OnDisk(function)
    except RuntimeError:
        return _Nowhere()


class _Checksummed(caching.CompileResultCacheImpl):
    """Damaged machine code would load without complaint, and then crash."""

    def reduce(self, compiled: Any) -> tuple[int, bytes]:
        data = serialize.dumps(super().reduce(compiled))
        return zlib.crc32(data), data

    def rebuild(self, context: Any, saved: tuple[int, bytes]) -> Any:
        checksum, data = saved
        return super().rebuild(context, pickle.loads(data)) if zlib.crc32(data) == checksum else None


class _OnDisk(caching.FunctionCache):
    _impl_class = _Checksummed

    def load_overload(self, types: Any, context: Any) -> Any:
        try:
            # Numba's own method first imports all that compiling needs, which takes longer than the loading.
            compiled = self._load_overload(types, context)
        except Exception:  # unpickling a damaged file can raise anything
            compiled = None
            with suppress(OSError):
                self.flush()
        # After a failed write, or two at once, the index can point at the code for other types.
        if compiled is not None and compiled.signature.args == tuple(types):
            return compiled
        _say_once(_COMPILING)
        return None

    def save_overload(self, types: Any, compiled: Any) -> None:
        try:
            super().save_overload(types, compiled)
        except Exception as error:  # it reads the index first, which may still be damaged
            _say_once(_NOT_KEPT.format(getattr(error, "strerror", None) or "its index is damaged"))


class _Nowhere(caching.NullCache):
    def load_overload(self, types: Any, context: Any) -> None:
        _say_once(_COMPILING)

    def save_overload(self, types: Any, compiled: Any) -> None:
        _say_once(_NOT_KEPT.format("no folder is writable"))


@cache
def _say_once(text: str) -> None:
    with suppress(AttributeError, OSError, ValueError):  # stderr may be missing, full or closed
        sys.stderr.write(text + "\n")
        sys.stderr.flush()
