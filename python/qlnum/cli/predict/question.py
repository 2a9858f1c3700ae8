"""From the flags of `predict` to a scene, and to what is asked about it."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...files.units import parse_hertz, parse_window, plain
from ...model.checks import InputError, one_of, positive_number, shown
from ...model.options import AUTO, Options
from ...model.tones import Tones, changed
from ...theory.detection import FreeRule
from ...theory.inverses import SPEED_OF_LIGHT, required_snr
from ...theory.margins import hardest_count
from ...theory.scene import (
    ERROR_KINDS,
    PAPER_ERRORS,
    PAPER_SNR_DB,
    Scenario,
    check_snr,
    check_target,
    paper_scene,
    sigma_for_snr,
    with_errors,
    without_errors,
)
from ..console import note
from ..options import ToneChoice

_PAPER_FLAGS = {"window": "128", "count": 3, "min_count": 1}
_UNITS = {
    "amplitude": {"": 1.0, "%": 0.01},
    "frequency": {"": 1.0, "bin": 1.0, "bins": 1.0},
    "phase": {"": 1.0, "rad": 1.0, "deg": np.pi / 180, "°": np.pi / 180},
}
_EXAMPLES = {"amplitude": "0.25 or 25%", "frequency": "0.02 (bins) or 3Hz", "phase": "0.1 (radians) or 6deg"}
_QUANTITY = re.compile(r"([+-]?(?:\d{1,9}\.?\d*|\.\d+)(?:e-\d{1,3}|e\+?0?\d)?)([a-z%°]*)", re.ASCII)
_FREE_FLAGS = ("pfa", "tolerance", "min_duration")


@dataclass(frozen=True)
class ListQuestion:
    """What is asked about a user's list beside the paper's rule."""

    phase: str  # what `count` would run
    has_amplitudes: bool
    rule: FreeRule
    snr_db: float | None  # None if the noise is not stated


@dataclass(frozen=True)
class Question:
    """`errors` and `bounds` are by kind, in the library's units. `rate` is None for the paper's scene without one."""

    scene: Scenario
    listed: ListQuestion | None  # None for the paper's scene
    rate: float | None
    errors: dict[str, Any]
    bounds: dict[str, Any]
    counts: range  # that the worst case covers
    is_noise_open: bool  # whether sigma was chosen for the user
    target: float
    loss: float
    doppler: tuple[float, float] | None  # carrier, wave speed
    simulate: bool
    rivals: bool
    sampling: dict[str, Any]  # seed, and trials if given

    def with_error(self, kind: str, size: float) -> Scenario:
        """The scene with one kind of error set anew, and the others as stated."""
        measured = with_errors(self.scene.true, self.scene.window, **(self.errors | {kind: size}))
        return replace(self.scene, measured=measured)


def read_question(choice: ToneChoice, flags: dict[str, Any]) -> Question:
    is_paper, has_count = not choice.is_given, flags["count"] is not None
    if is_paper:
        flags = flags | {key: value for key, value in _PAPER_FLAGS.items() if flags[key] is None}
    if flags["trials"] is not None and not (flags["simulate"] or flags["rivals"]):
        raise InputError("--trials sets the length of a simulation; add --simulate or --rivals")
    rate = None if flags["rate"] is None else positive_number("--rate", flags["rate"])
    stated = {key: flags[key] for key in _FREE_FLAGS if flags[key] is not None}
    if "%" not in stated.get("tolerance", "%"):
        stated["tolerance"] = parse_hertz(stated["tolerance"], "--tolerance")
    if is_paper and stated:
        raise InputError("--pfa, --tolerance and --min-duration apply to a list of your own; give --tones or --freqs")
    given, window = _paper_tones(flags, rate) if is_paper else _listed_tones(choice, flags, rate)
    iq = flags["iq"] if flags["iq"] is not None else bool(flags["center"] or (given.freqs < 0).any())
    rule = FreeRule.checked(given, window, complex if iq else float, **stated)
    true, notes = _completed(given)
    window = rule.window
    if is_paper:
        notes.append("No tones are listed, so the scene is the paper's; give --tones or --freqs")

    reader = _ErrorReader(len(true), None if rate is None else rate / window)
    errors: dict[str, Any] = dict(PAPER_ERRORS) if is_paper else dict.fromkeys(ERROR_KINDS, 0.0)
    errors |= {kind: reader.errors(kind, text) for kind in ERROR_KINDS if (text := flags[f"{kind}_error"]) is not None}
    bounds = {kind: reader.bounds(kind, text) for kind in ERROR_KINDS if (text := flags[f"{kind}_bound"]) is not None}
    measured = with_errors(true, window, **errors)
    if not iq and (measured.freqs < 0).any():
        raise InputError("the frequency error takes a real tone past 0 Hz or half the sample rate; give a smaller one")
    scene = _scene(true, measured, window, iq, is_paper, flags, notes)
    snr_db = None if flags["snr"] is None and flags["sigma"] is None else scene.snr_db
    if flags["actual"]:
        errors |= dict(map(reader.actual, flags["actual"]))
        scene = replace(scene, true=without_errors(measured, window, **errors))
    doppler = _doppler(true, rate, flags)
    for text in notes:
        note(text)
    sampling = {key: flags[key] for key in ("trials", "seed") if flags[key] is not None}
    asked = {key: flags[key] for key in ("target", "loss", "simulate", "rivals")}
    asked["counts"] = range(scene.count, scene.count + 1) if has_count else range(scene.min_count, len(true) + 1)
    asked["is_noise_open"] = snr_db is None and not is_paper
    phase = AUTO if Options().chooses_rule(given) else str(Options().resolved(given).phase)
    listed = ListQuestion(phase, given.amplitudes is not None, rule, snr_db)
    return Question(
        scene, None if is_paper else listed, rate, errors, bounds, doppler=doppler, sampling=sampling, **asked
    )


def _paper_tones(flags: dict[str, Any], rate: float | None) -> tuple[Tones, int | None]:
    if rate is None and re.search("[a-df-z]", flags["window"].lower()):
        raise InputError(f"--window is {shown(flags['window'])}; give whole samples, or a time together with --rate")
    window = parse_window(flags["window"], rate or 1.0)
    tones = paper_scene(window)
    return changed(tones, freqs=tones.freqs * (rate or 1.0), samp_rate=rate or 1.0), window


def _listed_tones(choice: ToneChoice, flags: dict[str, Any], rate: float | None) -> tuple[Tones, int | None]:
    if rate is None:
        raise InputError("a tone list needs the sample rate; give it, as in --rate 8k")
    return choice.read(rate, flags["center"]), None if flags["window"] is None else parse_window(flags["window"], rate)


def _completed(tones: Tones) -> tuple[Tones, list[str]]:
    """With the amplitudes and phases that the paper's rule needs, and notes on those made up."""
    notes = []
    if tones.amplitudes is None:
        tones = changed(tones, amplitudes=np.ones(len(tones)))
        notes.append("The list has no amplitudes, so the paper's rule takes all as 1")
    if tones.phases is None:
        tones = changed(tones, phases=np.zeros(len(tones)))
        notes.append("The list has no phases, so the paper's rule takes all as 0")
    return tones, notes


def _scene(
    true: Tones, measured: Tones, window: int, iq: bool, is_paper: bool, flags: dict[str, Any], notes: list[str]
) -> Scenario:
    snr, sigma, count, lowest = flags["snr"], flags["sigma"], flags["count"], flags["min_count"] or 0
    if snr is not None and sigma is not None:
        raise InputError("--snr and --sigma both set the noise; give one of them")
    if snr is not None:
        check_snr("--snr", snr)
    is_noise_open = snr is None and sigma is None and not is_paper
    if sigma is None:
        # Where the noise is still to be found, a window SNR of 16 dB serves to pick the hardest count.
        usual = PAPER_SNR_DB if is_paper else 16 - 10 * np.log10(window)
        sigma = sigma_for_snr(true, iq, usual if snr is None else snr)
    dtype = complex if iq else float
    scene = Scenario.checked(true, measured, window, lowest if count is None else count, sigma, dtype, lowest)
    check_target(flags["target"])
    scene.check_choice()
    if count is None:
        scene = replace(scene, count=hardest_count(scene))
        notes.append(f"No --count is given, so the paper's rule gets the hardest: {scene.count}")
    if is_noise_open:
        needed = required_snr(scene, target=flags["target"])
        if needed and np.isfinite(needed.sigma):
            scene = replace(scene, sigma=needed.sigma)
            notes.append("No --snr or --sigma is given, so each rule gets the SNR that meets --target")
        else:
            notes.append(f"No --snr or --sigma is given, and none meets --target, so it is {scene.snr_db:.1f} dB")
    return scene


def _doppler(true: Tones, rate: float | None, flags: dict[str, Any]) -> tuple[float, float] | None:
    carrier, speed = flags["carrier"], flags["wave_speed"]
    if carrier is None and speed is None and not flags["center"]:
        return None
    if rate is None and (carrier is not None or flags["center"]):
        raise InputError("a carrier in Hz needs the sample rate; give --rate")
    if carrier is None:
        carrier = float(np.abs(true.freqs + (flags["center"] or 0)).max())
    speed = SPEED_OF_LIGHT if speed is None else speed
    return positive_number("--carrier", carrier), positive_number("--wave-speed", speed)


@dataclass(frozen=True)
class _ErrorReader:
    tone_count: int
    bin_hz: float | None

    def errors(self, kind: str, text: str, flag: str = "") -> float | list[float]:
        flag = flag or f"--{kind}-error"
        values = [self._value(kind, flag, item) for item in self._items(flag, text)]
        return values if len(values) > 1 else values[0]

    def actual(self, text: str) -> tuple[str, float | list[float]]:
        kind, _, values = text.partition("=")
        one_of("the KIND of --actual KIND=E", kind, ERROR_KINDS)
        return kind, self.errors(kind, values, f"--actual {kind}")

    def bounds(self, kind: str, text: str) -> list[list[float]]:
        """(low, high) for each tone."""
        flag, pairs = f"--{kind}-bound", []
        for item in self._items(flag, text):
            parts = [plain(part) for part in item.removeprefix("±").split(":")]
            ends = [self._value(kind, flag, part) for part in parts]
            low, high = (-ends[0], ends[0]) if len(ends) == 1 else ends[:2]
            if len(ends) > 2 or low > high:
                raise InputError(f"{flag} is {shown(item)}; give a half-width such as 0.1, or LOW:HIGH as in -0.1:0.3")
            if len({part[-1] in "0123456789." for part, end in zip(parts, ends, strict=True) if end}) > 1:
                raise InputError(f"{flag} is {shown(item)}; write the unit at both ends")
            pairs.append([low, high])
        return pairs * (self.tone_count // len(pairs))

    def _items(self, flag: str, text: str) -> list[str]:
        items = text.split(",")
        if len(items) not in (1, self.tone_count):
            raise InputError(f"{flag} has {len(items)} values; give one for all tones, or {self.tone_count}, one each")
        return items

    def _value(self, kind: str, flag: str, text: str) -> float:
        match = _QUANTITY.fullmatch(plain(text))
        if match and match[2] in _UNITS[kind]:
            return float(match[1]) * _UNITS[kind][match[2]]
        if match and kind == "frequency" and match[2] in ("hz", "khz", "k"):
            if self.bin_hz is None:
                raise InputError(f"{flag} is {shown(text)}; give --rate too, or give it in bins")
            return parse_hertz(text, flag) / self.bin_hz
        raise InputError(f"{flag} is {shown(text)}; give a value such as {_EXAMPLES[kind]}")
