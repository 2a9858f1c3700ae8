"""Everything that `predict` works out, as plain data: the JSON itself, and the source of the table."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...theory.detection import detection, required_detection_snr, required_duration
from ...theory.detection_trials import run_trials
from ...theory.inverses import required_snr, speed_limit, tolerance
from ...theory.margins import margins
from ...theory.probability import approximate_error_probability, error_probability
from ...theory.rivals import Contender, among_the_best, compare_rivals
from ...theory.scene import ERROR_KINDS, Scenario, without_errors
from ...theory.simulation import DEFAULT_TRIALS, simulate
from ...theory.window_length import consistency, required_window
from ...theory.worst_case import worst_errors
from .question import ListQuestion, Question

_ERROR_DIGITS = 6  # of a worst error: enough for four of p_a
_HOPELESS = 0.5  # share of wrong counts: most of them
_REMEMBERING = ("phase track", "phase free")  # they gain from a count that stays the same, as it does among the rivals


def answers(question: Question) -> dict[str, Any]:
    scene = question.scene
    lead = margins(scene)
    limits = {kind: tolerance(question.with_error(kind, 0.0), error=kind, loss=question.loss) for kind in ERROR_KINDS}
    noise = required_snr(scene, target=question.target)
    results = {
        "scene": _scene(question),
        "error_probability": error_probability(scene),
        "p_a": lead.p_a,
        "upper_bound": lead.upper_bound,
        "approximation": approximate_error_probability(scene),
        "r": lead.r,
        "q": lead.q,
        "rho": lead.rho,
        "consistency": consistency(scene),
        "required": {
            "target": question.target,
            "snr_db": noise and noise.snr_db,
            "sigma": noise and noise.sigma,
            "window": required_window(scene, target=question.target),
        },
        "tolerance": {"loss": question.loss, **limits},
    }
    if listed := question.listed:
        results["count_runs"] = {"phase": listed.phase, "amplitudes": listed.has_amplitudes}
        results["free"] = _free(question, listed)
    if question.doppler:
        carrier, wave_speed = question.doppler
        bin_width = scene.true.samp_rate / scene.window
        towards, away = (
            abs(speed_limit(bins * bin_width, carrier, wave_speed)) if np.isfinite(bins) else None
            for bins in limits["frequency"]
        )
        results["speed_limit"] = {"carrier": carrier, "wave_speed": wave_speed, "towards": towards, "away": away}
    contested = scene
    if question.bounds:
        contested, results["worst_case"] = _worst_case(question)
    if question.simulate:
        sampling: dict[str, Any] = {"trials": DEFAULT_TRIALS} | question.sampling
        results["simulation"] = sampling | simulate(scene, **sampling)._asdict()
    if question.rivals:
        contenders = compare_rivals(contested, **question.sampling)
        best = among_the_best(contenders)
        results["rivals"] = [one._asdict() | {"among_the_best": one in best} for one in contenders]
        results["recommended"] = _recommended(contenders)
    return _plain(results)


def _scene(question: Question) -> dict[str, Any]:
    scene = question.scene
    return {
        "paper": question.listed is None,
        "names": scene.true.names,
        "iq": scene.iq,
        "rate": question.rate,
        "window": scene.window,
        "count": scene.count,
        "min_count": scene.min_count,
        "snr_db": scene.snr_db,
        "sigma": scene.sigma,
        "errors": {kind: np.broadcast_to(errors, len(scene.true)) for kind, errors in question.errors.items()},
    }


def _free(question: Question, listed: ListQuestion) -> dict[str, Any]:
    rule, target = listed.rule, question.target
    needed_db = required_detection_snr(rule, target=target)
    snr_db = needed_db if listed.snr_db is None else listed.snr_db
    needed_s = required_duration(rule, snr_db, target=target)
    results = {
        "snr_db": snr_db,
        "window_snr_db": snr_db + rule.gain_db,
        "pfa": rule.options.pfa,
        "min_duration_s": rule.options.min_duration or None,
        "within_tolerance": bool((np.abs(question.errors["frequency"]) <= rule.tolerances).all()),
        **detection(rule, snr_db)._asdict(),
        "required": {"target": target, "snr_db": needed_db, "duration_s": needed_s},
    }
    if question.simulate:
        results["simulation"] = run_trials(rule, snr_db, **question.sampling)
    return results


def _worst_case(question: Question) -> tuple[Scenario, dict[str, Any]]:
    scene = question.scene
    # A kind without a bound keeps its stated error.
    stated = {kind: np.full((2, len(scene.measured)), errors).T for kind, errors in question.errors.items()}
    count, found = worst_errors(scene, question.counts, **stated | question.bounds)
    errors = dict(zip(ERROR_KINDS, found.tolist(), strict=True))
    flags = [f"--count {count}", *([f"--sigma {scene.sigma!r}"] if question.is_noise_open else [])]
    for kind in question.bounds:
        # The figures are for the errors as printed, so that those give them again to the last digit.
        texts = [f"{error + 0.0:.{_ERROR_DIGITS}g}" for error in errors[kind]]
        errors[kind] = list(map(float, texts))
        flags.append(f"--actual {kind}={texts[0] if len(set(texts)) == 1 else ','.join(texts)}")
    worst = replace(scene, count=count, true=without_errors(scene.measured, scene.window, **errors))
    lead = margins(worst)
    return worst, {
        "count": count,
        "counts": [question.counts[0], question.counts[-1]],
        "p_a": lead.p_a,
        "error_probability": error_probability(worst),
        "r": lead.r,
        "q": lead.q,
        "errors": errors,
        "flags": flags,
    }


def _recommended(contenders: list[Contender]) -> dict[str, Contender] | None:
    """The first of the best: of all, of ours, and of those that judge each window alone. None if all mostly err."""
    if min(one.error.value for one in contenders if one.error) >= _HOPELESS:
        return None
    rule = among_the_best(contenders)[0]
    ours = [one for one in contenders if one.ours]
    forgetting = [one for one in contenders if one.name not in _REMEMBERING]
    return {
        "rule": rule,
        "of_ours": rule if rule.ours else among_the_best(ours)[0],
        "for_lone_windows": among_the_best(forgetting)[0] if rule.name in _REMEMBERING else rule,
    }


def _plain(value: Any) -> Any:
    """`value` in JSON's types. Infinity, which JSON lacks, becomes null."""
    if hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return float(value) + 0.0 if np.isfinite(value) else None
    return value
