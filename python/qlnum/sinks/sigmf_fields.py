"""Captures and events as SigMF spells them, in the form that IQEngine and inspectrum need."""

from typing import Any

from ..model.results import Event
from ..sources.samples import Capture
from .rows import utc_text

VERSION = "1.2.0"
GENERATOR = "gr-qlnum"
START = "core:sample_start"
_LABEL_LENGTH = 20  # characters, as SigMF recommends
Metadata = dict[str, Any]


def capture_fields(capture: Capture) -> Metadata:
    fields: Metadata = {START: capture.start}
    if capture.center is not None:
        fields["core:frequency"] = capture.center
    if capture.utc:
        fields["core:datetime"] = utc_text(capture.utc)
    return fields


def annotation_fields(event: Event, start: int, count: int, freq: float, half_width: float) -> Metadata:
    return {
        START: start,
        "core:sample_count": count,
        "core:freq_lower_edge": freq - half_width,
        "core:freq_upper_edge": freq + half_width,
        "core:label": event.tone[:_LABEL_LENGTH],
        "core:comment": f"{event.tone} at {event.level_db:.1f} dB",
        "core:generator": GENERATOR,
    }
