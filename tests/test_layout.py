"""Imports point one way, and stay out of other modules' private parts."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

PACKAGE = Path(__file__).resolve().parents[1] / "python" / "qlnum"
# Each folder may import those before it.
LAYERS = [
    "model",
    "dsp",
    "channels",
    "belief",
    "paper",
    "detector",
    "calls",
    "engine",
    "theory",
    "measuring",
    "lists",
    "files",
    "tables",
    "sources",
    "sinks",
    "blocks",
    "live",
    "cli",
]
MODULES = sorted(PACKAGE.glob("*/**/*.py"))


def imports_of(path):
    """The full name of everything that a module imports, as a tuple; our own modules start with ""."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = ("", *path.relative_to(PACKAGE).parts[: -node.level]) if node.level else ()
            yield from ((*base, *filter(None, (node.module or "").split(".")), alias.name) for alias in node.names)


@pytest.mark.parametrize("layer", sorted({path.relative_to(PACKAGE).parts[0] for path in MODULES}))
def test_a_folder_imports_only_from_those_below_it(layer):
    names = {name for path in MODULES if path.is_relative_to(PACKAGE / layer) for name in imports_of(path)}
    assert not {name for name in names if name[0] == "" and name[1] in LAYERS[LAYERS.index(layer) + 1 :]}
    assert not {name for name in names if name[0] == "" and name[-1].startswith("_") and name[1] != "_version"}
    if layer not in ("blocks", "live", "cli"):
        assert not {name for name in names if name[0] in ("gnuradio", "pmt", "PyQt5")}


def test_a_block_without_gnu_radio_says_what_is_missing():
    program = "import sys; sys.modules['pmt'] = None; from gnuradio import qlnum; qlnum.gate"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert "qlnum.gate needs GNU Radio" in done.stderr.splitlines()[-1]
