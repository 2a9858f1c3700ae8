"""Recordings as radio programs really leave them: unfinished, mislabelled, or at odds with their names."""

import io
import json
import os
import struct
from datetime import datetime, timezone

import numpy as np
import pytest
import soundfile
from gnuradio.qlnum.model.checks import InputError
from gnuradio.qlnum.sources.recording import open_recording
from support import recording_files as files
from support.count_command import LISTED, count
from support.recording_files import RATE, keyed_tones, wav_bytes, wav_chunk

IQ, COUNTS = keyed_tones()
NOON = datetime(2024, 1, 1, 12, tzinfo=timezone.utc)
CODINGS = {"PCM_U8": (1, 1), "PCM_16": (2, 1), "PCM_24": (3, 1), "FLOAT": (4, 3), "ALAW": (1, 6), "ULAW": (1, 7)}


def coded(samples, subtype):
    stream = io.BytesIO()
    soundfile.write(stream, np.column_stack([samples.real, samples.imag]), RATE, subtype, "LITTLE", "RAW")
    return stream.getvalue()


@pytest.mark.parametrize("size", [0, 0xFFFFFFFF])
@pytest.mark.parametrize("subtype", CODINGS)
def test_an_unfinished_wav_is_read_whole_even_if_its_samples_spell_a_name(tmp_path, subtype, size):
    data = (b"ytzw" + coded(IQ, subtype)[4:]) if subtype != "FLOAT" else coded(IQ, subtype)
    (path := tmp_path / "a_iq.wav").write_bytes(wav_bytes([wav_chunk(b"data", data, size)], 2, *CODINGS[subtype]))
    recording = open_recording(path)
    np.testing.assert_allclose(recording.read(5), IQ[5:], atol=0.03)
    assert "true length" in recording.take_warnings()[0]


def test_an_empty_wav_with_tags_is_not_taken_for_an_unfinished_one(tmp_path):
    (path := tmp_path / "a.wav").write_bytes(wav_bytes([wav_chunk(b"data", b""), wav_chunk(b"LIST", bytes(900))], 1))
    assert "empty" in count(path, *LISTED).refusal


def test_samples_past_a_stale_length_draw_a_warning_even_if_they_spell_a_name(tmp_path):
    (path := tmp_path / "a.wav").write_bytes(wav_bytes([wav_chunk(b"data", b"ytzw" * 5000, 8000)], 1, 1))
    assert "12000 bytes unread" in open_recording(path).take_warnings()[0]


@pytest.mark.parametrize("stated", [lambda size: size % 2**32, lambda size: 2**32 - 44], ids=["wrapped", "clamped"])
def test_a_24_bit_wav_past_4_gib_is_read_to_its_end(tmp_path, stated):
    frames, tail = 2**32 // 6 + 50_000, coded(IQ, "PCM_24")
    with (path := tmp_path / "a_iq.wav").open("wb") as stream:
        stream.write(wav_bytes([wav_chunk(b"data", b"", stated(6 * frames))], 2, 3))
        stream.seek(6 * frames - len(tail), os.SEEK_CUR)
        stream.write(tail)
    recording = open_recording(path)
    assert recording.length == frames
    np.testing.assert_allclose(recording.read(frames - len(IQ)), IQ, atol=1e-6)


def with_auxi(path, auxi):
    path.write_bytes(wav_bytes([wav_chunk(b"auxi", auxi), wav_chunk(b"data", files.as_bytes(IQ, "<i2"))]))
    return path


def binary_auxi(center, hour=12, stops=True):
    start = struct.pack("<8H", 2024, 1, 1, 1, hour, 0, 0, 0)
    return (start + (start if stops else bytes(16)) + struct.pack("<II", center % 2**32, RATE)).ljust(164, b"\0")


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16", "utf-8"])
def test_sdr_console_gives_the_exact_centre_and_the_time(tmp_path, encoding):
    xml = f'<?xml version="1.0"?><R><D Folder="{"x" * 900}" RadioCenterFreq="7100400" UTCSeconds="1704110400"/></R>'
    recording = open_recording(with_auxi(tmp_path / "01-Jan-2024 130000.012 7.100MHz.wav", xml.encode(encoding)))
    assert (recording.iq, recording.center, recording.utc_at(0)) == (True, 7100400, NOON)
    assert not recording.take_warnings()


def test_a_centre_that_wrapped_is_mended_from_the_name(tmp_path):
    recording = open_recording(with_auxi(tmp_path / "beacon_10368.1MHz.wav", binary_auxi(10_368_123_456)))
    assert recording.center == 10_368_123_456
    assert "4.29 GHz" in recording.take_warnings()[0]


def test_local_time_in_a_header_is_not_taken_for_utc(tmp_path):
    sdrangel = binary_auxi(7_100_000, hour=14, stops=False)
    assert open_recording(with_auxi(tmp_path / "renamed.wav", sdrangel)).utc_at(0) is None
    assert open_recording(with_auxi(tmp_path / "rec_2024-01-01T12_00_00_000.wav", sdrangel)).utc_at(0) == NOON
    other = open_recording(with_auxi(tmp_path / "a_20240101_120000Z.wav", binary_auxi(7_100_000, hour=14)))
    assert other.utc_at(0) == NOON
    assert "2 h apart" in other.take_warnings()[0]


def test_a_radio_programs_audio_is_not_taken_for_iq(tmp_path):
    with pytest.raises(InputError, match="--channels"):
        open_recording(with_auxi(tmp_path / "HDSDR_20240101_120000Z_7100kHz_AF.wav", binary_auxi(7_100_000)))


@pytest.mark.parametrize(
    ("name", "said"),
    [("a_7150000Hz.wav", "7.15 MHz"), ("a_48ksps.wav", "48 kS/s"), ("a_7.1MHz_8k.wav", None), ("a_7MHz.wav", None)],
)
def test_a_name_at_odds_with_the_header_is_reported(tmp_path, name, said):
    recording = open_recording(with_auxi(tmp_path / name, binary_auxi(7_100_400)))
    assert (recording.center, recording.rate) == (7_100_400, RATE)
    assert [f"its name says {said}" in warning for warning in recording.take_warnings()] == [True] * bool(said)


def test_a_flag_at_odds_with_the_header_is_reported(tmp_path):
    assert "the file says 8 kS/s" in open_recording(files.save_sound(tmp_path / "a.wav", IQ.real), rate=9e3).describe()


@pytest.mark.parametrize(("rate", "is_said"), [(None, False), (250_012, False), (240e3, True)])
def test_a_flag_at_odds_with_the_name_is_reported(tmp_path, rate, is_said):
    recording = open_recording(files.save_raw(tmp_path / "a_150.1M_250k.cf32", IQ, "<f4"), rate=rate)
    assert recording.rate == (rate or 250e3)
    assert ("(its name says 250 kS/s)" in recording.describe()) == is_said


def test_a_doubtful_name_gives_no_centre_and_a_warning(tmp_path):
    recording = open_recording(files.save_raw(tmp_path / "a_433_92M_8k.cf32", IQ, "<f4"))
    assert (recording.center, recording.rate) == (None, RATE)
    assert any("--center" in warning for warning in recording.take_warnings())


@pytest.mark.parametrize("name", ["gqrx_20240101_120000_7100000_8000_fc_audio.f32", "a_iq_8k.f32"])
def test_an_extension_wins_over_the_rest_of_the_name(tmp_path, name):
    recording = open_recording(files.save_raw(tmp_path / name, IQ.real, "<f4"))
    np.testing.assert_allclose(recording.read(), IQ.real, atol=1e-7)
    assert "--format cf32" in recording.take_warnings()[0]


@pytest.mark.parametrize("start", [1704110400, 1704110400_000], ids=["seconds", "milliseconds"])
def test_sdrangels_header_gives_the_centre_and_the_time(tmp_path, start):
    path = files.save_sdriq(tmp_path / "a.sdriq", IQ, 16, start)
    recording = open_recording(path)
    assert (recording.center, recording.utc_at(0)) == (10_368_100_000, NOON)
    assert count(path, "--format", "cs16", "--rate", RATE, *LISTED).counts == COUNTS.tolist()


def test_one_iq_pair_of_a_wav_from_two_tuners(tmp_path):
    frames = np.column_stack([IQ.imag / 2, IQ.real / 2, IQ.real, IQ.imag])
    path = files.save_sound(tmp_path / "duo.wav", frames, "FLOAT")
    for choice, expected in (("3,4", IQ), ((3, 4), IQ), ("2, 1", IQ / 2)):
        np.testing.assert_allclose(open_recording(path, channels=choice).read(), expected, atol=1e-7)
    for flags in ((), *(("--channels", choice) for choice in ("iq", "3,3", "4,5", "1,2,3", "3,"))):
        assert "--channels 1,2" in count(path, *LISTED, *flags).refusal
    first = count(path, *LISTED, "--channels", "3,4", "--annotate", notes := tmp_path / "duo.sigmf-meta")
    assert first.counts == count(notes, *LISTED, "--channels", "3,4").counts == COUNTS.tolist()


def test_file_meta_items_that_contradict_their_type(tmp_path):
    pairs = files.save_file_meta(tmp_path / "pairs.dat", IQ, says_iq=False)
    assert "--channels iq" in count(pairs, *LISTED).refusal
    for flags in ({"channels": "iq"}, {"format": "cf32"}):
        recording = open_recording(pairs, **flags)
        np.testing.assert_allclose(recording.read(), IQ, atol=1e-7)
        assert len(recording.captures) == 1
    halves = files.save_file_meta(tmp_path / "halves.dat", IQ.real, says_iq=True)
    assert "items of 4 bytes" in count(halves, *LISTED).refusal
    assert count(halves, "--format", "f32", *LISTED).counts == COUNTS.tolist()


@pytest.mark.parametrize("rate", [0, "unknown"])
def test_a_flag_makes_up_for_an_unusable_sigmf_rate(tmp_path, rate):
    path = files.save_sigmf(tmp_path, IQ, captures=[{"sample_start": 0, "frequency": 0}], sample_rate=rate)
    assert "core:sample_rate" in count(path, *LISTED).refusal
    assert open_recording(path, rate=RATE).center is None
    notes = tmp_path / "notes.sigmf-meta"
    assert count(path, "--rate", RATE, *LISTED, "--annotate", notes).counts == COUNTS.tolist()
    assert count(notes, *LISTED).counts == COUNTS.tolist()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_sigmf_metadata_saved_by_a_windows_editor(tmp_path, encoding):
    path = files.save_sigmf(tmp_path, IQ, sample_rate="8000")
    path.write_text(json.dumps(json.loads(path.read_text()), indent=2), encoding, newline="\r\n")
    assert count(path, *LISTED).counts == COUNTS.tolist()


@pytest.mark.parametrize("entry", [lambda name: {"name": name, "hash": ""}, lambda name: [name, ""]])
def test_a_collection_stands_for_its_recordings(tmp_path, entry):
    files.save_sigmf(tmp_path, IQ)
    path = tmp_path / "all.sigmf-collection"
    path.write_text(json.dumps({"collection": {"core:streams": [entry("take")]}}))
    assert open_recording(path).length == len(IQ)
    path.write_text(json.dumps({"collection": {"core:streams": [entry("take")] * 2}}))
    assert count(path, *LISTED).counts == 2 * COUNTS.tolist()
    with pytest.raises(InputError, match=r"2 recordings; name one, such as .*take\.sigmf-meta"):
        open_recording(path)
