"""The book: how codes may be written, which entry wins, and its file."""

import re

import pytest
import soundfile
from gnuradio import qlnum
from support.calls import RATE, calls_in, chord, dialled, five_tone, on_air, page, selcal
from support.count_command import count

pytestmark = pytest.mark.filterwarnings("error")


def sound_of(code, tones):
    if tones == "two-tone":
        freqs = list(map(float, code.split()))
        return page(*freqs) if len(freqs) == 2 else chord(freqs, 8)
    return five_tone(tones, code) if tones == "zvei1" else {"dtmf": dialled, "selcal": selcal}[tones](code)


def name_of(code, tones, names):
    (call,) = calls_in(on_air([sound_of(code, tones)])[0], tones, book=names)
    return call.name


@pytest.fixture
def count_with(tmp_path):
    """The command, with a book of these rows."""

    def count_with(tones, rows):
        (book := tmp_path / "book.csv").write_text(f"name,code\n{rows}\n")
        soundfile.write(recording := tmp_path / "call.wav", 0.3 * on_air([five_tone("zvei1", "12345")])[0], RATE)
        return count(recording, "--tones", tones, "--calls", "--book", book)

    return count_with


@pytest.fixture
def read(tmp_path):
    def read(text):
        (path := tmp_path / "book.csv").write_text(text, encoding="utf-8")
        return qlnum.read_book(path)

    return read


@pytest.mark.parametrize(
    ("tones", "heard", "matching", "others"),
    [
        ("dtmf", "*15A#", ["*15a#", "* 1 5 A #", "?15??", "*1...", "...#", "…"], ["*", "*15A", "*15A#?", "1*"]),
        ("selcal", "AB-CD", ["abcd", "AB CD", "BA–DC", "AB-??", "AB*"], ["CD-AB", "AC-BD"]),
        ("zvei1", "12245", ["12E45", "122??", "12*", "1?E45", "12 245"], ["12345", "12246", "122456"]),
        ("zvei1", "18501176845", ["18501E76845", "18501?76845", "*76845"], ["18501"]),
        (
            "two-tone",
            "601.2 1150.0",
            ["600.9 1153.4", "600,9/1153,4", "600.9Hz, 1153.4 Hz", "600.9 ?", "600.9 *"],
            ["1153.4 600.9", "617.4 1153.4", "600.9"],
        ),
        ("two-tone", "445.9", ["445.7", "?"], ["445.7 ?"]),
    ],
)
def test_a_code_may_be_written_as_people_write_it(tones, heard, matching, others):
    assert [code for code in matching + others if name_of(heard, tones, {code: "Known"})] == matching


def test_the_entry_that_says_most_wins_and_then_the_nearest():
    book = {"*": "Anyone", "123??": "Station", "12345": "Chief"}
    assert [name_of(code, "zvei1", book) for code in ("12345", "12346", "99999")] == ["Chief", "Station", "Anyone"]
    book = {"? 1153.4": "County", "600.9 1153.4": "North", "604.2 1153.4": "South"}
    assert [name_of(f"{first} 1153.0", "two-tone", book) for first in (601, 603, 900)] == ["North", "South", "County"]


def test_a_call_gets_its_name_and_a_stranger_none():
    audio, _ = on_air([five_tone("zvei1", "12345"), five_tone("zvei1", "54321")])
    found = calls_in(audio, "zvei1", book={"12345": "=Chief, <b>"})
    assert [(call.code, call.name) for call in found] == [("12345", "=Chief, <b>"), ("54321", "")]


@pytest.mark.parametrize(
    "text",
    [
        'name,code\n"Smith, J",00501\nGate,#12\n',
        "\ufeffOur calls\r\n\r\nNotes;Code;Name\r\n# the chief first\r\nx;'00501;Smith, J\r\n;#12;Gate\r\n;;\r\n",
        'code\tname\n="00501"\tSmith, J\n# old\tgone\n#12\tGate\n',
    ],
)
def test_a_file_is_read_as_spreadsheets_save_it(read, text):
    assert [entry[:2] for entry in read(text).entries] == [("00501", "Smith, J"), ("#12", "Gate")]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "it is empty"),
        ("Chief,12345\n", "line 1 is 'Chief,12345'"),
        ("name,code\n", "no calls"),
        ("name,code\nChief,12345\nNobody\n", "line 3 has no code"),
        ("name,code\n,12345\n", "line 2 has no name"),
        ("name,code\nSmith, J,12345\n", "line 2 has more cells"),
        ("name,code\nChief,1.85012E+10\n", "line 2 is '1.85012E.10', as a spreadsheet"),
        ("name,code,code\nChief,1,2\n", "both give code"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(read, text, cause):
    with pytest.raises(qlnum.InputError, match=cause):
        read(text)


@pytest.mark.parametrize(
    ("tones", "rows", "cause"),
    [
        ("ccir", "Chief,12X45", "line 3 can never be heard: ccir has no symbol 'X'"),
        ("selcal", "Chief,AB-CI", "line 3 .* no symbol 'I'"),
        ("two-tone", "Chief,600.9 11534", "line 3 .* not '11534'"),
        ("zvei1", "Chief,12245\nOther,12 245", "both 'Chief' and 'Other' on line 3 and line 4"),
    ],
)
def test_a_code_that_no_list_can_send_is_refused_with_its_line(count_with, tones, rows, cause):
    assert re.search(cause, count_with(tones, f"Anyone,...\n{rows}").refusal)


def test_a_code_of_a_list_that_is_not_in_use_draws_a_warning(count_with):
    outcome = count_with("zvei1", "Chief,12345\nGate,501\nJet,AB-GH")
    (warning,) = [line for line in outcome.err.splitlines() if "book" in line]
    assert "'501' on line 3 (and 1 more)" in warning and "leading zeros" in warning
    assert [row["name"] for row in outcome.rows] == ["Chief"]


@pytest.mark.parametrize("book", ["book.csv", {12345: "Chief"}, {"12345": "a\nb"}, ["12345"], 7])
def test_python_names_what_a_book_must_be(book):
    with pytest.raises(qlnum.InputError, match="the book"):
        qlnum.count([0.0] * 1000, qlnum.read_tones("zvei1", RATE), book=book)
