"""Tones that were listed by their RF frequencies."""

from .checks import Warn
from .tones import Tones


class RfTones(Tones):
    """They stay where they are when the receiver is retuned."""

    center: float  # Hz: what was taken off them

    def __init__(self, tones: Tones, center: float) -> None:
        self.__setstate__(vars(tones) | {"center": center})


def check_tolerance(tones: Tones, tolerance: float | str | None, warn: Warn) -> None:
    """Warns of a tolerance in per cent for tones that were listed at RF."""
    if isinstance(tones, RfTones) and "%" in str(tolerance):
        warn(
            f"the tolerance {tolerance} is of each tone's offset from the centre, {tones.center / 1e6:.10g} MHz, "
            "not of its RF frequency; give it in Hz"
        )
