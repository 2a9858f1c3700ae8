"""`--save`: a clip for each burst, which nothing spoils or replaces."""

import errno
import json
import os
import signal
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
import soundfile
from gnuradio.qlnum.sources import samples
from gnuradio.qlnum.sources.recording import open_recording
from support import recording_files as files
from support.count_command import count, start_count
from support.recording_files import RATE

BURSTS = ((1.0, 0.3), (2.1, 0.5), (3.3, 1.5))  # start and length in seconds
LISTED = ("--freqs", 1000, "--window", "10ms", "--min-duration", "50ms", "--pfa", 1e-9, "--events")
TIME = np.arange(6 * RATE) / RATE
IS_ON = sum((start <= TIME) & (start + length > TIME) for start, length in BURSTS)
NOISE = np.random.default_rng(3).normal(0, 0.02, 2 * len(TIME)).view(complex)
IQ = (0.3 * IS_ON * np.exp(2j * np.pi * 1000 * TIME) + NOISE).astype(np.complex64)


@pytest.fixture
def raw(tmp_path):
    return files.save_raw(tmp_path / "a_20240101_120000Z_7M_8k.cf32", IQ, "<f4")


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "clips"


def clips_in(folder):
    clips = [open_recording(path) for path in sorted(folder.glob("qlnum*")) if path.suffix != ".sigmf-data"]
    assert not any(clip.take_warnings() for clip in clips)
    return clips


def lengths(folder):
    return [clip.length / RATE for clip in clips_in(folder)]


@pytest.mark.parametrize("chunk", [2**20, 2 * 37])
def test_each_burst_is_saved_sample_for_sample_with_its_lead_in(raw, folder, monkeypatch, chunk):
    import sigmf

    monkeypatch.setattr(samples, "CHUNK_VALUES", chunk)
    rows = count(raw, *LISTED, "--save", folder, "--start", 0.2).rows
    assert len(list(folder.iterdir())) == 2 * len(BURSTS)
    for row, clip in zip(rows, clips_in(folder), strict=True):
        start, length = (round(float(row[key]) * RATE) for key in ("start_s", "duration_s"))
        np.testing.assert_array_equal(clip.read(), IQ[start - 2000 : start + length + 2000])
        theirs = sigmf.sigmffile.fromfile(clip.name)
        theirs.validate()
        np.testing.assert_array_equal(theirs.read_samples(), clip.read())
        (annotation,) = theirs.get_annotations()
        assert (annotation["core:sample_start"], annotation["core:sample_count"]) == (2000, length)
        assert annotation["core:freq_lower_edge"] < 7.001e6 < annotation["core:freq_upper_edge"]
        assert (clip.utc_at(0) - open_recording(raw).utc_at(start)).total_seconds() == pytest.approx(-0.25)
    (again,) = count(clip.name, *LISTED).rows
    assert (again["utc"][:21], float(again["freq_hz"])) == (row["utc"][:21], pytest.approx(7.001e6, abs=2))


def test_audio_is_saved_as_wav_under_safe_names_that_replace_nothing(tmp_path, folder):
    path = files.save_sound(tmp_path / "a.wav", IQ.real, "FLOAT")
    (tones := tmp_path / "t.csv").write_text(f"name,freq_hz\n../$(x) 48ksps: é*{'z' * 300},1000\n", encoding="utf-8")
    for _ in range(2):
        assert count(path, "--tones", tones, *LISTED[2:], "--save", folder, "--lead-in", 2).code == 0
    assert len(clips_in(folder)) == len(list(folder.iterdir())) == 2 * len(BURSTS)
    first = folder / "qlnum_a_00000000ms_x_48ksps_é_zzzzzzzzzzzzz.wav"
    audio, rate = soundfile.read(first, dtype="float32")
    assert (rate, len(audio) / RATE) == (RATE, pytest.approx(3.3, abs=0.01))
    np.testing.assert_array_equal(audio, IQ.real[: len(audio)])
    assert first.with_stem(first.stem + "-2").read_bytes() == first.read_bytes()


def test_a_long_tone_is_cut_at_the_longest_clip(raw, folder):
    assert count(raw, *LISTED, "--save", folder, "--lead-in", 0, "--longest-clip", 1).code == 0
    assert lengths(folder) == pytest.approx([0.3, 0.5, 1], abs=0.011)


def test_the_limit_holds_across_runs_and_counting_goes_on(raw, folder):
    for _ in range(2):
        outcome = count(raw, *LISTED, "--save", folder, "--save-limit", "100kB")
        assert (len(outcome.rows), outcome.err.count("--save-limit")) == (len(BURSTS), 1)
        assert 90_000 < sum(path.stat().st_size for path in folder.iterdir()) <= 100_000
        assert lengths(folder) == pytest.approx([0.8, 0.74], abs=0.02)


def test_a_retune_inside_a_clip_is_kept(tmp_path, folder):
    captures = [{"sample_start": 0, "frequency": 7e6}, {"sample_start": 7000, "frequency": 7.0001e6}]
    assert count(files.save_sigmf(tmp_path, IQ, captures=captures), *LISTED, "--save", folder).code == 0
    before, after = clips_in(folder)[0].captures
    assert (before.center, after.center, after.start) == (7e6, 7.0001e6, pytest.approx(1000, abs=80))


def test_a_disk_without_links_works_too(raw, folder, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EPERM, "no links")

    monkeypatch.setattr(os, "link", refuse)
    assert count(raw, *LISTED, "--save", folder).code == 0
    assert len(clips_in(folder)) == len(list(folder.iterdir())) / 2 == len(BURSTS)


@pytest.mark.parametrize("is_killed", [False, True], ids=["full disk", "kill"])
def test_finished_clips_stay_whole(raw, folder, is_killed):
    # No file may pass 100 kB, which the third clip does. The write then fails, or the kernel kills the process.
    script = (
        "import resource, signal; from gnuradio.qlnum.cli.main import main; "
        f"signal.signal(signal.SIGXFSZ, signal.{'SIG_DFL' if is_killed else 'SIG_IGN'}); "
        "resource.setrlimit(resource.RLIMIT_CORE, (0, 0)); "
        "resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000)); main()"
    )
    arguments = map(str, ("count", raw, *LISTED, "--save", folder))
    done = subprocess.run([sys.executable, "-B", "-c", script, *arguments], capture_output=True, text=True, timeout=120)
    assert done.returncode == (-signal.SIGXFSZ if is_killed else 1)
    assert lengths(folder) == pytest.approx([0.8, 1.0], abs=0.02)
    if not is_killed:
        assert (len(done.stdout.splitlines()), len(list(folder.iterdir()))) == (1 + len(BURSTS), 4)
        assert "is lost" in done.stderr


def test_a_start_is_reported_while_the_tone_is_still_on():
    with start_count("-", "--format", "cf32", "--rate", RATE, *LISTED, "--starts", "--jsonl") as child:
        child.stdin.write(IQ[: int(1.25 * RATE)].tobytes())
        child.stdin.flush()
        start = json.loads(child.stdout.readline())
        child.stdin.close()
        end = json.loads(child.stdout.readline())
    assert (start["start_s"], start["duration_s"]) == (pytest.approx(1, abs=0.01), None)
    assert end["duration_s"] == pytest.approx(0.25, abs=0.01)


def test_only_the_lead_in_is_kept_in_memory(tmp_path, folder, monkeypatch):
    monkeypatch.setattr(samples, "CHUNK_VALUES", 2**17)
    with (path := tmp_path / "quiet_1Msps.cs8").open("wb") as stream:
        stream.truncate(2**24)
    peaks = []
    for duration in (1, 8):
        tracemalloc.start()
        assert count(path, "--freqs", "1k", "--window", 4096, "--save", folder, "--duration", duration).code == 0
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 2**24  # of the 56 MB more that were read


@pytest.mark.parametrize(
    ("flags", "cause"),
    [(("--save-limit", "lots"), "500MB"), (("--lead-in", "9h"), "memory"), (("--longest-clip", 0), "--longest-clip")],
)
def test_bad_flags_are_refused(raw, folder, flags, cause):
    assert cause in count(raw, *LISTED, "--save", folder, *flags).refusal


def test_a_file_is_no_folder(raw):
    assert "another folder" in count(raw, *LISTED, "--save", raw).refusal
