"""What the third release, commit 3702d92, offered still works.

The programs, the books, the plans and alarm.csv in third/ were written for it. It saved the other lists there, and
wrote the logs and program.json. Never write them anew.
"""

import json
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from gnuradio import qlnum
from released.stored import NEAR_S, nearly, rows_of, run_flowgraph
from support.count_command import count

FILES = Path(__file__).parent / "third"
RATE, BAND = 8000, "band_154.2M_48k.cf32"
LOGS = {
    "calls.csv": "calls.wav --tones dtmf.csv,zvei1.csv,selcal.csv,two-tone.csv,alarm.csv --calls --book book.csv",
    "calls.jsonl": "calls.wav --tones dtmf,zvei1,two-tone --calls --book spreadsheet_book.csv --jsonl",
    "events.csv": f"{BAND} --at plan.csv --tones dtmf --events",
    "station.csv": f"{BAND} --at chirp.csv --tones dtmf,zvei1 --calls --book book.csv --save clips",
}
NEAR = {"start_s": NEAR_S, "duration_s": 4 * NEAR_S, "level_db": 1, "freq_hz": 5}  # SELCAL has long windows
FORM_ONLY = ("snr_db", "p_false", "clip")


@pytest.mark.parametrize("name", LOGS)
def test_a_log_is_kept_and_gains_the_same_rows_from_the_same_lists_book_and_plan(user, name):
    def in_order(rows):
        return sorted(rows, key=lambda row: (row["list"], row.get("tone"), float(row["start_s"])))

    stored = (FILES / name).read_text()
    outcome = count(*LOGS[name].split(), "--output", name)
    assert outcome.code == 0, outcome.err
    log, old = Path(name).read_text(), rows_of(stored, name)
    assert log.startswith(stored)
    for now, then in zip(in_order(rows_of(log, name)[len(old) :]), in_order(old), strict=True):
        assert [(key, type(now[key])) for key in now] == [(key, type(then[key])) for key in then]
        for key in then:
            if key in NEAR:
                assert float(now[key]) == pytest.approx(float(then[key]), abs=NEAR[key]), key
            else:
                assert now[key] if key in FORM_ONLY else now[key] == then[key], key


@pytest.mark.parametrize(
    ("name", "names"),
    [
        ("book.csv", {"Front door", "Any keys", "Ambulance", "District", "Aircraft", "Engine 5", "Any engine"}),
        ("spreadsheet_book.csv", {"Rettung Süd", "Löschzug; 5", "Tür"}),
    ],
)
@pytest.mark.filterwarnings("ignore:.*Windows-1252")
def test_a_book_keeps_every_name(name, names):
    assert set(qlnum.read_book(FILES / name).names) == names


@pytest.mark.parametrize("name", ["ctcss", "dtmf", "selcal", "two-tone", "zvei1"])
@pytest.mark.filterwarnings("error")  # as of a column that is ignored
def test_a_saved_list_keeps_every_tone_and_column(name):
    saved, standard = qlnum.read_tones(FILES / f"{name}.csv", RATE), qlnum.read_tones(name, RATE)
    assert (saved.names, saved.freqs.tolist()) == (standard.names, standard.freqs.tolist())


def test_a_program_with_a_book_finds_the_same_calls(user):
    now = json.loads(user.run(sys.executable, "program.py").stdout.splitlines()[-1])
    then = json.loads((FILES / "program.json").read_text())
    assert now["types in a call"].items() >= then["types in a call"].items()
    assert [now["pages"], now["calls"]] == nearly([then["pages"], then["calls"]])


def test_a_flowgraph_with_a_book_names_its_calls_and_opens_after_the_page(user):
    printed = run_flowgraph(user).stdout
    assert "(name . Aircraft)" in printed and "(name . Engine 5)" in printed
    passed = np.fromfile("passed.f32", np.float32)
    is_open = passed != 0
    assert np.array_equal(passed, soundfile.read("calls.wav", dtype="float32")[0] * is_open)
    assert (np.flatnonzero(np.diff(is_open)) / RATE).tolist() == nearly([14.014, 16.014])
