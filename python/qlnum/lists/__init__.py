"""The standard tone lists: ordinary list files, each with its title in the first line."""

from pathlib import Path

# Several tables share their tones, and then the list that is tried first wins.
_COMMONEST = "dtmf", "selcal", "zvei1", "ccir", "eea", "eia", "two-tone", "ctcss", "selcal32", "zvei2", "pzvei", "zvei3"


def standard_lists() -> dict[str, Path]:
    """Their files, by name."""
    return {path.stem: path for path in sorted(Path(__file__).parent.glob("*.csv"))}


def commonest_first() -> tuple[str, ...]:
    """All their names."""
    return tuple(dict.fromkeys([*_COMMONEST, *standard_lists()]))
