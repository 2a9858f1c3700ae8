"""The answers of `predict` as a table that reads without the paper."""

import math
from typing import Any

from ..files.units import with_prefix

Section = tuple[str, list[tuple[str, str]]]
_MOST_TONES_SHOWN = 8


def table(results: dict[str, Any]) -> str:
    sections = [_scene(results["scene"]), _probability(results), _outlook(results), _tolerance(results)]
    if "worst_case" in results:
        sections.append(_worst_case(results["worst_case"], results["scene"]))
    width = max(len(label) for _, rows in sections for label, _ in rows)
    blocks = ["\n".join([title, *(f"  {label:{width}}  {text}" for label, text in rows)]) for title, rows in sections]
    if "rivals" in results:
        blocks.append(_rivals(results["rivals"]))
    return "\n\n".join(blocks)


def _scene(scene: dict[str, Any]) -> Section:
    tones, kind = len(scene["names"]), "IQ" if scene["iq"] else "real"
    at_rate = f" at {with_prefix(scene['rate'], 'S/s')}" if scene["rate"] else ""
    return "The paper's scene" if scene["paper"] else "Scene", [
        ("tones present", f"the first {scene['count']} of {tones}; the count may be {scene['min_count']} to {tones}"),
        ("window", f"{_samples(scene['window'], scene)}, {kind}{at_rate}"),
        ("SNR", f"{scene['snr_db']:.2f} dB per sample for the weakest tone (sigma {scene['sigma']:.4g})"),
        *((f"{kind} error", _errors(kind, values, scene)) for kind, values in scene["errors"].items()),
    ]


def _probability(results: dict[str, Any]) -> Section:
    rows = [
        ("exact", _chance(results["error_probability"])),
        ("at least (p_a)", f"{_chance(results['p_a']):10} the chance that a count one off beats the true one"),
        ("at most", _chance(results["upper_bound"])),
    ]
    if simulation := results.get("simulation"):
        rows.append(("simulated", f"{_observed(simulation['error'])} in {simulation['trials']} windows"))
        rows.append(("simulated p_a", _observed(simulation["abridged"])))
    rows += [_margins(results), ("assumes", "phases restart in each window; where they run on, use --phase track")]
    return "Chance of a wrong count in a window, by the paper's rule (--phase window)", rows


def _outlook(results: dict[str, Any]) -> Section:
    scene, trend, required = results["scene"], results["consistency"], results["required"]
    snr, window, target = required["snr_db"], required["window"], f"{required['target']:g}"
    no_snr = "any" if trend["consistent"] else "unreachable: measure the tones better"
    rows = [
        (
            "more SNR",
            "drives the error to 0" if trend["consistent"] else "does not help: a wrong count fits as well or better",
        ),
        (f"SNR for {target}", no_snr if snr is None else f"{snr:.2f} dB"),
        (f"window for {target}", "unreachable at this SNR" if window is None else _samples(window, scene)),
    ]
    if trend["best_window"]:
        rows.append(("best window", f"{_samples(trend['best_window'], scene)}; longer, the frequency error costs more"))
    if trend["breakdown_window"]:
        rows.append(("breakdown window", f"{_samples(trend['breakdown_window'], scene)}; there no SNR helps"))
    return "What more SNR or a longer window would do", rows


def _tolerance(results: dict[str, Any]) -> Section:
    scene, limits = results["scene"], results["tolerance"]
    rows = []
    # A probability cannot grow past 1, which is no reason to call an error harmless.
    endless = "no limit" if results["p_a"] * limits["loss"] < 1 else "unreachable: p_a is too high to grow so much"
    for kind in scene["errors"]:
        ends = ["no limit" if end is None else _error(kind, end, scene) for end in limits[kind].values()]
        rows.append((kind, endless if ends[0] == ends[1] else " to ".join(ends)))
    speed = results.get("speed_limit")
    if speed and set(limits["frequency"].values()) == {None}:
        rows.append(("source's speed", endless))
    elif speed:
        towards, away = ("any speed" if speed[way] is None else f"{speed[way]:.4g} m/s" for way in ("towards", "away"))
        carrier = with_prefix(speed["carrier"]) if scene["rate"] else f"{speed['carrier']:.4g} cycles a sample"
        rows.append(("source's speed", f"{towards} approaching, {away} receding"))
        rows.append(("", f"at {carrier}, with waves at {speed['wave_speed']:.9g} m/s"))
    return f"Largest error of one kind before it multiplies p_a by {limits['loss']:g} (the others as stated)", rows


def _worst_case(worst: dict[str, Any], scene: dict[str, Any]) -> Section:
    present = {kind: values[: scene["count"]] for kind, values in worst["errors"].items()}
    return "Worst case within the bounds, tone by tone", [
        ("p_a", _chance(worst["p_a"])),
        ("exact there", _chance(worst["error_probability"])),
        _margins(worst),
        *((f"{kind} error", _errors(kind, values, scene)) for kind, values in present.items() if values),
    ]


def _rivals(contenders: list[dict[str, Any]]) -> str:
    ran = [contender for contender in contenders if contender["error"]]
    best = min(ran, key=lambda contender: contender["error"]["value"])
    lines = [
        f"Our modes and their rivals on {best['trials']} windows; * marks the fewest errors, within chance",
        f"    {'':16}  {'wrong counts':32}  {'µs/window':>9}  variant",
    ]
    for one in contenders:
        mark = "*" if one["error"] and one["error"]["low"] <= best["error"]["high"] else " "
        error, cost = (_observed(one["error"]), f"{one['seconds'] * 1e6:.1f}") if one["error"] else ("not run", "")
        lines.append(f"  {mark} {one['name']:16}  {error:32}  {cost:>9}  {one['variant']}")
    return "\n".join(lines)


def _margins(result: dict[str, Any]) -> tuple[str, str]:
    sides = [
        f"{result[key]:.3g} to one {side} ({key.upper()})"
        for key, side in (("r", "fewer"), ("q", "more"))
        if result[key] is not None
    ]
    return "margin, in sigmas", ", ".join(sides) or "none"


def _chance(probability: float) -> str:
    return f"{probability:.4g}" if probability >= 1e-300 else "< 1e-300"


def _observed(rate: dict[str, float]) -> str:
    return f"{rate['value']:.4g} (95 %: {rate['low']:.3g} to {rate['high']:.3g})"


def _samples(window: int, scene: dict[str, Any]) -> str:
    if not scene["rate"]:
        return f"{window} samples"
    seconds = window / scene["rate"]
    return f"{window} samples ({1e3 * seconds:.4g} ms)" if seconds < 1 else f"{window} samples ({seconds:.4g} s)"


def _errors(kind: str, values: list[float], scene: dict[str, Any]) -> str:
    if len(set(values)) == 1:
        return _error(kind, values[0], scene) if values[0] else "none"
    scale, unit = {"amplitude": (100, "%"), "frequency": (1, "bin"), "phase": (1, "rad")}[kind]
    rest = " (--json has the rest)" if len(values) > _MOST_TONES_SHOWN else ""
    return ", ".join(f"{scale * value:+.3g}" for value in values[:_MOST_TONES_SHOWN]) + f" {unit}{rest}"


def _error(kind: str, value: float, scene: dict[str, Any]) -> str:
    if kind == "amplitude":
        return f"{100 * value:+.4g} %"
    if kind == "phase":
        return f"{value:+.3g} rad ({math.degrees(value):+.3g}°)"
    return f"{value:+.3g} bin" + (f" ({value * scene['rate'] / scene['window']:+.4g} Hz)" if scene["rate"] else "")
