"""`live --demod`, with gr-osmosdr's real client against our own server on loopback."""

import json
import os
import re
import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pytest
from support import rtl_tcp
from support.count_command import run
from support.transmitters import CENTER, Band, tones, voice

pytestmark = pytest.mark.skipif(find_spec("osmosdr") is None, reason="gr-osmosdr is not installed")
STATIONS = {-1_000_000: "67.0", -987_500: "123.0", 400_000: "254.1"}


@pytest.fixture(scope="module")
def air():
    band = Band(2, rtl_tcp.RATE)
    for number, (offset, tone) in enumerate(STATIONS.items(), 1):
        sounds = tones(float(tone), 0.15), voice(number)
        band.send("nfm", offset, 10 + 8 * number, *sounds, start=0.2 * number, seconds=1.1)
    return band.iq / (5 * band.iq.std())


class Dongle:
    """It has the `air`, of which `CENTER` is the middle, and tunes `ppm` higher than it is told to."""

    def __init__(self, air, ppm):
        self._air, self._ppm, self.commands = air, ppm, {}

    def __call__(self, index):
        size = rtl_tcp.RATE // 100
        ppm = self._ppm - self.commands.get(rtl_tcp.SET_PPM, 0)
        offset = self.commands.get(rtl_tcp.SET_CENTER, CENTER) * (1 + 1e-6 * ppm) - CENTER
        turns = offset / rtl_tcp.RATE * (index * size + np.arange(size)) % 1
        mixed = self._air[index * size % len(self._air) :][:size] * np.exp(-2j * np.pi * turns.astype(np.float32))
        return rtl_tcp.as_bytes(mixed + 0.07)  # with the spike at the centre


def listen(air, *flags, ppm=0):
    dongle = Dongle(air, ppm)
    with rtl_tcp.Server(air=dongle) as server:
        dongle.commands = server.commands
        command = [sys.executable, "-m", "gnuradio.qlnum", "live", "--device", server.device, "--rate", "2.4M"]
        command += ["--demod", "nfm", "--duration", "2", "--events", "--jsonl", *map(str, flags)]
        environment = os.environ | {"QT_QPA_PLATFORM": "offscreen"}
        done = subprocess.run(command, capture_output=True, text=True, timeout=120, env=environment)
    assert done.returncode == 0, done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()], done.stderr, server.commands[rtl_tcp.SET_CENTER]


def test_tunes_between_the_channels_and_names_the_tone_on_each_and_the_radios_error(air):
    places = ",".join(str(CENTER + offset) for offset in [*STATIONS, 1_000_000])
    rows, err, center = listen(air, "--at", places, "--tones", "ctcss,dtmf", "--ppm", 5, ppm=35)
    assert 0 < abs(center - CENTER) < 50e3 and "start: 67.0 at 0.2" in err and "ctcss on 153.2 MHz" in err
    assert [(row["channel_hz"] - CENTER, row["tone"]) for row in rows] == list(STATIONS.items())
    assert [row["start_s"] for row in rows] == pytest.approx([0.2, 0.4, 0.6], abs=0.1)
    assert all(row["utc"] for row in rows) and re.search("give --ppm 3[456]", err)


def test_the_display_shows_one_channel(air):
    rows, _, _ = listen(air, "--center", CENTER, "--at", "400k", "--tones", "ctcss", "--display")
    assert [row["tone"] for row in rows] == ["254.1"]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--at 154M,157M", "a rate of 3.013 MS/s would hold them all"),
        ("--at 154.25", "give --center"),
        ("", "give --center"),
        ("--at 154M,155M --display", "--display shows one list on one channel"),
    ],
)
def test_refuses_before_the_radio_is_opened(flags, cause):
    with rtl_tcp.Server() as server:
        given = "--device", server.device, "--rate", "2.4M", "--demod", "nfm", "--tones", "ctcss", *flags.split()
        refusal = run("live", *given).refusal
    assert cause in refusal and not server.commands
