"""A book of calls: CSV with a name and a code in each row, as people and spreadsheets save it."""

import re
import warnings
from functools import lru_cache
from os import PathLike

from ..calls.book import Book
from ..calls.book_entries import Entry
from ..calls.book_index import means_list
from ..files.text import without_formula_guard
from ..lists import standard_lists
from ..model.checks import InputError, Warn, shown
from .reader import Cells, Layout, open_table

_COMMENT = re.compile("#$|#.*[e-z]", re.IGNORECASE)  # a code may begin with that key, but has no such letter
# What a spreadsheet makes of a code that it takes for a number, a date or a formula.
_SPOILT = re.compile(r"\d[.,]\d+E\+\d+|\dE\+\d\d|#(?:N/A|[A-Z/0]{3,}[!?])|Err:\d+")


def _is_comment(start: str, cells: Cells) -> bool:
    return bool(_COMMENT.match(start)) and (start.startswith("# ") or not (cells["name"] and cells["code"]))


_HEADINGS = {"name": "names?|label|station", "code": "codes?|calls?", "list": "(?:tone)?list"}
_LAYOUT = Layout("book", _HEADINGS, ("name", "code"), _is_comment)


def read_book(path: str | PathLike[str]) -> Book:
    """Read the names of the calls that you know.

    Parameters
    ----------
    path : str or path
        A CSV file with the columns ``name`` and ``code``, and perhaps
        ``list``: the only tone list whose calls that row names. docs/calls.md
        says how to write a code.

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
        If a row is ignored, or the text's encoding is guessed.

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
    with open_table(path, _LAYOUT, warn) as table:
        book = Book([_entry(line, cells) for line, cells in table.rows])
        if not book.entries:
            raise InputError("it has a header but no calls; add a row for each")
    return book


def _entry(line: int, cells: Cells) -> Entry:
    name, code, list_name = cells["name"], cells["code"], cells.get("list", "")
    if not (name and code):
        raise InputError(f"line {line} has no {'code' if name else 'name'}; fill it in, or remove the row")
    if _SPOILT.fullmatch(code):
        raise InputError(f"the code on line {line} is {shown(code)}, as a spreadsheet spoils one; type it as text")
    code = re.sub(r"""^(?:'(.*)|="(.*)")$""", r"\1\2", code)  # the two ways to keep leading zeros
    return Entry(code, without_formula_guard(name), f"line {line}", list_name, _is_standard(list_name))


@lru_cache
def _is_standard(list_name: str) -> bool:
    return any(means_list(list_name, name) for name in standard_lists())
