"""File names and WAV chunks, on known cases and on seeded random ones."""

import io
import tracemalloc

import numpy as np
import pytest
from gnuradio.qlnum.model.checks import InputError
from gnuradio.qlnum.sources.file_names import name_hints
from gnuradio.qlnum.sources.formats import wav
from gnuradio.qlnum.sources.recording import open_recording
from hypothesis import given, settings
from hypothesis import strategies as st
from support import recording_files as files
from support.recording_files import wav_bytes, wav_chunk

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=150)


def values(readings):
    return tuple(reading.value for reading in readings if reading.is_clear)


@pytest.mark.parametrize("case", [str, str.lower, str.upper])
@pytest.mark.parametrize(
    ("name", "centers", "rates", "iq"),
    [
        ("g001_433.92M_250k.cu8", (433.92e6,), (250e3,), False),
        ("g002_868.3MHz_1.024Msps.cs16", (868.3e6,), (1.024e6,), False),
        ("gqrx_20250925_144051_114647000_1800000_fc.raw", (114647000,), (1800000,), True),
        ("RTL-SDR-20240101_120000-433_92MHz-2_048MSps.complex16s", (433.92e6,), (2.048e6,), True),
        ("HackRF-20240101_120000-2_402GHz-10MSps-1_75MHz.complex16s", (2.402e9,), (10e6,), True),
        ("AirSpy R2-868MHz-62_5KSps.complex", (868e6,), (62.5e3,), True),
        ("2024-01-11_19-43-10_1024000SPS_137900000Hz.s16", (137.9e6,), (1024e3,), True),
        ("19-Jan-2020 175024.012 7.100MHz.wav", (7.1e6,), (), False),
        ("take_2_250ksps.cf32", (), (250e3,), False),
        ("2024-01-11_19-43-10_2Msps.cf32", (), (2e6,), False),
        ("qlnum_20240101T120000.000Z_77.5kHz-iq-8k.wav", (), (), False),
        ("SDRSharp_20170830_073907Z_145825000Hz_IQ.wav", (145825000,), (), True),
        ("HDSDR_20171123_005716Z_1130kHz_RF.wav", (1130e3,), (), True),
        ("HDSDR_20171123_005716Z_1130kHz_AF.wav", (1130e3,), (), False),
        ("SDRuno_20200101_120000Z_7100kHz.wav", (7100e3,), (), True),
        ("20200813T065220Z_77500_pa0rdt_iq.wav", (77500,), (), True),
        ("name-f4.339200e+08-s2.000000e+06-t20200101120000.cfile", (433.92e6,), (2e6,), True),
        ("f007th_take2k9_unique_5min.cf32", (), (), False),
    ],
)
def test_the_names_that_tools_give(case, name, centers, rates, iq):
    hints = name_hints(case(name))
    assert (values(hints.centers), values(hints.rates), bool(hints.iq)) == (centers, rates, iq)


@pytest.mark.parametrize(
    "name", ["a_2_4Msps", "a_433_92MHz", "a_44_1ksps", "1 024ksps", "a_250,000sps", "145_825_500Hz", "2_400_000sps"]
)
def test_a_number_that_can_be_read_in_two_ways_is_marked(name):
    hints = name_hints(f"{name}.cf32")
    assert [reading.is_clear for reading in hints.rates + hints.centers] == [False]


def test_a_band_is_not_a_frequency():
    assert (name_hints("40m_cw_iq.wav").centers, values(name_hints("40M_iq.wav").centers)) == ((), (40e6,))


@pytest.mark.parametrize(
    ("name", "time"),
    [
        ("SDRSharp_20240101_120000Z_7100000Hz_IQ.wav", (1704110400, 0)),
        ("gqrx_20240101_120000_7100000_8000_fc.raw", (1704110400, 0)),
        ("pass_2024-01-01T12:00:00.25Z.wav", (1704110400, 0.25)),
        ("2024-01-01_12-00-00-500_8000SPS_137900000Hz.s16", (1704110400, 0.5)),
        ("rec_2024-01-01T12_00_00_125.wav", (1704110400, 0.125)),
        ("20240101_120000_UTC.wav", (1704110400, 0)),
        ("20240101_120000_UTC+2.wav", None),
        ("20240101_120000zurich.wav", None),
        ("RTL-SDR-20240101_120000-433_92MHz-2MSps.complex16s", None),
        ("19-Jan-2020 175024.012 7.100MHz.wav", None),
        ("20241301_120000Z.wav", None),
    ],
)
def test_only_a_time_that_is_surely_utc_is_taken(name, time):
    assert name_hints(name).time == time


@seeded
@given(st.integers(1, 6 * 10**6), st.integers(1, 61440), st.sampled_from("_- "), st.booleans(), st.randoms())
def test_a_name_gives_back_the_numbers_put_in_it(center_khz, rate_khz, separator, swapped, random):
    fields = [f"{center_khz / 1000}M", f"{rate_khz}k"]
    name = separator.join(["g001", *(fields[::-1] if swapped else fields)]) + ".cu8"
    hints = name_hints("".join(random.choice([char.lower(), char.upper()]) for char in name))
    assert (values(hints.centers), values(hints.rates)) == ((center_khz * 1000,), (rate_khz * 1000,))


@seeded
@given(
    st.lists(
        st.sampled_from([*"0919_.-kMZT٣", "Hz", "sps", "e+999", "-f", "-s", "gqrx_", "20241399", "9" * 90]), max_size=14
    )
)
def test_no_name_gives_an_impossible_number(parts):
    hints = name_hints("".join(parts))
    assert all(0 < rate < np.inf for rate in values(hints.rates))
    assert all(0 <= center < np.inf for center in values(hints.centers))


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("parsers") / "a"


@seeded
@given(st.lists(st.tuples(st.sampled_from([b"kiwi", b"LIST"]), st.binary(max_size=9), st.integers(1, 40)), min_size=1))
def test_samples_are_found_among_any_chunks(path, layout):
    values = np.arange(2 * sum(frames for *_, frames in layout), dtype="<i2")
    data = io.BytesIO(values.tobytes())
    path.write_bytes(
        wav_bytes(wav_chunk(name, body) + wav_chunk(b"data", data.read(4 * n)) for name, body, n in layout)
    )
    np.testing.assert_array_equal(open_recording(path, channels="iq").read().view("f4") * 2**15, values)


def _read_or_refuse_in_little_memory(path, data, edits, keep):
    data = bytearray(data)
    for position, replacement in edits:
        data[position : position + len(replacement)] = replacement
    path.write_bytes(data[:keep])
    tracemalloc.start()
    try:
        recording = open_recording(path, channels=1)
        assert len(recording.read()) <= 8 * len(data)
    except InputError as error:
        assert "\n" not in str(error)
    finally:
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < 2**25


def damage(span):
    replacements = st.one_of(
        st.sampled_from([b"\xff\xff\xff\xff", bytes(4), b"\xf0\xff\xff\x7f"]), st.binary(max_size=2)
    )
    return st.lists(st.tuples(st.integers(4, span), replacements), max_size=3)


@seeded
@given(st.booleans(), damage(70), st.one_of(st.none(), st.integers(0, 200)))
def test_a_damaged_wav_is_read_or_refused_in_little_memory(path, is_kiwi, edits, keep):
    chunks = [wav_chunk(b"kiwi", bytes(10)), wav_chunk(b"data", bytes(64))]
    _read_or_refuse_in_little_memory(path, wav_bytes(chunks * 2 if is_kiwi else chunks[1:]), edits, keep)


@pytest.fixture(scope="module")
def file_meta_bytes(path):
    return files.save_file_meta(path, np.zeros(20, complex)).read_bytes()


@seeded
@given(damage(150), st.one_of(st.none(), st.integers(0, 300)))
def test_a_damaged_file_meta_header_is_read_or_refused_in_little_memory(path, file_meta_bytes, edits, keep):
    _read_or_refuse_in_little_memory(path, file_meta_bytes, edits, keep)


def test_endless_empty_chunks_are_refused_at_the_limit():
    stream = io.BytesIO(wav_bytes([wav_chunk(b"JUNK", b"")] * 100_000))
    with pytest.raises(InputError, match=str(wav.MAX_CHUNKS_WITHOUT_SAMPLES)):
        list(wav.chunks(stream, None, "<"))
    assert stream.tell() < 10 * wav.MAX_CHUNKS_WITHOUT_SAMPLES
