"""Every GRC example compiles, and those that need no radio run and do their job."""

import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

yaml = pytest.importorskip("yaml", reason="GRC is not installed")
pytestmark = pytest.mark.skipif(not shutil.which("grcc"), reason="grcc is not installed")

ROOT = Path(__file__).resolve().parents[2]
RADIOS = {"osmosdr": "osmosdr", "rtlsdr": "osmosdr", "uhd": "gnuradio.uhd", "soapy": "gnuradio.soapy"}
ABSENT = [radio for radio, module in RADIOS.items() if not find_spec(module)]  # GRC then lacks their blocks


def has(path, radios, states=("enabled",)):
    blocks = yaml.safe_load(path.read_text())["blocks"]
    return any(block["id"].startswith(tuple(radios)) and block["states"]["state"] in states for block in blocks)


EXAMPLES = {path.stem: path for path in sorted((ROOT / "examples").glob("*.grc")) if not has(path, ABSENT)}
RUN_WITH_THE_COUNTER = "zeromq_radio"
WITH_STAND_IN = [
    name
    for name, path in EXAMPLES.items()
    if "name: stand_in" in path.read_text() and not has(path, ABSENT, ["disabled"])
]
RUNNABLE = [name for name, path in EXAMPLES.items() if not has(path, RADIOS) and name != RUN_WITH_THE_COUNTER]


@pytest.fixture(scope="module")
def compiled(tmp_path_factory, environment):
    folder = tmp_path_factory.mktemp("examples")
    # Once more with the radio in place of the stand-in, as each example says to do it. These are never run.
    for name in WITH_STAND_IN:
        graph = yaml.safe_load(EXAMPLES[name].read_text())
        graph["options"]["parameters"]["id"] = f"{name}_on_air"
        stand_in = {"stand_in", "from_stand_in"}
        for _ in graph["blocks"]:
            stand_in |= {source for source, _, sink, _ in graph["connections"] if sink in stand_in}
        for block in graph["blocks"]:
            block["states"]["state"] = "disabled" if block["name"] in stand_in else "enabled"
        (folder / f"{name}_on_air.grc").write_text(yaml.safe_dump(graph))
    call = ["grcc", "-o", folder, *EXAMPLES.values(), *folder.glob("*.grc")]
    done = subprocess.run(call, env=environment, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    return folder


@pytest.mark.parametrize("name", [*EXAMPLES, *(f"{name}_on_air" for name in WITH_STAND_IN)])
def test_compiles_to_python(name, compiled):
    assert name in compile((compiled / f"{name}.py").read_text(), name, "exec").co_names


@pytest.fixture(scope="module")
def played(compiled, environment):
    assert not has(EXAMPLES[RUN_WITH_THE_COUNTER], RADIOS)
    call = [sys.executable, ROOT / "tests" / "support" / "example_driver.py", compiled, *RUNNABLE]
    done = subprocess.run(call, env=environment, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    return compiled


@pytest.mark.parametrize("name", RUNNABLE)
def test_does_its_job_and_follows_its_setters(name, played):
    log = (played / f"{name}.log").read_text()
    assert log.endswith("done") and "ignored" not in log, log


@pytest.mark.parametrize("name", ["ctcss_squelch", "record_on_tone", "tone_lamps"])
def test_acting_on_a_tone_takes_no_code(name):
    kinds = {block["id"] for block in yaml.safe_load(EXAMPLES[name].read_text())["blocks"]}
    assert not kinds & {"epy_block", "epy_module", "snippet", "import"}
