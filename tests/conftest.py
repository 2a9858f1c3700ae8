"""`--switch-off` checks the tests marked `needs`: each must fail without the mechanism that it says it needs."""

import os
from importlib import import_module

import pytest


def pytest_addoption(parser):
    parser.addoption("--switch-off", action="store_true", help="expect each `needs` test to fail without its mechanism")


def pytest_configure(config):
    config.addinivalue_line("markers", "needs(module, **off): values for a module that disable a mechanism")
    if config.getoption("--switch-off") and os.environ.get("NUMBA_DISABLE_JIT") != "1":
        raise pytest.UsageError("compiled code cannot be patched; set NUMBA_DISABLE_JIT=1")


def pytest_generate_tests(metafunc):
    marks = list(metafunc.definition.iter_markers("needs"))
    if metafunc.config.getoption("--switch-off") and marks:
        fails = pytest.mark.xfail(strict=True, raises=(AssertionError, pytest.fail.Exception))
        cases = [pytest.param(mark, marks=fails, id=f"{mark.args[0]}.{'+'.join(mark.kwargs)}") for mark in marks]
        metafunc.parametrize("switched_off", cases, indirect=True)


def pytest_collection_modifyitems(config, items):
    if config.getoption("--switch-off"):
        items[:] = [item for item in items if item.get_closest_marker("needs")]


@pytest.fixture(autouse=True)
def switched_off(request, monkeypatch):
    if mark := getattr(request, "param", None):
        module = mark.args[0] if "." in mark.args[0] else f"detector/{mark.args[0]}".replace("/", ".")
        for name, value in mark.kwargs.items():
            monkeypatch.setattr(import_module(f"gnuradio.qlnum.{module}"), name, value)
