"""Run as a program: `doctor --compile`, and then every way in. It prints each kernel that the first has missed.

It compares the kernels' signatures, so it finds a miss even when Numba's cache on disk holds that code.
"""

import sys
import tempfile
import warnings
from itertools import product
from pathlib import Path

import numpy as np
from gnuradio import blocks, gr, qlnum
from gnuradio.qlnum.dsp.compiled import Repeated
from numba.core.dispatcher import Dispatcher

from . import calls as air
from .count_command import run
from .transmitters import CENTER, KEYS, Band, tones

RATE = 8000
MODES = None, "window", "stream", "free", "track"
SIZES = (1, 64, 40), (5, 64, 9000), (40, 1000, 30), (512, 4096, 130)  # tones, window, windows


def entry_points():
    modules = [module for name, module in sys.modules.items() if name.startswith("gnuradio.qlnum.")]
    kernels = {each for module in modules for each in vars(module).values() if isinstance(each, Dispatcher)}
    return [each for each in kernels if not each.targetoptions.get("no_cpython_wrapper")]


def scene(size, window, windows, iq):
    """A list, and samples in which its first tones come and go. They have a click, a gap of zeros and a NaN."""
    listed = qlnum.Tones(np.linspace(400, 3600, size), np.ones(size), np.zeros(size), samp_rate=RATE)
    time = np.arange(window * windows)
    samples = np.exp(1j * np.outer(time, listed.omega[:2])).sum(axis=1) * (time // (5 * window) % 2)
    samples += np.random.default_rng(0).normal(0, 0.1, 2 * len(time)).view(complex)
    samples[11 * window], samples[13 * window : 15 * window], samples[-2 * window] = 300, 0, np.nan
    return listed, samples.astype(np.complex64) if iq else samples.real.astype(np.float32)


def in_flowgraph(samples, block, follower=None):
    top = gr.top_block()
    source = (blocks.vector_source_c if np.iscomplexobj(samples) else blocks.vector_source_f)(samples)
    top.connect(source, block, blocks.null_sink(block.output_signature().sizeof_stream_item(0)))
    if follower:
        top.connect((block, 1), follower)
    top.run()
    assert block.error is None


def lists_and_modes():
    for (size, window, windows), iq, phase in product(SIZES, (False, True), MODES):
        listed, samples = scene(size, window, windows, iq)
        dtype = complex if iq else float
        qlnum.count(samples, listed, window, phase=phase).table()
        stream = qlnum.Stream(listed, window, dtype, phase=phase)
        for chunk in np.split(samples[: 20 * window], [1, window, 2 * window, 9 * window + 3]):
            stream.push(chunk)
        stream.update(freqs=listed.freqs[::2] + 1, amplitudes=listed.amplitudes[::2], phases=listed.phases[::2])
        stream.push(samples[: 3 * window])
        stream.finish()
        in_flowgraph(samples, qlnum.estimator(listed, window, dtype, phase=phase))
        in_flowgraph(samples[: 20 * window], qlnum.estimator(listed, window, dtype, phase=phase), qlnum.companion())
        in_flowgraph(samples[: 20 * window], qlnum.gate(listed, window, dtype, phase=phase))


def kinds_of_samples():
    shaped = qlnum.Tones.from_omega([1, 2], [1, 1], [0, 0], envelopes=np.hanning(128).reshape(2, 64))
    for dtype, phase in product((np.int16, np.float32, float, np.complex64, complex), MODES):
        listed, samples = scene(3, 64, 40, np.dtype(dtype).kind == "c")
        samples = np.nan_to_num(100 * samples).astype(dtype)
        frozen = np.frombuffer(samples.tobytes(), dtype)
        for given, each in product((samples, frozen, np.repeat(samples, 2)[::2]), (listed, shaped)):
            if not (each is shaped and phase == "track"):
                qlnum.count(given, each, 64, phase=phase)
        if phase in ("free", "track"):
            qlnum.count(samples, listed, 64, phase=phase, search=50, min_duration=0.03, tolerance=20, alone=True)


def calls():
    sounds = {
        "dtmf": air.dialled("159"),
        "zvei1": air.five_tone("zvei1", "12345"),
        "selcal": air.selcal("AB-CD"),
        "two-tone": air.page(600, 900),
    }
    for (name, sound), dtype in product(sounds.items(), (np.float32, float, np.complex64, complex)):
        audio, listed = air.on_air([sound])[0].astype(dtype), qlnum.read_tones(name, RATE)
        qlnum.count(audio, listed)
        stream = qlnum.Stream(listed, dtype=complex if np.iscomplexobj(audio) else float)
        for chunk in np.array_split(np.frombuffer(audio.tobytes(), dtype), 50):
            stream.push(chunk)
        stream.finish()


def channels():
    with tempfile.TemporaryDirectory() as folder:
        for mode, rows in product(("nfm", "am", "usb"), ("--events", "--starts", "--calls")):
            band = Band(2).send(mode, 10_000, 30, tones(100, 0.15), tones(KEYS["5"], 0.3, 0.5, 0.1))
            flags = "--demod", mode, "--at", CENTER + 10_000, "--tones", "ctcss,dtmf", rows
            assert run("count", band.save(Path(folder)), *flags).code == 0


def main():
    warnings.simplefilter("ignore", UserWarning)
    # It would take a later array of another type for one like the first, which must show here as a new signature.
    Repeated.__call__ = lambda self, *arguments: self._function(*arguments)
    done = run("doctor", "--compile")
    assert (done.code, done.out) == (0, "")
    compiled = {kernel: set(kernel.signatures) for kernel in entry_points()}
    for visit in (lists_and_modes, kinds_of_samples, calls, channels):
        visit()
    for kernel, signatures in compiled.items():
        if not signatures or set(kernel.signatures) != signatures:
            print(kernel.__module__, kernel.__name__, *set(kernel.signatures) - signatures)
    print(len(compiled), "kernels were compiled")


if __name__ == "__main__":
    main()
