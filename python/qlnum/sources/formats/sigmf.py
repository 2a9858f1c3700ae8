"""SigMF recordings: every datatype, several channels and captures, and datasets with headers of their own."""

import re
from dataclasses import replace
from datetime import datetime, timezone
from typing import Any

from ...files.units import parse_hertz
from ...model.checks import InputError, finite_number, positive_number, shown, whole_number
from ...model.packages import require
from ..input_file import InputFile
from ..plausibility import checked
from ..samples import MAX_CHANNELS, Capture, Encoding, Extent, Stored, follows, stored_in_extents
from . import sigmf_files
from .sigmf_files import ARCHIVES, DATA, META

NAME = "SigMF"
_DATATYPE = re.compile(r"[cr](?:f32|f64|[iu]8|[iu]16|[iu]32)(?:_[lb]e)?")
_DATETIME = re.compile(r"(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d:\d\d)(\.\d+)?(?:Z|([+-]\d\d):?(\d\d)?)?", re.IGNORECASE)
_LAST_INDEX = 2**63 - 1


def recognises(file: InputFile) -> bool:
    name = file.path.name.lower()
    has_metadata = name.endswith(DATA) and sigmf_files.partner(file.path, META).is_file()
    return file.size is not None and (has_metadata or name.endswith((META, *ARCHIVES)))


def read(file: InputFile, encoding: Encoding | None = None) -> Stored:
    """`encoding` overrides the datatype."""
    warnings: list[str] = []
    is_archive = file.path.name.lower().endswith(ARCHIVES)
    dataset = (sigmf_files.archive if is_archive else sigmf_files.pair)(file, warnings)
    top = dataset.metadata["global"]
    rate, rate_fault = _rate(top)
    try:
        encoding = encoding or _encoding(top.get("core:datatype"), warnings)
        channels = whole_number("core:num_channels", _number(top, "core:num_channels", 1), 1, MAX_CHANNELS)
        end = dataset.size - _index(top, "core:trailing_bytes")
        captures, extents = _captures(dataset.metadata, rate, encoding.size * channels)
    except InputError as error:
        raise InputError(f"{dataset.paths[-1]}: {error}") from None

    extents = [(start, max(min(end - start, end if size is None else size), 0)) for start, size in extents]
    length, spare_bytes = divmod(sum(size or 0 for _, size in extents), encoding.size * channels)
    if spare_bytes or captures[-1].start > length or _annotated_length(dataset.metadata) > length:
        where = "in the middle of a sample" if spare_bytes else "before the last capture or annotation does"
        warnings.append(f"{dataset.paths[0]} is truncated: it ends {where}")
    kind = f"SigMF {encoding.sigmf_name}"
    stored = stored_in_extents(kind, dataset.open, lambda stream: extents, encoding, length, channels)
    stored.rate, stored.captures, stored.warnings = rate, captures, warnings
    stored.paths, stored.sigmf, stored.rate_fault = dataset.paths, dataset.metadata, rate_fault
    return checked(stored, str(dataset.paths[0]), encoding) if encoding.dtype.kind == "f" else stored


def first_index(metadata: dict[str, Any]) -> int:
    """The index that the metadata gives to the first stored sample. Some writers count from 0 despite an offset."""
    offset = _index(metadata["global"], "core:offset")
    return offset if all(_index(capture, "core:sample_start") >= offset for capture in metadata["captures"]) else 0


def _encoding(datatype: Any, warnings: list[str]) -> Encoding:
    name = str(datatype).strip().lower()
    if not _DATATYPE.fullmatch(name):
        raise InputError(
            f"core:datatype is {shown(datatype)}; make it a SigMF type such as cf32_le or ci16_le, or give --format"
        )
    if not name.endswith(("8", "e")):
        warnings.append(f"core:datatype {name} states no byte order, and is read as {name}_le")
        name += "_le"
    info = require("sigmf.sigmffile", "reading SigMF").dtype_info(name)
    return Encoding(info["component_dtype"], info["is_complex"])


def _rate(top: dict[str, Any]) -> tuple[float | None, str]:
    """The rate, or what is wrong with it, which matters only if nothing else gives one. rtl_433 may write 0."""
    try:
        rate = _number(top, "core:sample_rate")
        return None if rate is None else positive_number("core:sample_rate", rate), ""
    except InputError:
        return None, f"core:sample_rate is {shown(top['core:sample_rate'])}"


def _number(fields: dict[str, Any], key: str, default: float | None = None) -> Any:
    """Writers are known to quote their numbers."""
    value = fields.get(key)
    return default if value is None else parse_hertz(value, key) if isinstance(value, str) else value


def _index(fields: dict[str, Any], key: str) -> int:
    return whole_number(key, _number(fields, key, 0), 0, _LAST_INDEX)


def _captures(metadata: dict[str, Any], rate: float | None, frame_size: int) -> tuple[list[Capture], list[Extent]]:
    entries = sorted(metadata["captures"], key=lambda entry: _index(entry, "core:sample_start")) or [{}]
    origin = first_index(metadata)
    starts = [0, *(_index(entry, "core:sample_start") - origin for entry in entries[1:])]
    captures: list[Capture] = []
    extents: list[Extent] = []
    header_bytes = lost = 0
    for entry, start, end in zip(entries, starts, [*starts[1:], None], strict=True):
        header_bytes += _index(entry, "core:header_bytes")
        extents.append((header_bytes + start * frame_size, None if end is None else (end - start) * frame_size))
        center = _number(entry, "core:frequency", captures[-1].center if captures else None)
        time, lost_before = _time(entry.get("core:datetime")), lost
        if "core:global_index" in entry:
            lost = _index(entry, "core:global_index") - start
        continues = bool(captures) and lost == lost_before and follows(captures[-1], start, time, rate)
        center = None if center is None else finite_number("core:frequency", center)
        captures.append(Capture(start, center, time, continues))
    if not any(capture.center for capture in captures):  # 0 is what writers put for unknown
        captures = [replace(capture, center=None) for capture in captures]
    return captures, extents


def _time(text: Any) -> tuple[int, float] | None:
    match = _DATETIME.fullmatch(str(text).strip())
    try:
        stamp = datetime.fromisoformat(f"{match[1]}T{match[2]}{match[4] or '+00'}:{match[5] or '00'}" if match else "")
        seconds = int(stamp.astimezone(timezone.utc).timestamp())
    except (ValueError, OverflowError):
        return None
    return (seconds, float(match[3] or 0)) if match and seconds >= 0 else None


def _annotated_length(metadata: dict[str, Any]) -> float:
    spans = ((note.get("core:sample_start"), note.get("core:sample_count", 0)) for note in metadata["annotations"])
    ends = (start + count for start, count in spans if isinstance(start, int) and isinstance(count, int))
    return max(ends, default=0) - first_index(metadata)
