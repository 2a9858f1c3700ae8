"""The columns of a tone list that state facts about the signal."""

import math
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, get_args

from ...files.text import csv_cell, without_formula_guard
from ...files.units import parse_hertz, parse_seconds, plain
from ...model.checks import MAX_TONES, InputError, Warn, one_of, shown
from ...model.facts import Facts, Order, Phase
from .spreadsheet_numbers import NumberStyle

# Without it, a column of the user's own notes headed "group" or "order" would change the counts.
PREFIX = "fact_"
TOLERANCE, GROUP = PREFIX + "tolerance", PREFIX + "group"
_DEFAULT_TOLERANCE = "auto"
_PARTS_OF_FREQUENCY = {"%": 1e-2, "ppm": 1e-6}
_YES_OR_NO = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}
Cells = Sequence[tuple[int, str]]  # a column: each tone's line number and cell


def positive(text: str, name: str, wanted: str, unit: str = "") -> float:
    try:
        number = float(plain(text).removesuffix(unit))
    except ValueError:
        number = math.nan
    if not 0 < number < math.inf:
        raise InputError(f"{name} is {shown(text)}; give {wanted}")
    return number


def _tone_count(text: str, name: str) -> int:
    wanted = f"a whole number from 1 to {MAX_TONES}"
    if (number := positive(text, name, wanted)) > MAX_TONES or not number.is_integer():
        raise InputError(f"{name} is {shown(text)}; give {wanted}")
    return int(number)


def _seconds(text: str, name: str) -> float:
    if not (seconds := parse_seconds(text, name)):
        raise InputError(f"{name} is {shown(text)}; give a time above 0, or leave the cell empty")
    return seconds


def _window(text: str, name: str) -> float:
    if not re.search("[a-z]$", plain(text)):  # to --window, a bare number is samples
        raise InputError(f"{name} is {shown(text)}; give a time with its unit, such as 25ms")
    return _seconds(text, name)


def _word(text: str, name: str, choices: tuple[str, ...]) -> str:
    one_of(name, text.lower(), choices)
    return text.lower()


def _yes_or_no(text: str, name: str) -> bool:
    if text.lower() not in _YES_OR_NO:
        raise InputError(f"{name} is {shown(text)}; write yes or no")
    return _YES_OR_NO[text.lower()]


# The facts of the whole list, by heading: the field of `Facts`, the reader of a cell, and the unit that is written.
_LIST_WIDE: dict[str, tuple[str, Callable[[str, str], Any], str]] = {
    PREFIX + "min_duration": ("min_duration", _seconds, "s"),
    PREFIX + "max_count": ("max_count", _tone_count, ""),
    PREFIX + "together": ("together", _tone_count, ""),
    PREFIX + "alone": ("alone", _yes_or_no, ""),
    PREFIX + "prompt": ("prompt", _yes_or_no, ""),
    PREFIX + "dynamic_range": ("dynamic_range", partial(positive, wanted="dB above 0, such as 12dB", unit="db"), "dB"),
    PREFIX + "least_deviation": ("least_deviation", partial(positive, wanted="Hz, such as 60Hz", unit="hz"), "Hz"),
    PREFIX + "order": ("order", partial(_word, choices=get_args(Order)), ""),
    PREFIX + "phase": ("phase", partial(_word, choices=get_args(Phase)), ""),
    PREFIX + "window": ("window_s", _window, "s"),
}
HEADINGS = (TOLERANCE, GROUP, *_LIST_WIDE)


def read_facts(columns: Mapping[str, Cells], freqs: Sequence[float], style: NumberStyle, warn: Warn) -> Facts:
    """The facts in `columns`, which are keyed by heading. `freqs` are as listed: RF, where the list gives RF."""
    stated: dict[str, Any] = {
        field: agreed(heading, columns[heading], read, style)
        for heading, (field, read, _) in _LIST_WIDE.items()
        if heading in columns
    }
    if any(cell for _, cell in columns.get(TOLERANCE, ())):
        cells = columns[TOLERANCE]
        stated["tolerances"] = tuple(_tolerance(*cell, freq, style) for cell, freq in zip(cells, freqs, strict=True))
        if len(cells) > 1 and not any(cell for _, cell in cells[1:]):
            warn(
                f"{TOLERANCE} stands in the first row only, and holds for that tone alone; repeat it in every row, "
                f"or write {_DEFAULT_TOLERANCE} in the others"
            )
    if any(cell for _, cell in columns.get(GROUP, ())):
        stated["groups"] = tuple(_group_label(cell) for _, cell in columns[GROUP])
    return _consistent(Facts(**stated), len(freqs))


def fact_cells(facts: Facts, tone_count: int) -> dict[str, list[str]]:
    """The columns that state `facts`. Each fact stands in every row, so that any row can be deleted."""
    columns = {}
    if facts.tolerances:
        columns[TOLERANCE] = [_DEFAULT_TOLERANCE if hz is None else f"{float(hz)!r}Hz" for hz in facts.tolerances]
    if facts.groups:
        columns[GROUP] = list(map(csv_cell, facts.groups))
    for heading, (field, _, unit) in _LIST_WIDE.items():
        if (value := getattr(facts, field)) is not None:
            columns[heading] = [
                ("yes" if value else "no") if isinstance(value, bool) else f"{value}{unit}"
            ] * tone_count
    return columns


def agreed(heading: str, cells: Cells, read: Callable[[str, str], Any], style: NumberStyle) -> Any:
    """The one value that the filled cells hold, or None."""
    lines: dict[Any, int] = {}
    for line, cell in cells:
        if cell:
            name = f"{heading} on line {line}"
            value = read(style.standard(cell, name, small=True), name)
            lines.setdefault(float(f"{value:.15g}") if isinstance(value, float) else value, line)  # 9ms is 0.009s
    if len(lines) > 1:
        first, second, *_ = lines.values()
        raise InputError(f"{heading} differs between lines {first} and {second}; it holds for all tones, so give one")
    return next(iter(lines), None)


def _group_label(cell: str) -> str:
    """The same in any letter case or width, and whether an accent is stored with its letter or after it."""
    return unicodedata.normalize("NFKC", unicodedata.normalize("NFKD", without_formula_guard(cell)).casefold())


def _tolerance(line: int, cell: str, freq: float, style: NumberStyle) -> float | None:
    if cell.lower() in ("", _DEFAULT_TOLERANCE):
        return None
    name, wanted = f"{TOLERANCE} on line {line}", "more than 0 Hz, such as 5Hz, 1.5% or 20ppm"
    text = style.standard(re.sub(r"^(±|\+/?-) ?", "", cell), name, small=cell.endswith("%"))
    unit = next((unit for unit in _PARTS_OF_FREQUENCY if plain(text).endswith(unit)), None)
    hertz = (
        positive(text, name, wanted, unit) * _PARTS_OF_FREQUENCY[unit] * abs(freq) if unit else parse_hertz(text, name)
    )
    if hertz <= 0:
        raise InputError(f"{name} is {shown(cell)}, which is {hertz:g} Hz; give {wanted}")
    return hertz


def _consistent(facts: Facts, tone_count: int) -> Facts:
    """Refuses facts under which no tone could ever count, as after deleting rows from a copied list."""
    at_once = len(set(facts.groups) - {""}) + facts.groups.count("") if facts.groups else tone_count
    at_once = min(at_once, facts.max_count or tone_count)
    if (facts.together or 1) > at_once:
        raise InputError(
            f"{PREFIX}together is {facts.together}, but the rows, {GROUP} and {PREFIX}max_count allow only "
            f"{at_once} at a time; lower it"
        )
    return replace(facts, max_count=facts.max_count and min(facts.max_count, tone_count))
