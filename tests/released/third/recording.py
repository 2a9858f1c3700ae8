"""Writes five calls as audio in calls.wav, and two FM channels with a call each in band_154.2M_48k.cf32."""

import numpy as np
import soundfile

RATE, BAND_RATE = 8000, 48000
# Each call is its start, the gap between its symbols, and each symbol's length and tones. Times are in seconds.
KEYS = 0.5, 0.1, [(0.1, 697, 1209), (0.1, 770, 1336), (0.1, 852, 1477), (0.1, 941, 1209)]  # 159*
FIVE_TONES = 4.0, 0.0, [(0.07, freq) for freq in (2400, 2600, 1530, 2400, 1060)]  # 00501 in ZVEI 1
AIRCRAFT = 6.0, 0.2, [(1.0, 312.6, 346.7), (1.0, 384.6, 426.6)]  # AB-CD
PAGE = 10.0, 0.0, [(1.0, 600), (3.0, 900)]
ALARM = 16.0, 0.5, [(0.5, 3100)] * 3


def audio(time, *calls):
    signal = np.zeros(len(time))
    for start, gap, symbols in calls:
        for length, *freqs in symbols:
            for freq in freqs:
                signal += 0.2 * np.sin(2 * np.pi * freq * time) * (start <= time) * (time < start + length)
            start += length + gap
    return signal


def samples():
    time = np.arange(20 * RATE) / RATE
    noise = np.random.default_rng(3).normal(0, 0.01, len(time))
    return (audio(time, KEYS, FIVE_TONES, AIRCRAFT, PAGE, ALARM) + noise).astype(np.float32)


def band():
    time = np.arange(6 * BAND_RATE) / BAND_RATE
    signal = np.random.default_rng(3).normal(0, 0.01, 2 * len(time)).view(complex)
    squelch_tone = 0.15 * np.sin(2 * np.pi * 100 * time)
    for offset, sound in ((12_500, audio(time, KEYS)), (-12_500, audio(time, FIVE_TONES) + squelch_tone)):
        turns = offset * time + 2500 * np.cumsum(sound) / BAND_RATE
        signal += 0.3 * np.exp(2j * np.pi * turns) * (time >= 0.2) * (time < 5)
    return signal.astype(np.complex64)


if __name__ == "__main__":
    soundfile.write("calls.wav", samples(), RATE, "FLOAT")
    band().tofile("band_154.2M_48k.cf32")
