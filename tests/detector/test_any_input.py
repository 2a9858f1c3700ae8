"""Whatever is legal gives finite answers and possible events, and touches no memory but its own.

Run as a program for a longer fuzz: NUMBA_BOUNDSCHECK=1 PYTHONPATH=tests python tests/detector/test_any_input.py 0 50000
"""

import os
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from gnuradio import qlnum
from gnuradio.qlnum.model.facts import Facts
from gnuradio.qlnum.model.options import Options
from gnuradio.qlnum.model.tones import with_facts
from support.air import SEED, draws
from support.feeding import Fed

RATE = 8000.0


def spread(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def any_tones(rng, window, iq, scale):
    size, lowest = int(spread(rng, 1, 40)), -RATE / 2 * iq
    spacing = RATE / window * spread(rng, 0.02, 8)
    comb = rng.uniform(lowest, RATE / 2) + spacing * (np.arange(size) - size // 2)
    freqs = comb if rng.random() < 0.6 else rng.uniform(lowest, RATE / 2, size)
    freqs = np.append(freqs, [0.0, RATE / 2][: rng.integers(3) * (rng.random() < 0.2)])
    freqs = rng.permutation(np.unique(np.clip(freqs, lowest + 1e-3 * iq, RATE / 2)))
    amplitudes = np.full(len(freqs), scale * spread(rng, 1e-3, 1e3)) if rng.random() < 0.3 else None
    groups = tuple(rng.choice(["", "a", "b"], len(freqs))) if rng.random() < 0.2 else ()
    facts = Facts(groups=groups, together=2 if rng.random() < 0.15 else None)
    return with_facts(qlnum.Tones(freqs, amplitudes, samp_rate=RATE), facts)


def any_options(rng, window, size, scale):
    choices = {
        "order": lambda: str(rng.choice(["any", "nested"])),
        "min_count": lambda: int(rng.integers(size + 1)),
        "max_count": lambda: int(rng.integers(1, size + 2)),
        "sigma": lambda: scale * spread(rng, 1e-9, 10),
        "pfa": lambda: spread(rng, 1e-30, 0.5) if rng.random() < 0.5 else spread(rng, 1e-3, 0.5),
        "dynamic_range": lambda: spread(rng, 0.1, 200),
        "search": lambda: min(RATE / window * spread(rng, 0.01, 1000), RATE / 2),
        "hold": lambda: int(rng.integers(1, 5)),
        "tolerance": lambda: min(RATE / window * spread(rng, 1e-3, 100), RATE / 2),
        "min_duration": lambda: window / RATE * spread(rng, 0.2, 40),
        "alone": lambda: True,
    }
    return {"phase": str(rng.choice(["free", "track"]))} | {
        key: draw() for key, draw in choices.items() if rng.random() < 0.25
    }


def any_samples(rng, tones, window, windows):
    """Of about unit size: tones that are keyed, mistuned and drifting, among foreign lines, clicks and silence."""
    time, noise = np.arange(window * windows), spread(rng, 1e-9, 1) * (rng.random() < 0.9)
    samples = noise * rng.normal(size=2 * len(time)).view(complex)
    for freq in [*rng.choice(tones.freqs, rng.integers(8)), *rng.uniform(-RATE / 2, RATE / 2, rng.integers(3))]:
        bins = (
            freq / RATE * window
            + rng.normal() * spread(rng, 1e-3, 2)
            + rng.normal() * spread(rng, 1e-4, 0.3) * time / window
        )
        step = max(int(window * spread(rng, 0.1, 30)), 1)
        on = (rng.random(len(time) // step + 1) < 0.6).repeat(step)[: len(time)]
        samples += on * spread(rng, 1e-3, 1) * np.exp(2j * np.pi * np.cumsum(bins) / window)
    samples += (rng.random() < 0.2) * rng.normal() + 30 * (rng.random(len(time)) < 0.01 * (rng.random() < 0.2) / window)
    if rng.random() < 0.3:
        samples[rng.integers(len(time)) :][: 5 * window] *= rng.choice([0, 1e6, 1e-6])
    return samples


def check(number, windows):
    rng = draws(number)
    window, iq = int(spread(rng, 2, 40 if rng.random() < 0.5 else 600)), rng.random() < 0.5
    scale = spread(rng, 1e-20, 1e20) if rng.random() < 0.2 else 1.0
    tones = any_tones(rng, window, iq, scale)
    samples = scale * any_samples(rng, tones, window, windows)
    samples, options = samples if iq else samples.real, any_options(rng, window, len(tones), scale)
    try:
        engine = Fed(tones, window, samples.dtype, Options(**options))
    except qlnum.InputError:
        return 0
    for part in np.array_split(samples, 3):
        counts = engine.push(part)
        assert all(np.isfinite(each).all() for each in (counts.amplitude, counts.sigma, counts.freq_hz)), number
        assert ((counts.p_a >= 0) & (counts.p_a <= 1)).all(), number
        assert (counts.count >= options.get("min_count", 0)).all(), number
        if rng.random() < 0.2:
            engine.mark_break(rng.normal() * RATE / 8)
        if rng.random() < 0.2:
            options = options | {
                "min_duration": window / RATE * spread(rng, 0.2, 9),
                "search": RATE / 9 * rng.integers(2),
            }
            engine.change(tones, Options(**options))
    engine.finish()
    loudest = 20 * np.log10(np.abs(samples).max() + 1e-300)
    for event in (edge.event for edge in engine.edges if not edge.on):
        assert event.samples > 0 and 0 <= event.sample < len(samples) and 0 < event.p_false <= 1, number
        assert -RATE / 2 * iq - 1e-6 <= event.freq_hz <= RATE / 2 + 1e-6 and np.isfinite(event.snr_db), number
        assert event.level_db < max(loudest + 7, -990), number
    return 1


@pytest.mark.parametrize(
    ("setting", "draws_made", "windows"), [("NUMBA_DISABLE_JIT", 150, 24), ("QLNUM_COMPILED", 1500, 90)]
)
def test_any_legal_input_gives_sound_answers(setting, draws_made, windows):
    """Plain Python checks each index, and raises where compiled code would give NaN. A crash ends only the child."""
    environment = os.environ | {setting: "1", "PYTHONPATH": str(Path(__file__).parents[1]), "QLNUM_SEED": str(SEED)}
    arguments = [sys.executable, __file__, "0", str(draws_made), str(windows)]
    done = subprocess.run(arguments, env=environment, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr[-2000:]
    assert int(done.stdout) > draws_made / 2


if __name__ == "__main__":
    warnings.simplefilter("error", RuntimeWarning)
    first, end, *size = map(int, sys.argv[1:])
    print(sum(check(number, *size or [90]) for number in range(first, end)))
