"""The estimator's second output, through which the companion and the display follow it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pmt

from ..engine.settings import Settings
from ..model.pattern import Call
from ..model.results import Counts, Errors
from ..model.tones import SHAPES, Tones
from ..tables.tone_lists.rf import RfTones, listed_center
from .messages import from_message, to_message, tone_fields

ITEM = (np.float64, 8)  # as GNU Radio and saved flowgraphs see it; its 64 bytes hold one `_RECORD`
SETUP_KEY, ERRORS_KEY, CALL_KEY = map(pmt.intern, ("setup", "errors", "call"))
_ERROR_KEYS = [f"{kind}_error" for kind in Errors._fields]

# `present` is a bit for each tone. A list too long for that sends the numbers of the tones that are on, or if they
# are too many as well, the bits of one page of the list in each window.
_PAGE_TONES = 256
_MOST_NUMBERS = 16
_RECORD = np.dtype(
    [
        ("window", np.int64),
        ("p_a", np.float64),
        ("sigma", np.float32),
        ("r", np.float32),
        ("q", np.float32),
        ("count", np.int16),
        ("status", np.int8),
        ("rule_index", np.int8),
        ("present", np.uint8, _PAGE_TONES // 8),
    ]
)


def records(items: np.ndarray) -> np.ndarray:
    """A view of the items with named fields."""
    return items.view(_RECORD)[:, 0]


def pack(counts: Counts, first_window: int, items: np.ndarray) -> None:
    packed = records(items)
    with np.errstate(over="ignore"):
        for field in ("p_a", "sigma", "r", "q", "count", "status", "rule_index"):
            packed[field] = getattr(counts, field)
    packed["window"] = np.arange(first_window, first_window + len(items))
    packed["present"] = 0
    if counts.present.shape[1] <= _PAGE_TONES:
        bits = np.packbits(counts.present, axis=1)
        packed["present"][:, : bits.shape[1]] = bits
        return
    for record, present in zip(packed, counts.present, strict=True):
        if record["count"] <= _MOST_NUMBERS:
            sent = np.flatnonzero(present).astype(np.uint16).view(np.uint8)
        else:
            sent = np.packbits(present[_page(record, len(present))])
        record["present"][: len(sent)] = sent


def unpack(packed: np.ndarray, before: np.ndarray) -> Counts:
    """`before` is `present` in the window before, for the page that a record may lack."""
    count, p_a, status, sigma, r, q, rule_index = (
        packed[field] for field in ("count", "p_a", "status", "sigma", "r", "q", "rule_index")
    )
    return Counts(count, _present(packed, before), p_a, status, np.empty((0, 0)), sigma, r, q, rule_index=rule_index)


def _present(packed: np.ndarray, before: np.ndarray) -> np.ndarray:
    if len(before) <= _PAGE_TONES:
        return np.unpackbits(packed["present"], axis=1, count=len(before)).view(bool)
    rows = np.zeros((len(packed), len(before)), bool)
    for record, row in zip(packed, rows, strict=True):
        if record["count"] <= _MOST_NUMBERS:
            row[record["present"].view(np.uint16)[: max(record["count"], 0)]] = True
        else:
            row[:], page = before, _page(record, len(row))
            row[page] = np.unpackbits(record["present"], count=len(row[page]))
        before = row
    return rows


def _page(record: np.void, tone_count: int) -> slice:
    start = int(record["window"]) % -(-tone_count // _PAGE_TONES) * _PAGE_TONES
    return slice(start, start + _PAGE_TONES)


def error_fields(errors: Errors) -> dict[str, np.ndarray]:
    """As tagged on the last item of each call, and as the companion sends them on."""
    return dict(zip(_ERROR_KEYS, errors, strict=True))


def read_errors(value: Any) -> Errors:
    fields = from_message(value)
    return Errors._make(np.array(fields[key]) for key in _ERROR_KEYS)


def call_tag(call: Call) -> Any:
    return pmt.to_pmt((call.start_s, call.label))


def read_call(value: Any) -> tuple[float, str]:
    """Its start in seconds, and its label."""
    start_s, label = pmt.to_python(value)
    return start_s, label


@dataclass(frozen=True)
class EstimatorSetup:
    """What followers need of the estimator's settings, as tagged on the first item and wherever they change."""

    tones: Tones
    window: int
    iq: bool
    phase: str
    min_count: int
    is_papers: bool

    @classmethod
    def of(cls, settings: Settings) -> "EstimatorSetup":
        options = settings.options
        return cls(settings.tones, settings.window, settings.iq, settings.phase, options.min_count, options.is_papers)


def setup_tag(settings: Settings) -> Any:
    options, tones = settings.options, settings.tones
    fields: dict[str, Any] = {"window": settings.window, "phase": settings.phase, "min_count": options.min_count}
    fields |= {"iq": int(settings.iq), "papers": int(options.is_papers), "center": listed_center(tones)}
    return to_message(tone_fields(tones) | fields | {key: getattr(tones, key) for key in SHAPES})


def read_setup(value: Any) -> EstimatorSetup:
    fields = from_message(value)
    window = fields["window"]
    shapes = {key: np.reshape(fields[key], (-1, window)) for key in fields.keys() & SHAPES}
    tones = Tones(
        fields["freqs"], fields.get("amplitudes"), fields.get("phases"), fields["names"], fields["samp_rate"], **shapes
    )
    if fields["center"]:
        tones = RfTones(tones, fields["center"])
    return EstimatorSetup(
        tones, window, bool(fields["iq"]), fields["phase"], fields["min_count"], bool(fields["papers"])
    )
