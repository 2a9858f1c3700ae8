"""Lists of audio tones, which IQ holds only once it is demodulated."""

import os
from dataclasses import replace

from ...channels.plan import AUDIO_BAND
from ...files.units import with_prefix
from ...lists import standard_lists
from ...model.checks import InputError, Warn
from ...model.tones import Tones, changed, with_facts
from .reading import read_tone_list

ANY_RATE = 1e12  # at which to read a list for `as_audio_of`
_HIGHEST = 4000.0  # Hz, of any standard list
_FEWEST = 3  # tones that are not all in a standard list by chance


def advise_demod(lists: dict[str, Tones], warn: Warn) -> None:
    """For lists, by their names, that are sought in IQ as it is."""
    if names := [name for name, tones in lists.items() if _is_audio(name, tones)]:
        warn(
            f"the tones of {', '.join(names)} are audio, but the signal is IQ, in which they are sought beside the "
            "centre; give --demod (nfm, wfm, am, usb or lsb) to demodulate it first, and --at for its frequency"
        )


def _is_audio(name: str, tones: Tones) -> bool:
    """Whether it is a standard list, or tones taken from one."""
    if name.lower() in standard_lists() and not os.path.isfile(name):
        return True
    if len(tones) < _FEWEST or not 0 < tones.freqs.min() < tones.freqs.max() < _HIGHEST:
        return False
    standard = (read_tone_list(path, 2 * _HIGHEST) for path in standard_lists().values())
    return any(set(tones.freqs) <= set(each.freqs) for each in standard)


def as_audio_of(tones: Tones, rate: float, deviation: float = 0.0) -> Tones:
    """For a demodulator's audio at this `rate`. For FM, so many Hz of `deviation` give it an amplitude of 1."""
    highest = AUDIO_BAND * rate
    for freq in tones.freqs[(tones.freqs <= 0) | (tones.freqs > highest)]:
        raise InputError(
            f"a tone is listed at {with_prefix(freq)}, but with --demod the tones are audio, from 0 to "
            f"{with_prefix(round(highest))}; give the channel's frequency with --at, or a larger --width for more audio"
        )
    least = tones.facts.least_deviation / deviation if tones.facts.least_deviation and deviation else None
    return with_facts(changed(tones, samp_rate=rate), replace(tones.facts, least_amplitude=least))
