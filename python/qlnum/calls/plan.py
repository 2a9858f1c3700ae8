"""How a list is listened to: its frames, its band, and where its tones may lie. Places are in bins of that band."""

import math

import numpy as np
from scipy.fft import next_fast_len

from ..detector.plan import tolerances_hz
from ..model.options import Options
from ..model.tones import Tones
from .alphabet import Alphabet

HOPS = 4  # in a frame, so that no answer depends on where a frame happens to begin
PADDING = 1.5  # of the FFT: a parabola through three bins then finds a peak to a hundredth of one
BAND_BINS = 8  # share one floor
VOICE_BAND = (270.0, 3400.0)  # Hz: speech is looked for here, above hum and squelch tones
_FRAME = 1.25  # times the shortest symbol, which then fills all but the taper's ends
_USUAL_LONGEST_FRAME_S = 0.25  # over more, a tone on the air is not coherent
_APART = 3.0  # bins of a frame between the closest tones, if a longer frame can give that
_MOST_HOPS = 64  # in the shortest symbol
_MARGIN, _LONE_MARGIN = 3, 40  # bins beyond the tones: within the voice band, and with no such band around them
_OWN_ERROR = 0.5  # tolerances: the deviation of a tone, unless the list says that most of it is shared
_STEADY = 0.001  # of its frequency: the same for a tone that may be anywhere, from frame to frame


class Plan:
    """`window` is the rule's, in samples: it sets the tolerance where none is stated, and the SNR's bandwidth."""

    def __init__(self, tones: Tones, options: Options, window: int, iq: bool) -> None:
        self.alphabet = Alphabet(tones)
        pattern = self.pattern = self.alphabet.pattern
        self.iq = iq
        self.rate = tones.samp_rate
        self.window = window
        self.freqs = tones.freqs
        self.closest = np.diff(np.unique(self.freqs)).min(initial=math.inf)  # Hz between two tones
        self.tolerances = tolerances_hz(tones, window, options)
        self.shift = max(pattern.shift, options.search)  # Hz
        self.twist_db = options.dynamic_range  # between the tones of a chord, if it is known
        self.hop = 2 * max(round(self._frame_s() * self.rate / HOPS / 2), 2)  # samples
        self.hop_s = self.hop / self.rate
        self.fft_size = next_fast_len(round(PADDING * HOPS * self.hop), real=not iq)
        self.bin_hz = self.rate / self.fft_size
        self.first_bin, self.bins = self._band()

    def frames(self, seconds: float) -> int:
        return round(seconds / self.hop_s)

    def place(self, freqs: np.ndarray) -> np.ndarray:
        return freqs / self.bin_hz - self.first_bin

    def freq(self, places: np.ndarray) -> np.ndarray:
        return (places + self.first_bin) * self.bin_hz

    def own_errors(self, freqs: np.ndarray) -> np.ndarray:
        """Hz: the deviation of each tone, apart from the errors that a call's tones share."""
        if share := _STEADY if self.pattern.is_measured else self.pattern.accuracy:
            return np.maximum(share * np.abs(freqs), 0.01 * self.bin_hz)
        return _OWN_ERROR * self.tolerances

    def _frame_s(self) -> float:
        shortest = self.pattern.shortest
        parting = 0.0 if self.pattern.is_measured else _APART / self.closest
        return float(min(_FRAME * shortest, max(_USUAL_LONGEST_FRAME_S, parting, shortest * HOPS / _MOST_HOPS)))

    def _band(self) -> tuple[int, int]:
        """Its first bin, and how many it has."""
        low = (self.freqs - self.tolerances).min() - self.shift
        high = (self.freqs + self.tolerances).max() + self.shift
        is_audio = low < VOICE_BAND[1] and high > VOICE_BAND[0]
        margin = (_MARGIN if is_audio else _LONE_MARGIN) * self.bin_hz
        low, high = low - margin, high + margin
        if is_audio:
            low, high = min(low, VOICE_BAND[0]), max(high, VOICE_BAND[1])
        lowest, highest = -(self.fft_size // 2) * self.iq, self.fft_size // 2
        bands = min(math.ceil((high - low) / self.bin_hz / BAND_BINS), (highest + 1 - lowest) // BAND_BINS)
        return int(np.clip(low // self.bin_hz, lowest, highest + 1 - bands * BAND_BINS)), bands * BAND_BINS
