"""An rtl_tcp server on loopback that plays a known, drifting signal in real time."""

import socket
import struct
import threading
import time
from contextlib import suppress

import numpy as np

RATE = 2_400_000
CENTER = 433_920_000
FREQS = {"low": -410_000, "middle": 170_000, "high": 655_000}
AMPLITUDE = 0.1
STEP_S = 0.2
PATTERN = (("low",), ("low", "middle"), ("low", "middle", "high"), ("low", "middle"), ("low",), ())
DRIFT_HZ_PER_S = 300
SET_CENTER, SET_RATE, SET_GAIN, SET_PPM = 1, 2, 4, 5
_BLOCK = 24_000


def played(seconds):
    """The names of the tones that are on at this time."""
    return PATTERN[int(seconds / STEP_S) % len(PATTERN)]


def _block(index, rng):
    seconds = (index * _BLOCK + np.arange(_BLOCK)) / RATE
    samples = 0.1 * rng.standard_normal(2 * _BLOCK, np.float32).view(np.complex64)
    for name in played(seconds[_BLOCK // 2]):
        cycles = (FREQS[name] + DRIFT_HZ_PER_S * seconds / 2) * seconds
        samples += AMPLITUDE * np.exp(2j * np.pi * (cycles % 1).astype(np.float32))
    return as_bytes(samples)


def as_bytes(samples):
    return np.rint(samples.view(np.float32) * 128 + 127.4).clip(0, 255).astype(np.uint8).tobytes()


class Server:
    """Serves one client. After `seconds` of signal it does as `then` says: "stall", "close" or "reset".

    With `loop`, it plays those bytes over and over, and not its own tones. `air` gives the bytes of each 10 ms.
    """

    def __init__(self, seconds=60.0, then="close", greets=True, loop=None, port=0, air=None):
        self.commands, self._loop, self._air = {}, loop, air
        self._script = seconds, then, greets
        self._listener = socket.create_server(("127.0.0.1", port))
        self._listener.settimeout(0.05)
        self.device = f"rtl_tcp=127.0.0.1:{self._listener.getsockname()[1]}"
        self.client_left, self._done = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._done.set()
        self._thread.join(10)
        self._listener.close()

    def _serve(self):
        while not self._done.is_set():
            with suppress(OSError), self._listener.accept()[0] as client:
                self._play(client, *self._script)

    def _play(self, client, seconds, then, greets):
        threading.Thread(target=self._take_commands, args=(client,), daemon=True).start()
        if greets:
            client.sendall(b"RTL0" + struct.pack(">II", 5, 29))  # an R820T tuner with 29 gains
        rng, self.began = np.random.default_rng(1), time.monotonic()
        for index in range(round(seconds * RATE / _BLOCK)):
            if self._done.wait(self.began + (index + 1) * _BLOCK / RATE - time.monotonic()):
                break
            start = self._loop and 2 * _BLOCK * index % len(self._loop)
            block = self._loop[start : start + 2 * _BLOCK] if self._loop else self._air and self._air(index)
            client.sendall(block or _block(index, rng))
        if then == "stall":
            self._done.wait()
        elif then == "reset":
            client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        client.shutdown(socket.SHUT_RD)  # wakes the thread that takes commands, so that closing takes effect

    def _take_commands(self, client):
        with suppress(OSError):
            while len(command := client.recv(5, socket.MSG_WAITALL)) == 5:
                code, value = struct.unpack(">Bi", command)
                self.commands[code] = value
        self.client_left.set()
