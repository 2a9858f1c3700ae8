"""Everything that `predict` works out, as plain data: the JSON itself, and the source of the table."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...theory.detection import detection, required_detection_snr, required_duration
from ...theory.detection_trials import run_trials
from ...theory.inverses import required_snr, speed_limit, tolerance
from ...theory.margins import margins
from ...theory.probability import approximate_error_probability, error_probability
from ...theory.rivals import compare_rivals
from ...theory.scene import ERROR_KINDS
from ...theory.simulation import DEFAULT_TRIALS, simulate
from ...theory.window_length import consistency, required_window
from ...theory.worst_case import worst_case
from .question import ListQuestion, Question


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
    if question.bounds:
        results["worst_case"] = _worst_case(question)
    if question.simulate:
        sampling: dict[str, Any] = {"trials": DEFAULT_TRIALS} | question.sampling
        results["simulation"] = sampling | simulate(scene, **sampling)._asdict()
    if question.rivals:
        results["rivals"] = compare_rivals(scene, **question.sampling)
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


def _worst_case(question: Question) -> dict[str, Any]:
    scene = question.scene
    # A kind without a bound keeps its stated error.
    stated = {kind: np.full((2, len(scene.measured)), errors).T for kind, errors in question.errors.items()}
    worst = worst_case(scene, **stated | question.bounds)
    return {
        "p_a": worst.p_a,
        "error_probability": error_probability(replace(scene, true=worst.true)),
        "r": worst.r,
        "q": worst.q,
        "errors": {kind: getattr(worst, kind) for kind in ERROR_KINDS},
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
