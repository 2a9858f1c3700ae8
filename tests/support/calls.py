"""Senders of calls, from the standards and not from our lists. Audio is at 8 kS/s, and a tone has amplitude 1."""

import re
import warnings

import numpy as np
from gnuradio import qlnum
from scipy import signal

RATE = 8000
KEYS = {
    key: ((697, 770, 852, 941)[n // 4], (1209, 1336, 1477, 1633)[n % 4]) for n, key in enumerate("123A456B789C*0#D")
}
SELCAL = dict(zip("ATBUCVDWEXFYGZH1J2K3L4M5P6Q7R8S9", 10 ** (2.495 + 0.0225 * np.arange(32)), strict=True))
OLD_LETTERS = "ABCDEFGHJKLMPQRS"
_CCIR = 1981, 1124, 1197, 1275, 1358, 1446, 1540, 1640, 1747, 1860, 2110
_ZVEI = 2400, 1060, 1160, 1270, 1400, 1530, 1670, 1830, 2000, 2200
# The digits and the repeat tone, and a tone's length.
FIVE_TONE = {
    "zvei1": ((*_ZVEI, 2600), 0.07),
    "zvei2": ((*_ZVEI, 970), 0.07),
    "zvei3": ((*_ZVEI, 970), 0.07),
    "pzvei": ((*_ZVEI, 2600), 0.1),
    "dzvei": ((2200, 970, *_ZVEI[1:9], 2400), 0.07),
    "ccir": (_CCIR, 0.1),
    "eea": (_CCIR, 0.04),
    "eia": ((*range(600, 1870, 141), 459), 0.033),
}


def quiet(seconds):
    return np.zeros(round(seconds * RATE))


def chord(freqs, seconds, levels=1.0):
    time = np.arange(round(seconds * RATE))[:, None] / RATE
    return (np.cos(2 * np.pi * np.asarray(freqs) * time + np.arange(len(freqs))) * levels).sum(axis=1)


def in_turn(freqs, lengths, levels=1.0):
    """With no gap, and no jump of phase."""
    samples = np.round(np.broadcast_to(lengths, len(freqs)) * RATE).astype(int)
    each = np.repeat(np.broadcast_to(levels, len(freqs)), samples)
    return each * np.sin(2 * np.pi * np.cumsum(np.repeat(freqs, samples)) / RATE)


def dialled(keys, on=0.1, off=0.1):
    return np.concatenate([part for key in keys for part in (quiet(off), chord(KEYS[key], on))][1:])


def five_tones(system, digits):
    """Frequencies. E is the repeat tone."""
    table, freqs = FIVE_TONE[system][0], []
    for freq in (table["0123456789E".index(digit)] for digit in digits):
        freqs.append(table[-1] if freqs and freqs[-1] == freq else freq)
    return np.array(freqs, float)


def five_tone(system, digits, levels=1.0, pitch=1.0, pace=1.0):
    return in_turn(five_tones(system, digits) * pitch, FIVE_TONE[system][1] * pace, levels)


def selcal(code, shift=0.0, levels=1.0):
    first, second = (chord([SELCAL[letter] + shift for letter in pair], 1, levels) for pair in code.split("-"))
    return np.concatenate([first, quiet(0.2), second])


def page(first, second):
    return in_turn([first, second], np.array([1.0, 3.0]))


def drawn(rng, name):
    """A code of that list, and its sound from a sender that is a little off."""
    if name == "dtmf":
        code = "".join(rng.choice(list(KEYS), 5))
        return code, dialled(code, *rng.uniform(0.06, 0.12, 2))
    if name == "selcal":
        letters = rng.choice(list(OLD_LETTERS), 4, replace=False)
        code = "-".join("".join(sorted(pair)) for pair in letters.reshape(2, 2))
        return code, selcal(code, rng.uniform(-50, 50))
    code = "".join(rng.choice(list("0123456789"), 5))
    return code, five_tone(name, code, 1.0, rng.uniform(0.995, 1.005), rng.uniform(0.92, 1.08))


def on_air(sounds, snr_db=20.0, seed=0, pause=2.3):
    """The sounds with pauses around them, in white noise; and their starts. The SNR is a tone's, over 4 kHz."""
    rng, parts = np.random.default_rng(seed), []
    for sound in sounds:
        parts += [quiet(pause + rng.uniform(0, 0.1)), sound]
    starts = np.cumsum(list(map(len, parts)))[::2] / RATE
    audio = np.concatenate([*parts, quiet(pause)])
    return audio + rng.normal(0, 10 ** (-snr_db / 20) / 2**0.5, len(audio)), starts


def with_echo(sound, db, seconds):
    return np.append(sound, quiet(seconds)) + 10 ** (-db / 20) * np.append(quiet(seconds), sound)


def in_a_room(sound, seed=0):
    """The tail falls by 60 dB in 0.3 s, and is 10 dB under the direct sound."""
    tail = np.random.default_rng(seed).normal(size=2400) * np.logspace(0, -3, 2400)
    return signal.fftconvolve(sound, np.concatenate([[1], quiet(0.005), 0.3 * tail / np.linalg.norm(tail)]))


def calls_in(audio, tones, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return qlnum.count(audio, qlnum.read_tones(tones, RATE), **options).calls


def codes(tones, *sounds, snr_db=20.0, **options):
    return [call.code for call in calls_in(on_air(sounds, snr_db)[0], tones, **options)]


def fits(code, sent):
    """A `?` stands for one symbol, or none."""
    return bool(re.fullmatch(re.escape(code).replace(r"\?", ".?"), sent))


def marked(name, snr_db, count, seed=0):
    """Of so many random calls: the `p_false` of each that is reported, and whether it is wrong."""
    rng = np.random.default_rng(seed)
    sent, sounds = zip(*(drawn(rng, name) for _ in range(count)), strict=True)
    audio, starts = on_air(sounds, snr_db, seed, 2.1 if name == "dtmf" else 0.8)
    calls = calls_in(audio, name)
    wrong = [not fits(call.code, sent[np.abs(starts - call.start_s).argmin()]) for call in calls]
    return np.array([call.p_false for call in calls]), np.array(wrong, bool)
