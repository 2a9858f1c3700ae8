"""What a measured list says of its tones, and what it refrains from saying."""

import numpy as np
import pytest
from gnuradio import qlnum
from gnuradio.qlnum.measuring.spurs import find_spurs
from gnuradio.qlnum.measuring.survey import Request
from gnuradio.qlnum.measuring.tones import measure_tones
from gnuradio.qlnum.model.facts import Facts
from gnuradio.qlnum.model.tones import with_facts
from support.measuring import LENGTH, TIME, bursts, following, measured, pulses, tone, with_hiss
from support.scenes import noise


def facts(samples, **request):
    return measured(with_hiss(samples), **request).tones.facts


def test_the_order_suits_the_nested_rule_and_says_when_none_does():
    always, often = tone(0.3, LENGTH, 0.2), tone(0.1, LENGTH) * bursts(8000, 5000)
    nested = measured(with_hiss(always + often + tone(0.2, LENGTH, 2) * bursts(8000, 2000))).tones
    assert nested.facts.order is None and nested.freqs == pytest.approx([0.3, 0.1, 0.2], abs=1e-6)
    assert facts(always + often + tone(0.2, LENGTH, 2) * ~bursts(8000, 6000)).order == "any"


@pytest.mark.parametrize(
    ("samples", "window"),
    [
        (tone(0.1, LENGTH), 64),
        (tone(0.1, LENGTH, 0.02), 63 * 0.1**2 / 0.02**2),
        (tone(0.1, LENGTH) + tone(0.102, LENGTH), 2 / 0.002),
        (tone(0.1, LENGTH) * bursts(1000, 160), 160 / 4),
        (tone(0.1, LENGTH) * bursts(1000, 840), 160 / 4),
        (tone(0.1, LENGTH) * bursts(8000, 4000) * ~bursts(8000, 40, 2000), 64),
        (tone(0.1, LENGTH, 0.1) * bursts(8000, 4000, 100) + tone(0.3, LENGTH) + tone(0.3001, LENGTH), 4000 / 2),
    ],
    ids=["plain", "faint", "close", "short bursts", "short pauses", "dropouts", "keying first"],
)
def test_the_window_shows_parts_and_times_the_tones(samples, window):
    stated = facts(samples)
    assert stated.window_s == pytest.approx(window, rel=0.25)
    assert (stated.min_duration, stated.max_count, stated.tolerances) == (None, None, ())


def test_what_the_user_gave_is_passed_on():
    assert facts(tone(0.1, LENGTH), window=1234, dynamic_range=20) == Facts(dynamic_range=20, window_s=1234)


def test_only_weak_lone_pulses_get_a_duration_in_place_of_a_window():
    weak, strong = (facts(pulses(np.random.default_rng(1), 0.1, 200, db, 5000)) for db in (17, 30))
    assert weak.window_s is None and 0.6 * 200 < weak.min_duration < 200
    assert weak.tolerances[0] == pytest.approx(2 / weak.min_duration, rel=0.1)  # half a bin of a quarter of it
    assert (weak.phase, strong.phase) == ("free", None)
    assert strong.min_duration is None and strong.window_s == pytest.approx(50, rel=0.2)
    assert facts(tone(0.1, LENGTH, 0.04) * bursts(2000, 1000)).min_duration is None


def test_a_count_is_stated_only_for_tones_that_take_turns():
    keyed = following(0.1 + 0.05 * np.random.default_rng(1).integers(0, 2, 128)[TIME // 512])
    assert facts(keyed).max_count == 1
    assert facts(keyed + tone(0.4, LENGTH)).max_count == 2
    assert facts(tone(0.1, LENGTH) * bursts(4000, 500) + tone(0.2, LENGTH) * bursts(4000, 500, 2000)).max_count is None


@pytest.mark.parametrize(("rate", "is_data"), [(100_000, True), (1000, False)], ids=["sensor", "Morse"])
def test_the_window_counts_packets_of_fast_keying_and_not_their_bits(rate, is_data):
    bits = np.random.default_rng(1).integers(0, 2, LENGTH)[TIME // 200] == TIME // 100 % 2
    samples = tone(0.1, LENGTH) * np.exp(1j * np.cumsum(~bits) ** 2.0) * bits * bursts(30_000, 15_000, 2000)
    stated = measure_tones([with_hiss(samples)], Request(rate, True)).tones.facts
    assert stated.window_s * rate == pytest.approx(800 if is_data else 25, rel=0.2)
    assert stated.tolerances[0] / rate == pytest.approx(0.5 / (167 if is_data else 25), rel=0.2)


@pytest.mark.parametrize(
    ("other", "alone"),
    [
        (10 * (TIME > 30_000), True),
        (10 * (TIME > 8000), None),
        (10 * bursts(LENGTH, 1000, 40_000), None),
        (0.5 * (TIME > 30_000), None),
    ],
    ids=["between the tones", "over them", "brief", "faint"],
)
def test_tones_sound_alone_only_if_other_sound_keeps_out_of_their_way(other, alone):
    call = tone(0.1, LENGTH, 3.5) * bursts(8000, 4000) * (TIME < 24_000)
    sound = other * noise(np.random.default_rng(1), LENGTH)
    assert facts(call + sound).alone is alone


def test_a_tolerance_covers_the_drift_but_stays_clear_of_the_neighbour():
    drifting = following(0.1 + 0.02 * TIME / LENGTH)
    assert facts(drifting).tolerances[0] > 0.02
    assert sorted(facts(drifting + tone(0.07, LENGTH), window=256).tolerances, key=bool) == [None, 0.015]


def test_a_refined_list_keeps_its_own_facts_and_vouches_for_no_absent_tone():
    own = Facts(tolerances=(0.01, 0.01), groups=("a", "b"), min_duration=500.0)
    rough = with_facts(qlnum.Tones([0.3, 0.11]), own)
    tones = measured(with_hiss(tone(0.1, LENGTH)), rough=rough).tones
    assert tones.freqs == pytest.approx([0.3, 0.1])
    assert tones.facts == Facts(**vars(own) | {"order": "any"})
    assert facts(tone(0.1, LENGTH), rough=qlnum.Tones([0.1, 0.3])) == Facts()


@pytest.mark.parametrize(
    ("levels_db", "on_times", "expected"),
    [
        ([0, -2, -20, -22, -30], 1, (2, 3, 11)),
        ([0, -8, -15, -22, -23, -24, -25], 1, (1, 6, 4)),
        ([0, -2, -20, -22], 1, None),
        ([0, -5, -6, -7], 1, None),
        (np.arange(0, -60, -2), 1, None),
        ([0, -14, -30, -31], [0.01, 1, 1, 1], None),
    ],
    ids=["gap", "widest gap", "too few", "too near", "no gap", "one loud syllable"],
)
def test_a_crowd(levels_db, on_times, expected):
    crowd = find_spurs(10 ** (np.array(levels_db) / 20), np.array(on_times))
    assert (crowd and (crowd.few, crowd.size, crowd.dynamic_range)) == expected
