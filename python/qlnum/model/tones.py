"""The list of tones as measured, in the radio convention or the paper's."""

from __future__ import annotations

import difflib
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .checks import (
    MAX_AMPLITUDE,
    MAX_RATE,
    MAX_TONES,
    MAX_WINDOW_TIMES_TONES,
    MIN_AMPLITUDE,
    MIN_RATE,
    InputError,
    per_tone,
    positive_number,
    shown,
    window_length,
)
from .facts import Facts

SHAPES = ("envelopes", "psi")  # the fields that have a row for each tone
FIELDS = ("freqs", "amplitudes", "phases", "a", "omega", "phi", "names", "samp_rate", *SHAPES)
# New values as near as this measure the same tone. Further off in frequency, a window would lose 1 dB of it.
SAME_TONE_BINS, SAME_TONE_RATIO = 0.25, 2.0
_NUMBERS = tuple(str(number) for number in range(1, MAX_TONES + 1))  # the names of tones that have none
_MOST_CHOICES, _NEAREST_CHOICES = 16, 3  # names in an error: more than the first scroll it out of GRC's console
# Float64's own 2π would put the phase 1e-4 rad off after 1e12 samples.
_TWO_PI = 62831853071795864769252867665590057683943387987502, 10**49
CYCLE_BITS = 128  # after the point: so many keep a phase exact to 2**-64 of a turn for 2**64 samples


class Tones:
    """An ordered list of tones.

    Each is a·cos(2π·f·n/samp_rate + phase), or a·exp(j(…)) for IQ. n counts
    samples from 0. The list cannot be changed: build a new one instead. An
    empty list counts as None.

    Parameters
    ----------
    freqs : array_like
        Frequencies in Hz, at baseband for IQ. From 1 to 512 of them, within ±
        half the sample rate.
    amplitudes : array_like, optional
        Linear peak amplitudes, in the units of the samples.
    phases : array_like, optional
        Phases in radians, at the first sample of the stream.
    names : sequence of str, optional
        A name for each tone; "1", "2", … if left out.
    samp_rate : float
        Samples per second. With the default of 1, `freqs` are in cycles per
        sample.
    envelopes, psi : array_like, optional
        The paper's f, which multiplies a, and Ψ, which adds radians to the
        phase: a row for each tone and a column for each sample of the window.
        They repeat in each window.

    Attributes
    ----------
    freqs, amplitudes, phases, names, samp_rate, envelopes, psi
        As given. The arrays are read-only.
    omega, phi : numpy.ndarray
        The paper's ω and φ.
    facts : Facts
        What a list file says about its signal, such as how long a tone lasts.

    Raises
    ------
    InputError
        If a value is out of range, or the lists differ in length.

    Examples
    --------
    >>> from gnuradio import qlnum
    >>> tones = qlnum.Tones([697, 1209], names=["low", "high"], samp_rate=8000)
    >>> len(tones), tones.names
    (2, ('low', 'high'))
    """

    freqs: np.ndarray
    amplitudes: np.ndarray | None
    phases: np.ndarray | None
    names: tuple[str, ...]
    samp_rate: float
    envelopes: np.ndarray | None = None
    psi: np.ndarray | None = None
    modulation: np.ndarray | None  # f·exp(jΨ), K×N
    is_angular: bool = False  # given as ω, which may lie past π also for a real signal
    cycles: tuple[int, ...]  # per sample, in fixed point
    facts: Facts = Facts()

    def __init__(
        self,
        freqs: ArrayLike,
        amplitudes: ArrayLike | None = None,
        phases: ArrayLike | None = None,
        names: Sequence[str] | None = None,
        samp_rate: float = 1.0,
        envelopes: ArrayLike | None = None,
        psi: ArrayLike | None = None,
    ) -> None:
        shapes = _shapes(envelopes, psi, len(per_tone("freqs", freqs)))
        self.__setstate__(_checked(freqs, amplitudes, phases, names, samp_rate, shapes))

    @classmethod
    def from_omega(
        cls,
        a: ArrayLike,
        omega: ArrayLike,
        phi: ArrayLike,
        envelopes: ArrayLike | None = None,
        psi: ArrayLike | None = None,
        *,
        names: Sequence[str] | None = None,
        samp_rate: float = 1.0,
    ) -> Tones:
        """The paper's a·f(t)·cos(ω·t − φ + Ψ(t)), with t counting from 1.

        Parameters
        ----------
        a : array_like
            Linear peak amplitudes. A negative one turns the phase by π.
        omega : array_like
            Frequencies in radians per sample, below 2π. In a real signal, one
            past π is folded: it is reported at 2π − ω, with −φ and −Ψ.
        phi : array_like
            Phases in radians.
        envelopes, psi, names, samp_rate
            As for `Tones`.

        Returns
        -------
        Tones

        Examples
        --------
        >>> from math import pi
        >>> from gnuradio import qlnum
        >>> tones = qlnum.Tones.from_omega([1], [pi / 2], [0], samp_rate=8e3)
        >>> tones.freqs.round(6).tolist()
        [2000.0]
        """
        omega = per_tone("omega", omega)
        rate, shapes = positive_number("samp_rate", samp_rate), _shapes(envelopes, psi, len(omega))
        return _frozen(_from_paper(a, omega, phi, names, rate, shapes) | {"is_angular": True}, cls)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Pickle and deepcopy come this way too, and would hand out writable arrays.
        for value in state.values():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)
        vars(self).update(state)

    def __setattr__(self, name: str, value: Any = None) -> None:
        if name in (*Tones.__annotations__, "omega", "phi") or type(self) is Tones:
            raise AttributeError(f"{name} cannot be changed in a Tones; build a new one with qlnum.Tones(...)")
        super().__setattr__(name, value)

    __delattr__ = __setattr__

    def __len__(self) -> int:
        return len(self.freqs)

    def __repr__(self) -> str:
        amplitudes, phases = (None if array is None else array.tolist() for array in (self.amplitudes, self.phases))
        return f"Tones({self.freqs.tolist()}, {amplitudes}, {phases}, {list(self.names)}, samp_rate={self.samp_rate})"

    @property
    def omega(self) -> np.ndarray:
        """The paper's ω: radians per sample, from −π to π."""
        return 2 * np.pi * self.freqs / self.samp_rate

    @property
    def phi(self) -> np.ndarray | None:
        """The paper's φ in radians, or None without phases."""
        return None if self.phases is None else self.omega - self.phases


def folded(tones: Tones, iq: bool) -> Tones:
    """The same signals with each ω from 0 to π, if they are real and were given in the paper's way."""
    require_tones(tones)
    if iq or not tones.is_angular or tones.freqs.min() >= 0:
        return tones
    sign = np.where(tones.freqs < 0, -1, 1)
    phases = None if tones.phases is None else sign * tones.phases
    shapes = _shapes(tones.envelopes, None if tones.psi is None else sign[:, None] * tones.psi, len(tones))
    state = _checked(np.abs(tones.freqs), tones.amplitudes, phases, tones.names, tones.samp_rate, shapes)
    return _frozen(vars(tones) | state | {"cycles": tuple(map(abs, tones.cycles))})


def changed(tones: Tones, /, **fields: Any) -> Tones:
    """`tones` with some fields replaced. A new `omega` keeps φ, and new `freqs` keep `phases`."""
    for key in fields.keys() - set(FIELDS):
        raise InputError(f"the key {shown(key)} is unknown; use {', '.join(FIELDS)}")
    for radio, paper in (("freqs", "omega"), ("amplitudes", "a"), ("phases", "phi")):
        if radio in fields and paper in fields:
            raise InputError(f"{radio} and {paper} say the same thing twice; give one of them")
    rate = positive_number("samp_rate", fields.get("samp_rate", tones.samp_rate))
    frequency_key = "omega" if "omega" in fields else "freqs"
    frequencies = per_tone(frequency_key, fields.get(frequency_key, tones.freqs))
    keeps_names = "names" not in fields and len(frequencies) == len(tones)
    names = fields.get("names")
    amplitudes = fields.get("a", fields.get("amplitudes", tones.amplitudes))
    shapes = {key: getattr(tones, key) for key in (*SHAPES, "modulation")}
    if fields.keys() & SHAPES:
        shapes = _shapes(fields.get("envelopes", tones.envelopes), fields.get("psi", tones.psi), len(frequencies))
    if "phi" in fields or ("omega" in fields and "phases" not in fields):
        omega = frequencies if "omega" in fields else Tones(frequencies, samp_rate=rate).omega
        state = _from_paper(amplitudes, omega, fields.get("phi", tones.phi), names, rate, shapes)
    else:
        if "omega" in fields:
            frequencies = _from_paper(None, frequencies, None, None, rate, shapes)["freqs"]
        state = _checked(frequencies, amplitudes, fields.get("phases", tones.phases), names, rate, shapes)
    if keeps_names:
        state["names"] = tones.names
    if not fields.keys() & {"freqs", "omega", "samp_rate"}:
        state |= {"freqs": tones.freqs, "cycles": tones.cycles}
    facts = (
        tones.facts if len(frequencies) == len(tones) else replace(tones.facts, tolerances=(), groups=(), pattern=None)
    )
    is_angular = "omega" in fields or (tones.is_angular and "freqs" not in fields)
    return _frozen(state | {"facts": facts, "is_angular": is_angular})


def with_facts(tones: Tones, facts: Facts) -> Tones:
    """`tones`, with these facts in place of their own."""
    return _frozen(vars(tones) | {"facts": facts})


def with_phases(tones: Tones, phases: np.ndarray) -> Tones:
    """`tones`, with these finite phases in place of their own."""
    return _frozen(vars(tones) | {"phases": phases})


def known_rate(tones: Tones) -> float | None:
    """Samples per second. A `samp_rate` of 1 is the default, and says nothing about seconds."""
    return None if tones.samp_rate == 1 else tones.samp_rate


def as_names(names: Any) -> list[Any]:
    """None, one or several. Empty text means none, as from an empty box."""
    if isinstance(names, str) or not hasattr(names, "__iter__"):
        return [] if names is None or not str(names).strip() else [names]
    return list(names)


def named(tones: Tones, what: str, names: Any) -> tuple[str, ...]:
    """The listed names that `names` means."""
    found = []
    for name in as_names(names):
        meant = next((spelling for spelling in _spellings(name) if spelling in tones.names), None)
        if meant is None:
            choices = _choices(tones, name)
            raise InputError(f"{what} names the tone {shown(name)}, which is not in the list; use {choices}")
        found.append(meant)
    return tuple(found)


def _spellings(name: Any) -> list[str]:
    """As typed; without the quotes that GRC needs and a box does not; and any way to write the same number of Hz."""
    bare = str(name).strip().strip("'\"")
    number = _as_hertz(bare)
    return [str(name), bare] if number is None else [str(name), bare, f"{number:.12g}", str(number)]


def _as_hertz(text: str) -> float | None:
    try:
        return float(text.lower().removesuffix("hz").replace(",", "."))
    except ValueError:
        return None


def _choices(tones: Tones, name: Any) -> str:
    """All names of a short list. Of a long one, the nearest to `name`: in Hz if it is a number, or else in spelling."""
    if len(tones) <= _MOST_CHOICES:
        return ", ".join(tones.names)
    plainest = _spellings(name)[-1]
    if (hertz := _as_hertz(plainest)) is None:
        nearest = difflib.get_close_matches(plainest, tones.names, _NEAREST_CHOICES, cutoff=0)
    else:
        nearest = [tones.names[tone] for tone in np.argsort(np.abs(tones.freqs - hertz))[:_NEAREST_CHOICES]]
    return f"one of its {len(tones)}, such as {', '.join(nearest)}"


def same_tones(one: Tones, other: Tones) -> bool:
    if not isinstance(one, Tones) or one.freqs.tolist() != other.freqs.tolist():
        return False
    pairs = ((getattr(one, key), getattr(other, key)) for key in ("amplitudes", "phases", *SHAPES))
    if (one.names, one.samp_rate, one.facts) != (other.names, other.samp_rate, other.facts):
        return False
    return all(old is new or np.array_equal(old, new) for old, new in pairs)


def differs(one: Tones, other: Tones, field: str) -> bool:
    """For lists of one length: by more than the rounding of a conversion between the two conventions."""
    old, new = (getattr(tones, "amplitudes" if field == "a" else field) for tones in (one, other))
    if isinstance(old, np.ndarray) and isinstance(new, np.ndarray):
        return old.shape != new.shape or not np.allclose(old, new, rtol=1e-14, atol=1e-14 if field == "phi" else 0)
    return type(old) is not type(new) or bool(old != new)


def require_tones(tones: Any) -> None:
    if not isinstance(tones, Tones):
        raise InputError(f"tones is {shown(tones)}; build it with qlnum.Tones(freqs, ..., samp_rate=...)")


def check_fit(tones: Tones, window: int, iq: bool) -> None:
    """Refuse tones that windows of this length and kind cannot hold."""
    require_tones(tones)
    if window_length(window) * len(tones) > MAX_WINDOW_TIMES_TONES:
        raise InputError(
            f"a window of {window} times {len(tones)} tones is past the limit of {MAX_WINDOW_TIMES_TONES}; "
            "shorten the window or the list"
        )
    if tones.modulation is not None and tones.modulation.shape[1] != window:
        raise InputError(
            f"the envelopes have {tones.modulation.shape[1]} samples and the window has {window}; make them equal"
        )
    if not iq:
        for index in np.flatnonzero(tones.freqs < 0):
            raise InputError(
                f"freqs[{index}] is {tones.freqs[index]:.12g} (omega {tones.omega[index] % (2 * np.pi):g}): negative "
                "or past Nyquist for a real signal; stay between 0 and half the sample rate, or use IQ"
            )


def _frozen(state: dict[str, Any], kind: type[Tones] = Tones) -> Tones:
    tones = kind.__new__(kind)
    tones.__setstate__(state)
    return tones


def _from_paper(a: Any, omega: Any, phi: Any, names: Any, rate: float, shapes: dict[str, Any]) -> dict[str, Any]:
    omega = per_tone("omega", omega)
    for index in np.flatnonzero((omega < -np.pi) | (omega >= 2 * np.pi)):
        raise InputError(f"omega[{index}] is {omega[index]:g}, past Nyquist; give radians per sample, below 2π")
    phases = None if _omitted(phi) else omega - per_tone("phi", phi, len(omega))
    if not _omitted(a):
        a = per_tone("a", a, len(omega))
        # The paper lets an amplitude be negative.
        a, phases = np.abs(a), None if phases is None else phases + np.pi * (a < 0)
    cycles = tuple(_cycles(value, _TWO_PI) - ((value > np.pi) << CYCLE_BITS) for value in omega.tolist())
    freqs = [cycle / 2**CYCLE_BITS * rate for cycle in cycles]
    return _checked(freqs, a, phases, names, rate, shapes) | {"cycles": cycles}


def _cycles(frequency: float, rate: tuple[int, int]) -> int:
    """Their quotient in fixed point. The rate is a numerator and a denominator."""
    numerator, denominator = frequency.as_integer_ratio()
    return (numerator * rate[1] << CYCLE_BITS) // (denominator * rate[0])


def _checked(freqs: Any, amplitudes: Any, phases: Any, names: Any, rate: Any, shapes: dict[str, Any]) -> dict[str, Any]:
    """The attributes of a valid list."""
    modulation = shapes["modulation"]
    rate, freqs = positive_number("samp_rate", rate), per_tone("freqs", freqs)
    amplitudes = None if _omitted(amplitudes) else per_tone("amplitudes", amplitudes, len(freqs))
    phases = None if _omitted(phases) else per_tone("phases", phases, len(freqs))
    names = _names(names, len(freqs))
    if not MIN_RATE <= rate <= MAX_RATE:
        raise InputError(f"samp_rate is {rate:g}; give samples per second from 1e-30 to 1e30")
    exact_rate = rate.as_integer_ratio()
    cycles = tuple(_cycles(freq, exact_rate) for freq in freqs.tolist())

    for index in (index for index, freq in enumerate(freqs.tolist()) if abs(freq) > rate / 2):
        raise InputError(
            f"freqs[{index}] is {freqs[index]:.12g} Hz, past Nyquist (±{rate / 2:.12g} Hz at a "
            f"sample rate of {rate:.12g}); check the sample rate, and give baseband frequencies"
        )
    if amplitudes is not None:
        for index in (i for i, each in enumerate(amplitudes.tolist()) if not MIN_AMPLITUDE <= each <= MAX_AMPLITUDE):
            raise InputError(
                f"amplitudes[{index}] is {amplitudes[index]:g}; give a linear amplitude (not dB) above 0, "
                "from 1e-30 to 1e30"
            )
    if modulation is not None and len(modulation) != len(freqs):
        raise InputError(f"the envelopes are for {len(modulation)} tones, not {len(freqs)}; give new envelopes too")
    seen: dict[tuple[float, bytes], int] = {}
    for index, freq in enumerate(freqs.tolist()):
        shape = b"" if modulation is None else modulation[index].tobytes()
        first = seen.setdefault((-freq if freq == -rate / 2 else freq, shape), index)  # both edges of the band are one
        if first != index:
            raise InputError(
                f"tones {first + 1} and {index + 1} have the duplicate frequency {freqs[index]:.12g}; "
                "list each frequency once"
            )
    return {
        "freqs": freqs,
        "amplitudes": amplitudes,
        "phases": phases,
        "names": names,
        "samp_rate": rate,
        "cycles": cycles,
        **shapes,
    }


def _omitted(values: Any) -> bool:
    """None, or the empty list that stands for it in GRC."""
    return values is None or (isinstance(values, list | tuple) and not values)


def _names(names: Any, tone_count: int) -> tuple[str, ...]:
    if _omitted(names):
        return _NUMBERS[:tone_count]
    if tone_count == 1 and isinstance(names, str | Real):
        names = [names]
    if isinstance(names, str) or not hasattr(names, "__len__") or len(names) != tone_count:
        raise InputError(f"names is {shown(names)}; give a list of {tone_count} names, one for each tone")
    texts = tuple(str(name) for name in names)
    for index, text in enumerate(texts):
        if not text.strip() or "|" in text or any(ord(char) < 32 or 0xD800 <= ord(char) < 0xE000 for char in text):
            raise InputError(f"names[{index}] is {shown(text)}; give one line of text without '|', which joins names")
        if text in texts[:index]:
            raise InputError(f"the name {shown(text)} is used twice; give each tone its own")
    return texts


def _shapes(envelopes: Any, psi: Any, tone_count: int) -> dict[str, Any]:
    """The attributes `envelopes`, `psi` and `modulation`."""
    arrays = {}
    for name, values in (("envelopes", envelopes), ("psi", psi)):
        if _omitted(values):
            continue
        try:
            array = np.asarray(values)
        except ValueError:
            array = np.empty(0)
        if array.ndim != 2 or not array.size or len(array) != tone_count or array.dtype.kind not in "fiub":
            raise InputError(f"{name} has shape {array.shape}; give real numbers, a row for each of {tone_count} tones")
        if array.size > MAX_WINDOW_TIMES_TONES:
            raise InputError(f"{name} has {array.size} values; the limit is {MAX_WINDOW_TIMES_TONES}")
        if not np.isfinite(array).all():
            raise InputError(f"{name} holds NaN or Inf; give finite numbers")
        arrays[name] = array.astype(float)
    if not arrays:
        return dict.fromkeys((*SHAPES, "modulation"))
    if len({array.shape for array in arrays.values()}) > 1:
        raise InputError(f"envelopes has shape {np.shape(envelopes)} and psi {np.shape(psi)}; make them equal")
    modulation = np.asarray(arrays.get("envelopes", 1.0) * np.exp(1j * arrays.get("psi", 0.0)), dtype=complex)
    for index in np.flatnonzero(~modulation.any(axis=1)):
        raise InputError(f"envelopes[{index}] is all zero; remove that tone")
    return dict.fromkeys(SHAPES) | arrays | {"modulation": modulation}


def counterparts(old: Tones, new: Tones, window: int) -> list[tuple[int, int]]:
    """The places in both lists of each tone whose frequency a change has left about the same."""
    reach = SAME_TONE_BINS * new.samp_rate / window
    if len(old) == len(new) and np.abs(new.freqs - old.freqs).max() < reach:  # envelopes let a frequency repeat
        return [(index, index) for index in range(len(old))]
    distances = np.abs(new.freqs[:, None] - old.freqs)
    nearest_new = distances.argmin(axis=0).tolist()
    pairs = [(was, tone) for tone, was in enumerate(distances.argmin(axis=1).tolist()) if nearest_new[was] == tone]
    return [(was, tone) for was, tone in pairs if distances[tone, was] < reach]
