"""The simulated figures in docs/measuring.md: .venv/bin/python benchmarks/measuring.py"""

import os
import subprocess
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
from gnuradio import qlnum

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.measuring import cramer_rao_ratio, measured, pulses, with_hiss
from support.scenes import noise

COMMAND = [sys.executable, "-m", "gnuradio.qlnum"]  # not the launcher, which may compile the detector first
ONE_CORE = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
PULSE = 120  # samples
PULSE_FREQS, PULSE_PERIODS = np.array([0.07, 0.23, 0.41]), (4100, 4700, 5300)
RECORDINGS, TRIALS = 20, 200
CHUNK = 2**18  # samples written at once: the memory of this process counts towards its child's


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def write_keyed_and_drifting(path: Path, length: int) -> None:
    """Three tones in cu8, each of which drifts by 200 bins of 2²² samples in that time."""
    rng = np.random.default_rng(1)
    with path.open("wb") as file:
        for start in range(0, length, CHUNK):
            time = np.arange(start, start + CHUNK, dtype=float)
            samples = noise(rng, CHUNK, 0.1)
            for freq, period in ((-0.21, 500_000), (0.08, 700_000), (0.33, 1_100_000)):
                cycles = freq * time + 100 * (time / 2**22) ** 2
                samples += 0.2 * np.exp(2j * np.pi * cycles) * (time % period < 0.6 * period)
            np.round(127.5 + 127.5 * samples.view(float)).clip(0, 255).astype(np.uint8).tofile(file)


def cost() -> None:
    row("Samples", "Tones listed", "CPU time", "Peak memory")
    for power in (22, 24, 25):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "keyed.cu8")
            write_keyed_and_drifting(path, 2**power)
            command = [*COMMAND, "measure", path, "--rate", "1M", "--duration", str(2**power / 1e6)]
            with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, env=ONE_CORE) as child:
                _, status, usage = os.wait4(child.pid, 0)
                if status:
                    sys.exit("gr-qlnum measure failed")
                listed = len(child.stdout.readlines()) - 1
        row(f"2^{power}", listed, f"{usage.ru_utime + usage.ru_stime:.0f} s", f"{usage.ru_maxrss * 1024 / 1e6:.0f} MB")


def pulses_counted(samples: np.ndarray, tones: qlnum.Tones, middles: list[np.ndarray], **options: object) -> int:
    """How many pulses have an event of their own tone over their middle."""
    events = qlnum.count(samples, tones, **options).events
    freq_of = dict(zip(tones.names, tones.freqs, strict=True))
    return sum(
        any(abs(freq_of[one.tone] - freq) < 1 / PULSE and 0 <= middle - one.start_s <= one.duration_s for one in events)
        for freq, times in zip(PULSE_FREQS, middles, strict=True)
        for middle in times
    )


def weak_pulses() -> None:
    row("SNR", "Tones listed", "Pulses counted with the measured list", "With the true frequencies and length")
    for db in (16, 14):
        total: Counter[str] = Counter()
        for seed in range(RECORDINGS):
            rng = np.random.default_rng(seed)
            sent = [pulses(rng, freq, PULSE, db, each) for freq, each in zip(PULSE_FREQS, PULSE_PERIODS, strict=True)]
            middles = [np.flatnonzero(train)[PULSE // 2 :: PULSE] for train in sent]
            samples = with_hiss(sum(sent), seed=RECORDINGS + seed)
            tones = measured(samples).tones
            total["tones"] += np.sum(np.sum(np.abs(tones.freqs - PULSE_FREQS[:, None]) < 1 / PULSE, axis=1) == 1)
            total["sent"] += sum(map(len, middles))
            total["measured"] += pulses_counted(samples, tones, middles)
            total["true"] += pulses_counted(
                samples, qlnum.Tones(PULSE_FREQS), middles, min_duration=PULSE, phase="free"
            )
        shares = (f"{100 * total[key] / total['sent']:.0f} %" for key in ("measured", "true"))
        row(f"{db} dB", f"{total['tones']} of {RECORDINGS * len(PULSE_FREQS)}", *shares)


def frequency() -> None:
    row("N", "IQ", "Missed", "Real", "Missed")
    for length in (128, 1024, 16384):
        results = [cramer_rao_ratio(length, 100, iq, TRIALS) for iq in (True, False)]
        row(length, *(f"{ratio:.2f} | {100 * missed:.0f} %" for ratio, missed in results))


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    cost()  # first, while this process is small
    weak_pulses()
    frequency()
