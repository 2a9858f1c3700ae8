"""gr-qlnum predict and the script that draws the paper's figures, as a user runs them."""

import json
import re
import runpy
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from gnuradio import qlnum
from gnuradio.qlnum.cli.main import main
from matplotlib.image import imread
from support.predictions import agrees

DTMF = "--freqs 697,770,852 --rate 8k --window 25ms"


@pytest.fixture
def predict(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)

    def run(flags, code=0):
        monkeypatch.setattr("sys.argv", ["gr-qlnum", "predict", *flags.split()])
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capsys.readouterr()
        assert stop.value.code == code, err
        return json.loads(out) if "--json" in flags else (out, err)

    return run


def test_without_a_list_it_takes_the_papers_scene_and_says_so(predict):
    out, err = predict("--simulate --wave-speed 1500 --amplitude-bound 25%")
    assert "the paper's" in err
    assert out.startswith("The paper's scene")
    for text in ("0.1457", "0.1294", "in 200000 windows", "unreachable", "766 samples", "m/s approaching", "Worst"):
        assert text in out


def test_a_tone_list_with_errors_in_any_unit(predict):
    Path("tones.csv").write_text("name,freq_hz,amplitude,phase_rad\na,433.879M,0.5,1\nb,433.8795M,0.25,2\n")
    results = predict(
        "--tones tones.csv --center 433.92M --rate 256k --window 1024 --sigma 2 --count 1 --json "
        "--amplitude-error 10%,-0.2 --frequency-error -5Hz --phase-error 9deg --phase-bound -0.1:0.2,0.3"
    )
    true = qlnum.Tones([-41e3, -40.5e3], [0.5, 0.25], [1, 2], samp_rate=256e3)
    arguments = (qlnum.with_errors(true, 1024, [0.1, -0.2], -0.02, np.pi / 20), 1024, 1, 2.0, complex)
    assert results["error_probability"] == pytest.approx(qlnum.error_probability(true, *arguments))
    assert results["scene"]["snr_db"] == pytest.approx(20 * np.log10(0.25 / 2))
    bounds = {"amplitude": [(0.1, 0.1), (-0.2, -0.2)], "frequency": (-0.02, -0.02), "phase": [(-0.1, 0.2), (-0.3, 0.3)]}
    assert results["worst_case"]["p_a"] == pytest.approx(qlnum.worst_case(*arguments, **bounds).p_a)
    shift = -250 * results["tolerance"]["frequency"]["low"]
    assert results["speed_limit"]["towards"] == pytest.approx(299792458 * shift / 433.8795e6, rel=1e-5)


def test_its_answers_round_trip_through_its_flags(predict):
    flags = f"{DTMF} --count 2 --json"
    first = predict(flags)
    assert first["error_probability"] == pytest.approx(1e-3)
    assert first["required"]["window"] <= 200
    snr, limit = first["scene"]["snr_db"], first["tolerance"]["frequency"]["low"]
    assert predict(f"{flags} --snr {snr} --frequency-error {limit}")["p_a"] == pytest.approx(3 * first["p_a"])


@pytest.mark.parametrize(("flags", "lowest"), [(f"{DTMF} --snr -9", 0), ("", 1)], ids=["a list", "the paper's scene"])
@pytest.mark.parametrize("bounds", ["--frequency-bound 0.1 --phase-bound 10deg", "--amplitude-bound -40%:0"])
def test_the_worst_case_covers_every_count_unless_one_is_given(predict, flags, lowest, bounds):
    results = predict(f"{flags} {bounds} --json")
    counts = range(lowest, len(results["scene"]["names"]) + 1)
    each = {count: predict(f"{flags} {bounds} --count {count} --json")["worst_case"] for count in counts}
    assert [worst["count"] for worst in each.values()] == list(counts)
    assert results["worst_case"]["p_a"] == max(worst["p_a"] for worst in each.values())
    assert results["worst_case"]["p_a"] == each[results["worst_case"]["count"]]["p_a"]


@pytest.mark.parametrize(
    "flags",
    ["", "--amplitude-error 0 --snr -5", DTMF, f"{DTMF} --iq --snr 3 --frequency-error 1Hz,0,-2Hz --min-count 1"],
)
@pytest.mark.parametrize(
    "bounds", ["--amplitude-bound -20%:10% --phase-bound 10deg", "--frequency-bound 0.3 --phase-bound 0.1"]
)
def test_the_worst_errors_pasted_back_give_the_same_figures(predict, flags, bounds):
    worst = predict(f"{flags} {bounds} --json")["worst_case"]
    printed = predict(f"{flags} {bounds}")[0].partition("add these to the command:\n")[2].partition("\n\n")[0]
    again = predict(f"{flags} {printed.replace(chr(92), '')} --json")
    for figure in ("p_a", "error_probability"):
        assert again[figure] == pytest.approx(worst[figure], rel=1e-9, abs=0)


def test_with_bounds_the_rivals_run_at_the_worst_case_and_the_papers_rule_may_lose(predict):
    flags = "--freqs 1k,2k --rate 8k --window 32 --snr 3 --rivals --trials 200"
    assert predict(flags)[0].splitlines()[-1] == "Recommended: --phase window"
    results = predict(f"{flags} --phase-bound 60deg --json")
    paper = results["rivals"][0]
    assert agrees(paper["error"]["value"], 200, results["worst_case"]["error_probability"])
    assert not paper["among_the_best"]
    last = predict(f"{flags} --phase-bound 60deg")[0].splitlines()[-1]
    assert last.startswith("Recommended: --phase ") and last.endswith("; for lone windows, Goertzel bank")


@pytest.mark.parametrize(
    ("flags", "line"),
    [
        (
            "--count 2 --snr 5 --frequency-error 2,-2,2",
            r"Recommended: (eigenvalue|penalised) .*; of our modes, --phase",
        ),
        ("--count 2 --snr -40", "Recommended: none"),
    ],
)
def test_it_says_so_if_none_of_our_modes_is_the_one_to_use(predict, flags, line):
    out, _ = predict(f"--freqs 500,1.7k,2.9k --rate 8k --window 48 --iq {flags} --rivals --trials 200")
    assert re.match(line, out.splitlines()[-1])


def test_unreachable_targets(predict):
    flags = f"{DTMF} --phase-error 1.3 --carrier 1k"
    results = predict(f"{flags} --json")
    assert not results["consistency"]["consistent"]
    assert results["required"]["snr_db"] is results["speed_limit"]["towards"] is None
    assert "unreachable: measure the tones better" in predict(flags)[0]


def test_a_list_of_frequencies_is_answered_for_free_first(predict):
    flags = f"{DTMF} --snr -9 --pfa 1e-3 --tolerance 0.05k --min-duration 50ms --target 0.01"
    free = predict(f"{flags} --json")["free"]
    tones, options = qlnum.Tones([697, 770, 852], samp_rate=8000), {"pfa": 1e-3, "tolerance": 50}
    assert free["p_miss"] == pytest.approx(qlnum.detection(tones, 200, -9, min_duration=0.05, **options).p_miss)
    assert free["required"] == {
        "target": 0.01,
        "snr_db": pytest.approx(qlnum.required_detection_snr(tones, 200, target=0.01, min_duration=0.05, **options)),
        "duration_s": pytest.approx(qlnum.required_duration(tones, 200, -9, target=0.01, **options)),
    }
    out, _ = predict(flags)
    assert out.startswith("On this list, count runs --phase free, so the first answer is yours")
    assert out.index("bursts of 50 ms") < out.index("by the paper's rule")
    assert "past the tolerance" not in out and "past the tolerance" in predict(f"{flags} --frequency-error 60Hz")[0]


@pytest.mark.parametrize(
    ("listed", "words"),
    [
        ("freq_hz,amplitude\n1k,1\n2k,1", "--phase free with amplitudes, which has no formula"),
        ("freq_hz,amplitude,phase_rad\n1k,1,0\n2k,1,0", "the paper's rule with the list's errors followed"),
        ("freq_hz,phase_rad\n1k,0\n2k,0", "--phase track, which has no formula"),
    ],
)
def test_it_says_when_count_runs_neither_rule(predict, listed, words):
    Path("tones.csv").write_text(listed)
    assert words in " ".join(predict("--tones tones.csv --rate 8k")[0].split())


def test_every_line_fits_80_columns_and_p_a_is_defined(predict):
    asked = "--simulate --rivals --trials 100 --carrier 433.92M --phase-bound 1 --min-duration 10ms"
    out, _ = predict(f"--freqs 1k,2k --rate 8.12345k --window 32 --frequency-error 0.6,-0.0123 {asked}")
    assert max(map(len, out.splitlines())) <= 80
    assert "simulated misses" in out and "the chance that one tone more or fewer fits better" in out


def test_the_table_of_rivals(predict):
    out, _ = predict("--freqs 1k,2k --rate 8k --window 32 --snr 0 --rivals --trials 100")
    for name in ("phase window", "phase track", "Goertzel bank", "eigenvalue AIC", "eigenvalue MDL", "ML fit"):
        assert name in out


@pytest.mark.parametrize("against", ["snr", "frequency"])
def test_plots(predict, against):
    predict(f"{DTMF} --snr -8 --plot error.png --against {against}")
    assert imread("error.png")[..., :3].std() > 0.05


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--freqs 697", "--rate"),
        (f"{DTMF} --snr 0 --sigma 1", "give one of them"),
        (f"{DTMF} --count 4", "count is 4"),
        (f"{DTMF} --min-count 3", "nothing to decide"),
        ("--freqs -1k --rate 8k --window 64 --real", "negative"),
        ("--freqs 0,1k --rate 8k --window 64 --frequency-error -1Hz", "past 0 Hz"),
        ("--pfa 0.01", "a list of your own"),
        (f"{DTMF} --pfa 2", "pfa is 2"),
        (f"{DTMF} --tolerance wide", "--tolerance is 'wide'"),
        ("--freqs 1k --rate 2M --window 1s --min-duration 100 --simulate", "too long to simulate"),
        ("--snr nan", "--snr is nan"),
        ("--window 25ms", "--rate"),
        ("--frequency-error 3Hz", "--rate"),
        ("--amplitude-error 0,25", "has 2 values"),
        ("--amplitude-error -1", "above -1"),
        ("--phase-error 1e999", "such as 0.1"),
        ("--phase-bound 0.2:0.1", "LOW:HIGH"),
        ("--phase-bound -5:10deg", "both ends"),
        ("--actual 0.1", "use one of amplitude, frequency, phase"),
        ("--actual phase=0.1,0.2", "--actual phase has 2 values"),
        ("--target 0", "target is 0"),
        ("--loss 0.5", "loss is 0.5"),
        ("--wave-speed 0", "--wave-speed is 0"),
        ("--trials 10", "--simulate"),
        ("--simulate --trials 0", "trials is 0"),
        ("--against phase", "--plot"),
        ("--plot error.txt", ".png"),
    ],
)
def test_bad_input_is_named(predict, flags, message):
    out, err = predict(flags, code=2)
    assert out == ""
    assert message in err.splitlines()[-1]


def test_the_example_draws_seven_figures(monkeypatch, tmp_path):
    monkeypatch.setattr(qlnum, "simulate", partial(qlnum.simulate, trials=2000))
    monkeypatch.setattr("sys.argv", ["paper_figures.py", str(tmp_path)])
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / "paper_figures.py"), run_name="__main__")
    assert all(imread(tmp_path / f"figure{number}.png")[..., :3].std() > 0.05 for number in range(1, 8))
