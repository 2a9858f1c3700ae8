"""`min_duration`, and the facts that a list may state with it."""

import numpy as np
from gnuradio import qlnum
from gnuradio.qlnum.model.facts import Facts
from gnuradio.qlnum.model.tones import with_facts
from support.air import N, carrier, clock, count, hiss, needs
from support.scenes import at_bins

PAIR = [20.2, 31.4]


def stating(bins, **facts):
    return with_facts(at_bins(bins, N), Facts(**facts))


def bursts(windows, length, every=12.37):
    return (clock(windows) - 5) % every < length


def starts(on):
    return int(np.diff(on.astype(int), prepend=0).clip(0).sum())


@needs("level", _unknown_level=lambda snr, likeliest, share: snr - 8.0)
def test_windows_add_up_for_a_tone_too_weak_for_one_window():
    counts = count(carrier(400, 20.2, 4, np.abs(clock(400) - 220) < 100) + hiss(400), PAIR, min_duration=40)
    assert [event.tone for event in counts.events] == ["1"]
    assert counts.present[165:320, 0].all() and not counts.present[:120].any()


@needs("duration", _LONG_ENOUGH=0.0)
def test_a_burst_much_shorter_is_no_tone():
    for length, expected in ((4, True), (1.7, False)):
        on = bursts(120, length)
        assert len(count(carrier(120, 20.2, 15, on) + hiss(120), PAIR, min_duration=4).events) == starts(on) * expected


@needs("duration", _WANDER=1e3)
def test_a_line_that_glides_through_is_no_tone():
    place = 20.2 + 0.25 * ((clock(120) - 5) % 12 - 2.5)
    assert not count(carrier(120, place, 40, bursts(120, 5, 12)) + hiss(120), PAIR, min_duration=4).events


@needs("duration", _GAP=0.0)
def test_a_short_gap_does_not_end_a_tone_and_a_pause_does():
    for gap, events in ((2, 1), (8, 2)):
        on = (np.abs(clock(60) - 30) < 22) & ~((clock(60) >= 28) & (clock(60) < 28 + gap))
        assert len(count(carrier(60, 20.2, 25, on) + hiss(60), PAIR, min_duration=8).events) == events


@needs("back_end", _FADING=0.0)
def test_a_short_gap_in_one_tone_does_not_put_it_out_of_the_dynamic_range():
    samples = carrier(40, 20.2, 30, np.floor(clock(40)) != 20) + carrier(40, 31.4, 30) + hiss(40)
    assert len(count(samples, PAIR, min_duration=8, dynamic_range=12).events) == 2


@needs("duration", _RESTLESS=np.inf)
@needs("duration", _PURE=0.0)
def test_lines_of_just_the_duration_count_amid_other_sound_only_if_they_are_pure():
    on, loud = bursts(120, 4, 12), bursts(120, 6, 12)
    for snr, expected in ((52, starts(on)), (20, 0)):
        samples = carrier(120, 20.2, snr, on) + hiss(120) + 3 * hiss(120, 1) * loud
        assert len(count(samples, PAIR, min_duration=4).events) == expected
    samples = carrier(120, 20.2, 32, bursts(120, 3, 12)) + hiss(120) + 3 * hiss(120, 1) * loud
    assert not count(samples, PAIR, min_duration=3.6).events


@needs("duration", _FAINT=0.0, _CHANCE=0.0, _VAGUE=0.0)
def test_97_per_cent_of_pulses_of_16_db_are_found_at_any_offset():
    on = bursts(3000, 4)[:: N // 32]
    samples = carrier(3000, 5.2, 16 - 10 * np.log10(4), on, window=32) + hiss(3000, window=32)
    events = count(samples, [5.2], window=32, min_duration=4).events
    found = {
        round((event.start_s - 5) / 12.37) for event in events if on[event.sample : event.sample + event.samples].any()
    }
    assert len(found) >= 0.97 * starts(on) and len(events) <= len(found) + 1


@needs("duration", EDGE_ERROR=0.0)
def test_close_tones_of_just_the_duration_are_found_at_any_offset():
    on = bursts(1200, 3, 7.37)
    samples = carrier(1200, 20.2, 50, on) + carrier(1200, 23.8, 50, on) + hiss(1200)
    assert len(count(samples, [20.2, 23.8], min_duration=3, tolerance=0.2).events) > 0.94 * 2 * starts(on)


@needs("choice", keep_together=lambda *_: None)
def test_tones_that_sound_together_start_and_end_together():
    samples = carrier(60, 20.2, 30, clock(60) > 5) + carrier(60, 31.4, 30, np.abs(clock(60) - 35) < 10) + hiss(60)
    counts = count(samples, stating(PAIR, together=2), min_duration=3)
    assert set(counts.count) == {0, 2} and len(counts.events) == 2


@needs("choice", _rival=lambda *_: 0.0)
def test_tones_of_a_group_exclude_each_other():
    samples = carrier(20, 10, 25) + carrier(20, 20, 30) + carrier(20, 30, 20) + hiss(20)
    assert (count(samples, stating([10, 20, 30], groups=("a", "a", "b"))).present == [False, True, True]).all()


@needs("duration", _CLUTTER=np.inf)
def test_a_tone_that_should_be_alone_is_refused_amid_new_sound():
    for duration in (0, 4):
        on = np.abs(clock(40) - 28) < 2 + duration
        for other, expected in ((0, 1), (3, 0)):
            samples = carrier(40, 20.2, 30, on) + hiss(40) + other * hiss(40, 1) * on
            assert len(count(samples, stating(PAIR, alone=True), min_duration=duration).events) == expected


@needs("duration", _BACKGROUND_SWING=0.0)
def test_a_tone_in_steady_noise_is_alone_however_loud_the_noise():
    samples = carrier(40, 20.2, 16, np.abs(clock(40) - 25) < 8) + hiss(40)
    assert len(count(samples, stating(PAIR, alone=True), min_duration=4).events) == 1


@needs("duration", _HUM=np.inf)
def test_a_faint_harmonic_of_steady_hum_is_not_alone():
    samples = carrier(40, 20.2, 18) + carrier(40, 5.05, 40) + hiss(40)
    assert not count(samples, stating(PAIR, alone=True), min_duration=4).events


def test_telephone_keys_of_the_shortest_length_are_all_found():
    rng, time = np.random.default_rng(9), np.arange(320) / 8000
    keys = [np.cos(2 * np.pi * (np.outer(time, [941, 1336]) + rng.random(2))).sum(axis=1) for _ in range(300)]
    samples = np.concatenate([np.append(np.zeros(424 + rng.integers(8)), key) for key in keys] + [np.zeros(800)])
    tones = qlnum.read_tones("dtmf", samp_rate=8000)
    assert len(count(samples + rng.normal(0, 0.01, len(samples)), tones, window=None).events) == 600


@needs("duration", _SPLATTER=np.inf)
def test_a_shortest_key_whose_edge_is_splatter_and_no_line_is_long_enough():
    # About one in 400 offsets and phases needs this, and here is one.
    key = np.cos(2 * np.pi * (np.outer(np.arange(320) / 8000, [941, 1209]) + np.array([0.15, 0.45]))).sum(axis=1)
    samples = np.tile(np.concatenate([np.zeros(3 * 108 + 18), key, np.zeros(202)]), 10)
    samples += np.random.default_rng(0).normal(0, 0.01, len(samples))
    assert len(count(samples, qlnum.read_tones("dtmf", samp_rate=8000), window=108).events) == 20
