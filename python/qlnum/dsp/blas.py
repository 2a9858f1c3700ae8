"""Holds BLAS to one thread while a block or the engine works."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from ..model.packages import require

_lock = threading.Lock()
_users = 0
_limit: Any = None


@cache
def _control() -> Any:
    """The first call takes some milliseconds."""
    return require("threadpoolctl", "gr-qlnum").ThreadpoolController().select(user_api="blas")


def _let_other_threads_set_limits() -> None:
    """threadpoolctl 3.8 ignores every thread but the first to set a limit, until that one leaves a `with` block."""
    with _control().limit():
        pass


@contextmanager
def single_blas_thread() -> Iterator[None]:
    """BLAS threads spin while they wait, and starve GNU Radio's. The setting holds for the whole process."""
    global _users, _limit
    with _lock:
        if not _users:
            _limit = _control().limit(limits=1)
            _let_other_threads_set_limits()
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limit.restore_original_limits()
                _let_other_threads_set_limits()
