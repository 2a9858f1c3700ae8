"""What a measured list says of its tones, and what it refrains from saying."""

import re

import numpy as np
import pytest
from gnuradio import qlnum
from support.measuring import (
    LENGTH,
    TIME,
    bursts,
    following,
    found,
    pulses,
    tone,
    with_hiss,
    with_notices,
)
from support.scenes import noise


def facts(samples, **options):
    return found(with_hiss(samples), **options).facts


def stated(facts):
    return {name: fact for name, fact in vars(facts).items() if fact not in (None, ()) and name != "name"}


def keyed(freq, on):
    return tone(freq, LENGTH) * on


def test_the_order_suits_the_nested_rule_and_says_when_none_does():
    always, often = tone(0.3, LENGTH, 0.2), tone(0.1, LENGTH) * bursts(8000, 5000)
    nested = found(with_hiss(always + often + tone(0.2, LENGTH, 2) * bursts(8000, 2000)))
    assert nested.facts.order is None and nested.freqs == pytest.approx([0.3, 0.1, 0.2], abs=1e-6)
    assert facts(always + often + tone(0.2, LENGTH, 2) * ~bursts(8000, 6000)).order == "any"


def check_window(samples, window):
    told = facts(samples)
    assert told.window_s == pytest.approx(window, rel=0.25)
    assert (told.min_duration, told.max_count, told.tolerances) == (None, None, ())


def test_the_usual_window():
    check_window(tone(0.1, LENGTH), 64)


def test_the_window_shows_a_faint_tone():
    check_window(tone(0.1, LENGTH, 0.02), 63 * 0.1**2 / 0.02**2)


def test_the_window_parts_close_tones():
    check_window(tone(0.1, LENGTH) + tone(0.102, LENGTH), 2 / 0.002)


def test_the_window_times_short_bursts():
    check_window(tone(0.1, LENGTH) * bursts(1000, 160), 160 / 4)


def test_the_window_times_short_pauses():
    check_window(tone(0.1, LENGTH) * bursts(1000, 840), 160 / 4)


def test_the_window_ignores_dropouts():
    check_window(tone(0.1, LENGTH) * bursts(8000, 4000) * ~bursts(8000, 40, 2000), 64)


def test_the_window_ignores_a_glitch():
    assert facts(keyed(0.1, bursts(8000, 4000) | (abs(TIME - 6000) < 20))).window_s == 64


def test_the_window_parts_steady_tones_before_it_times_a_weaker_keyed_one():
    check_window(0.1 * keyed(0.1, bursts(8000, 4000, 100)) + tone(0.3, LENGTH) + tone(0.3001, LENGTH), 1 / 0.0001)


def test_one_line_that_is_keyed_fast_does_not_keep_the_window_from_parting_a_comb():
    comb = sum(tone(0.2 + index / 1500, LENGTH, 1, index**2) for index in range(8))
    assert facts(comb + keyed(0.4, bursts(1500, 400))).window_s >= 1500


def test_one_line_that_is_keyed_fast_does_not_keep_the_window_from_seeing_the_rest():
    slow = sum(0.04 * keyed(freq, bursts(20_000, 8000, start)) for freq, start in ((0.1, 0), (0.2, 5000), (0.3, 9000)))
    samples = slow + 0.07 * keyed(0.4, bursts(400, 200))
    assert facts(samples).window_s >= 20 * 0.1**2 / 0.04**2  # 13 dB


def test_faint_lines_that_would_blur_a_strong_keyed_tone_are_named_instead():
    samples = keyed(0.1, bursts(8000, 4000, 100)) + tone(0.3, LENGTH, 0.2) + tone(0.3001, LENGTH, 0.15)
    tones, (notice,) = with_notices(with_hiss(samples))
    assert tones.facts.window_s <= 4000 / 2
    assert tones.freqs[1] == pytest.approx(0.3001, abs=1e-5) and notice.endswith(f"longer window: {tones.names[1]}")


def test_a_faint_steady_line_does_not_stretch_the_window_past_weak_pulses():
    rng = np.random.default_rng(1)
    in_pairs = pulses(rng, 0.1, 120, 15, 5000)
    in_pairs += np.roll(in_pairs, 500)  # lone pulses would get a duration, and no window
    assert facts(in_pairs + tone(0.3, LENGTH, 0.004)).window_s <= 120


def from_a_dongle(rng, length=250_000, shortest=20_500):
    """Four keyed tones of 12 dB in 512 samples that fade a little, with clicks, in few bits."""
    time = np.arange(length)
    samples = noise(rng, length) + 30 * (rng.random(length) < 1e-3)
    for freq in (-0.24, -0.08, 0.07, 0.28):
        states = np.searchsorted(np.cumsum(shortest + rng.exponential(2 * shortest, 13)), time)
        level = np.sqrt(10**1.2 / 512) * np.interp(time, np.linspace(0, length, 10), rng.normal(1, 0.15, 10))
        samples += tone(freq, length) * level * (states % 2 == rng.integers(2)) * np.exp(7j * rng.random(14))[states]
    return np.round(4 * samples) + 0.4


@pytest.mark.parametrize("seed", range(6, 12))
def test_noise_and_clicks_do_not_pass_for_keying_that_shortens_the_window(seed):
    tones = found(from_a_dongle(np.random.default_rng(seed)))
    assert len(tones) == 4 and 4 * 512 <= tones.facts.window_s <= 20_500


def test_what_the_user_gave_is_passed_on():
    given = facts(tone(0.1, LENGTH), window=1234, dynamic_range=20)
    assert stated(given) == {"dynamic_range": 20, "window_s": 1234}


def test_only_weak_lone_pulses_get_a_duration_in_place_of_a_window():
    weak, strong = (facts(pulses(np.random.default_rng(1), 0.1, 200, db, 5000)) for db in (17, 30))
    assert weak.window_s is None and 0.6 * 200 < weak.min_duration < 200
    assert weak.tolerances[0] == pytest.approx(2 / weak.min_duration, rel=0.1)  # half a bin of a quarter of it
    assert (weak.phase, strong.phase) == ("free", None)
    assert strong.min_duration is None and strong.window_s == pytest.approx(50, rel=0.2)
    assert facts(tone(0.1, LENGTH, 0.04) * bursts(2000, 1000)).min_duration is None


def test_a_count_is_stated_only_for_tones_that_take_turns():
    turns = following(0.1 + 0.05 * np.random.default_rng(1).integers(0, 2, 128)[TIME // 512])
    assert facts(turns).max_count == 1
    assert facts(turns + tone(0.4, LENGTH)).max_count == 2
    assert facts(tone(0.1, LENGTH) * bursts(4000, 500) + tone(0.2, LENGTH) * bursts(4000, 500, 2000)).max_count is None


def test_a_few_handovers_may_be_chance():
    assert facts(keyed(0.1, bursts(32_768, 16_384)) + keyed(0.2, ~bursts(32_768, 16_384))).max_count is None


def test_handovers_among_many_more_lone_bursts_may_be_chance():
    assert facts(keyed(0.1, bursts(1000, 200)) + keyed(0.2, bursts(4000, 200, 200))).max_count is None


def check_packets(rate, window, line_width):
    bits = np.random.default_rng(1).integers(0, 2, LENGTH)[TIME // 200] == TIME // 100 % 2
    samples = tone(0.1, LENGTH) * np.exp(1j * np.cumsum(~bits) ** 2.0) * bits * bursts(30_000, 15_000, 2000)
    told = facts(samples, samp_rate=rate)
    assert told.window_s * rate == pytest.approx(window, rel=0.2)
    assert np.array(told.tolerances) / rate == pytest.approx([line_width], rel=0.2)


def test_the_window_counts_a_sensors_packets_and_not_their_bits():
    check_packets(100_000, 800, 0.5 / 167)


def test_the_window_counts_the_dots_of_morse():
    check_packets(1000, 25, 0.5 / 25)


def test_a_few_fast_pulses_are_no_packet():
    told = facts(keyed(0.1, bursts(200, 100) & bursts(8000, 1000)), samp_rate=100_000)
    assert told.window_s * 100_000 == pytest.approx(25, rel=0.1)


def alone_with(other):
    """What is stated of a call, given the level of other sound at each sample."""
    call = tone(0.1, LENGTH, 3.5) * bursts(8000, 4000) * (TIME < 24_000)
    return facts(call + other * noise(np.random.default_rng(1), LENGTH)).alone


def test_tones_sound_alone_if_other_sound_lies_between_them():
    assert alone_with(10 * (TIME > 30_000)) is True


def test_tones_do_not_sound_alone_under_other_sound():
    assert alone_with(10 * (TIME > 8000)) is None


def test_brief_other_sound_tells_nothing():
    assert alone_with(10 * bursts(LENGTH, 1000, 40_000)) is None


def test_faint_other_sound_tells_nothing():
    assert alone_with(0.5 * (TIME > 30_000)) is None


def test_a_syllable_that_was_listed_need_not_sound_alone():
    speech = (TIME > 30_000) * noise(np.random.default_rng(1), LENGTH, 3)
    tones = found(with_hiss(keyed(0.1, TIME < 16_000) + 1.5 * keyed(0.2, abs(TIME - 40_000) < 250) + speech))
    assert len(tones) == 2 and tones.facts.alone


def test_a_tolerance_covers_the_drift_but_stays_clear_of_the_neighbour():
    drifting = following(0.1 + 0.02 * TIME / LENGTH)
    assert facts(drifting).tolerances[0] > 0.02
    assert sorted(facts(drifting + tone(0.07, LENGTH), window=256).tolerances, key=bool) == [None, 0.015]


def test_a_refined_list_keeps_its_own_facts_and_vouches_for_no_absent_tone(tmp_path):
    path = tmp_path / "rough.csv"
    path.write_text("freq_hz,fact_tolerance,fact_group,fact_min_duration\n0.3,0.01,a,500\n0.11,0.01,b,500\n")
    rough = qlnum.read_tones(path, samp_rate=1)
    tones = found(with_hiss(tone(0.1, LENGTH)), tones=rough)
    assert tones.freqs == pytest.approx([0.3, 0.1])
    assert len(stated(rough.facts)) == 3 and stated(tones.facts) == stated(rough.facts) | {"order": "any"}
    assert stated(facts(tone(0.1, LENGTH), tones=qlnum.Tones([0.1, 0.3]))) == {}


def spurs(levels_db, first_on=1):
    """How many tones are said to stand above how many spurs, and the dynamic range that parts them."""
    length = 2**14
    lines = [tone(0.031 * index - 0.47, length, 10 ** (db / 20), index**2) for index, db in enumerate(levels_db)]
    lines[0] *= abs(np.arange(length) / length - 0.5) <= first_on / 2
    tones, notices = with_notices(with_hiss(sum(lines), sigma=0.003))
    assert len(tones) == len(lines)
    advice = re.search(r"(\d+) tones? stands? far above (\d+) .* of (\d+)", " ".join(notices))
    return advice and tuple(map(int, advice.groups()))


def test_spurs_lie_under_the_widest_gap_in_level():
    assert spurs([0, -2, -20, -22, -30]) == (2, 3, 11)
    assert spurs([0, -8, -15, -22, -23, -24, -25]) == (1, 6, 4)


def test_two_weak_lines_are_no_crowd():
    assert spurs([0, -2, -20, -22]) is None


def test_three_weak_lines_under_many_tones_are_no_crowd():
    assert spurs([0] * 7 + [-30] * 3) is None


def test_lines_a_little_weaker_are_no_spurs():
    assert spurs([0, -5, -6, -7]) is None


def test_levels_without_a_gap_hold_no_spurs():
    assert spurs(np.arange(0, -60, -2)) is None


def test_one_loud_syllable_does_not_make_the_tones_spurs():
    assert spurs([0, -14, -30, -31], first_on=0.01) is None
