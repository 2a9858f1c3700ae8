"""Standard output and standard error, written so that a reader that stops reading holds up nothing else."""

import threading
import time
from typing import Any

_PROMPT_S = 0.2  # for which a write is waited for. A reader that takes longer is behind
_PIECE_BYTES = 2**16  # what a pipe holds on Linux
_POLL_S = 0.02


class Spool:
    """A thread does the writing. After an `error`, nothing more is written."""

    def __init__(self, stream: Any) -> None:
        """`stream` is a text stream, such as `sys.stdout`."""
        # Past its buffer, whose lock a thread that is stuck would still hold when Python exits.
        self._file = getattr(stream.buffer, "raw", stream.buffer)
        self.waiting = bytearray()
        self.error: OSError | None = None
        self._is_closed = False
        self._changed = threading.Condition()
        threading.Thread(target=self._work, daemon=True).start()

    def write(self, data: bytes) -> None:
        """While the reader keeps up, this returns once all is written, so that the two streams stay in order."""
        with self._changed:
            is_behind = bool(self.waiting)
            if not self.error:
                self.waiting += data
            self._changed.notify_all()
            if not is_behind:
                self.wait(_PROMPT_S)

    def wait(self, seconds: float, most_bytes: int = 0) -> bool:
        """Whether, within that time, no more than so many bytes are left waiting."""
        with self._changed:
            return self._changed.wait_for(lambda: len(self.waiting) <= most_bytes, seconds)

    def close(self) -> None:
        """What still waits is given up."""
        with self._changed:
            self._is_closed = True
            self._changed.notify_all()

    def _work(self) -> None:
        while piece := self._next_piece():
            try:
                written = self._file.write(piece)
            except OSError as error:
                self.error = error
                written = 0
            if written is None:  # another program has made the stream non-blocking, and it is full
                time.sleep(_POLL_S)
                continue
            with self._changed:
                del self.waiting[: None if self.error else written]
                self._changed.notify_all()

    def _next_piece(self) -> bytes:
        with self._changed:
            self._changed.wait_for(lambda: self.waiting or self._is_closed)
            return b"" if self._is_closed else bytes(self.waiting[:_PIECE_BYTES])
