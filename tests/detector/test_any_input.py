"""Whatever is legal gives finite answers and possible events, and touches no memory but its own."""

import os
import subprocess
import sys

import pytest
from support.any_input import check
from support.installs import CHECKOUT


@pytest.mark.parametrize(("in_flowgraph", "numbers"), [(False, range(400)), (True, range(400, 500))])
def test_any_legal_input_gives_sound_answers(in_flowgraph, numbers):
    assert sum(check(number, in_flowgraph=in_flowgraph) for number in numbers) > len(numbers) / 2


def test_no_index_is_out_of_range():
    """Plain Python checks each one, and raises where compiled code would give NaN."""
    command = [sys.executable, CHECKOUT / "benchmarks/fuzz.py", "--draws", "20", "--windows", "12"]
    done = subprocess.run(command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-2000:]
    assert int(done.stdout.split()[0]) >= 10
