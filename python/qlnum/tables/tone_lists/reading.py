"""Tone lists: CSV as people save it, or frequencies typed on the command line."""

from __future__ import annotations

import difflib
import math
import os
import warnings
from collections.abc import Callable
from dataclasses import replace
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import TextIO

from ...files.text import csv_cell, without_formula_guard
from ...files.units import PREFIXES, parse_hertz
from ...lists import standard_lists
from ...model.checks import MAX_TONES, InputError, Warn, finite_number, positive_number, shown
from ...model.tones import Tones, with_facts
from ..reader import Layout, Table, open_table
from . import call_columns, fact_columns
from .rf import RfTones, as_audio, at_baseband
from .spreadsheet_numbers import NumberStyle

_TONE_HEADINGS = {
    "freq_hz": "(?:f|freqs?|frequency|frequencies)(?:(?:in)?([kmg]?)hz)?|hz",
    "name": "names?|label|tone|tonename",
    "amplitude": "(?:amp|ampl|amplitudes?)(?:linear|(db)(?:fs)?)?",
    "phase_rad": "phases?(?:in)?(?:rad|radians?|(deg)(?:rees?)?)?",
}
_FACT_HEADINGS = {key: key.replace("_", "") for key in fact_columns.HEADINGS + call_columns.HEADINGS}
_LAYOUT = Layout("tone list", _TONE_HEADINGS | _FACT_HEADINGS, ("freq_hz",))
_SIMILAR_HEADING = 0.8  # share of matching letters: "duration" resembles a fact, and "notes" does not
_FROM_UNIT: dict[str, Callable[[float], float]] = {"": float, "deg": math.radians, "db": lambda db: 10 ** (db / 20)}


def read_tones(name_or_path: str | PathLike[str], samp_rate: float, center: float | None = None) -> Tones:
    """Read a tone list, with the facts that it states about its signal.

    Parameters
    ----------
    name_or_path : str or path
        A CSV file with the column ``freq_hz``, or a standard list, such as
        "dtmf" or "ctcss". A file of that name wins. docs/tone-lists.md names
        the others, and describes the other columns.
    samp_rate : float
        The sample rate of the signal, in samples per second.
    center : float, optional
        The RF frequency at the centre of an IQ signal, in Hz. With it, the
        list may give RF frequencies.

    Returns
    -------
    Tones
        The tones at baseband. Options that you leave out follow their facts.

    Raises
    ------
    InputError
        If the list cannot be read, or a tone lies past Nyquist.

    Warns
    -----
    UserWarning
        If a column or a row is ignored, or the text's encoding is guessed.

    Examples
    --------
    >>> from gnuradio import qlnum
    >>> tones = qlnum.read_tones("dtmf", samp_rate=8000)
    >>> tones.names[:4]
    ('697', '770', '852', '941')
    """
    notes: list[str] = []
    tones = read_tone_list(name_or_path, samp_rate, center, notes.append)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return tones


def read_tone_list(
    path: str | PathLike[str], samp_rate: float, center: float | None = None, warn: Warn = lambda text: None
) -> Tones:
    """`read_tones`, with the warnings handed to `warn`."""
    samp_rate = positive_number("samp_rate", samp_rate)
    center = None if center is None else finite_number("center", center)
    is_file = isinstance(path, str | PathLike) and os.path.exists(path) and not os.path.isdir(path)  # or a pipe
    standard = None if is_file else standard_lists().get(str(path).lower())
    remedy = f", or name a standard list: {', '.join(standard_lists())}"
    if str(path)[:1].isdigit():
        remedy += ". Frequencies go in a list, or in --freqs"
    with open_table(path, _LAYOUT, warn, remedy, standard.read_text("utf-8") if standard else None) as table:
        return _parse(table, Path(standard or path).stem, samp_rate, center, bool(standard), warn)


def tones_from_freqs(text: str, samp_rate: float, center: float | None = None, warn: Warn = lambda text: None) -> Tones:
    """The tones of `697,770` or `-41k, 17k`."""
    if text.count(",") > MAX_TONES:
        raise InputError(f"--freqs lists over {MAX_TONES} tones; shorten the list")
    items = text.strip().removesuffix(",").split(",")
    freqs = [parse_hertz(item, f"item {number} of --freqs") for number, item in enumerate(items, 1)]
    offsets = at_baseband(freqs, samp_rate, center, warn)
    tones = Tones(offsets, samp_rate=samp_rate)
    return RfTones(tones, center) if center and offsets != freqs else tones


def write_tone_list(stream: TextIO, tones: Tones) -> None:
    """Write what `read_tone_list` reads back exactly."""
    numbers = {"freq_hz": tones.freqs, "amplitude": tones.amplitudes, "phase_rad": tones.phases}
    columns = {"name": [csv_cell(name) for name in tones.names]}
    columns |= {heading: list(map(repr, array.tolist())) for heading, array in numbers.items() if array is not None}
    columns |= fact_columns.fact_cells(tones.facts, len(tones))
    if tones.facts.pattern:
        columns |= call_columns.pattern_cells(tones.facts.pattern, len(tones))
    for cells in (columns, *zip(*columns.values(), strict=True)):
        stream.write(",".join(cells) + "\n")


def _ignoring(headings: list[str]) -> str:
    """The warning for unknown headings, with the fact that one of them may have meant."""
    named = ", ".join(map(shown, headings[:5]))
    text = f"ignoring {named} in the tone list; its columns are {', '.join(_TONE_HEADINGS)}"
    for heading in headings:
        meant = fact_columns.PREFIX + heading[:64].lower().removeprefix(fact_columns.PREFIX)
        if close := difflib.get_close_matches(meant, _FACT_HEADINGS, 1, _SIMILAR_HEADING):
            return f"{text}. To state a fact, head the column {close[0]}"
    return text


def _parse(table: Table, list_name: str, rate: float, center: float | None, is_standard: bool, warn: Warn) -> Tones:
    if table.unknown:
        warn(_ignoring(table.unknown))
    rows = list(islice(table.rows, MAX_TONES + 1))
    if len(rows) > MAX_TONES:
        raise InputError(f"it lists over {MAX_TONES} tones; shorten the list")
    if not rows:
        raise InputError("it has a header but no tones; add a row for each tone")
    cells = {key: [(line, row[key]) for line, row in rows] for key in table.units}
    names = cells.pop("name", [])
    # Facts with a unit are text to a spreadsheet, so they keep their point when it rewrites the numbers.
    style = NumberStyle((cell for key in _TONE_HEADINGS for _, cell in cells.get(key, ())), table.delimiter)
    values = {
        key: [_value(key, table.units[key], line, cell, style) for line, cell in column]
        for key, column in cells.items()
        if key == "freq_hz" or (key in _TONE_HEADINGS and any(cell for _, cell in column))
    }
    freqs = values["freq_hz"]
    offsets = as_audio(freqs, rate) if is_standard else at_baseband(freqs, rate, center, warn)
    tones = Tones(
        offsets,
        values.get("amplitude"),
        values.get("phase_rad"),
        [without_formula_guard(name) or str(number) for number, (_, name) in enumerate(names, 1)] or None,
        rate,
    )
    pattern = call_columns.read_pattern(cells, tones.names, style, warn)
    tones = with_facts(
        tones, replace(fact_columns.read_facts(cells, freqs, style, warn), pattern=pattern, name=list_name)
    )
    return RfTones(tones, center) if center and offsets != freqs else tones


def _value(key: str, unit: str, line: int, cell: str, style: NumberStyle) -> float:
    name = f"{key} on line {line}"
    if not cell:
        raise InputError(f"{name} is empty; fill it in for every tone, or remove the row")
    text = style.standard(cell, name, small=key == "phase_rad" or unit == "db")
    if key == "freq_hz":
        return parse_hertz(text, name, PREFIXES[unit])
    try:
        value = _FROM_UNIT[unit](float(text))
    except (ValueError, OverflowError):
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{name} is {shown(cell)}; give a plain number")
    return value
