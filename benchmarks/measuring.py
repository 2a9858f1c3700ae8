"""The simulated figures in docs/measuring.md: .venv/bin/python benchmarks/measuring.py"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from gnuradio import qlnum
from scipy import optimize

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.measuring import (
    at_any_phase,
    close_pair,
    cramer_rao_ratio,
    found,
    freqs_in,
    in_noise,
    papers_window,
    pulses,
    three_apart,
    tone,
    with_hiss,
)
from support.scenes import noise

COMMAND = [sys.executable, "-m", "gnuradio.qlnum"]  # not the launcher, which may compile the detector first
ONE_CORE = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
PULSE = 120  # samples
PULSE_FREQS, PULSE_PERIODS = np.array([0.07, 0.23, 0.41]), (4100, 4700, 5300)
RECORDINGS, TRIALS = 20, 200
PEER_FALSE = 0.01  # chance that the peer adds a tone of noise to a window
CHUNK = 2**18  # samples written at once: the memory of this process counts towards its child's


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def keyed_and_drifting(length: int) -> Iterator[np.ndarray]:
    """Three tones, each of which drifts by 200 bins of 2²² samples in that time."""
    rng = np.random.default_rng(1)
    for start in range(0, length, CHUNK):
        times = np.arange(start, start + CHUNK, dtype=float)
        samples = noise(rng, CHUNK, 0.1)
        for freq, period in ((-0.21, 500_000), (0.08, 700_000), (0.33, 1_100_000)):
            cycles = freq * times + 100 * (times / 2**22) ** 2
            samples += 0.2 * np.exp(2j * np.pi * cycles) * (times % period < 0.6 * period)
        yield samples


def cost() -> None:
    row("Samples", "Tones listed", "CPU time", "Peak memory")
    for power in (22, 24, 25):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "keyed.cu8")
            with path.open("wb") as file:
                for samples in keyed_and_drifting(2**power):
                    np.round(127.5 + 127.5 * samples.view(float)).clip(0, 255).astype(np.uint8).tofile(file)
            command = [*COMMAND, "measure", path, "--rate", "1M", "--duration", str(2**power / 1e6)]
            with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, env=ONE_CORE) as child:
                _, status, usage = os.wait4(child.pid, 0)
                if status:
                    sys.exit("gr-qlnum measure failed")
                listed = len(child.stdout.readlines()) - 1
        row(f"2^{power}", listed, f"{usage.ru_utime + usage.ru_stime:.0f} s", f"{usage.ru_maxrss * 1024 / 1e6:.0f} MB")


def noise_bursts() -> None:
    rng, length = np.random.default_rng(1), 2**20
    thirty = at_any_phase(rng, rng.uniform(-0.5, 0.5, 30), length)[0]
    bursts = tone(0.1, length) + 100 * noise(rng, length) * (np.arange(length) % 220_000 < 3000)
    row("2^20 samples", "Tones listed", "CPU time")
    for name, samples in (("30 tones", thirty), ("One tone, and five bursts of noise 40 dB louder", bursts)):
        start = time.process_time()
        row(name, len(freqs_in(with_hiss(samples, sigma=1))), f"{time.process_time() - start:.1f} s")


def matching_pursuit(samples: np.ndarray, noise_power: float) -> np.ndarray:
    """The peer: add the highest peak and refine all frequencies by Gauss-Newton, while a peak stands out."""
    length, iq = len(samples), np.iscomplexobj(samples)
    searched = length if iq else length // 2
    threshold = optimize.brentq(lambda at: searched * np.sqrt(np.pi * at / 3) * np.exp(-at) - PEER_FALSE, 1, 99)

    def left(bins: np.ndarray) -> np.ndarray:
        basis = np.exp(2j * np.pi * np.outer(np.arange(length) / length, bins))
        basis = basis if iq else np.hstack([basis.real, basis.imag])
        return (samples - basis @ np.linalg.lstsq(basis, samples, rcond=None)[0]).view(float)

    bins, residual = np.empty(0), samples
    while (
        power := np.abs(np.fft.fft(residual, 8 * length)[: 8 * searched]) ** 2
    ).max() > threshold * length * noise_power:
        bins = optimize.least_squares(left, np.r_[bins, power.argmax() / 8], method="lm").x
        residual = left(bins).view(samples.dtype)
    return np.sort(bins / length)


def one_window() -> None:
    scenes = (
        ("Two tones 0.5 to 3 bins apart", close_pair, 30, 2 * TRIALS),
        ("Two tones 0.5 bin apart", lambda rng: close_pair(rng, (0.5, 0.5)), 30, TRIALS),
        ("Three tones far apart", three_apart, 14, 5 * TRIALS),
        ("The paper's five tones", papers_window, 20, TRIALS),
        ("Noise alone", lambda rng: at_any_phase(rng, [], 256), 0, 10 * TRIALS),
    )
    row("Scene", "SNR", "Windows", "IQ", "Peer", "Real", "Peer")
    for name, scene, db, trials in scenes:
        right = np.zeros((2, 2))
        for seed, iq in np.ndindex(trials, 2):
            rng = np.random.default_rng(seed)
            clean, freqs = scene(rng)
            samples = in_noise(rng, clean, db, iq)
            noise_power = len(clean) / 10 ** (db / 10) / (1 if iq else 4)
            right[1 - iq] += [
                len(got) == len(freqs) for got in (freqs_in(samples), matching_pursuit(samples, noise_power))
            ]
        row(name, f"{db} dB" * bool(db), trials, *(f"{100 * share:.1f} %" for share in right.ravel() / trials))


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
            tones = found(samples)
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
    noise_bursts()
    one_window()
    weak_pulses()
    frequency()
