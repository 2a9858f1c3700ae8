"""A band with stations on it. Audio is a function of time, and 1 is full modulation."""

import numpy as np

CENTER = 154_200_000
KEYS = {key: ((697, 770, 852, 941)[i // 3], (1209, 1336, 1477)[i % 3]) for i, key in enumerate("123456789*0#")}


def tones(freqs, level, start=-np.inf, seconds=np.inf):
    """`start` counts from the band's first sample. `level` is one for all, or one for each."""
    end = start + seconds if np.isfinite(start) else np.inf
    levels = np.broadcast_to(level, np.shape(freqs)).reshape(-1)
    each = list(zip(np.atleast_1d(freqs), levels, strict=True))
    return lambda time: sum(a * np.cos(2 * np.pi * f * time) for f, a in each) * ((time >= start) & (time < end))


def voice(seed=0):
    """A vowel whose pitch wanders, in syllables, from 300 Hz up."""
    pitch, phase = np.random.default_rng(seed).uniform([150, 0], [200, 7])

    def audio(time):
        turns = pitch * time + 1.5 * np.sin(2 * np.pi * 2.3 * time + phase)
        return sum(np.cos(2 * np.pi * n * (turns + n / 7)) for n in range(3, 12)) * 0.08 * np.sin(9 * time + phase) ** 2

    return audio


class Band:
    """Noise of power 1 in each 12.5 kHz, to which a station's SNR refers."""

    def __init__(self, seconds, rate=48_000, seed=0, noise=1.0):
        self.rate, size = rate, round(seconds * rate)
        scale = np.float32(noise * np.sqrt(rate / 12_500 / 2))
        self.iq = scale * np.random.default_rng(seed).standard_normal(2 * size, np.float32).view(np.complex64)

    def send(self, mode, offset, snr_db, *sounds, start=0.0, seconds=np.inf, gain=lambda time: 1):
        first = round(start * self.rate)
        time = np.arange(first, int(min(first + seconds * self.rate, len(self.iq)))) / self.rate
        audio = sum((sound(time) for sound in sounds), np.zeros(len(time)))
        if mode == "am":
            wave = 1 + audio
        elif mode in ("usb", "lsb"):
            side = np.sign(np.fft.fftfreq(len(time))) * (1 if mode == "usb" else -1)
            wave = np.fft.ifft(np.fft.fft(audio) * (1 + side))
        else:
            deviation = 75_000 if mode == "wfm" else 2500
            wave = np.exp(2j * np.pi * deviation / self.rate * (np.cumsum(audio) - audio / 2))
        carrier = 10 ** (snr_db / 20) * gain(time) * np.exp(2j * np.pi * offset * time)
        self.iq[first : first + len(time)] += wave * carrier
        return self

    def save(self, folder, center=CENTER):
        path = folder / f"band_{center / 1e6:g}M_{self.rate / 1e3:g}k.cf32"
        self.iq.tofile(path)
        return path
