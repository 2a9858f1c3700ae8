"""The answers of `predict` as a table that reads without the paper."""

import math
import textwrap
from typing import Any

from ...files.folding import COLUMNS
from ...files.units import with_prefix
from ...model.options import AUTO
from ...model.rounding import significant

Section = tuple[str, list[tuple[str, str]]]
_MOST_TONES_SHOWN = 8


def table(results: dict[str, Any]) -> str:
    sections = [_scene(results["scene"]), _probability(results), _outlook(results), _tolerance(results)]
    if "worst_case" in results:
        sections.append(worst := _worst_case(results["worst_case"]))
    if "free" in results:
        runs = results["count_runs"]
        free_first = runs["phase"] == "free"
        sections.insert(0 if free_first else len(sections), _free(results["free"], results["scene"]))
        sections.insert(0, (_which_rule(runs), []))
    width = max(len(label) for _, rows in sections for label, _ in rows)
    blocks = [
        "\n".join([_wrapped("", title), *(_wrapped(f"  {label:{width}}  ", text) for label, text in rows)])
        for title, rows in sections
    ]
    if "worst_case" in results:
        blocks.insert(sections.index(worst) + 1, _to_paste(results["worst_case"]["flags"]))
    if "rivals" in results:
        blocks += [_rivals(results["rivals"], "worst_case" in results), _recommendation(results["recommended"])]
    return "\n\n".join(blocks)


def _wrapped(label: str, text: str) -> str:
    return textwrap.fill(
        text, COLUMNS, initial_indent=label, subsequent_indent=" " * len(label), break_on_hyphens=False
    )


def _which_rule(runs: dict[str, Any]) -> str:
    if runs["phase"] in ("window", "stream"):
        return f"On this list, count runs the paper's rule (--phase {runs['phase']})."
    if runs["phase"] == AUTO:
        return (
            "On this list, count runs the paper's rule with the list's errors followed. The first answer is for the "
            "paper's rule on each window alone, and count mostly errs less. If the phases are lost, go by the last."
        )
    if runs["phase"] == "free" and not runs["amplitudes"]:
        return (
            "On this list, count runs --phase free, so the first answer is yours. The rest is for the paper's rule, "
            "which must be told each amplitude and phase."
        )
    return (
        f"On this list, count runs --phase {runs['phase']}{' with amplitudes' if runs['amplitudes'] else ''}, which "
        "has no formula here. At best it equals the paper's rule on tones measured without error. The answer for "
        "frequencies alone is the cautious one. --rivals simulates it."
    )


def _free(free: dict[str, Any], scene: dict[str, Any]) -> Section:
    required, duration = free["required"], free["min_duration_s"]
    trial, at_most = (f"bursts of {_time(duration)}", "at most ") if duration else ("windows that it fills", "")
    rows = [
        ("window", _window(scene)),
        ("SNR", f"{free['snr_db']:.2f} dB per sample, {free['window_snr_db']:.2f} dB per window"),
        ("a tone is found", f"in {100 * free['p_detect']:.4g} % of the {trial}"),
        ("chance of a miss", _chance(free["p_miss"], digits=2)),
        ("false alarms", f"{at_most}{free['pfa']:g} per tone and window (--pfa)"),
        ("", f"{at_most}{significant(free['false_alarms_per_hour'], 3):g} an hour for the whole list"),
    ]
    if simulation := free.get("simulation"):
        rows.append(("simulated misses", f"{_observed(simulation['miss'])} in {simulation['bursts']} bursts"))
        rows.append(("simulated false", _observed(simulation["false_alarm"])))
    target, needed_s = f"{required['target']:g}", required["duration_s"]
    lasting = "unreachable at this SNR" if needed_s is None else f"{_time(needed_s)} at this SNR, as --min-duration"
    rows += [
        (f"SNR for {target}", f"{required['snr_db']:.2f} dB per sample, to miss no more often"),
        (f"duration for {target}", lasting),
        ("assumes", "steady tones, two bins or more apart, in flat noise"),
    ]
    if not free["within_tolerance"]:
        rows.append(("does not hold", "the frequency error is past the tolerance; widen --tolerance"))
    return "Finding a tone from its frequency alone (--phase free)", rows


def _scene(scene: dict[str, Any]) -> Section:
    tones = len(scene["names"])
    return "The paper's scene" if scene["paper"] else "Scene for the paper's rule", [
        ("tones present", f"the first {scene['count']} of {tones}; the count may be {scene['min_count']} to {tones}"),
        ("window", _window(scene)),
        ("SNR", f"{scene['snr_db']:.2f} dB per sample, weakest tone (sigma {scene['sigma']:.4g})"),
        *((f"{kind} error", _errors(kind, values, scene)) for kind, values in scene["errors"].items()),
    ]


def _probability(results: dict[str, Any]) -> Section:
    rows = [
        ("exact", _chance(results["error_probability"])),
        ("at least (p_a)", _chance(results["p_a"])),
        ("at most", _chance(results["upper_bound"])),
    ]
    if simulation := results.get("simulation"):
        rows.append(("simulated", f"{_observed(simulation['error'])} in {simulation['trials']} windows"))
        rows.append(("simulated p_a", _observed(simulation["abridged"])))
    rows += [
        ("p_a is", "the chance that one tone more or fewer fits better"),
        _margins(results),
        ("assumes", "phases restart in each window; white noise"),
    ]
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
        rows.append(("best window", f"{_samples(trend['best_window'], scene)}; any longer does worse"))
    if trend["breakdown_window"]:
        rows.append(("breakdown window", f"{_samples(trend['breakdown_window'], scene)}; there no SNR helps"))
    return "What more SNR or a longer window would do for the paper's rule", rows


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
    return f"Largest error of one kind before it multiplies p_a by {limits['loss']:g} (others as stated)", rows


def _worst_case(worst: dict[str, Any]) -> Section:
    low, high = worst["counts"]
    return "Worst case within the bounds, with each true tone off by its own amount", [
        ("tones present", f"the first {worst['count']}" + f", the worst of the counts {low} to {high}" * (low < high)),
        ("p_a", _chance(worst["p_a"])),
        ("exact there", _chance(worst["error_probability"])),
        _margins(worst),
    ]


def _to_paste(flags: list[str]) -> str:
    """A long line is left whole, since a break within a flag would spoil it."""
    heading = "Its errors, as fractions, bins and radians. To run it, add these to the command:"
    return heading + "\n  " + " \\\n  ".join(flags)


def _rivals(contenders: list[dict[str, Any]], is_worst_case: bool) -> str:
    where = " at the worst case" * is_worst_case
    lines = [
        f"Our modes and their rivals{where} on {contenders[0]['trials']} windows; * marks the best",
        f"    {'':16}  {'wrong':>6}  {'95 % range':13}  {'µs':>6}  variant",
    ]
    for one in contenders:
        mark, figures = "*" if one["among_the_best"] else " ", f"{'not run':29}"
        if error := one["error"]:
            figures = f"{error['value']:.4f}  {error['low']:.4f}-{error['high']:.4f}  {one['seconds'] * 1e6:6.0f}"
        lines.append(_wrapped(f"  {mark} {one['name']:16}  {figures}  ", one["variant"]))
    return "\n".join([*lines, "Wrong is the share of wrong counts, and µs the time for a window."])


def _recommendation(chosen: dict[str, Any] | None) -> str:
    if chosen is None:
        return "Recommended: none, since all miscount most windows; measure the tones better"
    rule, ours, lone = (_rule_name(chosen[key]) for key in ("rule", "of_ours", "for_lone_windows"))
    if rule != ours:
        return f"Recommended: {rule}; of our modes, {ours}"
    return f"Recommended: {rule}" + f"; for lone windows, {lone}" * (lone != rule)


def _rule_name(contender: dict[str, Any]) -> str:
    is_bare = contender["variant"] == "frequencies only"
    return "--" * contender["ours"] + contender["name"] + " (frequencies only)" * is_bare


def _margins(result: dict[str, Any]) -> tuple[str, str]:
    sides = [
        f"{result[key]:.3g} to one {side} ({key.upper()})"
        for key, side in (("r", "fewer"), ("q", "more"))
        if result[key] is not None
    ]
    return "margin, in sigmas", ", ".join(sides) or "none"


def _chance(probability: float, digits: int = 4) -> str:
    return f"{probability:.{digits}g}" if probability >= 1e-300 else "< 1e-300"


def _observed(rate: dict[str, float]) -> str:
    return f"{rate['value']:.4g} (95 %: {rate['low']:.3g} to {rate['high']:.3g})"


def _samples(window: int, scene: dict[str, Any]) -> str:
    return f"{window} samples" + (f" ({_time(window / scene['rate'])})" if scene["rate"] else "")


def _window(scene: dict[str, Any]) -> str:
    at_rate = f" at {with_prefix(scene['rate'], 'S/s')}" if scene["rate"] else ""
    return f"{_samples(scene['window'], scene)}, {'IQ' if scene['iq'] else 'real'}{at_rate}"


def _time(seconds: float) -> str:
    return f"{1e3 * seconds:.4g} ms" if seconds < 1 else f"{seconds:.4g} s"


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
