"""`count` on several recordings, and the UTC of their events."""

import csv
import io
import json
from datetime import datetime

import pytest
from support import recording_files as files
from support.count_command import LISTED, count, run, start_count
from support.recording_files import keyed_tones

IQ, COUNTS = keyed_tones()


def test_a_bad_file_does_not_stop_the_rest(tmp_path):
    first = files.save_raw(tmp_path / "100%s, a_8k.cf32", IQ, "<f4")
    last = files.save_sound(tmp_path / "b.wav", IQ.real)
    short = files.save_raw(tmp_path / "short_8k.cf32", IQ[:9], "<f4")
    slow = files.save_raw(tmp_path / "slow_1k.cf32", IQ, "<f4")
    outcome = count(tmp_path / "absent.wav", first, short, slow, tmp_path, last, *LISTED)
    rows = list(csv.DictReader(io.StringIO(outcome.out)))
    assert list(rows[0])[-2:] == ["status", "file"]
    assert [(row["file"], int(row["count"])) for row in rows] == [(str(f), n) for f in (first, last) for n in COUNTS]
    errors = [line for line in outcome.err.splitlines() if line.startswith("Error: ")]
    names = ("absent.wav", short.name, slow.name, str(tmp_path), "4 of 6")
    assert outcome.code == 2 and all(name in error for name, error in zip(names, errors, strict=True))


def test_a_good_run_over_many_files_says_next_to_nothing_and_a_warning_names_its_file(tmp_path):
    paths = [files.save_raw(tmp_path / f"{name}_8k.cf32", IQ[:1000], "<f4") for name in "ab"]
    paths += [files.save_raw(tmp_path / f"{name}_8k.cf32", IQ, "<f4") for name in "cde"]
    assert count(*paths, *LISTED, "--events").err == "no events in 2 of 5 recordings; -v says which, and why\n"
    told = count(*paths, *LISTED, "--events", "-v").err
    assert (told.count("raw cf32"), told.count("no events"), told.count("phase free")) == (5, 2, 1)
    spoilt = files.save_raw(tmp_path / "f_8k.cf32", [*IQ[:300], float("nan"), *IQ[301:]] + 0 * IQ, "<f4")
    assert count(paths[2], spoilt, *LISTED, "--events").err.startswith(f"Warning: {spoilt}: window 1 holds NaN")


def test_control_characters_in_a_name_stay_in_their_cell_and_off_the_terminal(tmp_path):
    path = files.save_sound(tmp_path / "a\nb\x1b[2J.wav", IQ.real)
    assert {row["file"] for row in count(path, path, *LISTED, "--events").rows} == {str(path)}
    shown = run("count", path, path, *LISTED, "--events", "-v", on_terminal=True)
    assert all("b\\x1b[2J" in text and "\x1b[2J" not in text for text in (shown.out, shown.err))


def test_both_files_of_a_sigmf_pair_are_one_recording(tmp_path):
    files.save_sigmf(tmp_path, IQ)
    other = files.save_sound(tmp_path / "b.wav", IQ.real)
    rows = map(json.loads, count(*sorted(tmp_path.iterdir()), *LISTED, "--events", "--jsonl").out.splitlines())
    assert [row["file"] for row in rows] == [str(other)] * 6 + [str(tmp_path / "take.sigmf-meta")] * 6


def test_a_plot_is_for_one_recording(tmp_path):
    assert "one at a time" in count("a.wav", "b.wav", *LISTED, "--plot", tmp_path / "a.png").refusal


def test_a_full_disk_stops_the_rest(tmp_path):
    path = files.save_sound(tmp_path / "b.wav", IQ.real)
    with open("/dev/full", "wb") as full, start_count(path, path, *LISTED, stdout=full) as child:
        assert (child.wait(120), child.stderr.read().count(b"Error")) == (1, 1)


@pytest.mark.parametrize(
    ("second_capture", "seconds"),
    [({"datetime": "2024-01-01T14:01:00+02:00"}, 60.192), ({}, 0.96), ({"global_index": 10**6}, None)],
    ids=["a gap", "no gap", "a gap of unknown length"],
)
def test_each_event_gets_the_time_of_its_capture(tmp_path, second_capture, seconds):
    captures = [{"sample_start": 0, "datetime": "2024-01-01T12:00:00Z"}, {"sample_start": 6144} | second_capture]
    rows = count(files.save_sigmf(tmp_path, IQ, captures=captures), *LISTED, "--events").rows
    noon = datetime(2024, 1, 1, 12)
    times = [row["utc"].rstrip("Z") for row in rows if row["tone"] == "1"]
    since_noon = [(datetime.fromisoformat(time) - noon).total_seconds() if time else None for time in times]
    assert since_noon == pytest.approx([0.192, seconds], abs=0.016)


def test_a_clock_that_starts_from_zero_is_not_utc(tmp_path):
    rows = count(files.save_file_meta(tmp_path / "a.dat", IQ), *LISTED, "--events").rows
    assert {row["utc"] for row in rows} == {""}
