"""The channels of `--at`: frequencies as typed, or a plan, which may be CHIRP's export."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ..channels.plan import MAX_CHANNELS, MODES, Channel
from ..files.text import without_formula_guard
from ..files.units import PREFIXES, parse_hertz, plain, with_prefix
from ..model.checks import InputError, Warn, shown
from .list_names import list_names
from .reader import Cells, Layout, Table, open_table
from .tone_lists.spreadsheet_numbers import NumberStyle

_UNIT = "(?:(?:in)?([kmg]?hz))?"
_HEADINGS = {
    "frequency": f"(?:rx|receive|output|channel)?(?:f|freqs?|frequency|frequencies|(?=.?hz)){_UNIT}",
    "name": "(?:channel)?(?:names?|label|alphatag)",
    "mode": "modes?|demod|modulation",
    "lists": "tones|(?:tone)?lists?",
    "width": f"(?:band)?width{_UNIT}",
}
_LAYOUT = Layout("channel plan", _HEADINGS, ("frequency",))
_CHIRP_HEADINGS = {"duplex", "rtonefreq"}
# Under a heading with no unit, numbers that are all this small count in MHz for a frequency, and in kHz for a width.
_SMALL = {"frequency": (10_000, "m"), "width": (500, "k")}
_OTHER_NAMES = {"fm": ("nfm", 16_000.0), "fmn": ("nfm", None), "nbfm": ("nfm", None), "nam": ("am", None)}
_NOT_VOICE = re.compile("dv|dn|dmr|p25|nxdn|dstar|dig|pkt|(n?cw|rtty|fsk)r?")
_WIDTH_RANGE = (1 / 4, 8)  # of the mode's usual one


def read_channels(places: Sequence[str], mode: str | None, width: float | None, warn: Warn) -> list[Channel]:
    """Without `places`, the centre. A plan's own modes and widths win over `mode` and `width`."""
    channels: dict[tuple[float, str, bool], Channel] = {}
    for place in places or ["0"]:
        is_plan = os.path.lexists(place) or not re.match(r"[-+.]*\d|$", plain(place)) or place.lower().endswith(".csv")
        for channel in _plan(place, mode, width, warn) if is_plan else _typed(place, mode, width):
            # A radio's memories often hold one frequency several times, each with another tone.
            key = channel.freq, channel.mode.name, bool(channel.lists)  # a row without lists takes those of --tones
            first = channels.setdefault(key, channel)
            lists = tuple(dict.fromkeys(first.lists + channel.lists))
            channels[key] = replace(first, name=first.name or channel.name, lists=lists)
            if len(channels) > MAX_CHANNELS:
                raise InputError(f"--at gives over {MAX_CHANNELS} channels, which is the limit; give fewer")
    return list(channels.values())


def _typed(text: str, mode: str | None, width: float | None) -> Iterator[Channel]:
    for number, item in enumerate(text.strip().removesuffix(",").split(","), 1):
        yield _channel(parse_hertz(item, f"item {number} of --at"), mode, width, "--at")


def _channel(freq: float, mode: str | None, width: float | None, where: str) -> Channel:
    if mode is None:
        raise InputError(f"{where} has no mode; give --demod, one of {', '.join(MODES)}")
    least, most = (share * MODES[mode].width for share in _WIDTH_RANGE)
    if width is not None and not least <= width <= most:
        raise InputError(
            f"the width for {where} is {with_prefix(width)}; {mode} takes {with_prefix(least)} to {with_prefix(most)}"
        )
    return Channel(freq, MODES[mode], width or MODES[mode].width)


def _plan(path: str, mode: str | None, width: float | None, warn: Warn) -> list[Channel]:
    with open_table(path, _LAYOUT, warn, ", or give frequencies, such as --at 154.25M,155.1M") as table:
        return _parse(table, os.path.dirname(path), mode, width, warn)


def _parse(table: Table, folder: str, mode: str | None, width: float | None, warn: Warn) -> list[Channel]:
    if table.unknown and not {heading.lower() for heading in table.unknown} >= _CHIRP_HEADINGS:
        unknown = ", ".join(map(shown, table.unknown[:5]))
        warn(f"ignoring {unknown} in the channel plan; its columns are {', '.join(_HEADINGS)}")
    # CHIRP can export empty memories, with a frequency of 0.000000 or none.
    rows = [row for row in table.rows if not re.fullmatch("0[.,]0{6}", row[1]["frequency"])]
    style = NumberStyle((cells.get(key, "") for _, cells in rows for key in _SMALL), table.delimiter)
    freqs, widths = (_hertz(key, rows, table.units.get(key, ""), style) for key in _SMALL)
    channels, left_out = [], []
    if rows and not table.units.get("frequency") and all(_looks_like_khz(cells["frequency"]) for _, cells in rows):
        warn("the frequencies of the channel plan are taken as MHz; if they are kHz, head their column frequency_khz")
    for (line, cells), freq, own_width in zip(rows, freqs, widths, strict=True):
        word = re.sub(r"[-.]", "", plain(cells.get("mode", ""))).replace("auto", "")
        own_mode, usual_width = _OTHER_NAMES.get(word, (word, None))
        if _NOT_VOICE.fullmatch(word):
            left_out.append(f"line {line} ({cells['mode']})")
            continue
        if freq is None:
            raise InputError(f"frequency on line {line} is empty; fill it in, or remove the row")
        if own_mode and own_mode not in MODES:
            raise InputError(f"mode on line {line} is {shown(cells['mode'])}; use one of {', '.join(MODES)}")
        stated = next((each for each in (own_width, width, usual_width) if each is not None), None)
        lists = list_names(filter(None, [cells.get("lists")]), ",;|+ ", folder)
        name = without_formula_guard(cells.get("name", ""))
        channels.append(replace(_channel(freq, own_mode or mode, stated, f"line {line}"), name=name, lists=lists))
    if not channels:
        raise InputError(f"it has no channels; add a row for each, with a mode of {', '.join(MODES)}")
    if left_out:
        more = f" and {len(left_out) - 3} more" if len(left_out) > 3 else ""
        warn(f"leaving out {', '.join(left_out[:3])}{more} of the channel plan: there is no demodulator for that")
    return channels


def _looks_like_khz(cell: str) -> bool:
    """Short wave is listed so, and few voice channels lie from 2 to 10 GHz."""
    return bool(re.fullmatch(r"[2-9]\d{3}([.,]\d+)?", cell))


def _hertz(key: str, rows: list[tuple[int, Cells]], unit: str, style: NumberStyle) -> list[float | None]:
    """A column, with None for an empty cell."""
    names = [f"{key} on line {line}" for line, _ in rows]
    texts = [style.standard(cells.get(key, ""), name) for name, (_, cells) in zip(names, rows, strict=True)]
    bare = [abs(float(text)) for text in map(plain, texts) if re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", text)]
    limit, prefix = _SMALL[key]
    scale = PREFIXES[unit.removesuffix("hz") if unit or max(bare, default=0) >= limit else prefix]
    return [parse_hertz(text, name, scale) if text else None for name, text in zip(names, texts, strict=True)]
