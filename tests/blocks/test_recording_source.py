"""The source block: the samples and tags that a flowgraph gets, and its GRC file."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from gnuradio import qlnum
from gnuradio.qlnum.model.checks import InputError
from gnuradio.qlnum.sources.recording import RAW_FORMATS
from support import recording_files as files
from support.recording_files import FREQS, RATE, WINDOW, keyed_tones

gr = pytest.importorskip("gnuradio.gr")
blocks = pytest.importorskip("gnuradio.blocks")
pmt = pytest.importorskip("pmt")

IQ, COUNTS = keyed_tones()
GRC_FOLDER = Path(__file__).resolve().parents[2] / "grc"


def play(*chain, iq=True):
    sink = blocks.vector_sink_c() if iq else blocks.vector_sink_f()
    flowgraph = gr.top_block()
    flowgraph.connect(*chain, sink)
    flowgraph.run()
    return np.array(sink.data()), {(tag.offset, str(tag.key)): pmt.to_python(tag.value) for tag in sink.tags()}


def test_each_capture_is_tagged(tmp_path):
    captures = [
        {"sample_start": 0, "frequency": 7e6, "datetime": "2024-01-01T00:00:00.75Z"},
        {"sample_start": 4000, "frequency": 8e6},
    ]
    samples, tags = play(qlnum.recording_source(files.save_sigmf(tmp_path, IQ, "cf64_le", captures)))
    np.testing.assert_array_equal(samples, IQ.astype(np.complex64))
    assert tags == {
        (0, "rx_rate"): RATE,
        (0, "rx_freq"): 7e6,
        (0, "rx_time"): (1704067200, 0.75),
        (4000, "rx_rate"): RATE,
        (4000, "rx_freq"): 8e6,
        (4000, "rx_time"): (1704067201, 0.25),
    }


def test_a_real_stretch_repeats_with_its_tags(tmp_path):
    path = files.save_sound(tmp_path / "a.wav", IQ.real, "FLOAT")
    source = qlnum.recording_source(path, float, repeat=True, start=1.25, duration=0.125)
    samples, tags = play(source, blocks.head(gr.sizeof_float, 2500), iq=False)
    np.testing.assert_allclose(samples, np.resize(IQ.real[10000:11000], 2500), atol=1e-7)
    assert tags == {
        (at, key): value for at in (0, 1000, 2000) for key, value in (("rx_rate", RATE), ("rx_time", (1, 0.25)))
    }


def test_it_feeds_the_estimator(tmp_path):
    source = qlnum.recording_source(files.save_kiwi(tmp_path / "a.wav", IQ))
    estimator = qlnum.estimator(qlnum.Tones(FREQS, samp_rate=source.rate), WINDOW, pfa=1e-9)
    assert play(source, estimator, iq=False)[0].tolist() == COUNTS.tolist()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"dtype": float}, "holds IQ"),
        ({"start": -1}, "start"),
        ({"start": 9}, "ends at"),
        ({"duration": 0}, "duration"),
        ({"rate": np.nan}, "rate"),
    ],
)
def test_wrong_parameters_fail_at_construction(tmp_path, arguments, cause):
    with pytest.raises(InputError, match=cause):
        qlnum.recording_source(files.save_sigmf(tmp_path, IQ), **arguments)


def test_a_file_that_vanishes_ends_the_flowgraph_with_an_error(tmp_path):
    source = qlnum.recording_source(files.save_raw(tmp_path / "a_8k.cf32", IQ, "<f4"), repeat=True)
    (tmp_path / "a_8k.cf32").unlink()
    assert len(play(source)[0]) == 0
    assert isinstance(source.error, FileNotFoundError)


def test_grc_offers_every_raw_format():
    parameters = yaml.safe_load((GRC_FOLDER / "qlnum_recording_source.block.yml").read_bytes())["parameters"]
    (offered,) = (parameter["options"] for parameter in parameters if parameter["id"] == "format")
    assert offered == ["None", *map(repr, RAW_FORMATS)]


@pytest.mark.skipif(not shutil.which("grcc"), reason="grcc is not installed")
def test_a_grc_flowgraph_compiles_and_plays(tmp_path):
    path = files.save_raw(tmp_path / "it's raw.bin", IQ, "<f4")
    states = {"coordinate": [0, 0], "rotation": 0, "state": "enabled"}
    source = {"path": str(path), "format": "'cf32'", "rate": "8e3", "start": "1"}
    flowgraph = {
        "options": {
            "parameters": {"id": "replay", "generate_options": "no_gui", "run_options": "run"},
            "states": states,
        },
        "blocks": [
            {"name": "source", "id": "qlnum_recording_source", "parameters": source, "states": states},
            {"name": "sink", "id": "blocks_file_sink", "parameters": {"file": str(tmp_path / "out")}, "states": states},
        ],
        "connections": [["source", "0", "sink", "0"]],
        "metadata": {"file_format": 1},
    }
    (tmp_path / "replay.grc").write_text(yaml.safe_dump(flowgraph))
    environment = os.environ | {"GRC_BLOCKS_PATH": str(GRC_FOLDER), "HOME": str(tmp_path)}
    for call in (["grcc", "-o", tmp_path, tmp_path / "replay.grc"], [sys.executable, tmp_path / "replay.py"]):
        subprocess.run(call, env=environment, check=True, timeout=120)
    assert (tmp_path / "out").read_bytes() == path.read_bytes()[8 * RATE :]
