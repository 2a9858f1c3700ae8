"""`min_duration`, and the facts that a list may state with it."""

import numpy as np
import pytest
from gnuradio import qlnum
from support.air import N, assert_rare, bursts, carrier, clock, count, draws, hiss, missed, stating

PAIR = [20.2, 31.4]
DTMF = qlnum.read_tones("dtmf", samp_rate=8000)


def clear(counts):
    """The events, less those of noise, which `pfa` allows."""
    return [event for event in counts.events if event.snr_db > 12]


def dialled(seed, keys=12, seconds=0.04):
    """The key 0, so many times, each at any place within a window."""
    rng, time = draws(seed), np.arange(round(8000 * seconds)) / 8000
    tones = [np.cos(2 * np.pi * (np.outer(time, [941, 1336]) + rng.random(2))).sum(axis=1) for _ in range(keys)]
    return np.concatenate(
        [np.pad(tone, (start, 1600 - start - len(tone))) for tone in tones for start in [400 + rng.integers(108)]]
    )


def lost_keys(samples, seed):
    events = count(samples + draws(seed).normal(0, 0.01, len(samples)), DTMF, window=None).events
    return np.bincount([int(event.start_s * 5) for event in events], minlength=len(samples) // 1600) != 2


def test_windows_add_up_for_a_tone_too_weak_for_one_window():
    def scene(seed):
        counts = count(carrier(300, 20.2, 4, abs(clock(300) - 180) < 80) + hiss(300, seed), PAIR, min_duration=40)
        return not counts.present[170:250, 0].all() or counts.present[:100].any()

    assert_rare(scene, 0.01, 10)


def test_a_burst_much_shorter_is_no_tone():
    def scene(seed):
        long, short = (
            count(carrier(120, 20.2, 16, bursts(120, size)) + hiss(120, seed), PAIR, min_duration=4)
            for size in (4, 1.7)
        )
        return np.append(missed(long.events, 120), ~missed(short.events, 120))

    assert_rare(scene, 0.02)


def test_a_line_that_glides_through_is_no_tone_and_is_called_unsteady():
    place = 20.2 + 0.25 * ((clock(120) - 5) % 12 - 2.5)
    counts = count(carrier(120, place, 40, bursts(120, 5, 12)) + hiss(120), PAIR, min_duration=4)
    assert not clear(counts) and counts.near_misses == {"unsteady": {"1": 9}}


def test_a_short_gap_does_not_end_a_tone_and_a_pause_does():
    for gap, events in ((2, 1), (8, 2)):
        on = (np.abs(clock(60) - 30) < 22) & ~((clock(60) >= 28) & (clock(60) < 28 + gap))
        assert len(clear(count(carrier(60, 20.2, 25, on) + hiss(60), PAIR, min_duration=8))) == events


def test_a_short_gap_in_one_tone_does_not_put_it_out_of_the_dynamic_range():
    samples = carrier(40, 20.2, 30, np.floor(clock(40)) != 20) + carrier(40, 31.4, 30) + hiss(40)
    assert len(count(samples, PAIR, min_duration=8, dynamic_range=12).events) == 2


def test_faint_lines_that_do_not_keep_their_phase_count_in_calm_noise_and_not_amid_other_sound():
    def scene(seed):
        phases = draws(seed).uniform(0, 7, 120).repeat(N)
        tone, loud = carrier(120, 20.2, 11, bursts(120, 5, 12), phases), np.where(bursts(120, 7, 12), 4, 1)
        calm, amid = (count((tone + hiss(120, seed)) * gain, PAIR, min_duration=4).events for gain in (1, loud))
        return np.append(missed(calm, 120, 12), ~missed(amid, 120, 12))

    assert_rare(scene, 0.1, 5)


def test_clear_lines_amid_other_sound_must_keep_their_phase_too():
    def scene(seed):
        on, loud = bursts(120, 5, 12), np.where(bursts(120, 7, 12), 4, 1)
        steady, slipping = (
            count((carrier(120, 20.2, 28, on, phase) + hiss(120, seed)) * loud, PAIR, min_duration=4).events
            for phase in (0.0, np.pi * (np.floor(clock(120)) // 2))
        )
        return np.append(missed(steady, 120, 12), ~missed(slipping, 120, 12))

    assert_rare(scene, 0.02)


def test_faint_lines_that_keep_their_phase_count_amid_other_sound():
    def scene(seed):
        samples = (carrier(160, 20.2, 13, bursts(160, 7, 16)) + hiss(160, seed)) * np.where(bursts(160, 9, 16), 4, 1)
        return missed(count(samples, PAIR, min_duration=4).events, 160, 16)

    assert_rare(scene, 0.08)


def test_the_turn_of_the_phase_tells_a_weak_tone_from_close_neighbours():
    def scene(seed):
        samples = carrier(240, 20.2, 18, bursts(240, 5, 12)) + hiss(240, seed)
        events = count(samples, 20 + 0.1 * np.arange(5), min_duration=4, tolerance=0.025, max_count=1).events
        return missed(events, 240, 12, 2)

    assert_rare(scene, 0.25, 10)


@pytest.mark.parametrize(("mistuning", "tolerance", "rate"), [(0, None, 0.04), (1.5, 1.8, 0.13)])
def test_pulses_of_16_db_are_found_anywhere_within_the_tolerance(mistuning, tolerance, rate):
    def scene(seed):
        samples = carrier(2000, 20.2 + mistuning, 16 - 10 * np.log10(4.4), bursts(2000, 4.4, 20.37)) + hiss(2000, seed)
        return missed(count(samples, [20.2], min_duration=4, tolerance=tolerance).events, 2000, 20.37)

    assert_rare(scene, rate)


def test_close_tones_of_just_the_duration_are_found_at_any_offset():
    def scene(seed):
        on = bursts(400, 3, 7.37)
        samples = carrier(400, 20.2, 40, on) + carrier(400, 22.4, 46, on, seed) + hiss(400, seed)
        return missed(count(samples, [20.2, 22.4], min_duration=3, tolerance=0.1).events, 400, 7.37)

    assert_rare(scene, 0.09, 10)


def test_a_strong_burst_does_not_hide_later_weak_ones():
    def scene(seed):
        snr = np.where(clock(300) < 60, 45, 7)
        return missed(
            count(carrier(300, 20.2, snr, bursts(300, 25, 70.3)) + hiss(300, seed), [20.2], min_duration=12).events,
            300,
            70.3,
        )

    assert_rare(scene, 0.03)


def test_faint_lines_all_over_a_list_of_one_tone_at_a_time_are_no_tone():
    def scene(seed):
        bins = np.arange(-56, 57, 12) + 0.2
        samples = sum(carrier(20, place, 6, clock(20) > 8, place**2) for place in bins) + hiss(20, seed)
        return bool(count(samples, bins, min_duration=4, max_count=1).events)

    assert_rare(scene, 0.1, 20)


def test_tones_that_sound_together_start_and_end_together():
    samples = carrier(60, 20.2, 30, clock(60) > 5) + carrier(60, 31.4, 30, np.abs(clock(60) - 35) < 10) + hiss(60)
    counts = count(samples, stating(PAIR, fact_together=2), min_duration=3)
    assert set(counts.count) == {0, 2} and len(clear(counts)) == 2 and "ruled out" in counts.near_misses


def test_tones_of_a_group_exclude_each_other():
    samples = carrier(20, 10, 25) + carrier(20, 20, 30) + carrier(20, 30, 20) + hiss(20)
    assert (count(samples, stating([10, 20, 30], fact_group=("a", "a", "b"))).present == [False, True, True]).all()


@pytest.mark.parametrize("duration", [0, 4])
def test_a_tone_that_should_be_alone_is_refused_amid_new_sound_and_says_so(duration):
    on = np.abs(clock(40) - 28) < 2 + duration / 2

    def scene(seed):
        quiet, amid = (
            carrier(40, 20.2, 30, on) + hiss(40, seed) + other * hiss(40, 99 - seed) * on for other in (0, 3)
        )
        taken = (
            count(quiet, PAIR, min_duration=duration, alone=True),
            count(amid, stating(PAIR, fact_alone="yes"), min_duration=duration, alone=False),
        )
        refused = count(amid, stating(PAIR, fact_alone="yes"), min_duration=duration)
        reasons = set(refused.near_misses)
        return [len(clear(each)) for each in (*taken, refused)] != [1, 1, 0] or bool(reasons - {"not alone"})

    assert_rare(scene, 0.015, 12)


def test_a_tone_in_steady_noise_is_alone_however_loud_the_noise():
    samples = carrier(40, 20.2, 16, np.abs(clock(40) - 25) < 8) + hiss(40)
    assert len(clear(count(samples, PAIR, min_duration=4, alone=True))) == 1


def test_peaks_of_the_noise_at_other_listed_tones_are_no_company():
    def scene(seed):
        samples = carrier(160, 20.2, 11, bursts(160, 5, 12)) + hiss(160, seed)
        return missed(count(samples, 20.2 - 4 * np.arange(20), min_duration=4, alone=True).events, 160, 12)

    assert_rare(scene, 0.05, 4)


def test_a_louder_line_that_has_become_steady_leaves_a_tone_alone():
    samples = carrier(50, 25.7, 36, clock(50) > 10) + carrier(50, 20.2, 30, clock(50) > 35) + hiss(50)
    assert len(clear(count(samples, PAIR, min_duration=4, alone=True))) == 1


def test_a_faint_harmonic_of_steady_hum_is_not_alone():
    assert not count(carrier(40, 20.2, 18) + carrier(40, 5.05, 40) + hiss(40), PAIR, min_duration=4, alone=True).events


def test_telephone_keys_of_the_shortest_length_are_found():
    assert_rare(lambda seed: lost_keys(dialled(seed, 100), seed), 2e-3)


def test_the_shortest_keys_are_found_when_clipped():
    assert_rare(lambda seed: lost_keys(np.clip(dialled(seed), -0.7, 0.7), seed), 0.05)


def test_longer_keys_are_found_when_clipped_hard():
    assert_rare(lambda seed: lost_keys(np.clip(dialled(seed, seconds=0.11), -0.2, 0.2), seed), 0.01)


def test_keys_are_found_over_a_dial_tone_that_is_as_loud():
    def scene(seed):
        keys = dialled(seed, seconds=0.05)
        return lost_keys(keys + np.cos(2 * np.pi * np.outer(np.arange(len(keys)) / 8000, [350, 440])).sum(axis=1), seed)

    assert_rare(scene, 0.01)


def test_a_short_tone_amid_other_sound_is_not_sure_and_a_long_one_is():
    time, doubts = np.arange(24000) / 8000, []
    for seconds in (0.2, 2.0):
        lines = np.cos(2 * np.pi * np.outer(time, [300, 600, 900])).sum(axis=1) * (
            abs(time - 0.5 - seconds / 2) < seconds / 2
        )
        samples = lines + draws().normal(0, 0.01, len(time))
        doubts += [
            event.p_false
            for event in clear(count(samples, qlnum.Tones([600], samp_rate=8000), window=None, min_duration=0.1))
        ]
    assert len(doubts) == 2 and doubts[0] > 0.01 and doubts[1] < 1e-4


def test_lines_that_are_too_short_or_off_frequency_are_counted_as_such():
    samples = carrier(120, 20.2, 35, bursts(120, 2, 12)) + carrier(120, 32.8, 35, clock(120) > 100) + hiss(120)
    assert count(samples, PAIR, min_duration=5).near_misses == {"too short": {"1": 9}, "off frequency": {"2": 1}}


def test_a_very_long_duration_is_kept_to_a_sixteenth():
    """It is not tested in every window, which would make the cost quadratic."""
    time = clock(40_000, 16)
    tone = carrier(40_000, 4.2, 25, time > 100, window=16)
    present = count(tone + hiss(40_000, window=16), [4.2], window=16, min_duration=30_000).present[:, 0]
    start = present.argmax()
    assert present[start:].all() and 0.85 < (start - 100) / 30_000 < 1 + 1 / 16
