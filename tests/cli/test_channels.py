"""`count` and `measure` with --demod and --at, and with several lists."""

import json

import numpy as np
import pytest
import soundfile
from gnuradio.qlnum.sources import samples
from support.count_command import count, run
from support.transmitters import CENTER, KEYS, Band, tones, voice

NFM = "--demod", "nfm"
BOTH = *NFM, "--at", "154.2125M,154.1875M", "--tones", "ctcss,dtmf"


def two_stations():
    band = Band(5)
    band.send("nfm", 14_400, 20, tones(88.5, 0.15), tones(KEYS["5"], 0.25, 1.2, 0.1), start=0.7, seconds=1.5)
    band.send("nfm", 11_000, 9, tones(123, 0.15), voice(), start=3, seconds=1.2)
    return band.send("nfm", -12_500, 45, tones(203.5, 0.15), voice(1), start=1, seconds=2.5)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return two_stations().save(tmp_path_factory.mktemp("band"))


def as_sigmf(folder, iq, *captures):
    iq.tofile(folder / "band.sigmf-data")
    keys = "core:sample_start", "core:frequency", "core:datetime"
    top = {"core:datatype": "cf32_le", "core:sample_rate": 48_000, "core:version": "1.2.0"}
    listed = [dict(zip(keys, capture, strict=False)) for capture in captures]
    (meta := folder / "band.sigmf-meta").write_text(json.dumps({"global": top, "captures": listed, "annotations": []}))
    return meta


def events(outcome, *columns):
    """The start and the end of each, to a tenth of a second, and the other cells."""
    times = ((float(row["start_s"]), float(row["duration_s"]), row) for row in outcome.rows)
    return [(round(at, 1), round(at + lasts, 1), *map(row.get, columns)) for at, lasts, row in times]


@pytest.mark.parametrize(("deviation_hz", "rows"), [(12, 0), (30, 0), (150, 1)])
def test_a_transmitters_hum_has_too_little_deviation_for_a_squelch_tone(tmp_path, deviation_hz, rows):
    band = Band(4).send("nfm", 12_500, 40, tones(100, deviation_hz / 2500), voice(), start=0.5, seconds=3)
    assert len(count(band.save(tmp_path), *NFM, "--at", "154.2125M", "--tones", "ctcss", "--events").rows) == rows


def test_each_event_has_its_list_its_channel_and_the_recordings_time(path):
    found = events(count(path, *BOTH, "--events"), "tone", "list", "channel_hz", "channel")
    assert [end for _, end, *_ in found] == [1.3, 1.3, 2.2, 3.5, 4.2]
    assert set(found) == {
        (1.2, 1.3, "770", "dtmf", "154212500", ""),
        (1.2, 1.3, "1336", "dtmf", "154212500", ""),
        (0.7, 2.2, "88.5", "ctcss", "154212500", ""),
        (1.0, 3.5, "203.5", "ctcss", "154187500", ""),
        (3.0, 4.2, "123.0", "ctcss", "154212500", ""),
    }


@pytest.mark.parametrize("rows", [[], ["--starts"]], ids=["windows", "edges"])
def test_the_rows_do_not_depend_on_the_cut(path, rows, monkeypatch):
    whole = count(path, *BOTH, *rows).rows
    monkeypatch.setattr(samples, "CHUNK_VALUES", 1002)
    cut = count(path, *BOTH, *rows).rows
    assert len(whole) >= 10 and [row | {"p_a": 0} for row in cut] == [row | {"p_a": 0} for row in whole]


def test_windows_come_only_with_a_carrier_and_count_the_recordings_samples(path):
    rows = count(path, *NFM, "--at", "-12.5k", "--tones", "ctcss", "--window", "100ms", "--start", 0.5).rows
    assert [float(row["time_s"]) for row in rows] == pytest.approx(1 + np.arange(len(rows)) / 10, abs=0.005)
    assert len(rows) in (25, 26) and int(rows[0]["sample"]) == pytest.approx(48_000, abs=240)
    assert (rows[10]["tones"], rows[10]["channel_hz"], "list" in rows[10]) == ("203.5", "154187500", False)


def test_a_list_that_the_plan_leaves_unused_is_warned_of(path, tmp_path):
    (plan := tmp_path / "plan.csv").write_text("frequency,lists\n154.1875,ctcss\n")
    assert "dtmf is not listened for" in count(path, *NFM, "--at", plan, "--tones", "dtmf,ctcss", "--events").err


def test_a_plan_gives_names_modes_and_lists(tmp_path):
    band = Band(2).send("am", -15_000, 20, tones(1020, 0.3, 0.5, 1)).send("lsb", 15_000, 20, tones(1020, 1, 0.3, 0.5))
    band.send("nfm", 2000, 20, tones(100, 0.15))
    (tmp_path / "ident.csv").write_text("name,freq_hz,fact_min_duration\nident,1020,200ms\n")
    plan = "frequency,name,mode,lists\n154.185,=A1,am,ident.csv\n154.215,100%,lsb,ident.csv\n154.202,,,\n"
    (tmp_path / "plan.csv").write_text(plan)
    arguments = band.save(tmp_path), *NFM, "--at", tmp_path / "plan.csv", "--tones", "ctcss"
    assert events(count(*arguments, "--events"), "tone", "list", "channel") == [
        (0.3, 0.8, "ident", "ident", "100%"),
        (0.5, 1.5, "ident", "ident", "'=A1"),
        (0.0, pytest.approx(2, abs=0.2), "100.0", "ctcss", ""),
    ]
    rows = map(json.loads, count(*arguments, "--jsonl").out.splitlines())
    named = {(row["channel_hz"], row["channel"]) for row in rows}
    assert named == {(154_185_000, "=A1"), (154_215_000, "100%"), (154_202_000, None)}


def test_clips_annotations_and_utc_refer_to_the_recording_and_the_channel(tmp_path):
    meta = as_sigmf(tmp_path, two_stations().iq, (0, CENTER, "2024-01-01T12:00:00Z"))
    flags = "--events", "--start", 0.5, "--annotate", meta, "--save", tmp_path / "clips"
    (row,) = count(meta, *NFM, "--at", "154.1875M", "--tones", "ctcss", *flags).rows
    assert float(row["utc"].removeprefix("2024-01-01T12:00:")[:-1]) == pytest.approx(1, abs=0.03)
    (note,) = json.loads(meta.read_text())["annotations"]
    assert (note["core:sample_start"], note["core:sample_count"]) == pytest.approx((48_000, 120_000), abs=2400)
    assert (note["core:freq_lower_edge"], note["core:freq_upper_edge"]) == (154_181_250, 154_193_750)
    (clip,) = (tmp_path / "clips").iterdir()
    assert clip.name.startswith("qlnum_20240101T12000") and clip.name.endswith("_154187500Hz_203_5.wav")
    assert soundfile.info(clip).samplerate == 8000
    assert events(count(clip, "--tones", "ctcss", "--events"), "tone") == [(0, 2.5, "203.5")]


def test_the_plot_has_a_panel_for_what_was_heard_on_the_recordings_clock(path, tmp_path, monkeypatch):
    from gnuradio.qlnum.sinks import picture

    drawn, save = [], picture.save_plot
    monkeypatch.setattr(picture, "save_plot", lambda *given: (drawn.extend(given[1]), save(*given)))
    assert "1 of 4 panels have no events" in count(path, *BOTH, "--events", "--plot", tmp_path / "a.png").err
    titles = ["ctcss on 154.2125 MHz", "dtmf on 154.2125 MHz", "ctcss on 154.1875 MHz"]
    assert [panel.title.rpartition("; ")[2] for panel in drawn] == titles
    is_on, step_s = drawn[2].overview.bursts().any(axis=1), drawn[2].grid.window / 8000
    edges = step_s * np.append(np.flatnonzero(np.diff(is_on)) + 1, len(is_on))
    assert edges == pytest.approx([1, 3.5, 5], abs=step_s) and (tmp_path / "a.png").stat().st_size


def test_a_channel_stays_at_its_frequency_through_retunes_and_bad_samples(tmp_path):
    parts = [Band(1.5, seed=seed).send("nfm", at, 20, tones(100, 0.15)).iq for seed, at in enumerate([1e4, 1e4, -5e3])]
    parts[2][30_000] = np.nan
    meta = as_sigmf(tmp_path, np.concatenate(parts), (0, CENTER), (72_000, CENTER + 1e6), (144_000, CENTER + 15e3))
    outcome = count(meta, *NFM, "--at", "154.21M", "--tones", "ctcss", "--events")
    assert np.array(events(outcome)) == pytest.approx(np.array([(0, 1.5), (3, 4.5)]), abs=0.21)
    assert "from 1.5 s the centre is 155.2 MHz, which leaves out 154.21 MHz" in outcome.err
    assert outcome.err.count("sample 174000 is NaN") == 1


def test_dead_air_gives_a_header_and_says_so(tmp_path):
    outcome = count(Band(3).save(tmp_path), *BOTH, "--events", "--plot", tmp_path / "a.png")
    assert outcome.rows == [] and outcome.out.endswith(",utc,list,channel_hz,channel\n")
    assert "no carrier was heard" in outcome.err and (tmp_path / "a.png").exists()


def test_a_recording_of_one_channel_needs_no_at_and_may_be_narrower_than_usual(tmp_path):
    Band(2, 12_000).send("nfm", 300, 20, tones(100, 0.15)).iq.tofile(path := tmp_path / "one.cf32")
    (row,) = count(path, "--rate", "12k", *NFM, "--tones", "ctcss", "--events").rows
    assert (row["tone"], row["channel_hz"]) == ("100.0", "0")


@pytest.mark.parametrize("lists", [["ctcss,dtmf"], ["ctcss", "--tones", "dtmf,ctcss"]])
def test_several_lists_hear_what_each_would_alone(tmp_path, lists):
    time = np.arange(24_000) / 8000
    audio = tones(100, 0.05, 0.5, 2)(time) + tones(KEYS["9"], 0.2, 1.5, 0.1)(time)
    soundfile.write(path := tmp_path / "a.wav", audio + np.random.default_rng(0).normal(0, 0.005, len(time)), 8000)
    alone = [
        row | {"list": name} for name in ("dtmf", "ctcss") for row in count(path, "--tones", name, "--events").rows
    ]
    assert len(alone) == 3 and count(path, "--tones", *lists, "--events").rows == alone


def test_a_file_wins_over_the_lists_in_its_name(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ctcss,dtmf").write_text("name,freq_hz,fact_min_duration\nmine,203.5,1s\n")
    assert events(count(path, *BOTH, "--events"), "tone", "list") == [(1.0, 3.5, "mine", None)]


@pytest.mark.parametrize(
    ("listed", "is_warned"),
    [(("--tones", "ctcss"), True), (("--freqs", "697,770,1209"), True), (("--freqs", "700,1000,2000"), False)],
)
def test_an_audio_list_on_iq_is_warned_of(path, listed, is_warned):
    assert ("give --demod" in count(path, *listed, "--events", "--duration", 1).err) == is_warned


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--demod nfm --at 154.21M,155.1M", "centre of 154.655 MHz and a rate of 903 kS/s would hold them all"),
        ("--demod nfm --at 154.22M", "does not hold the channel at 154.22 MHz, which is 12.5 kHz wide"),
        ("--demod nfm --at 154210", "If that is RF, write 154210k"),
        ("--demod nfm --at 154.21M,446M", "which no rate holds"),
        ("--demod wfm", "rate of 200 kS/s would hold it"),
        ("--at 154.21M", "give --demod"),
        ("--width 9k", "give --demod"),
        ("--demod am --width 100", "am takes 2.5 kHz to 80 kHz"),
        ("--demod am --at plans.csv", "cannot read the channel plan plans.csv"),
        ("--demod am --at 154.21M,x", "item 2 of --at is 'x'"),
        ("--demod nfm --duration 0.1", "shorter than one window"),
        ("--demod nfm --format f32", "--demod needs IQ"),
    ],
)
def test_refusals(path, flags, cause):
    assert cause in count(path, "--tones", "ctcss", *flags.split()).refusal


def test_an_rf_tone_and_a_missing_prefix_are_caught(path):
    assert "give the channel's frequency with --at" in count(path, *NFM, "--freqs", "154.21M").refusal
    assert "write 154.21M" in count(path, *NFM, "--at", "154.21", "--tones", "ctcss").err


def test_measure_writes_a_channels_list_that_count_takes(tmp_path):
    path = Band(4).send("nfm", 11_000, 25, tones(1750, 0.5, 1.5, 1), start=1, seconds=2).save(tmp_path)
    channel = *NFM, "--at", "154.21M"
    measured = run("measure", path, *channel, "--start", 0.5)
    assert [float(row["freq_hz"]) for row in measured.rows] == [pytest.approx(1750, abs=0.1)]
    (tmp_path / "tones.csv").write_text(measured.out)
    assert events(count(path, *channel, "--tones", tmp_path / "tones.csv", "--events")) == [(1.5, 2.5)]
    assert "no carrier" in run("measure", path, *NFM, "--at", "154.19M").refusal
    assert "measure takes one" in run("measure", path, *NFM, "--at", "1k,2k").refusal
    assert "give one" in run("measure", path, "--tones", "ctcss,dtmf").refusal


def test_measure_takes_only_the_time_with_a_carrier_and_keeps_the_recordings_phase(tmp_path):
    band = Band(12).send("nfm", 10_300, 22, tones(1750.1, 0.3), start=7, seconds=2)
    measured = run("measure", band.save(tmp_path), *NFM, "--at", "10k")
    (row,) = measured.rows
    turns = 8 * (float(row["freq_hz"]) - 1750.1) - float(row["phase_rad"]) / (2 * np.pi)  # amid the transmission
    assert "always on" in measured.err and np.cos(2 * np.pi * turns) > 0.99


@pytest.mark.parametrize("mode", ["nfm", "am", "usb"])
def test_a_tuning_error_is_suspected_only_on_a_sideband(tmp_path, mode):
    path = Band(2).send(mode, 10_000, 30, tones(np.add(KEYS["5"], 120), 0.25, 0.5, 1)).save(tmp_path)
    outcome = count(path, "--demod", mode, "--at", "10k", "--freqs", "770,1336", "--window", "50ms", "--events")
    assert ("set search to" in outcome.err) == (mode == "usb")


def test_near_misses_are_summed_up_once_for_each_list(tmp_path):
    band = Band(3)
    for offset, start in ((-12_500, 0.2), (12_500, 0.2), (12_500, 1.7)):
        band.send("nfm", offset, 30, tones(1750, 0.5, start + 0.4, 0.2), start=start, seconds=1)
    flags = "--at", "-12.5k,12.5k", "--freqs", 1750, "--min-duration", 0.6, "--window", "25ms", "--events"
    (line,) = [
        line for line in count(band.save(tmp_path), *NFM, *flags, "-v").err.splitlines() if "clear lines" in line
    ]
    assert line.startswith("154.2125 MHz and 1 more channel: clear lines that did not count: 3 too short")


def test_a_range_names_the_tone_of_each_channel_in_the_band(path):
    outcome = count(path, *NFM, "--at", "154.175M:154.25M:12.5k", "--tones", "ctcss", "--events")
    found = {(row["channel_hz"], row["tone"]) for row in outcome.rows}
    assert found == {("154212500", "88.5"), ("154212500", "123.0"), ("154187500", "203.5")}
    assert "leaving out 154.175 MHz, 154.225 MHz, 154.2375 MHz and 1 more" in outcome.err


def test_a_plans_rows_that_cannot_be_heard_share_one_warning(path, tmp_path):
    rows = ["10000;VLF;AM;10000;A", "154187500;Fire;Narrow FM;10000;A", "154212500;Beacon;CW-U;500;A"]
    rows += [f"{460_000_000 + 12_500 * number};;Narrow FM;10000;A" for number in range(2000)]
    (plan := tmp_path / "bookmarks.csv").write_text("\n".join(["# Frequency;Name;Modulation;Bandwidth;Tags", *rows]))
    outcome = count(path, "--at", plan, "--tones", "ctcss", "--events")
    (warning,) = outcome.err.split("Warning: ")[1:]
    assert "10 kHz (VLF)" in warning and "1998 more" in warning and "no demodulator for CW-U" in warning
    assert events(outcome, "channel") == [(1.0, 3.5, "Fire")]


def test_more_channels_than_the_limit_are_refused(path):
    places = "-17k:-1k:20,1k:17k:20"
    assert "over 1024 channels" in count(path, *NFM, f"--at={places}", "--tones", "ctcss").refusal


def off_tune(folder, *ppms):
    """A station on each of the channels of BOTH, as a radio that is so far off sees it."""
    band = Band(3)
    for offset, ppm in zip((12_500, -12_500), ppms, strict=False):
        band.send("nfm", offset - 154.2 * ppm, 20, tones(100, 0.15), start=0.5, seconds=2)
    return band.save(folder)


@pytest.mark.parametrize(
    ("ppms", "given", "advice"),
    [
        ((30, 31), 0, "30"),
        ((-25,), 0, "-25"),
        ((30, 30), 12, "30"),
        ((30, 30), 30, ""),
        ((30, 0), 0, ""),
        ((3, 4), 0, ""),
    ],
)
def test_an_error_that_the_carriers_share_is_stated_in_ppm(tmp_path, ppms, given, advice):
    outcome = count(off_tune(tmp_path, *ppms), *BOTH, "--events", "--ppm", given)
    assert len(outcome.rows) == len(ppms)
    stated = [float(text.split()[0]) for text in outcome.err.split("give --ppm ")[1:]]
    assert stated == ([pytest.approx(float(advice), abs=1)] if advice else [])


def test_ppm_corrects_a_recording_for_count_and_measure(tmp_path):
    path = off_tune(tmp_path, 60)
    for at in ("154.2125M", "12.5k"):
        flags = *NFM, "--at", at, "--tones", "ctcss", "--events"
        assert not count(path, *flags).rows
        assert events(count(path, *flags, "--ppm", 60), "channel_hz") == [(0.5, 2.5, "154212500")]
    measured = run("measure", path, *NFM, "--at", "154.2125M", "--ppm", 60)
    assert float(measured.rows[0]["freq_hz"]) == pytest.approx(100, abs=0.1)
    assert "within ±1000" in count(path, *flags, "--ppm", 4600).refusal
    assert "give --center" in count(path.rename(tmp_path / "a_48k.cf32"), *flags, "--ppm", 60).refusal


def test_ppm_corrects_tones_that_are_not_demodulated(tmp_path, monkeypatch):
    monkeypatch.setattr(samples, "CHUNK_VALUES", 10_002)
    path = Band(3).send("am", 17_000 - 30 * 154.2, 25, start=1, seconds=1).save(tmp_path)
    (row,) = run("measure", path, "--ppm", 30).rows
    assert float(row["freq_hz"]) == pytest.approx(17_000, abs=0.1)
    for freq in ("17k", "154.217M"):
        flags = "--freqs", freq, "--min-duration", 0.3, "--events"
        assert events(count(path, *flags, "--ppm", 30)) == [(1, 2)] and not count(path, *flags).rows


def test_a_wider_channel_shows_an_error_of_more_than_half_a_channel(tmp_path):
    path = Band(2, 96_000).send("nfm", 15_000 - 11_500, 25, voice()).save(tmp_path, 460e6)
    assert (
        "give --ppm 25" in count(path, *NFM, "--at", "460.015M", "--width", "50k", "--tones", "ctcss", "--events").err
    )


@pytest.mark.parametrize(("at", "names"), [("132M", [""]), ("132.005M", []), ("132.005M,132.010M", ["132.010"])])
def test_an_airband_channel_of_25_khz_takes_an_offset_carrier_and_one_of_8_khz_does_not(tmp_path, at, names):
    path = Band(2).send("am", 7500 + 5000, 25, tones(1020, 0.5, 0.5, 1)).save(tmp_path, 131.995e6)
    outcome = count(path, "--demod", "am", "--at", at, "--freqs", 1020, "--min-duration", 0.3, "--events")
    assert events(outcome, "channel") == [(0.5, 1.5, name) for name in names]
    assert "ppm" not in outcome.err or at != "132M"


@pytest.mark.parametrize(("amplitude", "is_clipped"), [(1.0, False), (1.3, True)])
def test_clipping_is_warned_of_but_not_a_signal_that_only_reaches_full_scale(tmp_path, amplitude, is_clipped):
    band = Band(1.5, noise=0).send("nfm", 12_510, 0, voice(), start=1)
    band.iq = (amplitude * band.iq).view(np.float32).clip(-1, 1).view(np.complex64)
    assert ("are clipped" in count(band.save(tmp_path), *BOTH, "--events").err) == is_clipped
