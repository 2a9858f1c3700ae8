"""--save with --calls."""

from pathlib import Path

import numpy as np
import pytest
import soundfile
from gnuradio.qlnum.sinks.clip import ClipFolder
from gnuradio.qlnum.sources import samples
from support.calls import RATE, chord, page, quiet
from support.count_command import count
from support.transmitters import Band, tones, voice

PAGES = "--tones", "two-tone", "--calls", "--book", "book.csv", "--save", "clips"
LEAD_IN_S = 0.25


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("book.csv").write_text("name,code\n../Engine 5,600 900\nMedic 2,1500 700\n")


def speech(seconds):
    return 2 * voice()(np.arange(seconds * RATE) / RATE)


def recorded(*parts):
    """Over a squelch tone."""
    audio = np.concatenate([quiet(1), *parts])
    audio += chord([114.8], len(audio) / RATE, 0.15) + np.random.default_rng(0).normal(0, 0.02, len(audio))
    (0.3 * audio).astype(np.float32).tofile("air.f32")
    return "air.f32", "--rate", RATE


def ends(rows):
    return [float(row["start_s"]) - LEAD_IN_S + soundfile.info(row["clip"]).duration for row in rows]


def test_stacked_pages_share_their_message_and_a_later_page_has_its_own(monkeypatch):
    group = chord([2000], 8)
    stack = page(600, 900), quiet(1), group, quiet(1), page(1500, 700), quiet(2), speech(3), quiet(3), speech(2)
    air = recorded(*stack, quiet(8), page(1500, 700), speech(2), quiet(8))
    rows = count(*air, *PAGES).rows
    assert [Path(row["clip"]).stem.partition("ms_")[2] for row in rows] == ["Engine_5", "2000_0", "Medic_2", "Medic_2"]
    assert ends(rows) == pytest.approx([29.6] * 3 + [43.6], abs=0.3)
    for row in rows:
        assert soundfile.info(row["clip"]).subtype == "PCM_16" and Path(row["clip"]).parent == Path.cwd() / "clips"
        assert np.abs(soundfile.read(row["clip"])[0]).max() == pytest.approx(0.9, abs=0.01)
    monkeypatch.setattr(samples, "CHUNK_VALUES", 1777)
    again = count(*air, *PAGES).rows
    assert [Path(row["clip"]).read_bytes() for row in again] == [Path(row["clip"]).read_bytes() for row in rows]
    assert len(list(Path("clips").iterdir())) == 8


def test_the_noise_of_an_open_squelch_ends_a_message_and_so_does_the_limit():
    air = recorded(page(600, 900), speech(3), np.random.default_rng(1).normal(0, 1, 12 * RATE))
    assert ends(count(*air, *PAGES).rows) == pytest.approx([8.6], abs=0.3)
    cut = count(*air, *PAGES, "--longest-clip", 6)
    assert ends(cut.rows) == pytest.approx([7], abs=0.1) and "cut short" in cut.err


def test_the_carrier_ends_a_message_and_starts_adds_a_row_before_it():
    sounds = tones(600, 0.7, 1, 1), tones(900, 0.7, 2, 3), lambda time: voice()(time) * (time > 5)
    band = Band(10).send("nfm", 5000, 25, *sounds, start=0.5, seconds=7).save(Path())
    early, late = count(band, "--demod", "nfm", "--at", "5k", *PAGES, "--tones", "dtmf", "--starts").rows
    assert early == late | {"clip": ""} and ends([late]) == pytest.approx([7.5], abs=0.15)
    assert "add --demod" in count(band, *PAGES).refusal


def test_a_call_is_reported_without_its_clip_until_old_clips_make_room():
    done = count(*recorded(page(600, 900), quiet(1)), *PAGES, "--save-limit", "1kB")
    assert [(row["name"], row["clip"]) for row in done.rows] == [("../Engine 5", "")] and "--save-limit" in done.err
    (old := Path("clips/qlnum_old.wav")).write_bytes(bytes(900))
    folder = ClipFolder(Path("clips"), 1000, print)
    assert not folder.has_room(500)
    old.unlink()
    assert folder.has_room(500)
