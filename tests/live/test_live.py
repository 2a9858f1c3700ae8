"""`gr-qlnum live`, with gr-osmosdr's real client against our own server on loopback."""

import csv
import io
import itertools
import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from datetime import datetime
from importlib.util import find_spec
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest
from gnuradio import gr
from gnuradio.qlnum.cli.radio_options import RadioChoice, RecordingChoice
from gnuradio.qlnum.live import helper, listening, radio
from gnuradio.qlnum.live.radio import driver_of
from gnuradio.qlnum.model.checks import InputError
from gnuradio.qlnum.sources.recording import open_recording
from support import rtl_tcp
from support.count_command import run, with_ctrl_c
from support.rtl_tcp import Server

pytestmark = pytest.mark.skipif(find_spec("osmosdr") is None, reason="gr-osmosdr is not installed")
WINDOW_S = 0.005
TUNING = ("--center", "433.92M", "--rate", "2.4M", "--window", "5ms")
LISTED = ("--freqs", "-410k,170k,655k")


@pytest.fixture
def live():
    with ExitStack() as stack:

        def start(device, *arguments, **environment):
            process = subprocess.Popen(
                [sys.executable, "-m", "gnuradio.qlnum", "live", "--device", device, *TUNING, *map(str, arguments)],
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                text=True,
                env=os.environ | environment,
                preexec_fn=with_ctrl_c,
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        yield start


@pytest.fixture
def listen(capfd):
    """In this process, which is quicker. `live` prints its rows to the descriptor itself."""

    def listened(device, *arguments):
        outcome = run("live", "--device", device, *TUNING, *arguments)
        return outcome.code, capfd.readouterr().out, outcome.err

    return listened


def finish(process):
    out, err = process.communicate(timeout=60)
    assert "Traceback" not in err
    return process.returncode, out, err


def test_reports_the_drifting_tones_that_the_server_played(live, tmp_path):
    tones = tmp_path / "tones.csv"
    rows = [f"{name},{rtl_tcp.CENTER + freq},{rtl_tcp.AMPLITUDE},0" for name, freq in rtl_tcp.FREQS.items()]
    tones.write_text("\n".join(["name,freq_hz,amplitude,phase_rad", *rows]))
    with Server() as server:
        # By the end the tones have drifted 3.6 bins.
        flags = "--tones", tones, "--duration", 2.4, "--gain", 28, "--ppm", 3, "--display"
        code, out, err = finish(live(server.device, *flags, QT_QPA_PLATFORM="offscreen"))
    assert code == 0, err
    assert out.startswith("window,sample,time_s,count,tones,p_a")
    assert f"{server.device}: IQ at 2.4 MS/s, centre 433.92 MHz" in err
    rows = list(csv.DictReader(io.StringIO(out)))
    assert [int(row["sample"]) for row in rows] == list(range(0, 5_760_000, 12_000))
    right = [row["tones"] == "|".join(rtl_tcp.played(float(row["time_s"]) + WINDOW_S / 2)) for row in rows]
    assert sum(right) >= 0.99 * len(rows)  # a tone that drifted while it was off takes a few windows to find
    settings = rtl_tcp.SET_CENTER, rtl_tcp.SET_RATE, rtl_tcp.SET_GAIN, rtl_tcp.SET_PPM
    assert [server.commands[code] for code in settings] == [rtl_tcp.CENTER, rtl_tcp.RATE, 280, 3]


@pytest.mark.parametrize(
    ("script", "cause", "least_rows"),
    [
        ((0, "stall", False), "no answer in 1 s", 0),
        ((0.3, "stall"), "has sent nothing for 1 s", 50),
        ((0.3, "close"), "s of signal; check", 50),
        ((0.3, "reset"), "s of signal; check", 0),
    ],
    ids=["mute", "stall", "close", "reset"],
)
def test_a_failing_device_ends_in_a_message_and_keeps_the_rows(listen, monkeypatch, script, cause, least_rows):
    monkeypatch.setattr(listening, "_STALL_S", 1)
    if "no answer" in cause:
        monkeypatch.setattr(radio, "_OPEN_S", 1)
    with Server(*script) as server:
        code, out, err = listen(server.device, *LISTED)
        assert server.client_left.wait(10)
    last = err.splitlines()[-1]
    assert code == 1 and last.startswith("Error: ") and server.device in last and cause in last
    assert len(out.splitlines()) >= least_rows


def test_a_server_that_is_not_there_is_named(listen):
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        code, out, err = listen(f"rtl_tcp=127.0.0.1:{unheard.getsockname()[1]}", *LISTED)
    assert (code, out) == (1, "") and "Connection refused" in err.splitlines()[-1]


def test_reconnect_waits_for_a_radio_and_ends_the_open_event_when_it_goes(listen, monkeypatch):
    monkeypatch.setattr(listening, "_STALL_S", 1)
    attempts, open_radio = itertools.count(), radio.Radio.open

    def absent_at_first(receiver):
        if not next(attempts):
            raise radio.RadioError("it is unplugged")
        open_radio(receiver)

    monkeypatch.setattr(radio.Radio, "open", absent_at_first)
    with Server(0.3, "close") as server:
        code, out, err = listen(server.device, "--freqs", "-410k", "--events", "--reconnect", "--duration", 0.5)
    assert code == 0 and "it is unplugged; waiting for it" in err and err.count("is open, after") == 2
    before, after = csv.DictReader(io.StringIO(out))
    assert float(after["start_s"]) == pytest.approx(float(before["duration_s"]), abs=2 * WINDOW_S)
    first, second = (datetime.strptime(row["utc"], "%Y-%m-%dT%H:%M:%S.%f%z") for row in (before, after))
    assert (second - first).total_seconds() > float(after["start_s"]) + 0.3  # the clock has run on meanwhile


def test_ctrl_c_closes_the_open_events_and_saves_the_plot(live, tmp_path):
    with Server() as server:
        process = live(server.device, *LISTED, "--events", "--jsonl", "--plot", tmp_path / "live.png")
        first = json.loads(process.stdout.readline())
        process.send_signal(signal.SIGINT)
        rest = process.stdout.read()
        assert finish(process)[0] == 130
        assert server.client_left.wait(10)
    assert {first["tone"], *(json.loads(line)["tone"] for line in rest.splitlines())} >= {"1", "2"}
    assert (tmp_path / "live.png").read_bytes().startswith(b"\x89PNG")


def test_starts_are_announced_and_each_burst_leaves_a_clip(listen, tmp_path):
    flags = "--window", "1ms", "--min-duration", "50ms", "--pfa", 1e-9, "--duration", 1.15, "--lead-in", "50ms"
    with Server() as server:
        before = time.time()
        code, out, err = listen(server.device, *LISTED, *flags, "--events", "--save", tmp_path)
    rows = sorted(csv.DictReader(io.StringIO(out)), key=lambda row: row["tone"])
    assert (code, [row["tone"] for row in rows]) == (0, ["1", "2", "3"]), err
    assert [line.split()[1] for line in err.splitlines() if line.startswith("start: ")] == ["1", "2", "3"]
    clips = [open_recording(path) for path in sorted(tmp_path.glob("*.sigmf-meta"))]
    assert len(list(tmp_path.iterdir())) == 6
    for row, clip, freq, seconds in zip(rows, clips, rtl_tcp.FREQS.values(), (1.05, 0.7, 0.3), strict=True):
        assert float(row["freq_hz"]) == pytest.approx(rtl_tcp.CENTER + freq, abs=400)
        utc = datetime.strptime(row["utc"], "%Y-%m-%dT%H:%M:%S.%f%z")
        assert before < utc.timestamp() < time.time()
        assert 0 <= (utc - clip.utc_at(0)).total_seconds() < 0.051
        assert (clip.center, clip.rate) == (rtl_tcp.CENTER, rtl_tcp.RATE)
        assert clip.length / clip.rate == pytest.approx(seconds, abs=0.003)
    found = run("count", clips[2].name, "--freqs", "434.575M", *flags[:6], "--events").rows
    assert [float(row["start_s"]) for row in found] == pytest.approx([0.05], abs=0.003)


def test_sigterm_finishes_the_clip_of_a_tone_that_is_still_on(live, tmp_path):
    with Server() as server:
        process = live(server.device, "--freqs", "-410k", "--starts", "--jsonl", "--save", tmp_path)
        start = json.loads(process.stdout.readline())
        process.terminate()
        assert finish(process)[0] == 130
    assert (start["tone"], start["duration_s"]) == ("1", None)
    assert {path.suffix for path in tmp_path.iterdir()} == {".sigmf-meta", ".sigmf-data"}
    assert not any(open_recording(path).take_warnings() for path in tmp_path.iterdir())


@pytest.mark.parametrize(
    ("ppm", "gain", "sent", "said"),
    [
        (0.9, 99, [rtl_tcp.CENTER + 43, 1, 496], ["corrects 1 ppm, not 0.9", "set to 49.6 dB"]),
        (-2.4, 0, [rtl_tcp.CENTER + 174, -2, 0], ["+174 Hz"]),
    ],
)
def test_the_radio_is_set_as_asked_or_says_how_it_is_set(ppm, gain, sent, said):
    source = RecordingChoice(None, None, rtl_tcp.RATE, rtl_tcp.CENTER, None, 0, None)
    with Server() as server:
        recording = RadioChoice(server.device, gain, ppm, None).record_or_open(source, 0.1)
        assert server.client_left.wait(10)
    codes = rtl_tcp.SET_CENTER, rtl_tcp.SET_PPM, rtl_tcp.SET_GAIN
    assert [server.commands[code] for code in codes] == pytest.approx(sent, abs=1 if gain else 0, rel=0)
    assert all(text in warning for text, warning in zip(said, recording.take_warnings(), strict=True))
    assert (recording.center, len(recording.read())) == (rtl_tcp.CENTER, 240_000)
    assert np.fft.fftfreq(2400, 1 / rtl_tcp.RATE)[np.abs(np.fft.fft(recording.read(9, 2400))).argmax()] == -410e3


@pytest.mark.parametrize(
    ("driver", "answers_automatic", "gain", "said"),
    [
        ("airspy", True, None, ""),
        ("hackrf", True, None, "no automatic gain, and is at 14 dB"),
        ("soapy", False, None, "no automatic gain"),
        ("hackrf", False, 30, "set to 14 dB"),
        ("uhd", False, 14, ""),
    ],
)
def test_a_gain_that_the_driver_lacks_is_reported(driver, answers_automatic, gain, said):
    source = mock.Mock(**{"set_gain_mode.return_value": answers_automatic, "get_gain.return_value": 14.0})
    source.get_center_freq.return_value = 1e8
    settings = {"driver": driver, "rate": 1e6, "center": 1e8, "ppm": 0, "gain": gain, "antenna": None}
    warnings = " ".join(helper.set_up(source, settings))
    assert said in warnings and bool(said) == bool(warnings)


@pytest.mark.parametrize(
    ("driver", "sign"), [("rtl", -1), ("bladerf", -1), ("hackrf", 1), ("airspy", 1), ("uhd", 1), ("redpitaya", 1)]
)
@pytest.mark.parametrize("ppm", [20, -7.5])
def test_ppm_undoes_a_fast_or_slow_clock_whichever_sign_the_driver_uses(driver, sign, ppm):
    state, source = {"ppm": 0}, mock.Mock()
    source.set_freq_corr = lambda value: state.update(ppm=value)
    source.set_center_freq = lambda value: state.update(center=value)
    source.get_freq_corr, source.get_center_freq = lambda: state["ppm"], lambda: state["center"]
    source.get_gain.return_value = 0
    helper.set_up(source, {"driver": driver, "rate": 1e6, "center": 1e8, "ppm": ppm, "gain": None, "antenna": None})
    assert state["center"] * (1 + sign * state["ppm"] / 1e6) * (1 + ppm / 1e6) == pytest.approx(1e8, abs=1)


def test_a_closed_pipe_ends_the_run_quietly(live):
    with Server() as server:
        process = live(server.device, *LISTED)
        assert process.stdout.readline().startswith("window,")
        process.stdout.close()
        assert process.wait(60) == 0
        assert server.client_left.wait(10)
    err = process.stderr.read()
    assert err.startswith(server.device) and "Error" not in err and "Exception" not in err


@pytest.mark.parametrize(
    ("device", "driver"),
    [
        ("rtl=0", "rtl"),
        (" numchan=1 rtl=0,bias=1", "rtl"),
        ("type=b200,uhd", "uhd"),
        ("soapy=0,driver=rtlsdr", "soapy"),
        ("netsdr=127.0.0.1", "rfspace"),
        ("file='a b.cf32',rate=1e6", "file"),
    ],
)
def test_the_driver_is_read_from_the_device_string(device, driver):
    assert driver_of(device) == driver


@pytest.mark.parametrize(
    "device", ["", "0", "RTL=0", "rtlsdr", "driver=rtl", "rtl =0", "rtl=0 rtl=1", "rtl=0,uhd", "a=\\,rtl", "a=',rtl"]
)
def test_a_device_string_without_one_plain_driver_is_refused(device):
    with pytest.raises(InputError, match="--device"):
        driver_of(device)


@pytest.mark.parametrize(
    ("flags", "named"),
    [
        (("--device", "serial=1", *LISTED), "no driver"),
        (("--freqs", "100M"), "Nyquist"),
        ((*LISTED, "--duration", "1ms"), "--duration"),
        ((*LISTED, "--gain", "nan"), "--gain"),
        ((*LISTED, "--save", "absent/clips"), "--save"),
        ((*LISTED, "--phase", "stream"), "phase"),
        ((*LISTED, "--annotate", "notes.txt"), "--annotate"),
    ],
)
def test_bad_flags_are_refused_before_the_radio_is_opened(flags, named, monkeypatch):
    monkeypatch.setattr("gnuradio.qlnum.live.radio.Radio.open", lambda _: pytest.fail("opened"))
    assert named in run("live", "--device", "file=/dev/zero,rate=1e6", *TUNING, *flags).refusal


def test_the_display_without_a_screen_is_refused(listen, monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "no-such-screen")
    code, out, err = listen("file=/dev/zero,rate=2.4e6", *LISTED, "--display")
    assert (code, out) == (2, "") and "--display needs a screen" in err


def test_a_file_device_is_counted_to_its_end(listen, tmp_path):
    np.repeat([0.1, 0, 0.1], 12_000).astype(np.complex64).tofile(path := tmp_path / "a b.cf32")
    (tones := tmp_path / "tones.csv").write_text("freq_hz,amplitude,phase_rad\n0,0.1,0\n")
    code, out, err = listen(f"file='{path}',rate=2.4e6,repeat=false", "--tones", tones, "--phase", "stream")
    assert (code, [row["count"] for row in csv.DictReader(io.StringIO(out))]) == (0, ["1", "0", "1"]), err


def test_a_driver_that_this_gr_osmosdr_lacks_never_reaches_it(monkeypatch):
    opened = []

    def source(device):
        opened.append(device)
        os.write(2, b"built-in source types: file rtl \n")

    monkeypatch.setitem(sys.modules, "osmosdr", SimpleNamespace(source=source))
    with pytest.raises(RuntimeError, match="no driver sdrplay, only file, rtl"):
        helper.open_source({"driver": "sdrplay", "device": "sdrplay=0"})
    assert [device.partition("=")[0] for device in opened] == ["file"]


def test_a_radio_is_never_asked_for_more_than_rtl_tcp_can_hold():
    asked = []

    class Source(gr.sync_block):
        def work(self, input_items, output_items):
            asked.append(len(output_items[0]))
            return asked[-1] if sum(asked) < 2**20 else -1

    source = Source("radio", None, [np.complex64])
    helper.into_pipe(source, {"driver": "rtl_tcp", "rate": 2.4e6}, os.open(os.devnull, os.O_WRONLY)).run()
    assert 0 < max(asked) <= 8192
