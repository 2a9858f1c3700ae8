"""A list and its options, checked, with the rule that decides by them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from ..detector.rule import Detector
from ..dsp.blas import single_blas_thread
from ..model.checks import is_complex, window_length
from ..model.options import AUTO, Options
from ..model.rule import Rule
from ..model.tones import Tones, check_fit, folded, known_rate
from ..paper.rule import PaperRule
from .choice import Choice
from .events import dating_depth
from .notices import described
from .window import chosen_window

_RULES: dict[str, Callable[[Tones, int, bool, Options, int], Rule]] = {
    "window": PaperRule,
    "stream": PaperRule,
    "track": Detector,
    "free": Detector,
    AUTO: Choice,
}


@dataclass(frozen=True, eq=False)
class Settings:
    """Building them does all that can fail or take time, in any thread. The rule learns, so they serve one stream."""

    listed: Tones  # as the user gave them; a change starts from these
    tones: Tones  # with real tones past π folded
    stated: Options  # as the user gave them, too
    options: Options  # with the defaults and the list's facts filled in
    phase: str  # that of `options`, or AUTO
    rule: Rule
    window: int
    is_window_chosen: bool
    iq: bool
    first_sample: int  # where window 0 begins. Phases refer to sample 0

    @classmethod
    def of(
        cls,
        listed: Tones,
        window: int | None,
        dtype: Any = complex,
        stated: Options | None = None,
        first_sample: int = 0,
    ) -> Settings:
        """Without a `window`, one is chosen."""
        stated = stated or Options()
        iq = is_complex(dtype)
        tones = folded(listed, iq)
        length = window_length(chosen_window(tones, iq, stated.resolved(listed)) if window is None else window)
        check_fit(tones, length, iq)
        options = stated.resolved(tones)
        phase = AUTO if stated.chooses_rule(tones) else str(options.phase)
        with single_blas_thread():
            rule = _RULES[phase](tones, length, iq, options, first_sample)
        return cls(listed, tones, stated, options, phase, rule, length, window is None, iq, first_sample)

    def changed(self, listed: Tones, stated: Options) -> Settings:
        """Another list or other options, for the same windows."""
        return self._rebuilt(listed, stated, self.first_sample)

    def anew(self, first_sample: int) -> Settings:
        """The same for another stream."""
        return self._rebuilt(self.listed, self.stated, first_sample)

    def _rebuilt(self, listed: Tones, stated: Options, first_sample: int) -> Settings:
        settings = Settings.of(listed, self.window, complex if self.iq else float, stated, first_sample)
        return replace(settings, is_window_chosen=self.is_window_chosen)

    @property
    def lag(self) -> int:
        """Windows by which a reported change may follow the edge."""
        return self.rule.lag + self.rule.hold

    @property
    def longest_delay(self) -> int:
        """Samples. No edge still to come lies further back than this from the end of the last whole window."""
        return dating_depth(self.lag) * self.window

    def describe_window(self) -> str:
        rate = known_rate(self.tones)
        return f"{self.window} samples" + (f" ({1000 * self.window / rate:.4g} ms)" if rate else "")

    def describe(self) -> str:
        return described(self.tones, self.options, self.window, self.phase)
