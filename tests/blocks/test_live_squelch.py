"""The gate with a `delay`, which alone does not wait until a tone has lasted."""

import numpy as np
import pytest
import soundfile
from gnuradio import qlnum
from support.air import draws
from support.count_command import count
from support.flowgraphs import tagged, through

RATE = 8000
CTCSS = qlnum.read_tones("ctcss", samp_rate=RATE)
START, STOP, LENGTH = 9137, 30411, 44000
TIME = np.arange(LENGTH) / RATE
SOON = RATE // 4  # what TIA-603 allows a receiver
LENGTHS = np.arange(0.05, 1, 0.05)  # seconds, to both sides of the listed duration


def over(freq=100.0, noise=0.01, phase=0.0, start=START, stop=STOP):
    """As an FM receiver gives it: loud noise, and quiet while there is a carrier."""
    is_on = (start <= np.arange(LENGTH)) & (np.arange(LENGTH) < stop)
    tone = 0.1 * np.cos(2 * np.pi * freq * TIME + phase) * is_on
    return (tone + np.where(is_on, noise, 0.5) * draws().normal(size=LENGTH)).astype(np.float32)


def squelch(**changes):
    return qlnum.gate(CTCSS, dtype=float, **{"open_on": "100.0", "delay": 0} | changes)


def changes(samples, gate=None):
    return np.flatnonzero(np.diff(through(gate or squelch(), samples).data != 0, prepend=False, append=False))


def test_it_opens_and_closes_within_the_standard_time():
    opens, closes = changes(over())
    assert START < opens < START + SOON and STOP < closes < STOP + SOON


def test_hum_with_its_harmonics_does_not_open_it():
    assert not len(changes(over() + 0.8 * over(150, 0) + 0.7 * over(50, 0) + 0.6 * over(250, 0)))


def test_what_comes_out_does_not_depend_on_what_comes_later():
    whole = through(squelch(), over()).data
    cut = np.argmax(whole != 0) + 10
    assert np.array_equal(through(squelch(), over()[:cut]).data, whole[:cut]) and whole[cut - 1]


@pytest.mark.parametrize("closed", ["zero", "drop", "pass"])
@pytest.mark.parametrize("delay", [0, 0.1])
def test_the_result_does_not_depend_on_how_the_stream_is_cut(closed, delay):
    whole, cut = (through(squelch(closed=closed, delay=delay), over(), sizes=sizes) for sizes in (None, [1, 901, 77]))
    assert np.array_equal(whole.data, cut.data) and whole.events == cut.events and whole.lamp == [True, False]
    for key in ("squelch_sob", "squelch_eob", "tone_on", "tone_off"):
        assert tagged(whole.sink, key) == tagged(cut.sink, key) and len(tagged(cut.sink, key)) == 1


def test_a_delay_that_covers_the_decision_loses_nothing():
    opens, closes = changes(over(), squelch(delay=0.4))
    assert opens <= START and closes >= STOP


@pytest.mark.parametrize("degrees", [120, 180, -120])
def test_a_reverse_burst_closes_it_before_the_carrier_drops(degrees):
    reverses = STOP - round(0.15 * RATE)
    samples = np.r_[over()[:reverses], over(phase=np.radians(degrees))[reverses:]]
    found = changes(samples)
    assert len(found) == 2 and reverses < found[1] <= STOP


def test_a_long_reverse_burst_does_not_open_it_again():
    reverses = STOP - round(0.19 * RATE)
    assert len(changes(np.r_[over()[:reverses], over(phase=np.pi)[reverses:]])) == 2


@pytest.mark.parametrize("freq", [97.4, 103.5])
def test_a_neighbour_does_not_open_it(freq):
    result = through(squelch(), over(freq))
    assert not result.data.any() and [event["tone"] for event in result.events] == [str(freq)] * 2


def test_a_held_vowel_at_the_tone_does_not_open_it():
    vowel = sum(level * np.cos(2 * np.pi * 100 * number * TIME) for number, level in [(1, 0.01), (3, 0.1), (4, 0.1)])
    samples = vowel * (abs(TIME - 2) < 0.14) + 0.001 * draws().normal(size=LENGTH)
    assert not len(changes(samples.astype(np.float32)))


def test_a_weak_tone_opens_it_later():
    samples = over(noise=0.5, stop=LENGTH)
    assert START < changes(samples)[0] < START + 2 * RATE


def test_a_change_of_an_option_does_not_interrupt_it():
    gate = squelch()
    gate.update(pfa=1e-5, at=20000)
    opens, closes = changes(over(), gate)
    assert START < opens < START + SOON and STOP < closes < STOP + SOON


def test_the_chosen_tone_can_change_while_it_runs():
    gate = squelch(open_on="103.5")
    result = through(gate, over(), sizes=[1000], at={20000: lambda: gate.update(open_on="100.0")})
    assert not result.data[:18000].any() and result.data[21000:STOP].all()


def bursts(freq, lengths):
    """One of each length in seconds, with a second and more between."""
    parts = [np.pad(0.1 * np.cos(2 * np.pi * freq * TIME[: round(each * RATE)]), RATE) for each in lengths]
    samples = np.concatenate(parts)
    return (samples + 0.01 * draws().normal(size=len(samples))).astype(np.float32)


def test_a_clear_tone_that_is_too_short_for_an_event_still_opens_it():
    samples = bursts(100, [0.25])
    assert len(changes(samples)) == 2 and not through(squelch(), samples).events


@pytest.mark.parametrize("sizes", [None, [1, 901, 77]])
def test_the_estimator_starts_and_ends_just_the_events_of_count(sizes):
    samples = bursts(100, LENGTHS)
    events = qlnum.count(samples, CTCSS).events
    said = through(qlnum.estimator(CTCSS, dtype=float), samples, sizes=sizes).events
    assert 0 < len(events) < len(LENGTHS) and [each["on"] for each in said] == [True, False] * len(events)
    assert [each["samples"] for each in said[1::2]] == [event.samples for event in events]


@pytest.mark.parametrize(
    ("options", "complaint"),
    [({"min_duration": 600}, "would hold back"), ({"delay": -1}, "delay is"), ({"delay": 60}, "delay is")],
)
def test_a_buffer_past_the_limit_is_refused(options, complaint):
    with pytest.raises(qlnum.InputError, match=complaint):
        qlnum.gate(qlnum.Tones([1e6], samp_rate=20e6), 65536, **options)


@pytest.mark.parametrize(
    ("freq", "flags"),
    [
        (100, "--tones ctcss"),
        (233.6, "--tones ctcss --min-duration 300ms"),
        (1750, "--freqs 1750 --min-duration 400ms"),
    ],
)
def test_starts_adds_one_row_for_each_event_and_changes_none(tmp_path, freq, flags):
    soundfile.write(path := tmp_path / "bursts.wav", bursts(freq, LENGTHS), RATE, "FLOAT")
    events, rows = (count(path, *flags.split(), kind).rows for kind in ("--events", "--starts"))
    assert 0 < len(events) < len(LENGTHS) and rows[1::2] == events
    assert [(row["start_s"], row["duration_s"]) for row in rows[::2]] == [(row["start_s"], "") for row in events]
