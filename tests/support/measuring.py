"""Signals to measure."""

import numpy as np
import pytest
from gnuradio.qlnum import paper_scene
from gnuradio.qlnum.measuring.keying import runs_of
from gnuradio.qlnum.measuring.line import FoundLine
from gnuradio.qlnum.measuring.loudness import Loudness
from gnuradio.qlnum.measuring.survey import Request, Seen, Survey
from gnuradio.qlnum.measuring.tones import NoTonesError, measure_chunks

from support.scenes import noise

LENGTH = 2**16
TIME = np.arange(LENGTH)


def tone(freq, length, amplitude=1.0, phase=0.0):
    """`freq` is in cycles per sample."""
    return amplitude * np.exp(1j * (2 * np.pi * freq * np.arange(length) + phase))


def phase_error(measured, true):
    return np.abs(np.angle(np.exp(1j * (np.asarray(measured) - true))))


def measured(samples, **request):
    return measure_chunks([samples], Request(1.0, np.iscomplexobj(samples), **request))


def found(samples, **request):
    """The measured tones, where finding none fails the test."""
    try:
        return measured(samples, **request).tones
    except NoTonesError as error:
        pytest.fail(str(error))


def cramer_rao_ratio(length, snr, iq, trials):
    """The rms frequency error over its bound, and the share of tones missed. `snr` is that of the whole window."""
    rng = np.random.default_rng(length)
    amplitude = np.sqrt(snr / length * (1 if iq else 2))
    errors = []
    for _ in range(trials):
        freqs = np.array([0.11, 0.23, 0.37]) + rng.uniform(-0.01, 0.01, 3)
        clean = sum(tone(freq, length, amplitude, rng.uniform(0, 2 * np.pi)) for freq in freqs)
        listed = measured((clean if iq else clean.real) + noise(rng, length, iq=iq)).tones.freqs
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
    true = paper_scene(128, count)
    return sum(tone(freq, length, 1, phase) for freq, phase in zip(true.freqs, true.phases, strict=True)), true.freqs


def freqs_in(samples, **request):
    """From low to high; none if there are none."""
    try:
        return np.sort(measured(samples, **request).tones.freqs)
    except NoTonesError:
        return np.empty(0)


def with_hiss(samples, iq=True, sigma=0.1, seed=7):
    return (samples if iq else samples.real) + noise(np.random.default_rng(seed), len(samples), sigma, iq)


def line_at(freq, amplitude=1.0, on=True):
    """A line as if found, in little noise."""
    return FoundLine(freq, amplitude, 0.0, 1e-4, (freq, freq), runs_of(np.broadcast_to(on, LENGTH)), LENGTH)


def survey_of(lines, request):
    seen = [Seen(line, 0, line, line.on_time) for line in lines]
    return Survey(request, seen, LENGTH, loudness=Loudness.of(np.zeros(LENGTH), request.samp_rate))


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
