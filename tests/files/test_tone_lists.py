"""Tone lists as people save them, and frequencies and times as people type them."""

import io

import numpy as np
import pytest
from gnuradio.qlnum.files.units import parse_hertz, parse_seconds, parse_window
from gnuradio.qlnum.model.checks import MAX_TONES, InputError
from gnuradio.qlnum.model.tones import Tones
from gnuradio.qlnum.tables.reader import MAX_BYTES
from gnuradio.qlnum.tables.tone_lists.reading import read_tone_list, tones_from_freqs, write_tone_list
from hypothesis import given, settings
from hypothesis import strategies as st

PLAIN = "name,freq_hz,amplitude,phase_rad\nlów,697.5,0.5,0\n#,-1209,0.25,-1.571\n"
EUROPEAN = PLAIN.replace(",", ";").replace(".", ",")
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=150)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("lists") / "tones.csv"

    def read(content, rate=250e3, **arguments):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_tone_list(path, rate, **arguments)

    return read


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.encode("utf-8-sig"),
        PLAIN.replace(",", "\t").encode("utf-16"),
        PLAIN.encode("utf-16-be"),
        PLAIN.encode("cp1252"),
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace(",", " , "),
        PLAIN.replace(",", "   "),
        PLAIN.replace("\n", ",,\n,,,\n\n"),
        PLAIN.replace("-", "−"),
        "Frequencies\nfor the test, March\n\n" + PLAIN + "# the end\n",
        "# " + PLAIN,
        EUROPEAN,
        "sep=;\nMy tones;;;\n" + EUROPEAN,
        PLAIN + "Total,-511.5,0.75,-1.571\n",
        'Phase (rad),AMPLITUDE,Notes,Frequency (Hz),Name\n0,"0,5",x,"697,5",lów\n"-1,571","0,25",,-1209,#\n',
        "name,Freq [kHz],amplitude,phase\nlów,0.6975,0.5,0\n#,-1209 Hz,2.5E-01,-1.571\n",
        "name,frequency,amplitude,phase\n,kHz,,rad\nlów,0.6975,0.5,0\n#,-1.209,0.25,-1.571\n",
        "name;freq_hz;amplitude;phase_rad\nlów;0,6975 kHz;0,5;0\n#;-1.209;0,25;-1,571\n",
        'name,freq_hz,amplitude,phase_rad\nlów,697.5,0.5,0\n#,"-1,209",0.25,-1.571\n',
    ],
    ids=range(21),
)
def test_every_way_of_saving_gives_the_same_tones(read, content):
    assert repr(read(content)) == repr(Tones([697.5, -1209], [0.5, 0.25], [0, -1.571], ["lów", "#"], 250e3))


def test_the_least_that_a_list_can_be(read):
    for content in ("freq_hz\n697,5\n1k\n", "697.5\n1000", "name,freq_hz,amplitude\n,697.5,\n,1 000,\n"):
        assert repr(read(content)) == repr(Tones([697.5, 1000], samp_rate=250e3))


def test_headings_with_other_units_are_converted(read):
    tones = read("freq_hz,amplitude_db,phase_deg\n100,-20,90\n")
    assert (tones.amplitudes[0], tones.phases[0]) == pytest.approx((0.1, np.pi / 2))


def test_a_misspelt_column_draws_a_warning(read):
    warnings = []
    assert read("freq_hz,amplitdue\n100,1\n", warn=warnings.append).amplitudes is None
    assert "'amplitdue'" in warnings[0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("freq_hz\n", "no tones"),
        ("A,697\n", "no column is headed freq_hz"),
        ("freq_hz\n697\nabout 770\n", "line 3 is 'about 770'"),
        ("freq_hz\n697\n#DIV/0!\n", "line 3"),
        ("freq_hz\nnan\n", "line 2"),
        ("freq_hz\n697 7700\n", "line 2"),
        ('name,freq_hz\nA,"1,209"\n', "could be 1.209 or 1209"),
        ("name,freq_hz\nA,697,5\n", "more cells"),
        ("name,freq_hz,\nA,697,5\n", "more cells"),
        ("freq_hz,amplitude\n1,1\n2,\n", "amplitude on line 3 is empty"),
        ("freq_hz,amplitude\n1,-3 dB\n", "plain number"),
        ("freq_hz,frequency\n1,2\n", "keep one"),
        ("freq_hz\n1k\n1000\n", "duplicate"),
        ("freq_hz\n433.92M\n", "--center"),
        (b"PK\x03\x04", "save it as CSV"),
        ("freq_hz\n" + "1\n" * 100_000, f"over {MAX_TONES} tones"),
        (b" " * (MAX_BYTES + 1), "limit"),
    ],
    ids=range(18),
)
def test_a_bad_list_is_refused_with_the_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_an_endless_list_is_refused_at_the_limit():
    with pytest.raises(InputError, match="limit"):
        read_tone_list("/dev/zero", 1.0)


def test_rf_frequencies_become_exact_offsets():
    assert tones_from_freqs("433.8790001M, 17k", 250e3, 433.92e6).freqs.tolist() == [-40999.9, 17000]
    with pytest.raises(InputError, match=r"the band is 433\.92 MHz"):
        tones_from_freqs("435M", 250e3, 433.92e6)


def test_frequencies_that_fit_both_ways_draw_a_warning():
    warnings = []
    assert tones_from_freqs("77.5k", 192e3, 60e3, warnings.append).freqs.tolist() == [77500]
    assert "both as RF and as offsets" in warnings[0]


@pytest.mark.parametrize(
    ("freqs", "center", "meant"),
    [
        ("145.96", 145.955e6, "145.96M"),
        ("7074,7076", 7.075e6, "7074k"),
        ("1.2968", 1296.8e6, "1.2968G"),
        ("145.96,700", 145.955e6, None),
        ("5k", 145.955e6, None),
        ("-3,10", 5e3, None),
    ],
)
def test_rf_frequencies_that_lack_their_prefix_draw_a_warning(freqs, center, meant):
    warnings = []
    tones = tones_from_freqs(freqs, 24e3, center, warnings.append)
    assert tones.freqs.tolist() == [parse_hertz(freq) for freq in freqs.split(",")]
    assert [warning.split()[-1] for warning in warnings] == [meant] * bool(meant)


def test_units():
    assert [parse_hertz(text) for text in ("-41k", "433.92M", "1.2 kHz", "2.4 MS/s", "1e3", "+.5hz")] == [
        -41e3,
        433.92e6,
        1200,
        2.4e6,
        1000,
        0.5,
    ]
    assert [parse_seconds(text, "") for text in ("90", "250ms", "1.5 min", "1:30", "1:00:01.5")] == [
        90,
        0.25,
        90,
        90,
        3601.5,
    ]
    assert [parse_window(text, 44100) for text in ("1024", "100ms", "1 s")] == [1024, 4410, 44100]
    for text in ("0", "1.5", "1k", "1us", "1e999", "-5ms", "99999999", ""):
        with pytest.raises(InputError, match="window"):
            parse_window(text, 44100)


names = st.text(st.sampled_from("aZ09 ,;\"'#=+-@é建$"), min_size=1, max_size=6).map(lambda text: " ".join(text.split()))
rows = st.tuples(names.filter(bool), st.floats(-1e5, 1e5), st.floats(1e-20, 1e20), st.floats(-10, 10))
tables = st.lists(rows, min_size=1, max_size=6, unique_by=(lambda row: row[0], lambda row: row[1]))


@seeded
@given(tables)
def test_what_is_written_is_read_back_exactly(read, table):
    labels, freqs, amplitudes, phases = zip(*table, strict=True)
    tones, stream = Tones(freqs, amplitudes, phases, labels, 250e3), io.StringIO()
    write_tone_list(stream, tones)
    assert repr(read(stream.getvalue())) == repr(tones)


@seeded
@given(
    st.lists(st.integers(-(10**7), 10**7), min_size=1, max_size=5, unique=True),
    st.sampled_from([(",", ".", ""), (";", ",", ""), (";", ",", "."), ("\t", ".", ","), ("\t", ",", "\u202f")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"]),
    st.sampled_from(["\n", "\r\n", "\n\n"]),
)
def test_any_locale_gives_the_same_frequencies(read, hundredths, locale, encoding, line_end):
    delimiter, decimal, group = locale
    cells = [f"{value / 100:,.2f}".translate({ord(","): group, ord("."): decimal}) for value in hundredths]
    lines = [f"Name{delimiter}FREQ_HZ", *(f"t{index}{delimiter}{cell}" for index, cell in enumerate(cells))]
    assert read(line_end.join(lines).encode(encoding)).freqs.tolist() == [value / 100 for value in hundredths]


pieces = st.sampled_from(
    [
        "freq_hz",
        "name",
        "amplitude_db",
        "phase",
        "\n",
        "\r",
        ",",
        ";",
        '"',
        " ",
        "1",
        "0.5",
        "e999",
        "k",
        "Hz",
        "#",
        "\0",
    ]
)


@seeded
@given(st.one_of(st.binary(max_size=60), st.lists(pieces, max_size=20).map(lambda parts: "freq_hz" + "".join(parts))))
def test_anything_else_is_read_or_refused_in_one_line(read, content):
    try:
        assert np.isfinite(read(content).freqs).all()
    except InputError as error:
        assert "\n" not in str(error)
