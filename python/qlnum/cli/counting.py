"""One recording, or one radio, through the engine and into a report."""

from collections.abc import Generator
from contextlib import ExitStack, suppress

from ..engine.stream import Engine
from ..files.folding import folded_list
from ..files.recording import Chunk, Recording
from ..files.tone_lists.rf import RfTones, check_tolerance
from ..files.units import parse_window
from ..model.checks import InputError
from ..model.options import Options
from ..model.results import Counts
from ..model.tones import changed
from .console import note, uninterrupted, warn
from .options import ToneChoice
from .outputs import Outputs
from .report import Report

# Bounds the memory that one batch of results takes when windows are short.
_MOST_RESULTS_AT_ONCE = 2**17


class Counting:
    """Construction refuses all that can be refused without reading a sample."""

    def __init__(
        self,
        recording: Recording,
        span: tuple[int, int | None],
        tones: ToneChoice,
        window: str | None,
        rule: Options,
        outputs: Outputs,
    ) -> None:
        self._recording, (self._first, self._total) = recording, span
        length = None if window is None else parse_window(window, recording.rate)
        self._warnings = recording.take_warnings()
        self._center = recording.capture_at(self._first).center
        self._listed = tones.read(recording.rate, self._center, self._warnings.append)
        check_tolerance(self._listed, rule.tolerance, self._warnings.append)
        engine = self.engine = Engine(self._listed, length, complex if recording.iq else float, rule, self._first)
        if self._total is not None:
            self._require_a_window(self._total)
        windows = f"windows of {engine.describe_window()}{', chosen for these tones' * engine.is_window_chosen}"
        self._summary = [recording.describe(), windows, engine.describe()]
        self._report = Report(outputs, engine, recording, self._total, "; ".join(self._summary))
        self._outputs = outputs

    def run(self) -> Generator[Counts, None, None]:
        """Yields each batch once it is reported. Closing the generator ends the run in good order."""
        engine, recording = self.engine, self._recording
        for line in self._summary[:2] if self._outputs.has_begun else self._summary:
            note(folded_list(line))
        self._warn()
        batch = engine.window * max(_MOST_RESULTS_AT_ONCE // len(self._listed), 1)
        with ExitStack() as stack:
            stack.callback(self._warn)  # finishing the engine can bring a notice, after Ctrl-C too
            stack.enter_context(self._report)
            for chunk in recording.chunks(self._first, self._total):
                if chunk.is_break:
                    self._mark_break(chunk)
                for start in range(0, len(chunk.samples), batch):
                    samples = chunk.samples[start : start + batch]
                    with uninterrupted():
                        counts = engine.push(samples)
                        self._report.add(samples, counts)
                    yield counts
                self._warn()
        self._require_a_window(self._report.windows * engine.window + engine.leftover)
        if self._outputs.choice.prints_events and not self._report.events:
            self._note_silence()
        if engine.leftover and not (engine.is_window_chosen or self._outputs.names_files):
            note(f"{engine.leftover} samples left over at the end, less than a window, were not counted")

    def _note_silence(self) -> None:
        duration = self.engine.options.min_duration
        lasting = f" for {duration:g} s or more" if duration else ""
        is_advised = not (self._outputs.names_files or self._outputs.choice.plot)
        advice = "; --plot look.png shows what is there" if is_advised else ""
        note(f"no events: none of the listed tones was heard{lasting}{advice}")

    def _warn(self) -> None:
        for warning in self._warnings + self._recording.take_warnings():
            warn(warning)
        for text, is_warning in self.engine.take_notices():
            (warn if is_warning else note)(text)
        self._warnings = []

    def _mark_break(self, chunk: Chunk) -> None:
        engine, center = self.engine, chunk.capture.center if chunk.capture else None
        # Phase "track" follows a retune unaided, and keeps what it has learned.
        stays_at_rf = isinstance(self._listed, RfTones) and engine.options.phase != "track"
        if chunk.retune_hz and center and self._center and stays_at_rf:
            with suppress(InputError):  # a tone has left the band, and the engine warns of the retune
                moved = changed(self._listed, freqs=self._listed.freqs + (self._center - center))
                engine.apply(engine.prepare(moved, engine.settings.stated))
                engine.mark_break()
                return
        engine.mark_break(chunk.retune_hz)

    def _require_a_window(self, samples: int) -> None:
        if samples < self.engine.window:
            is_whole = not self._first and self._total == self._recording.length
            remedy, duration = "give a shorter --window, or read more with --duration", self.engine.options.min_duration
            if self.engine.is_window_chosen and duration:
                remedy = f"that follows from a --min-duration of {duration:g} s. Give less, such as 40ms, or read more"
            raise InputError(
                f"{'' if is_whole else 'this stretch of '}{self._recording.name} has {samples} samples, shorter than "
                f"one window of {self.engine.window}; {remedy}"
            )
