"""Each release wrote its `interface.json` with `interface.py`; the third is commit 3702d92. Never write them anew."""

import json
from pathlib import Path

import pytest
from released.interface import interface
from support.installs import CHECKOUT


@pytest.fixture(scope="module")
def now():
    return interface(CHECKOUT / "grc")


@pytest.mark.parametrize("release", ["files", "second", "third"])
def test_every_name_flag_and_port_is_still_there_and_in_its_place(now, release):
    for name, then in json.loads((Path(__file__).parent / release / "interface.json").read_text()).items():
        assert set(then) <= set(now[name]), name
        assert not name.startswith("order") or now[name][: len(then)] == then, name
