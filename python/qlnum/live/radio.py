"""A radio behind gr-osmosdr, held by a helper process so that it can always be let go of."""

from __future__ import annotations

import fcntl
import json
import os
import re
import select
import signal
import subprocess
import sys
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from ..model.checks import InputError, shown

_RFSPACE = ("rfspace", "sdr-iq", "sdr-ip", "netsdr", "cloudiq", "cloudsdr")
_DRIVERS = (
    *("rtl", "rtl_tcp", "uhd", "hackrf", "airspy", "airspyhf", "bladerf", "soapy", "miri", "sdrplay", "fcd"),
    *("redpitaya", "freesrp", "xtrx", "file", *_RFSPACE),
)
_LOADS_FIRMWARE = ("uhd", "soapy", "bladerf", "freesrp")
_OPEN_S, _OPEN_WITH_FIRMWARE_S = 5, 60
_PIPE_BYTES = 2**20
_BANNERS = re.compile(
    r"^(CPU Features:|Using \w+ for xtrx|gr-osmosdr |built-in source types:|"
    r".*(min_output_buffer|vmcircbuf)).*\n",
    re.MULTILINE,
)


class RadioError(OSError):
    """The device is missing, has stalled or has gone away."""

    is_final = False  # waiting would not help


def driver_of(device: str) -> str:
    """The one driver that a gr-osmosdr device string names. Given none, gr-osmosdr would search the network."""
    text = device.strip().removeprefix("numchan=1 ")
    if "\\" in text or "\0" in text or text.count("'") % 2 or re.search(r"\s", re.sub("'[^']*'", "", text)):
        raise InputError(f"--device is {shown(device)}; give one device, its settings joined by commas without spaces")
    keys = [setting.partition("=")[0] for setting in text.replace("'", "").split(",")]
    drivers = [key for key in keys if key in _DRIVERS]
    if len(drivers) != 1:
        raise InputError(
            f"--device is {shown(device)}, which names {'several drivers' if drivers else 'no driver'}; "
            "give one, such as rtl=0, rtl_tcp=127.0.0.1:1234, uhd,type=b200 or hackrf=0"
        )
    return "rfspace" if drivers[0] in _RFSPACE else drivers[0]


@dataclass(frozen=True)
class Tuning:
    device: str
    center: float
    rate: float
    gain: float | None = None  # dB; None is automatic
    ppm: float = 0.0
    antenna: str | None = None


class Radio:
    """While it is open, complex64 samples come from the descriptor `samples`, at the `rate` really set.

    `warnings` says where the radio is not set as asked.
    """

    def __init__(self, tuning: Tuning) -> None:
        self.tuning = tuning
        self.driver = driver_of(tuning.device)
        self.rate = tuning.rate
        self.warnings: list[str] = []
        self._patience_s = _OPEN_WITH_FIRMWARE_S if self.driver in _LOADS_FIRMWARE else _OPEN_S
        self._chatter, self._is_open = "", False

    def open(self) -> None:
        self.samples, write_end = os.pipe()
        with suppress(AttributeError, OSError):  # only Linux can, and only up to a limit
            fcntl.fcntl(write_end, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
        settings = asdict(self.tuning) | {"driver": self.driver, "patience_s": self._patience_s}
        settings["device"] = self.tuning.device.strip()
        self._helper = subprocess.Popen(
            [sys.executable, str(Path(__file__).with_name("helper.py")), str(write_end), json.dumps(settings)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            bufsize=0,
            pass_fds=[write_end],
            start_new_session=True,  # Ctrl-C is for this process to handle
        )
        os.close(write_end)
        self._is_open = True
        try:
            self._await_answer()
        except BaseException:
            self._helper.kill()
            self.close()
            raise

    def close(self) -> None:
        """By force, if need be."""
        if not self._is_open:
            return
        self._is_open = False
        assert self._helper.stdin and self._helper.stdout
        self._helper.stdin.close()
        try:
            self._helper.wait(1)
        except subprocess.TimeoutExpired:
            self._helper.kill()
            self._helper.wait()
        os.close(self.samples)
        self._helper.stdout.close()

    def take_chatter(self) -> str:
        """What the driver has printed since the last call, such as an O for each overflow."""
        self._listen()
        text, self._chatter = _BANNERS.sub("", self._chatter), ""
        return text

    def _listen(self) -> None:
        assert self._helper.stdout
        if select.select([self._helper.stdout], [], [], 0)[0]:
            self._chatter += self._helper.stdout.read(2**16).decode(errors="replace")

    def _await_answer(self) -> None:
        line = b""
        while not line.endswith(b"\n"):
            self._listen()
            if select.select([self.samples], [], [], 0.1)[0]:
                # Byte by byte, since samples follow at once.
                if not (byte := os.read(self.samples, 1)):
                    timed_out = self._helper.wait() == -signal.SIGALRM
                    raise self._refusal(f"no answer in {self._patience_s} s" if timed_out else "its driver crashed")
                line += byte
        answer = json.loads(line)
        if "error" in answer:
            raise self._refusal(answer["error"], answer.get("is_final", False))
        if not answer["rate"] > 0:
            raise self._refusal(f"it refuses the sample rate {self.rate:.9g}", is_final=True)
        if abs(answer["rate"] / self.rate - 1) > 1e-12:
            self.warnings.append(f"the radio runs at {answer['rate']:.9g} S/s, not {self.rate:.9g}; its rate is used")
            self.rate = answer["rate"]
        self.warnings += answer["warnings"]

    def _refusal(self, cause: str, is_final: bool = False) -> RadioError:
        said = "".join(f" ({line})" for line in self.take_chatter().strip().splitlines()[-1:])
        error = RadioError(
            f"cannot open {self.tuning.device}: {' '.join(cause.split()).rstrip('.')}{said}; "
            "check --device, and that the radio is connected and not in use"
        )
        error.is_final = is_final
        return error
