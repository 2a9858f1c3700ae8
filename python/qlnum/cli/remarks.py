"""What a run says on stderr beside its rows: each thing once, however many channels and transmissions it has."""

import re
from collections import Counter, defaultdict

from ..engine.notices import Notice, told_misses
from ..model.rule import NEAR_MISSES
from ..sinks.report import Finding, Watch
from ..sources.recording import Recording
from .console import note, warn


class Remarks:
    def __init__(self, recording: Recording, prints_calls: bool) -> None:
        self._recording, self._prints_calls = recording, prints_calls
        self._waiting = list(map(Notice, recording.take_warnings()))
        self._told: set[str] = set()
        self._misses: defaultdict[str, defaultdict[str, Counter[str]]] = defaultdict(lambda: defaultdict(Counter))
        self._missed_on: defaultdict[str, Counter[Watch]] = defaultdict(Counter)  # both by the list's name

    def warn(self, text: str) -> None:
        self._waiting.append(Notice(text))

    def add(self, finding: Finding, may_repeat: bool) -> None:
        watch, heard = finding.watch, finding.heard
        if self._prints_calls and (pattern := watch.tones.facts.pattern) and pattern.shift:
            return  # they would be of tones that are off, which its calls allow
        for text, is_warning in heard.notices:
            # Every transmission could bring the same notice, but for its numbers and names.
            kind = watch.list_name + re.sub(r"[-+.\d]+|'.*'", "", text)
            if not may_repeat or kind not in self._told:
                self._told.add(kind)
                self._waiting.append(Notice(f"{watch.label}{watch.label and ': '}{text}", is_warning))
        for reason, counts in heard.near_misses.items():
            self._misses[watch.list_name][reason].update(counts)
            self._missed_on[watch.list_name][watch] += sum(counts.values())

    def finish(self) -> None:
        """Sum up each list's near misses."""
        for name, misses in self._misses.items():
            ((watch, _),), others = self._missed_on[name].most_common(1), len(self._missed_on[name]) - 1
            where = watch.label + f" and {others} more channel{'s' * (others > 1)}" * bool(others)
            told = told_misses({reason: misses[reason] for reason in NEAR_MISSES if reason in misses})
            self._waiting.append(Notice(f"{where}{where and ': '}{told}", is_warning=False))

    def say(self) -> None:
        waiting, self._waiting = [*self._waiting, *map(Notice, self._recording.take_warnings())], []
        for text, is_warning in waiting:
            (warn if is_warning else note)(text)
