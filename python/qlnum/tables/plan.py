"""The channels of `--at`: frequencies and ranges as typed, or a plan, which may be another program's export."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ..channels.plan import AIRBAND_SPACING, MAX_CHANNELS, MODES, Channel, Mode
from ..files.text import without_formula_guard
from ..files.units import PREFIXES, parse_hertz, plain, with_prefix
from ..model.checks import InputError, Warn, shown
from .list_names import list_names
from .reader import Cells, Layout, Table, open_table
from .tone_lists.spreadsheet_numbers import NumberStyle

_UNIT = "(?:(?:in)?([kmg]?hz))?"
_HEADINGS = {
    "frequency": f"(?:rx|receive|output|channel)?(?:f|freqs?|frequency|frequencies|(?=.?hz))(?:output)?{_UNIT}",
    "name": "(?:channel)?(?:names?|label|alphatag)",
    "mode": "modes?|demod|modulation",
    "lists": "tones|(?:tone)?lists?",
    "width": f"(?:band)?width{_UNIT}",
}
_LAYOUT = Layout("channel plan", _HEADINGS | {"description": "description"}, ("frequency",))
# Headings by which an export is known. Its other columns and its other modes are no mistakes.
_EXPORTS = {"CHIRP": {"duplex", "rtonefreq"}, "RadioReference": {"frequency input", "tag"}, "gqrx": {"tags"}}
# Under a heading with no unit, numbers that are all this small count in MHz for a frequency, and in kHz for a width.
_SMALL = {"frequency": (10_000, "m"), "width": (500, "k")}
_OTHER_NAMES = {
    **dict.fromkeys(["fm", "fmn", "nbfm", "narrowfm"], "nfm"),
    **dict.fromkeys(["wfmmono", "wfmstereo", "wfmoirt"], "wfm"),
    **dict.fromkeys(["nam", "amsync"], "am"),
}
_FM_WIDTH = 16_000.0  # Hz, of what plans call FM, as against narrow FM: 5 kHz of deviation
_NOT_VOICE = re.compile(
    r"dv|dn|(dmr|p25|project25|nxdn\d*)e?|dstar|ysf|c4fm|dpmr|tetra|dig(ital)?|pkt|(n?cw|rtty|fsk)r?"
)
_WIDTH_RANGE = (1 / 4, 8)  # of the mode's usual one
_AIRBAND = (118e6, 137e6)
_SPLIT = AIRBAND_SPACING / 3
_SPLIT_NAMES = {5000: 0, 10_000: 1, 15_000: 2}  # by a name's Hz above a 25 kHz channel: which third it means (ICAO)
_SPLIT_AS_TYPED = (8300, 8340)  # Hz, such as 8.33k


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
            is_optional = first.is_optional and channel.is_optional
            channels[key] = replace(first, name=first.name or channel.name, lists=lists, is_optional=is_optional)
    return list(channels.values())


def _typed(text: str, mode: str | None, width: float | None) -> Iterator[Channel]:
    for number, item in enumerate(text.strip().removesuffix(",").split(","), 1):
        name = f"item {number} of --at"
        if ":" in item:
            yield from _range(item, name, mode, width)
        else:
            yield _channel(parse_hertz(item, name), mode, width, "--at")


def _range(text: str, name: str, mode: str | None, width: float | None) -> list[Channel]:
    """Every channel from the first to the last."""
    fault = f"{name} is {shown(text)}"
    if len(parts := text.split(":")) != 3:
        raise InputError(f"{fault}; a range is the first channel, the last and the step, such as 145.6M:145.8M:12.5k")
    first, last = (_channel(parse_hertz(part, f"an end of {name}"), mode, width, "--at") for part in parts[:2])
    step = parse_hertz(parts[2], f"the step of {name}")
    step = _SPLIT if _SPLIT_AS_TYPED[0] <= step <= _SPLIT_AS_TYPED[1] else step
    if step <= 0 or last.freq < first.freq:
        raise InputError(f"{fault}; give the lowest channel first, and a step above 0")
    steps = (last.freq - first.freq) / step + 0.01  # an end may be rounded, as 118.0083M is
    if steps >= MAX_CHANNELS:
        raise InputError(f"{fault}, which is over {MAX_CHANNELS} channels, the limit; check its units, or give fewer")
    alike = replace(first, name="", spacing=first.spacing and min(first.spacing, step), is_optional=True)
    return [replace(alike, freq=float(round(first.freq + number * step))) for number in range(int(steps) + 1)]


def _channel(freq: float, mode: str | None, width: float | None, where: str) -> Channel:
    if mode is None:
        raise InputError(f"{where} has no mode; give --demod, one of {', '.join(MODES)}")
    least, most = (share * MODES[mode].width for share in _WIDTH_RANGE)
    if width is not None and not least <= width <= most:
        raise InputError(
            f"the width for {where} is {with_prefix(width)}; {mode} takes {with_prefix(least)} to {with_prefix(most)}"
        )
    if mode == "am" and _AIRBAND[0] <= freq < _AIRBAND[1]:
        return _airband_channel(freq, width)
    return Channel(freq, MODES[mode], width or MODES[mode].width)


def _airband_channel(freq: float, width: float | None) -> Channel:
    """Charts name a channel of 25 kHz by its frequency. One of 8.33 kHz has a name that only looks like one."""
    am, above = MODES["am"], round(freq) % round(AIRBAND_SPACING)
    if above in _SPLIT_NAMES:
        true_freq = round(freq - above + _SPLIT_NAMES[above] * _SPLIT)
        return Channel(float(true_freq), am, width or _SPLIT, f"{freq / 1e6:.3f}", spacing=_SPLIT)
    is_whole = not above and (width or am.width) >= am.width
    return Channel(freq, am, width or am.width, spacing=max(AIRBAND_SPACING, width or 0) if is_whole else None)


def _plan(path: str, mode: str | None, width: float | None, warn: Warn) -> list[Channel]:
    with open_table(path, _LAYOUT, warn, ", or give frequencies, such as --at 154.25M,155.1M") as table:
        return _parse(table, os.path.dirname(path), mode, width, warn)


def _parse(table: Table, folder: str, mode: str | None, width: float | None, warn: Warn) -> list[Channel]:
    others = {heading.lower() for heading in table.unknown}
    export = next((name for name, headings in _EXPORTS.items() if others >= headings), None)
    if table.unknown and not export:
        unknown = ", ".join(map(shown, table.unknown[:5]))
        warn(f"ignoring {unknown} in the channel plan; its columns are {', '.join(_HEADINGS)}")
    # CHIRP can export empty memories, with a frequency of 0.000000 or none.
    rows = [row for row in table.rows if not re.fullmatch("0[.,]0{6}", row[1]["frequency"])]
    style = NumberStyle((cells.get(key, "") for _, cells in rows for key in _SMALL), table.delimiter)
    freqs, widths = (_hertz(key, rows, table.units.get(key, ""), style) for key in _SMALL)
    channels = []
    if rows and not table.units.get("frequency") and all(_looks_like_khz(cells["frequency"]) for _, cells in rows):
        warn("the frequencies of the channel plan are taken as MHz; if they are kHz, head their column frequency_khz")
    for (line, cells), freq, own_width in zip(rows, freqs, widths, strict=True):
        word = re.sub(r"[-.() ]", "", plain(cells.get("mode", ""))).replace("auto", "")
        own_mode = _OTHER_NAMES.get(word, word)
        name = without_formula_guard(cells.get("name") or cells.get("description", ""))
        if own_mode and own_mode not in MODES:
            if not (export or _NOT_VOICE.fullmatch(word)):
                raise InputError(f"mode on line {line} is {shown(cells['mode'])}; use one of {', '.join(MODES)}")
            channels.append(Channel(freq or 0.0, Mode(cells["mode"], 0, 0), 0, name, is_optional=True))
            continue
        if freq is None:
            raise InputError(f"frequency on line {line} is empty; fill it in, or remove the row")
        if export == "gqrx" and own_mode and (own_width or 0) <= MODES[own_mode].width:
            own_width = None  # it is that of gqrx's filter, and leaves no room for a tuning error
        usual_width = _FM_WIDTH if word == "fm" else None
        stated = next((each for each in (own_width, width, usual_width) if each is not None), None)
        lists = list_names(filter(None, [cells.get("lists")]), ",;|+ ", folder)
        channel = _channel(freq, own_mode or mode, stated, f"line {line}")
        name = name or channel.name
        channels.append(replace(channel, name=name, lists=lists, is_optional=True, may_be_offset=not export))
    if not any(channel.has_demodulator for channel in channels):
        raise InputError(f"it has no channels that can be heard; add a row for each, with a mode of {', '.join(MODES)}")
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
