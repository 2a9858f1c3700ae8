"""What the second release, commit a1a4e74, offered still works.

The programs and typed.csv in second/ were written for it, and it wrote the other files there. Never write them anew.
What the detector measures may move a little, and its opinions (p_a, p_false, snr_db) need only keep their form.
"""

import json
import re
import sys
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
import soundfile
from gnuradio import blocks, gr, qlnum
from released.stored import NEAR_S, nearly, rows_of, run_flowgraph
from support.count_command import count

FILES = Path(__file__).parent / "second"
RATE = 8000
NEAR = {"start_s": NEAR_S, "duration_s": 2 * NEAR_S, "level_db": 1, "freq_hz": 5}


def released(name):
    return json.loads((FILES / name).read_text())


def samples_of(path):
    top, source = gr.top_block(), qlnum.recording_source(path)
    is_iq = source.output_signature().sizeof_stream_item(0) == gr.sizeof_gr_complex
    top.connect(source, sink := blocks.vector_sink_c() if is_iq else blocks.vector_sink_f())
    top.run()
    return np.array(sink.data())


def test_lists_keep_their_facts():
    typed = qlnum.read_tones(FILES / "typed.csv", RATE, center=7e6)
    facts = {"groups": ("row", "row", "column", "column"), "together": 2, "alone": True, "min_duration": 0.1}
    facts |= {"max_count": 2, "dynamic_range": 12, "order": "any", "phase": "free", "window_s": 0.025}
    assert {name: getattr(typed.facts, name) for name in facts} == facts
    assert typed.facts.tolerances == (15, pytest.approx(14.00154), None, 15)
    assert typed.freqs.tolist() == [697, 770, 1209, 1336]
    copied, standard = qlnum.read_tones(FILES / "dtmf.csv", RATE), qlnum.read_tones("dtmf", RATE)
    assert (copied.names, copied.freqs.tolist()) == (standard.names, standard.freqs.tolist())


def test_a_program_with_the_gate_finds_the_same(user):
    now, then = json.loads(user.run(sys.executable, "program.py").stdout.splitlines()[-1]), released("program.json")
    assert now["types in an event"].items() >= then["types in an event"].items()
    for name in ("window", "events", "edges", "lamps", "tags of the gate"):
        assert now[name] == nearly(then[name]), name
    watched_s, passed_s = now["seconds"]
    assert 0.1 <= watched_s <= 0.3 and passed_s == nearly(then["seconds"][1])


def test_a_flowgraph_with_the_gate_compiles_and_passes_the_same(user):
    run_flowgraph(user)
    passed, counts, watched = (np.fromfile(f"{name}.f32", np.float32) for name in ("passed", "counts", "watched"))
    is_open = passed != 0
    assert np.array_equal(passed, soundfile.read("keys.wav", dtype="float32")[0] * is_open)
    assert (np.flatnonzero(np.diff(is_open)) / RATE).tolist() == nearly([0.29, 0.71, 1.49, 1.91])
    # The middles of the three keys, and of the pauses before them.
    assert counts[[8, 20, 32, 44, 56, 68]].tolist() == [0, 2, 0, 2, 0, 2]
    assert watched[[20, 44, 68]].tolist() == [0, 1, 0]


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("events.csv", "keys.sigmf-meta --tones typed.csv --events"),
        ("starts.jsonl", "keys.wav --tones dtmf.csv --starts --jsonl"),
    ],
)
def test_events_keep_their_columns_and_values(user, name, flags):
    def in_order(text):
        return sorted(rows_of(text, name), key=lambda row: (row["tone"], not row["duration_s"], float(row["start_s"])))

    for now, then in zip(in_order(count(*flags.split()).out), in_order((FILES / name).read_text()), strict=True):
        assert [(key, type(now[key])) for key in now][: len(then)] == [(key, type(then[key])) for key in then]
        assert now["tone"] == then["tone"] and 0 <= float(now["p_false"]) < 0.5
        for key in NEAR if then["duration_s"] else ["start_s"]:  # the rest of a start are first estimates
            assert float(now[key]) == pytest.approx(float(then[key]), abs=NEAR[key]), key
        if then["utc"]:
            times = [datetime.strptime(row["utc"], "%Y-%m-%dT%H:%M:%S.%fZ") for row in (now, then)]
            assert abs(times[0] - times[1]).total_seconds() < NEAR_S


def test_a_measured_list_gives_the_same_rows_for_several_recordings(user):
    flags = "--tones measured.csv --window 25ms --show-freqs --start 0.3 --duration 0.4"
    rows, wrong = count("keys.wav", "keys.sigmf-meta", *flags.split()).rows, 0
    for now, then in zip(rows, rows_of((FILES / "windows.csv").read_text(), ".csv"), strict=True):
        assert list(now)[: len(then)] == list(then)
        assert all(now[key] == then[key] for key in ("window", "sample", "time_s", "file"))
        if any(now[key] != then[key] for key in ("count", "tones", "status")):
            wrong += 1
        elif then["freq_hz"]:
            freqs = [np.array(row["freq_hz"].split("|"), float) for row in (now, then)]
            assert freqs[0] == pytest.approx(freqs[1], abs=NEAR["freq_hz"])
    assert wrong <= 4  # one at each edge of the key, in each recording


def test_annotations_beside_a_wav_open_and_stay(user):
    then = released("annotated.sigmf-meta")
    assert np.array_equal(samples_of("annotated.sigmf-meta"), samples_of("keys.wav"))
    assert count("keys.wav", "--tones", "dtmf.csv", "--annotate", "annotated.sigmf-meta").code == 0
    now = json.loads(Path("annotated.sigmf-meta").read_text())
    assert all(each in now["annotations"] for each in then["annotations"])
    assert all(each.keys() >= then["annotations"][0].keys() for each in now["annotations"])
    assert (now["global"], now["captures"]) == (then["global"], then["captures"])


def test_clips_open_whole_and_new_ones_join_them_in_their_form(user):
    def form(path):
        return re.sub(r"\d", "0", re.sub(r"-2(?=\.)", "", path.name))

    old = {path: path.read_bytes() for path in Path("clips").iterdir()}
    for pattern, whole, first in (("*.sigmf-meta", "keys.sigmf-meta", 7600), ("*.wav", "keys.wav", 7597)):
        samples, every = samples_of(*Path("clips").glob(pattern)), samples_of(whole)
        assert len(samples) >= 0.3 * RATE and np.allclose(samples, every[first : first + len(samples)], atol=1e-6)
    for recording, tones in (("keys.sigmf-meta", "typed.csv"), ("keys.wav", "dtmf.csv")):
        assert count(recording, "--tones", tones, "--events", "--save", "clips", "--lead-in", "50ms").code == 0
    assert {path: path.read_bytes() for path in old} == old
    assert set(map(form, old)) <= set(map(form, set(Path("clips").iterdir()) - set(old)))
