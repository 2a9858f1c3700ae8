"""What a station learns of its radio while it listens, and the clip of a page whose message has its own carrier."""

import numpy as np
import pytest
import soundfile
from gnuradio.qlnum.sources import samples
from gnuradio.qlnum.sources.channel_audio import Reception
from gnuradio.qlnum.sources.recording import open_recording
from gnuradio.qlnum.tables.plan import read_channels
from support.count_command import count
from support.transmitters import Band, tones, voice


def test_the_error_is_told_while_the_first_carrier_is_still_on(tmp_path, monkeypatch):
    monkeypatch.setattr(samples, "CHUNK_VALUES", 96_000)  # a second each
    band = Band(3, noise=0.01).send("nfm", 12_500 - 30 * 154.2125, -20, voice(), start=1)
    recording = open_recording(band.save(tmp_path))
    reception = Reception(recording, read_channels(["154.2125M"], "nfm", None, print))
    chunks = recording.chunks()
    reception.push(next(chunks))
    assert reception.health() == (pytest.approx(-34.2, abs=0.3), 0, 0, None) and not recording.take_warnings()
    reception.push(next(chunks))
    assert reception.health() == (pytest.approx(-19.8, abs=0.3), 0, 1, pytest.approx(30, abs=0.5))
    assert "give --ppm 30" in recording.take_warnings()[0]


@pytest.mark.parametrize("offset", [0, 9000])
def test_a_clip_holds_the_message_after_the_carrier_has_dropped_and_no_hiss(tmp_path, monkeypatch, offset):
    band = Band(22).send("nfm", offset, 25, tones(600, 0.7, 1, 1), tones(900, 0.7, 2, 3), start=0.7, seconds=4.5)
    band.send("nfm", offset, 25, voice(), start=7, seconds=3).send("nfm", offset, 25, voice(), start=16, seconds=2)
    flags = band.save(tmp_path), "--demod", "nfm", "--at", offset, "--tones", "two-tone", "--calls", "--save", tmp_path
    (row,) = count(*flags).rows
    audio, rate = soundfile.read(row["clip"])
    time = float(row["start_s"]) - 0.25 + np.arange(len(audio)) / rate
    assert time[-1] == pytest.approx(10, abs=0.1) and audio[time > 7].std() > 0.05
    assert not audio[(time > 5.3) & (time < 6.9)].any()
    monkeypatch.setattr(samples, "CHUNK_VALUES", 9002)
    assert np.array_equal(soundfile.read(count(*flags).rows[0]["clip"])[0], audio)
