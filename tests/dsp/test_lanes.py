"""The vector type gives NumPy's answers, also on a processor without wide vectors."""

import os
import subprocess
import sys

import numba
import numpy as np
from gnuradio.qlnum.dsp import lanes
from gnuradio.qlnum.dsp.lanes import Lanes, Phasors


class Case:
    x: Lanes
    z: Phasors
    exp: Lanes
    log: Lanes
    angle: Lanes
    scans: Lanes
    reductions: Lanes
    rotation: Phasors
    mixed: Phasors


@numba.njit
def work(cases):
    for block in range(len(cases)):
        case = lanes.wide(cases[block])
        x, z = case.x, case.z
        case.exp, case.log, case.angle = lanes.exp(x), lanes.log(lanes.absolute(x)), lanes.angle(z)
        case.scans = lanes.sums_up_to(x) - 2 * lanes.sums_from(x)
        case.reductions = lanes.spread(lanes.total(x) + lanes.greatest(x) + lanes.product(lanes.clip(x, -1, 1)))
        case.rotation = lanes.rotation(lanes.wrapped(x))
        case.mixed = lanes.where(x > 0, z * lanes.conj(z + 1) * (2 - 1j), -x) / lanes.sqrt(lanes.power(z))


def test_each_operation_agrees_with_numpy():
    rng, cases = np.random.default_rng(0), lanes.blocks(Case, 50)
    cases["x"], cases["z"] = rng.uniform(-30, 30, (50, 16)), rng.normal(size=(50, 2, 16))
    work(cases)
    x = cases["x"].astype(float)
    z, rotation, mixed = (cases[name][:, 0] + 1j * cases[name][:, 1] for name in ("z", "rotation", "mixed"))
    np.testing.assert_allclose(cases["exp"], np.exp(x), rtol=1e-5)
    np.testing.assert_allclose(cases["log"], np.log(np.abs(x)), atol=1e-4)
    np.testing.assert_allclose(cases["angle"], np.angle(z), atol=1e-4)
    np.testing.assert_allclose(cases["scans"], x.cumsum(1) - 2 * x[:, ::-1].cumsum(1)[:, ::-1], atol=1e-3)
    np.testing.assert_allclose(cases["reductions"][:, 7], x.sum(1) + x.max(1) + x.clip(-1, 1).prod(1), atol=1e-3)
    np.testing.assert_allclose(rotation, np.exp(1j * x), atol=1e-5)
    np.testing.assert_allclose(
        mixed, np.where(x > 0, z * (z + 1).conj() * (2 - 1j), -x) / np.abs(z), rtol=1e-4, atol=1e-5
    )


def test_they_agree_on_the_plainest_processor_of_this_kind():
    program = "import test_lanes; test_lanes.test_each_operation_agrees_with_numpy()"
    plainest = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    subprocess.run([sys.executable, "-c", program], cwd=os.path.dirname(__file__), env=plainest, check=True)
