"""From sound to codes: each standard list, and what real senders and rooms do to a call."""

import numpy as np
import pytest
from gnuradio import qlnum
from scipy.stats import binom, poisson
from support import calls as air
from support.calls import RATE, calls_in, chord, codes, dialled, five_tone, in_turn, on_air, page, quiet, selcal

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
    assert 30 < call.snr_db < 40 and 0 < call.p_false < 1e-3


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
    assert set(found) == {"92922C95900", "79613323197"} and len(found) >= 15


def test_a_call_that_has_lost_a_digit_is_not_read_as_a_shorter_one():
    levels = np.array([1, 1, 1, 1, 1, 1, 1, 0, 1, 1])
    assert codes("zvei1", five_tone("zvei1", "1234567890", levels), five_tone("zvei1", "1234")) == []


def test_a_call_at_another_tables_pace_is_none():
    assert codes("eea", five_tone("ccir", "13579")) == codes("ccir", five_tone("eea", "13579")) == []


def test_an_echo_is_no_key():
    assert codes("dtmf", air.with_echo(dialled("1590", 0.1, 0.4), 15, 0.2), snr_db=30) == ["1590"]


def test_crosstalk_is_no_key():
    sound = np.concatenate([dialled("15"), quiet(0.2), 0.05 * dialled("9"), quiet(0.2), dialled("0")])
    assert codes("dtmf", sound, snr_db=50) == ["150"]


def test_a_page_may_come_with_the_wrong_emphasis():
    sound = in_turn([300, 2900], np.array([1.0, 3.0]), np.array([1, 0.06]))
    assert pairs(codes("two-tone", sound, snr_db=45)) == [pytest.approx([300, 2900], abs=0.5)]


def test_one_tone_after_a_dialling_is_no_half_of_a_key():
    assert codes("dtmf", np.concatenate([dialled("159"), quiet(0.5), chord([697], 0.1, 1.3)])) == ["159"]


def test_amid_other_sound_the_tones_of_a_key_cast_no_doubt_on_a_dialling():
    talk = np.concatenate([chord(np.arange(3, 9) * 220, 0.6, 0.25), chord([470, 697, 1000, 1209, 1900, 2300], 0.1)])
    assert codes("dtmf", np.concatenate([dialled("159"), quiet(0.3), talk]), snr_db=25) == ["159"]


@pytest.mark.parametrize("talk", [0.2, 0.4])
@pytest.mark.parametrize(("level_db", "code"), [(0, "159A"), (-7, "159")])
def test_a_doubted_key_counts_only_if_it_is_as_loud_as_the_others(level_db, code, talk):
    doubted = dialled("A", 0.06) + chord([440, 530, 1050, 1900, 2300, 2700], 0.06, talk)
    audio, _ = on_air([np.concatenate([dialled("159"), quiet(0.1), doubted * 10 ** (level_db / 20)])], 30)
    (call,) = calls_in(audio, "dtmf")
    assert call.code == code and call.p_false < 0.01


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


def test_two_notes_of_a_tune_are_no_page():
    assert codes("two-tone", in_turn([523, 587, 659, 698, 784], np.array([0.6, 0.6, 0.6, 1, 2]))) == []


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


@pytest.mark.parametrize(("name", "snr_db"), [("zvei1", -9), ("eia", -6), ("dtmf", -7), ("selcal", -15)])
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
    sound = np.concatenate([five_tone("zvei1", "12345"), quiet(0.02), five_tone("zvei1", "67890")])
    calls = calls_in(on_air([sound] * 6)[0], "zvei1")
    assert "".join(call.code for call in calls) == "1234567890" * 6 and max(call.p_false for call in calls) > 0.1


def test_a_short_key_that_is_missed_among_long_ones_leaves_the_dialling_in_doubt():
    lengths = 0.16, 0.25, 0.05, 0.2, 0.12
    sound = np.concatenate([np.append(dialled(key, on), quiet(0.25)) for key, on in zip("29160", lengths, strict=True)])
    calls = calls_in(on_air([sound] * 100, -8)[0], "dtmf")
    assert sum(call.code != "29160" and call.p_false < 1e-4 for call in calls) <= binom.isf(1e-5, 100, 0.01)
