"""Which of a file's channels make the signal: one, or two as I and Q."""

import re
from collections.abc import Sequence

from ..model.checks import InputError, shown
from .file_names import NameHints
from .samples import Stored
from .stereo import only_sound

Choice = str | int | Sequence[int] | None
_BOTH = (0, 1)


def chosen_channels(name: str, stored: Stored, choice: Choice, hints: NameHints) -> tuple[int, ...]:
    """The index of the one channel to read, or those of I and Q."""
    count, is_stereo = stored.channels, stored.channels == 2 and not stored.iq
    remedy = "--channels 1" + ("" if count == 1 else f" to {count} to read one")
    if is_stereo:
        remedy = "--channels iq, or --channels left or right to read one as a real signal"
    elif count > 2 and not stored.iq:
        remedy += ", or two different ones, such as --channels 1,2, to read I and Q"
    if choice is None:
        if count == 1:
            return (0,)
        if is_stereo and stored.sigmf is None and (stored.channels_are_iq if hints.iq is None else hints.iq):
            return _BOTH
        if is_stereo and (channel := only_sound(name, stored)) is not None:
            return (channel,)
        doubt = ", which could be I and Q or two real signals, as in stereo" if is_stereo else ""
        raise InputError(f"{name} has {count} channels{doubt}; give {remedy}")
    words = re.split(r"\s*,\s*", str(choice).strip("()[] \t\r\n").lower())
    if words == ["iq"] and (is_stereo or (stored.iq and count == 1)):
        return _BOTH if is_stereo else (0,)
    numbers = {"left": 0, "right": 1} | {str(index + 1): index for index in range(count)}
    chosen = tuple(numbers.get(word, count) for word in words)
    if max(chosen) >= count or len(chosen) > (1 if stored.iq else 2) or len(set(chosen)) < len(chosen):
        raise InputError(f"--channels is {shown(choice)}, but {name} has {count}; give {remedy}")
    return chosen
