"""Signals to measure, and the two public ways to measure them."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import pytest
from gnuradio import qlnum

from support.count_command import run
from support.scenes import noise

LENGTH = 2**16
TIME = np.arange(LENGTH)


def tone(freq, length, amplitude=1.0, phase=0.0):
    """`freq` is in cycles per sample."""
    return amplitude * np.exp(1j * (2 * np.pi * freq * np.arange(length) + phase))


def phase_error(measured, true):
    return np.abs(np.angle(np.exp(1j * (np.asarray(measured) - true))))


def with_notices(samples, **options):
    """The measured tones, and what the function warns of."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        return qlnum.measure_tones(samples, **options), [str(each.message) for each in caught]


def found(samples, **options):
    return with_notices(samples, **options)[0]


def finds_no_tone():
    return pytest.raises(qlnum.InputError, match="stands out of the noise")


def by_command(samples, *flags):
    """What `gr-qlnum measure` makes of these samples, at one a second."""
    with tempfile.TemporaryDirectory() as folder:
        iq = np.iscomplexobj(samples)
        samples.astype(np.complex64 if iq else np.float32).tofile(path := Path(folder, "x.cf32" if iq else "x.f32"))
        return run("measure", path, "--rate", 1, *flags)


def cramer_rao_ratio(length, snr, iq, trials):
    """The rms frequency error over its bound, and the share of tones missed. `snr` is that of the whole window."""
    rng = np.random.default_rng(length)
    amplitude = np.sqrt(snr / length * (1 if iq else 2))
    errors = []
    for _ in range(trials):
        freqs = np.array([0.11, 0.23, 0.37]) + rng.uniform(-0.01, 0.01, 3)
        clean = sum(tone(freq, length, amplitude, rng.uniform(0, 2 * np.pi)) for freq in freqs)
        listed = found((clean if iq else clean.real) + noise(rng, length, iq=iq)).freqs
        errors += list(np.abs(listed[:, None] - freqs).min(axis=0))
    near = np.array(errors)[np.array(errors) < 1 / length]
    bound = np.sqrt((6 if iq else 24) / (amplitude**2 * length * (length**2 - 1))) / (2 * np.pi)
    return np.sqrt(np.mean(near**2)) / bound, 1 - len(near) / len(errors)


def in_noise(rng, clean, db, iq=True):
    """In white noise that a tone of amplitude 1 stands `db` above in its bin: N·a²/σ² for IQ, N·a²/4σ² for real."""
    sigma = np.sqrt(len(clean) / 10 ** (db / 10) / (1 if iq else 4))
    return (clean if iq else clean.real) + noise(rng, len(clean), sigma, iq)


def at_any_phase(rng, freqs, length):
    return sum((tone(freq, length, 1, rng.uniform(0, 2 * np.pi)) for freq in freqs), np.zeros(length, complex)), freqs


def close_pair(rng, bins=(0.5, 3)):
    """One window, and the frequencies in it. So are the next two."""
    return at_any_phase(rng, rng.uniform(0.1, 0.4) + np.array([0, rng.uniform(*bins)]) / 256, 256)


def three_apart(rng):
    return at_any_phase(rng, np.array([0.11, 0.23, 0.37]) + rng.uniform(-0.03, 0.03, 3), 256)


def papers_window(_=None, count=5, length=128):
    true = qlnum.paper_scene(128, count)
    return sum(tone(freq, length, 1, phase) for freq, phase in zip(true.freqs, true.phases, strict=True)), true.freqs


def freqs_in(samples, **options):
    """From low to high; none if there are none."""
    try:
        return np.sort(found(samples, **options).freqs)
    except qlnum.InputError as error:
        assert "stands out of the noise" in str(error)
        return np.empty(0)


def with_hiss(samples, iq=True, sigma=0.1, seed=7):
    return (samples if iq else samples.real) + noise(np.random.default_rng(seed), len(samples), sigma, iq)


def bursts(period, on, start=0):
    return (TIME - start) % period < on


def slowly(rng, turns):
    """A complex process of power 1 that changes about so many times."""
    values = np.fft.ifft(noise(rng, LENGTH) * np.exp(-((np.fft.fftfreq(LENGTH, 1 / LENGTH) / turns) ** 2) / 2))
    return values / np.sqrt(np.mean(np.abs(values) ** 2))


def following(freqs):
    """A tone of amplitude 1 with this frequency at each sample."""
    return np.exp(2j * np.pi * np.cumsum(freqs))


def pulses(rng, freq, length, db, period, sigma=0.1):
    """Each has a new phase, and `db` of energy over the noise density."""
    phases = np.exp(2j * np.pi * rng.random(LENGTH))[TIME // period]
    level = sigma * np.sqrt(10 ** (db / 10) / length)
    return tone(freq, LENGTH, level) * phases * bursts(period, length, rng.integers(length, period - 2 * length))
