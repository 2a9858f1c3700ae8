"""From sound to codes: each standard list, and what real senders and rooms do to a call."""

import warnings
from operator import eq

import numpy as np
import pytest
from gnuradio import qlnum
from scipy import signal
from scipy.stats import binom, poisson
from support import calls as air
from support.calls import RATE, calls_in, chord, codes, dialled, five_tone, in_turn, on_air, page, quiet, selcal
from support.transmitters import voice

ALARM = """\
name,freq_hz,fact_tolerance,fact_min_duration,fact_call_lengths,fact_call_gap,fact_call_pause
beep,3100,10%,300ms,3 x 0.4s to 0.6s,0.4s to 0.6s,1s
"""


def pairs(found):
    return [[float(freq) for freq in code.split()] for code in found]


def test_a_call_has_its_code_time_and_tones():
    audio, (start,) = on_air([dialled("159#")])
    (call,) = calls_in(audio, "dtmf")
    assert (call.code, call.name, call.list, call.utc) == ("159#", "", "dtmf", None)
    assert (call.start_s, call.duration_s) == pytest.approx((start, 0.7), abs=0.01)
    assert (call.sample, call.samples) == (round(call.start_s * RATE), round(call.duration_s * RATE))
    assert call.freqs_hz == pytest.approx([freq for key in "159#" for freq in air.KEYS[key]], abs=3)
    assert 30 < call.snr_db < 40 and 0 < call.p_false < 0.005


def test_every_key_is_read_and_a_pause_of_two_seconds_ends_a_dialling():
    keys = "123A456B789C*0#D00"
    sound = np.concatenate([dialled(keys, 0.045, 0.055), quiet(1.85), dialled("7", 3), quiet(2), dialled("8")])
    assert codes("dtmf", sound) == [keys + "7", "8"]


@pytest.mark.parametrize("system", air.FIVE_TONE)
def test_every_digit_and_repeat_of_a_table_is_read(system):
    sent = ["01234", "56789", "77700", "99999"]
    assert codes(system, *(five_tone(system, code, pitch=1.01, pace=0.92) for code in sent)) == sent


def test_two_addresses_are_two_calls_after_a_pause_and_one_with_a_separator():
    paused = np.concatenate([five_tone("ccir", "00501"), quiet(0.1), five_tone("ccir", "00529")])
    assert codes("ccir", paused) == ["00501", "00529"]
    first, second = air.five_tones("zvei1", "14511"), air.five_tones("zvei1", "76845")
    sounds = [in_turn([*first, separator, *second], 0.07) for separator in (970, 2600)]
    assert codes("zvei1", *sounds) == ["14511C76845", "14511E76845"]


def test_the_first_tone_may_be_long():
    assert codes("ccir", in_turn(air.five_tones("ccir", "24680"), np.array([0.7, 0.1, 0.1, 0.1, 0.1]))) == ["24680"]


def test_a_call_through_a_loudspeaker_has_uneven_digits_and_a_tail():
    levels = 10 ** (np.array([0, -14, -3, -12, -6]) / 20)
    sounds = [air.in_a_room(five_tone("zvei1", code, levels)) for code in ("18502", "76844")]
    assert codes("zvei1", *sounds, snr_db=30) == ["18502", "76844"]


def test_a_weak_tone_under_the_tail_of_a_loud_one_is_read_and_the_tail_is_not():
    def sent(first, separator, second, seed):
        freqs = np.array([*air.five_tones("zvei1", first), separator, *air.five_tones("zvei1", second)])
        return air.in_a_room(in_turn(freqs, 0.07, (freqs / 2600) ** 1.8), seed)

    sounds = [
        each for seed in range(8) for each in (sent("92922", 970, "95900", seed), sent("79613", 2600, "23197", seed))
    ]
    found = codes("zvei1", *sounds, snr_db=43)
    sent_codes = ["92922C95900", "79613323197"] * 8
    assert len(found) == 16 and all(map(air.fits, found, sent_codes)) and sum(map(eq, found, sent_codes)) >= 14


def test_a_digit_that_is_wiped_out_is_a_question_mark():
    sounds = [five_tone("zvei1", "12345", (np.arange(5) != lost) * 1.0) for lost in (1, 2, 3)]
    sounds.append(five_tone("zvei1", "1234567890", (np.arange(10) != 6) * 1.0))
    assert codes("zvei1", *sounds) == ["1?345", "12?45", "123?5", "123456?890"]


def test_a_keyed_tone_is_no_call_with_digits_missing():
    assert codes("zvei1", np.concatenate([chord([1270], 0.07), quiet(0.07)] * 5)) == []


@pytest.mark.parametrize(("system", "pace"), [("ccir", 0.5), ("zvei1", 0.5), ("zvei1", 1.4), ("pzvei", 0.7)])
def test_five_tones_may_come_at_another_pace(system, pace):
    assert codes(system, five_tone(system, "13379", pace=pace)) == ["13379"]


def test_the_last_tone_may_be_held_and_a_preamble_may_come_first():
    held = in_turn(air.five_tones("eia", "24680"), np.array([0.033] * 4 + [1.0]))
    announced = np.concatenate([chord([1023], 0.69), quiet(0.06), five_tone("eia", "13579")])
    assert codes("eia", held, announced) == ["24680", "13579"]


@pytest.mark.parametrize(
    ("name", "sound", "words"),
    [
        ("zvei1", five_tone("zvei1", "1234"), r"1 2 3 4, lasting (0\.0[67], ){3}0\.0[67] s"),
        ("eea", five_tone("ccir", "13579"), r"1 3 5 7 9, lasting (0\.10, ){4}0\.10 s"),
        ("two-tone", in_turn([600, 900], np.array([1.0, 16.0])), r"600\.0 900\.0, lasting 1\.00, 1[56]\.[09]\d s"),
        ("two-tone", in_turn([600, 900], 0.25), r"600\.\d \d+\.\d, lasting 0\.2\d, 0\.2\d s"),
    ],
    ids=["too few", "too slow", "too long", "too short"],
)
def test_clear_tones_that_make_no_call_are_told_with_their_timing(name, sound, words):
    with pytest.warns(UserWarning, match=r"at 2\.[34] s, clear tones make no call: " + words):
        assert qlnum.count(on_air([sound])[0], qlnum.read_tones(name, RATE)).calls == []


@pytest.mark.parametrize(("under_db", "seconds"), [(15, 0.2), (26, 0.2), (40, 0.7), (26, 1.6)])
def test_an_echo_is_no_key(under_db, seconds):
    sound = air.with_echo(dialled("1590", 0.1, 0.4), under_db, seconds)
    assert codes("dtmf", sound, snr_db=under_db + 15) == ["1590"]


def with_faint_keys(keys, faint, under_db):
    levels = [10 ** (-under_db / 20) if key in faint else 1 for key in keys]
    return np.concatenate(
        [np.append(level * dialled(key), quiet(0.2)) for key, level in zip(keys, levels, strict=True)]
    )


@pytest.mark.parametrize(("keys", "faint"), [("159", "5"), ("159", "1"), ("159", "9"), ("129", "2")])
def test_a_faint_key_is_read_until_it_may_be_crosstalk_and_is_then_marked(keys, faint):
    read, marked = (6, 12, 18), (22, 26, 32, 40)
    sounds = [with_faint_keys(keys, faint, under_db) for under_db in (*read, *marked)]
    assert codes("dtmf", *sounds, snr_db=50) == [keys] * len(read) + [keys.replace(faint, "?")] * len(marked)


def test_crosstalk_does_not_cost_the_call():
    assert codes("dtmf", with_faint_keys("1D*5", "D*", 26), snr_db=50) == ["1??5"]


def test_a_page_may_come_with_the_wrong_emphasis():
    sound = in_turn([300, 2900], np.array([1.0, 3.0]), np.array([1, 0.06]))
    assert pairs(codes("two-tone", sound, snr_db=45)) == [pytest.approx([300, 2900], abs=0.5)]


def test_one_tone_after_a_dialling_is_no_half_of_a_key():
    assert codes("dtmf", np.concatenate([dialled("159"), quiet(0.5), chord([697], 0.1, 1.3)])) == ["159"]


def test_amid_other_sound_the_tones_of_a_key_are_none_unless_they_are_at_the_senders_level():
    def ending(level):
        return np.concatenate([dialled("159"), quiet(0.3), chord([470, 697, 1000, 1209, 1900, 2300], 0.1, level)])

    assert codes("dtmf", ending(0.4), ending(2.5), ending(1), snr_db=25) == ["159", "159", "1591"]


def test_keys_are_read_over_talk_and_right_up_to_a_squelch_tail():
    keys = np.concatenate([quiet(0.5), dialled("4711*0", 0.08, 0.08), quiet(0.5)])
    talk = 1.5 * voice()(np.arange(len(keys)) / RATE)
    tail = np.concatenate([dialled("258"), np.random.default_rng(0).normal(0, 3, 1600)])
    assert codes("dtmf", keys + talk, tail, snr_db=40) == ["4711*0", "258"]


def test_keys_that_are_shorter_than_the_standard_allows_are_none():
    assert codes("dtmf", dialled("159", 0.023, 0.08), dialled("159", 0.04, 0.053)) == ["159"]


def test_a_dialling_may_be_of_any_length():
    sent = "".join(np.random.default_rng(0).choice(list("0123456789"), 700))
    assert "".join(codes("dtmf", dialled(sent, 0.07, 0.07))) == sent


def test_one_doubtful_key_does_not_withhold_the_rest():
    between = chord([697, 1209, 1336], 0.1)
    assert codes("dtmf", np.concatenate([dialled("470"), quiet(0.1), between, quiet(0.1), dialled("963")])) == [
        "470?963"
    ]


@pytest.mark.parametrize(
    ("name", "sent"), [("selcal", ["AB-CD", "BC-DE", "AS-HR", "PQ-RS"]), ("selcal32", ["AT-BU", "S9-X1", "AB-CD"])]
)
def test_selcal_is_read_at_any_dial_error(name, sent):
    shifts = np.linspace(-50, 50, 7)
    assert codes(name, *(selcal(code, shift) for code in sent for shift in shifts)) == np.repeat(sent, 7).tolist()


def test_selcal_beyond_its_dial_error_or_its_table_is_no_other_aircraft():
    found = codes("selcal", *(selcal("AB-CD", shift) for shift in (-75, 65, 75, 90)), selcal("TU-VW"), selcal("X1-Z5"))
    assert set(found) <= {"AB-CD"}


def test_a_harmonic_that_is_louder_than_the_weaker_tone_is_not_taken_for_it():
    sound = selcal("AS-BQ", levels=np.array([1, 0.09]))
    assert codes("selcal", sound + 0.3 * sound**2, snr_db=40) == ["AS-BQ"]


def test_a_tone_that_fades_away_is_found_beside_its_partner():
    faded = chord([air.SELCAL["K"]], 1) * np.interp(np.arange(RATE), [3000, 3200], [1, 0.1])
    sound = np.concatenate([chord([air.SELCAL["D"]], 1) + faded * 0.5, selcal("AB-GR")[RATE:]])
    assert codes("selcal", sound, snr_db=10) == ["DK-GR"]


def test_a_whistle_across_the_gap_does_not_lengthen_a_pulse():
    whistles = (np.concatenate([quiet(at), chord([1378], 1.3, 0.1), quiet(0.9 - at)]) for at in (0.35, 0.4, 0.45, 0.5))
    assert codes("selcal", *(selcal("EP-DS") + whistle for whistle in whistles), snr_db=30) == ["EP-DS"] * 4


def test_pages_are_given_by_their_frequencies_and_may_be_stacked():
    sent = [[288.5, 2932.0], [600.9, 634.5], [634.5, 1153.4], [1153.4, 330.5]]
    stacked = np.concatenate([page(*sent[1]), quiet(0.4), page(*sent[2]), quiet(0.4), page(*sent[3])])
    found = pairs(codes("two-tone", page(*sent[0]), stacked, chord([445.7], 8)))
    assert [len(each) for each in found] == [2, 2, 2, 2, 1]
    assert np.concatenate(found) == pytest.approx([*np.ravel(sent), 445.7], abs=0.5)


def test_notes_that_die_away_are_no_page():
    notes = [
        chord([freq], length) * np.exp(-1.3 * np.arange(length * RATE) / RATE) for freq, length in ((440, 1), (660, 3))
    ]
    assert codes("two-tone", np.concatenate(notes), snr_db=40) == []


def test_notes_of_a_tune_are_no_page():
    assert codes("two-tone", in_turn([523, 587, 659, 698, 784], np.array([0.3, 0.6, 0.25, 1, 0.3]))) == []


@pytest.mark.parametrize("lengths", [(3, 0.75), (0.5, 0.5), (2, 2), (0.4, 0.8)])
def test_a_page_may_have_other_timing(lengths):
    assert pairs(codes("two-tone", in_turn([707.3, 510.5], np.array(lengths)))) == [
        pytest.approx([707.3, 510.5], abs=0.5)
    ]


def test_stacked_pages_are_parted_where_they_were_sent():
    def stack(first, second, lengths):
        return np.concatenate([in_turn(first, np.array(lengths)), quiet(0.1), in_turn(second, np.array(lengths))])

    found = codes("two-tone", stack([600, 900], [750, 1100], (3, 1)), stack([600, 900], [900, 1100], (1, 3)), snr_db=35)
    assert np.ravel(pairs(found)) == pytest.approx([600, 900, 750, 1100, 600, 900, 900, 1100], abs=0.5)


def test_a_page_survives_a_dropout_fading_and_alert_tones():
    holed = page(600, 900) * (np.abs(np.arange(4 * RATE) / RATE - 2.5) > 0.15)
    faded = page(600, 900) * (1 + 0.7 * np.sin(2 * np.pi * 0.6 * np.arange(4 * RATE) / RATE))
    alerted = np.concatenate([page(600, 900), in_turn([1500, 800] * 4, 0.25)])
    assert pairs(codes("two-tone", holed, faded, alerted, snr_db=30)) == [pytest.approx([600, 900], abs=0.5)] * 3


def test_a_chord_a_siren_dots_and_a_faint_whine_are_no_call():
    time = np.arange(8 * RATE) / RATE
    sounds = [
        chord([853, 960], 8, np.array([1, 0.5])),
        np.sin(2 * np.pi * np.cumsum(1400 + 500 * np.sin(2 * np.pi * time)) / RATE),
        chord([3000], 8) * (time * 6 % 1 < 0.5),
        np.concatenate([3 * voice()(time[: 2 * RATE]), chord([1987], 8, 0.003)]),
    ]
    for name in ("dtmf", "selcal", "ccir", "eea", "two-tone"):
        assert codes(name, *sounds, snr_db=65) == []


def test_a_whistle_is_no_tone_of_a_selcal_call():
    audio, _ = on_air([selcal("BQ-PS", levels=np.array([0.4, 1]))], 5)
    assert [call.code for call in calls_in(audio + chord([air.SELCAL["K"]], len(audio) / RATE, 0.7), "selcal")] == [
        "BQ-PS"
    ]


def test_the_events_of_a_mistuned_selcal_call_are_its_letters():
    with pytest.warns(UserWarning, match="Hz"):
        result = qlnum.count(on_air([selcal("AB-CD", 45)])[0], qlnum.read_tones("selcal", RATE))
    assert ([call.code for call in result.calls], sorted(event.tone for event in result.events)) == (
        ["AB-CD"],
        list("ABCD"),
    )


def test_two_standing_lines_that_would_fit_at_some_dial_error_are_no_events():
    hum = chord([air.SELCAL["D"] - 22, air.SELCAL["L"] - 22], 6) + np.random.default_rng(0).normal(0, 1, 6 * RATE)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        assert qlnum.count(hum, qlnum.read_tones("selcal", RATE)).events == []


def test_a_list_with_too_many_chords_is_refused_with_the_limit(tmp_path):
    rows = "".join(f"{500 + 20 * tone},12,0.8s to 1.2s\n" for tone in range(32))
    (path := tmp_path / "wide.csv").write_text("freq_hz,fact_together,fact_call_lengths\n" + rows)
    with pytest.raises(qlnum.InputError, match="at most 5000"):
        calls_in(quiet(1), path)


@pytest.mark.parametrize("scale", [1e-25, 1e25])
def test_the_scale_of_the_samples_and_a_nan_among_them_do_not_matter(scale):
    audio = scale * on_air([dialled("159")])[0]
    audio[RATE] = np.nan
    assert [call.code for call in calls_in(audio, "dtmf")] == ["159"]


@pytest.mark.parametrize("rate", [8000, 11025, 48000])
def test_calls_are_read_at_any_rate_and_from_iq(rate):
    audio = signal.resample_poly(on_air([five_tone("ccir", "20415")])[0], rate, RATE)
    for samples in (audio, signal.hilbert(audio)):
        assert [call.code for call in qlnum.count(samples, qlnum.read_tones("ccir", rate)).calls] == ["20415"]


def test_a_whistle_that_was_always_there_is_no_group_call():
    assert calls_in(chord([880], 8) + np.random.default_rng(0).normal(0, 0.1, 8 * RATE), "two-tone") == []


def test_a_list_of_ones_own_can_state_a_cadence(tmp_path):
    (alarm := tmp_path / "alarm.csv").write_text(ALARM)

    def beeps(count, on=0.5, off=0.5):
        return np.concatenate([chord([3200], on), quiet(off)] * count)

    smoke = np.concatenate([beeps(3), quiet(1)] * 2)
    assert codes(alarm, smoke) == ["beep beep beep"] * 2
    assert codes(alarm, beeps(2), beeps(5), beeps(3, on=1), beeps(3, off=0.9)) == []


def test_a_list_without_a_pattern_has_no_calls():
    assert codes("ctcss", chord([100], 2)) == []


@pytest.mark.parametrize(("name", "snr_db"), [("zvei1", -10), ("eia", -7), ("dtmf", -10), ("selcal", -19)])
def test_weak_calls_are_read_and_are_wrong_no_more_often_than_p_false_says(name, snr_db):
    count = 60 if name == "selcal" else 200
    p_false, wrong = air.marked(name, snr_db, count)
    assert len(wrong) >= binom.ppf(1e-4, count, 0.6)
    assert wrong.sum() <= poisson.isf(1e-4, 2 * p_false.sum())


def test_p_false_is_honest_where_most_calls_are_too_weak_to_be_read():
    p_false, wrong = air.marked("eia", -8, 1600)
    assert len(wrong) >= binom.ppf(1e-4, 1600, 0.2)
    assert wrong.sum() <= poisson.isf(1e-4, 2 * p_false.sum())


@pytest.mark.parametrize("name", ["dtmf", "zvei1", "selcal"])
@pytest.mark.parametrize("snr_db", [-7, 20])
def test_calls_do_not_depend_on_how_the_stream_is_cut(name, snr_db):
    rng = np.random.default_rng(1)
    audio, _ = on_air([air.drawn(rng, name)[1] for _ in range(5)], snr_db)
    stream = qlnum.Stream(qlnum.read_tones(name, RATE), dtype=float)
    chunks = np.split(audio, np.sort(rng.integers(len(audio), size=300)))
    found = [call for chunk in chunks for call in stream.push(chunk).calls] + stream.finish().calls
    assert found and found == calls_in(audio, name)


@pytest.mark.parametrize(
    ("name", "sound", "wait"),
    [
        ("dtmf", dialled("12"), 2.1),
        ("zvei1", five_tone("zvei1", "12345"), 0.45),
        ("selcal", selcal("AB-CD"), 0.7),
        ("two-tone", page(600.9, 1153.4), 0.6),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_call_comes_as_soon_as_it_is_complete(name, sound, wait):
    audio, (start,) = on_air([sound])
    stream = qlnum.Stream(qlnum.read_tones(name, RATE), dtype=float)
    assert len(stream.push(audio[: round((start + wait) * RATE) + len(sound)]).calls) == 1


def test_a_page_comes_while_the_next_one_sounds():
    audio, (start,) = on_air([np.concatenate([page(600.9, 1153.4), quiet(0.1), page(707.3, 510.5)])])
    stream = qlnum.Stream(qlnum.read_tones("two-tone", RATE), dtype=float)
    assert len(stream.push(audio[: round((start + 4.6) * RATE)]).calls) == 1


def test_a_call_that_fills_the_whole_signal_is_read():
    for name, sound in (("dtmf", dialled("5")), ("zvei1", five_tone("zvei1", "12345")), ("two-tone", page(700, 900))):
        assert len(calls_in(sound + np.random.default_rng(0).normal(0, 0.01, len(sound)), name)) == 1


def test_a_page_may_step_to_the_very_next_pager_tone():
    sent = [[339.6, 349.0], [349.0, 339.6], [389.0, 399.8], [569.1, 584.8], [650.2, 633.1], [1046.2, 1018.7]]
    assert pairs(codes("two-tone", *(page(*pair) for pair in sent))) == [pytest.approx(pair, abs=0.5) for pair in sent]


def test_a_page_whose_tones_lie_midway_between_two_rungs_is_found():
    rungs = qlnum.read_tones("two-tone", RATE).freqs
    sent = ((rungs[:-1] + rungs[1:]) / 2)[4:116:7].reshape(2, 8).T
    assert pairs(codes("two-tone", *(page(*pair) for pair in sent))) == [pytest.approx(pair, abs=0.5) for pair in sent]


def test_digits_are_reported_where_it_is_only_unclear_whether_they_are_one_call_or_two():
    first, second = five_tone("zvei1", "12345"), five_tone("zvei1", "67890")
    calls = calls_in(
        on_air([np.concatenate([first, quiet(gap), second]) for gap in np.linspace(0.02, 0.05, 7)])[0], "zvei1"
    )
    assert "".join(call.code for call in calls) == "1234567890" * 7 and max(call.p_false for call in calls) > 0.1


def test_a_short_key_that_is_missed_among_long_ones_leaves_the_dialling_in_doubt():
    lengths = 0.16, 0.25, 0.05, 0.2, 0.12
    sound = np.concatenate([np.append(dialled(key, on), quiet(0.25)) for key, on in zip("29160", lengths, strict=True)])
    calls = calls_in(on_air([sound] * 100, -8)[0], "dtmf")
    assert sum(call.code != "29160" and call.p_false < 1e-4 for call in calls) <= binom.isf(1e-5, 100, 0.01)
