"""How the display and the plot order and label their lanes, one for each tone."""

import numpy as np

from ..files.units import with_prefix
from ..model.rounding import significant
from ..model.tones import Tones
from ..tables.tone_lists.rf import listed_center

_LONGEST_NAME = 20  # characters
_DIGITS = 7  # significant, of a frequency at baseband
_PLAIN_HZ = 10_000  # audio tones are known by their Hz


def by_frequency(tones: Tones) -> np.ndarray:
    """The highest first, as in a spectrogram."""
    return np.argsort(-tones.freqs, kind="stable")


def lane_label(tones: Tones, tone: int) -> str:
    """Name and frequency, RF if listed so. A name that is a number is quoted, or it would read as a count."""
    name, freq = tones.names[tone], listed_center(tones) + significant(tones.freqs[tone], _DIGITS)
    if name in (f"{freq:g}", f"{freq:.1f}") and tones.samp_rate != 1:
        return f"{name} Hz"
    if len(name) > _LONGEST_NAME:  # names in a long list often differ at their ends
        name = f"{name[: _LONGEST_NAME // 2]}…{name[1 - _LONGEST_NAME // 2 :]}"
    if name.replace(".", "").isdigit():
        name = f"“{name}”"
    if tones.samp_rate == 1:
        return f"{name} ({freq:.5g} a sample)"
    return f"{name} ({freq:g} Hz)" if abs(freq) < _PLAIN_HZ else f"{name} ({with_prefix(freq)})"


def heard_of(heard: np.ndarray) -> str:
    return f"{heard.sum()} of the {len(heard)} listed tones {'was' if heard.sum() == 1 else 'were'} heard"
