"""Finds the header, the columns and the rows in a tone list, however a spreadsheet or a person laid it out."""

import csv
import difflib
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice, zip_longest
from typing import NamedTuple

from ...model.checks import MAX_TONES, InputError, Warn, shown
from . import call_columns, fact_columns

TITLE_ROWS = 100  # that may stand above the header
_MOST_COLUMNS = 100
_SIMILAR_HEADING = 0.8  # share of matching letters: "duration" resembles a fact, and "notes" does not
# Matched against a heading's letters alone, so that "Freq (Hz)" is freq_hz. The group is the unit.
TONE_HEADINGS = {
    "freq_hz": re.compile(r"(?:f|freqs?|frequency|frequencies)(?:(?:in)?([kmg]?)hz)?|hz"),
    "name": re.compile(r"(?:names?|label|tone|tonename)()"),
    "amplitude": re.compile(r"(?:amp|ampl|amplitudes?)(?:linear|(db)(?:fs)?)?"),
    "phase_rad": re.compile(r"phases?(?:in)?(?:rad|radians?|(deg)(?:rees?)?)?"),
}
_FACT_HEADINGS = {key: re.compile(key.replace("_", "") + "()") for key in fact_columns.HEADINGS + call_columns.HEADINGS}
# "#" starts a comment, but also names a telephone key, and a spreadsheet's errors (#DIV/0!).
_MEANT_AS_FREQUENCY = re.compile(r"[-+−.\d]|#(?:N/A|[A-Z/0]+[!?])$")
Row = tuple[int, list[str]]  # the line number and the cells


class Table(NamedTuple):
    """The known columns, by their standard headings."""

    cells: dict[str, list[tuple[int, str]]]  # each tone's line number and cell
    units: dict[str, str]  # as the heading states it: a prefix of Hz, "db", "deg" or ""
    delimiter: str


@dataclass
class _Column:
    index: int
    unit: str


def read_table(text: str, warn: Warn) -> Table:
    delimiter, headings, rows = _header(text)
    headings, rows = _with_units(headings, rows)
    columns = _columns(headings)
    known = {column.index for column in columns.values()}
    if unknown := [heading for index, heading in enumerate(headings) if heading and index not in known]:
        warn(_ignoring(unknown))
    units = {key: column.unit for key, column in columns.items()}
    return Table(_cells_by_column(rows, headings, columns, warn), units, delimiter)


def _ignoring(headings: list[str]) -> str:
    """The warning for unknown headings, with the fact that one of them may have meant."""
    text = (
        f"ignoring {', '.join(map(shown, headings[:5]))} in the tone list; its columns are {', '.join(TONE_HEADINGS)}"
    )
    for heading in headings:
        meant = fact_columns.PREFIX + heading[:64].lower().removeprefix(fact_columns.PREFIX)
        if close := difflib.get_close_matches(meant, _FACT_HEADINGS, 1, _SIMILAR_HEADING):
            return f"{text}. To state a fact, head the column {close[0]}"
    return text


def filled_rows(text: str, delimiter: str) -> Iterator[Row]:
    """The rows that hold something."""
    if delimiter == " ":
        text = text.replace("\t", " ")
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        del cells[_MOST_COLUMNS:]  # spreadsheets may pad rows with thousands of empty cells
        cells = [" ".join(cell.replace("\u200b", "").replace("\ufeff", "").split()) for cell in cells]
        if any(cells):
            yield reader.line_num, cells


def _header(text: str) -> tuple[str, list[str], Iterator[Row]]:
    """The delimiter, the header row, and the rows below it."""
    found = []
    for delimiter in ("\t", ";", ",", "|", " "):
        for line, cells in islice(filled_rows(text, delimiter), TITLE_ROWS):
            keys = {heading[0] for heading in map(_heading, cells) if heading}
            is_prose = delimiter == " " and (len(keys) < len(list(filter(None, cells))) or re.search("[,;]", cells[0]))
            if "freq_hz" in keys and not is_prose:
                # A title may read "Frequencies" too: the header is the row with most headings, then the last such.
                found.append(((len(keys), line), delimiter, cells))
    if not found:
        first = next(filled_rows(text, "\t"), None)
        if first is None:
            raise InputError("it is empty; write the heading freq_hz, and a frequency on each line below")
        if len(first[1]) == 1 and re.fullmatch(r"[-+−]?[\d.]+ ?[kmg]?(hz)?", first[1][0], re.IGNORECASE):
            return "\t", ["freq_hz"], filled_rows(text, "\t")
        raise InputError(
            f"no column is headed freq_hz (the first row is {shown(' '.join(first[1]))}); "
            f"add a header row with freq_hz, and optionally {', '.join(list(TONE_HEADINGS)[1:])}"
        )
    (_, header_line), delimiter, headings = max(found, key=lambda candidate: candidate[0])
    return delimiter, headings, (row for row in filled_rows(text, delimiter) if row[0] > header_line)


def _with_units(headings: list[str], rows: Iterator[Row]) -> tuple[list[str], Iterator[Row]]:
    """Move a row of units under the header into the headings."""
    first = list(islice(rows, 1))
    units = first[0][1] if first else []
    if not any(re.fullmatch(r"[(\[]?[kmg]?hz[)\]]?", cell.lower()) for cell in units) or re.search(
        r"\d", "".join(units)
    ):
        return headings, chain(first, rows)
    pairs = zip_longest(headings, units, fillvalue="")
    return [f"{heading} {unit}" if _heading(f"{heading} {unit}") else heading for heading, unit in pairs], rows


def _heading(cell: str) -> tuple[str, str] | None:
    """The column and unit that a heading names."""
    letters = re.sub(r"[\s_()\[\]/.#'\"-]", "", cell[:64].lower().replace("°", "deg"))
    matches = ((key, pattern.fullmatch(letters)) for key, pattern in (TONE_HEADINGS | _FACT_HEADINGS).items())
    return next(((key, match[1] or "") for key, match in matches if match), None)


def _columns(headings: list[str]) -> dict[str, _Column]:
    columns: dict[str, _Column] = {}
    for index, cell in enumerate(headings):
        if heading := _heading(cell):
            key, unit = heading
            if key in columns and key != "name":
                raise InputError(f"{shown(headings[columns[key].index])} and {shown(cell)} both give {key}; keep one")
            if key not in columns or cell.lower() == key:
                columns[key] = _Column(index, unit)
    return columns


def _cells_by_column(
    rows: Iterator[Row], headings: list[str], columns: dict[str, _Column], warn: Warn
) -> dict[str, list[tuple[int, str]]]:
    cells: dict[str, list[tuple[int, str]]] = {key: [] for key in columns}
    last_heading = max(index for index, heading in enumerate(headings) if heading)
    for line, row in rows:
        row += [""] * (len(headings) - len(row))
        is_comment = row[0].startswith("#") and not _MEANT_AS_FREQUENCY.match(row[columns["freq_hz"].index])
        if is_comment or row == headings:  # lists joined end to end repeat their header
            continue
        if re.fullmatch(r"(grand )?totals?:?", row[0].lower()):
            warn(f"ignoring line {line} of the tone list, which is a spreadsheet's total")
            continue
        # A note may stand under a blank heading; bare digits there are more likely the end of a split number.
        if any(row[len(headings) :]) or any(map(str.isdigit, row[last_heading + 1 :])):
            raise InputError(
                f"line {line} has more cells than the header; "
                "put quotes around a cell that holds a comma, or separate the cells with semicolons"
            )
        if len(cells["freq_hz"]) == MAX_TONES:
            raise InputError(f"it lists over {MAX_TONES} tones; shorten the list")
        for key, column in columns.items():
            cells[key].append((line, row[column.index]))
    if not cells["freq_hz"]:
        raise InputError("it has a header but no tones; add a row for each tone")
    return cells
