"""Each feature through each interface, on a small and a large input: .venv/bin/python benchmarks/doors.py [NAME ...]

A cell has the CPU time for the small and for the large input, as times that of its column's yardstick:

    Command   a script that imports NumPy, Numba, SciPy's FFT, soundfile and click, reads the file and takes its FFTs
    Function  SciPy's FFT of each window; for `measure`, one FFT of all the samples
    Stream    the same, chunk by chunk: one window at a time of the small input, and 65536 samples of the large
    Block     the stock FFT chain

To time another install, run this file with that install's Python.
"""

import argparse
import contextlib
import io
import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from pathlib import Path

import channels
import measuring
import numpy as np
import soundfile
import speed
from gnuradio import blocks, gr, qlnum
from scipy import fft
from support import calls as air
from support.transmitters import CENTER, Band, tones

AUDIO_RATE, SMALL_S, LARGE_CHUNK = 8000, 5, 2**16
LONGEST_CHAIN = 4096  # samples in a window; far longer ones do not fit the stock buffers
LEAST_S = 0.1  # a quicker job is repeated until it has taken so long
PLAIN_SCRIPT = """
import sys, click, numba, numpy, scipy.fft, soundfile
samples, window = numpy.fromfile(sys.argv[1], sys.argv[2]), int(sys.argv[3])
scipy.fft.fft(samples[: len(samples) // window * window].reshape(-1, window), overwrite_x=True)
"""


@dataclass(frozen=True, eq=False)
class Scene:
    raw: Path  # f32 or cf32
    rate: float
    window: int
    chunk: int
    tones: qlnum.Tones = None
    flags: tuple = ()  # that say the same to `count`

    @property
    def dtype(self):
        return complex if self.raw.suffix == ".cf32" else float

    @cached_property
    def samples(self):
        return np.fromfile(self.raw, np.complex64 if self.dtype is complex else np.float32)

    @property
    def chunks(self):
        return np.split(self.samples, range(self.chunk, len(self.samples), self.chunk))

    @cached_property
    def recording(self):
        """As a user would have it: audio in a WAV file, and IQ raw with its rate in the name."""
        if self.dtype is complex:
            return self.raw
        soundfile.write(wav := self.raw.with_suffix(".wav"), self.samples, int(self.rate), "FLOAT")
        return wav


def saved(samples, name, rate):
    path = Path(f"{name}_{rate / 1e3:g}k.{'cf32' if np.iscomplexobj(samples) else 'f32'}")
    samples.astype(np.complex64 if np.iscomplexobj(samples) else np.float32).tofile(path)
    return path


@cache
def listed(large):
    """Tones with amplitudes and phases: 6 in five seconds of audio, or 24 in 12 million samples of IQ."""
    rate, window, size, length = (speed.RATE, 1500, 24, 12_000_000) if large else (AUDIO_RATE, 160, 6, 40_000)
    true = speed.listed_tones(window, size, rate)
    speed.write_signal("tones.tmp", true, window, length)
    samples = np.fromfile("tones.tmp", np.complex64)
    raw = saved(samples if large else samples.real, "tones", rate)
    columns = np.column_stack([true.freqs, true.amplitudes, true.phases])
    np.savetxt(raw.with_suffix(".csv"), columns, "%.12g", ",", header="freq_hz,amplitude,phase_rad", comments="")
    flags = "--tones", raw.with_suffix(".csv"), "--window", window
    return Scene(raw, rate, window, LARGE_CHUNK if large else window, true, flags)


@cache
def dialled(large):
    """Telephone keys: a number every five seconds or so, for five seconds or for ten minutes."""
    rng, length = np.random.default_rng(0), AUDIO_RATE * (600 if large else SMALL_S)
    audio, _ = air.on_air([air.drawn(rng, "dtmf")[1] for _ in range(150 if large else 2)], 20, pause=3.5)
    raw, keys = saved(audio[:length] / 4, f"keys{length}", AUDIO_RATE), qlnum.read_tones("dtmf", AUDIO_RATE)
    return Scene(raw, AUDIO_RATE, 160, LARGE_CHUNK if large else 160, keys, ("--tones", "dtmf"))


@cache
def band(large):
    """Five seconds of FM with squelch tones: one channel at 48 kS/s, or 192 at 2.4 MS/s."""
    if large:
        flags = channels.flags(192, channels.LISTS)
        return Scene(saved(channels.band(), "band", channels.RATE), channels.RATE, 4096, 0, flags=flags)
    samples = Band(SMALL_S).send("nfm", 10_000, 25, tones(100, 0.15), start=1, seconds=3).iq
    flags = "--center", CENTER, "--demod", "nfm", "--at", CENTER + 10_000, "--tones", "ctcss"
    return Scene(saved(samples / 30, "band", 48_000), 48_000, 4096, 0, flags=flags)


@cache
def unknown(large):
    """The small input with listed tones, or three keyed and drifting tones in 2²² samples of IQ."""
    if not large:
        return replace(listed(False), window=len(listed(False).samples))
    return Scene(saved(np.concatenate([*measuring.keyed_and_drifting(2**22)]), "drift", 1e6), 1e6, 2**22, 0)


def cpu_s():
    return time.process_time() + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def timed(job):
    """`job`, changed to return the CPU time that it takes."""

    def seconds(*arguments, **options):
        started = cpu_s()
        job(*arguments, **options)
        return cpu_s() - started

    return seconds


@timed
def python(*words):
    done = subprocess.run([sys.executable, *map(str, words)], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
    if done.returncode:
        sys.exit(done.stderr.decode())


def plain_script(scene):
    return python("-c", PLAIN_SCRIPT, scene.raw, scene.samples.dtype, scene.window)


@timed
def plain_fft(scene):
    fft.fft(scene.samples[: len(scene.samples) // scene.window * scene.window].reshape(-1, scene.window))


@timed
def plain_chunks(scene):
    for chunk in scene.chunks:
        fft.fft(chunk[: len(chunk) // scene.window * scene.window].reshape(-1, scene.window))


def plain_chain(scene):
    return speed.run_once(speed.fft_chain, scene.raw, None, min(scene.window, LONGEST_CHAIN))[1]


def block(build, **options):
    """`build` connects a flowgraph, as in speed.py."""
    return lambda scene: speed.run_once(partial(build, **options), scene.raw, scene.tones, scene.window)[1]


def command(*words):
    """The words are followed by the scene's own."""
    return lambda scene: python("-m", "gnuradio.qlnum", *words, scene.recording, *scene.flags)


def counting(flags, result="count", messages=None, **options):
    """The command, `count`, `Stream` and the estimator. `result` is the part of the answer that is read."""

    def function(scene):
        getattr(qlnum.count(scene.samples, scene.tones, scene.window, **options), result)

    def stream(scene):
        stream = qlnum.Stream(scene.tones, scene.window, scene.dtype, **options)
        for chunk in scene.chunks:
            getattr(stream.push(chunk), result)
        stream.finish()

    return command("count", *flags), timed(function), timed(stream), block(speed.ours, messages=messages, **options)


def passing(make):
    """For a block that passes its input on, or that is a source itself."""

    def job(scene):
        def build(top, source, tones, window):
            made = make(scene)
            chain = [source, made] if made.input_signature().min_streams() else [made]
            top.connect(*chain, blocks.null_sink(speed.item_size(source)))
            top.checked, top.decimation = [made], 1

        return block(build)(scene)

    return job


def gate(scene):
    return qlnum.gate(qlnum.Tones(scene.tones.freqs, samp_rate=scene.rate), scene.window, scene.dtype)


def replay(scene):
    return qlnum.recording_source(scene.recording, scene.dtype)


def frames(top, source, tones, window):
    size, cutter = speed.item_size(source), qlnum.frames(window, "pulse", speed.dtype_of(source))
    top.connect(source, blocks.stream_to_tagged_stream(size, 1, window, "pulse"), cutter)
    top.connect(cutter, blocks.null_sink(size * window))
    top.checked, top.decimation = [cutter], window


def measure_block(scene):
    return qlnum.measure(scene.rate, scene.window, scene.dtype, wait=True)


@timed
def measure_function(scene):
    qlnum.measure_tones(scene.samples, scene.rate)


def measure_command(scene):
    return python("-m", "gnuradio.qlnum", "measure", scene.recording)


def predict_command(*flags):
    def run(scene):
        kind = "--iq" if scene.dtype is complex else "--real"
        return python("-m", "gnuradio.qlnum", "predict", *scene.flags, "--rate", scene.rate, kind, "--snr", -12, *flags)

    return run


@timed
def predict_function(scene):
    measured = qlnum.with_errors(scene.tones, scene.window, amplitude=0.1, frequency=0.05, phase=0.2)
    qlnum.error_probability(scene.tones, measured, scene.window, len(measured) // 2, 4.0, dtype=scene.dtype)


YARDSTICKS = {"Command": plain_script, "Function": plain_fft, "`Stream`": plain_chunks, "Block": plain_chain}
DOORS = {
    "default": (listed, *counting([])),
    "stream": (listed, *counting(["--phase", "stream"], phase="stream")),
    "free": (listed, *counting(["--phase", "free"], phase="free")),
    "track": (listed, *counting(["--phase", "track"], phase="track")),
    "events of free": (listed, *counting(["--events", "--phase", "free"], "events", "events", phase="free")),
    "calls": (dialled, *counting(["--calls"], "calls", "calls")),
    "channels": (band, command("count", "--events"), None, None, None),
    "gate": (listed, None, None, None, passing(gate)),
    "companion": (listed, None, None, None, block(speed.ours, follower=qlnum.companion)),
    "frames": (listed, None, None, None, block(frames)),
    "recording_source": (listed, None, None, None, passing(replay)),
    "measure": (unknown, measure_command, measure_function, None, passing(measure_block)),
    "predict": (listed, predict_command(), predict_function, None, None),
    "plot of counts": (
        listed,
        command("count", "--plot", "plot.png"),
        None,
        None,
        block(speed.ours, follower=qlnum.display),
    ),
    "plot of predict": (listed, predict_command("--plot", "plot.png"), None, None, None),
}


def least(job, scene):
    runs = [job(scene)]
    while sum(runs) < LEAST_S:
        runs.append(job(scene))
    return min(runs)


def figure(value):
    return f"{float(f'{value:.2g}'):g}"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", default=[""], metavar="NAME", help="only the rows that begin so")
    parser.add_argument("--rounds", type=int, default=2, help="of which the quickest counts")
    parser.add_argument("--ms", action="store_true", help="print milliseconds, and not ratios")
    arguments = parser.parse_args()
    if not (names := [name for name in DOORS if name.startswith(tuple(arguments.names))]):
        parser.error(f"no row begins so; there are {', '.join(DOORS)}")
    warnings.simplefilter("ignore", UserWarning)
    gr.logging().set_default_level(gr.log_levels.err)  # it warns on stdout of windows that are no power of two
    python("-m", "gnuradio.qlnum", "doctor", "--compile")
    best = {}
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stderr(io.StringIO()):
        os.chdir(folder)
        # Taking the jobs in turn spreads the machine's slow spells over all of them.
        for _ in range(arguments.rounds):
            pairs = [
                (each, DOORS[name][0](large))
                for name in names
                for yardstick, job in zip(YARDSTICKS.values(), DOORS[name][1:], strict=True)
                for large in (False, True)
                for each in (yardstick, job)
                if job
            ]
            for pair in dict.fromkeys(pairs):
                best[pair] = min(least(*pair), best.get(pair, np.inf))

    def cell(make_scene, job, yardstick):
        scenes = make_scene(False), make_scene(True)
        return ", ".join(figure(best[job, at] / (1e-3 if arguments.ms else best[yardstick, at])) for at in scenes)

    measuring.row("Feature", *YARDSTICKS)
    print("|---" * (1 + len(YARDSTICKS)) + "|")
    for name in names:
        make_scene, *jobs = DOORS[name]
        cells = zip(jobs, YARDSTICKS.values(), strict=True)
        measuring.row(name, *(cell(make_scene, job, yardstick) if job else "" for job, yardstick in cells))


if __name__ == "__main__":
    main()
