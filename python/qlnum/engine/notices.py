"""What the engine tells the user in words."""

from typing import NamedTuple

import numpy as np

from ..detector.knowledge import DEFAULT_TOLERANCE
from ..model.options import Options
from ..model.rounding import significant
from ..model.rule import OFFSET_FOUND
from ..model.tones import Tones

_GAPS_TO_WARN = 4  # windows
_MISFITS_TO_WARN, _MISFIT_HORIZON = 16, 32  # windows: so many within about so many; keying edges misfit now and then
_PAPERS = "the paper's rule"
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


def described(tones: Tones, options: Options, window: int) -> str:
    """The rule, and the resolved `options` that differ from their defaults."""
    rule = "known amplitudes" if tones.amplitudes is not None else f"unknown amplitudes, pfa {options.pfa:g}"
    is_papers = options.phase in ("window", "stream")
    parts = [f"phase {options.phase} ({_PAPERS if is_papers else rule})", f"order {options.order}"]
    if not is_papers and options.tolerance is None:  # the default shows a window that is far too short
        default = f"{significant(DEFAULT_TOLERANCE * tones.samp_rate / window, 3):g} Hz"
        parts.append(f"tolerance {'as listed' if any(tones.facts.tolerances) else default}")
    for name, unit in _UNITS.items():
        if (value := getattr(options, name)) != getattr(Options, name):
            parts.append(f"{name.replace('_', ' ')} {value if isinstance(value, str) else f'{value:g}{unit}'}")
    return ", ".join(parts)


class Notices:
    """Each kind of notice is given once."""

    def __init__(self) -> None:
        self._texts: dict[str, str] = {}
        self._taken = self._gaps = 0
        self._misfits, self._last_misfit = 0.0, 0  # a count that forgets, and the window up to which it goes

    def take(self, of_the_rule: dict[str, str]) -> list[Notice]:
        for kind, text in of_the_rule.items():
            self._texts.setdefault(kind, text)
        new, self._taken = list(self._texts.items())[self._taken :], len(self._texts)
        return [Notice(text, kind != OFFSET_FOUND) for kind, text in new]

    def invalid(self, window: int) -> None:
        text = f"window {window} holds NaN or Inf samples; such windows get the count -1 and are left out"
        self._texts.setdefault("invalid", text)

    def watch_nesting(self, gaps: np.ndarray, index: np.ndarray, names: tuple[str, ...]) -> None:
        windows = np.flatnonzero(gaps.any(axis=0))[: _GAPS_TO_WARN - self._gaps]
        self._gaps += len(windows)
        if len(windows) and self._gaps == _GAPS_TO_WARN:
            self._texts["nested"] = (
                f"the signal is not nested: in window {index[windows[-1]]}, tone "
                f"{names[gaps[:, windows[-1]].argmax()]!r} is absent while a later one is present; "
                "use order 'any', or reorder the list"
            )

    def watch_misfits(self, misfits: np.ndarray, index: np.ndarray) -> None:
        if "misfit" in self._texts:
            return
        for window in index[misfits].tolist():
            kept = (1 - 1 / _MISFIT_HORIZON) ** abs(window - self._last_misfit)  # a restart counts from 0 again
            self._misfits, self._last_misfit = kept * self._misfits + 1, window
            if self._misfits > _MISFITS_TO_WARN:
                self._texts["misfit"] = (
                    f"around window {window} the signal does not fit the tone list (status misfit); measure the "
                    "tones again, or try phase 'track', order 'any', or a list without amplitudes"
                )
                return
