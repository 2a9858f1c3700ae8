"""The facts that a tone list states, and the standard lists."""

import io
from dataclasses import fields, replace

import numpy as np
import pytest
from gnuradio import qlnum
from gnuradio.qlnum.lists import standard_lists
from gnuradio.qlnum.model.checks import InputError
from gnuradio.qlnum.model.facts import Facts
from gnuradio.qlnum.model.tones import with_facts
from gnuradio.qlnum.tables.tone_lists.reading import write_tone_list
from gnuradio.qlnum.tables.tone_lists.rf import RfTones
from support.count_command import run

pytestmark = pytest.mark.filterwarnings("error")

EVERY_FACT = Facts((12.5, 4.0, None), ("low", "low", ""), 2, False, 0.04, 2, 12.5, "any", "free", 0.025, True, 60.0)
STATED = """\
name,freq_hz,fact_tolerance,fact_group,fact_together,fact_alone,fact_min_duration,fact_max_count,\
fact_dynamic_range,fact_order,fact_phase,fact_window,fact_prompt,fact_least_deviation
a,1000,1.25%,low,2,no,0.04,2,12.5,any,free,25ms,yes,60Hz
b,2000,4,LOW,,FALSE,40 ms,,12.5 dB,,,,,60
c,3000,,,,,,,,Any,,0.025s,,
"""


@pytest.fixture
def read(tmp_path):
    def read(text, rate=8000, center=None):
        (path := tmp_path / "tones.csv").write_text(text, encoding="utf-8")
        return qlnum.read_tones(path, samp_rate=rate, center=center)

    return read


@pytest.mark.parametrize(
    "text",
    [
        STATED,
        STATED.replace(",", ";").replace(".", ","),
        STATED.replace(",", "\t").replace("_", " ").upper(),
        STATED.replace("1.25%", "±1.25 %").replace(",4,", ",2000ppm,").replace("3000,", "3000,auto"),
    ],
    ids=["plain", "european", "headings", "units"],
)
def test_every_fact_is_read_from_one_row_or_from_several(read, text):
    columns = {field.name for field in fields(Facts)} - {"pattern", "least_amplitude"}
    assert all(getattr(EVERY_FACT, name) not in (None, ()) for name in columns)
    assert read(text).facts == EVERY_FACT


def test_facts_that_a_spreadsheet_left_as_text_do_not_change_how_numbers_are_read(read):
    tones = read("freq_hz;fact_tolerance;fact_min_duration\n697,5;1.5Hz;0.040s\n2.100;2,5;\n")
    assert (tones.freqs.tolist(), tones.facts.tolerances, tones.facts.min_duration) == ([697.5, 2100], (1.5, 2.5), 0.04)


def test_a_group_is_one_however_its_accents_are_stored(read):
    tones = read("freq_hz,fact_group\n500,h\u00f6ch\n600,HO\u0308CH\n700,hoch\n")
    assert tones.facts.groups == ("höch", "höch", "hoch")


def test_a_group_is_one_in_full_width_letters(read):
    assert read("freq_hz,fact_group\n500,low\n600,\uff2c\uff4f\uff57\n").facts.groups == ("low", "low")


def test_facts_are_read_back_as_written(read):
    facts, stream = replace(EVERY_FACT, groups=("=a,b", "=a,b", "")), io.StringIO()
    write_tone_list(stream, with_facts(qlnum.Tones([1000, 2000, 3000], samp_rate=8000), facts))
    assert read(stream.getvalue()).facts == facts


@pytest.mark.parametrize("heading", ["group", "duration", "order", "Tolerance (Hz)", "min_duration", "window", "facts"])
def test_a_column_of_the_users_own_notes_states_nothing(read, heading):
    with pytest.warns(UserWarning, match="ignoring"):
        tones = read(f"freq_hz,{heading}\n697,2\n770,ask Pat\n")
    assert (tones.freqs.tolist(), tones.facts) == ([697, 770], Facts())


@pytest.mark.parametrize("heading", ["tolerance", "fact_tolerence"])
def test_a_heading_that_resembles_a_fact_draws_the_right_one(read, heading):
    with pytest.warns(UserWarning, match="head the column fact_tolerance"):
        read(f"freq_hz,{heading}\n697,2\n")


def test_a_tolerance_in_the_first_row_alone_draws_a_warning(read):
    with pytest.warns(UserWarning, match="that tone alone"):
        assert read("freq_hz,fact_tolerance\n697,2\n770,\n").facts.tolerances == (2, None)


def test_a_share_is_of_the_frequency_as_listed(read):
    tones = read("freq_hz,fact_tolerance\n150.01M,10ppm\n", 48000, center=150e6)
    assert isinstance(tones, RfTones)
    assert (*tones.freqs, *tones.facts.tolerances) == pytest.approx((10e3, 1500.1))


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ("fact_tolerance\n1,0\n2,1", "fact_tolerance on line 2"),
        ("fact_tolerance\n1,1\n0,1%", "line 3 is '1%', which is 0 Hz"),
        ("fact_tolerance\n1,nan%\n2,1", "line 2"),
        ("fact_min_duration\n1,40ms\n2,50ms", "differs between lines 2 and 3"),
        ("fact_min_duration\n1,0\n2,", "above 0"),
        ("fact_max_count\n1,1.5\n2,", "whole number"),
        ("fact_alone\n1,maybe\n2,", "yes or no"),
        ("fact_dynamic_range\n1,-3dB\n2,", "dB above 0"),
        ("fact_order\n1,first\n2,", "nested, any"),
        ("fact_window\n1,1024\n2,", "with its unit"),
        ("fact_together\n1,3\n2,", "only 2 at a time"),
        ("fact_together,fact_group\n1,2,x\n2,,x", "only 1 at a time"),
        ("fact_together,fact_max_count\n1,2,1\n2,,", "only 1 at a time"),
    ],
)
def test_a_bad_fact_is_refused_with_its_line(read, columns, cause):
    with pytest.raises(InputError, match=cause):
        read(f"freq_hz,{columns}\n")


@pytest.mark.parametrize(
    ("name", "count", "first", "last"),
    [("dtmf", 8, "697", "1633"), ("selcal", 16, "A", "S"), ("ctcss", 50, "67.0", "254.1")],
)
def test_a_standard_list_is_an_ordinary_file(read, name, count, first, last):
    tones = qlnum.read_tones(name.upper(), samp_rate=8000)
    assert (len(tones), tones.names[0], tones.names[-1]) == (count, first, last)
    assert (np.diff(tones.freqs) > 0).all() and tones.facts != Facts()
    copy = read(printed := run("list", name).out)
    assert (repr(copy), copy.facts) == (repr(tones), tones.facts)
    without_first = read("".join(line for line in printed.splitlines(True) if not line.startswith(first + ",")))
    assert len(without_first) == count - 1 and without_first.facts.min_duration == tones.facts.min_duration


def test_the_command_names_the_standard_lists():
    lines = run("list").out.splitlines()
    assert [line.split()[0] for line in lines] == list(standard_lists()) and max(map(len, lines)) <= 80
    assert "ccir, ctcss, dtmf" in run("list", "zvei").refusal


def test_a_file_of_that_name_wins_but_a_folder_does_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "dtmf").write_text("freq_hz\n440\n")
    (tmp_path / "selcal").mkdir()
    assert [len(qlnum.read_tones(name, samp_rate=8000)) for name in ("dtmf", "selcal")] == [1, 16]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("dtmf", 2500), "from 1336 Hz up are past Nyquist at 2.5 kS/s; the list needs a sample rate above 3266"),
        (("dtfm", 8000), "standard list: ccir, ctcss, dtmf"),
        ((3, 8000), "give a file's path"),
        (("dtmf", 0), "samp_rate"),
        (("dtmf", 8000, "433M"), "center"),
    ],
)
def test_refusals_name_the_remedy(arguments, cause):
    with pytest.raises(InputError, match=cause):
        qlnum.read_tones(*arguments)


def test_the_options_follow_the_list_unless_they_are_given(read):
    tones = read("name,freq_hz,fact_dynamic_range,fact_window\nloud,1000,10dB,32ms\nfaint,2000,,\n")
    time = np.arange(8192) / 8000
    samples = np.cos(2e3 * np.pi * time) + 0.1 * np.cos(4e3 * np.pi * time)
    samples += np.random.default_rng(1).normal(0, 0.01, len(time))
    counts = qlnum.count(samples, tones).count
    assert (len(counts), np.median(counts)) == (32, 1)
    assert np.median(qlnum.count(samples, tones, dynamic_range=40).count) == 2
