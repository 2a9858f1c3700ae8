"""A CSV table with known headings, however a spreadsheet or a person laid it out."""

import csv
import io
import re
from collections.abc import Iterator, Mapping
from itertools import islice, zip_longest
from typing import NamedTuple

from ..model.checks import InputError, shown

_TITLE_ROWS = 100  # that may stand above the header
_MOST_COLUMNS = 100
Headings = Mapping[str, re.Pattern[str]]  # for each column's key, its heading's letters. The one group is the unit


class Columns(NamedTuple):
    rows: list[tuple[int, dict[str, str]]]  # the line number, and the cells by their columns' keys
    units: dict[str, str]
    unknown: list[str]  # the other headings
    delimiter: str


def read_columns(text: str, headings: Headings) -> Columns:
    """The first of `headings` must be there. Comments, totals, a row of units and a repeated header are no rows."""
    required, candidates = next(iter(headings)), []
    for delimiter in ("\t", ";", ",", "|"):
        for line, cells in islice(_rows(text, delimiter), _TITLE_ROWS):
            keys = {found[0] for cell in cells if (found := _heading(cell, headings))}
            if required in keys:  # a title may read so too: the header is the row with most headings, then the last
                candidates.append(((len(keys), line if len(keys) == 1 else -line), line, delimiter, cells))
    if not candidates:
        raise InputError(f"no column is headed {required}; add a header row such as {','.join(headings)}")
    _, header_line, delimiter, header = max(candidates, key=lambda candidate: candidate[0])
    below = [row for row in _rows(text, delimiter) if row[0] > header_line and row[1] != header]
    if below and _is_units(below[0][1]):
        pairs = zip_longest(header, below.pop(0)[1][: len(header)], fillvalue="")
        header = [f"{cell} {unit}" if _heading(f"{cell} {unit}", headings) else cell for cell, unit in pairs]
    places: dict[str, int] = {}
    table = Columns([], {}, [], delimiter)
    for place, cell in enumerate(header):
        if not (found := _heading(cell, headings)):
            table.unknown.extend(filter(None, [cell]))
        elif found[0] in places:
            raise InputError(f"{shown(header[places[found[0]]])} and {shown(cell)} both give {found[0]}; keep one")
        else:
            places[found[0]], table.units[found[0]] = place, found[1]
    for line, cells in below:
        cells += [""] * (len(header) - len(cells))
        is_comment = cells[0].startswith("#") and not re.match(r"[-+−.\d]|#[A-Z/0]+[!?A]$", cells[places[required]])
        if is_comment or re.fullmatch(r"```\w*|(grand )?totals?:?", cells[0].lower()):
            continue
        if any(cells[len(header) :]):
            raise InputError(
                f"line {line} has more cells than the header; "
                "put quotes around a cell that holds a comma, or separate the cells with semicolons"
            )
        table.rows.append((line, {key: cells[place] for key, place in places.items()}))
    return table


def _rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Those that hold something, with their line numbers."""
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        cells = [" ".join(re.sub("[\u200b\ufeff]", "", cell).split()) for cell in cells[:_MOST_COLUMNS]]
        if any(cells):
            yield reader.line_num, cells


def _is_units(cells: list[str]) -> bool:
    return all(re.fullmatch(r"[(\[]?([kmg]?hz|-*|text)[)\]]?", cell.lower()) for cell in cells)


def _heading(cell: str, headings: Headings) -> tuple[str, str] | None:
    """The key and the unit that a cell names."""
    letters = re.sub(r"[\s_()\[\]/.#'\"*:-]", "", cell[:64].lower())
    matches = ((key, pattern.fullmatch(letters)) for key, pattern in headings.items())
    return next(((key, match[1] or "") for key, match in matches if match), None)
