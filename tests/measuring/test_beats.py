"""Round bursts are beats, unless the lines behind them are a carrier and its two sidebands."""

from gnuradio.qlnum.measuring.beats import may_be_beats
from gnuradio.qlnum.measuring.keying import FLAT, Keying, runs_of
from gnuradio.qlnum.measuring.line import FoundLine
from gnuradio.qlnum.measuring.peaks import Peak
from gnuradio.qlnum.measuring.subband import Baseband
from support.measuring import LENGTH, TIME, bursts

FREQ, PERIOD = 0.2, 20


def are_beats(lower, upper, roundness=FLAT):
    """`lower` and `upper` are the powers beside a carrier of 1. The filter alone may make bursts as round as FLAT."""
    on = bursts(PERIOD, PERIOD / 2)
    keying = Keying(Baseband(on, TIME, 1), on, runs_of(on), 1.0, roundness, roundness)
    line = FoundLine(FREQ, 1.0, 0.0, 0.0, (FREQ, FREQ), keying.runs, LENGTH)
    finer = [Peak(FREQ + side / PERIOD, LENGTH, power, 0.0) for side, power in ((-1, lower), (0, 1), (1, upper))]
    return may_be_beats(line, keying, Peak(FREQ, 64, 1.0, 0.0), finer)


def test_equal_weaker_lines_are_sidebands():
    assert not are_beats(0.4, 0.4)


def test_lines_as_strong_as_the_carrier_beat():
    assert are_beats(1, 1)


def test_unequal_lines_beat():
    assert are_beats(0.1, 0.5)


def test_a_faint_line_cannot_make_the_pauses():
    assert not are_beats(0, 0.05)


def test_flat_bursts_are_keying_whatever_lies_beside_them():
    assert not are_beats(1, 1, roundness=FLAT / 2)
