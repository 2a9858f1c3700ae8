"""Every format gives the same samples and counts, and every fault of a file is named."""

import json
import os
import struct
import sys
import threading
import tracemalloc

import numpy as np
import pytest
from gnuradio.qlnum.model.checks import InputError
from gnuradio.qlnum.sources.recording import open_recording
from support import recording_files as files
from support.count_command import LISTED, count
from support.recording_files import RATE, SHARED, keyed_tones, needs_shared

IQ, COUNTS = keyed_tones()
REAL = IQ.real
SIGMF_TYPES = ["i8", "u8", *(f"{t}_{o}" for t in ("f32", "f64", "i16", "i32", "u16", "u32") for o in ("le", "be"))]

WRITERS = {
    "cu8": lambda folder: files.save_raw(folder / "a_8k.cu8", IQ, "u1"),
    "cs8": lambda folder: files.save_raw(folder / "a_8k.cs8", IQ, "i1"),
    "cs16": lambda folder: files.save_raw(folder / "A_8K.CS16", IQ, "<i2"),
    "cf32": lambda folder: files.save_raw(folder / "a_8ksps.cf32", IQ, "<f4"),
    "cf64": lambda folder: files.save_raw(folder / "a_8k.cf64", IQ, "<f8"),
    "real s16": lambda folder: files.save_raw(folder / "a_8k.s16", REAL, "<i2"),
    "real f32": lambda folder: files.save_raw(folder / "a_8k.f32", REAL, "<f4"),
    "gqrx": lambda folder: files.save_raw(folder / "gqrx_20240101_120000_7100000_8000_fc.raw", IQ, "<f4"),
    "osmocom": lambda folder: files.save_raw(folder / "a-f7.100000e+06-s8.000000e+03-t20240101120000.cfile", IQ, "<f4"),
    "SDR#": lambda folder: files.save_sound(folder / "SDRSharp_20240101_120000Z_7100000Hz_IQ.wav", IQ),
    "HDSDR": lambda folder: files.save_sound(folder / "HDSDR_20240101_120000Z_7100kHz_RF.wav", IQ, "FLOAT"),
    "URH cs8": lambda folder: files.save_raw(folder / "RTL-SDR-20240101_120000-7_1MHz-8KSps.complex16s", IQ, "i1"),
    "URH cu8": lambda folder: files.save_raw(folder / "HackRF-7_1MHz-8KSps-1_75MHz.complex16u", IQ, "u1"),
    "URH cs16": lambda folder: files.save_raw(folder / "USRP-7MHz-8KSps-1MHz.complex32s", IQ, "<i2"),
    "URH cu16": lambda folder: files.save_raw(folder / "USRP-7MHz-8KSps.complex32u", IQ, "<u2"),
    "URH cf32": lambda folder: files.save_raw(folder / "USRP-7MHz-8KSps.complex", IQ, "<f4"),
    "SatDump s16": lambda folder: files.save_raw(folder / "2024-01-11_19-43-10_8000SPS_137900000Hz.s16", IQ, "<i2"),
    "SatDump f32": lambda folder: files.save_raw(folder / "19-43-10_8000SPS_137900000Hz.f32", IQ, "<f4"),
    "SatDump s8": lambda folder: files.save_raw(folder / "noaa_8000SPS_137900000Hz.s8", IQ, "i1"),
    "SatDump WAV": lambda folder: files.save_sound(folder / "2024-01-11_19-43-10-250_8000SPS_137900000Hz.wav", IQ),
    "SatDump cs32": lambda folder: files.save_raw(folder / "2024-01-11_19-43-10_8000SPS_137900000Hz.cs32", IQ, "<i4"),
    "SDRangel 16": lambda folder: files.save_sdriq(folder / "a.sdriq", IQ, 16),
    "SDRangel 24": lambda folder: files.save_sdriq(folder / "renamed", IQ, 24),
    "KiwiSDR": lambda folder: files.save_kiwi(folder / "renamed.wav", IQ),
    "RF64": lambda folder: files.save_sound(folder / "a_iq.wav", IQ, "PCM_24", format="RF64"),
    "real WAV": lambda folder: files.save_sound(folder / "a.wav", REAL),
    "real FLAC": lambda folder: files.save_sound(folder / "a.flac", REAL),
    "real AIFF": lambda folder: files.save_sound(folder / "a.aiff", REAL),
    "File Meta": lambda folder: files.save_file_meta(folder / "a.dat", IQ),
    "File Meta, detached": lambda folder: files.save_file_meta(folder / "a.cf32", IQ, detached=True),
    "File Meta, by its header": lambda folder: files.save_file_meta(folder / "a", IQ, True).with_suffix(".hdr"),
    "real File Meta": lambda folder: files.save_file_meta(folder / "a.dat", REAL),
    "SigMF, by its data": lambda folder: files.save_sigmf(folder, IQ).with_suffix(".sigmf-data"),
    "SigMF, by its stem": lambda folder: files.save_sigmf(folder, IQ).with_suffix(""),
}
WRITERS |= {f"SigMF c{t}": lambda folder, t=t: files.save_sigmf(folder, IQ, f"c{t}") for t in SIGMF_TYPES}
WRITERS |= {f"real SigMF r{t}": lambda folder, t=t: files.save_sigmf(folder, REAL, f"r{t}") for t in SIGMF_TYPES}
WRITERS |= {
    suffix: lambda folder, suffix=suffix: files.save_archive(folder, IQ, suffix)
    for suffix in (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
}


@pytest.mark.parametrize("kind", WRITERS)
def test_one_signal_gives_the_same_counts_in_every_format(tmp_path, kind):
    path = WRITERS[kind](tmp_path)
    outcome = count(path, *LISTED)
    assert outcome.counts == COUNTS.tolist()
    assert "Warning" not in outcome.err

    recording, signal = open_recording(path), REAL if kind.startswith("real") else IQ
    assert (recording.rate, recording.length) == (RATE, len(signal))
    np.testing.assert_allclose(recording.read(), signal, atol=0.013 if kind.endswith("8") else 1e-4)
    np.testing.assert_array_equal(recording.read(5001, 6000), recording.read()[5001:11001])


@pytest.mark.parametrize(
    "kind",
    [
        "cs16",
        "real WAV",
        "KiwiSDR",
        "RF64",
        "SDRangel 24",
        "File Meta",
        "File Meta, detached",
        ".sigmf",
        ".sigmf.gz",
        "real AIFF",
        "real FLAC",
    ],
)
def test_a_truncated_file_gives_its_good_windows_and_a_warning(tmp_path, kind):
    path = WRITERS[kind](tmp_path)
    os.truncate(path, path.stat().st_size * 3 // 16 * 4 + 1)
    outcome = count(path, *LISTED)
    assert 16 <= len(outcome.counts) < len(COUNTS)
    assert outcome.counts == COUNTS[: len(outcome.counts)].tolist()
    assert "truncated" in outcome.err


def test_samples_match_the_sigmf_packages_own(tmp_path):
    import sigmf

    path = files.save_sigmf(tmp_path, IQ, "cu16_be")
    np.testing.assert_array_equal(open_recording(path).read(), sigmf.sigmffile.fromfile(str(path)).read_samples())


def test_cu8_has_the_zero_of_a_live_rtl_sdr(tmp_path):
    (tmp_path / "a.cu8").write_bytes(bytes([0, 255]))
    assert open_recording(tmp_path / "a.cu8", rate=1).read()[0] == pytest.approx((-127.4 + 127.6j) / 128)


def test_flags_override_metadata_and_metadata_overrides_the_name(tmp_path):
    path = files.save_sound(tmp_path / "a_7.1M_48k_iq.wav", IQ)
    assert (open_recording(path).rate, open_recording(path).center) == (RATE, 7.1e6)
    flagged = open_recording(path, rate=9000, center=0)
    assert (flagged.rate, flagged.center) == (9000, 0)
    mislabelled = files.save_raw(tmp_path / "a_8k.cf32", IQ, "<i2")
    assert count(mislabelled, "--format", "CS16", *LISTED).counts == COUNTS.tolist()


def test_two_channels_are_never_guessed(tmp_path):
    path = files.save_sound(tmp_path / "antique.wav", IQ, "FLOAT")
    assert "--channels iq" in count(path, *LISTED).refusal
    assert "--channels" in count(path, "--channels", 3, *LISTED).refusal
    for choice, expected in (("iq", IQ), ("left", IQ.real), ("Right", IQ.imag), (2, IQ.imag)):
        np.testing.assert_allclose(open_recording(path, channels=choice).read(), expected, atol=1e-7)


def test_sigmf_channels_headers_and_offset(tmp_path):
    frames = np.column_stack([IQ, -IQ]).astype("<c8")
    captures = [{"sample_start": 70, "header_bytes": 5}, {"sample_start": 170, "header_bytes": 3}]
    path = files.save_sigmf(
        tmp_path, IQ, captures=captures, num_channels=2, offset=70, trailing_bytes=4, dataset="x.bin"
    )
    (tmp_path / "x.bin").write_bytes(b"first" + frames[:100].tobytes() + b"2nd" + frames[100:].tobytes() + b"tail")
    recording = open_recording(path, channels=2)
    np.testing.assert_array_equal(recording.read(), frames[:, 1])
    assert [capture.start for capture in recording.captures] == [0, 100]
    assert not recording.take_warnings()


def test_only_a_gap_or_a_retune_is_a_break(tmp_path):
    captures = [
        {"sample_start": 0, "frequency": 1e6, "datetime": "2024-01-01T00:00:00Z"},
        {"sample_start": 2000, "datetime": "2024-01-01T00:00:00.25Z"},
        {"sample_start": 4000, "datetime": "2024-01-01T00:00:09Z"},
        {"sample_start": 6000, "frequency": 1.0005e6},
        {"sample_start": 8000, "global_index": 9000},
    ]
    recording = open_recording(files.save_sigmf(tmp_path, IQ, captures=captures), center=2e6)
    breaks = [(chunk.start, chunk.retune_hz) for chunk in recording.chunks() if chunk.is_break]
    assert breaks == [(4000, 0), (6000, 500), (8000, 0)]
    assert recording.capture_at(9000).center == 2.0005e6
    assert recording.time_at(6000) == (1704067209, 0.25)


def test_tones_stay_at_their_rf_frequency_through_a_retune(tmp_path):
    n, at = np.arange(len(IQ)), 20 * files.WINDOW
    retuned = IQ * np.exp(-2j * np.pi * 300 * n / RATE * (n >= at))
    captures = [{"sample_start": 0, "frequency": 7e6}, {"sample_start": at, "frequency": 7.0003e6}]
    path = files.save_sigmf(tmp_path, retuned, captures=captures)
    listed = ("--freqs", "7.0005M,7.00125M,7.00275M", *LISTED[2:])
    assert count(path, *listed).counts == COUNTS.tolist()
    assert count(path, *listed, "--start", 24 * files.WINDOW / RATE).counts == COUNTS[24:].tolist()


def test_file_meta_segments_become_captures_only_at_a_gap_or_a_retune(tmp_path):
    pmt = pytest.importorskip("pmt")

    def time(seconds):
        return pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(0.5))

    tags = [
        (0, "rx_time", time(1000)),
        (0, "rx_freq", pmt.from_double(1e6)),
        (10, "other", pmt.init_f32vector(3, [1, 2, 3])),
        (7000, "rx_freq", pmt.from_double(2e6)),
        (9000, "rx_time", time(2000)),
    ]
    recording = open_recording(files.save_file_meta(tmp_path / "a.dat", IQ, tags=tags))
    assert [(capture.start, capture.center) for capture in recording.captures] == [(0, 1e6), (7000, 2e6), (9000, 2e6)]
    assert (recording.time_at(0), recording.time_at(9000)) == ((1000, 0.5), (2000, 0.5))
    np.testing.assert_allclose(recording.read(), IQ, atol=1e-7)


@pytest.mark.parametrize("size", [0, 0xFFFFFFFF])
def test_a_wav_whose_recorder_never_wrote_the_length_is_read_whole(tmp_path, size):
    path = tmp_path / "a.wav"
    path.write_bytes(files.wav_bytes([files.wav_chunk(b"data", files.as_bytes(REAL, "<i2"), size)], channels=1))
    outcome = count(path, *LISTED)
    assert outcome.counts == COUNTS.tolist()
    assert "length" in outcome.err


def test_samples_past_a_wavs_stated_length_draw_a_warning(tmp_path):
    path = tmp_path / "a.wav"
    path.write_bytes(files.wav_bytes([files.wav_chunk(b"data", bytes(20_000), size=8000)], channels=1))
    assert "12000 bytes unread" in count(path, *LISTED).err


def test_a_radios_wav_chunk_gives_centre_and_time(tmp_path):
    auxi = struct.pack("<8H16xI", 2024, 1, 1, 1, 0, 0, 2, 500, 7100000)
    chunks = [files.wav_chunk(b"auxi", auxi), files.wav_chunk(b"data", files.as_bytes(IQ, "<i2"))]
    (tmp_path / "a.wav").write_bytes(files.wav_bytes(chunks))
    recording = open_recording(tmp_path / "a.wav")
    assert (recording.iq, recording.center, recording.time_at(0)) == (True, 7.1e6, (1704067202, 0.5))


@pytest.mark.parametrize("kind", ["cs16", "KiwiSDR", "SDR#"])
def test_a_named_pipe_reads_like_a_file(tmp_path, kind):
    path = WRITERS[kind](tmp_path)
    data = path.read_bytes()
    path.unlink()
    os.mkfifo(path)
    threading.Thread(target=path.write_bytes, args=(data,), daemon=True).start()
    assert count(path, *LISTED, "--start", 6 * files.WINDOW / RATE).counts == COUNTS[6:].tolist()


@pytest.mark.parametrize(
    ("name", "content", "flags", "cause"),
    [
        ("a_8k.cf32", b"", (), "empty"),
        ("a_8k.cf32", bytes(800), (), "shorter than one window"),
        ("a.cf32", bytes(8000), (), "--rate"),
        ("a_8k.bin", bytes(8000), (), "--format"),
        ("a_8k_16k.cf32", bytes(8000), (), "choose with --rate"),
        ("a_2_4Msps.cf32", bytes(8000), (), "'2_4msps', which can be read in two ways"),
        ("a.sdriq", bytes(8000), (), "rescuesdriq"),
        ("a.sigmf-collection", b'{"collection": {}}', (), "core:streams"),
        ("a_8k.cf32", bytes(8000), ("--start", 1), "ends at"),
        ("a_8k.cf32", bytes(8000), ("--format", "cf31"), "cf31"),
        ("a.sigmf-data", bytes(8000), (), "a.sigmf-meta is missing"),
        ("a.sigmf-meta", b"{", (), "not valid JSON"),
        ("a.sigmf-meta", b'{"global": {"core:datatype": "cf32_le"}}', (), "a.sigmf-data is missing"),
        ("a.sigmf", bytes(8000), (), "not a SigMF archive"),
        ("a.wav", b"not a sound" * 100, (), "not a sound file"),
        ("a_8k.cu8", b"\x1f\x8b\x08" + bytes(8000), (), "gzip"),
        ("a_8k.cu8", b"name,freq_hz\n" * 100, (), "text"),
        ("a_8k.cf32", files.as_bytes(IQ, "u1"), (), "cu8"),
        ("a_8k.cf32", files.as_bytes(IQ, "<i2"), (), "--format"),
        ("a_8k.cf32", files.as_bytes(IQ, "<f8"), (), "--format"),
        ("a_8k.cf64", files.as_bytes(IQ, "<f4"), (), "cf32"),
        ("a_8k.cs16", files.as_bytes(IQ, "<f4"), (), "cf32"),
        ("a_8k.cu8", files.as_bytes(IQ, "<f4"), (), "cf32"),
        ("a_8k.cu8", files.as_bytes(IQ, "<i2"), (), "cs16"),
        ("a.wav", files.wav_bytes([files.wav_chunk(b"data", bytes(8000))]), ("--format", "cs16"), "is a WAV file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_cannot_be_read_is_refused_with_the_cause(tmp_path, name, content, flags, cause):
    (tmp_path / name).write_bytes(content)
    assert cause in count(tmp_path / name, *flags, *LISTED).refusal


def test_the_wrong_sign_draws_a_warning(tmp_path):
    assert "--format cu8" in count(files.save_raw(tmp_path / "a_8k.cs8", IQ / 4, "u1"), *LISTED).err


@pytest.mark.parametrize(("scale", "dtype"), [(1e-20, "<f4"), (1e20, "<f4"), (1e-4, "<i2"), (0.0, "u1"), (0.02, "u1")])
def test_an_odd_signal_is_not_taken_for_a_wrong_format(tmp_path, scale, dtype):
    raw_format = {"<f4": "cf32", "<i2": "cs16", "u1": "cu8"}[dtype]
    for signal in (scale * IQ, scale * IQ / 20 + min(scale, 1) * 0.5j, np.full(len(IQ), 0.1 + 0.45j) + IQ / 300):
        recording = open_recording(files.save_raw(tmp_path / "a", signal, dtype), raw_format, RATE)
        assert (recording.length, recording.take_warnings()) == (len(IQ), [])


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("datatype", "cf24_le"),
        ("datatype", None),
        ("sample_rate", -1),
        ("sample_rate", "fast"),
        ("num_channels", 10**9),
    ],
)
def test_bad_sigmf_fields_are_named(tmp_path, key, value):
    path = files.save_sigmf(tmp_path, IQ)
    metadata = json.loads(path.read_text())
    metadata["global"][f"core:{key}"] = value
    path.write_text(json.dumps(metadata))
    assert f"core:{key}" in count(path, *LISTED).refusal


@pytest.mark.parametrize(
    ("kind", "module"), [("real FLAC", "soundfile"), ("Ogg", "av"), ("SigMF ci8", "sigmf.sigmffile")]
)
def test_a_missing_library_is_named_with_its_remedy(tmp_path, monkeypatch, kind, module):
    path = files.save_sound(tmp_path / "a.ogg", REAL, None) if kind == "Ogg" else WRITERS[kind](tmp_path)
    monkeypatch.setitem(sys.modules, module, None)
    assert f"pip install {module.split('.')[0]}" in count(path, *LISTED).refusal


def test_reading_a_large_file_takes_little_memory(tmp_path):
    path = tmp_path / "a_1Msps.cs16"
    with path.open("wb") as stream:
        stream.truncate(2**27)
    tracemalloc.start()
    length = sum(len(chunk.samples) for chunk in open_recording(path).chunks())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert length == 2**25
    assert peak < 2**24


@needs_shared
def test_the_public_wav_files():
    from scipy.io import wavfile

    folder = SHARED / "formats" / "wav"
    expected = wavfile.read(folder / "test-44100Hz-le-1ch-4bytes.wav")[1] / 2**31
    for path in sorted(folder.glob("*.wav")):
        if path.stem.endswith(("no-data", "incomplete-chunk")):
            with pytest.raises(InputError, match="truncated"):
                open_recording(path)
            continue
        recording = open_recording(path, channels=1)
        assert f"-{recording.rate:.0f}Hz-" in path.name
        assert len(recording.read()) == recording.length
        assert bool(recording.take_warnings()) == path.stem.endswith("early-eof")
        if "1ch-4bytes" in path.name:
            np.testing.assert_allclose(recording.read(), expected[: 236 if "eof" in path.name else None], atol=1e-7)


@needs_shared
def test_the_public_sigmf_and_kiwisdr_files():
    folder = SHARED / "formats" / "sigmf"
    for name, cause in [
        ("example", "only metadata"),
        ("realistic_recording", "missing"),
        ("sample", "--rate"),
        ("sigmf_logo", "--channels"),
    ]:
        with pytest.raises(InputError, match=cause):
            open_recording(folder / f"{name}.sigmf-meta")
    assert open_recording(folder / "sample.sigmf-data", rate=1).read().tolist() == list(range(16))
    kiwi = open_recording(next((SHARED / "recordings").glob("*_iq.wav")))
    assert (kiwi.iq, kiwi.center, len(kiwi.read())) == (True, 77500, 696 * 512)
