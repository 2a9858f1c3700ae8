"""The `calls` messages of the estimator and the gate, and a gate that opens after a call."""

import numpy as np
import pytest
from gnuradio import qlnum
from support import calls as air
from support.calls import RATE
from support.flowgraphs import pair, post, rx_time, tag, tagged, through

BLOCKS = pytest.mark.parametrize("make", [qlnum.estimator, qlnum.gate])
# For each list: the code that is wanted, its sound, and another call.
SENT = {
    "dtmf": ("159#", air.dialled("159#"), air.dialled("159")),
    "zvei1": ("02245", air.five_tone("zvei1", "02245"), air.five_tone("zvei1", "02246")),
    "selcal": ("AB-CD", air.selcal("AB-CD", 30), air.selcal("AB-CE")),
    "two-tone": ("600.9 1153.4", air.page(600.9, 1153.4), air.page(600.9, 1217.8)),
}
each_list = pytest.mark.parametrize("name", SENT)


def scene(name):
    """Another call, the wanted one, and the other again; the list; and the sample at which the wanted one ends."""
    _, wanted, other = SENT[name]
    audio, starts = air.on_air([other, wanted, other], pause=4)
    return audio.astype(np.float32), qlnum.read_tones(name, RATE), round(starts[1] * RATE) + len(wanted)


def openings(sink):
    return np.array([offset for offset, _ in tagged(sink, "burst")])


@BLOCKS
@each_list
def test_each_call_is_announced_as_the_array_function_finds_it(make, name):
    (samples, tones, _), book = scene(name), {SENT[name][0]: "Löschzug <1>"}
    block, tags = make(tones, dtype=float, book=book), [tag(0, "rx_time", rx_time(1_700_000_000, 0.25))]
    samples = samples[: (len(samples) - 4 * RATE + 2000) // block.window * block.window]  # as the estimator takes them
    messages = through(block, samples, tags, [9001, 70], with_calls=True).calls
    calls = air.calls_in(samples, name, book=book)
    assert [each["name"] for each in messages] == ["", "Löschzug <1>", ""]
    for message, call in zip(messages, calls, strict=True):
        assert (message["code"], message["list"], message["sample"]) == (call.code, name, call.sample)
        for field in ("start_s", "duration_s", "snr_db", "p_false", "freqs_hz", "samples"):
            assert message[field] == pytest.approx(getattr(call, field), rel=1e-3)
        assert message["utc"][0] - 1_700_000_000 + message["utc"][1] == pytest.approx(0.25 + call.start_s, abs=1e-5)


@each_list
@pytest.mark.parametrize("by_name", [True, False])
def test_the_gate_opens_at_the_end_of_the_chosen_call_and_loses_nothing(name, by_name):
    (samples, tones, end), code = scene(name), SENT[name][0]
    chosen = {"open_on": "Chief", "book": {code: "Chief"}} if by_name else {"open_on": code}
    found = through(qlnum.gate(tones, dtype=float, lead_in=0.1, hang=1.5, **chosen), samples, sizes=[3000])
    start, stop = openings(found.sink)
    assert (start, stop) == pytest.approx((end - 0.1 * RATE, end + 1.5 * RATE), abs=0.06 * RATE)
    assert np.array_equal(found.data[start:stop], samples[start:stop]) and np.count_nonzero(found.data) == stop - start


@each_list
def test_a_live_gate_opens_once_the_call_is_known_however_the_stream_is_cut(name):
    samples, tones, end = scene(name)
    whole, cut = (
        openings(through(qlnum.gate(tones, None, float, SENT[name][0], hang=1, delay=0), samples, sizes=sizes).sink)
        for sizes in (None, [1500])
    )
    assert list(whole) == list(cut) and whole[1] - whole[0] == RATE
    assert end < whole[0] < end + (2.3 if name == "dtmf" else 1) * RATE


def test_without_a_hang_time_a_call_opens_the_gate_for_a_message():
    _, tones, _ = scene("zvei1")
    audio, _ = air.on_air([np.concatenate([SENT["zvei1"][1], air.quiet(31)])])
    start, stop = openings(through(qlnum.gate(tones, dtype=float, open_on="022??"), audio.astype(np.float32)).sink)
    assert stop - start == 30 * RATE


def test_a_running_gate_can_be_given_a_code_and_a_list_without_calls():
    samples, tones, end = scene("zvei1")
    gate = qlnum.gate(tones, dtype=float, open_on="A", hang=1)
    at = {6 * RATE: lambda: gate.update(open_on="02245"), 11 * RATE: lambda: post(gate, pair("freqs", [500.0, 900.0]))}
    found = through(gate, samples, sizes=[RATE // 2], at=at)
    assert openings(found.sink) == pytest.approx([end, end + RATE], abs=0.02 * RATE)


@pytest.mark.parametrize("open_on", ["Zug Süd", "Zug Su\u0308d"])
def test_a_group_of_the_book_opens_the_gate_for_a_member_with_a_name_of_its_own(open_on):
    samples, tones, end = scene("zvei1")
    gate = qlnum.gate(tones, dtype=float, open_on=open_on, book={"02245": "Chief", "0??45": "Zug Süd"}, hang=1)
    assert openings(through(gate, samples).sink) == pytest.approx([end, end + RATE], abs=0.02 * RATE)


@pytest.mark.parametrize(
    ("name", "rows", "is_open"),
    [
        ("zvei1", "Chief,02245,\nCrew,02*,zvei1", True),
        ("zvei1", "Chief,02245,\nCrew,02*,ccir", False),
        ("dtmf", "Chief,159#,\nCrew,15*,", False),
        ("dtmf", "Chief,159#,\nCrew,15…,", True),
        ("two-tone", "Chief,600.9 1153.4,\nCrew,603 1153.4,", False),
        ("two-tone", "Chief,600.9 1153.4,\nCrew,600.9 *,", True),
    ],
)
def test_a_group_is_an_entry_of_the_gates_list_with_a_wildcard(tmp_path, name, rows, is_open):
    (path := tmp_path / "book.csv").write_text(f"name,code,list\n{rows}\n", encoding="utf-8")
    gate = qlnum.gate(qlnum.read_tones(name, RATE), dtype=float, open_on="Crew", book=qlnum.read_book(path), hang=1)
    assert through(gate, air.on_air([SENT[name][1]])[0].astype(np.float32)).data.any() == is_open


def test_the_books_name_for_a_tone_opens_the_gate_on_that_tone():
    audio, (_, start) = air.on_air([air.chord([100.0], 2), air.chord([123.0], 2)])
    gate = qlnum.gate(qlnum.read_tones("ctcss", RATE), dtype=float, open_on="Club", book={"123.0": "Club"})
    found = through(gate, audio.astype(np.float32))
    assert openings(found.sink) / RATE == pytest.approx([start, start + 2], abs=0.3)


def test_a_mistyped_tone_that_passes_for_a_code_is_told_of(capsys):
    qlnum.gate(qlnum.read_tones("dtmf", RATE), dtype=float, open_on=["941", "914"])
    assert "opens after the call 914," in capsys.readouterr().err


def test_a_tones_name_still_means_the_tone():
    audio, (start,) = air.on_air([air.dialled("1", 0.5)])
    gate = qlnum.gate(qlnum.read_tones("dtmf", RATE), dtype=float, open_on="697")
    assert openings(through(gate, audio.astype(np.float32)).sink) / RATE == pytest.approx(
        [start, start + 0.5], abs=0.03
    )


@pytest.mark.parametrize(
    ("name", "arguments", "words"),
    [
        ("zvei1", {"open_on": "Cheif", "book": {"12345": "Chief"}}, "no code either.*nor a name in the book"),
        ("zvei1", {"open_on": 2245}, "has 5 to 24 symbols, and that has 4"),
        ("ctcss", {"open_on": "12345"}, "not in the list"),
        ("ctcss", {"book": {"12345": "Chief"}}, "can never be heard: .* no tone named '12345'"),
        ("ctcss", {"open_on": "Door", "book": {"123.0": "Club", "159#": "Door"}}, "'Door' to no tone of this list"),
        ("selcal", {"book": {"12345": "Chief"}}, "can never be heard"),
    ],
)
def test_what_can_never_be_called_is_refused(name, arguments, words):
    with pytest.raises(qlnum.InputError, match=words):
        qlnum.gate(qlnum.read_tones(name, RATE), dtype=float, **arguments)


@BLOCKS
def test_a_connected_port_that_can_never_speak_is_warned_of(make, capsys):
    through(make(qlnum.Tones([1000], samp_rate=RATE), 200), np.zeros(1000, np.complex64), with_calls=True)
    assert "calls stays silent" in capsys.readouterr().err
