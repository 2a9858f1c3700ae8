"""Run as a program: `first_stream.py WAY`. It prints each kernel that was loaded only after the samples began."""

import sys
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
from gnuradio import blocks, gr, qlnum
from gnuradio.qlnum.live.radio import Radio

from . import calls as air
from .count_command import run
from .kernel_tour import RATE, entry_points, scene
from .transmitters import CENTER, KEYS, Band, tones

READY = set()


def loaded():
    return {(kernel.__name__, signature) for kernel in entry_points() for signature in kernel.signatures}


def stream(samples, block, port):
    top, messages = gr.top_block(), blocks.message_debug()
    source = (blocks.vector_source_c if np.iscomplexobj(samples) else blocks.vector_source_f)(samples)
    top.connect(source, block, blocks.null_sink(block.output_signature().sizeof_stream_item(0)))
    top.msg_connect(block, port, messages, "store")
    READY.update(loaded())
    top.run()
    assert block.error is None and messages.num_messages()


def estimator():
    listed, samples = scene(3, 64, 40, iq=True)
    stream(samples, qlnum.estimator(listed, 64, phase="free"), "events")


def paper():
    listed, samples = scene(3, 64, 40, iq=False)
    stream(samples, qlnum.estimator(listed, 64, float, phase="stream"), "events")


def gate():
    stream(air.on_air([air.dialled("159")])[0], qlnum.gate(qlnum.read_tones("dtmf", RATE), dtype=float), "calls")


def new_list():
    block = qlnum.estimator(qlnum.Tones([697], samp_rate=RATE), 108, float)
    block.set_tones(qlnum.read_tones("dtmf", RATE))
    stream(air.on_air([air.dialled("159")])[0], block, "calls")


def live():
    def opening(radio, really_open=Radio.open):
        READY.update(loaded())
        really_open(radio)

    band = Band(2).send("nfm", 10_000, 30, tones(100, 0.15), tones(KEYS["5"], 0.3, 0.5, 0.1))
    with tempfile.TemporaryDirectory() as folder, mock.patch.object(Radio, "open", opening):
        device = f"file='{band.save(Path(folder))}',rate={band.rate},repeat=false"
        flags = "--center", CENTER, "--rate", band.rate, "--demod", "nfm", "--at", CENTER + 10_000
        assert run("live", "--device", device, *flags, "--tones", "ctcss,dtmf", "--calls").code == 0


if __name__ == "__main__":
    globals()[sys.argv[1]]()
    print("late:", *sorted({name for name, _ in loaded() - READY}))
