"""`gr-qlnum count`: its rows, events, annotations and plot, and how it ends."""

import errno
import fcntl
import json
import os
import pty
import re
import signal
import struct
import subprocess
import sys
import termios

import numpy as np
import pytest
from gnuradio import qlnum
from gnuradio.qlnum.cli import console
from gnuradio.qlnum.model.results import Counts
from gnuradio.qlnum.sinks import annotations
from gnuradio.qlnum.sinks.overview import MAX_COLUMNS, Overview, Pooled
from gnuradio.qlnum.sinks.rows import RowFormat, RowStyle, WindowGrid
from support import recording_files as files
from support.count_command import LISTED, count, start_count, with_ctrl_c
from support.recording_files import FREQS, RATE, WINDOW, keyed_tones

IQ, COUNTS = keyed_tones()
FROM_STDIN = ("-", "--format", "cf32", "--rate", RATE, *LISTED)


@pytest.fixture
def raw(tmp_path):
    return files.save_raw(tmp_path / "a_7M_8k.cf32", IQ, "<f4")


def counts_with(present, amplitude=1.0):
    zeros = np.zeros(len(present))
    amplitude = np.broadcast_to(amplitude, present.shape)
    return Counts(present.sum(axis=1), present, zeros, zeros.astype(int), amplitude, zeros, zeros, zeros)


def test_rows(raw):
    outcome = count(raw, *LISTED)
    assert outcome.out.startswith("window,sample,time_s,count,tones,p_a,status\n")
    row = outcome.rows[14]
    assert [row[key] for key in ("window", "sample", "time_s", "count", "tones")] == ["14", "3584", "0.448", "2", "1|2"]
    assert "raw cf32, IQ at 8 kS/s, centre 7 MHz" in outcome.err
    assert "phase free" not in outcome.err and "phase free" in count(raw, *LISTED, "-v").err


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"tolerance": "1.5%", "min_duration": 0.1, "max_count": 2},
        {"phase": "stream", "min_count": 1, "sigma": 2.0},
        {"phase": "free", "order": "any", "hold": 2, "search": 20, "dynamic_range": 9},
    ],
)
def test_the_command_agrees_with_the_array_function(raw, tmp_path, options):
    (tmp_path / "t.csv").write_text("freq_hz,amplitude,phase_rad\n" + "".join(f"{freq},0.2,0\n" for freq in FREQS))
    flags = [text for key, value in options.items() for text in (f"--{key.replace('_', '-')}", value)]
    outcome = count(raw, "--tones", tmp_path / "t.csv", "--window", "32ms", *flags)
    tones = qlnum.Tones(FREQS, [0.2] * 3, [0] * 3, samp_rate=RATE)
    expected = qlnum.count(IQ.astype(np.complex64), tones, WINDOW, **options)
    assert outcome.counts == expected.count.tolist()
    np.testing.assert_allclose([float(row["p_a"]) for row in outcome.rows], expected.p_a, rtol=1e-5, atol=1e-300)


def test_a_stretch_keeps_the_recordings_times_and_phases(raw, tmp_path):
    (tmp_path / "t.csv").write_text("freq_hz,amplitude,phase_rad\n" + "".join(f"{freq},0.2,0\n" for freq in FREQS))
    stretch = ("--start", "577ms", "--duration", 0.1)
    outcome = count(raw, "--tones", tmp_path / "t.csv", "--window", WINDOW, "--phase", "stream", *stretch)
    assert outcome.counts == [3, 3, 3]
    assert (outcome.rows[0]["sample"], outcome.rows[0]["time_s"]) == ("4616", "0.577")
    assert "32 samples left over" in outcome.err


def test_a_leading_minus_in_freqs(tmp_path):
    path = files.save_raw(tmp_path / "a_8k.cf32", IQ.conj(), "<f4")
    assert count(path, "--freqs", "-0.5k,-1.25k,-2750", *LISTED[2:]).counts == COUNTS.tolist()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--window", 256), "--freqs"),
        ((*LISTED, "--tones", "t.csv"), "one of them"),
        (("--window", 256, "--tones", "absent.csv"), "absent.csv"),
        ((*LISTED, "--rate", "fast"), "--rate is 'fast'"),
        ((*LISTED, "--rate", "0"), "--rate"),
        ((*LISTED, "--duration", "1ms"), "shorter than one window"),
        ((*LISTED, "--phase", "stream"), "needs an amplitude"),
        ((*LISTED, "--plot", "absent/a.png"), "does not exist"),
        ((*LISTED, "--plot", "a.csv"), ".png"),
        ((*LISTED, "--annotate", "a.json"), ".sigmf-meta"),
    ],
)
def test_bad_usage_gives_one_message(raw, flags, cause):
    outcome = count(raw, *flags)
    assert cause in outcome.refusal
    assert len(outcome.err.splitlines()) == 1


def test_an_invalid_window_is_flagged_in_both_formats(tmp_path):
    path = files.save_raw(tmp_path / "a_8k.cf32", np.where(np.arange(len(IQ)) // WINDOW == 14, np.nan, IQ), "<f4")
    outcome = count(path, *LISTED)
    assert outcome.counts == [*COUNTS[:14], -1, *COUNTS[15:]]
    assert "NaN" in outcome.err
    rows = [json.loads(line) for line in count(path, *LISTED, "--jsonl").out.splitlines()]
    assert rows[14] == {
        "window": 14,
        "sample": 3584,
        "time_s": 0.448,
        "count": -1,
        "tones": [],
        "p_a": None,
        "status": "invalid",
    }
    assert rows[15]["tones"] == ["1", "2"]


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ("a\nb\r", '"a\nb\r"'),
        ("\t=1", "'\t=1"),
        ("=1+1", "'=1+1"),
        ("-41k", "-41k"),
        ("-A1", "'-A1"),
        ('a,"b"', '"a,""b"""'),
        ("100%", "100%"),
    ],
)
def test_names_stay_text(name, cell):
    present = counts_with(np.ones((1, 1), bool))
    assert RowFormat([name], WindowGrid(1, 2), RowStyle(), {}).windows(present, 0) == [f"0,0,0.000,1,{cell},0,ok\n"]
    assert json.loads(RowFormat([name], WindowGrid(1, 2), RowStyle(jsonl=True), {}).windows(present, 0)[0])[
        "tones"
    ] == [name]


def test_times_can_be_subtracted_after_a_day():
    rows = RowFormat(["a"], WindowGrid(2.4e6, 128), RowStyle(), {}).windows(
        counts_with(np.ones((2, 1), bool)), 1620 * 10**6
    )
    earlier, later = (float(row.split(",")[2]) for row in rows)
    assert later - earlier == pytest.approx(128 / 2.4e6, abs=1e-9)


def test_events(raw):
    rows = count(raw, *LISTED, "--events", "--duration", "1.1s").rows
    expected = [(3, 0.576, 0.192), (2, 0.384, 0.384), (1, 0.192, 0.576), (1, 0.96, 0.128)]
    assert len(rows) == len(expected)
    ends = [float(row["start_s"]) + float(row["duration_s"]) for row in rows]
    assert np.all(np.diff(ends) > -1e-3)
    for row, (tone, start, duration) in zip(
        sorted(rows, key=lambda row: float(row["duration_s"])),
        sorted(expected, key=lambda event: event[2]),
        strict=True,
    ):
        assert row["tone"] == str(tone)
        assert (float(row["start_s"]), float(row["duration_s"])) == pytest.approx((start, duration), abs=0.016)
        assert float(row["level_db"]) == pytest.approx(20 * np.log10(0.2), abs=0.5)
        assert float(row["freq_hz"]) == pytest.approx(7e6 + FREQS[tone - 1], abs=2)
        assert row["utc"] == ""
    header = "tone,start_s,duration_s,level_db,freq_hz,snr_db,p_false,utc\n"
    assert count(raw, *LISTED, "--events", "--duration", 0.1).out == header


def valid_metadata(path):
    from sigmf import validate

    metadata = json.loads(path.read_text())
    validate.validate(metadata)
    return metadata


def test_annotations_join_those_already_there(tmp_path):
    theirs = [{"sample_start": 9000, "label": "théirs"}, {"sample_start": 10, "sample_count": 5}]
    path = files.save_sigmf(tmp_path, IQ, captures=[{"sample_start": 0, "frequency": 7e6}], annotations=theirs, hw="x")
    (tmp_path / "t.csv").write_text(f"name,freq_hz\n{'long' * 9},7.0005M\n")
    before, samples = json.loads(path.read_text()), path.with_suffix(".sigmf-data").read_bytes()
    for _ in range(2):
        assert count(path, "--tones", tmp_path / "t.csv", *LISTED[2:], "--annotate", path).code == 0
        after = valid_metadata(path)
        assert len(after["annotations"]) == 4
    assert (after["global"], after["captures"]) == (before["global"], before["captures"])
    assert after["annotations"][::3] == before["annotations"][::-1]
    ours = after["annotations"][1]
    assert (ours["core:sample_start"], ours["core:sample_count"]) == pytest.approx((1536, 4608), abs=WINDOW / 2)
    assert len(ours["core:label"]) == 20
    assert 7.0004e6 < ours["core:freq_lower_edge"] < 7.0005e6 < ours["core:freq_upper_edge"] < 7.0006e6
    assert path.with_suffix(".sigmf-data").read_bytes() == samples


@pytest.mark.parametrize("name", ["a_7M_8k.cs16", "a_7M_iq.wav"])
def test_new_metadata_points_at_the_recording(tmp_path, name):
    path = files.save_sound(tmp_path / name, IQ) if "wav" in name else files.save_raw(tmp_path / name, IQ, "<i2")
    first = count(path, *LISTED, "--annotate", tmp_path / "new.sigmf-meta")
    assert valid_metadata(tmp_path / "new.sigmf-meta")["captures"][0]["core:frequency"] == 7e6
    assert count(tmp_path / "new.sigmf-meta", *LISTED).rows == first.rows
    assert ("inspectrum cannot show" if "wav" in name else "named new.sigmf-data") in first.err


def test_an_annotation_lies_where_the_tone_was_found(tmp_path):
    path = files.save_sigmf(tmp_path, IQ, captures=[{"sample_start": 0, "frequency": 7e6}])
    listed = ",".join(str(freq - 120) for freq in FREQS)
    outcome = count(path, "--freqs", listed, *LISTED[2:], "--search", 200, "--annotate", path)
    notes = valid_metadata(path)["annotations"]
    middles = {note["core:label"]: (note["core:freq_lower_edge"] + note["core:freq_upper_edge"]) / 2 for note in notes}
    assert [middles[label] - 7e6 for label in "123"] == pytest.approx(FREQS, abs=10)
    assert "IQEngine" not in outcome.err


@pytest.mark.parametrize(("freqs", "is_warned"), [("7.0005M", True), ("500", False)])
def test_a_tolerance_in_per_cent_of_an_rf_tone_gets_a_warning(raw, freqs, is_warned):
    assert ("give it in Hz" in count(raw, "--freqs", freqs, "--tolerance", "2%", *LISTED[2:]).err) == is_warned


def test_each_file_that_a_full_disk_refuses_is_named(raw, tmp_path, monkeypatch):
    def refuse(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", refuse)
    paths = tmp_path / "a.sigmf-meta", tmp_path / "a.png"
    outcome = count(raw, *LISTED, "--annotate", paths[0], "--plot", paths[1])
    assert outcome.code == 1 and list(tmp_path.iterdir()) == [raw]
    assert all(f"cannot write {path}: No space left" in outcome.err for path in paths)


def test_another_recordings_metadata_is_left_alone(raw, tmp_path):
    other = files.save_sigmf(tmp_path, IQ)
    assert "another recording" in count(raw, *LISTED, "--annotate", other).refusal


def test_annotations_stop_at_their_limit(raw, tmp_path, monkeypatch):
    monkeypatch.setattr(annotations, "MAX_ANNOTATIONS", 4)
    assert "last 2 events" in count(raw, *LISTED, "--annotate", tmp_path / "a.sigmf-meta").err
    assert len(valid_metadata(tmp_path / "a.sigmf-meta")["annotations"]) == 4


def test_a_kill_in_the_middle_of_writing_leaves_the_metadata_whole(tmp_path):
    path = files.save_sigmf(tmp_path, IQ, annotations=[{"sample_start": 1}])
    before = path.read_bytes()
    # The kernel kills the process as soon as a file that it writes passes 200 bytes.
    script = (
        "import resource, signal; from gnuradio.qlnum.cli.main import main; "
        "signal.signal(signal.SIGXFSZ, signal.SIG_DFL); resource.setrlimit(resource.RLIMIT_CORE, (0, 0)); "
        "resource.setrlimit(resource.RLIMIT_FSIZE, (200, 200)); main()"
    )
    arguments = map(str, ("count", path, *LISTED, "--annotate", path))
    done = subprocess.run([sys.executable, "-B", "-c", script, *arguments], capture_output=True, timeout=120)
    assert done.returncode == -signal.SIGXFSZ
    assert [scratch.stat().st_size for scratch in tmp_path.glob(".*.tmp")] == [200]
    assert path.read_bytes() == before


def test_the_plot_marks_detections_and_takes_names_as_text(raw, tmp_path):
    from matplotlib.image import imread

    (tmp_path / "t.csv").write_text("name,freq_hz\n$\\bad{$,500\n建,1250\n", encoding="utf-8")
    red_pixels = []
    for duration in (0.15, 1.5):  # before any tone, and with them
        flags = ("--tones", tmp_path / "t.csv", *LISTED[2:], "--duration", duration, "--plot", tmp_path / "a.png")
        outcome = count(raw, *flags)
        assert outcome.code == 0 and outcome.err.count("font lacks '建'") == 1
        picture = imread(tmp_path / "a.png")
        red_pixels.append(np.sum((picture[..., 0] > 0.8) & (picture[..., 1] < 0.4)))
    assert red_pixels[1] > red_pixels[0] + 1000


def test_pooling_keeps_every_peak_in_bounded_space():
    values, pooled = np.random.default_rng(2).random((20_011, 2)), Pooled(np.fmax, 2)
    for part in np.split(values, [7, 1201, 1202, 15_000]):
        pooled.add(part)
    assert MAX_COLUMNS // 2 <= len(pooled.values) <= MAX_COLUMNS
    np.testing.assert_array_equal(pooled.values, np.maximum.reduceat(values, pooled.edges[:-1]))


def test_the_spectrogram_shows_a_tone_at_its_frequency_and_level():
    overview = Overview(qlnum.Tones([-500], samp_rate=RATE), WINDOW, iq=True)
    overview.add_samples(IQ.conj())
    line = overview.spectrum.values[8]
    assert overview.freq_edges[line.argmax()] < -500 < overview.freq_edges[line.argmax() + 1]
    assert line.max() == pytest.approx(0.2, rel=0.05)


def test_rows_print_as_samples_arrive_and_ctrl_c_keeps_them(tmp_path):
    with start_count(*FROM_STDIN, "--annotate", tmp_path / "a.sigmf-meta", preexec_fn=with_ctrl_c) as child:
        child.stdin.write(files.as_bytes(IQ[: 8 * WINDOW + 3], "<f4"))
        child.stdin.flush()
        lines = [child.stdout.readline() for _ in range(9)]
        child.send_signal(signal.SIGINT)
        assert child.wait(120) == 130
        assert lines[-1].startswith(b"7,1792,0.224,1,1,")
        assert b"Traceback" not in child.stderr.read()
    (open_event,) = valid_metadata(tmp_path / "a.sigmf-meta")["annotations"]
    assert open_event["core:sample_count"] == pytest.approx(2 * WINDOW, abs=WINDOW / 2)


def test_a_closed_pipe_ends_quietly():
    with open("/dev/zero", "rb") as endless, start_count(*FROM_STDIN, stdin=endless) as child:
        assert child.stdout.readline().startswith(b"window,")
        child.stdout.close()
        assert child.wait(120) == 0
        assert child.stderr.readlines()[-1].startswith(b"windows of")


def test_a_full_disk_is_a_failure(raw):
    with open("/dev/full", "wb") as full, start_count(raw, *LISTED, stdout=full) as child:
        assert child.wait(120) == 1
        assert child.stderr.readlines()[-1].startswith(b"Error:")


def test_progress_shows_only_on_a_terminal(monkeypatch, capsys):
    monkeypatch.setattr(console, "_FIRST_PROGRESS_S", 0)
    console.Progress(100, 3600).show(1000)
    assert capsys.readouterr().err == ""
    screen, device = pty.openpty()
    fcntl.ioctl(device, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    with open(screen, "rb"), open(device, "w") as terminal:
        monkeypatch.setattr(sys, "stderr", terminal)
        console.Progress(100, 3600).show(1000)
        assert re.search(r"25% .* 900 of 3600 s", os.read(screen, 400).decode())


def test_each_window_can_give_the_frequencies_of_its_tones(tmp_path):
    time = np.arange(8000) / 8000
    samples = np.exp(2j * np.pi * (1000 * time + 5 * time**2)) * (time >= 0.2) + np.exp(-4e3j * np.pi * time) * (
        time >= 0.6
    )
    samples += np.random.default_rng(0).normal(0, 0.01, 8000)
    samples.astype(np.complex64).tofile(path := tmp_path / "a_7M_8k.cf32")
    flags = (path, path, "--freqs", "7.001M,6.998M", "--window", 200, "--show-freqs")
    rows, objects = count(*flags).rows[:40], list(map(json.loads, count(*flags, "--jsonl").out.splitlines()))[:40]
    assert list(rows[0])[-3:] == ["status", "freq_hz", "file"]
    array = qlnum.count(samples, qlnum.Tones([1000, -2000], samp_rate=8000), 200)
    for window, (row, fields) in enumerate(zip(rows, objects, strict=True)):
        true = np.array([1000 + (window + 0.5) / 4, -2000][: (window >= 8) + (window >= 24)])
        assert [float(cell) for cell in row["freq_hz"].split("|") if cell] == fields["freq_hz"]
        assert fields["freq_hz"] == pytest.approx(7e6 + true, abs=0.2)
        assert array.freq_hz[window, array.present[window]] == pytest.approx(true, abs=0.2)
