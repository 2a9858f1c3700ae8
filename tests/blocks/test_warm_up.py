"""No kernel is compiled, or loaded from disk, once the samples have begun: a radio would lose some meanwhile."""

import sys
from importlib.util import find_spec

import pytest
from support.installs import CHECKOUT, NewUser

NEEDS_OSMOSDR = pytest.mark.skipif(find_spec("osmosdr") is None, reason="gr-osmosdr is not installed")


@pytest.mark.parametrize("way", ["estimator", "paper", "gate", "new_list", pytest.param("live", marks=NEEDS_OSMOSDR)])
def test_a_new_process_has_its_kernels_before_the_first_sample(tmp_path, way):
    done = NewUser(tmp_path).run(sys.executable, "-m", "support.first_stream", way, PYTHONPATH=CHECKOUT / "tests")
    assert done.stdout.splitlines()[-1] == "late:"
