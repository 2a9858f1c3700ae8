"""Short scenes for the detector. A bin is 1 Hz, a window lasts 1 s, and an SNR is that of a window, in dB."""

import os
import tempfile
import warnings

import numpy as np
from gnuradio import qlnum
from scipy import stats

from .scenes import at_bins, noise

N = 128
SEED = int(os.environ.get("QLNUM_SEED", 0))  # the tests hold for any
_BY_CHANCE = 1e-5  # how often a test may fail although its rate is true


def draws(seed=0):
    return np.random.default_rng([SEED, seed])


def allowed(rate, trials):
    """The most of so many independent trials that go wrong by chance at that rate."""
    return int(stats.binom.isf(_BY_CHANCE, trials, rate))


def assert_rare(scene, rate, seeds=3):
    """`scene(seed)` says of each of its trials whether it went wrong. Over all seeds, they do so at `rate` at most."""
    total = 0
    for seed in range(seeds):
        errors = np.asarray(scene(seed))
        total += int(errors.sum())
        assert total <= allowed(rate, seeds * errors.size), f"{total} of {(seed + 1) * errors.size}"


def level(snr_db, window=N):
    return 10 ** (np.asarray(snr_db) / 20) / np.sqrt(window)


def hiss(windows, seed=0, iq=True, window=N):
    return noise(draws(seed), windows * window, 1.0, iq)


def clock(windows, window=N):
    """The time of each sample, in windows."""
    return np.arange(windows * window) / window


def carrier(windows, place, snr_db, on=True, phase=0.0, window=N):
    """IQ. All but the length may change from sample to sample."""
    turns = np.cumsum(np.broadcast_to(place, windows * window)) / window
    return on * level(snr_db, window) * np.exp(1j * (2 * np.pi * turns + phase))


def keyed(windows, bins, snr_db, seed=0, dwell=10, window=N):
    """Tones that switch at random at the edges of windows, each time with a new phase; and the truth."""
    rng = draws(seed)
    changes = np.cumsum(rng.random((windows, len(bins))) < 1 / dwell, axis=0)
    truth, phases = changes % 2 == 1, rng.uniform(0, 7, windows + 1)[changes] * np.arange(1, len(bins) + 1)
    each = zip(
        bins, np.broadcast_to(snr_db, len(bins)), truth.repeat(window, 0).T, phases.repeat(window, 0).T, strict=True
    )
    return sum(carrier(windows, *tone, window=window) for tone in each), truth


def stating(freqs, samp_rate=N, **columns):
    """A list as a file states it. Each column is one cell for all tones, or a cell for each."""
    cells = [np.broadcast_to(column, len(freqs)).tolist() for column in (freqs, *columns.values())]
    with tempfile.NamedTemporaryFile("w", suffix=".csv") as file:
        for row in (["freq_hz", *columns], *zip(*cells, strict=True)):
            print(*row, sep=",", file=file, flush=True)
        return qlnum.read_tones(file.name, samp_rate)


def count(samples, bins, snr_db=None, window=N, **options):
    """`qlnum.count` without its warnings. With `snr_db` the list has amplitudes."""
    tones = bins if isinstance(bins, qlnum.Tones) else at_bins(bins, window, snr_db and level(snr_db, window))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return qlnum.count(samples, tones, window, **options)


def wrong(counts, truth):
    """For each window."""
    return (counts.present != truth).any(axis=1)


def bursts(windows, length, every=12.37):
    """For each sample: whether it lies in one of the bursts, which begin at any place within a window."""
    return (
        ((clock(windows) - 5) % every < length) & (clock(windows) >= 5) & (clock(windows) < last_start(windows, every))
    )


def last_start(windows, every):
    return 5 + every * ((windows - 5) // every)


def missed(events, windows, every=12.37, tone=0):
    """For each of those bursts: whether it has anything but one event."""
    found = [round((event.start_s - 5) / every) for event in events if event.index == tone]
    return np.array([found.count(number) != 1 for number in range(int((windows - 5) // every))])
