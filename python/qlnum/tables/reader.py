"""Finds the header, the columns and the rows of a table, however a spreadsheet or a person laid it out."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from itertools import chain, islice, zip_longest
from os import PathLike
from typing import NamedTuple

from ..files.text import read_text
from ..model.checks import InputError, Warn, shown

MAX_BYTES = 2**20
_TITLE_ROWS = 100  # that may stand above the header
_MOST_COLUMNS = 100  # spreadsheets may pad rows with thousands of empty cells
_DELIMITERS = "\t;,| "
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_LABELS = ("name", "code")  # text columns. Their other headings, such as "tone" and "call", may stand beside them
_NOT_IN_HEADING = re.compile(r"[\s_()\[\]<>/.#'\"“”`*:-]")
_LONE_FREQUENCY = re.compile(r"[-+−]?[\d.]+ ?[kmg]?(hz)?", re.IGNORECASE)
_UNIT = re.compile(r"[(\[]?([kmg]?hz|text|[-:]*)[)\]]?", re.IGNORECASE)
_TOTAL = re.compile(r"(grand )?totals?:?", re.IGNORECASE)
_SPLIT_NUMBER = re.compile(r"[-+−]?\d+\t\d")  # two cells
_CODE_FENCE = re.compile(r"```\w*")
_MEANT_AS_NUMBER = re.compile(r"[-+−.\d]|#(?:N/A|[A-Z/0]+[!?])$")  # the second is a spreadsheet's error
Cells = dict[str, str]  # of a row, by their columns' standard headings


class Layout(NamedTuple):
    """A kind of table."""

    kind: str  # what messages call it
    # By standard heading, a pattern for a heading's letters, so that "Freq (Hz)" is freq_hz. Any group is the unit.
    headings: Mapping[str, str]
    required: tuple[str, ...]  # no row can do without the last of these
    is_comment: Callable[[str, Cells], bool] | None = None  # given the start of a row that begins with "#"


class Table(NamedTuple):
    """What a file holds. Its rows are read as they are asked for, so that a limit on them is met quickly."""

    rows: Iterator[tuple[int, Cells]]  # each with its line number
    units: dict[str, str]  # for each column that is there: a prefix of Hz, "db", "deg" or ""
    unknown: list[str]  # the other headings
    delimiter: str


class _Row(NamedTuple):
    line: int
    cells: list[str]
    delimiter: str


@contextmanager
def open_table(
    path: str | PathLike[str], layout: Layout, warn: Warn, remedy: str = "", text: str | None = None
) -> Iterator[Table]:
    """The table in the file at `path`, or in `text` under that name. Errors within the block get the name.

    `remedy` ends the message for a file that cannot be opened.
    """
    text = text or _read(path, layout.kind, warn, remedy)
    try:
        yield _table(text, layout, warn)
    except (InputError, csv.Error) as error:
        raise InputError(f"{layout.kind} {path}: {error}") from None


def _read(path: str | PathLike[str], kind: str, warn: Warn, remedy: str) -> str:
    if not isinstance(path, str | PathLike) or "\0" in str(path):
        raise InputError(f"the {kind} is {shown(path)}; give a file's path{remedy}")
    name = f"the {kind} {path}"
    try:
        with open(path, "rb") as stream:
            if stream.peek(4).startswith(_WORKBOOKS) or str(path).lower().endswith(".img"):
                raise InputError(f"{name} is a spreadsheet's or a radio's own file; save it as CSV")
            return read_text(stream, name, MAX_BYTES, warn)
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}; check the path{remedy}") from None


def _table(text: str, layout: Layout, warn: Warn) -> Table:
    header = _header(text, layout)
    below = (row for row in _rows(text, header.delimiter) if row.line > header.line and not _repeats(row, header))
    first, headings = list(islice(below, 1)), header.cells
    places = _places(headings, layout)
    if first and _is_units(first[0].cells, places[layout.required[-1]]):
        pairs = zip_longest(headings, first.pop().cells, fillvalue="")
        headings = [f"{cell} {unit}" if _heading(f"{cell} {unit}", layout)[0] else cell for cell, unit in pairs]
        places = _places(headings, layout)
    return Table(
        _entries(chain(first, below), headings, places, layout, warn),
        {key: _heading(headings[place], layout)[1] for key, place in places.items()},
        [cell for place, cell in enumerate(headings) if cell and place not in places.values()],
        header.delimiter,
    )


def _rows(text: str, delimiter: str) -> Iterator[_Row]:
    """Those that hold something."""
    lines = io.StringIO(text.replace("\t", " ") if delimiter == " " else text, newline=None)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        cells = [" ".join(cell.replace("\u200b", "").replace("\ufeff", "").split()) for cell in cells[:_MOST_COLUMNS]]
        if any(cells):
            yield _Row(reader.line_num, cells, delimiter)


def _heading(cell: str, layout: Layout) -> tuple[str, str]:
    """The column and the unit that a heading names, or empty strings."""
    letters = _NOT_IN_HEADING.sub("", cell[:64].lower().replace("°", "deg"))
    matches = ((key, re.fullmatch(pattern, letters)) for key, pattern in layout.headings.items())
    return next(((key, "".join(match.groups(""))) for key, match in matches if match), ("", ""))


def _header(text: str, layout: Layout) -> _Row:
    """The row with most known headings, under any delimiter. A title or a comment may read like one."""

    @cache
    def column(cell: str) -> str:
        return _heading(cell, layout)[0]

    def known(row: _Row) -> set[str]:
        return set(map(column, row.cells)) - {""}

    def is_possible(row: _Row) -> bool:
        is_prose = row.delimiter == " " and len(known(row)) < sum(cell not in ("", "#") for cell in row.cells)
        return not is_prose and known(row).issuperset(layout.required)

    def outranks_words(row: _Row) -> bool:
        """Whether words above it, such as "Tone frequencies", are a title. Not if it is a comment or a unit."""
        return len(known(row)) > 1 or not (row.cells[0].startswith("#") or _UNIT.fullmatch(row.cells[0]))

    def rank(row: _Row) -> tuple[int, bool, bool, int]:
        count, is_spaced = len(known(row)), row.delimiter == " "
        could_be_title = count == 1 or is_spaced  # then the last such row is the header, and else the first
        return count, not row.cells[0].startswith("#"), not is_spaced, row.line if could_be_title else -row.line

    found = [row for each in _DELIMITERS for row in islice(_rows(text, each), _TITLE_ROWS) if is_possible(row)]
    delimited = [row.line for row in found if row.delimiter != " " and outranks_words(row)]
    if found := [row for row in found if row.delimiter != " " or row.line >= max(delimited, default=0)]:
        best = max(found, key=rank)
        return next(row for row in found if row.delimiter == best.delimiter and _repeats(row, best))
    first = next(_rows(text, "\t"), None)
    if first and len(layout.required) == 1 and _LONE_FREQUENCY.fullmatch("\t".join(first.cells)):
        return _Row(0, list(layout.required), "\t")
    instead = f"line {first.line} is {shown(' '.join(first.cells))}" if first else "it is empty"
    wanted = f"{' and '.join(layout.required)} ({instead}); begin with the line {','.join(layout.required)}"
    raise InputError(f"no row has the headings {wanted}" if layout.required[1:] else f"no column is headed {wanted}")


def _repeats(row: _Row, header: _Row) -> bool:
    """Tables that are joined end to end repeat their header."""
    one, other = ("\t".join(each.cells).lower().lstrip("# ").rstrip() for each in (row, header))
    return one == other


def _is_units(cells: list[str], key_place: int) -> bool:
    """Whether a row under the header only gives units, or underlines it."""
    units = [_UNIT.fullmatch(cell) for cell in cells]
    has_hertz = any(unit and "hz" in unit[0].lower() for unit in units)
    return all(units) or (has_hertz and all(units[key_place : key_place + 1]) and not re.search(r"\d", "".join(cells)))


def _places(headings: list[str], layout: Layout) -> dict[str, int]:
    """The place of each known column."""
    places: dict[str, int] = {}
    for place, cell in enumerate(headings):
        if not (key := _heading(cell, layout)[0]):
            continue
        earlier = headings[places.setdefault(key, place)]
        if places[key] != place and (key not in _LABELS or earlier.lower() == cell.lower() in layout.required):
            raise InputError(f"{shown(earlier)} and {shown(cell)} both give {key}; keep one")
        if cell.lower() == key:
            places[key] = place
    return places


def _entries(
    rows: Iterator[_Row], headings: list[str], places: dict[str, int], layout: Layout, warn: Warn
) -> Iterator[tuple[int, Cells]]:
    """The rows that are neither comments nor totals."""
    last_heading = max(place for place, heading in enumerate(headings) if heading)
    numbers = [place for key, place in places.items() if key not in _LABELS]
    for line, row, delimiter in rows:
        row += [""] * (len(headings) - len(row))
        cells = {key: row[place] for key, place in places.items()}
        if _CODE_FENCE.fullmatch(row[0]) or _is_comment(" ".join(row) if delimiter == " " else row[0], cells, layout):
            continue
        if _TOTAL.fullmatch(row[0]):
            warn(f"ignoring line {line} of the {layout.kind} as a spreadsheet's total; if it is none, rename it")
            continue
        # A note may stand under a blank heading, but bare digits there may have been pushed out by a decimal comma.
        is_pushed = delimiter == "," and any(map(str.isdigit, row[last_heading + 1 :]))
        is_split = is_pushed and any(_SPLIT_NUMBER.match("\t".join(row[place : place + 2])) for place in numbers)
        if is_split or any(row[len(headings) :]):
            raise InputError(
                f"line {line} has more cells than the header; put quotes around a cell that holds a "
                f"{'space' if delimiter == ' ' else 'comma'}, or separate the cells with semicolons"
            )
        yield line, cells


def _is_comment(start: str, cells: Cells, layout: Layout) -> bool:
    """A "#" starts a comment, but also names a telephone key."""
    if not start.startswith("#"):
        return False
    if layout.is_comment:
        return layout.is_comment(start, cells)
    return not _MEANT_AS_NUMBER.match(cells[layout.required[-1]])
