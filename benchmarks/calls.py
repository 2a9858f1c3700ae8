"""The figures in docs/calls.md: .venv/bin/python benchmarks/calls.py [peer] [honesty] [cost]

`peer` needs Debian's multimon-ng, and `peer` and `cost` its asterisk-core-sounds-en-wav.
"""

import re
import resource
import shutil
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import soundfile
from gnuradio import qlnum
from gnuradio.qlnum.calls import reader
from gnuradio.qlnum.model.tones import with_facts
from scipy import signal

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support import calls as air

SPEAKER = Path("/usr/share/asterisk/sounds/en_US_f_Allison")
CALLS, SNRS_DB = 50, range(14, -15, -1)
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


def ours(audio, name):
    """The codes, and the CPU seconds."""
    start = time.process_time()
    codes = [call.code for call in air.calls_in(audio, name)]
    return codes, time.process_time() - start


def peers(audio, name):
    """multimon-ng's lines, and its CPU seconds. A line is a key, or the tones that it heard in a row."""
    samples = signal.resample_poly(audio, PEER_RATE // 50, air.RATE // 50)
    raw = (samples / np.abs(samples).max() * 25000).astype("<i2").tobytes()
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    command = ["multimon-ng", "-q", "-c", "-a", name.upper(), "-t", "raw", "-"]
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
    row("List", "Lowest SNR (dB)", "Wrong codes", "Calls in speech", "CPU (ms for each s)")
    for name in ("dtmf", "zvei1", "ccir", "eea", "eia"):
        rng, fewest = np.random.default_rng(0), 1 if name == "dtmf" else 5
        sent, sounds = zip(*(air.drawn(rng, name) for _ in range(CALLS)), strict=True)
        lowest, wrong = ["none", "none"], [0, 0]
        for snr in SNRS_DB:
            audio, starts = air.on_air(sounds, snr, snr + 100, 2.1 if name == "dtmf" else 1.0)
            codes, _ = ours(audio, name)
            own = sum(code in codes for code in sent), sum(code not in sent for code in codes)
            parts = np.split(audio, ((starts[1:] - 0.5) * air.RATE).astype(int))  # it does not print the time
            other = np.sum([marks_of_peer(part, name, code) for part, code in zip(parts, sent, strict=True)], axis=0)
            for side, (right, mistaken) in enumerate((own, other)):
                lowest[side] = snr if right >= ENOUGH * CALLS else lowest[side]
                wrong[side] += mistaken
        (codes, own_s), (lines, peer_s) = ours(talk, name), peers(talk, name)
        false = len(codes), sum(len(line) >= fewest for line in lines)
        cpu = (f"{1000 * seconds * air.RATE / len(talk):.1f}" for seconds in (own_s, peer_s))
        cells = lowest, wrong, false, cpu
        row(f"`{name}`", *(", ".join(map(str, pair)) for pair in cells))


def honesty():
    """Near the lowest SNR, and with the doubtful calls that are otherwise not reported."""
    reported, reader.MOST_FALSE = reader.MOST_FALSE, 1.0
    scenes = [("zvei1", -9), ("zvei1", -11), ("eea", -7), ("eia", -7), ("dtmf", -8), ("dtmf", -10), ("selcal", -17)]
    marked = [air.marked(*scene, 500, seed) for scene in scenes for seed in range(2)]
    p_false, wrong = map(np.concatenate, zip(*marked, strict=True))
    reader.MOST_FALSE = reported
    row("`p_false`", "Calls", "Wrong, by `p_false`", "Wrong")
    for low, high in ((0, 0.001), (0.001, 0.01), (0.01, reported), (reported, 1)):
        chosen = (p_false > low) & (p_false <= high)
        row(f"{low:g} to {high:g}", chosen.sum(), f"{p_false[chosen].sum():.1f}", wrong[chosen].sum())


def cost():
    """What calls add to the time of `count`, as the median of pairs of runs."""
    talk, rng = speech()[: 300 * air.RATE].reshape(-1, 5 * air.RATE), np.random.default_rng(0)
    row("List", "A call and 5 s of speech every 15 s", "Calls alone, 2.3 s apart")
    for name in ("dtmf", "zvei1", "two-tone", "selcal"):
        sounds = [air.page(*rng.uniform(300, 3000, 2)) if name == "two-tone" else air.drawn(rng, name)[1] for _ in talk]
        overs = [np.concatenate([sound, air.quiet(0.3), 5 * words]) for sound, words in zip(sounds, talk, strict=True)]
        tones = qlnum.read_tones(name, air.RATE)
        lists = tones, with_facts(tones, replace(tones.facts, pattern=None))
        scenes = air.on_air(overs, 20, 0, 9.7 - len(sounds[0]) / air.RATE)[0], air.on_air(sounds, 20)[0]
        ratios = [np.median([np.divide(*(timed(audio, each) for each in lists)) for _ in range(7)]) for audio in scenes]
        row(f"`{name}`", *(f"{100 * (ratio - 1):.0f} %" for ratio in ratios))


def timed(audio, tones):
    start = time.process_time()
    qlnum.count(audio, tones)
    return time.process_time() - start


if __name__ == "__main__":
    parts = {part.__name__: part for part in (peer, honesty, cost)}
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"{min(unknown)} is unknown; use {', '.join(parts)}")
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
