"""What the pipeline tells the user in words."""

from typing import NamedTuple

import numpy as np

from ..detector.plan import tolerances_hz
from ..model.options import AUTO, Options
from ..model.results import RULE_NAMES
from ..model.rf import check_tolerance
from ..model.rounding import significant
from ..model.rule import HANDED_OVER, OFFSET_FOUND
from ..model.tones import Tones

NO_CALL = "no call"  # the kind of notice that clear tones make none, which is news each time
_GAPS_TO_WARN = 4  # windows
_MISFITS_TO_WARN, _MISFIT_HORIZON = 16, 32  # windows: so many within about so many; keying edges misfit now and then
_PAPERS = "the paper's rule"
_SETTLED = 16  # windows in a row with a tone on, all decided by one rule, before that rule is named
_MOST_NAMED = 8  # changes of rule that are told of; `Counts.rule` and the companion have all
_RULE_KIND, _MISSES_KIND = "rule", "near misses"
_MOST_TONES_NAMED = 3  # for each kind of near miss
_REMEDIES = {
    "too short": "a lower min_duration takes more",
    "off frequency": "tolerance or search may reach them",
    "unsteady": "as a voice is",
    "not alone": "amid speech, data or hum; see alone",
    "ruled out": "by other tones, or for lack of them",
}
_REASONS = {
    "window": "the windows are frames, in which the phases start anew",
    "stream": "the windows are a stream, in which the phases run on",
}
_UNITS = {
    "min_count": "",
    "sigma": "",
    "dynamic_range": " dB",
    "search": " Hz",
    "hold": "",
    "tolerance": " Hz",
    "min_duration": " s",
    "max_count": "",
}


class Notice(NamedTuple):
    text: str
    is_warning: bool = True
    kind: str = ""

    @property
    def is_detail(self) -> bool:
        """Whether it only tells how the verdicts were reached, and so asks nothing of the user."""
        return self.kind in (HANDED_OVER, _MISSES_KIND) or self.kind.startswith(_RULE_KIND)


def described(tones: Tones, options: Options, window: int, is_belief: bool) -> str:
    """The rule, and the resolved `options` that differ from their defaults."""
    rule = "known amplitudes" if tones.amplitudes is not None else f"unknown amplitudes, pfa {options.pfa:g}"
    is_papers = options.phase in ("window", "stream")
    phase = f"{options.phase} ({_PAPERS if is_papers else rule})"
    if is_belief:
        phase = f"{AUTO} ({_PAPERS}, with the list's errors followed)"
    parts = [f"phase {phase}", f"order {options.order}"]
    if not (is_papers or is_belief) and options.tolerance is None:  # the default shows a window that is far too short
        hertz = tolerances_hz(tones, window, options)
        span = dict.fromkeys(f"{significant(end, 3):g}" for end in (hertz.min(), hertz.max()))
        parts.append(f"tolerance {' to '.join(span)} Hz")
    for name, unit in _UNITS.items():
        if (value := getattr(options, name)) != getattr(Options, name):
            parts.append(f"{name.replace('_', ' ')} {value if isinstance(value, str) else f'{value:g}{unit}'}")
    return ", ".join(parts + ["alone"] * bool(options.alone and not (is_papers or is_belief)))


def told_misses(misses: dict[str, dict[str, int]]) -> str:
    """What `Decider.finish` gives, in a sentence."""
    parts = []
    for reason, counts in misses.items():
        names = sorted(counts, key=counts.__getitem__, reverse=True)
        named = ", ".join(names[:_MOST_TONES_NAMED]) + ", …" * (len(names) > _MOST_TONES_NAMED)
        parts.append(f"{sum(counts.values())} {reason} (tone{'s' * (len(names) > 1)} {named}; {_REMEDIES[reason]})")
    return f"clear lines that did not count: {'; '.join(parts)}"


def told_leftover(samples: int, window: int) -> str:
    return f"{samples} samples were left over after the last whole window of {window}"


class Notices:
    """Each kind of notice is given once."""

    def __init__(self, listed: Tones, stated: Options) -> None:
        self._texts: dict[str, str] = {}
        check_tolerance(listed, stated.tolerance, lambda text: self._texts.setdefault("tolerance in per cent", text))
        self._taken = self._gaps = 0
        self._misfits, self._last_misfit = 0.0, 0  # a count that forgets, and the window up to which it goes
        self._named: list[int] = []
        self._run = -1, 0, 0  # of one rule: its index, its first window, and its length

    def take(self, of_the_rule: dict[str, str]) -> list[Notice]:
        for kind, text in of_the_rule.items():
            self._texts.setdefault(kind, text)
        if self._taken == len(self._texts):
            return []
        new, self._taken = list(self._texts.items())[self._taken :], len(self._texts)
        notices = [Notice(text, kind=kind) for kind, text in new]
        return [each._replace(is_warning=not (each.is_detail or each.kind == OFFSET_FOUND)) for each in notices]

    def invalid(self, window: int) -> None:
        text = f"window {window} holds NaN or Inf samples; such windows get the count -1 and are left out"
        self._texts.setdefault("invalid", text)

    def near_misses(self, misses: dict[str, dict[str, int]]) -> None:
        if misses:
            self._texts.setdefault(_MISSES_KIND, told_misses(misses))

    def watch_rules(self, rules: np.ndarray, index: np.ndarray, count: np.ndarray) -> None:
        is_named = self._named[-1:] == [self._run[0]]
        if len(self._named) >= _MOST_NAMED or (is_named and (rules == self._run[0]).all()):
            return
        rules, index = rules[count > 0], index[count > 0]
        starts = np.flatnonzero(np.diff(rules, prepend=-1))
        runs = rules[starts].tolist(), index[starts].tolist(), np.diff(starts, append=len(rules)).tolist()
        for rule, first, length in zip(*runs, strict=True):
            if rule == self._run[0]:
                first, length = self._run[1], length + self._run[2]
            self._run = rule, first, length
            if length >= _SETTLED and self._named[-1:] != [rule] and len(self._named) < _MOST_NAMED:
                self._named.append(rule)
                rest = "; further changes go untold" * (len(self._named) == _MOST_NAMED)
                self._texts[f"{_RULE_KIND} {len(self._named)}"] = (
                    f"from window {first}, {_REASONS[RULE_NAMES[rule]]}{rest}"
                )

    def watch_nesting(self, gaps: np.ndarray, index: np.ndarray, names: tuple[str, ...]) -> None:
        if self._gaps == _GAPS_TO_WARN or not np.count_nonzero(gaps):
            return
        windows = np.flatnonzero(gaps.any(axis=0))[: _GAPS_TO_WARN - self._gaps]
        self._gaps += len(windows)
        if self._gaps == _GAPS_TO_WARN:
            self._texts["nested"] = (
                f"the signal is not nested: in window {index[windows[-1]]}, tone "
                f"{names[gaps[:, windows[-1]].argmax()]!r} is absent while a later one is present; "
                "use order 'any', or reorder the list"
            )

    def watch_misfits(self, windows: np.ndarray) -> None:
        """The numbers of some that do not fit. Each adds 1 to a count that fades from window to window."""
        if "misfit" in self._texts:
            return
        fading = -np.log1p(-1 / _MISFIT_HORIZON)  # nats a window
        ages = fading * (windows - windows[0])
        before = self._misfits * np.exp(-fading * abs(windows[0] - self._last_misfit))  # a restart counts from 0 again
        counts = np.exp(np.logaddexp.accumulate(ages) - ages) + before * np.exp(-ages)
        self._misfits, self._last_misfit = counts[-1], windows[-1]
        for window in windows[counts > _MISFITS_TO_WARN][:1]:
            self._texts["misfit"] = (
                f"around window {window} the signal does not fit the tone list (status misfit); measure the "
                "tones again, or try phase 'track', order 'any', or a list without amplitudes"
            )
