"""The options of the estimator: one definition for the blocks, the array function and the commands."""

from __future__ import annotations

import inspect
import re
import textwrap
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, Literal, TypeVar, get_args

import numpy as np

from .checks import (
    MAX_AMPLITUDE,
    MIN_AMPLITUDE,
    InputError,
    finite_number,
    one_of,
    positive_number,
    shown,
    whole_number,
)
from .facts import Order, Phase
from .tones import Tones, require_tones

PHASES: tuple[str, ...] = get_args(Phase)
ORDERS: tuple[str, ...] = get_args(Order)
AUTO = "auto"
MAX_HOLD = 1000  # windows
MAX_TOLERANCE_PERCENT = 50.0
Documented = TypeVar("Documented")


@dataclass(frozen=True)
class Options:
    """How to decide. An option left at None follows from the tone list.

    Parameters
    ----------
    phase : {"free", "track", "stream", "window"}, optional
        What is known of the phases. "free": nothing. "track": frequency, level
        and phase are followed as they change. "stream": they run on exactly as
        listed. "window": they restart in each window. The last two are the
        paper's rule. By default "free", or "track" if the list has phases. With
        amplitudes too, it is the paper's rule with the list's errors followed.
    order : {"any", "nested"}, optional
        "any": any subset of the list may be on. "nested": only its first so
        many. By default "any" without phases. With them it is "nested", and
        under "free" and "track" only until the signal shows otherwise.
    min_count : int, default 0
        At least this many tones are on at once.
    sigma : float, optional
        The deviation of white noise, in the units of the samples. By default
        the noise is measured near each tone.
    pfa : float, default 1e-4
        False alarms per tone and window, where the list has no amplitudes.
    dynamic_range : float, optional
        Ignore tones this many dB under the strongest one.
    search : float, default 0
        Find a tuning error that all tones share, within ± this many Hz. By
        default it is as much as the list allows its calls.
    hold : int, default 1
        A tone changes state only after this many windows in a row agree.
    tolerance : float or str, optional
        How far a tone may be from its listed frequency: Hz, or text such as
        "1.5%". A line beyond twice this is some other signal. By default about
        half a bin, which is the sample rate over the window. A window that is
        chosen for a long `min_duration` leaves it a few Hz all the same.
    min_duration : float, optional
        A tone lasts at least this many seconds. 0 sets aside the list's own.
    max_count : int, optional
        At most this many tones are on at once.
    alone : bool, optional
        The tones never start amid speech or music. Steady noise, a dial tone
        and the tones' own distortion are neither.
    """

    phase: Phase | Literal["auto"] | None = None  # the last keeps that default through a change of the list
    order: Order | Literal["nested at first"] | None = None  # only `resolved` gives the last
    min_count: int = 0
    sigma: float | None = None
    pfa: float = 1e-4
    dynamic_range: float | None = None
    search: float = 0.0
    hold: int = 1
    tolerance: float | str | None = None
    min_duration: float | None = None
    max_count: int | None = None
    alone: bool | None = None
    has_frames: ClassVar[bool] = False

    @property
    def restarts_time(self) -> bool:
        """Whether the phases are known to refer to the first sample of each window."""
        return self.has_frames or self.phase == "window"

    @property
    def is_papers(self) -> bool:
        """Whether the verdict is the paper's estimate itself, so that the paper's p_a applies."""
        unchanged = self.hold == 1 and self.dynamic_range is None and not self.min_duration and self.max_count is None
        return self.phase in ("window", "stream") and self.order == "nested" and unchanged

    def chooses_rule(self, tones: Tones) -> bool:
        """Whether the belief filter is the default. The resolved phase is then "track", to which it may hand over."""
        is_complete = tones.amplitudes is not None and tones.phases is not None
        return (
            self.phase == AUTO
            if isinstance(self.phase, str)
            else _first_given(self.phase, tones.facts.phase) is None and is_complete
        )

    @classmethod
    def from_keywords(cls, keywords: dict[str, Any]) -> Options:
        known = [field.name for field in fields(cls)]
        for key in keywords.keys() - known:
            raise InputError(f"the option {shown(key)} is unknown; use {', '.join(known)}")
        return cls(**keywords)

    def resolved(self, tones: Tones) -> Options:
        """These options, checked against `tones`, and with the list's facts and the defaults filled in."""
        require_tones(tones)
        facts, has_phases = tones.facts, tones.phases is not None
        phase = "track" if self.chooses_rule(tones) else _first_given(self.phase, facts.phase)
        if self.has_frames and phase == "stream":
            if self.phase == "stream":
                raise InputError("phase is 'stream', but with vlen time restarts in each item; use phase 'window'")
            phase = "window"
        phase = _first_given(phase, "track" if has_phases else "free")
        one_of("phase", phase, PHASES)
        papers = phase in ("window", "stream")
        order = _first_given(self.order, facts.order)
        if order is None:
            order = "any" if not has_phases else "nested" if papers else "nested at first"
        elif order != "nested at first":
            one_of("order", order, ORDERS)
        if papers and (tones.amplitudes is None or not has_phases):
            raise InputError(
                f"phase is {phase!r}, which needs an amplitude and a phase for each tone; "
                "give them (gr-qlnum measure finds them), or use phase 'free' or 'track'"
            )
        if not 1e-30 <= finite_number("pfa", self.pfa) <= 0.5:
            raise InputError(f"pfa is {shown(self.pfa)}; give a probability from 1e-30 to 0.5, such as 1e-4")
        if self.sigma is not None and not MIN_AMPLITUDE <= positive_number("sigma", self.sigma) <= MAX_AMPLITUDE:
            raise InputError(f"sigma is {shown(self.sigma)}; give a noise deviation from 1e-30 to 1e30, or none")
        if not 0 <= finite_number("search", self.search) <= tones.samp_rate / 2:
            raise InputError(f"search is {shown(self.search)}; give Hz from 0 to {tones.samp_rate / 2:g}")
        for name, given in (("search", self.search), ("tolerance", self.tolerance is not None)):
            if given and papers:
                raise InputError(
                    f"{name} is {shown(getattr(self, name))}, but phase {phase!r} keeps the tones as given; "
                    f"use phase 'track' or 'free', or no {name}"
                )
        self.tolerances(tones)
        span, duration, highest = (
            _first_given(getattr(self, name), getattr(facts, name))
            for name in ("dynamic_range", "min_duration", "max_count")
        )
        if duration is not None and finite_number("min_duration", duration) < 0:
            raise InputError(f"min_duration is {shown(duration)}; give seconds, or 0 for none")
        if not isinstance(self.alone, bool | np.bool_ | None):
            raise InputError(f"alone is {shown(self.alone)}; give True or False")
        lowest = whole_number("min_count", self.min_count, 0, len(tones))
        if highest is not None and whole_number("max_count", highest, 1, 2**31) < lowest:
            raise InputError(f"max_count is {highest}, which is under the min_count of {lowest}; change one of them")
        return replace(
            self,
            phase=phase,
            order=order,
            min_count=lowest,
            sigma=None if self.sigma is None else float(self.sigma),
            pfa=float(self.pfa),
            dynamic_range=None if span is None else positive_number("dynamic_range", span),
            search=float(
                self.search or (min(facts.pattern.shift, tones.samp_rate / 2) if facts.pattern and not papers else 0)
            ),
            hold=whole_number("hold", self.hold, 1, MAX_HOLD),
            min_duration=None if duration is None else float(duration),
            max_count=None if highest is None else int(highest),
            alone=bool(_first_given(self.alone, facts.alone)),
        )

    def tolerances(self, tones: Tones) -> np.ndarray:
        """Hz for each tone, from the option or else the list; NaN where neither states one."""
        if self.tolerance is None:
            return np.array(tones.facts.tolerances or [np.nan] * len(tones), float)
        value, unit, highest = self.tolerance, np.ones(len(tones)), tones.samp_rate / 2
        if isinstance(value, str):
            if "%" in value:
                unit, highest = np.abs(tones.freqs) / 100, MAX_TOLERANCE_PERCENT
            with suppress(ValueError):
                value = float(re.sub(r"(?i)(%|hz)\s*$", "", value))
        if isinstance(value, str) or not 0 < finite_number("tolerance", value) <= highest:
            raise InputError(
                f"tolerance is {shown(self.tolerance)}; give Hz above 0 and up to {tones.samp_rate / 2:g}, "
                f"or text such as '1.5%', up to {MAX_TOLERANCE_PERCENT:g}%"
            )
        return np.asarray(value * unit)


class FrameOptions(Options):
    """The same for a stream whose items are windows."""

    has_frames = True


def takes_options(public: Documented) -> Documented:
    """Spell out the `**options` of a function or class in `help()`.

    They go into its signature, and into its docstring in place of the line `{options}`.
    """
    function: Any = public.__init__ if isinstance(public, type) else public  # type: ignore[misc]
    signature = inspect.signature(function)
    named = [each for each in signature.parameters.values() if each.kind != each.VAR_KEYWORD]
    keywords = [inspect.Parameter(f.name, inspect.Parameter.KEYWORD_ONLY, default=f.default) for f in fields(Options)]
    function.__signature__ = signature.replace(parameters=named + keywords)
    if public.__doc__:  # python -OO drops docstrings
        text = inspect.cleandoc(Options.__doc__ or "").partition("----------\n")[2]
        public.__doc__ = re.sub(r"( *)\{options\}", lambda line: textwrap.indent(text, line[1]), public.__doc__)
    return public


def _first_given(*values: Any) -> Any:
    return next((value for value in values if value is not None), None)
