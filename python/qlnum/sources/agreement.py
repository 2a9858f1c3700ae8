"""A recording's rate, centre and time, from its flags, its metadata and its name, in that order.

A name that can be read in two ways is not used, and where the name and the metadata disagree, a warning says so.
"""

from dataclasses import replace

from ..files.units import with_prefix
from ..model.checks import InputError, shown
from .file_names import NamedValue, NameHints
from .samples import Capture, Stored, retune

_WRAP_HZ = 2**32  # a WAV file's centre has 32 bits
_NAMING_DELAY_S = 120  # a program may name its file a little before or after it starts to record


def settled_rate(name: str, stored: Stored, hints: NameHints, flag: float | None, iq: bool) -> float:
    if flag:
        return flag
    named = _only(hints.rates)
    if stored.rate:
        # In the name of a sound file, a bare k is as likely to be the bit rate.
        if named and named.is_clear and (iq or named.text.endswith("sps")) and not named.agrees_with(stored.rate):
            stored.warnings.append(_disagreement(name, "--rate", stored.rate, named.value, "S/s"))
        return stored.rate
    # A bare k is rtl_433's, which marks decimals with a point. So another reading of it is far-fetched.
    if named and named.value and (named.is_clear or named.text.endswith("k")):
        if stored.rate_fault or not named.is_clear:
            doubt = stored.rate_fault or f"{shown(named.text)} can be read in two ways"
            stored.warnings.append(
                f"{name} is read at {with_prefix(named.value, 'S/s')} by its name ({doubt}); "
                "give --rate if that is wrong"
            )
        return named.value
    if hints.rates:
        raise InputError(f"the name of {name} gives {_doubt(hints.rates, 'sample rates')}; choose with --rate")
    cause = f" ({stored.rate_fault})" if stored.rate_fault else ""
    raise InputError(f"the sample rate of {name} is not stated{cause}; give it with --rate, such as --rate 2.4M")


def overruled_rate(stored: Stored, hints: NameHints, flag: float | None) -> str:
    """What the rate would be but for the flag, in words. Empty if the two agree."""
    if flag and stored.rate:
        return "" if stored.rate == flag else f"the file says {with_prefix(stored.rate, 'S/s')}"
    named = _only(hints.rates)
    if flag and named and named.is_clear and not named.agrees_with(flag):
        return f"its name says {with_prefix(named.value, 'S/s')}"
    return ""


def settled_captures(name: str, stored: Stored, hints: NameHints, center: float | None, iq: bool) -> list[Capture]:
    first, captures = stored.captures[0], stored.captures
    # The name of an audio file may well give a tone's pitch, or a dial frequency whose sideband is unknown.
    if center is None and iq:
        center = _center_by_name(name, stored, hints)
    if center is not None:  # later retunes keep their size
        captures = [replace(capture, center=center + retune(first, capture)) for capture in captures]
    if hints.time and not first.utc:
        captures = [replace(captures[0], time=first.time or hints.time), *captures[1:]]
    elif hints.time and first.time and abs(first.time[0] - hints.time[0]) > _NAMING_DELAY_S:
        # SigMF's times are UTC by definition. A WAV header does not say, and may hold local time.
        trusted = "metadata" if stored.sigmf else "name"
        stored.warnings.append(
            f"the times in the name and the metadata of {name} are {abs(first.time[0] - hints.time[0]) / 3600:.3g} h "
            f"apart; that of the {trusted} is used"
        )
        captures = captures if stored.sigmf else [replace(captures[0], time=hints.time), *captures[1:]]
    return captures


def _center_by_name(name: str, stored: Stored, hints: NameHints) -> float | None:
    """None where the metadata's centre stands, or none is known."""
    stated, named = stored.captures[0].center, _only(hints.centers)
    if not named or not named.is_clear:
        if hints.centers and stated is None:
            stored.warnings.append(
                f"the name of {name} gives {_doubt(hints.centers, 'frequencies')}; give the centre with --center"
            )
        return None
    if stated is None:
        return named.value
    unwrapped = stated + _WRAP_HZ * round((named.value - stated) / _WRAP_HZ)
    if unwrapped > stated and named.agrees_with(unwrapped):
        stored.warnings.append(
            f"the header of {name} cannot hold a centre past 4.29 GHz, and says {with_prefix(stated)}; "
            f"{with_prefix(unwrapped)} is used, as in its name"
        )
        return unwrapped
    if not named.agrees_with(stated):
        stored.warnings.append(_disagreement(name, "--center", stated, named.value, "Hz"))
    return None


def _only(readings: tuple[NamedValue, ...]) -> NamedValue | None:
    return readings[0] if len(readings) == 1 else None


def _doubt(readings: tuple[NamedValue, ...], things: str) -> str:
    return f"several {things}" if len(readings) > 1 else f"{shown(readings[0].text)}, which can be read in two ways"


def _disagreement(name: str, flag: str, stated: float, named: float, unit: str) -> str:
    return (
        f"the metadata of {name} says {with_prefix(stated, unit)}, but its name says {with_prefix(named, unit)}; "
        f"the metadata is used, so give {flag} if the name is right"
    )
