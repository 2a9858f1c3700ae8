"""Random legal lists, options and signals, and what must hold for all of them. `benchmarks/fuzz.py` draws many."""

import warnings

import numpy as np
import pmt
from gnuradio import qlnum

from .air import draws, stating
from .flowgraphs import tag, through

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
    columns = {}
    if rng.random() < 0.3:
        columns["amplitude"] = scale * spread(rng, 1e-3, 1e3)
    if rng.random() < 0.2:
        columns["fact_group"] = rng.choice(["", "a", "b"], len(freqs))
    if rng.random() < 0.15:
        columns["fact_together"] = 2
    return stating(freqs, RATE, **columns)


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


def check_stream(stream, samples, options):
    results = [*map(stream.push, np.array_split(samples, 3)), stream.finish()]
    for counts in results:
        assert all(np.isfinite(each).all() for each in (counts.amplitude, counts.sigma, counts.freq_hz))
        assert ((counts.p_a >= 0) & (counts.p_a <= 1)).all()
        assert (counts.count >= options.get("min_count", 0)).all()
    check_events([vars(event) for counts in results for event in counts.events], samples)


def check_block(rng, block, samples):
    """With what only a flowgraph brings: a retuning, and a change of settings."""

    def change():
        block.update(min_duration=duration, search=search)

    third = len(samples) // 3
    duration, search = block.window / RATE * spread(rng, 0.2, 9), RATE / 9 * rng.integers(2)
    centres = {0: 1e8, int(rng.integers(1, len(samples))): 1e8 + rng.normal() * RATE / 8}
    tags = [tag(offset, "rx_freq", pmt.from_double(centre)) for offset, centre in centres.items()]
    result = through(block, samples, tags, sizes=[third], at={third: change})
    assert len(result.data) == len(samples) // block.window and (result.data >= 0).all()
    ends = [event for event in result.events if not event["on"]]
    check_events([event | {"sample": event["sample"] - event["samples"]} for event in ends], samples)


def check_events(events, samples):
    lowest_hz = -RATE / 2 * np.iscomplexobj(samples)
    loudest_db = 20 * np.log10(float(np.abs(samples).max()) + 1e-300)
    for event in events:
        assert event["samples"] > 0 and 0 <= event["sample"] < len(samples) and 0 < event["p_false"] <= 1
        assert lowest_hz - 1e-6 <= event["freq_hz"] <= RATE / 2 + 1e-6 and np.isfinite(event["snr_db"])
        assert event["level_db"] < max(loudest_db + 7, -990)


def check(number, windows=90, in_flowgraph=False):
    """Try the draw of that number. Returns whether it was legal."""
    rng = draws(number)
    window, iq = int(spread(rng, 2, 40 if rng.random() < 0.5 else 600)), rng.random() < 0.5
    scale = spread(rng, 1e-20, 1e20) if rng.random() < 0.2 else 1.0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        warnings.simplefilter("error", RuntimeWarning)
        try:
            tones = any_tones(rng, window, iq, scale)
            options = any_options(rng, window, len(tones), scale)
            counter = (qlnum.estimator if in_flowgraph else qlnum.Stream)(
                tones, window, complex if iq else float, **options
            )
        except qlnum.InputError:
            return False
        samples = scale * any_samples(rng, tones, window, windows)
        if in_flowgraph:
            check_block(rng, counter, samples.astype(np.complex64) if iq else samples.real.astype(np.float32))
        else:
            check_stream(counter, samples if iq else samples.real, options)
    return True
