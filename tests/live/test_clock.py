"""The time of a radio's samples, from when they arrive."""

import numpy as np
import pytest
from gnuradio.qlnum.live.listening import as_recording
from gnuradio.qlnum.live.radio import Radio, Tuning
from gnuradio.qlnum.sources.arrival import ArrivalClock

RATE, BATCH, BEGAN = 1000, 20, 1.7e9


def listened(arrival):
    """A minute of batches, of which the one that ends at a sample comes `arrival(sample)` seconds after `BEGAN`."""
    recording = as_recording(Radio(Tuning("rtl=0", 1e8, RATE)), print)
    clock = ArrivalClock(recording)
    for end in range(BATCH, 60 * RATE, BATCH):
        clock.observe(end - BATCH, end, BEGAN + arrival(end))
    return recording


def test_late_batches_do_not_move_the_clock():
    rng = np.random.default_rng(1)
    recording = listened(lambda end: end / RATE + (0.8 * rng.random() if 5000 < end < 40_000 else 0))
    assert len(recording.captures) == 1
    assert recording.utc_at(50_000).timestamp() == pytest.approx(BEGAN + 50, abs=1e-3, rel=0)
    assert not recording.take_warnings()


def test_the_clock_catches_up_with_lost_samples():
    recording = listened(lambda end: end / RATE + (end > 20_000))
    assert recording.utc_at(10_000).timestamp() == pytest.approx(BEGAN + 10, abs=1e-3, rel=0)
    assert recording.utc_at(31_000).timestamp() == pytest.approx(BEGAN + 32, abs=1e-3, rel=0)


def test_a_wrong_rate_is_reported_once():
    (warning,) = listened(lambda end: 2 * end / RATE).take_warnings()
    assert "samples come at 500 a second" in warning
