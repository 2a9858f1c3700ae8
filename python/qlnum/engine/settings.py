"""A list and its options, checked, with the rule that decides by them."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from ..belief.rule import BeliefRule
from ..detector.rule import Detector
from ..dsp.blas import single_blas_thread
from ..model.checks import InputError, is_complex, window_length
from ..model.options import AUTO, Options
from ..model.rule import Rule
from ..model.tones import Tones, check_fit, folded, known_rate, require_tones
from ..paper.rule import paper_rule
from .default import default_rule
from .events import dating_depth
from .notices import described
from .window import chosen_window, with_usual_tolerances

_RULES: dict[str, Callable[[Tones, int, bool, Options, int], Rule]] = {
    "window": paper_rule,
    "stream": paper_rule,
    "track": Detector,
    "free": Detector,
    AUTO: default_rule,
}
_NO_LIMIT = nullcontext()
_ONE_THREAD = 9216  # multiplications, under which OpenBLAS keeps to one thread of itself


def blas_limit(tones: Tones, phase: str, samples: float = math.inf) -> AbstractContextManager[None]:
    """For building a rule, or running it on so many `samples`. It takes time, and only some rules multiply matrices."""
    if phase not in ("window", "stream") and tones.modulation is None:
        return _NO_LIMIT
    return _NO_LIMIT if 4 * samples * len(tones) < _ONE_THREAD else single_blas_thread()


def _new_rule(phase: str, tones: Tones, window: int, iq: bool, options: Options, first_sample: int) -> Rule:
    try:
        with blas_limit(tones, phase), np.errstate(all="raise", under="ignore"):
            return _RULES[phase](tones, window, iq, options, first_sample)
    except (np.linalg.LinAlgError, ArithmeticError) as error:
        raise InputError(f"phase {phase!r} cannot work with these tones ({error}); check their values") from error


def _outline(tones: Tones) -> tuple[Any, ...]:
    """All of a list that its resolved options depend on."""
    return len(tones), tones.samp_rate, tones.facts, tones.amplitudes is None, tones.phases is None


@dataclass(frozen=True, eq=False)
class Settings:
    """Building them does all that can fail or take time, in any thread. The rule learns, so they serve one stream."""

    listed: Tones  # as the user gave them; a change starts from these
    tones: Tones  # with real tones past π folded
    stated: Options  # as the user gave them, too
    options: Options  # with the defaults and the list's facts filled in
    phase: str  # that of `options`, or AUTO
    build_rule: Callable[[], Rule]  # which gives the same one each time
    window: int
    is_window_chosen: bool
    iq: bool
    first_sample: int  # where window 0 begins. Phases refer to sample 0
    is_empty: bool = False  # no tone is listed for now. The rule rests, and the rest is as for the last list

    @classmethod
    def of(
        cls,
        listed: Tones,
        window: int | None,
        dtype: Any = complex,
        stated: Options | None = None,
        first_sample: int = 0,
        resolved: Options | None = None,
        may_rest: bool = False,
        was_chosen: bool = False,
    ) -> Settings:
        """Without a `window`, one is chosen. `resolved` are the options for this list, if they are known.

        A rule that `may_rest` is built only at its first use. `was_chosen` says that `window` was chosen before.
        """
        stated = stated or Options()
        iq = is_complex(dtype)
        tones = folded(listed, iq)
        length = window_length(chosen_window(tones, iq, stated.resolved(listed)) if window is None else window)
        check_fit(tones, length, iq)
        options = resolved or stated.resolved(tones)
        is_chosen = was_chosen or window is None
        tones = with_usual_tolerances(tones, length, iq, options) if is_chosen else tones
        phase = AUTO if stated.chooses_rule(tones) else str(options.phase)
        build_rule = cache(partial(_new_rule, phase, tones, length, iq, options, first_sample))
        if not may_rest:
            build_rule()
        return cls(listed, tones, stated, options, phase, build_rule, length, is_chosen, iq, first_sample)

    def changed(self, listed: Tones, stated: Options) -> Settings:
        """Another list or other options, for the same windows."""
        return self._rebuilt(listed, stated, self.first_sample, may_rest=False)

    def anew(self, first_sample: int) -> Settings:
        """The same for another stream."""
        return self._rebuilt(self.listed, self.stated, first_sample, may_rest=True)

    def _rebuilt(self, listed: Tones, stated: Options, first_sample: int, may_rest: bool) -> Settings:
        require_tones(listed)
        resolved = self.options if stated is self.stated and _outline(listed) == _outline(self.listed) else None
        dtype = complex if self.iq else float
        return Settings.of(listed, self.window, dtype, stated, first_sample, resolved, may_rest, self.is_window_chosen)

    @cached_property
    def rule(self) -> Rule:
        return self.build_rule()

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
        is_belief = self.phase == AUTO and isinstance(self.rule, BeliefRule)
        return described(self.tones, self.options, self.window, is_belief)
