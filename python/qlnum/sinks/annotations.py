"""Events as SigMF annotations, in the form that IQEngine and inspectrum need."""

import copy
import json
import os
import warnings
from bisect import bisect_right
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ..files.safe_write import check_writable, replacing
from ..model.checks import InputError, Warn
from ..model.packages import require
from ..model.pattern import Call
from ..model.results import Event
from ..sources.formats.sigmf import first_index
from ..sources.formats.sigmf_files import DATA, META, parse_metadata
from ..sources.recording import Recording
from .report import Report, Watch
from .sigmf_fields import GENERATOR, START, VERSION, Metadata, annotation_fields, capture_fields

MAX_ANNOTATIONS = 100_000


class _Box(NamedTuple):
    """`half_width` Hz on both sides of the event's frequency."""

    event: Event
    half_width: float
    comment: str = ""


def _call_box(call: Call, bin_width: float) -> _Box:
    """It spans the call's tones."""
    low, high = min(call.freqs_hz), max(call.freqs_hz)
    figures = call.start_s, call.duration_s, 0.0, (low + high) / 2, call.snr_db, call.p_false, call.utc
    event = Event(call.name or call.code, *figures, 0, call.sample, call.samples)
    return _Box(event, (high - low) / 2 + bin_width, f"{call.list} call {call.label}")


def _text(note: Metadata) -> str:
    return json.dumps(note, sort_keys=True)


class Annotations:
    """Adds to the metadata file `path`, or starts it from what is known of the recording."""

    def __init__(self, path: Path, recording: Recording, marks_calls: bool, note: Warn, warn: Warn) -> None:
        if path.suffix.lower() != META:
            raise InputError(f"--annotate is {path}; name a file that ends in {META}, such as the recording's own")
        self._path, self._recording = path, recording
        self._sources = recording.stored.paths
        self._marks_calls, self._note, self._warn = marks_calls, note, warn
        self._boxes: list[_Box] = []
        self._outdated: list[_Box] = []  # removed if an earlier run wrote them, unless they have been edited since
        self._left_out = 0
        check_writable(path, self._sources[:1])
        self._base()

    def write(self, report: Report) -> None:
        for piece in report.pieces:
            for finding in piece.findings:
                is_a_call = self._marks_calls and not finding.watch.tones.facts.pattern  # each of its events
                for edge in () if is_a_call or finding.watch.is_guess else finding.heard.edges:
                    if not edge.on:
                        self._add(finding.watch, _Box(edge.event, finding.grid.bin_width))
            for watch, call in piece.calls if self._marks_calls else ():
                self._add(watch, _call_box(call, watch.grid.bin_width))
                if call.name and len(self._outdated) < MAX_ANNOTATIONS:  # a run without the book marks it by its code
                    self._outdated.append(self._placed(watch, _call_box(replace(call, name=""), watch.grid.bin_width)))

    def close(self) -> None:
        metadata = self._base()  # read again: a viewer may have saved to it during the run
        origin, captures = first_index(metadata), metadata["captures"]
        starts = [capture[START] - origin for capture in captures]

        def annotation(event: Event, half_width: float, comment: str) -> Metadata:
            last = event.sample + max(event.samples - 1, 0)
            center = float(captures[max(bisect_right(starts, last) - 1, 0)]["core:frequency"])
            freq = center + float(event.freq_hz)
            fields = annotation_fields(event, origin + event.sample, event.samples, freq, half_width)
            return fields | {"core:comment": comment} if comment else fields

        texts = list(map(_text, metadata["annotations"]))
        outdated = {_text(annotation(*box)) for box in self._outdated}
        kept = [note for note, text in zip(metadata["annotations"], texts, strict=True) if text not in outdated]
        notes, existing = (annotation(*box) for box in self._boxes), set(texts)
        new = [note for note in notes if _text(note) not in existing]
        metadata["annotations"] = sorted(kept + new, key=lambda note: note[START])
        with replacing(self._path) as stream:
            for piece in json.JSONEncoder(indent=2).iterencode(metadata):
                stream.write(piece.encode())
            stream.write(b"\n")
        if trouble := self._trouble_for_viewers(metadata):
            self._warn(trouble)
        line = f"added {len(new)} annotations to {self._path}"
        if self._left_out:
            line += f"; the last {self._left_out} events are past the limit of {MAX_ANNOTATIONS} (try --min-duration)"
        self._note(line)

    def _add(self, watch: Watch, box: _Box) -> None:
        if len(self._boxes) < MAX_ANNOTATIONS:
            self._boxes.append(self._placed(watch, box))
        else:
            self._left_out += 1

    def _placed(self, watch: Watch, box: _Box) -> _Box:
        """A box in a channel's audio becomes the channel's place in the recording."""
        if not watch.channel:
            return box
        start, samples = (round(value * watch.grid.decimation) for value in (box.event.sample, box.event.samples))
        offset = watch.channel.middle - (self._recording.capture_at(start + max(samples - 1, 0)).center or 0.0)
        event = replace(box.event, sample=start, samples=samples, freq_hz=offset)
        return _Box(event, watch.channel.width / 2, box.comment)

    def _trouble_for_viewers(self, metadata: Metadata) -> str | None:
        top, data = metadata["global"], self._path.with_suffix(DATA)
        is_iq = str(top["core:datatype"]).startswith("c")
        has_header = any(capture.get("core:header_bytes") for capture in metadata["captures"])
        if top.get("core:metadata_only") or has_header or top.get("core:num_channels", 1) != 1:
            return (
                f"IQEngine and inspectrum cannot show {self._path} rightly: they need one signal as raw samples. "
                f"Convert the recording to such a file, NAME{DATA}, and count that with --annotate NAME{META}"
            )
        if is_iq and not data.exists():
            return f"IQEngine opens {self._path} only with a copy of the samples, or a link to them, named {data.name}"
        return None

    def _base(self) -> Metadata:
        """Valid metadata to add to. Only what the validator or the viewers miss is filled in."""
        own = self._recording.stored.sigmf
        is_own = self._path.exists() and any(self._path.samefile(source) for source in self._sources)
        if self._path.exists():
            doubts: list[str] = []
            with self._path.open("rb") as stream:
                metadata = parse_metadata(stream, str(self._path), doubts)
            if doubts:
                raise InputError(f"{self._path} is not UTF-8, so rewriting it could spoil its text; save it as UTF-8")
        else:
            metadata = self._linked(copy.deepcopy(own) if own else self._described())
        if not metadata["global"].get("core:sample_rate") or not self._path.exists():  # 0 stands for unknown
            metadata["global"]["core:sample_rate"] = self._recording.rate
        if not is_own:
            self._refuse_another_recordings(metadata)
        metadata["global"].setdefault("core:version", VERSION)
        metadata["captures"] = metadata["captures"] or [{START: first_index(metadata)}]
        for key in ("captures", "annotations"):
            if all(isinstance(item.get(START), int | float) for item in metadata[key]):
                metadata[key].sort(key=lambda item: item[START])
        center = self._recording.center or 0.0
        is_stated = any(capture.get("core:frequency") for capture in metadata["captures"])
        for capture in metadata["captures"]:
            center = capture["core:frequency"] = capture.get("core:frequency", center) if is_stated else center
        self._validate(metadata)
        return metadata

    def _described(self) -> Metadata:
        stored = self._recording.stored
        top: Metadata = {"core:datatype": "cf32_le" if self._recording.iq else "rf32_le"}
        captures = [capture_fields(capture) for capture in self._recording.captures]
        if stored.plain_layout and stored.length:
            encoding, header = stored.plain_layout
            is_whole = self._recording.is_all_channels
            top["core:datatype"] = "rc"[self._recording.iq if is_whole else stored.iq] + encoding.sigmf_name[1:]
            trailer = self._sources[0].stat().st_size - header - stored.length * stored.channels * encoding.size
            if not is_whole:
                top["core:num_channels"] = stored.channels
            if trailer > 0:
                top["core:trailing_bytes"] = trailer
            if header:
                captures[0]["core:header_bytes"] = header
        return {"global": top, "captures": captures, "annotations": []}

    def _linked(self, metadata: Metadata) -> Metadata:
        """Point new metadata at the samples. SigMF can do so only for a plain file in the same folder."""
        top, stored = metadata["global"], self._recording.stored
        top.pop("core:dataset", None)
        is_plain = stored.plain_layout or (stored.sigmf and len(self._sources) == 2)
        if not is_plain or not self._path.parent.samefile(self._sources[0].parent):
            top["core:metadata_only"] = True
        elif self._sources[0].name != self._path.with_suffix(DATA).name:
            top["core:dataset"] = self._sources[0].name
        return metadata

    def _refuse_another_recordings(self, metadata: Metadata) -> None:
        named = metadata["global"].get("core:dataset")
        data = self._path.parent / str(named) if named else self._path.with_suffix(DATA)
        is_foreign = os.path.exists(data) and not any(data.samefile(source) for source in self._sources)
        if is_foreign or metadata["global"].get("core:sample_rate", self._recording.rate) != self._recording.rate:
            raise InputError(f"{self._path} belongs to another recording or sample rate; give --annotate a new name")

    def _validate(self, metadata: Metadata) -> None:
        validator = require("sigmf.validate", "--annotate")
        from jsonschema import ValidationError  # comes with sigmf

        # The validator is slow, and passed our own annotations when they were designed.
        others = [note for note in metadata["annotations"] if note.get("core:generator") != GENERATOR]
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                validator.validate(metadata | {"annotations": others})
        except ValidationError as error:
            where = "/".join(map(str, error.absolute_path))
            raise InputError(
                f"cannot annotate: the existing metadata is not valid SigMF ({where}: {error.message[:200]}); repair it"
            ) from None
