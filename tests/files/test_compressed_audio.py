"""Audio as phones, browsers and stream recorders save it: read to its end, or with a word on what is lost."""

import io
import os
import signal
import socket
import threading
import time
from functools import cache

import av
import numpy as np
import pytest
import soundfile
from gnuradio.qlnum.model.checks import InputError
from gnuradio.qlnum.sources.recording import open_recording

SECONDS, RATE = 4, 48000
PADDING_S = 0.1  # that an encoder may add to a recording
CODINGS = {  # FFmpeg's format and encoder
    "mp3": ("mp3", "libmp3lame"),
    "aac": ("adts", "aac"),
    "m4a": ("ipod", "aac"),
    "opus": ("ogg", "libopus"),
    "webm": ("webm", "libopus"),
    "flac": ("flac", "flac"),
}
KINDS = [*CODINGS, "ogg"]


def tone(freq, rate=RATE, seconds=SECONDS):
    return 0.3 * np.sin(2 * np.pi * freq / rate * np.arange(round(seconds * rate)))


def coded(kind, channels, rate=RATE, **options):
    stream, frames = io.BytesIO(), np.column_stack(channels).astype(np.float32)
    if kind not in CODINGS:
        soundfile.write(stream, frames, rate, format=kind.upper())
        return stream.getvalue()
    layout = ("mono", "stereo")[len(channels) - 1]
    with av.open(stream, "w", CODINGS[kind][0], options) as container:
        container.metadata["title"] = "Fire"
        track = container.add_stream(CODINGS[kind][1], rate, layout=layout)
        frame = av.AudioFrame.from_ndarray(frames.reshape(1, -1), "flt", layout)
        frame.sample_rate, frame.pts = rate, 0
        container.mux([*track.encode(frame), *track.encode(None)])
    return stream.getvalue()


@cache
def saved(kind, freq=500, rate=RATE, channels=1):
    return coded(kind, [tone(freq, rate)] * channels, rate)


@pytest.fixture
def opened(tmp_path):
    def opened(data, name="sound", is_pipe=False, **flags):
        path = tmp_path / name
        if is_pipe:
            os.mkfifo(path)
            threading.Thread(target=path.write_bytes, args=(data,), daemon=True).start()
        else:
            path.write_bytes(data)
        return open_recording(path, **flags)

    return opened


def assert_holds(recording, *freqs):
    """Each tone in turn, for its whole time."""
    samples, rate = recording.read(), round(recording.rate)
    assert len(samples) / rate == pytest.approx(SECONDS * len(freqs), abs=PADDING_S * len(freqs))
    for number, freq in enumerate(freqs):
        second = samples[(SECONDS * number + 1) * rate :][:rate]
        assert np.abs(np.fft.rfft(second)).argmax() == freq


@pytest.mark.parametrize("kind", KINDS)
def test_a_file_opens_whatever_its_name(opened, kind):
    recording = opened(saved(kind))
    assert_holds(recording, 500)
    assert recording.length / RATE == pytest.approx(SECONDS, abs=PADDING_S)
    assert recording.read().std() == pytest.approx(tone(500).std(), rel=0.1)
    np.testing.assert_array_equal(recording.read(140_001, 6000), recording.read()[140_001:146_001])
    np.testing.assert_array_equal(recording.read(*recording.span()), recording.read())
    assert not recording.take_warnings()


@pytest.mark.parametrize("kind", ["mp3", "ogg"])
def test_samples_lie_where_another_decoder_has_them(opened, kind):
    np.testing.assert_allclose(opened(saved(kind)).read(), soundfile.read(io.BytesIO(saved(kind)))[0], atol=1e-4)


@pytest.mark.parametrize("kind", KINDS)
def test_joined_files_are_read_to_their_end(opened, kind):
    recording = opened(saved(kind) + saved(kind, 900))
    assert_holds(recording, 500, 900)
    assert not recording.take_warnings()


@pytest.mark.parametrize("kind", ["mp3", "aac", "ogg", "opus"])
def test_a_change_of_rate_and_channels_is_converted_with_a_warning(opened, kind):
    recording = opened(saved(kind) + saved(kind, 900, 24000, 2) + saved(kind))
    assert_holds(recording, 500, 900, 500)
    assert ["changes its rate" in warning for warning in recording.take_warnings()] == [True]


@pytest.mark.parametrize("kind", ["mp3", "aac", "ogg", "opus", "webm"])
def test_a_cut_file_gives_its_good_part_and_a_warning(opened, kind):
    recording = opened(saved(kind)[: len(saved(kind)) * 7 // 8])
    assert RATE < len(recording.read()) < SECONDS * RATE
    assert "truncated" in recording.take_warnings()[0]


@pytest.mark.parametrize("kind", ["mp3", "aac", "m4a", "opus", "webm"])
def test_damage_is_read_past_with_a_warning(opened, kind):
    data = bytearray(saved(kind))
    data[len(data) // 2 : len(data) // 2 + 2048] = bytes(range(256)) * 8
    recording = opened(data)
    assert RATE < len(recording.read()) < SECONDS * RATE
    assert "damaged" in recording.take_warnings()[0]


@pytest.mark.parametrize("trailer", [b"", b"TAG" + bytes(125), b"a program's own notes" * 20])
def test_an_mp3_with_no_stated_length_or_odd_tags_is_whole(opened, trailer):
    data = coded("mp3", [tone(500)], write_xing="0").replace(b"Fire", b"F\xfcr\xe9")
    recording = opened(data + trailer)
    assert_holds(recording, 500)
    assert not recording.take_warnings()


@pytest.mark.parametrize("kind", ["mp3", "aac", "ogg", "opus", "webm", "flac"])
def test_a_pipe_is_read_to_its_end(opened, kind):
    assert_holds(opened(saved(kind) + saved(kind, 900), is_pipe=True), 500, 900)


def test_a_pipe_that_changes_its_codec_says_so(opened):
    recording = opened(saved("ogg") + saved("opus"), is_pipe=True)
    assert_holds(recording, 500)
    assert "name the file" in recording.take_warnings()[0]


def test_an_m4a_file_is_refused_from_a_pipe(opened):
    with pytest.raises(InputError, match="name the file"):
        opened(saved("m4a")[:4096], is_pipe=True)


def test_a_signal_ends_the_wait_on_a_stalled_pipe(tmp_path):
    def interrupt(*_):
        raise KeyboardInterrupt

    def feed():
        with path.open("wb", buffering=0) as pipe:
            pipe.write(saved("mp3") * 8)  # more than a pipe holds, so the reader is at work
            time.sleep(0.3)  # for it to decode those, and wait for more
            signal.pthread_kill(threading.main_thread().ident, signal.SIGUSR1)
            has_ended.wait(30)

    os.mkfifo(path := tmp_path / "pipe")
    has_ended, before = threading.Event(), signal.signal(signal.SIGUSR1, interrupt)
    (feeder := threading.Thread(target=feed)).start()
    try:
        with pytest.raises(KeyboardInterrupt):
            open_recording(path).read()
        assert feeder.is_alive()
    finally:
        has_ended.set()
        signal.signal(signal.SIGUSR1, before)


@pytest.mark.parametrize("name", ["a.mp3", "a.m4a", "a.wav", "a.ts"])
@pytest.mark.parametrize(
    "playlist",
    [
        "ffconcat version 1.0\nfile other.aac\n",
        "#EXTM3U\n#EXT-X-TARGETDURATION:4\n#EXTINF:4,\n{folder}/other.aac\n#EXT-X-ENDLIST\n",
        "#EXTM3U\n#EXT-X-TARGETDURATION:4\n#EXTINF:4,\nhttp://127.0.0.1:{port}/other.aac\n#EXT-X-ENDLIST\n",
    ],
    ids=["concat", "file", "URL"],
)
def test_a_playlist_opens_nothing_else(opened, tmp_path, monkeypatch, name, playlist):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "other.aac").write_bytes(saved("aac"))
    with socket.create_server(("127.0.0.1", 0)) as server:
        with pytest.raises(InputError, match="not a sound file"):
            opened(playlist.format(folder=tmp_path, port=server.getsockname()[1]).encode(), name)
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


HISS = np.random.default_rng(0).normal(0, 3e-4, SECONDS * RATE)


@pytest.mark.parametrize(("kind", "is_pipe"), [("wav", False), ("wav", True), ("mp3", False), ("mp3", True)])
@pytest.mark.parametrize(("left", "right"), [(1, 1), (1, 0), (0, 1), (0.8, -1)])
def test_stereo_that_is_one_sound_needs_no_flag(opened, kind, is_pipe, left, right):
    recording = opened(coded(kind, [left * tone(500) + HISS, right * tone(500) + HISS[::-1]]), is_pipe=is_pipe)
    assert_holds(recording, 500)
    assert not recording.iq and not recording.take_warnings()


IQ_TONE = 0.3 * np.exp(2j * np.pi * 500 / RATE * np.arange(SECONDS * RATE))
COULD_BE_IQ = {
    "a tone": IQ_TONE,
    "a faint tone on a DC offset": IQ_TONE / 100 + 0.3 + 0.3j,
    "hiss": HISS + 1j * HISS[::-1],
    "a faint tone beside hum in both": tone(50) * (1 + 1j) + IQ_TONE / 10,
    "a faint second sound": tone(500) + 1j * tone(900) / 30,
    "silence": 0 * IQ_TONE,
}


@pytest.mark.parametrize("sound", COULD_BE_IQ)
def test_any_other_stereo_asks(opened, sound):
    with pytest.raises(InputError, match="--channels iq"):
        opened(coded("wav", [COULD_BE_IQ[sound].real, COULD_BE_IQ[sound].imag]))


def test_channels_are_judged_from_their_first_sound_and_watched_after_it(opened):
    silence, first, second = np.zeros(80_000), tone(100, 1000, 150), tone(200, 1000, 10)
    left, right = np.r_[silence, 0 * first, second], np.r_[silence, first, 0 * second]
    recording = opened(coded("wav", [left, right], 1000))
    assert not recording.take_warnings()
    np.testing.assert_allclose(recording.read(), right, atol=1e-4)
    assert ["--channels 1 for the other" in warning for warning in recording.take_warnings()] == [True]
