"""The gate beside the stock CTCSS Squelch: .venv/bin/python benchmarks/gate.py [SPEECH ...]"""

import argparse
import contextlib
import io
import os
import time
from fractions import Fraction

import numpy as np
import soundfile
from gnuradio import analog, blocks, gr, qlnum
from scipy import signal

RATE = 8000
TONE, NEIGHBOURS = 100.0, (97.4, 103.5)
TONE_LEVEL, SPEECH_RMS, HISS_RMS = 0.1, 0.15, 0.003  # of full deviation; the tone's is its amplitude
OFF_S, ON_S, BURSTS = 2, 4, 8
SETTLING_S = 1  # at each edge, left out of the shares of time
SNRS_DB = range(0, -37, -2)
MOSTLY_OPEN, MOSTLY_SHUT = 0.9, 0.01


def gate(**options):
    with contextlib.redirect_stderr(io.StringIO()):  # it reports its window each time
        return qlnum.gate(qlnum.read_tones("ctcss", samp_rate=RATE), dtype=float, open_on=TONE, **options)


SQUELCHES = {
    "gate, live": lambda: gate(delay=0),
    "gate": gate,
    "stock": lambda: analog.ctcss_squelch_ff(RATE, TONE, 0.01, 0, 0, False),  # GRC's defaults
    # Told the tone's level, of which it measures half, and given as long as the list gives the gate.
    "stock, tuned": lambda: analog.ctcss_squelch_ff(RATE, TONE, TONE_LEVEL / 4, RATE // 2, 0, False),
}


def generated_speech(rng, seconds):
    """Syllables of a low voice, whose pitch glides across the tone. No filter keeps it out of the tones' band."""
    syllables = []
    while sum(map(len, syllables)) < seconds * RATE:
        size = int(rng.uniform(0.1, 0.35) * RATE)
        pitch = rng.uniform(85, 135) * np.linspace(1, rng.uniform(0.85, 1.15), size)
        pitch *= 1 + 0.01 * np.repeat(rng.normal(size=size // 80 + 1), 80)[:size]
        voice = signal.lfilter([1], [1, -0.95], np.diff(np.floor(np.cumsum(pitch) / RATE), prepend=0) - pitch / RATE)
        for formant in (rng.uniform(300, 800), rng.uniform(900, 2300)):
            voice = signal.lfilter([1], [1, -1.92 * np.cos(2 * np.pi * formant / RATE), 0.96**2], voice)
        syllables += [voice / voice.std() * signal.windows.tukey(size), np.zeros(int(rng.exponential(0.08) * RATE))]
    return np.concatenate(syllables)


def recorded_speech(path):
    samples, rate = soundfile.read(path, always_2d=True)
    return signal.resample_poly(samples[:, 0], *Fraction(RATE, rate).as_integer_ratio())


def keyed(rng, freq):
    """Bursts of a tone that start anywhere within a window, and where they start."""
    starts = ((OFF_S + ON_S) * np.arange(BURSTS) + OFF_S + rng.uniform(0, 0.5, BURSTS)) * RATE
    samples = np.zeros((BURSTS * (OFF_S + ON_S) + OFF_S) * RATE)
    for start in starts.astype(int):
        samples[start:][: ON_S * RATE] = np.cos(2 * np.pi * (freq * np.arange(ON_S * RATE) / RATE + rng.random()))
    return TONE_LEVEL * samples, starts.astype(int)


def is_open(make, samples):
    """For each sample. There is always some hiss, so only a shut squelch gives zeros."""
    top, sink = gr.top_block(), blocks.vector_sink_f()
    top.connect(blocks.vector_source_f(samples), make(), sink)
    top.run()
    return np.array(sink.data()) != 0


def shares(opened, starts):
    """How much of the time it is open with the tone, and without."""
    edge, length = SETTLING_S * RATE, ON_S * RATE
    with_tone = [opened[start + edge : start + length] for start in starts]
    without = [opened[start + length + edge : start + length + edge * 3 // 2] for start in starts]
    return np.mean(with_tone), np.mean(without)


def delay_s(make):
    """How much a squelch holds back when its input stalls."""
    top, block, (read_end, write_end) = gr.top_block(), make(), os.pipe()
    top.connect(blocks.file_descriptor_source(4, read_end), block, blocks.null_sink(4))
    top.start()
    with open(write_end, "wb") as pipe:
        pipe.write(np.random.default_rng(0).normal(0, HISS_RMS, 10 * RATE).astype(np.float32).tobytes())
        pipe.flush()
        while block.nitems_read(0) < 10 * RATE:
            time.sleep(0.05)
        time.sleep(0.5)
        held = block.nitems_read(0) - block.nitems_written(0)
    top.wait()
    return held / RATE


def openings(opened):
    return f"{np.count_nonzero(np.diff(opened.astype(int), prepend=0) > 0)} ({np.mean(opened):.1%})"


def compare(make, speech):
    rng = np.random.default_rng(1)
    tone, starts = keyed(rng, TONE)
    noise = rng.normal(size=len(tone))
    hiss = HISS_RMS * noise
    opens_at, is_usable_at = "never", "never"
    for snr_db in SNRS_DB:
        noisy = tone + noise * TONE_LEVEL / np.sqrt(2) / 10 ** (snr_db / 20)
        with_tone, without = shares(is_open(make, noisy), starts)
        if with_tone < MOSTLY_OPEN:
            break
        opens_at, is_usable_at = snr_db, snr_db if without <= MOSTLY_SHUT else is_usable_at
    clear = is_open(make, tone + hiss)
    lost = np.median([np.argmax(np.append(clear[start:][: ON_S * RATE], True)) for start in starts]) / RATE
    tail = np.median([np.argmin(np.append(clear[start + ON_S * RATE :][:RATE], False)) for start in starts]) / RATE
    neighbours = np.concatenate([keyed(rng, freq)[0] + hiss for freq in NEIGHBOURS])
    under_speech = tone + hiss + np.resize(speech, len(tone))
    return {
        "lowest SNR to open (dB)": opens_at,
        "  and also to shut": is_usable_at,
        "time to open (ms)": round(1000 * (lost + delay_s(make))),
        "  of which audio is lost": round(1000 * lost),
        "open after the tone (ms)": round(1000 * tail),
        f"openings on {2 * BURSTS} neighbours": openings(is_open(make, neighbours)),
        f"openings on {len(speech) / RATE:.0f} s of speech": openings(
            is_open(make, speech + np.resize(hiss, len(speech)))
        ),
        "open with tone under speech": f"{shares(is_open(make, under_speech), starts)[0]:.1%}",
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("speech", nargs="*", help="recordings of speech without the tone; by default it is generated")
    arguments = parser.parse_args()
    parts = [recorded_speech(path) for path in arguments.speech] or [generated_speech(np.random.default_rng(0), 120)]
    speech = np.concatenate([SPEECH_RMS * part / part.std() for part in parts])
    print(f"A tone of {TONE} Hz. The SNR is over 0 to {RATE // 2} Hz.")
    columns = [compare(make, speech) for make in SQUELCHES.values()]
    print(f"{'':28}" + "".join(f"{name:>13}" for name in SQUELCHES))
    for row in columns[0]:
        print(f"{row:28}" + "".join(f"{column[row]:>13}" for column in columns))


if __name__ == "__main__":
    main()
