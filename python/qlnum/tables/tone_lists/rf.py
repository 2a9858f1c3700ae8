"""From the frequencies as listed, RF or not, to baseband."""

from collections.abc import Sequence
from decimal import Decimal

from ...files.units import PREFIXES, with_prefix
from ...model.checks import InputError, Warn
from ...model.rf import RfTones
from ...model.tones import Tones


def listed_center(tones: Tones) -> float:
    """Hz to add to the tones' frequencies, to give them as the user did."""
    return tones.center if isinstance(tones, RfTones) else 0.0


def as_audio(freqs: list[float], rate: float) -> list[float]:
    """The frequencies of a standard list, which are never RF."""
    if beyond := [freq for freq in freqs if freq > rate / 2]:
        raise InputError(
            f"its tones from {min(beyond):g} Hz up are past Nyquist at {with_prefix(rate, 'S/s')}; the list needs a "
            f"sample rate above {2 * max(freqs):g}. Check the rate, or delete those rows from a copy (gr-qlnum list)"
        )
    return freqs


def at_baseband(freqs: Sequence[float], rate: float, center: float | None, warn: Warn) -> list[float]:
    """`freqs` as offsets from the centre, whether they came so or as RF frequencies."""
    if not center:
        for freq in freqs:
            if abs(freq) > rate / 2:
                raise InputError(
                    f"the frequency {freq:.12g} Hz is past Nyquist (±{with_prefix(rate / 2)}); check the sample "
                    "rate, or give --center if it is an RF frequency"
                )
        return list(freqs)
    # In decimal, so that an RF frequency gives exactly the offset that one would type.
    offsets = [float(Decimal(repr(freq)) - Decimal(repr(float(center)))) for freq in freqs]
    if all(abs(freq) <= rate / 2 for freq in freqs):
        if all(abs(offset) <= rate / 2 for offset in offsets) and min(freqs) > 0:
            warn(
                f"the frequencies fit both as RF and as offsets from the centre, {with_prefix(center)}, and are "
                "taken as offsets; if they are RF, subtract the centre from them"
            )
        elif prefix := missing_prefix(freqs, rate, center):
            warn(
                f"{freqs[0]:.12g} is taken as an offset in Hz from the centre, {with_prefix(center)}; "
                f"if it is an RF frequency, write {freqs[0]:.12g}{prefix}"
            )
        return list(freqs)
    for freq, offset in zip(freqs, offsets, strict=True):
        if min(abs(freq), abs(offset)) > rate / 2:
            raise InputError(
                f"the frequency {freq:.12g} Hz is past Nyquist: the band is {with_prefix(center)} "
                f"±{with_prefix(rate / 2)}; check the frequency, --center and --rate"
            )
    return [offset if abs(offset) <= rate / 2 else freq for freq, offset in zip(freqs, offsets, strict=True)]


def missing_prefix(freqs: Sequence[float], rate: float, center: float) -> str | None:
    """The k, M or G with which all of `freqs` would lie in the band as RF."""
    fitting = (one for one in "kMG" if all(abs(freq * PREFIXES[one.lower()] - center) <= rate / 2 for freq in freqs))
    # In a band that reaches down towards 0 Hz, too many true offsets would fit.
    return next(fitting, None) if freqs and center > rate else None
