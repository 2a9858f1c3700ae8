"""What a newcomer meets first: the sample recording, the help, and messages on a terminal."""

import os
import pty
import sys

import numpy as np
import pytest
import soundfile
from gnuradio import qlnum
from gnuradio.qlnum.cli import console
from gnuradio.qlnum.cli.sample import PRESSES
from gnuradio.qlnum.files.folding import COLUMNS
from gnuradio.qlnum.lists import standard_lists
from gnuradio.qlnum.sinks import picture, plot
from support.count_command import count, run
from support.scenes import noise


def test_the_sample_holds_what_it_says(tmp_path):
    outcome = run("sample", path := tmp_path / "call.wav")
    said = [line.split() for line in outcome.out.splitlines()[3:]]
    assert len(said) == len(PRESSES)
    rows = count(path, "--tones", "dtmf", "--events").rows
    assert len(rows) == 2 * len(said)
    for _, start, length, low, _, high in said:
        key = [row for row in rows if abs(float(row["start_s"]) - float(start)) < 0.015]
        assert sorted(row["tone"] for row in key) == sorted([low, high])
        assert [float(row["duration_s"]) for row in key] == pytest.approx([float(length)] * 2, abs=0.02)


def test_the_plot_draws_each_key_where_it_was_pressed(tmp_path, monkeypatch):
    drawn = []
    monkeypatch.setattr(picture, "save_plot", lambda _, panels, warn: drawn.append(plot.draw(panels)))
    run("sample", path := tmp_path / "call.wav")
    assert count(path, "--tones", "dtmf", "--start", 0.2, "--plot", tmp_path / "call.png").code == 0
    bars = [bar.get_extents().intervalx for lane in drawn[0].axes[1].collections for bar in lane.get_paths()]
    pressed = [(start, start + length) for _, start, length, freqs in PRESSES for _ in freqs]
    # To the nearest window of 13.5 ms. The counts come up to two windows later.
    assert np.array(sorted(map(tuple, bars))) == pytest.approx(np.array(pressed), abs=0.009)


def test_the_plot_shows_as_far_as_a_tone_is_looked_for(tmp_path, monkeypatch):
    drawn = []
    monkeypatch.setattr(picture, "save_plot", lambda _, panels, warn: drawn.append(panels[0].overview.freq_edges))
    run("sample", path := tmp_path / "call.wav")
    count(path, "--freqs", 2000, "--window", "100ms", "--search", 600, "--tolerance", 200, "--plot", tmp_path / "a.png")
    assert 1000 < drawn[0][0] < 1200 and 2800 < drawn[0][-1] < 3000


def test_a_notice_that_comes_with_the_end_of_the_recording_is_shown(tmp_path):
    run("sample", path := tmp_path / "call.wav")
    stretch = ("--start", 0.45, "--duration", 0.1, "--window", "25ms")
    said = count(path, "--freqs", "797,1309", "--search", 150, *stretch).err
    assert "\nsearch: the tones are -" in said and "Warning" not in said


def test_the_sample_replaces_nothing(tmp_path):
    path = tmp_path / "call.wav"
    assert [run("sample", path).code for _ in range(2)] == [0, 0]
    path.write_bytes(b"mine")
    assert "exists" in run("sample", path).refusal
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (b"mine", [path])
    assert "does not exist" in run("sample", tmp_path / "absent" / "call.wav").refusal
    assert "gr-qlnum sample" in count("--tones", "dtmf").refusal


def test_every_help_fits_the_terminal():
    overview = run("--help").out
    assert "p_a is the probability" in overview
    commands = ("demo", "sample", "count", "measure", "list", "live", "predict", "doctor")
    for text in [overview, *(run(command, "--help").out for command in commands)]:
        assert [line for line in text.splitlines() if len(line) > COLUMNS] == []


@pytest.mark.parametrize("command", ["count", "live"])
def test_the_help_sets_the_statistical_options_apart(command):
    usual, statistical = run(command, "--help").out.split("\nStatistical options")
    assert "--pfa" in statistical and "--pfa" not in usual and "--min-duration" in usual and "--mqtt" in usual


def test_a_long_message_is_folded_only_on_a_terminal(monkeypatch, capsys):
    message = "give --min-duration " * 9 + "now"
    console.warn(message)
    assert capsys.readouterr().err == f"Warning: {message}\n"
    screen, device = pty.openpty()
    with open(screen, "rb"), open(device, "w") as terminal:
        monkeypatch.setattr(sys, "stderr", terminal)
        console.warn(message)
        shown = b""
        while not shown.endswith(b"now\r\n"):
            shown += os.read(screen, 1000)
    text = shown.decode().removeprefix("\r\x1b[K")
    assert max(map(len, text.splitlines())) <= COLUMNS
    assert text.split() == ["Warning:", *message.split()]


def test_a_box_follows_a_drifting_carrier_at_its_radio_frequency(tmp_path, monkeypatch):
    drawn = []
    monkeypatch.setattr(picture, "save_plot", lambda _, panels, warn: drawn.append(plot.draw(panels)))
    time = np.arange(80_000) / 8000
    samples = np.exp(2j * np.pi * (1400 * time - 30 * time**2)) * (time > 1) + noise(np.random.default_rng(0), 80_000)
    samples.astype(np.complex64).tofile(path := tmp_path / "pass_145.955M_8k.cf32")
    following = ("--phase", "track", "--search", 500, "--window", "20ms", "--min-duration", 0.5)
    assert count(path, "--freqs", "145.956M", *following, "--plot", tmp_path / "a.png").code == 0
    top, lanes = drawn[0].axes[:2]
    (box,) = top.collections[-1].get_paths()
    lower, upper = np.split(box.vertices[:-1], 2)
    seconds, hertz = (lower + upper[::-1]).T / 2
    assert seconds[[0, -1]] == pytest.approx([1, 10], abs=0.05)
    assert hertz == pytest.approx(145.955e6 + 1400 - 60 * seconds, abs=12)
    assert top.get_ylim()[0] < hertz.min() < hertz.max() < top.get_ylim()[1]
    assert [label.get_text() for label in lanes.get_yticklabels()] == ["“1” (145.956 MHz)"]


def test_the_first_commands_fit_80_columns_and_warn_of_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    commands = "sample", "measure call.wav", "count call.wav --tones dtmf --events -v"
    outcomes = [run(*command.split(), on_terminal=True) for command in commands]
    said = "".join(outcome.err for outcome in outcomes).replace("\x1b[K", "")
    assert max(map(len, said.splitlines())) <= COLUMNS
    assert "min duration 0.04 s" in " ".join(said.split()) and "Warning" not in said and "left over" not in said
    assert "kHz" not in outcomes[1].err and "1209.0" in outcomes[1].err


@pytest.mark.parametrize("name", standard_lists())
def test_a_standard_list_fits_a_terminal_whole(name):
    shown = run("list", name, on_terminal=True).out
    cells = {cell for line in run("list", name).out.splitlines() if line[0] != "#" for cell in line.split(",")}
    assert {word for cell in cells for word in cell.split()} <= set(shown.split())
    assert max(map(len, shown.splitlines())) <= COLUMNS


def test_mistakes_are_met_with_what_was_meant(tmp_path):
    run("sample", path := tmp_path / "call.wav")
    assert "Did you mean 'count'?" in run("cuont").refusal
    assert "--min-duration of 40 s" in count(path, "--freqs", 697, "--min-duration", 40).refusal
    assert "tolerance 160 Hz" in count(path, "--freqs", 697, "--window", 25, "-v").err
    (tmp_path / "t.csv").write_text("freq_hz\n9OO\n")
    assert "'9OO'" in count(path, "--tones", tmp_path / "t.csv").refusal
    assert ["no events" in count(path, "--tones", name, "--events").err for name in ("selcal", "dtmf")] == [True, False]


def test_a_run_without_events_says_what_was_asked_and_how_to_look(tmp_path):
    run("sample", path := tmp_path / "call.wav")
    too_long = (path, "--freqs", 697, "--min-duration", 2, "--events")
    assert "was heard for 2 s or more; --plot look.png shows" in count(*too_long).err
    assert "look.png shows" not in count(*too_long, "--plot", tmp_path / "a.png").err


def test_the_next_command_is_named_as_the_launcher_was(tmp_path, monkeypatch):
    monkeypatch.setenv("GR_QLNUM_LAUNCHER", "./gr-qlnum")
    assert "Next: ./gr-qlnum count" in run("sample", tmp_path / "call.wav").err


def test_the_command_and_the_array_function_give_events_in_one_order(tmp_path):
    run("sample", path := tmp_path / "call.wav")
    events = qlnum.count(soundfile.read(path, dtype="float32")[0], qlnum.read_tones("dtmf", 8000)).events
    assert [event.tone for event in events] == [row["tone"] for row in count(path, "--tones", "dtmf", "--events").rows]
