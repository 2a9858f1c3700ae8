"""Round bursts are beats, unless the lines behind them are a carrier and its two sidebands."""

import numpy as np
import pytest
from support.measuring import found, tone, with_hiss

LENGTH, FREQ, PERIOD = 2**14, 0.2, 512
CARRIER = tone(FREQ, LENGTH)
KEYS = np.arange(LENGTH) % PERIOD < PERIOD / 2


def places(samples):
    """Of the tones listed, in cycles a period from the carrier."""
    return (np.sort(found(with_hiss(samples)).freqs) - FREQ) * PERIOD


def beside(side, power):
    return tone(FREQ + side / PERIOD, LENGTH, power**0.5)


@pytest.mark.parametrize("edge", [1, PERIOD // 8], ids=["flat", "round"])
def test_equal_weaker_lines_are_the_sidebands_of_keying(edge):
    assert places(CARRIER * np.convolve(KEYS, np.full(edge, 1 / edge), "same")) == pytest.approx([0], abs=0.05)


@pytest.mark.parametrize(("lower", "upper"), [(1, 1), (0.1, 0.5)], ids=["as strong as the carrier", "unequal"])
def test_other_lines_beat(lower, upper):
    assert places(beside(-1, lower) + CARRIER + beside(1, upper)) == pytest.approx([-1, 0, 1], abs=0.05)


def test_a_faint_line_cannot_make_the_pauses():
    tones = found(with_hiss(CARRIER * KEYS + beside(0.5, 0.005)))
    assert tones.amplitudes[np.abs(tones.freqs - FREQ).argmin()] == pytest.approx(1, rel=0.1)
