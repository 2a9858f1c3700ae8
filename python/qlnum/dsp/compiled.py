"""Numba for the loops that run window after window.

Compiled code may not allocate, so each stage is handed its arrays. Its state is a dataclass of numbers.
"""

import hashlib
from collections.abc import Callable
from dataclasses import astuple, fields
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ..model.packages import require

numba = require("numba", "gr-qlnum")

Function = TypeVar("Function", bound=Callable[..., Any])
Records = Any  # a record array, with the fields of one dataclass

_DSP = Path(__file__).resolve().parent
# Counting references to arrays would cost more than the arithmetic. NaN and Inf keep their meaning.
_FLAGS: dict[str, Any] = {
    "_nrt": False,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "nogil": True,
}


def compiled(function: Function, inline: bool = False) -> Function:
    """For a function that only other compiled functions call."""
    return numba.njit(**_FLAGS, no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=inline)(function)


def inlined(function: Function) -> Function:
    """The same for a short one. A call would cost more than its work, since it copies every array's description."""
    return compiled(function, inline=True)


def entry_point(function: Function) -> Function:
    """For a function that Python calls. Its machine code is kept on disk, where there is a place for it.

    It may use functions and constants from `dsp/` and its own top-level folder: a change elsewhere goes unnoticed.
    """
    from .machine_code import cache_for

    # Numba's cache notices neither changes to other files nor bounds checks. Its files are named after the function.
    function.__qualname__ += "_" + _digest(_top_folder(function)) + ("_checked" if numba.config.BOUNDSCHECK else "")
    dispatcher = numba.njit(**_FLAGS)(function)
    dispatcher._cache = cache_for(function)
    return dispatcher


class Repeated:
    """An entry point that is called again and again with arguments of the same types, such as one stream's state.

    Numba looks at them only the first time, since for many arrays that costs more than a window does. So every later
    array must have the first one's dtype, dimensions and order in memory.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = self._code = function

    def __call__(self, *arguments: Any) -> Any:
        result = self._code(*arguments)
        if self._code is self._function and len(versions := getattr(self._function, "overloads", {})) == 1:
            self._code = next(iter(versions.values())).entry_point
        return result


def read_only(array: np.ndarray) -> np.ndarray:
    """Numba would compile a function again for a caller whose samples are read-only."""
    view = array.view()
    view.setflags(False)
    return view


def records(kind: Any, count: int, **columns: Any) -> Records:
    """`count` records of the dataclass `kind`. A field has its default, or what `columns` gives for all or for each."""
    made = np.full(count, _default_record(kind))
    for name, values in columns.items():
        made[name] = values
    return made.view(np.recarray)


@cache
def _default_record(kind: Any) -> np.ndarray:
    return np.array(astuple(kind()), np.dtype([(field.name, field.type) for field in fields(kind)], align=True))


def _top_folder(function: Callable[..., Any]) -> Path:
    source = Path(function.__code__.co_filename).resolve()
    return next((folder for folder in source.parents if folder.parent == _DSP.parent), source.parent)


@cache
def _digest(folder: Path) -> str:
    sources = sorted({*folder.rglob("*.py"), *_DSP.rglob("*.py")})
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:8]
