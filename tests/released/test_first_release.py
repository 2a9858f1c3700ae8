"""What the first release, commit eae965b, offered still works.

The programs in files/ were written for it, and it wrote the other files there. Never write them anew.
"""

import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from released.stored import rows_of, run_flowgraph
from support.count_command import count

FILES = Path(__file__).parent / "files"
COUNTS = np.repeat([1, 2, 3, 2, 0], 20)
NEAR = {"start_s": 0.0025, "duration_s": 0.0025, "level_db": 0.1}  # a quarter of a window, since edges are now dated


def counted(user, *flags):
    return count(user.home / "three.sigmf-meta", "--tones", FILES / "tones.csv", "--window", "10ms", *flags)


def released_rows(name):
    return rows_of((FILES / name).read_text(), name)


def test_a_program_finds_the_same(user):
    # On its first run in a home, GNU Radio 3.10.12 prints a line of its own into a program's output.
    printed = user.run(sys.executable, "program.py").stdout
    now = json.loads("".join(line for line in printed.splitlines() if "vmcircbuf" not in line))
    for name, released in json.loads((FILES / "program.json").read_text()).items():
        if name.startswith("keys"):
            assert set(released) <= set(now[name]), name
        elif isinstance(released[0], float):
            assert now[name] == pytest.approx(released, rel=1e-3), name
        else:
            assert now[name] == released, name


def test_a_flowgraph_compiles_and_counts_the_same(user):
    run_flowgraph(user)
    assert np.fromfile(user.home / "counts.f32", np.float32).tolist() == COUNTS.tolist()
    p_a = np.fromfile(user.home / "p_a.f32", np.float32)
    assert len(p_a) == len(COUNTS) and np.median(p_a) < 0.01


def test_a_measured_list_gives_the_same_rows(user):
    for now, released in zip(counted(user).rows, released_rows("windows.csv"), strict=True):
        assert list(now)[: len(released)] == list(released)
        assert float(now["p_a"]) < 0.5  # its value is the detector's own opinion
        assert {key: now[key] for key in released} | {"p_a": ""} == released | {"p_a": ""}


@pytest.mark.parametrize("name", ["events.csv", "events.jsonl"])
def test_events_keep_their_columns_and_values(user, name):
    is_json = name.endswith(".jsonl")
    outcome = counted(user, "--events", *["--jsonl"] * is_json)
    rows = list(map(json.loads, outcome.out.splitlines())) if is_json else outcome.rows
    by_tone = {row["tone"]: row for row in rows}
    assert len(rows) == len(released_rows(name))
    for released in released_rows(name):
        now = by_tone[released["tone"]]
        assert list(now)[: len(released)] == list(released)
        for key, near in NEAR.items():
            assert type(now[key]) is type(released[key])
            assert float(now[key]) == pytest.approx(float(released[key]), abs=near)


def test_annotations_stay_and_new_ones_have_their_form(user):
    meta = user.home / "three.sigmf-meta"
    released = json.loads((FILES / "annotated.sigmf-meta").read_text())["annotations"]
    assert counted(user, "--annotate", meta).code == 0
    fresh = {each["core:label"]: each for each in json.loads(meta.read_text())["annotations"]}
    for each in released:
        now = fresh[each["core:label"]]
        for key, value in each.items():
            if key != "core:comment":
                assert now[key] == pytest.approx(value, abs=120 if "sample" in key else 10), key

    shutil.copy(FILES / "annotated.sigmf-meta", meta)
    assert counted(user, "--annotate", meta).counts == COUNTS.tolist()
    kept = json.loads(meta.read_text())["annotations"]
    assert [each for each in kept if each in released] == released
