"""`count --calls` and `--book`, and calls in a plot and in annotations."""

import json

import pytest
import soundfile
from gnuradio.qlnum.sources import samples
from support import calls as air
from support.count_command import count

NAME = '=Löschzug "7", $x^2$ <b>'


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("calls")
    sounds = [air.dialled("159#"), air.five_tone("zvei1", "02245"), air.page(600.9, 1153.4), air.selcal("AB-CD", -40)]
    soundfile.write(folder / "calls.wav", air.on_air(sounds)[0] / 4, air.RATE)
    quoted = NAME.replace('"', '""')
    (folder / "book.csv").write_text(f'name,code\n"{quoted}",022??\nMedic,600 1155\n', encoding="utf-8")
    return folder


def calls(folder, lists, *flags):
    return count(folder / "calls.wav", "--tones", lists, "--calls", *flags)


@pytest.mark.parametrize("chunk", [samples.CHUNK_VALUES, 3001])
def test_each_call_comes_once_under_its_list_and_with_its_name(folder, chunk, monkeypatch):
    monkeypatch.setattr(samples, "CHUNK_VALUES", chunk)
    lists = "selcal,two-tone,zvei1,zvei2,ccir,dtmf"
    rows = map(json.loads, calls(folder, lists, "--book", folder / "book.csv", "--jsonl").out.splitlines())
    assert [(row["code"], row["name"] or "", row["list"]) for row in rows] == [
        ("159#", "", "dtmf"),
        ("02245", NAME, "zvei1"),
        ("600.9 1153.4", "Medic", "two-tone"),
        ("AB-CD", "", "selcal"),
    ]


def test_a_name_stays_text_in_the_csv_the_plot_and_the_annotations(folder, tmp_path):
    meta, plot = folder / "calls.sigmf-meta", tmp_path / "calls.svg"
    outcome = calls(folder, "zvei1", "--book", folder / "book.csv", "--annotate", meta, "--plot", plot)
    (row,) = outcome.rows
    assert list(row) == ["code", "name", "list", "start_s", "duration_s", "snr_db", "p_false", "utc"]
    assert (row["code"], row["name"]) == ("02245", "'" + NAME)
    (note,) = (each for each in json.loads(meta.read_text())["annotations"] if "02245" in each.get("core:comment", ""))
    assert NAME in note["core:comment"]
    assert note["core:sample_start"] == pytest.approx(float(row["start_s"]) * air.RATE, abs=2)
    assert "02245 (=Löschzug" in plot.read_text(encoding="utf-8")


def test_a_book_renames_the_annotation_of_an_earlier_run(folder, tmp_path):
    meta = tmp_path / "calls.sigmf-meta"
    for flags, label in (((), "02245"), (("--book", folder / "book.csv"), NAME[:20])):
        calls(folder, "zvei1", "--annotate", meta, *flags)
        notes = json.loads(meta.read_text())["annotations"]
        assert [note["core:label"] for note in notes if " call " in note.get("core:comment", "")] == [label]


def test_the_tones_of_another_list_are_not_taken_for_a_tuning_error(tmp_path):
    soundfile.write(path := tmp_path / "pages.wav", air.on_air([air.page(1269, 1537)] * 2)[0] / 4, air.RATE)
    assert "set search" in count(path, "--tones", "dtmf", "--events").err
    assert "set search" not in count(path, "--tones", "dtmf,two-tone", "--events").err


@pytest.mark.parametrize("lists", ["zvei1,zvei2", "zvei2,zvei1"])
def test_a_call_that_two_tables_share_goes_to_the_first_named(lists, tmp_path):
    sounds = [air.five_tone("zvei1", code) for code in ("12345", "67890", "13579", "24680", "98765", "50505")]
    soundfile.write(path := tmp_path / "calls.wav", air.on_air(sounds)[0] / 4, air.RATE)
    assert [row["list"] for row in count(path, "--tones", lists, "--calls").rows] == [lists[:5]] * len(sounds)


@pytest.mark.parametrize("chunk", [samples.CHUNK_VALUES, 3001])
def test_with_no_list_named_all_are_tried_and_a_squelch_tone_is_a_row_too(tmp_path, chunk, monkeypatch):
    monkeypatch.setattr(samples, "CHUNK_VALUES", chunk)
    tables = [("ccir", "20415"), ("zvei1", "11234"), ("zvei2", "11234"), ("eea", "98765"), ("eia", "55012")]
    sent = [*tables, ("dtmf", "159#"), ("selcal", "BK-DM"), ("selcal32", "AT-S9"), ("two-tone", "600.0 900.0")]
    sounds = [air.five_tone(*each) for each in tables]
    sounds += [
        air.dialled("159#"),
        air.selcal("BK-DM"),
        air.selcal("AT-S9"),
        air.page(600, 900),
        air.chord([123], 2, 0.3),
    ]
    soundfile.write(path := tmp_path / "calls.wav", air.on_air(sounds)[0] / 4, air.RATE)
    (book := tmp_path / "book.csv").write_text("name,code\nHilltop,123.0\n")
    outcome = count(path, "--calls", "--book", book)
    assert [(row["list"], row["code"]) for row in outcome.rows] == [*sent, ("ctcss", "123.0")]
    assert outcome.rows[-1]["name"] == "Hilltop" and "make no call" not in outcome.err


def test_a_call_that_another_table_reads_as_other_digits_is_in_doubt(tmp_path):
    soundfile.write(path := tmp_path / "call.wav", air.on_air([air.five_tone("zvei1", "12345")])[0] / 4, air.RATE)
    alone, beside = (
        float(count(path, "--tones", lists, "--calls").rows[0]["p_false"]) for lists in ("zvei1", "zvei1,dzvei")
    )
    assert alone < 0.01 and 0.2 < beside < 0.5


def test_lists_that_the_sample_rate_cannot_hold_are_not_tried(tmp_path):
    soundfile.write(path := tmp_path / "slow.wav", air.on_air([air.dialled("159")])[0][::2] / 4, air.RATE // 2)
    assert [row["code"] for row in count(path, "--calls").rows] == ["159"]


def test_clear_tones_that_make_no_call_are_told_once_each_time(tmp_path):
    soundfile.write(path := tmp_path / "short.wav", air.on_air([air.five_tone("zvei1", "1234")] * 2)[0] / 4, air.RATE)
    assert count(path, "--calls").err.count("clear tones make no call: 1 2 3 4, lasting") == 2


def test_with_no_list_named_the_plot_and_the_annotations_show_only_the_calls(folder, tmp_path):
    meta, plot = tmp_path / "calls.sigmf-meta", tmp_path / "calls.svg"
    outcome = count(folder / "calls.wav", "--calls", "--annotate", meta, "--plot", plot)
    labels = [note["core:label"] for note in json.loads(meta.read_text())["annotations"]]
    assert labels == [row["code"] for row in outcome.rows] == ["159#", "02245", "600.9 1153.4", "AB-CD"]
    assert all(label in plot.read_text() for label in labels) and "9 of 13 panels have no calls" in outcome.err


def test_an_entry_for_one_table_names_a_call_that_another_reads_alike(tmp_path):
    soundfile.write(path := tmp_path / "call.wav", air.on_air([air.five_tone("zvei2", "12345")])[0] / 4, air.RATE)
    (book := tmp_path / "book.csv").write_text("name,code,list\nRescue,12345,zvei2\n")
    assert [row["name"] for row in count(path, "--calls", "--book", book).rows] == ["Rescue"]


@pytest.mark.parametrize(("seconds", "saved"), [(30, 32.5), (50, 40)])
def test_the_clip_of_a_long_squelch_tone_holds_its_whole_over_or_the_last_of_it(tmp_path, monkeypatch, seconds, saved):
    monkeypatch.setattr(samples, "CHUNK_VALUES", 8000)
    soundfile.write(path := tmp_path / "over.wav", air.on_air([air.chord([123], seconds)])[0] / 4, air.RATE)
    (row,) = count(path, "--tones", "ctcss", "--calls", "--save", tmp_path, "--longest-clip", "40s").rows
    assert soundfile.info(row["clip"]).duration == pytest.approx(saved, abs=1.5)


def test_no_calls_is_said(folder):
    outcome = calls(folder, "eia")
    assert not outcome.rows and "no calls" in outcome.err


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--tones dtmf --calls --events", "leave out --events"),
        ("--tones dtmf --calls --starts", "add --save"),
        ("--tones dtmf --book book.csv", "add --calls"),
        ("--tones dtmf --calls --book none.csv", "cannot read the book"),
        ("--tones selcal --calls --book book.csv", "on line 2"),
        ("--tones ctcss --calls --window 64", "leaves no room"),
        ("--tones dtmf --calls --window 16 --plot calls.png", "leaves no room"),
    ],
)
def test_refusals(folder, flags, words, monkeypatch):
    monkeypatch.chdir(folder)
    outcome = count("calls.wav", *flags.split())
    assert outcome.refusal and words in " ".join(outcome.err.split())


def test_a_second_book_does_not_silently_replace_the_first(folder):
    outcome = calls(folder, "zvei1", "--book", folder / "other.csv", "--book", folder / "book.csv")
    assert "--book is given 2 times" in outcome.err and outcome.rows[0]["name"]
