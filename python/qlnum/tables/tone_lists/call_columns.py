"""The columns of a tone list that say how its tones make calls."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ...files.text import csv_cell, without_formula_guard
from ...files.units import parse_hertz, parse_seconds, plain
from ...model.checks import InputError, Warn, one_of, shown
from ...model.pattern import MAX_SYMBOLS, Form, Pattern, Span, Step
from .fact_columns import PREFIX, Cells, agreed, positive
from .spreadsheet_numbers import NumberStyle

LENGTHS, SYMBOLS, REPEAT = (f"{PREFIX}call_{key}" for key in ("lengths", "symbols", "repeat"))
_LONGEST_TEXT, _MOST_STEPS = 1000, 50
_LONGEST_S = 600.0  # of a symbol, a gap or a pause: the frames of a call are kept until it is over
_TO = re.compile(r" ?(?:to|\.\.+|…|[-–−]) ?")
_STEP = re.compile(r"(?:([^x×*]+)[x×*])?([^x×*]+)")
_CODES = ("symbols", "frequencies")


def _time(text: str, name: str) -> float:
    if (seconds := parse_seconds(text.replace(",", "."), name)) > _LONGEST_S:
        raise InputError(f"{name} has {shown(text)}; give at most {_LONGEST_S:g}s, and write ms after milliseconds")
    return float(f"{seconds:.12g}")  # 9ms is 0.009s


def _times(text: str, name: str) -> Span:
    """`55ms to 85ms`, or `55-85 ms`."""
    ends = _TO.split(text.lower().strip())
    if len(ends) != 2:
        raise InputError(f"{name} has {shown(text.strip())}; give the least and the most time, such as 55ms to 85ms")
    unit = "" if re.search("[a-z]$", ends[0]) else re.sub(r".*[^a-zµμ]", "", ends[1])
    span = Span(_time(ends[0] + unit, name), _time(ends[1], name))
    if span.least > span.most:
        raise InputError(f"{name} has {shown(text.strip())}; give the shorter time first")
    return span


def _step(text: str, name: str) -> Step:
    """`4 to 23 x 55ms to 85ms`."""
    match = _STEP.fullmatch(text)
    ends = _TO.split((match[1] or "1").strip()) if match else []
    if not match or len(ends) > 2 or not all(end.isdecimal() for end in ends) or not 0 < int(ends[0]) <= int(ends[-1]):
        raise InputError(f"{name} has {shown(text.strip())}; give how many and how long, such as 3 x 0.4s to 0.6s")
    if not (length := _times(match[2], name)).least:
        raise InputError(f"{name} has {shown(text.strip())}; give a least length above 0")
    return Step(Span(int(ends[0]), int(ends[-1])), length)


def _forms(text: str, name: str) -> tuple[Form, ...]:
    if len(text) > _LONGEST_TEXT or len(re.findall("then|or", text.lower())) >= _MOST_STEPS:
        raise InputError(f"{name} is too long; give at most {_MOST_STEPS} lengths")
    forms = tuple(tuple(_step(step, name) for step in form.split("then")) for form in text.lower().split("or"))
    if Pattern(forms).counts.most > MAX_SYMBOLS:
        raise InputError(f"{name} allows over {MAX_SYMBOLS} symbols in a call; allow fewer")
    return forms


def _is_measured(text: str, name: str) -> bool:
    one_of(name, text.lower(), _CODES)
    return text.lower() == _CODES[1]


def _shift(text: str, name: str) -> float:
    return abs(parse_hertz(re.sub(r"^(±|\+/?-) ?", "", text), name))


def _accuracy(text: str, name: str) -> float:
    wanted = "a share of the frequency, such as 0.15%"
    if not plain(text).endswith("%") or (percent := positive(text, name, wanted, "%")) >= 100:
        raise InputError(f"{name} is {shown(text)}; give {wanted}")
    return percent / 100


def _text(text: str, name: str) -> str:
    return without_formula_guard(text)


def _times_text(span: Span) -> str:
    return f"{span.least:.12g}s to {span.most:.12g}s"


def _forms_text(forms: tuple[Form, ...]) -> str:
    return " or ".join(
        " then ".join(f"{times.least} to {times.most} x {_times_text(length)}" for times, length in form)
        for form in forms
    )


# By heading: the field of `Pattern`, the reader of a cell, and its writer.
_LIST_WIDE: dict[str, tuple[str, Callable[[str, str], Any], Callable[[Any], str]]] = {
    LENGTHS: ("forms", _forms, _forms_text),
    PREFIX + "call_gap": ("gap", _times, _times_text),
    PREFIX + "call_pause": ("pause", _time, "{!r}s".format),
    REPEAT: ("repeat", _text, csv_cell),
    PREFIX + "call_joint": ("joint", _text, csv_cell),
    PREFIX + "call_code": ("is_measured", _is_measured, _CODES.__getitem__),
    PREFIX + "call_shift": ("shift", _shift, "{!r}Hz".format),
    PREFIX + "call_accuracy": ("accuracy", _accuracy, lambda share: f"{100 * share:.12g}%"),
}
HEADINGS = (SYMBOLS, *_LIST_WIDE)


def read_pattern(columns: Mapping[str, Cells], names: Sequence[str], style: NumberStyle, warn: Warn) -> Pattern | None:
    """The pattern in `columns`, which are keyed by heading. `names` are the tones'."""
    filled = [heading for heading in HEADINGS if any(cell for _, cell in columns.get(heading, ()))]
    if not filled:
        return None
    if LENGTHS not in filled:
        raise InputError(f"{filled[0]} needs the column {LENGTHS} too, such as 3 x 0.4s to 0.6s; add it")
    stated = {
        field: agreed(heading, columns[heading], read, style)
        for heading, (field, read, _) in _LIST_WIDE.items()
        if heading in filled
    }
    if SYMBOLS in filled:
        stated["symbols"] = _symbols(columns[SYMBOLS])
        names = [symbol for symbols in stated["symbols"] for symbol in symbols]
    if "repeat" in stated and stated["repeat"] not in names:
        warn(f"{REPEAT} is {shown(stated.pop('repeat'))}, which is not in the list, so no tone stands for a repeat")
    return Pattern(**stated)


def pattern_cells(pattern: Pattern, tone_count: int) -> dict[str, list[str]]:
    """The columns that state `pattern`, in every row."""
    columns = {SYMBOLS: [csv_cell(" ".join(symbols)) for symbols in pattern.symbols]} if pattern.symbols else {}
    for heading, (field, _, write) in _LIST_WIDE.items():
        if value := getattr(pattern, field):
            columns[heading] = [write(value)] * tone_count
    return columns


def _symbols(cells: Cells) -> tuple[tuple[str, ...], ...]:
    return tuple(tuple(dict.fromkeys(without_formula_guard(cell).split())) for _, cell in cells)
