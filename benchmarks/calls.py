"""The figures in docs/calls.md: .venv/bin/python benchmarks/calls.py [peer] [honesty] [cost]

`peer` and `cost` need Debian's multimon-ng and asterisk-core-sounds-en-wav.
"""

import re
import resource
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import soundfile
from gnuradio import qlnum
from gnuradio.qlnum.calls import decoder
from gnuradio.qlnum.engine.pipeline import Pipeline
from gnuradio.qlnum.engine.settings import Settings
from gnuradio.qlnum.engine.wanted import Wanted
from scipy import signal

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support import calls as air

SPEAKER = Path("/usr/share/asterisk/sounds/en_US_f_Allison")
CALLS, SNRS_DB = 50, range(14, -16, -1)
SHARED = "dtmf", "zvei1", "ccir", "eea", "eia"  # the lists that multimon-ng has too
PEER_RATE = 22050
ENOUGH = 0.8  # of the calls must be right


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def speech():
    """All prompts but those that are tones or silence, and again a fifth and nearly half lower."""
    paths = [path for path in sorted(SPEAKER.glob("*.wav")) if not re.search("beep|tone|monkeys", path.name)]
    if not paths:
        sys.exit(f"no speech in {SPEAKER}: apt-get install asterisk-core-sounds-en-wav")
    voice = np.concatenate([soundfile.read(path)[0] for path in paths])
    return np.concatenate([signal.resample_poly(voice, 20, down) for down in (20, 16, 11)])


def ours(audio, *names):
    """The codes and the CPU seconds, with nothing but calls wanted, as by `count --calls`."""
    lists = [Settings.of(qlnum.read_tones(name, air.RATE), None, float) for name in names]
    start = time.process_time()
    heard = Pipeline(lists, Wanted(calls=True, only_calls=True)).finish(audio)
    return [found.call.code for each in heard for found in each.found], time.process_time() - start


def peers(audio, *names):
    """multimon-ng's lines, and its CPU seconds. A line is a key, or the tones that it heard in a row."""
    samples = signal.resample_poly(audio, PEER_RATE // 50, air.RATE // 50)
    raw = (samples / np.abs(samples).max() * 25000).astype("<i2").tobytes()
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    command = ["multimon-ng", "-q", "-c", *(part for name in names for part in ("-a", name.upper())), "-t", "raw", "-"]
    lines = re.findall(r": (\S+)", subprocess.run(command, input=raw, capture_output=True, check=True).stdout.decode())
    seconds = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    return lines, seconds


def marks_of_peer(audio, name, code):
    """For the audio around one call: whether it is right, and whether it is wrong. Both are judged leniently.

    It is right if the code is anywhere in what it prints, and wrong only if a line or a dialling is as long as a call.
    """
    lines, _ = peers(audio, name)
    text = re.sub(r"(\d)E", r"\1\1", "".join(lines))
    longest = len(text) if name == "dtmf" else max(map(len, lines), default=0)
    return code in text, code not in text and longest >= len(code)


def peer():
    if not shutil.which("multimon-ng"):
        sys.exit("multimon-ng is missing: apt-get install multimon-ng")
    talk = speech()
    print(f"Each cell: gr-qlnum, multimon-ng. {CALLS} calls at each SNR, {len(talk) / air.RATE / 60:.0f} min of speech")
    row("List", "Lowest SNR (dB)", "Wrong codes", "Calls in speech")
    for name in SHARED:
        rng, fewest = np.random.default_rng(0), 1 if name == "dtmf" else 5
        sent, sounds = zip(*(air.drawn(rng, name) for _ in range(CALLS)), strict=True)
        lowest, wrong = ["none", "none"], [0, 0]
        for snr in SNRS_DB:
            audio, starts = air.on_air(sounds, snr, snr + 100, 2.1 if name == "dtmf" else 1.0)
            codes, _ = ours(audio, name)
            own = (
                sum(code in codes for code in sent),
                sum(not any(air.fits(code, each) for each in sent) for code in codes),
            )
            parts = np.split(audio, ((starts[1:] - 0.5) * air.RATE).astype(int))  # it does not print the time
            other = np.sum([marks_of_peer(part, name, code) for part, code in zip(parts, sent, strict=True)], axis=0)
            for side, (right, mistaken) in enumerate((own, other)):
                lowest[side] = snr if right >= ENOUGH * CALLS else lowest[side]
                wrong[side] += mistaken
        false = len(ours(talk, name)[0]), sum(len(line) >= fewest for line in peers(talk, name)[0])
        row(f"`{name}`", *(", ".join(map(str, pair)) for pair in (lowest, wrong, false)))


def honesty():
    """Near the lowest SNR, and with the doubtful calls and symbols that are otherwise not reported."""
    reported, decoder.MOST_FALSE = decoder.MOST_FALSE, 0.999
    scenes = [("zvei1", -10), ("zvei1", -12), ("eea", -9), ("eia", -8), ("dtmf", -10), ("dtmf", -12), ("selcal", -23)]
    marked = [air.marked(*scene, 500, seed) for scene in scenes for seed in range(2)]
    p_false, wrong = map(np.concatenate, zip(*marked, strict=True))
    decoder.MOST_FALSE = reported
    row("`p_false`", "Calls", "Wrong, by `p_false`", "Wrong")
    for low, high in ((0, 0.001), (0.001, 0.01), (0.01, reported), (reported, 0.2), (0.2, 1)):
        chosen = (p_false > low) & (p_false <= high)
        row(f"{low:g} to {high:g}", chosen.sum(), f"{p_false[chosen].sum():.1f}", wrong[chosen].sum())


def cost():
    """CPU time, as the least of three runs."""

    def each_second(run, audio, *names):
        return 1000 * min(run(audio, *names)[1] for _ in range(3)) * air.RATE / len(audio)

    talk, rng = speech().astype(np.float32), np.random.default_rng(0)
    row("CPU (ms for each s)", "Speech", "multimon-ng", "Calls 0.3 s apart")
    for name in (*SHARED, "selcal", "two-tone"):
        pages = (air.page(*rng.uniform(300, 3000, 2)) for _ in range(100))
        sounds = pages if name == "two-tone" else (air.drawn(rng, name)[1] for _ in range(100))
        peer = f"{each_second(peers, talk, name):.2f}" if name in SHARED else ""
        unbroken = each_second(ours, air.on_air(sounds, pause=0.3)[0], name)
        row(f"`{name}`", f"{each_second(ours, talk, name):.2f}", peer, f"{unbroken:.1f}")
    row("The first five together", *(f"{each_second(run, talk, *SHARED):.2f}" for run in (ours, peers)), "")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (peer, honesty, cost)}
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"{min(unknown)} is unknown; use {', '.join(parts)}")
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
