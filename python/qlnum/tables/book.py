"""A book of calls: CSV with a name and a code in each row, as people and spreadsheets save it."""

import csv
import re
import warnings
from collections.abc import Iterator
from itertools import islice
from os import PathLike

from ..calls.book import Book, Entry
from ..files.text import read_table_text, without_formula_guard
from ..model.checks import InputError, Warn, shown
from .tone_lists.table import TITLE_ROWS, Row, filled_rows

MAX_BYTES = 2**20
_HEADINGS = {"name": re.compile("names?|label|station"), "code": re.compile("codes?|calls?")}
_COMMENT = re.compile("#$|#.*[e-z]", re.IGNORECASE)  # a code may begin with that key, but has no such letter
# What a spreadsheet makes of a code that it takes for a number, a date or a formula.
_SPOILT = re.compile(r"\d[.,]\d+E\+\d+|\dE\+\d\d|#(?:N/A|[A-Z/0]{3,}[!?])|Err:\d+")


def read_book(path: str | PathLike[str]) -> Book:
    """Read the names of the calls that you know.

    Parameters
    ----------
    path : str or path
        A CSV file with the columns ``name`` and ``code``. docs/calls.md says
        how to write a code.

    Returns
    -------
    Book

    Raises
    ------
    InputError
        If the file cannot be read, or a row lacks its name or its code.

    Warns
    -----
    UserWarning
        If the text's encoding is guessed.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from gnuradio import qlnum
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "book.csv")
    ...     _ = path.write_text("name,code\\nEngine 7,600.9 1153.4")
    ...     qlnum.read_book(path).names
    ('Engine 7',)
    """
    notes: list[str] = []
    book = read_book_file(path, notes.append)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return book


def read_book_file(path: str | PathLike[str], warn: Warn) -> Book:
    """`read_book`, with the warnings handed to `warn`."""
    if not isinstance(path, str | PathLike) or "\0" in str(path):
        raise InputError(f"the book is {shown(path)}; give a file's path")
    notes: list[str] = []
    try:
        text = read_table_text(path, f"the book {path}", MAX_BYTES, notes)
    except OSError as error:
        raise InputError(f"cannot read the book {path}: {error.strerror}; check the path") from None
    try:
        book = Book(list(_entries(text)))
        if not book.entries:
            raise InputError("it has a header but no calls; add a row for each")
    except (InputError, csv.Error) as error:
        raise InputError(f"book {path}: {error}") from None
    for note in notes:
        warn(note)
    return book


def _entries(text: str) -> Iterator[Entry]:
    (header_line, headings), rows, columns = _header(text)
    for line, row in rows:
        if line <= header_line or row == headings:  # books joined end to end repeat their header
            continue
        name, code = (row[column] if column < len(row) else "" for column in columns)
        if _COMMENT.match(row[0]) and (row[0].startswith("# ") or not (name and code)):
            continue
        if any(row[len(headings) :]):
            raise InputError(f"line {line} has more cells than the header; put quotes around a cell that holds a comma")
        if not (name and code):
            raise InputError(f"line {line} has no {'code' if name else 'name'}; fill it in, or remove the row")
        if _SPOILT.fullmatch(code):
            raise InputError(f"the code on line {line} is {shown(code)}, as a spreadsheet spoils one; type it as text")
        code = re.sub(r"""^(?:'(.*)|="(.*)")$""", r"\1\2", code)  # the two ways to keep leading zeros
        yield Entry(code, without_formula_guard(name), f"line {line}")


def _header(text: str) -> tuple[Row, Iterator[Row], list[int]]:
    """The header, all rows, and the columns of the name and the code."""
    for delimiter in ("\t", ";", ",", "|"):
        for line, cells in islice(filled_rows(text, delimiter), TITLE_ROWS):
            words = [re.sub(r"[\W_]", "", cell[:64].lower()) for cell in cells]
            found = [
                [place for place, word in enumerate(words) if word == key]
                or [place for place, word in enumerate(words) if heading.fullmatch(word)]
                for key, heading in _HEADINGS.items()
            ]
            if all(found):
                for places in (places for places in found if len(places) > 1):
                    raise InputError(f"line {line} has the heading {shown(cells[places[0]])} twice; keep one")
                return (line, cells), filled_rows(text, delimiter), [places[0] for places in found]
    first = next(filled_rows(text, "\t"), None)
    found_instead = f"line {first[0]} is {shown(' '.join(first[1]))}" if first else "it is empty"
    raise InputError(f"no row has the headings name and code ({found_instead}); begin with the line name,code")
