"""The book: how codes may be written, which entry wins, and its file."""

import fnmatch
import re

import numpy as np
import pytest
import soundfile
from gnuradio import qlnum
from gnuradio.qlnum.calls.book import check_book, index_of
from gnuradio.qlnum.lists import standard_lists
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


def tones_of(name):
    return qlnum.read_tones(name, RATE)


def namer(book, *lists):
    """What names the code that a list has heard, with these lists in use; and the warnings."""
    tones, notes = {name: tones_of(name) for name in lists}, []
    check_book(book, list(tones.values()), notes.append, map(tones_of, standard_lists()))
    return lambda name, code: index_of(book, tones[name]).name(code), notes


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


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("name,code\nDoor,1234\nAlarm,911...\nEngine,600 900\n", ["", "", "Engine", "", "Door"]),
        (
            "name,code,List\nGroup,1234,Two-Tone\nAll,911...,two-tone\nKeys,600 900,DTMF\nJet,AB-CD,selcal\n",
            ["Group", "All", "", "Keys", ""],
        ),
    ],
)
def test_an_entry_keeps_to_its_list_or_else_to_its_kind(tmp_path, text, names):
    sounds = chord([1240], 6), page(905, 1500), page(600, 900), dialled("600900"), dialled("1234")
    soundfile.write(recording := tmp_path / "calls.wav", 0.3 * on_air(sounds)[0], RATE)
    (book := tmp_path / "book.csv").write_text(text)
    rows = count(recording, "--tones", "dtmf,two-tone", "--calls", "--book", book).rows
    assert [row["name"] for row in sorted(rows, key=lambda row: float(row["start_s"]))] == names


@pytest.mark.parametrize(
    ("code", "lists"),
    [
        ("1240", "dtmf"),
        ("124...", "dtmf zvei1"),
        ("1240...", "dtmf zvei1"),
        ("1240.0", "two-tone"),
        ("1240 Hz", "two-tone"),
        ("1240 ...", "two-tone"),
        ("12 40", "dtmf"),
        ("ABCD", "dtmf selcal"),
        ("AB–CD", "selcal"),
        ("A-BCD", "dtmf selcal"),
        ("123.0", "ctcss"),
        ("...", "dtmf zvei1 selcal two-tone"),
    ],
)
def test_with_every_standard_list_in_use_a_code_names_the_kind_that_it_is_written_as(code, lists):
    name, _ = namer(qlnum.Book({code: "Known"}), *standard_lists())
    heard = "dtmf 1240", "dtmf ABCD", "zvei1 12401", "selcal AB-CD", "two-tone 1240.3", "ctcss 123.0"
    assert {each for each, code in map(str.split, heard) if name(each, code)} == set(lists.split())


def test_a_list_gets_every_code_that_no_other_in_use_can_send():
    book = qlnum.Book({"1240": "Group", "555 1234": "Phone"})
    assert namer(book, "dtmf", "two-tone")[0]("dtmf", "5551234") == ""
    assert name_of("1238", "two-tone", book) == "Group"
    assert name_of("5551234", "dtmf", book) == "Phone"
    assert namer(book, "selcal", "two-tone")[0]("two-tone", "1238.0") == "Group"


def test_a_lone_number_that_a_page_loses_draws_a_warning(read):
    book = read("name,code,list\nEngine,600 900,\nDoor,159,\nGate,1234,dtmf\nGroup,1240,\n")
    (warning,) = namer(book, "dtmf", "two-tone")[1]
    assert "'1240' on line 5 is read as keys or digits, and not as a frequency of two-tone" in warning


def test_a_number_with_leading_zeros_is_plainly_no_frequency(read):
    name, warnings = namer(read("name,code\nChief,'00501\n"), "zvei1", "two-tone")
    assert (name("zvei1", "00501"), warnings) == ("Chief", [])


def test_one_code_may_have_a_name_in_each_list_and_one_for_the_rest(read):
    book = read("name,code,list\nRest,12345,\nDoor,12345,dtmf\nChief,12345,zvei1\n#1,#1,\n")
    name, notes = namer(book, "dtmf", "zvei1", "ccir")
    assert [name(each, "12345") for each in ("dtmf", "zvei1", "ccir")] == ["Door", "Chief", "Rest"]
    assert (name("dtmf", "#1"), notes) == ("#1", [])


@pytest.mark.parametrize("cell", ["my.keys", "MY.KEYS.csv", "lists/My.Keys.csv", r"C:\lists\my.keys.csv"])
def test_a_list_file_is_known_by_its_name(read, tmp_path, cell):
    (path := tmp_path / "My.Keys.csv").write_text(standard_lists()["dtmf"].read_text("utf-8"), "utf-8")
    book = read(f"name,code,list\nOther,159,dtmf\nMine,159,{cell}\n")
    assert qlnum.count(on_air([dialled("159")])[0], tones_of(path), book=book).calls[0].name == "Mine"


def test_only_an_unknown_list_draws_a_warning(read):
    book = read("name,code,list\nJet,AB-CD,SELCAL\nClub,123.0,ctcss\nDoor,159,dmtf\n")
    with pytest.warns(UserWarning, match="'dmtf' on line 4 is neither in use nor a standard list"):
        qlnum.Stream(tones_of("dtmf"), dtype=float, book=book)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("159#,selcal", "selcal has no symbol '1'"),
        ("124,ctcss", "'124', which is not in the list; .* 123.0"),
        ("600.9 11534,", "two-tone has frequencies"),
        ("AB-CI,", "selcal has no symbol 'I'"),
    ],
)
def test_a_wrong_code_is_refused_in_the_terms_of_the_list_that_it_is_for(read, row, cause):
    with pytest.raises(qlnum.InputError, match=f"line 3 can never be heard: .*{cause}"):
        namer(read(f"name,code,list\nDoor,159,\nWrong,{row}\n"), *standard_lists())


def test_a_list_without_a_pattern_has_its_tones_named(read):
    book = read("name,code,list\nClub,123.0,\nFarm,100,ctcss\nDoor,67,\nAny,?,CTCSS\n")
    name, notes = namer(book, "ctcss", "dtmf")
    assert [name("ctcss", tone) for tone in ("123.0", "100.0", "67.0")] == ["Club", "Farm", "Any"]
    assert [name("dtmf", keys) for keys in ("100", "67", "1")] == ["", "Door", ""]
    (warning,) = notes
    assert "'67' on line 4 is read as keys or digits, and not as a frequency of ctcss" in warning


def test_a_squelch_tone_may_lose_its_decimal_as_in_a_spreadsheet(read):
    name, notes = namer(read("name,code\nClub,123\nFarm,88.5\n"), "ctcss")
    assert ([name("ctcss", tone) for tone in ("123.0", "88.5", "100.0")], notes) == (["Club", "Farm", ""], [])


def test_a_tones_name_that_is_also_a_call_names_the_call():
    book, numbered, keys = qlnum.Book({"2": "Known"}), qlnum.Tones([500, 600], samp_rate=RATE), tones_of("dtmf")
    assert index_of(book, numbered).name("2") == "Known"
    check_book(book, [numbered, keys], pytest.fail)
    assert (index_of(book, numbered).name("2"), index_of(book, keys).name("2")) == ("", "Known")


@pytest.mark.parametrize(
    ("tones", "heard", "matching", "others"),
    [
        ("dtmf", "1?9", ["1?9", "???", "1...", "...9"], ["159", "19", "1*9", "?59"]),
        ("zvei1", "12?45", ["12?45", "1?E45", "12*"], ["12345", "12E45", "122??"]),
        ("selcal", "AB-?", ["AB-??", "AB..."], ["AB-CD", "AB-C?", "??-CD"]),
        ("selcal", "AB-C?", ["AB-??", "AB-C?"], ["AB-CD", "AB-?D"]),
        ("two-tone", "? 900.0", ["? 900", "... 900", "? ?"], ["600 900", "600 ?", "900", "? 1000"]),
        ("two-tone", "600.0 ?", ["600 ?", "600 ..."], ["600 900", "600", "? 900"]),
    ],
)
def test_only_a_wildcard_covers_a_symbol_that_could_not_be_read(tones, heard, matching, others):
    indexes = {code: index_of(qlnum.Book({code: "Known"}), tones_of(tones)) for code in matching + others}
    assert [code for code, index in indexes.items() if index.name(heard)] == matching


def test_a_page_through_a_vocoder_has_the_name_of_its_own_tones():
    assert name_of("343.75 593.75", "two-tone", {"330.5 569.1": "Next", "330.5 584.8": "Ours"}) == "Ours"


@pytest.mark.parametrize(
    ("heard", "name"),
    [
        ("343.8 593.7", "Nearer"),
        ("343.8 ?", "Group"),
        ("312.5 593.8", ""),  # another step of the grid
        ("346.0 593.8", ""),  # one tone is off the grid, so the other is on it by chance
        ("343.8 597.0", ""),
        ("330.0 585.0", "Near"),
        ("500.0 1500.0", "Exact"),
    ],
)
def test_the_grid_widens_the_match_only_for_a_page_that_is_on_it(heard, name):
    book = {"330.5 ?": "Group", "330.5 584.8": "Near", "330.5 600.9": "Nearer"}
    book |= {"489 1500": "Rounded", "500 1500": "Exact"}
    assert index_of(qlnum.Book(book), tones_of("two-tone")).name(heard) == name


def test_a_large_book_of_wildcards_gives_what_trying_each_entry_would():
    rng = np.random.default_rng(0)
    globs = list(dict.fromkeys("".join(rng.choice(list("123412341234?*"), rng.integers(4, 8))) for _ in range(400)))
    index = index_of(qlnum.Book({glob.replace("*", "..."): glob for glob in globs}), tones_of("dtmf"))
    globs.sort(key=lambda glob: (-sum(map(str.isdigit, glob)), glob.count("*")))
    for code in ("".join(rng.choice(list("1234?"), rng.integers(3, 9))) for _ in range(200)):
        assert index.name(code) == next((glob for glob in globs if fnmatch.fnmatchcase(code, glob)), "")


def test_a_large_book_of_pages_gives_the_nearest():
    rng = np.random.default_rng(0)
    pages = 1400 * 2 ** rng.random((2000, 2))  # up here the grid's steps are within the tolerance
    index = index_of(qlnum.Book({f"{a} {b}": str(place) for place, (a, b) in enumerate(pages)}), tones_of("two-tone"))
    for heard in 1400 * 2 ** rng.random((200, 2)):
        errors = np.abs(heard / pages - 1).max(axis=1)
        assert index.name("{} {}".format(*heard)) == (str(errors.argmin()) if errors.min() <= 0.012 else "")


@pytest.mark.parametrize("book", ["book.csv", {12345: "Chief"}, {"12345": "a\nb"}, ["12345"], 7])
def test_python_names_what_a_book_must_be(book):
    with pytest.raises(qlnum.InputError, match="the book"):
        qlnum.count([0.0] * 1000, qlnum.read_tones("zvei1", RATE), book=book)
