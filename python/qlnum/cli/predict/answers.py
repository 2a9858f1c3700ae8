"""Everything that `predict` works out, as plain data: the JSON itself, and the source of the table."""

from typing import Any

import numpy as np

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
    scene, arguments = question.scene, question.scene.arguments
    lead = margins(scene)
    limits = {
        kind: tolerance(*question.with_error(kind, 0.0).arguments, error=kind, loss=question.loss)  # type: ignore[arg-type]
        for kind in ERROR_KINDS
    }
    results = {
        "scene": _scene(question),
        "error_probability": error_probability(*arguments),
        "p_a": lead.p_a,
        "upper_bound": lead.upper_bound,
        "approximation": approximate_error_probability(*arguments),
        "r": lead.r,
        "q": lead.q,
        "rho": lead.rho,
        "consistency": consistency(*arguments),
        "required": _required(question),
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
        results["simulation"] = sampling | simulate(*arguments, **sampling)._asdict()
    if question.rivals:
        results["rivals"] = compare_rivals(*arguments, **question.sampling)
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
    receiver, target = listed.receiver, question.target
    needed_db = receiver.snr_for(target)
    snr_db = needed_db if listed.snr_db is None else listed.snr_db
    results = {
        "snr_db": snr_db,
        "window_snr_db": snr_db + receiver.gain_db,
        "pfa": receiver.options.pfa,
        "min_duration_s": receiver.options.min_duration or None,
        "within_tolerance": bool((np.abs(question.errors["frequency"]) <= receiver.tolerances).all()),
        **receiver.detection(snr_db)._asdict(),
        "required": {"target": target, "snr_db": needed_db, "duration_s": receiver.duration_for(snr_db, target)},
    }
    if question.simulate:
        results["simulation"] = run_trials(receiver, snr_db, **question.sampling)
    return results


def _required(question: Question) -> dict[str, Any]:
    true, measured, window, count, sigma, dtype, lowest = question.scene.arguments
    noise = required_snr(true, measured, window, count, dtype, lowest, target=question.target)
    return {
        "target": question.target,
        "snr_db": noise and noise.snr_db,
        "sigma": noise and noise.sigma,
        "window": required_window(true, measured, count, sigma, dtype, lowest, target=question.target),
    }


def _worst_case(question: Question) -> dict[str, Any]:
    arguments = question.scene.arguments[1:]
    # A kind without a bound keeps its stated error.
    stated = {kind: np.full((2, len(arguments[0])), errors).T for kind, errors in question.errors.items()}
    bounds: dict[str, Any] = stated | question.bounds
    worst = worst_case(*arguments, **bounds)
    return {
        "p_a": worst.p_a,
        "error_probability": error_probability(worst.true, *arguments),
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
