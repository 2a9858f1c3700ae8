"""The pager command of the manual in real time, with a radio server and a broker that come and go.

.venv/bin/python -m pytest benchmarks/pager_station.py
"""

import csv
import os
import queue
import subprocess
import sys
import time
from datetime import datetime
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
import soundfile
from station.test_pager_recipe import UNIT, pager_command
from support import rtl_tcp
from support.broker import PASSWORD, Broker, free_port, needs_broker, until
from support.transmitters import Band, tones, voice

RATE, CHANNEL = 250_000, 154_250_000
PPM = 30  # by which the radio is off
PAGES = {"Engine 5": (600, 900), "Medic 2": (600, 1200), "Tanker 1": (1500, 700), "Ladder 9": (950, 2000)}
TONES_S, MESSAGE_S = 2.3, 0.7


class Air:
    """Noise, but for what is sent."""

    def __init__(self):
        self._noise, self._blocks, self.times = self._cut(Band(1, RATE)), queue.SimpleQueue(), []

    def _cut(self, band):
        return [rtl_tcp.as_bytes(block / 100) for block in band.iq.reshape(-1, RATE // 100)]

    def __call__(self, index):
        if self._blocks.empty():
            return self._noise[index % len(self._noise)]
        number, block = self._blocks.get()
        self.times += [] if number else [time.time()]
        return block

    def hurried(self, index):
        return b"".join(self(4 * index + part) for part in range(4))

    def send(self, name, server, stays_on=False):
        center = until(lambda: server.commands.get(rtl_tcp.SET_CENTER)) * (1 + 1e-6 * PPM)
        first, second = PAGES[name]
        sounds = tones(first, 0.7, 0, 0.7), tones(second, 0.7, 0.7, 1.6), lambda time: voice()(time) * (time > TONES_S)
        band = Band(TONES_S + MESSAGE_S, RATE).send("nfm", CHANNEL - center, 25, *sounds)
        blocks = [*self._noise[:50], *self._cut(band)]
        self._noise = self._cut(Band(1, RATE).send("nfm", CHANNEL - center, 25) if stays_on else Band(1, RATE))
        for number, block in enumerate(blocks, -50):
            self._blocks.put((number, block))
        until(self._blocks.empty)


@needs_broker
@pytest.mark.skipif(find_spec("osmosdr") is None, reason="gr-osmosdr is not installed")
def test_each_page_is_delivered_once_with_its_audio_although_both_servers_restart(tmp_path):
    (tmp_path / "book.csv").write_text("name,code\n" + "".join(f"{name},{a} {b}\n" for name, (a, b) in PAGES.items()))
    port, said, log, airs = free_port(), tmp_path / "stderr", tmp_path / "pages.csv", (Air(), Air())
    words = pager_command(UNIT)
    with Broker(tmp_path) as broker, said.open("w") as stderr:
        ours = {"rtl=0": f"rtl_tcp=127.0.0.1:{port}", "mqtt://localhost/pages": f"{broker.url}/pages"}
        assert set(ours) < set(words)
        command = [sys.executable, "-m", "gnuradio.qlnum", *(ours.get(word, word) for word in words)]
        station = subprocess.Popen(command, cwd=tmp_path, stderr=stderr, env=os.environ | {"MQTT_PASSWORD": PASSWORD})
        try:
            until(lambda: "waiting for it" in said.read_text())
            with rtl_tcp.Server(300, port=port, air=airs[0].hurried) as server:
                until(lambda: log.read_text())
                airs[0].send("Engine 5", server)
                until(broker.received)
                broker.stop()
                airs[0].send("Medic 2", server)
                until(lambda: "Medic 2" in log.read_text())
                broker.start()
                airs[0].send("Tanker 1", server, stays_on=True)
            until(lambda: len(broker.received()) == 3)  # the radio's loss has ended the message
            with rtl_tcp.Server(300, port=port, air=airs[1]) as server:
                until(lambda: said.read_text().count("is open") >= 2)
                airs[1].send("Ladder 9", server)
                until(lambda: "Ladder 9" in log.read_text())
                station.terminate()
                assert station.wait(60) == 130
        finally:
            station.kill()
            print(said.read_text())
        topics, rows = zip(*broker.received(), strict=True)
    assert [row["name"] for row in rows] == list(PAGES) and set(topics) == {"pages"}
    assert [row["clip"] for row in rows] == [row["clip"] for row in csv.DictReader(log.read_text().splitlines())]
    assert "Error: " not in said.read_text() and PASSWORD not in said.read_text()
    assert said.read_text().count(f"give --ppm {PPM}") == 1
    times = [datetime.fromisoformat(row["utc"].replace("Z", "+00:00")).timestamp() for row in rows]
    assert times[-1] == pytest.approx(airs[1].times[0], abs=3, rel=0)  # a busy machine dates late
    for row in rows:
        audio, rate = soundfile.read(row["clip"])
        assert Path(row["clip"]).name.endswith(f"_{CHANNEL}Hz_{row['name'].replace(' ', '_')}.wav")
        assert np.std(audio[round(TONES_S * rate) : round((TONES_S + MESSAGE_S) * rate)]) > 0.03
