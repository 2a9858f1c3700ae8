"""What recording tools say in their file names."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, timezone

from ..files.units import parse_hertz
from ..model.checks import InputError

CLIP_PREFIX = "qlnum_"  # of our own clips, whose names hold a tone's name: any text, and no hint
_LONGEST = 255  # characters, as file systems allow


@dataclass(frozen=True)
class _Tool:
    """A program whose names have a fixed pattern. `format` is for a file whose extension states none."""

    pattern: str
    format: str | None = None
    extensions: dict[str, str] = field(default_factory=dict)  # those that it uses in a sense of its own
    iq: bool = True


_FLOAT = r"\d+(?:\.\d+)?(?:e[+-]?\d+)?"
_URH_NUMBER = r"\d{1,3}(?:[_.,]\d{1,3})?[kmg]?"
_TOOLS = (
    _Tool(f"^{CLIP_PREFIX}", iq=False),
    _Tool(r"gqrx_\d{8}_\d{6}_(?P<center>\d+)_(?P<rate>\d+)_fc", "cf32"),
    _Tool(rf"-f(?P<center>{_FLOAT})-s(?P<rate>{_FLOAT})(?:-t\d+)?"),  # osmocom_fft
    _Tool(r"^\d{8}t\d{6}z_(?P<center>\d+)_(?!.*hz)", iq=False),  # KiwiSDR
    # Universal Radio Hacker, where _ is the decimal point and a bandwidth may follow.
    _Tool(rf"(?:^|[- ])(?P<center>{_URH_NUMBER}hz)[- ](?P<rate>{_URH_NUMBER}sps)"),
    _Tool(  # SatDump
        r"(?:^|-\d{2,3}_|[a-z]_)(?P<rate>\d{4,})sps_(?P<center>\d+)hz",
        extensions={"s16": "cs16", "f32": "cf32", "s8": "cs8", "u8": "cu8"},
    ),
)
# As rtl_433 has it: a bare M is the frequency and a bare k the rate. A comma or point may be a decimal mark.
_TOKEN = re.compile(
    r"(?<![a-z\d])(?<!\d[.,])(?P<number>\d+(?:[.,]\d+)?)(?P<unit>(?P<center>m|[kmg]?hz)|k|[kmg]?sps)(?![a-z\d])"
)
_SHORT_NUMBER_BEFORE = re.compile(r"(?<![a-z\d.,])(?<!\d-)(?:\d{1,3}[_ ])+$")
_SAYS_IQ = re.compile(r"(?<![a-z])iq(?![a-z])|^hdsdr_.*_(?:rf|if)(?![a-z])|^sdruno_|^baseband_\d+hz")
_SAYS_AUDIO = re.compile(r"^(?:hdsdr|sdrsharp)_.*_af(?![a-z])")
_DATE = r"(?<!\d)(\d{4})-?(\d\d)-?(\d\d)"
# Only names that are surely in UTC: those that say so, and those of programs that always use it.
_UTC_TIMES = (
    rf"{_DATE}[t_ -](\d\d)[-:_]?(\d\d)[-:_]?(\d\d)(?:[._](\d{{1,6}}))?(?:z|[_ ]?utc)(?![a-z+-]?\d)(?![a-z])",
    rf"gqrx_{_DATE}_(\d\d)(\d\d)(\d\d)()",
    rf"{_DATE}_(\d\d)-(\d\d)-(\d\d)(?:-(\d{{3}}))?_\d+sps_\d+hz",  # SatDump
    rf"{_DATE}t(\d\d)_(\d\d)_(\d\d)_(\d{{3}})\.wav$",  # SDRangel
)


@dataclass(frozen=True)
class NamedValue:
    """A rate or a frequency in a name."""

    text: str
    value: float
    step: float  # of its last digit: a name may be rounded to that
    is_clear: bool = True  # if not, `text` can be read in another way too

    def agrees_with(self, value: float) -> bool:
        return abs(value - self.value) <= self.step


@dataclass(frozen=True)
class NameHints:
    """`rates` and `centers` hold every value that the name gives; more than one is a contradiction."""

    rates: tuple[NamedValue, ...] = ()
    centers: tuple[NamedValue, ...] = ()
    format: str | None = None
    iq: bool | None = None  # False: the name says that it is audio
    time: tuple[int, float] | None = None  # UTC, in whole and fractional seconds since 1970
    extension_means: str | None = None


def name_hints(name: str) -> NameHints:
    """Read a file's name, without its folder, in any letter case."""
    if len(name) > _LONGEST:
        return NameHints()
    as_written, name = name, name.lower()
    found: dict[str, list[NamedValue]] = {"rate": [], "center": []}
    raw_format = meant = None
    iq = bool(_SAYS_IQ.search(name)) and not name.startswith(CLIP_PREFIX)
    for tool in _TOOLS:
        if match := re.search(tool.pattern, name):
            found |= {key: _readings(text) for key, text in match.groupdict().items()}
            raw_format, meant, iq = tool.format, tool.extensions.get(name.rpartition(".")[2]), iq or tool.iq
            break
    else:
        for match in _TOKEN.finditer(name):
            found["center" if match["center"] else "rate"] += _readings(match[0], _other_reading(match))
        if not found["rate"]:  # away from rtl_433's pattern, 40m is a band
            found["center"] = [one for one in found["center"] if not _is_band(one.text, as_written)]
    rates, centers = ({one.value: one for one in found[key] if one.value or not one.is_clear} for key in found)
    kind = False if _SAYS_AUDIO.search(name) else iq or None
    return NameHints(tuple(rates.values()), tuple(centers.values()), raw_format, kind, _time(name), meant)


def _is_band(text: str, name: str) -> bool:
    return bool(re.fullmatch(r"\d{1,3}m", text)) and text in name


def _other_reading(token: re.Match[str]) -> str:
    """The longer number that the token may be the end of, as in 2_4Msps and 433_920_000Hz; or else nothing."""
    number, has_prefix = token["number"], token["unit"][0] in "kmg"
    if not has_prefix and re.fullmatch(r"\d{1,3},\d{3}", number):
        return token[0]
    before = _SHORT_NUMBER_BEFORE.search(token.string[: token.start()])
    is_fraction = has_prefix and len(number) <= 3 and not number.endswith("0")
    is_last_group = len(number) == 3 and (not has_prefix or number.startswith("0"))
    return before[0] + token[0] if before and number.isdigit() and (is_fraction or is_last_group) else ""


def _readings(text: str, other_reading: str = "") -> list[NamedValue]:
    """One, or none if `text` is no number."""
    number = re.sub("[_,]", ".", text)
    last_digit = re.sub(r"^[\d.]+", lambda digits: re.sub(r"\d", "0", digits[0])[:-1] + "1", number)
    with suppress(InputError):
        return [NamedValue(other_reading or text, parse_hertz(number), parse_hertz(last_digit), not other_reading)]
    return []


def _time(name: str) -> tuple[int, float] | None:
    for match in filter(None, (re.search(pattern, name, re.ASCII) for pattern in _UTC_TIMES)):
        with suppress(ValueError):
            stamp = datetime.strptime("".join(match.groups()[:6]), "%Y%m%d%H%M%S").replace(tzinfo=timezone.utc)
            return (int(stamp.timestamp()), float(f"0.{match[7] or 0}")) if stamp.year >= 1970 else None
    return None
