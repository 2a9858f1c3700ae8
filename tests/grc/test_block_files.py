"""Every block file, with each port wired, each parameter set and each callback called, compiled and running."""

import dataclasses
import json
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from gnuradio.qlnum.lists import standard_lists
from gnuradio.qlnum.model.options import Options

yaml = pytest.importorskip("yaml", reason="GRC is not installed")
pytestmark = pytest.mark.skipif(not shutil.which("grcc"), reason="GRC is not installed")

ROOT = Path(__file__).resolve().parents[2]
FILES = {path.name.split(".")[0]: yaml.safe_load(path.read_text()) for path in sorted((ROOT / "grc").glob("*.yml"))}
DETECTORS = ["qlnum_estimator", "qlnum_gate"]
MISTAKES = [
    ({"freqs": "145.5e6"}, "subtract the centre"),
    ({"freqs": "697, 770", "names": "'a'"}, "one of the Names for each frequency"),
    ({"freqs": "697, 770", "names": "'ab'"}, "one of the Names for each frequency"),
    ({"freqs": "697, 697"}, "each of the Frequencies once"),
    ({"freqs": ""}, "from 1 to 512 Frequencies"),
    ({"freqs": "-697", "type": "float"}, "no negative Frequencies"),
    ({"omega": "697", "convention": "paper"}, "radians per sample"),
    ({"freqs": "697", "amplitudes": "-20"}, "not in dB"),
    ({"amplitudes": "1, 1"}, "one of the Amplitudes"),
    ({"envelopes": "[1, 1, 1]"}, "a row for each frequency"),
    ({"psi": "[[0] * 8] * 3", "window": "16"}, "a row for each frequency"),
    ({"psi": "[[0] * 8] * 3", "envelopes": "None"}, None),
    ({"freqs": "5.1", "convention": "paper", "type": "float"}, None),
    ({"sigma": "1e300"}, "from 1e-30 to 1e30"),
    ({"phase": "stream"}, "needs Amplitudes and Phases"),
    ({"tone_list": "file"}, "Choose a List File"),
    ({"dynamic_range": "-20"}, "Drop the sign"),
    ({"min_duration": "'40ms'"}, "number of seconds"),
    ({"freqs": "697", "names": "'one tone'"}, None),
    ({"tone_list": "dtmf", "freqs": "145.5e6"}, None),
]
CASES = [(block_id, {"samp_rate": "8000"} | values, words) for block_id in DETECTORS for values, words in MISTAKES]
CASES += [
    ("qlnum_measure", {"samp_rate": "8000", "freqs": "145.5e6"}, "subtract the centre"),
    ("qlnum_measure", {"samp_rate": "8000", "freqs": "697, 770", "names": "'ab'"}, "one of the Names"),
    ("qlnum_measure", {"samp_rate": "8000", "freqs": "697", "names": "'one tone'"}, None),
    ("qlnum_estimator", {"samp_rate": "8000", "vlen": "0"}, "Vector Length must be"),
    ("qlnum_frames", {"trigger": ""}, "Give the Trigger Key"),
    ("qlnum_companion", {"bounds": "0.1, 0.1"}, "three Worst-Case Bounds"),
    ("qlnum_display", {"span": "0"}, "Time Span must be above 0"),
    ("qlnum_recording_source", {}, "Choose a recording"),
]


@pytest.fixture(scope="module")
def results(tmp_path_factory, environment):
    folder, mistakes = tmp_path_factory.mktemp("grc"), json.dumps([case[:2] for case in CASES])
    call = [sys.executable, ROOT / "tests" / "support" / "grc_driver.py", folder]
    done = subprocess.run(call, input=mistakes, env=environment, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    return json.loads((folder / "results.json").read_text())


@pytest.mark.parametrize("block_id", FILES)
def test_every_port_parameter_and_callback_works(block_id, results):
    result = results[block_id]
    assert not result["errors"], result["log"]
    assert not result["silent"] and not result["uncalled"] and "ignored:" not in result["log"]


@pytest.mark.parametrize("block_id", DETECTORS)
def test_every_option_reaches_the_engine_and_follows_its_setter(block_id, results):
    at_first, later = results[block_id]["options"]
    for field in dataclasses.fields(Options):
        assert any(options[field.name] != field.default for options in at_first.values()), field.name
        is_fixed = field.name in ("phase", "order")
        assert is_fixed or at_first["first choices"][field.name] != later["first choices"][field.name], field.name
    assert [each["tolerance_unit percent"]["tolerance"] for each in (at_first, later)] == ["1.5%", "1.0%"]


@pytest.mark.parametrize("block_id", DETECTORS)
@pytest.mark.parametrize("variant", ["first choices", "convention paper", "saved without omega"])
def test_the_envelopes_reach_the_tones_and_follow_their_setters(block_id, variant, results):
    assert [each[variant]["shapes"] for each in results[block_id]["options"]] == [[1, 0], [2, 0.5]]


@pytest.mark.parametrize("number", range(len(CASES)), ids=[f"{block_id} {values}" for block_id, values, _ in CASES])
def test_a_usual_mistake_gets_one_complaint_in_words(number, results):
    complaints, words = results["mistakes"][number], CASES[number][2]
    assert [words in complaint for complaint in complaints] == ([True] if words else [])


def test_the_made_block_files_are_current():
    make = runpy.run_path(str(ROOT / "grc" / "source" / "make.py"))
    for path, text in map(make["block_file"], make["BLOCKS"]):
        assert path.read_text("utf-8") == text, "edit grc/source/detecting.in, and run: python3 grc/source/make.py"


def test_the_menu_has_every_standard_list():
    (menu,) = (each for each in FILES["qlnum_estimator"]["parameters"] if each["id"] == "tone_list")
    assert set(menu["options"]) == {"typed", "file", *standard_lists()}
