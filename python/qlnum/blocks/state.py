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
_FIGURES = {"p_a": "f8", "sigma": "f4", "r": "f4", "q": "f4", "count": "i2", "status": "i1", "rule_index": "i1"}
_RECORD = np.dtype([("window", "i8"), *_FIGURES.items(), ("spare", "V32")])
SETUP_KEY, PRESENT_KEY, ERRORS_KEY, CALL_KEY = map(pmt.intern, ("setup", "present", "errors", "call"))
_ERROR_KEYS = [f"{kind}_error" for kind in Errors._fields]


def records(items: np.ndarray) -> np.ndarray:
    """A view of the items with named fields."""
    return items.view(_RECORD)[:, 0]


def pack(counts: Counts, first_window: int, items: np.ndarray) -> None:
    packed = records(items)
    packed["window"] = np.arange(first_window, first_window + len(items))
    with np.errstate(over="ignore"):
        for field in _FIGURES:
            packed[field] = getattr(counts, field)


def unpack(packed: np.ndarray, present: np.ndarray) -> Counts:
    return Counts(present=present, amplitude=np.empty((0, 0)), **{field: packed[field] for field in _FIGURES})


def present_tag(windows: np.ndarray, present: np.ndarray) -> Any:
    """Which tones are on from each of these windows to the next. A long list would not fit into an item."""
    bits = np.packbits(present, axis=1).ravel()
    return pmt.cons(pmt.init_u64vector(len(windows), windows.tolist()), pmt.init_u8vector(len(bits), bits.tolist()))


def read_present(value: Any, tone_count: int) -> tuple[np.ndarray, np.ndarray]:
    windows = np.array(pmt.u64vector_elements(pmt.car(value)))
    bits = np.array(pmt.u8vector_elements(pmt.cdr(value)), np.uint8).reshape(len(windows), -1)
    return windows, np.unpackbits(bits, axis=1, count=tone_count).view(bool)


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


class SetupTags:
    """A tag is a pair of dicts: the tones, and the rest, which seldom changes with them."""

    def __init__(self) -> None:
        self._fields: dict[str, Any] = {}
        self._modulation: np.ndarray | None = None
        self._rest: Any = None

    def tag(self, settings: Settings, listed: Any) -> Any:
        """`listed` is the value of the tag `tones`. An empty list leaves the last one's lanes on the display."""
        options, tones = settings.options, settings.tones
        fields: dict[str, Any] = {"window": settings.window, "phase": settings.phase, "min_count": options.min_count}
        fields |= {"iq": int(settings.iq), "papers": int(options.is_papers)}
        fields["center"] = listed_center(tones)
        if fields != self._fields or tones.modulation is not self._modulation:
            self._fields = fields
            self._modulation = tones.modulation
            self._rest = to_message(fields | {key: getattr(tones, key) for key in SHAPES})
        return pmt.cons(to_message(tone_fields(tones)) if settings.is_empty else listed, self._rest)


def read_setup(value: Any) -> EstimatorSetup:
    fields = from_message(pmt.car(value)) | from_message(pmt.cdr(value))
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
