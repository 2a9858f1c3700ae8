"""Numbers as spreadsheets write them in any country: 1234.5, 1234,5, 1,234.5, 1.234,5 or 1 234,5."""

import re
from collections.abc import Iterable

from ...files.units import plain
from ...model.checks import InputError, shown

_PARTS = re.compile(r"([+-]?)([\d.,' ]*)(.*)", re.ASCII)
_OTHER = {".": ",", ",": "."}
_DIGITS = {
    mark: re.compile(rf"(?:\d*|[1-9]\d{{0,2}}(?:(?:[{other}' ]\d\d)*[{other}' ]\d{{3}})+)(?:[{mark}]\d*)?")
    for mark, other in _OTHER.items()
}
_LONGEST = 64  # characters; bounds the work of the patterns


def _readings(text: str) -> dict[str, str]:
    """`text` with a decimal point and no grouping, under each decimal mark that it allows."""
    match = _PARTS.fullmatch(plain(text).replace("’", "'").lstrip("'")) if len(text) <= _LONGEST else None
    if not match or not match[2]:
        return {}
    sign, digits, rest = match.groups()
    return {
        mark: sign + re.sub(rf"[{other}' ]", "", digits).replace(mark, ".") + rest
        for mark, other in _OTHER.items()
        if _DIGITS[mark].fullmatch(digits)
    }


class NumberStyle:
    """The decimal mark of one table, as its unambiguous numbers show it."""

    def __init__(self, cells: Iterable[str], delimiter: str) -> None:
        cells = list(cells)
        self._shown = {mark for readings in map(_readings, cells) if len(readings) == 1 for mark in readings}
        self._never_groups = any(re.match(r"[+-]?\d{4}", cell) for cell in cells)
        # Spreadsheets turn to semicolons where the comma is the decimal mark.
        self._usual = "," if delimiter == ";" else "."

    def standard(self, text: str, name: str, small: bool = False) -> str:
        """`text` as Python writes numbers, any unit kept. `small` says that it cannot be in the thousands."""
        readings = _readings(text)
        if set(readings.values()) <= {plain(text)}:  # an error should quote it as it was typed
            return text
        if len(set(readings.values())) == 1:
            return min(readings.values())
        mark = "," if "," in text else "."
        if small:
            return readings[mark]
        if len(self._shown) == 1:
            return readings[min(self._shown)]
        if mark == self._usual or self._never_groups or (mark == "." and re.search("[kmg]", text.lower())):
            return readings[mark]
        raise InputError(
            f"{name} is {shown(text)}, which could be {readings[mark]} or {readings[_OTHER[mark]]}; "
            "write it without a thousands separator, or with a fourth decimal"
        )
