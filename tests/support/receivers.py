"""Listed tones as real receivers deliver them, for the belief filter's tests and its benchmark."""

from dataclasses import dataclass

import numpy as np
from gnuradio import qlnum
from scipy import signal

from .scenes import at_bins, nested, noise, stream


@dataclass(frozen=True)
class Scene:
    """Frequencies are in bins, and the SNR is a window's, for a tone of amplitude 1."""

    bins: tuple = (20.3, 23.6, 26.9, 30.2, 33.5)
    amplitudes: tuple | float = 1.0
    snr_db: float = 13
    window: int = 128
    iq: bool = True
    dwell: int = 40  # windows from one draw of the tones to the next
    is_nested: bool = True
    is_framed: bool = False
    restarts: bool = False  # each draw has new phases
    errors: tuple = (0, 0, 0)  # of the list, as `with_errors` takes them
    mistuning: tuple = (0, 0)  # at the start and at the end
    walk: float = 0  # radians a window
    gains_db: tuple = (0,)  # in turn, each for 150 windows
    image: float = 0
    distortion: float = 0
    neighbour: float = 0  # the amplitude of a keyed line 1.7 bins above the list
    redness: float = 0

    def draw(self, seed, windows):
        """The samples, the list and the truth."""
        rng, size, draws = np.random.default_rng(seed), len(self.bins), -(-windows // self.dwell)
        true = at_bins(self.bins, self.window, self.amplitudes, rng.uniform(0, 7, size))
        on = nested(rng.integers(0, size + 1, draws), size) if self.is_nested else rng.random((draws, size)) < 0.5
        truth, own = (each.repeat(self.dwell, 0)[:windows] for each in (on, rng.uniform(0, 7, on.shape)))
        phases = own * self.restarts + rng.normal(0, self.walk, (windows, 1)).cumsum(axis=0)
        phases -= self.is_framed * 2 * np.pi * np.outer(np.arange(windows), self.bins)
        clean = stream(true, self.window, truth, True, phases, np.linspace(*self.mistuning, windows)[:, None])
        clean += self.image * clean.conj() - self.distortion * np.abs(clean) ** 2 * clean
        if self.neighbour:
            keying = np.arange(windows)[:, None] // 110 % 2
            clean += stream(at_bins([max(self.bins) + 1.7], self.window), self.window, self.neighbour * keying)
        clean *= 10 ** (np.resize(np.repeat(self.gains_db, 150), windows).repeat(self.window) / 20)
        sigma = np.sqrt(self.window / (1 if self.iq else 4) / 10 ** (self.snr_db / 10))
        hiss = signal.lfilter(
            [np.sqrt(1 - self.redness**2)], [1, -self.redness], noise(rng, len(clean), sigma, self.iq)
        )
        return (clean if self.iq else clean.real) + hiss, qlnum.with_errors(true, self.window, *self.errors), truth

    def outcome(self, seed, windows):
        """Whether each window is wrong under the default rule, and its p_a."""
        samples, listed, truth = self.draw(seed, windows)
        counts = qlnum.count(samples, listed, self.window)
        return (counts.present != truth).any(axis=1), counts.p_a


CLOSE, CROWDED = tuple(24.6 + np.arange(5.0)), tuple(20.2 + 0.5 * np.arange(5))
SCENES = {
    "As listed, 10 dB": Scene(snr_db=10),
    "One bin apart at 7 dB, real, on a receiver that drifts 1.5 bins": Scene(
        CLOSE, snr_db=7, iq=False, errors=(0.25, 0.02, 0.1), mistuning=(0, 1.5)
    ),
    "One bin apart at 40 dB, with phase noise": Scene(CLOSE, snr_db=40, walk=0.08),
    "Frames, listed 0.1 bin off, with a new count in each": Scene(
        CLOSE, is_framed=True, dwell=1, errors=(0.25, 0.1, 0.3)
    ),
    "Any subset, with new phases": Scene(is_nested=False, restarts=True),
    "New phases in every window": Scene(snr_db=16, restarts=True, dwell=1),
    "Half a bin apart at 22 dB, drifting": Scene(CROWDED, snr_db=22, is_nested=False, mistuning=(0, 1)),
    "The same with new phases": Scene(CROWDED, snr_db=22, is_nested=False, restarts=True),
    "Gain steps of 12 to 20 dB": Scene(snr_db=45, gains_db=(0, -12, 0, -20)),
    "Tones 30 and 58 dB under the first": Scene(
        (9.3, 27.9, 18.6), (1, 0.03, 0.0013), 80, iq=False, mistuning=(0, 0.05)
    ),
    "An IQ image of −30 dB on an absent tone": Scene((11.3, 19.4, -11.3, -19.4), snr_db=50, image=0.03),
    "Intermodulation on an absent tone": Scene((11.2, 16.1, 21.0, 25.9), snr_db=60, distortion=0.008),
    "A line 20 dB stronger, 1.7 bins from the list": Scene(snr_db=20, neighbour=10),
    "A receiver 2.2 bins off": Scene((-31.2, -9.9, 15.0, 38.4), snr_db=15, mistuning=(2.2, 2.2)),
    "Red noise": Scene(snr_db=10, redness=0.6),
}
