"""The cache of compiled code, tried on a copy of `dsp/` with a small stage beside it."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from gnuradio.qlnum.dsp import compiled

FILES = {
    "stage/inner/entry.py": "from ...dsp.compiled import entry_point\nfrom ..other.gain import GAIN\n"
    "@entry_point\ndef scaled(values, at):\n    return GAIN * values[at]\n",
    "stage/other/gain.py": "GAIN = 2\n",
}
PROGRAM = """
import numpy as np
from package.stage.inner.entry import scaled
{before}
print(scaled(np.arange(9.0)[:4], {at}), scaled(np.arange(9)[:4], {at}))
"""


@pytest.fixture
def package(tmp_path):
    for folder in ("model", "dsp"):
        source = Path(compiled.__file__).parents[1] / folder
        shutil.copytree(source, tmp_path / "package" / folder, ignore=shutil.ignore_patterns("*.nb?"))
    for name, text in FILES.items():
        (tmp_path / "package" / name).parent.mkdir(parents=True)
        (tmp_path / "package" / name).write_text(text)
    return tmp_path / "package"


def run(package, before="", at=3, **variables):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    command = [sys.executable, "-B", "-c", PROGRAM.format(before=before, at=at)]
    done = subprocess.run(command, cwd=package.parent, env=inherited | variables, capture_output=True, text=True)
    return done.stdout.strip(), done.stderr


def test_it_says_when_it_compiles_which_is_after_a_change_anywhere_in_the_stage(package):
    out, said = run(package)
    assert out == "6.0 6" and said.count("Compiling") == 1
    assert run(package) == ("6.0 6", "")
    (package / "stage/other/gain.py").write_text("GAIN = 3\n")
    assert run(package) == ("9.0 9", said)
    assert "IndexError" in run(package, at=5, NUMBA_BOUNDSCHECK="1")[1]
    assert run(package, at=5) == ("15.0 15", "")


def test_a_damaged_cache_is_compiled_again(package):
    fresh = run(package)
    index, first, second = (next(package.rglob(pattern)) for pattern in ("*.nbi", "*.1.nbc", "*.2.nbc"))

    def overwrite_machine_code():
        data = first.read_bytes()
        start = data.index(b"\x7fELF") + 64 if b"\x7fELF" in data else len(data) // 2
        first.write_bytes(data[:start] + b"\xff" * 64 + data[start + 64 :])

    for damage in (lambda: index.write_bytes(b""), overwrite_machine_code, lambda: shutil.copy(first, second)):
        damage()
        assert run(package) == fresh
    assert run(package) == ("6.0 6", "")


def test_it_goes_on_when_the_code_cannot_be_saved(package):
    out, said = run(package, "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))")
    assert out == "6.0 6" and said.count("cannot be saved (File too large)") == 1
    shutil.rmtree(blocked := package / "stage/inner/__pycache__")
    blocked.touch()
    out, said = run(package, HOME=str(blocked), XDG_CACHE_HOME=str(blocked))
    assert out == "6.0 6" and "Compiling" in said and "no folder is writable" in said
