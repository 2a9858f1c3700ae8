"""gr-qlnum sample: a recording to try the other commands on."""

import shlex
from pathlib import Path

import click
import numpy as np

from ..files.safe_write import check_writable, publish, scratch_path
from ..model.checks import InputError
from ..sinks.call_clip import wav_file
from .console import suggest

RATE = 8000
# Key, start and length in seconds, at no round time; and the key's two tones in Hz.
PRESSES = (
    ("1", 0.413, 0.222, (697, 1209)),
    ("5", 1.037, 0.184, (770, 1336)),
    ("9", 1.561, 0.307, (852, 1477)),
    ("0", 2.342, 0.146, (941, 1336)),
    ("3", 2.879, 0.263, (697, 1477)),
    ("*", 3.706, 0.418, (941, 1209)),
)
_SECONDS = 5
_AMPLITUDES = (0.2, 0.25)  # a telephone sends its high tone 2 dB above the low one
_NOISE = 0.005
_RAMP_S = 0.002


@click.command(short_help="Make a short recording of telephone keys, to try.")
@click.argument("file", type=click.Path(path_type=Path), default="call.wav")
def command(file: Path) -> None:
    """Write five seconds of telephone keys (DTMF) in light noise to FILE, and say what it holds.

    FILE is call.wav unless you name another. It is the same every time, and replaces no other file.
    """
    if file.suffix.lower() != ".wav":
        raise InputError(f"the sample is a WAV file, but the name is {file}; give one such as call.wav")
    content = wav_file(_signal() * 2**15, RATE)
    is_there = file.is_file() and file.stat().st_size == len(content) and file.read_bytes() == content
    if not is_there:
        check_writable(file)
        scratch = scratch_path(file.parent)
        try:
            scratch.write_bytes(content)
            if not publish({scratch: file}):
                raise InputError(f"{file} exists, and is left as it is; give another name")
        finally:
            scratch.unlink(missing_ok=True)
    click.echo(f"{file} {'already ' * is_there}holds {_SECONDS} s of audio at {RATE} samples a second:\n")
    click.echo("key  start (s)  length (s)  tones (Hz)")
    for key, start, length, (low, high) in PRESSES:
        click.echo(f"{key:>3}  {start:9.3f}  {length:10.3f}  {low} and {high}")
    suggest("Next", f"count {shlex.quote(str(file))} --calls")


def _signal() -> np.ndarray:
    rng = np.random.default_rng(1)
    time = np.arange(_SECONDS * RATE) / RATE
    signal = rng.normal(0, _NOISE, len(time))
    for _, start, length, freqs in PRESSES:
        envelope = np.clip(0.5 + np.minimum(time - start, start + length - time) / _RAMP_S, 0, 1)
        for freq, amplitude in zip(freqs, _AMPLITUDES, strict=True):
            signal += amplitude * envelope * np.cos(2 * np.pi * (freq * time + rng.random()))
    return signal
