"""`gr-qlnum measure`, and `count` on the list that it writes."""

import json
import re

import numpy as np
import pytest
from gnuradio.qlnum.files.units import parse_window
from support import rtl_tcp
from support.count_command import run
from support.measuring import in_noise, papers_window, phase_error, tone, with_hiss
from support.recording_files import SHARED, needs_shared, save_sigmf
from support.scenes import noise

RATE = 8000
COUNTS = np.repeat([1, 2, 1, 0, 2, 1, 2, 2], 16)


@pytest.fixture
def recording(tmp_path):
    counts = np.repeat(COUNTS, 256)
    samples = tone(1234.567 / RATE, len(counts), 0.2, 1.0) * (counts > 0) + noise(
        np.random.default_rng(1), len(counts), 0.02
    )
    samples += tone(-2000.25 / RATE, len(counts), 0.5, -2.0) * (counts > 1)
    samples.astype(np.complex64).tofile(path := tmp_path / "signal.cf32")
    return path, "--rate", RATE


def column(rows, name):
    return [float(row[name]) for row in rows]


@pytest.mark.parametrize("stretch", [(), ("--start", 1.9, "--duration", 2)])
def test_the_papers_rule_counts_the_whole_recording_from_the_list(recording, stretch, tmp_path):
    result = run("measure", *recording, *stretch)
    assert column(result.rows, "freq_hz") == pytest.approx([1234.567, -2000.25], abs=0.003)
    assert column(result.rows, "amplitude") == pytest.approx([0.2, 0.5], rel=0.01)
    assert phase_error(column(result.rows, "phase_rad"), [1.0, -2.0]).max() < 0.05
    assert "fact_order" not in result.rows[0]
    (tones := tmp_path / "tones.csv").write_text(result.out)
    assert run("count", *recording, "--tones", tones, "--window", 256, "--phase", "stream").counts == list(COUNTS)


def test_the_papers_scene_is_measured_in_one_window_and_counted(tmp_path):
    rng, counts, path = np.random.default_rng(1), [5, 1, 4, 2, 3], tmp_path / "frames.f32"
    frames = [in_noise(rng, papers_window(count=count)[0], 40, iq=False) for count in counts]
    np.concatenate(frames).astype(np.float32).tofile(path)
    (tones := tmp_path / "tones.csv").write_text(run("measure", path, "--rate", RATE, "--duration", 128 / RATE).out)
    assert run("count", path, "--rate", RATE, "--tones", tones, "--phase", "window").counts == counts


def test_a_rough_list_keeps_its_names_and_order(recording, tmp_path):
    (rough := tmp_path / "rough.csv").write_text("name,freq_hz\nzwö,-2k\ngone,3k\none,1.23k\n", encoding="utf-8")
    result = run("measure", *recording, "--tones", rough)
    assert [row["name"] for row in result.rows] == ["zwö", "gone", "one"]
    assert column(result.rows, "freq_hz") == pytest.approx([-2000.25, 3000, 1234.567], abs=0.003)
    assert "not found" in result.err and result.rows[0]["fact_order"] == "any"


@pytest.mark.parametrize("flags", [("--max-tones", 1), ("--dynamic-range", 5)])
def test_weaker_tones_can_be_left_out(recording, flags):
    assert column(run("measure", *recording, *flags).rows, "freq_hz") == pytest.approx([-2000.25], abs=0.01)


def test_a_long_recording_is_measured_whole_only_on_request(recording, monkeypatch):
    monkeypatch.setattr("gnuradio.qlnum.cli.measure._USUAL_SAMPLES", 4000)
    result = run("measure", *recording)
    assert len(result.rows) == 1 and "at most 0.5 s" in result.err
    assert len(run("measure", *recording, "--duration", "1min").rows) == 2


def test_measuring_stops_at_a_retune(tmp_path):
    captures = [{"sample_start": 0, "frequency": 1e6}, {"sample_start": 4096, "frequency": 1.001e6}]
    result = run(
        "measure", save_sigmf(tmp_path, np.r_[tone(0.2, 4096, 0.5), tone(0.075, 4096, 0.5)], captures=captures)
    )
    assert column(result.rows, "freq_hz") == pytest.approx([0.2 * RATE])
    assert "retune" in result.err


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--duration", "1ms"), "fewer than 64 samples"),
        (("--start", 1.6, "--duration", 0.4), "no tone stands out"),
        (("--freqs", "100,3k"), "none of the listed tones"),
        (("--max-tones", 0), "max_tones"),
        (("--dynamic-range", "nan"), "dynamic_range"),
        (("--gain", 10), "give --device too"),
        (("--device", "rtl_tcp=127.0.0.1:1"), "drop it, or the recording"),
        (("--search", 10), "--search"),
        (("--freqs", "1k", "--max-tones", 2), "--max-tones"),
    ],
)
def test_refusals_name_the_cause(recording, flags, cause):
    assert cause in run("measure", *recording, *flags).refusal


def test_the_list_needs_no_further_flag_and_the_advice_leaves_out_the_hum(tmp_path):
    keys = np.repeat([0, 1, 0, 2, 0, 2, 1, 0], 4000)
    samples = sum(tone(freq / RATE, len(keys), 0.3) * (keys == key) for key, freq in ((1, 1000), (2, 1500)))
    samples += sum(tone(freq / RATE, len(keys), 0.01) for freq in (100, 200, 300, 400))
    with_hiss(samples, sigma=0.01).astype(np.complex64).tofile(path := tmp_path / "keys.cf32")
    source, tones = (path, "--rate", RATE), tmp_path / "tones.csv"
    whole = run("measure", *source)
    assert len(whole.rows) == 6 and "2 tones stand far above 4 weaker lines" in whole.err
    assert list(whole.rows[0])[:4] == ["name", "freq_hz", "amplitude", "phase_rad"]
    few = run("measure", *source, *re.search(r"--dynamic-range \d+", whole.err)[0].split())
    assert "far above" not in few.err
    tones.write_text(few.out)
    key_of = {row["name"]: {1000: 1, 1500: 2}[round(float(row["freq_hz"]))] for row in few.rows}
    events = run("count", *source, "--tones", tones, "--events").rows
    assert [key_of[event["tone"]] for event in events] == [1, 2, 2, 1]
    assert column(events, "start_s") == pytest.approx([0.5, 1.5, 2.5, 3], abs=0.1)


def test_it_listens_to_a_radio():
    pytest.importorskip("osmosdr")
    with rtl_tcp.Server() as server:
        tuning = ("--device", server.device, "--center", rtl_tcp.CENTER, "--rate", rtl_tcp.RATE)
        result = run("measure", *tuning, "--duration", 0.6, "--dynamic-range", 20)
        assert server.client_left.wait(10) and server.commands[rtl_tcp.SET_CENTER] == rtl_tcp.CENTER
    assert column(result.rows, "freq_hz") == pytest.approx(list(rtl_tcp.FREQS.values()), abs=rtl_tcp.DRIFT_HZ_PER_S)
    assert column(result.rows, "amplitude") == pytest.approx([rtl_tcp.AMPLITUDE] * 3, rel=0.1)


@needs_shared
def test_the_comb_of_a_recorded_fm_subcarrier_is_steady_lines_and_not_keying():
    result = run("measure", SHARED / "recordings" / "vor-klo.f32", "--rate", 47368.42)
    assert result.err.count("bursts of") == 1  # the ident


@needs_shared
@pytest.mark.parametrize(("start", "duration"), [(2, 2), (5, 7)])
def test_the_window_parts_the_lines_of_that_comb_in_any_stretch(start, duration):
    path = SHARED / "recordings" / "vor-klo.f32"
    rows = run("measure", path, "--rate", 47368.42, "--start", start, "--duration", duration).rows
    assert parse_window(rows[0]["fact_window"], 47368.42) >= 47368.42 / 30


@needs_shared
def test_a_recorded_harmonic_that_rests_at_two_frequencies_is_one_tone():
    rows = run("measure", SHARED / "recordings" / "mains-001.wav", "--start", 30, "--duration", 400).rows
    assert sum(abs(freq - 150) < 1 for freq in column(rows, "freq_hz")) == 1


@needs_shared
def test_the_sidebands_of_recorded_packets_do_not_fill_the_list():
    rows = run("measure", SHARED / "recordings" / "f007th_433.92M_250k.cu8").rows
    assert sum(level > 0.5 for level in column(rows, "amplitude")) == 5 and len(rows) < 16


@needs_shared
@pytest.mark.parametrize(
    ("name", "reach_hz"),
    [
        ("morse-paper", 1),
        ("kiwi-dcf77-pa0rdt", 5),
        ("selcal-jpfg", 25),
        ("dtmf-phone-1", 15),
        ("fsk-homematic", 8e3),
        ("mains", 0.5),
    ],
)
def test_real_recordings_are_counted_from_the_tones_found_in_them(name, reach_hz, tmp_path):
    cases = (json.loads((SHARED / "recordings" / file).read_text()) for file in ("cases.json", "more-cases.json"))
    case = next(case for some in cases for case in some if case["name"] == name)
    flags = dict(zip(case["args"][::2], case["args"][1::2], strict=True))
    source = [
        SHARED / "recordings" / case["file"],
        *(f"{key}={flags[key]}" for key in flags.keys() & {"--rate", "--format"}),
    ]
    result = run("measure", *source)
    sent, names = {tone for *_, tones in case["on"] for tone in tones}, {}
    for true in (listed for listed in case["tones"] if listed["name"] in sent):
        (near,) = (row for row in result.rows if abs(float(row["freq_hz"]) - true["freq_hz"]) < reach_hz)
        names[near["name"]] = true["name"]
    (tones := tmp_path / "tones.csv").write_text(result.out)
    rows = run("count", *source, "--tones", tones, "--window", flags["--window"]).rows
    middles = np.array(column(rows, "time_s")) + float(rows[1]["time_s"]) / 2
    right = [
        {
            names[name]
            for name in rows[np.abs(middles - (start + stop) / 2).argmin()]["tones"].split("|")
            if name in names
        }
        == set(present)
        for start, stop, present in case["on"]
    ]
    assert np.mean(right) >= 0.9
