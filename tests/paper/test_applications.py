"""The recipes for a line of antennas and for a channel's paths."""

import runpy

import numpy as np
import pytest
from support.installs import CHECKOUT


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["antenna_array", "multipath"])
def test_the_observed_error_is_the_predicted_one(name, capsys):
    runpy.run_path(str(CHECKOUT / "examples" / f"{name}.py"), run_name="__main__")
    _, predicted, running, observed, *free = np.loadtxt(capsys.readouterr().out.splitlines()[1:], delimiter=",").T
    assert predicted.min() > 2e-3 and (np.abs(observed - predicted) < 4 * np.sqrt(predicted / 10_000)).all()
    np.testing.assert_allclose(running, predicted, rtol=0.25)
    if free:
        assert (np.abs(np.log2(free[0] / free[1])) < 1).all()
