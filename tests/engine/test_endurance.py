"""The endurance script's checks, briefly. Each asserts its own outcome."""

import runpy
from pathlib import Path

import pytest

SCRIPT = runpy.run_path(str(Path(__file__).resolve().parents[2] / "benchmarks" / "endurance.py"))


@pytest.mark.parametrize("phase", [None, "stream", "free", "track"])
def test_every_window_is_right_between_zero_clipped_and_nan_stretches(phase):
    SCRIPT["long_run"](phase, 3 * 10**6)


def test_no_window_is_decided_on_half_applied_settings():
    SCRIPT["storm"](200)


def test_counting_goes_on_after_stops_and_locks():
    SCRIPT["restarts"](6)


def test_a_station_acts_once_on_each_page_of_16_channels():
    SCRIPT["station"](1, 20)
