"""`qlnum.measure_tones`, as users call it."""

import subprocess
import sys

import numpy as np
import pytest
from gnuradio import qlnum
from support.measuring import LENGTH, bursts, tone, with_hiss

RATE = 8000
KEYED = with_hiss(tone(1000 / RATE, LENGTH) * bursts(16_000, 8000, 4000), iq=False)


def test_the_list_goes_straight_into_count():
    events = qlnum.count(KEYED, qlnum.measure_tones(KEYED, RATE)).events
    assert [event.start_s for event in events] == pytest.approx([0.5, 2.5, 4.5, 6.5], abs=0.1)


def test_a_rough_list_gives_the_rate_and_keeps_its_names():
    rough = qlnum.Tones([2000, 1010], names=["gone", "there"], samp_rate=RATE)
    with pytest.warns(UserWarning, match="not found.*gone"):
        tones = qlnum.measure_tones(KEYED, tones=rough)
    assert tones.names == rough.names and tones.freqs == pytest.approx([2000, 1000], abs=0.01)


def test_clipped_integers():
    samples = (40_000 * KEYED[4000:5000]).clip(-32768, 32767).astype(np.int16)
    assert qlnum.measure_tones(samples, RATE, max_tones=32, dynamic_range=10).freqs == pytest.approx([1000], abs=1)


def test_levels_that_no_window_repeats_are_left_out():
    uneven = with_hiss(tone(0.1, LENGTH) * np.where(bursts(6000, 4000), bursts(200, 150), bursts(200, 50)))
    with pytest.warns(UserWarning, match="leaves out amplitudes"):
        assert qlnum.measure_tones(uneven, window=1000).amplitudes is None


@pytest.mark.parametrize(
    ("samples", "options", "cause"),
    [
        (np.zeros((2, 100)), {}, "one row of numbers"),
        ("beacon.wav", {}, "one row of numbers"),
        ([], {}, "fewer than 64 samples"),
        (np.zeros(100), {}, "no tone"),
        (np.ones(100), {}, "no tone"),
        (np.full(100, np.nan), {}, "no tone"),
        (KEYED, {"samp_rate": 0}, "samp_rate"),
        (KEYED, {"tones": [1000]}, "qlnum.Tones"),
        (KEYED, {"samp_rate": RATE, "tones": qlnum.Tones([0.1])}, "give both the same"),
        (KEYED, {"search": 10}, "give tones too"),
    ],
)
def test_refusals_name_the_cause(samples, options, cause):
    with pytest.raises(qlnum.InputError, match=cause):
        qlnum.measure_tones(samples, **options)


def test_it_needs_no_gnu_radio():
    program = (
        "import sys; sys.modules['gnuradio.gr'] = sys.modules['pmt'] = None; from gnuradio import qlnum;"
        "print(qlnum.measure_tones([1, 1j, -1, -1j] * 16, 4).freqs.round(3))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "[1.]\n"
