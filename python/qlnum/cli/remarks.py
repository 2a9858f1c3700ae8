"""What the run of one recording says on stderr beside its rows: what the user can act on, and with -v the rest."""

import re
from collections import Counter, defaultdict

from ..engine.notices import NO_CALL, Notice, told_misses
from ..model.rule import NEAR_MISSES
from ..sinks.limiter import Limiter
from ..sinks.report import Finding, Watch
from ..sources.recording import Recording
from .console import note, warn
from .options import OutputChoice

_SHARED = "shared"  # the kind of a warning that every recording would bring


class Remarks:
    """Each thing is said once, however many channels and transmissions there are."""

    def __init__(self, recording: Recording, choice: OutputChoice, is_one_of_several: bool, said: set[str]) -> None:
        """`said` has the warnings of the flags and lists that earlier recordings have brought, and is added to."""
        self._recording, self._choice, self._is_one_of_several, self._said = recording, choice, is_one_of_several, said
        self._waiting: list[Notice] = []
        self._told: set[str] = set()
        self._moments = Limiter(lambda text: self._add(Notice(text)), "of this kind")
        self._misses: defaultdict[str, defaultdict[str, Counter[str]]] = defaultdict(lambda: defaultdict(Counter))
        self._missed_on: defaultdict[str, Counter[Watch]] = defaultdict(Counter)  # both by the list's name
        self._take_warnings()

    @property
    def hides_near_misses(self) -> bool:
        return bool(self._misses) and not self._choice.verbose

    def warn(self, text: str) -> None:
        """Of the flags, the lists or the book, which all recordings share."""
        if text not in self._said:
            self._waiting.append(Notice(text, kind=_SHARED))

    def add(self, finding: Finding, may_repeat: bool, now_s: float) -> None:
        watch, heard = finding.watch, finding.heard
        for notice in heard.notices:
            text = f"{watch.label}{watch.label and ': '}{notice.text}"
            # Every transmission could bring the same notice, but for its numbers and names.
            wording = watch.list_name + re.sub(r"[-+.\d]+|'.*'", "", notice.text)
            if notice.kind == NO_CALL:
                self._moments.warn(text, now_s)
            elif not (may_repeat and wording in self._told):
                self._told.add(wording)
                self._add(notice._replace(text=text))
        for reason, counts in heard.near_misses.items():
            self._misses[watch.list_name][reason].update(counts)
            self._missed_on[watch.list_name][watch] += sum(counts.values())

    def finish(self) -> None:
        """Sum up each list's near misses."""
        self._moments.sum_up()
        for name, misses in self._misses.items() if self._choice.verbose else ():
            ((watch, _),), others = self._missed_on[name].most_common(1), len(self._missed_on[name]) - 1
            where = watch.label + f" and {others} more channel{'s' * (others > 1)}" * bool(others)
            told = told_misses({reason: misses[reason] for reason in NEAR_MISSES if reason in misses})
            self._add(Notice(f"{where}{where and ': '}{told}", is_warning=False))

    def say(self) -> None:
        self._take_warnings()
        waiting, self._waiting = self._waiting, []
        for notice in waiting:
            (warn if notice.is_warning else note)(notice.text)
            if notice.kind == _SHARED:
                self._said.add(notice.text)

    def _take_warnings(self) -> None:
        for text in self._recording.take_warnings():
            self._add(Notice(text))

    def _add(self, notice: Notice) -> None:
        name = self._recording.name
        if self._is_one_of_several and name not in notice.text:
            notice = notice._replace(text=f"{name}: {notice.text}")
        if self._choice.verbose or not notice.is_detail:
            self._waiting.append(notice)
