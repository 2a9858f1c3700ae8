"""Numbers that people will read."""


def significant(value: float, digits: int) -> float:
    """`value`, rounded to so many significant digits."""
    return float(f"{value:.{digits}g}")
