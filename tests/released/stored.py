"""What the tests of the releases' stored files share."""

import csv
import json
import sys

import pytest
from support.installs import CHECKOUT

NEAR_S = 0.015  # about half a window of the second and third releases' recordings


def rows_of(text, name):
    lines = text.splitlines()
    return list(map(json.loads, lines) if name.endswith(".jsonl") else csv.DictReader(lines))


def nearly(value):
    """For nested lists whose floats are seconds."""
    if isinstance(value, list):
        return list(map(nearly, value))
    return pytest.approx(value, abs=2 * NEAR_S) if isinstance(value, float) else value


def run_flowgraph(user):
    user.run("grcc", "-o", ".", "flowgraph.grc", GRC_BLOCKS_PATH=CHECKOUT / "grc")
    return user.run(sys.executable, "flowgraph.py")
